//! Sampling the posterior with the No-U-Turn sampler of the `nuts-rs` crate.
//!
//! The sampler works in the coordinates in which the posterior's normal approximation is standard,
//! so that strong correlations between parameters do not lengthen its paths. Where the posterior is
//! sharply curved it splits a step rather than diverge, by the crate's WALNUTS.

use std::collections::HashMap;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, HasDims, LogpError, LowRankNutsSettings, Settings, WalnutsOptions,
};
use rand::RngExt;
use rayon::prelude::*;

use super::finding::{Finding, listed};
use super::minimise::{Curvature, Limit, minimise};
use super::mixing::Mixing;
use super::problem::Problem;
use super::progress::Progress;
use super::proper::Fence;
use super::ridge::Ridge;
use super::straighten::Straightened;
use super::sweep::{Function, Sweeps};
use super::tape::Active;
use crate::ground::error::{Error, Result};
use crate::ground::number::Real;
use crate::ground::statistics::dot;
use crate::ground::watch::Watch;
use crate::language::noise::Key;

/// The error in energy above which a step is split.
const STEP_ERROR: f64 = 1.0;
/// Above these, draws should not be used: R-hat, and the share of divergent draws.
const MAX_RHAT: f64 = 1.05;
const MAX_DIVERGENT: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub chains: usize,
    pub warmup: usize,
    pub target_accept: f64,
}

#[derive(Debug, Default)]
pub struct Chains {
    /// Each chain's draws in turn.
    pub points: Vec<Vec<f64>>,
    pub divergences: usize,
    /// The draws whose path was cut short at the greatest tree depth.
    pub deepest: usize,
    pub gradients: u64,
}

impl Chains {
    /// What is wrong with them. `mixing` starts with that of each parameter.
    pub fn findings(&self, problem: &Problem, mixing: &[Mixing], sampling: Sampling) -> Vec<Finding> {
        let mut findings = Vec::new();
        let mut check = |fatal: bool, what: &str, is_bad: &dyn Fn(&Mixing) -> bool| {
            let bad = problem.parameters.iter().zip(mixing).filter(|(_, mixing)| is_bad(mixing));
            let names = listed(bad.map(|(parameter, _)| &parameter.name));
            if !names.is_empty() {
                let cure = "take a longer --warmup and more --draws, or give tighter priors";
                findings.push(Finding::fatal_if(fatal, format!("{what} for {names}; {cure}")));
            }
        };
        let unmixed = format!("the chains have not mixed: R-hat is above {MAX_RHAT}");
        check(true, &unmixed, &|mixing| mixing.rhat > MAX_RHAT || mixing.rhat.is_nan());
        check(false, "R-hat is above 1.01", &|mixing| mixing.rhat > 1.01 && mixing.rhat <= MAX_RHAT);
        check(true, "the chains have not mixed: the effective sample size is under 100", &|mixing| mixing.bulk < 100.0);
        check(false, "the effective sample size is under 100 a chain", &|mixing| {
            mixing.bulk >= 100.0 && mixing.bulk.min(mixing.tail) < 100.0 * sampling.chains as f64
        });
        let all = self.points.len();
        if self.divergences > 0 {
            let text = format!(
                "{} of {all} draws diverged, so part of the posterior may be missed; raise --target-accept",
                self.divergences
            );
            findings.push(Finding::fatal_if(self.divergences as f64 > MAX_DIVERGENT * all as f64, text));
        }
        if self.deepest > 0 {
            findings.push(Finding::warning(format!(
                "{} of {all} draws reached the greatest tree depth, so the chains move slowly; take a longer --warmup, or give tighter priors",
                self.deepest
            )));
        }
        findings
    }
}

struct Target<'a> {
    sweeps: Sweeps<'a>,
    mode: &'a [f64],
    curvature: &'a Curvature,
    gradient: Vec<f64>,
}

/// The model has no value here. The sampler counts a divergence, and goes on.
#[derive(Debug)]
struct Undefined;

impl std::fmt::Display for Undefined {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the posterior has no value here")
    }
}

impl std::error::Error for Undefined {}

impl LogpError for Undefined {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Target<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        ["unconstrained_parameter", "dim"].map(|name| (name.to_owned(), self.mode.len() as u64)).into()
    }
}

impl CpuLogpFunc for Target<'_> {
    type LogpError = Undefined;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.mode.len()
    }

    fn logp(&mut self, scores: &[f64], slopes: &mut [f64]) -> Result<f64, Undefined> {
        let value =
            self.sweeps.gradient(&self.curvature.displace(self.mode, scores.iter().copied()), &mut self.gradient);
        for (slope, axis) in slopes.iter_mut().zip(&self.curvature.axes) {
            *slope = -dot(axis, &self.gradient);
        }
        if value.is_finite() && slopes.iter().all(|slope| slope.is_finite()) { Ok(-value) } else { Err(Undefined) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(&mut self, _: &mut R, scores: &[f64]) -> Result<Vec<f64>, CpuMathError> {
        Ok(scores.to_vec())
    }
}

/// Takes `length` draws in each chain after its warm-up.
pub fn sample(
    problem: &Problem,
    best: &[f64],
    sampling: Sampling,
    length: usize,
    fences: &[Fence],
    key: Key,
    watch: &Watch,
) -> Result<Chains> {
    let steps = Progress::new("sampling", sampling.chains * (sampling.warmup + length), watch);
    let straightened = Straightened::new(problem, best);
    let free = vec![true; best.len()];
    let start = straightened.position(best);
    let density = |position: &[Active]| {
        let point = straightened.point(position);
        let fenced = Active::total(fences.iter().map(|fence| fence.penalty(&point)));
        problem.posterior(&point) + straightened.squeeze(&point) + fenced
    };
    let mut function = Function::record(&start, density);
    let mode = minimise(&mut function.sweeps(), &start, &free, None, Limit::watched(2000, watch)).point;
    watch.go_on()?;
    let mut curvature = Curvature::at(&function, &mode, &free);
    let ridge = Ridge::find(&function, &mode, &curvature);
    if let Some(ridge) = &ridge {
        function = Function::record(&mode, |position| density(&ridge.bend(position)));
        curvature = Curvature::at(&function, &mode, &free);
    }
    let point_at = |position: Vec<f64>| match &ridge {
        Some(ridge) => straightened.point(&ridge.bend(&position)),
        None => straightened.point(&position),
    };
    let mut settings = LowRankNutsSettings {
        num_tune: sampling.warmup as u64,
        num_draws: length as u64,
        walnuts: Some(WalnutsOptions { max_error: STEP_ERROR, ..Default::default() }),
        ..Default::default()
    };
    settings.adapt_options.step_size_settings.target_accept = sampling.target_accept;
    let failed = |cause: String| {
        Error::new(format!("the sampler stopped: {cause}"))
            .help("narrow the bounds to where the model can be evaluated")
    };
    let run = |number: usize| {
        let target =
            Target { sweeps: function.sweeps(), mode: &mode, curvature: &curvature, gradient: vec![0.0; mode.len()] };
        let mut rng = key.rng(number);
        let mut kept = Chains::default();
        let mut chain = settings
            .new_chain(number as u64, CpuMath::new(target), &mut rng)
            .map_err(|cause| failed(cause.to_string()))?;
        // Chains start apart, so that R-hat can tell if they stay apart; nearer the mode if they must.
        let mut starts = (1..=100)
            .map(|attempt| mode.iter().map(|_| rng.random_range(-2.0..2.0) / f64::from(attempt)).collect::<Vec<_>>());
        starts
            .find(|start| chain.set_position(start).is_ok())
            .ok_or_else(|| failed("it found nowhere to start".into()))?;
        for draw in 0..sampling.warmup + length {
            let (scores, _, statistics, progress) = chain.expanded_draw().map_err(|cause| failed(cause.to_string()))?;
            kept.gradients += progress.num_gradients;
            if draw >= sampling.warmup {
                kept.points.push(point_at(curvature.displace(&mode, scores)));
                kept.divergences += usize::from(progress.diverging);
                kept.deepest += usize::from(statistics.maxdepth_reached);
            }
            steps.step()?;
        }
        Ok(kept)
    };
    let chains = (0..sampling.chains).into_par_iter().map(run).collect::<Result<Vec<Chains>>>()?;
    Ok(Chains {
        divergences: chains.iter().map(|chain| chain.divergences).sum(),
        deepest: chains.iter().map(|chain| chain.deepest).sum(),
        gradients: chains.iter().map(|chain| chain.gradients).sum(),
        points: chains.into_iter().flat_map(|chain| chain.points).collect(),
    })
}
