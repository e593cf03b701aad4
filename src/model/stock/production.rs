//! The Pella-Tomlinson production model. The twin of `shaders/stock/production.wgsl`.
//!
//! B′ = B + (r / p) B (1 − (B / K)^p) − C, in tonnes, times the year's deviation. With p = 1 it is
//! Schaefer's model, and as p nears 0 it is Fox's. Its fishing mortality is the harvest rate C / B.

use super::exchange::pulse_shares;
use super::places::places;
use super::{
    CURVE_KEYS, Curve, CurveKind, Demand, Drivers, Dynamics, Measurable, Measurement, Outcome, Shape,
    read_initial_depletion,
};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar, TINY};
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting, SettingReader};

const KEYS: [&str; 6] = ["type", "growth_rate", "capacity", "shape", "max_harvest", "initial_depletion"];
const USUAL_MAX_HARVEST: f64 = 0.9;

places! {
    /// The first coefficients. Each probe's time of year follows.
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

/// The state is one number: the biomass B at the start of the year, in tonnes.
#[derive(Debug)]
pub struct Production {
    growth_rate: Setting,
    capacity: Setting,
    shape: Setting,
    max_harvest: Setting,
    initial_depletion: Setting,
    gears: usize,
    /// The time of year of each probe.
    times: Vec<f64>,
}

impl Production {
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&KEYS)?;
        recruitment.without(&CURVE_KEYS, "in a production model")?;
        let mut section = reader.section(stock, "stock");
        let up_to = |high, words| Bounds { low: 1e-6, high, words };
        Ok(Self {
            growth_rate: section.need("growth_rate", "r, per year", Axes::YEAR, up_to(3.0, "above 0 and at most 3"))?,
            capacity: section.need("capacity", "K, the unfished biomass in tonnes", Axes::YEAR, Bounds::POSITIVE)?,
            shape: section.or("shape", 1.0, Axes::NONE, up_to(20.0, "from 0.000001 (Fox) to 20"))?,
            max_harvest: section.or(
                "max_harvest",
                USUAL_MAX_HARVEST,
                Axes::NONE,
                up_to(1.0, "above 0 and at most 1"),
            )?,
            initial_depletion: read_initial_depletion(&mut section)?,
            gears: 0,
            times: Vec::new(),
        })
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
        Shape {
            cells: 1,
            gears: self.gears,
            seasons: 1,
            probes: self.times.len(),
            recruits_lead: 1,
            curve: CurveKind::Constant,
            max_f: self.max_harvest.number().unwrap_or(USUAL_MAX_HARVEST),
            loop_turns: 5 * (self.gears + 1) + self.times.len() + 1,
        }
    }

    fn gear_keys(&self) -> &'static [&'static str] {
        &[]
    }

    fn add_gear(&mut self, _: &mut Section) -> Result<()> {
        self.gears += 1;
        Ok(())
    }

    fn measurements(&self) -> Measurable {
        Measurable { kinds: &["biomass"], keys: &["time"] }
    }

    fn add_measurement(&mut self, _: &str, section: &mut Section, _: Option<usize>) -> Result<Measurement> {
        self.times.push(section.plain("time", 0.0, Entry::time_of_year)?);
        if section.path.starts_with("quantity.") {
            section.idle(&["fleet"], "in a production model, whose fleets all fish alike");
        }
        Ok(Measurement { probe: self.times.len() - 1, per: None })
    }

    fn max_f(&self, c: &[f64]) -> f64 {
        c[Coefficient::MaxHarvest as usize]
    }

    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let settings = Coefficient::ALL.map(|coefficient| match coefficient {
            Coefficient::GrowthRate => &self.growth_rate,
            Coefficient::Capacity => &self.capacity,
            Coefficient::Shape => &self.shape,
            Coefficient::MaxHarvest => &self.max_harvest,
        });
        let values = settings.iter().map(|setting| setting.at(Point::year(year), case));
        values.chain(self.times.iter().map(|&time| time.into())).collect()
    }

    fn start<N: Scalar>(&self, c: &[N], _: &Drivers<N>, year: i32, case: &Case<N>) -> (Curve<N>, Vec<N>) {
        let capacity = c[Coefficient::Capacity as usize];
        let biomass = capacity * self.initial_depletion.at(Point::year(year), case);
        (Curve { ssb0: capacity, ..Curve::one_recruit() }, vec![biomass])
    }

    /// B = K (1 − (F + 1 / m − 1) p / r)^(1 / p), where m multiplies each year's biomass.
    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let r = c[Coefficient::GrowthRate as usize];
        let capacity = c[Coefficient::Capacity as usize];
        let p = c[Coefficient::Shape as usize];
        let effort = N::total(drivers.demands.iter().map(|demand| demand.effort));
        let f = effort.at_most(c[Coefficient::MaxHarvest as usize]);
        let loss = f + (N::from(1.0).per(drivers.recruitment) - 1.0);
        vec![capacity * (loss * p / r).rest().at_least(0.0).power(N::from(1.0) / p)]
    }

    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let (biomass, zero) = (state[0], N::from(0.0));
        // Here an effort is itself a harvest rate.
        let as_harvest = |demand: &Demand<N>| Demand {
            catch: demand.by_effort.select(zero, demand.catch),
            harvest: demand.by_effort.select(demand.effort, demand.harvest),
            effort: zero,
            by_effort: zero,
        };
        let demands: Vec<Demand<N>> = drivers.demands.iter().map(as_harvest).collect();
        let exploitable = vec![biomass; self.gears];
        let (shares, capped) = pulse_shares(&demands, &exploitable, c[Coefficient::MaxHarvest as usize]);
        let harvest = N::total(shares.iter().copied());

        let room = room_to_grow(biomass / c[Coefficient::Capacity as usize], c[Coefficient::Shape as usize]);
        let expected = (biomass * (c[Coefficient::GrowthRate as usize] * room + harvest.rest())).at_least(0.0);
        let next = drivers.recruits(expected, biomass);
        state[0] = next;
        let times = &c[Coefficient::COUNT..];
        Outcome {
            ssb: biomass,
            biomass,
            recruits: zero,
            new_recruits: zero,
            discards: zero,
            harvest,
            f: harvest,
            capped,
            catch: shares.iter().map(|&share| share * biomass).collect(),
            exploitable,
            probes: times.iter().map(|&time| biomass * time.rest() + next * time).collect(),
        }
    }

    fn shader(&self) -> String {
        Coefficient::wgsl() + include_str!("../../../shaders/stock/production.wgsl")
    }
}
