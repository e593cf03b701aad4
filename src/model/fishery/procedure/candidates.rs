//! Checks a rule's candidates against what its formulas require of their parameters.

use super::{PARAMETERS, Procedure};
use crate::ground::error::{Error, Result};
use crate::language::formula::{Required, Requirement};
use crate::model::rule::Rule;

/// A requirement is tried on at most this many combinations of the parameters that decide it.
const MAX_CHECKED: usize = 10_000;

/// A requirement that some candidate does not meet.
struct Unmet {
    error: Error,
    /// The values to blame, such as `a = 0.9, b = 0.7`.
    values: String,
}

impl Procedure {
    /// Refuses a rule in any of whose candidates the share of a quantile is outside 0 to 1.
    pub fn check_shares(&self, rule: &Rule) -> Result<()> {
        match self.first_unmet(rule, |required| matches!(required, Required::Share(_))) {
            Some(Unmet { error, values }) => {
                Err(error.note(format!("rule `{}` has a candidate with {values}", rule.name)))
            }
            None => Ok(()),
        }
    }

    /// A note if some candidate has the points of a lookup out of order. That is no error, as such a lookup is
    /// missing by definition, and a search of overlapping ranges may well end on such a candidate.
    pub fn note_on_lookups(&self, rule: &Rule) -> Option<String> {
        let Unmet { error, values } = self.first_unmet(rule, |required| matches!(required, Required::Rising { .. }))?;
        Some(format!(
            "with {values}, {}, so that lookup never has a value; put the points in rising order, or leave such \
             candidates out with `where`",
            error.message()
        ))
    }

    fn first_unmet(&self, rule: &Rule, is_wanted: impl Fn(Required) -> bool) -> Option<Unmet> {
        // A search has no candidates until it is made.
        if rule.design.open_range().is_some() {
            return None;
        }
        let mut wanted = self.requirements.iter().filter(|requirement| is_wanted(requirement.required));
        wanted.find_map(|requirement| self.unmet(rule, requirement))
    }

    fn unmet(&self, rule: &Rule, requirement: &Requirement) -> Option<Unmet> {
        let deciding: Vec<usize> = requirement.inputs.iter().map(|input| input - PARAMETERS).collect();
        let memory = self.blank();
        let mut nodes = Vec::new();
        for candidate in rule.design.distinct(&deciding).take(MAX_CHECKED) {
            let parameter = |input: usize| candidate.get(input.checked_sub(PARAMETERS)?).copied();
            self.machine.evaluate(|input| parameter(input).unwrap_or(f64::NAN), &memory, &mut nodes);
            if let Some(error) = requirement.fault(&nodes) {
                return Some(Unmet { error, values: rule.design.describe(&deciding, &candidate) });
            }
        }
        None
    }
}
