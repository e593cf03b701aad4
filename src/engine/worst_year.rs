//! Which year a `worst_year` measure is taken from. The summary, `compare`, `tune` and the report all ask here.

use super::Position;
use crate::ground::statistics::{Moments, pool};
use crate::model::rule::Better;

/// The column that holds a measure for a group of models: its only one, or else that of the first year whose weighted
/// mean in this group is worst. `values` gives a column's values in the group, an equal run of replicates for each of
/// the `weights`.
pub fn column_of<T: Copy + Into<f64>, V: AsRef<[T]>>(
    position: &Position,
    weights: &[f64],
    values: impl Fn(usize) -> V,
) -> usize {
    let (years, better) = match position {
        Position::One(column) => return *column,
        Position::WorstOf(years, better) => (years, *better),
    };
    let mut worst = years.start;
    let mut greatest_harm = f64::NEG_INFINITY;
    for column in years.clone() {
        let values = values(column);
        let values = values.as_ref();
        let moments: Vec<Moments> = values.chunks(values.len() / weights.len()).map(Moments::of).collect();
        let mean = pool(&moments, weights).value;
        let harm = if better == Better::Lower { mean } else { -mean };
        if harm > greatest_harm {
            worst = column;
            greatest_harm = harm;
        }
    }
    worst
}
