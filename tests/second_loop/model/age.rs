//! The equations of the age-structured stock (docs/equations.md, part 2).

use super::fleets::Gear;
use super::noise::Error;
use super::recruitment::Curve;
use super::setting::{At, Setting, Sex};
use super::watch::{Feature, Watch};

pub struct AgeStock {
    pub first_age: i32,
    pub last_age: i32,
    pub plus_group: bool,
    /// The share of recruits that are female, if there are two sexes.
    pub female_share: Option<f64>,
    pub mortality: Setting,
    pub mortality_error: Error,
    pub mass: Setting,
    pub length: Setting,
    pub maturity: Setting,
    pub spawning_mass: Option<Setting>,
    pub spawning_times: Vec<f64>,
    pub fished_before_spawning: Option<f64>,
    pub fishing: Fishing,
    pub fishing_time: Setting,
    pub max_f: f64,
    pub max_harvest: f64,
    pub curve: Curve,
    /// Years from spawning to recruitment.
    pub lag: i32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fishing {
    Continuous,
    Pulse,
    ExponentialPulse,
}

/// The animals of one sex and age, in one year.
#[derive(Clone, Copy)]
pub struct Class {
    pub at: At,
    /// N, at the start of the year.
    pub numbers: f64,
    /// M
    pub mortality: f64,
    /// P
    pub pressure: f64,
}

/// What a gear does to a class, for each unit of its rate.
pub struct Contact {
    /// s r
    pub landed: f64,
    /// s (1 − r)
    pub discarded: f64,
    /// s (r + (1 − r) d)
    pub killed: f64,
    /// w, in tonnes.
    pub mass: f64,
}

impl AgeStock {
    /// The classes of a year, with no animals yet. Each sex's ages are together and in order.
    pub fn classes(&self, at: At) -> Vec<Class> {
        let sexes: &[Sex] = if self.female_share.is_some() { &[Sex::Female, Sex::Male] } else { &[Sex::Female] };
        let mut classes = Vec::new();
        for &sex in sexes {
            for age in self.first_age..=self.last_age {
                let at = At { sex, age, ..at };
                classes.push(Class { at, numbers: 0.0, mortality: self.mortality.value(at), pressure: 0.0 });
            }
        }
        classes
    }

    pub fn share_of_recruits(&self, sex: Sex) -> f64 {
        match (self.female_share, sex) {
            (None, _) => 1.0,
            (Some(share), Sex::Female) => share,
            (Some(share), Sex::Male) => 1.0 - share,
        }
    }

    /// The time of year at which the catch is weighed and measured.
    pub fn catch_time(&self, class: &Class) -> f64 {
        if self.fishing == Fishing::Continuous { 0.5 } else { self.fishing_time.value(class.at) }
    }

    pub fn contact(&self, gear: &Gear, class: &Class) -> Contact {
        let selectivity = gear.selectivity.value(class.at);
        let retention = gear.retention.value(class.at);
        let mass = gear.mass.as_ref().unwrap_or(&self.mass);
        Contact {
            landed: selectivity * retention,
            discarded: selectivity * (1.0 - retention),
            killed: selectivity * (retention + (1.0 - retention) * gear.discard_mortality),
            mass: mass.value(class.at.at_time(self.catch_time(class))),
        }
    }

    /// The numbers that fishing starts on: N e^(−Mt), with t = 0 for continuous fishing.
    pub fn available(&self, class: &Class) -> f64 {
        let time = if self.fishing == Fishing::Continuous { 0.0 } else { self.fishing_time.value(class.at) };
        class.numbers * (-class.mortality * time).exp()
    }

    /// X: the numbers that a rate of 1 would catch, if all were selected.
    pub fn exposed(&self, class: &Class) -> f64 {
        let mean_survival = |z: f64| if z == 0.0 { 1.0 } else { -(-z).exp_m1() / z };
        match self.fishing {
            Fishing::Pulse => self.available(class),
            Fishing::ExponentialPulse => self.available(class) * mean_survival(class.pressure),
            Fishing::Continuous => class.numbers * mean_survival(class.pressure + class.mortality),
        }
    }

    /// The share of a class that is spared, once the part `over` of the year's fishing is over.
    fn spared(&self, class: &Class, over: f64) -> f64 {
        match self.fishing {
            Fishing::Pulse => 1.0 - class.pressure * over,
            Fishing::Continuous | Fishing::ExponentialPulse => (-class.pressure * over).exp(),
        }
    }

    /// The numbers alive at `time`. `after_fishing` says whether a pulse at that very time is over.
    pub fn alive(&self, class: &Class, time: f64, after_fishing: bool) -> f64 {
        let pulse = self.fishing_time.value(class.at);
        let over = if self.fishing == Fishing::Continuous {
            time
        } else if pulse < time || (pulse == time && after_fishing) {
            1.0
        } else {
            0.0
        };
        class.numbers * (-class.mortality * time).exp() * self.spared(class, over)
    }

    pub fn survival(&self, class: &Class) -> f64 {
        (-class.mortality).exp() * self.spared(class, 1.0)
    }

    /// Σ maturity × mass × the females alive, in tonnes, averaged over the spawning times.
    pub fn ssb(&self, classes: &[Class]) -> f64 {
        let mass = self.spawning_mass.as_ref().unwrap_or(&self.mass);
        let mut total = 0.0;
        for &time in &self.spawning_times {
            for class in classes.iter().filter(|class| class.at.sex == Sex::Female) {
                let alive = match self.fished_before_spawning {
                    Some(over) => class.numbers * (-class.mortality * time).exp() * self.spared(class, over),
                    None => self.alive(class, time, time > 0.0),
                };
                total += self.maturity.value(class.at) * mass.value(class.at.at_time(time)) * alive;
            }
        }
        total / self.spawning_times.len() as f64
    }

    /// The stock that one recruit a year builds up, when the gears always fish at these rates.
    pub fn per_recruit(&self, at: At, gears: &[Gear], rates: &[f64]) -> Vec<Class> {
        let mut classes = self.classes(at);
        let contacts = self.contacts(gears, &classes);
        press(&mut classes, &contacts, rates);
        let mut arriving = 0.0;
        for class in &mut classes {
            if class.at.age == self.first_age {
                arriving = self.share_of_recruits(class.at.sex);
            }
            class.numbers = arriving;
            if class.at.age == self.last_age && self.plus_group {
                class.numbers /= 1.0 - self.survival(class);
            }
            arriving *= self.survival(class);
        }
        classes
    }

    /// For each gear, its contact with each class.
    pub fn contacts(&self, gears: &[Gear], classes: &[Class]) -> Vec<Vec<Contact>> {
        gears.iter().map(|gear| classes.iter().map(|class| self.contact(gear, class)).collect()).collect()
    }

    /// Σ s r w X: the tonnes that a gear lands for each unit of its rate.
    pub fn landings_per_rate(&self, classes: &[Class], contacts: &[Contact]) -> f64 {
        classes.iter().zip(contacts).map(|(class, contact)| contact.landed * contact.mass * self.exposed(class)).sum()
    }

    pub fn discards_per_rate(&self, classes: &[Class], contacts: &[Contact]) -> f64 {
        classes
            .iter()
            .zip(contacts)
            .map(|(class, contact)| contact.discarded * contact.mass * self.exposed(class))
            .sum()
    }

    pub fn exploitable(&self, classes: &[Class], contacts: &[Contact]) -> f64 {
        classes.iter().zip(contacts).map(|(class, contact)| contact.landed * contact.mass * self.available(class)).sum()
    }

    pub fn note_features(&self, classes: &[Class], start: i32, watch: &mut Watch) {
        watch.note(match self.fishing {
            Fishing::Continuous => Feature::ContinuousFishing,
            Fishing::Pulse => Feature::PulseFishing,
            Fishing::ExponentialPulse => Feature::ExponentialPulseFishing,
        });
        watch.note(if self.plus_group { Feature::PlusGroup } else { Feature::NoPlusGroup });
        watch.note_if(self.female_share.is_some(), Feature::TwoSexes);
        watch.note([Feature::Lag0, Feature::Lag1, Feature::Lag2, Feature::Lag3][self.lag as usize]);
        watch.note_if(self.spawning_times[0] > 0.0, Feature::LateSpawning);
        watch.note_if(self.spawning_times.len() > 1, Feature::SeveralSpawningTimes);
        watch.note_if(self.fished_before_spawning.is_some(), Feature::FishedBeforeSpawning);
        for class in classes {
            watch.note_if(self.mortality.changes(class.at, start), Feature::YearlyMortality);
            watch.note_if(self.mass.changes(class.at, start), Feature::YearlyMass);
            watch.note_if(self.maturity.changes(class.at, start), Feature::YearlyMaturity);
        }
        watch.note_if(matches!(self.mortality, Setting::Drawn { .. }), Feature::UncertainMortality);
    }
}

/// Sets each class's P = Σ v s (r + (1 − r) d).
pub fn press(classes: &mut [Class], contacts: &[Vec<Contact>], rates: &[f64]) {
    for (i, class) in classes.iter_mut().enumerate() {
        class.pressure = rates.iter().zip(contacts).map(|(rate, contacts)| rate * contacts[i].killed).sum();
    }
}
