//! Turns the text of a TOML or JSON file, or of a `--set` flag, into a tree of entries.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use toml::de::{DeTable, DeValue};

use super::{Entry, Source, Value};
use crate::ground::error::{Error, Place, Result};

const MAX_NESTING: usize = 32;
const JSON_HELP: &str = "write { \"key\": value, ... }, with commas between entries; a comment starts with //";

impl Source {
    fn fault(&self, at: usize, message: impl Into<String>) -> Error {
        Error::new(message).at(Place::in_text(&self.name, &self.text, at))
    }

    /// Why the text is not TOML, with the likeliest fix.
    fn toml_fault(&self, cause: &toml::de::Error) -> Error {
        if self.name.to_lowercase().ends_with(".json") {
            let start = self.text.len() - past_comments(&self.text).len();
            return self.fault(start, "this is not valid JSON: it does not start with `{`").help(JSON_HELP);
        }
        let at = cause.span().map_or(0, |span| span.start);
        let line = self.text.get(at..).and_then(|rest| rest.lines().next()).unwrap_or("");
        let help = match line.chars().find(|c| "“”‘’\u{a0}".contains(*c)) {
            Some('\u{a0}') => "retype the no-break space as a plain one",
            Some(_) => "retype the curly quotes as plain ones",
            None if line.starts_with("//") || self.text.trim_start().starts_with('/') => "start a comment with #",
            None => "write key = value, with text and formulas in quotes, and each key and [table] once",
        };
        self.fault(at, format!("this is not valid TOML: {}", cause.message())).help(help)
    }
}

impl Entry {
    /// Parses JSON if the text starts with a brace, after any comments, and TOML otherwise.
    pub fn parse(source: Source) -> Result<Self> {
        let source = Arc::new(source);
        if past_comments(&source.text).starts_with('{') { Self::parse_json(&source) } else { Self::parse_toml(&source) }
    }

    fn parse_json(source: &Arc<Source>) -> Result<Self> {
        let options = jsonc_parser::ParseOptions { allow_missing_commas: false, ..Default::default() };
        let parsed = jsonc_parser::parse_to_ast(&source.text, &Default::default(), &options).map_err(|cause| {
            source.fault(cause.range().start, format!("this is not valid JSON: {}", cause.kind())).help(JSON_HELP)
        })?;
        let root = parsed.value.ok_or_else(|| source.fault(0, "the file is empty"))?;
        Self::from_json(&root, source, 0)
    }

    fn parse_toml(source: &Arc<Source>) -> Result<Self> {
        let root = DeTable::parse(&source.text).map_err(|cause| source.toml_fault(&cause))?;
        Self::from_toml(&DeValue::Table(root.into_inner()), 0..0, source, 0)
    }

    /// An entry at `span` whose key and value are still to be set.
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
                let mut children = Vec::new();
                for item in &object.properties {
                    let child = Self::from_json(&item.value, source, depth + 1)?;
                    let child = Self { key: item.name.as_str().to_owned(), key_at: item.start(), ..child };
                    if !keys.insert(child.key.clone()) {
                        return Err(child
                            .key_error(format!("`{}` is given twice", child.key))
                            .help("keep one of them"));
                    }
                    children.push(child);
                }
                Value::Table(children)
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
