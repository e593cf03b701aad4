//! Fleets that catch several stocks with one effort.
//!
//! A fleet's F on a stock is its effort times its `catchability` there. Each stock's advice allows it some effort: that
//! which lands its quota. It stops at the least of these, where a *choke* stock leaves its other quotas untaken, or at
//! the greatest, and so goes over the others (Ulrich et al. 2011).
//!
//! Advice as an effort is an F if it is for one stock. If it is for several of a fleet's stocks, it is that one effort.

use super::Population;
use super::fleet::Kind;
use super::implementation::{Aims, Orders};
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::model::stock::{Demand, Drivers, Outcome};

/// One fleet's effort changes what the others' quotas allow, so the year is tried this many times before it is fished.
/// Each try cuts the error in the efforts about tenfold.
pub const TRIALS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stop {
    First,
    Last,
    /// It can aim at each stock apart, and takes each quota.
    Each,
}

/// A fleet among those of one stock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub stock: usize,
    pub fleet: usize,
}

#[derive(Debug)]
pub struct SharedFleet {
    stops_at_first: bool,
    /// One for each stock of whose TAC it has a share.
    pub links: Vec<Link>,
}

impl SharedFleet {
    /// Whether the advice that governs `link` governs the fleet on another stock too. `piece` says which governs a link.
    pub fn is_advised_as_one(&self, link: Link, piece: impl Fn(Link) -> Option<usize>) -> bool {
        self.links.contains(&link) && self.links.iter().any(|&other| other != link && piece(other) == piece(link))
    }

    /// Those of the `fleets` that share their effort among some of the `stocks`.
    pub fn read_all(fleets: &[Entry], stocks: &[Population], notes: &mut Vec<String>) -> Result<Vec<Self>> {
        let mut shared = Vec::new();
        for (number, entry) in fleets.iter().enumerate() {
            let own_tables = || stocks.iter().filter_map(|stock| entry.get(&stock.name));
            for own in own_tables() {
                own.without(&["stops_at"], "for one stock; it belongs to the fleet")?;
            }
            let stops = [("first", Stop::First), ("last", Stop::Last), ("each", Stop::Each)];
            let stop = entry.or("stops_at", Stop::First, |given| given.choice(&stops))?;
            let link = |(stock, population): (usize, &Population)| {
                let fleet = population.fleets.position_of(number)?;
                (population.fleets.fleets[fleet].kind == Kind::Quota).then_some(Link { stock, fleet })
            };
            let links: Vec<Link> = stocks.iter().enumerate().filter_map(link).collect();
            if links.len() > 1 && stop != Stop::Each {
                entry_needs_catchability(entry, &links, stocks)?;
                shared.push(Self { stops_at_first: stop == Stop::First, links });
                continue;
            }
            let why =
                if stop == Stop::Each { "while it takes each quota" } else { "as it has a share of one stock at most" };
            if entry.get("stops_at").is_some() && links.len() < 2 {
                notes.push(format!(
                    "`fleet.{}.stops_at` has no effect, as it has a share of one stock at most",
                    entry.key
                ));
            }
            if own_tables().chain([entry]).any(|table| table.get("catchability").is_some()) {
                notes.push(format!("the `catchability` of fleet `{}` has no effect {why}", entry.key));
            }
        }
        Ok(shared)
    }
}

/// No ratio between the stocks is a safe guess, and it decides which is the choke.
fn entry_needs_catchability(fleet: &Entry, links: &[Link], stocks: &[Population]) -> Result<()> {
    let name_of = |link: &Link| &stocks[link.stock].name;
    let has_it =
        |link: &&Link| fleet.get("catchability").or(fleet.get(name_of(link)).and_then(|own| own.get("catchability")));
    let Some(lacking) = links.iter().find(|link| has_it(link).is_none()) else { return Ok(()) };
    let error = fleet.key_error(format!(
        "fleet `{}` catches several stocks, and has no `catchability` for `{}`",
        fleet.key,
        name_of(lacking)
    ));
    Err(error
        .help("give each stock's F for one unit of its effort; or `stops_at = \"each\"`, if it can aim at each apart"))
}

/// What is known of one shared fleet on one stock in one season.
struct Limit<N> {
    link: Link,
    /// Its place among the stock's demands.
    at: usize,
    /// What the stock's advice asks of it, unless none governs it there.
    advised: Option<Demand<N>>,
    /// The effort that this allows, and 1 if the fleet stops there.
    allowed: N,
    binds: N,
}

/// Changes the demands in `drivers` so that each of the `fleets` fishes all its stocks with one effort in each season.
/// `try_year` gives what a stock would yield this year under some drivers.
pub fn share_effort<N: Real>(
    fleets: &[SharedFleet],
    stocks: &[Population],
    orders: &[Orders<N>],
    drivers: &mut [Drivers<N>],
    aims: &mut [Aims<N>],
    mut try_year: impl FnMut(usize, &Drivers<N>) -> Outcome<N>,
) {
    let seasons = stocks[0].shape.seasons;
    let piece = |link: Link| match &orders[link.stock] {
        Orders::Pieces { piece_of, .. } => piece_of[link.fleet],
        // Each stock has its own.
        Orders::Past | Orders::Whole(_) => Some(link.stock),
    };
    let mut all: Vec<(&SharedFleet, Vec<Limit<N>>)> = Vec::new();
    for fleet in fleets {
        for season in 0..seasons {
            let limit = |&link: &Link| {
                let at = stocks[link.stock].fleets.fleets[link.fleet].gear * seasons + season;
                let is_free = piece(link).is_none();
                let mut demand = drivers[link.stock].demands[at];
                if fleet.is_advised_as_one(link, piece) {
                    demand.effort = demand.effort * aims[link.stock].fleets[link.fleet].catchability;
                }
                let advised = (!is_free).then_some(demand);
                Limit { link, at, advised, allowed: 0.0.into(), binds: f64::from(!is_free).into() }
            };
            all.push((fleet, fleet.links.iter().map(limit).collect()));
        }
    }
    let is_limiting = |stock: usize| {
        all.iter().flat_map(|(_, limits)| limits).any(|limit| limit.link.stock == stock && limit.advised.is_some())
    };
    let limiting: Vec<bool> = (0..stocks.len()).map(is_limiting).collect();

    for _ in 0..if all.len() == 1 { 1 } else { TRIALS } {
        let tried: Vec<Option<Outcome<N>>> =
            (0..stocks.len()).map(|s| limiting[s].then(|| try_year(s, &drivers[s]))).collect();
        for (fleet, limits) in &mut all {
            let catchability = |link: Link| aims[link.stock].fleets[link.fleet].catchability;
            let mut effort: Option<N> = None;
            for limit in limits.iter_mut() {
                let (Some(advised), Some(year)) = (limit.advised, &tried[limit.link.stock]) else { continue };
                limit.allowed = limit.allowed_effort(advised, year, seasons, catchability(limit.link));
                let stop = |other: N| {
                    if fleet.stops_at_first { other.at_most(limit.allowed) } else { other.at_least(limit.allowed) }
                };
                effort = Some(effort.map_or(limit.allowed, stop));
            }
            let effort = effort.unwrap_or(0.0.into());
            for limit in limits.iter_mut() {
                let following = Demand::effort(effort * catchability(limit.link));
                drivers[limit.link.stock].demands[limit.at] = limit.advised.map_or(following, |advised| {
                    limit.binds = limit.allowed.equals(effort);
                    choose(limit.binds, advised, following)
                });
            }
        }
    }

    for limit in all.iter().flat_map(|(_, limits)| limits) {
        let Link { stock, fleet } = limit.link;
        aims[stock].demands[limit.at] = drivers[stock].demands[limit.at];
        aims[stock].fleets[fleet].choked = aims[stock].fleets[fleet].choked + limit.binds / seasons as f64;
    }
}

impl<N: Real> Limit<N> {
    /// The effort that meets what is `advised`. If the `year` was tried at another, it is scaled by the catch wanted over
    /// that landed, which is exact where it matters: at the effort at which this stock would take over from another.
    fn allowed_effort(&self, advised: Demand<N>, year: &Outcome<N>, seasons: usize, catchability: N) -> N {
        let (rate, landed) = (year.rates[self.at], year.catch[self.at]);
        let wanted = advised.wanted(year.exploitable[self.at / seasons]);
        let scaled =
            landed.more(0.0).select(rate * wanted.at_most(landed * 1e6).per(landed) / catchability, self.allowed);
        advised.by_effort.select(advised.effort / catchability, self.binds.select(rate / catchability, scaled))
    }
}

fn choose<N: Real>(condition: N, yes: Demand<N>, no: Demand<N>) -> Demand<N> {
    Demand {
        catch: condition.select(yes.catch, no.catch),
        harvest: condition.select(yes.harvest, no.harvest),
        effort: condition.select(yes.effort, no.effort),
        by_effort: condition.select(yes.by_effort, no.by_effort),
    }
}
