//! The GPU backend: the whole closed loop on the device, one invocation for each replicate of each
//! candidate. `docs/gpu.md` follows a batch through it.

mod adapters;
mod device;
mod futures;
mod generate;
mod limits;
mod numbers;
mod pieces;
mod reduce;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use adapters::{INSTALL, adapters, has_hardware};
pub use reduce::{reduces_on_device, whole_weights};

use super::{Evaluated, Job, Plan, Values};
use crate::engine::Summary;
use crate::ground::error::Result;
use device::{BUFFER_WORDS, Device};
use generate::Shader;
use limits::Extent;
use pieces::{Piece, Remaining};
use reduce::Sizes;
use worker::{Task, Worker, lock};

/// The shaders, over all models and variants, that are kept at once.
const MAX_KEPT: usize = 1024;

/// A variant's shader for each operating model.
type Shaders = Arc<[Shader]>;

pub struct Gpu {
    /// The adapters in use, as `creel devices` names them.
    pub adapter: String,
    /// All that has come back from the devices so far.
    pub bytes_read: u64,
    workers: Vec<Worker>,
    /// For each operating model.
    extents: Vec<Extent>,
    /// By variant.
    shaders: FxHashMap<usize, Shaders>,
    values: Values,
}

impl Gpu {
    /// Opens `adapters`, or the best there is, and checks that every model of `plan` fits them.
    pub fn open(plan: &Plan, adapters: &[usize], notes: &mut Vec<String>) -> Result<Self> {
        let adapters = adapters::choose(adapters)?;
        let extents: Vec<Extent> = (0..plan.models.len()).map(|model| Extent::of(plan, model)).collect();
        for (model, extent) in extents.iter().enumerate() {
            adapters.iter().try_for_each(|adapter| extent.check(plan, model, adapter))?;
        }
        // A rule that is too large is refused now, and not when its turn comes. Its last candidate
        // has the longest windows of a grid.
        let widest = (0..extents.len()).max_by_key(|&model| extents[model].futures).unwrap_or(0);
        plan.study.rules.par_iter().enumerate().try_for_each(|(r, rule)| {
            let variant = plan.variant(r, &rule.design.candidate(rule.design.len().saturating_sub(1)))?;
            extents[widest].shader(plan, &variant, widest).map(|_| ())
        })?;
        let workers =
            adapters.iter().map(|adapter| Device::open(adapter).map(Worker::new)).collect::<Result<Vec<_>>>()?;

        if let Some(software) = adapters.iter().find(|adapter| adapter.is_software()) {
            notes.push(format!(
                "{} is a software adapter: it runs the shaders on the CPU, more slowly than --backend cpu",
                software.name()
            ));
        }
        let names: Vec<String> = adapters.iter().map(|adapter| adapter.name()).collect();
        if names.iter().any(|name| *name != names[0]) {
            notes.push(
                "these adapters differ, so the last digits of a result depend on which of them computed it".into(),
            );
        }
        Ok(Self {
            adapter: names.join(" + "),
            bytes_read: 0,
            workers,
            extents,
            shaders: FxHashMap::default(),
            values: Values::default(),
        })
    }

    pub fn evaluate(&mut self, job: &Job) -> Result<Evaluated> {
        let (plan, batch, want) = (job.plan, job.batch, job.want);
        let mut values = std::mem::take(&mut self.values);
        let (candidates, columns, replicates) = (batch.candidates, job.columns(), batch.replicates.len());
        if !(want.summary && reduces_on_device(plan)) {
            self.run(job, columns, &mut [], values.reshape_single(candidates, columns, replicates))?;
            let evaluated = job.finish(&mut values);
            self.values = values;
            return Ok(evaluated);
        }
        let mut summaries = vec![Summary::default(); candidates];
        let keeps_values = want.values || want.trajectories;
        let numbers = values.reshape_single(if keeps_values { candidates } else { 0 }, columns, replicates);
        if columns * replicates <= BUFFER_WORDS {
            self.run(job, columns, &mut summaries, numbers)?;
        } else {
            // One candidate's trajectories overflow a buffer, so they come in parts, in a second pass.
            self.run(job, plan.columns.count(false), &mut summaries, &mut [])?;
            self.run(job, columns, &mut [], numbers)?;
        }
        Ok(Evaluated { summaries, values: keeps_values.then_some(values) })
    }

    fn shaders(&mut self, job: &Job) -> Result<Shaders> {
        if let Some(shaders) = self.shaders.get(&job.variant.id) {
            return Ok(shaders.clone());
        }
        if self.shaders.len() * self.extents.len() >= MAX_KEPT {
            self.shaders.clear();
            self.workers.iter_mut().for_each(Worker::forget_variants);
        }
        let shaders =
            self.extents.par_iter().enumerate().map(|(model, extent)| extent.shader(job.plan, job.variant, model));
        let shaders: Shaders = shaders.collect::<Result<Vec<_>>>()?.into();
        Ok(self.shaders.entry(job.variant.id).or_insert(shaders).clone())
    }

    /// Has the devices fill `summaries` and `values`, either of which may be empty.
    fn run(&mut self, job: &Job, columns: usize, summaries: &mut [Summary], values: &mut [f32]) -> Result<()> {
        let shaders = self.shaders(job)?;
        let reduction = (!summaries.is_empty()).then(|| Sizes::new(job.plan, job.want.by_model));
        let (candidates, replicates) = (job.batch.candidates, job.batch.replicates.clone());
        let each =
            shaders.iter().map(|shader| shader.carried).chain([columns, job.batch.row(0).len()]).max().unwrap_or(1);
        let reducible =
            reduction.iter().flat_map(Sizes::buffers).map(|words| (BUFFER_WORDS / words).max(1) * replicates.len());
        // Each device gets a share, however fast the first one is.
        let share = (candidates * replicates.len()).div_ceil(self.workers.len());
        let room = reducible.fold(share.min(BUFFER_WORDS / each), usize::min);
        // The noise and facts of a piece's replicates are all on the device at once.
        let futures = self.extents.iter().map(|extent| extent.futures).fold(1, usize::max);
        let widest = reduction.is_none().then_some(BUFFER_WORDS / futures);
        let remaining = Mutex::new(Remaining::new(Piece { candidates: 0..candidates, replicates }, room, widest));
        let (summaries, values) = (Mutex::new(summaries), Mutex::new(values));
        let task =
            Task { job, extents: &self.extents, shaders: &shaders, columns, reduction, remaining, summaries, values };

        let ended: Vec<_> = std::thread::scope(|scope| {
            let work = |worker: &mut Worker| worker.work(&task).inspect_err(|_| lock(&task.remaining).abandon());
            let threads: Vec<_> = self.workers.iter_mut().map(|worker| scope.spawn(move || work(worker))).collect();
            threads.into_iter().map(|thread| thread.join()).collect()
        });
        self.bytes_read = self.workers.iter().map(|worker| worker.device.bytes_read).sum();
        // wgpu panics on some failures of a driver, which must not cost the run its saved work.
        self.workers
            .iter()
            .zip(ended)
            .try_for_each(|(worker, ended)| ended.unwrap_or_else(|_| Err(worker.device.error("failed in its driver"))))
    }
}
