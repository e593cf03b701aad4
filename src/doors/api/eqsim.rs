//! ICES's reference points, by long simulation.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;

use super::{Replace, Study};
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::ground::watch::Watch;
use crate::jobs::eqsim::{Found, Options, Place, find};
use crate::language::table::parquet_bytes;
use crate::views;

const FILES: [&str; 5] = ["points.csv", "points.parquet", "curves.parquet", "recruitment.parquet", "report.html"];

/// The flags of `creel eqsim`, with the same defaults.
#[derive(Clone, Debug, Default)]
pub struct EqsimOptions(pub(crate) Options);

impl EqsimOptions {
    /// In tonnes, in place of `blim` under `[reference]`.
    pub fn blim(self, tonnes: f64) -> Self {
        Self(Options { blim: Some(tonnes), ..self.0 })
    }

    /// In tonnes, in place of `bpa` under `[reference]`, or else of 1.4 times Blim.
    pub fn bpa(self, tonnes: f64) -> Self {
        Self(Options { bpa: Some(tonnes), ..self.0 })
    }

    /// The trigger under which F falls, in place of the MSY Btrigger that is found.
    pub fn btrigger(self, tonnes: f64) -> Self {
        Self(Options { btrigger: Some(tonnes), ..self.0 })
    }

    /// The log error in F is e = `phi` e′ + `cv` z, as with EqSim's `Fphi` and `Fcv`.
    pub fn f_error(self, cv: f64, phi: f64) -> Self {
        Self(Options { f_cv: cv, f_phi: phi, ..self.0 })
    }

    /// The sd of the log error in the SSB that is held against the trigger.
    pub fn ssb_error(self, cv: f64) -> Self {
        Self(Options { ssb_cv: cv, ..self.0 })
    }

    /// So many `values` of F are tried, from 0 to `max_f`.
    pub fn targets(self, max_f: f64, values: usize) -> Self {
        Self(Options { max_f, values, ..self.0 })
    }

    /// Each is fished for `years`, of which the last `pooled` count.
    pub fn years(self, years: usize, pooled: usize) -> Self {
        Self(Options { years, pooled_years: pooled, ..self.0 })
    }
}

impl Study {
    /// Finds each operating model's reference points by simulation, as `creel eqsim` does.
    pub fn eqsim(&self, options: &EqsimOptions, watch: &Watch) -> Result<Eqsim> {
        self.eqsim_of(&self.load()?, options, watch)
    }

    pub(crate) fn eqsim_of(
        &self,
        study: &crate::model::study::Study,
        options: &EqsimOptions,
        watch: &Watch,
    ) -> Result<Eqsim> {
        if study.noise.is_some() {
            watch.warn("the noise that is given is not used: it is for the study's own years and indices");
        }
        let found = find(study, &options.0, &Place { backend: self.backend, adapters: &self.adapters }, watch)?;
        Ok(Eqsim { found, inputs: study.inputs().map(|file| file.path.clone()).collect() })
    }
}

/// Reference points, with the curves that they were read from.
#[derive(Debug)]
pub struct Eqsim {
    pub(crate) found: Found,
    inputs: Vec<PathBuf>,
}

impl Eqsim {
    /// A row for each `operating_model` and `point`, with its `value`, Monte Carlo error `se` and `meaning`.
    pub fn points(&self) -> Result<RecordBatch> {
        self.found.points().batch()
    }

    /// A row for each `operating_model`, `scan` and target `f`, with the risks and the statistics of the pooled years.
    pub fn curves(&self) -> Result<RecordBatch> {
        self.found.curves().batch()
    }

    /// A row for each stock-recruit curve that was fitted.
    pub fn recruitment(&self) -> Result<RecordBatch> {
        self.found.recruitment().batch()
    }

    /// What to know before trusting them.
    pub fn warnings(&self) -> &[String] {
        &self.found.warnings
    }

    /// Refuses a `directory` that could not be written, before the work.
    pub(crate) fn claim(directory: &Path, replace: Replace) -> Result<()> {
        Output::new("eqsim", directory, replace.is_forced()).claim(FILES)
    }

    /// Writes the tables and the report in `directory`, and returns their paths.
    pub fn write(&self, directory: impl AsRef<Path>, replace: Replace) -> Result<Vec<PathBuf>> {
        let output = Output::new("eqsim", directory.as_ref(), replace.is_forced()).reading(&self.inputs);
        output.claim(FILES)?;
        let mut paths = vec![self.found.points().write(&output)?];
        for (name, batch) in FILES[1..].iter().zip([self.points()?, self.curves()?, self.recruitment()?]) {
            paths.push(output.write(name, parquet_bytes(&batch)?)?);
        }
        paths.push(output.write(FILES[4], views::eqsim::page(&self.found))?);
        Ok(paths)
    }
}
