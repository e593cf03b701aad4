//! The tables of an imported assessment.

use std::collections::BTreeMap;

use super::Assessment;
use super::schedule::{Column, Schedule};
use crate::jobs::import::{Imported, Series};

/// The table of catches, deviations and indices.
pub const HISTORY: &str = "history";
/// The table of the report's own results, which the study does not read.
pub const ASSESSMENT: &str = "assessment";

impl Assessment {
    pub(super) fn add_tables(&self, out: &mut Imported) {
        self.add_tables_by_age(out);

        let shape = self.stock.shape;
        let years: Vec<i32> = (shape.start..=shape.end).collect();
        let mut history = self.catches(&years);
        history.push(self.deviations(&years));
        history.extend(self.indices.iter().map(|index| series(index.name.clone(), &years, &index.values)));
        out.add_series(HISTORY, &years, &history);

        let years: Vec<i32> = self.stock.ssb.keys().copied().filter(|&year| year >= shape.start).collect();
        let mut answers = self.catches(&years);
        answers.push(series("ssb".into(), &years, &self.stock.ssb));
        answers.push(self.deviations(&years));
        out.add_series(ASSESSMENT, &years, &answers);
    }

    fn add_tables_by_age(&self, out: &mut Imported) {
        let stock = &self.stock;
        let shape = stock.shape;
        // Maturity is already in the fecundity.
        let mature = Schedule::from_fn(shape, |_, _, age| f64::from(u8::from(age > 0)));
        let biology = [
            Column::new("mortality", stock.mortality.clone()),
            Column::new("mass", stock.mass.clone()),
            Column::new("maturity", mature),
            Column::new("spawning_mass", stock.fecundity.clone()),
        ];
        out.sheets.push(shape.sheet("biology", &biology));
        let initial = Schedule::from_fn(shape, |sex, _, age| stock.numbers.at(sex, shape.start, age));
        out.sheets.push(shape.sheet("initial", &[Column::new("numbers", initial)]));
        for fleet in &self.fleets {
            out.sheets.push(shape.sheet(&format!("fleet_{}", fleet.name), &fleet.columns));
        }
        for index in self.indices.iter().filter(|index| !index.columns.is_empty()) {
            out.sheets.push(shape.sheet(&format!("seen_by_{}", index.name), &index.columns));
        }
    }

    fn catches(&self, years: &[i32]) -> Vec<Series> {
        self.fleets.iter().map(|fleet| series(format!("catch_{}", fleet.name), years, &fleet.catch)).collect()
    }

    fn deviations(&self, years: &[i32]) -> Series {
        Series { name: "deviation".into(), values: years.iter().map(|&year| self.stock.deviation(year)).collect() }
    }
}

fn series(name: String, years: &[i32], values: &BTreeMap<i32, f64>) -> Series {
    Series { name, values: years.iter().map(|year| values.get(year).copied().unwrap_or(f64::NAN)).collect() }
}
