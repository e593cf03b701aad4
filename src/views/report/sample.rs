//! The replicates that bands and risks are taken from: their past years and their reference points.

use rayon::prelude::*;

use super::thresholds::Threshold;
use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{Statistics, statistics};
use crate::model::fishery::{Constant, Facts};

/// Unless more are asked for, a sample has this many replicates in all; its 5% quantile is then that of 4.3 to 5.7%.
const POOLED: usize = 4000;
/// The yearly values of one candidate that may be held at once: unasked, and at most.
const CELLS: (usize, usize) = (8 << 20, 64 << 20);
/// Finding MSY anew takes some fifty equilibria. It is done for this many replicates in all, or for fewer down to
/// the second number while their loops turn over the third.
const MSY: (usize, usize, usize) = (400, 100, 1_000_000);

/// Each model's first `each` replicates, one model after another. So are the values in every list here.
pub struct Sample {
    pub each: usize,
    pub weights: Vec<f64>,
    /// For each model, how many of its replicates have MSY.
    pub with_msy: usize,
    pub first_year: i32,
    /// For each past year, each output.
    pub history: Vec<Vec<Vec<f64>>>,
    /// The first model's constants, by name.
    pub constants: Vec<(String, Vec<f64>)>,
    pub thresholds: Vec<(Threshold, Vec<f64>)>,
}

impl Sample {
    pub fn new(plan: &Plan, asked: Option<usize>) -> Result<Self> {
        let (study, outputs) = (&plan.study, plan.columns.outputs.len());
        let (models, first) = (study.models.len(), study.calendar().first);
        let first_year = study.models.iter().map(|model| model.calendar.history_from).min().unwrap_or(first);
        let cells = models * (plan.columns.count(true) + outputs * (first - first_year) as usize);
        let each = asked.unwrap_or(POOLED.div_ceil(models).min(CELLS.0 / cells)).clamp(1, study.replicates);
        if asked.is_some() && each > 1 && each * cells > CELLS.1 {
            let error = Error::new(format!("the years of {each} replicates for each model would not fit in memory"));
            return Err(error.at("--replicates").help(format!("ask for at most {}", (CELLS.1 / cells).max(1))));
        }
        let turns = study.models.iter().map(|model| model.shape.loop_turns + 1).max().unwrap_or(1);
        let affordable = asked.unwrap_or((MSY.2 / turns).clamp(MSY.1, MSY.0).div_ceil(models)).min(each);

        let (mut history, mut constants) = (vec![vec![Vec::new(); outputs]; (first - first_year) as usize], Vec::new());
        let mut with_msy = each;
        for (m, model) in study.models.iter().enumerate() {
            let (own, columns) = (&plan.models[m], model.output_columns());
            let (varying, mut facts) = (plan.varying(m, 0..each)?, own.shared.clone());
            let skipped = (model.calendar.history_from - first_year) as usize;
            history[..skipped].iter_mut().flatten().for_each(|values| values.extend(vec![f64::NAN; each]));
            for replicate in 0..each {
                let values = &varying[replicate * own.varying.len()..];
                own.varying.iter().zip(values).for_each(|(&at, &value)| facts.values[at] = value.into());
                for (year, record) in history[skipped..].iter_mut().zip(facts.records()) {
                    year.iter_mut().zip(&columns).for_each(|(values, &column)| values.push(record[column]));
                }
                constants.push(constants_of(&facts));
            }
            let own_constants = &mut constants[m * each..];
            if own_constants[0][Constant::Fmsy as usize].is_nan() {
                // A stock with no equilibrium has no MSY, and the rest of the report stands.
                let anew = |replicate| model.facts(study.seed, Some(replicate), true).ok().map(|f| constants_of(&f));
                if !model.is_uncertain() {
                    anew(0).into_iter().for_each(|found| own_constants.fill(found));
                } else {
                    with_msy = affordable;
                    own_constants[..affordable].par_iter_mut().enumerate().for_each(|(replicate, constants)| {
                        anew(replicate).into_iter().for_each(|found| *constants = found);
                    });
                }
            }
        }
        for (at, constants) in constants.iter_mut().enumerate() {
            // Yield that rises all the way to the highest F has no peak. Models keep equal numbers, for their weights.
            let fmsy = constants[Constant::Fmsy as usize];
            if at % each >= with_msy || fmsy <= 0.0 || fmsy >= (1.0 - 1e-6) * study.models[at / each].shape.max_f {
                constants[Constant::Msy as usize..=Constant::SsbMsy as usize].fill(f64::NAN);
            }
        }

        let levels = |threshold: &Threshold| {
            let of_model = |(m, constants): (usize, &[Vec<f64>])| {
                let expression = threshold.expression(plan, m);
                Vec::from_iter(constants.iter().map(|c| expression.as_ref().map_or(f64::NAN, |e| e.value(|i| c[i]))))
            };
            Vec::from_iter(constants.chunks(each).enumerate().flat_map(of_model))
        };
        let mut thresholds: Vec<(Threshold, Vec<f64>)> = Vec::new();
        for (levels, threshold) in Threshold::all(plan).into_iter().map(|threshold| (levels(&threshold), threshold)) {
            let repeats = thresholds.iter().any(|(known, same)| known.output == threshold.output && *same == levels);
            if !repeats && levels.iter().any(|level| level.is_finite()) {
                thresholds.push((threshold, levels));
            }
        }
        let named = study.models[0].names.constants.iter().map(|name| {
            let at = |m: usize| study.models[m].names.constants.iter().position(|known| known == name);
            (
                name.clone(),
                constants.iter().enumerate().map(|(i, c)| at(i / each).map_or(f64::NAN, |at| c[at])).collect(),
            )
        });
        let (weights, constants) = (study.models.iter().map(|model| model.weight).collect(), named.collect());
        Ok(Self { each, weights, with_msy, first_year, history, constants, thresholds })
    }

    /// SSBmsy and Fmsy, if any replicate has them.
    pub fn at_msy(&self) -> Option<[&[f64]; 2]> {
        let both = [Constant::SsbMsy, Constant::Fmsy].map(|constant| &self.constants[constant as usize].1[..]);
        both[1].iter().any(|fmsy| fmsy.is_finite()).then_some(both)
    }

    /// The pool and then, if there are several, each model: its values, and the weights of their models.
    pub fn groups<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = (&'a [f64], &'a [f64])> {
        let alone = values.chunks(self.each).zip(self.weights.chunks(1)).filter(|_| self.weights.len() > 1);
        std::iter::once((values, &self.weights[..])).chain(alone)
    }

    /// The statistics of each group.
    pub fn statistics(&self, values: &[f64]) -> Vec<Statistics> {
        self.groups(values).map(|(values, weights)| statistics(values, weights)).collect()
    }

    /// The weighted mean of the finite values among each model's first `replicates`.
    pub fn mean(&self, (values, weights): (&[f64], &[f64]), replicates: usize) -> f64 {
        let weighted = values.chunks(self.each).zip(weights).map(|(values, weight)| {
            let known = values[..replicates].iter().filter(|value| value.is_finite());
            (weight * known.clone().sum::<f64>(), weight * known.count() as f64)
        });
        let (sum, weight) = weighted.fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        sum / weight
    }
}

fn constants_of(facts: &Facts) -> Vec<f64> {
    facts.values[facts.layout.constants.clone()].to_vec()
}
