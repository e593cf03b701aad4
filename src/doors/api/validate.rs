//! Holding this machine's fast backends to the reference.

use arrow::array::RecordBatch;

use super::Study;
use crate::engine::agreement::{Quantity, quantities};
use crate::engine::{Backend, Engine, Plan, Worker, gpu};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::jobs::validate::{Comparison, MOST_VALUES, sample, validate};
use crate::store::Rows;

/// The replicates, over all operating models, that are checked unless more are asked for.
const POOLED: usize = 800;

/// How much of a study is validated.
#[derive(Clone, Debug)]
pub struct ValidateOptions {
    candidates: usize,
    all_replicates: bool,
}

impl Default for ValidateOptions {
    fn default() -> Self {
        Self { candidates: 24, all_replicates: false }
    }
}

impl ValidateOptions {
    /// The most candidates to check, spread over the rules: 24 unless this is set.
    pub fn candidates(self, most: usize) -> Self {
        Self { candidates: most.max(1), ..self }
    }

    /// Checks as many of the study's replicates as memory allows, rather than 800 over all its models.
    pub fn all_replicates(self) -> Self {
        Self { all_replicates: true, ..self }
    }
}

/// A validation that is ready to start.
pub(crate) struct Trial {
    /// With only the replicates that are checked.
    pub plan: Plan,
    /// The study's own, for each operating model.
    pub all_replicates: usize,
    /// The GPU that is checked, if one is.
    pub adapter: Option<String>,
    sample: Vec<(usize, Vec<usize>)>,
    workers: Vec<Worker>,
}

/// How each backend that was checked compares with the reference.
#[derive(Debug)]
pub struct Validation {
    pub(crate) quantities: Vec<Quantity>,
    pub(crate) backends: Vec<Validated>,
}

#[derive(Debug)]
pub(crate) struct Validated {
    pub name: &'static str,
    pub found: Comparison,
}

impl Study {
    /// Checks the study's backend against the reference, as `creel validate` does. [`Backend::Auto`] checks the CPU, and
    /// the GPU if there is an adapter. A disagreement is no error: see [`Validation::agrees`].
    pub fn validate(&self, options: &ValidateOptions, watch: &Watch) -> Result<Validation> {
        self.trial(options, watch)?.run(watch)
    }

    pub(crate) fn trial(&self, options: &ValidateOptions, watch: &Watch) -> Result<Trial> {
        let mut plan = self.plan(watch)?;
        plan.check_runnable()?;
        let all_replicates = plan.study.replicates;
        let models = plan.models.len();
        let wanted = if options.all_replicates { all_replicates } else { all_replicates.min(POOLED.div_ceil(models)) };
        plan.study.set_replicates(wanted.min(MOST_VALUES / plan.columns.count(true) / models).max(1));

        let backends = match self.backend {
            Backend::Reference => {
                let error = Error::new("the reference is what the others are checked against");
                return Err(error.help("use --backend gpu, cpu or auto"));
            }
            // A card that Slurm gave and that cannot be reached is a fault, which opening it names.
            Backend::Auto if self.adapters.is_empty() && gpu::choose(&[]).is_err() && !gpu::is_allotted() => {
                vec![Backend::Cpu]
            }
            Backend::Auto if plan.study.needs_host().is_some() => vec![Backend::Cpu],
            Backend::Auto => vec![Backend::Gpu, Backend::Cpu],
            backend => vec![backend],
        };
        let mut adapter = None;
        let mut workers = Vec::new();
        for backend in backends {
            let engine = self.open_engine(&plan, backend, watch)?.unchecked();
            if let Some(gpu) = engine.gpu() {
                adapter = Some(gpu.adapter.clone());
            }
            workers.push(engine.into_worker());
        }
        Ok(Trial { sample: sample(&plan, options.candidates), plan, all_replicates, adapter, workers })
    }
}

impl Trial {
    /// How many candidates are checked.
    pub fn candidates(&self) -> usize {
        self.sample.iter().map(|(_, positions)| positions.len()).sum()
    }

    pub fn run(self, watch: &Watch) -> Result<Validation> {
        let plan = &self.plan;
        let mut engines: Vec<Engine> =
            self.workers.into_iter().map(|worker| Engine::with_worker(plan, worker)).collect();
        let comparisons = validate(plan, &mut engines, &self.sample, watch)?;
        let mut backends = Vec::new();
        for (engine, found) in engines.iter().zip(comparisons) {
            backends.push(Validated { name: engine.backend().name(), found });
        }
        Ok(Validation { quantities: quantities(plan), backends })
    }
}

impl Validation {
    /// Whether every backend agrees with the reference, but for rounding, and every measure keeps its distribution.
    pub fn agrees(&self) -> bool {
        self.backends.iter().all(|backend| backend.found.faults.is_empty())
    }

    /// Each backend's first few disagreements, in words.
    pub fn faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for Validated { name, found } in &self.backends {
            faults.extend(found.faults.iter().map(|fault| format!("{name}: {fault}")));
        }
        faults
    }

    /// A row for each `backend`, counting the replicates that `agree`, that `parted` at a threshold, that parted in a
    /// measure alone (`measure_parted`), and that `disagree`. With estimators, `fits` are those that are compared, and
    /// `close_fits` those whose advice is within 0.1% of the reference's.
    pub fn replicates(&self) -> RecordBatch {
        let backends = &self.backends;
        Rows::new(backends.len())
            .text("backend", |row| backends[row].name)
            .number("agree", |row| backends[row].found.agree as f64)
            .number("parted", |row| backends[row].found.parted as f64)
            .number("measure_parted", |row| backends[row].found.measure_parted as f64)
            .number("disagree", |row| backends[row].found.disagree as f64)
            .number("fits", |row| backends[row].found.fits.compared as f64)
            .number("close_fits", |row| backends[row].found.fits.close as f64)
            .batch()
    }

    /// A row for each `backend` and `quantity`, with its `largest` difference among the replicates that agree, as a
    /// share of the quantity's largest value. It is null if none agrees.
    pub fn differences(&self) -> RecordBatch {
        let each = self.quantities.len();
        let largest = |row: usize| {
            let found = &self.backends[row / each].found;
            if found.agree == 0 { f64::NAN } else { found.largest[row % each] }
        };
        Rows::new(self.backends.len() * each)
            .text("backend", |row| self.backends[row / each].name)
            .text("quantity", |row| &self.quantities[row % each].name)
            .number("largest", largest)
            .batch()
    }
}
