//! Runs batches of candidates on one of three backends.
//!
//! A [`Plan`] is a study made ready to run. An [`Engine`] takes a [`Batch`] of its candidates, and gives each
//! replicate's [`Values`], each candidate's [`Summary`], or both. `reference` runs the closed loop as it is written.
//! `cpu` and `gpu` compile the recording that `trace` makes of it, and `check` holds the one to the other.

pub mod agreement;
mod check;
mod cpu;
mod fault;
pub mod gpu;
mod history_race;
mod kept;
mod label;
mod model_plan;
mod notes;
mod office;
mod opened;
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
pub use opened::{Engine, Worker};
pub use plan::{Plan, Variant};
pub use reference::{Replayed, replay};
pub use summary::{COUNTED, Summary, counted, summarise};
pub use values::{Columns, Numbers, Position, Values};
pub use worst_year::column_of;

/// Where the simulation runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if the job is large and the GPU is faster, else the CPU. If the GPU fails, the CPU takes over.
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
    /// The backend that results record under this name.
    pub(crate) fn named(name: &str) -> Option<Self> {
        [Self::Gpu, Self::Cpu, Self::Reference].into_iter().find(|backend| backend.name() == name)
    }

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

/// The operating models that these `pooled` replicates reach, with the replicates of each counted from 0.
fn by_model(pooled: &Range<usize>, each: usize) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
    let Range { start, end } = *pooled;
    (start / each..end.div_ceil(each)).map(move |model| {
        let first = model * each;
        (model, start.max(first) - first..end.min(first + each) - first)
    })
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
        by_model(&self.batch.replicates, self.plan.study.replicates)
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
