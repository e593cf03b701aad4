//! The study's data tables, and looking values up in them by year, age, size, sex, season and replicate.

mod usage;
mod weights;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Axes, Classes, Point};
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, InputFile, Value};
use crate::language::table::{ReadOptions, Table, label_key};
use usage::Usage;
use weights::{Weights, draw_codes};

/// The columns that say which row is meant, and what each makes a setting vary with.
const KEYS: [(&str, Axes); 6] = [
    ("replicate", Axes::REPLICATE),
    ("year", Axes::YEAR),
    ("age", Axes::AGE),
    ("size", Axes::SIZE),
    ("sex", Axes::GROUP),
    ("season", Axes::SEASON),
];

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
    weights: Option<Weights>,
    usage: Usage,
}

impl Data {
    /// The keys of a table that say how the study uses it, beside those that say how it is read.
    pub const KEYS: [&str; 4] = ["file", "reuse", "weights", "unused"];

    /// Reads every entry of the document's `[tables]`. A file that is among those `given` is not read from disk.
    pub fn read_all(document: &Entry, given: &[InputFile]) -> Result<Vec<Arc<Self>>> {
        let mut tables: Vec<Self> =
            document.named("tables")?.iter().map(|entry| Self::read(entry, given)).collect::<Result<_>>()?;
        share_weights(&mut tables)?;
        note_pairing(&mut tables);
        if let Some(fit) = document.get("fit") {
            tables.iter_mut().for_each(|data| data.excuse_named_in(fit));
        }
        Ok(tables.into_iter().map(Arc::new).collect())
    }

    fn read(entry: &Entry, given: &[InputFile]) -> Result<Self> {
        let (file, options) = if let Value::Table(_) = entry.value {
            entry.only(&[&Self::KEYS[..], ReadOptions::KEYS].concat())?;
            let mut options = entry.clone();
            for key in Self::KEYS {
                options.remove(key);
            }
            let options = serde_json::from_value(options.to_json())
                .map_err(|error| entry.error(format!("cannot use the settings of table `{}`: {error}", entry.key)))?;
            (entry.need("file", "the table's path, relative to the study")?, options)
        } else {
            (entry, ReadOptions::default())
        };
        let path = file.source.folder.join(file.text()?.replace('\\', "/"));
        let input = match given.iter().find(|given| given.path == path) {
            Some(given) => given.clone(),
            None => InputFile::read_table(&path).map_err(|error| error.at(file.place()))?,
        };
        let table = Table::from_bytes(&path.display().to_string(), &input.bytes, &options)?;
        let companions = table.companions().iter().map(|path| InputFile::read_table(path)).collect::<Result<_>>()?;
        let column = |name: &Entry| {
            let text = name.text()?;
            let error =
                || name.error(format!("{} has no column `{text}`", path.display())).suggest(text, table.names());
            table.find(text).ok_or_else(error)
        };
        let weights = entry.maybe("weights", |name| Weights::read(&table, column(name)?))?;
        let mut usage = Usage::new(table.rows());
        match entry.get("unused") {
            Some(Entry { value: Value::Flag(flag), .. }) => usage.is_any_excused = *flag,
            Some(names) => usage.excused = names.one_or_more().iter().map(column).collect::<Result<_>>()?,
            None => {}
        }
        let reuse = entry.or("reuse", false, Entry::flag)?;
        Ok(Self { name: entry.key.clone(), file: input, companions, table, reuse, weights, usage })
    }

    /// Refuses a table whose years, ages or sizes are under another heading, so that its rows would pass for draws.
    fn refuse_misnamed_key(&self, read: usize) -> Result<()> {
        const AGES: [&str; 8] = ["ages", "age_class", "age_group", "age_years", "âge", "alder", "alter", "edad"];
        const SIZES: [&str; 9] =
            ["sizes", "length", "lengths", "len", "length_cm", "length_mm", "size_class", "length_class", "bin"];
        let table = &self.table;
        let named = |names: &[&str]| table.names().iter().position(|name| names.contains(&name.as_str()));
        let found = [("year", table.unnamed_years()), ("age", named(&AGES)), ("size", named(&SIZES))];
        for (key, column) in found {
            let Some(column) = column.filter(|&column| column != read && table.find_key(key).is_none()) else {
                continue;
            };
            let heading = &table.names()[column];
            let message = format!("table `{}` has no column `{key}`, but `{heading}` looks like one", self.name);
            return Err(Error::new(message)
                .at(table.place(0, column))
                .note(format!("its rows may be by {key}, or may be draws, one for each replicate"))
                .help(format!(
                    "give the table `columns = {{ {key} = \"{heading}\" }}`; \
                     or, if the rows are draws, number them from 1 in a column `replicate`"
                )));
        }
        Ok(())
    }
}

/// Gives a file's weights to every entry that reads it, so that a replicate takes one draw from the file.
fn share_weights(tables: &mut [Data]) -> Result<()> {
    for own in 0..tables.len() {
        let data = &tables[own];
        let is_same = |other: &&Data| {
            other.file.sha256 == data.file.sha256 && other.table.options().sheet == data.table.options().sheet
        };
        let heading = |other: &Data| Some(other.table.title(other.weights.as_ref()?.column));
        let Some(heading) = tables.iter().filter(is_same).find_map(heading) else { continue };
        if let (None, Some(column)) = (&data.weights, data.table.find(&heading)) {
            tables[own].weights = Some(Weights::read(&data.table, column)?);
        }
    }
    Ok(())
}

/// Without weights, replicate 7 takes draw 7 of every table. Weights can break that, which a joint posterior needs.
fn note_pairing(tables: &mut [Data]) {
    for own in 0..tables.len() {
        let Some(weights) = &tables[own].weights else { continue };
        let mut notes = Vec::new();
        for (position, other) in tables.iter().enumerate() {
            let (name, other_name) = (&tables[own].name, &other.name);
            match &other.weights {
                Some(others) if position < own && !weights.agrees_with(others) => notes.push(format!(
                    "tables `{other_name}` and `{name}` have different weights, so their draws are neither paired nor \
                     independent; one table with a row for each combination says which go together"
                )),
                None if count_draws(&other.table) == Some(weights.count) => notes.push(format!(
                    "table `{name}` has weights and `{other_name}` has none, so their draws are not paired; \
                     give both the same weights if they belong together"
                )),
                _ => {}
            }
        }
        tables[own].usage.pairing = notes;
    }
}

fn count_draws(table: &Table) -> Option<usize> {
    let draws: std::collections::BTreeSet<i64> = draw_codes(table).ok()??.into_iter().collect();
    Some(draws.len())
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
            let Some(at) = table.find_key(key) else { continue };
            (axes, shown) = (axes | axis, at);
            let codes: Vec<i64> = match key {
                "year" => table.years(at)?.into_iter().map(i64::from).collect(),
                "sex" => label_codes(table, at, key, classes)?,
                "season" => label_codes(table, at, key, classes)
                    .or_else(|error| data.refuse_misnamed_key(column).and(Err(error)))?,
                _ => number_codes(table, at)?,
            };
            keys.iter_mut().zip(codes).for_each(|(row, code)| row[k] = code);
        }
        if axes == Axes::NONE {
            data.refuse_misnamed_key(column)?;
            axes = Axes::REPLICATE;
            keys.iter_mut().enumerate().for_each(|(row, key)| key[0] = code(row as f64 + 1.0));
        }
        let mut rows = FxHashMap::default();
        for (row, key) in keys.iter().enumerate() {
            if let Some(earlier) = rows.insert(*key, row) {
                data.refuse_misnamed_key(column)?;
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
        if !self.axes.has(Axes::REPLICATE) {
            return Ok(());
        }
        self.data.usage.use_replicates(replicates);
        if self.replicates >= replicates || (self.data.reuse && self.replicates > 0) || self.data.weights.is_some() {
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
        let replicate = match &self.data.weights {
            Some(weights) => weights.draw(replicate),
            None => code((replicate % self.replicates.max(1) + 1) as f64),
        };
        let key = |group: usize| {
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
        let Some(row) = self.row(point, replicate, classes) else { return f64::NAN };
        self.data.usage.use_row(row);
        self.values[row]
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
    table.check_saved(column)?;
    let known = if key == "sex" { classes.labels() } else { classes.seasons.clone() };
    let code = |(row, text): (usize, String)| {
        let text = label_key(&text);
        let matches = |(i, name): &(usize, &String)| match key {
            "sex" => {
                **name == text
                    || (matches!(text.as_str(), "m" | "f") && name.ends_with("male") && name.starts_with(&text))
            }
            _ => label_key(name) == text || (i + 1).to_string() == text,
        };
        known.iter().enumerate().find(matches).map(|(i, _)| i as i64).ok_or_else(|| {
            Error::new(format!("the stock has no {key} {text:?}")).at(table.place(row, column)).suggest(&text, &known)
        })
    };
    table.texts(column).into_iter().enumerate().map(code).collect()
}
