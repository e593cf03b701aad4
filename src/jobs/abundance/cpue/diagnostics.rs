//! What a fitted model says of its coefficients, its records and its terms.
//!
//! X is the design, φ the dispersion, and `inverse` is (XᵀX)⁻¹.

use faer::Mat;

use super::design::Design;
use super::glm::{Family, Fit, Statistics};
use super::records::Records;
use crate::jobs::abundance::mean;

/// On the log scale; NaN if aliased.
pub struct Coefficient {
    pub name: String,
    pub estimate: f64,
    pub se: f64,
}

pub struct Residual {
    /// The fitted log CPUE.
    pub fitted: f64,
    /// The deviance residual over √(φ (1 − leverage)), as R's `rstandard`.
    pub standardised: f64,
    /// xᵀ (XᵀX)⁻¹ x, with x the record's row of X.
    pub leverage: f64,
    /// (Pearson residual / (1 − leverage))² × leverage / (φ × the number of coefficients).
    pub cooks_distance: f64,
}

/// The factor by which each year's mix of a term's levels moves CPUE.
pub struct Influence {
    pub term: String,
    pub by_year: Vec<f64>,
}

/// se² = φ × the coefficient's entry on the diagonal of (XᵀX)⁻¹.
pub fn coefficients(design: &Design, fit: &Fit, inverse: &Mat<f64>) -> Vec<Coefficient> {
    let mut coefficients = Vec::new();
    for (j, name) in design.names().enumerate() {
        let unless_aliased = |value: f64| if fit.factor.aliased[j] { f64::NAN } else { value };
        coefficients.push(Coefficient {
            name: name.into(),
            estimate: unless_aliased(fit.beta[j]),
            se: unless_aliased((fit.statistics.dispersion * inverse[(j, j)]).sqrt()),
        });
    }
    coefficients
}

pub fn residuals(design: &Design, fit: &Fit, inverse: &Mat<f64>, records: &Records, family: Family) -> Vec<Residual> {
    let Statistics { dispersion, rank, .. } = fit.statistics;
    let mut residuals = Vec::with_capacity(fit.residuals.len());
    // The column and the value of each entry in a row of X that is not 0.
    let mut entries = Vec::new();
    for (record, &log_ratio) in fit.residuals.iter().enumerate() {
        design.row(record, &mut entries);
        let leverage: f64 =
            entries.iter().map(|&(j, a)| a * entries.iter().map(|&(i, b)| b * inverse[(i, j)]).sum::<f64>()).sum();
        // A record that has a coefficient to itself is fitted exactly, and has no residual to judge.
        let free = if leverage < 1.0 - 1e-8 { 1.0 - leverage } else { f64::NAN };
        residuals.push(Residual {
            fitted: records.log_cpue[record] - log_ratio,
            standardised: (family.deviance(log_ratio) / (dispersion * free)).sqrt().copysign(log_ratio),
            leverage,
            cooks_distance: (family.pearson(log_ratio) / free).powi(2) * leverage / (dispersion * rank as f64),
        });
    }
    residuals
}

/// For each year, exp(the term's mean contribution to the year's records − its mean contribution to all records).
pub fn influence(design: &Design, fit: &Fit, records: &Records, term: usize) -> Vec<f64> {
    let mut own = vec![0.0; design.width];
    for &(block, first) in design.blocks.iter().filter(|(block, _)| block.term == term) {
        let columns = first..first + block.names.len();
        own[columns.clone()].copy_from_slice(&fit.beta[columns]);
    }
    let contributions = design.times(&own);
    let overall = mean(&contributions);
    records.yearly_mean(|record| contributions[record] - overall).into_iter().map(f64::exp).collect()
}
