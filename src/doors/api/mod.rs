//! The library's public face. It is small, as every part of it is kept working in later versions.

mod advice;
mod clean_table;
mod data_table;
mod explanation;
mod import;
pub mod index;
mod reference_points;
mod rows;
mod schema;
mod stored;
mod study;

pub use advice::{Advice, AdviceOptions};
pub use clean_table::CleanTable;
pub use data_table::DataTable;
pub use explanation::{ExplainOptions, Explanation};
pub use import::Import;
pub use reference_points::{CurveOptions, ReferencePoints};
pub use stored::{CompositionOptions, Compositions, ExportOptions, ReportOptions};
pub use study::Study;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::time::Instant;

use arrow::array::AsArray;
use arrow::datatypes::{Float64Type, Int32Type};

use crate::engine::{Backend, Engine, Plan};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::STATISTICS;
use crate::jobs::run::Watch;
use crate::model::study::{Keep, Overrides};
use crate::store::{Stored, Table, check_columns, plan_of};

/// A run that is yet to be made. Each method does what the flag of `creel run` with its name does.
#[derive(Clone, Debug)]
pub struct Run {
    study: PathBuf,
    overrides: Overrides,
    noise: Option<PathBuf>,
    backend: Backend,
    force: bool,
    resume: bool,
}

impl Run {
    /// A run of the study in a TOML or JSON file.
    pub fn new(study: impl Into<PathBuf>) -> Self {
        Self {
            study: study.into(),
            overrides: Overrides::default(),
            noise: None,
            backend: Backend::Auto,
            force: false,
            resume: false,
        }
    }

    /// Takes the rules, and any measures, from another file.
    pub fn rules(mut self, file: impl Into<PathBuf>) -> Self {
        self.overrides.rules = Some(file.into());
        self
    }

    /// Takes the random draws from a table.
    pub fn noise(self, file: impl Into<PathBuf>) -> Self {
        Self { noise: Some(file.into()), ..self }
    }

    /// Changes one key of the study, as in `set("recruitment.sd", 0.4)`. The value is read as TOML.
    pub fn set(mut self, key: &str, value: impl std::fmt::Display) -> Self {
        self.overrides.assignments.push(("set", format!("{key}={value}")));
        self
    }

    /// Sets the replicates for each operating model.
    pub fn replicates(self, count: usize) -> Self {
        self.set("replicates", count)
    }

    /// Sets the seed of every random draw.
    pub fn seed(self, seed: u64) -> Self {
        self.set("seed", seed)
    }

    /// Sets how much is written.
    pub fn keep(self, keep: Keep) -> Self {
        self.set("keep", keep.name())
    }

    /// Sets where to simulate.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Replaces what the directory holds.
    pub fn force(self) -> Self {
        Self { force: true, ..self }
    }

    /// Goes on with the unfinished run in the directory, if there is one.
    pub fn resume(self) -> Self {
        Self { resume: true, ..self }
    }

    fn plan(&self) -> Result<Plan> {
        let plan = plan_of(&self.study, &self.overrides, self.noise.as_deref())?;
        plan.check_runnable()?;
        check_columns(&plan.study)?;
        Ok(plan)
    }

    /// Checks the study and its tables without running it, and returns its number of candidates.
    pub fn check(&self) -> Result<usize> {
        Ok(self.plan()?.candidates())
    }

    /// Runs the study, and writes its tables in `directory`. Notes on what it found there are among the warnings.
    pub fn write(&self, directory: impl AsRef<Path>) -> Result<Results> {
        let started = Instant::now();
        let plan = self.plan()?;
        let mut engine = Engine::open(&plan, self.backend, &[])?;
        let options = crate::jobs::run::Options {
            force: self.force,
            resume: self.resume,
            prepare: started.elapsed(),
            ..Default::default()
        };
        let notes = RefCell::new(Vec::new());
        let watch = Watch { progress: &|_, _| {}, note: &|note| notes.borrow_mut().push(note.to_owned()) };
        let _locked = crate::jobs::run::run(&mut engine, directory.as_ref(), &options, watch)?;
        let mut results = Results::open(directory)?;
        results.0.record.warnings.extend(notes.into_inner());
        Ok(results)
    }
}

/// A finished run on disk.
#[derive(Debug)]
pub struct Results(Stored);

/// The distribution of one measure, for one candidate, over replicates. A missing value is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SummaryRow {
    /// Counted from 1.
    pub candidate: usize,
    /// The rule's name.
    pub rule: String,
    /// The candidate's parameters, by name.
    pub parameters: Vec<(String, f64)>,
    /// A model's name, or `all` for the pool.
    pub operating_model: String,
    /// The measure's name.
    pub measure: String,
    /// The mean, weighted by model.
    pub mean: f64,
    /// The mean's Monte Carlo standard error.
    pub se: f64,
    /// The minimum, the quantiles at 5, 25, 50, 75 and 95%, and the maximum.
    pub quantiles: [f64; 7],
}

impl Results {
    /// Opens the directory of a finished run.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        Stored::open(directory.as_ref()).map(Self)
    }

    /// What to know before trusting the results, such as draws that could not have given the past catch.
    pub fn warnings(&self) -> &[String] {
        &self.0.record.warnings
    }

    /// Every row of `summary.parquet`.
    pub fn summary(&self) -> Result<Vec<SummaryRow>> {
        let mut rows = Vec::new();
        for batch in self.0.read(Table::Summary)? {
            let batch = batch?;
            let schema = batch.schema();
            let number = |column: usize, row| {
                Some(
                    batch
                        .column(column)
                        .as_primitive_opt::<Float64Type>()?
                        .slice(row, 1)
                        .iter()
                        .next()?
                        .unwrap_or(f64::NAN),
                )
            };
            let text =
                |name: &str, row| Some(batch.column_by_name(name)?.as_string_opt::<i32>()?.value(row).to_owned());
            let read = |row| {
                let statistic = |i: usize| number(schema.index_of(STATISTICS[i]).ok()?, row);
                let parameters = (2..schema.index_of("operating_model").ok()?)
                    .filter_map(|c| Some((schema.field(c).name().clone(), number(c, row)?)));
                Some(SummaryRow {
                    candidate: batch.column(0).as_primitive_opt::<Int32Type>()?.value(row) as usize,
                    rule: text("rule", row)?,
                    parameters: parameters.filter(|(_, value)| !value.is_nan()).collect(),
                    operating_model: text("operating_model", row)?,
                    measure: text("measure", row)?,
                    mean: statistic(0)?,
                    se: statistic(1)?,
                    quantiles: (2..9).map(statistic).collect::<Option<Vec<_>>>()?.try_into().ok()?,
                })
            };
            let damaged = || Error::new(format!("the summary in {} is damaged", self.0.directory.display()));
            rows.extend((0..batch.num_rows()).map(read).collect::<Option<Vec<_>>>().ok_or_else(damaged)?);
        }
        Ok(rows)
    }

    /// Writes `report.html` beside the tables, and returns its path. An earlier report is replaced only if nobody has
    /// changed it.
    pub fn report(&self) -> Result<PathBuf> {
        crate::views::report::write(&self.0.directory, false, &Default::default(), &|_| {})
    }
}
