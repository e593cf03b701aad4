//! Proportions at age or at size, in a fleet's catch or in a survey.
//!
//! With p the observed and p̂ the expected proportion among the classes of one sample:
//!
//! - adjusted lognormal: ln p − ln p̂ is normal with sd σ / √p (Plagányi et al. 2016, Eq 34)
//! - multinomial: −n Σ p ln(p̂ / p), where n is √N or N (Ziegler et al. 2007, Eq 5.31)
//! - normal: p − p̂ is normal with sd σ / √(p + 0.1) (Breen et al. 2006, Eq 41)

mod reading;

use rand::{Rng, RngExt};

use super::spread::{Spread, Term};
use super::{Datum, Fitted, Observation, Past, Score, noise};
use crate::ground::number::Scalar;
use crate::model::setting::Setting;

/// Added to each expected proportion, so that an animal where the model has none costs a finite amount.
const TRACE: f64 = 1e-12;

#[derive(Debug)]
enum Likelihood {
    AdjustedLognormal(Spread),
    Normal(Spread),
    Multinomial(Multinomial),
}

#[derive(Debug)]
struct Multinomial {
    /// N, the number of animals measured; none if the values are counts.
    sample_size: Option<Setting>,
    /// Whether they are worth only √N independent animals.
    takes_root: bool,
}

/// One class in one season.
#[derive(Debug)]
struct Class {
    /// The position of its numbers among what the history measures.
    probe: usize,
    sex: Option<String>,
}

#[derive(Debug)]
pub struct Composition {
    stock: usize,
    pub by_size: bool,
    pub by_season: bool,
    classes: Vec<Class>,
    likelihood: Likelihood,
}

impl Multinomial {
    /// N
    fn measured<N: Scalar>(&self, sample: &[Datum], past: &Past<N>) -> N {
        self.sample_size.as_ref().map_or(total(sample).into(), |size| size.at(sample[0].point, past.case))
    }

    /// n, the number of independent animals that the `measured` ones are worth.
    fn worth<N: Scalar>(&self, measured: N) -> N {
        if self.takes_root { measured.sqrt() } else { measured }
    }
}

impl Composition {
    pub fn keys(&self, seen: &Observation) -> Vec<(&'static str, String)> {
        let class =
            if self.by_size { ("size", seen.point.size.to_string()) } else { ("age", seen.point.age.to_string()) };
        self.classes[seen.target].sex.iter().map(|sex| ("sex", sex.clone())).chain([class]).collect()
    }

    /// p̂ for each class of `sample`.
    fn expected<N: Scalar>(&self, sample: &[Datum], past: &Past<N>) -> Vec<N> {
        let probes = &past.history.probes[past.position(sample[0].point.year)][self.stock];
        let numbers = || sample.iter().map(|datum| probes[self.classes[datum.target].probe]);
        let per_animal = N::from(1.0).per(N::total(numbers()));
        numbers().map(|number| number * per_animal + TRACE).collect()
    }

    pub(super) fn score<N: Scalar>(&self, data: &[Datum], past: &Past<N>) -> Score<N> {
        match &self.likelihood {
            Likelihood::Multinomial(multinomial) => self.multinomial_score(multinomial, data, past),
            Likelihood::Normal(spread) => spread.score(&self.terms(data, past), past.case),
            Likelihood::AdjustedLognormal(spread) => self.lognormal_score(spread, data, past),
        }
    }

    /// Σ n p (ln p − ln p̂). The residuals are Pearson's: (p − p̂) / √(p̂ (1 − p̂) / n).
    fn multinomial_score<N: Scalar>(&self, multinomial: &Multinomial, data: &[Datum], past: &Past<N>) -> Score<N> {
        let mut divergence = N::from(0.0);
        let mut fitted = Vec::new();
        for sample in samples(data) {
            let total = total(sample);
            let worth = multinomial.worth(multinomial.measured(sample, past));
            for (datum, expected) in sample.iter().zip(self.expected(sample, past)) {
                let observed = datum.value / total;
                if observed > 0.0 {
                    divergence = divergence + worth * (-expected.ln() + observed.ln()) * observed;
                }
                let sd = (expected * expected.rest() / worth).sqrt();
                fitted.push(Fitted { observed, expected, sd, residual: (-expected + observed) / sd });
            }
        }
        Score { fitted, ..Score::plain(divergence) }
    }

    /// The errors under the two normal likelihoods: ln p − ln p̂, whose sd is σ / √p; or p − p̂, whose sd is σ / √(p + 0.1).
    fn terms<N: Scalar>(&self, data: &[Datum], past: &Past<N>) -> Vec<Term<N>> {
        let is_lognormal = matches!(self.likelihood, Likelihood::AdjustedLognormal(_));
        let mut terms = Vec::new();
        for sample in samples(data) {
            let total = total(sample);
            for (datum, expected) in sample.iter().zip(self.expected(sample, past)) {
                let observed = datum.value / total;
                let error = if is_lognormal { -expected.ln() + observed.ln() } else { -expected + observed };
                let weight = if is_lognormal { observed } else { observed + 0.1 };
                terms.push(Term {
                    point: datum.point,
                    observed,
                    expected,
                    error,
                    factor: weight.sqrt().recip().into(),
                });
            }
        }
        terms
    }

    /// A class in which none were seen has no weight, and so no residual.
    fn lognormal_score<N: Scalar>(&self, spread: &Spread, data: &[Datum], past: &Past<N>) -> Score<N> {
        let terms = self.terms(data, past);
        let seen: Vec<Term<N>> = terms.iter().copied().filter(|term| term.observed > 0.0).collect();
        let mut score = spread.score(&seen, past.case);
        let mut scored = std::mem::take(&mut score.fitted).into_iter();
        let missing = N::from(f64::NAN);
        for Term { observed, expected, .. } in terms {
            let unseen = Fitted { observed, expected, sd: missing, residual: missing };
            score.fitted.push(if observed > 0.0 { scored.next().unwrap_or(unseen) } else { unseen });
        }
        score
    }

    /// A multinomial sample has the spread of its effective size, and the total of its real one. Others sum to 1.
    pub(super) fn simulate(
        &self,
        data: &[Datum],
        past: &Past<f64>,
        mut rng: Option<&mut impl Rng>,
    ) -> Option<Vec<f64>> {
        // Where σ is left to the errors, it is that of the values being replaced.
        let found_sd =
            if data[0].value.is_nan() { None } else { self.score(data, past).found.pop().map(|sd| sd.value) };
        let mut values = Vec::new();
        for sample in samples(data) {
            let sd_of = |spread: &Spread| spread.given(sample[0].point, past.case).or(found_sd);
            let mut shares = self.expected(sample, past);
            let mut total = 1.0;
            match &self.likelihood {
                Likelihood::Multinomial(multinomial) => {
                    total = multinomial.measured(sample, past);
                    if total.is_nan() {
                        return None;
                    }
                    if let Some(rng) = rng.as_mut() {
                        shares = draw_counts(multinomial.worth(total).round().max(1.0) as u64, &shares, rng);
                    }
                }
                _ if rng.is_none() => {}
                Likelihood::Normal(spread) => {
                    let sd = sd_of(spread)?;
                    for p in &mut shares {
                        *p = (*p + sd / (*p + 0.1).sqrt() * noise(&mut rng)).max(0.0);
                    }
                }
                Likelihood::AdjustedLognormal(spread) => {
                    let sd = sd_of(spread)?;
                    for p in &mut shares {
                        // Without a limit, the error of an almost empty class would swamp the sample.
                        *p *= ((sd / p.sqrt()).min(3.0) * noise(&mut rng)).exp();
                    }
                }
            }
            let sum: f64 = shares.iter().sum();
            values.extend(shares.iter().map(|share| share / sum * total));
        }
        Some(values)
    }
}

/// The classes of each year and season.
fn samples(data: &[Datum]) -> impl Iterator<Item = &[Datum]> {
    data.chunk_by(|a, b| a.point.year == b.point.year && a.point.season == b.point.season)
}

fn total(sample: &[Datum]) -> f64 {
    sample.iter().map(|datum| datum.value).sum()
}

/// A multinomial draw: each class takes a binomial part of the `animals` that are left.
fn draw_counts(mut animals: u64, shares: &[f64], rng: &mut impl Rng) -> Vec<f64> {
    let mut share_left: f64 = shares.iter().sum();
    let mut counts = Vec::new();
    for share in shares {
        let chance = (share / share_left).clamp(0.0, 1.0);
        let taken = rand_distr::Binomial::new(animals, chance).map_or(0, |part| rng.sample(part));
        animals -= taken;
        share_left -= share;
        counts.push(taken as f64);
    }
    counts
}
