//! Equilibrium yield and MSY, from the projection's own step.
//!
//! They hold the biology, recruitment multiplier, selectivity and regulations of the first projected
//! year, and leave out the fleets outside the TAC.

use super::Model;
use super::implementation::Allocation;
use crate::ground::error::Result;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};
use crate::model::stock::{Curve, Demand, Drivers, Dynamics, Outcome, Stock};

/// A fishing mortality that stands for Fmsy, in place of the peak of the yield curve.
#[derive(Debug)]
pub enum Proxy {
    /// That which leaves this share of the unfished spawning biomass per recruit.
    PerRecruit(Setting),
    /// That which leaves this share of SSB0.
    Depletion(Setting),
}

impl Proxy {
    pub const KEYS: [&str; 2] = ["fmsy_spr", "fmsy_depletion"];

    pub fn read(management: &mut Section, stock: &Stock) -> Result<Option<Self>> {
        let [spr, depletion] = Self::KEYS;
        let bounds = Bounds { low: 0.001, high: 0.999, words: "a share from 0.001 to 0.999, such as 0.4 for 40%" };
        if matches!(stock, Stock::Production(_)) {
            management.entry.without(&[spr], "in a production model, which has no recruits")?;
        }
        match management.maybe(spr, Axes::NONE, bounds)? {
            Some(share) => {
                management.entry.without(&[depletion], &format!("beside `{spr}`"))?;
                Ok(Some(Self::PerRecruit(share)))
            }
            None => Ok(management.maybe(depletion, Axes::NONE, bounds)?.map(Self::Depletion)),
        }
    }

    /// What stands for Fmsy, in words.
    pub fn words(&self) -> String {
        let (Self::PerRecruit(share) | Self::Depletion(share)) = self;
        let percent = |share: f64| format!("{}%", crate::ground::words::short(100.0 * share));
        let of = if matches!(self, Self::PerRecruit(_)) { "the unfished spawners per recruit" } else { "SSB0" };
        let share = share.number().map_or("a set share".into(), percent);
        format!("Fmsy is a proxy, the F that leaves {share} of {of}; MSY and SSBmsy are those at that F.")
    }
}

impl Model {
    /// Reads the settings that only reference points need, for the search for what is never read.
    pub(super) fn read_settings_of_reference_points(&self, case: &Case<f64>) {
        self.variation.lasting_multiplier(case);
        if let Some(Proxy::PerRecruit(share) | Proxy::Depletion(share)) = &self.fmsy_proxy {
            share.at(Point::default(), case);
        }
    }
}

/// A replicate's stock under steady fishing.
pub struct Equilibrium<'a> {
    model: &'a Model,
    coefficients: Vec<f64>,
    calm: Drivers<f64>,
    /// For each gear and season, its share of the TAC.
    shares: Vec<f64>,
    /// Each gear's part of the fishing mortality.
    pub mix: Vec<f64>,
    pub fmsy: f64,
}

impl<'a> Equilibrium<'a> {
    /// Finds Fmsy. Unless the study gives `relative_f`, the gears' mortalities are in the ratio
    /// that lands their shares of the TAC there.
    pub fn new(model: &'a Model, constants: &[f64], case: &Case<f64>) -> Self {
        let year = model.calendar.first;
        let Allocation { shares, mortality: given } = model.fleets.allocation(case);
        let by_gear: Vec<f64> = shares.chunks(model.shape.seasons).map(|seasons| seasons.iter().sum()).collect();
        let mut calm = Drivers::calm(&model.shape, model.curve(constants), model.lever_values(year, case));
        let multiplier = model.variation.lasting_multiplier(case);
        match model.stock {
            // It has no curve: the multiplier acts on each year's biomass.
            Stock::Production(_) => calm.recruitment = multiplier,
            Stock::Age(_) | Stock::Size(_) => calm.curve.recruits0 *= multiplier,
        }
        let mut stock = Self {
            model,
            coefficients: model.stock.coefficients(year, case),
            calm,
            mix: given.clone().unwrap_or_else(|| by_gear.clone()),
            shares,
            fmsy: 0.0,
        };
        stock.fmsy = stock.find_fmsy(case);
        if given.is_none() && model.fleets.has_several_quota_gears() {
            for _ in 0..20 {
                let moved: f64 = (0..8).map(|_| stock.shift_mix(&by_gear)).sum();
                stock.fmsy = stock.find_fmsy(case);
                if moved < 1e-7 {
                    break;
                }
            }
        }
        stock
    }

    /// A year at equilibrium under fishing mortality `f`.
    pub fn at(&self, f: f64) -> Outcome<f64> {
        self.with_curve(f, self.calm.curve)
    }

    /// For each gear, its part of F at MSY over its share of the TAC. With these, F can be divided
    /// under any year's shares. A gear with no share yet gets the value that a small share would have.
    pub fn f_per_share(&self) -> Vec<f64> {
        const SMALL_PART: f64 = 1e-6;
        let (seasons, fleets) = (self.model.shape.seasons, &self.model.fleets);
        let of_gear = |gear: usize| {
            let share: f64 = self.shares[gear * seasons..][..seasons].iter().sum();
            if share > 0.0 {
                return self.mix[gear] / share;
            }
            if !fleets.quota().any(|fleet| fleet.gear == gear) {
                return 1.0;
            }
            let mut mix = self.mix.clone();
            mix[gear] = SMALL_PART;
            let catch = self.with_mix(self.fmsy, &mix, self.calm.curve).catch;
            let landed: f64 = catch[gear * seasons..][..seasons].iter().sum();
            if landed > 0.0 { SMALL_PART / (landed / catch.iter().sum::<f64>()) } else { 1.0 }
        };
        (0..self.mix.len()).map(of_gear).collect()
    }

    fn with_curve(&self, f: f64, curve: Curve<f64>) -> Outcome<f64> {
        self.with_mix(f, &self.mix, curve)
    }

    fn with_mix(&self, f: f64, mix: &[f64], curve: Curve<f64>) -> Outcome<f64> {
        let seasons = self.model.shape.seasons;
        let demands = self.shares.chunks(seasons).zip(mix).flat_map(|(shares, mix)| {
            let whole = shares.iter().sum::<f64>();
            shares.iter().map(move |share| {
                Demand::effort(f * mix * if whole > 0.0 { share / whole } else { 1.0 / seasons as f64 })
            })
        });
        let drivers = Drivers { demands: demands.collect(), curve, ..self.calm.clone() };
        let stock = &self.model.stock;
        stock.step(&self.coefficients, &mut stock.equilibrium(&self.coefficients, &drivers), &drivers)
    }

    pub fn landings(&self, f: f64) -> f64 {
        self.at(f).catch.iter().sum()
    }

    /// Moves the mix towards landing `shares`: each gear's part of F is scaled by its share over its
    /// landings. Returns how far the parts moved in all.
    fn shift_mix(&mut self, shares: &[f64]) -> f64 {
        let catch = self.at(self.fmsy).catch;
        let mut wanted = Vec::new();
        for (gear, by_season) in catch.chunks(self.model.shape.seasons).enumerate() {
            let landed: f64 = by_season.iter().sum();
            wanted.push(if landed > 0.0 { self.mix[gear] * shares[gear] / landed } else { 0.0 });
        }
        let total: f64 = wanted.iter().sum();
        if total <= 0.0 {
            return 0.0;
        }
        let mut moved = 0.0;
        for (part, wanted) in self.mix.iter_mut().zip(wanted) {
            moved += (*part - wanted / total).abs();
            *part = wanted / total;
        }
        moved
    }

    /// The peak of the yield curve, or the F that the study's proxy names.
    fn find_fmsy(&self, case: &Case<f64>) -> f64 {
        let (curve, wanted) = match &self.model.fmsy_proxy {
            None => return self.best_f(),
            Some(Proxy::Depletion(share)) => (self.calm.curve, share.at(Point::default(), case) * self.calm.curve.ssb0),
            Some(Proxy::PerRecruit(share)) => {
                let one = Curve::one_recruit();
                (one, share.at(Point::default(), case) * self.with_curve(0.0, one).ssb)
            }
        };
        // Spawners only fall as F rises, so bisection finds it.
        let (mut low, mut high) = (0.0, self.model.stock.max_f(&self.coefficients));
        if self.with_curve(low, curve).ssb <= wanted {
            return low;
        }
        for _ in 0..40 {
            let middle = (low + high) / 2.0;
            if self.with_curve(middle, curve).ssb > wanted {
                low = middle;
            } else {
                high = middle;
            }
        }
        high
    }

    /// A scan of halvings down from the highest F finds the peak, and golden sections narrow it.
    fn best_f(&self) -> f64 {
        let max_f = self.model.stock.max_f(&self.coefficients);
        let at = |f: f64| OnCurve { f, landings: self.landings(f) };
        let mut best = OnCurve { f: 0.0, landings: 0.0 };
        for point in (0..14).map(|halvings| at(max_f / f64::from(1 << halvings))) {
            if point.landings > best.landings {
                best = point;
            }
        }
        if best.landings <= 0.0 {
            return 0.0;
        }
        let golden = (5f64.sqrt() - 1.0) / 2.0;
        let (mut low, mut high) = (best.f / 2.0, (best.f * 2.0).min(max_f));
        let mut left = at(high - golden * (high - low));
        let mut right = at(low + golden * (high - low));
        while high - low > 1e-7 * high {
            if left.landings >= right.landings {
                high = right.f;
                right = left;
                left = at(high - golden * (high - low));
            } else {
                low = left.f;
                left = right;
                right = at(low + golden * (high - low));
            }
        }
        if high == max_f { max_f } else { (low + high) / 2.0 }
    }
}

/// A point of the yield curve: tonnes a year at a fishing mortality.
#[derive(Clone, Copy)]
struct OnCurve {
    f: f64,
    landings: f64,
}
