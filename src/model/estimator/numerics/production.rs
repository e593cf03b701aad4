//! The Pella-Tomlinson model, in x = ln(B / K):
//!
//! x′ = x + ln G, where G = 1 + r (1 − e^px) / p − C / B is the factor by which the biomass grows in the year.

use super::parameters::ByParameter;
use super::{Bench, LastYear, Likelihood, Order, Parameter};
use crate::ground::number::Real;

/// A stock that would be left with less than this share of its biomass could not have given the catch.
const LEAST_GROWTH: f64 = 0.02;
/// Within this of Fox's model, at p = 0, series take the place of divisions by p.
const NEAR_FOX: f64 = 0.02;
/// The least and the greatest x. They keep a wild step of a search from overflowing.
const REACH: [f64; 2] = [-14.0, 3.0];

pub fn within_reach<N: Real>(x: N) -> N {
    x.at_least(REACH[0]).at_most(REACH[1])
}

/// `near` for a shape within [`NEAR_FOX`] of 0, and else `far`, which may divide by the shape that it is handed.
fn by_shape<N: Real>(p: N, near: impl FnOnce() -> N, far: impl FnOnce(N) -> N) -> N {
    let is_near = p.abs().less(NEAR_FOX);
    match is_near.constant() {
        Some(0.0) => far(p),
        Some(_) => near(),
        None => is_near.select(near(), far(is_near.select(1.0.into(), p))),
    }
}

/// ln(Bmsy / K) = −ln(1 + p) / p
pub fn ln_bmsy_over_k<N: Real>(p: N) -> N {
    let series = || (((p * -0.2 + 0.25) * p - 1.0 / 3.0) * p + 0.5) * p - 1.0;
    by_shape(p, series, |p| -(p + 1.0).ln() / p)
}

/// MSY = Fmsy × Bmsy, and Fmsy = r / (1 + p).
pub fn ln_msy_over_rk<N: Real>(p: N) -> N {
    ln_bmsy_over_k(p) - (p + 1.0).ln()
}

#[derive(Clone, Copy)]
pub struct Production<N> {
    pub r: N,
    pub p: N,
    per_capacity: N,
}

/// One year from x.
pub struct Growth<N> {
    /// (1 − e^px) / p, and e^px.
    pub room: N,
    pub crowding: N,
    /// C / B
    pub harvest: N,
    /// G, or the least that is possible; and by how much it falls short of that.
    pub factor: N,
    pub shortfall: N,
}

impl<N: Real> Production<N> {
    pub fn new(shape: N, ln: &ByParameter<N>) -> Self {
        Self { r: ln[Parameter::GrowthRate].exp(), p: shape, per_capacity: (-ln[Parameter::Capacity]).exp() }
    }

    pub fn growth(&self, x: N, catch: N) -> Growth<N> {
        let y = (self.p * x).at_most(10.0);
        let crowding = y.exp();
        let series = || -x * (((((y / 720.0 + 1.0 / 120.0) * y + 1.0 / 24.0) * y + 1.0 / 6.0) * y + 0.5) * y + 1.0);
        let room = by_shape(self.p, series, |p| crowding.rest() * (N::from(1.0) / p));
        let harvest = (catch * self.per_capacity * (-x).exp()).at_most(5.0);
        let factor = self.r * room + harvest.rest();
        let shortfall = (-factor + LEAST_GROWTH).at_least(0.0).at_most(5.0);
        Growth { room, crowding, harvest, factor: factor.at_least(LEAST_GROWTH), shortfall }
    }
}

impl<N: Real> Growth<N> {
    /// x′. Below the least growth the logarithm goes on as its tangent, so that a search is led back.
    pub fn next(&self, x: N) -> N {
        x + self.factor.ln() - self.shortfall * (1.0 / LEAST_GROWTH)
    }
}

/// Takes the stock through the years with no process error. Returns its last year, and 1 if it could give the catches.
pub fn project<B: Bench>(shape: B::N, indices: usize, bench: &B, ln: &ByParameter<B::N>) -> (LastYear<B::N>, B::N) {
    let model = Production::new(shape, ln);
    let (state, shortfall) = (bench.running(ln[Parameter::InitialDepletion]), bench.running(0.0));
    bench.each_year(Order::Forward, &|year| {
        let x = state.get();
        for row in (0..indices).map(Likelihood::followed).chain([Likelihood::BIOMASS]) {
            bench.set(row, year, x);
        }
        let growth = model.growth(x, bench.catch(year));
        shortfall.add(growth.shortfall * bench.has_next(year));
        state.set(within_reach(x + growth.factor.ln()));
    });
    let biomass = [bench.get(Likelihood::BIOMASS, bench.last_year()), state.get()];
    let last = LastYear { biomass, exploitable: biomass, variance: 0.0.into(), slope: 0.0.into() };
    (last, shortfall.get().equals(0.0))
}
