//! An estimator that is a model of `creel fit`: which model, and which of its data the simulation supplies.
//!
//! `jobs::fit::in_loop` makes its fits.

use std::ops::Range;
use std::sync::Arc;

use super::SampleClasses;
use super::numerics::{Number, Quantity};
use super::reading::{KEYS, Reading};
use crate::ground::error::Result;
use crate::language::document::{Entry, InputFile, Value};
use crate::language::formula::is_name;
use crate::model::setting::{Bounds, Data};

const OWN_KEYS: [&str; 7] = ["study", "operating_model", "model", "catch", "data", "gives", "settings"];

/// One of the model's data sets whose values come from the simulation.
#[derive(Debug)]
pub struct Fed {
    /// Its name under `[fit.data]`.
    pub name: String,
    /// Its places among the estimator's data.
    pub places: Range<usize>,
    pub sample: Option<Arc<SampleClasses>>,
}

#[derive(Debug)]
pub struct Assessment {
    /// The keys of an operating model, with a `[fit]`.
    pub model: Entry,
    pub tables: Vec<Arc<Data>>,
    /// For each of the estimator's first data, the dotted name of the setting that takes it as its past catch.
    pub catches: Vec<String>,
    pub fed: Vec<Fed>,
    /// The model's own names of the values that it gives beside the usual ones.
    pub further: Vec<Entry>,
    /// Settings of the model that may be swept, each under its dotted name.
    pub settings: Vec<(Entry, Number)>,
    /// Whether the rule reads any standard error. They cost a history for each parameter.
    pub wants_errors: bool,
    /// Whether it reads MSY or anything that rests on it, which costs many.
    pub wants_msy: bool,
}

impl Assessment {
    /// The quantities that it gives, each with its standard error after it. The [further](Self::further) values follow.
    pub fn quantities() -> impl Iterator<Item = Quantity> {
        let of_production = [Quantity::GrowthRate, Quantity::ProcessSd, Quantity::HarvestMsy];
        Quantity::ALL.into_iter().filter(move |quantity| !of_production.contains(quantity))
    }

    pub(super) fn read(reading: &mut Reading, read: &[&str]) -> Result<Self> {
        let entry = reading.entry;
        entry.only(&[&KEYS[..], &OWN_KEYS].concat())?;
        if let Some(study) = entry.get("study") {
            return Err(study
                .key_error("a rule cannot name an estimator's `study`")
                .help("give it under the study's [estimator]"));
        }
        entry.without(&["operating_model"], "unless it stands beside `study`")?;
        let how = "a study with a [fit], as in study = \"fit.toml\"; or write its tables under `model`";
        let mut model = entry.get("model").map_or_else(|| entry.need("study", how), Ok)?.clone();
        model.table()?;
        let tables = own_tables(&mut model, reading)?;
        reading.sources.extend(tables.iter().map(|data| data.file.sha256.clone()));

        let mut catches = Vec::new();
        match entry.get("catch") {
            Some(by_fleet @ Entry { value: Value::Table(_), .. }) => {
                add_catches(by_fleet, "", &model, reading, &mut catches)?
            }
            given => {
                reading.add_series("catch", &given.cloned().unwrap_or_else(|| Reading::text(entry, "catch")))?;
                catches.push("history.catch".to_owned());
            }
        }
        if catches.is_empty() {
            return Err(entry.need("catch", "")?.error("`catch` is empty").help("name a series for each fleet"));
        }

        let sets = model.need("fit", "what to estimate, and from which data")?.named("data")?;
        let handed = entry.need("data", "the data sets that the simulation supplies, as in [\"cpue\", \"ages\"]")?;
        let mut fed = Vec::new();
        for item in if handed.table().is_ok() { entry.named("data")? } else { handed.one_or_more() } {
            let name = if handed.table().is_ok() { &item.key } else { item.text()? };
            let Some(set) = sets.iter().find(|set| set.key == name) else {
                let error = item.error(format!("the model has no data set `{name}`"));
                return Err(error.suggest(name, sets.iter().map(|set| &set.key)));
            };
            let first = reading.data.len();
            let sample = reading.add_series_or_sample(name, item)?;
            check_kind(item, set, sample.as_deref())?;
            fed.push(Fed { name: name.to_owned(), places: first..reading.data.len(), sample });
        }

        let mut further = Vec::new();
        let mut names: Vec<String> = Self::quantities().map(|quantity| quantity.name().to_owned()).collect();
        let numbers = add_numbers_at_age(&mut model, entry, read)?;
        for name in entry.get("gives").map_or(&[][..], Entry::one_or_more).iter().chain(&numbers) {
            let own = name.text()?.replace('.', "_");
            if !is_name(&own) || names.contains(&own) {
                let error = name.error(format!("the model cannot give `{own}` as a further value"));
                return Err(error.help("list names from the fit's estimates.csv, and none that every estimator has"));
            }
            further.push(name.clone());
            names.push(own);
        }
        reading.gives = vec!["objective".into()];
        for name in names {
            reading.gives.extend([name.clone(), format!("{name}_se")]);
        }
        let wants_errors = read.iter().any(|name| name.ends_with("_se"));
        let wants_msy = read.iter().any(|name| name.contains("msy"));
        reading.sources.push(format!("{wants_errors} {wants_msy}"));
        let mut settings = Vec::new();
        add_settings(entry.or("settings", &[][..], Entry::table)?, "", reading, &mut settings)?;
        Ok(Self { model, tables, catches, fed, further, settings, wants_errors, wants_msy })
    }

    /// For each of so many settings that vary, the first value of its list or range. That of a formula is missing.
    pub(super) fn first_settings(&self, count: usize) -> Vec<f64> {
        let mut values = vec![f64::NAN; count];
        for (entry, number) in &self.settings {
            if let Number::Varying(position) = *number {
                let first = entry.get("from").or(entry.one_or_more().first());
                values[position] = first.and_then(|first| first.number().ok()).unwrap_or(f64::NAN);
            }
        }
        values
    }
}

/// Gives `model` a quantity for each `numbers_AGE` that is `read` and that the `estimator` does not list, and returns their names.
fn add_numbers_at_age(model: &mut Entry, estimator: &Entry, read: &[&str]) -> Result<Vec<Entry>> {
    let listed = estimator.get("gives").map_or(&[][..], Entry::one_or_more);
    let ages = read.iter().filter_map(|name| name.strip_prefix("numbers_")?.trim_end_matches("_se").parse::<u8>().ok());
    let table = |key: &str, entries: Vec<Entry>| Entry::keyed(key, estimator.replaced(Value::Table(entries)));
    let mut names = Vec::new();
    for age in std::collections::BTreeSet::from_iter(ages) {
        let name = format!("numbers_{age}");
        if listed.iter().all(|own| own.text().is_ok_and(|own| own != name)) {
            let of = Entry::keyed("of", Reading::text(estimator, "numbers"));
            let ages = Entry::keyed("ages", estimator.replaced(Value::Number(age.into())));
            model.merge(&table("model", vec![table("quantity", vec![table(&name, vec![of, ages])])]))?;
            names.push(Reading::text(estimator, &name));
        }
    }
    Ok(names)
}

/// The model's tables: those of its own study, under the names that it has for them, or else this study's.
fn own_tables(model: &mut Entry, reading: &Reading) -> Result<Vec<Arc<Data>>> {
    let Some(renamed) = model.remove("tables") else { return Ok(reading.context.tables.to_vec()) };
    let mut own = Vec::new();
    for name in renamed.table()? {
        let by_name: Vec<(&str, &Arc<Data>)> =
            reading.context.tables.iter().map(|data| (data.name.as_str(), data)).collect();
        own.push(Entry::keyed(&name.key, name.choice(&by_name)?.entry.clone()));
    }
    let files: Vec<InputFile> = reading.context.tables.iter().map(|data| data.file.clone()).collect();
    Data::read_all(&model.replaced(Value::Table(vec![renamed.replaced(Value::Table(own))])), &files)
}

/// Adds the catch of each fleet in `table`. With several stocks a fleet has a table of them, or a stock stands for all its fleets.
fn add_catches(
    table: &Entry,
    fleet: &str,
    model: &Entry,
    reading: &mut Reading,
    catches: &mut Vec<String>,
) -> Result<()> {
    let fleets: Vec<&str> = model.named("fleet")?.iter().map(|fleet| fleet.key.as_str()).collect();
    let stocks: Vec<&str> =
        model.get("stocks").map_or(&[][..], Entry::one_or_more).iter().filter_map(|name| name.text().ok()).collect();
    table.only(&if fleet.is_empty() { [&fleets[..], &stocks].concat() } else { stocks.clone() })?;
    for own in table.entries() {
        let name = own.key.as_str();
        if own.table().is_ok() && fleets.contains(&name) {
            add_catches(own, name, model, reading, catches)?;
            continue;
        }
        reading.add_series(&format!("catch_{name}"), own)?;
        catches.push(match (fleet, stocks.contains(&name)) {
            ("", true) => format!("history.{name}.catch"),
            ("", false) => format!("fleet.{name}.history"),
            _ => format!("fleet.{fleet}.{name}.history"),
        });
    }
    Ok(())
}

/// Adds each of the model's settings that the estimator gives a value, by its dotted name.
fn add_settings(
    entries: &[Entry],
    prefix: &str,
    reading: &mut Reading,
    settings: &mut Vec<(Entry, Number)>,
) -> Result<()> {
    for entry in entries {
        let path = format!("{prefix}{}", entry.key);
        if entry.table().is_ok() && entry.get("from").is_none() {
            add_settings(entry.entries(), &format!("{path}."), reading, settings)?;
        } else {
            let number = reading.number(&path.replace(|c: char| !c.is_alphanumeric(), "_"), entry, Bounds::ANY)?;
            settings.push((Entry::keyed(&path, entry.clone()), number));
        }
    }
    Ok(())
}

/// Refuses a sample for a series, or the other way about.
fn check_kind(item: &Entry, set: &Entry, sample: Option<&SampleClasses>) -> Result<()> {
    let kind = set.or("type", "index", Entry::text)?;
    let (wanted, is_right) = match kind {
        "ages" => ("a [sample] of ages", sample.is_some_and(|sample| sample.is_of_ages)),
        "sizes" => ("a [sample] of lengths", sample.is_some_and(|sample| !sample.is_of_ages)),
        "tags" => ("its own table, as tags are not simulated", false),
        _ => ("a series", sample.is_none()),
    };
    if set.get("of").is_some_and(|of| of.list().is_ok()) {
        let error = item.error(format!("the data set `{}` is by season, and a series has one value a year", set.key));
        return Err(error.help("give the model a data set for each season, and hand each its own index"));
    }
    if is_right {
        return Ok(());
    }
    Err(item.error(format!("the data set `{}` needs {wanted}", set.key)).help("name one, or leave it out of `data`"))
}
