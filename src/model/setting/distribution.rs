//! Settings that are drawn afresh for each replicate.

use std::ops::RangeInclusive;

use rand::Rng;
use rand_distr::{Beta, Distribution as _, Gamma, LogNormal, Normal, Uniform};

use super::Bounds;
use crate::ground::error::Result;
use crate::language::document::Entry;

/// Draws outside `min` and `max` are drawn again, this often at most.
const MAX_TRIES: usize = 10_000;
/// A distribution needs no `min` or `max` if its chance of an impossible value is under this.
const NEGLIGIBLE: f64 = 1e-9;

#[derive(Debug)]
enum Shape {
    Uniform(Uniform<f64>),
    Normal(Normal<f64>),
    LogNormal(LogNormal<f64>),
    Gamma(Gamma<f64>),
    Beta(Beta<f64>),
    Choice(Vec<f64>, Uniform<usize>),
}

/// What is needed of a distribution to say how likely an extreme draw is.
enum Tails {
    Within {
        lowest: f64,
        highest: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    LogNormal {
        meanlog: f64,
        sdlog: f64,
    },
    Gamma {
        mean: f64,
        shape: f64,
    },
    /// `size` is the sum of the two shape parameters.
    Beta {
        mean: f64,
        size: f64,
    },
}

impl Tails {
    /// No less than the chance of a draw under `x`.
    fn under(&self, x: f64) -> f64 {
        match *self {
            Self::Within { lowest, .. } => f64::from(lowest < x),
            Self::Normal { mean, sd } => normal_tail((mean - x) / sd),
            _ if x <= f64::MIN_POSITIVE => 0.0,
            Self::LogNormal { meanlog, sdlog } => normal_tail((meanlog - x.ln()) / sdlog),
            Self::Gamma { mean, .. } | Self::Beta { mean, .. } if x >= mean => 1.0,
            _ => self.chernoff(x),
        }
    }

    /// No less than the chance of a draw over `x`.
    fn over(&self, x: f64) -> f64 {
        match *self {
            Self::Within { highest, .. } => f64::from(highest > x),
            Self::Normal { mean, sd } => normal_tail((x - mean) / sd),
            Self::LogNormal { meanlog, sdlog } => normal_tail((x.ln() - meanlog) / sdlog),
            Self::Beta { .. } if x >= 1.0 => 0.0,
            Self::Gamma { mean, .. } | Self::Beta { mean, .. } if x <= mean => 1.0,
            _ => self.chernoff(x),
        }
    }

    /// Chernoff's bound on the chance of a draw beyond `x`, on the side away from the mean μ. It is
    /// (r e^(1 − r))^shape with r = x / μ for a gamma, and ((x / μ)^μ ((1 − x) / (1 − μ))^(1 − μ))^size for a beta.
    fn chernoff(&self, x: f64) -> f64 {
        match *self {
            Self::Gamma { mean, shape } => (shape * ((x / mean).ln() + 1.0 - x / mean)).exp(),
            Self::Beta { mean, size } => {
                (size * (mean * (x / mean).ln() + (1.0 - mean) * ((1.0 - x) / (1.0 - mean)).ln())).exp()
            }
            _ => 1.0,
        }
    }
}

/// The chance that a standard normal draw is over `z`.
fn normal_tail(z: f64) -> f64 {
    libm::erfc(z * std::f64::consts::FRAC_1_SQRT_2) / 2.0
}

#[derive(Debug)]
pub struct Distribution {
    /// The setting's dotted name, which also names its noise stream.
    pub name: String,
    /// Those of the setting.
    pub bounds: Bounds,
    shape: Shape,
    /// From its `min` to its `max`.
    limits: RangeInclusive<f64>,
    entry: Entry,
}

impl Distribution {
    pub fn read(entry: &Entry, name: &str, bounds: Bounds) -> Result<Self> {
        let kinds: [(&str, &[&str]); 6] = [
            ("uniform", &[]),
            ("normal", &["mean", "sd"]),
            ("lognormal", &["median", "sdlog", "mean", "sd"]),
            ("gamma", &["mean", "sd"]),
            ("beta", &["mean", "sd"]),
            ("choice", &["values"]),
        ];
        let kind = entry.need("distribution", "its name")?;
        entry.only(&[&["distribution", "min", "max"], kind.choice(&kinds)?].concat())?;
        let number = |key: &str| entry.need(key, "a number")?.number();
        let positive = |key: &str| match number(key)? {
            value if value > 0.0 => Ok(value),
            _ => Err(entry.need(key, "")?.wrong_kind("above 0")),
        };
        let min = entry.or("min", f64::NEG_INFINITY, Entry::number)?;
        let max = entry.or("max", f64::INFINITY, Entry::number)?;
        let (shape, tails) = match kind.text()? {
            "uniform" => (
                Uniform::new(number("min")?, number("max")?).ok().map(Shape::Uniform),
                Tails::Within { lowest: min, highest: max },
            ),
            "normal" => {
                let (mean, sd) = (number("mean")?, positive("sd")?);
                (Normal::new(mean, sd).ok().map(Shape::Normal), Tails::Normal { mean, sd })
            }
            "lognormal" if entry.get("mean").is_some() => {
                entry.without(&["median", "sdlog"], "beside `mean`, which goes with `sd`")?;
                let mean = positive("mean")?;
                let cv = positive("sd")? / mean;
                let variance = (cv * cv).ln_1p();
                let tails = Tails::LogNormal { meanlog: mean.ln() - variance / 2.0, sdlog: variance.sqrt() };
                (LogNormal::from_mean_cv(mean, cv).ok().map(Shape::LogNormal), tails)
            }
            "lognormal" => {
                entry.without(&["sd"], "beside `median`, which goes with `sdlog`")?;
                let (meanlog, sdlog) = (positive("median")?.ln(), positive("sdlog")?);
                (LogNormal::new(meanlog, sdlog).ok().map(Shape::LogNormal), Tails::LogNormal { meanlog, sdlog })
            }
            "gamma" => {
                let (mean, sd) = (positive("mean")?, positive("sd")?);
                let shape = (mean / sd).powi(2);
                (Gamma::new(shape, sd * sd / mean).ok().map(Shape::Gamma), Tails::Gamma { mean, shape })
            }
            "beta" => {
                let (mean, sd) = (positive("mean")?, positive("sd")?);
                let size = mean * (1.0 - mean) / (sd * sd) - 1.0;
                (Beta::new(mean * size, (1.0 - mean) * size).ok().map(Shape::Beta), Tails::Beta { mean, size })
            }
            _ => {
                let values = entry.need("values", "a list of equally likely numbers")?.list()?;
                let values = values.iter().map(Entry::number).collect::<Result<Vec<_>>>()?;
                let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
                let highest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                (
                    Uniform::new(0, values.len()).ok().map(|position| Shape::Choice(values, position)),
                    Tails::Within { lowest, highest },
                )
            }
        };
        let Some(shape) = shape.filter(|_| min < max) else {
            let error = entry.error(format!("there is no such distribution for `{name}`"));
            return Err(
                error.help("min must be under max; a beta needs sd² under mean × (1 − mean); a choice needs values")
            );
        };
        let too_low = bounds.low > Bounds::ANY.low && min < bounds.low && tails.under(bounds.low) > NEGLIGIBLE;
        // A bound above 1 is far off, and is left to the draws themselves, each of which is checked.
        let too_high = bounds.high <= 1.0 && max > bounds.high && tails.over(bounds.high) > NEGLIGIBLE;
        if too_low || too_high {
            let error = entry.error(format!("this distribution can give impossible values of `{name}`"));
            return Err(error.help(format!("set `min` and `max` so that it stays {}", bounds.words)));
        }
        Ok(Self { name: name.to_owned(), bounds, shape, limits: min..=max, entry: entry.clone() })
    }

    pub fn draw(&self, rng: &mut impl Rng) -> Result<f64> {
        let draws = std::iter::repeat_with(|| match &self.shape {
            Shape::Uniform(shape) => shape.sample(rng),
            Shape::Normal(shape) => shape.sample(rng),
            Shape::LogNormal(shape) => shape.sample(rng),
            Shape::Gamma(shape) => shape.sample(rng),
            Shape::Beta(shape) => shape.sample(rng),
            Shape::Choice(values, position) => values[position.sample(rng)],
        });
        draws.take(MAX_TRIES).find(|value| self.limits.contains(value)).ok_or_else(|| {
            let error =
                self.entry.error(format!("hardly any draw of `{}` lies between its `min` and `max`", self.name));
            error.help("widen them, or move the distribution")
        })
    }
}
