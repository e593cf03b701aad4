//! The coordinates that the sampler moves in.
//!
//! Data fix sums of year classes, Σ w e^d, which makes the posterior of the log deviations d a curved
//! ridge that is slow to travel. In the year classes themselves the ridge is straight, so the sampler takes
//!
//! y = k (e^(d/k) − 1), with k = 1.
//!
//! A wide prior would then be a cliff near zero, so k is raised to 2.5σ where that is more.
//! A production model has no year classes, and its deviations are steered instead (`steer`).
//!
//! An index fixes the product of its catchability q and the stock, so ln q must follow every change in the stock's
//! history: another curved ridge. The sampler takes the coordinate of q plus the mean logarithm of what the index
//! measures, which the data fix on its own. That is a shear, and leaves the density as it is.

use super::data::{Catchability, DataSet, Kind, Target};
use super::problem::Problem;
use super::steer::Steering;
use super::tree::find;
use crate::ground::number::Scalar;

/// The least k, in standard deviations of the deviations.
const REACH: f64 = 2.5;

/// A parameter that is the catchability of some data sets.
struct Shear {
    parameter: usize,
    sets: Vec<usize>,
    /// Its coordinate at the best fit, and the level of those sets there.
    best: f64,
    best_level: f64,
}

pub struct Straightened<'p> {
    problem: &'p Problem,
    /// For each coordinate, its k if it is a deviation with no bounds.
    reaches: Vec<Option<f64>>,
    steering: Option<Steering<'p>>,
    shears: Vec<Shear>,
}

impl<'p> Straightened<'p> {
    pub fn new(problem: &'p Problem, best: &[f64]) -> Self {
        let values = Vec::from_iter(problem.parameters.iter().zip(best).map(|(parameter, &u)| parameter.value(u)));
        let mut reaches = vec![None; best.len()];
        let steering = Steering::new(problem, best);
        for deviations in problem.deviations().filter(|_| steering.is_none()) {
            let Some((_, sds)) = problem.deviations_spread(deviations, &values) else { continue };
            let standardised = problem.is_standardised(deviations);
            for (i, sd) in deviations.parameters.clone().zip(sds) {
                let parameter = &problem.parameters[i];
                let reach = if standardised { REACH } else { (REACH * sd).max(1.0) } / parameter.unit;
                reaches[i] = (parameter.low.is_infinite() && parameter.high.is_infinite()).then_some(reach);
            }
        }
        let mut shears = Vec::new();
        for (i, parameter) in problem.parameters.iter().enumerate() {
            let scales = |set: &usize| is_catchability(problem, &problem.data[*set], &parameter.name);
            let sets: Vec<usize> = (0..problem.data.len()).filter(scales).collect();
            // Only above a lower bound is the coordinate a logarithm.
            if !sets.is_empty() && parameter.low.is_finite() {
                shears.push(Shear { parameter: i, sets, best: best[i], best_level: 0.0 });
            }
        }
        let mut straightened = Self { problem, reaches, steering, shears };
        let levels = straightened.levels(best);
        for (shear, level) in straightened.shears.iter_mut().zip(levels) {
            shear.best_level = level;
        }
        straightened
    }

    /// The sampler's position at the `best` fit, where nothing is steered or sheared.
    pub fn position(&self, best: &[f64]) -> Vec<f64> {
        best.iter().zip(&self.reaches).map(|(&d, reach)| reach.map_or(d, |k| k * (d / k).exp_m1())).collect()
    }

    pub fn point<N: Scalar>(&self, position: &[N]) -> Vec<N> {
        let unbent = position.iter().zip(&self.reaches).map(|(&y, reach)| reach.map_or(y, |k| (y / k + 1.0).ln() * k));
        let mut point: Vec<N> = unbent.collect();
        // No step may depend on a coordinate that a later one changes, so the catchabilities wait at their best.
        for shear in &self.shears {
            point[shear.parameter] = shear.best.into();
        }
        if let Some(steering) = &self.steering {
            steering.steer(&mut point);
        }
        for (shear, level) in self.shears.iter().zip(self.levels(&point)) {
            point[shear.parameter] = position[shear.parameter] - level + shear.best_level;
        }
        point
    }

    /// For each shear, the mean logarithm of its sets' expected values at `point`.
    fn levels<N: Scalar>(&self, point: &[N]) -> Vec<N> {
        if self.shears.is_empty() {
            return Vec::new();
        }
        let scores = self.problem.evaluate(point, &self.problem.sample).scores;
        let level = |shear: &Shear| {
            let terms = || shear.sets.iter().flat_map(|&set| &scores[set].fitted);
            N::total(terms().map(|term| term.expected.at_least(1e-300).ln())) / terms().count() as f64
        };
        self.shears.iter().map(level).collect()
    }

    /// What −ln of the density of positions has beyond that of `point`. Each dd/dy is e^(−d/k).
    pub fn squeeze<N: Scalar>(&self, point: &[N]) -> N {
        N::total(point.iter().zip(&self.reaches).filter_map(|(&d, reach)| reach.map(|k| d / k)))
    }
}

/// Whether the parameter of this `name` is the catchability of `set`, or the named parameter that stands for it.
fn is_catchability(problem: &Problem, set: &DataSet, name: &str) -> bool {
    let Kind::Series(series) = &set.kind else { return false };
    let path = match (&series.catchability, series.targets[0]) {
        (Catchability::Own(_), _) => format!("fit.data.{}.catchability", set.name),
        (Catchability::OfIndex, Target::Index(index)) => {
            format!("index.{}.catchability", problem.model.series[index].name)
        }
        _ => return false,
    };
    let written = find(&problem.document, &path).and_then(|entry| entry.text().ok());
    let named = name.trim_start_matches("fit.").strip_prefix("parameters.");
    name == path || (written.is_some() && written == named)
}
