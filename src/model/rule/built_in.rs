//! The rules and measures that creel knows by name. They are formulas like any other.

use std::sync::LazyLock;

use crate::ground::error::Result;
use crate::language::document::{Entry, Source};

fn parse(name: &str, text: &str) -> Entry {
    let source = Source { name: format!("built-in {name}"), folder: Default::default(), text: text.replace('\r', "") };
    Entry::parse(source).expect("the built-in files are valid TOML")
}

/// An entry for each rule, under its name.
pub fn built_in_rules() -> &'static [Entry] {
    static RULES: LazyLock<Entry> =
        LazyLock::new(|| parse("rules", include_str!("../../../configs/built-in/rules.toml")));
    RULES.entries()
}

/// An entry for each measure, under its name.
pub fn built_in_measures() -> &'static [Entry] {
    static MEASURES: LazyLock<Entry> =
        LazyLock::new(|| parse("measures", include_str!("../../../configs/built-in/measures.toml")));
    MEASURES.entries()
}

/// The one of `known` that `name` names, in any letter case.
pub fn find(known: &'static [Entry], name: &Entry, kind: &str) -> Result<&'static Entry> {
    let text = name.text()?;
    known.iter().find(|entry| entry.key.eq_ignore_ascii_case(text)).ok_or_else(|| {
        let error = name.error(format!("there is no built-in {kind} `{text}`")).note("`creel rules` lists them");
        error.suggest(text, known.iter().map(|entry| &entry.key))
    })
}
