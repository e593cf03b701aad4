//! One estimated number: its bounds, its prior, and the unbounded coordinate that stands for it.

use std::ops::RangeInclusive;

use rand::{Rng, RngExt};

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
    ///
    /// From a mean m and an sd s, a lognormal has sdlog² = ln(1 + s²/m²) and meanlog = ln m − sdlog²/2, and a gamma has
    /// rate = m/s² and shape = m × rate.
    pub fn read(entry: &Entry, name: &str) -> Result<(Self, RangeInclusive<f64>)> {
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
        let low = entry.or("min", least, Entry::number)?.max(least);
        let high = entry.or("max", f64::INFINITY, Entry::number)?;
        Ok((prior, low..=high))
    }

    /// Whether it says nothing but what the bounds do.
    pub fn is_flat(self) -> bool {
        matches!(self, Self::Uniform | Self::LogUniform)
    }

    /// −ln density at `x`, less its constant.
    ///
    /// | uniform | log-uniform | normal | lognormal | gamma |
    /// |---|---|---|---|---|
    /// | 0 | ln x | ½ ((x − mean) / sd)² | ln x + ½ ((ln x − meanlog) / sdlog)² | rate × x − (shape − 1) ln x |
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

/// Its numbers are in the units of its setting.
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
    /// It is held at its start in the phases of the search before this one.
    pub phase: usize,
}

impl Parameter {
    pub fn has_two_bounds(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// The value at coordinate `u`: low + (high − low) / (1 + e^−u) between two bounds, low + e^u or high − e^−u
    /// from one, and else u × unit.
    pub fn value<N: Real>(&self, u: N) -> N {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => N::from(self.high - self.low) / ((-u).exp() + 1.0) + self.low,
            (true, false) => u.exp() + self.low,
            (false, true) => -(-u).exp() + self.high,
            (false, false) => u * self.unit,
        }
    }

    /// The inverse of [`Self::value`]: ln(value − low) − ln(high − value), with no term for a bound that is not there.
    pub fn coordinate(&self, value: f64) -> f64 {
        let ln_of = |distance: f64| if distance.is_finite() { distance.max(1e-300).ln() } else { 0.0 };
        if self.low.is_finite() || self.high.is_finite() {
            ln_of(value - self.low) - ln_of(self.high - value)
        } else {
            value / self.unit
        }
    }

    /// ln |d value / du|, less its constant. It turns a density of the value into one of the coordinate.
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
        let inward = f64::from(self.start <= self.low) - f64::from(self.start >= self.high);
        self.start + step * inward
    }

    pub fn start_coordinate(&self) -> f64 {
        self.coordinate(self.inner_start())
    }

    /// A draw from the prior within the bounds; none if the prior is not a distribution there.
    pub fn draw(&self, rng: &mut impl Rng) -> Option<f64> {
        for _ in 0..10_000 {
            let value = self.draw_unchecked(rng)?;
            if self.low < value && value < self.high {
                return Some(value);
            }
        }
        None
    }

    /// A draw from the prior that may lie outside the bounds.
    fn draw_unchecked(&self, rng: &mut impl Rng) -> Option<f64> {
        let between = |low: f64, high: f64, share: f64| Some(low + (high - low) * share).filter(|x| x.is_finite());
        match self.prior {
            Prior::Uniform => between(self.low, self.high, rng.random()),
            Prior::LogUniform => between(self.low.ln(), self.high.ln(), rng.random()).map(f64::exp),
            Prior::Normal { mean, sd } => Some(rng.sample(rand_distr::Normal::new(mean, sd).ok()?)),
            Prior::LogNormal { meanlog, sdlog } => Some(rng.sample(rand_distr::LogNormal::new(meanlog, sdlog).ok()?)),
            Prior::Gamma { shape, rate } => Some(rng.sample(rand_distr::Gamma::new(shape, 1.0 / rate).ok()?)),
        }
    }
}
