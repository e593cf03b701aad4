//! The study's data tables, and looking values up in them by year, age, size, sex, season and replicate.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use super::document::{Entry, Value};
use super::setting::{Axes, Classes, Point};
use crate::error::{Error, Result};
use crate::table::{ReadOptions, Table};

/// The columns that say which row is meant, and what each makes a setting vary with.
const KEYS: [(&str, Axes); 6] = [
    ("replicate", Axes::REPLICATE),
    ("year", Axes::YEAR),
    ("age", Axes::AGE),
    ("size", Axes::SIZE),
    ("sex", Axes::GROUP),
    ("season", Axes::SEASON),
];

/// A file that a study was read from.
#[derive(Clone, Debug)]
pub struct InputFile {
    pub path: PathBuf,
    pub sha256: String,
    pub bytes: Arc<[u8]>,
}

impl InputFile {
    pub fn read(path: &Path, limit: u64) -> Result<Self> {
        let size = std::fs::metadata(path).map_err(|error| missing_file(path, error))?.len();
        if size > limit {
            let message = format!("{} has {} MB; the limit is {} MB", path.display(), size >> 20, limit >> 20);
            return Err(Error::new(message).help("check that this is the file you meant"));
        }
        let bytes = std::fs::read(path).map_err(|error| Error::file("read", path, error))?;
        Ok(Self { path: path.to_owned(), sha256: sha256(&bytes), bytes: bytes.into() })
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn missing_file(path: &Path, cause: std::io::Error) -> Error {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let beside = std::fs::read_dir(folder).into_iter().flatten().flatten().take(1000);
    let names = beside.filter(|entry| entry.path().extension() == path.extension());
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    Error::file("read", path, cause).suggest(&name, names.map(|entry| entry.file_name().to_string_lossy().into_owned()))
}

/// One entry of `[tables]`.
#[derive(Debug)]
pub struct Data {
    pub name: String,
    pub file: InputFile,
    /// The other files that were read for the table, such as CODA chains or the names of ADMB's parameters.
    pub companions: Vec<InputFile>,
    pub table: Table,
    /// Whether replicates past the last row start again from the first.
    reuse: bool,
}

impl Data {
    const MAX_BYTES: u64 = 2 << 30;

    pub fn read(entry: &Entry) -> Result<Self> {
        let (file, options, reuse) = if let Value::Table(_) = entry.value {
            entry.only(&[&["file", "reuse"], ReadOptions::KEYS].concat())?;
            let mut options = entry.clone();
            options.remove("file");
            options.remove("reuse");
            let options = serde_json::from_value(options.to_json())
                .map_err(|error| entry.error(format!("cannot use the settings of table `{}`: {error}", entry.key)))?;
            (
                entry.need("file", "the table's path, relative to the study")?,
                options,
                entry.or("reuse", false, Entry::flag)?,
            )
        } else {
            (entry, ReadOptions::default(), false)
        };
        let path = file.source.folder.join(file.text()?.replace('\\', "/"));
        let input = InputFile::read(&path, Self::MAX_BYTES).map_err(|error| error.at(file.place()))?;
        let table = Table::from_bytes(&path.display().to_string(), &input.bytes, &options)?;
        let mut companions = Vec::new();
        for companion in options.companions(&path) {
            companions.push(InputFile::read(&companion, Self::MAX_BYTES)?);
        }
        Ok(Self { name: entry.key.clone(), file: input, companions, table, reuse })
    }

    /// What the user should know of how the table was read and used. Ask once the whole study has been read.
    pub fn notes(&self) -> Vec<String> {
        self.table.cautions()
    }
}

/// A column of a table, with its rows found by the key columns that the table has. A table with
/// no key column has a row for each replicate.
#[derive(Debug)]
pub struct Column {
    data: Arc<Data>,
    column: usize,
    values: Vec<f64>,
    pub axes: Axes,
    rows: FxHashMap<[i64; 6], usize>,
    /// How many replicates the table has rows for.
    replicates: usize,
    years: (i32, i32),
}

impl Column {
    pub fn new(data: &Arc<Data>, name: &str, classes: &Classes) -> Result<Self> {
        let table = &data.table;
        let column = table.column(name)?;
        let mut keys = vec![[0; 6]; table.rows()];
        let mut axes = Axes::NONE;
        let mut shown = column;
        for (k, (key, axis)) in KEYS.into_iter().enumerate() {
            let Some(at) = table.find(key) else { continue };
            (axes, shown) = (axes | axis, at);
            let codes: Vec<i64> = match key {
                "year" => table.years(at)?.into_iter().map(i64::from).collect(),
                "sex" | "season" => label_codes(table, at, key, classes)?,
                _ => number_codes(table, at)?,
            };
            keys.iter_mut().zip(codes).for_each(|(row, code)| row[k] = code);
        }
        if axes == Axes::NONE {
            axes = Axes::REPLICATE;
            keys.iter_mut().enumerate().for_each(|(row, key)| key[0] = code(row as f64 + 1.0));
        }
        let mut rows = FxHashMap::default();
        for (row, key) in keys.iter().enumerate() {
            if let Some(earlier) = rows.insert(*key, row) {
                let error = Error::new(format!("two rows of table `{}` are for the same {axes}", data.name));
                let error =
                    error.at(table.place(row, shown)).note(format!("the first is at {}", table.place(earlier, shown)));
                return Err(error.help("keep one of the rows, or add them together"));
            }
        }
        let years = || keys.iter().map(|key| key[1] as i32);
        Ok(Self {
            column,
            values: table.numbers(column)?,
            axes,
            replicates: keys.iter().map(|key| key[0] / code(1.0)).max().unwrap_or(0).max(0) as usize,
            years: (years().min().unwrap_or(0), years().max().unwrap_or(0)),
            rows,
            data: data.clone(),
        })
    }

    /// The first and last years of the table, if it is by year.
    pub fn years(&self) -> Option<(i32, i32)> {
        self.axes.has(Axes::YEAR).then_some(self.years)
    }

    /// Checks that the table has rows for this many replicates.
    pub fn covers(&self, replicates: usize) -> Result<()> {
        if !self.axes.has(Axes::REPLICATE) || self.replicates >= replicates || (self.data.reuse && self.replicates > 0)
        {
            return Ok(());
        }
        let message =
            format!("table `{}` has draws for {} replicates, not {replicates}", self.data.name, self.replicates);
        Err(Error::new(message)
            .at(self.data.file.path.as_path())
            .note("a table with no year, age, size, sex or season column has a row for each replicate")
            .help("run fewer replicates, or set `reuse = true` on the table to go round again"))
    }

    fn row(&self, point: &Point, replicate: usize, classes: &Classes) -> Option<usize> {
        let key = |group: usize| {
            let replicate = code((replicate % self.replicates.max(1) + 1) as f64);
            let all =
                [replicate, point.year.into(), code(point.age), code(point.size), group as i64, point.season as i64];
            std::array::from_fn(|k| if self.axes.has(KEYS[k].1) { all[k] } else { 0 })
        };
        if !self.axes.has(Axes::GROUP) {
            return self.rows.get(&key(0)).copied();
        }
        classes.labels_of(point.group).find_map(|label| self.rows.get(&key(label))).copied()
    }

    /// The value at `point`; NaN if the cell is empty or there is no such row.
    pub fn value(&self, point: &Point, replicate: usize, classes: &Classes) -> f64 {
        self.row(point, replicate, classes).map_or(f64::NAN, |row| self.values[row])
    }

    /// Where the value at `point` is, or should be.
    pub fn place(&self, point: &Point, replicate: usize, classes: &Classes) -> String {
        match self.row(point, replicate, classes) {
            Some(row) => self.data.table.place(row, self.column),
            None => format!("{}, which has no such row", self.data.file.path.display()),
        }
    }
}

/// Ages and sizes are matched to a millionth.
fn code(value: f64) -> i64 {
    (value * 1e6).round() as i64
}

fn number_codes(table: &Table, column: usize) -> Result<Vec<i64>> {
    let numbers = table.numbers(column)?;
    match numbers.iter().position(|number| number.is_nan()) {
        Some(row) => Err(Error::new("this cell is empty, so the row cannot be placed")
            .at(table.place(row, column))
            .help("fill it in, or remove the row")),
        None => Ok(numbers.into_iter().map(code).collect()),
    }
}

/// For each row, the position of its `sex` or `season` among the stock's.
pub fn label_codes(table: &Table, column: usize, key: &str, classes: &Classes) -> Result<Vec<i64>> {
    let known = if key == "sex" { classes.labels() } else { classes.seasons.clone() };
    let code = |(row, text): (usize, String)| {
        let text = text.trim().to_lowercase();
        let matches = |(i, name): &(usize, &String)| match key {
            "sex" => {
                **name == text
                    || (matches!(text.as_str(), "m" | "f") && name.ends_with("male") && name.starts_with(&text))
            }
            _ => name.to_lowercase() == text || (i + 1).to_string() == text,
        };
        known.iter().enumerate().find(matches).map(|(i, _)| i as i64).ok_or_else(|| {
            Error::new(format!("the stock has no {key} {text:?}")).at(table.place(row, column)).suggest(&text, &known)
        })
    };
    table.texts(column).into_iter().enumerate().map(code).collect()
}
