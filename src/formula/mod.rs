//! The formula language of rules, measures and settings: parsed, checked, and lowered to a graph.

mod lower;
mod syntax;
mod time;

use std::sync::Arc;

pub use lower::{Lowering, Name, Purpose};
pub use syntax::{Formula, is_name};

use crate::error::Place;
use crate::number::Real;
use crate::program::{Graph, Id, Node};

/// Turns a byte offset in a formula into a place in the user's file.
pub type Locate = Arc<dyn Fn(usize) -> Place + Send + Sync>;

/// Checked formulas, ready to be stepped through the years on any number type.
#[derive(Clone, Debug, Default)]
pub struct Machine {
    graph: Graph,
    /// For each memory: its value before the first year, and the node that it takes on each year.
    memories: Vec<(f64, Id)>,
}

impl Machine {
    /// The memories before any year has been seen.
    pub fn blank<N: Real>(&self) -> Vec<N> {
        self.memories.iter().map(|&(initial, _)| initial.into()).collect()
    }

    /// Puts the value of every node in `values`, leaving the memories as they are.
    pub fn evaluate<N: Real>(&self, input: impl Fn(usize) -> N, memory: &[N], values: &mut Vec<N>) {
        self.graph.evaluate(values, |leaf| match leaf {
            Node::Input(i) => input(*i as usize),
            Node::Memory(m) => memory[*m as usize],
            _ => f64::NAN.into(),
        });
    }

    /// Evaluates one year and remembers what later years need.
    pub fn step<N: Real>(&self, input: impl Fn(usize) -> N, memory: &mut [N], values: &mut Vec<N>) {
        self.evaluate(input, memory, values);
        for (slot, &(_, next)) in memory.iter_mut().zip(&self.memories) {
            *slot = values[next as usize];
        }
    }

    /// Whether any formula names input `input`.
    pub fn reads(&self, input: usize) -> bool {
        self.graph.iter().any(|(_, node)| *node == Node::Input(input as u32))
    }
}

/// One formula that does not look across years.
#[derive(Clone, Debug)]
pub struct Expression {
    machine: Machine,
    result: Id,
}

impl Expression {
    pub fn new(formula: &Formula, names: Vec<(String, Name)>) -> crate::Result<Self> {
        let mut lowering = Lowering::new(Purpose::Setting, names);
        let result = lowering.formula(formula)?.result;
        Ok(Self { machine: lowering.finish(), result })
    }

    pub fn value<N: Real>(&self, input: impl Fn(usize) -> N) -> N {
        let mut values = Vec::with_capacity(self.machine.graph.len());
        self.machine.evaluate(input, &[], &mut values);
        values[self.result as usize]
    }

    pub fn reads(&self, input: usize) -> bool {
        self.machine.reads(input)
    }
}
