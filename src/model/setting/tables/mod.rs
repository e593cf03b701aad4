//! The study's data tables.

mod column;
mod usage;
mod weights;

use std::sync::Arc;

use super::Axes;
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, InputFile, Value};
use crate::language::table::{ReadOptions, Table};
pub use column::{Column, RowKey, label_codes};
use usage::Usage;
use weights::{Weights, draw_codes};

/// The columns that say which row is meant, and what each makes a setting vary with.
const KEYS: [(&str, Axes); 8] = [
    ("replicate", Axes::REPLICATE),
    ("year", Axes::YEAR),
    ("age", Axes::AGE),
    ("size", Axes::SIZE),
    ("sex", Axes::GROUP),
    ("season", Axes::SEASON),
    ("area", Axes::AREA),
    ("growth_group", Axes::GROWTH_GROUP),
];
/// So many of them are keys in any study. The rest are data, unless the stock is divided that way.
const USUAL_KEYS: usize = 6;
/// In a study of several stocks, each reads only its own rows of a table with this column.
const STOCK_KEY: &str = "stock";

/// One entry of `[tables]`.
#[derive(Debug)]
pub struct Data {
    pub name: String,
    /// As the study gives it.
    pub entry: Entry,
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
        let of_rules =
            document.get("rule").map_or(&[][..], Entry::one_or_more).iter().filter_map(|rule| rule.get("estimator"));
        for fitted in ["fit", "estimator", "forecast"].into_iter().filter_map(|key| document.get(key)).chain(of_rules) {
            for data in &mut tables {
                data.excuse_named_in(fitted);
            }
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
        Ok(Self {
            name: entry.key.clone(),
            entry: entry.clone(),
            file: input,
            companions,
            table,
            reuse,
            weights,
            usage,
        })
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
