//! Sorts eight columns at once, one in each SIMD lane, with a bitonic network.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

use super::{PERCENTS, between, rank};
use crate::lanes::{LANES, Vector};

/// Past this many values, selecting in each column alone is quicker.
const LONGEST: usize = 8192;

#[derive(Default)]
pub struct Sorter {
    rows: Vec<Vector>,
}

impl Sorter {
    /// The [`PERCENTS`] of each of `columns`, which are equally long and hold no missing value.
    pub fn percentiles(&mut self, columns: &[&[f32]]) -> Option<Vec<[f64; 7]>> {
        let n = columns.first().map(|column| column.len()).filter(|&n| n <= LONGEST)?;
        let mut all = Vec::with_capacity(columns.len());
        for group in columns.chunks(LANES) {
            let lanes: [&[f32]; LANES] = std::array::from_fn(|lane| &group[lane.min(group.len() - 1)][..n]);
            self.rows.clear();
            self.rows.extend((0..n).map(|i| Vector(lanes.map(|column| column[i]))));
            self.rows.resize(n.next_multiple_of(8), Vector([f32::INFINITY; LANES]));
            dispatch!(Level::new(), simd => sort(simd, &mut self.rows));
            all.extend((0..group.len()).map(|lane| {
                PERCENTS.map(|percent| {
                    let (rank, share) = rank(n, percent);
                    between(self.rows[rank].0[lane].into(), self.rows[(rank + 1).min(n - 1)].0[lane].into(), share)
                })
            }));
        }
        Some(all)
    }
}

/// Every comparison puts the smaller value first, so the rows that would pad the length to a power
/// of two can be left out. Each pass holds eight rows in registers for up to three steps.
#[inline(always)]
fn sort<S: Simd>(simd: S, rows: &mut [Vector]) {
    const SORT_EIGHT: [(usize, usize); 19] = [
        (0, 2),
        (1, 3),
        (4, 6),
        (5, 7),
        (0, 4),
        (1, 5),
        (2, 6),
        (3, 7),
        (0, 1),
        (2, 3),
        (4, 5),
        (6, 7),
        (2, 4),
        (3, 5),
        (1, 4),
        (3, 6),
        (1, 2),
        (3, 4),
        (5, 6),
    ];
    const FOLD: [(usize, usize); 4] = [(0, 7), (1, 6), (2, 5), (3, 4)];
    const FOURS: [(usize, usize); 4] = [(0, 4), (1, 5), (2, 6), (3, 7)];
    const TWOS: [(usize, usize); 4] = [(0, 2), (1, 3), (4, 6), (5, 7)];
    const ONES: [(usize, usize); 4] = [(0, 1), (2, 3), (4, 5), (6, 7)];
    let n = rows.len();
    macro_rules! pass {
        ($span:expr, $folded:expr, $($pairs:expr),*) => {{
            let step = $span / 8;
            for block in (0..n).step_by($span) {
                for offset in 0..step {
                    // In a fold, the upper half's rows are counted from its far end.
                    let upper = if $folded { step - 1 - offset } else { offset };
                    let at = |k: usize| block + k * step + if k < 4 { offset } else { upper };
                    let mut v = [f32x8::splat(simd, f32::INFINITY); 8];
                    for k in 0..8 {
                        if let Some(row) = rows.get(at(k)) {
                            v[k] = row.load(simd);
                        }
                    }
                    $(for (a, b) in $pairs {
                        (v[a], v[b]) = (v[a].min(v[b]), v[a].max(v[b]));
                    })*
                    for k in 0..8 {
                        if let Some(row) = rows.get_mut(at(k)) {
                            *row = Vector::of(v[k]);
                        }
                    }
                }
            }
        }};
    }
    pass!(8, false, SORT_EIGHT);
    let mut size = 16;
    while size / 2 < n {
        pass!(size, true, FOLD, TWOS, ONES);
        let mut span = size / 8;
        while span >= 8 {
            pass!(span, false, FOURS, TWOS, ONES);
            span /= 8;
        }
        match span {
            4 => pass!(8, false, TWOS, ONES),
            2 => pass!(8, false, ONES),
            _ => {}
        }
        size *= 2;
    }
}
