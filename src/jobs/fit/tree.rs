//! Editing a study's tree by dotted names.

use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::language::document::{Entry, Value};
use crate::model::setting::Data;
use crate::model::study::Study;

/// New entries stand where `at` does, so that errors in them point at something the user wrote.
pub fn table(at: &Entry, items: impl IntoIterator<Item = (String, Entry)>) -> Entry {
    at.replaced(Value::Table(items.into_iter().map(|(key, item)| Entry::keyed(&key, item)).collect()))
}

pub fn text(at: &Entry, text: impl Into<String>) -> Entry {
    at.replaced(Value::Text(text.into()))
}

pub fn number(at: &Entry, number: f64) -> Entry {
    at.replaced(Value::Number(number))
}

pub fn numbers(at: &Entry, numbers: &[f64]) -> Entry {
    at.replaced(Value::List(numbers.iter().map(|&item| number(at, item)).collect()))
}

/// Each key of a dotted name, with its position in a list if it is written `key[2]`.
fn steps(path: &str) -> impl Iterator<Item = (&str, Option<usize>)> {
    path.split('.').map(|step| match list_item(step) {
        Some((key, position)) => (key, Some(position)),
        None => (step, None),
    })
}

/// `key[2]` as the key and the position 1, since users count from 1.
fn list_item(step: &str) -> Option<(&str, usize)> {
    let (key, number) = step.strip_suffix(']')?.split_once('[')?;
    let number: usize = number.parse().ok()?;
    Some((key, number.checked_sub(1)?))
}

pub fn find<'e>(document: &'e Entry, path: &str) -> Option<&'e Entry> {
    steps(path).try_fold(document, |entry, (key, position)| match position {
        None => entry.get(key),
        Some(position) => entry.get(key)?.list().ok()?.get(position),
    })
}

/// Whether a formula anywhere in `entry` reads `name`.
pub fn mentions(entry: &Entry, name: &str) -> bool {
    match &entry.value {
        Value::Text(_) => {
            entry.formula().is_ok_and(|formula| formula.free_names().iter().any(|(used, _)| *used == name))
        }
        Value::List(items) | Value::Table(items) => items.iter().any(|item| mentions(item, name)),
        _ => false,
    }
}

/// Puts `value` at `path`. Only the last key, and a section of the study, may be new. Errors point at `asked`.
pub fn put(document: &mut Entry, path: &str, value: Entry, asked: &Entry) -> Result<()> {
    let last = path.split('.').count() - 1;
    let mut here = document;
    for (depth, (key, position)) in steps(path).enumerate() {
        if here.get(key).is_none() && position.is_none() && (depth == 0 || depth == last) {
            here.insert(Entry::keyed(key, table(asked, [])));
        }
        let lost = asked.key_error(format!("the study has no `{key}` on the way to `{path}`"));
        let lost = lost.suggest(key, here.entries().iter().map(|entry| &entry.key));
        here = here
            .get_mut(key)
            .ok_or_else(|| lost.help("write that part out as a table, or estimate the whole setting"))?;
        if let Some(position) = position {
            let items = if let Value::List(items) = &mut here.value { &mut items[..] } else { &mut [] };
            let lost = || asked.key_error(format!("`{key}` is not a list with an item {}", position + 1));
            here = items.get_mut(position).ok_or_else(|| lost().help("items count from 1"))?;
        }
    }
    *here = Entry::keyed(&here.key.clone(), value);
    Ok(())
}

/// What must be merged over `base` to give `changed`; none if they are alike.
pub fn changes(base: Option<&Entry>, changed: &Entry) -> Option<Entry> {
    let is_value = |item: &Entry| item.key == "distribution" || item.key.parse::<i32>().is_ok();
    let is_section = |entry: &Entry| entry.table().is_ok_and(|items| !items.iter().any(is_value));
    match base {
        Some(base) if base.to_json() == changed.to_json() => None,
        Some(base) if is_section(base) && is_section(changed) => {
            let parts = changed.entries().iter().filter_map(|part| changes(base.get(&part.key), part));
            Some(changed.replaced(Value::Table(parts.collect())))
        }
        _ => Some(changed.clone()),
    }
}

/// Copies the tables of `study` to `output`, and returns the study as it would be read from there.
pub fn copy_inputs(study: &Study, output: &Output) -> Result<Entry> {
    let place = |data: &Data, path: &std::path::Path| {
        format!("inputs/{}/{}", data.name, path.file_name().unwrap_or_default().to_string_lossy())
    };
    for data in &study.tables {
        for file in std::iter::once(&data.file).chain(&data.companions) {
            output.write(&place(data, &file.path), &file.bytes)?;
        }
    }
    let mut document = study.relocated(|data| place(data, &data.file.path));
    // The written study has no use for columns that held data or estimated settings. Any others have been named already.
    for data in &study.tables {
        let Some(source) = document.get_mut("tables").and_then(|tables| tables.get_mut(&data.name)) else { continue };
        if source.table().is_err() {
            *source = table(source, [("file".into(), source.clone())]);
        }
        source.insert(Entry::keyed("unused", source.replaced(Value::Flag(true))));
    }
    Ok(document)
}

/// `wanted`, or the like of it that names no table of `document` yet.
pub fn free_table_name(document: &Entry, wanted: &str) -> String {
    let mut names = (1..).map(|n| if n == 1 { wanted.to_owned() } else { format!("{wanted}_{n}") });
    names.find(|name| find(document, &format!("tables.{name}")).is_none()).unwrap_or_default()
}
