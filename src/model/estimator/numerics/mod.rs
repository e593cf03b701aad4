//! The estimators that the engine fits itself, and the search that they share.
//!
//! They are written once, on a [`Bench`]: plain numbers for the reference, a tape for the CPU, and WGSL for a GPU. So nothing
//! here branches on a value, and no value is ever missing or infinite.
//!
//! | File | Job |
//! |---|---|
//! | `bench` | rows by year, running totals and loops, on any number |
//! | `dual` | numbers and benches that carry a derivative |
//! | `matrix` | the few linear equations of the parameters |
//! | `parameters` | what is fixed and what is estimated, with its prior |
//! | `production`, `ages`, `indices` | the two models that have observation error alone |
//! | `state_space` | the production model with process error too |
//! | `quantities` | what a fit reports |
//! | `search` | the search for the best fit, and its standard errors |

mod ages;
mod bench;
mod dual;
mod indices;
mod matrix;
mod parameters;
mod production;
mod quantities;
mod search;
mod state_space;
#[cfg(test)]
mod tests;

pub use ages::{Biology, Counted};
pub use bench::{Bench, Index, Order, Plain, Precision, Row, Years};
pub use parameters::{Parameter, Prior, Treatment};
pub use quantities::Quantity;
pub use search::{MOST_ROUNDS, Results, STEPS_IN_A_ROUND, Search};

use crate::ground::number::Real;
use dual::{Dual, Tangent};

/// A setting of an estimator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Fixed(f64),
    /// One that may differ from fit to fit, by its position among those.
    Varying(usize),
}

impl Number {
    fn on<B: Bench>(self, bench: &B) -> B::N {
        match self {
            Self::Fixed(value) => value.into(),
            Self::Varying(position) => bench.setting(position),
        }
    }
}

#[derive(Debug)]
pub enum Dynamics {
    Production { shape: Number },
    StateSpace { shape: Number, initial: Number, initial_sd: Number },
    Ages(Biology),
}

/// An assessment model, with all that it assumes.
#[derive(Debug)]
pub struct Likelihood {
    pub dynamics: Dynamics,
    /// For each [`Parameter`], in the order of their positions.
    pub treatments: Vec<Treatment>,
    /// On MSY, in tonnes.
    pub msy_prior: Option<Prior>,
    /// For each index, unless it is worked out from the residuals.
    pub catchabilities: Vec<Option<Number>>,
}

/// How well the model fits at one point.
struct Score<N> {
    /// The negative log-likelihood with the priors' penalties, less constants.
    value: N,
    /// 0 if the stock could not have given the catches, or if Laplace's method does not apply.
    is_sound: N,
    last: LastYear<N>,
}

/// The stock in the last year of the data, and in the next. Each is the logarithm of a share of K.
#[derive(Clone, Copy)]
struct LastYear<N> {
    biomass: [N; 2],
    exploitable: [N; 2],
    /// That of the logarithm of the biomass, were the parameters known; and the slope of next year's on it.
    variance: N,
    slope: N,
}

impl Likelihood {
    /// ln(B / K) in each year. In a state-space model it is what the search carries from step to step.
    pub const BIOMASS: Row = Row(0);

    /// For the models with observation error alone, the logarithm of what an index follows, over K.
    fn followed(index: usize) -> Row {
        Row(1 + index)
    }

    pub fn indices(&self) -> usize {
        self.catchabilities.len()
    }

    pub fn has_states(&self) -> bool {
        matches!(self.dynamics, Dynamics::StateSpace { .. })
    }

    /// Its biology, if it has ages and gives its numbers at each.
    pub fn with_numbers(&self) -> Option<&Biology> {
        if let Dynamics::Ages(biology) = &self.dynamics { biology.gives_numbers.then_some(biology) } else { None }
    }

    /// The rows that it works in, derivatives apart.
    pub fn rows(&self) -> usize {
        if self.has_states() { state_space::rows(self.indices()) } else { 1 + self.indices() }
    }

    /// The same with the rows of their derivatives, which a state-space model needs to the first order and the others to the second.
    pub fn rows_with_slopes(&self) -> usize {
        self.rows() * if self.has_states() { 2 } else { 4 }
    }

    /// The score at `point`, and its exact derivatives. `scales` are a state-space model's ln qK of each index.
    fn score_and_slopes<B: Bench>(&self, bench: &B, point: &[B::N], scales: &[B::N]) -> (Score<B::N>, Vec<B::N>) {
        let (mut score, mut slopes) = if self.has_states() {
            state_space::Model::new(self, bench, point).laplace(scales)
        } else {
            self.by_forward_derivatives(bench, point)
        };
        let tangent = Tangent(bench);
        score.value = score.value + self.penalty(bench, point);
        for (own, slope) in slopes.iter_mut().enumerate() {
            let unit: Vec<B::N> = (0..point.len()).map(|other| f64::from(other == own).into()).collect();
            *slope = *slope + self.penalty(&tangent, &Dual::along(point, &unit)).slope;
        }
        (score, slopes)
    }

    /// The same for a model with observation error alone, which is run once for each parameter.
    fn by_forward_derivatives<B: Bench>(&self, bench: &B, point: &[B::N]) -> (Score<B::N>, Vec<B::N>) {
        let slopes = bench.running_all(point.len());
        let found = bench.running_all(6);
        bench.each_direction(point.len(), &|unit| {
            let (tangent, point) = (Tangent(bench), Dual::along(point, unit));
            let parameters = self.parameters(&tangent, &point);
            let (last, is_sound) = match &self.dynamics {
                Dynamics::Ages(biology) => ages::project(biology, &tangent, &parameters),
                Dynamics::Production { shape } | Dynamics::StateSpace { shape, .. } => {
                    production::project(shape.on(&tangent), self.indices(), &tangent, &parameters)
                }
            };
            let value = indices::misfit(self, &tangent, &parameters);
            for (slope, &along) in slopes.iter().zip(unit) {
                slope.set(along.select(value.slope, slope.get()));
            }
            for (kept, number) in
                found.iter().zip([value, is_sound].iter().chain(&last.biomass).chain(&last.exploitable))
            {
                kept.set(number.value);
            }
        });
        let [value, is_sound, biomass, next_biomass, exploitable, next_exploitable] =
            std::array::from_fn(|i| found[i].get());
        let zero = B::N::from(0.0);
        let last = LastYear {
            biomass: [biomass, next_biomass],
            exploitable: [exploitable, next_exploitable],
            variance: zero,
            slope: zero,
        };
        (Score { value, is_sound, last }, slopes.iter().map(bench::Running::get).collect())
    }

    /// The biomass in each year where `search` stands, and what is expected of each index.
    pub fn course(&self, bench: &Plain<f64>, search: &Search<f64>) -> (Vec<f64>, Vec<Vec<f64>>) {
        if !self.has_states() {
            self.score_and_slopes(bench, &search.point, &[]);
        }
        let parameters = self.parameters(bench, &search.point);
        let scaled = |row: Row, scale: f64| bench.row(row).into_iter().map(|ln| (ln + scale).exp()).collect();
        let of_index = |index: usize| match self.has_states() {
            true => {
                scaled(Self::BIOMASS, state_space::Model::new(self, bench, &search.point).scale(index, &search.scales))
            }
            false => scaled(Self::followed(index), indices::scale(self, bench, &parameters, index)),
        };
        (scaled(Self::BIOMASS, parameters[Parameter::Capacity]), (0..self.indices()).map(of_index).collect())
    }

    /// About how many operations a fit to so many `years` takes, if it starts from the last.
    pub fn work(&self, years: usize) -> usize {
        let count = self.estimated().count();
        let in_a_year = match &self.dynamics {
            Dynamics::Production { .. } => 100 * count,
            Dynamics::StateSpace { .. } => 800,
            Dynamics::Ages(biology) => (100 + 30 * biology.mass.len()) * count,
        };
        // Some five steps, and a review that costs two for each parameter.
        in_a_year * years * (5 + 2 * count)
    }

    /// No fewer than the loops over the years in one step, and in one review.
    pub fn passes(&self) -> [usize; 2] {
        let count = self.estimated().count();
        let settling = 4 * state_space::NEWTON_STEPS;
        let of_gradient = if self.has_states() { 5 } else { count * (1 + 4 * self.indices()) };
        if self.has_states() {
            [settling + of_gradient, settling + count * (6 + of_gradient)]
        } else {
            [of_gradient, count * of_gradient + usize::from(self.with_numbers().is_some())]
        }
    }
}
