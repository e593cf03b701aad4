//! The sampler's coordinates for the deviations of a production model.
//!
//! Each deviation there moves the whole stock for good, and in a hard-fished stock its effect grows from year to year. The
//! data fix the stock's course, so every later deviation must undo a change in any earlier one, or in r or K: a thin, curved
//! sheet. So the sampler's deviation e is steered toward the course of the best fit:
//!
//! d = e − λ (ln depletion before the deviation − the same at the best fit), where λ = σ / √(σ² + τ²).
//!
//! λ is about the gain of a Kalman filter on an index with error τ. Each d depends on its own e and on earlier ones alone,
//! so the density is unchanged, whatever λ is.

use super::estimate::Estimate;
use super::problem::Problem;
use crate::ground::number::Scalar;
use crate::model::fishery::Constant;
use crate::model::stock::Stock;

/// τ: a usual error for an index.
const INDEX_ERROR: f64 = 0.15;

pub struct Steering<'p> {
    problem: &'p Problem,
    deviations: &'p Estimate,
    /// The logarithm of the depletion before each deviation, at the best fit.
    course: Vec<f64>,
}

impl<'p> Steering<'p> {
    /// None unless `problem` is of a production model of one stock in one area, whose deviations have no bounds.
    pub fn new(problem: &'p Problem, best: &[f64]) -> Option<Self> {
        let deviations = problem
            .deviations()
            .next()
            .filter(|_| problem.model.cells() == 1 && matches!(problem.model.stocks[0].stock, Stock::Production(_)))?;
        let first = &problem.parameters[deviations.parameters.start];
        if first.low.is_finite() || first.high.is_finite() {
            return None;
        }
        let mut steering = Self { problem, deviations, course: Vec::new() };
        steering.course = steering.steer(&mut best.to_vec());
        Some(steering)
    }

    /// Turns the sampler's deviations in `point` into the fit's, and returns the course that they take.
    pub fn steer<N: Scalar>(&self, point: &mut [N]) -> Vec<N> {
        let problem = self.problem;
        let model = &problem.model;
        let own = self.deviations.parameters.clone();
        // What a year brings to the stock does not depend on its size, so a history with no deviations supplies it.
        let mut calm = point.to_vec();
        calm[own.clone()].fill(0.0.into());
        let calm = problem.evaluate(&calm, &problem.sample);
        let Some((_, sds)) = problem.deviations_spread(self.deviations, &calm.values) else { return Vec::new() };
        let is_standardised = problem.is_standardised(self.deviations);

        let first_year = model.calendar.history_from;
        let (constants, mut state) = model.unfished(&model.coefficients(first_year, &calm.case), &calm.case);
        let mut course = Vec::new();
        for (year, drivers) in (first_year..).zip(&calm.history.drivers) {
            model.step(0, &model.coefficients(year, &calm.case), &mut state[..1], &drivers[0]);
            let Some(at) = self.deviations.years.iter().position(|&own| own == year + 1) else { continue };
            let i = own.start + at;
            let sd = sds[at];
            let per_coordinate = if is_standardised { sd } else { 1.0.into() } * problem.parameters[i].unit;
            let level = (state[0] / constants[Constant::Ssb0 as usize]).at_least(1e-3).ln();
            if let Some(&best) = self.course.get(course.len()) {
                let gain = sd / (sd * sd + INDEX_ERROR * INDEX_ERROR).sqrt();
                point[i] = point[i] - gain * (level - best) / per_coordinate;
            }
            course.push(level);
            state[0] = state[0] * (point[i] * per_coordinate).exp();
        }
        course
    }
}
