//! The CPU backend: the recorded closed loop, run across a block of replicates per instruction.
//!
//! Whatever does not depend on the candidate (the noise, and all that follows from it alone) is
//! computed once for a block and then read by every candidate.
//!
//! | File | Job |
//! |---|---|
//! | `compile` | splits the program into what candidates share and what they do not |
//! | `select` | fuses its operations into the instructions of `instruction` |
//! | `phase`, `slots` | give each value a place |
//! | `unroll` | writes the instructions out for every year |
//! | `block` | loads some replicates' noise and facts, and runs candidates on them |
//! | `execute` | does the arithmetic |

mod block;
mod compile;
mod cost;
mod execute;
mod instruction;
mod phase;
mod select;
mod slots;
mod unroll;

use std::sync::Mutex;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use cost::cost;

use super::trace::{Target, trace};
use super::values::split_replicates;
use super::{Evaluated, Job, Values};
use crate::ground::error::Result;
use crate::ground::lanes::Vector;
use crate::model::estimator::Fitting;
use block::Block;
use unroll::Unrolled;

/// Compiled programs are kept while they fit in this many bytes.
const KEPT_BYTES: usize = 128 << 20;

/// What a program was compiled for.
#[derive(PartialEq, Eq, Hash)]
struct ProgramKey {
    variant: usize,
    model: usize,
    trajectories: bool,
}

impl ProgramKey {
    fn new(job: &Job, model: usize) -> Self {
        Self { variant: job.variant.id, model, trajectories: job.want.trajectories }
    }
}

#[derive(Default)]
pub struct Cpu {
    compiled: FxHashMap<ProgramKey, Unrolled>,
    /// The last batch's results, whose memory the next one uses again.
    values: Values,
    /// Each thread's registers.
    memories: Vec<Vec<Vector>>,
    /// Whether every fit is made, even if the same has been made before.
    pub refits_all: bool,
}

impl Cpu {
    pub fn evaluate(&mut self, job: &Job) -> Result<Evaluated> {
        // Inside the pool, its threads go from one parallel stage to the next without sleeping.
        rayon::scope(|_| {
            self.compile(job);
            self.simulate(job)?;
            Ok(job.finish(&mut self.values))
        })
    }

    /// Compiles those of the job's programs that are not kept from an earlier one.
    fn compile(&mut self, job: &Job) {
        if self.compiled.values().map(Unrolled::bytes).sum::<usize>() > KEPT_BYTES {
            self.compiled.clear();
        }
        let keys = job.models().map(|(model, _)| ProgramKey::new(job, model));
        let lacking: Vec<ProgramKey> = keys.filter(|key| !self.compiled.contains_key(key)).collect();
        self.compiled.par_extend(lacking.into_par_iter().map(|key| {
            let traced = trace(job.plan, job.variant, key.model, Target::Cpu { trajectories: key.trajectories });
            (key, Unrolled::new(traced))
        }));
    }

    /// Runs every candidate on every block, into `self.values`.
    fn simulate(&mut self, job: &Job) -> Result<()> {
        let mut blocks = Vec::new();
        for (model, replicates) in job.models() {
            let code = &self.compiled[&ProgramKey::new(job, model)];
            blocks.extend(Block::cut(job.plan, model, code, replicates));
        }
        let fitting = if self.refits_all { Fitting::Unshared } else { Fitting::Shared };
        let candidates = job.batch.candidates;
        let columns = job.columns();
        let widths: Vec<usize> = blocks.iter().map(|block| block.replicates.len()).collect();
        let numbers = self.values.reshape_single(candidates, columns, job.batch.replicates.len());
        let mut rows_by_block = split_replicates(numbers, &widths);
        // For each block, the candidates that no thread has taken yet, with their rows.
        let queues: Vec<_> =
            rows_by_block.iter_mut().map(|rows| Mutex::new(rows.chunks_mut(columns).enumerate())).collect();

        let threads = rayon::current_num_threads().min(blocks.len() * candidates);
        self.memories.resize_with(threads, Vec::new);
        self.memories.par_iter_mut().with_max_len(1).enumerate().try_for_each(|(thread, memory)| -> Result<()> {
            // Each thread starts on blocks of its own, then helps with the candidates that are left in the others.
            let first = thread * blocks.len() / threads;
            for block in (first..blocks.len()).chain(0..first) {
                let mut left = std::iter::from_fn(|| queues[block].lock().ok()?.next()).peekable();
                if left.peek().is_some() {
                    blocks[block].run(job, left, memory, fitting)?;
                }
            }
            Ok(())
        })
    }
}
