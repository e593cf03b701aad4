//! `[resample]`: each projected year takes its biology, and its selectivity, whole from a past year.

use std::ops::Range;

use super::{Case, JointDraw};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::language::noise::{Key, Shape};

const MAX_YEARS: i32 = 100;
/// The key of each group under `[resample]`, and the keys of the settings that go with it.
const GROUPS: [(&str, &[&str]); 2] = [
    (
        "biology",
        &["mass", "spawning_mass", "discard_mass", "length", "fecundity", "maturity", "maturation", "mortality"],
    ),
    ("selectivity", &["selectivity", "retention", "vulnerability", "fished_before_spawning"]),
];

/// What `[resample]` says, and what the settings read so far have made of it.
pub struct Resampling {
    groups: Vec<Group>,
    takes_mean: bool,
}

struct Group {
    name: &'static str,
    keys: &'static [&'static str],
    draws: YearDraws,
    /// Set once a setting belongs to it.
    used: Option<Resampled>,
}

/// How one setting is resampled.
#[derive(Clone, Debug)]
pub struct Resampled {
    first: i32,
    last: i32,
    /// The places among the joint draws of each projected year's choice; empty if every year takes the mean.
    choices: Range<usize>,
}

/// For each projected year, the position of the past year that it takes.
#[derive(Clone, Debug)]
pub struct YearDraws {
    stream: &'static str,
    past: (i32, i32),
    first_projected: i32,
    years: usize,
    block: usize,
}

impl Resampling {
    pub fn read(table: &Entry, first_projected: i32, years: usize) -> Result<Self> {
        table.only(&["biology", "selectivity", "block", "together", "method"])?;
        let takes_mean = table.or("method", false, |method| method.choice(&[("random", false), ("mean", true)]))?;
        let together = table.or("together", false, Entry::flag)?;
        let mut groups = Vec::new();
        for (name, keys) in GROUPS {
            let Some(span) = table.get(name) else { continue };
            let (first, last) = span.year_span()?;
            if last >= first_projected || last - first >= MAX_YEARS {
                let error = span.error(format!("the years {first} to {last} cannot be resampled"));
                return Err(error.help(format!("give at most {MAX_YEARS} years, all before {first_projected}")));
            }
            let block = table.or("block", 1, |block| block.count(1, (last - first + 1) as usize))?;
            let stream = if together { GROUPS[0].0 } else { name };
            let draws = YearDraws { stream, past: (first, last), first_projected, years, block };
            groups.push(Group { name, keys, draws, used: None });
        }
        if groups.is_empty() {
            table.need("biology", "the first and last of the years to draw from; or give `selectivity`")?;
        }
        if together && (groups.len() < 2 || groups[0].draws.past != groups[1].draws.past) {
            let error = table.need("together", "")?.error("`together` needs the same years for both");
            return Err(error.help("give `biology` and `selectivity` one range, or remove `together`"));
        }
        Ok(Self { groups, takes_mean })
    }

    /// How the yearly setting at `path` is resampled, if it is. `add` gives a new joint draw its places.
    pub(super) fn of(&mut self, path: &str, add: impl FnOnce(YearDraws) -> Range<usize>) -> Option<Resampled> {
        let key = match path.split('.').collect::<Vec<_>>()[..] {
            ["stock", key, ..] | ["fleet", _, key, ..] | ["index" | "quantity", _, key @ "mass"] => key,
            _ => return None,
        };
        let group = self.groups.iter_mut().find(|group| group.keys.contains(&key))?;
        let (first, last) = group.draws.past;
        let choices = || if self.takes_mean { 0..0 } else { add(group.draws.clone()) };
        let used = group.used.clone().unwrap_or_else(|| Resampled { first, last, choices: choices() });
        group.used = Some(used.clone());
        Some(used)
    }

    /// Notes on what can have no effect, once all the model's settings have been read.
    pub fn notes(&self) -> Vec<String> {
        let idle = self.groups.iter().filter(|group| group.used.is_none());
        let mut notes: Vec<String> = idle
            .map(|group| format!("`resample.{}` has no effect, as none of those settings is by year", group.name))
            .collect();
        if self.takes_mean && self.groups[0].draws.block > 1 {
            notes.push("`resample.block` has no effect while `method` is \"mean\"".into());
        }
        notes
    }
}

impl Resampled {
    pub fn is_random(&self) -> bool {
        !self.choices.is_empty()
    }

    /// A setting's value in a projected `year`, given its value `in_year` for any past one. Where no year has been drawn,
    /// as for reference points, it is the mean of them all.
    pub fn value<N: Scalar>(&self, year: i32, case: &Case<N>, in_year: impl Fn(i32) -> N) -> N {
        let place = self.choices.clone().nth((year - case.first_projected) as usize);
        let choice = place.filter(|_| !case.is_on_average()).and_then(|place| case.joint.get(place).copied());
        if let Some(position) = choice.and_then(Real::constant).filter(|position| position.is_finite()) {
            return in_year(self.first + position as i32);
        }
        let values: Vec<N> = (self.first..=self.last).map(in_year).collect();
        let first = values[0].constant();
        match choice {
            _ if first.is_some() && values.iter().all(|value| value.constant() == first) => values[0],
            None => N::total(values.iter().copied()) / values.len() as f64,
            Some(choice) => {
                let mut chosen = values[0];
                for (position, &value) in values.iter().enumerate().skip(1) {
                    chosen = choice.less(position as f64).select(chosen, value);
                }
                chosen
            }
        }
    }
}

impl JointDraw for YearDraws {
    fn name(&self) -> String {
        format!("resample.{}", self.stream)
    }

    fn count(&self) -> usize {
        self.years
    }

    /// A block starts in any year and goes round from the last to the first, so that every year is as likely as another.
    fn draw(&self, key: Key, replicate: usize, _: &Case<f64>) -> Result<Vec<f64>> {
        let count = (self.past.1 - self.past.0 + 1) as usize;
        let uniform = key.draws(Shape::Uniform, replicate, self.first_projected, self.years);
        let position = |year: usize| {
            let within = year % self.block;
            let start = ((uniform[year - within] * count as f64) as usize).min(count - 1);
            ((start + within) % count) as f64
        };
        Ok((0..self.years).map(position).collect())
    }
}
