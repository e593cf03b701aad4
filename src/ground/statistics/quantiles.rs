//! Exact quantiles over replicates, which may differ in weight.
//!
//! Of the five values 1, 2, 4, 7 and 9, the median is 4. The 95% quantile lies 0.95 × 4 = 3.8 steps above the least,
//! so it is 0.8 of the way from 7 to 9, which is 8.6. That is R's default, type 7.
//!
//! The rule: with n values, h = (n − 1) p and j = ⌊h⌋, the quantile p lies h − j of the way from the value of rank j
//! to that of rank j + 1, counting from 0. With unequal weights, the value of rank j is the first at which the running
//! share of the weight reaches (j + ½) / n.

/// The minimum, the five quantiles and the maximum, in percent.
pub const PERCENTS: [usize; 7] = [0, 5, 25, 50, 75, 95, 100];
/// The value at each of the [`PERCENTS`].
pub type Percentiles = [f64; PERCENTS.len()];

/// Where a percentile lies among sorted values.
pub struct Rank {
    /// The rank of the value at or below it, from 0.
    pub below: usize,
    /// The share of the way from that value to the next.
    pub share: f64,
}

impl Rank {
    /// Worked out in whole numbers, so that a percentile that falls on a value is exactly that value.
    pub fn of(percent: usize, count: usize) -> Self {
        let hundredths = (count - 1) * percent;
        Self { below: hundredths / 100, share: (hundredths % 100) as f64 / 100.0 }
    }
}

pub(super) fn between(below: f64, above: f64, share: f64) -> f64 {
    if share == 0.0 { below } else { below + share * (above - below) }
}

/// The quantile `p` of finite `values`, by R's type 7. Reorders them.
pub fn quantile(values: &mut [f64], p: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let h = last as f64 * p;
    let (_, &mut below, larger) = values.select_nth_unstable_by(h as usize, f64::total_cmp);
    let above = larger.iter().copied().reduce(f64::min).unwrap_or(below);
    between(below, above, h.fract())
}

/// The percentiles of the finite `values`, which hold an equal run of replicates for each of the `weights`.
pub fn percentiles<T: Copy + Into<f64>>(values: &[T], weights: &[f64]) -> Percentiles {
    if weights.iter().all(|&weight| weight == weights[0]) { unweighted(values) } else { weighted(values, weights) }
}

fn unweighted<T: Copy + Into<f64>>(values: &[T]) -> Percentiles {
    let mut known: Vec<f64> = values.iter().map(|&value| value.into()).filter(|value| value.is_finite()).collect();
    let n = known.len();
    if n == 0 {
        return [f64::NAN; PERCENTS.len()];
    }
    // Each selection leaves the larger values to its right, so the next looks only there.
    let mut placed = 0;
    let mut at_rank = |rank: usize| {
        if rank >= placed {
            known[placed..].select_nth_unstable_by(rank - placed, f64::total_cmp);
            placed = rank + 1;
        }
        known[rank]
    };
    PERCENTS.map(|percent| {
        let Rank { below, share } = Rank::of(percent, n);
        between(at_rank(below), at_rank((below + 1).min(n - 1)), share)
    })
}

struct Weighted {
    value: f64,
    weight: f64,
}

fn weighted<T: Copy + Into<f64>>(values: &[T], weights: &[f64]) -> Percentiles {
    let each = values.len() / weights.len();
    let all = values.iter().enumerate().map(|(i, &value)| Weighted { value: value.into(), weight: weights[i / each] });
    let mut known: Vec<Weighted> = all.filter(|one| one.value.is_finite()).collect();
    let n = known.len();
    if n == 0 {
        return [f64::NAN; PERCENTS.len()];
    }
    known.sort_by(|a, b| a.value.total_cmp(&b.value));
    // From here on, a value's weight includes that of all before it.
    let mut total = 0.0;
    for one in &mut known {
        total += one.weight;
        one.weight = total;
    }
    let at_rank = |rank: usize| {
        // The margin keeps rounding from deciding an exact tie.
        let aim = (1.0 - 1e-12) * total * (rank as f64 + 0.5) / n as f64;
        let reached = known.partition_point(|one| one.weight < aim);
        known[reached.min(n - 1)].value
    };
    PERCENTS.map(|percent| match percent {
        0 => known[0].value,
        100 => known[n - 1].value,
        _ => {
            let Rank { below, share } = Rank::of(percent, n);
            between(at_rank(below), at_rank(below + 1), share)
        }
    })
}
