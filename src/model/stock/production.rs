//! The Pella-Tomlinson production model.
//!
//! B′ = B + (r / p) B (1 − (B / K)^p) − C, in tonnes, times the year's deviation. With p = 1 it is
//! Schaefer's model, and as p nears 0 it is Fox's. Below 0, the most yield comes from under 37% of K.
//! Its fishing mortality is the harvest rate C / B.
//! With areas, each has its own B, r and K, and biomass moves between them once a year.

use super::areas::{MOVEMENT_KEYS, Movement};
use super::exchange::Pulse;
use super::linear::steady_numbers;
use super::places::places;
use super::{
    Areas, Beginning, CURVE_KEYS, Curve, CurveForm, Demand, Drivers, Dynamics, Measurable, Measurement, Outcome, Shape,
    read_initial_depletion,
};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar, Stepped, Steps, TINY};
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting, SettingReader};

const KEYS: [&str; 6] = ["type", "growth_rate", "capacity", "shape", "max_harvest", "initial_depletion"];
pub const SHAPES: Bounds =
    Bounds { low: -0.9, high: 20.0, words: "from -0.9 to 20; 1 is Schaefer's model, and 0 is Fox's" };
/// It stands for a shape of 0, which the equilibrium would divide by.
const FOX: f64 = 1e-6;
const USUAL_MAX_HARVEST: f64 = 0.9;
/// With movement, the steps that may be taken towards a steady state, in turn.
const FIRST_HALF_STEPS: usize = 10;
const NEWTON_STEPS: usize = 24;
const LAST_HALF_STEPS: Steps = Steps { most: 20_000, blind: 20 };

places! {
    /// The coefficients of each area. After them come the share that takes each route, and then for each probe its
    /// time of year and its weight in each area.
    enum Coefficient {
        /// r, per year.
        GrowthRate,
        /// K, in tonnes.
        Capacity,
        /// p
        Shape,
        /// The greatest share of the biomass that can be caught in a year.
        MaxHarvest,
    }
}

/// A measurement of the biomass of some areas, at a time of year.
#[derive(Debug)]
struct Probe {
    time: f64,
    areas: Vec<usize>,
}

/// The state is the biomass B of each area at the start of the year, in tonnes.
#[derive(Debug)]
pub struct Production {
    growth_rate: Setting,
    capacity: Setting,
    shape: Setting,
    max_harvest: Setting,
    initial_depletion: Setting,
    areas: Areas,
    movement: Movement,
    probes: Vec<Probe>,
}

impl Production {
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&[&KEYS[..], &MOVEMENT_KEYS].concat())?;
        recruitment.without(&CURVE_KEYS, "in a production model")?;
        recruitment.without(&["area_shares"], "in a production model, whose areas each have a `capacity`")?;
        let mut section = reader.section(stock, "stock");
        let up_to = |high, words| Bounds { low: 1e-6, high, words };
        let by_area = Axes::YEAR | Axes::AREA;
        let (areas, movement) = Movement::read(&mut section, Axes::YEAR)?;
        Ok(Self {
            growth_rate: section.need("growth_rate", "r, per year", by_area, up_to(3.0, "above 0 and at most 3"))?,
            capacity: section.need("capacity", "K, the unfished biomass in tonnes", by_area, Bounds::POSITIVE)?,
            shape: section.or("shape", 1.0, Axes::NONE, SHAPES)?,
            max_harvest: section.or(
                "max_harvest",
                USUAL_MAX_HARVEST,
                Axes::NONE,
                up_to(1.0, "above 0 and at most 1"),
            )?,
            initial_depletion: read_initial_depletion(&mut section)?,
            probes: Vec::new(),
            areas,
            movement,
        })
    }

    fn of_area<N: Copy>(c: &[N], area: usize, coefficient: Coefficient) -> N {
        c[area * Coefficient::COUNT + coefficient as usize]
    }

    fn routes_at(&self) -> usize {
        self.areas.count * Coefficient::COUNT
    }

    fn probes_at(&self) -> usize {
        self.routes_at() + self.areas.routes.len()
    }

    /// The gears' pulse on the `biomass` of each area. Here an effort is itself a harvest rate.
    fn fish<N: Real>(&self, c: &[N], biomass: &[N], drivers: &Drivers<N>, out: &mut Outcome<N>) -> Pulse<N> {
        let zero = N::from(0.0);
        let (mut demands, mut open) = (Vec::new(), Vec::new());
        for (gear, areas) in self.areas.of_gear.iter().enumerate() {
            out.exploitable[gear] = N::total(areas.iter().map(|&area| biomass[area]));
            open.push(N::total(areas.iter().map(|&area| biomass[area] * drivers.open(area, 0, 1))));
            let demand = drivers.demands[gear];
            let demand = if self.areas.count > 1 { demand.in_tonnes(out.exploitable[gear]) } else { demand };
            demands.push(Demand {
                catch: demand.by_effort.select(zero, demand.catch),
                harvest: demand.by_effort.select(demand.effort, demand.harvest),
                effort: zero,
                by_effort: zero,
            });
        }
        let pulse = Pulse::new(&demands, &open, Self::of_area(c, 0, Coefficient::MaxHarvest), &self.areas);
        out.catch = pulse.shares.iter().zip(open).map(|(&share, open)| share * open).collect();
        pulse
    }

    /// The share of an area's biomass that gears at these `rates` take.
    fn harvest_in<N: Real>(&self, area: usize, rates: &[N], drivers: &Drivers<N>) -> N {
        let there = self.areas.of_gear.iter().zip(rates).filter(|(areas, _)| areas.contains(&area));
        N::total(there.map(|(_, &rate)| rate)) * drivers.open(area, 0, 1)
    }

    /// The biomass that a year under `drivers` leaves unchanged.
    ///
    /// Half steps of a year, which keep a fast-growing stock from cycling, bring it near. Newton's method then needs
    /// only a few. An empty sea is steady too, so if that is what it finds, half steps alone decide.
    fn settle<N: Real>(&self, c: &[N], capacities: Vec<N>, drivers: &Drivers<N>) -> Vec<N> {
        let capacity = N::total(capacities.iter().copied());
        let half_step = |biomass: &[N]| self.approach(c, biomass, capacity, drivers, false);
        let newton_step = |biomass: &[N]| self.approach(c, biomass, capacity, drivers, true);
        let near = N::iterate(capacities, Steps::at_most(FIRST_HALF_STEPS), &half_step);
        let found = N::iterate(near.clone(), Steps::at_most(NEWTON_STEPS), &newton_step);
        let is_empty = N::total(found.iter().copied()).less(capacity * 1e-9);
        let start = near.into_iter().zip(found).map(|(near, found)| is_empty.select(near, found)).collect();
        N::iterate(start, LAST_HALF_STEPS, &half_step)
    }

    /// One step of [`Self::settle`]. `capacity` is that of all areas.
    fn approach<N: Real>(
        &self,
        c: &[N],
        biomass: &[N],
        capacity: N,
        drivers: &Drivers<N>,
        by_newton: bool,
    ) -> Stepped<N> {
        let a_year_on = |mut biomass: Vec<N>| {
            self.step(c, &mut biomass, drivers);
            biomass
        };
        let next = a_year_on(biomass.to_vec());
        let gaps: Vec<N> = next.iter().zip(biomass).map(|(&after, &before)| after - before).collect();
        let arrived = N::total(gaps.iter().map(|gap| gap.abs())).less(capacity * 1e-14);
        // What a further tonne in one area leaves in each a year on.
        let fate = |area: usize| -> Vec<N> {
            let (mut nudged, nudge) = (biomass.to_vec(), capacity * 1e-7);
            nudged[area] = nudged[area] + nudge;
            a_year_on(nudged).into_iter().zip(&next).map(|(more, &usual)| (more - usual) / nudge).collect()
        };
        let changes: Vec<N> = match by_newton {
            true => steady_numbers(&(0..biomass.len()).map(fate).collect::<Vec<_>>(), &gaps),
            false => gaps.into_iter().map(|gap| gap * 0.5).collect(),
        };
        let moved = |(&before, change): (&N, N)| {
            let after = (before + change).at_least(before * 0.1).at_most(before + capacity);
            // This is missing if any area's gap is, as what is unknown of one would in time reach the others.
            arrived.select(after, after)
        };
        Stepped { state: biomass.iter().zip(changes).map(moved).collect(), arrived }
    }
}

/// (1 − x^p) / p, for x = B / K: the growth per tonne, over r.
fn room_to_grow<N: Real>(depletion: N, p: N) -> N {
    if p.constant() == Some(1.0) {
        return depletion.rest();
    }
    // This form keeps its digits as p nears 0.
    let below = -depletion.at_least(TINY).ln().sure();
    below * (p * below).mean_alive()
}

impl Dynamics for Production {
    fn shape(&self) -> Shape {
        let (gears, areas, probes) = (self.areas.of_gear.len(), self.areas.count, self.probes.len());
        let work = areas * (5 * (gears + 1) + probes + 1) + 4 * (areas - 1) + self.areas.routes.len();
        Shape {
            cells: areas,
            coefficients: self.probes_at() + probes * (1 + areas),
            seasons: 1,
            growth_groups: 1,
            recruits_lead: 1,
            curve: CurveForm::CONSTANT,
            max_f: self.max_harvest.number().unwrap_or(USUAL_MAX_HARVEST),
            work,
            gears,
            areas,
            probes,
        }
    }

    fn areas(&self) -> &Areas {
        &self.areas
    }

    fn gear_keys(&self) -> &'static [&'static str] {
        &[]
    }

    fn add_gear(&mut self, fleet: &mut Section) -> Result<()> {
        self.areas.add_gear(fleet)
    }

    fn measurements(&self) -> Measurable {
        Measurable { kinds: &["biomass"], keys: &["time", "area"] }
    }

    fn add_measurement(&mut self, _: &str, section: &mut Section, gear: Option<usize>) -> Result<Measurement> {
        let time = section.plain("time", 0.0, Entry::time_of_year)?;
        self.probes.push(Probe { time, areas: self.areas.measured(section, gear)? });
        if section.path.starts_with("quantity.") && self.areas.count == 1 {
            section.idle(&["fleet"], "in a production model, whose fleets all fish alike");
        }
        Ok(Measurement::of(self.probes.len() - 1, None))
    }

    fn max_f<N: Real>(&self, c: &[N]) -> N {
        c[Coefficient::MaxHarvest as usize]
    }

    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let mut c = Vec::new();
        // A capacity that is not by area is the whole stock's.
        let parts = if self.capacity.varies_with(Axes::AREA) { 1.0 } else { self.areas.count as f64 };
        for area in 0..self.areas.count {
            let at = |setting: &Setting| setting.at(Point { area, ..Point::year(year) }, case);
            c.extend(Coefficient::ALL.map(|coefficient| match coefficient {
                Coefficient::GrowthRate => at(&self.growth_rate),
                Coefficient::Capacity => at(&self.capacity) / parts,
                Coefficient::Shape => at(&self.shape).abs().less(FOX).select(FOX.into(), at(&self.shape)),
                Coefficient::MaxHarvest => at(&self.max_harvest),
            }));
        }
        self.movement.push_rows(&mut c, &self.areas, &[Point::year(year)], case);
        for probe in &self.probes {
            c.push(probe.time.into());
            c.extend((0..self.areas.count).map(|area| N::from(f64::from(probe.areas.contains(&area)))));
        }
        c
    }

    fn start<N: Scalar>(&self, c: &[N], calm: &Drivers<N>, year: i32, case: &Case<N>) -> Beginning<N> {
        let capacities = (0..self.areas.count).map(|area| Self::of_area(c, area, Coefficient::Capacity)).collect();
        let unfished: Vec<N> = if self.areas.routes.is_empty() { capacities } else { self.settle(c, capacities, calm) };
        let depletion = self.initial_depletion.at(Point::year(year), case);
        Beginning {
            curve: Curve { ssb0: N::total(unfished.iter().copied()), ..Curve::one_recruit() },
            state: unfished.iter().map(|&biomass| biomass * depletion).collect(),
            unfished,
        }
    }

    /// With no movement, B = K (1 − (F + 1 / m − 1) p / r)^(1 / p), where m multiplies each year's biomass.
    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let of_area = |area: usize| Coefficient::ALL.map(|coefficient| Self::of_area(c, area, coefficient));
        if !self.areas.routes.is_empty() {
            let capacities = (0..self.areas.count).map(|area| Self::of_area(c, area, Coefficient::Capacity));
            return self.settle(c, capacities.collect(), drivers);
        }
        let efforts: Vec<N> = drivers.demands.iter().map(|demand| demand.effort).collect();
        let steady = |area: usize| {
            let [r, capacity, p, cap] = of_area(area);
            let f = self.harvest_in(area, &efforts, drivers).at_most(cap);
            let loss = f + (N::from(1.0).per(drivers.recruitment) - 1.0);
            capacity * (loss * p / r).rest().at_least(0.0).power(N::from(1.0) / p)
        };
        (0..self.areas.count).map(steady).collect()
    }

    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let areas = &self.areas;
        let moving = &c[self.routes_at()..self.probes_at()];
        let mut out = Outcome::blank(areas.of_gear.len(), 1, areas.count, 0);
        let at_start = state.to_vec();
        if areas.moves_before() {
            areas.shift(moving, state);
        }
        let pulse = self.fish(c, state, drivers, &mut out);
        for (area, biomass) in state.iter_mut().enumerate() {
            let of_area = |coefficient| Self::of_area(c, area, coefficient);
            let harvest = self.harvest_in(area, &pulse.shares, drivers);
            let room = room_to_grow(*biomass / of_area(Coefficient::Capacity), of_area(Coefficient::Shape));
            let mut expected = (*biomass * (of_area(Coefficient::GrowthRate) * room + harvest.rest())).at_least(0.0);
            if let Some(&share) = drivers.shares.get(area) {
                // The areas' shares are equal, but for their own deviations.
                expected = expected * (share * areas.count as f64);
            }
            out.area_catch[area] = harvest * *biomass;
            *biomass = drivers.recruits(expected, *biomass);
        }
        if areas.moves_after() {
            areas.shift(moving, state);
        }

        for probe in c[self.probes_at()..].chunks(1 + areas.count) {
            let (time, weights) = (probe[0], &probe[1..]);
            let in_area = |area: usize| weights[area] * (at_start[area] * time.rest() + state[area] * time);
            out.probes.push(N::total((0..areas.count).map(in_area)));
        }
        out.biomass = N::total(at_start.iter().copied());
        out.harvest = N::total(pulse.shares.iter().copied());
        let Pulse { shares: rates, capped } = pulse;
        Outcome {
            ssb: out.biomass,
            f: out.harvest,
            area_ssb: at_start.clone(),
            area_biomass: at_start,
            rates,
            capped,
            ..out
        }
    }
}
