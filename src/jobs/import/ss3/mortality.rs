//! Natural mortality, which each version of the report prints in its own way.

use std::collections::BTreeMap;

use super::report::{Report, Table};
use super::schedule::{At, MORPH, Morph, SEX, Schedule, Shape, YEAR};
use crate::ground::error::Result;

/// Rows by age, each for a growth pattern and a sex, and then a settlement and a season or else a year.
type Rows<Key> = BTreeMap<(i32, i32, Key), Vec<f64>>;

/// Per year of the report.
pub enum Mortality {
    /// For each area. Newer reports print every year.
    Whole(Vec<Schedule>),
    Pieced(Pieces),
}

/// What older reports print.
pub struct Pieces {
    /// By season, in the last year and in the benchmark years.
    last: Rows<(i32, usize)>,
    benchmark: Rows<(i32, usize)>,
    /// Each year's total mortality with no fishery. It is left empty where it tells no more than `last`.
    yearly: Rows<i32>,
}

impl Mortality {
    /// The total mortality of one sex is not read if `changes_sex`, as those that change are counted in it.
    pub fn read(report: &Report, shape: &Shape, has_predators: bool, changes_sex: bool) -> Result<Self> {
        if let Some(table) = report.find("Natural_Mortality", "Area").filter(|table| table.has(YEAR)) {
            // Area 0 has the mortality without predators, and stands for any area that is not printed.
            let rows = |area: i32| table.records().filter(move |row| row.whole("Area").is_ok_and(|own| own == area));
            let of_area = |area: i32| {
                let printed = [area, 1].into_iter().find(|&area| rows(area).next().is_some());
                Schedule::read(rows(printed.unwrap_or(0)), MORPH, shape)
            };
            return Ok(Self::Whole((1..=shape.areas as i32).map(of_area).collect::<Result<_>>()?));
        }
        let by_season = |keyword: &str| -> Result<Rows<(i32, usize)>> {
            let mut rows = Rows::new();
            for row in report.find_exactly(keyword, "Bio_Pattern").iter().flat_map(Table::records) {
                let when = (row.whole("Settlement|BirthSeas")?, row.position("Seas")?);
                rows.insert((row.whole("Bio_Pattern")?, row.whole(SEX)?, when), row.values()?);
            }
            rows.retain(|_, values| values.iter().any(|&value| value > 0.0));
            Ok(rows)
        };
        let mut pieces = Pieces {
            last: by_season("Natural_Mortality_endyr")?,
            benchmark: by_season("Natural_Mortality_Bmark")?,
            yearly: read_yearly(report, shape)?,
        };
        if pieces.last.is_empty() {
            pieces.last = by_season("Natural_Mortality")?;
        }
        if pieces.last.is_empty() && (pieces.yearly.is_empty() || changes_sex) {
            pieces.last = read_from_biology(report, shape)?;
        }
        if !pieces.last.is_empty() && (changes_sex || !(has_predators || pieces.changes_by_year(shape))) {
            pieces.yearly.clear();
        }
        if has_predators {
            pieces.benchmark.clear();
        }
        if pieces.last.is_empty() && pieces.yearly.is_empty() {
            let error = report.error("there is no Natural_Mortality, Z_AT_AGE_Annual_1 or Biology_at_age table");
            return Err(error.help("run the assessment with detailed output"));
        }
        Ok(Self::Pieced(pieces))
    }

    pub fn at(&self, shape: &Shape, at: At) -> f64 {
        match self {
            Self::Whole(areas) => {
                // Platoons share their mortality, which is printed for one of them.
                let kind = |at: At| (shape.morph(at).pattern, shape.morph(at).settlement);
                let alike =
                    (0..shape.groups()).map(|group| At { group, ..at }).filter(|&other| kind(other) == kind(at));
                let printed = |at: At| areas[at.area].row(shape, at).get(at.age).copied();
                [at].into_iter().chain(alike).find_map(printed).unwrap_or(0.0)
            }
            Self::Pieced(pieces) => pieces.at(shape, at),
        }
    }
}

impl Pieces {
    fn changes_by_year(&self, shape: &Shape) -> bool {
        self.yearly.iter().any(|(&(pattern, sex, _), row)| {
            let first = self.yearly.get(&(pattern, sex, shape.start)).unwrap_or(row);
            // The plus group is mixed with the age before it, in shares that change.
            (0..shape.last_age - 1).any(|age| match (row.get(age), first.get(age)) {
                (Some(&own), Some(&first)) => own.min(first) > 0.0 && (own / first - 1.0).abs() > 1e-3,
                _ => false,
            })
        })
    }

    /// The total for the year of `at`, or for the latest before it that has one.
    fn total(&self, shape: &Shape, morph: Morph, year: i32, age: usize) -> Option<f64> {
        let year = if year == shape.benchmark_year() { shape.end } else { year.max(shape.start) };
        let mut rows = self.yearly.range((morph.pattern, morph.sex, i32::MIN)..=(morph.pattern, morph.sex, year));
        let (_, row) = rows.next_back()?;
        Some(row.get(age).filter(|&&total| total > 0.0)? / shape.year_length())
    }

    /// The last year's in that season, moved by as much as the year's total differs from the last year's mean.
    fn at(&self, shape: &Shape, at: At) -> f64 {
        let morph = shape.morph(at);
        let printed = |rows: &Rows<(i32, usize)>, season: usize, age: usize| {
            rows.get(&(morph.pattern, morph.sex, (morph.settlement, season)))?.get(age).copied()
        };
        if let Some(mean) = printed(&self.benchmark, at.season, at.age).filter(|_| at.year == shape.benchmark_year()) {
            return mean;
        }
        // Recruits that settle through the year hide the mortality of the first age in a year's totals.
        let age = if shape.durations.len() > 1 { at.age.max(1) } else { at.age };
        let Some(last) = printed(&self.last, at.season, at.age) else {
            return self
                .total(shape, morph, at.year, age)
                .or(self.total(shape, morph, at.year, age + 1))
                .unwrap_or(0.0);
        };
        let age = age.min(shape.last_age - 2);
        let over_season = |(season, duration): (usize, &f64)| Some(printed(&self.last, season, age)? * duration);
        let over_year: Option<f64> = shape.durations.iter().enumerate().map(over_season).sum();
        match (self.total(shape, morph, at.year, age), over_year.map(|sum| sum / shape.year_length())) {
            (Some(then), Some(now)) if (then - now).abs() > 1e-4 * now => (last + then - now).max(0.0),
            _ => last,
        }
    }
}

fn read_yearly(report: &Report, shape: &Shape) -> Result<Rows<i32>> {
    let mut rows = Rows::new();
    let Some(table) = report.find("Z_AT_AGE_Annual_1", "Bio_Pattern") else { return Ok(rows) };
    // Version 3.24 leaves the fishery in the forecast's years. The tables of settlements came after it.
    let is_free_of_fishing = report.find("RECRUITMENT_DIST", "Settle#").is_some();
    for row in table.records() {
        let year = row.whole(YEAR)?;
        if let Some(values) = row.values().ok().filter(|_| year <= shape.end || is_free_of_fishing) {
            rows.insert((row.whole("Bio_Pattern")?, row.whole(SEX)?, year), values);
        }
    }
    Ok(rows)
}

/// The last year's, from a table with a row for each age.
fn read_from_biology(report: &Report, shape: &Shape) -> Result<Rows<(i32, usize)>> {
    let mut rows = Rows::new();
    for row in report.find("Biology_at_age", "Seas").iter().flat_map(Table::records) {
        let when = (row.whole("Settlement|BirthSeas")?, row.position("Seas")?);
        let key = (row.whole("Bio_Pattern")?, row.whole(SEX)?, when);
        let by_age = rows.entry(key).or_insert_with(|| vec![0.0; shape.last_age + 1]);
        if let Some(value) = by_age.get_mut(row.whole("int_Age|Age")? as usize) {
            *value = row.number("M")?;
        }
    }
    Ok(rows)
}
