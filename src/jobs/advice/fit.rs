//! An estimator's fit behind a decision, as `advise` and `explain` show it.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::numbers;
use crate::model::estimator::{Estimator, Outcome};

#[derive(Clone, Debug)]
pub struct Fit {
    pub estimator: Arc<Estimator>,
    pub outcome: Arc<Outcome>,
    /// Whether it was made for this decision, and not for an earlier one.
    pub is_new: bool,
}

impl Fit {
    /// The estimate of this name as the fit left it, even if it failed.
    pub fn value(&self, name: &str) -> f64 {
        let place = self.estimator.gives.iter().position(|known| known == name);
        place.map_or(f64::NAN, |place| self.outcome.estimates[place])
    }

    /// Each estimate with its standard error, which is missing if it has none.
    pub fn estimates(&self) -> Vec<(&str, f64, f64)> {
        let gives = &self.estimator.gives;
        let is_an_error = |name: &str| name.strip_suffix("_se").is_some_and(|of| gives.iter().any(|known| known == of));
        let error = |name: &str| if self.outcome.has_converged { self.value(&format!("{name}_se")) } else { f64::NAN };
        gives
            .iter()
            .filter(|name| !is_an_error(name))
            .map(|name| (name.as_str(), self.value(name), error(name)))
            .collect()
    }

    /// That it failed, why, and what the rule saw instead.
    pub fn warning(&self) -> Option<String> {
        let trouble = self.outcome.trouble.as_ref()?;
        let instead = self.estimator.on_failure.words();
        Some(format!("the fit of estimator `{}` FAILED: {trouble}; {instead}", self.estimator.name))
    }

    pub fn to_json(&self) -> Value {
        let Outcome { has_converged, year, trouble, course, .. } = &*self.outcome;
        let estimates = self.estimates();
        let errors: Vec<_> =
            estimates.iter().filter(|(.., error)| !error.is_nan()).map(|&(name, _, error)| (name, error)).collect();
        json!({
            "estimator": self.estimator.name,
            "new": self.is_new,
            "converged": has_converged,
            "trouble": trouble,
            "year": year.is_finite().then_some(*year as i32),
            "estimates": numbers(&estimates.iter().map(|&(name, value, _)| (name, value)).collect::<Vec<_>>()),
            "standard_errors": numbers(&errors),
            "course": course.iter().map(|(name, values)| (name.clone(), json!(values))).collect::<Map<_, _>>(),
        })
    }
}
