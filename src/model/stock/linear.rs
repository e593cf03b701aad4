//! Sums of products that skip plain zeros, and the numbers that a linear year settles to.

use crate::ground::number::Real;

/// Whether `x` is 0 in every case that it stands for.
pub fn is_zero<N: Real>(x: N) -> bool {
    x.constant() == Some(0.0)
}

/// a × b, which stays a plain 0 when either is one.
pub fn times<N: Real>(a: N, b: N) -> N {
    if is_zero(a) || is_zero(b) { 0.0.into() } else { a * b }
}

pub fn dot<N: Real>(weights: &[N], values: &[N]) -> N {
    let pairs = weights.iter().zip(values).filter(|&(&weight, &value)| !is_zero(weight) && !is_zero(value));
    N::total(pairs.map(|(&weight, &value)| weight * value))
}

/// The numbers x = A x + `inflow`, where `fates[j]` is column j of A: what one animal in bin j
/// leaves in each bin a year later. Less than one survives, so elimination needs no pivoting.
pub fn steady_numbers<N: Real>(fates: &[Vec<N>], inflow: &[N]) -> Vec<N> {
    let size = inflow.len();
    let mut rows: Vec<Vec<N>> =
        (0..size).map(|to| fates.iter().map(|fate| fate[to]).chain([inflow[to]]).collect()).collect();
    for k in 0..size {
        let (solved, later) = rows[k..].split_at_mut(1);
        let row = &mut solved[0];
        // An animal that reaches bin k is there for this many years on average.
        let years_there = N::from(1.0) / row[k].rest();
        for entry in &mut row[k + 1..] {
            *entry = times(*entry, years_there);
        }
        for other in later.iter_mut().filter(|other| !is_zero(other[k])) {
            for j in (k + 1..=size).filter(|&j| !is_zero(row[j])) {
                other[j] = other[j] + other[k] * row[j];
            }
        }
    }
    let mut numbers = vec![N::from(0.0); size];
    for k in (0..size).rev() {
        numbers[k] = rows[k][size] + dot(&rows[k][k + 1..size], &numbers[k + 1..]);
    }
    numbers
}

/// The mean of `rows`, place by place. A place that is the same in all keeps its very value.
pub fn mean_of_rows<N: Real>(rows: &[Vec<N>]) -> Vec<N> {
    let mean = |i: usize| rows[0][i] + N::total(rows.iter().map(|row| row[i] - rows[0][i])) / rows.len() as f64;
    (0..rows[0].len()).map(mean).collect()
}
