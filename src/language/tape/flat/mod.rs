//! A tape as a plain list of four-word steps, which `shaders/tape.wgsl` runs with the same bits.
//!
//! A step is an [`Operation`], two operands and the row that takes its result. Row 0 has each replicate's progress, the
//! outputs come next, then what the host gives, and then the tape's registers.

mod functions;
mod host;

use rustc_hash::FxHashMap;

use super::execute::{Instruction, Place, Register, Repeat};
use super::{Tape, WIDTH};
use crate::ground::number::{Binary, Elementary, Unary};
use host::{needed_by_host, result_for_host};

/// Declares [`Operation`] and its names from one list.
macro_rules! operations {
    ($($(#[$meaning:meta])* $name:ident),+ $(,)?) => {
        /// What a step does with its operands a and b. Most are named for a [`Unary`] or a [`Binary`].
        #[derive(Clone, Copy)]
        pub enum Operation { $($(#[$meaning])* $name),+ }

        impl Operation {
            /// In the order of their numbers.
            pub const NAMES: &[&str] = &[$(stringify!($name)),+];
        }
    };
}

operations! {
    Copy, Neg, Abs, Sqrt, Floor, Known,
    Add, Sub, Mul, Div, Ratio, Min, Max, Less, LessOrEqual, Equal, OrElse,
    /// The latest result + a b, and the latest result × a + b.
    AddProduct, TimesAdd,
    /// 2^k, from an a with k + 1023 in its low bits.
    TwoTo,
    /// The k and the m of a = 2^k m, where m is within a factor √2 of 1.
    PowerOfTwo, NearOne,
    /// If a is 0, does nothing until the step that its row names. The replicate stays in step with its neighbours.
    Idle,
    /// a unless the latest result is 0, and else b.
    Select,
    /// The replicate fails unless the latest result is from a to b. The second lets it be missing.
    Guard, GuardOrMissing,
    /// If a is 0 and b is not, goes back to the step that its row names.
    Repeat,
}

pub struct FlatTape {
    pub steps: Vec<[u32; 4]>,
    pub numbers: Vec<f64>,
    /// How many rows there are in all, and how many of them are outputs.
    pub rows: usize,
    pub outputs: usize,
    /// The step after each outermost loop. Replicates that have parted in the loop come together there.
    pub ends_of_loops: Vec<usize>,
    /// The positions of the instructions that the host does.
    on_host: Vec<usize>,
}

impl FlatTape {
    /// An operand with this bit is a position among the numbers, and any other is a row.
    pub const NUMBER: u32 = 1 << 31;
    /// As an operand, the latest result. As a step's row, that its result is kept in none.
    pub const LATEST: u32 = 0;

    /// There is none if an instruction for the host lies in a loop.
    pub fn new(tape: &Tape) -> Option<Self> {
        let outputs = tape.outputs.len();
        let given = tape.inputs.iter().flatten().count() + tape.code.iter().filter_map(result_for_host).count();
        let first_register = (1 + outputs + given) as u32;
        let flat = Self {
            steps: Vec::new(),
            numbers: tape.numbers.clone(),
            rows: first_register as usize + tape.registers,
            outputs,
            ends_of_loops: Vec::new(),
            on_host: needed_by_host(tape),
        };
        let (next_given, numbers) = (1 + outputs as u32, FxHashMap::default());
        let mut writer = Writer { tape, flat, first_register, next_given, numbers, spare: [0; 4] };
        writer.spare = writer.spare.map(|_| writer.new_row());
        for &register in tape.inputs.iter().flatten() {
            writer.take_given(register);
        }
        for instruction in &tape.code {
            match result_for_host(instruction) {
                Some(register) => writer.take_given(register),
                None => writer.write(instruction)?,
            }
            if matches!(instruction, Instruction::Repeat(_)) {
                writer.flat.ends_of_loops.push(writer.flat.steps.len());
            }
        }
        for (row, &output) in (1..).zip(&tape.outputs) {
            writer.copy(writer.operand(output), row);
        }
        Some(writer.flat)
    }

    /// What the host gives for at most [`WIDTH`] rows of inputs, in the order of the rows that take it.
    pub fn given(&self, tape: &Tape, inputs: &[Vec<f64>]) -> Vec<[f64; WIDTH]> {
        let mut runner = tape.runner();
        runner.load(inputs);
        let machine = &runner.machine;
        let read = |register: Register| machine.read(Place::Register(register));
        let mut given: Vec<_> = tape.inputs.iter().flatten().map(|&register| read(register)).collect();
        for &position in &self.on_host {
            // The device meets the same guards.
            machine.execute(&tape.code[position..=position], &mut [false; WIDTH]);
            given.extend(result_for_host(&tape.code[position]).map(read));
        }
        given
    }
}

struct Writer<'a> {
    tape: &'a Tape,
    flat: FlatTape,
    /// The row of the tape's first register, and that of the next value that the host gives.
    first_register: u32,
    next_given: u32,
    /// The operand of each number that it has added, by its bits.
    numbers: FxHashMap<u64, u32>,
    /// Rows for the working of one function.
    spare: [u32; 4],
}

impl Writer<'_> {
    fn operand(&self, place: Place) -> u32 {
        match place {
            Place::Register(register) => self.first_register + register,
            Place::Number(position) => FlatTape::NUMBER | position,
        }
    }

    fn number(&mut self, value: f64) -> u32 {
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            self.flat.numbers.push(value);
            FlatTape::NUMBER | (self.flat.numbers.len() as u32 - 1)
        })
    }

    fn new_row(&mut self) -> u32 {
        self.flat.rows += 1;
        self.flat.rows as u32 - 1
    }

    fn push(&mut self, operation: Operation, operands: [u32; 2], row: u32) {
        // What the step before has just made need not be read back.
        let jumps = [Operation::Repeat as u32, Operation::Idle as u32];
        let just_made = self.flat.steps.last().filter(|step| !jumps.contains(&step[0])).map(|step| step[3]);
        let [a, b] = operands.map(|operand| if Some(operand) == just_made { FlatTape::LATEST } else { operand });
        self.flat.steps.push([operation as u32, a, b, row]);
    }

    fn copy(&mut self, operand: u32, row: u32) {
        self.push(Operation::Copy, [operand, FlatTape::LATEST], row);
    }

    fn take_given(&mut self, register: Register) {
        self.copy(self.next_given, self.first_register + register);
        self.next_given += 1;
    }

    fn apply(&mut self, operation: Operation, operands: &[Place], out: Register) {
        let operand = |position: usize| operands.get(position).map_or(FlatTape::LATEST, |&place| self.operand(place));
        self.push(operation, [operand(0), operand(1)], self.first_register + out);
    }

    fn write(&mut self, instruction: &Instruction) -> Option<()> {
        macro_rules! namesake {
            ($op:expr, $kind:ident: $($name:ident)*) => {
                [$(($kind::$name, Operation::$name)),*].into_iter().find(|pair| pair.0 == $op)?.1
            };
        }
        match *instruction {
            Instruction::Unary(Unary::MeanAlive, x, out) => self.mean_alive(self.operand(x), self.first_register + out),
            Instruction::Unary(op, x, out) => self.apply(namesake!(op, Unary: Neg Abs Sqrt Floor Known), &[x], out),
            Instruction::Elementary(function, x, out) => {
                let (x, row) = (self.operand(x), self.first_register + out);
                match function {
                    Elementary::Exp => self.exp(x, row),
                    Elementary::Ln => self.ln(x, row),
                    Elementary::Surviving => self.surviving(x, row),
                }
            }
            Instruction::Binary(op, operands, out) => {
                let operation = namesake!(op, Binary: Add Sub Mul Div Ratio Min Max Less LessOrEqual Equal OrElse);
                self.apply(operation, &operands, out);
            }
            Instruction::Select([condition, yes, no], out) => {
                self.copy(self.operand(condition), FlatTape::LATEST);
                self.apply(Operation::Select, &[yes, no], out);
            }
            Instruction::Sum(ref terms, out) => {
                for term in terms.clone() {
                    let operation = if term == terms.start { Operation::Mul } else { Operation::AddProduct };
                    let row = if term + 1 == terms.end { self.first_register + out } else { FlatTape::LATEST };
                    self.push(operation, self.tape.products[term as usize].map(|place| self.operand(place)), row);
                }
            }
            Instruction::Guard(ref allowed, x) => {
                let operation = if allowed.may_be_missing { Operation::GuardOrMissing } else { Operation::Guard };
                let ends = [allowed.low, allowed.high].map(|end| self.number(end));
                self.copy(self.operand(x), FlatTape::LATEST);
                self.push(operation, ends, FlatTape::LATEST);
            }
            Instruction::Repeat(ref repeat) => self.repeat(repeat)?,
            Instruction::Pow(..) | Instruction::Reduce(..) | Instruction::Lift(..) => return None,
        }
        Some(())
    }

    fn repeat(&mut self, repeat: &Repeat) -> Option<()> {
        for (&start, &register) in repeat.start.iter().zip(&repeat.state) {
            self.apply(Operation::Copy, &[start], register);
        }
        let [most_steps, one] = [repeat.most_steps as f64, 1.0].map(|value| self.number(value));
        let steps_left = self.new_row();
        self.copy(most_steps, steps_left);
        // Every turn ends by writing this row too, so the body's first step finds the same latest result in each.
        let top = self.flat.steps.len() as u32;
        for instruction in &repeat.body {
            self.write(instruction)?;
        }

        // A part of the state may be another's next value, so such values wait in rows of their own.
        let mut set_aside = |place: Place| match place {
            Place::Register(register) if repeat.state.contains(&register) => {
                let row = self.new_row();
                self.copy(self.operand(place), row);
                row
            }
            _ => self.operand(place),
        };
        let arrived = set_aside(repeat.arrived);
        let next: Vec<u32> = repeat.next.iter().map(|&place| set_aside(place)).collect();
        for (next, &register) in next.into_iter().zip(&repeat.state) {
            self.copy(next, self.first_register + register);
        }
        self.push(Operation::Sub, [steps_left, one], steps_left);
        self.push(Operation::Repeat, [arrived, steps_left], top);
        Some(())
    }
}
