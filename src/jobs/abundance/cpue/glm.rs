//! Lognormal and gamma models of CPUE with a log link, with the statistics that R gives them.

use std::f64::consts::TAU;

use super::cholesky::Cholesky;
use super::design::Design;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::dot;
use crate::ground::watch::Watch;

const MAX_ITERATIONS: usize = 500;

/// A gamma fit has converged when no record's log CPUE moves by more than this.
const CONVERGED: f64 = 1e-9;

/// The distribution of CPUE about its fitted value. Both have a log link.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// Log CPUE is normal.
    #[default]
    Lognormal,
    /// CPUE is gamma, with one coefficient of variation.
    Gamma,
}

impl Family {
    /// A record's deviance, from r = log(observed / fitted).
    pub(super) fn deviance(self, r: f64) -> f64 {
        match self {
            Self::Lognormal => r * r,
            Self::Gamma => (2.0 * (r.exp_m1() - r)).max(0.0),
        }
    }

    /// A record's Pearson residual, from r = log(observed / fitted).
    pub(super) fn pearson(self, r: f64) -> f64 {
        match self {
            Self::Lognormal => r,
            Self::Gamma => r.exp_m1(),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Statistics {
    pub rank: usize,
    pub deviance: f64,
    /// Pearson's χ² over the residual degrees of freedom.
    pub dispersion: f64,
    /// Of log CPUE for the lognormal, and of CPUE for the gamma.
    pub log_likelihood: f64,
    /// −2 log L + 2 (rank + 1): the dispersion counts as a parameter.
    pub aic: f64,
}

pub struct Fit {
    /// 0 where a column is aliased.
    pub beta: Vec<f64>,
    /// The factor of XᵀX, which is also the gamma's information, since its log link gives every record weight 1.
    pub factor: Cholesky,
    /// Each record's log(observed / fitted).
    pub residuals: Vec<f64>,
    pub statistics: Statistics,
}

fn add_scaled(to: &mut [f64], scale: f64, values: &[f64]) {
    for (to, value) in to.iter_mut().zip(values) {
        *to += scale * value;
    }
}

/// Fits log(fitted CPUE) = Xβ. The lognormal's β solves XᵀXβ = Xᵀ log CPUE, and the gamma's search starts there.
pub fn fit(design: &Design, log_cpue: &[f64], family: Family, watch: &Watch) -> Result<Fit> {
    watch.go_on()?;
    let factor = Cholesky::new(design.gram());
    let mut beta = vec![0.0; design.width];
    let mut residuals = log_cpue.to_vec();
    // The second pass recovers the digits that the normal equations lose.
    for _ in 0..2 {
        let step = factor.solve(design.transpose_times(&residuals));
        add_scaled(&mut beta, 1.0, &step);
        add_scaled(&mut residuals, -1.0, &design.times(&step));
    }
    if family == Family::Gamma {
        maximise_gamma(design, &factor, &mut beta, &mut residuals, watch)?;
    }
    let n = design.records as f64;
    let rank = factor.rank();
    let deviance: f64 = residuals.iter().map(|&r| family.deviance(r)).sum();
    let dispersion = residuals.iter().map(|&r| family.pearson(r).powi(2)).sum::<f64>() / (n - rank as f64);
    let log_likelihood = match family {
        Family::Lognormal => -n / 2.0 * ((TAU * deviance / n).ln() + 1.0),
        Family::Gamma => {
            // As in R, the likelihood takes the shape from the deviance.
            let shape = n / deviance;
            n * (shape * shape.ln() - shape - libm::lgamma(shape) - 0.5) - log_cpue.iter().sum::<f64>()
        }
    };
    let aic = 2.0 * (rank as f64 + 1.0 - log_likelihood);
    Ok(Fit { beta, factor, residuals, statistics: Statistics { rank, deviance, dispersion, log_likelihood, aic } })
}

/// Minimises the gamma deviance, which is convex, by conjugate gradients preconditioned with XᵀX.
/// Plain Fisher scoring, the first step here, can crawl or diverge when a few catches are very large.
fn maximise_gamma(
    design: &Design,
    factor: &Cholesky,
    beta: &mut [f64],
    residuals: &mut [f64],
    watch: &Watch,
) -> Result<()> {
    let mut direction = vec![0.0; design.width];
    let mut last_score = vec![0.0; design.width];
    let mut last_size = f64::INFINITY;
    for _ in 0..MAX_ITERATIONS {
        watch.go_on()?;
        let pearson: Vec<f64> = residuals.iter().map(|r| r.exp_m1()).collect();
        let score = design.transpose_times(&pearson);
        let scoring = factor.solve(score.clone());
        let size = dot(&scoring, &score);
        // Polak and Ribière's share of the last direction.
        let carried = ((size - dot(&scoring, &last_score)) / last_size).max(0.0);
        for (direction, scoring) in direction.iter_mut().zip(&scoring) {
            *direction = scoring + carried * *direction;
        }
        if dot(&direction, &score) <= 0.0 {
            direction = scoring;
        }
        let change = design.times(&direction);
        let largest = change.iter().fold(0.0, |largest: f64, change| largest.max(change.abs()));
        if largest < CONVERGED {
            return Ok(());
        }
        let curvature: f64 =
            change.iter().zip(&pearson).map(|(change, pearson)| change * change * (1.0 + pearson)).sum();
        let mut step = (dot(&direction, &score) / curvature).min(5.0 / largest);
        // Within a small step the deviance is as good as quadratic, so only a large one can overshoot.
        let rise = |step: f64| -> f64 {
            change
                .iter()
                .zip(&pearson)
                .map(|(change, pearson)| (1.0 + pearson) * (-step * change).exp_m1() + step * change)
                .sum()
        };
        while step * largest > 0.5 && rise(step) > 0.0 {
            step /= 2.0;
        }
        add_scaled(beta, step, &direction);
        add_scaled(residuals, -step, &change);
        last_score = score;
        last_size = size;
    }
    Err(Error::new(format!("the gamma model did not converge in {MAX_ITERATIONS} iterations"))
        .help("look for catch rates that are wrong by orders of magnitude, or use `--family lognormal`"))
}
