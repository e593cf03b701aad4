//! Solves the Baranov equations: the rates at which some gears land what they want. The twin of
//! `shaders/stock/age/catch.wgsl`.
//!
//! A gear at rate u kills the share k of the animals exposed to it, and lands the mass w of each. Of N animals under
//! natural mortality M and the pressure P = Σ u k, the mean number exposed is X = N (1 − e^−Z) / Z, where Z = M + P.
//! The gear lands u A, where A = Σ w X is the biomass open to it. So each rate must be its *target*, the catch over A.

use crate::ground::number::Real;

/// The steps towards the targets that are taken at most. Two or three are usual.
pub const MAX_STEPS: usize = 32;
/// The steps that are always taken, with one gear and with more, by numbers that cannot say whether they have arrived.
const BLIND_STEPS: [usize; 2] = [6, 9];
/// A rate this near its target, as a fraction, has arrived.
const TOLERANCE: f64 = 1e-13;

/// What one gear sets out to do.
#[derive(Clone, Copy)]
pub struct Aim<N> {
    /// Landings, in tonnes.
    pub catch: N,
    /// Its rate, which holds instead if `by_effort` is 1.
    pub effort: N,
    pub by_effort: N,
}

/// The gears of one ground in one season.
pub struct CatchEquations<'a, N> {
    pub aims: &'a [Aim<N>],
    /// No rate is above this.
    pub cap: N,
    /// N and M, for each cell.
    pub present: &'a [N],
    pub competing: &'a [N],
    /// k and w, for each gear and, within it, each cell.
    pub killed: &'a [N],
    pub landed: &'a [N],
}

impl<N: Real> CatchEquations<'_, N> {
    /// The rate of each gear.
    pub fn solve(&self) -> Vec<N> {
        // No more than the exploitable biomass is ever open, so no rate is under these.
        let least = self.targets(&self.weighed(self.present));
        if self.aims.iter().all(|aim| aim.by_effort.constant() == Some(1.0)) {
            return least;
        }
        let mut rates = least.clone();
        for step in 0..MAX_STEPS {
            let pressure = self.pressure(&rates);
            let alive: Vec<N> = pressure.iter().zip(self.competing).map(|(&p, &m)| (m + p).mean_alive()).collect();
            let exposed: Vec<N> = self.present.iter().zip(&alive).map(|(&n, &alive)| n * alive).collect();
            let open = self.weighed(&exposed);
            let targets = self.targets(&open);
            let misses: Vec<N> = targets.iter().zip(&rates).map(|(&target, &rate)| target - rate).collect();
            let astray = N::total(misses.iter().zip(&rates).map(|(miss, &rate)| miss.abs().more(rate * TOLERANCE)));
            match astray.constant() {
                Some(count) if count == 0.0 || count.is_nan() => break,
                None if step == BLIND_STEPS[usize::from(self.aims.len() > 1)] => break,
                _ => {}
            }

            let missed = self.pressure(&misses);
            let (mut by_pressure, mut by_misses) = (Vec::new(), Vec::new());
            for cell in 0..exposed.len() {
                let falling = exposed[cell] * alive[cell] * steepening(self.competing[cell] + pressure[cell]);
                by_pressure.push(falling * pressure[cell]);
                by_misses.push(falling * missed[cell]);
            }
            let (by_pressure, by_misses) = (self.weighed(&by_pressure), self.weighed(&by_misses));
            // A rate that is given, or at its cap, does not answer to the others.
            let is_free: Vec<N> =
                self.aims.iter().zip(&targets).map(|(aim, t)| aim.by_effort.rest() * t.less(self.cap)).collect();
            let free_share = N::total(is_free.iter().zip(&rates).map(|(&free, &rate)| free * rate))
                .per(N::total(rates.iter().copied()));
            let most_feedback = if self.aims.len() == 1 { 0.95 } else { 0.75 };
            for gear in 0..rates.len() {
                let feedback = (free_share * by_pressure[gear].per(open[gear])).at_most(most_feedback);
                let knock_on = is_free[gear] * targets[gear] * by_misses[gear].per(open[gear]);
                rates[gear] = (targets[gear] + knock_on / feedback.rest()).at_least(least[gear]).at_most(self.cap);
            }
        }
        rates
    }

    fn targets(&self, open: &[N]) -> Vec<N> {
        let target =
            |(aim, &open): (&Aim<N>, &N)| aim.by_effort.select(aim.effort, aim.catch.per(open)).at_most(self.cap);
        self.aims.iter().zip(open).map(target).collect()
    }

    /// For each gear, Σ w × the value of each cell.
    fn weighed(&self, values: &[N]) -> Vec<N> {
        self.landed
            .chunks(values.len())
            .map(|landed| N::total(landed.iter().zip(values).map(|(&w, &x)| w * x)))
            .collect()
    }

    /// For each cell, Σ u k.
    fn pressure(&self, rates: &[N]) -> Vec<N> {
        let cells = self.present.len();
        let on =
            |cell: usize| N::total(rates.iter().enumerate().map(|(gear, &u)| self.killed[gear * cells + cell] * u));
        (0..cells).map(on).collect()
    }
}

/// The slope of Z / (1 − e^−Z), to 2%.
fn steepening<N: Real>(z: N) -> N {
    let z = z.at_most(6.0);
    (z * (-1.0 / 70.0) + 1.0 / 6.0) * z + 0.5
}
