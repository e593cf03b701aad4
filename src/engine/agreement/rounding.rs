//! Shows what rounding can do to a replicate, by running the reference with rounding errors put in
//! on purpose (Monte Carlo arithmetic).
//!
//! Every result that single precision cannot hold exactly is moved at random by a few of its last
//! places. A threshold that the replicate comes close to then falls the other way in some trials, and a
//! difference of nearly equal numbers shows how few digits it has.
//!
//! What every backend must get to the last bit is not moved before it is compared: a number that the study gives, a
//! count of years, and a quotient of counts. So 18 / 20 > 0.9 is false in every trial, and a backend that finds it true
//! has no excuse.

use std::cell::Cell;

use crate::engine::office::Office;
use crate::engine::{Plan, Variant};
use crate::ground::error::Result;
use crate::ground::number::{Binary, Real, Reduce, Unary, arithmetic};
use crate::model::estimator::numerics::Precision;
use crate::model::estimator::{Case, Estimator, Fitting, fit_plainly};
use crate::model::fishery::{ClosedLoop, Start, Year};

/// The most that a result is moved, in units of 2⁻²³ of itself. Trials take these in turn.
const AMPLITUDES: [f64; 4] = [1.0, 2.0, 8.0, 32.0];
/// A trial that rounds every result several times as badly as a sound backend rounds its worst.
pub const COARSE_TRIAL: usize = 2;

thread_local! {
    /// The trial that this thread is running.
    static TRIAL: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rough {
    pub value: f64,
    /// The true value, if every backend must hold the nearest single-precision number to it.
    settled: Option<f64>,
}

fn is_single(value: f64) -> bool {
    f64::from(value as f32) == value
}

impl Rough {
    /// `exact` with an error that depends on it, on an `operand` and on the trial alone: as on any
    /// processor, the same sum comes out the same twice.
    fn rounded(exact: f64, operand: f64) -> Self {
        if is_single(exact) {
            return Self { value: exact, settled: None };
        }
        let trial = TRIAL.get();
        let mix = |hash: u64, bits: u64| {
            let product = (hash ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            product ^ (product >> 32)
        };
        let hash = [trial as u64, exact.to_bits(), operand.to_bits(), 0].into_iter().fold(1, mix);
        let error =
            hash as i64 as f64 / i64::MAX as f64 * AMPLITUDES[trial % AMPLITUDES.len()] * f64::from(f32::EPSILON);
        Self { value: f64::from((exact * (1.0 + error)) as f32), settled: None }
    }

    /// A number that each backend works out in its own way, such as a draw.
    fn computed(value: f64) -> Self {
        Self::rounded(value, 0.0)
    }

    /// Whether every backend holds the true value itself, as it does a count.
    fn is_exact(self) -> bool {
        self.settled.is_some_and(is_single)
    }

    /// What every backend holds, if that is settled.
    fn held(self) -> Option<f64> {
        self.settled.map(|value| f64::from(value as f32))
    }

    /// Starts a trial on this thread.
    pub fn begin(trial: usize) {
        TRIAL.set(trial);
    }
}

/// A number that is given, or whose rounding is settled. It is still moved for arithmetic, which a backend may
/// rearrange or do beforehand in double precision.
impl From<f64> for Rough {
    fn from(value: f64) -> Self {
        Self { settled: Some(value), ..Self::computed(value) }
    }
}

arithmetic!(Rough);

impl Real for Rough {
    fn unary(self, op: Unary) -> Self {
        let rounded = Self::rounded(op.apply(self.value), self.value);
        match op {
            Unary::Floor | Unary::Known => op.apply(self.held().unwrap_or(self.value)).into(),
            Unary::Neg | Unary::Abs => Self { settled: self.settled.map(|value| op.apply(value)), ..rounded },
            _ => rounded,
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let rounded = Self::rounded(op.apply(self.value, other.value), self.value);
        let settled = self.settled.zip(other.settled).map(|(a, b)| op.apply(a, b));
        match op {
            Binary::Less | Binary::LessOrEqual | Binary::Equal => {
                let (a, b) = self.held().zip(other.held()).unwrap_or((self.value, other.value));
                op.apply(a, b).into()
            }
            Binary::OrElse if self.value.is_finite() => self,
            Binary::OrElse => other,
            Binary::Min | Binary::Max => Self { settled, ..rounded },
            // The backends divide by a constant through its inverse, which is seldom exact. A formula's own division
            // is a `Ratio`, which they must round rightly.
            Binary::Div if TRIAL.get() % 3 == 1 => self * Self::rounded(1.0 / other.value, other.value),
            Binary::Div => rounded,
            _ if self.is_exact() && other.is_exact() => Self { settled, ..rounded },
            _ => rounded,
        }
    }

    fn select(self, yes: Self, no: Self) -> Self {
        match self.value {
            0.0 => no,
            _ if self.value.is_nan() => self,
            _ => yes,
        }
    }

    fn reduce(op: Reduce, window: &[Self]) -> Self {
        let values: Vec<f64> = window.iter().map(|number| number.value).collect();
        let is_count = |number: &Self| number.value.is_nan() || (number.is_exact() && number.value.fract() == 0.0);
        let is_settled = op != Reduce::Slope && window.iter().all(is_count);
        let exact = op.apply(&values);
        Self { settled: is_settled.then_some(exact), ..Self::rounded(exact, values[0]) }
    }

    fn constant(self) -> Option<f64> {
        Some(self.value)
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
        Rough::begin(trial);
        let rough = |values: &[f64]| values.iter().map(|&value| Rough::computed(value)).collect::<Vec<_>>();
        let streams = on.model.streams.iter().zip(&plan.models[model].keys).enumerate();
        let draws: Vec<Vec<Rough>> = (streams.map(|(s, (stream, key))| match plan.supplied(model, s, replicate) {
            Some(supplied) => rough(supplied),
            None => rough(&key.draws(stream.shape, replicate, calendar.first, calendar.years)),
        }))
        .collect();
        let fact = |(at, &value): (usize, &f64)| match plan.models[model].own_place(at) {
            Some(_) => Rough::computed(value),
            None => Rough::from(value),
        };
        let facts: Vec<Rough> = facts.values.iter().enumerate().map(fact).collect();
        let parameters: Vec<Rough> = parameters.iter().map(|&value| Rough::from(value)).collect();
        let start = Start::new(&facts, layout);

        let mut state = ClosedLoop::new(on, &start, &parameters);
        // The engine's own estimators are fitted with rounding errors too, as a GPU fits them.
        let fit = |estimator: &Estimator, cases: &[Case]| match estimator.likelihood() {
            Some(model) => Ok(cases
                .iter()
                .map(|case| fit_plainly::<Rough>(estimator, model, case, Precision::Single).into())
                .collect()),
            None => plan.study.fitter.fit(estimator, cases, Fitting::Plainly),
        };
        let mut office = Office::open(on, &state, &fit);
        let mut row = vec![f64::NAN; columns.count(true)];
        for (y, year) in (calendar.first..=calendar.last()).enumerate() {
            office.conclude(&mut state, year - 1, start.constants, &parameters)?;
            // While it waited for a host's fit, this thread may have run another trial.
            Rough::begin(trial);
            let draws: Vec<Rough> = draws.iter().map(|stream| stream[y]).collect();
            let year = Year {
                year: f64::from(year).into(),
                settings: &facts[layout.settings[y].clone()],
                constants: start.constants,
                draws: &draws,
            };
            let coefficients = &facts[layout.coefficients[y].clone()];
            let record = state.year(on, &year, &parameters, |stepped, cells, drivers| {
                on.model.step(stepped.stock, coefficients, cells, drivers)
            });
            let places = row[columns.counts.end + y..].iter_mut().step_by(calendar.years);
            for (place, value) in places.zip(columns.of_year(on, &state, &record, &outputs)) {
                *place = value.value;
            }
        }
        for (place, value) in row[..columns.counts.end].iter_mut().zip(state.finals(on, start.constants)) {
            *place = value.value;
        }
        Ok(row)
    }
}
