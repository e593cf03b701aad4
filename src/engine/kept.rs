//! Keeps replicates' own facts between batches, in memory that does not grow with the length of their histories.
//!
//! The first replicates, which the report looks at, are kept whole. Of the others only those facts are kept that the
//! study's rules start from, if even they fit. Whatever is asked for and not kept is worked out again.

use std::borrow::Cow;
use std::ops::Range;

use crate::model::study::Study;

/// What may be kept, for all operating models together, of facts that are quick to work out again and of others.
const BYTES_IF_QUICK: usize = 64 << 20;
const BYTES_IF_SLOW: usize = 256 << 20;
/// The replicates, of all models together, that a report looks at unless it is asked for more.
pub const REPORTED_REPLICATES: usize = 4000;

#[derive(Default)]
pub struct KeptFacts {
    /// The rows of the first replicates, and how many of them there are to be.
    whole: Vec<f32>,
    whole_rows: usize,
    /// For each of the others, the facts at these places of its row.
    places: Option<Vec<usize>>,
    partial: Vec<f32>,
}

/// How many replicates of each model fit in `bytes`, with so many `facts` each.
fn rows_in(bytes: usize, study: &Study, facts: usize) -> usize {
    bytes / (size_of::<f32>() * facts.max(1) * study.models.len())
}

impl KeptFacts {
    pub fn can_keep_all(study: &Study, row_length: usize) -> bool {
        rows_in(BYTES_IF_SLOW, study, row_length) >= study.replicates
    }

    pub fn all(whole: Vec<f32>) -> Self {
        Self { whole, whole_rows: usize::MAX, ..Self::default() }
    }

    /// Makes ready for the rows to be [pushed](Self::push). `wanted` gives the places that the rules need.
    pub fn planned(study: &Study, row_length: usize, are_quick: bool, wanted: impl FnOnce() -> Vec<usize>) -> Self {
        let bytes = if are_quick { BYTES_IF_QUICK } else { BYTES_IF_SLOW };
        if rows_in(bytes, study, row_length) >= study.replicates {
            return Self::all(Vec::with_capacity(study.replicates * row_length));
        }
        let whole_rows = rows_in(bytes, study, row_length).min(REPORTED_REPLICATES.div_ceil(study.models.len()));
        let mut places = wanted();
        places.sort_unstable();
        places.dedup();
        let others = study.replicates - whole_rows;
        let places = (rows_in(bytes, study, places.len()) >= others).then_some(places);
        let partial = Vec::with_capacity(places.as_ref().map_or(0, |places| others * places.len()));
        Self { whole: Vec::with_capacity(whole_rows * row_length), whole_rows, places, partial }
    }

    pub fn is_whole(&self, replicates: usize) -> bool {
        self.whole_rows >= replicates
    }

    /// Takes each replicate's row in turn.
    pub fn push(&mut self, replicate: usize, row: &[f64]) {
        if replicate < self.whole_rows {
            self.whole.extend(row.iter().map(|&value| value as f32));
        } else if let Some(places) = &self.places {
            self.partial.extend(places.iter().map(|&place| row[place] as f32));
        }
    }

    /// A row for each of these replicates, unless some fact that is `wanted` of them is not kept. With no list, all are.
    pub fn rows(
        &self,
        row_length: usize,
        replicates: Range<usize>,
        wanted: Option<&[usize]>,
    ) -> Option<Cow<'_, [f32]>> {
        if replicates.end <= self.whole_rows || row_length == 0 {
            return Some(Cow::Borrowed(&self.whole[replicates.start * row_length..replicates.end * row_length]));
        }
        let places = self.places.as_ref()?;
        if !wanted?.iter().all(|place| places.binary_search(place).is_ok()) {
            return None;
        }
        let mut rows = vec![f32::NAN; replicates.len() * row_length];
        for (row, replicate) in rows.chunks_mut(row_length).zip(replicates) {
            let Some(other) = replicate.checked_sub(self.whole_rows) else {
                row.copy_from_slice(&self.whole[replicate * row_length..][..row_length]);
                continue;
            };
            for (&place, &value) in places.iter().zip(&self.partial[other * places.len()..]) {
                row[place] = value;
            }
        }
        Some(Cow::Owned(rows))
    }
}
