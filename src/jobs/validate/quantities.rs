//! The named quantities that backends are compared on, and how large a difference in each is.

use std::ops::Range;

use crate::engine::{Plan, Position, Values};
use crate::model::fishery::COUNTS;

/// Two values agree when they differ by no more than this share of the largest that the reference
/// gives for that quantity and candidate.
pub const TOLERANCE: f64 = 2e-4;

/// An output of the trajectories, a measure or a count.
pub struct Quantity {
    pub name: String,
    pub is_output: bool,
    /// One column, or one for each of some years.
    pub columns: Range<usize>,
}

/// The outputs, then the measures in the study's order, then the counts.
pub fn quantities(plan: &Plan) -> Vec<Quantity> {
    let columns = &plan.columns;
    let outputs = columns
        .outputs
        .iter()
        .enumerate()
        .map(|(i, name)| (name.as_str(), true, columns.output(i, 0)..columns.output(i + 1, 0)));
    let measures = plan.study.measures.iter().zip(&columns.measures).map(|(measure, position)| match position {
        Position::One(column) => (measure.name.as_str(), false, *column..column + 1),
        Position::WorstOf(years, _) => (measure.name.as_str(), false, years.clone()),
    });
    let counts = COUNTS.into_iter().zip(columns.counts.clone()).map(|(name, column)| (name, false, column..column + 1));
    outputs
        .chain(measures)
        .chain(counts)
        .map(|(name, is_output, columns)| Quantity { name: name.into(), is_output, columns })
        .collect()
}

/// The largest size of a quantity over one candidate's replicates and years.
#[derive(Clone, Copy)]
pub struct Scale(pub f64);

impl Scale {
    pub fn of(values: &Values, candidate: usize, quantity: &Quantity) -> Self {
        let all = quantity.columns.clone().flat_map(|column| values.column(candidate, column));
        Self(all.filter(|value| value.is_finite()).fold(0.0, |largest, value| value.abs().max(largest)))
    }

    pub fn allows(self, gap: f64) -> bool {
        gap <= TOLERANCE * self.0
    }

    /// Whether the quantity is zero but for rounding, as a TAC less an equal catch is, so that a small
    /// `gap` has nothing to be a share of.
    pub fn is_dust(self, gap: f64) -> bool {
        self.0 < 1e-9 && gap < 1e-2
    }
}

/// How far apart two values are; infinitely far if just one is missing.
pub fn gap(a: f64, b: f64) -> f64 {
    match (a.is_finite(), b.is_finite()) {
        (true, true) => (a - b).abs(),
        (false, false) => 0.0,
        _ => f64::INFINITY,
    }
}
