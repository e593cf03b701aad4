//! A small table of results, which can be printed, written as CSV or handed over as Arrow.

use arrow::array::RecordBatch;

use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::language::table::{Typed, batch_of};

#[derive(Clone, Debug)]
pub struct Sheet {
    /// The name of its file, without `.csv`.
    pub name: String,
    pub header: Vec<String>,
    pub columns: Vec<Typed>,
    /// How many of its columns matter enough to be printed; 0 if it is only written.
    pub printed: usize,
}

/// A sheet that is being declared a column at a time, with a row for each of some items.
pub struct Columns<'a, Row> {
    sheet: Sheet,
    rows: &'a [Row],
}

impl Sheet {
    pub fn of<'a, Row>(name: &str, rows: &'a [Row]) -> Columns<'a, Row> {
        Columns { sheet: Self { name: name.into(), header: Vec::new(), columns: Vec::new(), printed: 0 }, rows }
    }

    pub fn file(&self) -> String {
        format!("{}.csv", self.name)
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Typed::rows)
    }

    /// Each row, as its file spells it.
    pub fn spelled(&self) -> impl Iterator<Item = Vec<String>> {
        (0..self.rows()).map(|row| self.columns.iter().map(|column| column.spelled(row)).collect())
    }

    pub fn write(&self, folder: &Output) -> Result<std::path::PathBuf> {
        folder.write_csv(&self.file(), &self.header, self.spelled())
    }

    pub fn batch(&self) -> Result<RecordBatch> {
        batch_of(self.header.iter().map(String::as_str).zip(&self.columns))
    }
}

/// The error for asking for the sheet `name` where there are only the `known`.
pub fn unknown(name: &str, known: &[&str]) -> Error {
    Error::new(format!("there is no table `{name}`")).suggest(name, known)
}

impl<Row> Columns<'_, Row> {
    /// Adds a column of numbers, in which NaN is missing.
    pub fn number(self, name: &str, value: impl Fn(&Row) -> f64) -> Self {
        let values = self.rows.iter().map(value).collect();
        self.add(name, Typed::Numbers(values))
    }

    pub fn whole(self, name: &str, value: impl Fn(&Row) -> i32) -> Self {
        let values = self.rows.iter().map(|row| Some(value(row))).collect();
        self.add(name, Typed::Wholes(values))
    }

    /// Adds a column of counts. No table has so many rows that one could overflow.
    pub fn count(self, name: &str, value: impl Fn(&Row) -> usize) -> Self {
        self.whole(name, |row| value(row) as i32)
    }

    pub fn text(self, name: &str, value: impl Fn(&Row) -> String) -> Self {
        let values = self.rows.iter().map(value).collect();
        self.add(name, Typed::Texts(values))
    }

    /// If `wanted`, the columns so far are printed.
    pub fn printed_if(mut self, wanted: bool) -> Self {
        if wanted {
            self.sheet.printed = self.sheet.columns.len();
        }
        self
    }

    /// The columns so far are printed.
    pub fn printed(self) -> Self {
        self.printed_if(true)
    }

    pub fn done(self) -> Sheet {
        self.sheet
    }

    fn add(mut self, name: &str, values: Typed) -> Self {
        self.sheet.header.push(name.into());
        self.sheet.columns.push(values);
        self
    }
}
