//! `[fit.data]`: the observations, and how likely each set of them is under the model.

mod composition;
mod series;
mod spread;
mod tags;

use std::sync::Arc;

use rand::Rng;

pub use composition::Composition;
pub use series::{Catchability, Series, Target};

use super::finding::{Finding, listed};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::model::fishery::{History, Model, Population};
use crate::model::setting::{Case, Data, Point, Setting, SettingReader, positions_among};

const KEYS: [&str; 5] = ["type", "stock", "weight", "years", "description"];

/// One observation. Its value is kept apart, as refits replace the values.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub point: Point,
    /// Which of the set's measurements it is of.
    pub target: usize,
}

/// An observation with its value.
#[derive(Clone, Copy, Debug)]
struct Datum {
    point: Point,
    target: usize,
    value: f64,
}

/// The model's account of the past, which the data are compared with.
pub struct Past<'a, N> {
    pub model: &'a Model,
    pub history: &'a History<N>,
    pub case: &'a Case<N>,
}

impl<N> Past<'_, N> {
    /// The position of `year` in the history.
    fn position(&self, year: i32) -> usize {
        (year - self.model.calendar.history_from) as usize
    }
}

/// How the model meets one observation, on the scale of its likelihood. All are missing for one left out.
#[derive(Clone, Copy, Debug)]
pub struct Fitted<N> {
    /// For a composition, the proportion.
    pub observed: f64,
    pub expected: N,
    pub sd: N,
    /// In standard deviations.
    pub residual: N,
}

/// One component of the objective.
#[derive(Clone, Debug)]
pub struct Score<N> {
    /// The negative log-likelihood, less `constant`: the terms that no parameter changes.
    pub objective: N,
    pub constant: f64,
    pub fitted: Vec<Fitted<N>>,
    pub found: Vec<Found<N>>,
}

/// A catchability or a standard deviation found in closed form.
#[derive(Clone, Debug)]
pub struct Found<N> {
    /// Within its data set.
    pub name: String,
    pub value: N,
    pub form: Form<N>,
}

#[derive(Clone, Copy, Debug)]
pub enum Form<N> {
    /// `precision` is Σ 1/σ² over its observations.
    Catchability { precision: N },
    /// `squares` is the sum of the `count` squared errors.
    Sd { squares: f64, count: usize, floor: f64 },
}

impl<N: Real> Score<N> {
    pub fn plain(objective: N) -> Self {
        Self { objective, constant: 0.0, fitted: Vec::new(), found: Vec::new() }
    }

    pub fn weighted(self, weight: f64) -> Self {
        Self { objective: self.objective * weight, constant: self.constant * weight, ..self }
    }
}

#[derive(Debug)]
pub enum Kind {
    Series(Box<Series>),
    Composition(Box<Composition>),
    Tags(Box<tags::Tags>),
}

#[derive(Debug)]
pub struct DataSet {
    pub name: String,
    pub entry: Entry,
    pub weight: f64,
    pub kind: Kind,
    pub observations: Vec<Observation>,
}

/// What reading a data set needs and adds to.
pub struct Reading<'r, 'a> {
    pub model: &'r mut Model,
    pub document: &'r Entry,
    pub tables: &'r [Arc<Data>],
    pub reader: &'r mut SettingReader<'a>,
    /// The stock that the set being read is of.
    pub stock: usize,
    /// Whether the values are still to be simulated.
    pub simulating: bool,
    pub findings: &'r mut Vec<Finding>,
}

impl Reading<'_, '_> {
    fn population(&self) -> &Population {
        &self.model.stocks[self.stock]
    }

    /// Turns to the stock that `entry` samples. A series has none of its own: it follows an index or a quantity.
    fn choose_stock(&mut self, entry: &Entry, is_series: bool) -> Result<()> {
        let names = &self.model.names.stocks;
        if is_series {
            entry.without(&["stock"], "here, where `of` says what is observed, as in of = \"catch_cod\"")?;
        } else if names.len() > 1 {
            entry.need("stock", "the stock that was sampled")?.text()?;
        }
        self.stock = entry.or("stock", 0, |stock| Ok(positions_among(stock, names, "stock")?[0]))?;
        self.reader.classes = self.population().classes.clone();
        Ok(())
    }

    /// The years of the history that `entry` is fitted in.
    fn years(&self, entry: &Entry) -> Result<std::ops::RangeInclusive<i32>> {
        let first = self.model.calendar.history_from;
        let last = self.model.calendar.first - 1;
        let (from, to) = entry.or("years", (first, last), Entry::year_span)?;
        if from < first || to > last {
            return Err(entry.need("years", "")?.wrong_kind(&format!("within the history, {first} to {last}")));
        }
        Ok(from..=to)
    }

    /// A view in which to look data up.
    fn case(&self) -> Case<f64> {
        let draws = vec![f64::NAN; self.reader.distributions.len()];
        Case::new(Some(0), draws, self.model.calendar.first)
    }

    /// Refuses a set with no `observed`, unless it is to be simulated in given years.
    fn allow_unobserved(&self, entry: &Entry) -> Result<()> {
        let (key, meaning) = match self.simulating {
            true => ("years", "the first and last years to simulate; or give `observed` values to replace"),
            false => ("observed", "its values, as \"table.column\""),
        };
        entry.need(key, meaning).map(|_| ())
    }

    /// How many values the column that `entry` reads has in the years that are fitted, if it reads just one.
    fn values_in_table(&self, entry: &Entry) -> Option<usize> {
        let formula = entry.get("observed")?.formula().ok()?;
        let columns: Vec<_> = formula.free_names().into_iter().filter_map(|(name, _)| name.split_once('.')).collect();
        let [(name, column)] = columns[..] else { return None };
        let table = &self.tables.iter().find(|data| data.name == name)?.table;
        let values = table.numbers(table.find(column)?).ok()?;
        let years = table.years(table.find("year")?).ok()?;
        let fitted = self.years(entry).ok()?;
        Some(values.iter().zip(years).filter(|(value, year)| !value.is_nan() && fitted.contains(year)).count())
    }

    /// Refuses a set that would use its table's values more than once in its `count` observations, and warns of values
    /// that it leaves out unasked.
    fn check_against_table(&mut self, entry: &Entry, count: usize) -> Result<()> {
        let Some(held) = self.values_in_table(entry) else { return Ok(()) };
        if held < count {
            let error = entry.key_error(format!("`{}` would count its {held} values {count} times", entry.key));
            return Err(error.help("give `sexes` as the table has them, or add a `season` column to it"));
        }
        let has_chosen = entry.get("ages").is_some() || entry.get("sizes").is_some();
        if held > count && !has_chosen {
            self.findings.push(Finding::warning(format!(
                "{} of the {held} values of `{}` lie outside the model's ages or bins, or the chosen sexes, and are not fitted",
                held - count,
                entry.key
            )));
        }
        Ok(())
    }

    /// Warns if values that are listed by year have been read in the years between them too.
    fn warn_of_held_values(&mut self, entry: &Entry, data: &[Datum]) {
        let written = years_listed(entry);
        if !written.is_empty()
            && let Some(held) = data.iter().find(|datum| !written.contains(&datum.point.year))
        {
            self.findings.push(Finding::warning(format!(
                "each value of `{}` holds until the next year listed, so it is fitted again as an observation of {} and the like; for data with gaps, use a table with empty cells",
                entry.key, held.point.year
            )));
        }
    }

    /// For a data set with one sample a year: warns if its error `varies_by_season`.
    fn warn_of_one_season(&mut self, entry: &Entry, varies_by_season: bool) {
        if varies_by_season {
            self.findings.push(Finding::warning(format!(
                "`{}` is not by season and its error is, so only the first season's error is used",
                entry.key
            )));
        }
    }

    /// Warns of years outside the history in which `data` has a value at any of `points`. A data set that gives
    /// `years` has left them out on purpose.
    fn warn_of_years_outside(&mut self, entry: &Entry, data: &Setting, points: &[Point]) {
        if entry.get("years").is_some() {
            return;
        }
        let past = self.model.calendar.history_from..self.model.calendar.first;
        let case = self.case();
        let has_value = |year: i32| points.iter().any(|&point| !data.datum(Point { year, ..point }, &case).is_nan());
        let mut years = years_listed(entry);
        if let Some((first, last)) = data.table_years() {
            years.extend((first..=last).filter(|&year| !past.contains(&year) && has_value(year)));
        }
        years.retain(|year| !past.contains(year));
        if !years.is_empty() {
            self.findings.push(Finding::warning(format!(
                "the values of `{}` for {} lie outside the history, {} to {}, and are not fitted; change `first_year` or `history.from` to take them in",
                entry.key,
                listed(years),
                past.start,
                past.end - 1
            )));
        }
    }
}

/// The keys of an `observed` that is written as `{ 1990 = 1.2, 1995 = 0.8 }`.
fn years_listed(entry: &Entry) -> Vec<i32> {
    entry.get("observed").map_or(&[][..], Entry::entries).iter().filter_map(|item| item.key.parse().ok()).collect()
}

impl DataSet {
    /// Returns the set and its values.
    pub fn read(entry: &Entry, reading: &mut Reading) -> Result<(Self, Vec<f64>)> {
        let kinds = ["index", "absolute", "catch", "ages", "sizes", "tags"].map(|kind| (kind, kind));
        entry.table()?;
        let kind = entry.or("type", "index", |kind| kind.choice(&kinds))?;
        reading.choose_stock(entry, ["index", "absolute", "catch"].contains(&kind))?;
        let (kind, data) = match kind {
            "tags" => {
                let (tags, data) = tags::Tags::read(entry, reading)?;
                (Kind::Tags(tags.into()), data)
            }
            kind @ ("ages" | "sizes") => {
                let (composition, data) = Composition::read(entry, kind == "sizes", reading)?;
                (Kind::Composition(composition.into()), data)
            }
            kind => {
                let (series, data) = Series::read(entry, kind, reading)?;
                (Kind::Series(series.into()), data)
            }
        };
        if data.is_empty() {
            let error = entry.key_error(format!("`{}` has no observation in the years of the history", entry.key));
            let help = "check its table's years, and that its ages or sizes are the model's (a bin's middle)";
            return Err(error.help(help));
        }
        reading.check_against_table(entry, data.len())?;
        reading.warn_of_held_values(entry, &data);
        entry.maybe("description", Entry::text)?;
        let weight = entry.or("weight", 1.0, Entry::number)?;
        if !(0.0..=1e9).contains(&weight) {
            return Err(entry.need("weight", "")?.wrong_kind("from 0 to 1000000000"));
        }
        if weight == 0.0 {
            reading
                .findings
                .push(Finding::note(format!("`{}` has no weight, so it is shown and not fitted", entry.key)));
        }
        let observations = data.iter().map(|datum| Observation { point: datum.point, target: datum.target }).collect();
        let values = data.iter().map(|datum| datum.value).collect();
        Ok((Self { name: entry.key.clone(), entry: entry.clone(), weight, kind, observations }, values))
    }

    /// Each observation with its one of `values`.
    fn with_values(&self, values: &[f64]) -> impl Iterator<Item = Datum> {
        self.observations.iter().zip(values).map(|(&Observation { point, target }, &value)| Datum {
            point,
            target,
            value,
        })
    }

    /// The fit to `values`, leaving out the missing ones. It is not yet weighted.
    pub fn score<N: Scalar>(&self, values: &[f64], past: &Past<N>) -> Score<N> {
        let data: Vec<Datum> = self.with_values(values).filter(|datum| !datum.value.is_nan()).collect();
        if data.is_empty() {
            return Score::plain(0.0.into());
        }
        let mut score = match &self.kind {
            Kind::Series(series) => series.score(&data, past),
            Kind::Composition(composition) => composition.score(&data, past),
            Kind::Tags(tags) => tags.score(&data, past),
        };
        // Those left out get their places back.
        let missing = N::from(f64::NAN);
        let left_out = Fitted { observed: f64::NAN, expected: missing, sd: missing, residual: missing };
        let mut scored = std::mem::replace(&mut score.fitted, Vec::with_capacity(values.len())).into_iter();
        for value in values {
            score.fitted.push(if value.is_nan() { left_out } else { scored.next().unwrap_or(left_out) });
        }
        score
    }

    /// New values from the model, in the pattern of `values`; with no `rng`, the expected ones.
    pub fn simulate(&self, values: &[f64], past: &Past<f64>, rng: Option<&mut impl Rng>) -> Result<Vec<f64>> {
        let data: Vec<Datum> = self.with_values(values).collect();
        let values = match &self.kind {
            Kind::Series(series) => series.simulate(&data, past, rng),
            Kind::Composition(composition) => composition.simulate(&data, past, rng),
            Kind::Tags(tags) => Some(tags.simulate(&data, past, rng)),
        };
        values.ok_or_else(|| {
            let error = self.entry.key_error(format!("`{}` has no error to be simulated with", self.name));
            error.help("give its `sd` or `sample_size`, with --set if the fit is to estimate it")
        })
    }

    /// The headings and the cells that say which observation is meant, for a table.
    pub fn keys(&self, observation: &Observation, model: &Model) -> Vec<(&'static str, String)> {
        let point = observation.point;
        let by_season = match &self.kind {
            Kind::Series(series) => series.targets.len() > 1,
            Kind::Composition(composition) => composition.by_season,
            Kind::Tags(tags) => return tags.keys(observation, model),
        };
        let mut keys = vec![("year", point.year.to_string())];
        if by_season && let Some(season) = model.seasons().get(point.season) {
            keys.push(("season", season.clone()));
        }
        if let Kind::Composition(composition) = &self.kind {
            keys.extend(composition.keys(observation));
        }
        keys
    }
}

/// A standard normal draw, or 0.
fn noise(rng: &mut Option<&mut impl Rng>) -> f64 {
    rng.as_mut().map_or(0.0, |rng| rand::RngExt::sample(rng, rand_distr::StandardNormal))
}
