//! Refits to indices whose residuals are resampled.

use rand::{Rng, RngExt};

use super::best::Best;
use super::data::{Catchability, DataSet, Kind, Score};
use super::finding::{Finding, listed};
use super::minimise::{Limit, minimise};
use super::problem::{Problem, Sample};
use super::search;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;

const ITERATIONS: usize = 2000;

/// Whether the bootstrap resamples `set`.
pub fn is_index(set: &DataSet) -> bool {
    matches!(&set.kind, Kind::Series(series) if !matches!(series.catchability, Catchability::One))
}

/// The data, with each index's normalised residuals drawn again from among themselves.
pub fn resampled(problem: &Problem, scores: &[Score<f64>], rng: &mut impl Rng) -> Sample {
    let mut sample = problem.sample.clone();
    for (i, _) in problem.data.iter().enumerate().filter(|(_, set)| is_index(set)) {
        let fitted = &scores[i].fitted;
        for (value, own) in sample.values[i].iter_mut().zip(fitted) {
            let other = fitted[rng.random_range(0..fitted.len())];
            *value *= (own.sd * (other.residual - own.residual)).exp();
        }
    }
    sample
}

/// The best fit to `sample`.
pub fn refit(problem: &Problem, best: &Best, sample: &Sample, watch: &Watch) -> Result<Vec<f64>> {
    watch.go_on()?;
    let limit = Limit::watched(ITERATIONS, watch);
    let function = problem.objective(&best.spot.point, sample);
    let mut sweeps = function.sweeps();
    let guide = best.is_clear().then_some(&best.curvature);
    let start = if best.is_clear() { &best.spot.point } else { &problem.start() };
    let spot = minimise(&mut sweeps, start, &vec![true; start.len()], guide, limit);
    let spot = search::bring_back(problem, &mut sweeps, spot, limit);
    if let Some(edge) = search::edges(problem, &mut sweeps, &spot).iter().find(|edge| edge.has_run_away()) {
        return Err(Error::new(edge.words(problem, &spot.point)));
    }
    if spot.is_level() { Ok(spot.point) } else { Err(Error::new("the refit did not converge")) }
}

/// Names all that informs the fit and is the same in every refit.
pub fn left_out(problem: &Problem) -> Option<Finding> {
    let mut parts = Vec::new();
    let others: Vec<&DataSet> = problem.data.iter().filter(|set| !is_index(set) && set.weight > 0.0).collect();
    if !others.is_empty() {
        parts.push(format!("the other data ({})", listed(others.iter().map(|set| &set.name))));
    }
    if problem.deviations().next().is_some() {
        parts.push("the recruitment deviations, which every refit pulls toward 0".into());
    }
    let has_prior = |parameter: usize| !problem.parameters[parameter].prior.is_flat();
    let priors: Vec<&String> =
        problem.estimates.iter().filter(|own| has_prior(own.parameters.start)).map(|own| &own.path).collect();
    if !priors.is_empty() {
        parts.push(format!("the priors on {}", listed(priors)));
    }
    (!parts.is_empty()).then(|| {
        Finding::warning(format!(
            "the bootstrap resamples only the residuals of indices, so its draws are too narrow. It leaves out the error of {}. Compare its quantiles with `lower` and `upper` in estimates.csv, or use --sample",
            parts.join("; and of ")
        ))
    })
}
