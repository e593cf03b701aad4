//! `creel rules`.

use super::print;
use crate::ground::error::{Error, Result};
use crate::language::document::Entry;
use crate::model::rule::{built_in_measures, built_in_rules};

/// List the built-in rules and measures, or show one
#[derive(clap::Args)]
pub struct Args {
    /// The rule or measure to show in full
    name: Option<String>,
    /// Show every rule in full
    #[arg(long, conflicts_with = "name")]
    all: bool,
}

pub fn run(args: Args) -> Result<()> {
    match &args.name {
        Some(name) => show_named(name)?,
        None if args.all => {
            for rule in built_in_rules() {
                show_rule(rule);
            }
        }
        None => list(),
    }
    Ok(())
}

fn show_named(name: &str) -> Result<()> {
    let is_named = |entry: &&Entry| entry.key.eq_ignore_ascii_case(name);
    if let Some(rule) = built_in_rules().iter().find(is_named) {
        show_rule(rule);
    } else if let Some(measure) = built_in_measures().iter().find(is_named) {
        show_measure(measure);
    } else {
        let known = built_in_rules().iter().chain(built_in_measures()).map(|entry| &entry.key);
        return Err(Error::new(format!("there is no built-in rule or measure `{name}`")).suggest(name, known));
    }
    Ok(())
}

fn list() {
    let row = |entry: &Entry, keys: &[&str]| {
        let mut cells = vec![entry.key.clone()];
        cells.extend(keys.iter().map(|key| text(entry, key).to_owned()));
        cells
    };
    let rules: Vec<_> = built_in_rules().iter().map(|rule| row(rule, &["description"])).collect();
    print::table(&["rule".into(), "what it does".into()], &rules, 2);
    print::line("");
    let measures: Vec<_> =
        built_in_measures().iter().map(|measure| row(measure, &["formula", "description"])).collect();
    print::table(&["measure".into(), "formula".into(), "what it is".into()], &measures, 3);
    print::line(
        "\n`creel rules NAME` shows a rule's formula, parameters and source. A study takes one with use = \"NAME\".",
    );
}

fn text<'a>(entry: &'a Entry, key: &str) -> &'a str {
    entry.get(key).and_then(|value| value.text().ok()).unwrap_or("")
}

fn show_rule(rule: &Entry) {
    let entries = |key: &str| rule.get(key).map_or(&[][..], Entry::entries);
    print::line(format!("{}: {}\nSource: {}\n", rule.key, text(rule, "description"), text(rule, "source")));
    for line in text(rule, "tac").lines() {
        print::line(format!("    {line}"));
    }
    print::line(format!("\n[[rule]]\nuse = \"{}\"", rule.key));
    for series in entries("series") {
        print::line(format!("bind.{} = \"...\"  # {}", series.key, series.text().unwrap_or("")));
    }
    for needed in entries("needs") {
        print::line(format!("params.{} = ...  # {}", needed.key, needed.text().unwrap_or("")));
    }
    for parameter in entries("params") {
        print::line(format!("params.{} = {}  # the default", parameter.key, parameter.to_json()));
    }
    for default in ["interval", "max_change"].into_iter().filter_map(|key| rule.get(key)) {
        print::line(format!("{} = {}  # the default", default.key, default.to_json()));
    }
    for estimator in entries("estimator") {
        for key in estimator.entries() {
            print::line(format!("estimator.{}.{} = {}  # the default", estimator.key, key.key, inline(key)));
        }
    }
    print::line("");
}

/// A value as TOML writes it on one line.
fn inline(entry: &Entry) -> String {
    let keys: Vec<String> = entry.entries().iter().map(|key| format!("{} = {}", key.key, inline(key))).collect();
    if keys.is_empty() { entry.to_json().to_string() } else { format!("{{ {} }}", keys.join(", ")) }
}

fn show_measure(measure: &Entry) {
    print::line(format!("{}: {}\n\n    {}\n", measure.key, text(measure, "description"), text(measure, "formula")));
    if measure.get("worst_year").is_some() {
        print::line("It is taken in the year whose mean over replicates is worst.\n");
    }
    print::line(format!("[measures]\n{0} = {{ use = \"{0}\" }}", measure.key));
}
