//! Statistics of a measure over replicates: means, Monte Carlo errors and exact quantiles.
//!
//! A replicate weighs what its operating model does, and one with a missing value is left out and
//! counted. The standard error of the pool is that of a sample stratified by model.
//!
//! With n values, h = (n − 1) p, j = ⌊h⌋ and F⁻¹ the inverse of the weighted distribution, the
//! quantile p lies h − j of the way from F⁻¹((j + ½) / n) to F⁻¹((j + 1½) / n). For equal weights
//! those are the values of rank j and j + 1, which is R's type 7.

mod network;
mod statistic;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::ground::lanes::{each, with_simd};
pub use network::Sorter;
pub use statistic::{STATISTICS, Statistic, Statistics};

/// The minimum, the five quantiles and the maximum, in percent.
pub const PERCENTS: [usize; 7] = [0, 5, 25, 50, 75, 95, 100];

/// The quantile `p` of finite `values`, by R's type 7. Reorders them.
pub fn quantile(values: &mut [f64], p: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let h = last as f64 * p;
    let (_, &mut below, above) = values.select_nth_unstable_by(h as usize, f64::total_cmp);
    between(below, above.iter().copied().reduce(f64::min).unwrap_or(below), h.fract())
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn between(below: f64, above: f64, share: f64) -> f64 {
    if share == 0.0 { below } else { below + share * (above - below) }
}

/// The rank below a percentile of `n` values, and the share of the way to the next.
fn rank(n: usize, percent: usize) -> (usize, f64) {
    ((n - 1) * percent / 100, ((n - 1) * percent % 100) as f64 / 100.0)
}

/// The count, mean and variance of one model's finite values.
#[derive(Clone, Copy)]
pub struct Moments {
    pub count: usize,
    mean: f64,
    variance: f64,
}

impl Moments {
    pub fn of<T: Copy + Into<f64>>(values: &[T]) -> Self {
        let all = with_simd!(simd => Self::of_all(simd, values));
        if all.mean.is_finite() {
            return all;
        }
        let known: Vec<f64> = values.iter().map(|&value| value.into()).filter(|value| value.is_finite()).collect();
        with_simd!(simd => Self::of_all(simd, &known))
    }

    #[inline(always)]
    fn of_all<S: Simd, T: Copy + Into<f64>>(simd: S, values: &[T]) -> Self {
        // Sums about the first value keep their digits, and are exact for a constant.
        let (origin, n) = (values.first().map_or(f64::NAN, |&first| first.into()), values.len() as f64);
        let (mut sums, mut squares) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0));
        let (whole, rest) = values.as_chunks::<8>();
        for chunk in whole {
            let difference = f64x8::load_array(simd, each!([0.0; 8], k => chunk[k].into())) - origin;
            sums += difference;
            squares += difference * difference;
        }
        let (sums, squares) = (sums.to_array(), squares.to_array());
        let rest = rest.iter().map(|&value| value.into() - origin);
        let (sum, square): (f64, f64) =
            (sums.into_iter().chain(rest.clone()).sum(), squares.into_iter().chain(rest.map(|d| d * d)).sum());
        let variance = if values.len() > 1 { ((square - sum * sum / n) / (n - 1.0)).max(0.0) } else { f64::NAN };
        Self { count: values.len(), mean: origin + sum / n, variance }
    }
}

/// The sum of whole numbers, of which the missing count as none.
#[inline(always)]
pub fn total<T: Copy + Into<f64>>(counts: &[T]) -> u64 {
    // Most events never happen, and seeing that is quicker than adding.
    if !counts.iter().fold(false, |any, &count| any | (count.into() as f32 != 0.0)) {
        return 0;
    }
    let events = Moments::of(counts);
    (events.mean * events.count as f64).round() as u64
}

/// The weighted mean and its standard error.
pub fn pool(moments: &[Moments], weights: &[f64]) -> [f64; 2] {
    let present = || {
        moments
            .iter()
            .zip(weights)
            .filter(|(moments, _)| moments.count > 0)
            .map(|(m, weight)| (m, weight * m.count as f64))
    };
    let (total, origin) =
        (present().map(|(_, weight)| weight).sum::<f64>(), present().next().map_or(f64::NAN, |(m, _)| m.mean));
    let mean = origin + present().map(|(m, weight)| weight * (m.mean - origin)).sum::<f64>() / total;
    [mean, present().map(|(m, weight)| weight * weight * m.variance / m.count as f64).sum::<f64>().sqrt() / total]
}

/// The statistics of `values`, which hold an equal run of replicates for each of the `weights`.
pub fn statistics<T: Copy + Into<f64>>(values: &[T], weights: &[f64]) -> Statistics {
    let moments: Vec<Moments> = values.chunks(values.len() / weights.len()).map(Moments::of).collect();
    join(pool(&moments, weights), percentiles(values, weights))
}

pub fn join(moments: [f64; 2], percentiles: [f64; 7]) -> Statistics {
    std::array::from_fn(|i| if i < 2 { moments[i] } else { percentiles[i - 2] })
}

pub fn percentiles<T: Copy + Into<f64>>(values: &[T], weights: &[f64]) -> [f64; 7] {
    let each = values.len() / weights.len();
    if weights.iter().all(|&weight| weight == weights[0]) {
        let mut known: Vec<f64> = values.iter().map(|&value| value.into()).filter(|value| value.is_finite()).collect();
        let (n, mut placed) = (known.len(), 0);
        // Each selection leaves the larger values to its right, so the next looks only there.
        let mut at_rank = |rank: usize| {
            if rank >= placed {
                known[placed..].select_nth_unstable_by(rank - placed, f64::total_cmp);
                placed = rank + 1;
            }
            known[rank]
        };
        return PERCENTS.map(|percent| match n {
            0 => f64::NAN,
            _ => {
                let (rank, share) = rank(n, percent);
                between(at_rank(rank), at_rank((rank + 1).min(n - 1)), share)
            }
        });
    }
    let mut known: Vec<(f64, f64)> =
        values.iter().enumerate().map(|(i, &v)| (v.into(), weights[i / each])).filter(|(v, _)| v.is_finite()).collect();
    known.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (n, mut total) = (known.len(), 0.0);
    for (_, weight) in &mut known {
        total += *weight;
        *weight = total;
    }
    // The margin keeps rounding from deciding an exact tie.
    let inverse = |rank: usize| {
        known[known
            .partition_point(|&(_, below)| below < (1.0 - 1e-12) * total * (rank as f64 + 0.5) / n as f64)
            .min(n - 1)]
        .0
    };
    PERCENTS.map(|percent| match (n, percent) {
        (0, _) => f64::NAN,
        (_, 0) => known[0].0,
        (_, 100) => known[n - 1].0,
        _ => {
            let (rank, share) = rank(n, percent);
            between(inverse(rank), inverse(rank + 1), share)
        }
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn quantiles_are_those_of_r() {
        // quantile(c(2, 9, 4, 1, 7), c(0, .05, .25, .5, .75, .95, 1)), mean() and sd() / sqrt(5)
        let expected = [4.6, 1.503_329_637_837_291, 1.0, 1.2, 2.0, 4.0, 7.0, 8.6, 9.0];
        for (got, want) in statistics(&[2.0, 9.0, f64::NAN, 4.0, 1.0, 7.0], &[1.0]).into_iter().zip(expected) {
            assert!((got - want).abs() < 1e-12, "{got} against {want}");
        }
    }

    #[test]
    fn weights_move_the_mean_and_the_quantiles() {
        let values: Vec<f64> = (0..2000).map(|i| f64::from(i) + 0.5).collect();
        let [mean, _, min, _, q25, q50, q75, _, max] = statistics(&values, &[3.0, 1.0]);
        assert_eq!((mean, min, max), (750.0, 0.5, 1999.5));
        for (got, want) in [(q25, 1000.0 / 3.0), (q50, 2000.0 / 3.0), (q75, 1000.0)] {
            assert!((got - want).abs() < 1.0, "{got} against {want}");
        }
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(60))]
        #[test]
        fn the_network_and_selection_agree(columns in (1usize..300).prop_flat_map(|n| prop::collection::vec(prop::collection::vec(-9i8..100, n), 1..11))) {
            let columns: Vec<Vec<f32>> = columns.iter().map(|column| column.iter().map(|&v| f32::from(v) / 3.0).collect()).collect();
            let sorted = Sorter::default().percentiles(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap();
            for (column, sorted) in columns.iter().zip(sorted) {
                prop_assert_eq!(sorted, percentiles(column, &[1.0]));
            }
        }
    }
}
