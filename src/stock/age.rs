//! One year of an age-structured stock. The twin of `shaders/stock/age.wgsl`.
//!
//! The state is the numbers at the start of the year, by sex and within it by age; then the
//! spawning biomasses that wait to give recruits or, with no lag, last year's recruits.

use super::exchange::pulse_shares;
use super::{Drivers, Outcome, wgsl_constants};
use crate::number::Real;

/// Newton steps on the catch equation. Each squares the error, from a start within a factor of 3.
const NEWTON_STEPS: usize = 5;
/// Landings this far under those wanted count as capped.
const SHORT: f64 = 1e-4;

/// With u a gear's rate and k the share of an age that a rate of 1 kills:
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fishing {
    /// At the age's time of year, the share Σuk dies.
    Pulse,
    /// At the age's time of year, the share 1 − e^(−Σuk) dies.
    ExponentialPulse,
    /// All year, at the rate F = Σuk beside M (Baranov).
    Continuous,
}

/// The model's structure, which also fixes where each coefficient lies.
#[derive(Clone, Debug)]
pub struct Layout {
    pub ages: usize,
    pub sexes: usize,
    pub plus_group: bool,
    pub fishing: Fishing,
    /// Years from spawning to recruitment.
    pub lag: usize,
    pub gears: usize,
    /// Probe 0 is the biomass, the next `spawnings` add up to the SSB, and the rest are the study's.
    pub probes: usize,
    pub spawnings: usize,
}

/// The coefficients are the cap on fishing and the female share of recruits, then rows of one value
/// for each sex and age: these two, three for each gear and four for each probe.
const CAP: usize = 0;
const FEMALE_SHARE: usize = 1;
const MORTALITY: usize = 0;
const FISHING_TIME: usize = 1;
/// For a gear at rate 1: the share killed, and the mass landed and discarded, per animal exposed.
const KILLED: usize = 0;
const LANDED: usize = 1;
const DISCARDED: usize = 2;
/// For a probe: the weight of an animal, the time of year, the share of the year's fishing that is
/// over by then, and 1 if it samples the catch instead.
const WEIGHT: usize = 0;
const TIME: usize = 1;
const FISHED: usize = 2;
const OF_CATCH: usize = 3;

/// What fishing does in one year.
struct Fished<N> {
    rates: Vec<N>,
    capped: N,
    exploitable: Vec<N>,
    /// For each cell: Σuk, and the mean number exposed to the gears.
    pressure: Vec<N>,
    exposed: Vec<N>,
}

impl Layout {
    pub fn cells(&self) -> usize {
        self.sexes * self.ages
    }

    pub fn state_len(&self) -> usize {
        self.cells() + if self.lag == 0 { 1 } else { self.lag - 1 }
    }

    fn row<'c, N>(&self, c: &'c [N], row: usize) -> &'c [N] {
        &c[2 + row * self.cells()..][..self.cells()]
    }

    fn gear<'c, N>(&self, c: &'c [N], gear: usize, row: usize) -> &'c [N] {
        self.row(c, 2 + 3 * gear + row)
    }

    fn probe<'c, N>(&self, c: &'c [N], probe: usize, row: usize) -> &'c [N] {
        self.row(c, 2 + 3 * self.gears + 4 * probe + row)
    }

    pub fn sex_share<N: Real>(&self, c: &[N], sex: usize) -> N {
        if sex == 0 { c[FEMALE_SHARE] } else { c[FEMALE_SHARE].rest() }
    }

    fn mortality<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        self.row(c, MORTALITY).iter().map(|&m| m * drivers.mortality).collect()
    }

    /// The share that survives `fished` of the year's fishing pressure.
    fn spared<N: Real>(&self, pressure: N, fished: N) -> N {
        if self.fishing == Fishing::Pulse { (fished * pressure).rest() } else { (-(fished * pressure)).exp() }
    }

    pub fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let (n, waiting) = state.split_at_mut(self.cells());
        let m = self.mortality(c, drivers);
        let mut new_recruits = N::from(0.0);
        if self.lag == 0 {
            let ssb = dot(self.probe(c, 1, WEIGHT), n);
            new_recruits = drivers.recruits(drivers.curve.recruits(ssb), waiting[0]);
            waiting[0] = new_recruits;
            (0..self.sexes).for_each(|sex| n[sex * self.ages] = new_recruits * self.sex_share(c, sex));
        }
        let recruits = N::total(n.iter().step_by(self.ages).copied());

        let fished = self.fish(c, n, &m, drivers);
        let mut probes: Vec<N> = (0..self.probes).map(|probe| self.measure(c, probe, n, &m, &fished)).collect();
        let (biomass, ssb) = (probes[0], N::total(probes[1..=self.spawnings].iter().copied()));
        let taken =
            |row| (0..self.gears).map(|g| fished.rates[g] * dot(self.gear(c, g, row), &fished.exposed)).collect();
        let (catch, discards): (Vec<N>, Vec<N>) = (taken(LANDED), taken(DISCARDED));

        if self.lag > 0 {
            let spawners = waiting.iter_mut().fold(ssb, |newer, slot| std::mem::replace(slot, newer));
            new_recruits = drivers.recruits(drivers.curve.recruits(spawners), recruits);
        }
        for sex in 0..self.sexes {
            let mut younger = if self.lag > 0 { new_recruits * self.sex_share(c, sex) } else { 0.0.into() };
            for cell in sex * self.ages..(sex + 1) * self.ages {
                let survivors = n[cell] * self.spared(fished.pressure[cell], 1.0.into()) * (-m[cell]).exp();
                let stay = self.plus_group && (cell + 1) % self.ages == 0;
                n[cell] = if stay { younger + survivors } else { younger };
                younger = survivors;
            }
        }

        let rate = N::total(fished.rates.iter().copied());
        let (harvest, f, capped) = if self.fishing == Fishing::Pulse {
            (rate, -rate.rest().at_least(1e-6).ln(), fished.capped)
        } else {
            let short = drivers.demands.iter().enumerate().map(|(g, demand)| {
                demand.by_effort.select(
                    demand.effort.more(c[CAP]),
                    catch[g].less(demand.wanted(fished.exploitable[g]) * (1.0 - SHORT)),
                )
            });
            let harvest = N::total(catch.iter().zip(&fished.exploitable).map(|(catch, &biomass)| catch.per(biomass)));
            (harvest, rate, N::total(short).at_most(1.0))
        };
        let (discards, exploitable, probes) =
            (N::total(discards), fished.exploitable, probes.split_off(1 + self.spawnings));
        Outcome { ssb, biomass, recruits, new_recruits, discards, harvest, f, capped, catch, exploitable, probes }
    }

    /// Σ weight × N e^(−M time) × the share spared by then; or Σ weight × the numbers exposed.
    fn measure<N: Real>(&self, c: &[N], probe: usize, n: &[N], m: &[N], fished: &Fished<N>) -> N {
        let [weight, time, share, of_catch] = [WEIGHT, TIME, FISHED, OF_CATCH].map(|row| self.probe(c, probe, row));
        N::total((0..n.len()).filter(|&cell| weight[cell].constant() != Some(0.0)).map(|cell| {
            let alive = n[cell] * self.spared(fished.pressure[cell], share[cell]) * (-(m[cell] * time[cell])).exp();
            weight[cell] * of_catch[cell].select(fished.exposed[cell], alive)
        }))
    }

    fn fish<N: Real>(&self, c: &[N], n: &[N], m: &[N], drivers: &Drivers<N>) -> Fished<N> {
        let time = self.row(c, FISHING_TIME);
        let present: Vec<N> = (0..n.len()).map(|cell| n[cell] * (-(m[cell] * time[cell])).exp()).collect();
        let exploitable: Vec<N> = (0..self.gears).map(|g| dot(self.gear(c, g, LANDED), &present)).collect();
        if self.fishing == Fishing::Pulse {
            let (rates, capped) = pulse_shares(&drivers.demands, &exploitable, c[CAP]);
            return Fished { pressure: self.pressure(c, &rates), rates, capped, exploitable, exposed: present };
        }
        let zero = vec![N::from(0.0); n.len()];
        let competing = if self.fishing == Fishing::Continuous { m } else { &zero };
        let rates = self.solve_rates(c, &present, competing, &exploitable, drivers);
        let pressure = self.pressure(c, &rates);
        let exposed =
            (0..n.len()).map(|cell| present[cell] * (competing[cell] + pressure[cell]).mean_alive()).collect();
        Fished { rates, capped: 0.0.into(), exploitable, pressure, exposed }
    }

    fn pressure<N: Real>(&self, c: &[N], rates: &[N]) -> Vec<N> {
        let cell = |cell| N::total(rates.iter().enumerate().map(|(g, &rate)| self.gear(c, g, KILLED)[cell] * rate));
        (0..self.cells()).map(cell).collect()
    }

    /// The rates u at which each gear lands what it wants: C = u A(u), where A is the mean biomass
    /// open to it over the year. Newton's method runs on u − C / A(u), which is nearly linear in u.
    fn solve_rates<N: Real>(&self, c: &[N], present: &[N], m: &[N], exploitable: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let (demands, cap, gears) = (&drivers.demands, c[CAP], 0..self.gears);
        let wanted: Vec<N> = gears.clone().map(|g| demands[g].wanted(exploitable[g])).collect();
        let rate_for =
            |g: usize, open: N| demands[g].by_effort.select(demands[g].effort, wanted[g].per(open)).at_most(cap);
        let least: Vec<N> = gears.clone().map(|g| rate_for(g, exploitable[g])).collect();
        let mut rates = least.clone();
        if demands.iter().all(|demand| demand.by_effort.constant() == Some(1.0)) {
            return rates;
        }
        for _ in 0..NEWTON_STEPS {
            let (mut exposed, mut falling) = (Vec::new(), Vec::new());
            for (cell, pressure) in self.pressure(c, &rates).into_iter().enumerate() {
                let z = m[cell] + pressure;
                let alive = z.mean_alive();
                let fall = z.less(0.03).select(N::from(0.5) - z / 3.0 + z * z / 8.0, (alive * (z + 1.0) - 1.0).per(z));
                exposed.push(present[cell] * alive);
                falling.push(present[cell] * fall);
            }
            // Each row holds the Jacobian and then the residual.
            let mut rows: Vec<Vec<N>> = Vec::new();
            for g in gears.clone() {
                let landed = self.gear(c, g, LANDED);
                let open = dot(landed, &exposed);
                let target = rate_for(g, open);
                let free = demands[g].by_effort.rest() * target.less(cap);
                let slope = |h: usize| {
                    let fall =
                        N::total((0..falling.len()).map(|i| landed[i] * self.gear(c, h, KILLED)[i] * falling[i]));
                    N::from(f64::from(g == h)) - free * target * fall.per(open)
                };
                rows.push(gears.clone().map(slope).chain([target - rates[g]]).collect());
            }
            for (g, change) in eliminate(rows).into_iter().enumerate() {
                rates[g] = (rates[g] + change).at_least(least[g]).at_most(cap);
            }
        }
        rates
    }

    /// The state that one recruit a year settles to under fishing by effort.
    pub fn per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let m = self.mortality(c, drivers);
        let mut state = vec![N::from(1.0); self.state_len()];
        let pressure = self.fish(c, &state[..self.cells()], &m, drivers).pressure;
        let survival = |cell: usize| self.spared(pressure[cell], 1.0.into()) * (-m[cell]).exp();
        for sex in 0..self.sexes {
            let (first, last) = (sex * self.ages, (sex + 1) * self.ages - 1);
            state[first] = self.sex_share(c, sex);
            (first..last).for_each(|cell| state[cell + 1] = state[cell] * survival(cell));
            if self.plus_group {
                state[last] = state[last].per(survival(last).rest());
            }
        }
        state
    }

    pub fn shader(&self) -> String {
        let constants = wgsl_constants(&[
            ("AGES", self.ages),
            ("SEXES", self.sexes),
            ("PLUS_GROUP", self.plus_group.into()),
            ("FISHING", self.fishing as usize),
            ("LAG", self.lag),
            ("SPAWNINGS", self.spawnings),
            ("NEWTON_STEPS", NEWTON_STEPS),
        ]);
        constants + include_str!("../../shaders/stock/age.wgsl")
    }

    pub fn loop_turns(&self) -> usize {
        let gears = self.gears + 2;
        let newton =
            if self.fishing == Fishing::Pulse { 0 } else { NEWTON_STEPS * gears * gears * (self.cells() + gears) };
        (self.cells() + 2) * (4 + 3 * gears + self.probes) + 4 * gears + self.lag + newton
    }
}

fn dot<N: Real>(weights: &[N], values: &[N]) -> N {
    N::total(weights.iter().zip(values).map(|(&weight, &value)| weight * value))
}

/// Solves the equations in `rows` by Gauss-Jordan elimination. A pivot falls to zero only when a
/// catch cannot be taken; holding it above zero then sends that rate to its cap.
fn eliminate<N: Real>(mut rows: Vec<Vec<N>>) -> Vec<N> {
    let size = rows.len();
    for g in 0..size {
        let pivot = rows[g][g].at_least(0.01);
        let row: Vec<N> = rows[g].iter().map(|&entry| entry / pivot).collect();
        for other in rows.iter_mut() {
            let factor = other[g];
            (g + 1..=size).for_each(|h| other[h] = other[h] - factor * row[h]);
        }
        rows[g] = row;
    }
    rows.iter().map(|row| row[size]).collect()
}
