//! Keeps what each replicate's estimators have been handed, and answers each year's requests.

use std::sync::Arc;

use super::{CONVERGED, Case, Estimator, FIRST_ESTIMATE, FIT, Outcome, TRIED, UNFIT, YEAR};
use crate::ground::error::Result;

/// An estimator as one procedure feeds it.
#[derive(Clone, Debug)]
pub struct Wiring {
    pub estimator: Arc<Estimator>,
    /// For each of its data, the years until a value arrives.
    pub lags: Vec<usize>,
}

/// One estimator in one replicate.
#[derive(Clone)]
struct Desk {
    /// For each of its data, what arrived in each year.
    arrived: Vec<Vec<f64>>,
    /// The fit of the latest decision that asked for one.
    latest: Option<Arc<Outcome>>,
}

/// Some estimators in some replicates, which all go through the years together. A replicate's requests to the estimators lie
/// end to end, and so do their answers.
pub struct Desks<'a> {
    wirings: Vec<&'a Wiring>,
    first_year: i32,
    /// For each estimator, each replicate's.
    desks: Vec<Vec<Desk>>,
}

impl<'a> Desks<'a> {
    /// `first_year` is that of the first request.
    pub fn new(wirings: impl IntoIterator<Item = &'a Wiring>, first_year: i32, replicates: usize) -> Self {
        let wirings: Vec<&Wiring> = wirings.into_iter().collect();
        let blank =
            |wiring: &&Wiring| vec![Desk { arrived: vec![Vec::new(); wiring.lags.len()], latest: None }; replicates];
        Self { desks: wirings.iter().map(blank).collect(), wirings, first_year }
    }

    /// Takes one replicate's data of a year before the first decision: the start of each request, end to end.
    pub fn file(&mut self, replicate: usize, data: impl IntoIterator<Item = f64>) {
        let series = self.desks.iter_mut().flat_map(|desks| &mut desks[replicate].arrived);
        for (arrived, value) in series.zip(data) {
            arrived.push(value);
        }
    }

    /// Takes a year's `requests`, one for each replicate, and has `fit` make the fits that they ask for.
    pub fn answer(
        &mut self,
        requests: &[Vec<f64>],
        mut fit: impl FnMut(&Estimator, &[Case]) -> Result<Vec<Arc<Outcome>>>,
    ) -> Result<Vec<Vec<f64>>> {
        let mut answers = vec![Vec::new(); requests.len()];
        let mut first = 0;
        for (wiring, desks) in self.wirings.iter().zip(&mut self.desks) {
            let (estimator, series) = (&*wiring.estimator, wiring.lags.len());
            let own = |replicate: usize| &requests[replicate][first..][..estimator.request_len()];
            let mut cases = Vec::new();
            for (replicate, desk) in desks.iter_mut().enumerate() {
                let request = own(replicate);
                for (arrived, &value) in desk.arrived.iter_mut().zip(request) {
                    arrived.push(value);
                }
                if request[series] == FIT {
                    cases.push(desk.case(self.first_year, &wiring.lags, &request[series + 1..]));
                }
            }
            let mut outcomes = if cases.is_empty() { Vec::new() } else { fit(estimator, &cases)? }.into_iter();
            for (replicate, (desk, answer)) in desks.iter_mut().zip(&mut answers).enumerate() {
                let outcome = match own(replicate)[series] {
                    FIT => outcomes.next(),
                    UNFIT => Some(Arc::new(Outcome::failed(estimator, "one of its settings has no usable value"))),
                    _ => None,
                };
                answer.extend(answer_of(estimator, outcome.as_deref()));
                desk.latest = outcome.or(desk.latest.take());
            }
            first += estimator.request_len();
        }
        Ok(answers)
    }

    /// Each estimator's latest fit in one replicate.
    pub fn latest(&self, replicate: usize) -> Vec<Option<Arc<Outcome>>> {
        self.desks.iter().map(|desks| desks[replicate].latest.clone()).collect()
    }
}

impl Desk {
    fn case(&self, first_year: i32, lags: &[usize], settings: &[f64]) -> Case {
        let by_year = |(arrived, &lag): (&Vec<f64>, &usize)| {
            let mut values = arrived.get(lag..).unwrap_or_default().to_vec();
            values.resize(arrived.len(), f64::NAN);
            values
        };
        Case {
            first_year,
            series: self.arrived.iter().zip(lags).map(by_year).collect(),
            settings: settings.to_vec(),
            previous: self.latest.clone().filter(|outcome| outcome.has_converged),
        }
    }
}

fn answer_of(estimator: &Estimator, outcome: Option<&Outcome>) -> Vec<f64> {
    let mut answer = vec![0.0; estimator.answer_len()];
    if let Some(outcome) = outcome {
        answer[TRIED] = 1.0;
        answer[CONVERGED] = outcome.has_converged.into();
        answer[YEAR] = outcome.year;
        answer[FIRST_ESTIMATE..].copy_from_slice(&outcome.estimates);
    }
    answer
}
