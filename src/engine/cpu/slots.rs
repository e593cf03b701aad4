//! The places in which a compiled program keeps its values.
//!
//! Instructions name slots, which a map turns into registers. At the end of a year the map is
//! changed in place of any copying: a memory's slot takes the register of its next value, and the
//! slot of a yearly table moves on to the table's next register.

use rustc_hash::FxHashMap;

use crate::language::program::{Id, Input, Node, Program, Varies};

/// A position in the map from slots to registers.
pub type Slot = u32;

/// Where an instruction finds an operand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Location {
    /// A number for each replicate.
    Slot(Slot),
    /// One number for all replicates, by its position among the scalars.
    Scalar(u32),
}

/// A node, and the slot that holds its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Placed {
    pub id: Id,
    pub slot: Slot,
}

/// An input that is loaded before any instruction runs.
#[derive(Debug)]
pub struct LoadedInput {
    pub input: Input,
    /// Its register, or the first of them if it has one for each year.
    pub register: u32,
}

/// The two runs through the years that a program is split into.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// What does not depend on the candidate. It runs once for a block of replicates.
    Futures,
    /// The rest, which runs once for each candidate.
    Main,
}

/// The slots, registers and scalars handed out so far.
pub struct Slots<'p> {
    pub program: &'p Program,
    /// What each node changes with.
    varies: Vec<Varies>,
    /// Each slot's register at the start of a pass.
    pub first_registers: Vec<u32>,
    /// How many registers there are.
    pub registers: usize,
    /// The node of each scalar.
    pub scalars: Vec<Id>,
    pub inputs: Vec<LoadedInput>,
    /// The slots that have a register for each year.
    pub tables: Vec<Slot>,
    /// The slots for memories and for values on the way to a result. Both passes use them.
    pub working: Vec<Slot>,
    /// Where the values lie that outlast the phase that computes them.
    homes: FxHashMap<Id, Location>,
}

impl<'p> Slots<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self {
            program,
            varies: program.variation(),
            first_registers: Vec::new(),
            registers: 0,
            scalars: Vec::new(),
            inputs: Vec::new(),
            tables: Vec::new(),
            working: Vec::new(),
            homes: FxHashMap::default(),
        }
    }

    fn add(&mut self, registers: usize) -> Slot {
        let slot = self.first_registers.len() as Slot;
        self.first_registers.push(self.registers as u32);
        self.registers += registers;
        slot
    }

    /// A new slot with one register.
    pub fn add_single(&mut self) -> Slot {
        self.add(1)
    }

    /// A new slot with a register for each year, and one for the end.
    pub fn add_table(&mut self) -> Slot {
        let slot = self.add(self.program.years + 1);
        self.tables.push(slot);
        slot
    }

    pub fn add_working(&mut self) -> Slot {
        let slot = self.add_single();
        self.working.push(slot);
        slot
    }

    pub fn first_register(&self, slot: Slot) -> u32 {
        self.first_registers[slot as usize]
    }

    pub fn is_yearly(&self, id: Id) -> bool {
        self.varies[id as usize].year
    }

    /// Whether the node is one number for all replicates, which no instruction need compute.
    pub fn is_scalar(&self, id: Id) -> bool {
        let varies = self.varies[id as usize];
        matches!(self.program.graph[id], Node::Yearly(_)) || !(varies.replicate || varies.year)
    }

    pub fn is_input(&self, id: Id) -> bool {
        matches!(self.program.graph[id], Node::Input(_))
    }

    /// Whether `pass` finds the node ready: a scalar, an input or, in the main pass, a future.
    pub fn is_ready(&self, id: Id, pass: Pass) -> bool {
        let is_future = !self.varies[id as usize].candidate;
        self.is_scalar(id) || self.is_input(id) || (pass == Pass::Main && is_future)
    }

    /// The lasting place of a node, which is made when it is first asked for.
    pub fn home(&mut self, id: Id) -> Location {
        if let Some(&home) = self.homes.get(&id) {
            return home;
        }
        let home = if self.is_scalar(id) {
            self.scalars.push(id);
            Location::Scalar(self.scalars.len() as u32 - 1)
        } else {
            let slot = if self.is_yearly(id) { self.add_table() } else { self.add_single() };
            if let Node::Input(input) = self.program.graph[id] {
                let input = self.program.inputs[input as usize].clone();
                let register = self.first_register(slot);
                self.inputs.push(LoadedInput { input, register });
            }
            Location::Slot(slot)
        };
        self.homes.insert(id, home);
        home
    }
}

/// `placed` in order, with none twice.
pub fn distinct(mut placed: Vec<Placed>) -> Vec<Placed> {
    placed.sort_unstable();
    placed.dedup();
    placed
}
