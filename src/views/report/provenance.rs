//! The sections that say what was run: the rules, the measures, the operating models and the record.

use super::page::{Cell, Page};
use super::sample::Sample;
use crate::engine::Plan;
use crate::ground::statistics::Statistic;
use crate::ground::words::{count, short};
use crate::language::document::Entry;
use crate::model::rule::{Parameter, Rule, Values};
use crate::store::Record;

/// The page gives this many rules, and this many bytes of their formulas; run.json has all.
const MOST_RULES: usize = 300;
const MOST_BYTES: usize = 300_000;
/// A parameter with more values than this is given by its range.
const MOST_VALUES: usize = 12;

pub fn rules(page: &mut Page, plan: &Plan) {
    let mut first = 1;
    let mut bytes = 0;
    for (r, rule) in plan.study.rules.iter().enumerate() {
        if r == MOST_RULES || bytes > MOST_BYTES {
            page.text(format!("The other {} rules are in run.json.", count((plan.study.rules.len() - r) as u64)));
            break;
        }
        let last = first + rule.design.len() - 1;
        let text = statement(rule);
        let numbers =
            if last == first { format!("Candidate {first}") } else { format!("Candidates {first} to {last}") };
        let sets = match rule.pieces.len() {
            0 => format!("The formula sets the {}", advice_of(rule)),
            count => format!("The advice has {count} piece{}", if count == 1 { "" } else { "s" }),
        };
        page.heading(&rule.name);
        page.text(format!("{numbers}. {sets}. {}", rule.description.trim())).code(&text);
        first = last + 1;
        bytes += text.len();
    }
}

fn advice_of(rule: &Rule) -> &'static str {
    match rule.control.name() {
        "tac" => "TAC",
        "harvest" => "harvest rate",
        other => other,
    }
}

/// A rule's formula, or that of each of its pieces, then what the names stand for.
fn statement(rule: &Rule) -> String {
    let mut settings = Vec::new();
    for part in rule.parts() {
        if let Some(piece) = &part.piece {
            settings.push(format!("# The {} for {}{}", advice_of(part), piece.key, reach(piece)));
        }
        settings.push(format!("{}\n", part.formula.text.trim()));
        let named = part.bindings.iter().map(|(name, formula)| (name.as_str(), formula));
        let named = named.chain(part.constraints.iter().map(|(name, formula)| (*name, formula)));
        let named = named.chain(part.levers.iter().map(|(entry, formula)| (entry.key.as_str(), formula)));
        for (name, formula) in named.filter(|(name, formula)| *name != formula.text) {
            settings.push(format!("{name}: {}", formula.text.trim()));
        }
        if part.piece.is_some() && settings.last().is_some_and(|last| !last.ends_with('\n')) {
            settings.push(String::new());
        }
    }
    for parameter in &rule.design.parameters {
        settings.push(format!("{}: {}", parameter.name, values(parameter)));
    }
    for key in ["where", "missing_condition", "warm_up", "source"] {
        if let Some(entry) = rule.entry.get(key) {
            let value = entry.text().map_or_else(|_| entry.to_json().to_string(), String::from);
            settings.push(format!("{key}: {value}"));
        }
    }
    settings.join("\n").trim().to_owned()
}

/// The stocks, areas and fleets that a piece of advice or a measure names: ", of stock cod", say.
fn reach(table: &Entry) -> String {
    let mut words = String::new();
    for key in ["stock", "area", "fleet"] {
        if let Some(listed) = table.get(key) {
            let names: Vec<&str> = listed.one_or_more().iter().filter_map(|name| name.text().ok()).collect();
            words += &format!(", of {key} {}", names.join(" and "));
        }
    }
    words
}

fn values(parameter: &Parameter) -> String {
    let values: &[f64] = match &parameter.values {
        Values::Levels(levels) => levels,
        Values::Listed(rows) => rows,
        Values::Range(from, to) => return format!("from {from} to {to}"),
        Values::Derived(_) => return parameter.entry.text().unwrap_or("").trim().to_owned(),
    };
    let [low, high] = [f64::min, f64::max].map(|pick| short(values.iter().copied().fold(f64::NAN, pick)));
    // Twelve digits keep all that was typed, and drop the rounding error of a grid's steps.
    let typed = |value: &f64| format!("{value:.11e}").parse().unwrap_or(*value).to_string();
    match values.len() {
        ..=MOST_VALUES => Vec::from_iter(values.iter().map(typed)).join(", "),
        many => format!("{} values from {low} to {high}", count(many as u64)),
    }
}

pub fn measures(page: &mut Page, plan: &Plan) {
    let calendar = plan.study.calendar();
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for measure in &plan.study.measures {
        let mut formula = measure.formula.text.trim().replace('\n', "; ") + &reach(&measure.entry);
        for (name, value) in &measure.with {
            formula += &format!(", with {name} = {}", value.text.trim());
        }
        let (from, to) = measure.years.unwrap_or((calendar.first, calendar.last()));
        let years = format!("{}{from} to {to}", if measure.worst_year.is_some() { "the worst of " } else { "" });
        rows.push(vec![
            measure.name.as_str().into(),
            measure.description.as_str().into(),
            measure.unit.as_str().into(),
            formula.into(),
            years.into(),
            measure.at_least.into(),
            measure.at_most.into(),
        ]);
    }
    page.table("Measures", &["measure", "description", "unit", "formula", "years", "at least", "at most"], rows);
}

pub fn models(page: &mut Page, plan: &Plan, sample: &Sample) {
    let study = &plan.study;
    let total_weight: f64 = sample.weights.iter().sum();
    let mut header = vec!["model", "description", "weight"];
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for model in &study.models {
        let entry = study.document.get("model").and_then(|models| models.get(&model.name)?.get("description"));
        let description = entry.and_then(|entry| entry.text().ok()).unwrap_or("");
        rows.push(vec![model.name.as_str().into(), description.into(), (model.weight / total_weight).into()]);
    }
    for constant in sample.constants.iter().filter(|constant| constant.values.iter().any(|value| value.is_finite())) {
        header.push(&constant.name);
        let groups = sample.statistics(&constant.values);
        // The models are the last groups. A single one is the pool itself.
        let of_models = &groups[groups.len() - study.models.len()..];
        for (row, statistics) in rows.iter_mut().zip(of_models) {
            row.push(statistics[Statistic::Median as usize].into());
        }
    }
    page.table("Operating models and their median reference points", &header, rows);
}

pub fn record(page: &mut Page, record: &Record) {
    let setup = &record.setup;
    let finished = arrow::temporal_conversions::timestamp_s_to_datetime(record.finished_at as i64);
    let adapter = record.adapter.as_ref().map_or(String::new(), |adapter| format!(" ({adapter})"));
    let noise = match (&setup.noise, setup.streams_drawn.is_empty()) {
        (None, _) => "drawn from the seed".into(),
        (Some(_), true) => "supplied in a file".into(),
        (Some(_), false) => format!("supplied in a file, except for {}", setup.streams_drawn.join(", ")),
    };
    let facts = [
        ("creel", setup.version.clone()),
        ("revision of the simulation", setup.revision.to_string()),
        ("finished", finished.map_or(String::new(), |time| format!("{time} UTC"))),
        ("backend", format!("{}{adapter}", setup.backend)),
        ("seed", setup.seed.to_string()),
        ("noise", noise),
        ("replicates for each model", count(setup.replicates as u64)),
        ("replicate-years", count(record.replicate_years)),
        ("seconds", short(record.timings.total)),
        ("kept", setup.keep.clone()),
        ("fingerprint", setup.fingerprint.clone()),
    ];
    page.table("The run", &["item", "value"], facts.map(|(item, value)| vec![item.into(), value.into()]));
    let inputs = setup.inputs.iter().map(|input| vec![input.path.as_str().into(), input.sha256.as_str().into()]);
    page.table("Input files", &["file", "SHA-256"], inputs);
}
