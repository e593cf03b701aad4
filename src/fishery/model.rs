//! An operating model: how it is read, and the stages of one year in it.

use std::sync::Arc;

use super::fleet::{Advice, Aims, Fleets};
use super::history::Reference;
use super::observation::{ERROR_KEYS, Follows, INDEX_KEYS, Past, Series};
use super::reference_points::Proxy;
use super::truth::{Constant, Names, Quantity, Truth};
use super::variation::Variation;
use super::{Row, Year};
use crate::error::Result;
use crate::noise::{PastDraws, Stream};
use crate::number::{Real, Scalar};
use crate::stock::{Curve, Drivers, Dynamics, Lever, Outcome, Shape, Stock};
use crate::study::{
    Assumed, Axes, Bounds, Case, Classes, Data, Distribution, Entry, Point, Section, Setting, SettingReader, Value,
};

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calendar {
    pub history_from: i32,
    /// The first projected year.
    pub first: i32,
    pub years: usize,
}

impl Calendar {
    pub fn last(&self) -> i32 {
        self.first + self.years as i32 - 1
    }

    pub fn history_years(&self) -> usize {
        (self.first - self.history_from) as usize
    }
}

#[derive(Debug)]
pub struct Model {
    pub name: String,
    pub weight: f64,
    pub calendar: Calendar,
    pub stock: Stock,
    pub shape: Shape,
    pub classes: Classes,
    pub names: Names,
    pub streams: Vec<Stream>,
    pub distributions: Vec<Distribution>,
    pub fleets: Fleets,
    /// The reported catch, then the indices.
    pub series: Vec<Series>,
    pub levers: Vec<(Lever, Setting)>,
    pub fmsy_proxy: Option<Proxy>,
    pub unused_parameters: Vec<Entry>,
    /// The defaults that the model takes.
    pub defaults: Vec<Assumed>,
    /// The draws that `--noise` supplies for years of the history.
    pub supplied_past: Option<PastDraws>,
    /// The TACs that are already set, for the first projected years in turn.
    pub(super) fixed_tacs: Vec<Setting>,
    pub(super) notes_on_keys: Vec<String>,
    pub(super) past_tac: Option<Setting>,
    pub(super) variation: Variation,
    pub(super) quantities: Vec<Quantity>,
    pub(super) references: Vec<Reference>,
    /// Every setting, and those of them that the stock's coefficients come from.
    pub(super) settings: Vec<Setting>,
    pub(super) stock_settings: Vec<Setting>,
}

/// Where a replicate's unnamed constants lie, after the named ones.
pub(super) struct Unnamed {
    /// The curve's bend and shape, and the TACs that are already set.
    pub bend: usize,
    pub first_tac: usize,
    /// Each gear's part of the fishing mortality over its share of the TAC, each series' fitted
    /// catchability, and the deviations to resample.
    pub f_per_share: usize,
    pub scales: usize,
    pub pool: usize,
}

impl Model {
    pub fn read(
        (name, weight): (&str, f64),
        entry: &Entry,
        (first, years): (i32, usize),
        tables: &[Arc<Data>],
    ) -> Result<Self> {
        let empty = |key: &str| Entry::keyed(key, entry.replaced(Value::Table(Vec::new())));
        let table = |key: &str| entry.get(key).cloned().unwrap_or_else(|| empty(key));
        let [recruitment, history, management, reported] =
            ["recruitment", "history", "management", "reported_catch"].map(table);
        let mut reader = SettingReader::new(tables, entry.named("parameters")?);
        let mut streams = Vec::new();

        Variation::check_keys(&recruitment)?;
        let stock_entry = entry.need("stock", "a table that describes the population")?;
        let mut stock = Stock::read(stock_entry, &recruitment, &mut reader)?;

        let mut section = reader.section(history.only(&["from", "catch", "tac"])?, "history");
        let past_catch = section.maybe("catch", Axes::YEAR | Axes::SEASON, Bounds::NOT_NEGATIVE)?;
        let past_tac = section.maybe("tac", Axes::YEAR, Bounds::NOT_NEGATIVE)?;
        let history_from = first_year_of_history(entry, &history, past_catch.as_ref(), first)?;
        if history_from < first {
            section.assume("from", history_from);
        }
        let calendar = Calendar { history_from, first, years };

        let levers = stock.levers();
        management.only(
            &[
                &["first_tac", "effort_catchability"][..],
                &Proxy::KEYS,
                &levers.iter().map(|lever| lever.name).collect::<Vec<_>>(),
            ]
            .concat(),
        )?;
        if history_from == first {
            management.need("first_tac", "under [management]; with no history, a rule has no data to set it from")?;
        }
        let mut section = reader.section(&management, "management");
        let fixed_tacs = read_fixed_tacs(&mut section, &calendar)?;
        let fmsy_proxy = Proxy::read(&mut section, &stock)?;
        let effort = section.or("effort_catchability", 1.0, Axes::YEAR, Bounds::POSITIVE)?;
        let lever = |lever: Lever| {
            section.or(lever.name, lever.default, Axes::YEAR | Axes::SEASON, lever.bounds).map(|value| (lever, value))
        };
        let levers = levers.into_iter().map(lever).collect::<Result<Vec<_>>>()?;

        let fleets = Fleets::read(entry, (past_catch, effort), &calendar, &mut stock, &mut reader, &mut streams)?;
        let variation = Variation::read(
            (stock_entry, &recruitment),
            stock.shape().recruits_lead,
            &calendar,
            &mut reader,
            &mut streams,
        )?;
        let mut names = Names::new(entry.named("reference")?, &fleets, entry.named("fleet")?)?;
        let (declared, indices) = (entry.named("quantity")?, entry.named("index")?);
        if let Some(extra) = declared.get(MAX_SERIES).or(indices.get(MAX_SERIES)) {
            return Err(extra.key_error(format!("a model can have {MAX_SERIES} quantities and {MAX_SERIES} indices")));
        }
        let mut quantities = Vec::new();
        for item in declared {
            let (place, scope) = ((item, format!("quantity.{}", item.key)), names.scope(Constant::NAMES.len()));
            quantities.push(Quantity::read(place, &[], scope, &mut stock, &fleets, &mut reader)?);
            names.add_column(item.key.clone(), item)?;
        }
        let references = Reference::read_all(entry.named("reference")?, &names, &calendar)?;
        let mut followed = Vec::new();
        for item in indices {
            item.table()?;
            let (place, scope) = ((item, format!("index.{}", item.key)), names.scope(usize::MAX));
            followed.push(
                match Quantity::read(
                    place,
                    &[&ERROR_KEYS[..], &INDEX_KEYS].concat(),
                    scope,
                    &mut stock,
                    &fleets,
                    &mut reader,
                )? {
                    Quantity::Formula(formula) => Follows::Formula(formula),
                    measured => {
                        quantities.push(measured);
                        Follows::Column(names.add_column(String::new(), item)?)
                    }
                },
            );
        }

        let mut series = Vec::new();
        let catch = (reported.only(&ERROR_KEYS)?, Follows::Column(Truth::Reportable as usize));
        for (item, follows) in std::iter::once(catch).chain(indices.iter().zip(followed)) {
            let column = names.add_column(item.key.clone(), item)?;
            names.add_column(format!("true_{}", item.key), item)?;
            let fleet = item.maybe("fleet", |fleet| fleets.gear_of(fleet))?.map(|(fleet, _)| fleet);
            if let Some(fleet) = fleet {
                reader.notes.extend(note_on_catch_rate(item, &follows, &fleets, fleet, &names));
            }
            let (path, past) = if series.is_empty() {
                (item.key.clone(), Past::Model)
            } else {
                (format!("index.{}", item.key), Past::None)
            };
            series.push(Series::read(
                (&item.key, column),
                follows,
                (fleet, past),
                &calendar,
                &mut reader.section(item, path),
                &mut streams,
            )?);
        }
        if let Some((_, twice)) =
            streams.iter().enumerate().find(|(i, a)| streams[..*i].iter().any(|b| a.name == b.name))
        {
            return Err(entry
                .need("index", "")?
                .key_error(format!("two noise streams are named `{}`", twice.name))
                .help("rename that index"));
        }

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
            weight,
            calendar,
            stock,
            names,
            streams,
            fleets,
            series,
            levers,
            fixed_tacs,
            fmsy_proxy,
            past_tac,
            variation,
            quantities,
            references,
        })
    }

    /// The year at whose end a rule first gives advice.
    pub fn first_decision(&self) -> i32 {
        self.calendar.first - 1 + self.fixed_tac_years() as i32
    }

    /// For how many years from the first the TAC is already set.
    pub fn fixed_tac_years(&self) -> usize {
        self.fixed_tacs.len()
    }

    /// Those years' TACs, in tonnes, from among a replicate's constants.
    pub fn fixed_tacs<'c, N>(&self, constants: &'c [N]) -> &'c [N] {
        &constants[self.unnamed().first_tac..][..self.fixed_tac_years()]
    }

    /// Each series' name in a rule, and its lag.
    pub fn rule_series(&self) -> Vec<(&str, usize)> {
        let name = |i: usize| if i == 0 { "catch" } else { self.series[i].name.as_str() };
        (0..self.series.len()).map(|i| (name(i), self.series[i].lag)).collect()
    }

    /// Whether each replicate needs its own history and reference points.
    pub fn is_uncertain(&self) -> bool {
        let random_past = match self.variation.random_years_of_history() {
            0 => false,
            // With a lag, the last step's recruits belong to the projection, and the history need not see them.
            1 => self.shape.recruits_lead == 0 || self.first_recruits_reach_far(),
            _ => true,
        };
        random_past || self.has_simulated_data() || self.settings.iter().any(|s| s.varies_with(Axes::REPLICATE))
    }

    /// Whether the history takes any random draws.
    pub(super) fn has_random_history(&self) -> bool {
        self.variation.random_years_of_history() > 0 || self.has_simulated_data()
    }

    fn has_simulated_data(&self) -> bool {
        self.series.iter().any(|series| matches!(series.past, Past::Simulated))
    }

    /// Checks that every table of draws has rows for this many replicates.
    pub fn covers(&self, replicates: usize) -> Result<()> {
        self.settings.iter().try_for_each(|setting| setting.covers(replicates))
    }

    /// Whether the stock has the same coefficients in two years.
    pub fn same_era(&self, a: i32, b: i32) -> bool {
        self.stock_settings.iter().all(|setting| setting.same_in(a, b, self.calendar.first))
    }

    /// Whether an index, a quantity or a reference point reads formula input `input`.
    pub fn reads(&self, input: usize) -> bool {
        let follows = |series: &Series| matches!(&series.follows, Follows::Formula(formula) if formula.reads(input));
        self.series.iter().any(follows)
            || self.quantities.iter().any(|quantity| quantity.reads(input))
            || self.references.iter().any(|reference| reference.machine.reads(input))
    }

    /// The columns of the trajectory and history tables.
    pub fn output_columns(&self) -> Vec<usize> {
        let fleets = self.fleets.fleets.len();
        let quantities = (Truth::fleet_catch(fleets)..self.series[0].column)
            .filter(|&column| !self.names.columns[column].is_empty());
        let series = self.series[1..].iter().map(|series| series.column);
        (0..Truth::F as usize)
            .chain((0..fleets).map(Truth::fleet_catch))
            .chain(series)
            .chain([Truth::F as usize])
            .chain(quantities)
            .collect()
    }

    pub(super) fn unnamed(&self) -> Unnamed {
        let bend = self.names.constants.len();
        let first_tac = bend + 2;
        let f_per_share = first_tac + self.fixed_tac_years();
        let scales = f_per_share + self.shape.gears;
        let pool = scales + self.series.len();
        Unnamed { bend, first_tac, f_per_share, scales, pool }
    }

    pub(super) fn curve<N: Real>(&self, constants: &[N]) -> Curve<N> {
        let (ssb0, recruits0, at) =
            (constants[Constant::Ssb0 as usize], constants[Constant::Recruits0 as usize], self.unnamed().bend);
        Curve { kind: self.shape.curve, ssb0, recruits0, bend: constants[at], shape: constants[at + 1] }
    }

    /// The length of the memory: that of nature, then each series' last error, then each fleet's.
    pub(super) fn memory_len(&self) -> usize {
        Variation::MEMORY + self.series.len() + self.fleets.memory_len()
    }

    pub(super) fn lever_values<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let seasons = || (0..self.shape.seasons).map(|season| Point { season, ..Point::year(year) });
        let values: Vec<N> =
            self.levers.iter().flat_map(|(_, setting)| seasons().map(|point| setting.at(point, case))).collect();
        for point in seasons() {
            let own: Vec<f64> =
                values.iter().skip(point.season).step_by(self.shape.seasons).map(|n| n.value()).collect();
            if let Some((levers, fault)) = self.stock.lever_conflict(&own) {
                let [first, second] = levers.map(|lever| &self.levers[lever].1);
                let error = first.with_rows(first.error(format!("in {year}, {fault}")), &point, case);
                case.fail(|| second.with_rows(error, &point, case).help("change one of them; 0 is no limit"));
            }
        }
        values
    }

    /// The settings of every stage in `year`.
    pub(super) fn settings_in<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let mut row = self.lever_values(year, case);
        self.fleets.settings(year, case, &mut row);
        self.variation.settings(year, case, &mut row);
        self.series.iter().for_each(|series| series.settings(year, case, &mut row));
        row
    }

    /// The stages before the stock's step. Returns the rest of the year's settings too.
    pub(super) fn drive<'a, N: Real>(
        &self,
        year: &Year<'a, N>,
        advice: Advice<N>,
        memory: &mut [N],
    ) -> (Drivers<N>, Aims<N>, &'a [N]) {
        let (at, mut row) = (self.unnamed(), Row(year.settings));
        let levers = row.slice(self.levers.len() * self.shape.seasons).to_vec();
        let mut drivers = Drivers::calm(&self.shape, self.curve(year.constants), levers);
        let fleets_errors = &mut memory[Variation::MEMORY + self.series.len()..];
        let aims = self.fleets.aim(year, &mut row, advice, &year.constants[at.f_per_share..at.scales], fleets_errors);
        drivers.demands.clone_from(&aims.demands);
        self.variation.vary(year, &mut row, &year.constants[at.pool..], memory, &mut drivers);
        (drivers, aims, row.0)
    }

    /// For each fleet, 1 if it caught anything.
    pub(super) fn fished<N: Real>(&self, aims: &Aims<N>, outcome: &Outcome<N>) -> Vec<N> {
        let by_gear =
            |gear: usize| N::total(outcome.catch[gear * self.shape.seasons..][..self.shape.seasons].iter().copied());
        self.fleets
            .fleets
            .iter()
            .zip(&aims.amounts)
            .map(|(fleet, amount)| amount.more(0.0) * by_gear(fleet.gear).more(0.0))
            .collect()
    }

    /// Fills in the series' columns of `record`. `settings` is what [`Self::drive`] left.
    pub(super) fn observe<N: Real>(
        &self,
        year: &Year<N>,
        settings: &[N],
        fished: &[N],
        memory: &mut [N],
        record: &mut [N],
    ) {
        let (mut row, scales) = (Row(settings), &year.constants[self.unnamed().scales..]);
        for (i, series) in self.series.iter().enumerate() {
            let quantity = series.quantity(&self.names, year.year, year.constants, record);
            let fished = series.fleet.map_or(1.0.into(), |fleet| fished[fleet]);
            let values =
                series.observe(year, &mut row, quantity, (scales[i], fished), &mut memory[Variation::MEMORY + i]);
            record[series.column..][..2].copy_from_slice(&values);
        }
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
    let (section, key) = (path.split('.').next().unwrap_or(""), path.split('.').nth(2).unwrap_or(""));
    match section {
        "stock" => !matches!(path, "stock.mortality_sd" | "stock.mortality_autocorrelation"),
        "fleet" => stock.gear_keys().contains(&key),
        "index" | "quantity" => stock.measurements().1.contains(&key),
        _ => false,
    }
}
