//! The GPU backend: the whole closed loop on the device, one invocation for each replicate of each
//! candidate. `docs/gpu.md` follows a batch through it.

mod adapters;
mod arithmetic;
mod code;
mod connection;
mod device;
mod futures;
mod kernels;
mod limits;
mod listing;
mod pieces;
mod pipeline_cache;
mod projection;
mod record;
mod reduce;
mod tape;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::{Arc, Mutex};
use std::time::Instant;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use adapters::{INSTALL, adapters, has_hardware};
pub use adapters::{choose, chosen_numbers, first_of_each_card, is_allotted, is_withheld, repeated_card};
pub use listing::{ShaderText, shaders};
pub use reduce::{reduces_on_device, whole_weights};
pub use tape::TapeDevice;

use super::{Evaluated, Job, Plan, Values, Variant};
use crate::engine::Summary;
use crate::ground::error::Result;
use adapters::Adapter;
use arithmetic::Arithmetic;
use code::{Pack, companions};
use connection::Connection;
use device::{BUFFER_WORDS, Device, WORKGROUP};
use pieces::{Piece, Remaining};
use reduce::Sizes;
use worker::{Task, Worker, lock};

/// The variants whose shaders are kept at once.
const MAX_KEPT: usize = 256;

pub struct Gpu {
    /// The adapters in use, as `creel devices` names them.
    pub adapter: String,
    /// All that has come back from the devices so far.
    pub bytes_read: u64,
    /// The time of all compilation so far.
    pub compile_seconds: f64,
    /// One for each adapter.
    workers: Vec<Worker>,
    adapters: Vec<Adapter>,
    arithmetic: Arithmetic,
    /// By variant.
    packs: FxHashMap<usize, Arc<Pack>>,
    /// The part of `compile_seconds` that went to writing shaders.
    writing_seconds: f64,
    /// The last batch's results, whose memory the next one uses again.
    values: Values,
}

impl Gpu {
    /// Opens `adapters`, or the best there is, and checks that every model of `plan` fits them.
    pub fn open(plan: &Plan, adapters: &[usize], notes: &mut Vec<String>) -> Result<Self> {
        let adapters = adapters::choose(adapters)?;
        let arithmetic = Arithmetic::from_environment()?;
        check_rules(plan, &adapters)?;
        let worker = |adapter| Connection::shared(adapter).map(Device::new).map(Worker::new);
        let workers = adapters.iter().map(worker).collect::<Result<Vec<_>>>()?;
        notes.extend(notes_on(&adapters).into_iter().chain(arithmetic.note()));
        let names: Vec<String> = adapters.iter().map(|adapter| adapter.name()).collect();
        Ok(Self {
            adapter: names.join(" + "),
            bytes_read: 0,
            compile_seconds: 0.0,
            workers,
            adapters,
            arithmetic,
            packs: FxHashMap::default(),
            writing_seconds: 0.0,
            values: Values::default(),
        })
    }

    pub fn evaluate(&mut self, job: &Job) -> Result<Evaluated> {
        let Job { plan, batch, want, .. } = *job;
        let mut values = std::mem::take(&mut self.values);
        let candidates = batch.candidates;
        let columns = job.columns();
        let replicates = batch.replicates.len();
        if !(want.summary && reduces_on_device(plan)) {
            self.run(job, columns, &mut [], values.reshape_single(candidates, columns, replicates))?;
            let evaluated = job.finish(&mut values);
            self.values = values;
            return Ok(evaluated);
        }
        let mut summaries = vec![Summary::default(); candidates];
        let keeps_values = job.keeps_values();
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

    /// The pack of the job's variant. Its companions' are written with it.
    fn pack(&mut self, job: &Job) -> Result<Arc<Pack>> {
        if !self.packs.contains_key(&job.variant.id) {
            if self.packs.len() >= MAX_KEPT {
                self.packs.clear();
                self.workers.iter_mut().for_each(Worker::forget_variants);
            }
            let began = Instant::now();
            for pack in packs(job.plan, companions(job.plan, job.variant), &self.adapters, self.arithmetic)? {
                let pack = Arc::new(pack);
                self.packs.extend(pack.variants.iter().map(|&variant| (variant, pack.clone())));
            }
            self.writing_seconds += began.elapsed().as_secs_f64();
        }
        Ok(self.packs[&job.variant.id].clone())
    }

    /// Has the devices fill `summaries` and `values`, either of which may be empty.
    fn run(&mut self, job: &Job, columns: usize, summaries: &mut [Summary], values: &mut [f32]) -> Result<()> {
        let pack = self.pack(job)?;
        let reduction = (!summaries.is_empty()).then(|| Sizes::new(job.plan, job.want.by_model));
        let rule = pack.variants.iter().position(|&variant| variant == job.variant.id).unwrap_or(0);
        let task = Task {
            job,
            pack: &pack,
            rule,
            arithmetic: self.arithmetic,
            columns,
            reduction,
            remaining: Mutex::new(self.pieces(job, &pack, rule, columns, reduction)),
            summaries: Mutex::new(summaries),
            values: Mutex::new(values),
        };

        let ended: Vec<_> = std::thread::scope(|scope| {
            let work = |worker: &mut Worker| worker.work(&task).inspect_err(|_| lock(&task.remaining).abandon());
            let threads: Vec<_> = self.workers.iter_mut().map(|worker| scope.spawn(move || work(worker))).collect();
            threads.into_iter().map(|thread| thread.join()).collect()
        });
        self.bytes_read = self.workers.iter().map(|worker| worker.device.bytes_read).sum();
        self.compile_seconds =
            self.writing_seconds + self.workers.iter().map(|worker| worker.device.compile_seconds).fold(0.0, f64::max);
        for (worker, ended) in self.workers.iter().zip(ended) {
            // wgpu panics on some failures of a driver, which must not cost the run its saved work.
            ended.unwrap_or_else(|_| Err(worker.device.error("failed in its driver")))?;
        }
        Ok(())
    }

    /// The whole of a job, to be taken in pieces that fit the buffers.
    fn pieces(&self, job: &Job, pack: &Pack, rule: usize, columns: usize, reduction: Option<Sizes>) -> Remaining {
        let all = Piece { candidates: 0..job.batch.candidates, replicates: job.batch.replicates.clone() };
        let state = pack.shaders.iter().map(|shader| shader.state_words()).fold(1, usize::max);
        let candidates =
            (BUFFER_WORDS / pack.parameter_words(rule).0).min(BUFFER_WORDS / (WORKGROUP * state) * WORKGROUP);
        // Each device gets a share, however fast the first one is.
        let share = all.invocations().div_ceil(self.workers.len());
        let room = share.min(BUFFER_WORDS / columns);
        match reduction {
            // A candidate is reduced over all its replicates at once.
            Some(sizes) => Remaining::new(all, room, candidates.min(sizes.most_candidates()), None),
            // The noise and facts of a piece's replicates are all on the device at once.
            None => {
                let widest = pack.shaders.iter().map(|shader| futures::block_size(job.plan, shader)).min();
                Remaining::new(all, room, candidates, widest)
            }
        }
    }
}

/// The packs of some `companions`, unless one of them is too large.
fn packs(plan: &Plan, companions: &[Arc<Variant>], adapters: &[Adapter], arithmetic: Arithmetic) -> Result<Vec<Pack>> {
    for variant in companions {
        limits::check_variant(plan, variant, adapters)?;
    }
    let packs = code::packs(plan, companions, arithmetic);
    packs.iter().flat_map(|pack| &pack.shaders).try_for_each(limits::check_shader)?;
    Ok(packs)
}

/// Refuses a rule that is too large now, and not when its turn comes.
fn check_rules(plan: &Plan, adapters: &[Adapter]) -> Result<()> {
    let checked = plan.study.rules.par_iter().enumerate().map(|(r, rule)| {
        // The last candidate of a grid has its longest windows.
        let last = rule.design.candidate(rule.design.len().saturating_sub(1));
        limits::check_variant(plan, &*plan.variant(r, &last)?, adapters)
    });
    checked.collect::<Vec<_>>().into_iter().collect()
}

/// What the user should know of the adapters chosen.
fn notes_on(adapters: &[Adapter]) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(software) = adapters.iter().find(|adapter| adapter.is_software()) {
        notes.push(format!(
            "{} is a software adapter: it runs the shaders on the CPU, more slowly than --backend cpu",
            software.name()
        ));
    }
    if adapters.iter().any(|adapter| adapter.name() != adapters[0].name()) {
        notes.push("these adapters differ, so the last digits of a result depend on which of them computed it".into());
    }
    notes
}
