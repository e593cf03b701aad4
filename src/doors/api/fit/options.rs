//! How to fit.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::ground::error::{Error, Result};
use crate::jobs::fit::{Method, Options, Sampling, Wanted};

/// How to fit. Each method does what the flag of `creel fit` with its name does.
///
/// By default the draws come from the normal approximation, if it holds. Of [`sample`](Self::sample),
/// [`bootstrap`](Self::bootstrap) and [`point`](Self::point), the last to be called is used.
#[derive(Clone, Debug, Default)]
pub struct FitOptions {
    pub(super) models: Vec<String>,
    source: Source,
    draws: Option<usize>,
    chains: Option<usize>,
    warmup: Option<usize>,
    target_accept: Option<f64>,
    retro: Option<usize>,
    profiles: Vec<Wanted>,
    iterations: Option<usize>,
}

/// Where the draws are to come from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Source {
    #[default]
    Normal,
    Posterior,
    Bootstrap,
    Point,
}

impl FitOptions {
    pub(crate) const SAMPLING: Sampling = Sampling { chains: 4, warmup: 300, target_accept: 0.8 };
    pub(crate) const ITERATIONS: usize = 5000;

    /// Fits only this operating model, and any others that are named in the same way.
    pub fn model(mut self, name: impl Into<String>) -> Self {
        self.models.push(name.into());
        self
    }

    /// Takes the draws from the posterior, with NUTS.
    pub fn sample(self) -> Self {
        Self { source: Source::Posterior, ..self }
    }

    /// Takes the draws from refits to resampled index residuals.
    pub fn bootstrap(self) -> Self {
        Self { source: Source::Bootstrap, ..self }
    }

    /// Carries only the best fit into the written study.
    pub fn point(self) -> Self {
        Self { source: Source::Point, ..self }
    }

    /// The draws for each operating model, over all chains: from 2 to 100,000. The default is 1000, or 4000 in a sample.
    pub fn draws(self, count: usize) -> Self {
        Self { draws: Some(count), ..self }
    }

    /// The chains of a sample: from 1 to 64, and 4 by default.
    pub fn chains(self, count: usize) -> Self {
        Self { chains: Some(count), ..self }
    }

    /// The draws in each chain that tune the sampler and are not kept: from 20 to 100,000, and 300 by default.
    pub fn warmup(self, count: usize) -> Self {
        Self { warmup: Some(count), ..self }
    }

    /// The sampler's aim for acceptance: from 0.5 to 0.999, and 0.8 by default. A higher one takes smaller steps.
    pub fn target_accept(self, share: f64) -> Self {
        Self { target_accept: Some(share), ..self }
    }

    /// Refits from 1 to 100 times, with one more year of data left out each time.
    pub fn retro(self, peels: usize) -> Self {
        Self { retro: Some(peels), ..self }
    }

    /// Profiles the likelihood over a parameter, three standard errors either way. It may be called for several.
    pub fn profile(mut self, parameter: impl Into<String>) -> Self {
        self.profiles.push(Wanted { name: parameter.into(), range: None });
        self
    }

    /// Profiles the likelihood over a parameter between two values.
    pub fn profile_between(mut self, parameter: impl Into<String>, from: f64, to: f64) -> Self {
        self.profiles.push(Wanted { name: parameter.into(), range: Some((from, to)) });
        self
    }

    /// The most steps of the search in each phase: from 1 to 1,000,000, and 5000 by default.
    pub fn iterations(self, steps: usize) -> Self {
        Self { iterations: Some(steps), ..self }
    }

    /// Refuses what is out of range or would have no effect, and fills in the defaults.
    pub(super) fn checked(&self) -> Result<Options> {
        within("draws", self.draws, 2..=100_000)?;
        within("chains", self.chains, 1..=64)?;
        within("warmup", self.warmup, 20..=100_000)?;
        within("target_accept", self.target_accept, 0.5..=0.999)?;
        within("retro", self.retro, 1..=100)?;
        within("iterations", self.iterations, 1..=1_000_000)?;
        for wanted in &self.profiles {
            if let Some((from, to)) = wanted.range
                && !(from < to && (to - from).is_finite())
            {
                let error = Error::new(format!("the profile of `{}` cannot run from {from} to {to}", wanted.name));
                return Err(error.help("give two finite values, the lower first"));
            }
        }
        let is_sample = self.source == Source::Posterior;
        if !is_sample && (self.chains.is_some() || self.warmup.is_some() || self.target_accept.is_some()) {
            let error = Error::new("`chains`, `warmup` and `target_accept` belong to a sample");
            return Err(error.help("ask for `sample` too, or leave them out"));
        }
        if self.source == Source::Point && self.draws.is_some() {
            return Err(Error::new("`point` takes no draws").help("leave out `draws` or `point`"));
        }

        let sampling = Sampling {
            chains: self.chains.unwrap_or(Self::SAMPLING.chains),
            warmup: self.warmup.unwrap_or(Self::SAMPLING.warmup),
            target_accept: self.target_accept.unwrap_or(Self::SAMPLING.target_accept),
        };
        let draws = self.draws.unwrap_or(if is_sample { 4000 } else { 1000 });
        if is_sample && draws < 10 * sampling.chains {
            let error = Error::new(format!("{draws} draws are too few for {} chains", sampling.chains));
            return Err(error.at("--draws").help("give 10 or more for each chain; hundreds are usual"));
        }
        Ok(Options {
            method: match self.source {
                Source::Normal => Method::Normal,
                Source::Posterior => Method::Posterior(sampling),
                Source::Bootstrap => Method::Bootstrap,
                Source::Point => Method::Point,
            },
            draws,
            iterations: self.iterations.unwrap_or(Self::ITERATIONS),
            retro: self.retro.unwrap_or(0),
            profiles: self.profiles.clone(),
        })
    }
}

fn within<T: PartialOrd + Display>(name: &str, given: Option<T>, range: RangeInclusive<T>) -> Result<()> {
    match given {
        Some(value) if !range.contains(&value) => {
            let error = Error::new(format!("`{name}` cannot be {value}"));
            Err(error.help(format!("give {} to {}", range.start(), range.end())))
        }
        _ => Ok(()),
    }
}
