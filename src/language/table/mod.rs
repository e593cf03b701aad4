//! Tables as people keep them.
//!
//! Every format becomes a [`Grid`] of cells. `header` finds the table in the grid, and `reshape` applies the
//! user's settings. A [`Table`] only points at the grid's cells, so an error can name the cell it came from.

mod archive;
mod columnar;
mod dates;
mod delimited;
mod draws;
mod encoding;
mod file;
mod grid;
mod header;
mod headings;
mod input;
mod layout;
mod marks;
mod names;
mod numbers;
mod only;
mod options;
mod ragged;
mod repeats;
mod reshape;
mod shape;
mod totals;
mod typed;
mod values;
mod workbook;
mod write;
mod years;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

pub use columnar::parquet_bytes;
pub use dates::{Date, month_named};
pub use encoding::decode_text;
pub use file::{MAX_BYTES, check_file_size, read_within};
pub use input::{Content, Input};
pub use marks::without_footnote;
pub use names::{label_key, normalise};
pub use numbers::Readings;
pub use options::{DateOrder, Decimal, HashRows, Layout, ReadOptions, Repeats, Totals};
pub use typed::{Typed, batch_of};
pub use values::Kind;
pub use write::{csv_number, write_rows};

use arrow::array::RecordBatch;

use crate::ground::error::{Error, Result};
use crate::ground::words;
use file::read_file;
use grid::{CellId, Grid};

/// Named columns of equal length, each read on demand as numbers, years, dates or text.
#[derive(Clone, Debug)]
pub struct Table {
    grid: Arc<Grid>,
    names: Vec<String>,
    columns: Vec<Column>,
    /// The grid's row behind each row, which stands in for a cell that the file lacks.
    origins: Vec<u32>,
    notes: Vec<String>,
    /// It grows as columns are looked for and read.
    log: Arc<Mutex<Log>>,
    /// The other files that were read with this one.
    companions: Vec<PathBuf>,
    /// None for a format that has no header of its own to compare the rows with.
    width: Option<ragged::Width>,
    options: ReadOptions,
    /// The decimal mark of each column that proves one.
    marks_proved: OnceLock<Vec<options::Decimal>>,
}

/// What has been done with a table.
#[derive(Debug, Default)]
struct Log {
    cautions: Vec<String>,
    /// The columns that have been read as numbers.
    read: BTreeSet<usize>,
}

#[derive(Clone, Debug)]
struct Column {
    /// The heading as the file spells it.
    title: String,
    /// The part of the heading that is in a row of units, and so is no part of the name.
    unit: String,
    /// What each row of a header of several rows adds to the title.
    parts: Vec<String>,
    is_renamed: bool,
    cells: Vec<CellId>,
    scale: f64,
    /// What came of joining the column's rows. It matters only to whoever reads the column.
    joined: Option<repeats::Joined>,
}

impl Column {
    fn new(title: impl Into<String>, cells: Vec<CellId>) -> Self {
        Self {
            title: title.into(),
            unit: String::new(),
            parts: Vec::new(),
            is_renamed: false,
            cells,
            scale: 1.0,
            joined: None,
        }
    }
}

impl Table {
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::from_bytes(&path.display().to_string(), &read_file(path)?, options)
    }

    /// Reads the content of the file `name`. The companions of a CODA or ADMB file are looked for beside `name`.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        let read = || Self::as_stored(name, bytes, options)?.reshaped();
        read().map_err(|error| error.at(name))
    }

    /// Reads a table that is held in memory, just as if it were a Parquet file. Errors call it `name`.
    pub fn from_batch(name: &str, batch: &RecordBatch, options: &ReadOptions) -> Result<Self> {
        let read = || columnar::read_batch(name, batch, options)?.reshaped();
        read().map_err(|error| error.at(name))
    }

    /// Reads several chains of draws, or several files with the same columns, as one table.
    pub fn read_stacked(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        match paths {
            [path] => Self::read(path, options),
            _ => draws::stack(paths, options),
        }
    }

    fn as_stored(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        if bytes.is_empty() {
            return Err(Error::new("the file is empty").help("it needs a row of column names, then rows of values"));
        }
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            return header::find_table(workbook::read(name, bytes, options)?, options);
        }
        if options.sheet.is_some() {
            return Err(Error::new("a sheet is named, but the file is not a workbook").help("remove `sheet`"));
        }
        if bytes.starts_with(b"PAR1") && bytes.contains(&0) {
            return columnar::read(name, bytes, options);
        }
        if draws::admb::is_psv(name, bytes) {
            return draws::admb::read(name, bytes, options);
        }
        let (text, encoding) = encoding::decode(name, bytes, options.encoding.as_deref())?;
        if let Some(table) = draws::from_text(name, &text, options)? {
            return Ok(table);
        }
        let mut grid = delimited::read(name, &text, options)?;
        grid.notes.insert(0, format!("text in {encoding}"));
        if encoding == encoding_rs::WINDOWS_1252.name() && options.encoding.is_none() {
            grid.cautions.push("the text is not UTF-8, so it is read as Windows-1252; `encoding` names another".into());
        }
        header::find_table(grid, options)
    }

    fn new(mut grid: Grid, columns: Vec<Column>, origins: Vec<u32>, options: &ReadOptions) -> Self {
        let notes = std::mem::take(&mut grid.notes);
        let log = Log { cautions: std::mem::take(&mut grid.cautions), read: BTreeSet::new() };
        let mut table = Self {
            grid: Arc::new(grid),
            names: Vec::new(),
            columns: Vec::new(),
            origins,
            notes,
            log: Arc::new(Mutex::new(log)),
            companions: Vec::new(),
            width: None,
            options: options.clone(),
            marks_proved: OnceLock::new(),
        };
        table.set_columns(columns);
        table
    }

    /// The table whose rows are all of `grid`'s, under `titles`.
    fn from_rows(grid: Grid, titles: &[String], options: &ReadOptions) -> Self {
        let column = |(c, title)| Column::new(title, (0..grid.rows()).map(|row| grid.id(row, c)).collect());
        let columns = titles.iter().enumerate().map(column).collect();
        let origins = (0..grid.rows() as u32).collect();
        Self::new(grid, columns, origins, options)
    }

    /// Names the columns after their titles. Namesakes are all numbered, so that none is taken for the other.
    fn set_columns(&mut self, columns: Vec<Column>) {
        let plain = |(c, column): (usize, &Column)| match normalise(&column.title) {
            name if name.is_empty() => format!("column_{}", c + 1),
            name => name,
        };
        self.names = columns.iter().enumerate().map(plain).collect();
        let mut uses = std::collections::BTreeMap::<String, Vec<usize>>::new();
        for (c, name) in self.names.iter().enumerate() {
            uses.entry(name.clone()).or_default().push(c);
        }
        for (name, namesakes) in uses.iter().filter(|(_, namesakes)| namesakes.len() > 1) {
            let free = (1..).map(|n| format!("{name}_{n}")).filter(|name| !uses.contains_key(name));
            for (&c, name) in namesakes.iter().zip(free) {
                self.names[c] = name;
            }
            let first = &self.names[namesakes[0]];
            self.caution(format!(
                "{} columns are headed `{name}`, so they are numbered from `{first}`",
                namesakes.len()
            ));
        }
        self.columns = columns;
    }

    /// The file's name, as errors show it.
    pub fn file(&self) -> &str {
        &self.grid.file
    }

    /// The columns' names: lower case, with `_` for each run of anything but letters and digits.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// A column's heading as the file spells it.
    pub fn title(&self, column: usize) -> String {
        let Column { title, unit, .. } = &self.columns[column];
        if unit.is_empty() { title.clone() } else { format!("{title} {unit}") }
    }

    /// The settings that the table was read with.
    pub fn options(&self) -> &ReadOptions {
        &self.options
    }

    pub fn rows(&self) -> usize {
        self.origins.len()
    }

    /// The file, the line or cell, and the column, for `Error::at`.
    pub fn place(&self, row: usize, column: usize) -> String {
        let spot = match self.columns.get(column).and_then(|column| column.cells.get(row)) {
            Some(&cell) => {
                self.grid.place_of(cell).unwrap_or_else(|| self.grid.place(self.origins[row] as usize, None))
            }
            None => self.file().to_owned(),
        };
        self.names.get(column).map_or(spot.clone(), |name| format!("{spot}, column `{name}`"))
    }

    /// The line of the file, or the row of the sheet, that `row` came from.
    pub fn line(&self, row: usize) -> u32 {
        self.grid.line(self.origins[row] as usize)
    }

    /// How the file was understood, where there is no doubt of it. The rest is in [`Self::cautions`].
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What was skipped, guessed or matched loosely so far, each as a sentence that names the file. A clean file has
    /// none. Ask once the columns have been read, since reading them can add to the list.
    pub fn cautions(&self) -> Vec<String> {
        self.log().cautions.iter().map(|caution| format!("{}: {caution}", self.file())).collect()
    }

    /// Whether the column has been read as numbers.
    pub fn is_read(&self, column: usize) -> bool {
        self.log().read.contains(&column)
    }

    /// The other files that were read with this one: a CODA file's index or chains, a .psv's .std and .par.
    pub fn companions(&self) -> &[PathBuf] {
        &self.companions
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn caution(&self, caution: String) {
        let mut log = self.log();
        if !log.cautions.contains(&caution) {
            log.cautions.push(caution);
        }
    }

    /// Cautions that these rows of the grid were treated as `what` says.
    fn caution_rows(&self, what: &str, rows: &[usize]) {
        if let Some(caution) = self.grid.about_rows(what, rows) {
            self.caution(caution);
        }
    }
}

/// The first few of `items`, quoted, for a message.
pub fn listed<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    words::first_of(6, items.into_iter().map(|item| format!("`{}`", excerpt(item.as_ref()))))
}

/// The start of a cell's text, short enough to quote in a message.
fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    let start: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(SHOWN).is_some() { start + "..." } else { start }
}
