//! The age-structured production model: fixed biology and selectivity, Beverton-Holt recruits with no deviations, and each
//! year's catch in a pulse at mid-year. It starts unfished, and its last age is a plus group.
//!
//! With s the selectivity, N′ = N (1 − s u) e^−M, where u = C / Σ s w N e^(−M/2). Numbers are scaled so that the unfished
//! spawning biomass is 1, which leaves K in the catch alone.

use super::bench::Running;
use super::matrix::dot;
use super::parameters::ByParameter;
use super::{Bench, Dual, LastYear, Likelihood, Number, Order, Parameter, Precision};
use crate::ground::number::{Real, Stepped};

/// A stock could not have given a catch of more than this share of its exploitable biomass.
const MOST_HARVEST: f64 = 0.95;
/// A floor under each biomass, as a share of K.
const LEAST: f64 = 1e-6;

/// Each list is by age.
#[derive(Debug)]
pub struct Biology {
    /// The years from spawning to recruitment, which is the first age.
    pub lag: usize,
    pub steepness: Number,
    /// Per year.
    pub mortality: Vec<Number>,
    /// Of an animal, in any unit.
    pub mass: Vec<Number>,
    pub maturity: Vec<Number>,
    pub selectivity: Vec<Number>,
    /// One for each index.
    pub counted: Vec<Counted>,
    /// Whether its numbers at age are wanted among the estimates.
    pub gives_numbers: bool,
}

/// The biomass that an index follows.
#[derive(Debug)]
pub enum Counted {
    Exploitable,
    Spawning,
    /// At a time of year. From 0.5 on, the catch has been taken.
    Selected {
        selectivity: Vec<Number>,
        time: f64,
    },
}

/// What an animal of each age comes to.
struct PerAnimal<N> {
    survival: Vec<N>,
    selectivity: Vec<N>,
    spawning: Vec<N>,
    exploitable: Vec<N>,
    steepness: N,
}

/// The stock under a steady harvest rate, as shares of K.
#[derive(Clone, Copy)]
pub struct Steady<N> {
    pub harvest: N,
    pub spawning: N,
    pub catch: N,
}

fn on<B: Bench>(bench: &B, by_age: &[Number]) -> Vec<B::N> {
    by_age.iter().map(|number| number.on(bench)).collect()
}

impl Biology {
    /// The mass that is left of one animal of each age at a `time` of year, with no fishing, times its `share`.
    fn weights<B: Bench>(&self, bench: &B, shares: &[Number], time: f64) -> Vec<B::N> {
        let weight = |age: usize| {
            let alive = if time == 0.0 { 1.0.into() } else { (self.mortality[age].on(bench) * -time).exp() };
            shares[age].on(bench) * self.mass[age].on(bench) * alive
        };
        (0..self.mass.len()).map(weight).collect()
    }

    fn per_animal<B: Bench>(&self, bench: &B) -> PerAnimal<B::N> {
        PerAnimal {
            survival: on(bench, &self.mortality).into_iter().map(|m| (-m).exp()).collect(),
            selectivity: on(bench, &self.selectivity),
            spawning: self.weights(bench, &self.maturity, 0.0),
            exploitable: self.weights(bench, &self.selectivity, 0.5),
            steepness: self.steepness.on(bench),
        }
    }

    /// Finds the peak of the yield curve by halving, on the sign of its slope.
    pub fn msy<B: Bench>(&self, bench: &B) -> Steady<B::N> {
        let halvings = if bench.precision() == Precision::Single { 22 } else { 40 };
        let with_slopes = self.per_animal(&super::Tangent(bench));
        let ends = bench.repeat(halvings, None, vec![0.0.into(), MOST_HARVEST.into()], &|ends| {
            let middle = (ends[0] + ends[1]) * 0.5;
            let rises = with_slopes.steady(Dual { value: middle, slope: 1.0.into() }).catch.slope.more(0.0);
            Stepped { state: vec![rises.select(middle, ends[0]), rises.select(ends[1], middle)], arrived: 0.0.into() }
        });
        self.per_animal(bench).steady((ends[0] + ends[1]) * 0.5)
    }
}

impl<N: Real> PerAnimal<N> {
    fn surviving(&self, age: usize, harvest: N) -> N {
        (self.selectivity[age] * harvest).rest() * self.survival[age]
    }

    fn per_recruit(&self, harvest: N) -> Vec<N> {
        let mut numbers = vec![N::from(1.0)];
        let oldest = self.survival.len() - 1;
        for age in 0..oldest {
            numbers.push(numbers[age] * self.surviving(age, harvest));
        }
        numbers[oldest] = numbers[oldest].per(self.surviving(oldest, harvest).rest());
        numbers
    }

    /// R₀, which makes the unfished spawning biomass 1.
    fn unfished_recruits(&self) -> N {
        N::from(1.0).per(dot(&self.per_recruit(0.0.into()), &self.spawning))
    }

    /// With φ the spawners per recruit as a share of the unfished, R / R₀ = (4hφ − (1 − h)) / ((5h − 1) φ).
    fn steady(&self, harvest: N) -> Steady<N> {
        let (numbers, h) = (self.per_recruit(harvest), self.steepness);
        let share = (dot(&numbers, &self.spawning) * self.unfished_recruits()).at_least(LEAST);
        let recruits = ((h * share * 4.0 - h.rest()) / ((h * 5.0 - 1.0) * share)).at_least(0.0);
        let catch = dot(&numbers, &self.exploitable) * self.unfished_recruits() * recruits * harvest;
        Steady { harvest, spawning: share * recruits, catch }
    }

    /// R / R₀ = 4hS / ((1 − h) + (5h − 1) S)
    fn recruits(&self, spawning: N) -> N {
        let h = self.steepness;
        h * self.unfished_recruits() * 4.0 * spawning / (h.rest() + (h * 5.0 - 1.0) * spawning)
    }
}

/// The numbers at age at the start of the last year. Times the masses, they are tonnes.
pub fn last_numbers<B: Bench>(biology: &Biology, bench: &B, ln: &ByParameter<B::N>) -> Vec<B::N> {
    let kept = bench.running_all(biology.mass.len());
    run_through(biology, bench, ln, &kept);
    kept.iter().map(|numbers| numbers.get() * ln[Parameter::Capacity].exp()).collect()
}

/// Takes the stock through the years. Returns its last year, and 1 if it could give the catches.
pub fn project<B: Bench>(biology: &Biology, bench: &B, ln: &ByParameter<B::N>) -> (LastYear<B::N>, B::N) {
    run_through(biology, bench, ln, &[])
}

/// The same, leaving the numbers of the last year in any totals that are to be `kept`.
fn run_through<B: Bench>(
    biology: &Biology,
    bench: &B,
    ln: &ByParameter<B::N>,
    kept: &[Running<B>],
) -> (LastYear<B::N>, B::N) {
    let each = biology.per_animal(bench);
    let per_capacity = (-ln[Parameter::Capacity]).exp();
    let unfished_recruits = each.unfished_recruits();
    let stock: Vec<_> =
        each.per_recruit(0.0.into()).into_iter().map(|n| bench.running(n * unfished_recruits)).collect();
    // The spawners of earlier years whose recruits are still to come, the latest first.
    let waiting: Vec<_> = (1..biology.lag).map(|_| bench.running(1.0)).collect();
    let (most_harvest, last_exploitable) = (bench.running(0.0), bench.running(1.0));
    let numbers_now = || stock.iter().map(|numbers| numbers.get()).collect::<Vec<_>>();
    let biomass = |numbers: &[B::N], weights: &[B::N]| dot(numbers, weights).at_least(LEAST);

    bench.each_year(Order::Forward, &|year| {
        let numbers = numbers_now();
        kept.iter().zip(&numbers).for_each(|(kept, &number)| kept.set(number));
        let (spawning, exploitable) = (biomass(&numbers, &each.spawning), biomass(&numbers, &each.exploitable));
        let wanted = bench.catch(year) * per_capacity / exploitable;
        let harvest = wanted.at_most(MOST_HARVEST);
        most_harvest.set(most_harvest.get().at_least(wanted * bench.has_next(year)));
        last_exploitable.set(exploitable);
        bench.set(Likelihood::BIOMASS, year, spawning.ln());
        for (index, counted) in biology.counted.iter().enumerate() {
            let followed = match counted {
                Counted::Exploitable => exploitable,
                Counted::Spawning => spawning,
                Counted::Selected { selectivity, time } => {
                    let taken = if *time < 0.5 { 0.0.into() } else { harvest };
                    let left = numbers.iter().zip(&each.selectivity).map(|(&n, &s)| n * (s * taken).rest());
                    biomass(&left.collect::<Vec<_>>(), &biology.weights(bench, selectivity, *time))
                }
            };
            bench.set(Likelihood::followed(index), year, followed.ln());
        }

        let mut older: Vec<B::N> = (0..numbers.len()).map(|age| numbers[age] * each.surviving(age, harvest)).collect();
        let oldest = older.len() - 1;
        older[oldest - 1] = older[oldest - 1] + older[oldest];
        for (numbers, &survivors) in stock[1..].iter().zip(&older) {
            numbers.set(survivors);
        }
        let parents = match biology.lag {
            0 => biomass(&older[..oldest], &each.spawning[1..]),
            _ => waiting.iter().fold(spawning, |later, earlier| earlier.replace(later)),
        };
        stock[0].set(each.recruits(parents));
    });

    let next = numbers_now();
    let last = LastYear {
        biomass: [bench.get(Likelihood::BIOMASS, bench.last_year()), biomass(&next, &each.spawning).ln()],
        exploitable: [last_exploitable.get().ln(), biomass(&next, &each.exploitable).ln()],
        variance: 0.0.into(),
        slope: 0.0.into(),
    };
    (last, most_harvest.get().less(MOST_HARVEST))
}
