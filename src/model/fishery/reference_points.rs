//! Equilibrium yield and MSY, from the projection's own step.
//!
//! They hold the biology and selectivity of the benchmark years, and the recruitment multiplier, shares and regulations
//! of the first projected year. Fleets with an `f` of their own keep it, and the other fleets outside the TAC are left out.

use super::Population;
use super::allocation::Allocation;
use super::benchmark::Proxy;
use crate::model::setting::{Case, Point};
use crate::model::stock::{Curve, Demand, Drivers, Dynamics, Outcome, Stock, mean_of_rows};

impl Population {
    /// The stock's coefficients, and a calm year with `curve`, as reference points take them.
    fn benchmark_conditions(&self, curve: Curve<f64>, case: &Case<f64>) -> (Vec<f64>, Drivers<f64>) {
        let year = case.first_projected;
        let mut calm = self.calm(year, curve, case);
        let Some((first, last)) = self.benchmark.years else { return (self.stock.coefficients(year, case), calm) };
        let coefficients: Vec<Vec<f64>> = (first..=last).map(|year| self.stock.coefficients(year, case)).collect();
        let shares: Vec<Vec<f64>> = (first..=last).map(|year| self.variation.shares(year, case)).collect();
        calm.shares = mean_of_rows(&shares);
        (self.stock.mean_coefficients(&coefficients), calm)
    }

    /// Reads the settings that only reference points need, for the search for what is never read.
    pub(super) fn read_settings_of_reference_points(&self, case: &Case<f64>) {
        self.variation.lasting_multiplier(case);
        self.benchmark_conditions(Curve::one_recruit(), case);
        if let Some(proxy) = &self.benchmark.proxy {
            proxy.share().at(Point::default(), case);
        }
    }
}

/// A replicate's stock under steady fishing.
pub struct Equilibrium<'a> {
    population: &'a Population,
    coefficients: Vec<f64>,
    calm: Drivers<f64>,
    allocation: Allocation,
    /// Each gear's part of the fishing mortality.
    pub mix: Vec<f64>,
    pub fmsy: f64,
}

impl<'a> Equilibrium<'a> {
    /// Finds Fmsy. Unless the study gives `relative_f`, the gears' mortalities are in the ratio
    /// that lands their shares of the TAC there.
    pub fn new(population: &'a Population, constants: &[f64], case: &Case<f64>) -> Self {
        let allocation = population.fleets.allocation(case);
        let (coefficients, mut calm) = population.benchmark_conditions(population.curve(constants), case);
        if population.benchmark.rescales_curve {
            let one_recruit = Drivers { curve: Curve::one_recruit(), ..calm.clone() };
            calm.curve = population.stock.start(&coefficients, &one_recruit, case.first_projected, case).curve;
        }
        let multiplier = population.variation.lasting_multiplier(case);
        match population.stock {
            // It has no curve: the multiplier acts on each year's biomass.
            Stock::Production(_) => calm.recruitment = multiplier,
            Stock::Age(_) | Stock::Size(_) => calm.curve.recruits0 *= multiplier,
        }
        let mix = allocation.mortality.clone().unwrap_or_else(|| allocation.shares.clone());
        let mut stock = Self { population, coefficients, calm, allocation, mix, fmsy: 0.0 };
        stock.fmsy = stock.find_fmsy(case);
        if stock.allocation.mortality.is_none() && population.fleets.has_several_quota_gears() {
            for _ in 0..20 {
                let moved: f64 = (0..8).map(|_| stock.shift_mix()).sum();
                stock.fmsy = stock.find_fmsy(case);
                if moved < 1e-7 {
                    break;
                }
            }
        }
        stock
    }

    /// A year at equilibrium under fishing mortality `f`, beside that of the fleets that keep their own.
    pub fn at(&self, f: f64) -> Outcome<f64> {
        self.with_curve(f, &self.calm.curve)
    }

    /// For each gear, its part of F at MSY over its share of the TAC. With these, F can be divided
    /// under any year's shares. A gear with no share yet gets the value that a small share would have.
    pub fn f_per_share(&self) -> Vec<f64> {
        const SMALL_PART: f64 = 1e-6;
        let of_gear = |gear: usize| {
            let share = self.allocation.shares[gear];
            if share > 0.0 {
                return self.mix[gear] / share;
            }
            if !self.population.fleets.is_quota_gear(gear) {
                return 1.0;
            }
            let mut mix = self.mix.clone();
            mix[gear] = SMALL_PART;
            let year = self.with_mix(self.fmsy, &mix, &self.calm.curve);
            let landed = self.landed_by(gear, &year);
            if landed > 0.0 { SMALL_PART / (landed / self.landings_in(&year)) } else { 1.0 }
        };
        (0..self.mix.len()).map(of_gear).collect()
    }

    fn with_curve(&self, f: f64, curve: &Curve<f64>) -> Outcome<f64> {
        self.with_mix(f, &self.mix, curve)
    }

    fn with_mix(&self, f: f64, mix: &[f64], curve: &Curve<f64>) -> Outcome<f64> {
        let Allocation { by_season, held, .. } = &self.allocation;
        let effort = |at: usize| f * mix[at / self.population.shape.seasons] * by_season[at] + held[at];
        let demands = (0..held.len()).map(|at| Demand::effort(effort(at))).collect();
        self.under(&Drivers { demands, curve: curve.clone(), ..self.calm.clone() })
    }

    fn under(&self, drivers: &Drivers<f64>) -> Outcome<f64> {
        let stock = &self.population.stock;
        stock.step(&self.coefficients, &mut stock.equilibrium(&self.coefficients, drivers), drivers)
    }

    fn landed_by(&self, gear: usize, year: &Outcome<f64>) -> f64 {
        let seasons = self.population.shape.seasons;
        year.catch[gear * seasons..][..seasons].iter().sum()
    }

    /// The landings of the fleets that share the TAC.
    pub fn landings_in(&self, year: &Outcome<f64>) -> f64 {
        let is_under_tac = |at: &usize| self.allocation.held[*at] == 0.0;
        (0..year.catch.len()).filter(is_under_tac).map(|at| year.catch[at]).sum()
    }

    /// Their landings and their discards that die.
    pub fn dead_catch_in(&self, year: &Outcome<f64>) -> f64 {
        let gears = (0..self.mix.len()).filter(|&gear| self.population.fleets.is_quota_gear(gear));
        self.landings_in(year) + gears.map(|gear| year.dead_discards[gear]).sum::<f64>()
    }

    pub fn landings(&self, f: f64) -> f64 {
        self.landings_in(&self.at(f))
    }

    fn highest_f(&self) -> f64 {
        self.population.stock.max_f(&self.coefficients) * self.population.ground_count()
    }

    /// Moves the mix towards landing the shares of the TAC: each gear's part of F is scaled by its share over its
    /// landings. Returns how far the parts moved in all.
    fn shift_mix(&mut self) -> f64 {
        let year = self.at(self.fmsy);
        let mut wanted = Vec::new();
        for (gear, share) in self.allocation.shares.iter().enumerate() {
            let landed = self.landed_by(gear, &year);
            wanted.push(if landed > 0.0 { self.mix[gear] * share / landed } else { 0.0 });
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
        let Some(proxy) = &self.population.benchmark.proxy else { return self.best_f() };
        let one = Curve::one_recruit();
        let (curve, unfished) = match proxy {
            Proxy::Depletion(_) => (&self.calm.curve, self.calm.curve.ssb0),
            Proxy::PerRecruit(_) => (&one, self.under(&Drivers { curve: one.clone(), ..self.calm.clone() }).ssb),
        };
        let wanted = proxy.share().at(Point::default(), case) * unfished;
        // Spawners only fall as F rises, so bisection finds it.
        let (mut low, mut high) = (0.0, self.highest_f());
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
        let max_f = self.highest_f();
        let catch_in = if self.population.benchmark.by_dead_catch { Self::dead_catch_in } else { Self::landings_in };
        let at = |f: f64| OnCurve { f, catch: catch_in(self, &self.at(f)) };
        let mut best = OnCurve { f: 0.0, catch: 0.0 };
        for point in (0..14).map(|halvings| at(max_f / f64::from(1 << halvings))) {
            if point.catch > best.catch {
                best = point;
            }
        }
        if best.catch <= 0.0 {
            return 0.0;
        }
        let golden = (5f64.sqrt() - 1.0) / 2.0;
        let (mut low, mut high) = (best.f / 2.0, (best.f * 2.0).min(max_f));
        let mut left = at(high - golden * (high - low));
        let mut right = at(low + golden * (high - low));
        while high - low > 1e-7 * high {
            if left.catch >= right.catch {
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
    catch: f64,
}
