//! A study that is read, checked and compiled once, and then evaluated as often as is wanted.

use std::fmt;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;

use super::{Candidates, Study};
use crate::engine::{Backend, Engine, Plan, Worker};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::run::{Tables, evaluate};
use crate::store::{Rows, warnings};

/// A study with its histories run and its backend open. It can be moved to another thread.
pub struct Prepared {
    pub(crate) plan: Plan,
    /// None until the backend is first needed, if it was not opened at once.
    pub(super) worker: Option<Worker>,
    pub(super) backend: Backend,
    pub(super) adapters: Vec<usize>,
    /// How long preparing took.
    pub(super) took: Duration,
}

impl Study {
    /// Reads and checks the study, runs its histories and opens its backend. `watch` is told its warnings.
    pub fn prepare(&self, watch: &Watch) -> Result<Prepared> {
        let started = Instant::now();
        self.open(self.plan(watch)?, started, watch)
    }

    /// The same, but a study with no fixed list of candidates is refused before a backend is opened for it.
    pub(crate) fn prepare_to_run(&self, watch: &Watch) -> Result<Prepared> {
        let started = Instant::now();
        let plan = self.plan(watch)?;
        plan.check_runnable()?;
        self.open(plan, started, watch)
    }

    fn open(&self, plan: Plan, started: Instant, watch: &Watch) -> Result<Prepared> {
        let engine = self.open_engine(&plan, self.backend, watch)?;
        let backend = engine.backend();
        let worker = Some(engine.into_worker());
        Ok(Prepared { plan, worker, backend, adapters: self.adapters.clone(), took: started.elapsed() })
    }

    /// Opens `backend` on the study's adapters, and tells `watch` how it was chosen.
    pub(super) fn open_engine<'p>(&self, plan: &'p Plan, backend: Backend, watch: &Watch) -> Result<Engine<'p>> {
        watch.go_on()?;
        let engine = Engine::open(plan, backend, &self.adapters)?;
        for note in &engine.notes {
            watch.note(note);
        }
        Ok(engine)
    }
}

impl Prepared {
    /// The study's name.
    pub fn name(&self) -> &str {
        &self.plan.study.name
    }

    /// The backend in use, which is never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// What to know before trusting the results.
    pub fn warnings(&self) -> Vec<String> {
        warnings(&self.plan)
    }

    /// Each operating model's past years, as in `history.parquet`.
    pub fn history(&self) -> RecordBatch {
        Rows::history(&self.plan).batch()
    }

    /// Simulates `candidates` on all replicates, with no disk. Every call meets the same noise, so a candidate gives
    /// the same numbers, to the last bit, as in any other call and in a run on this backend.
    pub fn evaluate(&mut self, candidates: &Candidates, watch: &Watch) -> Result<Evaluation> {
        let wanted = candidates.wanted(&self.plan)?;
        self.with_engine(|engine| evaluate(engine, &wanted, watch)).map(Evaluation)
    }

    /// For a plan that comes from a finished job rather than from a [`Study`].
    pub(super) fn of_plan(plan: Plan, worker: Option<Worker>, backend: Backend) -> Self {
        Self { plan, worker, backend, adapters: Vec::new(), took: Duration::ZERO }
    }

    /// Lends the backend to `work`.
    pub(super) fn with_engine<T>(&mut self, work: impl FnOnce(&mut Engine) -> Result<T>) -> Result<T> {
        let mut engine = match self.worker.take() {
            Some(worker) => Engine::with_worker(&self.plan, worker),
            None => Engine::open(&self.plan, self.backend, &self.adapters)?,
        };
        let result = work(&mut engine);
        self.worker = Some(engine.into_worker());
        result
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared").field("name", &self.name()).field("backend", &self.backend).finish_non_exhaustive()
    }
}

/// The tables of some candidates, with the columns of a run's files. [`Study::keep`] says how much they hold.
#[derive(Clone, Debug)]
pub struct Evaluation(Tables);

impl Evaluation {
    /// The statistics of each measure, for each candidate.
    pub fn summary(&self) -> &RecordBatch {
        &self.0.summary
    }

    /// Each candidate's years of capped catch, missing advice and closure.
    pub fn counts(&self) -> &RecordBatch {
        &self.0.counts
    }

    /// Each replicate's measures, if the study keeps them.
    pub fn replicates(&self) -> Option<&RecordBatch> {
        self.0.replicates.as_ref()
    }

    /// Each replicate's every year, if the study keeps them.
    pub fn trajectories(&self) -> Option<&RecordBatch> {
        self.0.trajectories.as_ref()
    }
}
