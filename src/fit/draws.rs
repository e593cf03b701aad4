//! The sets of parameters that carry a fit's uncertainty into the evaluation.

use std::time::Instant;

use rand::RngExt;
use rayon::prelude::*;

use super::best::{Best, Finding, listed};
use super::minimise::minimise;
use super::mixing::Mixing;
use super::nuts::{self, Sampling};
use super::problem::{Problem, Sample};
use super::summary::{Kind, Summary};
use super::{Progress, data};
use crate::error::{Error, Result};
use crate::noise::Key;
use crate::statistics::quantile;

/// Above these, draws should not be used: R-hat, and the shares of divergent draws and of failed ones.
const MAX_RHAT: f64 = 1.05;
const MAX_DIVERGENT: f64 = 0.01;
const MAX_FAILED: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// The best fit alone.
    Point,
    /// The normal distribution that the Hessian implies for the coordinates.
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
}

#[derive(Debug, Default)]
pub struct Draws {
    /// The values of each draw's summary. A posterior has each chain's in turn.
    pub rows: Vec<Vec<f64>>,
    pub chains: usize,
    /// For the values that come before the yearly ones.
    pub mixing: Vec<Mixing>,
    pub divergences: usize,
    pub gradients: u64,
    pub seconds: f64,
    pub findings: Vec<Finding>,
}

impl Draws {
    pub fn take(
        (problem, best, summary): (&Problem, &Best, &Summary),
        (method, count): (Method, usize),
        (grid, seed): (&[f64], u64),
        progress: &Progress,
    ) -> Result<Self> {
        let (started, key) = (Instant::now(), Key::new(seed, &problem.model.name, "fit"));
        let mut draws = Self { chains: 1, ..Self::default() };
        let summarise = |point: &[f64], sample: &Sample| problem.summary(point, sample, grid);
        // A refit finds q and σ afresh from new data. Other draws must add their error to that of the parameters.
        let closed_forms = Key::new(seed, &problem.model.name, "fit's closed forms");
        let drawn = |draw: usize, point: &[f64]| {
            summarise(point, &problem.sample).map(|summary| summary.scattered(&mut closed_forms.rng(draw)))
        };
        let normal = |draw: usize| {
            let scores = key.rng(draw).sample_iter(rand_distr::StandardNormal);
            drawn(draw, &best.curvature.displace(&best.spot.point, scores))
        };
        let results: Vec<Result<_>> = match method {
            Method::Point => vec![summarise(&best.spot.point, &problem.sample)],
            Method::Normal => (0..count).into_par_iter().map(normal).collect(),
            Method::Bootstrap => {
                let tick = progress("Bootstrap", count);
                let fitted = problem.evaluate(&best.spot.point, &problem.sample).scores;
                let refit = |draw: usize| {
                    let sample = resampled(problem, &fitted, &mut key.rng(draw));
                    let function = problem.objective(&best.spot.point, &sample);
                    let guide = Some(&best.curvature).filter(|_| best.faults.is_empty());
                    let start = if guide.is_some() { &best.spot.point } else { &problem.start() };
                    let spot = minimise(&mut function.sweeps(), start, &vec![true; start.len()], guide, 2000);
                    tick();
                    if spot.is_level() {
                        summarise(&spot.point, &sample)
                    } else {
                        Err(Error::new("the refit did not converge"))
                    }
                };
                (0..count).into_par_iter().map(refit).collect()
            }
            Method::Posterior(sampling) => {
                let length = count.div_ceil(sampling.chains);
                let tick = progress("Sampling", sampling.chains * (sampling.warmup + length));
                let chains = nuts::sample(problem, &best.spot.point, (sampling, length), key, &*tick)?;
                (draws.chains, draws.divergences, draws.gradients) =
                    (sampling.chains, chains.divergences, chains.gradients);
                chains.points.par_iter().enumerate().map(|(draw, point)| drawn(draw, point)).collect()
            }
        };
        let (all, mut impossible, mut faults) = (results.len(), 0, Vec::new());
        for result in results {
            match result {
                Ok(summary) => {
                    impossible += usize::from(!summary.impossible.is_empty());
                    draws.rows.push(summary.values);
                }
                Err(error) => faults.push(error),
            }
        }
        let is_posterior = matches!(method, Method::Posterior(_));
        if let Some(first) = faults.first() {
            let fatal = is_posterior || faults.len() as f64 > MAX_FAILED * all as f64;
            draws.find(
                fatal,
                format!("{} of {all} draws were left out; in the first, {}", faults.len(), first.message()),
            );
        }
        if impossible > 0 && all > 1 {
            draws.find(false, format!("in {impossible} of {all} draws the stock could not give some past catch"));
        }
        if is_posterior && faults.is_empty() {
            draws.judge_mixing(summary);
        }
        draws.seconds = started.elapsed().as_secs_f64();
        Ok(draws)
    }

    fn find(&mut self, fatal: bool, text: String) {
        self.findings.push(Finding { fatal, text });
    }

    fn judge_mixing(&mut self, summary: &Summary) {
        let single =
            summary.labels.iter().take_while(|label| !matches!(label.kind, Kind::Yearly | Kind::Yield)).count();
        let none = Mixing { rhat: f64::NAN, bulk: f64::NAN, tail: f64::NAN };
        let mixing = |i: usize| match self.column(i) {
            column if column.iter().all(|value| value.is_finite()) => Mixing::of(&column, self.chains),
            _ => none,
        };
        self.mixing = (0..single).into_par_iter().map(mixing).collect();
        let parameters = || summary.labels.iter().zip(&self.mixing).filter(|(label, _)| label.kind == Kind::Parameter);
        let those = |bad: &dyn Fn(&Mixing) -> bool| {
            listed(parameters().filter(|(_, mixing)| bad(mixing)).map(|(label, _)| &*label.name))
        };
        let (chains, cure) = (self.chains as f64, "take more --draws, or give tighter priors");
        let checks = [
            (
                true,
                those(&|mixing| mixing.rhat > MAX_RHAT || mixing.rhat.is_nan()),
                format!("the chains have not mixed: R-hat is above {MAX_RHAT}"),
            ),
            (false, those(&|mixing| mixing.rhat > 1.01 && mixing.rhat <= MAX_RHAT), "R-hat is above 1.01".into()),
            (
                true,
                those(&|mixing| mixing.bulk < 100.0),
                "the chains have not mixed: the effective sample size is under 100".into(),
            ),
            (
                false,
                those(&|mixing| mixing.bulk >= 100.0 && mixing.bulk.min(mixing.tail) < 100.0 * chains),
                "the effective sample size is under 100 a chain".into(),
            ),
        ];
        for (fatal, names, what) in checks.into_iter().filter(|(_, names, _)| !names.is_empty()) {
            self.find(fatal, format!("{what} for {names}; {cure}"));
        }
        if self.divergences > 0 {
            let (diverged, all) = (self.divergences, self.rows.len());
            let text = format!(
                "{diverged} of {all} draws diverged, so part of the posterior may be missed; raise --target-accept"
            );
            self.find(diverged as f64 > MAX_DIVERGENT * all as f64, text);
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

/// Whether the bootstrap resamples `set`.
pub fn is_index(set: &data::DataSet) -> bool {
    matches!(&set.kind, data::Kind::Series(series) if !matches!(series.catchability, data::Catchability::One))
}

/// The data, with each index's normalised residuals drawn again from among themselves.
fn resampled(problem: &Problem, scores: &[data::Score<f64>], rng: &mut impl rand::Rng) -> Sample {
    let mut sample = problem.sample.clone();
    for ((_, values), score) in
        problem.data.iter().zip(&mut sample.values).zip(scores).filter(|((set, _), _)| is_index(set))
    {
        for (value, own) in values.iter_mut().zip(&score.fitted) {
            let other = score.fitted[rng.random_range(0..score.fitted.len())];
            *value *= (own.sd * (other.residual - own.residual)).exp();
        }
    }
    sample
}
