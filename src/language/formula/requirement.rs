//! What a formula requires of a rule's parameters, which lowering cannot check: it sees only one candidate.

use super::lower::{Context, Lowering};
use super::syntax::Formula;
use crate::ground::error::Error;
use crate::language::program::Id;

/// What must hold of some nodes that are made of numbers and parameters alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Required {
    /// The share of a quantile is from 0 to 1.
    Share(Id),
    /// The x of a lookup's point `number`, counted from 1, is not below the x before it.
    Rising { number: usize, before: Id, x: Id },
}

#[derive(Clone, Debug)]
pub struct Requirement {
    pub required: Required,
    /// The inputs of the parameters that decide whether it is met.
    pub inputs: Vec<usize>,
    formula: Formula,
    at: usize,
}

impl Requirement {
    /// What is wrong, if anything, where the machine's nodes have these `values`.
    pub fn fault(&self, values: &[f64]) -> Option<Error> {
        match self.required {
            Required::Share(share) => wrong_share(values[share as usize], &self.formula, self.at),
            Required::Rising { number, before, x } => {
                let (before, x) = (values[before as usize], values[x as usize]);
                (before > x).then(|| {
                    let message = format!("point {number} of a lookup is at {x}, below the one before it at {before}");
                    self.formula.error(self.at, message)
                })
            }
        }
    }
}

/// An error if `value` cannot be the share of a quantile.
pub(super) fn wrong_share(value: f64, formula: &Formula, at: usize) -> Option<Error> {
    (!(0.0..=1.0).contains(&value)).then(|| {
        let error = formula.error(at, format!("{value} cannot be the share of a quantile"));
        error.help("give a share from 0 to 1, and the years after it, as in quantile(x, 0.25, 10)")
    })
}

impl Lowering {
    /// Records what is `required`, if parameters decide it and the data do not.
    pub(super) fn require(&mut self, required: Required, at: usize, context: &Context) {
        let nodes = match required {
            Required::Share(share) => vec![share],
            Required::Rising { before, x, .. } => vec![before, x],
        };
        let mut inputs = Vec::new();
        for node in nodes {
            if self.literals[node as usize].is_none() {
                let Some((_, parameters)) = self.value_in_this_candidate(node) else { return };
                inputs.extend(parameters);
            }
        }
        if !inputs.is_empty() {
            inputs.sort_unstable();
            inputs.dedup();
            self.requirements.push(Requirement { required, inputs, formula: context.formula.clone(), at });
        }
    }
}
