//! Settings that are drawn afresh for each replicate.

use rand::Rng;
use rand_distr::{Beta, Distribution as _, Gamma, LogNormal, Normal, Uniform};

use super::document::Entry;
use super::setting::Bounds;
use crate::error::Result;

/// Draws outside `min` and `max` are drawn again, this often at most.
const MAX_TRIES: usize = 10_000;

#[derive(Debug)]
enum Shape {
    Uniform(Uniform<f64>),
    Normal(Normal<f64>),
    LogNormal(LogNormal<f64>),
    Gamma(Gamma<f64>),
    Beta(Beta<f64>),
    Choice(Vec<f64>, Uniform<usize>),
}

#[derive(Debug)]
pub struct Distribution {
    /// The setting's dotted name, which also names its noise stream.
    pub name: String,
    /// Those of the setting.
    pub bounds: Bounds,
    shape: Shape,
    limits: (f64, f64),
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
        let limits =
            (entry.or("min", f64::NEG_INFINITY, Entry::number)?, entry.or("max", f64::INFINITY, Entry::number)?);
        let unbounded = (f64::NEG_INFINITY, f64::INFINITY);
        let above_zero = (f64::MIN_POSITIVE, f64::INFINITY);
        let (shape, support) = match kind.text()? {
            "uniform" => (Uniform::new(number("min")?, number("max")?).ok().map(Shape::Uniform), unbounded),
            "normal" => (Normal::new(number("mean")?, positive("sd")?).ok().map(Shape::Normal), unbounded),
            "lognormal" if entry.get("mean").is_some() => {
                entry.without(&["median", "sdlog"], "beside `mean`, which goes with `sd`")?;
                let mean = positive("mean")?;
                (LogNormal::from_mean_cv(mean, positive("sd")? / mean).ok().map(Shape::LogNormal), above_zero)
            }
            "lognormal" => {
                entry.without(&["sd"], "beside `median`, which goes with `sdlog`")?;
                (LogNormal::new(positive("median")?.ln(), positive("sdlog")?).ok().map(Shape::LogNormal), above_zero)
            }
            "gamma" => {
                let (mean, sd) = (positive("mean")?, positive("sd")?);
                (Gamma::new((mean / sd).powi(2), sd * sd / mean).ok().map(Shape::Gamma), above_zero)
            }
            "beta" => {
                let (mean, sd) = (positive("mean")?, positive("sd")?);
                let size = mean * (1.0 - mean) / (sd * sd) - 1.0;
                (Beta::new(mean * size, (1.0 - mean) * size).ok().map(Shape::Beta), (f64::MIN_POSITIVE, 1.0))
            }
            _ => {
                let values = entry.need("values", "a list of equally likely numbers")?.list()?;
                let values = values.iter().map(Entry::number).collect::<Result<Vec<_>>>()?;
                let range = values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |r, &v| (r.0.min(v), r.1.max(v)));
                (Uniform::new(0, values.len()).ok().map(|position| Shape::Choice(values, position)), range)
            }
        };
        let Some(shape) = shape.filter(|_| limits.0 < limits.1) else {
            let error = entry.error(format!("there is no such distribution for `{name}`"));
            return Err(
                error.help("min must be under max; a beta needs sd² under mean × (1 − mean); a choice needs values")
            );
        };
        // An upper bound is left to the draws themselves: a lognormal has none, and rarely needs one.
        let lowest = limits.0.max(support.0).max(Bounds::ANY.low);
        if lowest < bounds.low || (bounds.high <= 1.0 && limits.1.min(support.1) > bounds.high) {
            let error = entry.error(format!("this distribution can give impossible values of `{name}`"));
            return Err(error.help(format!("set `min` and `max` so that it stays {}", bounds.words)));
        }
        Ok(Self { name: name.to_owned(), bounds, shape, limits, entry: entry.clone() })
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
        draws.take(MAX_TRIES).find(|value| (self.limits.0..=self.limits.1).contains(value)).ok_or_else(|| {
            let error =
                self.entry.error(format!("hardly any draw of `{}` lies between its `min` and `max`", self.name));
            error.help("widen them, or move the distribution")
        })
    }
}
