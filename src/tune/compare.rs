//! Paired differences between two candidates. Both meet the same futures, so most of the noise
//! cancels, and a difference is known far better than either mean.

use serde::Serialize;

use crate::engine::{Engine, Want};
use crate::error::{Error, Result};
use crate::statistics::statistics;
use crate::study::POOL;

#[derive(Debug, Serialize)]
pub struct Difference {
    pub measure: String,
    pub operating_model: String,
    /// The means, over the replicates in which both have a value.
    pub a: f64,
    pub b: f64,
    /// The mean of a − b, and its standard error.
    pub difference: f64,
    pub se: f64,
    /// The share of replicates in which a is the higher.
    pub a_higher: f64,
}

/// For the pool and then each model, each measure's difference between two candidates counted from 1.
pub fn compare(engine: &mut Engine, candidates: [usize; 2]) -> Result<Vec<Difference>> {
    let (plan, study) = (engine.plan(), &engine.plan().study);
    let mut columns: Vec<Vec<Vec<f64>>> = Vec::new();
    for candidate in candidates {
        let absent = || {
            Error::new(format!("the run has no candidate {candidate}"))
                .help(format!("choose one from 1 to {}", plan.candidates()))
        };
        let (rule, position) =
            candidate.checked_sub(1).and_then(|candidate| plan.locate(candidate)).ok_or_else(absent)?;
        let evaluated = engine.evaluate(
            &plan.batch(rule, position..position + 1),
            Want { summary: true, values: true, ..Want::default() },
        )?;
        let values = evaluated.values.unwrap_or_default();
        columns.push(evaluated.summaries[0].columns.iter().map(|&column| values.column(0, column)).collect());
    }
    let alone = study.models.iter().enumerate().map(|(m, model)| (model.name.as_str(), m..m + 1));
    let mut differences = Vec::new();
    for (name, models) in [(POOL, 0..study.models.len())].into_iter().chain(alone) {
        let weights: Vec<f64> = study.models[models.clone()].iter().map(|model| model.weight).collect();
        for (m, measure) in study.measures.iter().enumerate() {
            let pairs = (models.start * study.replicates..models.end * study.replicates)
                .map(|r| (columns[0][m][r], columns[1][m][r]));
            let of = |value: fn(f64, f64) -> f64| {
                statistics(
                    &pairs
                        .clone()
                        .map(|(a, b)| if (a - b).is_finite() { value(a, b) } else { f64::NAN })
                        .collect::<Vec<_>>(),
                    &weights,
                )
            };
            let [difference, se, ..] = of(|a, b| a - b);
            let (a, b, a_higher) = (of(|a, _| a)[0], of(|_, b| b)[0], of(|a, b| f64::from(a > b))[0]);
            differences.push(Difference {
                measure: measure.name.clone(),
                operating_model: name.into(),
                a,
                b,
                difference,
                se,
                a_higher,
            });
        }
    }
    Ok(differences)
}
