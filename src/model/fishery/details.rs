//! The true values of each stock, area and fleet, in an operating model that is divided into them.
//!
//! A name is that of the whole, then the area's or the fleet's, then the stock's: `ssb_north`, `catch_trawl_cod`.

use super::Population;
use super::fleet::Kind;
use super::names::Names;
use super::truth::{Constant, FleetTruth, StockTruth, Truth};
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::model::stock::Dynamics;

/// The names of the SSB that there would be had there never been any fishing, and of the SSB over that.
pub const DYNAMIC: [&str; 2] = ["dynamic_ssb0", "dynamic_depletion"];

/// What a detail holds. Each fleet is by its number in the operating model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum What {
    Whole(Truth),
    /// The share of the shared fleets' seasons in which this stock's advice set their effort.
    Choke,
    DynamicSsb0,
    DynamicDepletion,
    AreaSsb(usize),
    AreaDepletion(usize),
    AreaBiomass(usize),
    AreaCatch(usize),
    /// The quotas of the fleets that fish only there.
    AreaTac(usize),
    Fleet(FleetTruth, usize),
    FleetTac(usize),
    FleetF(usize),
    FleetEffort(usize),
}

#[derive(Debug)]
pub struct Detail {
    pub what: What,
    /// None for all stocks together.
    pub stock: Option<usize>,
    pub column: usize,
    /// Whether it is written to the trajectories.
    pub is_output: bool,
    /// How many fleets share their effort between this stock and another.
    shared_fleets: usize,
}

/// What an operating model has that calls for details.
pub struct Wanted<'a> {
    /// For each stock, how many fleets share their effort between it and another.
    pub shared_fleets: Vec<usize>,
    pub has_pieces: bool,
    pub has_dynamic_ssb0: bool,
    /// Where to point if two names clash.
    pub study: &'a Entry,
}

/// Names each stock's and area's constants, and sets their places.
pub fn add_constants(stocks: &mut [Population], names: &mut Names, study: &Entry) -> Result<()> {
    let blamed = study.get("stocks").or(study.get("areas")).unwrap_or(study);
    let areas = if names.areas.len() > 1 { names.areas.clone() } else { Vec::new() };
    for stock in stocks.iter_mut() {
        if !stock.name.is_empty() {
            stock.places.named = names.constants.len();
            for constant in Constant::ALL {
                names.add_constant(stock.own_name(constant.name()), blamed)?;
            }
        }
        stock.places.area_ssb0 = names.constants.len()..names.constants.len() + areas.len();
        for area in &areas {
            names.add_constant(stock.own_name(&format!("ssb0_{area}")), blamed)?;
        }
        if stock.benchmark.by_dead_catch {
            stock.places.dead_msy = Some(names.add_constant(stock.own_name("msy_dead"), blamed)?);
        }
    }
    names.first_reference = names.constants.len();
    Ok(())
}

/// The details of an operating model, each with its column. One that has nothing to divide has none.
pub fn add_columns(stocks: &[Population], wanted: &Wanted, names: &mut Names) -> Result<Vec<Detail>> {
    let is_named = !names.stocks.is_empty();
    // All stocks together, and then each by itself. A lone stock with no name is both.
    let mut scopes: Vec<Option<usize>> = if is_named { vec![None] } else { Vec::new() };
    scopes.extend((0..stocks.len()).map(Some));
    let mut details = Vec::new();
    for stock in scopes {
        for (what, stem, is_output) in listed(stock, stocks, wanted, names) {
            let name =
                if stem.is_empty() { stem } else { stock.map_or(stem.clone(), |stock| stocks[stock].own_name(&stem)) };
            let blamed =
                ["areas", "stocks", "fleet"].iter().find_map(|key| wanted.study.get(key)).unwrap_or(wanted.study);
            let column = names
                .add_column(name, blamed)
                .map_err(|error| error.note("fleets, areas and stocks need names that differ"))?;
            let shared_fleets = stock.map_or(0, |stock| wanted.shared_fleets[stock]);
            details.push(Detail { what, stock, column, is_output, shared_fleets });
        }
    }
    Ok(details)
}

/// The details of one stock or of all: what each holds, its name without the stock's, and whether it is an output.
fn listed(stock: Option<usize>, stocks: &[Population], wanted: &Wanted, names: &Names) -> Vec<(What, String, bool)> {
    let is_named = stock.is_some() && !names.stocks.is_empty();
    // Outputs by area and fleet are of all stocks together.
    let is_all = !is_named;
    let has_areas = names.areas.len() > 1;
    let mut all = Vec::new();
    if let Some(stock) = stock.filter(|_| is_named) {
        for truth in Truth::ALL.into_iter().filter(|truth| !truth.name().is_empty()) {
            let is_output = [Truth::Tac, Truth::Catch, Truth::Ssb, Truth::Depletion, Truth::F].contains(&truth);
            all.push((What::Whole(truth), truth.name().to_owned(), is_output));
        }
        all.push((What::Choke, "choke".into(), wanted.shared_fleets[stock] > 0));
    }
    if wanted.has_dynamic_ssb0 {
        all.push((What::DynamicSsb0, DYNAMIC[0].into(), true));
        all.push((What::DynamicDepletion, DYNAMIC[1].into(), true));
    }
    for (area, name) in names.areas.iter().enumerate().filter(|_| has_areas) {
        all.push((What::AreaSsb(area), format!("ssb_{name}"), is_all));
        all.push((What::AreaDepletion(area), format!("depletion_{name}"), is_all));
        all.push((What::AreaBiomass(area), format!("biomass_{name}"), false));
        if !is_its_one_fleet(area, stocks, names) {
            all.push((What::AreaCatch(area), format!("catch_{name}"), is_all));
            all.push((What::AreaTac(area), format!("tac_{name}"), false));
        }
    }
    if !(has_areas || wanted.has_pieces || !names.stocks.is_empty()) {
        return all;
    }
    for (fleet, name) in names.fleets.iter().enumerate() {
        if stock.is_some_and(|stock| stocks[stock].fleets.position_of(fleet).is_none()) {
            continue;
        }
        for truth in FleetTruth::ALL.into_iter().filter(|_| stock.is_some()) {
            // Those of all stocks together are in every record, so a lone stock's need no name.
            let stem = if is_named { format!("{}_{name}", truth.name()) } else { String::new() };
            all.push((What::Fleet(truth, fleet), stem, false));
        }
        let is_lone = names.stocks.is_empty();
        let has_share = stocks.iter().any(|stock| stock.fleets.quota().any(|own| own.number == fleet));
        all.push((What::FleetTac(fleet), format!("tac_{name}"), is_lone && wanted.has_pieces && has_share));
        all.push((What::FleetF(fleet), format!("f_{name}"), false));
        all.push((What::FleetEffort(fleet), format!("effort_{name}"), is_all && !is_lone));
    }
    all
}

/// Whether an area has the name of a fleet that is alone there and fishes nowhere else, so that their catch is the same.
fn is_its_one_fleet(area: usize, stocks: &[Population], names: &Names) -> bool {
    let name = &names.areas[area];
    let is_so = |stock: &Population| {
        stock.fleets.fleets.iter().all(|fleet| {
            let areas = &stock.stock.areas().of_gear[fleet.gear];
            if fleet.name == *name { areas == &[area] } else { !areas.contains(&area) }
        })
    };
    names.fleets.contains(name) && stocks.iter().all(is_so)
}

impl Detail {
    pub fn value<N: Real>(&self, stocks: &[StockTruth<N>], constants: &[N]) -> N {
        let own = self.stock.map_or(stocks, |stock| &stocks[stock..=stock]);
        let sum = |value: &dyn Fn(&StockTruth<N>) -> N| N::total(own.iter().map(value));
        let of_fleet = |number: usize, value: &dyn Fn(&StockTruth<N>, usize) -> N| -> Vec<N> {
            own.iter().filter_map(|stock| Some(value(stock, stock.population.fleets.position_of(number)?))).collect()
        };
        let mean = |values: Vec<N>| N::total(values.iter().copied()) / values.len() as f64;
        let f = |stock: &StockTruth<N>, fleet| stock.part_of(fleet, &stock.passed.outcome.rates);
        let dynamic_ssb0 = || sum(&|stock| stock.passed.never_fished.as_ref().unwrap_or(&stock.passed.outcome).ssb);
        match self.what {
            What::Whole(truth) => sum(&|stock| stock.values[truth as usize]),
            What::Choke => {
                sum(&|stock| N::total(stock.passed.aims.fleets.iter().map(|fleet| fleet.choked)))
                    / self.shared_fleets.max(1) as f64
            }
            What::DynamicSsb0 => dynamic_ssb0(),
            What::DynamicDepletion => sum(&|stock| stock.passed.outcome.ssb).per(dynamic_ssb0()),
            What::AreaSsb(area) => sum(&|stock| stock.passed.outcome.area_ssb[area]),
            What::AreaDepletion(area) => {
                let unfished = sum(&|stock| constants[stock.population.places.area_ssb0.start + area]);
                sum(&|stock| stock.passed.outcome.area_ssb[area]).ratio(unfished)
            }
            What::AreaBiomass(area) => sum(&|stock| stock.passed.outcome.area_biomass[area]),
            What::AreaCatch(area) => sum(&|stock| stock.passed.outcome.area_catch[area]),
            What::AreaTac(area) => sum(&|stock| {
                let population = stock.population;
                let is_there =
                    |&fleet: &usize| population.stock.areas().of_gear[population.fleets.fleets[fleet].gear] == [area];
                N::total((0..stock.catches.len()).filter(is_there).map(|fleet| quota(stock, fleet)))
            }),
            What::Fleet(truth, number) => N::total(of_fleet(number, &|stock, fleet| stock.of_fleet(truth, fleet))),
            What::FleetTac(number) => N::total(of_fleet(number, &quota)),
            What::FleetF(number) => mean(of_fleet(number, &f)),
            What::FleetEffort(number) => mean(of_fleet(number, &|stock, fleet| {
                let aims = &stock.passed.aims;
                f(stock, fleet) / aims.fleets[fleet].catchability
            })),
        }
    }
}

/// A fleet's share of the TAC in force, in tonnes; 0 for one that has no share.
fn quota<N: Real>(stock: &StockTruth<N>, fleet: usize) -> N {
    let year = &stock.passed.aims.fleets[fleet];
    match stock.population.fleets.fleets[fleet].kind {
        Kind::Quota => year.quota.or_else(year.share * stock.passed.advised.tac),
        Kind::Outside | Kind::Fixed | Kind::Bycatch => 0.0.into(),
    }
}
