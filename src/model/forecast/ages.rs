//! One year of the numbers at age that a forecast carries, fished all through the year (Baranov).
//!
//! With s the selectivity and Z = M + s F, an age leaves N e^−Z, and s F N (1 − e^−Z) / Z of it are caught.

use crate::ground::number::Real;

/// Newton's method takes so many steps from F = 0. They find an F of 2 to six digits, and one of 3 to three.
const STEPS_FOR_LANDINGS: usize = 6;
const STEPS_FOR_SSB: usize = 5;

/// Each list is by age. Rates are per year, and masses in tonnes for one animal.
#[derive(Debug)]
pub struct Ages {
    pub plus_group: bool,
    pub max_f: f64,
    pub mortality: Vec<f64>,
    pub selectivity: Vec<f64>,
    pub mass: Vec<f64>,
    /// What an animal at the start of the year adds to the SSB, if none is caught; and the share of F before spawning.
    pub spawning: Vec<f64>,
    pub fished_before_spawning: Vec<f64>,
    /// What each animal that is caught adds to the landings, and to the discards.
    pub landed: Vec<f64>,
    pub discarded: Vec<f64>,
}

/// Σ weight × term, over the ages that have a weight.
fn weighted<N: Real>(weights: &[f64], term: impl Fn(usize) -> N) -> N {
    N::total(weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0).map(|(age, &weight)| term(age) * weight))
}

/// e^(−rate × F)
fn spared<N: Real>(rate: f64, f: N) -> N {
    if rate == 0.0 { 1.0.into() } else { (f * -rate).exp() }
}

impl Ages {
    fn total_mortality<N: Real>(&self, age: usize, f: N) -> N {
        f * self.selectivity[age] + self.mortality[age]
    }

    /// The age that an animal has a year later, unless it dies of old age.
    fn next_age(&self, age: usize) -> Option<usize> {
        if age + 1 < self.mass.len() { Some(age + 1) } else { self.plus_group.then_some(age) }
    }

    pub fn a_year_on<N: Real>(&self, numbers: &[N], f: N, recruits: N) -> Vec<N> {
        let mut next = vec![N::from(0.0); numbers.len()];
        next[0] = recruits;
        for (age, &number) in numbers.iter().enumerate() {
            if let Some(older) = self.next_age(age) {
                next[older] = next[older] + number * self.total_mortality(age, f).surviving();
            }
        }
        next
    }

    pub fn biomass<N: Real>(&self, numbers: &[N]) -> N {
        weighted(&self.mass, |age| numbers[age])
    }

    pub fn ssb<N: Real>(&self, numbers: &[N], f: N) -> N {
        weighted(&self.spawning, |age| {
            numbers[age] * spared(self.selectivity[age] * self.fished_before_spawning[age], f)
        })
    }

    /// The tonnes caught at `f`, where each animal counts for its `mass`.
    pub fn caught<N: Real>(&self, mass: &[f64], numbers: &[N], f: N) -> N {
        f * weighted(mass, |age| numbers[age] * self.total_mortality(age, f).mean_alive() * self.selectivity[age])
    }

    /// The landings rise ever more slowly with F, so each step falls short and none overshoots. With m = (1 − e^−Z) / Z,
    /// an age's slope is s N (m + (s F / Z)(e^−Z − m)), and e^−Z is 1 − Z m.
    pub fn f_for_landings<N: Real>(&self, numbers: &[N], landings: N) -> N {
        let mut f = N::from(0.0);
        for _ in 0..STEPS_FOR_LANDINGS {
            let slope = weighted(&self.landed, |age| {
                let z = self.total_mortality(age, f);
                let (alive, fished_share) = (z.mean_alive(), (f * self.selectivity[age]).per(z));
                numbers[age] * (alive + fished_share * ((z * alive).rest() - alive)) * self.selectivity[age]
            });
            let step = (landings - self.caught(&self.landed, numbers, f)).per(slope);
            f = (f + step).at_least(0.0).at_most(self.max_f);
        }
        f
    }

    /// Next year's SSB is Σ a e^(−k F), whose logarithm is so nearly a straight line in F that the steps are taken on that.
    pub fn f_for_ssb_after<N: Real>(&self, numbers: &[N], ssb: N, recruits: N) -> N {
        let before_spawning = |age: usize| self.selectivity[age] * self.fished_before_spawning[age];
        let mut terms = vec![(recruits, self.spawning[0], before_spawning(0))];
        for (age, &number) in numbers.iter().enumerate() {
            if let Some(older) = self.next_age(age) {
                let weight = (-self.mortality[age]).exp() * self.spawning[older];
                terms.push((number, weight, self.selectivity[age] + before_spawning(older)));
            }
        }
        terms.retain(|&(_, weight, _)| weight != 0.0);
        let mut f = N::from(0.0);
        for _ in 0..STEPS_FOR_SSB {
            let parts: Vec<N> = terms.iter().map(|&(number, weight, rate)| number * spared(rate, f) * weight).collect();
            let left = N::total(parts.iter().copied());
            let decline = N::total(parts.iter().zip(&terms).map(|(&part, &(.., rate))| part * rate)).per(left);
            let step = (left.at_least(1e-9).ln() - ssb.at_least(1e-9).ln()).per(decline);
            f = (f + step).at_least(0.0).at_most(self.max_f);
        }
        f
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(300))]
        #[test]
        fn each_search_finds_the_f_that_gave_its_answer(
            by_age in prop::collection::vec((1.0..1000.0, 0.05..0.8, 0.3..1.3, 0.5..5.0, 0.0..0.5), 2..12),
            f in 0.0..1.5,
            plus_group in any::<bool>(),
        ) {
            let column = |of: fn(&(f64, f64, f64, f64, f64)) -> f64| Vec::from_iter(by_age.iter().map(of));
            let (numbers, mass) = (column(|age| age.0), column(|age| age.3));
            let ages = Ages {
                plus_group,
                max_f: 3.0,
                mortality: column(|age| age.1),
                selectivity: column(|age| age.2),
                fished_before_spawning: column(|age| age.4),
                spawning: mass.clone(),
                landed: mass.clone(),
                discarded: Vec::new(),
                mass,
            };
            let landings = ages.caught(&ages.landed, &numbers, f);
            prop_assert!((ages.f_for_landings(&numbers, landings) - f).abs() < 1e-5);
            let ssb = ages.ssb(&ages.a_year_on(&numbers, f, 50.0), f);
            prop_assert!((ages.f_for_ssb_after(&numbers, ssb, 50.0) - f).abs() < 1e-4);
        }
    }
}
