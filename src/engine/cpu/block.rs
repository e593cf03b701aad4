//! A block: the replicates of one operating model that go through each instruction together.

use std::ops::Range;

use super::execute::{CHUNK, CHUNK_LANES, CHUNKS, execute};
use super::slots::LoadedInput;
use super::unroll::Unrolled;
use crate::engine::{Job, Plan};
use crate::ground::error::Result;
use crate::ground::lanes::{LANES, Vector};
use crate::language::program::Input;
use crate::model::estimator::{Desks, Fitting};
use crate::model::fishery::Strategy;

/// Vectors to a register.
const WIDTH: usize = CHUNK * CHUNKS;
/// A block is as wide as keeps its working registers in the second-level cache, but no narrower than two chunks. Narrowing
/// it to fit the first level loses more in the cost of each instruction than it gains.
const CACHE_BYTES: usize = 256 << 10;

pub struct Block<'a> {
    plan: &'a Plan,
    model: usize,
    code: &'a Unrolled,
    /// Counted from 0 in the model.
    pub replicates: Range<usize>,
}

impl<'a> Block<'a> {
    /// Cuts `all` the replicates wanted of a model into blocks.
    pub fn cut(plan: &'a Plan, model: usize, code: &'a Unrolled, all: Range<usize>) -> Vec<Self> {
        let bytes_per_chunk = size_of::<f32>() * CHUNK_LANES * code.working.max(1);
        let widest = (CACHE_BYTES / bytes_per_chunk).clamp(2, CHUNKS) * CHUNK_LANES;
        // Blocks of one width, as a last narrow one would cost nearly as much as the others.
        let count = all.len().div_ceil(widest);
        let width = all.len().div_ceil(count).next_multiple_of(CHUNK_LANES);
        let block = |first: usize| Self { plan, model, code, replicates: first..all.end.min(first + width) };
        all.clone().step_by(width).map(block).collect()
    }

    /// Computes the block's futures in `memory`, and then runs each of `candidates` on them. Each comes with its
    /// position in the job's batch, and with a row to fill for each column.
    pub fn run<'rows, 'numbers: 'rows>(
        &self,
        job: &Job,
        candidates: impl Iterator<Item = (usize, &'rows mut [&'numbers mut [f32]])>,
        memory: &mut Vec<Vector>,
        fitting: Fitting,
    ) -> Result<()> {
        let code = self.code;
        let chunks = self.chunks();
        let mut scalars = code.scalars.clone();
        let mut scratch = Vec::new();
        memory.resize(code.registers * WIDTH, Vector::default());
        self.load_inputs(memory)?;
        execute(&code.futures, .., memory, chunks, &scalars);
        for (candidate, rows) in candidates {
            code.set_candidate(job.batch.row(candidate), &mut scalars, &mut scratch);
            let strategy = &job.variant.strategies[self.model];
            if strategy.has_estimators() {
                self.run_with_fits(strategy, memory, &scalars, fitting)?;
            } else {
                execute(&code.main, .., memory, chunks, &scalars);
            }
            for (row, &register) in rows.iter_mut().zip(&code.columns) {
                let lanes: &[f32] = bytemuck::cast_slice(&memory[register as usize * WIDTH..]);
                row.copy_from_slice(&lanes[..row.len()]);
            }
        }
        Ok(())
    }

    /// Runs one candidate a year at a time. Before each year, all the block's replicates are fitted together.
    fn run_with_fits(
        &self,
        strategy: &Strategy,
        memory: &mut [Vector],
        scalars: &[f32],
        fitting: Fitting,
    ) -> Result<()> {
        let (Unrolled { main, handed, inputs, .. }, study) = (self.code, &self.plan.study);
        let (chunks, lanes) = (self.chunks(), self.replicates.len());
        let read = |memory: &[Vector], registers: &[u32], lane: usize| -> Vec<f64> {
            let numbers: &[f32] = bytemuck::cast_slice(memory);
            registers.iter().map(|&register| numbers[register as usize * WIDTH * LANES + lane].into()).collect()
        };
        execute(main, ..main.years[0], memory, chunks, scalars);
        let mut desks = Desks::new(strategy.wirings(), study.models[self.model].calendar.first_seen(), lanes);
        for registers in &handed.past {
            (0..lanes).for_each(|lane| desks.file(lane, read(memory, registers, lane)));
        }
        for (year, registers) in handed.requests.iter().enumerate() {
            let requests: Vec<Vec<f64>> = (0..lanes).map(|lane| read(memory, registers, lane)).collect();
            let answers = desks.answer(&requests, |estimator, cases| study.fitter.fit(estimator, cases, fitting))?;
            for LoadedInput { input, register } in inputs {
                if let Input::Given(place) = *input {
                    let register = &mut memory[(*register as usize + year) * WIDTH..][..WIDTH];
                    self.fill(register, |lane| answers[lane][place] as f32);
                }
            }
            let end = main.years.get(year + 1).copied().unwrap_or(main.steps.len());
            execute(main, main.years[year]..end, memory, chunks, scalars);
        }
        Ok(())
    }

    /// How many of a register's chunks the block fills.
    fn chunks(&self) -> usize {
        self.replicates.len().div_ceil(CHUNK_LANES)
    }

    /// Fills the registers of the draws and of the replicates' own facts.
    fn load_inputs(&self, memory: &mut [Vector]) -> Result<()> {
        let mut wanted = Vec::new();
        for LoadedInput { input, .. } in &self.code.inputs {
            if let Input::Fact(positions) = input {
                wanted.extend(positions.iter().filter_map(|&at| self.plan.models[self.model].own_place(at)));
            }
        }
        let own_facts = self.plan.varying_at(self.model, self.replicates.clone(), &wanted)?;
        for LoadedInput { input, register } in &self.code.inputs {
            let registers = &mut memory[*register as usize * WIDTH..];
            match input {
                Input::Draw(stream) => self.load_draws(*stream, registers),
                Input::Fact(positions) => self.load_fact(positions, &own_facts, registers),
                Input::Parameter(_) | Input::Given(_) => {}
            }
        }
        Ok(())
    }

    /// Fills a register for each year with the user's draws from `stream`, or else with creel's own.
    fn load_draws(&self, stream: usize, registers: &mut [Vector]) {
        let Self { plan, model, .. } = *self;
        let calendar = plan.study.calendar();
        let first = self.replicates.start;
        let registers = &mut registers[..calendar.years * WIDTH];
        if plan.supplied(model, stream, 0).is_some() {
            for (year, register) in registers.chunks_mut(WIDTH).enumerate() {
                let draw = |lane| plan.supplied(model, stream, first + lane).map_or(0.0, |draws| draws[year] as f32);
                self.fill(register, draw);
            }
            return;
        }
        let shape = plan.study.models[model].streams[stream].shape;
        let used = self.chunks() * CHUNK;
        let mut rows: Vec<&mut [Vector]> = registers.chunks_mut(WIDTH).map(|register| &mut register[..used]).collect();
        plan.models[model].keys[stream].fill(shape, first, calendar.first, &mut rows);
    }

    /// Fills a register for each of `positions` among the facts. `own_facts` has a row for each replicate.
    fn load_fact(&self, positions: &[usize], own_facts: &[f32], registers: &mut [Vector]) {
        let model = &self.plan.models[self.model];
        let row_length = model.varying.len();
        for (&position, register) in positions.iter().zip(registers.chunks_mut(WIDTH)) {
            match model.own_place(position) {
                Some(place) => self.fill(register, |lane| own_facts[lane * row_length + place]),
                None => self.fill(register, |_| model.shared.values[position] as f32),
            }
        }
    }

    /// Lanes past the block's end repeat its last replicate, so that they hold sane numbers.
    fn fill(&self, register: &mut [Vector], value: impl Fn(usize) -> f32) {
        let last = self.replicates.len() - 1;
        let lanes: &mut [f32] = bytemuck::cast_slice_mut(register);
        for (lane, number) in lanes.iter_mut().enumerate() {
            *number = value(lane.min(last));
        }
    }
}
