//! A standardisation's tables.

use std::path::PathBuf;

use super::glm::Family;
use super::{Model, Standardisation};
use crate::ground::error::Result;
use crate::ground::files;
use crate::jobs::sheet::Sheet;
use crate::language::table::csv_number;

pub const REPORT: &str = "report.html";
const RESIDUALS: &str = "residuals.csv";

/// All that is written of a standardisation.
pub const FILES: &[&str] =
    &["index.csv", "models.csv", "coefficients.csv", "effects.csv", RESIDUALS, "dropped.csv", REPORT];

/// A column of the table of residuals, beside `line` and `year`.
struct ResidualColumn {
    name: &'static str,
    /// Its value for a record.
    value: fn(&Standardisation, usize) -> f64,
    spell: fn(f64) -> String,
}

const RESIDUAL_COLUMNS: [ResidualColumn; 5] = [
    ResidualColumn { name: "cpue", value: |of, i| of.records.catch[i] / of.records.effort[i], spell: short_cpue },
    ResidualColumn { name: "fitted", value: |of, i| of.residuals[i].fitted.exp(), spell: short_cpue },
    ResidualColumn { name: "residual", value: |of, i| of.residuals[i].standardised, spell: short },
    ResidualColumn { name: "leverage", value: |of, i| of.residuals[i].leverage, spell: short },
    ResidualColumn { name: "cooks_distance", value: |of, i| of.residuals[i].cooks_distance, spell: short },
];

/// Seven digits are plenty for a plot, and halve the file.
fn short(value: f64) -> String {
    if value.is_nan() { String::new() } else { (value as f32).to_string() }
}

/// As [`short`], for a value whose size may be beyond single precision.
fn short_cpue(cpue: f64) -> String {
    if (cpue as f32).is_normal() { short(cpue) } else { csv_number(cpue) }
}

impl Standardisation {
    /// The tables that do not grow with the records.
    pub fn sheets(&self) -> Vec<Sheet> {
        vec![self.models_sheet(), self.index_sheet(), self.coefficients_sheet(), self.effects_sheet()]
    }

    /// `series` over its value in the index's first year.
    fn rebased(&self, series: &[f64]) -> Vec<f64> {
        let first = self.index.values.iter().position(|value| !value.is_nan()).unwrap_or(0);
        series.iter().map(|value| value / series[first]).collect()
    }

    pub fn index_sheet(&self) -> Sheet {
        let nominal = self.rebased(&self.nominal);
        let geometric = self.rebased(&self.geometric);
        let mut counts = vec![0; self.years.len()];
        for &year in self.records.year_codes() {
            counts[year as usize] += 1;
        }
        let years: Vec<usize> = (0..self.years.len()).collect();
        Sheet::of("index", &years)
            .whole("year", |&y| self.years[y])
            .number("index", |&y| self.index.values[y])
            .number("se", |&y| self.index.se[y])
            .number("nominal", |&y| nominal[y])
            .number("geometric", |&y| geometric[y])
            .count("records", |&y| counts[y])
            .printed()
            .number("index_centred", |&y| self.centred.values[y])
            .number("se_centred", |&y| self.centred.se[y])
            .number("nominal_cpue", |&y| self.nominal[y])
            .number("geometric_cpue", |&y| self.geometric[y])
            .count("cells_filled", |&y| self.filled[y])
            .done()
    }

    /// With n records and p coefficients: R² = 1 − deviance / null deviance, and
    /// adjusted R² = 1 − (1 − R²)(n − 1) / (n − p).
    pub fn models_sheet(&self) -> Sheet {
        let n = self.records.rows.len();
        let final_aic = self.models.iter().rfind(|model| model.kept).map_or(f64::NAN, |model| model.statistics.aic);
        // The Jacobian that turns a likelihood of log CPUE into one of CPUE.
        let jacobian =
            if self.family == Family::Lognormal { 2.0 * self.records.log_cpue.iter().sum::<f64>() } else { 0.0 };
        let is_first = |model: &Model| model.term == self.models[0].term;
        let unexplained = |model: &Model| model.statistics.deviance / self.null_deviance;
        let freedom = |model: &Model| n - model.statistics.rank;
        Sheet::of("models", &self.models)
            .text("model", |model| if is_first(model) { model.term.clone() } else { format!("add {}", model.term) })
            .text("kept", |model| String::from(if model.kept { "yes" } else { "no" }))
            .count("parameters", |model| model.statistics.rank)
            .number("deviance", |model| model.statistics.deviance)
            .number("aic", |model| model.statistics.aic)
            .number("delta_aic", |model| model.statistics.aic - final_aic)
            .number("r2", |model| 1.0 - unexplained(model))
            .number("adjusted_r2", |model| 1.0 - unexplained(model) * (n - 1) as f64 / freedom(model) as f64)
            .printed()
            .count("records", |_| n)
            .count("df_residual", freedom)
            .number("null_deviance", |_| self.null_deviance)
            .number("dispersion", |model| model.statistics.dispersion)
            .number("loglik", |model| model.statistics.log_likelihood)
            .number("aic_cpue_scale", |model| model.statistics.aic + jacobian)
            .done()
    }

    pub fn coefficients_sheet(&self) -> Sheet {
        Sheet::of("coefficients", &self.coefficients)
            .text("term", |coefficient| coefficient.name.clone())
            .number("estimate", |coefficient| coefficient.estimate)
            .number("se", |coefficient| coefficient.se)
            .done()
    }

    /// For each term and year: the index once the term is added, and its influence in the final model.
    fn effects_sheet(&self) -> Sheet {
        let kept = self.models.iter().filter(|model| model.kept);
        let rows: Vec<(&Model, usize)> =
            kept.flat_map(|model| (0..self.years.len()).map(move |y| (model, y))).collect();
        let influence = |model: &Model, y: usize| {
            let own = self.influence.iter().find(|influence| influence.term == model.term);
            own.map_or(f64::NAN, |influence| influence.by_year[y])
        };
        Sheet::of("effects", &rows)
            .text("term", |(model, _)| model.term.clone())
            .whole("year", |&(_, y)| self.years[y])
            .number("index", |&(model, y)| model.index[y])
            .number("influence", |&(model, y)| influence(model, y))
            .done()
    }

    /// The year of a record.
    pub fn year_of(&self, record: usize) -> i32 {
        self.years[self.records.year_codes()[record] as usize]
    }

    /// The line of the file that a record came from.
    fn line_of(&self, record: usize) -> u32 {
        self.lines[self.records.rows[record]]
    }

    /// A row for each record, with every digit.
    pub fn residuals_sheet(&self) -> Sheet {
        let records: Vec<usize> = (0..self.residuals.len()).collect();
        let mut sheet = Sheet::of("residuals", &records)
            .count("line", |&record| self.line_of(record) as usize)
            .whole("year", |&record| self.year_of(record));
        for column in &RESIDUAL_COLUMNS {
            sheet = sheet.number(column.name, |&record| (column.value)(self, record));
        }
        sheet.done()
    }

    /// Writes the same table a row at a time and with fewer digits, as it may have millions of rows.
    pub fn write_residuals(&self, folder: &files::Output) -> Result<PathBuf> {
        let mut header = vec!["line", "year"];
        header.extend(RESIDUAL_COLUMNS.iter().map(|column| column.name));
        let row = |record: usize| {
            let mut cells = vec![self.line_of(record).to_string(), self.year_of(record).to_string()];
            cells.extend(RESIDUAL_COLUMNS.iter().map(|column| (column.spell)((column.value)(self, record))));
            cells
        };
        folder.write_csv(RESIDUALS, &header, (0..self.residuals.len()).map(row))
    }

    /// A row for each of the table's that was left out.
    pub fn dropped_sheet(&self) -> Sheet {
        let dropped = self.records.dropped.iter();
        let rows: Vec<(usize, &String)> =
            dropped.flat_map(|dropped| dropped.rows.iter().map(|&row| (row, &dropped.reason))).collect();
        Sheet::of("dropped", &rows)
            .count("line", |&(row, _)| self.lines[row] as usize)
            .text("reason", |&(_, reason)| reason.clone())
            .done()
    }
}
