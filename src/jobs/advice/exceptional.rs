//! Exceptional circumstances: real observations outside the range that a rule was tested on.

use serde::Serialize;

use super::Data;
use crate::engine::{Backend, Batch, Engine, Plan, Position, Want};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::quantile;
use crate::ground::watch::Watch;
use crate::model::rule::{Measure, Rule};

/// The range is that of at most this many replicates of each model, a lot at a time.
const REPLICATES: usize = 10_000;
const AT_ONCE: usize = 2000;

/// A real value, beside what was simulated for its year.
#[derive(Clone, Debug, Serialize)]
pub struct Observation {
    pub series: String,
    pub year: i32,
    pub value: f64,
    /// How many replicates had a value; with none, the four numbers below are missing.
    pub replicates: usize,
    pub min: f64,
    pub q05: f64,
    pub q95: f64,
    pub max: f64,
    pub outside: bool,
}

/// A run's futures, made to give each series as a manager would observe it, errors and all.
pub struct Futures {
    /// Its measures are the series in each year: the reported catch, then the indices.
    plan: Plan,
}

/// The simulated values that one real value is held against.
struct Sample<'a> {
    series: &'a str,
    year: i32,
    value: f64,
    column: usize,
    simulated: Vec<f64>,
}

impl Futures {
    /// Draws do not depend on the measures, so these are the very futures of the `run`.
    pub fn of(run: Plan) -> Result<Self> {
        let mut study = run.study;
        let model = &study.models[0];
        let observed = model.series.iter().map(|series| &model.names.columns[series.column]);
        study.measures = observed.map(|name| Measure::of_each_year(name, &study.document)).collect::<Result<_>>()?;
        if study.noise.is_none() {
            study.set_replicates(study.replicates.min(REPLICATES));
        }
        Ok(Self { plan: Plan::new(study)? })
    }

    /// The position of `rule` among the run's.
    fn position(&self, rule: &Rule) -> Result<usize> {
        self.plan.study.rules.iter().position(|tested| is_same(tested, rule)).ok_or_else(|| {
            let message = format!("the run did not test the rule `{}` as it is written here", rule.name);
            rule.entry.error(message).help("give a run of these same rules")
        })
    }

    /// A warning if the run had no candidate of `rule` with these `parameters`.
    pub fn on_untested(&self, rule: &Rule, parameters: &[f64]) -> Result<Option<String>> {
        let tested = &self.plan.study.rules[self.position(rule)?].design;
        let departures = tested.departures(parameters);
        Ok((!departures.is_empty()).then(|| {
            format!(
                "the run did not test this rule with {}, so its results do not hold for this advice; observations are \
                 held against futures simulated afresh with these values",
                tested.describe(&departures, parameters)
            )
        }))
    }

    /// Each observation in a projected year up to `last_year`, against the futures under the same rule.
    pub fn compare(
        &self,
        data: &Data,
        last_year: i32,
        rule: &Rule,
        parameters: &[f64],
        watch: &Watch,
    ) -> Result<Vec<Observation>> {
        let (study, calendar) = (&self.plan.study, self.plan.study.calendar());
        let position = self.position(rule)?;
        let mut samples = Vec::new();
        for ((series, _), place) in study.models[0].rule_series().into_iter().zip(&self.plan.columns.measures) {
            let Position::WorstOf(columns, _) = place else { continue };
            let values = data.series(series)?;
            for (year, column) in (calendar.first..=last_year).zip(columns.clone()) {
                if let Some(&value) = values.get(&year) {
                    samples.push(Sample { series, year, value, column, simulated: Vec::new() });
                }
            }
        }
        if !samples.is_empty() {
            self.simulate(position, parameters, &mut samples, watch)?;
        }
        Ok(samples.into_iter().map(Sample::observation).collect())
    }

    fn simulate(&self, rule: usize, parameters: &[f64], samples: &mut [Sample], watch: &Watch) -> Result<()> {
        let study = &self.plan.study;
        let mut engine = Engine::open(&self.plan, Backend::Cpu, &[])?;
        for model in 0..study.models.len() {
            let start = model * study.replicates;
            let end = start + study.replicates.min(REPLICATES);
            for first in (start..end).step_by(AT_ONCE) {
                watch.go_on()?;
                let replicates = first..end.min(first + AT_ONCE);
                let batch = Batch { rule, candidates: 1, parameters: parameters.to_vec(), replicates };
                let values = engine.evaluate(&batch, Want { values: true, ..Want::default() })?.values;
                let values = values.ok_or_else(|| Error::new("the run gave no values"))?;
                for sample in &mut *samples {
                    let simulated = values.column(0, sample.column);
                    sample.simulated.extend(simulated.into_iter().filter(|value| value.is_finite()));
                }
            }
        }
        Ok(())
    }
}

/// Whether two rules differ at most in the values of their parameters.
fn is_same(a: &Rule, b: &Rule) -> bool {
    let describe = |rule: &Rule| {
        let parameters: Vec<&String> = rule.design.parameters.iter().map(|parameter| &parameter.name).collect();
        let levers: Vec<_> = rule.levers.iter().map(|(lever, formula)| (&lever.key, formula)).collect();
        let formulas = (&rule.formula, &rule.bindings, &rule.constraints, levers, &rule.lookups);
        format!("{:?}", (&rule.name, rule.control, parameters, formulas, rule.missing_condition, rule.warm_up))
    };
    let pieces =
        |rule: &Rule| Vec::from_iter(rule.parts().iter().map(|part| (part.piece_name().to_owned(), describe(part))));
    a.name == b.name && pieces(a) == pieces(b)
}

impl Sample<'_> {
    fn observation(mut self) -> Observation {
        let Self { year, value, .. } = self;
        let [min, q05, q95, max] = [0.0, 0.05, 0.95, 1.0].map(|p| quantile(&mut self.simulated, p));
        // The simulation is in single precision.
        let outside = value < min * (1.0 - 1e-6) || value > max * (1.0 + 1e-6);
        let replicates = self.simulated.len();
        Observation { series: self.series.to_owned(), year, value, replicates, min, q05, q95, max, outside }
    }
}
