//! Splits a program by how often each value changes, so that nothing is computed more often than it must be.
//!
//! For example, a recruitment deviation follows from the noise alone, so the futures pass computes it once and leaves
//! it in a table with a register for each year. The main pass of every candidate reads that table.

use super::phase::{Instruction, Phase};
use super::slots::{LoadedInput, Pass, Placed, Slot, Slots, distinct};
use crate::language::program::{Id, Node, Program};

/// After each year, the slot `to` takes the register that `from` had.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub to: Slot,
    pub from: Slot,
}

/// The code of one pass through the years.
#[derive(Debug)]
pub struct Stage {
    /// Computes what never changes, and sets the memories.
    pub start: Vec<Instruction>,
    pub year: Vec<Instruction>,
    /// Computes what is wanted of the memories as the last year leaves them.
    pub end: Vec<Instruction>,
    /// These all happen at once.
    pub moves: Vec<Move>,
    /// The slots that move on by one register each year.
    pub tables: Vec<Slot>,
}

#[derive(Debug)]
pub struct Compiled {
    /// What does not depend on the candidate.
    pub futures: Stage,
    /// What does.
    pub main: Stage,
    /// Each slot's register at the start of a stage.
    pub first_registers: Vec<u32>,
    /// How many registers there are.
    pub registers: usize,
    /// How many of them the main stage works in.
    pub working: usize,
    /// The node of each scalar.
    pub scalars: Vec<Id>,
    pub inputs: Vec<LoadedInput>,
    /// The register of each of the program's results: its finals, each year of its yearly values, and its initials.
    pub columns: Vec<u32>,
}

/// What a stage must leave behind, by the phase that computes it.
#[derive(Default)]
struct Outputs {
    once: Vec<Placed>,
    yearly: Vec<Placed>,
    at_end: Vec<Placed>,
}

impl Compiled {
    pub fn new(program: &Program) -> Self {
        let mut slots = Slots::new(program);
        let mut results = Outputs::default();
        let mut columns = Vec::new();
        for &id in &program.finals {
            let slot = slots.add_single();
            results.at_end.push(Placed { id, slot });
            columns.push(slots.first_register(slot));
        }
        for &id in &program.yearly {
            let slot = slots.add_table();
            results.yearly.push(Placed { id, slot });
            let first = slots.first_register(slot);
            columns.extend(first..first + program.years as u32);
        }

        for &id in &program.initials {
            let slot = slots.add_single();
            results.once.push(Placed { id, slot });
            columns.push(slots.first_register(slot));
        }

        // The main stage is compiled first, as only that shows which futures it reads.
        let mut futures_read = Outputs::default();
        let main = stage(&mut slots, Pass::Main, &results, &mut futures_read);
        let working = slots.working.len();
        let futures = stage(&mut slots, Pass::Futures, &futures_read, &mut Outputs::default());
        let Slots { first_registers, registers, scalars, inputs, .. } = slots;
        Self { futures, main, first_registers, registers, working, scalars, inputs, columns }
    }
}

/// Compiles the stage that gives `outputs`, and adds to `futures_read` what it needs of the futures stage.
fn stage(slots: &mut Slots, pass: Pass, outputs: &Outputs, futures_read: &mut Outputs) -> Stage {
    let memories = Memories::needed_for(outputs, pass, slots);
    let phase = Phase { pass, started: true, memories: &memories.held, outputs: &[], carried: &[] };
    let year = Phase { outputs: &outputs.yearly, carried: &memories.next, ..phase }.compile(slots);
    let end = Phase { outputs: &outputs.at_end, ..phase }.compile(slots);

    // The start computes whatever the other two read and do not find ready.
    let mut at_start = outputs.once.clone();
    at_start.extend(year.reads.iter().chain(&end.reads).filter(|read| !slots.is_ready(read.id, pass)));
    at_start.extend(&memories.initial);
    let start = Phase { started: false, outputs: &distinct(at_start), ..phase }.compile(slots);

    let is_future = |read: &&Placed| slots.is_ready(read.id, pass) && !slots.is_input(read.id);
    for (reads, is_end) in [(&year.reads, false), (&end.reads, true), (&start.reads, false)] {
        for &read in reads.iter().filter(is_future) {
            if !slots.is_yearly(read.id) {
                futures_read.once.push(read);
            } else if is_end {
                futures_read.at_end.push(read);
            } else {
                futures_read.yearly.push(read);
            }
        }
    }

    Stage {
        moves: memories.moves(&year.carried),
        tables: slots.tables.clone(),
        start: start.code,
        year: year.code,
        end: end.code,
    }
}

/// The memories that a stage carries from year to year.
#[derive(Default)]
struct Memories {
    /// Each memory's own node, in its slot.
    held: Vec<Placed>,
    /// Its first value, in the same slot.
    initial: Vec<Placed>,
    /// What it becomes after a year.
    next: Vec<Id>,
}

impl Memories {
    /// Gives the first working slots to the memories that `outputs` depend on.
    fn needed_for(outputs: &Outputs, pass: Pass, slots: &mut Slots) -> Self {
        let program = slots.program;
        let roots = outputs.once.iter().chain(&outputs.yearly).chain(&outputs.at_end).map(|output| output.id);
        let needed = program.needed(roots, |id| slots.is_ready(id, pass));
        let mut memories = Self::default();
        for (id, node) in program.graph.iter() {
            let &Node::Memory(position) = node else { continue };
            if !needed[id as usize] || slots.is_ready(id, pass) {
                continue;
            }
            let memory = program.memories[position as usize];
            let existing = slots.working.get(memories.held.len()).copied();
            let slot = existing.unwrap_or_else(|| slots.add_working());
            memories.held.push(Placed { id, slot });
            memories.initial.push(Placed { id: memory.initial, slot });
            memories.next.push(memory.next);
        }
        memories
    }

    /// The memories take the registers of their next values, which a year leaves in the slots `carried`. The slots
    /// that gave those up take the registers left over, so that no two slots share one.
    fn moves(&self, carried: &[Slot]) -> Vec<Move> {
        let holders: Vec<Slot> = self.held.iter().map(|memory| memory.slot).collect();
        let emptied = carried.iter().filter(|slot| !holders.contains(slot));
        let left_over = holders.iter().filter(|slot| !carried.contains(slot));
        let mut moves = Vec::new();
        for (&to, &from) in holders.iter().zip(carried).chain(emptied.zip(left_over)) {
            if to != from {
                moves.push(Move { to, from });
            }
        }
        moves
    }
}
