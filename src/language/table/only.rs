//! The setting `only`, which chooses rows by their labels.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::marks::without_symbols;
use super::numbers::Readings;
use super::{Table, label_key, listed};
use crate::ground::error::{Error, Result};

/// A value that is asked for.
struct Wanted {
    /// As the table's cells would spell it.
    text: String,
    key: String,
    number: Option<f64>,
}

impl Wanted {
    fn new(value: &str) -> Self {
        Self { text: value.nfc().collect(), key: label_key(value), number: Readings::of(value).any() }
    }

    fn matches(&self, text: &str) -> bool {
        label_key(text) == self.key
            || (self.number.is_some() && Readings::of(without_symbols(text)).any() == self.number)
    }
}

impl Table {
    /// Keeps the rows that have, in each named column, one of the values given for it. Returns those columns.
    pub(super) fn keep_only(&mut self, pairs: &[(String, String)]) -> Result<Vec<usize>> {
        let mut wanted = BTreeMap::<usize, Vec<Wanted>>::new();
        for (name, value) in pairs {
            wanted.entry(self.column(name)?).or_default().push(Wanted::new(value));
        }
        self.leave_out_ragged(&wanted)?;
        for (&column, values) in &wanted {
            let rows = self.rows_with(column, values)?;
            let values: Vec<&str> = values.iter().map(|value| value.text.as_str()).collect();
            self.notes.push(format!(
                "kept the {} of {} rows where `{}` is {}",
                rows.len(),
                self.rows(),
                self.names[column],
                values.join(" or ")
            ));
            self.keep_rows(&rows);
        }
        Ok(wanted.into_keys().collect())
    }

    /// Leaves out the ragged rows that are not wanted. As their cells may have slipped, every cell is looked at.
    fn leave_out_ragged(&mut self, wanted: &BTreeMap<usize, Vec<Wanted>>) -> Result<()> {
        let mut kept = Vec::new();
        let mut left_out = Vec::new();
        for row in 0..self.rows() {
            let origin = self.origins[row] as usize;
            if !self.is_ragged(row) {
                kept.push(row);
                continue;
            }
            // `Cod, North Sea` without quotes lies in two cells, so the row's whole text is searched.
            let cells: Vec<&str> = self.grid.filled(origin).map(|(_, text)| text).collect();
            let whole = format!("_{}_", super::normalise(&cells.join(" ")));
            let mentions = |value: &Wanted| {
                let name = super::normalise(&value.text);
                cells.iter().any(|text| value.matches(text))
                    || (value.number.is_none()
                        && value.text.contains([',', ';', ' '])
                        && whole.contains(&format!("_{name}_")))
            };
            let is_in_place = |column: usize, values: &[Wanted]| {
                let text = self.grid.text(self.columns[column].cells[row]);
                values.iter().any(|value| value.matches(text))
            };
            if wanted.iter().all(|(&column, values)| is_in_place(column, values)) {
                kept.push(row);
            } else if wanted.values().all(|values| values.iter().any(mentions)) {
                return Err(self.ragged_error(row));
            } else {
                left_out.push(origin);
            }
        }
        if !left_out.is_empty() {
            self.caution_rows("left out by `only`, though the cells do not line up with the header", &left_out);
            self.keep_rows(&kept);
        }
        Ok(())
    }

    fn rows_with(&self, column: usize, values: &[Wanted]) -> Result<Vec<usize>> {
        self.check_saved(column)?;
        let name = &self.names[column];
        let mut is_wanted = FxHashMap::<&str, bool>::default();
        let mut rows = Vec::new();
        for (row, cell) in self.cells(column).enumerate() {
            let text = cell.unwrap_or("");
            if *is_wanted.entry(text).or_insert_with(|| values.iter().any(|value| value.matches(text))) {
                rows.push(row);
            }
        }
        let found: BTreeSet<&str> = is_wanted.iter().filter(|(_, wanted)| **wanted).map(|(text, _)| *text).collect();
        for value in values {
            let spellings: Vec<&str> = found.iter().copied().filter(|text| value.matches(text)).collect();
            if spellings.is_empty() {
                let known: BTreeSet<&str> = self.cells(column).flatten().collect();
                let error = Error::new(format!("no row has `{}` in column `{name}`", value.text));
                return Err(error.suggest(&value.text, known));
            }
            if spellings != [value.text.as_str()] {
                self.caution(format!("`only` takes {} in `{name}` for `{}`", listed(spellings), value.text));
            }
        }
        // A label that is written once above its rows, as a merged cell is when saved as CSV, would lose the rest.
        let is_blank = |row: usize| row < self.rows() && self.grid.text(self.columns[column].cells[row]).is_empty();
        if !found.contains("") {
            let under: Vec<usize> =
                rows.iter().filter(|&&row| is_blank(row + 1)).map(|&row| self.origins[row + 1] as usize).collect();
            self.caution_rows(&format!("left out for a blank `{name}`, though just under a row that is kept"), &under);
        }
        Ok(rows)
    }
}
