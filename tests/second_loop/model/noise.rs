//! The draws that the engine is given with `--noise`, and the errors made of them.

use std::collections::BTreeMap;

use super::ByYear;
use super::setting::At;

pub struct Noise {
    /// The first year that has a row.
    pub first_year: i32,
    /// For each stream, each replicate's draws.
    pub streams: BTreeMap<String, Vec<ByYear>>,
}

impl Noise {
    pub fn draw(&self, stream: &str, at: At) -> f64 {
        self.streams[stream][at.replicate][&at.year]
    }
}

/// A normal error on the log scale.
#[derive(Clone, Copy, Default)]
pub struct Error {
    pub sd: f64,
    pub autocorrelation: f64,
}

impl Error {
    /// ε = ρε′ + √(1 − ρ²) σz, or σz if there is no ε′ to go on from.
    pub fn next(self, before: Option<f64>, z: f64) -> f64 {
        let rho = self.autocorrelation;
        match before {
            Some(before) => rho * before + (1.0 - rho * rho).sqrt() * self.sd * z,
            None => self.sd * z,
        }
    }
}
