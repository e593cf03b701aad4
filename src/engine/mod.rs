//! Runs batches of candidates on one of three backends.
//!
//! A [`Plan`] is a study made ready to run. An [`Engine`] takes a [`Batch`] of its candidates, and gives each
//! replicate's [`Values`], each candidate's [`Summary`], or both. `reference` runs the closed loop as it is written.
//! `cpu` and `gpu` compile the recording that `trace` makes of it.

mod cpu;
pub mod gpu;
mod kept;
mod label;
mod model_plan;
mod notes;
mod plan;
mod reference;
mod summary;
#[cfg(test)]
mod tests;
mod trace;
mod values;
mod worst_year;

use std::ops::Range;
use std::sync::Arc;

pub use cpu::cost;
pub use kept::REPORTED_REPLICATES;
pub use model_plan::ModelPlan;
pub use notes::notes_on;
pub use plan::{Plan, Variant};
pub use reference::{Replayed, replay};
pub use summary::{COUNTED, Summary, counted, summarise};
pub use values::{Columns, Numbers, Position, Values};
pub use worst_year::column_of;

use crate::ground::error::Result;

/// Where the simulation runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if there is one, else the CPU.
    #[default]
    Auto,
    /// WGSL compute shaders, on a software adapter if there is no other.
    Gpu,
    /// Single-precision SIMD on all cores.
    Cpu,
    /// Plain double precision, to check the others against.
    Reference,
}

impl Backend {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
            Self::Reference => "reference",
        }
    }
}

/// Candidates of one rule, and the replicates to run them on.
#[derive(Clone, Debug)]
pub struct Batch {
    pub rule: usize,
    pub candidates: usize,
    /// A row of parameters for each candidate.
    pub parameters: Vec<f64>,
    /// Positions among the pooled replicates, which run through the first model's, then the next's.
    pub replicates: Range<usize>,
}

impl Batch {
    pub fn row(&self, candidate: usize) -> &[f64] {
        let width = self.parameters.len() / self.candidates;
        &self.parameters[candidate * width..][..width]
    }

    /// A batch of some of these candidates, on the same replicates.
    fn only(&self, candidates: &[usize]) -> Self {
        let parameters = candidates.iter().flat_map(|&candidate| self.row(candidate)).copied().collect();
        Self { rule: self.rule, candidates: candidates.len(), parameters, replicates: self.replicates.clone() }
    }
}

/// What to bring back from a batch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Want {
    /// Statistics over the pool, which need a batch of all replicates.
    pub summary: bool,
    /// With `summary`, those of each operating model too.
    pub by_model: bool,
    /// Each replicate's measures.
    pub values: bool,
    /// Each replicate's measures, and its years too.
    pub trajectories: bool,
}

#[derive(Debug, Default)]
pub struct Evaluated {
    /// One for each candidate, if wanted.
    pub summaries: Vec<Summary>,
    pub values: Option<Values>,
}

/// A batch whose candidates share one compiled form.
pub struct Job<'a> {
    pub plan: &'a Plan,
    pub variant: &'a Arc<Variant>,
    pub batch: &'a Batch,
    pub want: Want,
}

impl Job<'_> {
    pub fn columns(&self) -> usize {
        self.plan.columns.count(self.want.trajectories)
    }

    /// The operating models in the batch, each with its replicates counted from 0.
    pub fn models(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let each = self.plan.study.replicates;
        let Range { start, end } = self.batch.replicates;
        (start / each..end.div_ceil(each)).map(move |model| {
            let first = model * each;
            let own = start.max(first) - first..end.min(first + each) - first;
            (model, own)
        })
    }

    /// Summarises on the host. Takes `values` if they are wanted, and else leaves them for reuse.
    pub fn finish(&self, values: &mut Values) -> Evaluated {
        let summaries = if self.want.summary { summarise(self.plan, values, self.want.by_model) } else { Vec::new() };
        let values = self.keeps_values().then(|| std::mem::take(values));
        Evaluated { summaries, values }
    }

    fn keeps_values(&self) -> bool {
        self.want.values || self.want.trajectories
    }
}

enum Opened {
    Gpu(Box<gpu::Gpu>),
    Cpu(cpu::Cpu),
    Reference,
}

/// An opened backend apart from its plan, with the code that it has compiled so far.
pub struct Worker(Opened);

/// A backend, opened for one plan.
pub struct Engine<'p> {
    plan: &'p Plan,
    worker: Worker,
    /// What the user should know of how the backend was chosen.
    pub notes: Vec<String>,
}

impl<'p> Engine<'p> {
    /// `adapters` are numbers in the list of `creel devices`; with none, the best is taken.
    pub fn open(plan: &'p Plan, backend: Backend, adapters: &[usize]) -> Result<Self> {
        let mut notes = Vec::new();
        let opened = match backend {
            Backend::Reference => Opened::Reference,
            Backend::Cpu => Opened::Cpu(cpu::Cpu::default()),
            Backend::Gpu => Opened::Gpu(Box::new(gpu::Gpu::open(plan, adapters, &mut notes)?)),
            Backend::Auto if adapters.is_empty() && !gpu::has_hardware() => Opened::Cpu(cpu::Cpu::default()),
            Backend::Auto => match gpu::Gpu::open(plan, adapters, &mut notes) {
                Ok(gpu) => Opened::Gpu(Box::new(gpu)),
                Err(error) => {
                    notes.push(format!("running on the CPU, because {}", error.message()));
                    Opened::Cpu(cpu::Cpu::default())
                }
            },
        };
        Ok(Self { plan, worker: Worker(opened), notes })
    }

    /// Lets go of the plan, and keeps the backend for [`Engine::with_worker`].
    pub fn into_worker(self) -> Worker {
        self.worker
    }

    /// Takes up a backend again, with no notes. `plan` must be the one that it was opened for.
    pub fn with_worker(plan: &'p Plan, worker: Worker) -> Self {
        Self { plan, worker, notes: Vec::new() }
    }

    pub fn plan(&self) -> &'p Plan {
        self.plan
    }

    /// The backend in use, never `Auto`.
    pub fn backend(&self) -> Backend {
        match self.worker.0 {
            Opened::Gpu(_) => Backend::Gpu,
            Opened::Cpu(_) => Backend::Cpu,
            Opened::Reference => Backend::Reference,
        }
    }

    pub fn gpu(&self) -> Option<&gpu::Gpu> {
        if let Opened::Gpu(gpu) = &self.worker.0 { Some(gpu) } else { None }
    }

    /// A candidate's results do not depend on what else is in the batch.
    pub fn evaluate(&mut self, batch: &Batch, want: Want) -> Result<Evaluated> {
        let groups = self.plan.variants(batch)?;
        if let [only] = &groups[..] {
            return self.run(&only.variant, batch, want);
        }
        let mut whole = Evaluated::default();
        if want.summary {
            whole.summaries.resize(batch.candidates, Summary::default());
        }
        for group in &groups {
            let part = self.run(&group.variant, &batch.only(&group.candidates), want)?;
            for (&candidate, summary) in group.candidates.iter().zip(part.summaries) {
                whole.summaries[candidate] = summary;
            }
            if let Some(values) = part.values {
                let all = whole.values.get_or_insert_with(|| values.blank(batch.candidates));
                all.scatter(&values, &group.candidates);
            }
        }
        Ok(whole)
    }

    fn run(&mut self, variant: &Arc<Variant>, batch: &Batch, want: Want) -> Result<Evaluated> {
        let job = Job { plan: self.plan, variant, batch, want };
        match &mut self.worker.0 {
            Opened::Gpu(gpu) => gpu.evaluate(&job),
            Opened::Cpu(cpu) => cpu.evaluate(&job),
            Opened::Reference => reference::evaluate(&job),
        }
    }
}
