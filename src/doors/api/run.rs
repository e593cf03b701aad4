//! The short way from a study file to a directory of results.

use std::path::{Path, PathBuf};
use std::sync::mpsc::channel;

use super::{Results, RunOptions, Study};
use crate::engine::Backend;
use crate::ground::error::Result;
use crate::ground::watch::{Event, Watch};
use crate::jobs::backend::Purpose;
use crate::model::study::Keep;

/// A run that is yet to be made. Each method does what the flag of `creel run` with its name does.
#[derive(Clone, Debug)]
pub struct Run {
    study: Study,
    options: RunOptions,
}

impl Run {
    /// A run of the study in a TOML or JSON file.
    pub fn new(study: impl Into<PathBuf>) -> Self {
        Self { study: Study::from_file(study), options: RunOptions::default() }
    }

    /// Takes the rules, and any measures, from another file.
    pub fn rules(self, file: impl Into<PathBuf>) -> Self {
        Self { study: self.study.rules_file(file), ..self }
    }

    /// Takes the random draws from a table.
    pub fn noise(self, file: impl Into<PathBuf>) -> Self {
        Self { study: self.study.noise_file(file), ..self }
    }

    /// Changes one key of the study, as in `set("recruitment.sd", 0.4)`. The value is read as TOML.
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        Self { study: self.study.set(key, value), ..self }
    }

    /// Sets the replicates for each operating model.
    pub fn replicates(self, count: usize) -> Self {
        Self { study: self.study.replicates(count), ..self }
    }

    /// Sets the seed of every random draw.
    pub fn seed(self, seed: u64) -> Self {
        Self { study: self.study.seed(seed), ..self }
    }

    /// Sets how much is written.
    pub fn keep(self, keep: Keep) -> Self {
        Self { study: self.study.keep(keep), ..self }
    }

    /// Sets where to simulate.
    pub fn backend(self, backend: Backend) -> Self {
        Self { study: self.study.backend(backend), ..self }
    }

    /// Lets the study's estimators run their commands.
    pub fn allow_commands(self) -> Self {
        Self { study: self.study.allow_commands(), ..self }
    }

    /// Replaces what the directory holds.
    pub fn force(self) -> Self {
        Self { options: self.options.force(), ..self }
    }

    /// Goes on with the unfinished run in the directory, if there is one.
    pub fn resume(self) -> Self {
        Self { options: self.options.resume(), ..self }
    }

    /// Checks the study and its tables without running it, and returns its number of candidates.
    pub fn check(&self) -> Result<usize> {
        let plan = self.study.plan_to_look_at(&Watch::default())?;
        plan.check_runnable()?;
        Ok(plan.candidates())
    }

    /// Runs the study, and writes its tables in `directory`. Notes on what it found there are among the warnings.
    pub fn write(&self, directory: impl AsRef<Path>) -> Result<Results> {
        let (sender, notes) = channel();
        let watch = Watch::new(move |event| {
            if let Event::Note(note) = event {
                let _ = sender.send(note.to_owned());
            }
        });
        let mut prepared = self.study.prepare_for(Purpose::Run, &Watch::default())?;
        prepared.open_for(Purpose::Run, directory.as_ref(), &self.options.job, &Watch::default())?;
        let mut results = prepared.run(directory, &self.options, &watch)?;
        let warnings = &mut results.0.record.warnings;
        let new: Vec<String> = notes.try_iter().filter(|note| !warnings.contains(note)).collect();
        warnings.extend(new);
        Ok(results)
    }
}
