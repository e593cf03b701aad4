//! The stock-recruit curve, the recruits' deviations from it, and how they are spread over areas and growth groups.

use std::collections::BTreeMap;

use super::report::{Parameters, Report, Table};
use super::residuals::Residuals;
use super::schedule::{At, ratio};
use super::stock::Stock;
use super::study::number;
use crate::ground::error::Result;

/// With fewer estimated deviations than this, their spread says less than the report's σ.
const FEWEST_DEVIATIONS: usize = 10;

/// R / R₀ as a function of x = SSB / SSB₀. The steepness h is its value at a fifth.
#[derive(Clone, Copy)]
enum Curve {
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
    fn read(report: &Report, parameters: &Parameters, per_recruit: f64) -> Result<Self> {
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
            // The first parameter is ln α of R = α S / (1 + β S).
            10 => Self::BevertonHolt { h: 1.0 / (1.0 + 4.0 / (nth(0)?.exp() * per_recruit)), is_flat_topped: false },
            _ => {
                return Err(report
                    .error(format!("stock-recruit function {code} cannot be imported"))
                    .help("use one from 2 to 10"));
            }
        })
    }

    fn at(self, x: f64) -> f64 {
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

    /// Its keys under `[recruitment]`.
    fn text(self) -> String {
        let named = |name: &str, keys: &[(&str, f64)]| {
            format!("curve = \"{name}\"\n")
                + &keys.iter().map(|(key, value)| format!("{key} = {}\n", number(*value))).collect::<String>()
        };
        let formula = |recruits: String| format!("curve = \"formula\"\nrecruits = \"{recruits}\"\n");
        match self {
            Self::BevertonHolt { h, is_flat_topped: false } => named("beverton_holt", &[("steepness", h)]),
            Self::BevertonHolt { h, .. } => formula(format!(
                "h = {}; x = min(ssb / ssb0, 1); r0 * 4 * h * x / (1 - h + (5 * h - 1) * x)",
                number(h)
            )),
            Self::Ricker { b } => named("ricker", &[("steepness", (0.8 * b).exp() / 5.0)]),
            Self::Constant => named("constant", &[]),
            Self::Hockey { breakpoint, least: 0.0 } => named("segmented", &[("breakpoint", breakpoint)]),
            Self::Hockey { breakpoint, least } => formula(format!(
                "least = {}; r0 * (least + (1 - least) * min(ssb / ssb0 / {}, 1))",
                number(least),
                number(breakpoint)
            )),
            Self::Survival { z_frac, shape, .. } => named("survival", &[("z_frac", z_frac), ("shape", shape)]),
            Self::Shepherd { h, shape } => named("shepherd", &[("steepness", h * (1.0 - 1e-6)), ("shape", shape)]),
            Self::RickerPower { h, shape } => named("ricker_power", &[("steepness", h), ("shape", shape)]),
        }
    }
}

pub struct Recruitment<'a> {
    stock: &'a Stock,
    curve: Curve,
    /// The unfished recruits of both sexes, at the first age.
    r0: f64,
    ssb0: f64,
    pub female_share: f64,
    sd: f64,
    autocorrelation: f64,
    /// By growth pattern, settlement and area: the benchmark years' share of the recruits over the unfished one.
    benchmark_shifts: BTreeMap<(i32, i32, usize), f64>,
}

impl<'a> Recruitment<'a> {
    pub fn read(report: &Report, stock: &'a Stock, parameters: &Parameters, notes: &mut Vec<String>) -> Result<Self> {
        let unfished =
            |is_counted: &dyn Fn(At) -> bool| recruits_in(stock, stock.unfished_year, is_counted).unwrap_or(0.0);
        let r0 = unfished(&|_| true);
        // The survival curve reckons with the recruits as they are spawned.
        let spawned = parameters.starting_with("SR_LN(R0)").filter(|_| stock.shape.first_age > 0).map_or(r0, f64::exp);
        let mut curve = Curve::read(report, parameters, stock.ssb0 / spawned)?;
        if let Curve::Survival { z_frac, z0, .. } = &mut curve {
            let own_z0 = (stock.ssb0 / r0).ln();
            (*z_frac, *z0) = (*z_frac * *z0 / own_z0, own_z0);
        }
        let [sd, autocorrelation] =
            ["SR_sigmaR", "SR_autocorr"].map(|label| parameters.starting_with(label).unwrap_or(0.0));
        let mut this = Self {
            stock,
            curve,
            r0,
            ssb0: stock.own_ssb0(),
            female_share: unfished(&|at| at.sex == 0) / r0,
            sd,
            autocorrelation,
            benchmark_shifts: read_shifts(report),
        };

        let table = report.find_far("SPAWN_RECRUIT", "Yr|year");
        let estimated = table.iter().flat_map(Table::records).filter(|row| row.text("era") == "Main");
        let deviations = estimated.filter_map(|row| Some((row.whole("Yr|year").ok()?, row.number("dev").ok()?)));
        let residuals = Residuals(deviations.filter(|&(_, deviation)| deviation != 0.0).collect());
        if residuals.0.len() >= FEWEST_DEVIATIONS {
            (this.sd, this.autocorrelation) = (residuals.sd(), residuals.autocorrelation());
            notes.push(format!(
                "Future recruitment has the sd, {:.2}, and the autocorrelation, {:.2}, of the {} main deviations; the report's sigmaR is {sd}.",
                this.sd,
                this.autocorrelation,
                residuals.0.len()
            ));
        }
        Ok(this)
    }

    /// ln(recruits / the curve's), which takes in the report's bias adjustment, regimes and covariates.
    pub fn deviation(&self, year: i32) -> f64 {
        let stock = self.stock;
        let expected =
            stock.ssb.get(&(year - stock.shape.first_age as i32)).map(|ssb| self.r0 * self.curve.at(ssb / self.ssb0));
        recruits_in(stock, year, &|_| true)
            .zip(expected)
            .map_or(f64::NAN, |(made, expected)| (made / expected).max(1e-8).ln())
    }

    /// The recruits of a year, or in the benchmark year its mean ones, in the areas and groups that are counted.
    fn counted(&self, year: i32, is_counted: &dyn Fn(At) -> bool) -> f64 {
        let (stock, shape) = (self.stock, &self.stock.shape);
        if year != shape.benchmark_year() {
            let latest = (shape.start..=year)
                .rev()
                .find(|&year| recruits_in(stock, year, &|_| true).is_some_and(|all| all > 0.0));
            return recruits_in(stock, latest.unwrap_or(stock.unfished_year), is_counted).unwrap_or(0.0);
        }
        let shifted = |at: At| {
            let morph = shape.morph(at);
            stock.recruits(at).unwrap_or(0.0)
                * self.benchmark_shifts.get(&(morph.pattern, morph.settlement, at.area)).unwrap_or(&1.0)
        };
        entries(stock, stock.unfished_year).filter(|&at| is_counted(at)).map(shifted).sum()
    }

    pub fn area_share(&self, at: At) -> f64 {
        self.counted(at.year, &|other| other.area == at.area) / self.counted(at.year, &|_| true)
    }

    /// Within its area.
    pub fn group_share(&self, at: At) -> f64 {
        let own = self.counted(at.year, &|other| other.area == at.area && other.group == at.group);
        ratio(own, self.counted(at.year, &|other| other.area == at.area), 1.0 / self.stock.shape.groups() as f64)
    }

    /// The sd of the logarithm of each area's own factor, from the years in which the shares move. Scaling the shares to
    /// sum to 1 takes the mean over the areas out of it, and so one degree of freedom.
    pub fn area_sd(&self) -> f64 {
        let shape = &self.stock.shape;
        let share = |year: i32, area: usize| self.area_share(At { area, ..At::year(year) });
        let mut by_year: Vec<Vec<f64>> = Vec::new();
        for year in shape.start..=shape.end {
            let logs: Vec<f64> =
                (0..shape.areas).map(|area| share(year, area).ln()).filter(|log| log.is_finite()).collect();
            let mean = logs.iter().sum::<f64>() / logs.len() as f64;
            by_year.push(logs.iter().map(|log| log - mean).collect());
        }
        by_year.dedup_by(|a, b| a.iter().zip(b.iter()).all(|(a, b)| (a - b).abs() < 1e-3));
        let areas = by_year.iter().map(Vec::len).min().unwrap_or(0);
        if areas < 2 || by_year.len() < FEWEST_DEVIATIONS {
            return 0.0;
        }
        let variance = |area: usize| Residuals((0..).zip(by_year.iter().map(|logs| logs[area])).collect()).sd().powi(2);
        ((0..areas).map(variance).sum::<f64>() / (areas - 1) as f64).sqrt()
    }

    /// The keys of `[recruitment]` that need no table.
    pub fn text(&self) -> String {
        let mut text = self.curve.text();
        text += &format!(
            "unfished_recruits = {}\nlag = {}\nsd = {}\n",
            number(self.r0),
            self.stock.shape.first_age,
            number(self.sd)
        );
        text + &format!("autocorrelation = {}\n", number(self.autocorrelation))
    }
}

/// Each area, sex and growth group that recruits enter in `year`.
fn entries(stock: &Stock, year: i32) -> impl Iterator<Item = At> {
    let shape = &stock.shape;
    let groups = (0..shape.morphs.len())
        .flat_map(move |sex| (0..shape.groups()).map(move |group| At { sex, group, ..At::year(year) }));
    groups.flat_map(move |at| (0..shape.areas).map(move |area| At { area, ..at }))
}

fn recruits_in(stock: &Stock, year: i32, is_counted: &dyn Fn(At) -> bool) -> Option<f64> {
    let made: Vec<f64> =
        entries(stock, year).filter(|&at| is_counted(at)).filter_map(|at| stock.recruits(at)).collect();
    (!made.is_empty()).then(|| made.iter().sum())
}

fn read_shifts(report: &Report) -> BTreeMap<(i32, i32, usize), f64> {
    let shares = |keyword: &str| -> BTreeMap<_, f64> {
        let table = report.find_exactly(keyword, "Settle#");
        let rows = table.iter().flat_map(|table| table.rows().take_while(|row| row.words[0].parse::<f64>().is_ok()));
        let read = rows.filter_map(|row| {
            let key = (row.whole("G_pattern").ok()?, row.whole("settle_timing#").ok()?, row.position("Area").ok()?);
            Some((key, row.number("Frac/sex|recr_dist_F").ok()?))
        });
        read.collect()
    };
    let unfished = shares("RECRUITMENT_DIST");
    shares("RECRUITMENT_DIST_Bmark")
        .into_iter()
        .filter_map(|(key, share)| Some((key, ratio(share, *unfished.get(&key)?, 1.0))))
        .collect()
}
