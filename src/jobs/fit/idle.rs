//! Finds what a fit was given and makes no use of, so that none of it passes in silence.

use super::estimate::{Estimate, flatten};
use super::finding::{Finding, listed};
use super::minimise::moved;
use super::problem::Problem;
use super::sweep::Function;
use super::tape::Active;
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;

/// Names each `false` in `own`, one operating model's changes to `fit`, that has nothing to drop.
pub fn drops(fit: &Entry, own: &Entry) -> Result<Vec<Finding>> {
    let parts = |entry: &Entry, key: &str| -> Result<Vec<Entry>> {
        let mut parts = Vec::new();
        match entry.get(key) {
            Some(estimates) if key == "estimate" => flatten(estimates, "", &mut parts)?,
            Some(sets) => parts.extend_from_slice(sets.entries()),
            None => {}
        }
        Ok(parts)
    };
    let mut findings = Vec::new();
    for key in ["estimate", "data"] {
        let known = parts(fit, key)?;
        for part in parts(own, key)?.iter().filter(|part| part.flag().ok() == Some(false)) {
            if known.iter().all(|known| known.key != part.key) {
                findings.push(Finding::warning(format!(
                    "`{} = false` drops nothing, as [fit.{key}] has no such name; check its spelling",
                    part.key
                )));
            }
        }
    }
    Ok(findings)
}

/// The model's own notes on what it does not use. Those on its observations and deviations are left to the fit, which
/// has a use for much that a run has not.
pub fn in_model(problem: &Problem, seed: u64) -> Vec<Finding> {
    let is_the_fits =
        |note: &String| ["`index.", "`reported_catch.", "`recruitment."].iter().any(|key| note.contains(key));
    problem.model.notes(seed).into_iter().filter(|note| !is_the_fits(note)).map(Finding::note).collect()
}

/// Names the parameters that the fit to the data does not depend on.
pub fn parameters(problem: &Problem, best: &[f64]) -> Vec<Finding> {
    let start = problem.start();
    let of_data = Function::record(&start, |point| {
        let scores = problem.evaluate(point, &problem.sample).scores;
        // The deviations' own likelihood informs their σ and ρ, but says nothing of a deviation that no datum follows.
        let of_deviations = scores[problem.data.len()].fitted.iter().map(|term| term.sd);
        Active::total(scores[..problem.data.len()].iter().map(|score| score.objective).chain(of_deviations))
    });
    // A slope can be zero at one point by chance, or under a cap.
    let aside: Vec<f64> = (0..start.len()).map(|i| (1.0 + i as f64).sin()).collect();
    let mut is_felt = vec![false; start.len()];
    let mut sweeps = of_data.sweeps();
    let mut gradient = vec![0.0; start.len()];
    for point in [&start, best, &moved(best, &aside, 0.1)] {
        sweeps.gradient(point, &mut gradient);
        for (felt, slope) in is_felt.iter_mut().zip(&gradient) {
            *felt |= *slope != 0.0;
        }
    }

    let mut findings = Vec::new();
    let first_year = problem.model.calendar.history_from;
    let leads = |estimate: &&Estimate| {
        estimate.deviations_of.is_some_and(|stock| problem.model.stocks[stock].shape.recruits_lead > 0)
    };
    let first_deviations: Vec<String> =
        problem.deviations().filter(leads).map(|own| format!("{}.{first_year}", own.path)).collect();
    let mut names = Vec::new();
    for (parameter, _) in problem.parameters.iter().zip(is_felt).filter(|(_, felt)| !felt) {
        if let Some(first_deviation) = first_deviations.iter().find(|name| **name == parameter.name) {
            findings.push(Finding::note(format!(
                "{first_deviation} has no effect, as the stock of the history's first year is given; start the deviations in {}",
                first_year + 1
            )));
        } else {
            names.push(&parameter.name);
        }
    }
    if !names.is_empty() {
        findings.push(Finding::note(format!(
            "there is no effect on the fit to any data from {}, so only a prior can inform the estimate",
            listed(names)
        )));
    }
    findings
}
