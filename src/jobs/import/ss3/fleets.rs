//! Fishing fleets: their catches, and what becomes of the fish that they select.

use std::collections::BTreeMap;

use super::report::Table;
use super::schedule::{Column, Schedule, YEAR};
use super::selection::{NAME, Selection, Source, ratio, usable_name};
use crate::ground::error::Result;

/// A share smaller than this is lost in the report's six digits.
const ROUNDING: f64 = 1e-5;

pub struct Fleet {
    pub name: String,
    pub number: i32,
    /// It lands nothing, so its dead discards stand as its catch.
    pub bycatch: bool,
    /// Tonnes by year, through the forecast.
    pub catch: BTreeMap<i32, f64>,
    /// Its F, or its harvest rate, in the history's last year.
    pub last_f: f64,
    pub highest_f: f64,
    /// Selectivity first.
    pub columns: Vec<Column>,
}

/// What a fleet did with its catch, over all years.
#[derive(Clone, Copy)]
struct Habits {
    lands: bool,
    discards: bool,
}

/// The share of each age that a fleet selects, keeps and kills. The report prints them for one year only.
struct Fates {
    /// The first of the forecast.
    year: i32,
    selected: Schedule,
    kept: Schedule,
    killed: Schedule,
}

impl Fates {
    /// `part` as a share of the fish selected.
    fn share(&self, part: &Schedule, sex: i32, age: usize) -> f64 {
        ratio(part.at(sex, self.year, age), self.selected.at(sex, self.year, age), 1.0).min(1.0)
    }

    fn retention(&self, sex: i32, age: usize) -> f64 {
        self.share(&self.kept, sex, age)
    }

    /// (killed − kept) / (1 − kept), each as a share of the fish selected.
    fn discard_mortality(&self, sex: i32, age: usize) -> f64 {
        let kept = self.retention(sex, age);
        ratio(self.share(&self.killed, sex, age) - kept, 1.0 - kept, 1.0).clamp(0.0, 1.0)
    }
}

impl Source<'_> {
    pub fn fleets(&self, notes: &mut Vec<String>) -> Result<Vec<Fleet>> {
        let labels = self.report.find("CATCH", "Fleet");
        let numbers =
            self.series.header().iter().filter_map(|word| word.strip_prefix("retain(B):_")?.parse::<u8>().ok());
        let mut fleets: Vec<Fleet> = Vec::new();
        for number in numbers.filter(|&number| number > 0).map(i32::from) {
            let row = labels.iter().flat_map(Table::records).find(|row| row.words[0] == number.to_string());
            let label = row.map_or("", |row| row.text(NAME));
            let name = usable_name(label, number, "", |name| fleets.iter().any(|fleet| fleet.name == name));
            if let Some(fleet) = self.fleet(name, number, notes)? {
                fleets.push(fleet);
            }
        }
        if fleets.iter().all(|fleet| fleet.bycatch) {
            let error = self.report.error("no fleet in TIME_SERIES lands anything");
            return Err(error.help("import a model with a fishery"));
        }
        Ok(fleets)
    }

    /// None if it catches nothing.
    fn fleet(&self, name: String, number: i32, notes: &mut Vec<String>) -> Result<Option<Fleet>> {
        let shape = self.stock.shape;
        let landed = self.by_year(&format!("retain(B):_{number}"))?;
        let dead = self.by_year(&format!("dead(B):_{number}"))?;
        let all_landed: f64 = landed.values().sum();
        let all_dead: f64 = dead.values().sum();
        if all_dead <= 0.0 {
            notes.push(format!("Fleet {name} catches nothing and is left out."));
            return Ok(None);
        }
        let habits = Habits { lands: all_landed > 0.0, discards: all_dead > all_landed * (1.0 + ROUNDING) };
        let columns = self.fleet_columns(&name, number, habits, notes)?;
        let selectivity = &columns[0].values;
        let year = shape.end + 1;
        if selectivity.differs(shape, [shape.start, year], 0.01) {
            notes.push(format!(
                "Fleet {name}'s selectivity changes. MSY uses that of {year}, not of the benchmark years."
            ));
        }
        let f = self.by_year(&format!("F:_{number}|Hrate:_{number}"))?;
        Ok(Some(Fleet {
            name,
            number,
            bycatch: !habits.lands,
            catch: if habits.lands { landed } else { dead },
            last_f: f.get(&shape.end).copied().unwrap_or(0.0),
            highest_f: f.values().copied().fold(0.0, f64::max),
            columns,
        }))
    }

    /// A column of TIME_SERIES, through the history and the forecast.
    fn by_year(&self, column: &str) -> Result<BTreeMap<i32, f64>> {
        let rows = self.series.records().filter(|row| ["TIME", "FORE"].contains(&row.text("Era")));
        rows.map(|row| Ok((row.whole(YEAR)?, row.number(column)?))).collect()
    }

    /// The fleet's selectivity and mass and, if it discards, its retention and discard mortality.
    fn fleet_columns(&self, name: &str, number: i32, habits: Habits, notes: &mut Vec<String>) -> Result<Vec<Column>> {
        let shape = self.stock.shape;
        let year = shape.end + 1;
        let Selection { selectivity, mass } = self.selection(number)?;
        let fates = Fates {
            year,
            selected: self.factor("sel_nums", number)?,
            kept: self.factor("sel*ret_nums", number)?,
            killed: self.factor("dead_nums", number)?,
        };
        if habits.discards && fates.selected.is_empty() {
            let error = self.report.error(format!("fleet {name} discards, but AGE_SELEX has no retention at age"));
            return Err(error.help("run the assessment with a forecast of a year or more"));
        }
        // The mass of a landed fish is printed for one year, and moves with that of a selected fish in the others.
        let mass_of = |weight: &str, count: &Schedule| -> Result<Schedule> {
            let weight = self.factor(weight, number)?;
            Ok(Schedule::from_fn(shape, |sex, y, age| {
                let at_selected_mass = count.at(sex, year, age) * mass.at(sex, year, age);
                mass.at(sex, y, age) * ratio(weight.at(sex, year, age), at_selected_mass, 1.0)
            }))
        };
        if !habits.lands {
            notes.push(format!(
                "Fleet {name} lands nothing. Its dead discards are a fixed catch, outside the TAC and MSY."
            ));
            let deadly = |sex, y, age| selectivity.at(sex, y, age) * fates.share(&fates.killed, sex, age);
            return Ok(vec![
                Column::new("selectivity", Schedule::from_fn(shape, deadly)),
                Column::new("mass", mass_of("dead*wt", &fates.killed)?),
            ]);
        }
        if shape.cells().any(|(sex, age)| fates.retention(sex, age) < 1.0 - ROUNDING) {
            notes.push(format!(
                "Fleet {name} has the retention and discard mortality of {year} in all years. MSY counts landings only."
            ));
            let dying = Schedule::from_fn(shape, |sex, _, age| fates.discard_mortality(sex, age));
            return Ok(vec![
                Column::new("selectivity", selectivity),
                Column::new("mass", mass_of("sel*ret*wt", &fates.kept)?),
                Column::new("retention", Schedule::from_fn(shape, |sex, _, age| fates.retention(sex, age))),
                Column::new("discard_mortality", dying),
            ]);
        }
        if habits.discards {
            notes.push(format!("Fleet {name} discarded in the past but not in {year}; those discards are left out."));
        }
        Ok(vec![Column::new("selectivity", selectivity), Column::new("mass", mass)])
    }
}
