//! Fits stock-recruit curves to pairs of spawners S and recruits R, with lognormal error.
//!
//! Every curve is R = α g(S), so for any g the best ln α is the mean of ln(R / g).

use crate::ground::statistics::mean;

/// A curve bends by at least this much over the spawners that have been seen, so that an unfished stock has a size.
const LEAST_BEND: f64 = 0.01;
/// Beverton-Holt's β is at least this share of the least spawners, where the curve is all but flat.
const LEAST_HALF_WAY: f64 = 0.001;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// R = α min(S, β)
    Segmented,
    /// R = α S e^(−βS)
    Ricker,
    /// R = α S / (β + S)
    BevertonHolt,
}

impl Family {
    /// Of two curves that fit equally well, the earlier is kept.
    pub const ALL: [(&str, Self); 3] =
        [("segmented", Self::Segmented), ("ricker", Self::Ricker), ("beverton_holt", Self::BevertonHolt)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// ln g
    fn ln_shape(self, beta: f64, spawners: f64) -> f64 {
        match self {
            Self::Segmented => spawners.min(beta).ln(),
            Self::Ricker => spawners.ln() - beta * spawners,
            Self::BevertonHolt => (spawners / (beta + spawners)).ln(),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Pair {
    /// That of the recruits.
    pub year: i32,
    pub spawners: f64,
    pub recruits: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Fitted {
    pub family: Family,
    pub alpha: f64,
    pub beta: f64,
    /// The root mean square of its log residuals, which is the estimate of greatest likelihood.
    pub sd: f64,
}

impl Fitted {
    /// The best curve of `family`. A segmented one keeps any `breakpoint` that is given, in tonnes.
    pub fn of(family: Family, pairs: &[Pair], breakpoint: Option<f64>) -> Self {
        let least = pairs.iter().map(|pair| pair.spawners).fold(f64::INFINITY, f64::min);
        let most = pairs.iter().map(|pair| pair.spawners).fold(0.0, f64::max);
        let beta = match family {
            Family::Segmented => breakpoint.unwrap_or_else(|| best_breakpoint(pairs)),
            Family::Ricker => ricker_decline(pairs).max(LEAST_BEND / most),
            Family::BevertonHolt => {
                let misfit = |ln_beta: f64| Self::with_beta(family, ln_beta.exp(), pairs).sd;
                lowest_point((LEAST_HALF_WAY * least).ln(), (most / LEAST_BEND).ln(), misfit).exp()
            }
        };
        Self::with_beta(family, beta, pairs)
    }

    fn with_beta(family: Family, beta: f64, pairs: &[Pair]) -> Self {
        let ratios: Vec<f64> =
            pairs.iter().map(|pair| pair.recruits.ln() - family.ln_shape(beta, pair.spawners)).collect();
        let ln_alpha = mean(&ratios);
        let squares: f64 = ratios.iter().map(|ratio| (ratio - ln_alpha).powi(2)).sum();
        Self { family, alpha: ln_alpha.exp(), beta, sd: (squares / pairs.len() as f64).sqrt() }
    }

    /// The median recruits from so many tonnes of `spawners`.
    pub fn recruits(&self, spawners: f64) -> f64 {
        self.alpha * self.family.ln_shape(self.beta, spawners).exp()
    }

    pub fn residual(&self, pair: &Pair) -> f64 {
        (pair.recruits / self.recruits(pair.spawners)).ln()
    }

    /// The correlation of its residuals in neighbouring years, among `pairs` that are in order of year.
    pub fn autocorrelation(&self, pairs: &[Pair]) -> f64 {
        let neighbours = pairs.windows(2).filter(|two| two[0].year + 1 == two[1].year);
        let (before, after): (Vec<f64>, Vec<f64>) =
            neighbours.map(|two| (self.residual(&two[0]), self.residual(&two[1]))).unzip();
        let correlation =
            covariance(&before, &after) / (covariance(&before, &before) * covariance(&after, &after)).sqrt();
        if before.len() >= 3 && correlation.is_finite() { correlation.clamp(-0.99, 0.99) } else { 0.0 }
    }
}

/// Σ (a − ā)(b − b̄)
fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum()
}

/// Ricker's β is minus the slope of ln(R / S) on S. It is missing if all the spawners are the same.
fn ricker_decline(pairs: &[Pair]) -> f64 {
    let (spawners, ln_ratios): (Vec<f64>, Vec<f64>) =
        pairs.iter().map(|pair| (pair.spawners, (pair.recruits / pair.spawners).ln())).unzip();
    -covariance(&spawners, &ln_ratios) / covariance(&spawners, &spawners)
}

/// The best breakpoint among the spawners that have been seen.
///
/// While it lies between two neighbouring spawners, the pairs on the slope give ln α = mean ln(R / S) and those on the
/// plateau give ln αβ = mean ln R. So each such stretch has one best point, and the best of those is exact.
fn best_breakpoint(pairs: &[Pair]) -> f64 {
    let mut logs: Vec<(f64, f64)> = pairs.iter().map(|pair| (pair.spawners.ln(), pair.recruits.ln())).collect();
    logs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let misfit = |ln_beta: f64| {
        let ratios: Vec<f64> = logs.iter().map(|(ln_s, ln_r)| ln_r - ln_s.min(ln_beta)).collect();
        covariance(&ratios, &ratios)
    };
    let (mut best, mut least_misfit) = (logs[0].0, f64::INFINITY);
    for split in 1..logs.len() {
        let (slope, plateau) = logs.split_at(split);
        let ln_alpha = slope.iter().map(|(ln_s, ln_r)| ln_r - ln_s).sum::<f64>() / slope.len() as f64;
        let ln_height = plateau.iter().map(|(_, ln_r)| ln_r).sum::<f64>() / plateau.len() as f64;
        let ln_beta = (ln_height - ln_alpha).clamp(slope[split - 1].0, plateau[0].0);
        let own = misfit(ln_beta);
        if own < least_misfit {
            (best, least_misfit) = (ln_beta, own);
        }
    }
    best.exp()
}

/// Where `function` is lowest from `low` to `high`: the best of a coarse grid, and then of finer ones around it.
fn lowest_point(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    const ROUNDS: usize = 7;
    const STEPS: usize = 10;
    let mut best = low;
    for _ in 0..ROUNDS {
        let step = (high - low) / STEPS as f64;
        let tried = (0..=STEPS).map(|i| low + step * i as f64).map(|at| (at, function(at)));
        best = tried.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(best, |(at, _)| at);
        (low, high) = (low.max(best - step), high.min(best + step));
    }
    best
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn pairs(values: impl Iterator<Item = (f64, f64)>) -> Vec<Pair> {
        (2000..).zip(values).map(|(year, (spawners, recruits))| Pair { year, spawners, recruits }).collect()
    }

    #[test]
    fn each_curve_is_recovered_from_its_own_points() {
        for (family, beta) in [(Family::Segmented, 430.0), (Family::Ricker, 0.002), (Family::BevertonHolt, 250.0)] {
            let truth = Fitted { family, alpha: 3.0, beta, sd: 0.0 };
            let points = pairs((1..=12).map(|i| f64::from(i) * 100.0).map(|s| (s, truth.recruits(s))));
            let found = Fitted::of(family, &points, None);
            assert!((found.alpha / 3.0 - 1.0).abs() < 1e-4 && (found.beta / beta - 1.0).abs() < 1e-4, "{found:?}");
        }
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(100))]
        #[test]
        fn no_breakpoint_fits_better_than_the_one_found(
            values in prop::collection::vec((10.0..1000.0, 10.0..1000.0), 5..30),
            share in 0.0..1.0,
        ) {
            let points = pairs(values.into_iter());
            let other = points[0].spawners * share + points[1].spawners * (1.0 - share);
            let sd = |breakpoint| Fitted::of(Family::Segmented, &points, breakpoint).sd;
            prop_assert!(sd(None) <= sd(Some(other)) + 1e-12);
        }
    }
}
