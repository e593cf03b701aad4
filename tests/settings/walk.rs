//! Walks every key of an operating model, for each kind of stock and in each form that a setting can take.
//! Changing a key must change a result, or be named in a warning or an error. `keys.rs` lists the changes,
//! and the study's own reader says which keys there are, so a new key that is not listed there fails.

use std::collections::BTreeSet;

use arrow::array::RecordBatch;
use creel::{Backend, Candidates, Keep, Study, Watch};
use serde_json::{Value, json};

use crate::common::Scratch;
use crate::keys::{self, Change, Expect};
use crate::size_keys;

/// What became of one study.
#[derive(PartialEq)]
enum Outcome {
    Refused(String),
    Ran { tables: Vec<RecordBatch>, warnings: Vec<String> },
}

fn outcome(scratch: &Scratch, study: &Value) -> Outcome {
    scratch.write("study.json", study.to_string());
    let study = Study::from_file(scratch.path("study.json")).backend(Backend::Reference).keep(Keep::Trajectories);
    let run = || -> creel::Result<Outcome> {
        let mut prepared = study.prepare(&Watch::default())?;
        let evaluation = prepared.evaluate(&Candidates::all(), &Watch::default())?;
        let tables = vec![evaluation.summary().clone(), prepared.history(), evaluation.trajectories().unwrap().clone()];
        Ok(Outcome::Ran { tables, warnings: prepared.warnings() })
    };
    run().unwrap_or_else(|error| Outcome::Refused(error.to_string()))
}

/// Sets the value at a dotted `path`, or removes it if `value` is null.
pub fn put(study: &mut Value, path: &str, value: Value) {
    match path.split_once('.') {
        Some((table, rest)) => put(&mut study[table], rest, value),
        None if value.is_null() => _ = study.as_object_mut().map(|table| table.shift_remove(path)),
        None => study[path] = value,
    }
}

fn with(study: &Value, path: &str, value: Value) -> Value {
    let mut changed = study.clone();
    put(&mut changed, path, value);
    changed
}

fn prepared(base: &Value, change: &Change) -> Value {
    let mut study = base.clone();
    for (path, value) in change.beside.as_object().into_iter().flatten() {
        put(&mut study, path, value.clone());
    }
    if change.from.is_null() { study } else { with(&study, change.path, change.from.clone()) }
}

/// The change in each of its other forms. The history is 2010 to 2019, and the projection 2020 to 2025.
fn forms(scratch: &Scratch, study: &Value, change: &Change) -> Vec<(&'static str, Value)> {
    let (from, to, path) = (&change.from, &change.to, change.path);
    let mut forms = vec![
        ("by past year", with(study, path, json!({ "2010": from, "2013": to, "2018": from }))),
        ("by future year", with(study, path, json!({ "2010": from, "2022": to }))),
        ("by a year after the last", with(study, path, json!({ "2010": from, "2040": to }))),
    ];
    if from.is_number() && to.is_number() {
        forms.push(("by replicate", with(study, path, json!({ "distribution": "choice", "values": [to] }))));
        for (form, file, years) in
            [("in past rows", "early.csv", 2013..2018), ("in future rows", "late.csv", 2022..2026)]
        {
            let row = |year| format!("{year},{}\n", if years.contains(&year) { to } else { from });
            scratch.write(file, format!("year,value\n{}", (2010..2026).map(row).collect::<String>()));
            forms.push((form, with(&with(study, path, json!("walked.value")), "tables.walked", json!(file))));
        }
    }
    forms
}

/// Returns a line for each form of `change` that is accepted with no effect and no word.
fn faults(scratch: &Scratch, base: &Value, change: &Change) -> Vec<String> {
    let study = prepared(base, change);
    let key = change.path.rsplit('.').next().unwrap();
    let changed = outcome(scratch, &with(&study, change.path, change.to.clone()));
    if change.expect == Expect::Refusal {
        let is_named = matches!(&changed, Outcome::Refused(error) if error.contains(key));
        return if is_named { Vec::new() } else { vec![format!("{} is not refused by name", change.path)] };
    }
    let (before, warned_before) = match outcome(scratch, &study) {
        Outcome::Ran { tables, warnings } => (tables, warnings),
        Outcome::Refused(error) => return vec![format!("{} cannot be tried: {error}", change.path)],
    };
    let mut faults = Vec::new();
    match (&changed, change.expect) {
        (Outcome::Ran { tables, warnings }, Expect::Effect) if *tables != before => {
            let wrong = |warning: &&String| warning.contains(&format!("`{}` has no effect", change.path));
            faults.extend(warnings.iter().filter(wrong).map(|warning| format!("a false note: {warning}")));
        }
        (Outcome::Ran { tables, warnings }, Expect::Note)
            if *tables == before && warnings.iter().any(|warning| warning.contains(change.path)) => {}
        (Outcome::Refused(error), _) => faults.push(format!("{} is refused: {error}", change.path)),
        _ => faults.push(format!("{} as a constant has no {:?}", change.path, change.expect)),
    }
    for (form, study) in forms(scratch, &study, change) {
        let is_honest = match outcome(scratch, &study) {
            Outcome::Refused(error) if error.contains(key) => true,
            Outcome::Refused(error) => {
                faults.push(format!("{} {form} is refused, and not by name: {error}", change.path));
                continue;
            }
            Outcome::Ran { tables, warnings } => {
                let is_new = |warning: &&String| change.expect == Expect::Note || !warned_before.contains(warning);
                // A parameter's values are named under the setting that reads them.
                let names_it =
                    |warning: &String| warning.contains(change.path) || change.path.starts_with("parameters.");
                tables != before || warnings.iter().filter(is_new).any(names_it)
            }
        };
        if !is_honest {
            faults.push(format!("{} {form} has no effect, and nothing says so", change.path));
        }
    }
    faults
}

/// The keys that the reader takes in the table at `section`, as its refusal of another lists them.
fn known_keys(scratch: &Scratch, study: &Value, section: &str) -> Vec<String> {
    let path = format!("{section}.qqqqqqqqqqqq");
    let Outcome::Refused(error) = outcome(scratch, &with(study, path.trim_start_matches('.'), json!(1))) else {
        panic!("`{section}` takes any key");
    };
    let (_, list) = error.split_once("use one of: ").unwrap_or_else(|| panic!("`{section}`: {error}"));
    assert!(!list.contains("..."), "the list of keys is cut short: {error}");
    list.trim().split(", ").map(|key| format!("{section}.{key}").trim_start_matches('.').to_owned()).collect()
}

/// `fleet.nets.share`, `fleet.lines.share` and `fleet.nets.cod.share` are one key.
fn general(path: &str) -> String {
    let mut parts: Vec<&str> = path.split('.').collect();
    if parts.len() > 2 && ["fleet", "index", "quantity", "model", "parameters"].contains(&parts[0]) {
        parts[1] = "NAME";
    }
    parts.retain(|part| !["cod", "hake"].contains(part));
    parts.join(".")
}

fn walk(base: Value, changes: Vec<Change>) {
    let scratch = Scratch::new();
    keys::write_tables(&scratch);
    let mut faults: Vec<String> = changes.iter().flat_map(|change| faults(&scratch, &base, change)).collect();

    let walked: BTreeSet<String> = changes.iter().map(|change| general(change.path)).collect();
    let is_walked = |key: &str| walked.iter().any(|path| path == key || path.starts_with(&format!("{key}.")));
    let mut seen = BTreeSet::new();
    for change in changes.iter().filter(|change| change.expect != Expect::Refusal) {
        let section = change.path.rsplit_once('.').map_or("", |(section, _)| section);
        // These take names of the user's own.
        let is_open = ["parameters", "reference", "stock.movement.north"].contains(&section);
        if is_open || !seen.insert((section, change.beside.to_string())) {
            continue;
        }
        for key in known_keys(&scratch, &prepared(&base, change), section).iter().map(|key| general(key)) {
            // An operating model repeats the study's own tables.
            let own = key.strip_prefix("model.NAME.").filter(|_| !is_walked(&key)).unwrap_or(&key);
            if !is_walked(own) && !keys::ELSEWHERE.contains(&own) {
                faults.push(format!("{key} is not in the walk"));
            }
        }
    }
    let faults: BTreeSet<String> = faults.into_iter().collect();
    assert!(faults.is_empty(), "{}", Vec::from_iter(faults).join("\n"));
}

#[test]
fn every_key_of_an_age_stock_has_an_effect_or_is_named() {
    walk(keys::age_study(), keys::age_changes());
}

#[test]
fn every_key_of_a_production_stock_has_an_effect_or_is_named() {
    walk(keys::production_study(), keys::production_changes());
}

#[test]
fn every_key_of_a_length_stock_has_an_effect_or_is_named() {
    walk(size_keys::length_study(), size_keys::length_changes());
}

#[test]
fn every_key_of_a_moult_stock_has_an_effect_or_is_named() {
    walk(size_keys::moult_study(), size_keys::moult_changes());
}
