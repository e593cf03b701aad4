//! Simplifies a recorded program with what can be learnt only once its memories are tied up.

use super::symbol::is_sure;
use super::{Id, Memory, Node, Program, Symbol, record};
use crate::ground::number::Real;

impl Program {
    /// Drops unused work, and the checks on memories that prove never to be missing. Replaces
    /// memories that never change, or that follow the calendar alone.
    pub fn simplified(self) -> Self {
        // Each pass can expose more to the next; the last only sweeps up.
        self.rerecord().rerecord().rerecord()
    }

    fn rerecord(&self) -> Self {
        let sure = self.never_missing();
        let calendar = self.calendar_memories();
        let is_known = |id: Id| matches!(self.graph[id], Node::Memory(m) if calendar[m as usize].is_some());
        let needed = self.needed(self.yearly.iter().chain(&self.finals).copied(), is_known);
        let (mut kept, mut positions) = (Vec::<Memory>::new(), rustc_hash::FxHashMap::default());
        let (new, graph, sure) = record(|| {
            let mut new = vec![Symbol(Id::MAX); self.graph.len()];
            for (id, node) in self.graph.iter().filter(|&(id, _)| needed[id as usize]) {
                let symbol = node.apply(|id| new[id as usize]).unwrap_or_else(|| match node {
                    Node::Memory(m) => {
                        let memory = self.memories[*m as usize];
                        if let Some(values) = &calendar[*m as usize] {
                            Symbol::yearly(values.iter().copied())
                        } else if [id, memory.initial].contains(&memory.next) && memory.initial < id {
                            new[memory.initial as usize]
                        } else {
                            // Two memories that start and go on alike are one.
                            let position = *positions.entry((memory.initial, memory.next)).or_insert(kept.len());
                            kept.extend((position == kept.len()).then_some(memory));
                            Symbol::leaf(Node::Memory(position as u32))
                        }
                    }
                    leaf => Symbol::leaf(leaf.clone()),
                });
                new[id as usize] = if sure[id as usize] { symbol.sure() } else { symbol };
            }
            new
        });
        let moved = |id: &Id| new[*id as usize].0;
        Self {
            graph,
            sure,
            inputs: self.inputs.clone(),
            memories: kept.iter().map(|m| Memory { initial: moved(&m.initial), next: moved(&m.next) }).collect(),
            yearly: self.yearly.iter().map(moved).collect(),
            finals: self.finals.iter().map(moved).collect(),
            years: self.years,
        }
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

    /// The value in every year of each memory that depends on neither candidate nor replicate.
    fn calendar_memories(&self) -> Vec<Option<Vec<f64>>> {
        let varies = self.variation();
        let is_fixed = |id: Id| !varies[id as usize].candidate && !varies[id as usize].replicate;
        let nodes: Vec<(Id, &Node)> = self.graph.iter().filter(|&(id, _)| is_fixed(id)).collect();
        let mut values = vec![f64::NAN; self.graph.len()];
        let evaluate = |values: &mut [f64], year: usize, held: &[Option<Vec<f64>>]| {
            for &(id, node) in &nodes {
                values[id as usize] = node.apply(|id| values[id as usize]).unwrap_or_else(|| match node {
                    Node::Yearly(by_year) => f64::from_bits(by_year[year]),
                    Node::Memory(m) => {
                        held[*m as usize].as_ref().and_then(|v| v.get(year).copied()).unwrap_or(f64::NAN)
                    }
                    _ => f64::NAN,
                });
            }
        };
        let mut held: Vec<_> =
            self.memories.iter().map(|m| (is_fixed(m.initial) && is_fixed(m.next)).then(Vec::new)).collect();
        for year in 0..=self.years {
            evaluate(&mut values, year.saturating_sub(1), &held);
            for (memory, held) in self.memories.iter().zip(&mut held) {
                let source = if year == 0 { memory.initial } else { memory.next };
                held.iter_mut().for_each(|by_year| by_year.push(values[source as usize]));
            }
        }
        held
    }
}
