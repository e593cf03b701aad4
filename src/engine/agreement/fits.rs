//! How closely a backend's fits give the reference's advice.
//!
//! A replicate's fits are compared until one gives other advice, as the later ones are not fitted to the same data.

use super::quantities::gap;
use crate::engine::{Columns, Values};
use crate::model::fishery::Truth;

/// Advice is close if it is within this share of the reference's.
pub const CLOSE_ADVICE: f64 = 1e-3;

/// Counts of decisions that had a fit.
#[derive(Clone, Copy, Debug, Default)]
pub struct FitAgreement {
    pub compared: usize,
    pub close: usize,
    /// Of the rest, those in which one backend's fit converged and the other's did not.
    pub one_failed: usize,
}

impl FitAgreement {
    /// Adds one candidate's values from a backend and from the reference, both with trajectories.
    pub fn add(&mut self, columns: &Columns, candidate: usize, got: &Values, want: &Values) {
        if columns.fits.is_empty() {
            return;
        }
        for replicate in 0..want.replicates {
            for year in 0..columns.years {
                let both = |column: usize| [got, want].map(|values| values.get(candidate, column, replicate));
                let [own, reference] = both(columns.output(Truth::Advice as usize, year));
                let is_close = gap(own, reference) <= CLOSE_ADVICE * reference.abs().max(0.0);
                let [own_failures, failures] = both(columns.fits.start + columns.years + year);
                if both(columns.fits.start + year)[1] > 0.0 {
                    self.compared += 1;
                    self.close += usize::from(is_close);
                    self.one_failed += usize::from(!is_close && own_failures != failures);
                }
                if !is_close {
                    break;
                }
            }
        }
    }
}
