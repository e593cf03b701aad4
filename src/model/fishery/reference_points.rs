//! Equilibrium yield and MSY, from the projection's own step.
//!
//! They hold the biology and selectivity of the benchmark years, and the recruitment multiplier, shares and regulations
//! of the first projected year. A resampled setting is at its mean. Fleets with an `f` of their own keep it, and the other fleets outside the TAC are left out.

use super::Population;
use super::allocation::Allocation;
use super::benchmark::Proxy;
use crate::ground::number::{Scalar, Stepped, Steps};
use crate::ground::search::{bisect, peak};
use crate::model::setting::{Case, Point};
use crate::model::stock::{Curve, Demand, Drivers, Dynamics, Outcome, Stock, mean_of_rows};

/// Fmsy is found to this fraction. The top of the yield curve is too flat for double precision to do much better.
const F_TOLERANCE: f64 = 1e-7;
/// The mix has settled when its parts move less than this in all.
const MIX_TOLERANCE: f64 = 1e-7;
/// Fmsy and the mix are found in turn at most so many times, and the mix is shifted at most so many times in each.
const ROUNDS: usize = 20;
const SHIFTS: usize = 8;
/// The search for the peak of the yield curve looks at the highest F, and at so many halvings of it, less one.
const HALVINGS: usize = 14;

impl Population {
    /// The stock's coefficients, and a calm year with `curve`, as reference points take them.
    fn benchmark_conditions<N: Scalar>(&self, curve: Curve<N>, case: &Case<N>) -> (Vec<N>, Drivers<N>) {
        let year = case.first_projected;
        let mut calm = self.calm(year, curve, case);
        let Some((first, last)) = self.benchmark.years else { return (self.stock.coefficients(year, case), calm) };
        let coefficients: Vec<Vec<N>> = (first..=last).map(|year| self.stock.coefficients(year, case)).collect();
        let shares: Vec<Vec<N>> = (first..=last).map(|year| self.variation.shares(year, case)).collect();
        calm.shares = mean_of_rows(&shares);
        (self.stock.mean_coefficients(&coefficients), calm)
    }

    /// Reads the settings that only reference points need, for the search for what is never read.
    pub(super) fn read_settings_of_reference_points(&self, case: &Case<f64>) {
        self.variation.lasting_multiplier(case);
        case.on_average(|| self.benchmark_conditions(Curve::one_recruit(), case));
        if let Some(proxy) = &self.benchmark.proxy {
            proxy.share().at(Point::default(), case);
        }
    }
}

/// A replicate's stock under steady fishing.
pub struct Equilibrium<'a, N = f64> {
    population: &'a Population,
    coefficients: Vec<N>,
    calm: Drivers<N>,
    allocation: Allocation<N>,
    /// Each gear's part of the fishing mortality.
    pub mix: Vec<N>,
    pub fmsy: N,
}

impl<'a, N: Scalar> Equilibrium<'a, N> {
    /// Finds Fmsy. Unless the study gives `relative_f`, the gears' mortalities are in the ratio
    /// that lands their shares of the TAC there.
    pub fn new(population: &'a Population, constants: &[N], case: &Case<N>) -> Self {
        let allocation = case.on_average(|| population.fleets.allocation(&population.stock, case));
        let (coefficients, mut calm) =
            case.on_average(|| population.benchmark_conditions(population.curve(constants), case));
        if population.benchmark.rescales_curve {
            let one_recruit = Drivers { curve: Curve::one_recruit(), ..calm.clone() };
            calm.curve = population.stock.start(&coefficients, &one_recruit, case.first_projected, case).curve;
        }
        let multiplier = population.variation.lasting_multiplier(case);
        match population.stock {
            // It has no curve: the multiplier acts on each year's biomass.
            Stock::Production(_) => calm.recruitment = multiplier,
            Stock::Age(_) | Stock::Size(_) => calm.curve.recruits0 = calm.curve.recruits0 * multiplier,
        }
        let mix = allocation.mortality.clone().unwrap_or_else(|| allocation.shares.clone());
        let mut stock = Self { population, coefficients, calm, allocation, mix, fmsy: 0.0.into() };
        if stock.allocation.mortality.is_none() && population.fleets.has_several_quota_gears() {
            (stock.fmsy, stock.mix) = stock.find_fmsy_and_mix(case);
        } else {
            stock.fmsy = stock
                .proxy_f(&stock.mix, case)
                .unwrap_or_else(|| stock.peak_near(stock.rough_peak(&stock.mix), &stock.mix, F_TOLERANCE.into()));
        }
        stock
    }

    /// A year at equilibrium under fishing mortality `f`, beside that of the fleets that keep their own.
    pub fn at(&self, f: N) -> Outcome<N> {
        self.with_mix(f, &self.mix, &self.calm.curve)
    }

    /// For each gear, its part of F at MSY over its share of the TAC. With these, F can be divided
    /// under any year's shares. A gear with no share yet gets the value that a small share would have.
    pub fn f_per_share(&self) -> Vec<N> {
        const SMALL_PART: f64 = 1e-6;
        let of_gear = |gear: usize| {
            let share = self.allocation.shares[gear];
            if !self.population.fleets.is_quota_gear(gear) {
                return 1.0.into();
            }
            if !share.is_zero_or_less() {
                return self.mix[gear] / share;
            }
            let mut mix = self.mix.clone();
            mix[gear] = SMALL_PART.into();
            let year = self.with_mix(self.fmsy, &mix, &self.calm.curve);
            let landed = self.landed_by(gear, &year);
            landed.more(0.0).select((self.landings_in(&year) * SMALL_PART).per(landed), 1.0.into())
        };
        (0..self.mix.len()).map(of_gear).collect()
    }

    fn with_mix(&self, f: N, mix: &[N], curve: &Curve<N>) -> Outcome<N> {
        let Allocation { by_season, held, .. } = &self.allocation;
        let effort = |at: usize| f * mix[at / self.population.shape.seasons] * by_season[at] + held[at];
        let demands = (0..held.len()).map(|at| Demand::effort(effort(at))).collect();
        self.under(&Drivers { demands, curve: curve.clone(), ..self.calm.clone() })
    }

    fn under(&self, drivers: &Drivers<N>) -> Outcome<N> {
        let stock = &self.population.stock;
        stock.step(&self.coefficients, &mut stock.equilibrium(&self.coefficients, drivers), drivers)
    }

    fn landed_by(&self, gear: usize, year: &Outcome<N>) -> N {
        let seasons = self.population.shape.seasons;
        N::total(year.catch[gear * seasons..][..seasons].iter().copied())
    }

    /// The landings of the fleets that share the TAC.
    pub fn landings_in(&self, year: &Outcome<N>) -> N {
        N::total(year.catch.iter().zip(&self.allocation.held).map(|(&catch, held)| held.equals(0.0) * catch))
    }

    /// Their landings and their discards that die.
    pub fn dead_catch_in(&self, year: &Outcome<N>) -> N {
        let gears = (0..self.mix.len()).filter(|&gear| self.population.fleets.is_quota_gear(gear));
        self.landings_in(year) + N::total(gears.map(|gear| year.dead_discards[gear]))
    }

    pub fn landings(&self, f: N) -> N {
        self.landings_in(&self.at(f))
    }

    fn highest_f(&self) -> N {
        self.population.stock.max_f(&self.coefficients) * self.population.ground_count()
    }

    /// Fmsy depends on the mix, and the mix that lands the shares depends on F, so each is found in turn.
    fn find_fmsy_and_mix(&self, case: &Case<N>) -> (N, Vec<N>) {
        // The mix changes little with F, so a light one will do for a start.
        let first_mix = self.shift_mix(self.highest_f() / 16.0, &self.mix, 1e-2.into());
        let first_f = if self.population.benchmark.proxy.is_some() { 0.0.into() } else { self.rough_peak(&first_mix) };
        // The state is how far the last round moved things, F, and the mix.
        let round = |state: &[N]| {
            let (moved_before, f, mix) = (state[0], state[1], &state[2..]);
            // A round need be only a little more exact than the next is likely to make it.
            let tolerance = (moved_before * 1e-3).at_least(F_TOLERANCE);
            let next_f = self.proxy_f(mix, case).unwrap_or_else(|| self.peak_near(f, mix, tolerance));
            let next_mix = self.shift_mix(next_f, mix, tolerance * 0.1);
            let is_far = (next_f - f).abs().more(f * 0.25);
            let moved = distance(mix, &next_mix).at_least(is_far);
            let arrived = moved.less(MIX_TOLERANCE) * tolerance.equals(F_TOLERANCE);
            Stepped { state: [&[moved, next_f], &next_mix[..]].concat(), arrived }
        };
        let start = [&[1.0.into(), first_f], &first_mix[..]].concat();
        let settled = N::iterate(start, Steps::at_most(ROUNDS), &round);
        (settled[1], settled[2..].to_vec())
    }

    /// Moves `mix` towards landing the shares of the TAC at `f`, until it moves less than `tolerance`. Each shift scales
    /// each gear's part of F by its share over its landings.
    fn shift_mix(&self, f: N, mix: &[N], tolerance: N) -> Vec<N> {
        let shift = |mix: &[N]| {
            let year = self.with_mix(f, mix, &self.calm.curve);
            let mut wanted = Vec::new();
            for (gear, &share) in self.allocation.shares.iter().enumerate() {
                let landed = self.landed_by(gear, &year);
                wanted.push(landed.more(0.0) * (mix[gear] * share).per(landed));
            }
            let total = N::total(wanted.iter().copied());
            let shifted = wanted.iter().zip(mix).map(|(wanted, &part)| total.more(0.0).select(wanted.per(total), part));
            let shifted: Vec<N> = shifted.collect();
            Stepped { arrived: distance(mix, &shifted).less(tolerance), state: shifted }
        };
        N::iterate(mix.to_vec(), Steps::at_most(SHIFTS), &shift)
    }

    /// The F that the study's proxy for Fmsy names, if it has one.
    fn proxy_f(&self, mix: &[N], case: &Case<N>) -> Option<N> {
        let proxy = self.population.benchmark.proxy.as_ref()?;
        let one = Curve::one_recruit();
        let (curve, unfished) = match proxy {
            Proxy::Depletion(_) => (&self.calm.curve, self.calm.curve.ssb0),
            Proxy::PerRecruit(_) => (&one, self.under(&Drivers { curve: one.clone(), ..self.calm.clone() }).ssb),
        };
        let wanted = proxy.share().at(Point::default(), case) * unfished;
        // Spawners only fall as F rises, so bisection finds it.
        let is_past = |f: N| self.with_mix(f, mix, curve).ssb.more(wanted).rest();
        let (_, f) = bisect(0.0.into(), self.highest_f(), 40, &is_past);
        Some(is_past(0.0.into()).select(0.0.into(), f))
    }

    /// The catch that MSY is the most of, in tonnes a year.
    fn yield_at(&self, f: N, mix: &[N]) -> N {
        let year = self.with_mix(f, mix, &self.calm.curve);
        if self.population.benchmark.by_dead_catch { self.dead_catch_in(&year) } else { self.landings_in(&year) }
    }

    /// The F that yields most among the halvings of the highest; 0 if none yields anything.
    fn rough_peak(&self, mix: &[N]) -> N {
        // The state is the F to try, the best so far, and its yield.
        let halve = |state: &[N]| {
            let (f, best_f, best_yield) = (state[0], state[1], state[2]);
            let catch = self.yield_at(f, mix).or_else(0.0);
            let state = vec![f * 0.5, catch.more(best_yield).select(f, best_f), catch.at_least(best_yield)];
            Stepped { state, arrived: 0.0.into() }
        };
        N::iterate(vec![self.highest_f(), 0.0.into(), 0.0.into()], Steps::at_most(HALVINGS), &halve)[1]
    }

    /// The peak of the yield curve between half and twice `f`.
    fn peak_near(&self, f: N, mix: &[N], tolerance: N) -> N {
        peak(f * 0.5, f, (f * 2.0).at_most(self.highest_f()), tolerance, &|f| self.yield_at(f, mix).or_else(0.0))
    }
}

/// Σ |a − b|.
fn distance<N: Scalar>(a: &[N], b: &[N]) -> N {
    N::total(a.iter().zip(b).map(|(&a, &b)| (a - b).abs()))
}
