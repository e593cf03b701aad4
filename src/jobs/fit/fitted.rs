//! The steps of fitting one operating model, and all that comes of them.

use super::Options;
use super::best::Best;
use super::draws::{Drawing, Draws, Method};
use super::finding::Finding;
use super::last_cohorts::LastCohorts;
use super::minimise::Limit;
use super::problem::Problem;
use super::proper::{self, Fence, Peak};
use super::refits::{self, Peel, Profile};
use super::shown::{self, Shown};
use super::summary::{self, Kind, Label, Summary};
use super::{idle, observations};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;

/// A standard deviation found in closed form that is under this has fallen to 0.
const COLLAPSED_SD: f64 = 1e-5;
/// A profile whose objective is this much under the best fit's has found a better fit.
const BETTER_PROFILE: f64 = 0.01;

/// One operating model whose best fit is found, and from which nothing is drawn yet.
pub struct Searched {
    problem: Problem,
    best: Best,
    fences: Vec<Fence>,
}

/// One operating model, fitted.
pub struct Fit {
    pub problem: Problem,
    pub(super) best: Best,
    /// At the best fit.
    pub(super) summary: Summary,
    pub shown: Shown,
    pub draws: Draws,
    pub(super) last_cohorts: Vec<LastCohorts>,
    /// The retrospective, from the full fit back; empty if none was asked for.
    pub peels: Vec<Peel>,
    pub profiles: Vec<Profile>,
    pub findings: Vec<Finding>,
}

impl Searched {
    /// Finds the best fit. It refuses a posterior that is to be sampled and is improper.
    pub fn new(mut problem: Problem, options: &Options, watch: &Watch) -> Result<Self> {
        let best = Best::find(&problem, Limit::watched(options.iterations, watch))?;
        problem.findings.extend(idle::parameters(&problem, &best.spot.point));
        let peak = if options.method.is_posterior() {
            proper::check(&problem, &best).map_err(|error| problem.model.blame(error))?
        } else {
            Peak::default()
        };
        problem.findings.extend(peak.warning);
        Ok(Self { problem, best, fences: peak.fences })
    }

    /// Summarises the best fit, takes the draws, and refits.
    pub fn finish(self, options: &Options, seed: u64, watch: &Watch) -> Result<Fit> {
        watch.go_on()?;
        let Self { problem, best, fences } = self;
        let method = options.method;
        let point = &best.spot.point;
        let grid = yield_grid(&problem, point)?;
        let summary = problem.summary(point, &problem.sample, &grid)?;
        let intervals = summary::intervals(&problem, &best, &summary, &grid);

        let mut findings = [problem.findings.clone(), best.findings(&problem, method), collapsed(&summary)].concat();
        let drawing = Drawing {
            problem: &problem,
            best: &best,
            summary: &summary,
            intervals: &intervals,
            grid: &grid,
            fences: &fences,
            count: options.draws,
            seed,
            watch,
        };
        let draws = if findings.iter().any(Finding::is_fatal) { Draws::none(method) } else { drawing.take(method)? };
        findings.extend(draws.findings.iter().cloned());

        // The draws may be from the posterior though it was not asked for. The estimates then stay the best fit's.
        let is_sampled = draws.method.is_posterior() && draws.rows.len() > 1;
        let shown = if is_sampled && method.is_posterior() {
            Shown::of_sample(&problem, &draws)
        } else {
            let intervals = if is_sampled && !best.has_errors() { shown::intervals_of(&draws) } else { intervals };
            Shown::at_best(&problem, point, summary.values.clone(), intervals)
        };
        let mut fit = Fit {
            last_cohorts: LastCohorts::all(&problem, method),
            problem,
            best,
            summary,
            shown,
            draws,
            peels: Vec::new(),
            profiles: Vec::new(),
            findings,
        };
        fit.take_retrospective(options, watch)?;
        fit.take_profiles(options, watch)?;
        if fit.shown.is_of_sample && !(fit.peels.is_empty() && fit.profiles.is_empty()) {
            fit.findings.push(Finding::note("retrospectives and profiles are of best fits, and not of the sample"));
        }
        if fit.is_usable() {
            fit.findings.extend(fit.findings_of_written_study());
        }
        Ok(fit)
    }
}

/// The fishing mortalities of the yield curve, which follow Fmsy at the best fit; none if MSY is not reported.
fn yield_grid(problem: &Problem, best: &[f64]) -> Result<Vec<f64>> {
    let blame =
        |error: Error| problem.model.blame(error.note("at the best fit: narrow the bounds of what is estimated"));
    let bare = problem.summary(best, &problem.sample, &[]).map_err(blame)?;
    let places = problem.model.stocks.iter().filter_map(|stock| bare.position(Kind::Derived, &stock.own_name("fmsy")));
    Ok(places.map(|at| bare.values[at]).reduce(f64::max).map_or(Vec::new(), |fmsy| problem.yield_grid(fmsy)))
}

/// Names each standard deviation that has fallen to 0.
fn collapsed(summary: &Summary) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (label, &value) in summary.labels.iter().zip(&summary.values) {
        if label.kind == Kind::Analytic && label.name.ends_with(".sd") && value < COLLAPSED_SD {
            findings.push(Finding::warning(format!(
                "{} has fallen to 0, as the model can match those data exactly: give them a `min_sd`",
                label.name
            )));
        }
    }
    findings
}

/// Where the draws of `fits` come from, in words.
pub fn draws_from(fits: &[Fit]) -> String {
    let mut sources: Vec<&str> = fits.iter().map(|fit| fit.draws.method.words()).collect();
    sources.sort_unstable();
    sources.dedup();
    sources.join(" or ")
}

impl Fit {
    fn take_retrospective(&mut self, options: &Options, watch: &Watch) -> Result<()> {
        if options.retro > 0 {
            self.peels = refits::retrospective(&self.problem, &self.best, options.retro, watch)?;
        }
        for peel in self.peels.iter().skip(1) {
            if let Some(fault) = &peel.fault {
                let text = format!("the fit to the data up to {} is left out of Mohn's rho: {fault}", peel.until);
                self.findings.push(Finding::warning(text));
            }
        }
        Ok(())
    }

    fn take_profiles(&mut self, options: &Options, watch: &Watch) -> Result<()> {
        for wanted in &options.profiles {
            let Some(held) = wanted.position(&self.problem)? else { continue };
            let profile = Profile::take(&self.problem, &self.best, held, wanted.range, watch)?;
            let failed = profile.refits.iter().filter(|refit| !refit.converged).count();
            if failed > 0 {
                let text = format!("{failed} of the refits in the profile of {} did not converge", wanted.name);
                self.findings.push(Finding::warning(text));
            }
            if profile.refits.iter().any(|refit| refit.total() < self.best.spot.value - BETTER_PROFILE) {
                let text = format!("the profile of {} found a better fit than the best: start from there", wanted.name);
                self.findings.push(Finding::fatal_if(!options.method.is_posterior(), text));
            }
            self.profiles.push(profile);
        }
        Ok(())
    }

    fn findings_of_written_study(&self) -> Vec<Finding> {
        let of_links = self.problem.links.iter().flat_map(|link| observations::findings(self, link));
        of_links.chain(self.last_cohorts.iter().flat_map(|of_stock| &of_stock.findings).cloned()).collect()
    }

    pub fn name(&self) -> &str {
        &self.problem.model.name
    }

    pub fn is_usable(&self) -> bool {
        !self.findings.iter().any(Finding::is_fatal)
    }

    /// Whether the draws' quantiles say more than the Hessian's intervals do.
    pub fn has_own_quantiles(&self) -> bool {
        self.draws.method.is_posterior() || matches!(self.draws.method, Method::Bootstrap)
    }

    /// Whether the summary's value at `position` is a parameter of a setting that has more than `many`.
    pub fn is_one_of_more_than(&self, many: usize, position: usize) -> bool {
        let mut ranges = self.problem.estimates.iter().map(|estimate| &estimate.parameters);
        ranges.any(|parameters| parameters.len() > many && parameters.contains(&position))
    }

    /// The summary's values of these kinds that exist, by position.
    pub fn reported<'a>(&'a self, kinds: &'a [Kind]) -> impl Iterator<Item = (usize, &'a Label)> {
        let all = self.summary.labels.iter().enumerate();
        all.filter(|(i, label)| kinds.contains(&label.kind) && self.shown.estimates[*i].is_finite())
    }

    /// The number of parameters, with those found in closed form.
    pub(super) fn parameter_count(&self) -> usize {
        self.summary.labels.iter().filter(|label| matches!(label.kind, Kind::Parameter | Kind::Analytic)).count()
    }

    /// AIC = 2 × (the negative log-likelihood of the data and the deviations + the number of parameters). It belongs to
    /// a best fit, so a sample has none.
    pub(super) fn aic(&self) -> Option<f64> {
        let data_and_deviations = &self.shown.components[..=self.problem.data.len()];
        let likelihood: f64 = data_and_deviations.iter().map(|part| part.nll).sum();
        (!self.shown.is_of_sample).then(|| 2.0 * (likelihood + self.parameter_count() as f64))
    }
}
