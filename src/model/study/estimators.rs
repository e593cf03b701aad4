//! What a study as a whole has to do with its estimators: the studies that they name, their limits and their outputs.

use super::{Reader, Study};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::model::estimator::{Estimator, MAX_YEARS};
use crate::model::fishery::MODEL_KEYS;
use crate::model::rule::Rule;

/// The values that the trajectories have of any estimator that gives them, whether or not a rule reads them.
const ALWAYS_KEPT: [&str; 4] = ["converged", "year", "biomass", "depletion"];

impl Reader<'_> {
    /// Puts, in place of each estimator's `study`, the `model` that the file describes. Its tables join the document's under
    /// new names, so that a run keeps them like any others.
    pub(super) fn take_in_assessments(&mut self, document: &mut Entry) -> Result<()> {
        let Some(mut estimators) = document.get("estimator").cloned() else { return Ok(()) };
        let Value::Table(entries) = &mut estimators.value else { return Ok(()) };
        for entry in entries {
            let Some(file) = entry.remove("study") else { continue };
            let path = file.source.folder.join(file.text()?);
            let study = self.another(&path).map_err(|error| error.at(file.place()))?;
            let mut model = model_of(&study, entry.remove("operating_model").as_ref(), &file)?;
            let mut renamed = Vec::new();
            for table in study.named("tables")? {
                let name = format!("{}_{}", entry.key, table.key);
                add_table(document, &name, table)?;
                renamed.push(table.replaced(Value::Text(name)));
            }
            model.insert(Entry::keyed("tables", file.replaced(Value::Table(renamed))));
            if let Some(changes) = entry.get("model") {
                model.merge(changes)?;
            }
            entry.insert(Entry::keyed("model", model));
        }
        document.insert(estimators);
        Ok(())
    }
}

/// The keys of `study` that describe its one operating model, or the one that is `chosen`, and its fit.
fn model_of(study: &Entry, chosen: Option<&Entry>, file: &Entry) -> Result<Entry> {
    study.need("fit", "a [fit] table that says what to estimate, and from which data")?;
    let is_kept =
        |key: &&Entry| MODEL_KEYS.contains(&key.key.as_str()) || ["first_year", "fit"].contains(&key.key.as_str());
    let mut model = study.replaced(Value::Table(study.entries().iter().filter(is_kept).cloned().collect()));
    let variants: Vec<(&str, &Entry)> =
        study.get("model").map_or(&[][..], Entry::entries).iter().map(|own| (own.key.as_str(), own)).collect();
    let variant = match (chosen, &variants[..]) {
        (Some(name), _) => name.choice(&variants)?,
        (None, []) => return Ok(model),
        (None, [(_, only)]) => only,
        (None, [(first, _), ..]) => {
            let error = file.error(format!("that study has {} operating models", variants.len()));
            return Err(error.help(format!("say which is fitted, as in operating_model = \"{first}\"")));
        }
    };
    model.merge(&variant.replaced(Value::Table(variant.entries().iter().filter(is_kept).cloned().collect())))?;
    if let Some(fit) = model.get_mut("fit")
        && let Some(changes) = fit.remove("model").and_then(|mut changes| changes.remove(&variant.key))
    {
        fit.merge(&changes)?;
    }
    Ok(model)
}

/// Adds another study's `table` under this `name`. That study says which of its columns are used.
fn add_table(document: &mut Entry, name: &str, table: &Entry) -> Result<()> {
    if let Some(taken) = document.get("tables").and_then(|tables| tables.get(name)) {
        return Err(taken.key_error(format!("an estimator's study needs the name `{name}`")).help("rename this table"));
    }
    let mut own = match table.value {
        Value::Table(_) => table.clone(),
        _ => table.replaced(Value::Table(vec![Entry::keyed("file", table.clone())])),
    };
    own.insert(Entry::keyed("unused", table.replaced(Value::Flag(true))));
    let tables = Entry::keyed("tables", table.replaced(Value::Table(vec![Entry::keyed(name, own)])));
    document.merge(&table.replaced(Value::Table(vec![tables])))
}

impl Study {
    /// Those of every rule.
    pub fn estimators(&self) -> impl Iterator<Item = &Estimator> {
        self.rules.iter().flat_map(Rule::all_estimators).map(|estimator| &**estimator)
    }

    /// The estimates that the trajectories have, as formulas name them.
    pub fn kept_estimates(&self) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for rule in self.rules.iter().filter(|rule| rule.all_estimators().next().is_some()) {
            let read = rule.free_names();
            for estimator in rule.all_estimators() {
                for value in estimator.values() {
                    let name = format!("{}.{value}", estimator.name);
                    if (ALWAYS_KEPT.contains(&value) || read.contains(&name.as_str())) && !names.contains(&name) {
                        names.push(name);
                    }
                }
            }
        }
        names
    }

    /// Refuses an estimator that would be handed too many years, or whose outputs have the names of others.
    pub(super) fn check_estimators(&self) -> Result<()> {
        let Some(first) = self.estimators().next() else { return Ok(()) };
        let years = self.years_of_data();
        if years > MAX_YEARS {
            let error = first.entry.key_error(format!(
                "estimator `{}` would be handed {years} years; the limit is {MAX_YEARS}",
                first.name
            ));
            return Err(error.help("shorten the history or the projection"));
        }
        let mut columns = self.models[0].names.columns.clone();
        for name in self.kept_estimates() {
            let column = name.replace('.', "_");
            if let Some(estimator) =
                self.estimators().find(|own| own.value_named(&name).is_some() && columns.contains(&column))
            {
                let error =
                    estimator.entry.key_error(format!("`{name}` would have the column `{column}`, which is taken"));
                return Err(error.help("rename the estimator"));
            }
            columns.push(column);
        }
        Ok(())
    }

    /// The most years that an estimator is handed in any operating model. The last projected year has no decision.
    pub fn years_of_data(&self) -> usize {
        let history = self.models.iter().map(|model| model.calendar.history_years()).fold(1, usize::max);
        history + self.calendar().years - 1
    }

    /// Refuses estimators that may not be run, or cannot be.
    pub fn check_may_fit(&self) -> Result<()> {
        self.estimators().try_for_each(|estimator| self.fitter.check(estimator))
    }

    /// Refuses a model of `creel fit` that could not be fitted at the first decision, or at the last.
    pub fn try_out_estimators(&self) -> Result<()> {
        let (calendar, mut tried) = (self.calendar(), Vec::new());
        for estimator in self.estimators() {
            if !tried.contains(&&estimator.identity) {
                let first = estimator.from.map_or(calendar.first_seen(), |from| from.max(calendar.first_seen()));
                // With no past, the first fits have too few data, and fail like any others.
                let ends = [calendar.first - 1, calendar.last() - 1].into_iter().filter(|&last| last > first);
                ends.into_iter().try_for_each(|last| self.fitter.try_out(estimator, first..=last))?;
                tried.push(&estimator.identity);
            }
        }
        Ok(())
    }

    /// Why no GPU can run all the rules, if none can.
    pub fn needs_host(&self) -> Option<String> {
        self.rules.iter().find_map(Rule::needs_host)
    }

    /// Notes on the estimators, the samples and the forecast that no rule reads.
    pub fn notes_on_idle_estimators(&self) -> Vec<String> {
        let declared = self.document.get("estimator").map_or(&[][..], Entry::entries);
        let idle = declared.iter().filter(|entry| self.estimators().all(|own| own.name != entry.key));
        let mut idle: Vec<String> = idle.map(|entry| format!("estimator.{}", entry.key)).collect();
        let read = || self.rules.iter().flat_map(Rule::parts).flat_map(|part| &part.samples);
        let samples = self.models[0].samples.iter().map(|sample| &sample.classes.name);
        idle.extend(samples.filter(|&name| read().all(|own| own.name != *name)).map(|name| format!("sample.{name}")));
        let reads_forecast = self.rules.iter().flat_map(Rule::parts).any(|part| part.forecast.is_some());
        idle.extend(self.document.get("forecast").filter(|_| !reads_forecast).map(|table| table.key.clone()));
        let note = |name: String| format!("`{name}` has no effect, as no rule reads it");
        idle.into_iter().filter(|_| !self.rules.is_empty()).map(note).collect()
    }
}
