//! The reference backend: the closed loop run directly on `f64`, with nothing compiled or simplified.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::office::Office;
use super::values::split_replicates;
use super::{Evaluated, Job, Numbers, Plan, Values, Variant};
use crate::ground::error::Result;
use crate::model::estimator::{Case, Estimator, Fitting, Outcome};
use crate::model::fishery::{ClosedLoop, Evaluation, Facts, Start, Twin, Year};
use crate::model::stock::Drivers;

/// Replicates that one thread takes at a time.
const BLOCK: usize = 16;

/// Some replicates of one operating model, counted from 0.
struct Block {
    model: usize,
    replicates: Range<usize>,
}

/// What one replicate brings to every candidate.
struct Future<'a> {
    facts: Cow<'a, Facts>,
    /// For each projected year, a draw from each stream.
    draws: Vec<Vec<f64>>,
}

impl<'a> Future<'a> {
    fn new(plan: &'a Plan, model: usize, replicate: usize) -> Result<Self> {
        let facts = plan.facts(model, replicate)?;
        let calendar = plan.study.calendar();
        let keys = &plan.models[model].keys;
        let mut by_stream = Vec::new();
        for (s, stream) in plan.study.models[model].streams.iter().enumerate() {
            by_stream.push(match plan.supplied(model, s, replicate) {
                Some(supplied) => supplied.to_vec(),
                None => keys[s].draws(stream.shape, replicate, calendar.first, calendar.years),
            });
        }
        let draws = (0..calendar.years).map(|y| by_stream.iter().map(|draws| draws[y]).collect()).collect();
        Ok(Self { facts, draws })
    }
}

pub fn evaluate(job: &Job) -> Result<Evaluated> {
    let mut blocks = Vec::new();
    for (model, all) in job.models() {
        for first in all.clone().step_by(BLOCK) {
            blocks.push(Block { model, replicates: first..all.end.min(first + BLOCK) });
        }
    }
    let candidates = job.batch.candidates;
    let columns = job.columns();
    let replicates = job.batch.replicates.len();
    let mut numbers = vec![0.0; candidates * columns * replicates];
    let widths: Vec<usize> = blocks.iter().map(|block| block.replicates.len()).collect();
    let rows_by_block = split_replicates(&mut numbers, &widths);
    blocks.into_par_iter().zip(rows_by_block).try_for_each(|(block, mut rows)| -> Result<()> {
        let futures = block.replicates.map(|replicate| Future::new(job.plan, block.model, replicate));
        let futures = futures.collect::<Result<Vec<_>>>()?;
        let candidates = rows.par_chunks_mut(columns).enumerate();
        candidates.try_for_each(|(candidate, rows)| run_candidate(job, block.model, candidate, &futures, rows))
    })?;
    Ok(job.finish(&mut Values { candidates, columns, replicates, numbers: Numbers::Double(numbers) }))
}

/// Projects one candidate in each of `futures`. `rows` has a row for each column, with a place for each future.
fn run_candidate(job: &Job, model: usize, candidate: usize, futures: &[Future], rows: &mut [&mut [f64]]) -> Result<()> {
    let on = job.plan.evaluation(job.variant, model);
    let parameters = job.batch.row(candidate);
    let outputs = if job.want.trajectories { on.model.output_columns() } else { Vec::new() };
    let years = job.plan.columns.years;
    let (final_rows, yearly_rows) = rows.split_at_mut(job.plan.columns.counts.end);
    // Replicates with the same facts all start alike.
    let start_alike = job.plan.models[model].varying.is_empty();
    let shared_start = start_alike.then(|| start(on, &futures[0].facts, parameters));
    for (place, future) in futures.iter().enumerate() {
        let state = shared_start.clone().unwrap_or_else(|| start(on, &future.facts, parameters));
        let projection =
            Projection { plan: job.plan, on, future, parameters, outputs: &outputs, fitting: Fitting::Plainly };
        let finals = projection.run(state, |y, year| {
            for (series, &value) in year.values.iter().enumerate() {
                yearly_rows[series * years + y - 1][place] = value;
            }
        })?;
        for (row, value) in final_rows.iter_mut().zip(finals) {
            row[place] = value;
        }
    }
    Ok(())
}

/// One year of a replayed replicate.
pub struct Replayed {
    /// The model's columns.
    pub record: Vec<f64>,
    /// For each piece of the rule, the value of every node at the end of the year.
    pub rule: Vec<Vec<f64>>,
    /// What the year brought to each stock; nothing for the year of the history.
    pub drivers: Vec<Drivers<f64>>,
    /// The latest fit of each estimator of each piece.
    pub fits: Vec<Option<Arc<Outcome>>>,
}

/// One replicate of one candidate, from the last year of the history (whose record is empty if
/// there is none) to the end of the projection.
pub fn replay(
    plan: &Plan,
    variant: &Variant,
    model: usize,
    replicate: usize,
    parameters: &[f64],
) -> Result<Vec<Replayed>> {
    let on = plan.evaluation(variant, model);
    let future = Future::new(plan, model, replicate)?;
    let mut years = Vec::new();
    let projection = Projection { plan, on, future: &future, parameters, outputs: &[], fitting: Fitting::ToShow };
    projection.run(start(on, &future.facts, parameters), |_, Passed { record, state, drivers, office, .. }| {
        years.push(Replayed {
            record: record.to_vec(),
            rule: state.decided.values.clone(),
            drivers,
            fits: office.latest(),
        });
    })?;
    Ok(years)
}

/// The closed loop as the history leaves it.
fn start(on: Evaluation, facts: &Facts, parameters: &[f64]) -> ClosedLoop<f64> {
    ClosedLoop::new(on, &Start::new(&facts.values, &facts.layout), parameters)
}

/// One candidate in one future.
struct Projection<'a> {
    plan: &'a Plan,
    on: Evaluation<'a>,
    future: &'a Future<'a>,
    parameters: &'a [f64],
    /// The model's columns that the trajectories have, if they are kept.
    outputs: &'a [usize],
    fitting: Fitting,
}

/// A year, once the rule has decided at its end.
struct Passed<'a> {
    record: &'a [f64],
    state: &'a ClosedLoop<f64>,
    /// What it gives the yearly columns, and the drivers of each fished stock.
    values: Vec<f64>,
    drivers: Vec<Drivers<f64>>,
    office: &'a Office<'a>,
}

impl Projection<'_> {
    /// Steps `state` through the projection, and returns the measures with one value and then the counts. `each_year` sees
    /// each year with its number, which is 0 for the last of the history.
    fn run(&self, mut state: ClosedLoop<f64>, mut each_year: impl FnMut(usize, Passed)) -> Result<Vec<f64>> {
        let Self { plan, on, future, parameters, .. } = *self;
        let Facts { values, layout } = &*future.facts;
        let constants = &values[layout.constants.clone()];
        let fit = |estimator: &Estimator, cases: &[Case]| plan.study.fitter.fit(estimator, cases, self.fitting);
        let mut office = Office::open(on, &state, &fit);
        let first = on.model.calendar.first;
        office.conclude(&mut state, first - 1, constants, parameters)?;
        let record = layout.records.last().map_or(&[][..], |record| &values[record.clone()]);
        each_year(0, Passed { record, state: &state, values: Vec::new(), drivers: Vec::new(), office: &office });

        for (y, draws) in future.draws.iter().enumerate() {
            let year = Year {
                year: f64::from(first + y as i32),
                settings: &values[layout.settings[y].clone()],
                constants,
                draws,
            };
            let coefficients = &values[layout.coefficients[y].clone()];
            let mut driven = Vec::new();
            let record = state.year(on, &year, parameters, |stepped, cells, drivers| {
                if stepped.twin == Twin::Fished {
                    driven.push(drivers.clone());
                }
                on.model.step(stepped.stock, coefficients, cells, drivers)
            });
            let values = plan.columns.of_year(on, &state, &record, self.outputs);
            office.conclude(&mut state, first + y as i32, constants, parameters)?;
            each_year(y + 1, Passed { record: &record, state: &state, values, drivers: driven, office: &office });
        }
        Ok(state.finals(on, constants))
    }
}
