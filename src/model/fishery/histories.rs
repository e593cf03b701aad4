//! Works out the facts of many replicates side by side, from one recording of the history and the search for MSY.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::history::Reference;
use super::names::Names;
use super::{Facts, Model};
use crate::ground::error::{Error, Result};
use crate::ground::number::{Allowed, Real, Scalar};
use crate::language::tape::{Tape, Taped, WIDTH};
use crate::model::setting::{Case, TableCell};

/// Recording takes about as long as running so many replicates one by one.
const REPLICATES_FOR_A_TAPE: usize = 12;

/// How much of a replicate is worked out.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Facts {
        with_msy: bool,
    },
    /// Only its constants, of which those that need a history may be missing unless they need MSY too.
    Msy,
}

impl Extent {
    fn values<N: Scalar>(self, model: &Model, case: &Case<N>, draws: &[Vec<N>]) -> Result<Vec<N>> {
        let rests_on_msy = |reference: &Reference| {
            model.msy_constants().into_iter().any(|constant| reference.machine.reads(Names::constant_input(constant)))
        };
        match self {
            Self::Facts { with_msy } => Ok(model.lay_out(&model.history_with(case, draws, with_msy)?, case)?.values),
            Self::Msy if model.references.iter().any(rests_on_msy) => {
                let constants = model.history_with(case, draws, true)?.constants;
                case.check().map(|()| constants)
            }
            Self::Msy => {
                let (mut constants, _) = model.unfished(&model.coefficients(model.calendar.history_from, case), case);
                case.check()?;
                model.find_msy(&mut constants, case);
                case.check().map(|()| constants)
            }
        }
    }
}

/// Some of the facts of one operating model's replicates.
pub struct Histories {
    seed: u64,
    extent: Extent,
    /// The positions of the facts wanted.
    positions: Vec<usize>,
    /// Without it, each replicate is run by itself, with the same results.
    recorded: Option<Recorded>,
}

/// Its inputs are a replicate's parameters and joint draws, then its draws for each past year if they are random, and then its cells.
struct Recorded {
    tape: Tape,
    cells: Vec<TableCell>,
}

impl Histories {
    /// Makes ready for about so many `replicates`. Any fact that is a number among the `shared` must prove to be that.
    pub fn new(
        model: &Model,
        seed: u64,
        extent: Extent,
        positions: Vec<usize>,
        shared: Option<&Facts>,
        replicates: usize,
    ) -> Self {
        let recorded = (replicates >= REPLICATES_FOR_A_TAPE).then(|| record(model, extent, &positions, shared));
        Self { seed, extent, positions, recorded: recorded.flatten() }
    }

    /// The memory that its recording takes, if it has one.
    pub fn recorded_bytes(&self) -> Option<usize> {
        self.recorded.as_ref().map(|recorded| recorded.tape.bytes())
    }

    /// For each of the facts wanted, the first among them that is known always to be equal to it.
    pub fn first_alike(&self) -> Vec<usize> {
        match &self.recorded {
            Some(recorded) => recorded.tape.first_alike(),
            None => (0..self.positions.len()).collect(),
        }
    }

    pub fn tape(&self) -> Option<&Tape> {
        self.recorded.as_ref().map(|recorded| &recorded.tape)
    }

    /// The facts wanted, for each of these replicates, counted from 0.
    pub fn rows(&self, model: &Model, shared: Option<&Facts>, replicates: Range<usize>) -> Vec<Result<Vec<f64>>> {
        self.rows_by(model, shared, replicates, WIDTH, &|tape, inputs| tape.run(inputs))
    }

    /// The same, from what `run` makes of the tape and of the inputs of so many replicates `at_once`.
    pub fn rows_by(
        &self,
        model: &Model,
        shared: Option<&Facts>,
        replicates: Range<usize>,
        at_once: usize,
        run: &(impl Fn(&Tape, &[Vec<f64>]) -> Vec<Option<Vec<f64>>> + Sync),
    ) -> Vec<Result<Vec<f64>>> {
        let alone = |replicate: usize| self.alone(model, shared, replicate);
        let Some(recorded) = &self.recorded else { return replicates.into_par_iter().map(alone).collect() };
        let block = |first: usize| {
            let block = (first..replicates.end.min(first + at_once)).into_par_iter().with_min_len(WIDTH);
            let inputs: Result<Vec<_>> =
                block.clone().map(|replicate| self.inputs(model, recorded, replicate)).collect();
            let taped = inputs.map_or_else(|_| vec![None; block.len()], |inputs| run(&recorded.tape, &inputs));
            // Run by itself, a replicate that failed a guard gives its results or the reason why it has none.
            block.zip(taped).map(|(replicate, row)| row.map_or_else(|| alone(replicate), Ok)).collect::<Vec<_>>()
        };
        replicates.clone().into_par_iter().step_by(at_once).flat_map_iter(block).collect()
    }

    fn inputs(&self, model: &Model, recorded: &Recorded, replicate: usize) -> Result<Vec<f64>> {
        let case = model.case(self.seed, Some(replicate))?;
        let mut inputs = [case.draws, case.joint].concat();
        if model.has_random_history() {
            inputs.extend(model.past_draws(self.seed, replicate).into_iter().flatten());
        }
        inputs.extend(recorded.cells.iter().map(|cell| cell.value(replicate)));
        Ok(inputs)
    }

    fn alone(&self, model: &Model, shared: Option<&Facts>, replicate: usize) -> Result<Vec<f64>> {
        let draws = model.past_draws(self.seed, replicate);
        let facts = model.case(self.seed, Some(replicate)).and_then(|case| self.extent.values(model, &case, &draws));
        let facts = facts.map_err(|error| model.blame(error))?;
        if let Some(at) = shared.and_then(|shared| first_not_shared(shared, &facts)) {
            let message = format!("fact {at} of replicate {} was taken to be shared, and is not", replicate + 1);
            return Err(
                model.blame(Error::new(message).help("this is a fault in creel; please report it with the study"))
            );
        }
        Ok(self.positions.iter().map(|&at| facts[at]).collect())
    }
}

fn first_not_shared<N: Real>(shared: &Facts, facts: &[N]) -> Option<usize> {
    shared.values.iter().zip(facts).position(|(&shared, own)| !shared.is_nan() && own.constant() != Some(shared))
}

/// There is no recording of a very large model, of one with a fault that all its replicates share, or of one whose
/// structure differs among them.
fn record(model: &Model, extent: Extent, positions: &[usize], shared: Option<&Facts>) -> Option<Recorded> {
    let cells = Arc::new(Mutex::new(Cells::default()));
    let tape = Tape::record(|| {
        let parameters = model.distributions.iter().map(|_| Taped::input()).collect();
        let joint = model.joint.iter().flat_map(|joint| 0..joint.count()).map(|_| Taped::input()).collect();
        let draw = |_| if model.has_random_history() { Taped::input() } else { 0.0.into() };
        let year = |_| model.streams.iter().map(draw).collect();
        let draws: Vec<Vec<Taped>> = (0..model.calendar.history_years()).map(year).collect();
        let mut case = Case::new(Some(0), parameters, model.calendar.first);
        case.joint = joint;
        let cells = cells.clone();
        case.own_cells = Some(Box::new(move |cell| cells.lock().unwrap_or_else(PoisonError::into_inner).number(cell)));

        let facts = extent.values(model, &case, &draws).ok()?;
        let is_sound = shared.is_none_or(|shared| first_not_shared(shared, &facts).is_none());
        is_sound.then(|| positions.iter().map(|&at| facts[at]).collect())
    })?;
    let cells = std::mem::take(&mut cells.lock().unwrap_or_else(PoisonError::into_inner).list);
    Some(Recorded { tape, cells })
}

/// The cells of tables that a recording has read.
#[derive(Default)]
struct Cells {
    list: Vec<TableCell>,
    numbers: FxHashMap<TableCell, Taped>,
}

impl Cells {
    fn number(&mut self, cell: TableCell) -> Taped {
        *self.numbers.entry(cell).or_insert_with_key(|cell| {
            self.list.push(cell.clone());
            let input = Taped::input();
            // A cell that the first replicate lacks, such as a year beyond the table's, is likely to be lacking in all.
            if cell.value(0).is_nan() && !input.strays(Allowed::ONLY_MISSING) { f64::NAN.into() } else { input }
        })
    }
}
