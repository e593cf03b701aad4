//! Compiles one stretch of straight-line code: the start of a pass, one of its years, or its end.
//!
//! Each result takes a working slot, and gives it back after its last use, so that the few registers in use stay in
//! the processor's fastest cache.

use rustc_hash::{FxHashMap, FxHashSet};

use super::instruction::{Op, Work};
use super::select::{Chosen, select};
use super::slots::{Location, Pass, Placed, Slot, Slots, distinct};
use crate::language::program::{Id, Node};

#[derive(Clone, Debug)]
pub struct Instruction {
    pub work: Work<Location>,
    /// The slot that takes the result.
    pub out: Slot,
}

/// What a phase starts with, and what it must leave behind.
pub struct Phase<'a> {
    pub pass: Pass,
    /// Whether what never changes has been computed already, and the memories are set.
    pub started: bool,
    /// The memories, which lie in the first working slots.
    pub memories: &'a [Placed],
    /// Values to leave in the slots given.
    pub outputs: &'a [Placed],
    /// The memories' next values, each to be left in a working slot of its own.
    pub carried: &'a [Id],
}

pub struct CompiledPhase {
    pub code: Vec<Instruction>,
    /// The slot that each carried value is left in.
    pub carried: Vec<Slot>,
    /// What it reads from a home, and so needs some earlier code to have put there.
    pub reads: Vec<Placed>,
}

impl Phase<'_> {
    pub fn compile(&self, slots: &mut Slots) -> CompiledPhase {
        let outputs = self.outputs.iter().map(|output| output.id);
        let roots: Vec<Id> = outputs.chain(self.carried.iter().copied()).collect();
        let chosen = select(slots.program, &roots, |id| self.is_given(slots, id), &|id| slots.is_scalar(id));

        let mut allocator = Allocator::new(self, slots, last_uses(&chosen, &roots));
        for (position, instruction) in chosen.iter().enumerate() {
            allocator.compute(position, instruction);
        }
        for output in self.outputs {
            allocator.deliver(output);
        }
        let carried = allocator.carry(self.carried);
        CompiledPhase { code: allocator.code, carried, reads: distinct(allocator.reads) }
    }

    /// Whether the node has its value before the phase begins.
    fn is_given(&self, slots: &Slots, id: Id) -> bool {
        slots.is_ready(id, self.pass)
            || matches!(slots.program.graph[id], Node::Memory(_))
            || (self.started && !slots.is_yearly(id))
    }
}

/// For each node, the position of the last instruction that reads it. The `roots` outlast them all.
fn last_uses(chosen: &[Chosen], roots: &[Id]) -> FxHashMap<Id, usize> {
    let mut last_use = FxHashMap::default();
    for (position, instruction) in chosen.iter().enumerate() {
        for operand in instruction.work.operands() {
            last_use.insert(operand, position);
        }
    }
    for &root in roots {
        last_use.insert(root, usize::MAX);
    }
    last_use
}

/// Writes a phase's instructions, and keeps track of which slot holds what.
struct Allocator<'a, 'p> {
    slots: &'a mut Slots<'p>,
    last_use: FxHashMap<Id, usize>,
    /// The slot that each output is wanted in.
    destinations: FxHashMap<Id, Slot>,
    /// The outputs that have been computed straight into their destinations.
    delivered: FxHashMap<Id, Slot>,
    /// The values now in working slots.
    live: FxHashMap<Id, Slot>,
    /// The working slots that hold nothing of use. The last is taken first.
    free: Vec<Slot>,
    code: Vec<Instruction>,
    reads: Vec<Placed>,
}

impl<'a, 'p> Allocator<'a, 'p> {
    fn new(phase: &Phase, slots: &'a mut Slots<'p>, last_use: FxHashMap<Id, usize>) -> Self {
        let mut free: Vec<Slot> = slots.working[phase.memories.len()..].iter().rev().copied().collect();
        if phase.started {
            let unread = phase.memories.iter().filter(|memory| !last_use.contains_key(&memory.id));
            free.extend(unread.map(|memory| memory.slot));
        }
        Self {
            slots,
            last_use,
            destinations: phase.outputs.iter().map(|output| (output.id, output.slot)).collect(),
            delivered: FxHashMap::default(),
            live: phase.memories.iter().map(|memory| (memory.id, memory.slot)).collect(),
            free,
            code: Vec::new(),
            reads: Vec::new(),
        }
    }

    /// Writes the instruction at `position` among those chosen.
    fn compute(&mut self, position: usize, chosen: &Chosen) {
        if let Work::Several { solution, .. } = &chosen.work {
            return self.compute_several(position, chosen, solution);
        }
        let work = chosen.work.map(|operand| self.find(operand));
        // A result may take an operand's register, but not a window's: that may be read twice.
        let out = if matches!(work, Work::Reduce(..)) {
            let out = self.place_result(chosen.id);
            self.release_dead_operands(position, &chosen.work);
            out
        } else {
            self.release_dead_operands(position, &chosen.work);
            self.place_result(chosen.id)
        };
        self.code.push(Instruction { work, out });
    }

    /// Writes an instruction that has several results.
    fn compute_several(&mut self, position: usize, chosen: &Chosen, solution: &[Id]) {
        let out = self.place_result(chosen.id);
        for &part in solution.iter().filter(|&&part| part != chosen.id) {
            self.place_result(part);
        }
        let work = chosen.work.map(|operand| self.find(operand));
        self.release_dead_operands(position, &chosen.work);
        self.free.extend(self.live.remove(&chosen.id));
        self.code.push(Instruction { work, out });
    }

    fn find(&mut self, id: Id) -> Location {
        if let Some(&slot) = self.live.get(&id).or(self.delivered.get(&id)) {
            return Location::Slot(slot);
        }
        let home = self.slots.home(id);
        if let Location::Slot(slot) = home {
            self.reads.push(Placed { id, slot });
        }
        home
    }

    /// Frees the working slots of the operands that nothing after `position` reads.
    fn release_dead_operands(&mut self, position: usize, work: &Work<Id>) {
        for operand in work.operands() {
            if self.last_use[&operand] == position
                && let Some(slot) = self.live.remove(&operand)
            {
                self.free.push(slot);
            }
        }
    }

    /// The slot to compute a node into: its destination if it is an output, and else a working slot.
    fn place_result(&mut self, id: Id) -> Slot {
        if let Some(&slot) = self.destinations.get(&id) {
            self.delivered.insert(id, slot);
            return slot;
        }
        let slot = self.take_free_slot();
        self.live.insert(id, slot);
        slot
    }

    fn take_free_slot(&mut self) -> Slot {
        self.free.pop().unwrap_or_else(|| self.slots.add_working())
    }

    fn copy(&mut self, from: Location, out: Slot) {
        self.code.push(Instruction { work: Work::Simple(Op::Copy, vec![from]), out });
    }

    /// Copies an output to its slot, unless it was computed there.
    fn deliver(&mut self, output: &Placed) {
        if self.delivered.get(&output.id) != Some(&output.slot) {
            let from = self.find(output.id);
            self.copy(from, output.slot);
        }
    }

    /// A working slot for each of `values`. One that lies elsewhere, or that two memories take, is copied.
    fn carry(&mut self, values: &[Id]) -> Vec<Slot> {
        let mut carried = Vec::new();
        let mut claimed = FxHashSet::default();
        for &id in values {
            if let Some(&slot) = self.live.get(&id)
                && claimed.insert(id)
            {
                carried.push(slot);
            } else {
                let from = self.find(id);
                let slot = self.take_free_slot();
                self.copy(from, slot);
                carried.push(slot);
            }
        }
        carried
    }
}
