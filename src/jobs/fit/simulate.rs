//! Data made from a known model, with a fit that reads them.

use rand::RngExt;

use super::data::{DataSet, Kind, Past, Target};
use super::problem::Problem;
use super::sheets::{Column, OBSERVATION_KEYS, Sheet};
use super::toml_text::to_toml;
use super::tree::{self, table, text};
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::language::document::Entry;
use crate::language::noise::Key;
use crate::language::table::csv_number;
use crate::model::fishery::History;
use crate::model::study::Study;

#[derive(Clone, Copy, Debug, Default)]
pub struct Simulation {
    /// The data are the model's expected values.
    pub exact: bool,
    /// The true parameters are drawn from their priors, and the deviations from their penalty.
    pub draw: bool,
}

/// Data that have been simulated, and the truth behind them.
pub struct Simulated {
    pub problem: Problem,
    /// For each data set, a value for each observation.
    pub values: Vec<Vec<f64>>,
    /// The parameters, the reference points and the last year's status, by name.
    pub truth: Vec<(String, f64)>,
    /// The years whose catch the true stock could not give.
    pub impossible: Vec<i32>,
}

/// The true parameters: the study's own, or else the starts. Deviations that the study lacks are drawn.
///
/// The first is σ z, and each later one ρ × the last + √(1 − ρ²) σ z, with z standard normal.
fn true_parameters(problem: &Problem, simulation: Simulation, seed: u64) -> Vec<f64> {
    let mut rng = Key::new(seed, &problem.model.name, "truth").rng(0);
    let mut values = Vec::new();
    for (i, parameter) in problem.parameters.iter().enumerate() {
        let drawn = if simulation.draw && problem.estimate_of(i).deviations_of.is_none() {
            parameter.draw(&mut rng)
        } else {
            None
        };
        let own = if parameter.given.is_nan() { parameter.start } else { parameter.given };
        values.push(drawn.unwrap_or(own));
    }
    for estimate in problem.deviations() {
        let deviations = estimate.parameters.clone();
        let is_lacking = problem.parameters[deviations.clone()].iter().all(|parameter| parameter.given.is_nan());
        let is_drawn = simulation.draw || (is_lacking && !simulation.exact);
        let Some((rho, sds)) = problem.deviations_spread(estimate, &values).filter(|_| is_drawn) else { continue };
        let mut last = None;
        for (value, sd) in values[deviations].iter_mut().zip(sds) {
            let step = sd * rng.sample::<f64, _>(rand_distr::StandardNormal);
            *value = last.map_or(step, |last: f64| rho * last + (1.0 - rho * rho).sqrt() * step);
            last = Some(*value);
        }
    }
    values
}

/// The rows of `truth.csv`.
fn named_truth(problem: &Problem, parameters: &[f64], history: &History<f64>) -> Vec<(String, f64)> {
    let model = &problem.model;
    let mut truth = Vec::new();
    truth.extend(problem.parameters.iter().map(|parameter| parameter.name.clone()).zip(parameters.iter().copied()));
    truth.extend(model.names.constants.iter().cloned().zip(history.constants.iter().copied()));
    let last = &history.records[history.records.len() - 1];
    for name in ["ssb", "depletion", "exploitable", "harvest"] {
        if let Some(column) = model.names.columns.iter().position(|column| column == name) {
            truth.push((format!("{name}_{}", model.calendar.first - 1), last[column]));
        }
    }
    truth.retain(|(_, value)| value.is_finite());
    truth
}

impl Simulated {
    pub fn new(problem: Problem, simulation: Simulation, seed: u64) -> Result<Self> {
        let model = &problem.model;
        let parameters = true_parameters(&problem, simulation, seed);
        let case = problem.case(&parameters);
        let history = problem.run(&case);
        let past = Past { model, history: &history, case: &case };
        let mut values = Vec::new();
        for (set, pattern) in problem.data.iter().zip(&problem.sample.values) {
            let mut rng = Key::new(seed, &model.name, &format!("data.{}", set.name)).rng(0);
            values.push(set.simulate(pattern, &past, (!simulation.exact).then_some(&mut rng))?);
        }
        case.check()?;
        drop(case);
        let truth = named_truth(&problem, &parameters, &history);
        let impossible = model.impossible_years(history.records.iter().map(Vec::as_slice));
        Ok(Self { problem, values, truth, impossible })
    }

    /// The table of the data set at this position. The cells of its keys are text, even where they are numbers.
    pub fn sheet(&self, position: usize) -> Sheet {
        let set = &self.problem.data[position];
        let model = &self.problem.model;
        let key_column = |name: &str| OBSERVATION_KEYS.into_iter().find(|column| column.name() == name);
        let keys = set.keys(&set.observations[0], model);
        let mut columns: Vec<Column> = keys.into_iter().filter_map(|(name, _)| key_column(name)).collect();
        columns.push(Column::Number(if matches!(set.kind, Kind::Tags(_)) { "recaptured" } else { "observed" }));
        let mut rows = Vec::new();
        for (observation, &value) in set.observations.iter().zip(&self.values[position]) {
            let keys = set.keys(observation, model).into_iter().map(|(_, cell)| cell);
            rows.push(keys.chain([csv_number(value)]).map(serde_json::Value::from).collect());
        }
        Sheet { columns, rows }
    }

    /// Writes a table for each data set, `truth.csv` and `fit.toml`.
    pub fn write(&self, study: &Study, output: &Output) -> Result<()> {
        let mut document = tree::copy_inputs(study, output)?;
        for (position, set) in self.problem.data.iter().enumerate() {
            let name = tree::free_table_name(&document, &format!("simulated_{}", set.name));
            let file = format!("data-{}.csv", set.name);
            let sheet = self.sheet(position);
            output.write_csv(&file, &sheet.header(), sheet.texts(csv_number))?;
            let at = &set.entry;
            tree::put(&mut document, &format!("tables.{name}"), text(at, file), at)?;
            let source = match set.kind {
                Kind::Tags(_) => Entry::keyed("table", text(at, name)),
                _ => Entry::keyed("observed", text(at, format!("{name}.observed"))),
            };
            point_at(&mut document, &self.problem, set, source)?;
        }
        let truth = self.truth.iter().map(|(name, value)| vec![name.clone(), csv_number(*value)]);
        output.write_csv("truth.csv", &["name", "value"], truth)?;
        let heading = format!(
            "Written by `creel simulate-data` with seed {}. Its data are simulated, from the values in truth.csv.",
            study.seed
        );
        document.insert(Entry::keyed("name", text(&document, format!("{}-simulated", study.name))));
        output.write("fit.toml", to_toml(&heading, &document))?;
        Ok(())
    }
}

/// Makes `set` read `source` in every operating model that has it, and an index of the same data too.
fn point_at(document: &mut Entry, problem: &Problem, set: &DataSet, source: Entry) -> Result<()> {
    let change = table(&set.entry, [(source.key.clone(), source.clone())]);
    let Some(fit) = document.get_mut("fit") else { return Ok(()) };
    let names: Vec<String> =
        fit.get("model").map_or(&[][..], Entry::entries).iter().map(|own| own.key.clone()).collect();
    for model in std::iter::once(None).chain(names.iter().map(Some)) {
        let part = match model {
            None => Some(&mut *fit),
            Some(name) => fit.get_mut("model").and_then(|models| models.get_mut(name)),
        };
        if let Some(own) =
            part.and_then(|part| part.get_mut("data")?.get_mut(&set.name)).filter(|own| own.table().is_ok())
        {
            own.merge(&change)?;
        }
    }
    if let (Kind::Series(series), None) = (&set.kind, set.entry.get("observed"))
        && let [Target::Index(index)] = series.targets[..]
    {
        tree::put(document, &format!("index.{}.history", problem.model.series[index].name), source, &set.entry)?;
    }
    Ok(())
}
