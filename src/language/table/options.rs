//! The settings that say how to read a table: the same in a study and on the command line.

use std::path::{Path, PathBuf};

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::normalise;
use crate::ground::error::Error;

/// How to read a table. Each field is a key of a study's table, and a flag of the commands that read one.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    /// The workbook's sheet, by name or by number from 1.
    #[serde(deserialize_with = "one_text")]
    pub sheet: Option<String>,
    /// The code page of a text file, such as windows-1250.
    pub encoding: Option<String>,
    /// What separates cells: one character, `tab` or `space`.
    pub delimiter: Option<String>,
    /// The decimal mark, which settles 1,234.
    pub decimal: Option<Decimal>,
    /// The order within a date, which settles 03/04/2020.
    pub dates: Option<DateOrder>,
    /// A code that means "missing", such as -999.
    #[serde(deserialize_with = "texts")]
    pub missing: Vec<String>,
    /// The line on which the header starts; 0 if there is no header.
    pub header: Option<u32>,
    /// How many rows the header has, with `header`.
    pub header_rows: Option<u32>,
    /// How the series are laid out.
    pub layout: Option<Layout>,
    /// In a long table, the column that names each row's series.
    pub names_from: Option<String>,
    /// In a long table, the column of values.
    #[serde(deserialize_with = "texts")]
    pub values_from: Vec<String>,
    /// Gives a column a new name, as in catch="Landings (kg)".
    #[serde(deserialize_with = "pairs")]
    pub columns: Vec<(String, String)>,
    /// Multiplies a column, as in catch=0.001 from kg to t.
    #[serde(deserialize_with = "pairs")]
    pub scale: Vec<(String, String)>,
    /// Keeps only the rows with this value, as in zone=North.
    #[serde(deserialize_with = "pairs")]
    pub only: Vec<(String, String)>,
    /// Makes one row of the rows that share a year.
    pub repeats: Option<Repeats>,
    /// What to do with rows that look like totals of other rows.
    pub totals: Option<Totals>,
    /// What rows of values that start with # are.
    pub hash_rows: Option<HashRows>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
    /// A spreadsheet's count of days, in which 43831 is 1 January 2020.
    Excel,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    /// Take the columns as they are.
    Plain,
    /// A column for each year and a row for each series.
    Wide,
    /// A row for each year of each series.
    Long,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Repeats {
    Sum,
    Mean,
    First,
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Totals {
    /// Leave them out, whether or not they add up.
    Skip,
    /// Read them as data.
    Keep,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HashRows {
    Data,
    Comments,
}

impl ReadOptions {
    /// The keys that a study may give a table, beside `file`.
    pub const KEYS: &[&str] = &[
        "sheet",
        "encoding",
        "delimiter",
        "decimal",
        "dates",
        "missing",
        "header",
        "header_rows",
        "layout",
        "names_from",
        "values_from",
        "columns",
        "scale",
        "only",
        "repeats",
        "totals",
        "hash_rows",
    ];

    /// One setting, such as `missing` or `only.zone`. The value is read as TOML, or failing that as text.
    pub fn of_key(key: &str, value: &str) -> Result<Self, Error> {
        let parsed = toml::from_str::<Value>(&format!("value = {value}")).ok();
        // A date or a mistyped list stays the text that it was.
        let parsed = parsed.map(|mut document| document["value"].take());
        let parsed =
            parsed.filter(|parsed| !parsed.is_null() && (!parsed.is_object() || value.trim().starts_with('{')));
        let value = parsed.unwrap_or_else(|| value.into());
        let (name, value) = match key.split_once('.') {
            Some((name, column)) => (name, serde_json::json!({ column: value })),
            None => (key, value),
        };
        if !Self::KEYS.contains(&name) {
            return Err(Error::new(format!("a table has no setting `{name}`")).suggest(name, Self::KEYS));
        }
        serde_json::from_value(serde_json::json!({ name: value }))
            .map_err(|cause| Error::new(format!("cannot use the table's setting `{key}`: {cause}")))
    }

    /// These settings laid over `base`. Codes for missing values join; `columns`, `scale` and `only` are replaced
    /// column by column.
    pub fn over(self, base: &Self) -> Self {
        let by_column = |own: Vec<(String, String)>, base: &[(String, String)]| {
            let is_replaced = |name: &str| own.iter().any(|(other, _)| normalise(other) == normalise(name));
            let kept: Vec<_> = base.iter().filter(|(name, _)| !is_replaced(name)).cloned().collect();
            [kept, own].concat()
        };
        let base = base.clone();
        Self {
            sheet: self.sheet.or(base.sheet),
            encoding: self.encoding.or(base.encoding),
            delimiter: self.delimiter.or(base.delimiter),
            decimal: self.decimal.or(base.decimal),
            dates: self.dates.or(base.dates),
            missing: [base.missing, self.missing].concat(),
            header: self.header.or(base.header),
            header_rows: self.header_rows.or(base.header_rows),
            layout: self.layout.or(base.layout),
            names_from: self.names_from.or(base.names_from),
            values_from: if self.values_from.is_empty() { base.values_from } else { self.values_from },
            columns: by_column(self.columns, &base.columns),
            scale: by_column(self.scale, &base.scale),
            only: by_column(self.only, &base.only),
            repeats: self.repeats.or(base.repeats),
            totals: self.totals.or(base.totals),
            hash_rows: self.hash_rows.or(base.hash_rows),
        }
    }

    /// Whether a setting names a column that has no heading, as `column_3`.
    pub(super) fn names_a_numbered_column(&self) -> bool {
        let headings = self.columns.iter().map(|(_, heading)| heading);
        let names = self.scale.iter().chain(&self.only).map(|(name, _)| name);
        headings.chain(names).chain(&self.names_from).chain(&self.values_from).any(|name| name.starts_with("column_"))
    }

    /// The other files that are read with `path`: a CODA file's index or chains, a .psv's .std or .par.
    pub fn companions(&self, path: &Path) -> Vec<PathBuf> {
        super::draws::companions(path)
    }
}

/// Advice to give the setting `key` the text `value`.
pub(super) fn setting(key: &str, value: &str) -> String {
    either(&format!("{key} = \"{value}\""), &format!("{} {value}", key.replace('_', "-")))
}

/// Advice to use one setting, as a study and as the command line spell it.
pub(super) fn either(in_study: &str, flag: &str) -> String {
    format!("give the table `{in_study}` in a study, or pass `--{flag}`")
}

fn text_of(value: Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        other => Err(format!("expected text or a number, found `{other}`")),
    }
}

fn texts_of(value: Value) -> Result<Vec<String>, String> {
    match value {
        Value::Array(values) => values.into_iter().map(text_of).collect(),
        value => Ok(vec![text_of(value)?]),
    }
}

fn one_text<'de, D: Deserializer<'de>>(from: D) -> Result<Option<String>, D::Error> {
    text_of(Value::deserialize(from)?).map(Some).map_err(D::Error::custom)
}

fn texts<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    texts_of(Value::deserialize(from)?).map_err(D::Error::custom)
}

fn pairs<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<(String, String)>, D::Error> {
    let mut pairs = Vec::new();
    for (name, value) in serde_json::Map::deserialize(from)? {
        let hint = |fault| {
            format!("`{name}`: {fault}; write, say, columns = {{ catch = \"Landings\" }}, scale = {{ catch = 0.001 }}")
        };
        let values = texts_of(value).map_err(hint).map_err(D::Error::custom)?;
        pairs.extend(values.into_iter().map(|value| (name.clone(), value)));
    }
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::language::table::Table;

    #[test]
    fn the_keys_are_the_fields() {
        let error = serde_json::from_value::<ReadOptions>(json!({ "other": 1 })).unwrap_err().to_string();
        assert_eq!(error.split('`').skip(3).step_by(2).collect::<Vec<_>>(), ReadOptions::KEYS);
    }

    #[test]
    fn a_study_gives_numbers_lists_and_maps() {
        let settings = json!({
            "missing": -1, "decimal": ",", "only": { "zone": [1, 2] },
            "columns": { "catch": "Landings" }, "scale": { "catch": 0.001 },
        });
        let file = b"Year;Zone;Landings (kg)\n1995/96;1;1.500\n1996/97;2;-1\n1997/98;3;9\n";
        let table = Table::from_bytes("t.csv", file, &serde_json::from_value(settings).unwrap()).unwrap();
        assert_eq!(table.years(0).unwrap(), [1995, 1996]);
        assert_eq!(format!("{:?}", table.numbers(table.column("catch").unwrap()).unwrap()), "[1.5, NaN]");
    }
}
