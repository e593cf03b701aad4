//! The part of `creel check` that shows what the study leaves unsaid: its defaults, and what follows from it.

use rayon::prelude::*;

use crate::doors::cli::print;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::ground::words;
use crate::model::fishery::{Derived, Model};
use crate::model::rule::{Rule, Values};
use crate::model::study::Study;

/// The derived values of an uncertain model are the medians of this many replicates, which is quick.
const REPLICATES: usize = 15;
const WIDTH: usize = 118;

/// One thing to show, such as `sd = 0`, and the table of the study that it belongs to.
#[derive(Clone, PartialEq)]
struct Item {
    section: String,
    text: String,
}

impl Item {
    fn new(section: &str, key: &str, value: impl std::fmt::Display) -> Self {
        Self { section: section.to_owned(), text: format!("{key} = {value}") }
    }
}

pub fn print_all(plan: &Plan) -> Result<()> {
    let study = &plan.study;
    let mut defaults = defaults_of_study(study);
    defaults.extend(defaults_of_model(&study.models[0]));
    defaults.extend(study.rules.iter().flat_map(defaults_of_rule));
    print_items("Defaults taken", &defaults);
    for model in &study.models[1..] {
        let own: Vec<Item> = defaults_of_model(model).into_iter().filter(|item| !defaults.contains(item)).collect();
        print_items(&format!("Other defaults in operating model {}", model.name), &own);
    }

    let derived = study.models.par_iter().map(|model| derived_items(study, model).map_err(|error| model.blame(error)));
    let derived = derived.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
    for (m, (model, items)) in study.models.iter().zip(&derived).enumerate() {
        let mut heading = "Derived values".to_owned();
        if study.models.len() > 1 {
            heading += &format!(" in operating model {}", model.name);
        }
        if m > 0 {
            heading += &format!(", where they differ from {}", study.models[0].name);
        }
        if model.is_uncertain() {
            heading += &format!(" (medians of the first {} replicates)", sample(study, model));
        }
        let own: Vec<Item> = items.iter().filter(|item| m == 0 || !derived[0].contains(item)).cloned().collect();
        print_items(&heading, &own);
    }
    Ok(())
}

fn defaults_of_study(study: &Study) -> Vec<Item> {
    let taken = [("replicates", study.replicates.to_string()), ("seed", study.seed.to_string())];
    let left_out = taken.into_iter().filter(|(key, _)| study.document.get(key).is_none());
    left_out.map(|(key, value)| Item::new("study", key, value)).collect()
}

fn defaults_of_model(model: &Model) -> Vec<Item> {
    let number = |text: &str| text.parse().map_or_else(|_| text.to_owned(), words::short);
    model.defaults.iter().map(|assumed| Item::new(&assumed.section, &assumed.key, number(&assumed.value))).collect()
}

/// The parameters that a built-in rule brings with it.
fn defaults_of_rule(rule: &Rule) -> Vec<Item> {
    let mut items = Vec::new();
    for parameter in &rule.design.parameters {
        let is_built_in = parameter.entry.source.name.starts_with("built-in");
        if let (true, Values::Levels(levels)) = (is_built_in, &parameter.values) {
            let levels: Vec<String> = levels.iter().map(|&level| words::short(level)).collect();
            items.push(Item::new(&format!("rule {}", rule.name), &parameter.name, levels.join(" or ")));
        }
    }
    items
}

fn sample(study: &Study, model: &Model) -> usize {
    if model.is_uncertain() { study.replicates.min(REPLICATES) } else { 1 }
}

fn derived_items(study: &Study, model: &Model) -> Result<Vec<Item>> {
    let replicates = (0..sample(study, model)).into_par_iter().map(|replicate| model.derived(study.seed, replicate));
    let replicates: Vec<Vec<Derived>> = replicates.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    let mut items = Vec::new();
    for (i, Derived { section, name, .. }) in replicates[0].iter().enumerate() {
        let mut values: Vec<f64> =
            replicates.iter().map(|all| all[i].value).filter(|value| value.is_finite()).collect();
        items.push(Item::new(section, name, words::short(quantile(&mut values, 0.5))));
    }
    for gear in (0..model.fleets.gears).filter(|&gear| model.fleets.members(gear).len() > 1) {
        items.push(Item { section: "fished alike".into(), text: model.gear_name(gear) });
    }
    items.push(Item::new("management", "first year that the rules decide", model.first_decision() + 1));
    Ok(items)
}

/// Prints the items of each section on one line, or on several if they are many.
fn print_items(heading: &str, items: &[Item]) {
    let Some(indent) = items.iter().map(|item| item.section.chars().count() + 4).max() else { return };
    print::line(format!("\n{heading}"));
    let mut sections: Vec<&str> = Vec::new();
    for item in items {
        if !sections.contains(&item.section.as_str()) {
            sections.push(&item.section);
        }
    }
    for section in sections {
        let mut line = format!("  {section:<width$}", width = indent - 2);
        for (i, item) in items.iter().filter(|item| item.section == section).enumerate() {
            if i > 0 && line.chars().count() + item.text.chars().count() + 2 > WIDTH {
                print::line(format!("{line},"));
                line = " ".repeat(indent);
            } else if i > 0 {
                line += ", ";
            }
            line += &item.text;
        }
        print::line(line.replace(char::is_control, " "));
    }
}
