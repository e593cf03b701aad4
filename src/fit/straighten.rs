//! The coordinates that the sampler moves in.
//!
//! Data fix sums of year classes, Σ w e^d, which makes the posterior of the log deviations d a curved
//! ridge that is slow to travel. In the year classes themselves the ridge is straight, so the sampler takes
//!
//! y = k (e^(d/k) − 1), with k = 1.
//!
//! A wide prior would then be a cliff near zero, so k is raised to 2.5σ where that is more.

use super::problem::Problem;
use super::sweep::Function;
use super::tape::Active;
use crate::number::Real;

/// The least k, in standard deviations of the deviations.
const REACH: f64 = 2.5;

/// For each coordinate, its k if it is a deviation with no bounds.
pub struct Straightened(Vec<Option<f64>>);

impl Straightened {
    pub fn new(problem: &Problem, best: &[f64]) -> Self {
        let values = Vec::from_iter(problem.parameters.iter().zip(best).map(|(parameter, &u)| parameter.value(u)));
        let (mut reaches, standardised) = (vec![None; best.len()], problem.is_standardised());
        if let (Some(deviations), Some((_, sds))) = (problem.deviations(), problem.deviations_spread(&values)) {
            for (i, sd) in deviations.parameters.clone().zip(sds) {
                let parameter = &problem.parameters[i];
                let reach = if standardised { REACH } else { (REACH * sd).max(1.0) } / parameter.unit;
                reaches[i] = (parameter.low.is_infinite() && parameter.high.is_infinite()).then_some(reach);
            }
        }
        Self(reaches)
    }

    /// The sampler's position at the fit's `point`.
    pub fn position(&self, point: &[f64]) -> Vec<f64> {
        point.iter().zip(&self.0).map(|(&d, reach)| reach.map_or(d, |k| k * (d / k).exp_m1())).collect()
    }

    pub fn point<N: Real>(&self, position: &[N]) -> Vec<N> {
        position.iter().zip(&self.0).map(|(&y, reach)| reach.map_or(y, |k| (y / k + 1.0).ln() * k)).collect()
    }

    /// −ln of the posterior density of positions, recorded at `position`. Each dd/dy is e^(−d/k).
    pub fn posterior(&self, problem: &Problem, position: &[f64]) -> Function {
        Function::record(position, |position| {
            let point = self.point(position);
            let squeeze = point.iter().zip(&self.0).filter_map(|(&d, reach)| reach.map(|k| d / k));
            problem.posterior(&point) + Active::total(squeeze)
        })
    }
}
