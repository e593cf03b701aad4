//! How well chains have mixed: the rank-normalised split R-hat and effective sample sizes of
//! Vehtari et al. (2021).

use crate::ground::statistics::{dot, mean, quantile};

#[derive(Clone, Copy, Debug)]
pub struct Mixing {
    pub rhat: f64,
    /// Effective sample sizes for the middle of the distribution, and for its 5% and 95% quantiles.
    pub bulk: f64,
    pub tail: f64,
}

impl Mixing {
    /// `draws` holds each of the equally long `chains` in turn. All are missing for a constant, or if a draw is.
    pub fn of(draws: &[f64], chains: usize) -> Self {
        if !draws.iter().all(|draw| draw.is_finite()) {
            return Self { rhat: f64::NAN, bulk: f64::NAN, tail: f64::NAN };
        }
        let length = draws.len() / chains;
        let half = length / 2;
        // A chain that drifts shows as two halves that disagree.
        let mut halves: Vec<f64> = Vec::new();
        for chain in draws.chunks(length) {
            halves.extend(&chain[..half]);
            halves.extend(&chain[length - half..]);
        }
        let scores = normal_scores(&halves);

        // Chains with one middle and unlike spreads differ in their distances from the median.
        let median = quantile(&mut draws.to_vec(), 0.5);
        let distances: Vec<f64> = halves.iter().map(|draw| (draw - median).abs()).collect();
        let distance_scores = normal_scores(&distances);

        let size_for_quantile = |share: f64| {
            let limit = quantile(&mut draws.to_vec(), share);
            let is_under: Vec<f64> = halves.iter().map(|&draw| f64::from(draw <= limit)).collect();
            effective_size(&is_under, half)
        };
        Self {
            rhat: rhat(&scores, half).max(rhat(&distance_scores, half)),
            bulk: effective_size(&scores, half),
            tail: size_for_quantile(0.05).min(size_for_quantile(0.95)),
        }
    }
}

pub fn variance(values: &[f64]) -> f64 {
    let middle = mean(values);
    values.iter().map(|value| (value - middle).powi(2)).sum::<f64>() / (values.len() as f64 - 1.0)
}

/// The standard normal quantile, by Newton's method, which from 0 approaches it from one side.
fn normal_quantile(p: f64) -> f64 {
    let mut z: f64 = 0.0;
    for _ in 0..50 {
        let density = (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
        let step = (0.5 * libm::erfc(-z / std::f64::consts::SQRT_2) - p) / density;
        z -= step;
        if step.abs() < 1e-8 {
            break;
        }
    }
    z
}

/// Φ⁻¹((rank − 3/8) / (n + 1/4)) for each of n values. Ties share their mean rank.
fn normal_scores(values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let mut scores = vec![0.0; values.len()];
    let mut below = 0.0;
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let rank = below + (tied.len() as f64 + 1.0) / 2.0;
        let score = normal_quantile((rank - 0.375) / (values.len() as f64 + 0.25));
        for &position in tied {
            scores[position] = score;
        }
        below += tied.len() as f64;
    }
    scores
}

struct Variances {
    /// W, the mean of the chains' own variances.
    within: f64,
    /// V = W (n − 1) / n + the variance of the chains' means, for chains of n draws.
    whole: f64,
}

impl Variances {
    fn of(draws: &[f64], length: usize) -> Self {
        let variances: Vec<f64> = draws.chunks(length).map(variance).collect();
        let means: Vec<f64> = draws.chunks(length).map(mean).collect();
        let within = mean(&variances);
        let whole = within * (length as f64 - 1.0) / length as f64 + variance(&means);
        Self { within, whole }
    }
}

/// √(V / W), which is near 1 when every chain has seen the whole distribution.
fn rhat(draws: &[f64], length: usize) -> f64 {
    let Variances { within, whole } = Variances::of(draws, length);
    (whole / within).sqrt()
}

/// N / τ for N draws, where τ = −1 + 2 Σ ρ(lag). The autocorrelations ρ are summed in pairs, none of which may be over
/// the pair before, until a pair is not positive: Geyer's initial monotone sequence.
fn effective_size(draws: &[f64], length: usize) -> f64 {
    let Variances { within, whole } = Variances::of(draws, length);
    if whole == 0.0 {
        return f64::NAN;
    }
    let count = draws.len() as f64;
    let mut centred: Vec<Vec<f64>> = Vec::new();
    for chain in draws.chunks(length) {
        let middle = mean(chain);
        centred.push(chain.iter().map(|draw| draw - middle).collect());
    }
    let correlation = |lag: usize| {
        let products: f64 = centred.iter().map(|chain| dot(chain, &chain[lag..])).sum();
        if lag == 0 { 1.0 } else { 1.0 - (within - products / count) / whole }
    };
    let mut correlation_time = -1.0;
    let mut pair = f64::INFINITY;
    for lag in (0..length.saturating_sub(3)).step_by(2) {
        let even = correlation(lag);
        pair = pair.min(even + correlation(lag + 1));
        if pair <= 0.0 {
            correlation_time += even.max(0.0);
            break;
        }
        correlation_time += 2.0 * pair;
    }
    count / correlation_time.max(1.0 / count.log10())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::language::noise::Key;

    #[test]
    fn an_autoregression_has_its_known_effective_size_and_a_stray_chain_shows() {
        let mut rng = Key::new(1, "mixing", "").rng(0);
        let next = |last: &f64| Some(0.6 * last + 0.8 * rng.sample::<f64, _>(StandardNormal));
        let mut draws: Vec<f64> = std::iter::successors(Some(0.0), next).take(20_000).collect();
        let mixed = Mixing::of(&draws, 4);
        // N (1 − ρ) / (1 + ρ)
        assert!(mixed.rhat < 1.005 && (mixed.bulk / 5000.0 - 1.0).abs() < 0.1, "{mixed:?}");
        draws[..5000].iter_mut().for_each(|draw| *draw *= 3.0);
        assert!(Mixing::of(&draws, 4).rhat > 1.1);
    }
}
