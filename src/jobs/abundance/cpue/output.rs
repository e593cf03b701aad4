//! A standardisation's tables.

use super::Standardisation;
use super::glm::Family;
use crate::ground::error::Result;
use crate::ground::files;
use crate::jobs::abundance::{Cell, Output, Sheet, row};
use crate::language::table::{Table, csv_number};

impl Standardisation {
    /// `series` over its value in the index's first year.
    pub fn rebased(&self, series: &[f64]) -> Vec<f64> {
        let first = self.index.values.iter().position(|value| !value.is_nan()).unwrap_or(0);
        series.iter().map(|value| value / series[first]).collect()
    }

    pub fn output(&self) -> Output {
        let (nominal, geometric) = (self.rebased(&self.nominal), self.rebased(&self.geometric));
        let mut counts = vec![0_usize; self.years.len()];
        self.records.year_codes().iter().for_each(|&year| counts[year as usize] += 1);
        let (index, centred) = (&self.index, &self.centred);
        let years = (0..self.years.len()).map(|y| {
            let mut cells = row![self.years[y], index.values[y], index.se[y], nominal[y], geometric[y], counts[y]];
            cells.extend(row![centred.values[y], centred.se[y], self.nominal[y], self.geometric[y], self.filled[y]]);
            cells
        });
        let header =
            "year index se nominal geometric records index_centred se_centred nominal_cpue geometric_cpue cells_filled";
        let coefficients = self.coefficients.iter().map(|c| row![c.name.as_str(), c.estimate, c.se]);
        let sheets = vec![
            self.models_sheet(),
            Sheet::new("index.csv", header, 6, years),
            Sheet::new("coefficients.csv", "term estimate se", 0, coefficients),
            Sheet::new("effects.csv", "term year index influence", 0, self.effects()),
        ];
        Output { sheets, notes: self.notes.clone() }
    }

    pub fn models_sheet(&self) -> Sheet {
        let n = self.records.rows.len();
        let last = self.models.iter().rfind(|model| model.kept).map_or(f64::NAN, |model| model.statistics.aic);
        // The Jacobian that turns a likelihood of log CPUE into one of CPUE.
        let jacobian =
            if self.family == Family::Lognormal { 2.0 * self.records.log_cpue.iter().sum::<f64>() } else { 0.0 };
        let rows = self.models.iter().enumerate().map(|(m, model)| {
            let (fit, term) =
                (model.statistics, if m == 0 { model.term.clone() } else { format!("add {}", model.term) });
            let unexplained = fit.deviance / self.null_deviance;
            let adjusted = 1.0 - unexplained * (n - 1) as f64 / (n - fit.rank) as f64;
            let mut cells = row![
                term.as_str(),
                if model.kept { "yes" } else { "no" },
                fit.rank,
                fit.deviance,
                fit.aic,
                fit.aic - last
            ];
            cells.extend(row![1.0 - unexplained, adjusted, n, n - fit.rank, self.null_deviance, fit.dispersion]);
            cells.extend(row![fit.log_likelihood, fit.aic + jacobian]);
            cells
        });
        let header = "model kept parameters deviance aic delta_aic r2 adjusted_r2 records df_residual null_deviance dispersion loglik aic_cpue_scale";
        Sheet::new("models.csv", header, 8, rows)
    }

    /// For each term: the index once it is added, and its influence in the final model.
    fn effects(&self) -> Vec<Vec<Cell>> {
        let mut rows = Vec::new();
        for model in self.models.iter().filter(|model| model.kept) {
            let influence = self.influence.iter().find(|(term, _)| *term == model.term);
            for (y, &year) in self.years.iter().enumerate() {
                rows.push(row![
                    model.term.as_str(),
                    year,
                    model.index[y],
                    influence.map_or(f64::NAN, |(_, values)| values[y])
                ]);
            }
        }
        rows
    }

    /// Each record's year.
    pub fn record_years(&self) -> impl Iterator<Item = i32> {
        self.records.year_codes().iter().map(|&year| self.years[year as usize])
    }

    /// Writes the two tables that have a row for each of `table`'s, and returns their names.
    pub fn write_records(&self, table: &Table, folder: &files::Output) -> Result<[&'static str; 2]> {
        let names = ["residuals.csv", "dropped.csv"];
        let records = &self.records;
        // Seven digits are plenty for a plot, and halve the file.
        let short = |value: f64| if value.is_nan() { String::new() } else { (value as f32).to_string() };
        let residuals = self.residuals.iter().zip(self.record_years()).enumerate().map(|(i, (residual, year))| {
            let mut cells = vec![table.line(records.rows[i]).to_string(), year.to_string()];
            cells.extend([records.catch[i] / records.effort[i], residual.fitted.exp()].map(|cpue| match cpue as f32 {
                rounded if rounded.is_normal() => rounded.to_string(),
                _ => csv_number(cpue),
            }));
            cells.extend([residual.standardised, residual.leverage, residual.cooks_distance].map(short));
            cells
        });
        folder.write_csv(
            names[0],
            &["line", "year", "cpue", "fitted", "residual", "leverage", "cooks_distance"],
            residuals,
        )?;
        let dropped = records
            .dropped
            .iter()
            .flat_map(|(reason, _, rows)| rows.iter().map(|&row| vec![table.line(row).to_string(), reason.clone()]));
        folder.write_csv(names[1], &["line", "reason"], dropped)?;
        Ok(names)
    }
}
