//! The report's stock-recruit curve, and the keys of `[recruitment]` that give it.

use super::parameters::Parameters;
use super::parts::number;
use super::report::Report;
use crate::ground::error::Result;

/// R / R₀ as a function of x = SSB / SSB₀. The steepness h is its value at a fifth.
#[derive(Clone, Copy)]
pub enum Curve {
    /// 4 h x / (1 − h + (5 h − 1) x), and at most 1 if it is flat-topped.
    BevertonHolt {
        h: f64,
        is_flat_topped: bool,
    },
    /// x e^(b (1 − x))
    Ricker {
        b: f64,
    },
    Constant,
    /// A line from `least` at no spawners to 1 at the breakpoint, and then 1.
    Hockey {
        breakpoint: f64,
        least: f64,
    },
    /// x e^(z_frac z₀ (1 − x^shape)), where z₀ = ln(SSB₀ / R₀).
    Survival {
        z_frac: f64,
        shape: f64,
        z0: f64,
    },
    /// 5 h (1 − 0.2^shape) x / (1 − 5 h 0.2^shape + (5 h − 1) x^shape)
    Shepherd {
        h: f64,
        shape: f64,
    },
    /// x e^(ln(5 h) ((1 − x) / 0.8)^shape), with x at most 1.
    RickerPower {
        h: f64,
        shape: f64,
    },
}

impl Curve {
    /// `per_recruit` is SSB₀ / R₀.
    pub fn read(report: &Report, parameters: &Parameters, per_recruit: f64) -> Result<Self> {
        let code = report.curve().ok_or_else(|| report.error("SPAWN_RECRUIT names no stock-recruit function"))?;
        let own = parameters.of_curve();
        let nth = |n: usize| {
            own.get(n)
                .copied()
                .ok_or_else(|| report.error(format!("PARAMETERS lacks those of stock-recruit function {code}")))
        };
        Ok(match code {
            2 => Self::Ricker { b: nth(0)? },
            3 | 6 => Self::BevertonHolt { h: nth(0)?, is_flat_topped: code == 6 },
            4 => Self::Constant,
            5 => Self::Hockey { breakpoint: nth(0)?, least: nth(1)? },
            7 => Self::Survival { z_frac: nth(0)?, shape: nth(1)?, z0: per_recruit.ln() },
            // The parameter runs from 0.2 to 1 over the steepnesses that the shape allows.
            8 => Self::Shepherd {
                h: 0.2 + (nth(0)? - 0.2) / 0.8 * (1.0 / (5.0 * 0.2f64.powf(nth(1)?)) - 0.2),
                shape: nth(1)?,
            },
            9 => Self::RickerPower { h: nth(0)?, shape: nth(1)? },
            10 => {
                // R = α S / (1 + β S)
                let alpha = parameters.starting_with("SR_BH_ln(alpha)").map_or_else(|| nth(0), Ok)?.exp();
                Self::BevertonHolt { h: 1.0 / (1.0 + 4.0 / (alpha * per_recruit)), is_flat_topped: false }
            }
            _ => {
                return Err(report
                    .error(format!("stock-recruit function {code} cannot be imported"))
                    .help("use one from 2 to 10"));
            }
        })
    }

    pub fn at(self, x: f64) -> f64 {
        match self {
            Self::BevertonHolt { h, is_flat_topped } => {
                let x = if is_flat_topped { x.min(1.0) } else { x };
                4.0 * h * x / (1.0 - h + (5.0 * h - 1.0) * x)
            }
            Self::Ricker { b } => x * (b * (1.0 - x)).exp(),
            Self::Constant => 1.0,
            Self::Hockey { breakpoint, least } => least + (1.0 - least) * (x / breakpoint).min(1.0),
            Self::Survival { z_frac, shape, z0 } => x * (z_frac * z0 * (1.0 - x.powf(shape))).exp(),
            Self::Shepherd { h, shape } => {
                let fifth = 0.2f64.powf(shape);
                5.0 * h * (1.0 - fifth) * x / (1.0 - 5.0 * h * fifth + (5.0 * h - 1.0) * x.powf(shape))
            }
            Self::RickerPower { h, shape } => {
                x.min(1.0) * ((5.0 * h).ln() * ((1.0 - x.min(1.0)) / 0.8).powf(shape)).exp()
            }
        }
    }

    /// [`Self::at`] as a formula of `x`.
    fn formula(self) -> String {
        match self {
            Self::BevertonHolt { h, is_flat_topped } => {
                let x = if is_flat_topped { "min(x, 1)" } else { "x" };
                format!("4 * {h:?} * {x} / (1 - {h:?} + (5 * {h:?} - 1) * {x})")
            }
            Self::Ricker { b } => format!("x * exp({b:?} * (1 - x))"),
            Self::Constant => "1".into(),
            Self::Hockey { breakpoint, least } => format!("({least:?} + (1 - {least:?}) * min(x / {breakpoint:?}, 1))"),
            Self::Survival { z_frac, shape, z0 } => format!("x * exp({:?} * (1 - x ^ {shape:?}))", z_frac * z0),
            Self::Shepherd { h, shape } => {
                let bend = (1.0 - 5.0 * h * 0.2f64.powf(shape)) / (5.0 * h - 1.0);
                format!("(1 + {bend:?}) * x / ({bend:?} + x ^ {shape:?})")
            }
            Self::RickerPower { h, shape } => {
                format!("min(x, 1) * exp({:?} * (max(1 - x, 0) / 0.8) ^ {shape:?})", (5.0 * h).ln())
            }
        }
    }

    /// Its keys, once its R₀ and SSB₀ are both multiplied by `scale`.
    pub fn text(self, scale: f64) -> String {
        let as_formula = |start: String| format!("curve = \"formula\"\nrecruits = \"{start} * {}\"\n", self.formula());
        let (name, keys) = match self {
            _ if scale != 1.0 => {
                // A formula must give R₀ at SSB₀, so the rest of its height is a multiplier.
                let at_ssb0 = self.at(1.0 / scale);
                let curve = as_formula(format!("x = ssb / ({scale:?} * ssb0); r0 / {at_ssb0:?}"));
                return curve
                    + &format!("multiplier = {:?}  # with the formula, the benchmark years' R0\n", scale * at_ssb0);
            }
            Self::BevertonHolt { h, is_flat_topped: false } => ("beverton_holt", vec![("steepness", h)]),
            Self::Ricker { b } => ("ricker", vec![("steepness", (0.8 * b).exp() / 5.0)]),
            Self::Constant => ("constant", Vec::new()),
            Self::Hockey { breakpoint, least: 0.0 } => ("segmented", vec![("breakpoint", breakpoint)]),
            Self::Survival { z_frac, shape, .. } if z_frac <= 1.0 => {
                ("survival", vec![("z_frac", z_frac), ("shape", shape)])
            }
            // Rounding must not take the steepness past the most that its shape allows.
            Self::Shepherd { h, shape } => ("shepherd", vec![("steepness", h * (1.0 - 1e-5)), ("shape", shape)]),
            Self::RickerPower { h, shape } => ("ricker_power", vec![("steepness", h), ("shape", shape)]),
            _ => return as_formula("x = ssb / ssb0; r0".into()),
        };
        let keys: String = keys.iter().map(|(key, value)| format!("{key} = {}\n", number(*value))).collect();
        format!("curve = \"{name}\"\n{keys}")
    }
}
