//! Joins a rule's estimators to its procedure: what each is handed, and what the rule reads of its answers.
//!
//! A request is worked out before its year's answer is known, so nothing in one may read an estimate.

use crate::ground::error::Result;
use crate::language::formula::{Lowering, Name};
use crate::language::program::Id;
use crate::model::estimator::{CONVERGED, Estimator, OnFailure, TRIED, Term, Wiring, YEAR};
use crate::model::rule::Rule;

/// The nodes of a procedure's estimators.
#[derive(Debug, Default)]
pub struct Estimates {
    pub wirings: Vec<Wiring>,
    /// Their requests, end to end; and the data alone among them.
    pub request: Vec<Id>,
    pub data: Vec<Id>,
    /// Every value that a formula can read, under its name.
    pub values: Vec<(String, Id)>,
    /// For each estimator, 1 if a fit was tried at this decision; and 1 if it failed.
    pub tried: Vec<Id>,
    pub failed: Vec<Id>,
}

impl Estimates {
    /// `due` is 1 at a decision that needs a fit. The answers are the machine's inputs from `first_input` on.
    pub fn lower(lowering: &mut Lowering, rule: &Rule, due: Id, first_input: usize) -> Result<Self> {
        let mut this = Self::default();
        for estimator in &rule.estimators {
            let lags = this.add_request(lowering, estimator, due)?;
            this.wirings.push(Wiring { estimator: estimator.clone(), lags });
        }
        let mut input = first_input;
        for estimator in &rule.estimators {
            let answer: Vec<Id> =
                (input..input + estimator.answer_len()).map(|input| lowering.yearly_input(input)).collect();
            this.add_values(lowering, estimator, &answer)?;
            input += answer.len();
        }
        Ok(this)
    }

    /// Returns the lag of each of its data.
    fn add_request(&mut self, lowering: &mut Lowering, estimator: &Estimator, due: Id) -> Result<Vec<usize>> {
        let mut lags = Vec::new();
        for term in &estimator.data {
            let (mut value, lag) = lowering.series(&term.formula)?;
            if let Some(from) = estimator.from {
                let first_arrival = lowering.number(f64::from(from) + lag as f64);
                value = lowering.snippet("if(year >= first, x, 0 / 0)", &[("first", first_arrival), ("x", value)])?;
            }
            self.data.push(value);
            self.request.push(value);
            lags.push(lag);
        }

        let mut is_wanted = due;
        if let Some(when) = &estimator.when {
            let holds = lowering.condition(when)?.result;
            is_wanted = lowering.snippet("due * or_else(holds != 0, 1)", &[("due", due), ("holds", holds)])?;
        }
        let mut is_usable = lowering.number(1.0);
        let mut settings = Vec::new();
        for Term { formula, numbers, bounds, .. } in &estimator.settings {
            let value = lowering.with(numbers, |lowering| lowering.formula(formula))?.result;
            let terms = [("x", value), ("low", lowering.number(bounds.low)), ("high", lowering.number(bounds.high))];
            let is_within = lowering.snippet("or_else((x >= low) * (x <= high), 0)", &terms)?;
            is_usable = lowering.snippet("a * b", &[("a", is_usable), ("b", is_within)])?;
            settings.push(value);
        }
        // That is FIT, UNFIT or 0.
        self.request.push(lowering.snippet("wanted * (2 - usable)", &[("wanted", is_wanted), ("usable", is_usable)])?);
        self.request.extend(settings);
        Ok(lags)
    }

    /// Each value stands from one fit until the next is tried.
    fn add_values(&mut self, lowering: &mut Lowering, estimator: &Estimator, answer: &[Id]) -> Result<()> {
        let (tried, converged) = (answer[TRIED], answer[CONVERGED]);
        for (place, (name, &found)) in estimator.values().zip(answer).enumerate() {
            let update = match estimator.on_failure {
                _ if place == CONVERGED => "if(tried, x, held)",
                OnFailure::Last => "if(converged, x, held)",
                // A search that found no minimum has no standard errors, and one that never began has nothing.
                OnFailure::Use if !name.ends_with("_se") => "if(tried, if(or_else(year, 0) != 0, x, 0 / 0), held)",
                OnFailure::Use | OnFailure::Missing => "if(tried, if(converged, x, 0 / 0), held)",
            };
            let terms = [("tried", tried), ("converged", converged), ("x", found), ("year", answer[YEAR])];
            let value = if place == TRIED { tried } else { lowering.held(update, &terms)? };
            self.values.push((format!("{}.{name}", estimator.name), value));
        }
        self.tried.push(tried);
        self.failed.push(lowering.snippet("tried * (1 - converged)", &[("tried", tried), ("converged", converged)])?);
        Ok(())
    }

    /// Lets the formulas that follow read the values.
    pub fn define(&self, lowering: &mut Lowering) {
        for (name, value) in &self.values {
            lowering.define(name, Name::Term(*value));
        }
    }

    pub fn value(&self, name: &str) -> Option<Id> {
        self.values.iter().find(|(known, _)| known == name).map(|&(_, id)| id)
    }

    pub fn answer_len(&self) -> usize {
        self.wirings.iter().map(|wiring| wiring.estimator.answer_len()).sum()
    }
}
