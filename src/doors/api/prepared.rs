//! A study that is read, checked and compiled once, and then evaluated as often as is wanted.

use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;

use super::{Candidates, Study};
use crate::engine::{Backend, Engine, Plan, Worker, gpu};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::backend::{self, Purpose};
use crate::jobs::run::{Options, Tables, evaluate};
use crate::store::{Rows, warnings};

/// A study with its histories run and its backend open. It can be moved to another thread.
pub struct Prepared {
    pub(crate) plan: Plan,
    /// None until the backend is first needed, if it was not opened at once.
    pub(super) worker: Option<Worker>,
    /// As it was asked for.
    pub(super) backend: Backend,
    pub(super) adapters: Vec<usize>,
    /// How long preparing took.
    pub(super) took: Duration,
}

impl Study {
    /// Reads and checks the study, runs its histories and opens its backend. `watch` is told its warnings.
    ///
    /// [`Backend::Auto`] goes by the size of the study's tuning if it has one, and else by its candidates.
    pub fn prepare(&self, watch: &Watch) -> Result<Prepared> {
        let mut prepared = self.prepare_for(Purpose::Tune, watch)?;
        prepared.open(Purpose::Tune, None, watch)?;
        Ok(prepared)
    }

    /// The same, but the backend waits for the job's directory, whose unfinished work may decide it. For a run, a study
    /// with no fixed list of candidates is refused.
    pub(crate) fn prepare_for(&self, purpose: Purpose, watch: &Watch) -> Result<Prepared> {
        let started = Instant::now();
        // Histories may take minutes, and a GPU that is not there is known at once.
        if self.backend == Backend::Gpu {
            gpu::choose(&self.adapters)?;
        }
        let plan = self.plan_on(self.backend, watch)?;
        if purpose == Purpose::Run {
            plan.check_runnable()?;
        }
        Ok(Prepared {
            plan,
            worker: None,
            backend: self.backend,
            adapters: self.adapters.clone(),
            took: started.elapsed(),
        })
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

    /// The backend in use, which is never [`Backend::Auto`]. Under `Auto` it becomes the CPU if the GPU fails.
    pub fn backend(&self) -> Backend {
        self.worker.as_ref().map_or(self.backend, Worker::backend)
    }

    /// What to know before trusting the results.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = warnings(&self.plan);
        warnings.extend(self.worker.as_ref().and_then(Worker::fallback).map(str::to_owned));
        warnings
    }

    /// Each operating model's past years, as in `history.parquet`.
    pub fn history(&self) -> RecordBatch {
        Rows::history(&self.plan).batch()
    }

    /// Simulates `candidates` on all replicates, with no disk. Every call meets the same noise, so a candidate gives
    /// the same numbers, to the last bit, as in any other call and in a run on this backend. If the CPU takes over
    /// from a GPU, all of this call's numbers are the CPU's.
    pub fn evaluate(&mut self, candidates: &Candidates, watch: &Watch) -> Result<Evaluation> {
        let wanted = candidates.wanted(&self.plan)?;
        self.with_engine(|engine| evaluate(engine, &wanted, watch)).map(Evaluation)
    }

    /// For a plan that comes from a finished job rather than from a [`Study`].
    pub(super) fn of_plan(plan: Plan, worker: Option<Worker>, backend: Backend) -> Self {
        Self { plan, worker, backend, adapters: Vec::new(), took: Duration::ZERO }
    }

    /// Opens the backend for a job that writes in `directory`.
    pub(super) fn open_for(
        &mut self,
        purpose: Purpose,
        directory: &Path,
        options: &Options,
        watch: &Watch,
    ) -> Result<()> {
        let follows_saved_work = self.backend == Backend::Auto && options.resume;
        let saved = follows_saved_work.then(|| backend::of_saved_work(directory, purpose, !options.force)).flatten();
        self.open(purpose, saved, watch)
    }

    /// Opens the backend, unless it is open. `auto` keeps that of any `saved` work, and does not go back to a GPU that
    /// has failed.
    fn open(&mut self, purpose: Purpose, saved: Option<Backend>, watch: &Watch) -> Result<()> {
        let will_do = |worker: &Worker| match saved {
            Some(Backend::Gpu) if worker.fallback().is_some() => true,
            Some(saved) => worker.backend() == saved,
            None => true,
        };
        if self.worker.as_ref().is_some_and(will_do) {
            return Ok(());
        }
        watch.go_on()?;
        let started = Instant::now();
        let engine = match (self.backend, saved) {
            (_, Some(Backend::Gpu)) => Engine::open(&self.plan, Backend::Auto, &self.adapters)?,
            (Backend::Auto, None) => backend::choose(&self.plan, &self.adapters, purpose, watch)?,
            (backend, None) | (_, Some(backend)) => Engine::open(&self.plan, backend, &self.adapters)?,
        };
        for note in &engine.notes {
            watch.note(note);
        }
        self.worker = Some(engine.into_worker());
        self.took += started.elapsed();
        Ok(())
    }

    /// Lends the backend to `work`. A GPU that fails in it is opened again for the next.
    pub(super) fn with_engine<T>(&mut self, work: impl FnOnce(&mut Engine) -> Result<T>) -> Result<T> {
        let mut engine = match self.worker.take() {
            Some(worker) => Engine::with_worker(&self.plan, worker),
            None => Engine::open(&self.plan, self.backend, &self.adapters)?,
        };
        let result = work(&mut engine);
        self.worker = Some(engine.into_worker()).filter(|worker| !worker.has_failed());
        result
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared").field("name", &self.name()).field("backend", &self.backend()).finish_non_exhaustive()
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

    /// Each candidate's fits and failed fits at each decision, if the study has estimators.
    pub fn fits(&self) -> Option<&RecordBatch> {
        self.0.fits.as_ref()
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
