//! Sorts eight columns at once, one in each SIMD lane, with a bitonic network.
//!
//! It sorts whole numbers that are in the values' order, as processors compare those twice as fast.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use super::quantiles::{PERCENTS, Percentiles, Rank, between};
use crate::ground::lanes::{LANES, Vector, each, with_simd};

/// Past this many values, selecting in each column alone is quicker.
const LONGEST: usize = 8192;

#[derive(Default)]
pub struct Sorter {
    /// Room to sort in: a row for each replicate, with a lane for each column.
    rows: Vec<Vector>,
}

impl Sorter {
    /// The [`PERCENTS`] of each of `columns`, which are equally long and hold no missing value.
    pub fn percentiles(&mut self, columns: &[&[f32]]) -> Option<Vec<Percentiles>> {
        let n = columns.first().map(|column| column.len()).filter(|&n| n <= LONGEST)?;
        let mut all = Vec::with_capacity(columns.len());
        for group in columns.chunks(LANES) {
            let lanes: [&[f32]; LANES] = std::array::from_fn(|lane| &group[lane.min(group.len() - 1)][..n]);
            self.rows.resize(n.next_multiple_of(LANES), Vector::default());
            with_simd!(simd => {
                transpose(simd, lanes, &mut self.rows);
                sort(simd, &mut self.rows);
            });
            all.extend((0..group.len()).map(|lane| {
                PERCENTS.map(|percent| {
                    let Rank { below, share } = Rank::of(percent, n);
                    let value = |rank: usize| ordered(self.rows[rank].0[lane]).into();
                    between(value(below), value((below + 1).min(n - 1)), share)
                })
            }));
        }
        Some(all)
    }
}

/// The bits that, as a signed whole number, are in the order of `value`. It is its own inverse.
#[inline(always)]
fn ordered(value: f32) -> f32 {
    let bits = value.to_bits() as i32;
    f32::from_bits((bits ^ ((bits >> 31) & i32::MAX)) as u32)
}

/// Puts each column in a lane of `rows`, in any order, and fills the rows left over with infinity.
#[inline(always)]
fn transpose<S: Simd>(simd: S, columns: [&[f32]; LANES], rows: &mut [Vector]) {
    let whole = columns[0].len() / LANES * LANES;
    for (at, rows) in (0..whole).step_by(LANES).zip(rows.chunks_exact_mut(LANES)) {
        let mut v = each!([f32x8::splat(simd, 0.0); LANES], k => f32x8::from_slice(simd, &columns[k][at..at + LANES]));
        v = each!(v, k => {
            let bits = v[k].bitcast::<i32x8<S>>();
            (bits ^ ((bits >> 31u32) & i32::MAX)).bitcast()
        });
        for _ in 0..3 {
            v = each!(v, k => if k % 2 == 0 { v[k / 2].zip_low(v[k / 2 + 4]) } else { v[k / 2].zip_high(v[k / 2 + 4]) });
        }
        rows.copy_from_slice(&each!([Vector::default(); LANES], k => Vector::of(v[k])));
    }
    for (at, row) in rows.iter_mut().enumerate().skip(whole) {
        *row = Vector(columns.map(|column| column.get(at).copied().map_or(f32::INFINITY, ordered)));
    }
}

/// Every comparison puts the smaller value first, so the rows that would pad the length to a power
/// of two can be left out. Each pass holds eight rows in registers for up to three steps.
#[inline(always)]
fn sort<S: Simd>(simd: S, rows: &mut [Vector]) {
    // Each list is of the pairs to put in order, among eight rows. The first sorts them outright.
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
    macro_rules! compare {
        ($v:ident, $($pairs:expr),*) => {$(
            for i in 0..$pairs.len() {
                let (a, b) = $pairs[i];
                let (x, y) = ($v[a].bitcast::<i32x8<S>>(), $v[b].bitcast::<i32x8<S>>());
                ($v[a], $v[b]) = (x.min(y).bitcast(), x.max(y).bitcast());
            }
        )*};
    }
    macro_rules! pass {
        (8, false, $($pairs:expr),*) => {
            for eight in rows.as_chunks_mut::<8>().0 {
                let mut v = each!([f32x8::splat(simd, 0.0); 8], k => eight[k].load(simd));
                compare!(v, $($pairs),*);
                *eight = each!(*eight, k => Vector::of(v[k]));
            }
        };
        ($span:expr, $folded:expr, $($pairs:expr),*) => {{
            let step = $span / 8;
            // In a fold, the upper half's rows are counted from its far end.
            let place = |k: usize, offset: usize| if $folded && k >= 4 { step - 1 - offset } else { offset };
            let mut blocks = rows.chunks_exact_mut($span);
            for block in &mut blocks {
                let cells = Cell::from_mut(block).as_slice_of_cells();
                let parts = each!([cells; 8], k => &cells[k * step..][..step]);
                for offset in 0..step {
                    let mut v = each!([f32x8::splat(simd, 0.0); 8], k => parts[k][place(k, offset)].get().load(simd));
                    compare!(v, $($pairs),*);
                    for k in 0..8 {
                        parts[k][place(k, offset)].set(Vector::of(v[k]));
                    }
                }
            }
            {
                let block = blocks.into_remainder();
                for offset in 0..step.min(block.len()) {
                    let at = each!([0; 8], k => k * step + place(k, offset));
                    let beyond = f32x8::splat(simd, f32::INFINITY);
                    let mut v = each!([beyond; 8], k => if at[k] < block.len() { block[at[k]].load(simd) } else { beyond });
                    compare!(v, $($pairs),*);
                    for k in 0..8 {
                        if at[k] < block.len() {
                            block[at[k]] = Vector::of(v[k]);
                        }
                    }
                }
            }
        }};
    }
    pass!(8, false, SORT_EIGHT);
    // Each turn merges sorted runs in pairs, into runs of `size` rows.
    let mut size = 16;
    while size / 2 < n {
        pass!(size, true, FOLD, TWOS, ONES);
        let mut span = size / 8;
        while span > 8 {
            pass!(span, false, FOURS, TWOS, ONES);
            span /= 8;
        }
        match span {
            8 => pass!(8, false, FOURS, TWOS, ONES),
            4 => pass!(8, false, TWOS, ONES),
            2 => pass!(8, false, ONES),
            _ => {}
        }
        size *= 2;
    }
}
