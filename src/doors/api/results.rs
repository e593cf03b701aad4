//! A finished run, read back from its directory.

use std::path::{Path, PathBuf};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int32Type};

use super::fits::fitter;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::Statistic;
use crate::ground::watch::Watch;
use crate::store::{Stored, Table};

/// A finished run on disk.
#[derive(Debug)]
pub struct Results(pub(super) Stored);

/// The distribution of one measure, for one candidate, over replicates. A missing value is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SummaryRow {
    /// Counted from 1.
    pub candidate: usize,
    /// The rule's name.
    pub rule: String,
    /// The candidate's parameters, by name.
    pub parameters: Vec<(String, f64)>,
    /// A model's name, or `all` for the pool.
    pub operating_model: String,
    /// The measure's name.
    pub measure: String,
    /// The mean, weighted by model.
    pub mean: f64,
    /// The mean's Monte Carlo standard error.
    pub se: f64,
    /// The minimum, the quantiles at 5, 25, 50, 75 and 95%, and the maximum.
    pub quantiles: [f64; 7],
}

impl Results {
    /// Opens the directory of a finished run.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(Stored::open(directory.as_ref())?.with_fitter(fitter(false))))
    }

    /// Lets the run's estimators run their commands, when any of it is simulated again.
    pub fn allow_commands(mut self) -> Self {
        self.0.fitter.allows_commands = true;
        self
    }

    /// What to know before trusting the results, such as draws that could not have given the past catch.
    pub fn warnings(&self) -> &[String] {
        &self.0.record.warnings
    }

    /// Every row of `summary.parquet`.
    pub fn summary(&self) -> Result<Vec<SummaryRow>> {
        let damaged = || Error::new(format!("the summary in {} is damaged", self.0.directory.display()));
        let mut rows = Vec::new();
        for batch in self.0.read(Table::Summary)? {
            let batch = batch?;
            for row in 0..batch.num_rows() {
                rows.push(SummaryRow::read(&batch, row).ok_or_else(damaged)?);
            }
        }
        Ok(rows)
    }

    /// Writes `report.html` beside the tables, and returns its path. An earlier report is replaced only if nobody has
    /// changed it.
    pub fn report(&self) -> Result<PathBuf> {
        crate::views::report::write_stored(&self.0, &Default::default(), &Watch::default())
    }
}

impl SummaryRow {
    /// None if the batch does not have the summary's columns.
    fn read(batch: &RecordBatch, row: usize) -> Option<Self> {
        let schema = batch.schema_ref();
        let number = |column: usize| {
            let numbers = batch.column(column).as_primitive_opt::<Float64Type>()?;
            Some(if numbers.is_null(row) { f64::NAN } else { numbers.value(row) })
        };
        let text = |name: &str| Some(batch.column_by_name(name)?.as_string_opt::<i32>()?.value(row).to_owned());
        let statistic = |statistic: Statistic| number(schema.index_of(statistic.name()).ok()?);

        // The parameters of all rules stand between these two columns, and are missing in another rule's rows.
        let mut parameters = Vec::new();
        for column in schema.index_of("rule").ok()? + 1..schema.index_of("operating_model").ok()? {
            if let Some(value) = number(column).filter(|value| !value.is_nan()) {
                parameters.push((schema.field(column).name().clone(), value));
            }
        }
        let mut quantiles = [f64::NAN; 7];
        for (quantile, &which) in quantiles.iter_mut().zip(&Statistic::ALL[Statistic::Min as usize..]) {
            *quantile = statistic(which)?;
        }
        Some(Self {
            candidate: batch.column_by_name("candidate")?.as_primitive_opt::<Int32Type>()?.value(row) as usize,
            rule: text("rule")?,
            parameters,
            operating_model: text("operating_model")?,
            measure: text("measure")?,
            mean: statistic(Statistic::Mean)?,
            se: statistic(Statistic::Se)?,
            quantiles,
        })
    }
}
