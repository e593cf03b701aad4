//! One estimated number: its bounds, its prior, and the unbounded coordinate that stands for it.

use rand::Rng;
use rand::RngExt;

use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::model::setting::{Bounds, Distribution};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prior {
    Uniform,
    /// Uniform on the logarithm.
    LogUniform,
    Normal {
        mean: f64,
        sd: f64,
    },
    LogNormal {
        meanlog: f64,
        sdlog: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
}

impl Prior {
    /// Takes the keys of a setting's distribution. Returns the prior and the range that it allows.
    pub fn read(entry: &Entry, name: &str) -> Result<(Self, (f64, f64))> {
        entry.table().map_err(|error| error.help("write { distribution = \"normal\", mean = 0.7, sd = 0.1 }"))?;
        let kinds = ["uniform", "log_uniform", "normal", "lognormal", "gamma"].map(|kind| (kind, kind));
        let kind = entry.need("distribution", "its name")?.choice(&kinds)?;
        if kind.ends_with("uniform") {
            entry.only(&["distribution", "min", "max"])?;
        } else {
            Distribution::read(entry, name, Bounds::ANY)?;
        }
        let number = |key| entry.need(key, "a number")?.number();
        let prior = match kind {
            "uniform" => Self::Uniform,
            "log_uniform" => Self::LogUniform,
            "normal" => Self::Normal { mean: number("mean")?, sd: number("sd")? },
            "lognormal" if entry.get("mean").is_none() => {
                Self::LogNormal { meanlog: number("median")?.ln(), sdlog: number("sdlog")? }
            }
            "lognormal" => {
                let variance = (number("sd")? / number("mean")?).powi(2).ln_1p();
                Self::LogNormal { meanlog: number("mean")?.ln() - variance / 2.0, sdlog: variance.sqrt() }
            }
            _ => {
                let rate = number("mean")? / number("sd")?.powi(2);
                Self::Gamma { shape: number("mean")? * rate, rate }
            }
        };
        let least = if matches!(prior, Self::Uniform | Self::Normal { .. }) { f64::NEG_INFINITY } else { 0.0 };
        Ok((prior, (entry.or("min", least, Entry::number)?.max(least), entry.or("max", f64::INFINITY, Entry::number)?)))
    }

    /// Whether it says nothing but what the bounds do.
    pub fn is_flat(self) -> bool {
        matches!(self, Self::Uniform | Self::LogUniform)
    }

    /// −ln density at `x`, less its constant.
    pub fn penalty<N: Real>(self, x: N) -> N {
        let half_square = |z: N| z * z * 0.5;
        match self {
            Self::Uniform => 0.0.into(),
            Self::LogUniform => x.ln(),
            Self::Normal { mean, sd } => half_square((x - mean) / sd),
            Self::LogNormal { meanlog, sdlog } => x.ln() + half_square((x.ln() - meanlog) / sdlog),
            Self::Gamma { shape, rate } => x * rate - x.ln() * (shape - 1.0),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// The study's own value; missing if it has none.
    pub given: f64,
    pub start: f64,
    /// Either may be infinite.
    pub low: f64,
    pub high: f64,
    /// What a unit of the coordinate is worth, where there is no bound.
    pub unit: f64,
    pub prior: Prior,
    pub phase: usize,
}

impl Parameter {
    pub fn has_two_bounds(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// The value at coordinate `u`: logistic between two bounds, exponential from one, else linear.
    pub fn value<N: Real>(&self, u: N) -> N {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => N::from(self.high - self.low) / ((-u).exp() + 1.0) + self.low,
            (true, false) => u.exp() + self.low,
            (false, true) => -(-u).exp() + self.high,
            (false, false) => u * self.unit,
        }
    }

    pub fn coordinate(&self, value: f64) -> f64 {
        let above = |distance: f64| if distance.is_finite() { distance.max(1e-300).ln() } else { 0.0 };
        if self.low.is_finite() || self.high.is_finite() {
            above(value - self.low) - above(self.high - value)
        } else {
            value / self.unit
        }
    }

    /// ln |d value / du|, less its constant.
    pub fn ln_stretch<N: Real>(&self, u: N) -> N {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => -u - ((-u).exp() + 1.0).ln() * 2.0,
            (true, false) => u,
            (false, true) => -u,
            (false, false) => 0.0.into(),
        }
    }

    /// The start, moved a little inside a bound that it lies on.
    pub fn inner_start(&self) -> f64 {
        let step = 0.01 * (self.high - self.low).min(self.start.abs().max(1.0));
        self.start + step * (f64::from(self.start <= self.low) - f64::from(self.start >= self.high))
    }

    /// A draw from the prior within the bounds; none if the prior is not a distribution there.
    pub fn draw(&self, rng: &mut impl Rng) -> Option<f64> {
        let between = |low: f64, high: f64, share: f64| Some(low + (high - low) * share).filter(|x| x.is_finite());
        let mut once = || match self.prior {
            Prior::Uniform => between(self.low, self.high, rng.random()),
            Prior::LogUniform => between(self.low.ln(), self.high.ln(), rng.random()).map(f64::exp),
            Prior::Normal { mean, sd } => rand_distr::Normal::new(mean, sd).ok().map(|shape| rng.sample(shape)),
            Prior::LogNormal { meanlog, sdlog } => {
                rand_distr::LogNormal::new(meanlog, sdlog).ok().map(|shape| rng.sample(shape))
            }
            Prior::Gamma { shape, rate } => {
                rand_distr::Gamma::new(shape, 1.0 / rate).ok().map(|shape| rng.sample(shape))
            }
        };
        (0..10_000).map_while(|_| once()).find(|&x| self.low < x && x < self.high)
    }
}
