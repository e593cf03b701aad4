//! Natural mortality, which each version of the report prints in its own way.

use std::collections::BTreeMap;

use super::report::{Report, Table};
use super::schedule::{At, MORPH, SEX, Schedule, Shape, YEAR};
use crate::ground::error::Result;

/// Rows by age, each for a growth pattern and a sex, and then a settlement and a season or else a year.
type Rows<Key> = BTreeMap<(i32, i32, Key), Vec<f64>>;

/// Per year of the report.
pub enum Mortality {
    /// For each area. Newer reports print every year.
    Whole(Vec<Schedule>),
    /// Older ones print the last year's by season, and every year's total mortality with no fishery.
    Pieced { last_year: Rows<(i32, usize)>, unfished: Rows<i32> },
}

impl Mortality {
    pub fn read(report: &Report, shape: &Shape) -> Result<Self> {
        if let Some(table) = report.find("Natural_Mortality", "Area").filter(|table| table.has(YEAR)) {
            let rows = |area| table.records().filter(move |row| row.position("Area").is_ok_and(|own| own == area));
            return Ok(Self::Whole(
                (0..shape.areas).map(|area| Schedule::read(rows(area), MORPH, shape)).collect::<Result<_>>()?,
            ));
        }
        let (mut last_year, mut unfished) = (Rows::new(), Rows::new());
        for row in report.find("Natural_Mortality", "Bio_Pattern").iter().flat_map(Table::records) {
            let when = (row.whole("Settlement|BirthSeas")?, row.position("Seas")?);
            last_year.insert((row.whole("Bio_Pattern")?, row.whole(SEX)?, when), row.values()?);
        }
        let yearly = if last_year.is_empty() {
            Some(report.table("Z_AT_AGE_Annual_1", "Bio_Pattern")?)
        } else {
            report.find("Z_AT_AGE_Annual_1", "Bio_Pattern")
        };
        for row in yearly.iter().flat_map(Table::records) {
            // Version 3.24 leaves the fishery in it in the forecast's years.
            if let Some(values) = row.values().ok().filter(|_| row.whole(YEAR).is_ok_and(|year| year <= shape.end)) {
                unfished.insert((row.whole("Bio_Pattern")?, row.whole(SEX)?, row.whole(YEAR)?), values);
            }
        }
        if last_year.is_empty() && unfished.is_empty() {
            return Err(report.error("natural mortality at age is missing").help("give a whole report"));
        }
        Ok(Self::Pieced { last_year, unfished })
    }

    pub fn at(&self, shape: &Shape, at: At) -> f64 {
        let (last_year, unfished) = match self {
            Self::Whole(areas) => {
                // Platoons share their mortality, which is printed for one of them.
                let printed = &areas[if areas[at.area].is_empty() { 0 } else { at.area }];
                let kind = |at: At| (shape.morph(at).pattern, shape.morph(at).settlement);
                let alike =
                    (0..shape.groups()).map(|group| At { group, ..at }).filter(|&other| kind(other) == kind(at));
                return [at]
                    .into_iter()
                    .chain(alike)
                    .find_map(|at| printed.row(shape, at).get(at.age).copied())
                    .unwrap_or(0.0);
            }
            Self::Pieced { last_year, unfished } => (last_year, unfished),
        };
        let morph = shape.morph(at);
        // Recruits that settle through the year hide the mortality of the first age in a year's totals.
        let age = if shape.durations.len() > 1 { at.age.max(1) } else { at.age };
        let total = |year: i32| Some(unfished.get(&(morph.pattern, morph.sex, year))?.get(age)? / shape.year_length());
        let in_year = total(at.year).or(total(shape.end));
        let last =
            last_year.get(&(morph.pattern, morph.sex, (morph.settlement, at.season))).and_then(|row| row.get(at.age));
        match (last, in_year.zip(total(shape.end))) {
            (Some(last), Some((then, now))) if (then - now).abs() > 1e-4 * now => last + then - now,
            (Some(&last), _) => last,
            (None, _) => in_year.unwrap_or(0.0),
        }
    }
}
