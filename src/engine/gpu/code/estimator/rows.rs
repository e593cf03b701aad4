//! Where an estimator keeps what it has in the work buffer. The closed loop writes the first few rows and reads the answer.

use crate::model::estimator::Estimator;
use crate::model::estimator::numerics::{Likelihood, Search};

/// The first row of each thing, counted from the estimator's own first. What is by year has `years` rows for each series.
#[derive(Clone, Copy)]
pub struct Rows {
    pub request: usize,
    pub answer: usize,
    /// The first year of the data, how many years came before the first request, and the lag of each series.
    pub first_seen: usize,
    pub past_years: usize,
    pub lags: usize,
    /// Each series, by the year of its arrival.
    pub arrived: usize,
    /// Whether a fit is being made; the position of its last year, and that year itself.
    pub is_fitting: usize,
    pub last_position: usize,
    pub last_year: usize,
    /// That fit's data.
    pub catches: usize,
    pub are_known: usize,
    pub logarithms: usize,
    /// The numbers of its search, and the rows of its bench.
    pub search: usize,
    pub cells: usize,
    pub count: usize,
    pub years: usize,
}

impl Rows {
    /// For fits of up to so many `years`.
    pub fn new(estimator: &Estimator, model: &Likelihood, years: usize) -> Self {
        let mut taken = 0;
        let mut take = |count: usize| {
            taken += count;
            taken - count
        };
        Self {
            request: take(estimator.request_len()),
            answer: take(estimator.answer_len()),
            first_seen: take(1),
            past_years: take(1),
            lags: take(estimator.data.len()),
            arrived: take(estimator.data.len() * years),
            is_fitting: take(1),
            last_position: take(1),
            last_year: take(1),
            catches: take(years),
            are_known: take(model.indices() * years),
            logarithms: take(model.indices() * years),
            search: take(Search::<f64>::blank(model).into_numbers().len()),
            cells: take(model.rows_with_slopes() * years),
            count: take(0),
            years,
        }
    }
}
