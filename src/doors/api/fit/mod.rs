//! Fitting a study's operating models to data, and simulating data to test a fit on.

mod folder;
mod options;
mod simulated;
mod tables;

use std::fmt;
use std::path::PathBuf;

use arrow::array::RecordBatch;

pub use folder::FitFolder;
pub use options::FitOptions;
pub use simulated::{SimulateOptions, SimulatedData};

use super::Study;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::ground::watch::Watch;
use crate::jobs::fit::{self as job, Command, DrawsTable, Finding, GradientCheck, Level, Problem, sheets};
use crate::model::study;

impl Study {
    /// Fits the operating models to the data under `[fit]`, as `creel fit` does. Nothing is written until
    /// [`Fit::write`] is called.
    ///
    /// A fit that fails its checks is returned too, as its tables show what went wrong: ask [`Fit::is_usable`].
    ///
    /// ```
    /// use creel::{FitOptions, Study, Watch};
    ///
    /// # fn main() -> creel::Result<()> {
    /// let study = Study::from_file("configs/albacore/fit.toml");
    /// let fit = study.fit(&FitOptions::default().point().retro(5), &Watch::default())?;
    /// assert!(fit.is_usable());
    /// assert_eq!(fit.residuals().num_rows(), 23);
    /// # Ok(())
    /// # }
    /// ```
    pub fn fit(&self, options: &FitOptions, watch: &Watch) -> Result<Fit> {
        let fit = self.ready_to_fit(options, watch)?.run(watch)?;
        for finding in fit.findings() {
            tell(&finding, watch);
        }
        Ok(fit)
    }

    /// All of a fit that is quick, and so all that can refuse it before the long work.
    pub(crate) fn ready_to_fit(&self, options: &FitOptions, watch: &Watch) -> Result<ReadyToFit> {
        let checked = options.checked()?;
        let study = self.load_models(&options.models)?;
        let problems = job::read(&study, &checked)?;
        for note in job::table_notes(&study) {
            watch.note(&note);
        }
        Ok(ReadyToFit { study, problems, options: checked })
    }

    /// The study with only the operating models of these `names`, or with all if none is named.
    fn load_models(&self, names: &[String]) -> Result<study::Study> {
        let mut study = self.load()?;
        if !names.is_empty() {
            job::keep_models(&mut study, names).map_err(|error| error.at("--model"))?;
        }
        Ok(study)
    }
}

fn tell(finding: &Finding, watch: &Watch) {
    match finding.level {
        Level::Note => watch.note(&finding.text),
        Level::Warning | Level::Fatal => watch.warn(&finding.text),
    }
}

/// A fit that has been read and checked.
pub(crate) struct ReadyToFit {
    study: study::Study,
    problems: Vec<Problem>,
    options: job::Options,
}

impl ReadyToFit {
    pub fn name(&self) -> &str {
        &self.study.name
    }

    /// One for each operating model, made when it is asked for.
    pub fn gradient_checks(&self) -> impl Iterator<Item = GradientCheck> {
        self.problems.iter().map(GradientCheck::at_start)
    }

    /// Refuses now a folder that could not be written later.
    pub fn claim(&self, folder: &FitFolder) -> Result<Output> {
        folder.claim(Command::Fit, &self.study)
    }

    pub fn run(self, watch: &Watch) -> Result<Fit> {
        let models = job::run(self.problems, &self.options, self.study.seed, watch)?;
        Ok(Fit { study: self.study, models })
    }
}

/// A study's operating models, fitted to data.
///
/// A table named after a file has that file's rows and columns, of which the first is `operating_model`. A missing
/// number is null.
pub struct Fit {
    study: study::Study,
    pub(crate) models: Vec<job::Fit>,
}

impl Fit {
    /// Whether every operating model has passed its checks. If not, [`Self::failures`] says why.
    pub fn is_usable(&self) -> bool {
        self.models.iter().all(job::Fit::is_usable)
    }

    /// Why the fit must not be used, such as a search that did not converge.
    pub fn failures(&self) -> Vec<String> {
        self.findings_of(Level::Fatal)
    }

    /// What to know before trusting the fit.
    pub fn warnings(&self) -> Vec<String> {
        self.findings_of(Level::Warning)
    }

    /// What was chosen or left unused, though the result is sound.
    pub fn notes(&self) -> Vec<String> {
        [job::table_notes(&self.study), self.findings_of(Level::Note)].concat()
    }

    /// `estimates.csv`: parameters, reference points and the last year's status, with their intervals.
    pub fn estimates(&self) -> RecordBatch {
        tables::of_sheet(&sheets::estimates(&self.models, |_, _| true))
    }

    /// `history.csv`: the stock in each year.
    pub fn history(&self) -> RecordBatch {
        tables::of_sheet(&sheets::history(&self.models))
    }

    /// `yield.csv`: the equilibrium yield at each fishing mortality.
    pub fn yield_curve(&self) -> RecordBatch {
        tables::of_sheet(&sheets::yield_curve(&self.models))
    }

    /// `likelihood.csv`: the parts of the objective.
    pub fn likelihood(&self) -> RecordBatch {
        tables::of_sheet(&sheets::likelihood(&self.models))
    }

    /// `residuals.csv`: each observation beside the model.
    pub fn residuals(&self) -> RecordBatch {
        tables::of_sheet(&sheets::residuals(&self.models))
    }

    /// `retrospective.csv`: the stock under each peel. It has no rows without [`FitOptions::retro`].
    pub fn retrospective(&self) -> RecordBatch {
        tables::of_sheet(&sheets::retrospective(&self.models))
    }

    /// For each `operating_model` and `quantity`: `mohns_rho`, and the number of `peels` that it rests on.
    pub fn mohns_rho(&self) -> RecordBatch {
        tables::of_sheet(&sheets::mohn(&self.models))
    }

    /// `profile.csv`: the objective along each profile. It has no rows without [`FitOptions::profile`].
    pub fn profiles(&self) -> RecordBatch {
        tables::of_sheet(&sheets::profiles(&self.models))
    }

    /// For each `operating_model`: its `objective`, `parameters`, `aic` and `draws`, and the sampler's `divergences`,
    /// `at_max_depth`, `highest_rhat` and `least_ess`.
    pub fn totals(&self) -> RecordBatch {
        tables::of_sheet(&sheets::totals(&self.models))
    }

    /// The draws of each operating model, after its name, with the columns of `draws.csv`. A fit that is not usable
    /// gives an error.
    pub fn draws(&self) -> Result<Vec<(String, RecordBatch)>> {
        if !self.is_usable() {
            return Err(self.with_failures(Error::new("this fit should not be used, so it gives no draws")));
        }
        Ok(self
            .models
            .iter()
            .map(|model| (model.name().to_owned(), tables::of_draws(&DrawsTable::of(model))))
            .collect())
    }

    /// The report, as one page of HTML that opens offline.
    pub fn report(&self) -> String {
        crate::views::fit::html(&self.study.name, &self.models, &job::table_notes(&self.study))
    }

    /// Writes what `creel fit` writes, and returns the path of the conditioned study, which is ready to run.
    ///
    /// If the fit is not usable, its tables and report are written, its study is not, and the result is an error.
    pub fn write(&self, folder: &FitFolder, watch: &Watch) -> Result<PathBuf> {
        let output = folder.claim(Command::Fit, &self.study)?;
        self.write_claimed(&output, folder, watch).map_err(|error| self.with_failures(error))
    }

    /// As [`Self::write`], with the `output` that `folder` was claimed as.
    pub(crate) fn write_claimed(&self, output: &Output, folder: &FitFolder, watch: &Watch) -> Result<PathBuf> {
        watch.go_on()?;
        let report = folder.with_report.then(|| self.report());
        job::write(output, &self.study, &self.models, report.as_deref())?;
        for note in output.remove_stale()? {
            watch.note(&note);
        }
        if !self.is_usable() {
            let error = Error::new("this fit should not be used, so no study was written");
            return Err(error.help(format!("mend what failed above; {} shows how far it got", folder.look().display())));
        }
        Ok(output.path(Command::Fit.study_file()))
    }

    /// Those of every operating model, each with its model's name if there are several.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        let mut findings = Vec::new();
        for model in &self.models {
            let whose = if self.models.len() > 1 { format!("in {}, ", model.name()) } else { String::new() };
            for finding in &model.findings {
                findings.push(Finding { level: finding.level, text: format!("{whose}{}", finding.text) });
            }
        }
        findings
    }

    fn findings_of(&self, level: Level) -> Vec<String> {
        self.findings().into_iter().filter(|finding| finding.level == level).map(|finding| finding.text).collect()
    }

    fn with_failures(&self, mut error: Error) -> Error {
        for failure in self.failures() {
            error = error.note(failure);
        }
        error
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit")
            .field("study", &self.study.name)
            .field("usable", &self.is_usable())
            .finish_non_exhaustive()
    }
}
