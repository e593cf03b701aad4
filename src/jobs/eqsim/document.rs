//! Makes of one operating model a study whose rule fishes at a target F:
//!
//! F = target × min(1, SSB e^u / trigger) × e^e

use super::Options;
use super::scan::Quantity;
use crate::ground::error::{Error, Result};
use crate::jobs::reference_points::BPA_OVER_BLIM;
use crate::language::document::{Entry, Source, Value};
use crate::model::fishery::Model;
use crate::model::study::Study;

/// What only the study's own rules use.
const OF_RULES: [&str; 11] = [
    "rule",
    "measures",
    "tune",
    "fit",
    "estimator",
    "forecast",
    "sample",
    "advice_error",
    "reported_catch",
    "keep",
    "levels",
];

pub struct Derived {
    pub study: Study,
    /// What was assumed.
    pub notes: Vec<String>,
}

fn parsed(text: String) -> Result<Entry> {
    Entry::parse(Source { name: "creel eqsim".into(), folder: Default::default(), text })
}

/// Removes `keys` from the table `name`, if there is one.
fn remove(document: &mut Entry, name: &str, keys: &[&str]) {
    if let Some(table) = document.get_mut(name) {
        keys.iter().for_each(|key| drop(table.remove(key)));
    }
}

fn keys_of(document: &Entry, name: &str) -> Vec<String> {
    document.get(name).into_iter().flat_map(Entry::entries).map(|entry| entry.key.clone()).collect()
}

impl Derived {
    pub fn new(study: &Study, model: &Model, options: &Options) -> Result<Self> {
        if model.stocks.len() > 1 {
            let error = study.document.need("stocks", "")?.key_error("these reference points are of one stock");
            return Err(error.help("make a study of each stock alone"));
        }
        let mut notes = Vec::new();
        let mut document = alone(study, model)?;
        let mut references = String::new();
        let has = |name: &str| document.get("reference").is_some_and(|points| points.get(name).is_some());
        if options.blim.is_none() && !has("blim") {
            let error = Error::new("there is no Blim").at(study.document.place());
            return Err(error.help("give --blim in tonnes, or `blim` under [reference]"));
        }
        references.extend(options.blim.map(|blim| format!("reference.blim = {blim:?}\n")));
        references.extend(options.bpa.map(|bpa| format!("reference.bpa = {bpa:?}\n")));
        if options.bpa.is_none() && !has("bpa") {
            references += &format!("reference.bpa = \"{BPA_OVER_BLIM} * blim\"\n");
            notes.push(format!("Bpa is assumed to be {BPA_OVER_BLIM} times Blim (--bpa)"));
        }
        document.merge(&parsed(references)?)?;

        // Indices only cost time, unless a reference point is made of one.
        let mut without_indices = document.clone();
        without_indices.remove("index");
        let fishing = |looks_ahead: bool| {
            let with_rule = |document: &Entry| {
                let mut document = document.clone();
                document.merge(&parsed(rule_and_measures(study.calendar().first, options, looks_ahead))?)?;
                study.with_document(document)
            };
            with_rule(&without_indices).or_else(|_| with_rule(&document))
        };
        let study = fishing(true).or_else(|_| {
            notes
                .push("The trigger is held against the SSB of the year before, as this stock has no `next_ssb`".into());
            fishing(false)
        })?;
        Ok(Self { study, notes })
    }
}

/// The study with one `model`, which keeps its name and so its draws, and with nothing between a target F and the fleets.
fn alone(study: &Study, model: &Model) -> Result<Entry> {
    let mut document = study.document.clone();
    if let Some(own) = document.remove("model").and_then(|models| models.get(&model.name).cloned()) {
        document.merge(&own)?;
        let empty = || document.replaced(Value::Table(Vec::new()));
        let mut models = Entry::keyed("model", empty());
        models.insert(Entry::keyed(&model.name, empty()));
        document.insert(models);
    }
    OF_RULES.iter().chain(&["weight", "grid"]).for_each(|key| drop(document.remove(key)));
    remove(&mut document, "management", &["first_tac", "effort_catchability"]);
    for name in keys_of(&document, "fleet") {
        document
            .get_mut("fleet")
            .into_iter()
            .for_each(|fleets| remove(fleets, &name, &["sd", "autocorrelation", "bias"]));
    }
    // A table that only a rule read is no mistake.
    for name in keys_of(&document, "tables") {
        let Some(table) = document.get_mut("tables").and_then(|tables| tables.get_mut(&name)) else { continue };
        if table.table().is_err() {
            let file = Entry::keyed("file", table.clone());
            *table = table.replaced(Value::Table(vec![file]));
        }
        table.insert(Entry::keyed("unused", table.replaced(Value::Flag(true))));
    }
    Ok(document)
}

/// The rule decides at the end of a year. `next_ssb` is the next year's before any fishing, so the share of that which
/// fishing before spawning takes is assumed to stay as it was.
fn rule_and_measures(first_year: i32, options: &Options, looks_ahead: bool) -> String {
    let Options { f_cv, f_phi, ssb_cv, years, .. } = *options;
    let pooled = [first_year + (years - options.pooled_years) as i32, first_year + years as i32 - 1];
    let f_sd = f_cv / (1.0 - f_phi * f_phi).sqrt();
    let f_phi = if f_cv > 0.0 { f_phi } else { 0.0 };
    let (ahead, spawners) = match looks_ahead {
        true => (
            "eqsim_next = { of = \"next_ssb\", history = \"model\" }",
            "eqsim_next * or_else(eqsim_ssb / lag(eqsim_next, 1), 1)",
        ),
        false => ("", "eqsim_ssb"),
    };
    let yearly = Quantity::ALL.map(|quantity| {
        let (name, formula) = (quantity.name(), quantity.formula());
        format!("eqsim_{name}_by_year = {{ formula = \"{formula}\", years = {pooled:?}, worst_year = true, better = \"higher\" }}\n")
    });
    format!(
        r#"years = {years}
[index]
eqsim_f_error = {{ of = "1", sd = {f_sd:?}, autocorrelation = {f_phi:?}, history = "model" }}
eqsim_ssb_error = {{ of = "1", sd = {ssb_cv:?}, history = "model" }}
eqsim_ssb = {{ of = "ssb", history = "model" }}
{ahead}
[[rule]]
name = "eqsim"
params = {{ target = {:?}, trigger = [0, 1e15], errs = [0, 1] }}
effort = """
seen = or_else({spawners} * if(errs, eqsim_ssb_error, 1), trigger)
target * if(seen < trigger, seen / trigger, 1) * if(errs, or_else(eqsim_f_error, 1), 1)
"""
[measures]
{}eqsim_below_blim = {{ formula = "mean(ssb < blim)", years = {pooled:?} }}
eqsim_below_bpa = {{ formula = "mean(ssb < bpa)", years = {pooled:?} }}
eqsim_f = {{ formula = "mean(f)", years = {pooled:?} }}
eqsim_blim = "blim"
eqsim_bpa = "bpa"
"#,
        options.targets(),
        yearly.concat(),
    )
}

/// The study of Flim, whose curve is segmented with its breakpoint at `blim`; none unless the curve is a fitted one.
pub fn bent_at(study: &Study, blim: f64) -> Result<Option<Study>> {
    if study.models[0].stocks[0].stock.fitted_curve().is_none() {
        return Ok(None);
    }
    let mut document = study.document.clone();
    document.merge(&parsed(format!("[recruitment.fit]\ncurves = [\"segmented\"]\nbreakpoint = {blim:?}"))?)?;
    study.with_document(document).map(Some)
}
