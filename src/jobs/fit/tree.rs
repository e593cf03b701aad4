//! Editing a study's tree by dotted names, and writing it out again.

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
    path.split('.').map(|step| {
        let listed = step.strip_suffix(']').and_then(|step| step.split_once('['));
        let listed =
            listed.and_then(|(key, position)| Some((key, Some(position.parse::<usize>().ok()?.checked_sub(1)?))));
        listed.unwrap_or((step, None))
    })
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
    let (mut here, last) = (document, path.split('.').count() - 1);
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

/// `document` as TOML under the comment `heading`. A serialiser would move plain values ahead of
/// tables, and the order of a study's quantities matters.
pub fn to_toml(heading: &str, document: &Entry) -> String {
    let heading: String = heading.lines().map(|line| format!("# {line}\n")).collect();
    let is_rows = |entry: &Entry| entry.list().is_ok_and(|rows| rows.first().is_some_and(|row| row.table().is_ok()));
    let (sections, plain): (Vec<&Entry>, Vec<&Entry>) =
        document.entries().iter().partition(|entry| entry.table().is_ok() || is_rows(entry));
    let mut text = format!("{heading}\n{}", lines(plain));
    for entry in sections {
        text += &match entry.list() {
            Ok(rows) => rows.iter().map(|row| format!("\n[[{}]]\n{}", key(entry), lines(row.entries()))).collect(),
            Err(_) => section(&key(entry), entry),
        };
    }
    text
}

/// A table of nothing but tables, such as the fleets, gives each of them a header.
fn section(name: &str, entry: &Entry) -> String {
    let parts = entry.entries();
    match !parts.is_empty() && parts.iter().all(|part| part.table().is_ok()) {
        true => parts.iter().map(|part| section(&format!("{name}.{}", key(part)), part)).collect(),
        false => format!("\n[{name}]\n{}", lines(parts)),
    }
}

fn lines<'e>(entries: impl IntoIterator<Item = &'e Entry>) -> String {
    entries.into_iter().map(|entry| dotted("", entry)).collect()
}

/// One line, or for a table that is too long for one, a dotted key for each of its parts.
fn dotted(prefix: &str, entry: &Entry) -> String {
    const WIDTH: usize = 120;
    let line = format!("{prefix}{}\n", assignment(entry));
    match entry.table() {
        Ok(parts @ [_, ..]) if line.len() > WIDTH => {
            parts.iter().map(|part| dotted(&format!("{prefix}{}.", key(entry)), part)).collect()
        }
        _ => line,
    }
}

fn key(entry: &Entry) -> String {
    let bare = !entry.key.is_empty() && entry.key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if bare { entry.key.clone() } else { serde_json::Value::from(entry.key.as_str()).to_string() }
}

fn assignment(entry: &Entry) -> String {
    format!("{} = {}", key(entry), inline(entry))
}

fn inline(entry: &Entry) -> String {
    match &entry.value {
        Value::Text(text) => toml::Value::from(text.as_str()).to_string(),
        Value::List(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Value::Table(items) => format!("{{ {} }}", items.iter().map(assignment).collect::<Vec<_>>().join(", ")),
        Value::Number(_) | Value::Flag(_) => entry.to_json().to_string(),
    }
}
