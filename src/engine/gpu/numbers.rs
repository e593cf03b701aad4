//! The table of numbers that a projection's shader reads, so that its text holds structure alone.
//!
//! It has, in order: where each year's coefficients start; the stock's first state; the program's
//! numbers and yearly tables; and the coefficients of each era.

use crate::engine::ModelPlan;

/// A missing number as it lies in a buffer: one NaN among the many.
pub const MISSING_BITS: u32 = 0x7fc0_0000;
/// An entry of the table from here up is no number. Its lower bits are a place among a replicate's own facts.
pub const OWN_FACT: u32 = 0xffc0_0000;
/// The most facts that may differ between replicates: their places lie in the bits of a NaN.
pub const MAX_OWN_FACTS: usize = !OWN_FACT as usize;

/// A number in single precision, with one pattern for all that are missing.
pub fn bits(value: f64) -> u32 {
    if value.is_nan() { MISSING_BITS } else { (value as f32).to_bits() }
}

/// A finished table.
pub struct Table {
    pub words: Vec<u32>,
    /// Whether any coefficient differs between replicates.
    pub has_own_coefficients: bool,
}

/// A table that is being written.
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
        self.model.own_place(position)
    }

    /// Adds the facts at `positions`: each a number if replicates share it, and else a pointer. Returns the slot of
    /// the first.
    pub fn add_facts(&mut self, positions: impl IntoIterator<Item = usize>) -> usize {
        let first = self.words.len();
        for position in positions {
            let word = match self.own_place(position) {
                Some(place) => OWN_FACT | place as u32,
                None => bits(self.model.shared.values[position]),
            };
            self.words.push(word);
        }
        first
    }

    /// Adds the coefficients, which come last.
    pub fn finish(mut self) -> Table {
        let by_year = &self.model.shared.layout.coefficients;
        let first = self.words.len();
        for (year, row) in by_year.iter().enumerate() {
            let same_era = year > 0 && by_year[year - 1] == *row;
            self.words[year] = if same_era { self.words[year - 1] } else { self.add_facts(row.clone()) as u32 };
        }
        let has_own_coefficients = self.words[first..].iter().any(|&word| word >= OWN_FACT);
        Table { words: self.words, has_own_coefficients }
    }
}
