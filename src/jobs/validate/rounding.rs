//! Shows what rounding can do to a replicate, by running the reference with rounding errors put in
//! on purpose (Monte Carlo arithmetic).
//!
//! Every result that single precision cannot hold exactly is moved at random by a few of its last
//! places. A threshold that the replicate comes close to then falls the other way in some trials, and a
//! difference of nearly equal numbers shows how few digits it has.

use std::cell::Cell;

use crate::engine::{Plan, Variant};
use crate::ground::error::Result;
use crate::ground::number::{Binary, Real, Reduce, Unary, arithmetic};
use crate::model::fishery::{ClosedLoop, Start, Year};

/// The most that a result is moved, in units of 2⁻²³ of itself. Trials take these in turn.
const AMPLITUDES: [f64; 4] = [1.0, 2.0, 8.0, 32.0];

thread_local! {
    /// The trial that this thread is running.
    static TRIAL: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Debug)]
struct Rough(f64);

impl Rough {
    /// `exact` with an error that depends on it, on an `operand` and on the trial alone: as on any
    /// processor, the same sum comes out the same twice.
    fn rounded(exact: f64, operand: f64) -> Self {
        if f64::from(exact as f32) == exact {
            return Self(exact);
        }
        let trial = TRIAL.get();
        let mix = |hash: u64, bits: u64| {
            let product = (hash ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            product ^ (product >> 32)
        };
        let hash = [trial as u64, exact.to_bits(), operand.to_bits(), 0].into_iter().fold(1, mix);
        let error =
            hash as i64 as f64 / i64::MAX as f64 * AMPLITUDES[trial % AMPLITUDES.len()] * f64::from(f32::EPSILON);
        Self(f64::from((exact * (1.0 + error)) as f32))
    }
}

impl From<f64> for Rough {
    fn from(value: f64) -> Self {
        Self::rounded(value, 0.0)
    }
}

arithmetic!(Rough);

impl Real for Rough {
    fn unary(self, op: Unary) -> Self {
        Self::rounded(op.apply(self.0), self.0)
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        // The backends divide by a constant through its inverse, which is seldom exact.
        if op == Binary::Div && TRIAL.get() % 3 == 1 {
            return self * Self::rounded(1.0 / other.0, other.0);
        }
        Self::rounded(op.apply(self.0, other.0), self.0)
    }

    fn select(self, yes: Self, no: Self) -> Self {
        Self(self.0.select(yes.0, no.0))
    }

    fn reduce(op: Reduce, window: &[Self]) -> Self {
        let window: Vec<f64> = window.iter().map(|number| number.0).collect();
        Self::rounded(op.apply(&window), window[0])
    }

    fn constant(self) -> Option<f64> {
        Some(self.0)
    }
}

/// One replicate of one candidate, ready for trials.
pub struct Trials<'a> {
    pub plan: &'a Plan,
    pub variant: &'a Variant,
    pub parameters: &'a [f64],
    /// Among the pooled replicates.
    pub position: usize,
}

impl Trials<'_> {
    /// The replicate's columns, trajectories included, as `trial` rounds them.
    pub fn run(&self, trial: usize) -> Result<Vec<f64>> {
        let Self { plan, variant, parameters, position } = *self;
        let model = position / plan.study.replicates;
        let replicate = position % plan.study.replicates;
        let on = plan.evaluation(variant, model);
        let facts = plan.facts(model, replicate)?;
        let columns = &plan.columns;
        let calendar = on.model.calendar;
        let layout = &facts.layout;
        let outputs = on.model.output_columns();
        TRIAL.set(trial);
        let rough = |values: &[f64]| values.iter().map(|&value| Rough::from(value)).collect::<Vec<_>>();
        let streams = on.model.streams.iter().zip(&plan.models[model].keys).enumerate();
        let draws: Vec<Vec<Rough>> = (streams.map(|(s, (stream, key))| match plan.supplied(model, s, replicate) {
            Some(supplied) => rough(supplied),
            None => rough(&key.draws(stream.shape, replicate, calendar.first, calendar.years)),
        }))
        .collect();
        let facts = rough(&facts.values);
        let parameters = rough(parameters);
        let start = Start::new(&facts, layout);

        let mut state = ClosedLoop::new(on, &start, &parameters);
        let mut row = vec![f64::NAN; columns.count(true)];
        for (y, year) in (calendar.first..=calendar.last()).enumerate() {
            let draws: Vec<Rough> = draws.iter().map(|stream| stream[y]).collect();
            let year = Year {
                year: Rough(year.into()),
                settings: &facts[layout.settings[y].clone()],
                constants: start.constants,
                draws: &draws,
            };
            let coefficients = &facts[layout.coefficients[y].clone()];
            let record = state.year(on, &year, &parameters, |stepped, cells, drivers| {
                on.model.step(stepped.stock, coefficients, cells, drivers)
            });
            let measures = on.measures.yearly.iter().map(|&id| state.measure_values[id as usize]);
            let places = row[columns.counts.end + y..].iter_mut().step_by(calendar.years);
            let values = measures.chain(outputs.iter().map(|&output| record[output]));
            for (place, value) in places.zip(values) {
                *place = value.0;
            }
        }
        for (place, value) in row[..columns.counts.end].iter_mut().zip(state.finals(on, start.constants)) {
            *place = value.0;
        }
        Ok(row)
    }
}
