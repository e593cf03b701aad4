//! Data made from a known model, to test a fit on.

use std::fmt;
use std::path::PathBuf;

use arrow::array::RecordBatch;
use serde_json::json;

use super::{FitFolder, Study, tables, tell};
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::ground::watch::Watch;
use crate::jobs::fit::sheets::{Column, Sheet};
use crate::jobs::fit::{self as job, Command, Level, Problem, Simulated, Simulation};
use crate::model::study;

/// How to simulate a fit's data. Each method does what the flag of `creel simulate-data` with its name does.
#[derive(Clone, Debug, Default)]
pub struct SimulateOptions {
    models: Vec<String>,
    simulation: Simulation,
}

impl SimulateOptions {
    /// Keeps only this operating model, and any others that are named in the same way. The data come from the first
    /// that the study is left with.
    pub fn model(mut self, name: impl Into<String>) -> Self {
        self.models.push(name.into());
        self
    }

    /// Gives the expected values, with no error.
    pub fn exact(mut self) -> Self {
        self.simulation.exact = true;
        self
    }

    /// Draws the true parameters from their priors, and the deviations from their penalty.
    pub fn from_priors(mut self) -> Self {
        self.simulation.draw = true;
        self
    }
}

impl Study {
    /// Makes each data set under `[fit]` anew from the study's first operating model, as `creel simulate-data` does.
    /// Nothing is written until [`SimulatedData::write`] is called.
    pub fn simulate_data(&self, options: &SimulateOptions, watch: &Watch) -> Result<SimulatedData> {
        let data = self.ready_to_simulate(options, watch)?.run(watch)?;
        if let Some(warning) = data.impossible_catch() {
            watch.warn(&warning);
        }
        Ok(data)
    }

    pub(crate) fn ready_to_simulate(&self, options: &SimulateOptions, watch: &Watch) -> Result<ReadyToSimulate> {
        let study = self.load_models(&options.models)?;
        let problem = job::read_to_simulate(&study)?;
        for note in job::table_notes(&study) {
            watch.note(&note);
        }
        for finding in &problem.findings {
            tell(finding, watch);
        }
        if study.models.len() > 1 {
            watch.note(&format!(
                "the data are simulated from {} alone; choose another with --model",
                problem.model.name
            ));
        }
        Ok(ReadyToSimulate { study, problem, simulation: options.simulation })
    }
}

/// A simulation that has been read and checked.
pub(crate) struct ReadyToSimulate {
    study: study::Study,
    problem: Problem,
    simulation: Simulation,
}

impl ReadyToSimulate {
    pub fn name(&self) -> &str {
        &self.study.name
    }

    /// Refuses now a folder that could not be written later.
    pub fn claim(&self, folder: &FitFolder) -> Result<Output> {
        folder.claim(Command::SimulateData, &self.study)
    }

    pub fn run(self, watch: &Watch) -> Result<SimulatedData> {
        watch.go_on()?;
        let simulated = Simulated::new(self.problem, self.simulation, self.study.seed)?;
        Ok(SimulatedData { study: self.study, simulated })
    }
}

/// Simulated data, and the true values behind them.
pub struct SimulatedData {
    study: study::Study,
    simulated: Simulated,
}

impl SimulatedData {
    /// Each data set after its name, with the columns of its `data-NAME.csv`.
    pub fn tables(&self) -> Vec<(String, RecordBatch)> {
        let sets = self.simulated.problem.data.iter().enumerate();
        sets.map(|(position, set)| (set.name.clone(), tables::of_sheet(&self.simulated.sheet(position)))).collect()
    }

    /// `truth.csv`: the `name` and `value` of each parameter and reference point, and of the last year's status.
    pub fn truth(&self) -> RecordBatch {
        let rows = self.simulated.truth.iter().map(|(name, value)| vec![json!(name), json!(value)]).collect();
        tables::of_sheet(&Sheet { columns: vec![Column::Text("name"), Column::Number("value")], rows })
    }

    /// What to know before fitting these data.
    pub fn warnings(&self) -> Vec<String> {
        let findings = self.simulated.problem.findings.iter().filter(|finding| finding.level != Level::Note);
        findings.map(|finding| finding.text.clone()).chain(self.impossible_catch()).collect()
    }

    /// Writes what `creel simulate-data` writes, and returns the path of the study that fits these data.
    pub fn write(&self, folder: &FitFolder, watch: &Watch) -> Result<PathBuf> {
        self.write_claimed(&folder.claim(Command::SimulateData, &self.study)?, watch)
    }

    pub(crate) fn write_claimed(&self, output: &Output, watch: &Watch) -> Result<PathBuf> {
        watch.go_on()?;
        self.simulated.write(&self.study, output)?;
        for note in output.remove_stale()? {
            watch.note(&note);
        }
        Ok(output.path(Command::SimulateData.study_file()))
    }

    /// A warning, if the true stock could not give some past catch.
    pub(crate) fn impossible_catch(&self) -> Option<String> {
        let year = self.simulated.impossible.first()?;
        Some(format!("the true stock cannot give the catch of {year}, so a fit may not recover it"))
    }
}

impl fmt::Debug for SimulatedData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SimulatedData").field("study", &self.study.name).finish_non_exhaustive()
    }
}
