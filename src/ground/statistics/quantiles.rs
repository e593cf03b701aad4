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
///
/// The values are counted into bins of equal width, and only those of the few bins that hold a percentile are sorted.
pub fn percentiles<T: Copy + Into<f64>>(values: &[T], weights: &[f64]) -> Percentiles {
    let sample = Sample { values, weights };
    let (mut count, mut least, mut most) = (0, f64::INFINITY, f64::NEG_INFINITY);
    sample.for_each(|Weighted { value, .. }| {
        count += 1;
        least = if value < least { value } else { least };
        most = if value > most { value } else { most };
    });
    if count == 0 || least == most {
        return [if count == 0 { f64::NAN } else { least }; PERCENTS.len()];
    }

    let bins = (count / 4).clamp(1, MOST_BINS);
    let scale = bins as f64 / (most - least);
    let bin_of = |value: f64| (((value - least) * scale) as u32 as usize).min(bins - 1);
    // For each bin, the weight of all the values before it; and last, the whole weight.
    let mut before = vec![0.0; bins + 1];
    sample.for_each(|one| before[bin_of(one.value) + 1] += one.weight);
    for bin in 0..bins {
        before[bin + 1] += before[bin];
    }
    // The margin keeps rounding from deciding an exact tie.
    let aim = |rank: usize| (1.0 - 1e-12) * before[bins] * (rank.min(count - 1) as f64 + 0.5) / count as f64;
    let bin_at = |rank: usize| before.partition_point(|&weight| weight < aim(rank)).clamp(1, bins) - 1;

    let mut is_wanted = vec![false; bins];
    for &percent in &PERCENTS[1..PERCENTS.len() - 1] {
        let below = Rank::of(percent, count).below;
        (is_wanted[bin_at(below)], is_wanted[bin_at(below + 1)]) = (true, true);
    }
    let mut wanted = Vec::new();
    sample.for_each(|one| {
        if is_wanted[bin_of(one.value)] {
            wanted.push(one);
        }
    });
    wanted.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
    let at_rank = |rank: usize| {
        let (bin, aim) = (bin_at(rank), aim(rank));
        let in_bin = wanted.partition_point(|one| bin_of(one.value) < bin)
            ..wanted.partition_point(|one| bin_of(one.value) <= bin);
        let (mut weight, mut reached) = (before[bin], least);
        for one in &wanted[in_bin] {
            (weight, reached) = (weight + one.weight, one.value);
            if weight >= aim {
                break;
            }
        }
        reached
    };
    PERCENTS.map(|percent| match percent {
        0 => least,
        100 => most,
        _ => {
            let Rank { below, share } = Rank::of(percent, count);
            between(at_rank(below), at_rank(below + 1), share)
        }
    })
}

/// More would not stay in the processor's cache.
const MOST_BINS: usize = 4096;

struct Sample<'a, T> {
    values: &'a [T],
    weights: &'a [f64],
}

struct Weighted {
    value: f64,
    weight: f64,
}

impl<T: Copy + Into<f64>> Sample<'_, T> {
    /// Visits the finite values. Equal weights count as 1, whose sums are exact.
    fn for_each(&self, mut visit: impl FnMut(Weighted)) {
        let are_equal = self.weights.iter().all(|&weight| weight == self.weights[0]);
        let weights = if are_equal { &[1.0] } else { self.weights };
        for (values, &weight) in self.values.chunks((self.values.len() / weights.len()).max(1)).zip(weights) {
            for &value in values {
                let value = value.into();
                if value.is_finite() {
                    visit(Weighted { value, weight });
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(300))]

        /// With whole weights, the rule can be followed by sorting each value as many times as it weighs.
        #[test]
        fn bins_give_what_sorting_gives(
            pairs in prop::collection::vec((prop_oneof![9 => -3.0..3.0, 1 => Just(f64::NAN)], (0..4).prop_map(f64::from)), 1..90),
            weight in 1..4_usize,
        ) {
            let values: Vec<f64> = pairs.iter().map(|pair| pair.0).chain(pairs.iter().map(|pair| pair.1)).collect();
            let count = values.iter().filter(|value| value.is_finite()).count();
            let mut copies: Vec<f64> = [values[..pairs.len()].repeat(weight), values[pairs.len()..].to_vec()].concat();
            copies.retain(|value| value.is_finite());
            copies.sort_by(f64::total_cmp);
            let at_rank = |rank: usize| copies[((2 * rank.min(count - 1) + 1) * copies.len()).div_ceil(2 * count) - 1];
            let found = percentiles(&values, &[weight as f64, 1.0]);
            prop_assert_eq!((found[0], found[6]), (copies[0], copies[copies.len() - 1]));
            for (&percent, found) in PERCENTS.iter().zip(found).take(6).skip(1) {
                let Rank { below, share } = Rank::of(percent, count);
                prop_assert_eq!(found, between(at_rank(below), at_rank(below + 1), share));
            }
        }
    }
}
