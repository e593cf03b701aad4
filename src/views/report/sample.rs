//! The replicates that bands and risks are taken from: their past years and their reference points.

use rayon::prelude::*;

use super::thresholds::Threshold;
use crate::engine::{Columns, Plan, REPORTED_REPLICATES};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{Statistics, statistics};
use crate::ground::watch::Watch;
use crate::model::fishery::{Constant, Extent, Histories, Model};
use crate::model::study::Study;

/// Unless more are asked for, a sample has this many replicates in all; its 5% quantile is then that of 4.3 to 5.7%.
const POOLED: usize = REPORTED_REPLICATES;
/// The yearly values of one candidate that may be held at once: unasked, and at most.
const USUAL_CELLS: usize = 8 << 20;
const MOST_CELLS: usize = 64 << 20;
/// Finding MSY takes some thirty equilibria. Where the run has not found it, that is done for as many replicates in
/// all as keep the turns of the stock's loops within `MSY_TURNS`, between these bounds.
const LEAST_WITH_MSY: usize = 100;
const MOST_WITH_MSY: usize = 400;
const MSY_TURNS: usize = 1_000_000;

/// Numbers of replicates, for each operating model.
#[derive(Clone, Copy)]
pub struct SampleSize {
    pub in_run: usize,
    /// The sample is the first so many.
    pub each: usize,
    /// How many of those can have MSY found for them, if the run has not found it.
    affordable_msy: usize,
}

impl SampleSize {
    /// `study` has all the run's replicates.
    pub fn choose(study: &Study, asked: Option<usize>) -> Result<Self> {
        let columns = Columns::new(study);
        let models = study.models.len();
        let past_years = (study.calendar().first - first_past_year(study)) as usize;
        let cells = models * (columns.count(true) + columns.outputs.len() * past_years);
        let usual = POOLED.div_ceil(models).min(USUAL_CELLS / cells);
        let each = asked.unwrap_or(usual).clamp(1, study.replicates);
        if asked.is_some() && each > 1 && each * cells > MOST_CELLS {
            let error = Error::new(format!("the years of {each} replicates for each model would not fit in memory"));
            return Err(error.at("--replicates").help(format!("ask for at most {}", (MOST_CELLS / cells).max(1))));
        }
        let turns = study.models.iter().map(|model| model.work() + 1).max().unwrap_or(1);
        let usual_with_msy = (MSY_TURNS / turns).clamp(LEAST_WITH_MSY, MOST_WITH_MSY).div_ceil(models);
        Ok(Self { in_run: study.replicates, each, affordable_msy: asked.unwrap_or(usual_with_msy).min(each) })
    }

    pub fn is_whole_run(self) -> bool {
        self.each == self.in_run
    }
}

/// Each model's first `each` replicates, one model after another. So are the values in every list here.
pub struct Sample {
    pub each: usize,
    pub weights: Vec<f64>,
    /// For each model, how many of its replicates have MSY.
    pub with_msy: usize,
    pub first_year: i32,
    /// For each past year, each output.
    pub history: Vec<Vec<Vec<f64>>>,
    /// Those that the first model has.
    pub constants: Vec<NamedConstant>,
    pub thresholds: Vec<Levels>,
}

pub struct NamedConstant {
    pub name: String,
    pub values: Vec<f64>,
}

/// A threshold, and where it lies in each replicate.
pub struct Levels {
    pub threshold: Threshold,
    pub values: Vec<f64>,
}

/// SSBmsy and Fmsy in each replicate.
pub struct AtMsy<'a> {
    /// What follows the names of the stock's own values, such as `_cod`.
    pub suffix: String,
    pub ssb: &'a [f64],
    pub f: &'a [f64],
}

/// The values of the pool or of one model, and the weight of each model in it.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    values: &'a [f64],
    weights: &'a [f64],
}

/// One model's constants, for each of its replicates in the sample.
type ModelConstants = Vec<Vec<f64>>;

impl Sample {
    /// The histories, and MSY if the run needed it, are those that `plan` holds.
    pub fn new(plan: &Plan, size: SampleSize, watch: &Watch) -> Result<Self> {
        let study = &plan.study;
        let first_year = first_past_year(study);
        let past_years = (study.calendar().first - first_year) as usize;
        let mut history = vec![vec![Vec::new(); plan.columns.true_outputs().len()]; past_years];
        let mut constants = Vec::new();
        let mut with_msy = size.each;
        for (m, model) in study.models.iter().enumerate() {
            watch.go_on()?;
            let mut own = add_history(plan, m, size.each, &mut history)?;
            if own[0][Constant::Fmsy as usize].is_nan() {
                if model.is_uncertain() {
                    with_msy = size.affordable_msy;
                    add_msy(model, study.seed, &mut own[..with_msy], watch)?;
                } else {
                    add_msy(model, study.seed, &mut own[..1], watch)?;
                    own = vec![own[0].clone(); size.each];
                }
            }
            constants.push(own);
        }
        for (model, own) in study.models.iter().zip(&mut constants) {
            drop_unusable_msy(model, with_msy, own);
        }
        Ok(Self {
            each: size.each,
            weights: study.models.iter().map(|model| model.weight).collect(),
            with_msy,
            first_year,
            history,
            constants: by_name(study, &constants),
            thresholds: levels_of_thresholds(plan, &constants),
        })
    }

    /// For each stock that has MSY in any replicate.
    pub fn at_msy(&self, plan: &Plan) -> Vec<AtMsy<'_>> {
        let mut all = Vec::new();
        for stock in &plan.study.models[0].stocks {
            let values = |constant| &self.constants[stock.constant(constant)].values[..];
            let (ssb, f) = (values(Constant::SsbMsy), values(Constant::Fmsy));
            if f.iter().any(|fmsy| fmsy.is_finite()) {
                all.push(AtMsy { suffix: stock.own_name(""), ssb, f });
            }
        }
        all
    }

    pub fn pool<'a>(&'a self, values: &'a [f64]) -> Group<'a> {
        Group { values, weights: &self.weights }
    }

    /// The pool and then, if there are several, each model.
    pub fn groups<'a>(&'a self, values: &'a [f64]) -> Vec<Group<'a>> {
        let mut groups = vec![self.pool(values)];
        if self.weights.len() > 1 {
            for (values, weights) in values.chunks(self.each).zip(self.weights.chunks(1)) {
                groups.push(Group { values, weights });
            }
        }
        groups
    }

    /// The statistics of each group.
    pub fn statistics(&self, values: &[f64]) -> Vec<Statistics> {
        self.groups(values).into_iter().map(Group::statistics).collect()
    }
}

impl Group<'_> {
    pub fn statistics(self) -> Statistics {
        statistics(self.values, self.weights)
    }

    /// The weighted mean of the finite values among each model's first `replicates`:
    /// Σₘ wₘ Σᵣ xₘᵣ / Σₘ wₘ nₘ, where model m has weight wₘ and nₘ such values.
    pub fn mean_of_first(self, replicates: usize) -> f64 {
        let each = self.values.len() / self.weights.len();
        let mut weighted_sum = 0.0;
        let mut weighted_count = 0.0;
        for (values, weight) in self.values.chunks(each).zip(self.weights) {
            let known = values[..replicates].iter().filter(|value| value.is_finite());
            weighted_sum += weight * known.clone().sum::<f64>();
            weighted_count += weight * known.count() as f64;
        }
        weighted_sum / weighted_count
    }
}

/// Where the longest of the models' histories starts.
fn first_past_year(study: &Study) -> i32 {
    study.models.iter().map(|model| model.calendar.history_from).min().unwrap_or(study.calendar().first)
}

/// Adds the past years of model `m`'s first `each` replicates to `history`, and returns their constants.
fn add_history(plan: &Plan, m: usize, each: usize, history: &mut [Vec<Vec<f64>>]) -> Result<ModelConstants> {
    let model = &plan.study.models[m];
    let (earlier_years, own_years) = history.split_at_mut(history.len() - model.calendar.history_years());
    for values in earlier_years.iter_mut().flatten() {
        values.resize(values.len() + each, f64::NAN);
    }

    let columns = model.output_columns();
    let own = &plan.models[m];
    let varying = plan.varying(m, 0..each)?;
    let fact = |replicate: usize, position: usize| match own.own_place(position) {
        Some(place) => f64::from(varying[replicate * own.varying.len() + place]),
        None => own.shared.values[position],
    };
    own_years.par_iter_mut().zip(&own.shared.layout.records).for_each(|(outputs, record)| {
        for (values, &column) in outputs.iter_mut().zip(&columns) {
            values.extend((0..each).map(|replicate| fact(replicate, record.start + column)));
        }
    });
    let constants = |replicate| own.shared.layout.constants.clone().map(|position| fact(replicate, position)).collect();
    Ok((0..each).map(constants).collect())
}

/// Finds MSY, and all that rests on it, among the constants of a model's first `replicates`.
/// A stock with no equilibrium has no MSY, and the rest of the report stands.
fn add_msy(model: &Model, seed: u64, replicates: &mut [Vec<f64>], watch: &Watch) -> Result<()> {
    let named = (0..model.names.constants.len()).collect();
    let histories = Histories::new(model, seed, Extent::Msy, named, None, replicates.len());
    for (part, first) in replicates.chunks_mut(MOST_WITH_MSY).zip((0..).step_by(MOST_WITH_MSY)) {
        let found = histories.rows(model, None, first..first + part.len());
        for (constants, found) in part.iter_mut().zip(found) {
            for (constant, found) in constants.iter_mut().zip(found.unwrap_or_default()) {
                if !found.is_nan() {
                    *constant = found;
                }
            }
        }
        watch.go_on()?;
    }
    Ok(())
}

/// Drops MSY where yield has no peak, as when it rises all the way to the highest F. It is also dropped after the
/// first `with_msy` replicates, so that all models have equal numbers and keep their weights.
fn drop_unusable_msy(model: &Model, with_msy: usize, replicates: &mut [Vec<f64>]) {
    for (replicate, constants) in replicates.iter_mut().enumerate() {
        for stock in &model.stocks {
            let fmsy = constants[stock.constant(Constant::Fmsy)];
            let has_no_peak = fmsy <= 0.0 || fmsy >= (1.0 - 1e-6) * stock.max_f();
            if has_no_peak || replicate >= with_msy {
                for constant in [Constant::Msy, Constant::Fmsy, Constant::SsbMsy] {
                    constants[stock.constant(constant)] = f64::NAN;
                    constants[constant as usize] = f64::NAN;
                }
            }
        }
    }
}

/// The first model's constants. Each is missing in a model that lacks it.
fn by_name(study: &Study, constants: &[ModelConstants]) -> Vec<NamedConstant> {
    let mut named = Vec::new();
    for name in &study.models[0].names.constants {
        let mut values = Vec::new();
        for (model, replicates) in study.models.iter().zip(constants) {
            let position = model.names.constants.iter().position(|known| known == name);
            values.extend(replicates.iter().map(|own| position.map_or(f64::NAN, |position| own[position])));
        }
        named.push(NamedConstant { name: name.clone(), values });
    }
    named
}

/// The study's thresholds, without those that have no value or repeat another.
fn levels_of_thresholds(plan: &Plan, constants: &[ModelConstants]) -> Vec<Levels> {
    let mut all: Vec<Levels> = Vec::new();
    for threshold in Threshold::all(plan) {
        let mut values = Vec::new();
        for (m, replicates) in constants.iter().enumerate() {
            let level = threshold.expression(plan, m);
            for own in replicates {
                values.push(level.as_ref().map_or(f64::NAN, |level| level.value(|constant| own[constant])));
            }
        }
        let repeats = all.iter().any(|known| known.threshold.output == threshold.output && known.values == values);
        if !repeats && values.iter().any(|level| level.is_finite()) {
            all.push(Levels { threshold, values });
        }
    }
    all
}
