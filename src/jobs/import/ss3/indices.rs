//! Indices of abundance: what each follows, its values and its error.

use std::collections::BTreeMap;

use super::report::Row;
use super::schedule::{Column, YEAR};
use super::selection::{NAME, Selection, Source, ratio, usable_name};
use crate::ground::error::Result;

// The report's codes for the law of an index's error.
const LOGNORMAL: &str = "0";
const NORMAL: &str = "-1";

pub struct Index {
    pub name: String,
    /// Of the fleet that takes it.
    pub number: i32,
    /// What it follows, as a study names that.
    pub of: &'static str,
    /// When it is taken, as a share of the year.
    pub time: f64,
    /// On the log scale.
    pub sd: f64,
    /// index = catchability × quantity ^ power
    pub power: f64,
    pub values: BTreeMap<i32, f64>,
    /// What the numbers at age are multiplied by. None for an index of spawners or recruits.
    pub columns: Vec<Column>,
}

/// The observations of an index that a study can use, and sums over them.
#[derive(Default)]
struct Observations {
    values: BTreeMap<i32, f64>,
    /// That of the last, as a share of the year.
    time: f64,
    /// Σ stated standard error
    errors: f64,
    /// Σ ln(observed / expected)²
    squares: f64,
    /// The largest share by which the study's quantity differs from the report's.
    mismatch: f64,
}

impl Source<'_> {
    pub fn indices(&self, notes: &mut Vec<String>) -> Result<Vec<Index>> {
        let (Some(data), Some(kinds)) = (self.report.find("INDEX_2", "Fleet"), self.report.find("INDEX_1", "Fleet"))
        else {
            notes.push("The report has no indices.".into());
            return Ok(Vec::new());
        };
        let mut indices: Vec<Index> = Vec::new();
        // Only the summary's own rows have a word for each heading; those of INDEX_3 may follow it.
        for kind in kinds.records().filter(|row| row.words.len() >= kinds.header().len()) {
            let number = kind.whole("Fleet")?;
            let rows: Vec<Row> = data.records().filter(|row| row.words[0] == kind.words[0]).collect();
            let Some(label) = rows.first().map(|row| row.text(NAME)) else { continue };
            let name = usable_name(label, number, "_index", |name| indices.iter().any(|index| index.name == name));
            if let Some(index) = self.index(name, number, kind, &rows, notes)? {
                indices.push(index);
            }
        }
        Ok(indices)
    }

    /// From its row of INDEX_1, `kind`, and its `rows` of INDEX_2. None if a study cannot use it.
    fn index(
        &self,
        name: String,
        number: i32,
        kind: Row,
        rows: &[Row],
        notes: &mut Vec<String>,
    ) -> Result<Option<Index>> {
        let of = match kind.whole("Num=0/Bio=1")? {
            0 => "numbers",
            1 => "biomass",
            30 => "ssb",
            33 if self.stock.shape.first_age == 0 => "recruits",
            units => {
                notes.push(format!(
                    "{name} is left out: its units ({units}) are not numbers, biomass, spawners or recruits."
                ));
                return Ok(None);
            }
        };
        let mut columns = Vec::new();
        if ["numbers", "biomass"].contains(&of) {
            let Selection { selectivity, mass } = self.selection(number)?;
            columns.push(Column::new("selectivity", selectivity));
            if of == "biomass" {
                columns.push(Column::new("mass", mass));
            }
        }
        let Observations { values, time, errors, squares, mismatch } = self.observations(rows, &columns)?;
        if values.len() < rows.len() {
            let lost = rows.len() - values.len();
            notes.push(format!(
                "{name} loses {lost} of {} values: unused, not positive, a year's second, or outside the history.",
                rows.len()
            ));
        }
        if values.is_empty() {
            return Ok(None);
        }
        if !columns.is_empty() && mismatch > 0.05 {
            let percent = 100.0 * mismatch;
            notes.push(format!("{name} follows a quantity up to {percent:.0}% from the report's Vuln_bio; check it."));
        }
        if rows.iter().any(|row| row.text("Calc_Q") != rows[0].text("Calc_Q")) {
            notes.push(format!("{name} has one catchability in place of the report's changing one."));
        }
        if kind.text("Err_type") != LOGNORMAL {
            notes.push(format!("{name} has a lognormal error in place of the report's."));
        }
        // The larger of the mean stated error and the residuals' root mean square. A normal error is on another scale.
        let count = values.len() as f64;
        let stated = if kind.text("Err_type") == NORMAL { 0.0 } else { errors / count };
        let sd = stated.max((squares / count).sqrt());
        let power = self.power(rows[0].text(NAME), number);
        Ok(Some(Index { name, number, of, time, sd, power, values, columns }))
    }

    /// The report's parameter is the power less 1. Versions 3.30 and 3.24 label it differently.
    fn power(&self, label: &str, number: i32) -> f64 {
        let labels = [format!("Q_power_{label}({number})"), format!("Q_power_{number}_{label}")];
        1.0 + labels.iter().find_map(|label| self.stock.parameters.get(label)).unwrap_or(0.0)
    }

    fn observations(&self, rows: &[Row], columns: &[Column]) -> Result<Observations> {
        let history = self.stock.shape.start..=self.stock.shape.end;
        let mut found = Observations::default();
        for row in rows {
            let year = row.whole(YEAR)?;
            let observed = row.number("Obs").unwrap_or(0.0);
            let is_used = row.whole("Use").is_ok_and(|used| used > 0) && history.contains(&year);
            if !is_used || observed <= 0.0 || found.values.contains_key(&year) {
                continue;
            }
            found.values.insert(year, observed);
            found.time = (row.number("Time|Yr.S")? - f64::from(year)).clamp(0.0, 1.0);
            found.errors += row.number("SE")?;
            found.squares += (observed / row.number("Exp")?.max(1e-300)).ln().powi(2);
            let mismatch = self.vulnerable(columns, year, found.time) / row.number("Vuln_bio")? - 1.0;
            found.mismatch = found.mismatch.max(mismatch.abs());
        }
        Ok(found)
    }

    /// Σ N(t) × the product of the `columns`, over sexes and ages, where N(t) = N(0) (N(½) / N(0)) ^ 2t.
    fn vulnerable(&self, columns: &[Column], year: i32, time: f64) -> f64 {
        let of_cell = |(sex, age): (i32, usize)| {
            let start = self.stock.numbers.at(sex, year, age);
            let middle = self.stock.mid_numbers.at(sex, year, age);
            let alive = start * ratio(middle, start, 0.0).powf(2.0 * time);
            columns.iter().fold(alive, |product, column| product * column.values.at(sex, year, age))
        };
        self.stock.shape.cells().map(of_cell).sum()
    }
}
