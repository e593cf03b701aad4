//! Every number that one candidate's advice follows from. The warnings change one of them and decide again.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Decision;
use super::data::ByYear;
use crate::ground::error::{Error, Result};
use crate::model::estimator::numerics::Precision;
use crate::model::estimator::{self, Desks, Estimator, Fitter, Fitting, Outcome, fit_plainly};
use crate::model::fishery::{Outlook, Procedure, Seen};
use crate::model::rule::Rule;

#[derive(Clone)]
pub struct Series<'a> {
    /// Its column in the table.
    pub name: &'a str,
    pub lag: usize,
    pub values: ByYear,
}

#[derive(Clone)]
pub struct Case<'a> {
    pub rule: &'a Rule,
    pub parameters: &'a [f64],
    pub first_year: i32,
    /// The year at whose end the advice is given.
    pub year: i32,
    pub history_end: i32,
    pub first_decision: i32,
    /// The series that the rule reads.
    pub series: Vec<Series<'a>>,
    /// The catch, harvest rate or effort that stands in where no advice is in force.
    pub status_quo: Series<'a>,
    pub tac: ByYear,
    /// The advice in force, in the rule's own units.
    pub in_force: ByYear,
    /// The fits that the host has made for the real decision, by estimator and year. No warning is worth making others.
    pub made: BTreeMap<(String, i32), Arc<Outcome>>,
}

impl Case<'_> {
    pub fn procedure(&self) -> Result<Procedure> {
        let outlook = Outlook {
            series: self.series.iter().map(|series| (series.name, series.lag)).collect(),
            catch_lag: self.status_quo.lag,
            advice_error: None,
            hidden: Vec::new(),
            years: (self.first_year, self.year),
        };
        Procedure::new(self.rule, self.parameters, &outlook)
    }

    /// The real decision.
    pub fn decide_in_earnest(&mut self, procedure: &Procedure, fitter: &Fitter) -> Result<Decision> {
        let mut made = BTreeMap::new();
        let decision = self.step_through(procedure, |estimator, case| {
            let outcome = fitter.fit(estimator, std::slice::from_ref(case), Fitting::ToShow)?.remove(0);
            made.insert((estimator.name.clone(), case.last_year()), outcome.clone());
            Ok(outcome)
        });
        self.made = made;
        decision
    }

    /// A decision to compare with that one.
    pub fn decide(&self, procedure: &Procedure) -> Option<Decision> {
        let fit = |estimator: &Estimator, case: &estimator::Case| match estimator.likelihood() {
            Some(model) => Ok(fit_plainly::<f64>(estimator, model, case, Precision::Double).into()),
            None => {
                let made = self.made.get(&(estimator.name.clone(), case.last_year()));
                made.cloned().ok_or_else(|| Error::new("that fit has not been made"))
            }
        };
        self.step_through(procedure, fit).ok()
    }

    /// Steps the rule through the years, as a simulation does.
    fn step_through(
        &self,
        procedure: &Procedure,
        mut fit: impl FnMut(&Estimator, &estimator::Case) -> Result<Arc<Outcome>>,
    ) -> Result<Decision> {
        let mut memory = procedure.blank();
        let mut values = Vec::new();
        let mut desks = Desks::new(&procedure.estimates.wirings, self.first_year, 1);
        for year in self.first_year..=self.year {
            let at = |series: &ByYear| series.get(&year).copied().unwrap_or(f64::NAN);
            let series: Vec<f64> = self.series.iter().map(|series| at(&series.values)).collect();
            let seen = Seen {
                year: year.into(),
                history_end: self.history_end.into(),
                first_decision: self.first_decision.into(),
                status_quo: at(&self.status_quo.values),
                tac: at(&self.tac),
                advice: at(&self.in_force),
                parameters: self.parameters,
                series: &series,
                answers: &[],
            };
            let request = procedure.request(&seen, &memory);
            let answers = desks.answer(&[request], |estimator, cases| Ok(vec![fit(estimator, &cases[0])?]))?;
            procedure.step(&Seen { answers: &answers[0], ..seen }, &mut memory, &mut values);
        }
        Ok(Decision::new(procedure, &values, &desks.latest(0)))
    }

    /// The decision that would follow from a `change`.
    pub fn what_if(&self, change: impl FnOnce(&mut Self)) -> Option<Decision> {
        let mut changed = self.clone();
        change(&mut changed);
        changed.decide(&changed.procedure().ok()?)
    }
}
