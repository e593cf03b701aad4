//! Checking a study without running it.

use std::fmt;

use arrow::array::RecordBatch;

use super::Study;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::check::{Purpose, defaults_of_model, defaults_of_rules, defaults_of_study, derived};
use crate::jobs::run::Size;
use crate::model::study::POOL;
use crate::store::{Rows, warnings};

/// A study that is in order: its size, its warnings and what it leaves unsaid.
pub struct Checked {
    pub(crate) plan: Plan,
    pub(crate) purpose: Purpose,
}

impl Study {
    /// Checks the study, its tables and any `[tune]` or `[fit]`, as `creel check` does. No backend is opened.
    pub fn check(&self, watch: &Watch) -> Result<Checked> {
        let plan = self.plan_to_look_at(watch)?;
        Ok(Checked { purpose: Purpose::check(&plan)?, plan })
    }
}

impl Checked {
    /// The study's name.
    pub fn name(&self) -> &str {
        &self.plan.study.name
    }

    /// The number of candidates of all rules.
    pub fn candidates(&self) -> usize {
        self.plan.candidates()
    }

    /// The names of the operating models.
    pub fn operating_models(&self) -> Vec<&str> {
        self.plan.study.models.iter().map(|model| model.name.as_str()).collect()
    }

    /// The replicates of each operating model.
    pub fn replicates(&self) -> usize {
        self.plan.study.replicates
    }

    /// The number of years that are projected.
    pub fn years(&self) -> usize {
        self.plan.columns.years
    }

    /// The most that a run's tables can take on disk.
    pub fn bytes(&self) -> u64 {
        Size::of(&self.plan).bytes as u64
    }

    /// What to know before trusting the results.
    pub fn warnings(&self) -> Vec<String> {
        warnings(&self.plan)
    }

    /// A row for each `key` that a `section` of the study leaves out, with the `value` taken for it, as text. The
    /// `operating_model` is `all` for a key of the study or of a rule.
    pub fn defaults(&self) -> RecordBatch {
        let study = &self.plan.study;
        let mut taken = defaults_of_study(study);
        taken.extend(defaults_of_rules(study));
        let mut models = vec![POOL; taken.len()];
        for model in &study.models {
            taken.extend(defaults_of_model(model));
            models.resize(taken.len(), &model.name);
        }
        let values: Vec<String> = taken.iter().map(|taken| taken.values.join(" or ")).collect();
        Rows::new(taken.len())
            .text("operating_model", |row| models[row])
            .text("section", |row| &taken[row].section)
            .text("key", |row| &taken[row].key)
            .text("value", |row| &values[row])
            .batch()
    }

    /// What follows from the settings, such as a fitted catchability: `operating_model`, `section`, `name` and `value`.
    /// Where a model is uncertain, the value is the median of its first 15 replicates.
    pub fn derived(&self) -> Result<RecordBatch> {
        let study = &self.plan.study;
        let mut values = Vec::new();
        let mut models: Vec<&str> = Vec::new();
        for (model, own) in study.models.iter().zip(derived(study)?) {
            values.extend(own);
            models.resize(values.len(), &model.name);
        }
        let rows = Rows::new(values.len())
            .text("operating_model", |row| models[row])
            .text("section", |row| &values[row].section)
            .text("name", |row| &values[row].name)
            .number("value", |row| values[row].value);
        Ok(rows.batch())
    }
}

impl fmt::Debug for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checked").field("name", &self.name()).field("purpose", &self.purpose).finish_non_exhaustive()
    }
}
