//! Means and their Monte Carlo errors, for one operating model and for a weighted pool of them.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::ground::lanes::{each, with_simd};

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

    /// With d = value − origin: mean = origin + Σd / n, and variance = (Σd² − (Σd)² / n) / (n − 1).
    #[inline(always)]
    fn of_all<S: Simd, T: Copy + Into<f64>>(simd: S, values: &[T]) -> Self {
        // Sums about the first value keep their digits, and are exact for a constant.
        let origin = values.first().map_or(f64::NAN, |&first| first.into());
        let n = values.len() as f64;
        let mut sums = f64x8::splat(simd, 0.0);
        let mut squares = f64x8::splat(simd, 0.0);
        let (whole, rest) = values.as_chunks::<8>();
        for chunk in whole {
            let difference = f64x8::load_array(simd, each!([0.0; 8], k => chunk[k].into())) - origin;
            sums += difference;
            squares += difference * difference;
        }
        let rest = rest.iter().map(|&value| value.into() - origin);
        let sum: f64 = sums.to_array().into_iter().chain(rest.clone()).sum();
        let square: f64 = squares.to_array().into_iter().chain(rest.map(|d| d * d)).sum();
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

/// A mean over replicates.
#[derive(Clone, Copy)]
pub struct Mean {
    pub value: f64,
    /// Its Monte Carlo standard error, in the same units.
    pub se: f64,
}

/// The mean of several operating models together.
///
/// Two models with 100 values each, means of 10 and 20, variances of 25, and weights of 3 and 1 pool to 12.5, with an
/// error of 0.395. The gap between the models adds nothing to the error, as each has a fixed number of replicates.
///
/// With n values of mean m and variance s² in a model, and W = weight × n, as in a stratified sample:
///
/// mean = Σ W m / Σ W,  se = √(Σ W² s² / n) / Σ W
pub fn pool(moments: &[Moments], weights: &[f64]) -> Mean {
    // Each model that has a value, with its W.
    let present = || {
        let with_values = moments.iter().zip(weights).filter(|(model, _)| model.count > 0);
        with_values.map(|(model, weight)| (model, weight * model.count as f64))
    };
    let total_weight: f64 = present().map(|(_, weight)| weight).sum();
    // Taken about the first model's mean, so that models which agree give exactly that.
    let origin = present().next().map_or(f64::NAN, |(model, _)| model.mean);
    let excess: f64 = present().map(|(model, weight)| weight * (model.mean - origin)).sum();
    let variance: f64 = present().map(|(model, weight)| weight * weight * model.variance / model.count as f64).sum();
    Mean { value: origin + excess / total_weight, se: variance.sqrt() / total_weight }
}
