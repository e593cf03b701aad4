//! Works out the values that a formula needs before it runs, such as the length of a window.

use super::lower::{Lowering, Name};
use crate::language::program::{Id, Node};

impl Lowering {
    /// The value of a node made of numbers and parameters alone. Those parameters become structural.
    pub(super) fn fixed_value(&mut self, id: Id) -> Option<f64> {
        let (value, parameters) = self.value_in_this_candidate(id)?;
        for parameter in parameters {
            if !self.structural.contains(&parameter) {
                self.structural.push(parameter);
            }
        }
        Some(value)
    }

    /// The value of a node made of numbers and parameters alone, and the inputs of those parameters.
    pub(super) fn value_in_this_candidate(&self, id: Id) -> Option<(f64, Vec<usize>)> {
        let mut parameters = Vec::new();
        let graph = &self.machine.graph;
        let mut wanted = vec![false; id as usize + 1];
        wanted[id as usize] = true;
        for at in (0..=id).rev() {
            if wanted[at as usize] {
                for operand in graph[at].operands() {
                    wanted[operand as usize] = true;
                }
            }
        }
        let mut values = vec![f64::NAN; wanted.len()];
        for at in (0..=id).filter(|&at| wanted[at as usize]) {
            values[at as usize] = match graph[at] {
                Node::Input(input) => {
                    parameters.push(input as usize);
                    self.parameter_value(input as usize)?
                }
                ref node => node.apply(|operand| values[operand as usize])?,
            };
        }
        Some((values[id as usize], parameters))
    }

    /// This candidate's value of input `input`, if that is a parameter.
    fn parameter_value(&self, input: usize) -> Option<f64> {
        self.names.iter().find_map(|(_, meaning)| match *meaning {
            Name::Parameter(own, value) if own == input => Some(value),
            _ => None,
        })
    }
}
