//! An estimator's parameters. All are positive, so a search moves their logarithms: a *point* has one for each that is
//! estimated.

use std::ops::Index;

use super::production::ln_msy_over_rk;
use super::{Bench, Dynamics, Likelihood, Number, Order};
use crate::ground::number::Real;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parameter {
    /// K, the unfished biomass, in tonnes.
    Capacity,
    /// r, per year.
    GrowthRate,
    /// s, the sd of the logarithm of each year's biomass about what is expected.
    ProcessSd,
    /// B / K in the first year.
    InitialDepletion,
    /// σ, the sd of the logarithm of one index.
    IndexSd(usize),
}

impl Parameter {
    const SINGLE: [Self; 4] = [Self::Capacity, Self::GrowthRate, Self::ProcessSd, Self::InitialDepletion];

    fn at(position: usize) -> Self {
        Self::SINGLE.get(position).copied().unwrap_or_else(|| Self::IndexSd(position - Self::SINGLE.len()))
    }

    pub fn position(self) -> usize {
        match self {
            Self::IndexSd(index) => Self::SINGLE.len() + index,
            single => Self::SINGLE.iter().take_while(|&&other| other != single).count(),
        }
    }

    /// The least value that a search may take, where it starts if nothing says otherwise, and the most. Those of K are
    /// multiples of the largest catch. A search that comes to either end has failed.
    fn reach(self) -> [f64; 3] {
        match self {
            Self::Capacity => [0.1, 15.0, 1e4],
            Self::GrowthRate => [0.002, 0.3, 5.0],
            Self::ProcessSd | Self::IndexSd(_) => [0.002, 0.2, 5.0],
            Self::InitialDepletion => [0.002, 0.8, 5.0],
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Prior {
    /// The penalty is z² / 2, where z = (ln x − ln median) / sdlog.
    Lognormal { median: Number, sdlog: Number },
    /// The penalty is z⁶, where z runs in ln x from −1 at `low` to 1 at `high`.
    Between { low: Number, high: Number },
}

impl Prior {
    /// The logarithm of its middle.
    fn middle<B: Bench>(self, bench: &B) -> B::N {
        match self {
            Self::Lognormal { median, .. } => median.on(bench).ln(),
            Self::Between { low, high } => (low.on(bench).ln() + high.on(bench).ln()) * 0.5,
        }
    }

    fn penalty<B: Bench>(self, bench: &B, ln: B::N) -> B::N {
        let from_middle = ln - self.middle(bench);
        match self {
            Self::Lognormal { sdlog, .. } => {
                let z = from_middle / sdlog.on(bench);
                z * z * 0.5
            }
            Self::Between { low, high } => {
                let half_width = ((high.on(bench).ln() - low.on(bench).ln()) * 0.5).abs().at_least(0.01);
                let z = (from_middle / half_width).at_least(-100.0).at_most(100.0);
                let square = z * z;
                square * square * square
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Treatment {
    /// The model has no such parameter, or works it out from the residuals.
    Absent,
    Fixed(Number),
    Estimated(Option<Prior>),
}

/// A number for each parameter, whether or not it is estimated.
pub struct ByParameter<N>(pub Vec<N>);

impl<N> Index<Parameter> for ByParameter<N> {
    type Output = N;
    fn index(&self, parameter: Parameter) -> &N {
        &self.0[parameter.position()]
    }
}

impl Likelihood {
    /// Those that are estimated, in the order of a point, each with its prior.
    pub fn estimated(&self) -> impl Iterator<Item = (Parameter, Option<Prior>)> {
        self.treatments.iter().enumerate().filter_map(|(position, treatment)| match treatment {
            Treatment::Estimated(prior) => Some((Parameter::at(position), *prior)),
            _ => None,
        })
    }

    /// The logarithm of every parameter at `point`.
    pub(super) fn parameters<B: Bench>(&self, bench: &B, point: &[B::N]) -> ByParameter<B::N> {
        let mut estimated = point.iter().copied();
        let ln = |treatment: &Treatment| match treatment {
            Treatment::Absent => 0.0.into(),
            Treatment::Fixed(value) => value.on(bench).ln(),
            Treatment::Estimated(_) => estimated.next().unwrap_or(0.0.into()),
        };
        ByParameter(self.treatments.iter().map(ln).collect())
    }

    /// ln(MSY / rK), in a production model.
    fn ln_msy_share<B: Bench>(&self, bench: &B) -> B::N {
        match self.dynamics {
            Dynamics::Production { shape } | Dynamics::StateSpace { shape, .. } => ln_msy_over_rk(shape.on(bench)),
            Dynamics::Ages(_) => 0.0.into(),
        }
    }

    /// That of all priors together.
    pub(super) fn penalty<B: Bench>(&self, bench: &B, point: &[B::N]) -> B::N {
        let ln = self.parameters(bench, point);
        let own = self.estimated().filter_map(|(parameter, prior)| Some(prior?.penalty(bench, ln[parameter])));
        let ln_msy = || ln[Parameter::GrowthRate] + ln[Parameter::Capacity] + self.ln_msy_share(bench);
        B::N::total(own.chain(self.msy_prior.map(|prior| prior.penalty(bench, ln_msy()))))
    }

    /// The least and the greatest point that a search may take, given the logarithm of the largest catch.
    pub(super) fn ends<N: Real>(&self, ln_catch: N) -> [Vec<N>; 2] {
        [0, 2].map(|end| self.estimated().map(|(parameter, _)| within_reach(parameter, end, ln_catch)).collect())
    }

    /// Where a search starts that has no earlier fit: at the middle of each prior.
    pub(super) fn cold_start<B: Bench>(&self, bench: &B, ln_catch: B::N) -> Vec<B::N> {
        let start = |(parameter, prior): (Parameter, Option<Prior>)| {
            prior.map_or_else(|| within_reach(parameter, 1, ln_catch), |prior| prior.middle(bench))
        };
        let mut point: Vec<B::N> = self.estimated().map(start).collect();
        // A prior on MSY says where to start r, or else K, if that has none of its own.
        let is_free = |wanted: Parameter| self.estimated().position(|(own, prior)| own == wanted && prior.is_none());
        if let (Some(prior), Some(free)) =
            (self.msy_prior, is_free(Parameter::GrowthRate).or(is_free(Parameter::Capacity)))
        {
            let ln = self.parameters(bench, &point);
            let ln_msy = ln[Parameter::GrowthRate] + ln[Parameter::Capacity] + self.ln_msy_share(bench);
            point[free] = point[free] + prior.middle(bench) - ln_msy;
        }
        point
    }
}

/// The logarithm of one of the three values of [`Parameter::reach`].
fn within_reach<N: Real>(parameter: Parameter, which: usize, ln_catch: N) -> N {
    let ln = N::from(parameter.reach()[which]).ln();
    if parameter == Parameter::Capacity { ln + ln_catch } else { ln }
}

/// The largest catch, and how many values the indices have in all.
pub fn extent_of_data<B: Bench>(bench: &B, indices: usize) -> (B::N, B::N) {
    let (largest, count) = (bench.running(0.0), bench.running(0.0));
    bench.each_year(Order::Forward, &|year| {
        largest.set(largest.get().at_least(bench.catch(year)));
        count.add(B::N::total((0..indices).map(|index| bench.index(index, year).is_known)));
    });
    (largest.get(), count.get())
}
