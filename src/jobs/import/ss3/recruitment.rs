//! The recruits: their deviations from the stock-recruit curve, and how they are spread over areas and growth groups.

use std::collections::BTreeMap;

use super::curve::Curve;
use super::parameters::Parameters;
use super::parts::number;
use super::report::{Report, Table};
use super::residuals::Residuals;
use super::schedule::{At, ratio};
use super::stock::Stock;
use super::tables::rounded;
use crate::ground::error::Result;

/// With fewer estimated deviations than this, their spread says less than the report's σ.
const FEWEST_DEVIATIONS: usize = 10;

pub struct Recruitment<'a> {
    stock: &'a Stock,
    curve: Curve,
    /// R₀ in the benchmark years over the first, which the study keeps as its own.
    pub curve_scale: f64,
    /// The unfished recruits of both sexes, at the first age.
    r0: f64,
    ssb0: f64,
    pub female_share: f64,
    sd: f64,
    autocorrelation: f64,
    /// By growth pattern, settlement and area: the benchmark years' share of the recruits over the unfished one.
    benchmark_shifts: Shares,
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
            curve_scale: read_curve_scale(report, parameters, notes),
            r0,
            ssb0: stock.own_ssb0(),
            female_share: unfished(&|at| at.sex == 0) / r0,
            sd,
            autocorrelation,
            benchmark_shifts: read_shifts(report, stock),
        };

        let table = report.find_far("SPAWN_RECRUIT", "Yr|year");
        let last = table.iter().flat_map(Table::records).find(|row| row.words[0] == stock.shape.end.to_string());
        let regime = last.and_then(|row| Some(row.number("with_regime|with_env").ok()? / row.number("exp_recr").ok()?));
        if let Some(regime) = regime.filter(|regime| (regime - 1.0).abs() > 0.01) {
            notes.push(format!(
                "In {}, a regime or a covariate multiplies recruitment by {regime:.2}. The projection has no such factor, as \
                 the report's benchmarks have none; `multiplier` under [recruitment] would give it.",
                stock.shape.end
            ));
        }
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

    /// What may keep the study's reference points from the report's.
    pub fn doubt(&self) -> Option<String> {
        matches!(self.curve, Curve::Survival { shape, .. } if shape != 1.0).then(|| {
            "The survival curve's shape is not 1, and for such a curve some versions of Stock Synthesis take an equilibrium \
             that is not on it."
                .into()
        })
    }

    /// ln(recruits / the curve's), which takes in the report's bias adjustment, regimes and covariates.
    pub fn deviation(&self, year: i32) -> f64 {
        let stock = self.stock;
        let (r0, ssb0) = (self.curve_scale * self.r0, self.curve_scale * self.ssb0);
        let expected = stock.own_ssb(year - stock.shape.lag as i32).map(|ssb| r0 * self.curve.at(ssb / ssb0));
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
        let mut text = self.curve.text(self.curve_scale);
        text += &format!(
            "unfished_recruits = {}\nlag = {}\nsd = {}\n",
            number(self.r0),
            self.stock.shape.lag,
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

/// Where R₀ changes by year, the report's reference points take its mean over the benchmark years.
fn read_curve_scale(report: &Report, parameters: &Parameters, notes: &mut Vec<String>) -> f64 {
    if !parameters.changes(&["SR_LN(R0)"]) {
        return 1.0;
    }
    let both = report.value("Recr_unfished").zip(report.value("Recr_Virgin"));
    let scale = both.map(|(benchmark, first)| benchmark / first).filter(|scale| scale.is_normal() && *scale > 0.0);
    let scale = scale.filter(|scale| (scale - 1.0).abs() > 1e-4).map_or(1.0, rounded);
    notes.push(format!(
        "R0 changes by year. The study's curve has that of the benchmarks, {scale:.3} times the first, and the past \
         deviations hold the changes. SSB0 and depletion are those of the first R0."
    ));
    scale
}

type Shares = BTreeMap<(i32, i32, usize), f64>;

/// A column of a table of RECRUITMENT_DIST, for females.
fn by_settlement(table: &Table, names: &str) -> Shares {
    let rows = table.rows().take_while(|row| row.words[0].parse::<f64>().is_ok());
    let read = rows.filter(|row| row.text("Gender") != "2").filter_map(|row| {
        let key = (row.whole("G_pattern").ok()?, row.whole("settle_timing#|Seas").ok()?, row.position("Area").ok()?);
        Some((key, row.number(names).ok()?))
    });
    read.collect()
}

fn read_shifts(report: &Report, stock: &Stock) -> Shares {
    const SHARE: &str = "Frac/sex|recr_dist_F|Value";
    let of_3_24 = || report.find("RECRUITMENT_DIST_BENCHMARK", "G_pattern");
    let Some(table) = report.find_exactly("RECRUITMENT_DIST_Bmark", "Settle#").or_else(of_3_24) else {
        return Shares::new();
    };
    let (shape, benchmark) = (&stock.shape, by_settlement(&table, SHARE));
    let mut unfished = Shares::new();
    if shape.first_age == 0 {
        // Not every version prints the unfished shares, but the unfished recruits show them. Those that settle within a
        // season are counted at its start, with as many more as natural mortality takes by then.
        let waits = by_settlement(&table, "Time_w/in_seas");
        for at in entries(stock, stock.unfished_year).filter(|at| at.sex == 0) {
            let key = (shape.morph(at).pattern, shape.morph(at).settlement, at.area);
            let m = stock.mortality.at(shape, At { year: shape.start, season: stock.entry_seasons[at.group], ..at });
            let settled = stock.recruits(at).unwrap_or(0.0) * (-m * waits.get(&key).unwrap_or(&0.0)).exp();
            *unfished.entry(key).or_insert(0.0) += settled;
        }
    } else if let Some(first) = report.find_exactly("RECRUITMENT_DIST", "Settle#") {
        unfished = by_settlement(&first, SHARE);
    }
    // A report with no benchmarks prints zeros.
    let scale = unfished.values().sum::<f64>() / benchmark.values().sum::<f64>();
    let shift = |(key, share): (&(i32, i32, usize), &f64)| Some((*key, ratio(scale * share, *unfished.get(key)?, 1.0)));
    let shifts = benchmark.iter().filter(|_| scale.is_finite()).filter_map(shift);
    shifts.filter(|(_, shift)| (shift - 1.0).abs() > 1e-4).collect()
}
