//! Typed access to a document's entries, with errors that say what was wanted.

use super::{Entry, Value};
use crate::ground::error::{Error, Result};
use crate::language::formula::is_name;

impl Entry {
    pub fn wrong_kind(&self, wanted: &str) -> Error {
        let found = match &self.value {
            Value::Number(number) => number.to_string(),
            Value::Flag(flag) => flag.to_string(),
            Value::Text(text) => format!("{:?}", text.chars().take(40).collect::<String>()),
            Value::List(_) => "a list".into(),
            Value::Table(_) => "a table".into(),
        };
        let subject = if self.key.is_empty() { "this".into() } else { format!("`{}`", self.key) };
        self.error(format!("{subject} must be {wanted}, not {found}"))
    }

    pub fn number(&self) -> Result<f64> {
        if let Value::Number(number) = self.value { Ok(number) } else { Err(self.wrong_kind("a number")) }
    }

    pub fn whole(&self, least: i64, most: i64) -> Result<i64> {
        match self.value {
            Value::Number(n) if n.fract() == 0.0 && (least as f64..=most as f64).contains(&n) => Ok(n as i64),
            _ => Err(self.wrong_kind(&format!("a whole number from {least} to {most}"))),
        }
    }

    pub fn count(&self, least: usize, most: usize) -> Result<usize> {
        Ok(self.whole(least as i64, most as i64)? as usize)
    }

    pub fn year(&self) -> Result<i32> {
        Ok(self.whole(-9999, 9999)? as i32)
    }

    pub fn time_of_year(&self) -> Result<f64> {
        Some(self.number()?)
            .filter(|time| (0.0..=1.0).contains(time))
            .ok_or_else(|| self.wrong_kind("a time of year from 0 to 1"))
    }

    /// A list of a first and a last year.
    pub fn year_span(&self) -> Result<(i32, i32)> {
        match self.list()? {
            [from, to] if from.year()? <= to.year()? => Ok((from.year()?, to.year()?)),
            _ => Err(self.error(format!("`{}` must be a first and a last year", self.key)).help("write [2005, 2014]")),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        if let Value::Flag(flag) = self.value { Ok(flag) } else { Err(self.wrong_kind("true or false")) }
    }

    pub fn text(&self) -> Result<&str> {
        if let Value::Text(text) = &self.value { Ok(text) } else { Err(self.wrong_kind("text in quotes")) }
    }

    pub fn list(&self) -> Result<&[Self]> {
        if let Value::List(items) = &self.value { Ok(items) } else { Err(self.wrong_kind("a list in [brackets]")) }
    }

    /// The items of a list, or any other value as a list of one.
    pub fn one_or_more(&self) -> &[Self] {
        if let Value::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }

    pub fn table(&self) -> Result<&[Self]> {
        if let Value::Table(items) = &self.value { Ok(items) } else { Err(self.wrong_kind("a table")) }
    }

    /// What the text names among `choices`.
    pub fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        choices.iter().find(|(name, _)| *name == text).map(|(_, choice)| choice.clone()).ok_or_else(|| {
            let error = self.error(format!("`{}` cannot be {text:?}", self.key));
            error.suggest(text, choices.iter().map(|(name, _)| *name))
        })
    }

    /// Checks that this is a table with no key but the `known` ones.
    pub fn only(&self, known: &[&str]) -> Result<&Self> {
        match self.table()?.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            None => Ok(self),
            Some(stray) => {
                let within = if self.key.is_empty() { String::new() } else { format!(" in `{}`", self.key) };
                Err(stray.key_error(format!("unknown key `{}`{within}", stray.key)).suggest(&stray.key, known))
            }
        }
    }

    /// The entry `key`, which must be there; `meaning` says what to give.
    pub fn need(&self, key: &str, meaning: &str) -> Result<&Self> {
        self.get(key).ok_or_else(|| {
            let within = if self.key.is_empty() { String::new() } else { format!(" from `{}`", self.key) };
            self.key_error(format!("`{key}` is missing{within}")).help(format!("add `{key}`: {meaning}"))
        })
    }

    /// The entry `key` as `read` takes it, or `default` if it is absent.
    pub fn or<'a, T>(&'a self, key: &str, default: T, read: impl FnOnce(&'a Self) -> Result<T>) -> Result<T> {
        self.get(key).map_or(Ok(default), read)
    }

    /// The entry `key` as `read` takes it, if it is there.
    pub fn maybe<'a, T>(&'a self, key: &str, read: impl FnOnce(&'a Self) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The entries of the table `key`, whose own keys must be usable as names in formulas.
    pub fn named(&self, key: &str) -> Result<&[Self]> {
        let entries = self.or(key, &[][..], Self::table)?;
        match entries.iter().find(|entry| !is_name(&entry.key)) {
            Some(bad) => Err(bad
                .key_error(format!("`{}` cannot be used as a name", bad.key))
                .help("use letters, digits and _, starting with a letter")),
            None => Ok(entries),
        }
    }

    /// The one of `keys` that is given, if any.
    pub fn one_of(&self, keys: &[&str]) -> Result<Option<&Self>> {
        let mut given = self.entries().iter().filter(|entry| keys.contains(&entry.key.as_str()));
        match (given.next(), given.next()) {
            (Some(first), Some(second)) => Err(second
                .key_error(format!("`{}` and `{}` cannot both be given", first.key, second.key))
                .help("keep one")),
            (first, _) => Ok(first),
        }
    }

    /// Refuses any of `keys`, which would have no effect `when`.
    pub fn without(&self, keys: &[&str], when: &str) -> Result<()> {
        match self.entries().iter().find(|entry| keys.contains(&entry.key.as_str())) {
            Some(idle) => Err(idle.key_error(format!("`{}` has no effect {when}", idle.key)).help("remove it")),
            None => Ok(()),
        }
    }
}
