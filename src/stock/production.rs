//! The Pella-Tomlinson production model. The twin of `shaders/stock/production.wgsl`.
//!
//! B′ = B + (r / p) B (1 − (B / K)^p) − C, in tonnes, times the year's deviation. With p = 1 it is
//! Schaefer's model, and as p nears 0 it is Fox's. Its fishing mortality is the harvest rate C / B.

use super::exchange::pulse_shares;
use super::{
    CURVE_KEYS, Curve, CurveKind, Demand, Drivers, Dynamics, Measurement, Outcome, Shape, read_initial_depletion,
};
use crate::error::Result;
use crate::number::{Real, Scalar, TINY};
use crate::study::{Axes, Bounds, Case, Entry, Point, Section, Setting, SettingReader};

/// The coefficients are r, K, p and the cap on harvest, then each probe's time of year.
#[derive(Debug)]
pub struct Production {
    settings: [Setting; 4],
    initial_depletion: Setting,
    gears: usize,
    times: Vec<f64>,
}

impl Production {
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&["type", "growth_rate", "capacity", "shape", "max_harvest", "initial_depletion"])?;
        recruitment.without(&CURVE_KEYS, "in a production model")?;
        let mut section = reader.section(stock, "stock");
        let rate = Bounds { low: 1e-6, high: 3.0, words: "above 0 and at most 3" };
        let settings = [
            section.need("growth_rate", "r, per year", Axes::YEAR, rate)?,
            section.need("capacity", "K, the unfished biomass in tonnes", Axes::YEAR, Bounds::POSITIVE)?,
            section.or(
                "shape",
                1.0,
                Axes::NONE,
                Bounds { low: 1e-6, high: 20.0, words: "from 0.000001 (Fox) to 20" },
            )?,
            section.or(
                "max_harvest",
                0.9,
                Axes::NONE,
                Bounds { low: 1e-6, high: 1.0, words: "above 0 and at most 1" },
            )?,
        ];
        let initial_depletion = read_initial_depletion(&mut section)?;
        Ok(Self { settings, initial_depletion, gears: 0, times: Vec::new() })
    }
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
            max_f: self.settings[3].number().unwrap_or(0.9),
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

    fn measurements(&self) -> (&'static [&'static str], &'static [&'static str]) {
        (&["biomass"], &["time"])
    }

    fn add_measurement(&mut self, _: &str, section: &mut Section, _: Option<usize>) -> Result<Measurement> {
        self.times.push(section.plain("time", 0.0, Entry::time_of_year)?);
        if section.path.starts_with("quantity.") {
            section.idle(&["fleet"], "in a production model, whose fleets all fish alike");
        }
        Ok(Measurement { probe: self.times.len() - 1, per: None })
    }

    fn max_f(&self, c: &[f64]) -> f64 {
        c[3]
    }

    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let settings = self.settings.iter().map(|setting| setting.at(Point::year(year), case));
        settings.chain(self.times.iter().map(|&time| time.into())).collect()
    }

    fn start<N: Scalar>(&self, c: &[N], _: &Drivers<N>, year: i32, case: &Case<N>) -> (Curve<N>, Vec<N>) {
        (Curve { ssb0: c[1], ..Curve::one_recruit() }, vec![c[1] * self.initial_depletion.at(Point::year(year), case)])
    }

    /// B = K (1 − (F + 1 / m − 1) p / r)^(1 / p), where m multiplies each year's biomass.
    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let f = N::total(drivers.demands.iter().map(|demand| demand.effort)).at_most(c[3]);
        let loss = f + (N::from(1.0).per(drivers.recruitment) - 1.0);
        vec![c[1] * (loss * c[2] / c[0]).rest().at_least(0.0).power(N::from(1.0) / c[2])]
    }

    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let (r, capacity, p, cap, biomass) = (c[0], c[1], c[2], c[3], state[0]);
        let as_harvest = |demand: &Demand<N>| Demand {
            catch: demand.by_effort.select(0.0.into(), demand.catch),
            harvest: demand.by_effort.select(demand.effort, demand.harvest),
            effort: 0.0.into(),
            by_effort: 0.0.into(),
        };
        let exploitable = vec![biomass; self.gears];
        let (shares, capped) =
            pulse_shares(&drivers.demands.iter().map(as_harvest).collect::<Vec<_>>(), &exploitable, cap);
        let harvest = N::total(shares.iter().copied());
        // (1 − x^p) / p, in a form that keeps its digits as p nears 0.
        let room = if p.constant() == Some(1.0) {
            (biomass / capacity).rest()
        } else {
            let below = -(biomass / capacity).at_least(TINY).ln().sure();
            below * (p * below).mean_alive()
        };
        let next = drivers.recruits((biomass * (r * room + harvest.rest())).at_least(0.0), biomass);
        state[0] = next;
        let zero = N::from(0.0);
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
            probes: c[4..].iter().map(|&time| biomass * time.rest() + next * time).collect(),
        }
    }

    fn shader(&self) -> String {
        include_str!("../../shaders/stock/production.wgsl").into()
    }
}
