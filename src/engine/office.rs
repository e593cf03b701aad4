//! The estimators of one replicate that is stepped by itself, on numbers that have values.

use std::sync::Arc;

use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::model::estimator::{Case, Desks, Estimator, Outcome};
use crate::model::fishery::{ClosedLoop, Evaluation};

/// Makes the fits of some cases.
pub type Fit<'f> = &'f dyn Fn(&Estimator, &[Case]) -> Result<Vec<Arc<Outcome>>>;

pub struct Office<'a> {
    on: Evaluation<'a>,
    desks: Desks<'a>,
    fit: Fit<'a>,
}

fn plain<N: Real>(numbers: &[N]) -> impl Iterator<Item = f64> {
    numbers.iter().map(|number| number.constant().unwrap_or(f64::NAN))
}

impl<'a> Office<'a> {
    /// For a closed loop as the history leaves it.
    pub fn open<N: Real>(on: Evaluation<'a>, state: &ClosedLoop<N>, fit: Fit<'a>) -> Self {
        let mut desks = Desks::new(on.strategy.wirings(), on.model.calendar.first_seen(), 1);
        for data in &state.past_data {
            desks.file(0, plain(data));
        }
        Self { on, desks, fit }
    }

    /// Makes the decision at the end of `year`, if it is open and is for a projected year.
    pub fn conclude<N: Real>(
        &mut self,
        state: &mut ClosedLoop<N>,
        year: i32,
        constants: &[N],
        parameters: &[N],
    ) -> Result<()> {
        if self.on.strategy.has_estimators() && year < self.on.model.calendar.last() {
            let answers = self.desks.answer(&[plain(&state.request).collect()], self.fit)?;
            let answers: Vec<N> = answers[0].iter().map(|&answer| answer.into()).collect();
            state.conclude(self.on, f64::from(year).into(), constants, parameters, &answers);
        }
        Ok(())
    }

    /// Each estimator's latest fit.
    pub fn latest(&self) -> Vec<Option<Arc<Outcome>>> {
        self.desks.latest(0)
    }
}
