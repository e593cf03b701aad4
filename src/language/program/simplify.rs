//! Simplifies a recorded program with what can be learnt only once its memories are tied up.

use rustc_hash::FxHashMap;

use super::symbol::is_sure;
use super::{Id, Memory, Node, Program, Recording, Symbol, record};
use crate::ground::number::Real;

/// For each memory, its value in every year and at the end, if the calendar alone decides it.
type CalendarMemories = Vec<Option<Vec<f64>>>;

/// The memories that remain. Two that start and go on alike are one.
#[derive(Default)]
struct KeptMemories {
    list: Vec<Memory>,
    positions: FxHashMap<Memory, u32>,
}

impl KeptMemories {
    fn symbol_for(&mut self, memory: Memory) -> Symbol {
        let next_position = self.list.len() as u32;
        let position = *self.positions.entry(memory).or_insert(next_position);
        if position == next_position {
            self.list.push(memory);
        }
        Symbol::leaf(Node::Memory(position))
    }
}

impl Program {
    /// Drops unused work, and the checks on memories that prove never to be missing. Replaces
    /// memories that never change, or that follow the calendar alone.
    pub fn simplified(self) -> Self {
        // Each pass can expose more to the next; the last only sweeps up.
        self.rerecord().rerecord().rerecord()
    }

    fn rerecord(&self) -> Self {
        let mut kept = KeptMemories::default();
        let Recording { result: symbols, graph, sure, of_formula } = record(|| self.replay(&mut kept));
        let moved = |id: &Id| symbols[*id as usize].0;
        Self {
            graph,
            sure,
            of_formula,
            inputs: self.inputs.clone(),
            memories: kept.list.iter().map(|m| Memory { initial: moved(&m.initial), next: moved(&m.next) }).collect(),
            initials: self.initials.iter().map(moved).collect(),
            yearly: self.yearly.iter().map(moved).collect(),
            finals: self.finals.iter().map(moved).collect(),
            years: self.years,
        }
    }

    /// Does the program's needed work again on symbols, and returns what each node has become.
    fn replay(&self, kept: &mut KeptMemories) -> Vec<Symbol> {
        let sure = self.never_missing();
        let calendar = self.calendar_memories();
        let is_known = |id: Id| matches!(self.graph[id], Node::Memory(m) if calendar[m as usize].is_some());
        let needed = self.needed(self.initials.iter().chain(&self.yearly).chain(&self.finals).copied(), is_known);
        let mut symbols = vec![Symbol(Id::MAX); self.graph.len()];
        for (id, node) in self.graph.iter().filter(|&(id, _)| needed[id as usize]) {
            let symbol = if let Node::Memory(m) = *node {
                let memory = self.memories[m as usize];
                let never_changes = memory.next == id || memory.next == memory.initial;
                if let Some(by_year) = &calendar[m as usize] {
                    Symbol::yearly(by_year.iter().copied())
                } else if never_changes && memory.initial < id {
                    symbols[memory.initial as usize]
                } else {
                    kept.symbol_for(memory)
                }
            } else {
                let as_it_is = || Symbol::leaf(node.with_operands(|operand| symbols[operand as usize].0));
                let again = || node.apply(|operand| symbols[operand as usize]).unwrap_or_else(as_it_is);
                if self.of_formula[id as usize] { Symbol::in_formula(again) } else { again() }
            };
            symbols[id as usize] = if sure[id as usize] { symbol.sure() } else { symbol };
        }
        symbols
    }

    /// Starts from "nothing is missing" and withdraws that wherever it cannot be kept up.
    fn never_missing(&self) -> Vec<bool> {
        self.settle(true, |id, node, sure| {
            self.sure[id as usize]
                || match node {
                    Node::Memory(m) => {
                        let Memory { initial, next } = self.memories[*m as usize];
                        sure[initial as usize] && sure[next as usize]
                    }
                    _ => is_sure(&self.graph, node, |id| sure[id as usize]),
                }
        })
    }

    /// Steps through the years all that depends on neither candidate nor replicate.
    fn calendar_memories(&self) -> CalendarMemories {
        let varies = self.variation();
        let is_fixed = |id: Id| !varies[id as usize].candidate && !varies[id as usize].replicate;
        let nodes: Vec<(Id, &Node)> = self.graph.iter().filter(|&(id, _)| is_fixed(id)).collect();
        let mut values = vec![f64::NAN; self.graph.len()];
        let mut held: CalendarMemories =
            self.memories.iter().map(|m| (is_fixed(m.initial) && is_fixed(m.next)).then(Vec::new)).collect();
        for year in 0..=self.years {
            // A memory's value in a year comes from the year before; the first comes from its start.
            let before = year.saturating_sub(1);
            for &(id, node) in &nodes {
                values[id as usize] = match node {
                    Node::Yearly(by_year) => f64::from_bits(by_year[before]),
                    Node::Memory(m) => {
                        let by_year = held[*m as usize].as_deref().unwrap_or_default();
                        by_year.get(before).copied().unwrap_or(f64::NAN)
                    }
                    _ => node.apply(|operand| values[operand as usize]).unwrap_or(f64::NAN),
                };
            }
            for (memory, by_year) in self.memories.iter().zip(&mut held) {
                if let Some(by_year) = by_year {
                    let source = if year == 0 { memory.initial } else { memory.next };
                    by_year.push(values[source as usize]);
                }
            }
        }
        held
    }
}
