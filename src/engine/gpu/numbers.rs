//! The table of numbers that a projection's shader reads, so that its text holds structure alone.
//!
//! It has, in order: where each year's coefficients start; the stock's first state; the program's
//! numbers and yearly tables; and the coefficients of each era.

use crate::engine::ModelPlan;

/// As in `shaders/dispatch.wgsl` and `shaders/closed_loop.wgsl`.
const MISSING_BITS: u32 = 0x7fc0_0000;
const OWN_FACT: u32 = 0xffc0_0000;
/// The most facts that may differ between replicates: their places lie in the bits of a NaN.
pub const MAX_OWN_FACTS: usize = !OWN_FACT as usize;

/// A number in single precision, with one pattern for all that are missing.
pub fn bits(value: f64) -> u32 {
    if value.is_nan() { MISSING_BITS } else { (value as f32).to_bits() }
}

pub struct Numbers<'a> {
    model: &'a ModelPlan,
    words: Vec<u32>,
}

impl<'a> Numbers<'a> {
    pub fn new(model: &'a ModelPlan) -> Self {
        let layout = &model.shared.layout;
        let mut numbers = Self { model, words: vec![0; layout.coefficients.len()] };
        numbers.add_facts(layout.state.clone());
        numbers
    }

    /// Returns the slot of the first.
    pub fn add(&mut self, values: impl IntoIterator<Item = f64>) -> usize {
        let first = self.words.len();
        self.words.extend(values.into_iter().map(bits));
        first
    }

    /// The place of the fact at `position` among a replicate's own, unless replicates share it.
    pub fn own_place(&self, position: usize) -> Option<usize> {
        self.model.varying.binary_search(&position).ok()
    }

    /// Adds the facts at `positions`: each a number if replicates share it, and else a pointer.
    pub fn add_facts(&mut self, positions: impl IntoIterator<Item = usize>) -> usize {
        let (first, model) = (self.words.len(), self.model);
        let word = |at| {
            model
                .varying
                .binary_search(&at)
                .map_or_else(|_| bits(model.shared.values[at]), |place| OWN_FACT | place as u32)
        };
        self.words.extend(positions.into_iter().map(word));
        first
    }

    /// The whole table, and whether any coefficient differs between replicates.
    pub fn finish(mut self) -> (Vec<u32>, bool) {
        let (by_year, first) = (&self.model.shared.layout.coefficients, self.words.len());
        for (year, row) in by_year.iter().enumerate() {
            let same_era = year > 0 && by_year[year - 1] == *row;
            self.words[year] = if same_era { self.words[year - 1] } else { self.add_facts(row.clone()) as u32 };
        }
        let own = self.words[first..].iter().any(|&word| word >= OWN_FACT);
        (self.words, own)
    }
}
