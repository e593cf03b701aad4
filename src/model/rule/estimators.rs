//! Finds the estimators and the samples that a rule reads.
//!
//! An estimator's keys are the study's `[estimator.NAME]`, with the rule's own `estimator.NAME` laid over them.

use std::sync::Arc;

use super::Rule;
use super::design::{Allowed, Given};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::formula::Formula;
use crate::model::estimator::{Context, Estimator, SampleClasses};

const MAX_ESTIMATORS: usize = 8;
/// What runs, and where, is for the study to say, so that it can be read in one place.
const OF_THE_STUDY: [&str; 3] = ["command", "folder", "checksums"];

/// Reads the estimators that these `formulas` of `rule` name. Their settings that are swept join `parameters`.
pub fn read(
    rule: &Entry,
    formulas: &[Formula],
    context: Context,
    parameters: &mut Vec<Given>,
) -> Result<Vec<Arc<Estimator>>> {
    let own = rule.named("estimator")?;
    let names: Vec<&str> = formulas.iter().flat_map(Formula::free_names).map(|(name, _)| name).collect();
    let values_of = |estimator: &str| -> Vec<&str> {
        names.iter().filter_map(|name| name.strip_prefix(estimator)?.strip_prefix('.')).collect()
    };
    if let Some(idle) = own.iter().find(|own| values_of(&own.key).is_empty()) {
        let error = idle.key_error(format!("the rule reads nothing of estimator `{}`", idle.key));
        return Err(error.help(format!("read one of its values, as in {}.biomass, or remove it", idle.key)));
    }
    let is_only_own = |entry: &&Entry| context.estimators.iter().all(|shared| shared.key != entry.key);
    let mut estimators = Vec::new();
    for entry in context.estimators.iter().chain(own.iter().filter(is_only_own)) {
        let read = values_of(&entry.key);
        if read.is_empty() {
            continue;
        }
        let mut merged = entry.clone();
        if let Some(changes) = own.iter().find(|own| own.key == entry.key) {
            if let Some(key) = changes.entries().iter().find(|key| OF_THE_STUDY.contains(&key.key.as_str())) {
                let error = key.key_error(format!("a rule cannot give an estimator's `{}`", key.key));
                return Err(error.help(format!("give it under the study's [estimator.{}]", entry.key)));
            }
            merged.merge(changes)?;
        }
        if estimators.len() == MAX_ESTIMATORS {
            return Err(rule.key_error(format!("a rule can read {MAX_ESTIMATORS} estimators")).help("use fewer"));
        }
        let estimator = Estimator::read(&merged, context, &read)?;
        // A tuned rule gives its own value of a setting that the study sweeps.
        let is_open = |(entry, _): &&(Entry, _)| rule.get("params").is_none_or(|own| own.get(&entry.key).is_none());
        for (entry, bounds) in estimator.swept.iter().filter(is_open) {
            parameters.push(Given { entry: entry.clone(), allowed: Allowed::any(*bounds), piece: None });
        }
        estimators.push(Arc::new(estimator));
    }
    Ok(estimators)
}

impl Rule {
    /// Takes, of those that the whole rule reads, the `estimators` and `samples` that this rule or piece does.
    pub(super) fn take_own(&mut self, estimators: &[Arc<Estimator>], samples: &[Arc<SampleClasses>]) {
        let names = self.free_names();
        let is_read = |estimator: &&Arc<Estimator>| names.iter().any(|name| estimator.value_named(name).is_some());
        self.estimators = estimators.iter().filter(is_read).cloned().collect();
        let names = self.free_names();
        let is_read = |sample: &&Arc<SampleClasses>| {
            names.contains(&sample.name.as_str())
                || sample.classes.iter().any(|class| names.contains(&class.series.as_str()))
        };
        self.samples = samples.iter().filter(is_read).cloned().collect();
    }

    /// Those of all its pieces. One that two pieces read comes twice.
    pub fn all_estimators(&self) -> impl Iterator<Item = &Arc<Estimator>> {
        self.parts().iter().flat_map(|part| &part.estimators)
    }

    /// Whether `formula` reads any of its estimators, or its forecast.
    pub fn reads_estimates(&self, formula: &Formula) -> bool {
        let is_estimate = |name: &str| self.estimators.iter().any(|estimator| estimator.value_named(name).is_some());
        let reads_forecast = self.forecast.is_some() && super::forecasts::is_read_by(formula);
        reads_forecast || formula.free_names().iter().any(|(name, _)| is_estimate(name))
    }

    /// The names that its own formula, its estimators and its forecast take from outside, which are those that it can bind.
    pub(super) fn bindable_names(&self) -> Vec<&str> {
        let of_estimators = self.estimators.iter().flat_map(|estimator| estimator.free_names());
        let of_forecast = self.forecast.iter().flat_map(|forecast| forecast.free_names());
        self.formula.free_names().into_iter().map(|(name, _)| name).chain(of_estimators).chain(of_forecast).collect()
    }

    /// Why no GPU can run it, if none can.
    pub fn needs_host(&self) -> Option<String> {
        let on_host = self.all_estimators().find(|estimator| estimator.likelihood().is_none());
        let sample = self.parts().iter().flat_map(|part| &part.samples).next();
        let what = on_host
            .map(|own| format!("estimator `{}`", own.name))
            .or(sample.map(|own| format!("sample `{}`", own.name)))?;
        Some(format!("rule `{}` reads {what}, which only the CPU can make", self.name))
    }

    /// A piece's `catch` is that of its own fleets, which is seldom the catch that an assessment needs.
    pub(super) fn check_catch_of_estimators(&self) -> Result<()> {
        let is_unsaid = |estimator: &&Arc<Estimator>| {
            estimator.entry.get("catch").is_none() && estimator.entry.get("command").is_none()
        };
        let Some(estimator) = self.all_estimators().find(is_unsaid).filter(|_| self.pieces.len() > 1) else {
            return Ok(());
        };
        let error = estimator
            .entry
            .key_error(format!("estimator `{}` does not say which catch it is fitted to", estimator.name));
        Err(error.note(format!("rule `{}` has pieces of advice, and in each `catch` is that piece's own", self.name)).help(
            "give it catch = \"catch\" for that; or declare an [index] with of = \"catch\" for the whole, and name that",
        ))
    }
}
