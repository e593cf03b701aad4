//! The report's values by age, and the years, seasons, areas and morphs that they are given for.

use std::collections::BTreeMap;

use super::parts::Years;
use super::report::Row;
use super::sexes::Females;
use crate::ground::error::Result;

pub const SEX: &str = "Sex|Gender";
pub const YEAR: &str = "Yr|Year";
/// A table with no morphs has one for each sex.
pub const MORPH: &str = "Morph|Sex|Gender";

/// One of the report's morphs: the fish of one sex, growth pattern, settlement and platoon. All count from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Morph {
    pub number: i32,
    pub sex: i32,
    pub pattern: i32,
    pub settlement: i32,
}

/// How an assessment is divided.
#[derive(Clone, Debug)]
pub struct Shape {
    pub start: i32,
    /// The last year of the history, and that of the forecast.
    pub end: i32,
    pub horizon: i32,
    /// Each season's length, in the years that the report's rates are for. They need not sum to 1.
    pub durations: Vec<f64>,
    pub areas: usize,
    /// For each sex, its morphs, which are the study's growth groups.
    pub morphs: Vec<Vec<Morph>>,
    /// Where fish change sex, what the study weighs the sexes by to follow them as one.
    pub pooled: Option<Females>,
    /// The age at which recruits enter, and the years since they were spawned.
    pub first_age: usize,
    pub lag: usize,
    pub last_age: usize,
}

/// One age of one morph, in one area, season and year. All but the year and the age count from 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct At {
    pub year: i32,
    pub season: usize,
    pub area: usize,
    pub sex: usize,
    pub group: usize,
    pub age: usize,
}

impl Shape {
    /// The year under which a report prints the means that its reference points take.
    pub fn benchmark_year(&self) -> i32 {
        self.start - 3
    }

    pub fn morph(&self, at: At) -> Morph {
        self.morphs[at.sex][at.group]
    }

    pub fn past(&self) -> Years {
        self.start..=self.end
    }

    pub fn forecast(&self) -> Years {
        self.end + 1..=self.horizon
    }

    /// Those of the study.
    pub fn sexes(&self) -> usize {
        if self.pooled.is_some() { 1 } else { self.morphs.len() }
    }

    pub fn groups(&self) -> usize {
        self.morphs[0].len()
    }

    /// The length of a step of the report's calendar. It is under 1 where quarters stand as years.
    pub fn year_length(&self) -> f64 {
        self.durations.iter().sum()
    }

    /// The time of year, from 0 to 1, at which `season` starts.
    pub fn season_start(&self, season: usize) -> f64 {
        self.durations[..season].iter().sum::<f64>() / self.year_length()
    }

    /// Each sex, growth group and age of the study, in the area, season and year of `at`.
    pub fn cells(&self, at: At) -> impl Iterator<Item = At> {
        let morphs = (0..self.morphs.len()).flat_map(|sex| (0..self.groups()).map(move |group| (sex, group)));
        morphs
            .flat_map(move |(sex, group)| (self.first_age..=self.last_age).map(move |age| At { sex, group, age, ..at }))
    }
}

impl At {
    pub fn year(year: i32) -> Self {
        Self { year, ..Self::default() }
    }
}

/// Rows of values by age or by length, each for a morph or a sex, a season, and the year from which it holds.
#[derive(Default, Clone)]
pub struct Schedule {
    rows: BTreeMap<(i32, usize, i32), Vec<f64>>,
    first_year: Option<i32>,
    is_by_sex: bool,
    is_by_season: bool,
}

impl Schedule {
    /// Reads `rows` by their column `key`, which is [`MORPH`] or [`SEX`]. Rows of zeros outside the history are left
    /// out: a report prints them for years that it did not compute.
    pub fn read<'t>(rows: impl Iterator<Item = Row<'t>>, key: &str, shape: &Shape) -> Result<Self> {
        let mut schedule = Self { is_by_sex: key == SEX, ..Self::default() };
        for row in rows {
            let (year, season, values) = (row.whole(YEAR)?, row.position("Seas|Season")?, row.values()?);
            schedule.is_by_season |= season > 0;
            if (shape.start..=shape.end).contains(&year) || values.iter().any(|&value| value != 0.0) {
                schedule.first_year = Some(schedule.first_year.map_or(year, |first| first.min(year)));
                schedule.rows.entry((row.whole(key)?, season, year)).or_insert(values);
            }
        }
        Ok(schedule)
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Each value over that of `other`. A class with none in some year takes the ratio of the year before.
    pub fn per(mut self, other: &Self) -> Self {
        let mut before: Vec<f64> = Vec::new();
        for (key, values) in &mut self.rows {
            for (age, (value, &whole)) in values.iter_mut().zip(other.rows.get(key).into_iter().flatten()).enumerate() {
                *value = ratio(*value, whole, before.get(age).copied().unwrap_or(0.0));
            }
            before.clone_from(values);
        }
        self
    }

    pub fn first_year(&self) -> Option<i32> {
        self.first_year
    }

    fn key(&self, shape: &Shape, at: At) -> (i32, usize) {
        let morph = shape.morph(at);
        (if self.is_by_sex { morph.sex } else { morph.number }, if self.is_by_season { at.season } else { 0 })
    }

    /// The value in just the year of `at`, if the report has that row.
    pub fn exactly(&self, shape: &Shape, at: At) -> Option<f64> {
        let (who, season) = self.key(shape, at);
        self.rows.get(&(who, season, at.year))?.get(at.age).copied()
    }

    /// The row of the latest year up to that of `at`, or else the first. A benchmark year with none takes the last of
    /// the history.
    pub fn row(&self, shape: &Shape, at: At) -> &[f64] {
        let (who, season) = self.key(shape, at);
        let lacks_benchmark = at.year == shape.benchmark_year() && !self.rows.contains_key(&(who, season, at.year));
        let year = if lacks_benchmark { shape.end } else { at.year };
        let earlier = self.rows.range((who, season, i32::MIN)..=(who, season, year)).next_back();
        let row = earlier.or_else(|| self.rows.range((who, season, year)..=(who, season, i32::MAX)).next());
        row.map_or(&[], |(_, values)| values)
    }

    /// That row's value for the age of `at`; 0 if there is none.
    pub fn at(&self, shape: &Shape, at: At) -> f64 {
        self.row(shape, at).get(at.age).copied().unwrap_or(0.0)
    }
}

pub fn ratio(part: f64, whole: f64, otherwise: f64) -> f64 {
    if whole > 0.0 { part / whole } else { otherwise }
}
