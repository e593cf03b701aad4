//! One year of an age-structured stock. The twin of `shaders/stock/age.wgsl`.

use super::catch::{Fished, dot};
use super::layout::{BIOMASS_PROBE, FIRST_SPAWNING_PROBE, Fishing, GearRow, Layout, ProbeRow, StockRow};
use crate::ground::number::Real;
use crate::model::stock::{Drivers, Outcome};

/// Landings this far under those wanted, as a fraction, count as capped.
const SHORT: f64 = 1e-4;

/// How hard the stock was fished in a year. [`Outcome`] says what each is.
struct Exploitation<N> {
    harvest: N,
    f: N,
    capped: N,
}

impl Layout {
    /// Takes `state` through one year: recruit (with no lag), fish, measure, recruit (with a lag), and age.
    pub fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let (numbers, waiting) = state.split_at_mut(self.cells());
        let mortality = self.mortality(c, drivers);
        let mut new_recruits = N::from(0.0);
        if self.lag == 0 {
            new_recruits = self.recruit_at_once(c, numbers, &mut waiting[0], drivers);
        }
        let recruits = N::total(numbers.iter().step_by(self.ages).copied());

        let fished = self.fish(c, numbers, &mortality, drivers);
        let mut probes: Vec<N> =
            (0..self.probes).map(|probe| self.measure(c, probe, numbers, &mortality, &fished)).collect();
        let biomass = probes[BIOMASS_PROBE];
        let ssb = N::total(probes[FIRST_SPAWNING_PROBE..self.first_study_probe()].iter().copied());
        let catch = self.taken(c, GearRow::Landed, &fished);
        let discards = self.taken(c, GearRow::Discarded, &fished);

        if self.lag > 0 {
            // This year's spawners join the queue, and those of `lag` − 1 years ago leave it.
            let mut spawners = ssb;
            for slot in waiting {
                std::mem::swap(slot, &mut spawners);
            }
            new_recruits = drivers.recruits(drivers.curve.recruits(spawners), recruits);
        }
        self.grow_older(c, numbers, &mortality, &fished.pressure, new_recruits);

        let Exploitation { harvest, f, capped } = self.exploitation(c, &catch, &fished, drivers);
        Outcome {
            ssb,
            biomass,
            recruits,
            new_recruits,
            discards: N::total(discards),
            harvest,
            f,
            capped,
            catch,
            exploitable: fished.exploitable,
            probes: probes.split_off(self.first_study_probe()),
        }
    }

    /// This year's natural mortality M of each cell, per year.
    fn mortality<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        self.stock_row(c, StockRow::Mortality).iter().map(|&m| m * drivers.mortality).collect()
    }

    /// The share that survives the part `fished` of the year's pressure P: 1 − fished × P for a pulse, and
    /// else e^(−fished × P).
    fn spared<N: Real>(&self, pressure: N, fished: N) -> N {
        if self.fishing == Fishing::Pulse { (fished * pressure).rest() } else { (-(fished * pressure)).exp() }
    }

    /// With no lag, fills the first age from the older ages' spawning biomass, and returns the recruits.
    fn recruit_at_once<N: Real>(&self, c: &[N], numbers: &mut [N], last_recruits: &mut N, drivers: &Drivers<N>) -> N {
        let ssb = dot(self.probe_row(c, FIRST_SPAWNING_PROBE, ProbeRow::Weight), numbers);
        let recruits = drivers.recruits(drivers.curve.recruits(ssb), *last_recruits);
        *last_recruits = recruits;
        for sex in 0..self.sexes {
            numbers[sex * self.ages] = recruits * self.sex_share(c, sex);
        }
        recruits
    }

    /// A probe's value: Σ weight × N × the share spared by its time t × e^(−M t). A probe of the catch is
    /// Σ weight × the numbers exposed.
    fn measure<N: Real>(&self, c: &[N], probe: usize, numbers: &[N], mortality: &[N], fished: &Fished<N>) -> N {
        let row = |row| self.probe_row(c, probe, row);
        let (weight, time) = (row(ProbeRow::Weight), row(ProbeRow::Time));
        let (over_by_then, of_catch) = (row(ProbeRow::Fished), row(ProbeRow::OfCatch));
        let counted = (0..numbers.len()).filter(|&cell| weight[cell].constant() != Some(0.0));
        N::total(counted.map(|cell| {
            let not_caught = numbers[cell] * self.spared(fished.pressure[cell], over_by_then[cell]);
            let alive = not_caught * (-(mortality[cell] * time[cell])).exp();
            weight[cell] * of_catch[cell].select(fished.exposed[cell], alive)
        }))
    }

    /// The tonnes that each gear lands, or discards: u Σ mass per animal exposed × the numbers exposed.
    fn taken<N: Real>(&self, c: &[N], row: GearRow, fished: &Fished<N>) -> Vec<N> {
        (0..self.gears).map(|gear| fished.rates[gear] * dot(self.gear_row(c, gear, row), &fished.exposed)).collect()
    }

    /// Moves each age's survivors, N × the share spared × e^−M, up an age. A plus group keeps its own.
    fn grow_older<N: Real>(&self, c: &[N], numbers: &mut [N], mortality: &[N], pressure: &[N], new_recruits: N) {
        for sex in 0..self.sexes {
            // With no lag, next year's step fills the first age.
            let mut arriving = if self.lag > 0 { new_recruits * self.sex_share(c, sex) } else { 0.0.into() };
            let (youngest, oldest) = (sex * self.ages, (sex + 1) * self.ages - 1);
            for cell in youngest..=oldest {
                let survivors = numbers[cell] * self.spared(pressure[cell], 1.0.into()) * (-mortality[cell]).exp();
                numbers[cell] = if self.plus_group && cell == oldest { arriving + survivors } else { arriving };
                arriving = survivors;
            }
        }
    }

    /// For a pulse the harvest rate is Σu, and F = −ln(1 − Σu). Else F is Σu, and the harvest rate is the
    /// sum over gears of landings over exploitable biomass.
    fn exploitation<N: Real>(&self, c: &[N], catch: &[N], fished: &Fished<N>, drivers: &Drivers<N>) -> Exploitation<N> {
        let rate = N::total(fished.rates.iter().copied());
        if self.fishing == Fishing::Pulse {
            return Exploitation { harvest: rate, f: -rate.rest().at_least(1e-6).ln(), capped: fished.capped };
        }
        let harvest = N::total(catch.iter().zip(&fished.exploitable).map(|(catch, &biomass)| catch.per(biomass)));
        let fell_short = drivers.demands.iter().enumerate().map(|(gear, demand)| {
            let effort_over_cap = demand.effort.more(self.cap(c));
            let landed_too_little = catch[gear].less(demand.wanted(fished.exploitable[gear]) * (1.0 - SHORT));
            demand.by_effort.select(effort_over_cap, landed_too_little)
        });
        Exploitation { harvest, f: rate, capped: N::total(fell_short).at_most(1.0) }
    }

    /// The state that one recruit a year settles to under fishing by effort. With S an age's survival,
    /// N(a + 1) = N(a) S(a), and a plus group holds 1 / (1 − S) times those that enter it.
    pub fn per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let mortality = self.mortality(c, drivers);
        let mut state = vec![N::from(1.0); self.state_len()];
        let pressure = self.fish(c, &state[..self.cells()], &mortality, drivers).pressure;
        let survival = |cell: usize| self.spared(pressure[cell], 1.0.into()) * (-mortality[cell]).exp();
        for sex in 0..self.sexes {
            let (youngest, oldest) = (sex * self.ages, (sex + 1) * self.ages - 1);
            state[youngest] = self.sex_share(c, sex);
            for cell in youngest..oldest {
                state[cell + 1] = state[cell] * survival(cell);
            }
            if self.plus_group {
                state[oldest] = state[oldest].per(survival(oldest).rest());
            }
        }
        state
    }
}
