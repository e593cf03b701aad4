//! The best fit, and whether it can be trusted.

use std::time::Instant;

use super::draws::Method;
use super::finding::{Finding, listed, short};
use super::minimise::{Curvature, Limit, Spot, minimise};
use super::problem::Problem;
use super::search::{self, Edge};
use super::sweep::{Function, Sweeps};
use crate::ground::error::Result;

/// In standard errors from where Newton's method would put the minimum: beyond the first the search is taken up again,
/// with the Hessian as its guide, and within the second it has converged.
const WORTH_POLISHING: f64 = 1e-4;
pub const CONVERGED: f64 = 0.01;
const POLISHING_STEPS: usize = 50;

pub struct Best {
    /// The objective, as recorded.
    pub function: Function,
    pub spot: Spot,
    /// Over the parameters that are not at an edge.
    pub curvature: Curvature,
    /// For each parameter, whether it is not at an edge.
    pub free: Vec<bool>,
    pub edges: Vec<Edge>,
    pub converged: bool,
    /// The past years whose catch the stock cannot give.
    pub impossible: Vec<i32>,
    /// Whether the penalty on those catches holds the fit where it is. The Hessian then measures the penalty.
    pub at_catch_cap: bool,
    /// The objective by the plain model, which the recording should match.
    plain: f64,
    pub search_seconds: f64,
    pub hessian_seconds: f64,
}

impl Best {
    /// `limit` holds for each of its searches.
    pub fn find(problem: &Problem, limit: Limit) -> Result<Self> {
        Self::by_search(problem, limit, |sweeps| search::from_start(problem, sweeps, limit))
    }

    /// The same, from a `start` that is near the best fit.
    pub fn find_from(problem: &Problem, start: &[f64], limit: Limit) -> Result<Self> {
        Self::by_search(problem, limit, |sweeps| {
            let spot = minimise(sweeps, start, &vec![true; start.len()], None, limit);
            search::bring_back(problem, sweeps, spot, limit)
        })
    }

    fn by_search(problem: &Problem, limit: Limit, search: impl FnOnce(&mut Sweeps) -> Spot) -> Result<Self> {
        let started = Instant::now();
        let function = problem.objective(&problem.start(), &problem.sample);
        let mut sweeps = function.sweeps();
        let mut spot = search(&mut sweeps);
        limit.go_on()?;
        let search_seconds = started.elapsed().as_secs_f64();

        let edges = search::edges(problem, &mut sweeps, &spot);
        let free = search::off_the_edges(problem, &edges);
        let curvature = Curvature::at(&function, &spot.point, &free);
        let is_determined = curvature.undetermined.is_empty();
        if is_determined && curvature.distance(&spot.gradient) > WORTH_POLISHING {
            spot = minimise(&mut sweeps, &spot.point, &free, Some(&curvature), limit.at_most(POLISHING_STEPS));
        }
        limit.go_on()?;
        let converged = if is_determined {
            spot.value.is_finite() && curvature.distance(&spot.gradient) < CONVERGED
        } else {
            spot.is_level()
        };
        let evaluation = problem.evaluate(&spot.point, &problem.sample);
        Ok(Self {
            impossible: problem.model.impossible_years(evaluation.history.records.iter().map(Vec::as_slice)),
            at_catch_cap: evaluation.shortfall_penalty() > 0.0,
            plain: evaluation.objective(),
            hessian_seconds: started.elapsed().as_secs_f64() - search_seconds,
            search_seconds,
            function,
            spot,
            curvature,
            free,
            edges,
            converged,
        })
    }

    /// Whether the search has ended at one clear minimum inside the bounds, where a refit can start.
    pub fn is_clear(&self) -> bool {
        self.converged && self.edges.is_empty() && self.curvature.undetermined.is_empty()
    }

    /// Whether the Hessian says anything of the uncertainty.
    pub fn has_errors(&self) -> bool {
        self.curvature.undetermined.is_empty() && !self.at_catch_cap && !self.edges.iter().any(Edge::has_run_away)
    }

    /// What is wrong with it, for a user who takes draws by `method`.
    pub fn findings(&self, problem: &Problem, method: Method) -> Vec<Finding> {
        // The sampler needs no Hessian, and only starts from the best fit.
        let matters = !method.is_posterior();
        let name = |i: usize| problem.parameters[i].name.as_str();
        let mut findings = self.edge_findings(problem, method);
        if !self.converged {
            let slopes = &self.spot.gradient;
            let worst = (0..slopes.len()).max_by(|&a, &b| slopes[a].abs().total_cmp(&slopes[b].abs())).unwrap_or(0);
            let text = format!(
                "the fit did not converge: the objective still has a slope of {} in {}; try other starts, phases or more --iterations",
                short(slopes[worst]),
                name(worst)
            );
            findings.push(Finding::fatal_if(matters, text));
        } else if !self.curvature.undetermined.is_empty() {
            let text = format!(
                "the Hessian is singular: the data do not determine {}; fix one of them, or give it a prior",
                listed(self.curvature.undetermined.iter().map(|&i| name(i)))
            );
            findings.push(Finding::fatal_if(matters, text));
        }
        if (self.plain - self.spot.value).abs() > 1e-6 * self.plain.abs().max(1.0) {
            findings.push(Finding::fatal(format!(
                "the objective cannot be differentiated ({} as recorded, {} in fact): a time of year, such as stock.fishing_time, cannot be estimated where another setting depends on `time`",
                self.spot.value, self.plain
            )));
        }
        if matters && !self.impossible.is_empty() {
            let mut text =
                format!("at the best fit the stock cannot give the whole catch of {}", listed(&self.impossible));
            if self.at_catch_cap {
                text += ". The cap on fishing holds the fit like a bound, so the Hessian gives no standard errors";
            }
            findings.push(Finding::warning(text));
        }
        if matters && problem.deviations().any(|own| problem.is_standardised(own)) {
            let text = "a best fit overstates the standard deviation of estimated deviations; use --sample";
            findings.push(Finding::warning(text));
        }
        findings
    }

    fn edge_findings(&self, problem: &Problem, method: Method) -> Vec<Finding> {
        let mut findings = Vec::new();
        if method.is_posterior() {
            if !self.edges.is_empty() {
                let names = listed(self.edges.iter().map(|edge| &problem.parameters[edge.parameter].name));
                findings.push(Finding::note(format!(
                    "the best fit has {names} at the end of the range, so the bounds or the priors shape those draws"
                )));
            }
            return findings;
        }
        for edge in &self.edges {
            let what = edge.words(problem, &self.spot.point);
            findings.push(if edge.has_run_away() {
                Finding::fatal(format!("{what}: give it a prior, or fix it"))
            } else if matches!(method, Method::Bootstrap) {
                // Each refit is free to leave the bound.
                Finding::warning(format!("{what}, so it has no standard error"))
            } else if edge.is_natural(problem) {
                Finding::warning(format!(
                    "{what}, and is held there with no standard error: fix it there, or use --sample for its uncertainty"
                ))
            } else {
                Finding::fatal(format!(
                    "{what}, so it has no standard error: widen the bound, give it a prior, fix it, or use --sample"
                ))
            });
        }
        findings
    }
}
