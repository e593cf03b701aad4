//! The forms that a numeric setting takes (docs/study.md, "Numeric settings").

use super::ByYear;

#[derive(Clone, PartialEq)]
pub enum Setting {
    Number(f64),
    ByAge {
        first_age: i32,
        values: Vec<f64>,
    },
    BySex {
        female: Box<Setting>,
        male: Box<Setting>,
    },
    /// Each holds from its year on.
    FromYear(Vec<(i32, Setting)>),
    /// A table by year. A year that it lacks takes the next one's value, and its last year holds from then on.
    Table {
        name: String,
        values: ByYear,
    },
    /// A column of the table of joint draws.
    Drawn {
        name: String,
        values: Vec<f64>,
    },
    /// level × factor^(years since `from`)
    Trend {
        level: f64,
        factor: f64,
        from: i32,
    },
    /// largest × (1 − e^(−rate (age + time + ½)))^power: a length with power 1, and a mass with 3.
    Growth {
        largest: f64,
        rate: f64,
        power: i32,
    },
    /// 0.5 at one age and 0.95 at another.
    Logistic {
        age50: f64,
        age95: f64,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sex {
    Female,
    Male,
}

/// All that a setting can depend on.
#[derive(Clone, Copy)]
pub struct At {
    /// From 0.
    pub replicate: usize,
    pub year: i32,
    pub sex: Sex,
    pub age: i32,
    /// The time of year, from 0 to 1.
    pub time: f64,
}

impl At {
    pub fn new(replicate: usize, year: i32) -> Self {
        Self { replicate, year, sex: Sex::Female, age: 0, time: 0.0 }
    }

    pub fn in_year(self, year: i32) -> Self {
        Self { year, ..self }
    }

    pub fn at_time(self, time: f64) -> Self {
        Self { time, ..self }
    }
}

impl Setting {
    pub fn value(&self, at: At) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::ByAge { first_age, values } => values[(at.age - first_age) as usize],
            Self::BySex { female, male } => match at.sex {
                Sex::Female => female.value(at),
                Sex::Male => male.value(at),
            },
            Self::FromYear(steps) => {
                let (_, setting) = steps.iter().rfind(|(from, _)| *from <= at.year).unwrap();
                setting.value(at)
            }
            Self::Table { values, .. } => {
                let (_, value) = values.range(at.year..).next().or(values.last_key_value()).unwrap();
                *value
            }
            Self::Drawn { values, .. } => values[at.replicate],
            Self::Trend { level, factor, from } => level * factor.powi((at.year - from).max(0)),
            Self::Growth { largest, rate, power } => {
                let age = f64::from(at.age) + at.time + 0.5;
                largest * (1.0 - (-rate * age).exp()).powi(*power)
            }
            Self::Logistic { age50, age95 } => 1.0 / (1.0 + 19f64.powf((age50 - f64::from(at.age)) / (age95 - age50))),
        }
    }

    /// Whether this year's value differs from last year's.
    pub fn changes(&self, at: At, start: i32) -> bool {
        at.year > start && self.value(at) != self.value(at.in_year(at.year - 1))
    }
}
