//! The seeded choices of which a scenario is made.

use std::ops::RangeInclusive;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::model::noise::Error;
use crate::model::setting::Setting;
use crate::model::{ByYear, Years};

pub struct Dice {
    generator: Xoshiro256PlusPlus,
    pub years: Years,
    pub replicates: usize,
    /// Whether settings may differ between replicates.
    pub uncertain: bool,
    names_given: usize,
}

/// To three significant digits, so that a failing study is easy to read.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap()
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        let years = Years { start: 2021, first_projected: 2021, last: 2021 };
        Self {
            generator: Xoshiro256PlusPlus::seed_from_u64(seed),
            years,
            replicates: 4,
            uncertain: false,
            names_given: 0,
        }
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.generator.random_bool(probability)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        rounded(self.generator.random_range(low..high))
    }

    pub fn whole(&mut self, range: RangeInclusive<i32>) -> i32 {
        self.generator.random_range(range)
    }

    /// A place in a list of this length.
    pub fn place(&mut self, length: usize) -> usize {
        self.generator.random_range(0..length)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.place(choices.len())]
    }

    pub fn maybe<T>(&mut self, probability: f64, draw: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.chance(probability).then(|| draw(self))
    }

    /// With this probability a number between the bounds, and otherwise the `usual` one.
    pub fn unusual(&mut self, probability: f64, low: f64, high: f64, usual: f64) -> f64 {
        if self.chance(probability) { self.between(low, high) } else { usual }
    }

    /// A standard normal draw that single precision holds exactly.
    pub fn normal(&mut self) -> f64 {
        (self.generator.sample::<f64, _>(StandardNormal) * 1024.0).round() / 1024.0
    }

    /// A uniform draw that single precision holds exactly, and that is never on a probability of three digits.
    pub fn uniform(&mut self) -> f64 {
        (self.place(1024) as f64 + 0.5) / 1024.0
    }

    /// With this probability an error whose sd is up to `most`, and otherwise none.
    pub fn error(&mut self, probability: f64, most: f64) -> Error {
        if !self.chance(probability) {
            return Error::default();
        }
        Error { sd: self.between(most / 4.0, most), autocorrelation: self.unusual(0.5, -0.3, 0.8, 0.0) }
    }

    /// A value for each year, but for those that fall into a gap. The first is always there.
    pub fn by_year(&mut self, years: RangeInclusive<i32>, gaps: f64, mut draw: impl FnMut(&mut Self) -> f64) -> ByYear {
        let mut values = ByYear::new();
        for year in years {
            if values.is_empty() || !self.chance(gaps) {
                values.insert(year, draw(self));
            }
        }
        values
    }

    /// The first year, and up to three later ones in which something changes.
    pub fn turning_years(&mut self) -> Vec<i32> {
        let mut years = vec![self.years.start];
        for _ in 0..3 {
            years.push(self.whole(self.years.all()));
        }
        years.sort();
        years.dedup();
        years
    }

    /// With this probability a setting that changes in some years, and otherwise one that stays.
    pub fn stepped(&mut self, probability: f64, mut draw: impl FnMut(&mut Self) -> Setting) -> Setting {
        if !self.chance(probability) {
            return draw(self);
        }
        Setting::FromYear(self.turning_years().into_iter().map(|year| (year, draw(self))).collect())
    }

    /// A number between the bounds that may differ between replicates.
    pub fn parameter(&mut self, low: f64, high: f64) -> Setting {
        if !(self.uncertain && self.chance(0.6)) {
            return Setting::Number(self.between(low, high));
        }
        let values = (0..self.replicates).map(|_| self.between(low, high)).collect();
        Setting::Drawn { name: self.name("drawn"), values }
    }

    /// With this probability a number between the bounds that changes by year, and otherwise a parameter.
    pub fn yearly(&mut self, probability: f64, low: f64, high: f64) -> Setting {
        if !self.chance(probability) {
            return self.parameter(low, high);
        }
        match self.whole(1..=3) {
            1 => self.stepped(1.0, |dice| dice.parameter(low, high)),
            2 => {
                let end = self.whole(self.years.first_projected..=self.years.last);
                let values = self.by_year(self.years.start..=end, 0.0, |dice| dice.between(low, high));
                Setting::Table { name: self.name("yearly"), values }
            }
            _ => {
                let factor = self.pick(&[0.99, 1.01]);
                Setting::Trend { level: self.between(low, high), factor, from: self.whole(self.years.all()) }
            }
        }
    }

    /// A number between the bounds that may change by year, and may lack some past years.
    pub fn patchy(&mut self, low: f64, high: f64) -> Setting {
        if !self.chance(0.2) {
            return self.yearly(0.5, low, high);
        }
        let mut values = self.by_year(self.years.all(), 0.0, |dice| dice.between(low, high));
        for year in self.years.history() {
            if self.chance(0.3) {
                values.remove(&year);
            }
        }
        Setting::Table { name: self.name("patchy"), values }
    }

    fn name(&mut self, stem: &str) -> String {
        self.names_given += 1;
        format!("{stem}{}", self.names_given)
    }
}
