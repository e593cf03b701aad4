//! Writes a finished run's tables as CSV.

use std::path::{Path, PathBuf};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int32Type};

use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::ground::watch::Watch;
use crate::language::table::csv_number;
use crate::store::{Stored, Table, exportable, parquet};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// With none, every table; or the summary, if there is room for only one.
    pub table: Option<String>,
    /// A directory, or a `.csv` file. With none, the run's own directory.
    pub out: Option<PathBuf>,
    pub force: bool,
}

/// Returns the paths of the files, which are all written or none.
pub fn export(stored: &Stored, options: &Options, watch: &Watch) -> Result<Vec<PathBuf>> {
    let out = options.out.as_deref().unwrap_or(&stored.directory);
    let is_one_file = out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let is_every_table = options.table.is_none() && !is_one_file;
    let sources =
        if is_every_table { Source::all(stored, watch)? } else { vec![Source::one(stored, options.table.as_deref())?] };

    let (output, names) = if is_one_file {
        let (output, name) = Output::for_file("export", out, options.force)?;
        (output, vec![name])
    } else {
        (Output::new("export", out, options.force), sources.iter().map(|source| csv_name(&source.name)).collect())
    };
    let output = output.reading(stored.inputs());
    // A file that may be this very export, from before there was a ledger, is judged once it can be compared.
    let sure = names.iter().zip(&sources).filter(|(name, source)| !source.could_be(&output.path(name)));
    output.claim(sure.map(|(name, _)| name))?;
    let mut files = Vec::new();
    for (name, source) in names.iter().zip(&sources) {
        let rows = source.rows()?.take_while(|_| !watch.is_cancelled());
        files.push(output.stage_csv(name, &source.header, rows)?);
        watch.go_on()?;
    }
    output.replace_together(files, &[])?;

    if is_every_table {
        let earlier = output.earlier_files();
        for name in exportable().map(csv_name).filter(|name| earlier.contains(name) && !names.contains(name)) {
            let path = output.path(&name);
            watch.note(&format!("{} is from an earlier export, and is no part of this one", path.display()));
        }
    }
    Ok(names.iter().map(|name| output.path(name)).collect())
}

fn csv_name(table: &str) -> String {
    format!("{table}.csv")
}

/// A table that has been found whole.
pub struct Source {
    name: String,
    path: PathBuf,
    pub header: Vec<String>,
}

impl Source {
    /// The table of this `name`, or else the summary.
    pub fn one(stored: &Stored, name: Option<&str>) -> Result<Self> {
        let name = name.unwrap_or(Table::Summary.name());
        Self::read_through(name, stored.needed(name)?)
    }

    fn all(stored: &Stored, watch: &Watch) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for name in exportable() {
            watch.go_on()?;
            if let Some(path) = stored.named(name)? {
                all.push(Self::read_through(name, path)?);
            }
        }
        Ok(all)
    }

    /// Reading all through first keeps a damaged table from leaving CSV that looks whole.
    fn read_through(name: &str, path: PathBuf) -> Result<Self> {
        for batch in parquet::read(&path)? {
            batch?;
        }
        Ok(Self { name: name.to_owned(), header: parquet::column_names(&path)?, path })
    }

    pub fn rows(&self) -> Result<impl Iterator<Item = Vec<String>> + use<>> {
        let batches = parquet::read(&self.path)?.map_while(Result::ok);
        Ok(batches.flat_map(|batch| (0..batch.num_rows()).map(move |row| cells(&batch, row))))
    }

    /// Whether the file at `path` has this table's header.
    fn could_be(&self, path: &Path) -> bool {
        path.is_file()
            && csv::Reader::from_path(path)
                .is_ok_and(|mut file| file.headers().is_ok_and(|first| *first == self.header))
    }
}

fn cells(batch: &RecordBatch, row: usize) -> Vec<String> {
    batch.columns().iter().map(|column| cell(column, row)).collect()
}

/// A missing value is empty.
fn cell(column: &dyn Array, row: usize) -> String {
    if column.is_null(row) {
        String::new()
    } else if let Some(texts) = column.as_string_opt::<i32>() {
        texts.value(row).to_owned()
    } else if let Some(wholes) = column.as_primitive_opt::<Int32Type>() {
        wholes.value(row).to_string()
    } else if let Some(numbers) = column.as_primitive_opt::<Float64Type>() {
        csv_number(numbers.value(row))
    } else {
        String::new()
    }
}
