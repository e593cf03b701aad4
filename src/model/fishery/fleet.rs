//! The fleets that catch one stock, as the study describes them. `implementation` has what they do in a year.
//!
//! Fleets that fish alike are pooled into one gear, so that the stock has fewer of them to reckon with.

use super::{Calendar, stream};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::noise::{Shape, Stream};
use crate::model::setting::{Axes, Bounds, Section, Setting, SettingReader};
use crate::model::stock::{Dynamics, Stock};

pub const MAX_FLEETS: usize = 64;
const KEYS: [&str; 16] = [
    "f",
    "history_f",
    "area",
    "stops_at",
    "catchability",
    "share",
    "share_outside",
    "catch",
    "history",
    "season_shares",
    "sd",
    "autocorrelation",
    "bias",
    "price",
    "reported",
    "relative_f",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Takes a share of the advice.
    Quota,
    /// Takes a share on top of it.
    Outside,
    /// Takes a catch whatever the advice.
    Fixed,
    /// Fishes at a mortality of its own, whatever the advice.
    Bycatch,
}

#[derive(Debug)]
pub struct Fleet {
    pub name: String,
    /// Its position among all the operating model's fleets, some of which may not catch this stock.
    pub number: usize,
    pub kind: Kind,
    pub gear: usize,
    pub reported: bool,
    /// The share, the catch in tonnes, or the fishing mortality.
    pub(super) amount: Setting,
    /// Its past catches or, if `history_is_f`, its past fishing mortality.
    pub(super) history: Option<Setting>,
    pub(super) history_is_f: bool,
    pub(super) season_shares: Option<Setting>,
    /// This stock's fishing mortality for a unit of the effort that the fleet spends on all its stocks.
    pub(super) catchability: Setting,
    pub(super) sd: Setting,
    pub(super) autocorrelation: Setting,
    pub(super) bias: Setting,
    pub(super) price: Setting,
    pub(super) relative_f: Option<Setting>,
    pub(super) stream: Option<usize>,
}

#[derive(Debug)]
pub struct Fleets {
    pub fleets: Vec<Fleet>,
    pub gears: usize,
    pub(super) seasons: usize,
    /// Those of a fleet that gives none.
    pub(super) usual_season_shares: Vec<f64>,
    /// The past catch of the quota fleets that have no history of their own.
    pub(super) history: Option<Setting>,
    /// Fishing mortality per unit of effort.
    pub(super) catchability: Setting,
    pub(super) first_projected: i32,
}

/// What the rest of an operating model tells the fleets of one stock.
pub struct Surroundings<'a> {
    pub calendar: &'a Calendar,
    /// The past catch of the quota fleets that have no history of their own.
    pub history: Option<Setting>,
    /// Fishing mortality per unit of effort.
    pub catchability: Setting,
    /// All the operating model's fleets.
    pub all_fleets: &'a [Entry],
    /// Whether fleets that fish alike may be pooled. They cannot be if they may be advised apart.
    pub may_pool: bool,
}

/// How fleets are told to fish alike: by their kind, and by the text of the keys that say how they fish.
#[derive(PartialEq)]
struct GearText {
    kind: Kind,
    keys: String,
}

impl GearText {
    fn of(kind: Kind, fleet: &Entry, stock: &Stock) -> Self {
        let describe = |key: &&str| fleet.get(key).map_or(String::new(), |value| format!("{key}={}", value.to_json()));
        let by_past_f = fleet.get("history_f").map(|_| "by F".to_owned());
        Self { kind, keys: stock.gear_keys().iter().chain(&["area"]).map(describe).chain(by_past_f).collect() }
    }

    /// Two distributions are two draws, however alike they are written.
    fn is_alike(&self, other: &Self) -> bool {
        self == other && !self.keys.contains("\"distribution\"")
    }
}

impl Fleet {
    /// The fleet's kind, and its share or its catch.
    fn read_amount(section: &mut Section, is_alone: bool) -> Result<(Kind, Setting)> {
        let given = section.entry.one_of(&["share", "share_outside", "catch", "f"])?;
        Ok(match given.map(|given| given.key.as_str()) {
            Some("catch") => (Kind::Fixed, section.need("catch", "", Axes::YEAR | Axes::SEASON, Bounds::NOT_NEGATIVE)?),
            Some("f") => (Kind::Bycatch, section.need("f", "", Axes::YEAR | Axes::SEASON, Bounds::RATE)?),
            Some("share_outside") => {
                (Kind::Outside, section.need("share_outside", "", Axes::YEAR, Bounds::NOT_NEGATIVE)?)
            }
            None if is_alone => (Kind::Quota, 1.0.into()),
            _ => {
                let meaning = "its share of the TAC; or a fixed `catch`";
                (Kind::Quota, section.need("share", meaning, Axes::YEAR, Bounds::SHARE)?)
            }
        })
    }

    fn read(
        section: &mut Section,
        kind: Kind,
        amount: Setting,
        gear: usize,
        number: usize,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let seasons = section.reader.classes.season_count();
        let by_season = Axes::YEAR | Axes::SEASON;
        let sd = section.or("sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let history_is_f = section.entry.one_of(&["history", "history_f"])?.is_some_and(|given| given.key != "history");
        let stream_name = super::stream_of(&format!("catch_{}", section.entry.key), &section.reader.classes);
        let mut catchability = 1.0.into();
        if section.reader.classes.stock.is_some() {
            catchability = section.or("catchability", 1.0, Axes::YEAR, Bounds::POSITIVE)?;
        } else {
            section.entry.without(&["stops_at", "catchability"], "in a study with no `stocks`")?;
        }
        let fleet = Self {
            name: section.entry.key.clone(),
            reported: section.plain("reported", true, Entry::flag)?,
            history: match history_is_f {
                true => section.maybe("history_f", by_season, Bounds::RATE)?,
                false => section.maybe("history", by_season, Bounds::NOT_NEGATIVE)?,
            },
            season_shares: section.maybe("season_shares", by_season, Bounds::SHARE)?,
            autocorrelation: section.or("autocorrelation", 0.0, Axes::NONE, Bounds::CORRELATION)?,
            bias: section.or("bias", 1.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            price: section.or("price", 0.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            relative_f: section.maybe(
                "relative_f",
                if seasons > 1 { by_season } else { Axes::YEAR },
                Bounds::NOT_NEGATIVE,
            )?,
            stream: stream(streams, stream_name, Shape::Normal, &sd),
            number,
            history_is_f,
            catchability,
            kind,
            gear,
            amount,
            sd,
        };
        if fleet.stream.is_none() {
            section.idle(&["autocorrelation"], "while `sd` is 0");
        }
        if seasons == 1 {
            section.idle(&["season_shares"], "on a stock with no seasons");
        }
        if kind != Kind::Quota {
            section.idle(&["relative_f"], "on a fleet with no `share` of the TAC");
        } else if fleet.amount.number() == Some(0.0) && fleet.relative_f.as_ref().and_then(Setting::number) != Some(0.0)
        {
            section.idle(&["relative_f"], "while `share` is 0");
        }
        Ok(fleet)
    }
}

impl Fleets {
    pub fn read(
        model: &Entry,
        around: Surroundings,
        stock: &mut Stock,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let table = model.need("fleet", "a table for each fleet, such as [fleet.trawl]")?;
        let entries = model.named("fleet")?;
        let Surroundings { calendar, history, catchability, all_fleets, may_pool } = around;
        if let Some(stock) = reader.classes.stock.as_ref().filter(|_| entries.is_empty()) {
            let error = table.key_error(format!("no fleet catches `{}`", stock.name));
            return Err(error.help(format!("give a fleet a table for it, as in [fleet.trawl.{}]", stock.name)));
        }
        let usual_season_shares = stock.usual_season_shares();
        // All keys come first, as a mistyped one in a new fleet is often why an older fleet lacks something.
        for entry in entries {
            entry.only(&[&KEYS, stock.gear_keys()].concat())?;
        }
        let mut gears: Vec<GearText> = Vec::new();
        let mut fleets = Vec::new();
        for entry in entries {
            let mut section = reader.section(entry, format!("fleet.{}", entry.key));
            let (kind, amount) = Fleet::read_amount(&mut section, entries.len() == 1)?;
            let text = GearText::of(kind, entry, stock);
            let gear = gears.iter().position(|known| may_pool && known.is_alike(&text)).unwrap_or(gears.len());
            if gear == gears.len() {
                stock.add_gear(&mut section)?;
                gears.push(text);
            }
            let is_even = usual_season_shares.iter().all(|&share| share == usual_season_shares[0]);
            section.assume(
                "season_shares",
                if is_even { usual_season_shares[0].to_string() } else { "season_lengths".into() },
            );
            if section.reader.classes.areas.len() > 1 {
                section.assume("area", "all");
            }
            let number = all_fleets.iter().position(|known| known.key == entry.key).unwrap_or(0);
            fleets.push(Fleet::read(&mut section, kind, amount, gear, number, streams)?);
        }
        let this = Self {
            fleets,
            gears: gears.len(),
            seasons: reader.classes.season_count(),
            usual_season_shares,
            history,
            catchability,
            first_projected: calendar.first,
        };
        if this.quota().next().is_none() {
            return Err(table.key_error("no fleet takes the TAC").help("give one of them a `share`"));
        }
        this.check_relative_f(entries, reader)?;
        this.check_past_catches(entries, calendar, reader)?;
        Ok(this)
    }

    fn check_relative_f(&self, entries: &[Entry], reader: &mut SettingReader) -> Result<()> {
        let quota = self.fleets.iter().zip(entries).filter(|(fleet, _)| fleet.kind == Kind::Quota);
        for (fleet, entry) in quota.filter(|_| self.has_relative_f()) {
            entry.need("relative_f", "once one fleet with a share has it, all need it")?;
            if self.quota().count() == 1 && !self.has_relative_f_by_season() {
                let mut section = reader.section(entry, format!("fleet.{}", fleet.name));
                section.idle(&["relative_f"], "on the only fleet with a share of the TAC");
            }
        }
        Ok(())
    }

    fn check_past_catches(&self, entries: &[Entry], calendar: &Calendar, reader: &mut SettingReader) -> Result<()> {
        if let Some(total) = &self.history
            && self.quota().all(|fleet| fleet.history.is_some())
        {
            return Err(total.error("every fleet has its own `history`").help("remove this total"));
        }
        if calendar.history_years() == 0 {
            return Ok(());
        }
        for (fleet, entry) in self.fleets.iter().zip(entries).filter(|(fleet, _)| fleet.history.is_none()) {
            if fleet.kind != Kind::Quota {
                reader.notes.push(format!(
                    "fleet `{}` has no `history`, so it caught nothing before {}; give its past catches, or `history = 0`",
                    fleet.name, calendar.first
                ));
            } else if self.history.is_none() {
                entry.need("history", "its past catches; or give the total as `catch` under [history]")?;
            }
        }
        Ok(())
    }

    /// The position here of the operating model's fleet `number`, if it catches this stock.
    pub fn position_of(&self, number: usize) -> Option<usize> {
        self.fleets.iter().position(|fleet| fleet.number == number)
    }

    pub fn is_quota_gear(&self, gear: usize) -> bool {
        self.quota().any(|fleet| fleet.gear == gear)
    }

    /// The names of the fleets that are pooled into `gear`.
    pub fn gear_name(&self, gear: usize) -> String {
        let names: Vec<&str> = self.members(gear).iter().map(|&f| self.fleets[f].name.as_str()).collect();
        names.join(" + ")
    }

    /// The fleets that share the TAC.
    pub fn quota(&self) -> impl Iterator<Item = &Fleet> {
        self.fleets.iter().filter(|fleet| fleet.kind == Kind::Quota)
    }

    /// The positions of the fleets that are pooled into `gear`.
    pub fn members(&self, gear: usize) -> Vec<usize> {
        (0..self.fleets.len()).filter(|&fleet| self.fleets[fleet].gear == gear).collect()
    }

    /// Whether the study says how fishing mortality is divided among the fleets that share the TAC.
    pub fn has_relative_f(&self) -> bool {
        self.quota().any(|fleet| fleet.relative_f.is_some())
    }

    /// Whether it also says how among the seasons.
    pub fn has_relative_f_by_season(&self) -> bool {
        self.quota().any(|fleet| fleet.relative_f.as_ref().is_some_and(|part| part.varies_with(Axes::SEASON)))
    }

    /// Whether more than one gear shares the TAC.
    pub fn has_several_quota_gears(&self) -> bool {
        let mut gears = self.quota().map(|fleet| fleet.gear);
        gears.next().is_some_and(|first| gears.any(|gear| gear != first))
    }
}
