//! Conditioning operating models on data.
//!
//! A [`Problem`] runs the projection's own stock code on a recording number (`tape`), which gives the
//! objective and its gradient (`sweep`). From the best fit (`search`, `best`) come intervals (`summary`), draws
//! (`draws`: by `normal`, `nuts` or `bootstrap`) and refits (`refits`), which together are a [`Fit`]. From the draws comes
//! a study to run (`conditioned`), which has the fit's observations (`links`, `observations`) and recruits
//! (`last_cohorts`). `in_loop` fits a problem at each decision of a simulation.

mod best;
mod bootstrap;
mod closed_form;
mod conditioned;
pub mod data;
mod draws;
mod estimate;
mod finding;
mod fitted;
mod gradient_check;
mod idle;
mod in_loop;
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
mod progress;
mod proper;
pub mod refits;
mod ridge;
mod search;
pub mod sheets;
mod shown;
mod simulate;
mod steer;
mod straighten;
pub mod summary;
mod sweep;
mod tape;
mod toml_text;
mod tree;

pub use conditioned::DrawsTable;
pub use draws::Method;
pub use finding::{Finding, Level};
pub use fitted::{Fit, draws_from};
pub use gradient_check::GradientCheck;
pub use in_loop::refit;
pub use nuts::Sampling;
pub use output::{Command, claim, table_notes, write};
pub use problem::{Problem, Purpose};
pub use refits::Wanted;
pub use simulate::{Simulated, Simulation};

use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::language::document::Entry;
use crate::model::study::Study;
use fitted::Searched;

#[derive(Debug)]
pub struct Options {
    pub method: Method,
    /// For each operating model.
    pub draws: usize,
    /// The most steps of one search.
    pub iterations: usize,
    /// How many years a retrospective peels away; 0 for none.
    pub retro: usize,
    pub profiles: Vec<Wanted>,
}

/// The study's `[fit]`. This is where a study without one is refused.
fn fit_table(study: &Study) -> Result<&Entry> {
    study.document.need("fit", "a [fit] table that says what to estimate, and from which data")
}

/// Drops all operating models but those with these `names`.
pub fn keep_models(study: &mut Study, names: &[String]) -> Result<()> {
    let known: Vec<String> = study.models.iter().map(|model| model.name.clone()).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(name)) {
        return Err(Error::new(format!("the study has no operating model `{name}`")).suggest(name, &known));
    }
    study.models.retain(|model| names.contains(&model.name));
    for name in known.iter().filter(|name| !names.contains(name)) {
        if let Some(models) = study.document.get_mut("model") {
            models.remove(name);
        }
        if let Some(changes) = study.document.get_mut("fit").and_then(|fit| fit.get_mut("model")) {
            changes.remove(name);
        }
    }
    Ok(())
}

/// Checks the fit of each of the study's models, and returns the most parameters that one has.
pub fn check(study: &Study) -> Result<usize> {
    let fit = fit_table(study)?;
    let mut most = 0;
    for model in &study.models {
        let problem = Problem::read(&study.into(), fit, model, Purpose::Fitting).map_err(|error| model.blame(error))?;
        most = most.max(problem.parameters.len());
    }
    Ok(most)
}

/// Reads the fit of each of the study's models, and checks `options` against them.
pub fn read(study: &Study, options: &Options) -> Result<Vec<Problem>> {
    let fit = fit_table(study)?;
    let mut problems = Vec::new();
    for model in &study.models {
        let problem = Problem::read(&study.into(), fit, model, Purpose::Fitting).map_err(|error| model.blame(error))?;
        options.check_data(&problem).map_err(|error| model.blame(error))?;
        problems.push(problem);
    }
    options.check_profiles(&problems)?;
    Ok(problems)
}

/// Reads the fit of the study's first model, whose data need have no values yet.
pub fn read_to_simulate(study: &Study) -> Result<Problem> {
    let model = &study.models[0];
    Problem::read(&study.into(), fit_table(study)?, model, Purpose::Simulating).map_err(|error| model.blame(error))
}

/// Fits each operating model. All are searched before any is sampled, so that a refusal comes before the long work.
pub fn run(problems: Vec<Problem>, options: &Options, seed: u64, watch: &Watch) -> Result<Vec<Fit>> {
    let mut searched = Vec::new();
    for problem in problems {
        searched.push(Searched::new(problem, options, watch)?);
    }
    searched.into_iter().map(|model| model.finish(options, seed, watch)).collect()
}

impl Options {
    /// Refuses a retrospective or a bootstrap for which there are not the data.
    fn check_data(&self, problem: &Problem) -> Result<()> {
        if self.retro > 0 {
            refits::peeled(problem, problem.sample.until - self.retro as i32)?;
        }
        if matches!(self.method, Method::Bootstrap) && !problem.data.iter().any(bootstrap::is_index) {
            return Err(Error::new("there is no index whose residuals --bootstrap could resample").help("use --sample"));
        }
        Ok(())
    }

    /// Refuses a profile of what no model estimates, or one that leaves its bounds.
    fn check_profiles(&self, problems: &[Problem]) -> Result<()> {
        for wanted in &self.profiles {
            let mut is_estimated = false;
            for problem in problems {
                is_estimated |= wanted.position(problem)?.is_some();
            }
            if !is_estimated {
                let known = problems[0].parameters.iter().map(|parameter| &parameter.name);
                let error = Error::new(format!("`{}` is not estimated", wanted.name));
                return Err(error.at("--profile").suggest(&wanted.name, known));
            }
        }
        Ok(())
    }
}
