//! A calculation recorded once, and then done for many replicates side by side in double precision.
//!
//! Most of the work of a replicate's history is the same in every replicate: reading settings, and arithmetic on numbers
//! that they share. Run on [`Taped`] numbers, the model's own code does all that once, and leaves a [`Tape`] of the rest.
//!
//! A tape gives the very bits that the same code gives on `f64`, so it does not matter which of them is used. The
//! checks that the code makes become *guards*. A replicate that fails one gets no results, and is left to the code itself.
//!
//! | File | Job |
//! |---|---|
//! | `number` | the number that records, and the operations that it leaves out |
//! | `recorder` | the list of terms, with the loops that they belong to |
//! | `compile` | drops what is not wanted, fuses sums, and gives each value a register |
//! | `execute` | does the arithmetic |
//! | `flat` | lays it out for a GPU |

mod compile;
mod execute;
mod flat;
mod number;
mod recorder;
#[cfg(test)]
pub mod tests;

pub use execute::WIDTH;
pub use flat::{FlatTape, Operation};
pub use number::Taped;

use execute::{Instruction, Machine, Place, Register};
use recorder::{RECORDER, Recorder};

pub struct Tape {
    code: Vec<Instruction>,
    numbers: Vec<f64>,
    /// The terms of all its sums, end to end. One with a number has it second.
    products: Vec<[Place; 2]>,
    registers: usize,
    /// An input that nothing reads has no register.
    inputs: Vec<Option<Register>>,
    outputs: Vec<Place>,
}

impl Tape {
    /// Runs `work`, and records how the numbers that it returns follow from its [inputs](Taped::input).
    /// There is no tape if `work` gives none, is too long, or has looked at the value of a number that varies.
    pub fn record(work: impl FnOnce() -> Option<Vec<Taped>>) -> Option<Self> {
        let outer = RECORDER.replace(Recorder::default());
        let outputs = work();
        let mut recorder = RECORDER.replace(outer);
        let outputs: Vec<_> = outputs?.into_iter().map(|output| recorder.id_of(output)).collect();
        (!recorder.is_spoilt).then(|| compile::compile(&recorder, &outputs))
    }

    /// The outputs for each of at most [`WIDTH`] rows of inputs; none for a row that fails a guard.
    pub fn run(&self, rows: &[Vec<f64>]) -> Vec<Option<Vec<f64>>> {
        self.runner().run(rows)
    }

    /// For running it again and again in the same registers.
    pub fn runner(&self) -> Runner<'_> {
        Runner { tape: self, machine: Machine::new(self) }
    }

    /// For each output, the first one that is always equal to it.
    pub fn first_alike(&self) -> Vec<usize> {
        let mut first = rustc_hash::FxHashMap::default();
        self.outputs.iter().enumerate().map(|(output, place)| *first.entry(*place).or_insert(output)).collect()
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        execute::bytes(&self.code) + size_of_val(&self.numbers[..]) + size_of_val(&self.products[..])
    }
}

pub struct Runner<'t> {
    tape: &'t Tape,
    machine: Machine<'t>,
}

impl Runner<'_> {
    /// As [`Tape::run`].
    pub fn run(&mut self, rows: &[Vec<f64>]) -> Vec<Option<Vec<f64>>> {
        self.load(rows);
        let mut failed = [false; WIDTH];
        self.machine.execute(&self.tape.code, &mut failed);
        let mut results = vec![vec![0.0; self.tape.outputs.len()]; rows.len()];
        for (output, &place) in self.tape.outputs.iter().enumerate() {
            for (row, value) in results.iter_mut().zip(self.machine.read(place)) {
                row[output] = value;
            }
        }
        results.into_iter().zip(failed).map(|(row, failed)| (!failed).then_some(row)).collect()
    }

    /// Puts these inputs in their registers.
    fn load(&mut self, rows: &[Vec<f64>]) {
        let Some(last) = rows.len().checked_sub(1) else { return };
        for (input, register) in self.tape.inputs.iter().enumerate() {
            if let Some(register) = *register {
                // Spare lanes repeat the last row, so that they hold sane numbers.
                self.machine.write(register, std::array::from_fn(|lane| rows[lane.min(last)][input]));
            }
        }
    }
}
