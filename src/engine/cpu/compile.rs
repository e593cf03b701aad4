//! Splits a program by how often each value changes, and gives every value a register.
//!
//! Instructions name slots, which a map turns into registers. At the end of a year the map is
//! changed in place of any copying: a memory's slot takes the register of its next value, and the
//! slot of a yearly table moves on to the table's next register.

use rustc_hash::{FxHashMap, FxHashSet};

use super::instruction::{Op, Work};
use super::select::select;
use crate::language::program::{Id, Input, Node, Program, Varies};

/// A slot, or a position among the scalars.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Location {
    Slot(u32),
    Scalar(u32),
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub work: Work<Location>,
    /// The slot that takes the result.
    pub out: u32,
}

/// Code that runs through all the years.
#[derive(Debug, Default)]
pub struct Stage {
    pub start: Vec<Instruction>,
    pub year: Vec<Instruction>,
    pub end: Vec<Instruction>,
    /// After each year the first slot of a pair takes the register that the second had.
    pub moves: Vec<(u32, u32)>,
    /// The slots that move on by one register each year.
    pub tables: Vec<u32>,
}

#[derive(Debug)]
pub struct Compiled {
    /// What does not depend on the candidate, and what does.
    pub futures: Stage,
    pub main: Stage,
    /// Each slot's register at the start of a stage.
    pub slots: Vec<u32>,
    pub registers: usize,
    /// How many registers the main stage works in.
    pub working: usize,
    /// The node of each scalar.
    pub scalars: Vec<Id>,
    /// The inputs to load, each with its first register.
    pub inputs: Vec<(Input, u32)>,
    /// The register of each of a replicate's columns.
    pub columns: Vec<u32>,
}

struct Compiler<'p> {
    program: &'p Program,
    varies: Vec<Varies>,
    slots: Vec<u32>,
    registers: usize,
    scalars: Vec<Id>,
    /// Values that outlast the phase that computes them.
    homes: FxHashMap<Id, Location>,
    inputs: Vec<(Input, u32)>,
    yearly_slots: Vec<u32>,
    /// The working slots, which the stages share.
    pool: Vec<u32>,
}

/// Nodes, each with a slot.
type Placed = Vec<(Id, u32)>;

/// What a stage must leave behind.
#[derive(Default)]
struct Outputs {
    once: Placed,
    yearly: Placed,
    at_end: Placed,
}

/// The start, a year or the end of a stage.
struct Phase<'a> {
    main: bool,
    /// Whether what never changes has been computed already, and the memories are set.
    started: bool,
    /// The memories and their slots.
    held: &'a [(Id, u32)],
    outputs: &'a [(Id, u32)],
    carried: &'a [Id],
}

impl Compiled {
    pub fn new(program: &Program) -> Self {
        let (slots, scalars, homes, inputs, yearly_slots, pool) = Default::default();
        let mut c = Compiler {
            program,
            varies: program.variation(),
            registers: 0,
            slots,
            scalars,
            homes,
            inputs,
            yearly_slots,
            pool,
        };
        let mut outputs = Outputs::default();
        outputs.at_end.extend(program.finals.iter().map(|&id| (id, c.slot(false))));
        outputs.yearly.extend(program.yearly.iter().map(|&id| (id, c.slot(true))));
        let yearly =
            outputs.yearly.iter().flat_map(|&(_, slot)| (0..program.years as u32).map(move |year| (slot, year)));
        let columns = outputs
            .at_end
            .iter()
            .map(|&(_, slot)| (slot, 0))
            .chain(yearly)
            .map(|(slot, year)| c.slots[slot as usize] + year)
            .collect();

        let (main, imported) = c.stage(&outputs, true);
        let working = c.pool.len();
        let (futures, _) = c.stage(&imported, false);
        let Compiler { slots, registers, scalars, inputs, .. } = c;
        Self { futures, main, slots, registers, working, scalars, inputs, columns }
    }
}

impl Compiler<'_> {
    /// A new slot with registers of its own: one, or one for each year and one for the end.
    fn slot(&mut self, yearly: bool) -> u32 {
        self.slots.push(self.registers as u32);
        self.registers += if yearly { self.program.years + 1 } else { 1 };
        self.yearly_slots.extend(yearly.then_some(self.slots.len() as u32 - 1));
        self.slots.len() as u32 - 1
    }

    fn working_slot(&mut self) -> u32 {
        let slot = self.slot(false);
        self.pool.push(slot);
        slot
    }

    fn is_scalar(&self, id: Id) -> bool {
        let varies = self.varies[id as usize];
        matches!(self.program.graph[id], Node::Yearly(_)) || !(varies.replicate || varies.year)
    }

    /// Whether a stage finds the node ready: a scalar, an input or, in the main stage, a future.
    fn is_outside(&self, id: Id, main: bool) -> bool {
        self.is_scalar(id)
            || matches!(self.program.graph[id], Node::Input(_))
            || (main && !self.varies[id as usize].candidate)
    }

    fn home(&mut self, id: Id) -> Location {
        if let Some(&home) = self.homes.get(&id) {
            return home;
        }
        let home = if self.is_scalar(id) {
            self.scalars.push(id);
            Location::Scalar(self.scalars.len() as u32 - 1)
        } else {
            let slot = self.slot(self.varies[id as usize].year);
            if let Node::Input(input) = self.program.graph[id] {
                self.inputs.push((self.program.inputs[input as usize].clone(), self.slots[slot as usize]));
            }
            Location::Slot(slot)
        };
        *self.homes.entry(id).or_insert(home)
    }

    /// Compiles a stage, and returns with it what it needs of the futures stage.
    fn stage(&mut self, outputs: &Outputs, main: bool) -> (Stage, Outputs) {
        let program = self.program;
        let roots = outputs.once.iter().chain(&outputs.yearly).chain(&outputs.at_end).map(|&(id, _)| id);
        let needed = program.needed(roots, |id| self.is_outside(id, main));
        let memories = program.graph.iter().filter(|&(id, _)| needed[id as usize] && !self.is_outside(id, main));
        let memories: Vec<_> = memories
            .filter_map(
                |(id, node)| if let Node::Memory(m) = node { Some((id, program.memories[*m as usize])) } else { None },
            )
            .collect();
        while self.pool.len() < memories.len() {
            self.working_slot();
        }
        let held: Placed = memories.iter().zip(&self.pool).map(|(&(id, _), &slot)| (id, slot)).collect();

        let nexts: Vec<Id> = memories.iter().map(|(_, memory)| memory.next).collect();
        let (year, carried, year_reads) =
            self.phase(Phase { main, started: true, held: &held, outputs: &outputs.yearly, carried: &nexts });
        let (end, _, end_reads) =
            self.phase(Phase { main, started: true, held: &held, outputs: &outputs.at_end, carried: &[] });
        let mut own = outputs.once.clone();
        own.extend(year_reads.iter().chain(&end_reads).filter(|&&(id, _)| !self.is_outside(id, main)));
        own.extend(memories.iter().zip(&held).map(|((_, memory), &(_, slot))| (memory.initial, slot)));
        let (start, _, start_reads) =
            self.phase(Phase { main, started: false, held: &held, outputs: &distinct(own), carried: &[] });

        let mut wanted = Outputs::default();
        for (reads, at_end) in [(year_reads, false), (end_reads, true), (start_reads, false)] {
            for (id, slot) in reads
                .into_iter()
                .filter(|&(id, _)| self.is_outside(id, main) && !matches!(program.graph[id], Node::Input(_)))
            {
                let list = if !self.varies[id as usize].year {
                    &mut wanted.once
                } else if at_end {
                    &mut wanted.at_end
                } else {
                    &mut wanted.yearly
                };
                list.push((id, slot));
            }
        }

        // The memories take their next values' registers; the slots that gave those up take the rest.
        let holders: Vec<u32> = held.iter().map(|&(_, slot)| slot).collect();
        let emptied = carried.iter().filter(|slot| !holders.contains(slot));
        let spare = holders.iter().filter(|slot| !carried.contains(slot));
        let moves = holders
            .iter()
            .zip(&carried)
            .chain(emptied.zip(spare))
            .map(|(&to, &from)| (to, from))
            .filter(|(to, from)| to != from);
        let tables = self.yearly_slots.clone();
        (Stage { moves: moves.collect(), start, year, end, tables }, wanted)
    }

    /// Returns the instructions, the slot of each carried value, and the nodes read from their homes.
    fn phase(&mut self, phase: Phase) -> (Vec<Instruction>, Vec<u32>, Placed) {
        let graph = &self.program.graph;
        let roots: Vec<Id> = phase.outputs.iter().map(|&(id, _)| id).chain(phase.carried.iter().copied()).collect();
        let is_given = |id: Id| {
            self.is_outside(id, phase.main)
                || matches!(graph[id], Node::Memory(_))
                || (phase.started && !self.varies[id as usize].year)
        };
        let chosen = select(self.program, &roots, is_given, &|id| self.is_scalar(id));
        let mut last_use: FxHashMap<Id, usize> = FxHashMap::default();
        for (i, (_, work)) in chosen.iter().enumerate() {
            work.map(|id| last_use.insert(id, i));
        }
        last_use.extend(roots.iter().map(|&id| (id, usize::MAX)));

        let mut working: FxHashMap<Id, u32> = phase.held.iter().copied().collect();
        let mut written: FxHashMap<Id, u32> = FxHashMap::default();
        let direct: FxHashMap<Id, u32> = phase.outputs.iter().copied().collect();
        let mut free: Vec<u32> = self.pool[phase.held.len()..].iter().rev().copied().collect();
        if phase.started {
            free.extend(phase.held.iter().filter(|(id, _)| !last_use.contains_key(id)).map(|&(_, slot)| slot));
        }
        let (mut code, mut reads) = (Vec::new(), Vec::new());
        let mut find = |c: &mut Self, id: Id, working: &FxHashMap<Id, u32>, written: &FxHashMap<Id, u32>| {
            working.get(&id).or(written.get(&id)).map(|&slot| Location::Slot(slot)).unwrap_or_else(|| {
                let home = c.home(id);
                reads.extend(if let Location::Slot(slot) = home { Some((id, slot)) } else { None });
                home
            })
        };
        for (i, (id, work)) in chosen.iter().enumerate() {
            let placed = work.map(|id| find(self, id, &working, &written));
            // A result may take an operand's register, but not a window's: that may be read twice.
            let apart = matches!(work, Work::Reduce(..))
                .then(|| direct.get(id).copied().or_else(|| free.pop()).unwrap_or_else(|| self.working_slot()));
            work.map(|id| free.extend((last_use[&id] == i).then(|| working.remove(&id)).flatten()));
            let out = apart.or(direct.get(id).copied()).or_else(|| free.pop()).unwrap_or_else(|| self.working_slot());
            let place = if direct.contains_key(id) { &mut written } else { &mut working };
            place.insert(*id, out);
            code.push(Instruction { work: placed, out });
        }
        for &(id, out) in phase.outputs.iter().filter(|(id, slot)| written.get(id) != Some(slot)) {
            code.push(Instruction { work: Work::Simple(Op::Copy, vec![find(self, id, &working, &written)]), out });
        }
        let (mut carried, mut claimed) = (Vec::new(), FxHashSet::default());
        for &id in phase.carried {
            carried.push(working.get(&id).copied().filter(|_| claimed.insert(id)).unwrap_or_else(|| {
                let (from, out) =
                    (find(self, id, &working, &written), free.pop().unwrap_or_else(|| self.working_slot()));
                code.push(Instruction { work: Work::Simple(Op::Copy, vec![from]), out });
                out
            }));
        }
        (code, carried, distinct(reads))
    }
}

fn distinct(mut placed: Placed) -> Placed {
    placed.sort_unstable();
    placed.dedup();
    placed
}
