//! The steady recruitment of curves that have no closed form for it: a formula, and areas that make their own recruits.

use super::Curve;
use crate::ground::number::{Real, Stepped, Steps};
use crate::ground::search::bisect;

/// A balance is looked for from this many times the unfished recruits downwards, in steps of this ratio.
const HIGHEST: f64 = 20.0;
const STEP: f64 = 0.9;
const STEPS: usize = 120;
const HALVINGS: usize = 48;
/// The areas are balanced in turn, at most this many times each.
const ROUNDS: usize = 200;

/// The highest recruitment R for which `made(R)` = R; 0 if every level makes fewer. `usual` is its scale.
pub(super) fn highest_balance<N: Real>(usual: N, made: impl Fn(N) -> N) -> N {
    let mut low = N::from(0.0);
    for step in 0..STEPS {
        let level = usual * (HIGHEST * STEP.powi(step as i32));
        low = low.at_least(made(level).less(level).rest() * level);
        if low.constant().is_some_and(|low| low > 0.0) {
            break;
        }
    }
    bisect(low, low / STEP, HALVINGS, &|level| made(level).less(level)).0
}

impl<N: Real> Curve<N> {
    /// The steady recruits of each area, where each has its own curve.
    ///
    /// `spawning[from][to]` is what one recruit of area `from` spawns in area `to` over its life, and `shares` are the
    /// areas' shares of R₀.
    pub fn local_equilibrium(&self, spawning: &[Vec<N>], shares: &[N]) -> Vec<N> {
        let round = |recruits: &[N]| {
            let mut recruits = recruits.to_vec();
            let mut change = N::from(0.0);
            for (area, &share) in shares.iter().enumerate() {
                let others = (0..shares.len()).filter(|&other| other != area);
                let immigrants = N::total(others.map(|other| recruits[other] * spawning[other][area]));
                let made = |own: N| share * self.recruits_as_in(area, immigrants + own * spawning[area][area]);
                let balanced = highest_balance(share * self.recruits0, made);
                change = change + (balanced - recruits[area]).abs();
                recruits[area] = balanced;
            }
            Stepped { state: recruits, arrived: (change / self.recruits0).less(1e-13) }
        };
        N::iterate(shares.iter().map(|&share| share * self.recruits0).collect(), Steps::at_most(ROUNDS), &round)
    }
}
