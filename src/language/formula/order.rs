//! Medians and quantiles. A formula cannot branch on a value, so values are sorted with `min` and `max` alone.

use super::lower::Lowering;
use super::statistics::Span;
use crate::ground::error::Result;
use crate::ground::number::{Binary, Unary};
use crate::language::program::Id;

impl Lowering {
    /// The values of a `window` in rising order, with the missing ones after them. This is Batcher's odd-even merge
    /// sort, which takes about n (log₂ n)² / 4 comparisons.
    pub(super) fn sorted(&mut self, window: &[Id]) -> Vec<Id> {
        let largest = self.number(f32::MAX.into());
        let mut values: Vec<Id> = window.iter().map(|&value| self.binary(Binary::OrElse, value, largest)).collect();
        let count = values.len();
        let mut run = 1;
        while run < count {
            let mut gap = run;
            while gap > 0 {
                for start in (gap % run..count - gap).step_by(2 * gap) {
                    for low in start..(start + gap).min(count - gap) {
                        let high = low + gap;
                        if low / (2 * run) == high / (2 * run) {
                            let (a, b) = (values[low], values[high]);
                            values[low] = self.binary(Binary::Min, a, b);
                            values[high] = self.binary(Binary::Max, a, b);
                        }
                    }
                }
                gap /= 2;
            }
            run *= 2;
        }
        values
    }

    /// The values that `x` has had in `span`, in rising order, with the places not yet filled missing after them.
    /// Each new value goes into its place: sᵢ′ = min(sᵢ, max(sᵢ₋₁, x)).
    pub(super) fn kept_sorted(&mut self, x: Id, span: Span) -> Vec<Id> {
        let known = self.unary(Unary::Known, x);
        let arrives = self.binary(Binary::Mul, span.within, known);
        let mut sorted = Vec::new();
        let mut pushed_up = x;
        for _ in 0..span.years {
            let held = self.memory(f64::NAN, span.traits());
            let smaller = self.binary(Binary::Min, held, pushed_up);
            let filled = self.binary(Binary::OrElse, smaller, pushed_up);
            let next = self.select(arrives, filled, held);
            sorted.push(self.carry(held, next, span));
            pushed_up = self.binary(Binary::Max, held, x);
        }
        sorted
    }

    /// The `span.years` largest values that `x` has had so far, with the places not yet filled missing.
    pub(super) fn kept_largest(&mut self, x: Id, span: Span) -> Vec<Id> {
        let x = self.released(x);
        let negated = self.unary(Unary::Neg, x);
        self.kept_sorted(negated, span).into_iter().map(|kept| self.unary(Unary::Neg, kept)).collect()
    }

    /// The quantile `p` of the first `count` of the `sorted` values, by R's type 7: with h = (count − 1) p, it lies
    /// the share h − ⌊h⌋ of the way from the value of rank ⌊h⌋ to the next, counting from 0.
    pub(super) fn quantile(&mut self, sorted: &[Id], count: Id, p: Id) -> Result<Id> {
        let h = self.snippet("(n - 1) * p", &[("n", count), ("p", p)])?;
        let (mut below, mut above) = (sorted[0], sorted[0]);
        for (rank, &value) in sorted.iter().enumerate().skip(1) {
            let (own, before) = (self.number(rank as f64), self.number(rank as f64 - 1.0));
            let reached = self.binary(Binary::LessOrEqual, own, h);
            below = self.select(reached, value, below);
            let approached = self.binary(Binary::Less, before, h);
            above = self.select(approached, value, above);
        }
        self.snippet(
            "if((n > 0) * (p >= 0) * (p <= 1), below + (h - floor(h)) * (above - below), 0 / 0)",
            &[("n", count), ("p", p), ("h", h), ("below", below), ("above", above)],
        )
    }
}
