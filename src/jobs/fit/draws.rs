//! The sets of parameters that carry a fit's uncertainty into the evaluation.

use std::time::Instant;

use rayon::prelude::*;

use super::best::Best;
use super::bootstrap;
use super::finding::{Finding, listed};
use super::mixing::Mixing;
use super::normal::{Misfit, Normal};
use super::nuts::{self, Chains, Sampling};
use super::problem::Problem;
use super::progress::Progress;
use super::proper::Fence;
use super::summary::{Interval, Kind, Summary};
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::ground::watch::Watch;
use crate::language::noise::Key;

/// The share of draws that may give no result.
const MAX_FAILED: f64 = 0.1;
/// The sampler that stands in for a poor normal approximation, and the least length of its chains.
const STAND_IN: Sampling = Sampling { chains: 4, warmup: 300, target_accept: 0.9 };
const STAND_IN_LENGTH: usize = 1000;
/// It is run unasked on a recording of at most so many operations.
const MAX_OPERATIONS: usize = 150_000;
/// With so few parameters it is quick: it is run even where the approximation does no harm, and again, four times as long,
/// if its effective sample size is under this.
const FEW_PARAMETERS: usize = 12;
const STAND_IN_WORTH: f64 = 200.0;

#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// The best fit alone.
    Point,
    /// The normal distribution that the Hessian implies for the coordinates, if the objective bears it out.
    Normal,
    Bootstrap,
    Posterior(Sampling),
}

impl Method {
    pub fn words(self) -> &'static str {
        match self {
            Self::Point => "the best fit alone",
            Self::Normal => "the normal approximation",
            Self::Bootstrap => "the bootstrap",
            Self::Posterior(_) => "the posterior",
        }
    }

    pub fn is_posterior(self) -> bool {
        matches!(self, Self::Posterior(_))
    }
}

#[derive(Debug)]
pub struct Draws {
    /// Where they come from, which may be the posterior though the normal approximation was asked for.
    pub method: Method,
    /// The values of each draw's summary. Under `--sample`, each chain's in turn.
    pub rows: Vec<Vec<f64>>,
    /// The coordinates of each draw under `--sample`.
    pub points: Vec<Vec<f64>>,
    pub chains: usize,
    /// For the values that come before the yearly ones.
    pub mixing: Vec<Mixing>,
    pub divergences: usize,
    /// The draws whose path was cut short at the greatest tree depth.
    pub deepest: usize,
    pub gradients: u64,
    pub seconds: f64,
    pub findings: Vec<Finding>,
}

/// What draws are taken from, and how many.
pub struct Drawing<'a> {
    pub problem: &'a Problem,
    pub best: &'a Best,
    /// At the best fit.
    pub summary: &'a Summary,
    pub intervals: &'a [Interval],
    /// The fishing mortalities of the yield curve.
    pub grid: &'a [f64],
    /// For `--sample`.
    pub fences: &'a [Fence],
    pub count: usize,
    pub seed: u64,
    pub watch: &'a Watch,
}

impl Drawing<'_> {
    pub fn take(&self, method: Method) -> Result<Draws> {
        let started = Instant::now();
        let mut draws = Draws::none(method);
        match method {
            Method::Point => draws.rows.push(self.summary.values.clone()),
            Method::Normal => self.approximate(&mut draws),
            Method::Bootstrap => self.bootstrap(&mut draws),
            Method::Posterior(sampling) => self.sample(sampling, &mut draws)?,
        }
        // Cancelled work has left faults in place of draws.
        self.watch.go_on()?;
        draws.seconds = started.elapsed().as_secs_f64();
        Ok(draws)
    }

    fn key(&self) -> Key {
        Key::new(self.seed, &self.problem.model.name, "fit")
    }

    /// The summary at each of `points`, with a draw of whatever is found in closed form.
    fn summaries(&self, points: &[Vec<f64>]) -> Vec<Result<Summary>> {
        let Self { problem, grid, .. } = *self;
        let key = Key::new(self.seed, &problem.model.name, "fit's closed forms");
        let summarise = |(draw, point): (usize, &Vec<f64>)| {
            self.watch.go_on()?;
            problem.drawn_summary(point, grid, &mut key.rng(draw))
        };
        points.par_iter().enumerate().map(summarise).collect()
    }

    /// Normal draws; or where they will not do as they are, a sample of the posterior, or those reweighted.
    fn approximate(&self, draws: &mut Draws) {
        let normal = Normal { problem: self.problem, best: self.best, key: self.key() };
        let at_cap = self.best.at_catch_cap.then(|| Misfit { words: "the fit is at a catch cap".into(), floor: None });
        if let Some(misfit) = at_cap.or_else(|| normal.misfit()) {
            let harm = normal.harm(self.summary, self.intervals);
            let is_harmful = harm.is_some() || self.best.at_catch_cap;
            let mut poor = format!("the normal approximation is poor: {}", misfit.words);
            if let Some(harm) = harm {
                poor += &format!(", and {harm}");
            }
            if self.best.function.operations() <= MAX_OPERATIONS && (self.is_small() || is_harmful) {
                if self.sample_instead(&poor, draws) || self.watch.is_cancelled() {
                    return;
                }
                poor += ". A short run of the sampler did not mix";
            }
            if is_harmful {
                draws.findings.push(Finding::fatal(format!("{poor}. Run the fit again with --sample")));
                return;
            }
            // Reweighting comes second, as it cannot add draws where the normal has none.
            if let Some(floor) = misfit.floor {
                let mut rng = Key::new(self.seed, &self.problem.model.name, "fit's weights").rng(0);
                draws.findings.push(Finding::note(format!("{poor}. So the draws are reweighted by the objective")));
                draws.keep(self.summaries(&normal.reweighted(self.count, floor, &mut rng)), MAX_FAILED);
                return;
            }
            draws.findings.push(Finding::warning(format!(
                "{poor}. The draws are kept, as they match the intervals of the last year's ssb and depletion; use --sample for final advice"
            )));
        }
        let points: Vec<Vec<f64>> = (0..self.count).map(|draw| normal.point(draw)).collect();
        draws.keep(self.summaries(&points), MAX_FAILED);
    }

    fn is_small(&self) -> bool {
        self.problem.parameters.len() <= FEW_PARAMETERS
    }

    /// The stand-in's chains of this `length`, with the mixing of each parameter.
    fn stand_in(&self, length: usize, fences: &[Fence]) -> Option<(Chains, Vec<Mixing>)> {
        let chains = self.run_chains(STAND_IN, length, fences).ok()?;
        let coordinate = |i: usize| Vec::from_iter(chains.points.iter().map(|point| point[i]));
        let mixing = (0..self.problem.parameters.len()).map(|i| Mixing::of(&coordinate(i), STAND_IN.chains)).collect();
        Some((chains, mixing))
    }

    /// Returns whether the chains mixed, and so whether `draws` were taken from them.
    fn sample_instead(&self, why: &str, draws: &mut Draws) -> bool {
        let each = self.count.div_ceil(STAND_IN.chains);
        let mut length = STAND_IN_LENGTH.max(2 * each);
        let fences = Fence::around(self.problem, self.best);
        let mut run = self.stand_in(length, &fences);
        let is_thin = |(_, mixing): &(Chains, Vec<Mixing>)| mixing.iter().any(|own| own.bulk < STAND_IN_WORTH);
        if self.is_small() && run.as_ref().is_some_and(is_thin) {
            length *= 4;
            run = self.stand_in(length, &fences);
        }
        let Some((chains, mixing)) = run else { return false };
        if chains.findings(self.problem, &mixing, STAND_IN).iter().any(Finding::is_fatal) {
            return false;
        }
        // The chains take turns, and each is thinned evenly.
        let thinned = |draw: usize| draw % STAND_IN.chains * length + draw / STAND_IN.chains * length / each;
        let points: Vec<Vec<f64>> = (0..self.count).map(|draw| chains.points[thinned(draw)].clone()).collect();
        let mut text =
            format!("{why}. So the draws are sampled from the posterior, and their quantiles are the intervals to use");
        if !fences.is_empty() {
            let names = listed(fences.iter().map(|fence| &self.problem.parameters[fence.end.parameter].name));
            text += &format!(". For want of a bound or a prior, the flat prior on {names} fades beyond the best fit");
        }
        draws.findings.push(Finding::warning(text));
        draws.method = Method::Posterior(STAND_IN);
        draws.count_work(&chains);
        draws.mixing = mixing;
        draws.keep(self.summaries(&points), MAX_FAILED);
        true
    }

    fn bootstrap(&self, draws: &mut Draws) {
        let Self { problem, best, grid, watch, .. } = *self;
        let key = self.key();
        let progress = Progress::new("bootstrapping", self.count, watch);
        let scores = problem.evaluate(&best.spot.point, &problem.sample).scores;
        // A refit finds q and σ afresh from its new data, so they need no error of their own.
        let refit = |draw: usize| {
            let sample = bootstrap::resampled(problem, &scores, &mut key.rng(draw));
            let point = bootstrap::refit(problem, best, &sample, watch);
            progress.step()?;
            problem.summary(&point?, &sample, grid)
        };
        draws.findings.extend(bootstrap::left_out(problem));
        draws.keep((0..self.count).into_par_iter().map(refit).collect(), MAX_FAILED);
    }

    fn run_chains(&self, sampling: Sampling, length: usize, fences: &[Fence]) -> Result<Chains> {
        nuts::sample(self.problem, &self.best.spot.point, sampling, length, fences, self.key(), self.watch)
    }

    fn sample(&self, sampling: Sampling, draws: &mut Draws) -> Result<()> {
        let chains = self.run_chains(sampling, self.count.div_ceil(sampling.chains), self.fences)?;
        draws.count_work(&chains);
        draws.keep(self.summaries(&chains.points), 0.0);
        if draws.rows.len() == chains.points.len() {
            draws.chains = sampling.chains;
            let is_single = |kind: Kind| !matches!(kind, Kind::Yearly | Kind::Yield);
            let single = self.summary.labels.iter().take_while(|label| is_single(label.kind)).count();
            let mixing = (0..single).into_par_iter().map(|i| Mixing::of(&draws.column(i), sampling.chains));
            draws.mixing = mixing.collect();
            draws.findings.extend(chains.findings(self.problem, &draws.mixing, sampling));
        }
        draws.points = chains.points;
        Ok(())
    }
}

impl Draws {
    pub fn none(method: Method) -> Self {
        Self {
            method,
            rows: Vec::new(),
            points: Vec::new(),
            chains: 1,
            mixing: Vec::new(),
            divergences: 0,
            deepest: 0,
            gradients: 0,
            seconds: 0.0,
            findings: Vec::new(),
        }
    }

    fn count_work(&mut self, chains: &Chains) {
        self.divergences = chains.divergences;
        self.deepest = chains.deepest;
        self.gradients = chains.gradients;
    }

    /// Keeps the summaries that exist. It is fatal if more than the share `may_fail` do not.
    fn keep(&mut self, summaries: Vec<Result<Summary>>, may_fail: f64) {
        let all = summaries.len();
        let mut impossible = 0;
        let mut faults = Vec::new();
        for summary in summaries {
            match summary {
                Ok(summary) => {
                    impossible += usize::from(!summary.impossible.is_empty());
                    self.rows.push(summary.values);
                }
                Err(error) => faults.push(error),
            }
        }
        if let Some(first) = faults.first() {
            let text = format!("{} of {all} draws were left out; in the first, {}", faults.len(), first.message());
            self.findings.push(Finding::fatal_if(faults.len() as f64 > may_fail * all as f64, text));
        }
        if impossible > 0 {
            let text = format!("in {impossible} of {all} draws the stock could not give some past catch");
            self.findings.push(Finding::warning(text));
        }
    }

    pub fn column(&self, value: usize) -> Vec<f64> {
        self.rows.iter().map(|row| row[value]).collect()
    }

    /// Missing where there are no draws to speak of.
    pub fn quantiles<const COUNT: usize>(&self, value: usize, shares: [f64; COUNT]) -> [f64; COUNT] {
        let mut known: Vec<f64> = self.column(value).into_iter().filter(|value| value.is_finite()).collect();
        shares.map(|share| if known.len() > 1 { quantile(&mut known, share) } else { f64::NAN })
    }
}
