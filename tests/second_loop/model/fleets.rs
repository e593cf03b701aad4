//! What the fleets aim at, and how they divide what is landed (docs/equations.md, part 1).

use super::noise::Error;
use super::rule::Unit;
use super::setting::{At, Setting};
use super::stock::StockYear;
use super::watch::{Feature, Watch};
use super::{ByYear, Model};

pub struct Fleet {
    pub name: String,
    pub kind: Kind,
    pub gear: Gear,
    /// Its own past catches, in tonnes.
    pub history: Option<ByYear>,
    pub error: Error,
    pub bias: f64,
    pub price: Setting,
    pub reported: bool,
    pub relative_f: Option<f64>,
}

pub enum Kind {
    /// A share of the TAC.
    Share(Setting),
    /// A fraction of the TAC, taken on top of it.
    Outside(Setting),
    /// Tonnes, whatever the advice.
    Catch(Setting),
}

#[derive(Clone, PartialEq)]
pub struct Gear {
    pub selectivity: Setting,
    pub retention: Setting,
    pub discard_mortality: f64,
    pub mass: Option<Setting>,
}

#[derive(Clone, Copy)]
pub enum Aim {
    Tonnes(f64),
    /// A share of the gear's exploitable biomass.
    Harvest(f64),
    F(f64),
}

/// What the fleets are told in a projected year.
#[derive(Clone, Copy)]
pub struct Advice {
    pub unit: Unit,
    pub amount: f64,
}

impl Aim {
    fn amount(self) -> f64 {
        match self {
            Self::Tonnes(amount) | Self::Harvest(amount) | Self::F(amount) => amount,
        }
    }

    fn plus(self, more: f64) -> Self {
        match self {
            Self::Tonnes(amount) => Self::Tonnes(amount + more),
            Self::Harvest(amount) => Self::Harvest(amount + more),
            Self::F(amount) => Self::F(amount + more),
        }
    }
}

impl Fleet {
    /// Its share of the TAC, which is 0 for a fleet outside it.
    pub fn share(&self, at: At) -> f64 {
        match &self.kind {
            Kind::Share(share) => share.value(at),
            Kind::Outside(_) | Kind::Catch(_) => 0.0,
        }
    }

    fn pools_with(&self, other: &Self) -> bool {
        std::mem::discriminant(&self.kind) == std::mem::discriminant(&other.kind) && self.gear == other.gear
    }
}

/// One replicate's fleets.
#[derive(Clone)]
pub struct Fleets<'a> {
    model: &'a Model,
    pub gears: Vec<Gear>,
    /// For each fleet, its place in `gears`.
    gear_of: Vec<usize>,
    /// For each fleet, last year's ε.
    deviations: Vec<Option<f64>>,
}

/// What the fleets took in a year. Masses are in tonnes.
pub struct Landings {
    pub fleets: Vec<FleetYear>,
    pub catch: f64,
    pub reported: f64,
    pub discards: f64,
    pub exploitable: f64,
    pub harvest: f64,
    pub shortfall: f64,
}

pub struct FleetYear {
    pub catch: f64,
    pub revenue: f64,
    pub exploitable: f64,
}

impl<'a> Fleets<'a> {
    pub fn new(model: &'a Model) -> Self {
        let mut gears = Vec::new();
        let mut gear_of: Vec<usize> = Vec::new();
        for (i, fleet) in model.fleets.iter().enumerate() {
            match model.fleets[..i].iter().position(|earlier| earlier.pools_with(fleet)) {
                Some(earlier) => gear_of.push(gear_of[earlier]),
                None => {
                    gear_of.push(gears.len());
                    gears.push(fleet.gear.clone());
                }
            }
        }
        Self { model, gears, gear_of, deviations: vec![None; model.fleets.len()] }
    }

    /// Each gear's share of the TAC.
    pub fn gear_shares(&self, at: At) -> Vec<f64> {
        let mut shares = vec![0.0; self.gears.len()];
        for (fleet, &gear) in self.model.fleets.iter().zip(&self.gear_of) {
            shares[gear] += fleet.share(at);
        }
        shares
    }

    /// Each fleet's aim in a year of the history.
    pub fn past_aims(&self, at: At, watch: &mut Watch) -> Vec<Aim> {
        let fleets = &self.model.fleets;
        let sharing: f64 = fleets.iter().filter(|fleet| fleet.history.is_none()).map(|fleet| fleet.share(at)).sum();
        let mut aims = Vec::new();
        for fleet in fleets {
            aims.push(Aim::Tonnes(match &fleet.history {
                Some(own) => own[&at.year],
                None => self.model.past_catch[&at.year] * fleet.share(at) / sharing,
            }));
            watch.note_if(fleet.history.is_some(), Feature::OwnHistory);
        }
        aims
    }

    /// Each fleet's aim in a projected year.
    pub fn aims(&mut self, advice: Advice, at: At, watch: &mut Watch) -> Vec<Aim> {
        let model = self.model;
        let parts = self.parts_of_effort(advice.unit, at, watch);
        let mut aims = Vec::new();
        for (i, fleet) in model.fleets.iter().enumerate() {
            let mut factor = fleet.bias;
            if fleet.error.sd > 0.0 {
                let z = model.noise.draw(&format!("catch_{}", fleet.name), at);
                let deviation = fleet.error.next(self.deviations[i], z);
                self.deviations[i] = Some(deviation);
                factor *= deviation.exp();
            }
            let aim = match (&fleet.kind, advice.unit) {
                (Kind::Catch(tonnes), _) => Aim::Tonnes(tonnes.value(at) * factor),
                (Kind::Share(share) | Kind::Outside(share), Unit::Tac) => {
                    Aim::Tonnes(share.value(at) * advice.amount * factor)
                }
                (Kind::Share(share) | Kind::Outside(share), Unit::Harvest) => {
                    Aim::Harvest(share.value(at) * advice.amount * factor)
                }
                (Kind::Share(_) | Kind::Outside(_), Unit::Effort) => {
                    Aim::F(advice.amount * model.effort_catchability.value(at) * parts[i] * factor)
                }
            };
            if aim.amount() > 0.0 {
                note_aim(fleet, advice.unit, watch);
            }
            aims.push(aim);
        }
        aims
    }

    /// Each fleet's part of F. Those of the fleets with a share sum to 1.
    fn parts_of_effort(&self, unit: Unit, at: At, watch: &mut Watch) -> Vec<f64> {
        let fleets = &self.model.fleets;
        let weights = self.model.effort_weights.get(at.replicate);
        let mut ratios = Vec::new();
        for (fleet, &gear) in fleets.iter().zip(&self.gear_of) {
            let share = fleet.share(at);
            ratios.push(match (fleet.relative_f, weights) {
                _ if share == 0.0 => 0.0,
                (Some(relative_f), _) => relative_f,
                (None, Some(weights)) => share * weights[gear],
                (None, None) => share,
            });
            if let (Unit::Effort, Kind::Share(setting)) = (unit, &fleet.kind) {
                watch.note_if(setting.changes(at, self.model.years.first_projected), Feature::ShareChangesUnderEffort);
                watch.note_if(fleet.relative_f.is_some(), Feature::RelativeF);
                watch.note_if(fleet.relative_f.is_some() && share == 0.0, Feature::RelativeFWithNoShare);
                watch.note_if(weights.is_some(), Feature::EffortSplitAtMsy);
            }
        }
        let total: f64 = ratios.iter().sum();
        let part = |(fleet, ratio): (&Fleet, f64)| match &fleet.kind {
            Kind::Outside(share) => share.value(at),
            _ => ratio / total,
        };
        fleets.iter().zip(ratios).map(part).collect()
    }

    /// Each gear's aim, which is the sum of its fleets'.
    pub fn pool(&self, aims: &[Aim]) -> Vec<Aim> {
        let mut pooled: Vec<Aim> = Vec::new();
        for (aim, &gear) in aims.iter().zip(&self.gear_of) {
            if gear == pooled.len() {
                pooled.push(*aim);
            } else {
                pooled[gear] = pooled[gear].plus(aim.amount());
            }
        }
        pooled
    }

    /// Divides each gear's landings among its fleets, in proportion to their aims.
    pub fn land(&self, aims: &[Aim], year: &StockYear, at: At, watch: &mut Watch) -> Landings {
        let pooled = self.pool(aims);
        let mut landings = Landings {
            fleets: Vec::new(),
            catch: 0.0,
            reported: 0.0,
            discards: 0.0,
            exploitable: 0.0,
            harvest: 0.0,
            shortfall: 0.0,
        };
        for (i, fleet) in self.model.fleets.iter().enumerate() {
            let gear = &year.gears[self.gear_of[i]];
            let own = aims[i].amount();
            let whole = pooled[self.gear_of[i]].amount();
            let catch = if own > 0.0 { gear.landings * own / whole } else { 0.0 };
            let revenue = catch * fleet.price.value(at);
            landings.fleets.push(FleetYear { catch, revenue, exploitable: gear.exploitable });
            landings.exploitable += fleet.share(at) * gear.exploitable;
            if fleet.reported {
                landings.reported += catch;
            }
            watch.note_if(own > 0.0 && own < whole, Feature::AlikeFleets);
            self.note_catch(fleet, catch, at, watch);
        }
        for (gear, aim) in year.gears.iter().zip(pooled) {
            landings.catch += gear.landings;
            landings.discards += gear.discards;
            landings.harvest += gear.landings / gear.exploitable;
            if year.capped {
                landings.shortfall += match aim {
                    Aim::Tonnes(tonnes) => tonnes - gear.landings,
                    Aim::Harvest(rate) => rate * gear.exploitable - gear.landings,
                    Aim::F(_) => 0.0,
                };
            }
        }
        watch.note_if(landings.discards > 0.0, Feature::Discards);
        landings
    }

    fn note_catch(&self, fleet: &Fleet, catch: f64, at: At, watch: &mut Watch) {
        let years = self.model.years;
        let past = at.year < years.first_projected;
        if let Kind::Share(share) = &fleet.kind
            && share.changes(at, years.start)
        {
            watch.note(if past { Feature::PastShareChanges } else { Feature::FutureShareChanges });
            watch.note_if(share.value(at) == 0.0, Feature::ShareFallsToZero);
            watch.note_if(share.value(at.in_year(at.year - 1)) == 0.0, Feature::ShareRisesFromZero);
        }
        if catch > 0.0 {
            let price_changes = if past { Feature::PastPriceChanges } else { Feature::FuturePriceChanges };
            watch.note_if(fleet.price.changes(at, years.start), price_changes);
            if let Setting::Table { values, .. } = &fleet.price {
                watch.note_if(past && !values.contains_key(&at.year), Feature::PastPriceMissing);
            }
            watch.note_if(!fleet.reported, Feature::UnreportedFleet);
            watch.note_if(fleet.gear != self.gears[0], Feature::UnlikeFleets);
            watch.note_if(fleet.gear.mass.is_some(), Feature::FleetMass);
            watch.note_if(matches!(fleet.gear.selectivity, Setting::FromYear(_)), Feature::YearlySelectivity);
        }
    }
}

fn note_aim(fleet: &Fleet, unit: Unit, watch: &mut Watch) {
    watch.note(match (&fleet.kind, unit) {
        (Kind::Share(_), Unit::Tac) => Feature::TacAdvice,
        (Kind::Share(_), Unit::Harvest) => Feature::HarvestAdvice,
        (Kind::Share(_), Unit::Effort) => Feature::EffortAdvice,
        (Kind::Outside(_), Unit::Effort) => Feature::OutsideUnderEffort,
        (Kind::Outside(_), _) => Feature::Outside,
        (Kind::Catch(_), Unit::Effort) => Feature::FixedCatchUnderEffort,
        (Kind::Catch(_), _) => Feature::FixedCatch,
    });
    watch.note_if(fleet.bias != 1.0, Feature::FleetBias);
    watch.note_if(fleet.error.sd > 0.0, Feature::FleetError);
    watch.note_if(fleet.error.autocorrelation != 0.0, Feature::AutocorrelatedFleetError);
}
