//! Draws from the normal approximation, and whether the objective bears them out.
//!
//! A draw that is z standard deviations from the best fit should raise the objective by z²/2. Its *excess* is what it
//! raises it by beyond that. Where the good fits lie along a curved ridge, straight draws leave it and the excess is large.

use std::ops::Range;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::best::Best;
use super::finding::short;
use super::problem::Problem;
use super::summary::{Interval, Kind, Summary};
use super::sweep::Sweeps;
use crate::ground::statistics::{dot, quantile};
use crate::language::noise::Key;
use crate::model::fishery::Truth;

/// The draws that are tested, however many are to be written.
const TESTED: usize = 1000;
/// A draw with a greater excess is over 20 times as common as the objective allows.
const STRAY_EXCESS: f64 = 3.0;
const MAX_STRAY_SHARE: f64 = 0.02;
/// The least effective share of the draws, were each weighted by e^−excess.
const LEAST_EFFECTIVE_SHARE: f64 = 0.8;
/// In reweighting: the share of the draws whose weight is capped, and the least share that must be kept.
const CAPPED_SHARE: f64 = 0.01;
const LEAST_KEPT_SHARE: f64 = 0.1;
/// The least share of its standard deviation that each axis must keep then.
const LEAST_KEPT_SPREAD: f64 = 0.85;
/// How far the draws' 5% or 95% quantile may lie from the end of the 90% interval, as a share of its width.
const MAX_SHIFT: f64 = 0.25;
/// The greatest share of draws that may fail, or be unable to give the past catches.
const MAX_IMPOSSIBLE_SHARE: f64 = 0.1;

pub struct Misfit {
    pub words: String,
    /// The excess at which a draw is sure to be kept, if enough are kept for reweighting to serve.
    pub floor: Option<f64>,
}

pub struct Normal<'a> {
    pub problem: &'a Problem,
    pub best: &'a Best,
    pub key: Key,
}

impl Normal<'_> {
    fn scores(&self, draw: usize) -> Vec<f64> {
        self.key.rng(draw).sample_iter(StandardNormal).take(self.best.curvature.axes.len()).collect()
    }

    pub fn point(&self, draw: usize) -> Vec<f64> {
        self.best.curvature.displace(&self.best.spot.point, self.scores(draw))
    }

    fn excesses(&self, draws: Range<usize>) -> Vec<f64> {
        let excess = |sweeps: &mut Sweeps, draw: usize| {
            let scores = self.scores(draw);
            let excess = sweeps.value(&self.point(draw)) - self.best.spot.value - 0.5 * dot(&scores, &scores);
            if excess.is_nan() { f64::INFINITY } else { excess }
        };
        draws.into_par_iter().map_init(|| self.best.function.sweeps(), excess).collect()
    }

    /// How the objective contradicts the draws, if it does.
    pub fn misfit(&self) -> Option<Misfit> {
        let excesses = self.excesses(0..TESTED);
        let stray_share = excesses.iter().filter(|&&excess| excess > STRAY_EXCESS).count() as f64 / TESTED as f64;
        let least = excesses.iter().copied().fold(f64::INFINITY, f64::min);
        let weights: Vec<f64> = excesses.iter().map(|excess| (least - excess).exp()).collect();
        let effective_share = weights.iter().sum::<f64>().powi(2) / dot(&weights, &weights) / TESTED as f64;
        let words = if stray_share > MAX_STRAY_SHARE {
            format!("{:.0}% of its draws fit the data far worse than it predicts", 100.0 * stray_share)
        } else if effective_share < LEAST_EFFECTIVE_SHARE {
            format!("weighted by the objective, its draws are worth {:.0}% of their number", 100.0 * effective_share)
        } else {
            return None;
        };
        // A few great weights would otherwise decide how many draws are kept.
        let floor = quantile(&mut excesses.iter().map(|excess| excess.min(f64::MAX)).collect::<Vec<_>>(), CAPPED_SHARE);
        let kept_share = excesses.iter().map(|excess| (floor - excess).exp().min(1.0)).sum::<f64>() / TESTED as f64;
        // The draws that stray from a curved ridge are those furthest along it, and dropping them would shorten it.
        let mut variances: Vec<f64> = vec![0.0; self.best.curvature.axes.len()];
        for (draw, excess) in excesses.iter().enumerate() {
            let share = (floor - excess).exp().min(1.0) / (kept_share * TESTED as f64);
            for (variance, score) in variances.iter_mut().zip(self.scores(draw)) {
                *variance += share * score * score;
            }
        }
        let keeps_spread = variances.iter().all(|variance| variance.sqrt() >= LEAST_KEPT_SPREAD);
        let can_reweight = kept_share >= LEAST_KEPT_SHARE && floor < STRAY_EXCESS && keeps_spread;
        Some(Misfit { words, floor: can_reweight.then_some(floor) })
    }

    /// `count` draws, each kept with the chance e^(`floor` − excess). They then follow the objective and not the normal.
    pub fn reweighted(&self, count: usize, floor: f64, rng: &mut impl Rng) -> Vec<Vec<f64>> {
        let mut points = Vec::new();
        let mut next = 0;
        while points.len() < count {
            let batch = next..next + TESTED;
            next = batch.end;
            for (draw, excess) in batch.clone().zip(self.excesses(batch)) {
                if points.len() < count && rng.random::<f64>() < (floor - excess).exp() {
                    points.push(self.point(draw));
                }
            }
        }
        points
    }

    /// How the draws misstate the stock that a projection starts from, if they do. With many parameters some always
    /// stray from a ridge, and it need not be one that matters.
    pub fn harm(&self, summary: &Summary, intervals: &[Interval]) -> Option<String> {
        let model = &self.problem.model;
        let last_record = |draw: usize| {
            let mut evaluation = self.problem.evaluate(&self.point(draw), &self.problem.sample);
            let records = evaluation.history.records.iter().map(Vec::as_slice);
            let is_possible = evaluation.case.check().is_ok() && model.impossible_years(records).is_empty();
            evaluation.history.records.pop().filter(|_| is_possible)
        };
        let records: Vec<Vec<f64>> = (0..TESTED).into_par_iter().filter_map(last_record).collect();
        let impossible_share = 1.0 - records.len() as f64 / TESTED as f64;
        if impossible_share > MAX_IMPOSSIBLE_SHARE {
            return Some(format!("in {:.0}% the stock cannot give the past catches", 100.0 * impossible_share));
        }
        for column in [Truth::Depletion as usize, Truth::Ssb as usize] {
            let name = format!("{}_{}", model.names.columns[column], model.calendar.first - 1);
            let Some(position) = summary.position(Kind::Derived, &name) else { continue };
            let Interval { lower, upper, .. } = intervals[position];
            let mut values: Vec<f64> = records.iter().map(|record| record[column]).collect();
            let [low, high] = [0.05, 0.95].map(|share| quantile(&mut values, share));
            let shift = (low / lower).ln().abs().max((high / upper).ln().abs());
            // A shift of under 2% changes no advice, however narrow the interval.
            if shift > (MAX_SHIFT * (upper / lower).ln()).max(0.02) {
                let [low, high, lower, upper] = [low, high, lower, upper].map(short);
                return Some(format!(
                    "they put {name} at {low} to {high}, where its 90% interval is {lower} to {upper}"
                ));
            }
        }
        None
    }
}
