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
    let (rules, measures) = (built_in_rules(), built_in_measures());
    if let Some(name) = &args.name {
        let named = |known: &'static [Entry]| known.iter().find(|entry| entry.key.eq_ignore_ascii_case(name));
        let unknown = || {
            Error::new(format!("there is no built-in rule or measure `{name}`"))
                .suggest(name, rules.iter().chain(measures).map(|entry| &entry.key))
        };
        return named(rules).map(show_rule).or_else(|| named(measures).map(show_measure)).ok_or_else(unknown);
    }
    if args.all {
        rules.iter().for_each(show_rule);
        return Ok(());
    }
    let rows = |known: &[Entry], keys: &[&str]| -> Vec<Vec<String>> {
        known
            .iter()
            .map(|entry| {
                [entry.key.as_str()]
                    .into_iter()
                    .chain(keys.iter().map(|key| text(entry, key)))
                    .map(String::from)
                    .collect()
            })
            .collect()
    };
    print::table(&["rule".into(), "what it does".into()], &rows(rules, &["description"]), 2);
    print::line("");
    print::table(
        &["measure".into(), "formula".into(), "what it is".into()],
        &rows(measures, &["formula", "description"]),
        3,
    );
    print::line(
        "\n`creel rules NAME` shows a rule's formula, parameters and source. A study takes one with use = \"NAME\".",
    );
    Ok(())
}

fn text<'a>(entry: &'a Entry, key: &str) -> &'a str {
    entry.get(key).and_then(|value| value.text().ok()).unwrap_or("")
}

fn show_rule(rule: &Entry) {
    let entries = |key: &str| rule.get(key).map_or(&[][..], Entry::entries);
    print::line(format!("{}: {}\nSource: {}\n", rule.key, text(rule, "description"), text(rule, "source")));
    text(rule, "tac").lines().for_each(|line| print::line(format!("    {line}")));
    print::line(format!("\n[[rule]]\nuse = \"{}\"", rule.key));
    for series in entries("series") {
        print::line(format!("bind.{} = \"...\"  # {}", series.key, series.text().unwrap_or("")));
    }
    for needed in entries("needs") {
        print::line(format!("params.{} = ...  # {}", needed.key, needed.text().unwrap_or("")));
    }
    entries("params").iter().for_each(|parameter| {
        print::line(format!("params.{} = {}  # the default", parameter.key, parameter.to_json()))
    });
    rule.get("interval")
        .iter()
        .for_each(|interval| print::line(format!("interval = {}  # the default", interval.to_json())));
    print::line("");
}

fn show_measure(measure: &Entry) {
    print::line(format!("{}: {}\n\n    {}\n", measure.key, text(measure, "description"), text(measure, "formula")));
    if measure.get("worst_year").is_some() {
        print::line("It is taken in the year whose mean over replicates is worst.\n");
    }
    print::line(format!("[measures]\n{0} = {{ use = \"{0}\" }}", measure.key));
}
