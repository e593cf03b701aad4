//! A study's operating models, each of which is a set of changes to the study's own settings.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::POOL;
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::fishery::{BASE_MODEL, MODEL_KEYS, Model};
use crate::model::setting::Data;

pub(super) const MAX_MODELS: usize = 5000;
pub(super) const WEIGHTS: RangeInclusive<f64> = 1e-6..=1e6;

/// Reads each table of `[model]`. A study with none has one model.
pub fn read_models(document: &Entry, first_year: i32, years: usize, tables: &[Arc<Data>]) -> Result<Vec<Model>> {
    let variants = document.or("model", &[][..], Entry::table)?;
    if variants.is_empty() {
        return Ok(vec![Model::read(BASE_MODEL, 1.0, document, first_year, years, tables)?]);
    }
    if let Some(extra) = variants.get(MAX_MODELS) {
        let error = extra.key_error(format!("a study can have {MAX_MODELS} operating models"));
        return Err(error.help("for more, make the settings that differ columns of a table of draws"));
    }
    let mut base = document.clone();
    base.remove("model");
    let read = |variant: &Entry| {
        check_keys(variant)?;
        if variant.key == POOL || variant.key.trim().is_empty() {
            let error = variant.key_error(format!("a model cannot be named {:?}", variant.key));
            return Err(error.help("choose another name"));
        }
        let weight = read_weight(variant)?;
        let mut merged = base.clone();
        merged.merge(variant)?;
        Model::read(&variant.key, weight, &merged, first_year, years, tables)
            .map_err(|error| error.note(format!("in operating model {}", variant.key)))
    };
    let models = variants.iter().map(read).collect::<Result<Vec<Model>>>()?;
    for (model, variant) in models.iter().zip(variants) {
        check_same_outputs(&models[0], model, variant)?;
    }
    Ok(models)
}

pub(super) fn check_keys(variant: &Entry) -> Result<()> {
    variant.only(&[&["weight", "description", "levels"][..], &MODEL_KEYS].concat()).map(|_| ())
}

pub(super) fn read_weight(variant: &Entry) -> Result<f64> {
    let weight = variant.or("weight", 1.0, Entry::number)?;
    if !WEIGHTS.contains(&weight) {
        return Err(variant.need("weight", "")?.wrong_kind("from 0.000001 to 1000000"));
    }
    Ok(weight)
}

/// The models' results share one table, so they need the same columns. `variant` is where `model` is written.
fn check_same_outputs(first: &Model, model: &Model, variant: &Entry) -> Result<()> {
    if !model.samples.iter().map(|sample| &sample.classes).eq(first.samples.iter().map(|sample| &sample.classes)) {
        let error = variant.key_error(format!("{} and {} differ in their samples", first.name, model.name));
        return Err(error.help("every model needs the same samples, with the same ages or `bins`"));
    }
    let ours = output_names(model);
    let theirs = output_names(first);
    if ours == theirs {
        return Ok(());
    }
    let odd = ours.iter().chain(&theirs).find(|name| !ours.contains(name) || !theirs.contains(name));
    let message = format!("{} and {} differ in `{}`", first.name, model.name, odd.unwrap_or(&"their order"));
    Err(variant.key_error(message).help(
        "every model needs the same fleets, indices and quantities: declare them outside [model], and check the spelling",
    ))
}

fn output_names(model: &Model) -> Vec<&str> {
    model.output_columns().into_iter().map(|column| model.names.columns[column].as_str()).collect()
}

/// Refuses a parameter that an override sets and no setting reads, as it is likely to be mistyped.
/// One of the base model's own may simply have been overridden out of use.
pub fn check_overrides_are_used(document: &Entry, model: &Model) -> Result<()> {
    let base = document.named("parameters")?;
    let stock = document.need("stock", "").unwrap_or(document);
    let is_base =
        |entry: &Entry| Arc::ptr_eq(&entry.source, &stock.source) && base.iter().any(|known| known.key == entry.key);
    let Some(idle) = model.unused_parameters.iter().find(|entry| !is_base(entry)) else { return Ok(()) };
    let others = base.iter().map(|known| &known.key).filter(|&key| *key != idle.key);
    let error = idle.key_error(format!("no setting uses the parameter `{}`", idle.key));
    Err(model.blame(error.suggest(&idle.key, others).help("remove it")))
}

/// A note for each value given with `--set` that every one of the study's models replaces with its own.
pub fn notes_on_replaced_assignments(document: &Entry) -> Vec<String> {
    fn search(base: &Entry, path: &str, models: &[&Entry], notes: &mut Vec<String>) {
        let own: Option<Vec<&Entry>> = models.iter().map(|model| model.get(&base.key)).collect();
        let Some(own) = own.filter(|own| !own.is_empty()) else { return };
        if base.is_section() && own.iter().all(|table| table.is_section()) {
            for inner in base.entries() {
                search(inner, &format!("{path}.{}", inner.key), &own, notes);
            }
        } else if ["--set", "set"].contains(&base.source.name.as_str()) && !base.is_section() {
            notes.push(format!("setting `{path}` has no effect, as every operating model gives its own"));
        }
    }
    let models: Vec<&Entry> = document.get("model").map_or(&[][..], Entry::entries).iter().collect();
    let mut notes = Vec::new();
    for table in MODEL_KEYS.iter().filter_map(|key| document.get(key)) {
        search(table, &table.key, &models, &mut notes);
    }
    notes
}
