//! The CPU backend: the recorded closed loop, run across a block of replicates per instruction.
//!
//! Whatever does not depend on the candidate (the noise, and all that follows from it alone) is
//! computed once for a block and then read by every candidate.

mod compile;
mod execute;
mod instruction;
mod select;
mod unroll;

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::trace::{Step, trace};
use super::values::split_replicates;
use super::{Evaluated, Job, Values};
use crate::ground::error::Result;
use crate::ground::lanes::{LANES, Vector};
use crate::language::program::Input;
use execute::{CHUNK, CHUNK_LANES, CHUNKS, execute};
use unroll::Unrolled;

/// Vectors to a register.
const WIDTH: usize = CHUNK * CHUNKS;
/// A block is as wide as keeps its working registers near the first-level cache, but no narrower
/// than two chunks, to spread the cost of each instruction.
const CACHE_BYTES: usize = 48 << 10;
/// Compiled programs are kept while they fit in this many bytes.
const KEPT_BYTES: usize = 128 << 20;

#[derive(Default)]
pub struct Cpu {
    /// By variant, model and whether trajectories are kept.
    compiled: FxHashMap<(usize, usize, bool), Arc<Unrolled>>,
    values: Values,
    /// Each thread's registers.
    memories: Vec<Vec<Vector>>,
}

impl Cpu {
    pub fn evaluate(&mut self, job: &Job) -> Result<Evaluated> {
        // Inside the pool, its threads go from one parallel stage to the next without sleeping.
        rayon::scope(|_| self.simulate(job).map(|()| job.finish(&mut self.values)))
    }

    fn simulate(&mut self, job: &Job) -> Result<()> {
        if self.compiled.values().map(|code| code.bytes()).sum::<usize>() > KEPT_BYTES {
            self.compiled.clear();
        }
        let key = |model| (job.variant.id, model, job.want.trajectories);
        let lacking: Vec<usize> =
            job.models().map(|(model, _)| model).filter(|&model| !self.compiled.contains_key(&key(model))).collect();
        self.compiled.par_extend(lacking.into_par_iter().map(|model| {
            let traced = trace(job.plan, job.variant, model, job.want.trajectories, Step::Recorded);
            (key(model), Arc::new(Unrolled::new(traced.program)))
        }));

        let mut blocks = Vec::new();
        for (model, all) in job.models() {
            let code = &*self.compiled[&key(model)];
            let widest = (CACHE_BYTES / (4 * CHUNK_LANES * code.working.max(1))).clamp(2, CHUNKS) * CHUNK_LANES;
            // Blocks of one width, as a last narrow one would cost nearly as much as the others.
            let width = all.len().div_ceil(all.len().div_ceil(widest)).next_multiple_of(CHUNK_LANES);
            blocks.extend(all.clone().step_by(width).map(|first| (model, code, first..all.end.min(first + width))));
        }
        let (candidates, columns) = (job.batch.candidates, job.columns());
        let numbers = self.values.reshape_single(candidates, columns, job.batch.replicates.len());
        let mut pieces = split_replicates(numbers, &blocks.iter().map(|(.., block)| block.len()).collect::<Vec<_>>());
        // Each thread starts on blocks of its own, then helps with the candidates that are left in the others.
        let queues = Vec::from_iter(pieces.iter_mut().map(|rows| Mutex::new(rows.chunks_mut(columns).enumerate())));
        let threads = rayon::current_num_threads().min(blocks.len() * candidates);
        self.memories.resize_with(threads, Vec::new);
        self.memories.par_iter_mut().with_max_len(1).enumerate().try_for_each(|(thread, memory)| -> Result<()> {
            let first = thread * blocks.len() / threads;
            for ((model, code, block), queue) in (first..blocks.len()).chain(0..first).map(|b| (&blocks[b], &queues[b]))
            {
                let mut left = std::iter::from_fn(|| queue.lock().ok()?.next()).peekable();
                if left.peek().is_none() {
                    continue;
                }
                memory.resize(code.registers * WIDTH, Vector::default());
                let (chunks, mut scalars, mut values) =
                    (block.len().div_ceil(CHUNK_LANES), code.scalars.clone(), Vec::new());
                load_inputs(job, *model, block, code, memory)?;
                execute(&code.futures, memory, chunks, &scalars);
                for (candidate, rows) in left {
                    code.set_candidate(job.batch.row(candidate), &mut scalars, &mut values);
                    execute(&code.main, memory, chunks, &scalars);
                    for (row, &register) in rows.iter_mut().zip(&code.columns) {
                        row.copy_from_slice(&bytemuck::cast_slice(&memory[register as usize * WIDTH..])[..row.len()]);
                    }
                }
            }
            Ok(())
        })
    }
}

/// The work of one replicate-year of one candidate.
#[derive(serde::Serialize)]
pub struct Cost {
    /// Arithmetic operations, counting a logarithm or a window as one; and the instructions that they fuse into.
    pub operations: usize,
    pub instructions: usize,
    /// Read and written in the working registers, and read from the noise that candidates share.
    pub register_bytes: usize,
    pub shared_bytes: usize,
    /// The results, spread over the years.
    pub result_bytes: f64,
}

/// The cost of the first candidate of `rule` in the first operating model.
pub fn cost(plan: &super::Plan, rule: usize) -> Result<Cost> {
    let variant = plan.variant(rule, &plan.study.rules[rule].design.candidate(0))?;
    let program = trace(plan, &variant, 0, false, Step::Recorded).program;
    let (varies, main) = (program.variation(), compile::Compiled::new(&program).main);
    let in_year = program
        .needed(program.memories.iter().map(|memory| memory.next), |id| program.graph[id].operands().next().is_none());
    let counts = |id: usize| in_year[id] && varies[id].candidate && varies[id].year;
    let mut slots: Vec<u32> = main.year.iter().map(|instruction| instruction.out).collect();
    for instruction in &main.year {
        instruction.work.map(|at| slots.extend(if let compile::Location::Slot(slot) = at { Some(slot) } else { None }));
    }
    let shared = slots.iter().filter(|slot| main.tables.contains(slot)).count();
    Ok(Cost {
        operations: program
            .graph
            .iter()
            .filter(|(id, node)| counts(*id as usize) && node.operands().next().is_some())
            .count(),
        instructions: main.year.len(),
        register_bytes: 4 * (slots.len() - shared),
        shared_bytes: 4 * shared,
        result_bytes: 4.0 * plan.columns.count(false) as f64 / program.years as f64,
    })
}

/// Fills the registers of the draws and of the replicates' own facts.
fn load_inputs(job: &Job, model: usize, block: &Range<usize>, code: &Unrolled, memory: &mut [Vector]) -> Result<()> {
    let (plan, own) = (job.plan, &job.plan.models[model]);
    let calendar = plan.study.calendar();
    let varying = plan.varying(model, block.clone())?;
    for (input, register) in &code.inputs {
        let registers = &mut memory[*register as usize * WIDTH..];
        // Lanes past the block's end repeat its last replicate, so that they hold sane numbers.
        let spread = |rows: &mut [Vector], value: &dyn Fn(usize, usize) -> f32| {
            for (year, row) in bytemuck::cast_slice_mut::<_, f32>(rows).chunks_mut(WIDTH * LANES).enumerate() {
                row.iter_mut().enumerate().for_each(|(lane, number)| *number = value(year, lane.min(block.len() - 1)));
            }
        };
        match input {
            Input::Draw(stream) if plan.supplied(model, *stream, 0).is_some() => {
                let draw = |year, lane| {
                    plan.supplied(model, *stream, block.start + lane).map_or(0.0, |draws| draws[year] as f32)
                };
                spread(&mut registers[..calendar.years * WIDTH], &draw);
            }
            Input::Draw(stream) => {
                let shape = plan.study.models[model].streams[*stream].shape;
                let used = block.len().div_ceil(CHUNK_LANES) * CHUNK;
                own.keys[*stream].fill(
                    shape,
                    block.start,
                    calendar.first,
                    &mut registers
                        .chunks_mut(WIDTH)
                        .take(calendar.years)
                        .map(|row| &mut row[..used])
                        .collect::<Vec<_>>(),
                );
            }
            Input::Fact(positions) => {
                let places: Vec<_> = positions
                    .iter()
                    .map(|at| own.varying.binary_search(at).map_err(|_| own.shared.values[*at] as f32))
                    .collect();
                let fact = |year: usize, lane| {
                    places[year].map_or_else(|shared| shared, |place| varying[lane * own.varying.len() + place])
                };
                spread(&mut registers[..positions.len() * WIDTH], &fact);
            }
            Input::Parameter(_) | Input::Outcome(..) => {}
        }
    }
    Ok(())
}
