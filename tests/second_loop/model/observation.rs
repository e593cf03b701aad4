//! Indices and the reported catch (docs/equations.md, part 4, and docs/study.md, `[index.NAME]`).

use super::age::{AgeStock, Class};
use super::closed_loop::Truth;
use super::fleets::Gear;
use super::noise::Error;
use super::setting::{At, Setting};
use super::statistics::mean;
use super::stock::Stock;
use super::watch::{Feature, Watch};
use super::{ByYear, Model};

pub struct Index {
    pub name: String,
    pub of: Quantity,
    /// The place of the fleet whose catch rate it is.
    pub fleet: Option<usize>,
    pub catchability: Option<f64>,
    pub power: f64,
    pub sampling: Sampling,
}

pub enum Quantity {
    Ssb,
    Exploitable,
    Depletion,
    Survey(Box<Survey>),
}

pub struct Survey {
    pub of: Counted,
    pub ages: Option<Vec<i32>>,
    pub selectivity: Option<Setting>,
    pub mass: Option<Setting>,
    pub time: Option<f64>,
    pub after_fishing: Option<bool>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Counted {
    Numbers,
    Biomass,
    MeanLength,
}

/// How a true value becomes data.
pub struct Sampling {
    pub error: Error,
    pub bias: f64,
    pub bias_correction: bool,
    pub lag: i32,
    pub schedule: Option<Schedule>,
    /// The chance that a year's value is lost.
    pub missing: f64,
    pub past: Past,
}

#[derive(Clone, Copy)]
pub struct Schedule {
    pub from: i32,
    pub interval: i32,
}

pub enum Past {
    None,
    Model,
    Simulated,
    Data(ByYear),
}

impl Index {
    /// What it measures, before catchability, power and error.
    pub fn quantity(&self, model: &Model, truth: &Truth) -> f64 {
        match (&self.of, &model.stock) {
            (Quantity::Ssb, _) => truth.stock.ssb,
            (Quantity::Exploitable, _) => truth.landings.exploitable,
            (Quantity::Depletion, _) => truth.depletion,
            (Quantity::Survey(survey), Stock::Age(stock)) => {
                let gear = self.fleet.map(|fleet| &model.fleets[fleet].gear);
                survey.count(stock, gear, &truth.stock.classes)
            }
            (Quantity::Survey(_), Stock::Production(_)) => panic!("a production model has no animals to count"),
        }
    }

    /// q, which is given, or fitted to the past data: ln q = mean(ln data − power × ln quantity).
    pub fn catchability(&self, model: &Model, history: &[Truth], watch: &mut Watch) -> f64 {
        match (self.catchability, &self.sampling.past) {
            (Some(given), _) => given,
            (None, Past::Data(data)) => {
                watch.note(Feature::FittedCatchability);
                let mut logs = Vec::new();
                for truth in history {
                    if let Some(value) = data.get(&truth.year) {
                        logs.push(value.ln() - self.power * self.quantity(model, truth).ln());
                    }
                }
                mean(&logs).unwrap().exp()
            }
            (None, _) => 1.0,
        }
    }

    /// A catch rate is missing when its fleet catches nothing.
    pub fn can_be_seen(&self, truth: &Truth, watch: &mut Watch) -> bool {
        let Some(fleet) = self.fleet else { return true };
        let fished = truth.landings.fleets[fleet].catch > 0.0;
        watch.note(if fished { Feature::CatchRate } else { Feature::NoCatchRate });
        fished
    }

    /// q × quantity^power
    pub fn expected(&self, model: &Model, catchability: f64, truth: &Truth, watch: &mut Watch) -> f64 {
        watch.note_if(self.power != 1.0, Feature::IndexPower);
        if let Quantity::Survey(survey) = &self.of {
            watch.note(match survey.of {
                Counted::Numbers => Feature::SurveyOfNumbers,
                Counted::Biomass => Feature::SurveyOfBiomass,
                Counted::MeanLength => Feature::MeanLength,
            });
        }
        catchability * self.quantity(model, truth).powf(self.power)
    }
}

impl Survey {
    fn count(&self, stock: &AgeStock, gear: Option<&Gear>, classes: &[Class]) -> f64 {
        // With a selectivity of its own, it takes nothing from the fleet.
        let gear = gear.filter(|_| self.selectivity.is_none());
        let mass = self.mass.as_ref().or(gear.and_then(|gear| gear.mass.as_ref())).unwrap_or(&stock.mass);
        let mut numbers = 0.0;
        let mut biomass = 0.0;
        let mut lengths = 0.0;
        for class in classes {
            if self.ages.as_ref().is_some_and(|ages| !ages.contains(&class.at.age)) {
                continue;
            }
            let selected = match (&self.selectivity, gear) {
                (Some(selectivity), _) => selectivity.value(class.at),
                (None, Some(gear)) => stock.contact(gear, class).landed,
                (None, None) => 1.0,
            };
            let with_the_fleet = gear.is_some() && self.time.is_none();
            let time = if with_the_fleet { stock.catch_time(class) } else { self.time.unwrap_or(0.0) };
            let present = if !with_the_fleet {
                stock.alive(class, time, self.after_fishing.unwrap_or(time > 0.0))
            } else if self.of == Counted::MeanLength {
                stock.exposed(class)
            } else {
                stock.available(class)
            };
            numbers += selected * present;
            biomass += selected * present * mass.value(class.at.at_time(time));
            lengths += selected * present * stock.length.value(class.at.at_time(time));
        }
        match self.of {
            Counted::Numbers => numbers,
            Counted::Biomass => biomass,
            Counted::MeanLength => lengths / numbers,
        }
    }
}

/// One replicate's data of one kind.
pub struct Series<'a> {
    /// The name of its stream of draws.
    stream: &'a str,
    sampling: &'a Sampling,
    /// By the year that they describe.
    pub values: ByYear,
    /// Last year's ε.
    deviation: Option<f64>,
}

impl<'a> Series<'a> {
    pub fn new(stream: &'a str, sampling: &'a Sampling) -> Self {
        Self { stream, sampling, values: ByYear::new(), deviation: None }
    }

    /// The latest year that has reached the rule by the end of `year`.
    pub fn reached(&self, year: i32) -> i32 {
        year - self.sampling.lag
    }

    /// The value that a rule reads at the end of `year`.
    pub fn seen(&self, year: i32) -> Option<f64> {
        self.values.get(&self.reached(year)).copied()
    }

    /// Takes a year's sample of a value that would be `expected` with no bias or error.
    pub fn observe(&mut self, model: &Model, expected: Option<f64>, at: At, watch: &mut Watch) {
        let sampling = self.sampling;
        let scheduled = match sampling.schedule {
            Some(Schedule { from, interval }) => at.year >= from && (at.year - from) % interval == 0,
            None => true,
        };
        let biased = expected.filter(|_| scheduled).map(|expected| sampling.bias * expected);
        let past = (at.year < model.years.first_projected).then_some(&sampling.past);
        let value = match past {
            Some(Past::None) => None,
            Some(Past::Data(data)) => data.get(&at.year).copied(),
            Some(Past::Model) => biased,
            Some(Past::Simulated) | None => self.with_error(model, biased, at),
        };
        if let Some(value) = value {
            self.values.insert(at.year, value);
        }
        self.note_features(past, scheduled, biased.is_some() && value.is_none(), watch);
    }

    /// The error goes on from year to year, whether or not there is a value.
    fn with_error(&mut self, model: &Model, value: Option<f64>, at: At) -> Option<f64> {
        let sampling = self.sampling;
        let mut log_error = 0.0;
        if sampling.error.sd > 0.0 {
            log_error = sampling.error.next(self.deviation, model.noise.draw(self.stream, at));
            self.deviation = Some(log_error);
        }
        if sampling.bias_correction {
            log_error -= sampling.error.sd.powi(2) / 2.0;
        }
        if sampling.missing > 0.0 && model.noise.draw(&format!("{}_missing", self.stream), at) < sampling.missing {
            return None;
        }
        Some(value? * log_error.exp())
    }

    fn note_features(&self, past: Option<&Past>, scheduled: bool, lost: bool, watch: &mut Watch) {
        let sampling = self.sampling;
        let is_catch = self.stream == "reported_catch";
        let either = |of_catch: Feature, of_index: Feature| if is_catch { of_catch } else { of_index };
        match past {
            Some(Past::None) => watch.note(either(Feature::CatchWithNoPast, Feature::IndexWithNoPast)),
            Some(Past::Model) => watch.note(either(Feature::CatchWithModelPast, Feature::IndexWithModelPast)),
            Some(Past::Simulated) => {
                watch.note(either(Feature::CatchWithSimulatedPast, Feature::IndexWithSimulatedPast))
            }
            Some(Past::Data(_)) => watch.note(either(Feature::CatchWithPastData, Feature::IndexWithPastData)),
            None => {
                watch.note_if(!scheduled, Feature::IndexInterval);
                watch.note_if(lost, either(Feature::CatchLost, Feature::IndexLost));
                watch.note_if(sampling.lag > 0, either(Feature::CatchLag, Feature::IndexLag));
                watch.note_if(sampling.bias != 1.0, either(Feature::CatchBias, Feature::IndexBias));
                watch.note_if(sampling.error.sd > 0.0, either(Feature::CatchError, Feature::IndexError));
                watch.note_if(sampling.error.autocorrelation != 0.0, Feature::AutocorrelatedObservation);
                watch.note_if(sampling.bias_correction, Feature::ObservationBiasCorrection);
            }
        }
    }
}
