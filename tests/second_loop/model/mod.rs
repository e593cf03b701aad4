//! The second closed loop, written from docs/equations.md and docs/rules.md.
//!
//! Keep it that way: when it disagrees with the engine, settle the matter in the docs, and never by reading the
//! engine's code. Everything is in plain `f64`, and a missing value is `None`.

pub mod age;
pub mod closed_loop;
pub mod closure;
pub mod cohorts;
pub mod fleets;
pub mod formula;
pub mod msy;
pub mod noise;
pub mod observation;
pub mod rates;
pub mod recruitment;
pub mod rule;
pub mod setting;
pub mod statistics;
pub mod stock;
pub mod watch;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// Values by year. A year that is absent is missing.
pub type ByYear = BTreeMap<i32, f64>;

/// An operating model, and the draws that it meets.
pub struct Model {
    pub years: Years,
    pub replicates: usize,
    pub stock: stock::Stock,
    pub initial_depletion: f64,
    pub variation: recruitment::Variation,
    pub fleets: Vec<fleets::Fleet>,
    /// The past landings of the fleets that have no history of their own, in tonnes.
    pub past_catch: ByYear,
    pub past_tacs: ByYear,
    /// The fixed TACs of the first projected years.
    pub first_tacs: ByYear,
    pub effort_catchability: setting::Setting,
    /// For each replicate, each gear's w from [`msy::effort_weights`]. It is empty if effort is not split by w.
    pub effort_weights: Vec<Vec<f64>>,
    pub indices: Vec<observation::Index>,
    pub reported_catch: observation::Sampling,
    pub noise: noise::Noise,
}

#[derive(Clone, Copy)]
pub struct Years {
    /// The first year of the history, or of the projection if there is no history.
    pub start: i32,
    pub first_projected: i32,
    pub last: i32,
}

impl Years {
    pub fn history_end(self) -> i32 {
        self.first_projected - 1
    }

    pub fn has_history(self) -> bool {
        self.start < self.first_projected
    }

    pub fn history(self) -> RangeInclusive<i32> {
        self.start..=self.history_end()
    }

    pub fn projection(self) -> RangeInclusive<i32> {
        self.first_projected..=self.last
    }

    pub fn all(self) -> RangeInclusive<i32> {
        self.start..=self.last
    }
}
