//! Conditioning operating models on data.
//!
//! A [`Problem`] runs the projection's own stock code on a recording number (`tape`), which gives the
//! objective and its gradient (`sweep`). From the best fit (`best`) come intervals (`summary`), draws
//! (`draws`, `nuts`) and refits (`refits`), and from the draws a study to run (`conditioned`).

mod best;
mod conditioned;
mod data;
mod draws;
mod estimate;
mod minimise;
mod mixing;
mod nuts;
mod output;
mod parameter;
mod problem;
mod refits;
mod report;
mod sheets;
mod simulate;
mod straighten;
mod summary;
mod sweep;
mod tape;
mod tree;

pub use best::{Finding, GradientCheck};
pub use draws::Method;
pub use nuts::Sampling;
pub use output::{check_free, show, write};
pub use problem::Problem;
pub use refits::Wanted;
pub use simulate::{Simulation, simulate};

use crate::error::{Error, Result};
use crate::study::Study;
use best::{Best, Fault, listed};
use data::Score;
use draws::Draws;
use refits::{Peel, Profile};
use summary::{Interval, Kind, Summary};

/// Starts showing the progress of a task of so many steps, and returns what to call after each.
pub type Progress = dyn Fn(&'static str, usize) -> Box<dyn Fn() + Sync>;

#[derive(Debug)]
pub struct Options {
    pub method: Method,
    pub draws: usize,
    pub iterations: usize,
    pub retro: usize,
    pub profiles: Vec<Wanted>,
}

/// One operating model, fitted.
pub struct Fit {
    problem: Problem,
    best: Best,
    scores: Vec<Score<f64>>,
    summary: Summary,
    intervals: Vec<Interval>,
    draws: Draws,
    peels: Vec<Peel>,
    profiles: Vec<Profile>,
    pub findings: Vec<Finding>,
}

/// Drops all operating models but those with these `names`.
pub fn keep_models(study: &mut Study, names: &[String]) -> Result<()> {
    let known: Vec<String> = study.models.iter().map(|model| model.name.clone()).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(name)) {
        return Err(Error::new(format!("the study has no operating model `{name}`")).suggest(name, &known));
    }
    study.models.retain(|model| names.contains(&model.name));
    for name in known.iter().filter(|name| !names.contains(name)) {
        study.document.get_mut("model").and_then(|models| models.remove(name));
        study.document.get_mut("fit").and_then(|fit| fit.get_mut("model")?.remove(name));
    }
    Ok(())
}

/// Checks the fit of each of the study's models, and returns the most parameters that one has.
pub fn check(study: &Study) -> Result<usize> {
    let count = |model| Problem::read(study, model, false).map(|problem| problem.parameters.len());
    study.models.iter().try_fold(0, |most, model| Ok(count(model).map_err(|error| model.blame(error))?.max(most)))
}

/// Reads the fit of each of the study's models, and checks `options` against them.
pub fn read(study: &Study, options: &Options) -> Result<Vec<Problem>> {
    study.document.need("fit", "a [fit] table that says what to estimate, and from which data")?;
    let read = |model| {
        let problem = Problem::read(study, model, false)?;
        if options.retro > 0 {
            refits::peeled(&problem, problem.sample.until - options.retro as i32)?;
        }
        if matches!(options.method, Method::Bootstrap) && !problem.data.iter().any(draws::is_index) {
            return Err(Error::new("there is no index whose residuals --bootstrap could resample").help("use --sample"));
        }
        Ok(problem)
    };
    let problems =
        study.models.iter().map(|model| read(model).map_err(|error| model.blame(error))).collect::<Result<Vec<_>>>()?;
    for wanted in &options.profiles {
        let found = problems.iter().map(|problem| wanted.position(problem)).collect::<Result<Vec<_>>>()?;
        if found.iter().all(Option::is_none) {
            let error = Error::new(format!("`{}` is not estimated", wanted.name)).at("--profile");
            return Err(error.suggest(&wanted.name, problems[0].parameters.iter().map(|parameter| &parameter.name)));
        }
    }
    Ok(problems)
}

impl Fit {
    pub fn run(problem: Problem, options: &Options, seed: u64, progress: &Progress) -> Result<Self> {
        let best = Best::find(&problem, options.iterations);
        let (point, sample) = (&best.spot.point, &problem.sample);
        let at_best =
            |error: Error| problem.model.blame(error.note("at the best fit: narrow the bounds of what is estimated"));
        let bare = problem.summary(point, sample, &[]).map_err(at_best)?;
        let grid =
            bare.position(Kind::Derived, "fmsy").map_or(Vec::new(), |fmsy| problem.yield_grid(bare.values[fmsy]));
        let summary = problem.summary(point, sample, &grid)?;

        let warn = |text: String| Finding { fatal: false, text };
        let mut findings: Vec<Finding> = problem.warnings.iter().cloned().map(warn).collect();
        // The sampler needs no Hessian and is at ease with bounds; each bootstrap refit is judged itself.
        let excused = |fault: Fault| match options.method {
            Method::Posterior(_) => fault != Fault::Recording,
            Method::Bootstrap => fault == Fault::Bound,
            _ => false,
        };
        findings
            .extend(best.faults.iter().map(|(fault, text)| Finding { fatal: !excused(*fault), text: text.clone() }));
        for (label, _) in summary
            .labels
            .iter()
            .zip(&summary.values)
            .filter(|(label, sd)| label.kind == Kind::Analytic && label.name.ends_with(".sd") && **sd < 1e-5)
        {
            findings.push(warn(format!(
                "{} has fallen to 0, as the model can match those data exactly: give them a `min_sd`",
                label.name
            )));
        }
        if !summary.impossible.is_empty() {
            let years: Vec<String> = summary.impossible.iter().map(i32::to_string).collect();
            let years = listed(years.iter().map(String::as_str));
            findings.push(warn(format!("at the best fit the stock cannot give the whole catch of {years}")));
        }
        if problem.is_standardised() && !matches!(options.method, Method::Posterior(_)) {
            findings.push(warn(
                "a best fit overstates the standard deviation of estimated deviations; use --sample".into(),
            ));
        }
        let usable = !findings.iter().any(|finding| finding.fatal);
        let draws = match usable {
            true => Draws::take((&problem, &best, &summary), (options.method, options.draws), (&grid, seed), progress)?,
            false => Draws::default(),
        };
        findings.extend(draws.findings.iter().cloned());

        let peels = if options.retro > 0 { refits::retrospective(&problem, &best, options.retro)? } else { Vec::new() };
        for peel in peels.iter().filter(|peel| !peel.converged) {
            findings.push(warn(format!(
                "the fit to the data up to {} did not converge, and is left out of Mohn's rho",
                peel.until
            )));
        }
        let mut profiles = Vec::new();
        for wanted in &options.profiles {
            let Some(held) = wanted.position(&problem)? else { continue };
            let profile = Profile::take(&problem, &best, held, wanted.range);
            let failed = profile.components.iter().filter(|(_, converged)| !converged).count();
            if failed > 0 {
                findings
                    .push(warn(format!("{failed} of the refits in the profile of {} did not converge", wanted.name)));
            }
            if profile.totals().iter().any(|&total| total < best.spot.value - 0.01) {
                let text = format!("the profile of {} found a better fit than the best: start from there", wanted.name);
                findings.push(Finding { fatal: !matches!(options.method, Method::Posterior(_)), text });
            }
            profiles.push(profile);
        }
        let (scores, intervals) =
            (problem.evaluate(point, sample).scores, summary::intervals(&problem, &best, &summary, &grid));
        Ok(Self { problem, best, scores, summary, intervals, draws, peels, profiles, findings })
    }

    pub fn name(&self) -> &str {
        &self.problem.model.name
    }

    pub fn is_usable(&self) -> bool {
        !self.findings.iter().any(|finding| finding.fatal)
    }

    /// The number of parameters, with those found in closed form.
    fn parameter_count(&self) -> usize {
        self.problem.parameters.len() + self.scores.iter().map(|score| score.found.len()).sum::<usize>()
    }

    /// 2 × (the negative log-likelihood of the data and the deviations + the number of parameters)
    fn aic(&self) -> f64 {
        let likelihood = self.scores[..=self.problem.data.len()].iter().map(|score| score.objective + score.constant);
        2.0 * (likelihood.sum::<f64>() + self.parameter_count() as f64)
    }
}
