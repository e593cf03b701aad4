//! Runs the study that an import made, and holds its results against the report's own.

use super::benchmarks::Benchmarks;
use super::model::Assessment;
use super::study::{self, Member};
use super::with_studies;
use crate::engine::{Plan, replay};
use crate::ground::error::Result;
use crate::ground::words::number;
use crate::jobs::import::Imported;
use crate::model::fishery::{Constant, Truth};
use crate::model::study::Study;

/// The most that past spawning biomass may be off, and anything else, as shares of the report's.
const PAST_TOLERANCE: f64 = 0.01;
const TOLERANCE: f64 = 0.02;
/// A past from catches is given up once it is off by this share.
const DRIFT: f64 = 0.002;

#[derive(Clone, Copy, PartialEq)]
enum What {
    Ssb0,
    Msy,
    SsbMsy,
    /// In the worst year.
    Past(i32),
    Forecast(i32),
    /// The landings, where the forecast is replayed as F.
    ForecastCatch(i32),
}

impl What {
    fn year(self) -> Option<i32> {
        match self {
            Self::Past(year) | Self::Forecast(year) | Self::ForecastCatch(year) => Some(year),
            Self::Ssb0 | Self::Msy | Self::SsbMsy => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Compared {
    what: What,
    report: f64,
    study: f64,
}

impl Compared {
    fn error(&self) -> f64 {
        let error = self.study / self.report - 1.0;
        if error.is_nan() { f64::INFINITY } else { error }
    }

    fn is_off(&self) -> bool {
        self.error().abs() > if matches!(self.what, What::Past(_)) { PAST_TOLERANCE } else { TOLERANCE }
    }

    fn label(&self) -> String {
        match self.what {
            What::Ssb0 => "SSB0".into(),
            What::Msy => "MSY".into(),
            What::SsbMsy => "SSBmsy".into(),
            What::Past(year) => format!("past SSB, worst in {year}"),
            What::Forecast(year) => format!("forecast SSB, worst in {year}"),
            What::ForecastCatch(year) => format!("forecast catch, worst in {year}"),
        }
    }
}

#[derive(Clone)]
pub struct Agreement {
    compared: Vec<Compared>,
    /// The largest error in past spawning biomass after the first year.
    drift: f64,
    /// The first past year that is off, and the first whose catch the stock could not give.
    parts_in: Option<i32>,
    capped_in: Option<i32>,
}

impl Agreement {
    /// Checks `model`, and settles what its report leaves open: whether its past is given as catch or as F, and how its
    /// reference points are found. Unless it `is_alone` in its study, it cannot be given other fleets than the rest have.
    pub fn settle(model: &mut Assessment, is_alone: bool) -> Result<Self> {
        let found = Self::of_study(model).or_else(|error| {
            model.notes.push(format!("The indices are left out, as a study cannot take them: {}.", error.message()));
            if model.drop_indices() { Self::of_study(model) } else { Err(error) }
        })?;
        let mut found = found.with_better_past(model)?.with_better_benchmarks(model)?;
        if let Some(years) = &model.fishing.mixes[model.fishing.mix].guessed_from {
            let doubt = format!(
                "Neither the report nor a Forecast-report.sso gives the fleets' ratio of F at MSY, so it is that of {} to {}.",
                years.start(),
                years.end()
            );
            model.notes.push(doubt.clone());
            model.doubts.push(doubt);
        }
        found.compared.extend(settle_forecast(model, is_alone)?);
        Ok(found)
    }

    /// If the past drifts from the report's, tries it as F.
    fn with_better_past(self, model: &mut Assessment) -> Result<Self> {
        if self.drift.abs() <= DRIFT || !model.fishing.has_f_by_fleet() {
            return Ok(self);
        }
        model.fishing.past_is_f = true;
        let from_f = Self::of_study(model)?;
        if from_f.drift.abs() > 0.9 * self.drift.abs() && self.parts_in.is_none() == from_f.parts_in.is_none() {
            model.fishing.past_is_f = false;
            return Ok(self);
        }
        model.notes.push(format!(
            "The past is given as each fleet's F, and not its catch. From the catches, spawning biomass drifts by {:+.1}%: under \
             hard fishing, a small error in the numbers grows from year to year.",
            100.0 * self.drift
        ));
        Ok(from_f)
    }

    /// If only the reference points are off, tries the other ways in which Stock Synthesis may have found them. The first
    /// that matches is kept.
    fn with_better_benchmarks(self, model: &mut Assessment) -> Result<Self> {
        if self.off().next().is_none() || !self.off().all(|off| matches!(off.what, What::Msy | What::SsbMsy)) {
            return Ok(self);
        }
        let as_read = model.benchmarks;
        let mut curves = vec![as_read];
        if as_read.biology_differs {
            curves.push(Benchmarks { rescales_curve: !as_read.rescales_curve, ..as_read });
        }
        let ways = (0..model.fishing.mixes.len()).flat_map(|mix| curves.iter().map(move |&curve| (mix, curve)));
        for (i, (mix, benchmarks)) in ways.enumerate() {
            (model.fishing.mix, model.benchmarks) = (mix, benchmarks);
            let unpinned = if i == 0 { self.clone() } else { Self::of_study(model)? };
            if unpinned.off().next().is_none() {
                return Ok(unpinned);
            }
            let Some(pinned) = as_read.pinned.filter(|_| as_read.proxy.is_none()) else { continue };
            model.benchmarks.proxy = Some(pinned);
            let pinned = Self::of_study(model)?;
            if pinned.off().next().is_none() {
                let peak: Vec<String> =
                    unpinned.off().map(|off| format!("{} is {:+.1}%", off.label(), 100.0 * off.error())).collect();
                model.notes.push(format!(
                    "The report's Fmsy is not at the peak of the yield curve, where {}: its search stopped short, at its limit \
                     on F or on a flat top, or it counts other catch.",
                    peak.join(" and ")
                ));
                return Ok(pinned);
            }
        }
        (model.fishing.mix, model.benchmarks) = (0, as_read);
        Ok(self)
    }

    /// All but the forecast.
    fn of_study(model: &Assessment) -> Result<Self> {
        let study = load(model, "study.toml")?;
        let facts = study.models[0].facts(study.seed, Some(0), model.benchmarks.msy.is_some())?;
        let constant = |constant: Constant| facts.values[facts.layout.constants.start + constant as usize];
        let mut compared = vec![Compared { what: What::Ssb0, report: model.ssb0, study: constant(Constant::Ssb0) }];
        if let Some(msy) = model.benchmarks.msy {
            compared.push(Compared { what: What::Msy, report: msy.catch, study: constant(Constant::Msy) });
            compared.push(Compared { what: What::SsbMsy, report: msy.ssb, study: constant(Constant::SsbMsy) });
        }
        let past = each_year(model, model.shape.start, facts.records(), What::Past);
        compared.extend(worst(&past));
        Ok(Self {
            compared,
            drift: worst(past.get(1..).unwrap_or(&[])).map_or(0.0, |year| year.error()),
            parts_in: past.iter().find(|year| year.is_off()).and_then(|year| year.what.year()),
            capped_in: study.models[0].impossible_years(facts.records()).first().copied(),
        })
    }

    fn off(&self) -> impl Iterator<Item = &Compared> {
        self.compared.iter().filter(|compared| compared.is_off())
    }

    /// The figures side by side.
    pub fn table(&self) -> Vec<String> {
        let mut lines = vec![format!("{:<32}{:>14}{:>14}{:>12}", "", "report", "study", "difference")];
        for compared in &self.compared {
            let (report, study, percent) = (number(compared.report), number(compared.study), 100.0 * compared.error());
            let mark = if compared.is_off() { "  too far" } else { "" };
            lines.push(format!("{:<32}{report:>14}{study:>14}{percent:>+11.2}%{mark}", compared.label()));
        }
        lines
    }

    /// The same in one line.
    pub fn line(&self) -> String {
        self.compared
            .iter()
            .map(|compared| format!("{} {:+.2}%", compared.label(), 100.0 * compared.error()))
            .collect::<Vec<_>>()
            .join("; ")
    }

    /// What is off, and the likely cause; none if the study matches.
    pub fn mismatch(&self, model: &Assessment) -> Option<String> {
        let first = self.off().find(|off| matches!(off.what, What::Ssb0 | What::Past(_))).or(self.off().next())?;
        let cause = match (first.what, self.capped_in, self.parts_in) {
            (What::Ssb0, ..) => {
                "the unfished stock's biology or its spread of recruits is not that of the first year".into()
            }
            (What::Past(_), Some(year), _) => format!(
                "the stock could not give the catch of {year}, so an earlier year or the cap on fishing is at fault"
            ),
            (What::Past(year), _, parts_in) => format!(
                "from {} some mortality, movement or retention is not as the report prints it",
                parts_in.unwrap_or(year)
            ),
            (What::Msy | What::SsbMsy, ..) => {
                "the report's benchmarks take a ratio of F, bycatch, or recruitment parameters that it does not print"
                    .into()
            }
            (What::Forecast(_) | What::ForecastCatch(_), ..) => {
                "the forecast took biology, selectivity or catches other than those that the report prints".into()
            }
        };
        let off: Vec<String> =
            self.off().map(|off| format!("{} ({:+.1}%)", off.label(), 100.0 * off.error())).collect();
        Some(format!("{}. Likely cause: {cause}. {}", off.join("; "), model.doubts.join(" ")).trim_end().to_owned())
    }
}

/// The spawning biomass in each of `records`, which start in the year `first`, beside the report's.
fn each_year<'r>(
    model: &Assessment,
    first: i32,
    records: impl Iterator<Item = &'r [f64]>,
    what: fn(i32) -> What,
) -> Vec<Compared> {
    let compare = |(year, record): (i32, &[f64])| {
        let report = model.ssb.get(&year).copied().filter(|&ssb| ssb > 0.0)?;
        Some(Compared { what: what(year), report, study: record[Truth::Ssb as usize] })
    };
    (first..).zip(records).filter_map(compare).collect()
}

fn worst(years: &[Compared]) -> Option<Compared> {
    years.iter().copied().max_by(|a, b| a.error().abs().total_cmp(&b.error().abs()))
}

/// Replays the forecast from its catches. Catches near MSY make any error grow without end, so one that drifts is tried
/// as F, and kept so if that also gives its catches.
fn settle_forecast(model: &mut Assessment, is_alone: bool) -> Result<Vec<Compared>> {
    if model.shape.forecast().is_empty() {
        return Ok(Vec::new());
    }
    let from_catches = replay_forecast(model)?;
    let drift = from_catches.first().map_or(0.0, Compared::error);
    if drift.abs() <= TOLERANCE / 2.0 || !is_alone || !model.fishing.has_f_by_fleet() {
        return Ok(from_catches);
    }
    model.fishing.forecast_is_f = true;
    // Twice the fleets may be more than a study can have.
    let Some(from_f) = replay_forecast(model).ok().filter(|found| !found.iter().any(Compared::is_off)) else {
        model.fishing.forecast_is_f = false;
        return Ok(from_catches);
    };
    model.notes.push(format!(
        "forecast.toml gives each fleet's F, and not its catch. From the catches, spawning biomass drifts by {:+.1}%.",
        100.0 * drift
    ));
    Ok(from_f)
}

/// The worst year of spawning biomass, and that of the landings unless they are given.
fn replay_forecast(model: &Assessment) -> Result<Vec<Compared>> {
    let plan = Plan::new(load(model, "forecast.toml")?)?;
    let years = replay(&plan, &*plan.variant(0, &[])?, 0, 0, &[])?;
    let records = || years[1..].iter().map(|year| &year.record[..]);
    let ssb = worst(&each_year(model, model.shape.end + 1, records(), What::Forecast));
    let landed = |(year, record): (i32, &[f64])| {
        let report: f64 = model.fishing.fleets.iter().map(|fleet| fleet.landed_in(year..=year, None)).sum();
        (report > 0.0).then(|| Compared {
            what: What::ForecastCatch(year),
            report,
            study: record[Truth::Catch as usize],
        })
    };
    let landings: Vec<Compared> = model.shape.forecast().zip(records()).filter_map(landed).collect();
    Ok(ssb.into_iter().chain(worst(&landings).filter(|_| model.fishing.forecast_is_f)).collect())
}

/// One of the two studies of `model`, read from the text that its files would have.
fn load(model: &Assessment, file: &str) -> Result<Study> {
    let studies = study::write(&[Member { name: None, levels: String::new(), model }], None);
    with_studies(Imported::default(), studies).load(file)
}
