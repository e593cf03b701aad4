//! What the device sends back for one measure of one group, laid out once for the host and the shader.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

use crate::ground::statistics::{Mean, PERCENTS, Rank, Statistic, Statistics, join};
use crate::model::stock::wgsl_constants;

/// The quantiles between the least value and the greatest.
const QUANTILES: usize = PERCENTS.len() - 2;
/// The bits that hold a number of values, which is at most 4,096.
const COUNT_BITS: u32 = 13;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    /// The column that the measure was taken from, above the [`COUNT_BITS`] that hold its number of finite values.
    column_and_count: u32,
    /// The weighted sum of the values' differences from an origin: the point of their range that is nearest to 0.
    sum: f32,
    /// The sum of their weights, on the same scale.
    weight: f32,
    /// The standard error of the mean.
    error: f32,
    /// The least value.
    least: f32,
    /// The greatest value.
    greatest: f32,
    /// The two values that each quantile lies between.
    bounds: [[f32; 2]; QUANTILES],
}

impl Record {
    pub const WORDS: usize = size_of::<Self>() / 4;
    /// The invocations that fill a record: one for each bound, and one for the rest.
    pub const TASKS: usize = 2 * QUANTILES + 1;

    /// The layout as WGSL constants.
    pub fn wgsl() -> String {
        let constants = wgsl_constants(&[
            ("COLUMN_AND_COUNT", offset_of!(Self, column_and_count) / 4),
            ("SUM", offset_of!(Self, sum) / 4),
            ("WEIGHT", offset_of!(Self, weight) / 4),
            ("ERROR", offset_of!(Self, error) / 4),
            ("LEAST", offset_of!(Self, least) / 4),
            ("GREATEST", offset_of!(Self, greatest) / 4),
            ("FIRST_BOUND", offset_of!(Self, bounds) / 4),
            ("RECORD", Self::WORDS),
            ("TASKS", Self::TASKS),
            ("COUNT_BITS", COUNT_BITS as usize),
            ("QUANTILES", QUANTILES),
        ]);
        let percents: Vec<String> = PERCENTS[1..=QUANTILES].iter().map(|percent| format!("{percent}u")).collect();
        format!("{constants}const QUANTILE_PERCENTS = array({});\n", percents.join(", "))
    }

    pub fn column(&self) -> usize {
        (self.column_and_count >> COUNT_BITS) as usize
    }

    pub fn count(&self) -> usize {
        (self.column_and_count % (1 << COUNT_BITS)) as usize
    }

    /// The device finds the values that a quantile lies between. The way between them is taken here, in
    /// double precision, so that quantiles are the host's to the last bit.
    pub fn statistics(&self) -> Statistics {
        if self.count() == 0 {
            return [f64::NAN; Statistic::COUNT];
        }
        let least = f64::from(self.least);
        let greatest = f64::from(self.greatest);
        let percentiles = std::array::from_fn(|i| match PERCENTS[i] {
            0 => least,
            100 => greatest,
            percent => {
                let [below, above] = self.bounds[i - 1].map(f64::from);
                below + Rank::of(percent, self.count()).share * (above - below)
            }
        });
        let origin = least.max(0.0).min(greatest);
        let mean = origin + f64::from(self.sum) / f64::from(self.weight);
        join(Mean { value: mean.max(least).min(greatest), se: self.error.into() }, percentiles)
    }
}
