//! The stock's structure, biology and recruitment. Numbers are in thousands and masses in kg, which make tonnes.

use std::collections::BTreeMap;

use super::report::{Report, Table};
use super::schedule::{FEMALE, SEX, Schedule, Shape, YEAR};
use crate::ground::error::Result;

pub struct Stock {
    pub shape: Shape,
    /// As a share of the year.
    pub spawning_time: f64,
    /// At the start of the year.
    pub numbers: Schedule,
    /// In its middle.
    pub mid_numbers: Schedule,
    /// Natural mortality, per year.
    pub mortality: Schedule,
    pub mass: Schedule,
    /// The spawning output of one fish, mature or not.
    pub fecundity: Schedule,
    /// By year, in the report's unit of spawning output.
    pub ssb: BTreeMap<i32, f64>,
    pub ssb0: f64,
    /// The unfished recruits of both sexes, at the first age.
    pub r0: f64,
    pub female_share: f64,
    pub curve: Curve,
    pub parameters: Parameters,
}

/// The label and value of each of the model's parameters.
pub struct Parameters(Vec<(String, f64)>);

impl Parameters {
    fn read(report: &Report) -> Result<Self> {
        let table = report.table("PARAMETERS", "Num")?;
        let values = table.records().filter_map(|row| Some((row.text("Label").to_owned(), row.number("Value").ok()?)));
        Ok(Self(values.collect()))
    }

    pub fn get(&self, label: &str) -> Option<f64> {
        self.0.iter().find(|(known, _)| known == label).map(|&(_, value)| value)
    }

    pub fn starting_with(&self, start: &str) -> Option<f64> {
        self.0.iter().find(|(label, _)| label.starts_with(start)).map(|&(_, value)| value)
    }
}

/// Recruits R as a function of x = SSB / SSB₀.
#[derive(Clone, Copy)]
pub enum Curve {
    /// R = R₀ 4 h x / (1 − h + (5 h − 1) x), with h the steepness.
    BevertonHolt {
        steepness: f64,
    },
    /// R = R₀ x e^(b (1 − x)).
    Ricker {
        b: f64,
    },
    Constant,
}

impl Curve {
    fn read(report: &Report, parameters: &Parameters, notes: &mut Vec<String>) -> Result<Self> {
        // The report's codes.
        const RICKER: u32 = 2;
        const BEVERTON_HOLT: u32 = 3;
        const CONSTANT: u32 = 4;
        const FLAT_TOPPED: u32 = 6;
        let need = |start: &str| {
            parameters.starting_with(start).ok_or_else(|| report.error(format!("PARAMETERS has no {start}")))
        };
        let code = report.curve().ok_or_else(|| report.error("SPAWN_RECRUIT names no stock-recruit function"))?;
        if code == FLAT_TOPPED {
            notes.push("The Beverton-Holt curve loses its flat top above the unfished biomass.".into());
        }
        match code {
            BEVERTON_HOLT | FLAT_TOPPED => Ok(Self::BevertonHolt { steepness: need("SR_BH")? }),
            RICKER => Ok(Self::Ricker { b: need("SR_Ricker")? }),
            CONSTANT => Ok(Self::Constant),
            _ => Err(report
                .error(format!("stock-recruit function {code} cannot be imported"))
                .help("use Ricker (2), Beverton-Holt (3 or 6) or none (4)")),
        }
    }

    /// R / R₀.
    fn at(self, x: f64) -> f64 {
        match self {
            Self::BevertonHolt { steepness: h } => 4.0 * h * x / (1.0 - h + (5.0 * h - 1.0) * x),
            Self::Ricker { b } => x * (b * (1.0 - x)).exp(),
            Self::Constant => 1.0,
        }
    }
}

fn natural_mortality(report: &Report, shape: Shape) -> Result<Schedule> {
    if let Some(table) = report.find("Natural_Mortality", "Area").filter(|table| table.has(YEAR)) {
        return Schedule::read(table.records(), SEX, i32::MIN);
    }
    // Total mortality with no fishery. Version 3.24 leaves the fishery in it in the forecast's years.
    let unfished = report.table("Z_AT_AGE_Annual_1", "Bio_Pattern")?;
    let past = unfished.records().filter(|row| !row.whole(YEAR).is_ok_and(|year| year > shape.end));
    Schedule::read(past, SEX, i32::MIN)
}

fn shape(report: &Report, series: &Table, numbers: &Table) -> Result<Shape> {
    let unsupported = |what: &str| {
        report
            .error(format!("the model has {what}"))
            .help("only one area, season, growth pattern and platoon can be imported")
    };
    let mut history = Vec::new();
    let mut horizon = i32::MIN;
    for row in series.records() {
        for (column, what) in [("Area", "several areas"), ("Seas", "several seasons")] {
            if row.whole(column)? != 1 {
                return Err(unsupported(what));
            }
        }
        horizon = horizon.max(row.whole(YEAR)?);
        if row.text("Era") == "TIME" {
            history.push(row.whole(YEAR)?);
        }
    }
    let mut sexes = 1;
    for row in numbers.records() {
        if row.whole("Morph")? != row.whole(SEX)? || row.whole(SEX)? > 2 {
            return Err(unsupported("several growth patterns, platoons or settlements"));
        }
        sexes = sexes.max(row.whole(SEX)?);
    }
    let last_age = numbers.header().last().and_then(|age| age.parse().ok()).filter(|age| (2..=250).contains(age));
    let last_age = last_age.ok_or_else(|| report.error("the oldest age in NUMBERS_AT_AGE is not from 2 to 250"))?;
    match (history.first(), history.last()) {
        (Some(&start), Some(&end)) if history.iter().copied().eq(start..=end) && horizon - start < 2000 => {
            Ok(Shape { start, end, horizon: horizon.max(end + 1), sexes, first_age: 0, last_age })
        }
        _ => {
            Err(report.error("TIME_SERIES does not hold a run of years, 2,000 at most").help("give an unedited report"))
        }
    }
}

impl Stock {
    pub fn read(report: &Report, series: &Table, selex: &Table, notes: &mut Vec<String>) -> Result<Self> {
        let at_age = report.table("NUMBERS_AT_AGE", "Area")?;
        let mut shape = shape(report, series, &at_age)?;
        let spawning_time = report.value("Spawn_month:").map_or(0.0, |month| (month - 1.0) / 12.0);
        if spawning_time > 0.0 {
            shape.first_age = 1;
            notes
                .push("Spawning is after the start of the year, so recruits enter at age 1; age 0 is left out.".into());
        }
        let parameters = Parameters::read(report)?;
        if parameters.starting_with("Herm").is_some() {
            return Err(report.error("the model has fish that change sex, which cannot be imported"));
        }
        let curve = Curve::read(report, &parameters, notes)?;

        let numbers_at = |when| Schedule::read(at_age.records().filter(|r| r.text("Beg/Mid") == when), SEX, shape.end);
        let numbers = numbers_at("B")?;
        let mid_numbers = numbers_at("M")?;
        let mortality = natural_mortality(report, shape)?;
        let mass = Schedule::read(report.table("MEAN_BODY_WT", "Morph")?.records(), "Morph", i32::MIN)?;
        let eggs = Schedule::read(selex.rows().filter(|row| row.words[0] == "Fecund"), SEX, i32::MIN)?;

        let virgin = series.records().find(|row| row.text("Era") == "VIRG");
        let virgin = virgin.ok_or_else(|| report.error("TIME_SERIES has no VIRG row"))?;
        let ssb0 = virgin.number("SpawnBio")?;
        let unfished_year = virgin.whole(YEAR)?;
        let unfished = |sex, age| numbers.at(sex, unfished_year, age);
        let r0: f64 = (1..=shape.sexes).map(|sex| unfished(sex, shape.first_age)).sum();
        // SSB₀ = scale × Σ N exp(−M × spawning time) × eggs, over the ages of unfished females.
        let spawners = |age| unfished(FEMALE, age) * (-mortality.at(FEMALE, shape.start, age) * spawning_time).exp();
        let scale =
            ssb0 / (1..=shape.last_age).map(|age| spawners(age) * eggs.at(FEMALE, shape.start, age)).sum::<f64>();
        if !(scale.is_finite() && scale > 0.0 && numbers.has(shape.end)) || mass.is_empty() || mortality.is_empty() {
            return Err(report
                .error("numbers, mortality, mass or fecundity at age is missing")
                .help("give a whole report"));
        }
        // Only more than rounding counts, as when one sex stands for both and a share of it spawns.
        let scale = if (scale - 1.0).abs() < 1e-3 { 1.0 } else { scale };
        if scale != 1.0 {
            notes
                .push(format!("Fecundity is multiplied by {scale:.4} to give the report's unfished spawning biomass."));
        }
        if [&mortality, &mass, &eggs].iter().any(|values| values.differs(shape, [shape.start, shape.end + 1], 0.01)) {
            notes.push(
                "Biology changes with time. MSY is that of the first projected year, not of the benchmark years."
                    .into(),
            );
        }
        let fecundity =
            Schedule::from_fn(shape, |sex, year, age| if age == 0 { 0.0 } else { scale * eggs.at(sex, year, age) });
        let ssb = series.records().map(|row| Ok((row.whole(YEAR)?, row.number("SpawnBio")?))).collect::<Result<_>>()?;
        let female_share = unfished(FEMALE, shape.first_age) / r0;
        Ok(Self {
            shape,
            spawning_time,
            numbers,
            mid_numbers,
            mortality,
            mass,
            fecundity,
            ssb,
            ssb0,
            r0,
            female_share,
            curve,
            parameters,
        })
    }

    /// ln(recruits / the curve's), which takes in the report's bias adjustment, regimes and covariates.
    pub fn deviation(&self, year: i32) -> f64 {
        let age = self.shape.first_age;
        let Some(ssb) = self.ssb.get(&(year - age as i32)).filter(|_| self.numbers.has(year)) else { return f64::NAN };
        let expected = self.curve.at(ssb / self.ssb0);
        let recruits: f64 = (1..=self.shape.sexes).map(|sex| self.numbers.at(sex, year, age)).sum();
        (recruits / (self.r0 * expected)).max(1e-12).ln()
    }
}
