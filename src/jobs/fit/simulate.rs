//! Data made from a known model, with a fit that reads them.

use rand::RngExt;

use super::data::{DataSet, Kind, Target};
use super::problem::Problem;
use super::tree::{self, table, text};
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::language::document::Entry;
use crate::language::noise::Key;
use crate::language::table::csv_number;
use crate::model::study::Study;

#[derive(Clone, Copy, Debug)]
pub struct Simulation {
    /// The data are the model's expected values.
    pub exact: bool,
    /// The true parameters are drawn from their priors, and the deviations from their penalty.
    pub draw: bool,
}

/// The true values: the study's own, or else the starts. Deviations that the study lacks are drawn.
fn truth(problem: &Problem, simulation: Simulation, seed: u64) -> Vec<f64> {
    let mut rng = Key::new(seed, &problem.model.name, "truth").rng(0);
    let own = problem.deviations().map_or(0..0, |deviations| deviations.parameters.clone());
    let one = |(i, parameter): (usize, &super::parameter::Parameter)| {
        let drawn = (simulation.draw && !own.contains(&i)).then(|| parameter.draw(&mut rng)).flatten();
        drawn.unwrap_or(if parameter.given.is_nan() { parameter.start } else { parameter.given })
    };
    let mut values: Vec<f64> = problem.parameters.iter().enumerate().map(one).collect();
    let lacking = problem.parameters[own.clone()].iter().all(|parameter| parameter.given.is_nan());
    if let Some((rho, sds)) =
        problem.deviations_spread(&values).filter(|_| simulation.draw || (lacking && !simulation.exact))
    {
        let mut last = None;
        for (value, sd) in values[own].iter_mut().zip(sds) {
            let step = sd * rng.sample::<f64, _>(rand_distr::StandardNormal);
            *value = last.map_or(step, |last: f64| rho * last + (1.0 - rho * rho).sqrt() * step);
            last = Some(*value);
        }
    }
    values
}

/// Writes a table for each data set, `truth.csv` and `fit.toml`. Returns the years
/// whose catch the true stock could not give.
pub fn simulate(study: &Study, problem: &Problem, simulation: Simulation, output: &Output) -> Result<Vec<i32>> {
    let (model, truth) = (&problem.model, truth(problem, simulation, study.seed));
    let case = problem.case(&truth);
    let history = problem.run(&case);
    let made = problem.data.iter().zip(&problem.sample.values).map(|(set, values)| {
        let mut rng = Key::new(study.seed, &model.name, &format!("data.{}", set.name)).rng(0);
        set.simulate(values, (model, &history, &case), (!simulation.exact).then_some(&mut rng))
    });
    let made = made.collect::<Result<Vec<_>>>()?;
    case.check()?;

    let mut document = tree::copy_inputs(study, output)?;
    for (set, values) in problem.data.iter().zip(&made) {
        let (name, file) =
            (tree::free_table_name(&document, &format!("simulated_{}", set.name)), format!("data-{}.csv", set.name));
        let is_tags = matches!(set.kind, Kind::Tags(_));
        let header = set.keys(&set.observations[0], model).into_iter().map(|(key, _)| key);
        let header: Vec<&str> = header.chain([if is_tags { "recaptured" } else { "observed" }]).collect();
        let rows = set.observations.iter().zip(values).map(|(seen, &value)| {
            set.keys(seen, model).into_iter().map(|(_, cell)| cell).chain([csv_number(value)]).collect()
        });
        output.write_csv(&file, &header, rows)?;
        let at = &set.entry;
        tree::put(&mut document, &format!("tables.{name}"), text(at, file), at)?;
        let (key, source) = if is_tags { ("table", name) } else { ("observed", format!("{name}.observed")) };
        point_at(&mut document, problem, set, Entry::keyed(key, text(at, source)))?;
    }
    let named = problem.parameters.iter().map(|parameter| parameter.name.clone()).zip(truth.iter().copied());
    let constants = model.names.constants.iter().cloned().zip(history.constants.iter().copied());
    let last = &history.records[history.records.len() - 1];
    let status = ["ssb", "depletion", "exploitable", "harvest"].map(|name| {
        let value =
            model.names.columns.iter().position(|column| column == name).map_or(f64::NAN, |column| last[column]);
        (format!("{name}_{}", model.calendar.first - 1), value)
    });
    let rows = named.chain(constants).chain(status).filter(|(_, value)| value.is_finite());
    output.write_csv("truth.csv", &["name", "value"], rows.map(|(name, value)| vec![name, csv_number(value)]))?;
    let heading = format!(
        "Written by `creel simulate-data` with seed {}. Its data are simulated, from the values in truth.csv.",
        study.seed
    );
    document.insert(Entry::keyed("name", text(&document, format!("{}-simulated", study.name))));
    output.write("fit.toml", tree::to_toml(&heading, &document))?;
    Ok(model.impossible_years(history.records.iter().map(Vec::as_slice)))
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
