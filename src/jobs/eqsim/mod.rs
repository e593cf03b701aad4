//! Reference points by long simulation at fixed F, as ICES finds them with EqSim (ICES 2021).
//!
//! | File | Job |
//! |---|---|
//! | `document` | makes of one operating model a study whose rule fishes at a target F |
//! | `scan` | runs that at many targets, and pools its last years |
//! | `points` | reads the reference points off the scans |
//! | `smooth` | the smoother of the yield curve |
//! | `sheets` | the tables |

mod document;
mod points;
mod scan;
mod sheets;
mod smooth;

pub use points::{Point, smoothed_yield};
pub use scan::{Outcome, QUANTILES, Quantity};

use super::backend::{self, Purpose};
use super::recruit_fits::RecruitFits;
use crate::engine::{Backend, Engine, Plan};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::model::fishery::Truth;
use crate::model::study::Study;
use document::Derived;
use scan::Target;

const MAX_MODELS: usize = 100;
/// MSY Btrigger may rise above Bpa once a stock has been fished at Fmsy or less for so many years.
const YEARS_AT_FMSY: usize = 5;

#[derive(Clone, Debug)]
pub struct Options {
    /// In tonnes; by default the study's `[reference]` points of these names.
    pub blim: Option<f64>,
    pub bpa: Option<f64>,
    /// By default the MSY Btrigger that is found.
    pub btrigger: Option<f64>,
    /// The error in F is e = φ e′ + cv z, so `f_cv` is the sd of its innovations and not of e.
    pub f_cv: f64,
    pub f_phi: f64,
    /// The sd of the log error in the SSB that the trigger is held against.
    pub ssb_cv: f64,
    pub max_f: f64,
    /// The targets, from 0 to `max_f`.
    pub values: usize,
    pub years: usize,
    pub pooled_years: usize,
}

/// The errors are ICES's defaults, for a stock with no estimates of its own.
impl Default for Options {
    fn default() -> Self {
        Self {
            blim: None,
            bpa: None,
            btrigger: None,
            f_cv: 0.212,
            f_phi: 0.423,
            ssb_cv: 0.0,
            max_f: 1.2,
            values: 40,
            years: 200,
            pooled_years: 50,
        }
    }
}

impl Options {
    fn check(&self) -> Result<()> {
        let ranges = [
            ("--blim", self.blim, 1e-9, 1e15),
            ("--bpa", self.bpa, 1e-9, 1e15),
            ("--btrigger", self.btrigger, 1e-9, 1e15),
            ("--f-cv", Some(self.f_cv), 0.0, 1.0),
            ("--f-phi", Some(self.f_phi), -0.95, 0.95),
            ("--ssb-cv", Some(self.ssb_cv), 0.0, 1.0),
            ("--max-f", Some(self.max_f), 0.001, 10.0),
            ("--values", Some(self.values as f64), 10.0, 1000.0),
            ("--years", Some(self.years as f64), 10.0, 1000.0),
            ("--pooled-years", Some(self.pooled_years as f64), 1.0, self.years as f64 - 1.0),
        ];
        for (flag, value, least, most) in ranges {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                return Err(
                    Error::new(format!("{flag} is {value}")).help(format!("give a number from {least} to {most}"))
                );
            }
        }
        Ok(())
    }

    fn targets(&self) -> Vec<f64> {
        (0..self.values).map(|step| self.max_f * step as f64 / (self.values - 1) as f64).collect()
    }
}

#[derive(Debug)]
pub struct Found {
    pub name: String,
    pub options: Options,
    pub replicates: usize,
    pub seed: u64,
    pub backend: &'static str,
    pub models: Vec<ModelPoints>,
    pub warnings: Vec<String>,
}

/// All that is found of one operating model.
#[derive(Debug)]
pub struct ModelPoints {
    pub name: String,
    /// With error and no trigger; with both; and with neither, for Flim.
    pub plain: Vec<Outcome>,
    pub triggered: Vec<Outcome>,
    pub certain: Vec<Outcome>,
    pub points: Vec<Point>,
    pub fits: Option<RecruitFits>,
    /// The first replicate's past: each year's F, and its [`Quantity`] values.
    pub past: Vec<(f64, [f64; 4])>,
    pub notes: Vec<String>,
}

impl ModelPoints {
    /// NaN if it was not found.
    pub fn value(&self, name: &str) -> f64 {
        self.points.iter().find(|point| point.name == name).map_or(f64::NAN, |point| point.value)
    }
}

/// Where to simulate.
pub struct Place<'a> {
    pub backend: Backend,
    pub adapters: &'a [usize],
}

impl Place<'_> {
    fn open<'p>(&self, plan: &'p Plan, watch: &Watch) -> Result<Engine<'p>> {
        match self.backend {
            Backend::Auto => backend::choose(plan, self.adapters, Purpose::Run, watch),
            backend => Engine::open(plan, backend, self.adapters),
        }
    }
}

pub fn find(study: &Study, options: &Options, place: &Place, watch: &Watch) -> Result<Found> {
    options.check()?;
    if study.models.len() > MAX_MODELS {
        let error = Error::new(format!("the study has {} operating models", study.models.len()));
        return Err(error.help(format!("reference points are found for each apart, and for {MAX_MODELS} at most")));
    }
    let derived: Vec<Derived> =
        study.models.iter().map(|model| Derived::new(study, model, options)).collect::<Result<_>>()?;
    let mut found = Found {
        name: study.name.clone(),
        options: options.clone(),
        replicates: study.replicates,
        seed: study.seed,
        backend: "",
        models: Vec::new(),
        warnings: Vec::new(),
    };
    for (done, derived) in derived.into_iter().enumerate() {
        watch.progress("simulating", done as u64, study.models.len() as u64);
        let model = of_model(derived, place, &mut found, watch)?;
        found.models.push(model);
    }
    watch.progress("simulating", study.models.len() as u64, study.models.len() as u64);
    found.warnings.iter().for_each(|warning| watch.warn(warning));
    Ok(found)
}

fn of_model(derived: Derived, place: &Place, found: &mut Found, watch: &Watch) -> Result<ModelPoints> {
    let (options, mut notes) = (&found.options, derived.notes);
    let plan = Plan::new(derived.study)?;
    let model = &plan.study.models[0];
    let mut engine = place.open(&plan, watch)?;
    let at_each_f =
        |trigger: f64, errs: bool| Vec::from_iter(options.targets().into_iter().map(|f| Target { f, trigger, errs }));

    let plain = scan::run(&mut engine, &at_each_f(0.0, true), options, watch)?;
    let peaks = points::peaks(&plain);
    let at_peaks: Vec<Target> = peaks.iter().map(|peak| Target { f: peak.f, trigger: 0.0, errs: false }).collect();
    let at_peaks = scan::run(&mut engine, &at_peaks, options, watch)?;

    let facts = plan.facts(0, 0)?;
    let of_record = |record: &[f64]| {
        let [f, landings, discards, ssb, recruits] =
            [Truth::F, Truth::Catch, Truth::Discards, Truth::Ssb, Truth::Recruits].map(|truth| record[truth as usize]);
        (f, [landings, landings + discards, ssb, recruits])
    };
    let past: Vec<(f64, [f64; 4])> = facts.records().map(of_record).collect();
    let has_settled = past.iter().rev().take_while(|(f, _)| *f <= peaks[0].f).count() >= YEARS_AT_FMSY;
    let triggers = points::Triggers::new(&at_peaks, has_settled, &mut notes);
    let trigger = options.btrigger.unwrap_or(triggers.msy_btrigger[0]);
    let triggered = scan::run(&mut engine, &at_each_f(trigger, true), options, watch)?;

    let certain = match document::bent_at(&plan.study, plain[0].blim)? {
        Some(bent) => scan::run(&mut place.open(&Plan::new(bent)?, watch)?, &at_each_f(0.0, false), options, watch)?,
        None => {
            notes.push("Flim is found with the study's own stock-recruit curve, as that is not a fitted one".into());
            scan::run(&mut engine, &at_each_f(0.0, false), options, watch)?
        }
    };
    let points = points::all(&plain, &triggered, &certain, &peaks, &triggers);
    let doubts = points::doubts(&points, &plain, options)
        .into_iter()
        .map(|doubt| format!("operating model {}: {doubt}", model.name));
    for warning in crate::store::warnings(&plan).into_iter().chain(doubts).chain(engine.fallback().map(str::to_owned)) {
        if !found.warnings.contains(&warning) {
            found.warnings.push(warning);
        }
    }
    found.backend = engine.backend().name();
    let fits = RecruitFits::of(&plan.study, model)?.pop();
    Ok(ModelPoints { name: model.name.clone(), plain, triggered, certain, points, fits, past, notes })
}
