//! A candidate's summary: the statistics of each of its measures over all replicates, and its counts.

use std::ops::Range;

use rayon::prelude::*;

use super::{Numbers, Plan, Values, column_of};
use crate::ground::lanes::with_simd;
use crate::ground::statistics::{Moments, Percentiles, Sorter, Statistics, join, percentiles, pool, total};

/// The engine's counts, the replicates' measures that were not finite numbers, and the fits of estimators.
pub const COUNTED: [&str; 7] =
    ["capped_catch", "missing_advice", "closures", "non_finite", "missing_condition", "fits", "failed_fits"];

/// Those of [`COUNTED`] that a study keeps. Only one that has estimators counts fits.
pub fn counted(has_estimators: bool) -> &'static [&'static str] {
    &COUNTED[..COUNTED.len() - if has_estimators { 0 } else { 2 }]
}

/// One candidate's results over all replicates.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// For the pool and then, if wanted, for each model: one for each measure.
    pub statistics: Vec<Statistics>,
    /// In the order of [`COUNTED`].
    pub counts: [u64; COUNTED.len()],
    /// The column that each measure's pooled statistics come from.
    pub columns: Vec<usize>,
    /// For each decision, the fits that were tried and those that failed.
    pub fits: Vec<[u64; 2]>,
}

impl Summary {
    /// One with only its counts. `totals` has that of each of the columns that are [totalled](super::Columns::totalled), of which
    /// the first `kept` are the engine's counts.
    pub fn counting(totals: &[u64], kept: usize, non_finite: u64) -> Self {
        let [capped_catch, missing_advice, closures, missing_condition] =
            std::array::from_fn(|count| totals[..kept].get(count).copied().unwrap_or(0));
        let (tried, failed) = totals[kept..].split_at((totals.len() - kept) / 2);
        Self {
            counts: [
                capped_catch,
                missing_advice,
                closures,
                non_finite,
                missing_condition,
                tried.iter().sum(),
                failed.iter().sum(),
            ],
            fits: tried.iter().zip(failed).map(|(&tried, &failed)| [tried, failed]).collect(),
            ..Self::default()
        }
    }
}

/// A summary for each candidate of `values`, which must hold all replicates.
pub fn summarise(plan: &Plan, values: &Values, by_model: bool) -> Vec<Summary> {
    // The sorting network takes eight columns at a time.
    const TOGETHER: usize = 8;
    let weights: Vec<f64> = plan.study.models.iter().map(|model| model.weight).collect();
    let teams = (0..values.candidates.div_ceil(TOGETHER)).into_par_iter();
    let summaries = teams.map_init(Sorter::default, |sorter, team| {
        let first = team * TOGETHER;
        let candidates = first..values.candidates.min(first + TOGETHER);
        match &values.numbers {
            Numbers::Double(numbers) => {
                Team { plan, values, numbers, weights: &weights, candidates }.summarise(by_model, |_| None)
            }
            Numbers::Single(numbers) => Team { plan, values, numbers, weights: &weights, candidates }
                .summarise(by_model, |columns| sorter.percentiles(columns)),
        }
    });
    summaries.flatten_iter().collect()
}

/// A few candidates that are summarised together.
struct Team<'a, T> {
    plan: &'a Plan,
    values: &'a Values,
    /// Those of `values`, in their own precision.
    numbers: &'a [T],
    /// One for each operating model.
    weights: &'a [f64],
    candidates: Range<usize>,
}

/// The statistics of one measure of one candidate, over some operating models.
struct Measured {
    /// The column that they come from.
    column: usize,
    /// How many of its values were not finite.
    missing: usize,
    statistics: Statistics,
}

impl<T: Copy + Into<f64> + Sync> Team<'_, T> {
    /// `sort` may give the percentiles of several equally weighted columns with no missing value.
    fn summarise(&self, by_model: bool, mut sort: impl FnMut(&[&[T]]) -> Option<Vec<Percentiles>>) -> Vec<Summary> {
        let measures = self.plan.columns.measures.len();
        let all_models = 0..self.weights.len();
        let pooled = self.measure(&all_models, &mut sort);
        let mut summaries = Vec::with_capacity(self.candidates.len());
        for (i, candidate) in self.candidates.clone().enumerate() {
            let own = &pooled[i * measures..][..measures];
            let non_finite = own.iter().map(|measured| measured.missing as u64).sum();
            let total_of = |column| with_simd!(_simd => total(self.replicates(candidate, column, &all_models)));
            let totals: Vec<u64> = self.plan.columns.totalled().map(total_of).collect();
            summaries.push(Summary {
                statistics: own.iter().map(|measured| measured.statistics).collect(),
                columns: own.iter().map(|measured| measured.column).collect(),
                ..Summary::counting(&totals, self.plan.columns.counts.len(), non_finite)
            });
        }
        if by_model {
            for model in all_models {
                for (i, measured) in self.measure(&(model..model + 1), &mut sort).into_iter().enumerate() {
                    summaries[i / measures].statistics.push(measured.statistics);
                }
            }
        }
        summaries
    }

    /// A candidate's values in one column, for the replicates of `models`.
    fn replicates(&self, candidate: usize, column: usize, models: &Range<usize>) -> &[T] {
        let each = self.plan.study.replicates;
        &self.numbers[self.values.range(candidate, column)][models.start * each..models.end * each]
    }

    /// Each measure of each candidate in turn, over `models`.
    fn measure(
        &self,
        models: &Range<usize>,
        sort: &mut impl FnMut(&[&[T]]) -> Option<Vec<Percentiles>>,
    ) -> Vec<Measured> {
        let each = self.plan.study.replicates;
        let weights = &self.weights[models.clone()];
        let mut samples = Vec::new();
        let mut measured = Vec::new();
        let mut means = Vec::new();
        for candidate in self.candidates.clone() {
            for position in &self.plan.columns.measures {
                let column = column_of(position, weights, |column| self.replicates(candidate, column, models));
                let sample = self.replicates(candidate, column, models);
                let moments: Vec<Moments> = sample.chunks(each).map(Moments::of).collect();
                let missing = moments.iter().map(|model| each - model.count).sum();
                samples.push(sample);
                means.push(pool(&moments, weights));
                measured.push(Measured { column, missing, statistics: Statistics::default() });
            }
        }

        // The percentiles come last, so that the samples can be sorted together.
        let equally_weighted = weights.iter().all(|&weight| weight == weights[0]);
        let complete = measured.iter().all(|measured| measured.missing == 0);
        let sorted = if equally_weighted && complete { sort(&samples) } else { None };
        let sorted = sorted.unwrap_or_else(|| samples.par_iter().map(|sample| percentiles(sample, weights)).collect());
        for (i, percentiles) in sorted.into_iter().enumerate() {
            measured[i].statistics = join(means[i], percentiles);
        }
        measured
    }
}
