//! Fleets, and how advice becomes what each sets out to catch.
//!
//! A fleet aims at share × advice × bias × e^(σ z), with no bias correction. Fleets that fish alike
//! are pooled into one gear, whose landings they divide in proportion to their aims.

use super::{Calendar, Row, Year, stream};
use crate::error::Result;
use crate::noise::{Shape, Stream};
use crate::number::{Real, Scalar};
use crate::stock::{Demand, Dynamics, Stock};
use crate::study::{Axes, Bounds, Case, Entry, Point, Setting, SettingReader};

const MAX_FLEETS: usize = 32;
const KEYS: [&str; 10] =
    ["share", "share_outside", "catch", "history", "season_shares", "sd", "bias", "price", "reported", "relative_f"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Takes a share of the advice.
    Quota,
    /// Takes a share on top of it.
    Outside,
    /// Takes a catch whatever the advice.
    Fixed,
}

#[derive(Debug)]
pub struct Fleet {
    pub name: String,
    pub kind: Kind,
    pub gear: usize,
    pub reported: bool,
    /// The share, or the catch in tonnes.
    amount: Setting,
    history: Option<Setting>,
    season_shares: Setting,
    sd: Setting,
    bias: Setting,
    price: Setting,
    relative_f: Option<Setting>,
    stream: Option<usize>,
}

/// This year's advice in each of its forms; those not in force are 0.
#[derive(Clone, Copy)]
pub struct Advice<N> {
    pub tac: N,
    pub harvest: N,
    pub effort: N,
    pub by_effort: N,
}

impl<N: Real> Advice<N> {
    pub fn tac(tac: N) -> Self {
        Self { tac, harvest: 0.0.into(), effort: 0.0.into(), by_effort: 0.0.into() }
    }
}

/// What the fleets set out to do in one year.
pub struct Aims<N> {
    pub demands: Vec<Demand<N>>,
    /// For each fleet and season, its part of its gear's landings.
    pub parts: Vec<N>,
    /// For each fleet: its share of the TAC, its share or catch before error, and its price.
    pub shares: Vec<N>,
    pub amounts: Vec<N>,
    pub prices: Vec<N>,
    /// Fishing mortality per unit of effort.
    pub catchability: N,
}

#[derive(Debug)]
pub struct Fleets {
    pub fleets: Vec<Fleet>,
    pub gears: usize,
    seasons: usize,
    /// The past catch of the quota fleets that have no history of their own.
    history: Option<Setting>,
    /// Fishing mortality per unit of effort.
    catchability: Setting,
    first_projected: i32,
}

impl Fleets {
    pub fn read(
        model: &Entry,
        (history, catchability): (Option<Setting>, Setting),
        calendar: &Calendar,
        stock: &mut Stock,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let table = model.need("fleet", "a table for each fleet, such as [fleet.trawl]")?;
        let entries = model.named("fleet")?;
        if !(1..=MAX_FLEETS).contains(&entries.len()) {
            return Err(table
                .key_error(format!("there are {} fleets", entries.len()))
                .help(format!("give 1 to {MAX_FLEETS}")));
        }
        let seasons = reader.classes.season_count();
        let mut gears: Vec<(Kind, String)> = Vec::new();
        let mut fleets = Vec::new();
        for entry in entries {
            entry.only(&[&KEYS, stock.gear_keys()].concat())?;
            let mut section = reader.section(entry, format!("fleet.{}", entry.key));
            let (kind, amount) =
                match entry.one_of(&["share", "share_outside", "catch"])?.map(|given| given.key.as_str()) {
                    Some("catch") => {
                        (Kind::Fixed, section.need("catch", "", Axes::YEAR | Axes::SEASON, Bounds::NOT_NEGATIVE)?)
                    }
                    Some("share_outside") => {
                        (Kind::Outside, section.need("share_outside", "", Axes::YEAR, Bounds::NOT_NEGATIVE)?)
                    }
                    None if entries.len() == 1 => (Kind::Quota, 1.0.into()),
                    _ => (
                        Kind::Quota,
                        section.need("share", "its share of the TAC; or a fixed `catch`", Axes::YEAR, Bounds::SHARE)?,
                    ),
                };
            let describe =
                |key: &&str| entry.get(key).map_or(String::new(), |value| format!("{key}={}", value.to_json()));
            let gear = (kind, stock.gear_keys().iter().map(describe).collect::<String>());
            // Two distributions are two draws, however alike they are written.
            let pooled = gears.iter().position(|known| *known == gear && !gear.1.contains("\"distribution\""));
            if pooled.is_none() {
                stock.add_gear(&mut section)?;
                gears.push(gear);
            }
            let sd = section.or("sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
            fleets.push(Fleet {
                name: entry.key.clone(),
                gear: pooled.unwrap_or(gears.len() - 1),
                reported: entry.or("reported", true, Entry::flag)?,
                history: section.maybe("history", Axes::YEAR | Axes::SEASON, Bounds::NOT_NEGATIVE)?,
                season_shares: section.or(
                    "season_shares",
                    1.0 / seasons as f64,
                    Axes::YEAR | Axes::SEASON,
                    Bounds::SHARE,
                )?,
                bias: section.or("bias", 1.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
                price: section.or("price", 0.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
                relative_f: section.maybe("relative_f", Axes::NONE, Bounds::NOT_NEGATIVE)?,
                stream: stream(streams, format!("catch_{}", entry.key), Shape::Normal, &sd),
                kind,
                amount,
                sd,
            });
        }
        let quota = || fleets.iter().zip(entries).filter(|(fleet, _)| fleet.kind == Kind::Quota);
        if quota().next().is_none() {
            return Err(table.key_error("no fleet takes the TAC").help("give one of them a `share`"));
        }
        if let Some((_, entry)) =
            quota().find(|(fleet, _)| fleet.relative_f.is_none() && quota().any(|(f, _)| f.relative_f.is_some()))
        {
            entry.need("relative_f", "once one fleet with a share has it, all need it")?;
        }
        let sharing = quota().find(|(fleet, _)| fleet.history.is_none());
        match (sharing, &history) {
            (Some((_, entry)), None) if calendar.history_years() > 0 => {
                entry.need("history", "its past catches; or give the total as `catch` under [history]")?;
            }
            (None, Some(total)) => {
                return Err(total.error("every fleet has its own `history`").help("remove this total"));
            }
            _ => {}
        }
        Ok(Self { fleets, gears: gears.len(), seasons, history, catchability, first_projected: calendar.first })
    }

    pub fn gear_of(&self, entry: &Entry) -> Result<(usize, usize)> {
        let names: Vec<(&str, (usize, usize))> =
            self.fleets.iter().enumerate().map(|(i, fleet)| (fleet.name.as_str(), (i, fleet.gear))).collect();
        entry.choice(&names)
    }

    /// `amount` in each season: its own value if it has one, else its share of the year's.
    fn by_season<N: Scalar>(&self, fleet: &Fleet, amount: &Setting, year: i32, case: &Case<N>) -> Vec<N> {
        let points = (0..self.seasons).map(|season| Point { season, ..Point::year(year) });
        if amount.varies_with(Axes::SEASON) {
            return points.map(|point| amount.at(point, case)).collect();
        }
        let shares: Vec<N> = points.map(|point| fleet.season_shares.at(point, case)).collect();
        check_sum(&shares, &fleet.season_shares, &format!("the season shares of `{}`", fleet.name), case);
        let whole = amount.at(Point::year(year), case);
        shares.into_iter().map(|share| share * whole).collect()
    }

    /// A fleet's share of the TAC. The past takes the first projected year's, if it needs any.
    fn share<N: Scalar>(&self, fleet: &Fleet, year: i32, case: &Case<N>) -> N {
        if fleet.kind == Kind::Quota {
            fleet.amount.at(Point::year(year.max(self.first_projected)), case)
        } else {
            0.0.into()
        }
    }

    fn past_catch<N: Scalar>(&self, fleet: &Fleet, year: i32, case: &Case<N>) -> Vec<N> {
        match (&fleet.history, &self.history) {
            (Some(own), _) => self.by_season(fleet, own, year, case),
            (None, Some(total)) if fleet.kind == Kind::Quota => {
                let sharing = self.fleets.iter().filter(|fleet| fleet.history.is_none());
                let part =
                    self.share(fleet, year, case).per(N::total(sharing.map(|fleet| self.share(fleet, year, case))));
                self.by_season(fleet, total, year, case).into_iter().map(|catch| catch * part).collect()
            }
            _ => vec![0.0.into(); self.seasons],
        }
    }

    /// In the history the amounts are catches, which the step takes as shares of a TAC of 1.
    pub fn settings<N: Scalar>(&self, year: i32, case: &Case<N>, row: &mut Vec<N>) {
        let at = |setting: &Setting| setting.at(Point::year(year.max(self.first_projected)), case);
        let shares: Vec<N> = self.fleets.iter().map(|fleet| self.share(fleet, year, case)).collect();
        let first = self.fleets.iter().find(|fleet| fleet.kind == Kind::Quota).unwrap_or(&self.fleets[0]);
        check_sum(&shares, &first.amount, "the fleets' shares of the TAC", case);
        row.push(at(&self.catchability));
        for (fleet, share) in self.fleets.iter().zip(shares) {
            if year < self.first_projected {
                row.extend([share, 0.0.into(), 1.0.into(), at(&fleet.price)]);
                row.extend(self.past_catch(fleet, year, case));
            } else {
                row.extend([share, at(&fleet.sd), at(&fleet.bias), at(&fleet.price)]);
                row.extend(self.by_season(fleet, &fleet.amount, year, case));
            }
        }
    }

    /// For each gear and season, the quota fleets' share of the TAC; and for each gear, its part of
    /// the fishing mortality if the study gives it.
    pub fn allocation(&self, case: &Case<f64>) -> (Vec<f64>, Option<Vec<f64>>) {
        let mut shares = vec![0.0; self.gears * self.seasons];
        let mut mortality = vec![0.0; self.gears];
        for fleet in self.fleets.iter().filter(|fleet| fleet.kind == Kind::Quota) {
            for (season, share) in
                self.by_season(fleet, &fleet.amount, self.first_projected, case).into_iter().enumerate()
            {
                shares[fleet.gear * self.seasons + season] += share;
            }
            mortality[fleet.gear] += fleet.relative_f.as_ref().map_or(0.0, |f| f.at(Point::default(), case));
        }
        let total: f64 = mortality.iter().sum();
        (shares, (total > 0.0).then(|| mortality.iter().map(|f| f / total).collect()))
    }

    /// Whether more than one gear shares the TAC.
    pub fn has_several_quota_gears(&self) -> bool {
        let mut gears = self.fleets.iter().filter(|fleet| fleet.kind == Kind::Quota).map(|fleet| fleet.gear);
        gears.next().is_some_and(|first| gears.any(|gear| gear != first))
    }

    /// `mix` is each gear's part of the fishing mortality under advice as effort.
    pub fn aim<N: Real>(&self, year: &Year<N>, row: &mut Row<N>, advice: Advice<N>, mix: &[N]) -> Aims<N> {
        let [catchability] = row.take();
        let (mut aims, mut shares, mut amounts, mut prices) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for fleet in &self.fleets {
            let [share, sd, bias, price] = row.take();
            let (by_season, error) = (row.slice(self.seasons), (sd * year.draw(fleet.stream)).exp());
            aims.extend(by_season.iter().map(|&amount| amount * bias * error));
            amounts.push(N::total(by_season.iter().copied()));
            shares.push(share);
            prices.push(price);
        }
        let mut parts = aims.clone();
        let mut demands = Vec::new();
        for (gear, mix) in mix.iter().enumerate() {
            let members: Vec<usize> = (0..self.fleets.len()).filter(|&f| self.fleets[f].gear == gear).collect();
            let effort = match self.fleets[members[0]].kind {
                Kind::Quota if self.has_several_quota_gears() => mix.per(N::total(members.iter().map(|&f| amounts[f]))),
                _ => 1.0.into(),
            };
            for season in 0..self.seasons {
                let aim = N::total(members.iter().map(|f| aims[f * self.seasons + season]));
                for f in &members {
                    let part = &mut parts[f * self.seasons + season];
                    *part = if members.len() == 1 { 1.0.into() } else { part.per(aim) };
                }
                demands.push(match self.fleets[members[0]].kind {
                    Kind::Fixed => {
                        Demand { catch: aim, harvest: 0.0.into(), effort: 0.0.into(), by_effort: 0.0.into() }
                    }
                    _ => Demand {
                        catch: advice.tac * aim,
                        harvest: advice.harvest * aim,
                        effort: advice.effort * (catchability * effort * aim),
                        by_effort: advice.by_effort,
                    },
                });
            }
        }
        Aims { demands, parts, shares, amounts, prices, catchability }
    }
}

fn check_sum<N: Scalar>(shares: &[N], setting: &Setting, what: &str, case: &Case<N>) {
    let sum: f64 = shares.iter().map(|share| share.value()).sum();
    if (sum - 1.0).abs() > 1e-6 {
        let shares: Vec<String> =
            shares.iter().filter(|share| share.value() > 0.0).map(|share| share.value().to_string()).collect();
        let message = format!("{what} sum to {}: {}", (sum * 1e9).round() / 1e9, shares.join(" + "));
        case.fail(|| setting.error(message).help("make them sum to 1; a third can be written \"1/3\""));
    }
}
