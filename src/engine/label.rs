//! How a candidate is named for people.

use super::Plan;
use crate::ground::words;
use crate::model::rule::Values;

impl Plan {
    /// A candidate's rule, and those of its parameters that differ between the rule's candidates, as in
    /// `hockey_stick trigger=0.4`. Candidates count from 0.
    pub fn label(&self, candidate: usize) -> String {
        let Some((rule, position)) = self.locate(candidate) else { return String::new() };
        let rule = &self.study.rules[rule];
        let mut label = rule.name.clone();
        for (parameter, value) in rule.design.parameters.iter().zip(rule.design.candidate(position)) {
            let differs = match &parameter.values {
                Values::Levels(levels) => levels.len() > 1,
                Values::Listed(rows) => rows.iter().any(|&value| value != rows[0]),
                Values::Range(..) | Values::Derived(_) => false,
            };
            if differs {
                label += &format!(" {}={}", parameter.name, words::short(value));
            }
        }
        label
    }
}
