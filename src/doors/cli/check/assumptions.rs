//! The part of `creel check` that shows what the study leaves unsaid: its defaults, and what follows from it.

use crate::doors::cli::print;
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::check::{Taken, defaults_of_model, defaults_of_rules, defaults_of_study, derived, sample};
use crate::model::fishery::{Derived, Model};
use crate::model::study::Study;

const WIDTH: usize = 118;
/// With more operating models than this, their values are given as ranges.
const MOST_LISTED: usize = 12;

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

pub fn print_all(study: &Study) -> Result<()> {
    let mut taken = defaults_of_study(study);
    taken.extend(defaults_of_model(&study.models[0]));
    taken.extend(defaults_of_rules(study));
    let defaults = default_items(&taken);
    print_items("Defaults taken", &defaults);
    if study.models.len() > MOST_LISTED {
        return print_ranges(study, &defaults);
    }
    for model in &study.models[1..] {
        let mut own = default_items(&defaults_of_model(model));
        own.retain(|item| !defaults.contains(item));
        print_items(&format!("Other defaults in operating model {}", model.name), &own);
    }

    let derived: Vec<Vec<Item>> =
        study.models.iter().zip(derived(study)?).map(|(model, values)| derived_items(model, &values)).collect();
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

/// What many operating models take beside the first one's `defaults`, and the least and greatest of each derived value.
fn print_ranges(study: &Study, defaults: &[Item]) -> Result<()> {
    let mut others: Vec<Item> = Vec::new();
    for item in study.models.iter().flat_map(|model| default_items(&defaults_of_model(model))) {
        if !defaults.contains(&item) && !others.contains(&item) {
            others.push(item);
        }
    }
    print_items("Other defaults in some operating models", &others);
    let all = derived(study)?;
    let mut items = Vec::new();
    for Derived { section, name, .. } in &all[0] {
        let values = || all.iter().flatten().filter(|other| other.name == *name && other.section == *section);
        let [low, high] =
            [f64::min, f64::max].map(|pick| words::short(values().map(|other| other.value).fold(f64::NAN, pick)));
        items.push(Item::new(section, name, if low == high { low } else { format!("{low} to {high}") }));
    }
    items.extend(derived_items(&study.models[0], &[]));
    print_items(
        &format!("Derived values over the {} operating models; `creel refpoints` gives each one's", all.len()),
        &items,
    );
    Ok(())
}

fn default_items(taken: &[Taken]) -> Vec<Item> {
    let shown = |text: &String| text.parse().map_or_else(|_| text.clone(), words::short);
    let mut items = Vec::new();
    for Taken { section, key, values } in taken {
        let values: Vec<String> = values.iter().map(shown).collect();
        items.push(Item::new(section, key, values.join(" or ")));
    }
    items
}

fn derived_items(model: &Model, values: &[Derived]) -> Vec<Item> {
    let mut items = Vec::new();
    for Derived { section, name, value } in values {
        items.push(Item::new(section, name, words::short(*value)));
    }
    for fleets in model.stocks.iter().map(|stock| &stock.fleets) {
        for gear in (0..fleets.gears).filter(|&gear| fleets.members(gear).len() > 1) {
            items.push(Item { section: "fished alike".into(), text: fleets.gear_name(gear) });
        }
    }
    items.push(Item::new("management", "first year that the rules decide", model.first_decision() + 1));
    items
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
