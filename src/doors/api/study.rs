//! A study as a program holds it: where it comes from, and what is changed in it.

use std::path::PathBuf;

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::model::study::{self, Keep, Overrides};
use crate::store::{check_columns, study_file};

/// A study, with any changes to it. Nothing is read until it is checked, prepared or run.
#[derive(Clone, Debug)]
pub struct Study {
    pub(crate) file: PathBuf,
    pub(crate) overrides: Overrides,
    pub(crate) noise: Option<PathBuf>,
    /// The command's `--replicates`, which supplied noise must not contradict.
    pub(crate) replicates_flag: Option<u64>,
}

impl Study {
    /// The study in a TOML or JSON file, or in the `study.toml` of a folder.
    pub fn from_file(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), overrides: Overrides::default(), noise: None, replicates_flag: None }
    }

    /// Changes one key of the study, as in `set("recruitment.sd", 0.4)`. The value is read as TOML.
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        self.assign("set", format!("{key}={value}"))
    }

    /// Takes the rules, and any measures, from another file.
    pub fn rules_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.overrides.rules = Some(file.into());
        self
    }

    /// Takes the random draws from a table, which also sets the number of replicates.
    pub fn noise_file(self, file: impl Into<PathBuf>) -> Self {
        Self { noise: Some(file.into()), ..self }
    }

    /// Sets the replicates for each operating model.
    pub fn replicates(self, count: usize) -> Self {
        self.set("replicates", count)
    }

    /// Sets the seed of every random draw.
    pub fn seed(self, seed: u64) -> Self {
        self.set("seed", seed)
    }

    /// Sets how much of the results is kept.
    pub fn keep(self, keep: Keep) -> Self {
        self.set("keep", keep.name())
    }

    /// Applies `KEY=VALUE`. An error in it is said to be in `origin`, such as `--set`.
    pub(crate) fn assign(mut self, origin: &'static str, assignment: String) -> Self {
        self.overrides.assignments.push((origin, assignment));
        self
    }

    /// Reads and checks the study, with no history run.
    pub(crate) fn load(&self) -> Result<study::Study> {
        study::Study::load(&study_file(&self.file), &self.overrides)?.with_noise(self.noise.as_deref())
    }

    /// Makes the study ready to run, and tells `watch` its warnings.
    pub(crate) fn plan(&self, watch: &Watch) -> Result<Plan> {
        let plan = Plan::new(self.load()?)?;
        if let (Some(asked), Some(noise)) = (self.replicates_flag, &self.noise)
            && asked != plan.study.replicates as u64
        {
            let message = format!("--replicates is {asked}, and {} has {}", noise.display(), plan.study.replicates);
            return Err(Error::new(message).help("leave out --replicates: the noise sets their number"));
        }
        check_columns(&plan.study)?;
        for warning in crate::store::warnings(&plan) {
            watch.warn(&warning);
        }
        Ok(plan)
    }
}
