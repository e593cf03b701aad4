//! Abundance indices from raw data.

mod calendar;
pub mod cpue;
pub mod effort;
pub mod nowcast;
pub mod survey;

use std::collections::BTreeMap;

use crate::ground::error::{Error, Result};
use crate::ground::files;
use crate::language::table::{Table, csv_number};

/// What an index command found: tables to write, and notes on all that was dropped or assumed.
pub struct Output {
    pub sheets: Vec<Sheet>,
    pub notes: Vec<String>,
}

/// One table of results.
pub struct Sheet {
    pub file: &'static str,
    pub header: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
    /// How many of its columns are printed; 0 if it is only written.
    pub printed: usize,
}

#[derive(Clone, Debug)]
pub enum Cell {
    Text(String),
    Number(f64),
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<i32> for Cell {
    fn from(value: i32) -> Self {
        Self::Number(value.into())
    }
}

impl From<usize> for Cell {
    fn from(value: usize) -> Self {
        Self::Number(value as f64)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// A row of [`Cell`]s.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($crate::jobs::abundance::Cell::from($cell)),*] };
}
use row;

impl Sheet {
    /// A sheet whose columns are the words of `header`.
    fn new(file: &'static str, header: &str, printed: usize, rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        Self {
            file,
            header: header.split_whitespace().map(String::from).collect(),
            rows: rows.into_iter().collect(),
            printed,
        }
    }

    pub fn write(&self, folder: &files::Output) -> Result<()> {
        let text = |cell: &Cell| match cell {
            Cell::Text(text) => text.clone(),
            Cell::Number(value) => csv_number(*value),
        };
        folder.write_csv(self.file, &self.header, self.rows.iter().map(|row| row.iter().map(text).collect()))?;
        Ok(())
    }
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
    for (row, (key, value)) in
        keys.into_iter().zip(amounts(table, column)?).enumerate().filter(|(_, (_, value))| !value.is_nan())
    {
        if let Some(earlier) = found.get(&key).filter(|&&earlier| earlier != value) {
            let error = Error::new(format!("`{key}` has two values, {earlier} and {value}"));
            return Err(error.at(table.place(row, column)).help("keep one"));
        }
        found.insert(key, value);
    }
    Ok(found)
}

/// The first few of `items`, for a note.
fn listed<S: ToString>(items: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 8;
    let mut items = items.into_iter();
    let first = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
