//! The uncertainty of a catchability q or a standard deviation σ that is found in closed form.
//!
//! Each is treated as if it were estimated with a log-uniform prior. Take a data set of weight w, with n observations
//! whose squared errors sum to S, and k catchabilities. Given the other parameters,
//!
//! σ² = w S / χ², with w n − k degrees of freedom, and ln q is normal about its best value with variance 1 / (w Σ 1/σ²).

use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, StandardNormal};

use super::data::{DataSet, Form, Found, Kind, Score};
use crate::ground::number::Scalar;
use crate::model::setting::Bounds;

/// The tries at a σ within its limits, before the best value is kept.
const TRIES: usize = 1000;

/// A data set with no weight is still asked for its own q and σ.
fn weight_of(set: &DataSet) -> f64 {
    if set.weight > 0.0 { set.weight } else { 1.0 }
}

fn catchabilities<N>(score: &Score<N>) -> f64 {
    score.found.iter().filter(|found| matches!(found.form, Form::Catchability { .. })).count() as f64
}

/// The standard error of the logarithm of `found`, were all else known, from the likelihood's curvature.
pub fn log_error(set: &DataSet, found: &Found<f64>) -> f64 {
    let precision = match found.form {
        Form::Catchability { precision } => precision,
        // On its floor, σ is the floor whatever the errors.
        Form::Sd { floor, .. } if found.value <= floor * (1.0 + 1e-9) => return 0.0,
        Form::Sd { count, .. } => 2.0 * count as f64,
    };
    (weight_of(set) * precision).sqrt().recip()
}

/// A draw of each of `score.found`.
pub fn draw(set: &DataSet, score: &Score<f64>, rng: &mut impl Rng) -> Vec<f64> {
    let mut values: Vec<f64> = score.found.iter().map(|found| found.value).collect();
    let mut widening = 1.0;
    for (value, found) in values.iter_mut().zip(&score.found) {
        let Form::Sd { squares, count, floor } = found.form else { continue };
        // A weight that leaves under one degree of freedom would leave σ undetermined.
        let is_enough = |weight: f64| weight * count as f64 - catchabilities(score) >= 1.0;
        let Some(weight) = [weight_of(set), 1.0].into_iter().find(|&weight| is_enough(weight)) else { continue };
        let Ok(chi_squared) = ChiSquared::new(weight * count as f64 - catchabilities(score)) else { continue };
        let is_of_logarithms = matches!(&set.kind, Kind::Series(series) if series.lognormal);
        let ceiling = if is_of_logarithms { Bounds::LOG_SD.high } else { f64::INFINITY };
        let mut tries = (0..TRIES).map(|_| (weight * squares / rng.sample(chi_squared)).sqrt());
        *value = tries.find(|sd| (floor..ceiling).contains(sd)).unwrap_or(found.value);
        widening = *value / found.value;
    }
    for (value, found) in values.iter_mut().zip(&score.found) {
        if matches!(found.form, Form::Catchability { .. }) {
            *value *= (widening * log_error(set, found) * rng.sample::<f64, _>(StandardNormal)).exp();
        }
    }
    values
}

/// What integrating over each ln q, rather than taking its best value, adds to −ln of the posterior: ½ ln Σ 1/σ².
/// Integrating over ln σ adds only a constant.
pub fn integral<N: Scalar>(set: &DataSet, score: &Score<N>) -> N {
    let mut total = N::from(0.0);
    if set.weight * set.observations.len() as f64 > catchabilities(score) {
        for found in &score.found {
            if let Form::Catchability { precision } = found.form {
                total = total + precision.ln() * 0.5;
            }
        }
    }
    total
}
