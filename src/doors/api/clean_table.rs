//! A table as creel understands it.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;

use super::{DataTable, Replace};
use crate::ground::error::{Error, Result};
use crate::ground::files::{Output, same_file};
use crate::ground::watch::Watch;
use crate::language::table::{Table, Typed, batch_of};

/// A table that has been read: one row of names, no titles or totals, and each column as what it holds.
#[derive(Debug)]
pub struct CleanTable {
    table: Table,
    /// Each column's values, or why they are unclear.
    columns: Vec<Result<Typed>>,
    files: Vec<PathBuf>,
    warnings: Vec<String>,
}

impl DataTable {
    /// Reads the table as `creel table` does, and tells `watch` its [warnings](CleanTable::warnings).
    pub fn read(&self, watch: &Watch) -> Result<CleanTable> {
        let clean = self.read_leniently(watch)?;
        clean.values()?;
        Ok(clean)
    }

    /// The same, but a column that is unclear is an error only once it is asked for, so that the rest can be shown.
    pub(crate) fn read_leniently(&self, watch: &Watch) -> Result<CleanTable> {
        let input = self.input()?;
        let table = input.read()?;
        let mut columns = Vec::new();
        for column in 0..table.names().len() {
            watch.go_on()?;
            columns.push(table.check_saved(column).and_then(|()| table.typed(column)));
        }
        let warnings = table.cautions();
        for warning in &warnings {
            watch.warn(warning);
        }
        Ok(CleanTable { table, columns, files: input.paths().to_vec(), warnings })
    }

    /// Refuses now, before the table is read, a file to which [`CleanTable::write`] could not write.
    pub(crate) fn check_writable(&self, file: &Path, force: bool) -> Result<()> {
        claim(file, self.input()?.paths(), force).map(drop)
    }
}

impl CleanTable {
    /// The table as Arrow: years are `Int32`, numbers `Float64`, dates `Date32` and the rest text. What is missing is
    /// null.
    pub fn batch(&self) -> Result<RecordBatch> {
        batch_of(self.table.names().iter().map(String::as_str).zip(self.values()?))
    }

    /// What was skipped, guessed or matched loosely. A clean file has none.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes the table as CSV, and returns its path. A file that was not written this way, or that has been changed
    /// since, is replaced only with [`Replace::AnyFiles`]; a file that was read never is.
    pub fn write(&self, file: impl AsRef<Path>, replace: Replace) -> Result<PathBuf> {
        let rows = self.spelled()?;
        let (folder, name) = claim(file.as_ref(), &self.files, replace.is_forced())?;
        folder.reading(self.table.companions()).write_csv(&name, self.table.names(), rows)
    }

    pub(crate) fn table(&self) -> &Table {
        &self.table
    }

    pub(crate) fn columns(&self) -> &[Result<Typed>] {
        &self.columns
    }

    /// Every column, or the fault of the first that is unclear.
    pub(crate) fn values(&self) -> Result<Vec<&Typed>> {
        self.columns.iter().map(|column| column.as_ref().map_err(Error::clone)).collect()
    }

    /// Each row, in standard spelling.
    pub(crate) fn spelled(&self) -> Result<impl Iterator<Item = Vec<String>>> {
        let columns = self.values()?;
        Ok((0..self.table.rows()).map(move |row| columns.iter().map(|column| column.spelled(row)).collect()))
    }
}

/// The folder and the name of the clean table, once sure that it may be written there.
fn claim(file: &Path, inputs: &[PathBuf], force: bool) -> Result<(Output, String)> {
    if !file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return Err(Error::file("write", file, "the clean table is CSV").help("end the name in .csv"));
    }
    if inputs.iter().any(|input| same_file(input, file)) {
        return Err(Error::file("write", file, "it is the file being read").help("give the clean table another name"));
    }
    let (folder, name) = Output::for_file("table", file, force)?;
    folder.claim([&name])?;
    Ok((folder.reading(inputs), name))
}
