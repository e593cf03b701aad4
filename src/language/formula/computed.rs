//! Lets the model put arithmetic of its own, written for any number type, among a formula's terms.

use std::fmt;
use std::sync::Arc;

use super::Lowering;
use crate::language::program::{Id, Node, Recording, Symbol, record};

type Lower = dyn Fn(&mut Lowering, Id) -> Id + Send + Sync;

/// A function of one argument that the model gives to formulas. It turns the node of the argument into that of the result.
#[derive(Clone)]
pub struct Function(pub Arc<Lower>);

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Function")
    }
}

impl Lowering {
    /// The nodes of what `work` makes of the nodes `inputs`. Any of those may be missing or infinite, and `work` must
    /// bound them so that nothing overflows.
    pub fn computed(&mut self, inputs: &[Id], work: impl FnOnce(&[Symbol]) -> Vec<Symbol>) -> Vec<Id> {
        let Recording { result, graph, .. } =
            record(|| work(&Vec::from_iter((0..inputs.len() as u32).map(|input| Symbol::leaf(Node::Input(input))))));
        let first = self.machine.graph.len();
        let mut own: Vec<Id> = Vec::with_capacity(graph.len());
        for (_, node) in graph.iter() {
            own.push(match node {
                Node::Input(input) => inputs[*input as usize],
                _ => self.add(node.with_operands(|operand| own[operand as usize])),
            });
        }
        self.machine.of_model.push(first..self.machine.graph.len());
        result.iter().map(|symbol| own[symbol.0 as usize]).collect()
    }
}
