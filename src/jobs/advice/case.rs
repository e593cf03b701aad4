//! Every number that one candidate's advice follows from. The warnings change one of them and decide again.

use super::Decision;
use super::data::ByYear;
use crate::ground::error::Result;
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
}

impl Case<'_> {
    pub fn procedure(&self) -> Result<Procedure> {
        let outlook = Outlook {
            series: self.series.iter().map(|series| (series.name, series.lag)).collect(),
            catch_lag: self.status_quo.lag,
            hidden: Vec::new(),
            years: (self.first_year, self.year),
        };
        Procedure::new(self.rule, self.parameters, &outlook)
    }

    /// Steps the rule through the years, as a simulation does.
    pub fn decide(&self, procedure: &Procedure) -> Decision {
        let mut memory = procedure.blank();
        let mut values = Vec::new();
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
            };
            procedure.step(&seen, &mut memory, &mut values);
        }
        Decision::new(procedure, &values)
    }

    /// The decision that would follow from a `change`.
    pub fn what_if(&self, change: impl FnOnce(&mut Self)) -> Option<Decision> {
        let mut changed = self.clone();
        change(&mut changed);
        Some(changed.decide(&changed.procedure().ok()?))
    }
}
