//! Reads one stock and the fleets that catch it.

use super::{Places, Population};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::language::noise::Stream;
use crate::model::fishery::Calendar;
use crate::model::fishery::benchmark::Benchmark;
use crate::model::fishery::fleet::{Fleets, Surroundings};
use crate::model::fishery::variation::Variation;
use crate::model::setting::{Axes, Bounds, Section, Setting, SettingReader};
use crate::model::stock::{Dynamics, Lever, Stock};

const MAX_HISTORY: i32 = 1000;

/// What every stock of an operating model is told.
#[derive(Clone, Copy)]
pub struct Common<'a> {
    /// The first projected year, and how many there are.
    pub first: i32,
    pub years: usize,
    pub all_fleets: &'a [Entry],
    pub may_pool: bool,
}

/// What `[history]` says.
struct PastTable {
    calendar: Calendar,
    catch: Option<Setting>,
    tac: Option<Setting>,
}

/// What `[management]` says.
struct Management {
    fixed_tacs: Vec<Setting>,
    benchmark: Benchmark,
    effort_catchability: Setting,
    levers: Vec<(Lever, Setting)>,
}

/// The table `key` of the study, or an empty one if there is none.
pub fn table_or_empty(study: &Entry, key: &str) -> Entry {
    study.get(key).cloned().unwrap_or_else(|| Entry::keyed(key, study.replaced(Value::Table(Vec::new()))))
}

impl Population {
    /// Reads the stock that `study` describes, with its years. The reader's classes say which stock it is, and its areas.
    pub fn read(
        study: &Entry,
        common: Common,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<(Self, Calendar)> {
        let Common { first, years, all_fleets, may_pool } = common;
        let recruitment = table_or_empty(study, "recruitment");
        Variation::check_keys(&recruitment)?;
        let stock_table = study.need("stock", "a table that describes the population")?;
        let mut stock = Stock::read(stock_table, &recruitment, reader)?;
        let PastTable { calendar, catch, tac } = PastTable::read(study, first, years, reader)?;
        let management = Management::read(study, &stock, &calendar, reader)?;
        let catchability = management.effort_catchability;
        let around = Surroundings { calendar: &calendar, history: catch, catchability, all_fleets, may_pool };
        let fleets = Fleets::read(study, around, &mut stock, reader, streams)?;
        let population = Self {
            name: reader.classes.stock.as_ref().map_or(String::new(), |stock| stock.name.clone()),
            variation: Variation::read(stock_table, &recruitment, &stock, &calendar, reader, streams)?,
            shape: stock.shape(),
            classes: reader.classes.clone(),
            levers: management.levers,
            fixed_tacs: management.fixed_tacs,
            benchmark: management.benchmark,
            past_tac: tac,
            places: Places::default(),
            stock,
            fleets,
        };
        Ok((population, calendar))
    }
}

impl PastTable {
    fn read(study: &Entry, first: i32, years: usize, reader: &mut SettingReader) -> Result<Self> {
        let history = table_or_empty(study, "history");
        let mut section = reader.section(history.only(&["from", "catch", "tac"])?, "history");
        let catch = section.maybe("catch", Axes::YEAR | Axes::SEASON, Bounds::NOT_NEGATIVE)?;
        let tac = section.maybe("tac", Axes::YEAR, Bounds::NOT_NEGATIVE)?;
        let history_from = first_year_of_history(study, &history, catch.as_ref(), first)?;
        if history_from < first {
            section.assume("from", history_from);
        }
        Ok(Self { calendar: Calendar { history_from, first, years }, catch, tac })
    }
}

impl Management {
    fn read(study: &Entry, stock: &Stock, calendar: &Calendar, reader: &mut SettingReader) -> Result<Self> {
        let table = table_or_empty(study, "management");
        let mut levers = stock.levers();
        let closure = |area| Lever { name: format!("closed_{area}"), default: 0.0, bounds: Bounds::SHARE };
        levers.extend(reader.classes.areas.iter().filter(|_| reader.classes.areas.len() > 1).map(closure));
        let mut keys = vec!["first_tac", "effort_catchability"];
        keys.extend(Benchmark::KEYS);
        keys.extend(levers.iter().map(|lever| lever.name.as_str()));
        table.only(&keys)?;
        if calendar.history_years() == 0 {
            table.need("first_tac", "under [management]; with no history, a rule has no data to set it from")?;
        }
        let mut section = reader.section(&table, "management");
        let mut management = Self {
            fixed_tacs: read_fixed_tacs(&mut section, calendar)?,
            benchmark: Benchmark::read(&mut section, stock)?,
            effort_catchability: section.or("effort_catchability", 1.0, Axes::YEAR, Bounds::POSITIVE)?,
            levers: Vec::new(),
        };
        for lever in levers {
            let setting = section.or(&lever.name, lever.default, Axes::YEAR | Axes::SEASON, lever.bounds)?;
            management.levers.push((lever, setting));
        }
        Ok(management)
    }
}

/// The year in which the model starts: `from`, or else the first year of the table of catches.
fn first_year_of_history(model: &Entry, history: &Entry, catch: Option<&Setting>, first: i32) -> Result<i32> {
    let from = match (history.get("from"), catch.and_then(Setting::table_years)) {
        (Some(from), _) => from.year()?,
        (None, Some((from, _))) => from,
        (None, None) => {
            let fleets_have_none = model.named("fleet")?.iter().all(|fleet| fleet.get("history").is_none());
            if history.entries().is_empty() && fleets_have_none {
                return Ok(first);
            }
            history.need("from", "the first year of the history, under [history]")?.year()?
        }
    };
    let written = history.get("from").or(history.get("catch")).unwrap_or(history);
    if first - from > MAX_HISTORY {
        let message = format!("the history, from {from}, is {} years long; the limit is {MAX_HISTORY}", first - from);
        return Err(written
            .error(message)
            .help(format!("set `from` under [history] to {} or later", first - MAX_HISTORY)));
    }
    if from > first || (from == first && history.get("from").is_none()) {
        let message = format!("the history starts in {from}, which is not before `first_year`, {first}");
        return Err(written
            .error(message)
            .help("`first_year` is the first projected year: set it to the year after the history"));
    }
    Ok(from)
}

/// `first_tac`: one TAC, a list of them from the first projected year on, or a table of those years.
fn read_fixed_tacs(management: &mut Section, calendar: &Calendar) -> Result<Vec<Setting>> {
    const PATH: &str = "management.first_tac";
    let Some(entry) = management.entry.get("first_tac") else { return Ok(Vec::new()) };
    let mut read = |item: &Entry, path: String| management.reader.setting(item, path, Axes::NONE, Bounds::NOT_NEGATIVE);
    let by_year: Option<Vec<(i32, &Entry)>> =
        entry.entries().iter().map(|item| Some((item.key.parse().ok()?, item))).collect();
    let items: Vec<&Entry> = match (&entry.value, by_year) {
        (Value::List(items), _) => items.iter().collect(),
        (Value::Table(_), Some(mut by_year)) => {
            by_year.sort_by_key(|&(year, _)| year);
            if let Some((due, (year, item))) = (calendar.first..).zip(&by_year).find(|(due, (year, _))| due != year) {
                let error = item.key_error(format!("`{PATH}` has {year} where {due} is due"));
                return Err(
                    error.help(format!("give each year in turn from {}; past TACs go under [history]", calendar.first))
                );
            }
            by_year.into_iter().map(|(_, item)| item).collect()
        }
        _ => return Ok(vec![read(entry, PATH.to_owned())?]),
    };
    if items.is_empty() || items.len() > calendar.years {
        let error = entry.error(format!("`{PATH}` has {} values", items.len()));
        return Err(error.help(format!("give 1 to {}, for the first projected years in turn", calendar.years)));
    }
    items.into_iter().zip(calendar.first..).map(|(item, year)| read(item, format!("{PATH}.{year}"))).collect()
}
