//! Checks a study for the job that it is written for, and finds what it leaves unsaid.

use rayon::prelude::*;

use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::jobs::tune::Goals;
use crate::model::fishery::{Derived, Model};
use crate::model::rule::Values;
use crate::model::study::Study;

/// The derived values of an uncertain model are the medians of this many replicates, which is quick.
const REPLICATES: usize = 15;
/// A large grid has fewer of each model, so as to have about this many in all.
const MOST_IN_ALL: usize = 400;

/// What a study asks for beside a run.
#[derive(Debug)]
pub struct Purpose {
    /// The most candidates of each rule that `[tune]` tries.
    pub tuned: Option<usize>,
    /// The number of parameters that `[fit]` estimates.
    pub estimated: Option<usize>,
}

impl Purpose {
    /// Checks `[tune]` and `[fit]`. A study with neither must be ready to run.
    pub fn check(plan: &Plan) -> Result<Self> {
        let study = &plan.study;
        let tuned = study.document.maybe("tune", |_| Goals::read(study))?.map(|goals| goals.evaluations);
        let estimated = study.document.maybe("fit", |_| crate::jobs::fit::check(study))?;
        if tuned.is_none() && estimated.is_none() {
            plan.check_runnable()?;
        }
        Ok(Self { tuned, estimated })
    }
}

/// A key that the study leaves out, and the value that is taken for it.
pub struct Taken {
    /// The table of the study that it belongs to.
    pub section: String,
    pub key: String,
    /// Several for a parameter of a built-in rule that is swept.
    pub values: Vec<String>,
}

pub fn defaults_of_study(study: &Study) -> Vec<Taken> {
    let mut taken = Vec::new();
    for (key, value) in [("replicates", study.replicates as u64), ("seed", study.seed)] {
        if study.document.get(key).is_none() {
            taken.push(Taken { section: "study".into(), key: key.into(), values: vec![value.to_string()] });
        }
    }
    taken
}

pub fn defaults_of_model(model: &Model) -> Vec<Taken> {
    let mut taken = Vec::new();
    for assumed in &model.defaults {
        let values = vec![assumed.value.clone()];
        taken.push(Taken { section: assumed.section.clone(), key: assumed.key.clone(), values });
    }
    taken
}

/// The parameters that built-in rules bring with them, and what the rules' estimators leave out.
pub fn defaults_of_rules(study: &Study) -> Vec<Taken> {
    let mut taken = Vec::new();
    for rule in &study.rules {
        for parameter in &rule.design.parameters {
            if let Values::Levels(levels) = &parameter.values
                && parameter.entry.source.name.starts_with("built-in")
            {
                let values = levels.iter().map(f64::to_string).collect();
                taken.push(Taken { section: format!("rule {}", rule.name), key: parameter.name.clone(), values });
            }
        }
    }
    for assumed in study.estimators().flat_map(|estimator| &estimator.assumed) {
        if taken.iter().all(|known| (&known.section, &known.key) != (&assumed.section, &assumed.key)) {
            taken.push(Taken {
                section: assumed.section.clone(),
                key: assumed.key.clone(),
                values: vec![assumed.value.clone()],
            });
        }
    }
    taken
}

/// How many of a model's first replicates its derived values are taken from.
pub fn sample(study: &Study, model: &Model) -> usize {
    if model.is_uncertain() {
        study.replicates.min(REPLICATES).min(MOST_IN_ALL.div_ceil(study.models.len()))
    } else {
        1
    }
}

/// For each operating model, the medians of its derived values.
pub fn derived(study: &Study) -> Result<Vec<Vec<Derived>>> {
    let of_model = |model: &Model| medians(study, model).map_err(|error| model.blame(error));
    // Gathered in order first, so that the error is always the first model's.
    let all: Vec<Result<_>> = study.models.par_iter().map(of_model).collect();
    all.into_iter().collect()
}

fn medians(study: &Study, model: &Model) -> Result<Vec<Derived>> {
    let of_replicate = |replicate| model.derived(study.seed, replicate);
    let replicates: Vec<Result<_>> = (0..sample(study, model)).into_par_iter().map(of_replicate).collect();
    let replicates: Vec<Vec<Derived>> = replicates.into_iter().collect::<Result<_>>()?;
    let mut medians = replicates[0].clone();
    for (i, median) in medians.iter_mut().enumerate() {
        let mut values: Vec<f64> =
            replicates.iter().map(|all| all[i].value).filter(|value| value.is_finite()).collect();
        median.value = quantile(&mut values, 0.5);
    }
    Ok(medians)
}
