//! An age-structured stock from one year to the next (docs/equations.md, part 2).

use super::age::{AgeStock, Class, Fishing, press};
use super::fleets::{Aim, Gear};
use super::rates::{Rates, pulse_rates, solve_catch_equations};
use super::recruitment::{Recruiter, Unfished};
use super::setting::At;
use super::stock::{GearYear, StockYear};
use super::watch::{Feature, Watch};
use super::{ByYear, Model};

/// One replicate's stock, between two years.
#[derive(Clone)]
pub struct Cohorts<'a> {
    stock: &'a AgeStock,
    pub unfished: Unfished,
    /// For each class.
    numbers: Vec<f64>,
    /// The recruits that are among them.
    recruits: f64,
    /// Spawning biomass. The years before the first have that of the starting stock.
    spawners: ByYear,
    recruiter: Recruiter,
    mortality_deviation: Option<f64>,
}

impl<'a> Cohorts<'a> {
    pub fn new(model: &Model, stock: &'a AgeStock, at: At) -> Self {
        let per_recruit = stock.per_recruit(at, &[], &[]);
        let unfished = stock.curve.unfished(stock.ssb(&per_recruit), at);
        let recruits = model.initial_depletion * unfished.recruits;
        let mut numbers = Vec::new();
        for class in &per_recruit {
            let made_in_the_year = stock.lag == 0 && class.at.age == stock.first_age;
            numbers.push(if made_in_the_year { 0.0 } else { class.numbers * recruits });
        }
        Self {
            stock,
            unfished,
            numbers,
            recruits,
            spawners: (at.year - stock.lag..at.year)
                .map(|year| (year, model.initial_depletion * unfished.ssb))
                .collect(),
            recruiter: Recruiter::default(),
            mortality_deviation: None,
        }
    }

    pub fn step(&mut self, model: &Model, at: At, gears: &[Gear], aims: &[Aim], watch: &mut Watch) -> StockYear {
        let stock = self.stock;
        let mut classes = stock.classes(at);
        stock.note_features(&classes, model.years.start, watch);
        let mortality_factor = self.mortality_factor(model, at, watch);
        for (class, numbers) in classes.iter_mut().zip(&self.numbers) {
            class.numbers = *numbers;
            class.mortality *= mortality_factor;
        }
        if stock.lag == 0 {
            // The first age is still empty, so these are the older ages' spawners.
            self.recruit(model, stock.ssb(&classes), at, at, watch);
            for (class, numbers) in classes.iter_mut().zip(&self.numbers) {
                class.numbers = *numbers;
            }
        }
        let recruits = self.recruits;

        let contacts = stock.contacts(gears, &classes);
        let exploitable: Vec<f64> = contacts.iter().map(|contacts| stock.exploitable(&classes, contacts)).collect();
        let Rates { rates, capped } = match stock.fishing {
            Fishing::Pulse => pulse_rates(stock, aims, &exploitable, watch),
            _ => solve_catch_equations(stock, &mut classes, &contacts, aims, &exploitable, watch),
        };
        press(&mut classes, &contacts, &rates);
        let mut gear_years = Vec::new();
        for (gear, rate) in rates.iter().enumerate() {
            gear_years.push(GearYear {
                exploitable: exploitable[gear],
                landings: rate * stock.landings_per_rate(&classes, &contacts[gear]),
                discards: rate * stock.discards_per_rate(&classes, &contacts[gear]),
            });
        }
        let total_rate: f64 = rates.iter().sum();

        let ssb = stock.ssb(&classes);
        self.spawners.insert(at.year, ssb);
        self.grow_older(&classes);
        if stock.lag > 0 {
            let next = at.in_year(at.year + 1);
            self.recruit(model, self.spawners[&(next.year - stock.lag)], next, at, watch);
        }
        StockYear {
            ssb,
            biomass: classes.iter().map(|class| class.numbers * stock.mass.value(class.at)).sum(),
            recruits: Some(recruits),
            new_recruits: Some(self.recruits),
            f: if stock.fishing == Fishing::Pulse { -(-total_rate).ln_1p() } else { total_rate },
            capped,
            gears: gear_years,
            classes,
        }
    }

    /// e^(ε − σ²/2) in the projection, and 1 before it.
    fn mortality_factor(&mut self, model: &Model, at: At, watch: &mut Watch) -> f64 {
        let error = self.stock.mortality_error;
        if at.year < model.years.first_projected || error.sd == 0.0 {
            return 1.0;
        }
        watch.note(Feature::RandomMortality);
        watch.note_if(error.autocorrelation != 0.0, Feature::AutocorrelatedMortality);
        let deviation = error.next(self.mortality_deviation, model.noise.draw("mortality", at));
        self.mortality_deviation = Some(deviation);
        (deviation - error.sd.powi(2) / 2.0).exp()
    }

    /// Survivors move up an age, and a plus group keeps its own.
    fn grow_older(&mut self, classes: &[Class]) {
        self.numbers.fill(0.0);
        for (i, class) in classes.iter().enumerate() {
            let survivors = class.numbers * self.stock.survival(class);
            if class.at.age < self.stock.last_age {
                self.numbers[i + 1] += survivors;
            } else if self.stock.plus_group {
                self.numbers[i] += survivors;
            }
        }
    }

    /// Adds the recruits of the year `at` to the first age, with the draws of the year `drawn`.
    fn recruit(&mut self, model: &Model, spawners: f64, at: At, drawn: At, watch: &mut Watch) {
        self.stock.curve.note_features(watch);
        let expected = self.stock.curve.recruits(spawners, self.unfished, at);
        self.recruits = self.recruiter.vary(model, expected, at, drawn, watch);
        for (numbers, class) in self.numbers.iter_mut().zip(self.stock.classes(drawn)) {
            if class.at.age == self.stock.first_age {
                *numbers += self.recruits * self.stock.share_of_recruits(class.at.sex);
            }
        }
    }
}
