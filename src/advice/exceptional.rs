//! Exceptional circumstances: real observations outside the range that a rule was tested on.

use serde::Serialize;

use super::Data;
use crate::engine::{Backend, Batch, Engine, Plan, Want};
use crate::error::{Error, Result};
use crate::statistics::quantile;
use crate::study::Rule;

/// The range is that of at most this many replicates of each model, a lot at a time.
const REPLICATES: usize = 10_000;
const AT_ONCE: usize = 2000;

/// A real value, beside what was simulated for its year.
#[derive(Debug, Serialize)]
pub struct Observation {
    pub series: String,
    pub year: i32,
    pub value: f64,
    pub min: f64,
    pub q05: f64,
    pub q95: f64,
    pub max: f64,
    pub outside: bool,
}

/// Each observation in a projected year of `plan`, against that run's futures under the same rule.
pub fn compare_with_run(data: &Data, rule: &Rule, parameters: &[f64], plan: &Plan) -> Result<Vec<Observation>> {
    let (study, calendar) = (&plan.study, plan.study.calendar());
    let names = |rule: &Rule| rule.design.parameters.iter().map(|parameter| parameter.name.clone()).collect::<Vec<_>>();
    let Some(position) = study.rules.iter().position(|tested| {
        tested.name == rule.name && tested.formula.text == rule.formula.text && names(tested) == names(rule)
    }) else {
        let error = rule.entry.error(format!("the run did not test the rule `{}` as it is written here", rule.name));
        return Err(error.help("give a run of these same rules"));
    };
    let mut cells = Vec::new();
    for (name, _) in study.models[0].rule_series() {
        let output = plan.columns.outputs.iter().position(|output| output == name);
        let years =
            data.series(name)?.into_iter().filter(|(year, _)| (calendar.first..=calendar.last()).contains(year));
        cells.extend(years.filter_map(|(year, value)| {
            Some((name, year, value, plan.columns.output(output?, (year - calendar.first) as usize), Vec::new()))
        }));
    }
    let mut engine = Engine::open(plan, Backend::Cpu, &[])?;
    for model in 0..study.models.len() {
        let all = model * study.replicates..model * study.replicates + study.replicates.min(REPLICATES);
        for first in all.clone().step_by(AT_ONCE) {
            let batch = Batch {
                rule: position,
                candidates: 1,
                parameters: parameters.to_vec(),
                replicates: first..all.end.min(first + AT_ONCE),
            };
            let values = engine.evaluate(&batch, Want { trajectories: true, ..Want::default() })?.values;
            let values = values.ok_or_else(|| Error::new("the run gave no trajectories"))?;
            for (.., column, simulated) in &mut cells {
                simulated.extend(values.column(0, *column).into_iter().filter(|value| value.is_finite()));
            }
        }
    }
    let observation = |(series, year, value, _, mut simulated): (&str, i32, f64, usize, Vec<f64>)| {
        let [min, q05, q95, max] = [0.0, 0.05, 0.95, 1.0].map(|p| quantile(&mut simulated, p));
        // The simulation is in single precision.
        let outside = value < min * (1.0 - 1e-6) || value > max * (1.0 + 1e-6);
        Observation { series: series.to_owned(), year, value, min, q05, q95, max, outside }
    };
    Ok(cells.into_iter().map(observation).collect())
}
