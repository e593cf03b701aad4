//! Abundance indices from raw data.

pub mod calendar;
pub mod cpue;
pub mod effort;
mod job;
pub mod nowcast;
pub mod survey;

use std::collections::BTreeMap;

pub use job::{Destination, Job, Method, Outcome};

use super::sheet::Sheet;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::mean;
use crate::ground::words::listed;
use crate::language::table::Table;

/// What a method found: its tables, and notes on all that was dropped or assumed.
pub struct Output {
    pub sheets: Vec<Sheet>,
    pub notes: Vec<String>,
}

/// The column `name`, with advice on renaming where it is not there.
fn required(table: &Table, name: &str) -> Result<usize> {
    table.column(name).map_err(|error| error.note(format!("`--column {name}=HEADING` gives another column this name")))
}

/// A column of catch, effort or counts, which cannot be negative. NaN is missing.
fn amounts(table: &Table, column: usize) -> Result<Vec<f64>> {
    let values = table.numbers(column)?;
    match values.iter().position(|&value| value < 0.0) {
        Some(row) => Err(Error::new(format!("`{}` is negative", values[row]))
            .at(table.place(row, column))
            .help(format!("correct it or, if it means \"missing\", pass `--missing {}`", values[row]))),
        None => Ok(values),
    }
}

/// One of `values` for each key. A key may recur only with the same value.
fn one_each<K: Ord + std::fmt::Display>(table: &Table, keys: Vec<K>, column: usize) -> Result<BTreeMap<K, f64>> {
    let mut found = BTreeMap::new();
    for (row, (key, value)) in keys.into_iter().zip(amounts(table, column)?).enumerate() {
        if value.is_nan() {
            continue;
        }
        if let Some(earlier) = found.get(&key).filter(|&&earlier| earlier != value) {
            let error = Error::new(format!("`{key}` has two values, {earlier} and {value}"));
            return Err(error.at(table.place(row, column)).help("keep one"));
        }
        found.insert(key, value);
    }
    Ok(found)
}
