//! Each operating model's reference points and equilibrium yield curve, over its replicates if they differ.

use rayon::prelude::*;

use crate::engine::notes_on;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{Statistic, Statistics, statistics};
use crate::ground::watch::Watch;
use crate::model::fishery::{Constant, Model, Population};
use crate::model::study::Study;

/// The highest fishing mortality, per year, and the most steps that a curve can have.
pub const MAX_F: f64 = 20.0;
/// Bpa / Blim, for an SSB whose logarithm is estimated with an sd of 0.2: e^(1.645 × 0.2), as ICES rounds it.
pub const BPA_OVER_BLIM: f64 = 1.4;
pub const MAX_STEPS: usize = 1000;
pub const DEFAULT_STEPS: usize = 20;
/// What a curve gives at each F.
pub const CURVE: [&str; 3] = ["yield", "ssb", "recruits"];

/// The fishing mortalities of the yield curve.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    /// About three times Fmsy, if none is given.
    pub max_f: Option<f64>,
    pub steps: usize,
}

#[derive(Debug)]
pub struct Found {
    pub models: Vec<ModelPoints>,
    pub warnings: Vec<String>,
}

/// One operating model's results.
#[derive(Debug)]
pub struct ModelPoints {
    pub name: String,
    /// 1 unless the model has uncertain parameters.
    pub replicates: usize,
    pub points: Vec<(String, Statistics)>,
    pub curve: Vec<Equilibrium>,
    /// What its Fmsy is, if that is not the top of the curve.
    pub notes: Vec<String>,
}

/// The stock after long fishing at `f`.
#[derive(Debug)]
pub struct Equilibrium {
    /// None in a study that names no stocks.
    pub stock: Option<String>,
    pub f: f64,
    pub catch: Statistics,
    pub ssb: Statistics,
    pub recruits: Statistics,
}

impl Equilibrium {
    /// Each quantity under its name in [`CURVE`].
    pub fn quantities(&self) -> impl Iterator<Item = (&str, &Statistics)> {
        let names: [&str; CURVE.len()] = CURVE;
        names.into_iter().zip([&self.catch, &self.ssb, &self.recruits])
    }
}

impl Range {
    pub fn check(self) -> Result<()> {
        if let Some(max_f) = self.max_f.filter(|&f| !(f > 0.0 && f <= MAX_F)) {
            let error = Error::new(format!("the yield curve cannot end at an F of {max_f}")).at("max_f");
            return Err(error.help(format!("give a number above 0 and at most {MAX_F}")));
        }
        if !(1..=MAX_STEPS).contains(&self.steps) {
            let error = Error::new(format!("the yield curve cannot have {} steps", self.steps)).at("steps");
            return Err(error.help(format!("give from 1 to {MAX_STEPS}")));
        }
        Ok(())
    }

    /// Even steps from 0. By default they end at 3 Fmsy, rounded up to one digit, or at the model's `limit`.
    fn mortalities(self, fmsy: f64, limit: f64) -> Vec<f64> {
        let max_f = self.max_f.unwrap_or_else(|| {
            let rough = (3.0 * fmsy).clamp(0.01, limit.max(0.01));
            let unit = 10f64.powf(rough.log10().floor());
            ((rough / unit).ceil() * unit).min(limit)
        });
        (0..=self.steps).map(|step| max_f * step as f64 / self.steps as f64).collect()
    }
}

pub fn find(study: &Study, range: Range, watch: &Watch) -> Result<Found> {
    let mut models = Vec::new();
    for some in study.models.chunks(rayon::current_num_threads()) {
        let of_model = |model| of_model(study, model, range, watch).map_err(|error| model.blame(error));
        let found: Vec<_> = some.par_iter().map(of_model).collect();
        watch.go_on()?;
        models.extend(found.into_iter().collect::<Result<Vec<_>>>()?);
        watch.progress("finding reference points", models.len() as u64, study.models.len() as u64);
    }
    let warnings = notes_on(study);
    for warning in &warnings {
        watch.warn(warning);
    }
    Ok(Found { models, warnings })
}

fn of_model(study: &Study, model: &Model, range: Range, watch: &Watch) -> Result<ModelPoints> {
    let replicates = if model.is_uncertain() { study.replicates } else { 1 };
    model.covers(replicates)?;
    let names = &model.names.constants;
    let points = over_replicates(replicates, watch, |replicate| {
        let facts = model.facts(study.seed, Some(replicate), true)?;
        Ok(facts.values[facts.layout.constants][..names.len()].to_vec())
    })?;

    let (mut curve, mut notes) = (Vec::new(), Vec::new());
    for (s, population) in model.stocks.iter().enumerate() {
        let fmsy = points[population.constant(Constant::Fmsy)][Statistic::Median as usize];
        let mortalities = range.mortalities(fmsy, population.max_f());
        let along_curve = over_replicates(replicates, watch, |replicate| {
            let stock = model.equilibrium(s, &model.case(study.seed, Some(replicate))?)?;
            let mut row = Vec::new();
            for &f in &mortalities {
                let year = stock.at(f);
                row.extend([stock.landings_in(&year), year.ssb, year.recruits]);
            }
            Ok(row)
        })?;
        let stock = Some(population.name.clone()).filter(|name| !name.is_empty());
        for (&f, &[catch, ssb, recruits]) in mortalities.iter().zip(along_curve.as_chunks::<{ CURVE.len() }>().0) {
            curve.push(Equilibrium { stock: stock.clone(), f, catch, ssb, recruits });
        }
        let of_stock = |note: String| stock.as_ref().map_or(note.clone(), |name| format!("{name}: {note}"));
        notes.extend(on_fmsy(population, fmsy).into_iter().map(of_stock));
    }
    if model.stocks.len() > 1 {
        notes.push("Each stock's points are those of that stock fished alone. Those with no stock's name are their sums, and the mean of their Fmsy.".into());
    }
    let points = names.iter().cloned().zip(points).collect();
    Ok(ModelPoints { name: model.name.clone(), replicates, points, curve, notes })
}

/// The statistics of each of the numbers that `work` gives for a replicate.
fn over_replicates(
    replicates: usize,
    watch: &Watch,
    work: impl Fn(usize) -> Result<Vec<f64>> + Sync,
) -> Result<Vec<Statistics>> {
    let one = |replicate| watch.go_on().and_then(|()| work(replicate));
    // All are collected first, so that the error is that of the first replicate to have one.
    let rows: Vec<Result<Vec<f64>>> = (0..replicates).into_par_iter().map(one).collect();
    let rows: Vec<Vec<f64>> = rows.into_iter().collect::<Result<_>>()?;
    let column = |i: usize| rows.iter().map(|row| row[i]).collect::<Vec<_>>();
    Ok((0..rows[0].len()).map(|i| statistics(&column(i), &[1.0])).collect())
}

fn on_fmsy(stock: &Population, fmsy: f64) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(proxy) = &stock.benchmark.proxy {
        notes.push(proxy.words());
    }
    if fmsy >= stock.max_f() {
        let why = if stock.benchmark.proxy.is_some() { "More than that is left" } else { "Yield still rises" };
        notes.push(format!("{why} at the highest F that the model allows, so Fmsy is that limit."));
    }
    notes
}
