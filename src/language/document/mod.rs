//! A TOML or JSON file as a tree in which every value remembers where it was written.

mod input;
mod parse;
mod reading;

pub use input::{InputFile, sha256};

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use crate::ground::error::{Error, Place, Result};
use crate::language::formula::Formula;

/// The text of a file, or of a flag.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    /// What the paths in it are relative to.
    pub folder: PathBuf,
    pub text: String,
}

#[derive(Clone, Debug)]
pub enum Value {
    Number(f64),
    Flag(bool),
    Text(String),
    List(Vec<Entry>),
    Table(Vec<Entry>),
}

/// A value, with its key and its place.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Empty in a list.
    pub key: String,
    pub value: Value,
    pub source: Arc<Source>,
    /// The byte offset of its key in the source's text.
    key_at: usize,
    /// The bytes of its value there.
    span: Range<usize>,
}

impl Entry {
    /// A value that stands where `self` does, under the same key.
    pub fn replaced(&self, value: Value) -> Self {
        Self { value, key: self.key.clone(), source: self.source.clone(), key_at: self.key_at, span: self.span.clone() }
    }

    pub fn keyed(key: &str, entry: Self) -> Self {
        Self { key: key.to_owned(), ..entry }
    }

    pub fn to_json(&self) -> serde_json::Value {
        match &self.value {
            Value::Number(x) if x.fract() == 0.0 && x.abs() <= 2f64.powi(53) => (*x as i64).into(),
            Value::Number(x) => (*x).into(),
            Value::Flag(flag) => (*flag).into(),
            Value::Text(text) => text.as_str().into(),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Table(items) => items.iter().map(|item| (item.key.clone(), item.to_json())).collect(),
        }
    }

    /// The entries of a table; none for any other value.
    pub fn entries(&self) -> &[Self] {
        if let Value::Table(items) = &self.value { items } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.key == key)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let Value::Table(items) = &mut self.value else { return None };
        items.iter_mut().find(|entry| entry.key == key)
    }

    /// Adds `entry` to a table, in place of any with its key.
    pub fn insert(&mut self, entry: Self) {
        if let Some(old) = self.get_mut(&entry.key) {
            *old = entry;
        } else if let Value::Table(items) = &mut self.value {
            items.push(entry);
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Self> {
        let Value::Table(items) = &mut self.value else { return None };
        Some(items.remove(items.iter().position(|entry| entry.key == key)?))
    }

    /// Whether this is a table of keys that are each a value of their own, as a distribution's and a table of years' are not.
    pub fn is_section(&self) -> bool {
        let is_value_key = |key: &str| key == "distribution" || key.parse::<i32>().is_ok();
        matches!(&self.value, Value::Table(items) if !items.iter().any(|item| is_value_key(&item.key)))
    }

    /// Lays `changes` over this value. Tables merge key by key, and reach the tables of a list by
    /// their `name`. A distribution, a range or a table of years is one value, and is replaced whole.
    pub fn merge(&mut self, changes: &Self) -> Result<()> {
        let name =
            |entry: &Self| entry.get("name").or(entry.get("use")).and_then(|name| name.text().ok()).map(str::to_owned);
        let is_range_for_a_prior = self.get("distribution").is_some() && changes.get("from").is_some();
        match &mut self.value {
            Value::List(items) if changes.is_section() && items.iter().any(|item| name(item).is_some()) => {
                for change in changes.entries() {
                    let Some(item) = items.iter_mut().find(|item| name(item).as_ref() == Some(&change.key)) else {
                        let error = change.key_error(format!("no {} is named `{}`", self.key, change.key));
                        return Err(error.suggest(&change.key, items.iter().filter_map(name)));
                    };
                    item.merge(change)?;
                }
            }
            Value::Table(_) if changes.is_section() && !is_range_for_a_prior => {
                for change in changes.entries() {
                    match self.get_mut(&change.key) {
                        Some(old) => old.merge(change)?,
                        None => self.insert(change.clone()),
                    }
                }
            }
            _ => *self = Self { key: self.key.clone(), ..changes.clone() },
        }
        Ok(())
    }

    pub fn place(&self) -> Place {
        Place::in_text(&self.source.name, &self.source.text, self.span.start)
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.place())
    }

    pub fn key_error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(Place::in_text(&self.source.name, &self.source.text, self.key_at))
    }

    /// The text as a formula whose errors point into the file. A number is a formula too.
    pub fn formula(&self) -> Result<Formula> {
        let text = match &self.value {
            Value::Number(number) => format!("{number:?}"),
            Value::Text(text) => text.clone(),
            _ => return Err(self.wrong_kind("a formula in quotes")),
        };
        let source = self.source.clone();
        let span = self.span.clone();
        let decoded = text.clone();
        let locate = move |offset| {
            let written = source.text.get(span.clone()).unwrap_or("");
            Place::in_text(&source.name, &source.text, span.start + written_offset(written, &decoded, offset))
        };
        Formula::parse(&text, Arc::new(locate))
    }
}

/// Where byte `offset` of a string's `decoded` value lies in the string as `written`.
fn written_offset(written: &str, decoded: &str, offset: usize) -> usize {
    let openings = ["\"\"\"\n", "'''\n", "\"\"\"", "'''", "\"", "'"];
    let Some(opening) = openings.into_iter().find(|opening| written.starts_with(opening)) else { return 0 };
    let has_escapes = opening.starts_with('"');
    let mut at = opening.len();
    for character in decoded.get(..offset).unwrap_or("").chars() {
        at += match written.as_bytes().get(at..at + 2) {
            Some(b"\\u") if has_escapes => "\\u0000".len(),
            Some([b'\\', _]) if has_escapes => 2,
            _ => character.len_utf8(),
        };
    }
    at
}
