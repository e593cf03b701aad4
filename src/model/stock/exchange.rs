//! What goes into a stock's step and what comes out. The twin of `shaders/stock/exchange.wgsl`.

use super::{Curve, Shape};
use crate::ground::number::Real;

/// What one gear sets out to take in one season.
#[derive(Clone, Copy, Debug)]
pub struct Demand<N> {
    /// Landings, in tonnes.
    pub catch: N,
    /// Further landings, as a share of the gear's exploitable biomass.
    pub harvest: N,
    /// Fishing mortality of fully selected animals, per year.
    pub effort: N,
    /// 1 if `effort` holds, 0 if the other two do.
    pub by_effort: N,
}

impl<N: Real> Demand<N> {
    pub fn effort(effort: N) -> Self {
        Self { catch: 0.0.into(), harvest: 0.0.into(), effort, by_effort: 1.0.into() }
    }

    /// The landings wanted from this exploitable biomass.
    pub fn wanted(&self, exploitable: N) -> N {
        self.catch + self.harvest * exploitable
    }
}

/// All that a year brings to a stock from outside.
#[derive(Clone, Debug)]
pub struct Drivers<N> {
    pub curve: Curve<N>,
    /// Multiplies the curve's recruits.
    pub recruitment: N,
    /// The weight of the last recruitment in this one.
    pub carry: N,
    /// Multiplies the recruits after that mixing.
    pub shock: N,
    /// Multiplies natural mortality.
    pub mortality: N,
    /// For each gear and, within it, each season.
    pub demands: Vec<Demand<N>>,
    /// For each lever and, within it, each season.
    pub levers: Vec<N>,
}

impl<N: Real> Drivers<N> {
    /// An average year with no fishing.
    pub fn calm(shape: &Shape, curve: Curve<N>, levers: Vec<N>) -> Self {
        let (zero, one) = (N::from(0.0), N::from(1.0));
        let demands = vec![Demand::effort(zero); shape.gears * shape.seasons];
        Self { curve, recruitment: one, carry: zero, shock: one, mortality: one, demands, levers }
    }

    /// R = shock × (carry × previous + (1 − carry) × expected × recruitment)
    pub fn recruits(&self, expected: N, previous: N) -> N {
        previous * (self.shock * self.carry) + expected * (self.shock * self.carry.rest() * self.recruitment)
    }

    /// Every number, with its path in the WGSL struct.
    pub fn fields(&self) -> Vec<(String, N)> {
        let Curve { recruits0, ssb0, bend, shape, .. } = self.curve;
        let whole = [
            ("curve.recruits0", recruits0),
            ("curve.ssb0", ssb0),
            ("curve.bend", bend),
            ("curve.shape", shape),
            ("recruitment", self.recruitment),
            ("carry", self.carry),
            ("shock", self.shock),
            ("mortality", self.mortality),
        ];
        let demands = self.demands.iter().enumerate().flat_map(|(i, demand)| {
            [
                ("landings", demand.catch),
                ("harvest", demand.harvest),
                ("effort", demand.effort),
                ("by_effort", demand.by_effort),
            ]
            .map(|(name, value)| (format!("demands[{i}].{name}"), value))
        });
        let levers = self.levers.iter().enumerate().map(|(i, &value)| (format!("levers[{i}]"), value));
        whole.map(|(name, value)| (name.to_owned(), value)).into_iter().chain(demands).chain(levers).collect()
    }
}

/// The shares of exploitable biomass that the gears take in one pulse, and whether a cap bound them.
///
/// A catch C takes the share C / B. Efforts E take 1 − e^(−ΣE) between them. Each share is held to
/// `cap`, and then all are scaled down together until their sum is.
pub fn pulse_shares<N: Real>(demands: &[Demand<N>], exploitable: &[N], cap: N) -> (Vec<N>, N) {
    let per_effort = N::total(demands.iter().map(|demand| demand.by_effort * demand.effort)).mean_alive();
    let asked = demands.iter().zip(exploitable).map(|(demand, &biomass)| {
        demand.by_effort.select(demand.effort * per_effort, demand.catch.per(biomass) + demand.harvest)
    });
    let asked: Vec<N> = asked.collect();
    let capped = N::total(asked.iter().copied()).more(cap);
    let mut shares: Vec<N> = asked.iter().map(|share| share.at_most(cap)).collect();
    if shares.len() > 1 {
        let scale = cap.per(N::total(shares.iter().copied())).at_most(1.0);
        for share in &mut shares {
            *share = *share * scale;
        }
    }
    (shares, capped)
}

/// The true values of one year. Masses are in tonnes.
#[derive(Clone, Debug)]
pub struct Outcome<N> {
    pub ssb: N,
    /// At the start of the year.
    pub biomass: N,
    /// The year's own recruits.
    pub recruits: N,
    /// Those that the step made, which may be next year's.
    pub new_recruits: N,
    pub discards: N,
    /// The sum over gears of landings over exploitable biomass.
    pub harvest: N,
    /// The sum over gears of the fishing mortality of fully selected animals.
    pub f: N,
    /// 1 if a gear could not take what it set out to.
    pub capped: N,
    /// Landings, for each gear and, within it, each season.
    pub catch: Vec<N>,
    /// For each gear.
    pub exploitable: Vec<N>,
    pub probes: Vec<N>,
}

impl<N: Real> Outcome<N> {
    /// An outcome made by asking for each number by its path in the WGSL struct.
    pub fn from_fields(shape: &Shape, mut field: impl FnMut(String) -> N) -> Self {
        let mut list = |name: &str, count: usize| (0..count).map(|i| field(format!("{name}[{i}]"))).collect();
        let catch = list("landings", shape.gears * shape.seasons);
        let (exploitable, probes) = (list("exploitable", shape.gears), list("probes", shape.probes));
        let [ssb, biomass, recruits, new_recruits, discards, harvest, f, capped] =
            ["ssb", "biomass", "recruits", "new_recruits", "discards", "harvest", "f", "capped"]
                .map(|name| field(name.into()));
        Self { ssb, biomass, recruits, new_recruits, discards, harvest, f, capped, catch, exploitable, probes }
    }

    /// Declares that a stock's values are never missing.
    pub fn sure(self) -> Self {
        let whole = [
            self.ssb,
            self.biomass,
            self.recruits,
            self.new_recruits,
            self.discards,
            self.harvest,
            self.f,
            self.capped,
        ];
        for value in whole.iter().chain(&self.catch).chain(&self.exploitable).chain(&self.probes) {
            value.sure();
        }
        self
    }
}
