//! Straight-line programs: what a formula is checked into, and what a year of the closed loop is
//! recorded as before it is compiled for the CPU or the GPU.

mod graph;
mod simplify;
mod symbol;

use std::sync::Arc;

pub use graph::{Graph, Id, Node};
pub use symbol::{Recording, Symbol, record};

/// A value carried from one year to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Memory {
    /// Its value in the first year.
    pub initial: Id,
    /// What it becomes for the year after.
    pub next: Id,
}

/// Where an input of a [`Program`] comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Input {
    /// A parameter of the candidate.
    Parameter(usize),
    /// This year's draw from a noise stream.
    Draw(usize),
    /// A fact of the replicate: one position in its facts, or one for each year.
    Fact(Arc<[usize]>),
    /// A value that the code around the program hands it each year, by its position among those.
    Given(usize),
}

/// The closed loop of one rule in one operating model.
#[derive(Clone, Debug)]
pub struct Program {
    pub graph: Graph,
    /// The nodes that are never missing.
    pub sure: Vec<bool>,
    /// The nodes that come of a user's formula, and so may overflow.
    pub of_formula: Vec<bool>,
    pub inputs: Vec<Input>,
    pub memories: Vec<Memory>,
    /// Values wanted once, before the first year.
    pub initials: Vec<Id>,
    /// Values wanted in every year.
    pub yearly: Vec<Id>,
    /// Values wanted once, from the memories as the last year leaves them.
    pub finals: Vec<Id>,
    pub years: usize,
}

/// What a value changes with. Work is done only as often as this demands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Varies {
    pub candidate: bool,
    pub replicate: bool,
    pub year: bool,
}

impl Varies {
    fn or(self, other: Self) -> Self {
        Self {
            candidate: self.candidate || other.candidate,
            replicate: self.replicate || other.replicate,
            year: self.year || other.year,
        }
    }
}

impl Program {
    /// What each node changes with.
    pub fn variation(&self) -> Vec<Varies> {
        let never = Varies::default();
        let yearly = Varies { year: true, ..never };
        self.settle(never, |_, node, known| match node {
            Node::Yearly(_) => yearly,
            Node::Input(i) => match &self.inputs[*i as usize] {
                Input::Parameter(_) => Varies { candidate: true, ..never },
                Input::Draw(_) => Varies { replicate: true, ..yearly },
                Input::Fact(at) => Varies { replicate: true, year: at.len() > 1, ..never },
                Input::Given(_) => Varies { candidate: true, replicate: true, year: true },
            },
            Node::Memory(m) => {
                let Memory { initial, next } = self.memories[*m as usize];
                yearly.or(known[initial as usize]).or(known[next as usize])
            }
            // Only an instruction solves them, and instructions work on replicates.
            Node::Catches(..) | Node::Sample(..) => {
                node.operands().fold(Varies { replicate: true, ..never }, |all, id| all.or(known[id as usize]))
            }
            _ => node.operands().fold(never, |all, id| all.or(known[id as usize])),
        })
    }

    /// Which nodes the `roots` depend on, in this year or through memories. The search does not
    /// look behind a node that is `given`.
    pub fn needed(&self, roots: impl IntoIterator<Item = Id>, given: impl Fn(Id) -> bool) -> Vec<bool> {
        let mut needed = vec![false; self.graph.len()];
        let mut open: Vec<Id> = roots.into_iter().collect();
        while let Some(id) = open.pop() {
            if std::mem::replace(&mut needed[id as usize], true) || given(id) {
                continue;
            }
            match &self.graph[id] {
                Node::Memory(m) => open.extend([self.memories[*m as usize].initial, self.memories[*m as usize].next]),
                node => open.extend(node.operands()),
            }
        }
        needed
    }

    /// Applies `rule` to every node until no node's property changes; memories make cycles.
    pub fn settle<T: Copy + PartialEq>(&self, start: T, rule: impl Fn(Id, &Node, &[T]) -> T) -> Vec<T> {
        let mut known = vec![start; self.graph.len()];
        loop {
            let mut changed = false;
            for (id, node) in self.graph.iter() {
                let new = rule(id, node, &known);
                changed |= known[id as usize] != new;
                known[id as usize] = new;
            }
            if !changed {
                return known;
            }
        }
    }
}
