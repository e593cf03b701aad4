//! Writes a study's tree as TOML, in the order in which it was read.

use crate::language::document::{Entry, Value};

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
