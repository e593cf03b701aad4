//! How well chains have mixed: the rank-normalised split R-hat and effective sample sizes of
//! Vehtari et al. (2021).

use crate::ground::statistics::{dot, quantile};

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
        let split: Vec<f64> =
            draws.chunks(length).flat_map(|chain| [&chain[..half], &chain[length - half..]].concat()).collect();
        let at = |p: f64| quantile(&mut draws.to_vec(), p);
        let median = at(0.5);
        let ranked = normal_scores(&split);
        let folded = normal_scores(&split.iter().map(|draw| (draw - median).abs()).collect::<Vec<_>>());
        let tail =
            |limit: f64| effective(&split.iter().map(|&draw| f64::from(draw <= limit)).collect::<Vec<_>>(), half);
        Self {
            rhat: rhat(&ranked, half).max(rhat(&folded, half)),
            bulk: effective(&ranked, half),
            tail: tail(at(0.05)).min(tail(at(0.95))),
        }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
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

/// Ties share their mean rank.
fn normal_scores(values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut scores, mut below) = (vec![0.0; values.len()], 0.0);
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let rank = below + (tied.len() as f64 + 1.0) / 2.0;
        let score = normal_quantile((rank - 0.375) / (values.len() as f64 + 0.25));
        tied.iter().for_each(|&i| scores[i] = score);
        below += tied.len() as f64;
    }
    scores
}

/// The mean variance within chains of this `length`, and the estimate of the whole variance.
fn variances(draws: &[f64], length: usize) -> (f64, f64) {
    let each = |statistic: fn(&[f64]) -> f64| draws.chunks(length).map(statistic).collect::<Vec<_>>();
    let within = mean(&each(variance));
    (within, within * (length as f64 - 1.0) / length as f64 + variance(&each(mean)))
}

fn rhat(draws: &[f64], length: usize) -> f64 {
    let (within, whole) = variances(draws, length);
    (whole / within).sqrt()
}

/// Sums the autocorrelations as far as Geyer's initial monotone sequence goes.
fn effective(draws: &[f64], length: usize) -> f64 {
    let (within, whole) = variances(draws, length);
    if whole == 0.0 {
        return f64::NAN;
    }
    let centred = draws.chunks(length).map(|chain| (chain, mean(chain)));
    let centred: Vec<Vec<f64>> = centred.map(|(chain, mean)| chain.iter().map(|draw| draw - mean).collect()).collect();
    let correlation = |lag: usize| {
        let products: f64 = centred.iter().map(|chain| dot(chain, &chain[lag..])).sum();
        if lag == 0 { 1.0 } else { 1.0 - (within - products / draws.len() as f64) / whole }
    };
    let (mut time, mut last) = (-1.0, f64::INFINITY);
    for lag in (0..length.saturating_sub(3)).step_by(2) {
        let even = correlation(lag);
        last = last.min(even + correlation(lag + 1));
        if last <= 0.0 {
            time += even.max(0.0);
            break;
        }
        time += 2.0 * last;
    }
    let count = draws.len() as f64;
    count / time.max(1.0 / count.log10())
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
