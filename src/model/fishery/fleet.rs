//! The fleets of an operating model, as the study describes them. `implementation` has what they do in a year.
//!
//! Fleets that fish alike are pooled into one gear, so that the stock has fewer of them to reckon with.

use super::{Calendar, stream};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::noise::{Shape, Stream};
use crate::model::setting::{Axes, Bounds, Section, Setting, SettingReader};
use crate::model::stock::{Dynamics, Stock};

pub use super::implementation::{Advice, Aims};

const MAX_FLEETS: usize = 32;
const KEYS: [&str; 11] = [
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
}

#[derive(Debug)]
pub struct Fleet {
    pub name: String,
    pub kind: Kind,
    pub gear: usize,
    pub reported: bool,
    /// The share, or the catch in tonnes.
    pub(super) amount: Setting,
    pub(super) history: Option<Setting>,
    pub(super) season_shares: Setting,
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
    /// The past catch of the quota fleets that have no history of their own.
    pub(super) history: Option<Setting>,
    /// Fishing mortality per unit of effort.
    pub(super) catchability: Setting,
    pub(super) first_projected: i32,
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
        Self { kind, keys: stock.gear_keys().iter().map(describe).collect() }
    }

    /// Two distributions are two draws, however alike they are written.
    fn is_alike(&self, other: &Self) -> bool {
        self == other && !self.keys.contains("\"distribution\"")
    }
}

impl Fleet {
    /// The fleet's kind, and its share or its catch.
    fn read_amount(section: &mut Section, is_alone: bool) -> Result<(Kind, Setting)> {
        let given = section.entry.one_of(&["share", "share_outside", "catch"])?;
        Ok(match given.map(|given| given.key.as_str()) {
            Some("catch") => (Kind::Fixed, section.need("catch", "", Axes::YEAR | Axes::SEASON, Bounds::NOT_NEGATIVE)?),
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
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let seasons = section.reader.classes.season_count();
        let by_season = Axes::YEAR | Axes::SEASON;
        let sd = section.or("sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let fleet = Self {
            name: section.entry.key.clone(),
            reported: section.plain("reported", true, Entry::flag)?,
            history: section.maybe("history", by_season, Bounds::NOT_NEGATIVE)?,
            season_shares: section.or("season_shares", 1.0 / seasons as f64, by_season, Bounds::SHARE)?,
            autocorrelation: section.or("autocorrelation", 0.0, Axes::NONE, Bounds::CORRELATION)?,
            bias: section.or("bias", 1.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            price: section.or("price", 0.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            relative_f: section.maybe("relative_f", Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            stream: stream(streams, format!("catch_{}", section.entry.key), Shape::Normal, &sd),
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
        history: Option<Setting>,
        catchability: Setting,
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
            let gear = gears.iter().position(|known| known.is_alike(&text)).unwrap_or(gears.len());
            if gear == gears.len() {
                stock.add_gear(&mut section)?;
                gears.push(text);
            }
            fleets.push(Fleet::read(&mut section, kind, amount, gear, streams)?);
        }
        let this = Self {
            fleets,
            gears: gears.len(),
            seasons: reader.classes.season_count(),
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
            if self.quota().count() == 1 {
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

    /// The position of the fleet that `name` names.
    pub fn position_of(&self, name: &Entry) -> Result<usize> {
        let names: Vec<(&str, usize)> = self.fleets.iter().map(|fleet| fleet.name.as_str()).zip(0..).collect();
        name.choice(&names)
    }

    /// The gear of the `fleet` that an index or a quantity names, if it names one.
    pub fn gear_followed_by(&self, measurement: &Entry) -> Result<Option<usize>> {
        measurement.maybe("fleet", |name| Ok(self.fleets[self.position_of(name)?].gear))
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

    /// Whether more than one gear shares the TAC.
    pub fn has_several_quota_gears(&self) -> bool {
        let mut gears = self.quota().map(|fleet| fleet.gear);
        gears.next().is_some_and(|first| gears.any(|gear| gear != first))
    }
}
