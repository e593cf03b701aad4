//! What the doors have to do with estimators: the leave that they give them, and the tables of their fits.

use super::rows::Rows;
use crate::jobs::advice::{Decision, Fit};
use crate::model::estimator::Fitter;

/// One that can make every kind of fit.
pub(super) fn fitter(allows_commands: bool) -> Fitter {
    Fitter::new(crate::jobs::fit::refit, allows_commands)
}

/// One estimate of one fit.
pub(super) struct Estimate<'a> {
    pub fit: &'a Fit,
    pub name: &'a str,
    value: f64,
    se: f64,
}

/// Those of the fits that a `decision` had.
pub(super) fn estimates(decision: &Decision) -> Vec<Estimate<'_>> {
    let of_fit = |fit| Fit::estimates(fit).into_iter().map(move |(name, value, se)| Estimate { fit, name, value, se });
    decision.fits.iter().flat_map(of_fit).collect()
}

/// Adds the columns that every table of fits has.
pub(super) fn with_estimates<'r, 'a: 'r, T>(rows: Rows<'r, T>, of: impl Fn(&T) -> &Estimate<'a>) -> Rows<'r, T> {
    rows.text("estimator", |row| &of(row).fit.estimator.name)
        .flag("converged", |row| Some(of(row).fit.outcome.has_converged))
        .number("last_year", |row| of(row).fit.outcome.year)
        .text("name", |row| of(row).name)
        .number("value", |row| of(row).value)
        .number("se", |row| of(row).se)
}
