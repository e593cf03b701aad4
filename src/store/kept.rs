//! Reads back one candidate's replicates, from a run that kept its trajectories.

use std::ops::Range;
use std::path::{Path, PathBuf};

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;

use super::parquet::{column_names, numbers, read_ranges};
use super::{Stored, Table, damaged};
use crate::engine::Plan;
use crate::ground::error::Result;

/// A run's tables of trajectories and of replicates, found to be as it wrote them.
///
/// Both have their rows by candidate, then by operating model, then by replicate. The numbers are those that the
/// engine gave, to the bit, except that all that are not finite come back as NaN.
pub struct Kept<'p> {
    plan: &'p Plan,
    /// Of each operating model, in the run. The plan may hold fewer.
    replicates: usize,
    trajectories_file: PathBuf,
    replicates_file: PathBuf,
}

impl<'p> Kept<'p> {
    pub fn open(stored: &Stored, plan: &'p Plan, replicates: usize) -> Result<Self> {
        let trajectories_file = stored.checked(Table::Trajectories)?;
        let replicates_file = stored.checked(Table::Replicates)?;
        Ok(Self { plan, replicates, trajectories_file, replicates_file })
    }

    /// For each projected year and each output, its values in each model's `first` replicates.
    pub fn years(&self, candidate: usize, first: usize) -> Result<Vec<Vec<Vec<f64>>>> {
        let years = self.plan.columns.years;
        let names: Vec<&str> = self.plan.columns.outputs.iter().map(String::as_str).collect();
        let rows = self.rows(candidate, first, years);
        let mut by_year = vec![Vec::new(); years];
        for column in read_results(&self.trajectories_file, candidate, &rows, &names)? {
            for (year, outputs) in by_year.iter_mut().enumerate() {
                outputs.push(column[year..].iter().step_by(years).copied().collect());
            }
        }
        Ok(by_year)
    }

    /// For each measure, its values in each model's `first` replicates.
    pub fn measures(&self, candidate: usize, first: usize) -> Result<Vec<Vec<f64>>> {
        let names: Vec<&str> = self.plan.study.measures.iter().map(|measure| measure.name.as_str()).collect();
        read_results(&self.replicates_file, candidate, &self.rows(candidate, first, 1), &names)
    }

    /// Where each model's `first` replicates lie, in a table that has `rows_each` for a replicate.
    fn rows(&self, candidate: usize, first: usize, rows_each: usize) -> Vec<Range<usize>> {
        let models = self.plan.study.models.len();
        let mut ranges = Vec::new();
        for model in 0..models {
            let start = (candidate * models + model) * self.replicates;
            ranges.push(start * rows_each..(start + first) * rows_each);
        }
        ranges
    }
}

/// The `rows` of `candidate` in a table whose first column is the candidate's number, and whose last are `names`.
fn read_results(path: &Path, candidate: usize, rows: &[Range<usize>], names: &[&str]) -> Result<Vec<Vec<f64>>> {
    let foreign = || damaged(path, "it does not hold the results of the run's study");
    let header = column_names(path)?;
    let first_result = header.len().saturating_sub(names.len());
    if first_result == 0 || !header[first_result..].iter().eq(names) {
        return Err(foreign());
    }

    let mut columns = vec![Vec::new(); names.len()];
    let mut found = 0;
    for batch in read_ranges(path, rows, [0].into_iter().chain(first_result..header.len()))? {
        let candidates = batch.column(0).as_primitive_opt::<Int32Type>().ok_or_else(foreign)?;
        if candidates.values().iter().any(|&number| number as usize != candidate + 1) {
            return Err(foreign());
        }
        for (values, column) in columns.iter_mut().zip(&batch.columns()[1..]) {
            values.extend(numbers(column).ok_or_else(foreign)?);
        }
        found += batch.num_rows();
    }
    if found != rows.iter().map(|range| range.len()).sum::<usize>() {
        return Err(damaged(path, "some rows are missing"));
    }
    Ok(columns)
}
