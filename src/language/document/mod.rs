//! A TOML or JSON file as a tree in which every value remembers where it was written.

mod input;
mod reading;

pub use input::{InputFile, sha256};

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use toml::de::{DeTable, DeValue};

use crate::ground::error::{Error, Place, Result};
use crate::language::formula::Formula;

const MAX_NESTING: usize = 32;
const JSON_HELP: &str = "write { \"key\": value, ... }, with commas between entries; a comment starts with //";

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
    key_at: usize,
    span: Range<usize>,
}

impl Entry {
    /// Parses JSON if the text starts with a brace, after any comments, and TOML otherwise.
    pub fn parse(source: Source) -> Result<Self> {
        let source = Arc::new(source);
        let fault = |at, message: String| Error::new(message).at(Place::in_text(&source.name, &source.text, at));
        if past_comments(&source.text).starts_with('{') {
            let options = jsonc_parser::ParseOptions { allow_missing_commas: false, ..Default::default() };
            let parsed = jsonc_parser::parse_to_ast(&source.text, &Default::default(), &options).map_err(|error| {
                fault(error.range().start, format!("this is not valid JSON: {}", error.kind())).help(JSON_HELP)
            })?;
            let root = parsed.value.ok_or_else(|| fault(0, "the file is empty".into()))?;
            return Self::from_json(&root, &source, 0);
        }
        let root = DeTable::parse(&source.text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            if source.name.to_lowercase().ends_with(".json") {
                let start = source.text.len() - past_comments(&source.text).len();
                return fault(start, "this is not valid JSON: it does not start with `{`".into()).help(JSON_HELP);
            }
            let error = fault(at, format!("this is not valid TOML: {}", error.message()));
            let line = source.text.get(at..).and_then(|rest| rest.lines().next()).unwrap_or("");
            error.help(match line.chars().find(|c| "“”‘’\u{a0}".contains(*c)) {
                Some('\u{a0}') => "retype the no-break space as a plain one",
                Some(_) => "retype the curly quotes as plain ones",
                None if line.starts_with("//") || source.text.trim_start().starts_with('/') => "start a comment with #",
                None => "write key = value, with text and formulas in quotes, and each key and [table] once",
            })
        })?;
        Self::from_toml(&DeValue::Table(root.into_inner()), 0..0, &source, 0)
    }

    fn placed(source: &Arc<Source>, span: Range<usize>, depth: usize) -> Result<Self> {
        let entry =
            Self { key: String::new(), value: Value::Flag(false), source: source.clone(), key_at: span.start, span };
        if depth > MAX_NESTING {
            return Err(entry.error(format!("tables and lists are nested more than {MAX_NESTING} deep")));
        }
        Ok(entry)
    }

    fn with_number(mut self, number: Option<f64>) -> Result<Self> {
        let fault = || self.error("this is not a finite number").help("leave the key out to set no value");
        self.value = Value::Number(number.filter(|number| number.is_finite()).ok_or_else(fault)?);
        Ok(self)
    }

    fn from_toml(value: &DeValue, span: Range<usize>, source: &Arc<Source>, depth: usize) -> Result<Self> {
        let mut entry = Self::placed(source, span, depth)?;
        let child = |item: &toml::Spanned<DeValue>| Self::from_toml(item.get_ref(), item.span(), source, depth + 1);
        entry.value = match value {
            DeValue::Integer(n) => {
                return entry.with_number(i64::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64));
            }
            DeValue::Float(x) => return entry.with_number(x.as_str().parse().ok()),
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => Value::List(items.iter().map(child).collect::<Result<_>>()?),
            DeValue::Table(items) => {
                let keyed = items.iter().map(|(key, item)| {
                    Ok(Self { key: key.get_ref().to_string(), key_at: key.span().start, ..child(item)? })
                });
                Value::Table(keyed.collect::<Result<_>>()?)
            }
        };
        Ok(entry)
    }

    fn from_json(value: &ast::Value, source: &Arc<Source>, depth: usize) -> Result<Self> {
        let mut entry = Self::placed(source, value.start()..value.end(), depth)?;
        entry.value = match value {
            ast::Value::NumberLit(number) => return entry.with_number(number.value.parse().ok()),
            ast::Value::NullKeyword(_) => return entry.with_number(None),
            ast::Value::StringLit(text) => Value::Text(text.value.to_string()),
            ast::Value::BooleanLit(flag) => Value::Flag(flag.value),
            ast::Value::Array(list) => Value::List(
                list.elements.iter().map(|item| Self::from_json(item, source, depth + 1)).collect::<Result<_>>()?,
            ),
            ast::Value::Object(object) => {
                let mut keys = std::collections::HashSet::new();
                let keyed = object.properties.iter().map(|item| {
                    let child = Self::from_json(&item.value, source, depth + 1)?;
                    let child = Self { key: item.name.as_str().to_owned(), key_at: item.start(), ..child };
                    if keys.insert(child.key.clone()) {
                        return Ok(child);
                    }
                    Err(child.key_error(format!("`{}` is given twice", child.key)).help("keep one of them"))
                });
                Value::Table(keyed.collect::<Result<_>>()?)
            }
        };
        Ok(entry)
    }

    /// Parses `KEY=VALUE`, as given to `--set`, into a tree of one value. Text needs no quotes.
    pub fn from_assignment(label: &str, assignment: &str) -> Result<Self> {
        let Some((key, value)) = assignment.split_once('=') else {
            let error = Error::new(format!("`{assignment}` has no `=`")).at(label);
            return Err(error.help("write KEY=VALUE, as in recruitment.steepness=0.6"));
        };
        let parse = |value: &str| {
            Self::parse(Source { name: label.to_owned(), folder: PathBuf::new(), text: format!("{key}={value}") })
        };
        match parse(value) {
            Err(_) if !value.starts_with(['[', '{', '"']) => parse(&serde_json::Value::from(value).to_string()),
            parsed => parsed,
        }
    }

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

    /// Lays `changes` over this value. Tables merge key by key, and reach the tables of a list by
    /// their `name`. A distribution, a range or a table of years is one value, and is replaced whole.
    pub fn merge(&mut self, changes: &Self) -> Result<()> {
        let is_section = |entry: &Self| {
            let is_value_key = |key: &str| key == "distribution" || key.parse::<i32>().is_ok();
            matches!(&entry.value, Value::Table(items) if !items.iter().any(|item| is_value_key(&item.key)))
        };
        let name =
            |entry: &Self| entry.get("name").or(entry.get("use")).and_then(|name| name.text().ok()).map(str::to_owned);
        match &mut self.value {
            Value::List(items) if is_section(changes) && items.iter().any(|item| name(item).is_some()) => {
                for change in changes.entries() {
                    let Some(item) = items.iter_mut().find(|item| name(item).as_ref() == Some(&change.key)) else {
                        let error = change.key_error(format!("no {} is named `{}`", self.key, change.key));
                        return Err(error.suggest(&change.key, items.iter().filter_map(name)));
                    };
                    item.merge(change)?;
                }
            }
            Value::Table(_) if is_section(changes) => {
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
        let (source, span, decoded) = (self.source.clone(), self.span.clone(), text.clone());
        let locate = move |offset| {
            let written = source.text.get(span.clone()).unwrap_or("");
            Place::in_text(&source.name, &source.text, span.start + written_offset(written, &decoded, offset))
        };
        Formula::parse(&text, Arc::new(locate))
    }
}

/// `text` from its first character that is neither space nor part of a comment, in TOML's style or JSON's.
fn past_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let end = if text.starts_with("//") || text.starts_with('#') {
            "\n"
        } else if text.starts_with("/*") {
            "*/"
        } else {
            return text;
        };
        text = text.split_once(end).map_or("", |(_, rest)| rest);
    }
}

/// Where byte `offset` of a string's `decoded` value lies in the string as `written`.
fn written_offset(written: &str, decoded: &str, offset: usize) -> usize {
    let openings = ["\"\"\"\n", "'''\n", "\"\"\"", "'''", "\"", "'"];
    let Some(opening) = openings.into_iter().find(|opening| written.starts_with(opening)) else { return 0 };
    decoded.get(..offset).unwrap_or("").chars().fold(opening.len(), |at, c| {
        at + match written.as_bytes().get(at..at + 2) {
            Some(b"\\u") if opening.starts_with('"') => 6,
            Some([b'\\', _]) if opening.starts_with('"') => 2,
            _ => c.len_utf8(),
        }
    })
}
