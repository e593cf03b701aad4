//! What the rest of the loop asks of a stock, and the production model.

use super::Model;
use super::age::{AgeStock, Class};
use super::cohorts::Cohorts;
use super::fleets::{Aim, Gear};
use super::recruitment::Recruiter;
use super::setting::{At, Setting};
use super::watch::{Feature, Watch};

pub enum Stock {
    Age(Box<AgeStock>),
    Production(Box<Production>),
}

pub struct Production {
    pub growth_rate: Setting,
    pub capacity: Setting,
    pub shape: f64,
    pub max_harvest: f64,
}

/// One replicate's stock, between two years.
#[derive(Clone)]
pub enum Population<'a> {
    Age(Cohorts<'a>),
    Production { stock: &'a Production, biomass: f64, recruiter: Recruiter },
}

/// What a year did to the stock. Masses are in tonnes.
pub struct StockYear {
    pub ssb: f64,
    pub biomass: f64,
    /// A production model has none.
    pub recruits: Option<f64>,
    pub new_recruits: Option<f64>,
    pub f: f64,
    pub capped: bool,
    pub gears: Vec<GearYear>,
    /// The animals, for surveys to count.
    pub classes: Vec<Class>,
}

pub struct GearYear {
    pub exploitable: f64,
    pub landings: f64,
    pub discards: f64,
}

impl<'a> Population<'a> {
    pub fn new(model: &'a Model, replicate: usize) -> Self {
        let at = At::new(replicate, model.years.start);
        match &model.stock {
            Stock::Age(stock) => Self::Age(Cohorts::new(model, stock, at)),
            Stock::Production(stock) => {
                let biomass = model.initial_depletion * stock.capacity.value(at);
                Self::Production { stock, biomass, recruiter: Recruiter::default() }
            }
        }
    }

    /// The unfished spawning biomass, under the first year's biology.
    pub fn ssb0(&self, model: &Model, replicate: usize) -> f64 {
        match self {
            Self::Age(population) => population.unfished.ssb,
            Self::Production { stock, .. } => stock.capacity.value(At::new(replicate, model.years.start)),
        }
    }

    /// Takes the stock through a year in which each of the `gears` has one of the `aims`.
    pub fn step(&mut self, model: &Model, at: At, gears: &[Gear], aims: &[Aim], watch: &mut Watch) -> StockYear {
        match self {
            Self::Age(population) => population.step(model, at, gears, aims, watch),
            Self::Production { stock, biomass, recruiter } => {
                let year = stock.fish(*biomass, aims, watch);
                let catch: f64 = year.gears.iter().map(|gear| gear.landings).sum();
                let expected = *biomass + stock.growth(*biomass, at) - catch;
                *biomass = recruiter.vary(model, expected, at.in_year(at.year + 1), at, watch);
                year
            }
        }
    }
}

impl Production {
    /// (r / p) B (1 − (B / K)^p), in tonnes.
    fn growth(&self, biomass: f64, at: At) -> f64 {
        let crowding = (biomass / self.capacity.value(at)).powf(self.shape);
        self.growth_rate.value(at) / self.shape * biomass * (1.0 - crowding)
    }

    fn fish(&self, biomass: f64, aims: &[Aim], watch: &mut Watch) -> StockYear {
        let mut rates = Vec::new();
        for aim in aims {
            rates.push(match *aim {
                Aim::Tonnes(tonnes) => tonnes / biomass,
                Aim::Harvest(rate) | Aim::F(rate) => rate,
            });
        }
        let capped = hold_to_max_harvest(&mut rates, self.max_harvest, watch);
        watch.note(Feature::ProductionStock);
        watch.note_if(self.shape != 1.0, Feature::ProductionShape);
        watch.note_if(capped, Feature::ProductionCapped);
        let gear = |rate: &f64| GearYear { exploitable: biomass, landings: rate * biomass, discards: 0.0 };
        StockYear {
            ssb: biomass,
            biomass,
            recruits: None,
            new_recruits: None,
            f: rates.iter().sum(),
            capped,
            gears: rates.iter().map(gear).collect(),
            classes: Vec::new(),
        }
    }
}

/// Holds each rate to `max_harvest`. If they still sum to over that, all fall in proportion. Says whether any fell.
pub fn hold_to_max_harvest(rates: &mut [f64], max_harvest: f64, watch: &mut Watch) -> bool {
    let capped = watch.is_below(max_harvest, rates.iter().sum());
    for rate in rates.iter_mut() {
        *rate = rate.min(max_harvest);
    }
    let total: f64 = rates.iter().sum();
    if total > max_harvest {
        for rate in rates {
            *rate *= max_harvest / total;
        }
    }
    capped
}
