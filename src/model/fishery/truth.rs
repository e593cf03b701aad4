//! The true values of a year.

use super::year::Passed;
use super::{Model, Population, Year};
use crate::ground::number::Real;

/// Declares an enum of columns or constants, each with the name by which formulas know it.
macro_rules! named {
    ($(#[$about:meta])* pub enum $kind:ident { $($(#[$meaning:meta])* $variant:ident = $name:literal),+ $(,)? }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum $kind { $($(#[$meaning])* $variant),+ }

        impl $kind {
            pub const COUNT: usize = [$($name),+].len();
            pub const ALL: [Self; Self::COUNT] = [$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }
    };
}

named! {
    /// The first columns of a year's record. Each fleet's follow, then any details, then the study's quantities,
    /// then each series as observed and as expected. Masses are in tonnes.
    pub enum Truth {
        /// Missing under advice as a harvest rate or an effort.
        Tac = "tac",
        /// All fleets' landings.
        Catch = "catch",
        Ssb = "ssb",
        Exploitable = "exploitable",
        /// Landings over exploitable biomass, summed over gears.
        Harvest = "harvest",
        /// SSB over its unfished level.
        Depletion = "depletion",
        /// Fully selected fishing mortality per year, summed over gears.
        F = "f",
        /// The advice in force, in the rule's own units.
        Advice = "advice",
        /// 1 if that advice is 0.
        Closed = "closed",
        Biomass = "biomass",
        Recruits = "recruits",
        /// Those that this year's step made, which are next year's if there is a lag.
        NewRecruits = "new_recruits",
        Discards = "discards",
        /// What the fleets aimed at and could not take.
        Shortfall = "shortfall",
        /// 1 if there was any such catch.
        Capped = "capped",
        Revenue = "revenue",
        /// F over the catchability of effort.
        Effort = "effort",
        /// Of the same replicate with no fishing in the projection.
        UnfishedSsb = "unfished_ssb",
        UnfishedBiomass = "unfished_biomass",
        /// The landings of the fleets that report them. Formulas see it only as observed.
        Reportable = "",
    }
}

named! {
    /// Each fleet's columns. Their names end in the fleet's.
    pub enum FleetTruth {
        Catch = "catch",
        Revenue = "revenue",
        Exploitable = "exploitable",
    }
}

named! {
    /// The first of a replicate's constants. The study's own reference points follow.
    pub enum Constant {
        Ssb0 = "ssb0",
        Recruits0 = "r0",
        Msy = "msy",
        Fmsy = "fmsy",
        SsbMsy = "ssbmsy",
    }
}

impl Truth {
    /// The column of a fleet's catch, which is the first of its own.
    pub fn fleet_catch(fleet: usize) -> usize {
        Self::COUNT + FleetTruth::COUNT * fleet + FleetTruth::Catch as usize
    }
}

impl Truth {
    /// The value of all stocks together: the sum of masses and numbers, the mean of rates, and any one's flag.
    fn of_all<N: Real>(self, by_stock: impl Iterator<Item = N> + Clone) -> N {
        let total = N::total(by_stock.clone());
        match self {
            _ if by_stock.clone().count() == 1 => total,
            Self::Harvest | Self::F | Self::Effort => total / by_stock.count() as f64,
            Self::Closed | Self::Capped => total.at_most(1.0),
            _ => total,
        }
    }
}

/// The true values of one stock in one year.
pub struct StockTruth<'a, N> {
    pub population: &'a Population,
    pub passed: &'a Passed<N>,
    pub values: [N; Truth::COUNT],
    /// The landings of each of its fleets, in tonnes.
    pub catches: Vec<N>,
}

impl<'a, N: Real> StockTruth<'a, N> {
    fn new(population: &'a Population, passed: &'a Passed<N>, constants: &[N]) -> Self {
        let Passed { aims, outcome, advised, .. } = passed;
        let fleets = &population.fleets.fleets;
        let mut this = Self { population, passed, values: [N::from(0.0); Truth::COUNT], catches: Vec::new() };
        this.catches = (0..fleets.len()).map(|fleet| this.part_of(fleet, &outcome.catch)).collect();
        let catch = N::total(outcome.catch.iter().copied());
        let reportable = match fleets.iter().all(|fleet| fleet.reported) {
            true => catch,
            false => {
                N::total(fleets.iter().zip(&this.catches).filter(|(fleet, _)| fleet.reported).map(|(_, &catch)| catch))
            }
        };
        let unfished = passed.unfished.as_ref().unwrap_or(outcome);
        this.values = Truth::ALL.map(|truth| match truth {
            Truth::Tac => advised.tac,
            Truth::Catch => catch,
            Truth::Ssb => outcome.ssb,
            Truth::Exploitable => this.exploitable(),
            Truth::Harvest => outcome.harvest,
            Truth::Depletion => outcome.ssb / constants[population.constant(Constant::Ssb0)],
            Truth::F => outcome.f,
            Truth::Advice => advised.advice,
            Truth::Closed => advised.closed,
            Truth::Biomass => outcome.biomass,
            Truth::Recruits => outcome.recruits,
            Truth::NewRecruits => outcome.new_recruits,
            Truth::Discards => outcome.discards,
            Truth::Shortfall => outcome.capped * this.not_taken(),
            Truth::Capped => outcome.capped,
            Truth::Revenue => N::total((0..fleets.len()).map(|fleet| this.of_fleet(FleetTruth::Revenue, fleet))),
            Truth::Effort => outcome.f / aims.catchability,
            Truth::UnfishedSsb => unfished.ssb,
            Truth::UnfishedBiomass => unfished.biomass,
            Truth::Reportable => reportable,
        });
        this
    }

    /// A fleet's part of something that is by gear and season: Σ over seasons of its part × its gear's.
    pub fn part_of(&self, fleet: usize, by_gear: &[N]) -> N {
        let (seasons, gear) = (self.population.shape.seasons, self.population.fleets.fleets[fleet].gear);
        let parts = &self.passed.aims.parts;
        N::total((0..seasons).map(|season| parts[fleet * seasons + season] * by_gear[gear * seasons + season]))
    }

    pub fn of_fleet(&self, truth: FleetTruth, fleet: usize) -> N {
        match truth {
            FleetTruth::Catch => self.catches[fleet],
            FleetTruth::Revenue => self.catches[fleet] * self.passed.aims.fleets[fleet].price,
            FleetTruth::Exploitable => self.passed.outcome.exploitable[self.population.fleets.fleets[fleet].gear],
        }
    }

    /// The exploitable biomass of the fleets that share the TAC, in tonnes: Σ share × that of the fleet's gear.
    fn exploitable(&self) -> N {
        let (fleets, Passed { aims, outcome, .. }) = (&self.population.fleets, self.passed);
        match fleets.quota().next() {
            Some(fleet) if !fleets.has_several_quota_gears() => outcome.exploitable[fleet.gear],
            _ => N::total(
                fleets
                    .fleets
                    .iter()
                    .zip(&aims.fleets)
                    .map(|(fleet, year)| year.share * outcome.exploitable[fleet.gear]),
            ),
        }
    }

    /// The tonnes that the gears set out to land and did not. One that fishes by effort has no such aim.
    fn not_taken(&self) -> N {
        let Passed { aims, outcome, .. } = self.passed;
        N::total(aims.demands.iter().enumerate().map(|(at, demand)| {
            let gear = at / self.population.shape.seasons;
            demand.by_effort.rest() * (demand.wanted(outcome.exploitable[gear]) - outcome.catch[at]).at_least(0.0)
        }))
    }
}

impl Model {
    /// A year's record, with the columns of the series left missing.
    pub(super) fn record<N: Real>(&self, year: &Year<N>, passed: &[Passed<N>]) -> Vec<N> {
        let of_stock = |(population, passed)| StockTruth::new(population, passed, year.constants);
        let stocks: Vec<StockTruth<N>> = self.stocks.iter().zip(passed).map(of_stock).collect();
        let mut record = Vec::with_capacity(self.names.columns.len());
        record.extend(Truth::ALL.map(|truth| truth.of_all(stocks.iter().map(|stock| stock.values[truth as usize]))));
        if stocks.len() > 1 {
            record[Truth::Depletion as usize] = record[Truth::Ssb as usize] / year.constants[Constant::Ssb0 as usize];
        }
        for number in 0..self.names.fleets.len() {
            let on = |truth, stock: &StockTruth<N>| {
                Some(stock.of_fleet(truth, stock.population.fleets.position_of(number)?))
            };
            record.extend(FleetTruth::ALL.map(|truth| N::total(stocks.iter().filter_map(|stock| on(truth, stock)))));
        }
        record.extend(self.details.iter().map(|detail| detail.value(&stocks, year.constants)));
        for quantity in &self.quantities {
            let value = quantity.value(passed, |input| self.names.input(input, year.year, year.constants, &record));
            record.push(value);
        }
        record.resize(self.names.columns.len(), f64::NAN.into());
        record
    }
}
