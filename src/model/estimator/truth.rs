//! Which true value an estimate is an estimate of, so that the two can be shown side by side.

use super::Estimator;
use super::numerics::Dynamics;

/// A true value of one year, a reference point, or the first over the second.
#[derive(Clone, Copy, Debug)]
pub struct Counterpart {
    pub yearly: Option<&'static str>,
    pub constant: Option<&'static str>,
    /// How many years after the last of the fit it is of.
    pub years_on: i32,
}

impl Counterpart {
    /// As a formula.
    pub fn name(self) -> String {
        self.yearly.into_iter().chain(self.constant).collect::<Vec<_>>().join(" / ")
    }

    /// Its value, given a way to find each of its two parts by name.
    pub fn value(self, yearly: impl FnOnce(&str) -> f64, constant: impl FnOnce(&str) -> f64) -> f64 {
        match (self.yearly.map(yearly), self.constant.map(constant)) {
            (Some(yearly), Some(constant)) => yearly / constant,
            (yearly, constant) => yearly.or(constant).unwrap_or(f64::NAN),
        }
    }
}

impl Estimator {
    /// That of the estimate with this `name`, if it has one. A program's estimates go by their names too.
    pub fn counterpart(&self, name: &str) -> Option<Counterpart> {
        // A production model's one biomass is that which gives the catch, and its F is a harvest rate.
        let is_production = self.likelihood().is_some_and(|model| !matches!(model.dynamics, Dynamics::Ages(_)));
        let (name, years_on) = name.strip_prefix("next_").map_or((name, 0), |name| (name, 1));
        let (yearly, constant) = match name {
            "exploitable" => (Some("exploitable"), None),
            "biomass" if is_production => (Some("exploitable"), None),
            "biomass" | "ssb" => (Some("ssb"), None),
            "depletion" => (Some("depletion"), None),
            "harvest" => (Some("harvest"), None),
            "f" if is_production => (Some("harvest"), None),
            "f" => (Some("f"), None),
            "b_bmsy" => (Some("ssb"), Some("ssbmsy")),
            "f_fmsy" => (Some("f"), Some("fmsy")),
            "b0" => (None, Some("ssb0")),
            "msy" => (None, Some("msy")),
            "bmsy" => (None, Some("ssbmsy")),
            "fmsy" => (None, Some("fmsy")),
            _ => return None,
        };
        Some(Counterpart { yearly, constant, years_on })
    }
}
