//! Whether the posterior is a distribution at all.
//!
//! A flat prior with an open end has infinite mass, and only the likelihood can make up for that. It often does not: any
//! stock that is large enough fits an index about equally badly. Where a high ridge lies between the peak and that plateau,
//! the peak can be sampled on its own. Where it does not, chains drift off for ever.

use rayon::prelude::*;

use super::best::Best;
use super::finding::{Finding, listed};
use super::minimise::{Limit, minimise, moved};
use super::parameter::{Parameter, Prior};
use super::problem::Problem;
use super::search;
use super::sweep::Function;
use super::tape::Active;
use crate::ground::error::Result;
use crate::ground::number::Real;

/// A rise in −ln density that sets a peak apart: the density falls 8000 times. And one that no chain will climb.
const SETS_APART: f64 = 9.0;
const UNCLIMBABLE: f64 = 20.0;
/// How far a coordinate is followed. For a positive value it is a factor of 70 billion.
const FAR: f64 = 25.0;
/// A tail whose −ln density still rises by this for each unit of the coordinate has finite mass.
const LEAST_SLOPE: f64 = 0.2;
const ITERATIONS: usize = 200;

/// An end of a parameter's range toward which its prior has infinite mass.
#[derive(Clone, Copy, Debug)]
pub struct OpenEnd {
    pub parameter: usize,
    /// 1 for the upper end, and −1 for the lower.
    pub outward: f64,
}

fn open_ends(problem: &Problem) -> Vec<OpenEnd> {
    let mut ends = Vec::new();
    for (i, parameter) in
        problem.parameters.iter().enumerate().filter(|&(i, _)| problem.estimate_of(i).deviations_of.is_none())
    {
        let is_open_below = match parameter.prior {
            Prior::Uniform => parameter.low.is_infinite(),
            Prior::LogUniform => parameter.low < 1e-300,
            _ => continue,
        };
        if parameter.high.is_infinite() {
            ends.push(OpenEnd { parameter: i, outward: 1.0 });
        }
        if is_open_below {
            ends.push(OpenEnd { parameter: i, outward: -1.0 });
        }
    }
    ends
}

/// What the density does on the way out through an open end.
enum Tail {
    Falls,
    /// It is least at this coordinate, and then levels out or rises again.
    BeyondRidge(f64),
    Leaks,
}

impl OpenEnd {
    /// The key that would close it.
    fn key(&self) -> &'static str {
        if self.outward > 0.0 { "max" } else { "min" }
    }

    /// Follows the line of best fits that leads out through this end.
    fn tail(&self, problem: &Problem, best: &Best, posterior: &Function) -> Tail {
        let held = self.parameter;
        let free: Vec<bool> = (0..problem.parameters.len()).map(|i| i != held).collect();
        let mut start = best.spot.point.clone();
        for edge in best.edges.iter().filter(|edge| !edge.has_run_away()) {
            start[edge.parameter] = search::inside(&problem.parameters[edge.parameter]);
        }
        let mut sweeps = posterior.sweeps();
        let mut here = minimise(&mut sweeps, &start, &free, None, Limit::steps(ITERATIONS));
        let mut heading = vec![0.0; start.len()];
        let mut step = (4.0 * best.curvature.standard_error(held)).clamp(0.2, 0.5);
        let mut lowest = here.value;
        let mut slope = 0.0;
        let mut travelled = 0.0;
        let mut highest_rise = 0.0;
        let mut ridge = start[held];
        // A coordinate that is the value itself has no natural unit, so its steps keep growing.
        let (far, longest) = if is_linear(&problem.parameters[held]) { (1e6, f64::INFINITY) } else { (FAR, 1.0) };
        while travelled < far {
            // The line is likely to go on as it came.
            let mut beside = here.point.clone();
            let mut ahead = moved(&here.point, &heading, step);
            beside[held] = here.point[held] + self.outward * step;
            ahead[held] = beside[held];
            let guess = if sweeps.value(&ahead) < sweeps.value(&beside) { ahead } else { beside };
            let next = minimise(&mut sweeps, &guess, &free, None, Limit::steps(ITERATIONS));
            if !next.value.is_finite() || next.value > lowest + UNCLIMBABLE {
                return Tail::Falls;
            }
            if next.value - lowest > highest_rise {
                highest_rise = next.value - lowest;
                ridge = next.point[held];
            }
            heading = moved(&next.point, &here.point, -1.0).iter().map(|change| change / step).collect();
            slope = (next.value - here.value) / step;
            lowest = lowest.min(next.value);
            here = next;
            travelled += step;
            step = (1.5 * step).min(longest);
        }
        if slope * step.max(1.0) >= LEAST_SLOPE {
            Tail::Falls
        } else if highest_rise > SETS_APART {
            Tail::BeyondRidge(ridge)
        } else {
            Tail::Leaks
        }
    }

    /// Whether the data stop caring about the parameter far out, with the others at their best values.
    fn has_plateau(&self, problem: &Problem, best: &Best) -> bool {
        let parameter = &problem.parameters[self.parameter];
        let mut sweeps = best.function.sweeps();
        let [far, farther] = [FAR - 5.0, FAR].map(|distance| {
            let mut point = best.spot.point.clone();
            point[self.parameter] += self.outward * distance;
            sweeps.value(&point) - parameter.prior.penalty(parameter.value(point[self.parameter]))
        });
        (farther - far).abs() < 0.01
    }
}

fn is_linear(parameter: &Parameter) -> bool {
    parameter.low.is_infinite() && parameter.high.is_infinite()
}

/// Keeps a chain from going out through an open end.
#[derive(Debug)]
pub struct Fence {
    pub end: OpenEnd,
    /// The coordinate of the best fit, and how far from it the fence stands.
    centre: f64,
    reach: f64,
    /// Whether a uniform prior gives way to a log-uniform one beyond the best fit.
    fades: bool,
}

impl Fence {
    /// One at each open end, for a user who has not asked for a posterior and so has not been asked for a proper one.
    /// They keep the sample close to what the likelihood alone says.
    pub fn around(problem: &Problem, best: &Best) -> Vec<Self> {
        let fence = |end: OpenEnd| {
            let parameter = &problem.parameters[end.parameter];
            // A parameter on the bound at its other end has a coordinate that means nothing.
            let centre =
                if best.free[end.parameter] { best.spot.point[end.parameter] } else { search::inside(parameter) };
            let reach = (5.0 * best.curvature.standard_error(end.parameter)).max(10f64.ln());
            Self { end, centre, reach, fades: parameter.prior == Prior::Uniform && !is_linear(parameter) }
        };
        open_ends(problem).into_iter().map(fence).collect()
    }

    /// Half a normal beyond the fence. A prior that fades is 1 / (value + best value), from the bound.
    pub fn penalty(&self, point: &[Active]) -> Active {
        let distance = (point[self.end.parameter] - self.centre) * self.end.outward;
        let beyond = (distance - self.reach).at_least(0.0) / (0.1 * self.reach);
        let fading = if self.fades { (distance.exp() + 1.0).ln() } else { 0.0.into() };
        beyond * beyond * 0.5 + fading
    }
}

/// What it takes to sample a posterior that is improper only beyond a ridge.
#[derive(Debug, Default)]
pub struct Peak {
    pub fences: Vec<Fence>,
    pub warning: Option<Finding>,
}

/// Refuses a posterior that chains would drift out of.
pub fn check(problem: &Problem, best: &Best) -> Result<Peak> {
    let ends = open_ends(problem);
    if ends.is_empty() {
        return Ok(Peak::default());
    }
    // Each tail costs several fits. A year's value that its own datum pins down is not worth them.
    let is_pinned = |end: &OpenEnd| {
        let is_yearly = problem.estimate_of(end.parameter).years.len() > 1;
        is_yearly && best.has_errors() && best.free[end.parameter] && best.curvature.standard_error(end.parameter) < 0.3
    };
    let posterior = Function::record(&best.spot.point, |point| problem.posterior(point));
    let tail = |end: &OpenEnd| if is_pinned(end) { Tail::Falls } else { end.tail(problem, best, &posterior) };
    let tails: Vec<Tail> = ends.par_iter().map(tail).collect();

    let name = |end: &OpenEnd| problem.parameters[end.parameter].name.clone();
    let mut peak = Peak::default();
    let mut leaking = Vec::new();
    let mut improper = Vec::new();
    for (end, tail) in ends.into_iter().zip(tails) {
        match tail {
            Tail::Leaks => leaking.push(end),
            Tail::BeyondRidge(ridge) => {
                let centre = best.spot.point[end.parameter];
                peak.fences.push(Fence { end, centre, reach: (ridge - centre).abs(), fades: false });
                improper.push(name(&end));
            }
            Tail::Falls if end.has_plateau(problem, best) => improper.push(name(&end)),
            Tail::Falls => {}
        }
    }
    if let Some(first) = leaking.first() {
        let names = listed(leaking.iter().map(|end| format!("`{}` (no `{}`)", name(end), end.key())));
        let error = problem.estimate_of(first.parameter).entry.key_error(format!(
            "the posterior is improper, so it cannot be sampled: the prior is flat and without end for {names}"
        ));
        return Err(error
            .note("the data do not rule out values that go on for ever, and the chains would drift off among them")
            .help(format!("give it a `{}` or a `prior`, and expect the answer to depend on that", first.key())));
    }
    if !improper.is_empty() {
        peak.warning = Some(Finding::warning(format!(
            "strictly the posterior is improper, as the prior on {} is flat and without end. The data fit far worse out there, so the draws describe the peak alone; give bounds or a prior",
            listed(improper)
        )));
    }
    Ok(peak)
}
