//! Conditioning operating models on data.
//!
//! A [`Problem`] runs the projection's own stock code on a recording number (`tape`), which gives the
//! objective and its gradient (`sweep`). From the best fit (`search`, `best`) come intervals (`summary`), draws
//! (`draws`: by `normal`, `nuts` or `bootstrap`) and refits (`refits`). From the draws comes a study to run
//! (`conditioned`), which has the fit's observations (`links`, `observations`) and recruits (`last_cohorts`).

mod best;
mod bootstrap;
mod closed_form;
mod conditioned;
mod data;
mod draws;
mod estimate;
mod finding;
mod gradient_check;
mod idle;
mod last_cohorts;
mod links;
mod minimise;
mod mixing;
mod normal;
mod nuts;
mod observations;
mod output;
mod parameter;
mod problem;
mod proper;
mod refits;
mod report;
mod ridge;
mod search;
mod sheets;
mod shown;
mod simulate;
mod steer;
mod straighten;
mod summary;
mod sweep;
mod tape;
mod tree;

pub use draws::Method;
pub use finding::Finding;
pub use gradient_check::GradientCheck;
pub use nuts::Sampling;
pub use output::{claim, show, table_notes, write};
pub use problem::Problem;
pub use refits::Wanted;
pub use simulate::{Simulation, simulate};

use crate::ground::error::{Error, Result};
use crate::model::study::Study;
use best::Best;
use draws::{Drawing, Draws};
use last_cohorts::LastCohorts;
use proper::{Fence, Peak};
use refits::{Peel, Profile};
use shown::Shown;
use summary::{Kind, Summary};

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
    /// At the best fit.
    summary: Summary,
    shown: Shown,
    draws: Draws,
    last_cohorts: LastCohorts,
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
        if matches!(options.method, Method::Bootstrap) && !problem.data.iter().any(bootstrap::is_index) {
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

/// Fits each operating model. All are searched before any is sampled, so that a refusal comes before the long work.
pub fn run(problems: Vec<Problem>, options: &Options, seed: u64, progress: &Progress) -> Result<Vec<Fit>> {
    let mut searched = Vec::new();
    for mut problem in problems {
        let best = Best::find(&problem, options.iterations);
        problem.findings.extend(idle::parameters(&problem, &best.spot.point));
        let peak = match options.method {
            Method::Posterior(_) => proper::check(&problem, &best).map_err(|error| problem.model.blame(error))?,
            _ => Peak::default(),
        };
        problem.findings.extend(peak.warning);
        searched.push((problem, best, peak.fences));
    }
    let finish =
        |(problem, best, fences): (_, _, Vec<Fence>)| Fit::finish(problem, best, &fences, options, seed, progress);
    searched.into_iter().map(finish).collect()
}

/// Where the draws of `fits` come from, in words.
fn draws_from(fits: &[Fit]) -> String {
    let mut sources: Vec<&str> = fits.iter().map(|fit| fit.draws.method.words()).collect();
    sources.sort_unstable();
    sources.dedup();
    sources.join(" or ")
}

impl Fit {
    fn finish(
        problem: Problem,
        best: Best,
        fences: &[Fence],
        options: &Options,
        seed: u64,
        progress: &Progress,
    ) -> Result<Self> {
        let (point, method) = (&best.spot.point, options.method);
        let at_best =
            |error: Error| problem.model.blame(error.note("at the best fit: narrow the bounds of what is estimated"));
        let bare = problem.summary(point, &problem.sample, &[]).map_err(at_best)?;
        let grid =
            bare.position(Kind::Derived, "fmsy").map_or(Vec::new(), |fmsy| problem.yield_grid(bare.values[fmsy]));
        let summary = problem.summary(point, &problem.sample, &grid)?;
        let intervals = summary::intervals(&problem, &best, &summary, &grid);

        let mut findings = [problem.findings.clone(), best.findings(&problem, method)].concat();
        for (label, value) in summary.labels.iter().zip(&summary.values) {
            if label.kind == Kind::Analytic && label.name.ends_with(".sd") && *value < 1e-5 {
                findings.push(Finding::warning(format!(
                    "{} has fallen to 0, as the model can match those data exactly: give them a `min_sd`",
                    label.name
                )));
            }
        }
        let drawing = Drawing {
            problem: &problem,
            best: &best,
            summary: &summary,
            intervals: &intervals,
            grid: &grid,
            fences,
            count: options.draws,
            seed,
            progress,
        };
        let draws = if findings.iter().any(Finding::is_fatal) { Draws::none(method) } else { drawing.take(method)? };
        findings.extend(draws.findings.iter().cloned());

        let is_sampled = draws.method.is_posterior() && draws.rows.len() > 1;
        let shown = if is_sampled && method.is_posterior() {
            Shown::of_sample(&problem, &draws)
        } else {
            let intervals = if is_sampled && !best.has_errors() { shown::intervals_of(&draws) } else { intervals };
            Shown::at_best(&problem, point, summary.values.clone(), intervals)
        };
        let last_cohorts = LastCohorts::of(&problem, method);
        let mut fit = Self {
            problem,
            best,
            summary,
            shown,
            draws,
            last_cohorts,
            peels: Vec::new(),
            profiles: Vec::new(),
            findings,
        };
        fit.refit(options)?;
        if fit.is_usable() {
            let of_links = fit.problem.links.iter().flat_map(|link| observations::findings(&fit, link));
            let of_study: Vec<Finding> = of_links.chain(fit.last_cohorts.findings.iter().cloned()).collect();
            fit.findings.extend(of_study);
        }
        Ok(fit)
    }

    /// Takes the retrospective and the profiles that `options` ask for.
    fn refit(&mut self, options: &Options) -> Result<()> {
        let (problem, best) = (&self.problem, &self.best);
        if options.retro > 0 {
            self.peels = refits::retrospective(problem, best, options.retro)?;
        }
        for peel in self.peels.iter().skip(1) {
            if let Some(fault) = &peel.fault {
                let text = format!("the fit to the data up to {} is left out of Mohn's rho: {fault}", peel.until);
                self.findings.push(Finding::warning(text));
            }
        }
        for wanted in &options.profiles {
            let Some(held) = wanted.position(problem)? else { continue };
            let profile = Profile::take(problem, best, held, wanted.range);
            let failed = profile.components.iter().filter(|(_, converged)| !converged).count();
            if failed > 0 {
                let text = format!("{failed} of the refits in the profile of {} did not converge", wanted.name);
                self.findings.push(Finding::warning(text));
            }
            if profile.totals().iter().any(|&total| total < best.spot.value - 0.01) {
                let text = format!("the profile of {} found a better fit than the best: start from there", wanted.name);
                self.findings.push(Finding::fatal_if(!options.method.is_posterior(), text));
            }
            self.profiles.push(profile);
        }
        if self.shown.is_of_sample && !(self.peels.is_empty() && self.profiles.is_empty()) {
            self.findings.push(Finding::note("retrospectives and profiles are of best fits, and not of the sample"));
        }
        Ok(())
    }

    pub fn name(&self) -> &str {
        &self.problem.model.name
    }

    pub fn is_usable(&self) -> bool {
        !self.findings.iter().any(Finding::is_fatal)
    }

    /// The number of parameters, with those found in closed form.
    fn parameter_count(&self) -> usize {
        self.summary.labels.iter().filter(|label| matches!(label.kind, Kind::Parameter | Kind::Analytic)).count()
    }

    /// 2 × (the negative log-likelihood of the data and the deviations + the number of parameters). It belongs to a best
    /// fit, so a sample has none.
    fn aic(&self) -> Option<f64> {
        let likelihood: f64 = self.shown.components[..=self.problem.data.len()].iter().map(|part| part.nll).sum();
        (!self.shown.is_of_sample).then(|| 2.0 * (likelihood + self.parameter_count() as f64))
    }
}
