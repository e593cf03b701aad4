//! The reference backend: the closed loop run directly on `f64`, with nothing compiled or simplified.

use rayon::prelude::*;

use super::values::split_replicates;
use super::{Evaluated, Job, Numbers, Plan, Values, Variant};
use crate::ground::error::Result;
use crate::model::fishery::{ClosedLoop, Evaluation, Facts, Start, Year};
use crate::model::stock::{Drivers, Dynamics};

/// Replicates that one thread takes at a time.
const BLOCK: usize = 16;

pub fn evaluate(job: &Job) -> Result<Evaluated> {
    let (plan, batch, columns) = (job.plan, job.batch, job.columns());
    let mut numbers = vec![0.0; batch.candidates * columns * batch.replicates.len()];
    let blocks = job.models().flat_map(|(model, all)| {
        all.clone().step_by(BLOCK).map(move |first| (model, first..all.end.min(first + BLOCK)))
    });
    let blocks: Vec<_> = blocks.collect();
    let pieces = split_replicates(&mut numbers, &blocks.iter().map(|(_, block)| block.len()).collect::<Vec<_>>());
    blocks.into_par_iter().zip(pieces).try_for_each(|((model, block), mut rows)| -> Result<()> {
        let on = plan.evaluation(job.variant, model);
        let outputs = if job.want.trajectories { on.model.output_columns() } else { Vec::new() };
        let futures = block
            .map(|replicate| Ok((plan.facts(model, replicate)?, draws(plan, model, replicate))))
            .collect::<Result<Vec<_>>>()?;
        rows.par_chunks_mut(columns).enumerate().for_each(|(candidate, rows)| {
            let (parameters, mut started) = (batch.row(candidate), None);
            for (lane, (facts, draws)) in futures.iter().enumerate() {
                if !plan.models[model].varying.is_empty() {
                    started = None;
                }
                let state = started.get_or_insert_with(|| start(on, facts, parameters)).clone();
                let finals = project(on, state, facts, draws, parameters, |y, record, state, _| {
                    let yearly = on.measures.yearly.iter().map(|&id| state.measure_values[id as usize]);
                    for (i, value) in yearly.chain(outputs.iter().map(|&column| record[column])).enumerate() {
                        rows[plan.columns.counts.end + i * plan.columns.years + y][lane] = value;
                    }
                });
                for (column, &value) in finals[..plan.columns.counts.end].iter().enumerate() {
                    rows[column][lane] = value;
                }
            }
        });
        Ok(())
    })?;
    let (candidates, replicates) = (batch.candidates, batch.replicates.len());
    Ok(job.finish(&mut Values { candidates, columns, replicates, numbers: Numbers::Double(numbers) }))
}

/// One year of a replayed replicate.
pub struct Replayed {
    /// The model's columns.
    pub record: Vec<f64>,
    /// The value of every node of the rule at the end of the year.
    pub rule: Vec<f64>,
    /// What the year brought to the stock; none for the year of the history.
    pub drivers: Option<Drivers<f64>>,
}

/// One replicate of one candidate, from the last year of the history (whose record is empty if
/// there is none) to the end of the projection.
pub fn replay(
    plan: &Plan,
    variant: &Variant,
    (model, replicate): (usize, usize),
    parameters: &[f64],
) -> Result<Vec<Replayed>> {
    let (on, facts) = (plan.evaluation(variant, model), plan.facts(model, replicate)?);
    let draws = draws(plan, model, replicate);
    let year = |record: &[f64], state: &ClosedLoop<f64>, drivers| Replayed {
        drivers,
        record: record.to_vec(),
        rule: state.rule_values.clone(),
    };
    let state = start(on, &facts, parameters);
    let mut years = vec![year(facts.records().last().unwrap_or(&[]), &state, None)];
    project(on, state, &facts, &draws, parameters, |_, record, state, drivers| {
        years.push(year(record, state, drivers))
    });
    Ok(years)
}

/// For each projected year, a draw from each stream.
fn draws(plan: &Plan, model: usize, replicate: usize) -> Vec<Vec<f64>> {
    let (calendar, streams) = (plan.study.calendar(), &plan.study.models[model].streams);
    let by_stream = streams.iter().zip(&plan.models[model].keys).enumerate().map(|(s, (stream, key))| {
        plan.supplied(model, s, replicate)
            .map_or_else(|| key.draws(stream.shape, replicate, calendar.first, calendar.years), <[f64]>::to_vec)
    });
    let by_stream: Vec<Vec<f64>> = by_stream.collect();
    (0..calendar.years).map(|y| by_stream.iter().map(|draws| draws[y]).collect()).collect()
}

fn start(on: Evaluation, facts: &Facts, parameters: &[f64]) -> ClosedLoop<f64> {
    ClosedLoop::new(on, &Start::new(&facts.values, &facts.layout), parameters)
}

fn project(
    on: Evaluation,
    mut state: ClosedLoop<f64>,
    Facts { values, layout }: &Facts,
    draws: &[Vec<f64>],
    parameters: &[f64],
    mut each_year: impl FnMut(usize, &[f64], &ClosedLoop<f64>, Option<Drivers<f64>>),
) -> Vec<f64> {
    let constants = &values[layout.constants.clone()];
    for (y, draws) in draws.iter().enumerate() {
        let year = Year {
            year: f64::from(on.model.calendar.first + y as i32),
            settings: &values[layout.settings[y].clone()],
            constants,
            draws,
        };
        let coefficients = &values[layout.coefficients[y].clone()];
        let mut driven = None;
        let record = state.year(on, &year, parameters, |_, cells, drivers| {
            driven.get_or_insert_with(|| drivers.clone());
            on.model.stock.step(coefficients, cells, drivers)
        });
        each_year(y, &record, &state, driven);
    }
    state.finals(on, constants)
}
