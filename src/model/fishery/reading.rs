//! Reads an operating model from the tables of a study.

use std::sync::Arc;

use super::fleet::Fleets;
use super::history::Reference;
use super::observation::{ERROR_KEYS, Follows, INDEX_KEYS, Series, Subject};
use super::reference_points::Proxy;
use super::truth::{Constant, Names, Quantity, Truth};
use super::variation::Variation;
use super::{Calendar, Model};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::language::noise::Stream;
use crate::model::setting::{Axes, Bounds, Data, Section, Setting, SettingReader};
use crate::model::stock::{Dynamics, Lever, Stock};

/// The tables of a study that describe an operating model, and that a `[model]` may override.
pub const MODEL_KEYS: [&str; 10] = [
    "parameters",
    "history",
    "stock",
    "recruitment",
    "fleet",
    "quantity",
    "index",
    "reported_catch",
    "reference",
    "management",
];
const MAX_HISTORY: i32 = 1000;
const MAX_SERIES: usize = 100;

/// What `[history]` says.
struct PastTable {
    calendar: Calendar,
    catch: Option<Setting>,
    tac: Option<Setting>,
}

/// What `[management]` says.
struct Management {
    fixed_tacs: Vec<Setting>,
    fmsy_proxy: Option<Proxy>,
    effort_catchability: Setting,
    levers: Vec<(Lever, Setting)>,
}

/// The table `key` of the study, or an empty one if there is none.
fn table_or_empty(study: &Entry, key: &str) -> Entry {
    study.get(key).cloned().unwrap_or_else(|| Entry::keyed(key, study.replaced(Value::Table(Vec::new()))))
}

impl Model {
    /// Reads the model that `study` describes, to be projected for `years` years from `first`.
    pub fn read(
        name: &str,
        weight: f64,
        study: &Entry,
        first: i32,
        years: usize,
        tables: &[Arc<Data>],
    ) -> Result<Self> {
        let mut reader = SettingReader::new(tables, study.named("parameters")?);
        let mut streams = Vec::new();

        let recruitment = table_or_empty(study, "recruitment");
        Variation::check_keys(&recruitment)?;
        let stock_table = study.need("stock", "a table that describes the population")?;
        let mut stock = Stock::read(stock_table, &recruitment, &mut reader)?;
        let PastTable { calendar, catch, tac } = PastTable::read(study, first, years, &mut reader)?;
        let management = Management::read(study, &stock, &calendar, &mut reader)?;
        let catchability = management.effort_catchability;
        let fleets = Fleets::read(study, catch, catchability, &calendar, &mut stock, &mut reader, &mut streams)?;
        let lead = stock.shape().recruits_lead;
        let variation = Variation::read(stock_table, &recruitment, lead, &calendar, &mut reader, &mut streams)?;

        let names = Names::new(study.named("reference")?, &fleets, study.named("fleet")?)?;
        let mut columns = OwnColumns { names, quantities: Vec::new(), stock: &mut stock, fleets: &fleets };
        columns.read_quantities(study, &mut reader)?;
        let references = Reference::read_all(study.named("reference")?, &columns.names, &calendar)?;
        let series = columns.read_series(study, &calendar, &mut reader, &mut streams)?;
        let OwnColumns { names, quantities, .. } = columns;
        check_stream_names(study, &streams)?;
        reader.notes.extend(names.notes_on_letter_case());

        let of_stock = |setting: &&Setting| stock_reads(setting.path(), &stock);
        Ok(Self {
            name: name.to_owned(),
            shape: stock.shape(),
            unused_parameters: reader.unused_parameters(),
            stock_settings: reader.settings.iter().filter(of_stock).cloned().collect(),
            settings: reader.settings,
            classes: reader.classes,
            distributions: reader.distributions,
            defaults: reader.defaults,
            notes_on_keys: reader.notes,
            supplied_past: None,
            levers: management.levers,
            fixed_tacs: management.fixed_tacs,
            fmsy_proxy: management.fmsy_proxy,
            past_tac: tac,
            weight,
            calendar,
            stock,
            names,
            streams,
            fleets,
            series,
            variation,
            quantities,
            references,
        })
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
        let mut keys = vec!["first_tac", "effort_catchability"];
        keys.extend(Proxy::KEYS);
        keys.extend(stock.levers().iter().map(|lever| lever.name));
        table.only(&keys)?;
        if calendar.history_years() == 0 {
            table.need("first_tac", "under [management]; with no history, a rule has no data to set it from")?;
        }
        let mut section = reader.section(&table, "management");
        let mut management = Self {
            fixed_tacs: read_fixed_tacs(&mut section, calendar)?,
            fmsy_proxy: Proxy::read(&mut section, stock)?,
            effort_catchability: section.or("effort_catchability", 1.0, Axes::YEAR, Bounds::POSITIVE)?,
            levers: Vec::new(),
        };
        for lever in stock.levers() {
            let setting = section.or(lever.name, lever.default, Axes::YEAR | Axes::SEASON, lever.bounds)?;
            management.levers.push((lever, setting));
        }
        Ok(management)
    }
}

/// The columns that the study adds to a year's record, while they are being read.
struct OwnColumns<'a> {
    names: Names,
    /// The study's quantities, and then those that its indices measure.
    quantities: Vec<Quantity>,
    stock: &'a mut Stock,
    fleets: &'a Fleets,
}

impl OwnColumns<'_> {
    fn read_quantities(&mut self, study: &Entry, reader: &mut SettingReader) -> Result<()> {
        let (declared, indices) = (study.named("quantity")?, study.named("index")?);
        if let Some(extra) = declared.get(MAX_SERIES).or(indices.get(MAX_SERIES)) {
            return Err(extra.key_error(format!("a model can have {MAX_SERIES} quantities and {MAX_SERIES} indices")));
        }
        for item in declared {
            // The study's reference points may be made from quantities, so a quantity cannot read them.
            let scope = self.names.scope(Constant::COUNT);
            let mut section = reader.section(item, format!("quantity.{}", item.key));
            self.quantities.push(Quantity::read(&mut section, &[], scope, self.stock, self.fleets)?);
            self.names.add_column(item.key.clone(), item)?;
        }
        Ok(())
    }

    /// The true value that an index follows. One that is measured on the stock gets a column with no name.
    fn read_followed(&mut self, index: &Entry, reader: &mut SettingReader) -> Result<Follows> {
        index.table()?;
        let scope = self.names.scope(usize::MAX);
        let mut section = reader.section(index, format!("index.{}", index.key));
        let other_keys = [&ERROR_KEYS[..], &INDEX_KEYS].concat();
        match Quantity::read(&mut section, &other_keys, scope, self.stock, self.fleets)? {
            Quantity::Formula(formula) => Ok(Follows::Formula(formula)),
            measured => {
                self.quantities.push(measured);
                Ok(Follows::Column(self.names.add_column(String::new(), index)?))
            }
        }
    }

    /// The reported catch, and then each index.
    fn read_series(
        &mut self,
        study: &Entry,
        calendar: &Calendar,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Vec<Series>> {
        let indices = study.named("index")?;
        let followed = indices.iter().map(|index| self.read_followed(index, reader)).collect::<Result<Vec<_>>>()?;

        let reported = table_or_empty(study, "reported_catch");
        let catch = self.subject(reported.only(&ERROR_KEYS)?, Follows::Column(Truth::Reportable as usize))?;
        let mut series =
            vec![Series::read(catch, calendar, &mut reader.section(&reported, "reported_catch"), streams)?];
        for (index, follows) in indices.iter().zip(followed) {
            let subject = self.subject(index, follows)?;
            if let Some(fleet) = subject.fleet {
                reader.notes.extend(note_on_catch_rate(index, &subject.follows, self.fleets, fleet, &self.names));
            }
            let mut section = reader.section(index, format!("index.{}", index.key));
            series.push(Series::read(subject, calendar, &mut section, streams)?);
        }
        Ok(series)
    }

    /// Gives a series its two columns: as observed, and as expected.
    fn subject(&mut self, series: &Entry, follows: Follows) -> Result<Subject> {
        let column = self.names.add_column(series.key.clone(), series)?;
        self.names.add_column(format!("true_{}", series.key), series)?;
        let fleet = series.maybe("fleet", |name| self.fleets.position_of(name))?;
        Ok(Subject { column, follows, fleet })
    }
}

/// Two streams of one name would have the same draws.
fn check_stream_names(study: &Entry, streams: &[Stream]) -> Result<()> {
    for (i, stream) in streams.iter().enumerate() {
        if streams[..i].iter().any(|earlier| earlier.name == stream.name) {
            let error = study.need("index", "")?.key_error(format!("two noise streams are named `{}`", stream.name));
            return Err(error.help("rename that index"));
        }
    }
    Ok(())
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

/// A note if the catch rate of `fleet` follows all fleets' `exploitable`, where its own differs.
fn note_on_catch_rate(
    index: &Entry,
    follows: &Follows,
    fleets: &Fleets,
    fleet: usize,
    names: &Names,
) -> Option<String> {
    let Follows::Formula(formula) = follows else { return None };
    let fleet = &fleets.fleets[fleet];
    let is_its_own = fleets.quota().all(|other| other.gear == fleet.gear);
    (formula.reads(names.column_input(Truth::Exploitable as usize)) && !is_its_own).then(|| {
        format!(
            "index `{}` follows `exploitable`, which is that of all fleets with a share of the TAC; \
             for the catch rate of `{1}`, write `exploitable_{1}`",
            index.key, fleet.name
        )
    })
}

/// Whether the setting at `path` goes into the stock's coefficients.
fn stock_reads(path: &str, stock: &Stock) -> bool {
    // A fleet's, an index's or a quantity's path is SECTION.NAME.KEY.
    let section = path.split('.').next().unwrap_or("");
    let key = path.split('.').nth(2).unwrap_or("");
    match section {
        "stock" => !matches!(path, "stock.mortality_sd" | "stock.mortality_autocorrelation"),
        "fleet" => stock.gear_keys().contains(&key),
        "index" | "quantity" => stock.measurements().keys.contains(&key),
        _ => false,
    }
}
