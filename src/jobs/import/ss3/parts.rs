//! The pieces of a study that one assessment gives: the text of its TOML tables, and its CSV tables.

use super::schedule::Shape;
use super::tables::{Column, Key, tabulate};
use crate::jobs::sheet::Sheet;

/// Stands before the name of each of a model's tables, until the study has given them their own.
pub const TABLE: char = '\u{1}';

/// A table of a study, such as `fleet.trawl`, and its keys.
#[derive(Clone)]
pub struct Part {
    pub section: String,
    pub keys: String,
}

#[derive(Clone, Default)]
pub struct Written {
    pub sheets: Vec<Sheet>,
    pub parts: Vec<Part>,
    /// What replays the report's forecast.
    pub forecast: Vec<Part>,
}

impl Written {
    pub fn add_part(&mut self, section: impl Into<String>, keys: String) {
        self.parts.push(Part { section: section.into(), keys });
    }

    pub fn add_to_forecast(&mut self, section: impl Into<String>, keys: String) {
        self.forecast.push(Part { section: section.into(), keys });
    }

    /// Adds a table over the study's years, and returns the keys that take its columns.
    pub fn add_table(&mut self, name: &str, shape: &Shape, keys: &[Key], columns: &[Column]) -> String {
        self.sheets.push(tabulate(name, shape, &shape.years(), keys, columns));
        keys_text(name, columns.iter().map(|(key, _)| key))
    }

    /// Adds a table over `years`, unless it would be empty.
    pub fn add_series(&mut self, name: &str, shape: &Shape, years: Years, keys: &[Key], columns: &[Column]) {
        if !columns.is_empty() && !years.is_empty() {
            self.sheets.push(tabulate(name, shape, &Vec::from_iter(years), keys, columns));
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.sheets.extend_from_slice(&other.sheets);
        self.parts.extend_from_slice(&other.parts);
        self.forecast.extend_from_slice(&other.forecast);
    }
}

pub type Years = std::ops::RangeInclusive<i32>;

/// The keys that take these columns of `table`.
pub fn keys_text<'k>(table: &str, keys: impl Iterator<Item = &'k String>) -> String {
    keys.map(|key| format!("{key} = \"{TABLE}{table}.{key}\"\n")).collect()
}

/// `value` to six significant digits, as the report prints it, and as a TOML float.
pub fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse().unwrap_or(value))
}
