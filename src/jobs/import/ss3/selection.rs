//! What fleets and indices share: their names, and which fish they select.

use std::collections::BTreeMap;

use super::report::{Report, Table};
use super::schedule::{SEX, Schedule};
use super::stock::Stock;
use crate::ground::error::Result;
use crate::jobs::import::identifier;

/// The heading of a fleet's name.
pub const NAME: &str = "Fleet_name|Name";

/// What fleets and indices are read from.
pub struct Source<'a> {
    pub report: &'a Report<'a>,
    /// TIME_SERIES
    pub series: &'a Table<'a>,
    /// AGE_SELEX
    pub selex: &'a Table<'a>,
    pub stock: &'a Stock,
}

pub struct Selection {
    pub selectivity: Schedule,
    /// Of a selected fish, in kg.
    pub mass: Schedule,
}

/// The fish of one sex and age, at mid-year.
#[derive(Clone, Copy)]
struct Growth {
    mean_length: f64,
    length_sd: f64,
    selected_mass: f64,
}

/// A name that suits a formula and is not `taken`.
pub fn usable_name(label: &str, number: i32, suffix: &str, taken: impl Fn(&str) -> bool) -> String {
    let name = identifier(label) + suffix;
    let usable = name.starts_with(|c: char| c.is_ascii_alphabetic()) && !taken(&name);
    if usable { name } else { identifier(&format!("fleet{number}_{name}")) }
}

pub fn ratio(part: f64, whole: f64, otherwise: f64) -> f64 {
    if whole > 0.0 { part / whole } else { otherwise }
}

impl Source<'_> {
    /// A fleet's rows of AGE_SELEX that start with `factor`.
    pub fn factor(&self, factor: &str, fleet: i32) -> Result<Schedule> {
        let fleet = fleet.to_string();
        let rows = self.selex.rows().filter(|row| row.words[0] == factor && row.text("Fleet") == fleet);
        Schedule::read(rows, SEX, self.stock.shape.end)
    }

    pub fn selection(&self, fleet: i32) -> Result<Selection> {
        let selectivity = self.factor("Asel2", fleet)?;
        let mass = self.factor("bodywt", fleet)?;
        if selectivity.is_empty() || mass.is_empty() {
            self.selection_from_lengths(fleet)
        } else {
            Ok(Selection { selectivity, mass })
        }
    }

    /// Version 3.24 gives a survey's selectivity by length. It is averaged over each age's normal lengths at mid-year:
    ///
    /// selectivity = selectivity by age × Σ over bins of P(length in the bin) × selectivity of the bin
    fn selection_from_lengths(&self, fleet: i32) -> Result<Selection> {
        let shape = self.stock.shape;
        let lengths = self.report.table("LEN_SELEX", "Factor")?;
        let rows = lengths.rows().filter(|row| row.words[0] == "Lsel" && row.text("Fleet") == fleet.to_string());
        let by_length = Schedule::read(rows, SEX, shape.end)?;
        let by_age = self.factor("Asel", fleet)?;
        let middles: Vec<f64> = lengths.header().iter().filter_map(|word| word.parse().ok()).collect();
        let growth = self.growth(fleet)?;
        if by_length.is_empty() || by_age.is_empty() || shape.cells().any(|cell| !growth.contains_key(&cell)) {
            return Err(self.report.error(format!("fleet {fleet} has no selectivity")).help("give a whole report"));
        }
        // Only an age that the study leaves out can be without one.
        let unknown = Growth { mean_length: 0.0, length_sd: 1.0, selected_mass: 0.0 };
        let growth = |sex, age| growth.get(&(sex, age)).copied().unwrap_or(unknown);
        let selectivity = Schedule::from_fn(shape, |sex, year, age| {
            let Growth { mean_length, length_sd, .. } = growth(sex, age);
            let share_below = |bin: usize| match bin {
                0 => 0.0,
                _ if bin == middles.len() => 1.0,
                _ => {
                    let edge = (middles[bin - 1] + middles[bin]) / 2.0;
                    0.5 * libm::erfc((mean_length - edge) / (length_sd * 2f64.sqrt()))
                }
            };
            let selected = |bin: usize| (share_below(bin + 1) - share_below(bin)) * by_length.at(sex, year, bin);
            by_age.at(sex, year, age) * (0..middles.len()).map(selected).sum::<f64>()
        });
        Ok(Selection { selectivity, mass: Schedule::from_fn(shape, |sex, _, age| growth(sex, age).selected_mass) })
    }

    /// By sex and age.
    fn growth(&self, fleet: i32) -> Result<BTreeMap<(i32, usize), Growth>> {
        let mut all = BTreeMap::new();
        for row in self.report.table("Biology_at_age", "Seas")?.records() {
            let growth = Growth {
                mean_length: row.number("Len_Mid")?,
                length_sd: row.number("SD_Mid")?,
                selected_mass: row.number(&format!("SelWt:_{fleet}"))?,
            };
            all.insert((row.whole(SEX)?, row.whole("int_Age|Age")? as usize), growth);
        }
        Ok(all)
    }
}
