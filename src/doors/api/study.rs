//! A study as a program holds it: where it comes from, and what is changed in it.

use std::path::PathBuf;

use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::model::study::{self, Overrides};
use crate::store::study_file;

/// A study, with any changes to it. Nothing is read until it is checked, prepared or run.
#[derive(Clone, Debug)]
pub struct Study {
    pub(crate) file: PathBuf,
    pub(crate) overrides: Overrides,
    pub(crate) noise: Option<PathBuf>,
}

impl Study {
    /// The study in a TOML or JSON file, or in the `study.toml` of a folder.
    pub fn from_file(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), overrides: Overrides::default(), noise: None }
    }

    /// Reads and checks the study, with no history run.
    pub(crate) fn load(&self) -> Result<study::Study> {
        study::Study::load(&study_file(&self.file), &self.overrides)?.with_noise(self.noise.as_deref())
    }

    /// Makes the study ready to run, and tells `watch` its warnings.
    pub(crate) fn plan(&self, watch: &Watch) -> Result<Plan> {
        let plan = Plan::new(self.load()?)?;
        for warning in crate::store::warnings(&plan) {
            watch.warn(&warning);
        }
        Ok(plan)
    }
}
