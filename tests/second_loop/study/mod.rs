//! Writes a scenario as the files that the engine reads. A key whose value is the default is left out.

mod operating_model;
mod rules;

use std::collections::BTreeMap;
use std::fmt::Write;

use serde_json::{Value, json};

use crate::compare::Measure;
use crate::draw::Scenario;
use crate::model::Model;
use operating_model::Writer;

/// The text of `study.toml`, `noise.csv` and the study's tables, by name.
pub fn files(scenario: &Scenario, measures: &[Measure]) -> BTreeMap<String, String> {
    let model = &scenario.model;
    let years = model.years;
    let mut writer = Writer::new(model);
    let mut study = json!({
        "format": 1,
        "first_year": years.first_projected,
        "years": years.projection().count(),
        "replicates": model.replicates,
        "keep": "trajectories",
        "stock": writer.stock(),
        "recruitment": writer.recruitment(),
        "management": writer.management(),
        "reported_catch": writer.sampling("reported_catch", &model.reported_catch),
    });
    if years.has_history() {
        study["history"] = json!({
            "catch": writer.table("past_catch", &model.past_catch),
            "tac": writer.table("past_tac", &model.past_tacs),
        });
    }
    for fleet in &model.fleets {
        study["fleet"][&fleet.name] = writer.fleet(fleet);
    }
    for index in &model.indices {
        study["index"][&index.name] = writer.index(index);
    }
    for name in &scenario.quantities {
        study["quantity"][quantity_column(name)] = json!(name);
    }
    study["rule"] = scenario.rules.iter().enumerate().map(|(place, rule)| rules::rule(model, place, rule)).collect();
    for measure in measures {
        study["measures"][measure.name()] = json!(measure.formula());
    }

    let mut files = BTreeMap::new();
    for (name, text) in writer.finish() {
        study["tables"][&name] = json!(format!("{name}.csv"));
        files.insert(format!("{name}.csv"), text);
    }
    drop_unset(&mut study);
    files.insert("study.toml".into(), toml::to_string(&study).unwrap());
    files.insert("noise.csv".into(), noise(model));
    files
}

/// The name of the quantity that shows a true value.
pub fn quantity_column(name: &str) -> String {
    format!("q_{name}")
}

fn unless<T: PartialEq>(value: T, default: T) -> Option<T> {
    (value != default).then_some(value)
}

/// Removes the keys that are null, and the tables that are then empty.
fn drop_unset(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_unset),
        Value::Object(table) => {
            table.values_mut().for_each(drop_unset);
            table.retain(|_, value| !value.is_null() && *value != json!({}));
        }
        _ => {}
    }
}

fn noise(model: &Model) -> String {
    let mut text = String::from("operating_model,replicate,year");
    for stream in model.noise.streams.keys() {
        write!(text, ",{stream}").unwrap();
    }
    for replicate in 0..model.replicates {
        for year in model.noise.first_year..=model.years.last {
            write!(text, "\nbase,{},{year}", replicate + 1).unwrap();
            for draws in model.noise.streams.values() {
                write!(text, ",{}", draws[replicate][&year]).unwrap();
            }
        }
    }
    text + "\n"
}
