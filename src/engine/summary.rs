//! A candidate's summary: the statistics of each of its measures over all replicates, and its counts.

use std::ops::Range;

use rayon::prelude::*;

use super::{Numbers, Plan, Values, column_of};
use crate::ground::lanes::with_simd;
use crate::ground::statistics::{Moments, Sorter, Statistics, join, percentiles, pool, total};

/// The engine's counts, and the replicates' measures that were not finite numbers.
pub const COUNTED: [&str; 5] = ["capped_catch", "missing_advice", "closures", "non_finite", "missing_condition"];

/// The [`COUNTED`] numbers, from the totals of those of the engine's counts that the study keeps.
pub fn counted(totals: impl IntoIterator<Item = u64>, non_finite: u64) -> [u64; COUNTED.len()] {
    let mut kept = [0; crate::model::fishery::COUNTS.len()];
    for (place, total) in kept.iter_mut().zip(totals) {
        *place = total;
    }
    let [capped_catch, missing_advice, closures, missing_condition] = kept;
    [capped_catch, missing_advice, closures, non_finite, missing_condition]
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
}

/// A summary for each candidate of `values`, which must hold all replicates.
pub fn summarise(plan: &Plan, values: &Values, by_model: bool) -> Vec<Summary> {
    // The sorting network takes eight columns at a time.
    const TOGETHER: usize = 8;
    let weights: Vec<f64> = plan.study.models.iter().map(|model| model.weight).collect();
    let groups =
        (0..values.candidates.div_ceil(TOGETHER)).into_par_iter().map_init(Sorter::default, |sorter, group| {
            let candidates = group * TOGETHER..values.candidates.min((group + 1) * TOGETHER);
            let group = Group { plan, values, weights: &weights, by_model, candidates };
            match &values.numbers {
                Numbers::Double(numbers) => group.summarise(numbers, |_| None),
                Numbers::Single(numbers) => group.summarise(numbers, |columns| sorter.percentiles(columns)),
            }
        });
    groups.flatten_iter().collect()
}

struct Group<'a> {
    plan: &'a Plan,
    values: &'a Values,
    weights: &'a [f64],
    by_model: bool,
    candidates: Range<usize>,
}

impl Group<'_> {
    /// `sort` may give the percentiles of several equally weighted columns with no missing value.
    fn summarise<T: Copy + Into<f64> + Sync>(
        &self,
        numbers: &[T],
        mut sort: impl FnMut(&[&[T]]) -> Option<Vec<[f64; 7]>>,
    ) -> Vec<Summary> {
        let (columns, each) = (&self.plan.columns, self.plan.study.replicates);
        let mut summaries = vec![Summary::default(); self.candidates.len()];
        let alone = (0..self.weights.len()).filter(|_| self.by_model).map(|model| model..model + 1);
        for (g, models) in std::iter::once(0..self.weights.len()).chain(alone).enumerate() {
            let weights = &self.weights[models.clone()];
            let slice = |candidate, column| {
                &numbers[self.values.range(candidate, column)][models.start * each..models.end * each]
            };
            let moments = |values: &[T]| values.chunks(each).map(Moments::of).collect::<Vec<_>>();
            let (mut slices, mut found) = (Vec::new(), Vec::new());
            let mut complete = weights.iter().all(|&weight| weight == weights[0]);
            for (candidate, summary) in self.candidates.clone().zip(&mut summaries) {
                let mut non_finite = 0;
                for position in &columns.measures {
                    let column = column_of(position, weights, |column| slice(candidate, column));
                    let moments = moments(slice(candidate, column));
                    let missing = moments.iter().map(|model| each - model.count).sum::<usize>();
                    complete &= missing == 0;
                    if g == 0 {
                        non_finite += missing as u64;
                        summary.columns.push(column);
                    }
                    slices.push(slice(candidate, column));
                    found.push(pool(&moments, weights));
                }
                if g == 0 {
                    let totals =
                        columns.counts.clone().map(|column| with_simd!(_simd => total(slice(candidate, column))));
                    summary.counts = counted(totals, non_finite);
                }
            }
            let sorted = complete.then(|| sort(&slices)).flatten();
            let sorted =
                sorted.unwrap_or_else(|| slices.par_iter().map(|values| percentiles(values, weights)).collect());
            for (i, (moments, percentiles)) in found.into_iter().zip(sorted).enumerate() {
                summaries[i / columns.measures.len()].statistics.push(join(moments, percentiles));
            }
        }
        summaries
    }
}
