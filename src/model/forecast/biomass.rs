//! One year of a production model that a forecast carries. Its F is a harvest rate.

use crate::ground::number::Real;

/// Nearer than this to 0, a shape is taken as Fox's, as the general form would be mostly rounding.
const NEAR_FOX: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Biomass {
    /// Pella and Tomlinson's p.
    pub shape: f64,
    pub max_harvest: f64,
}

impl Biomass {
    /// The values of an estimator that make its state: B, r and K.
    pub const STATE: [&str; 3] = ["biomass", "growth_rate", "b0"];

    /// B′ = B (1 + r (1 − (B / K)^p) / p − F)
    pub fn a_year_on<N: Real>(&self, state: &[N], f: N) -> Vec<N> {
        let (biomass, rate, capacity) = (state[0], state[1], state[2]);
        let ln_depletion = biomass.per(capacity).at_least(1e-9).ln();
        let room = match self.shape {
            p if p.abs() < NEAR_FOX => -ln_depletion,
            p => (ln_depletion * p).exp().rest() / p,
        };
        vec![biomass * (rate * room + f.rest()).at_least(0.0), rate, capacity]
    }
}
