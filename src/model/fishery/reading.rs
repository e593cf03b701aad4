//! Reads an operating model from the tables of a study.

use std::sync::Arc;

use super::by_age::{self, Member, OfAge};
use super::details::{self, DYNAMIC, Wanted};
use super::fleet::{Fleets, MAX_FLEETS};
use super::history::Reference;
use super::names::Names;
use super::observation::{ERROR_KEYS, Follows, INDEX_KEYS, Series, Subject};
use super::population::{Common, table_or_empty};
use super::quantity::Quantity;
use super::sample::{Sample, Sampled};
use super::shared_effort::SharedFleet;
use super::truth::Truth;
use super::variation::Correlation;
use super::{Calendar, Model, Population, stock_tables};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::language::noise::Stream;
use crate::model::setting::{Classes, Data, Resampling, Setting, SettingReader};
use crate::model::stock::{Dynamics, MAX_AREAS};

/// The tables of a study that describe an operating model, and that a `[model]` may override.
pub const MODEL_KEYS: [&str; 15] = [
    "areas",
    "stocks",
    "parameters",
    "history",
    "stock",
    "recruitment",
    "resample",
    "fleet",
    "quantity",
    "index",
    "sample",
    "reported_catch",
    "advice_error",
    "reference",
    "management",
];
const ADVICE_ERROR: &str = "advice_error";
const ADVICE_ERROR_KEYS: [&str; 4] = ["sd", "autocorrelation", "bias", "bias_correction"];
const MAX_SERIES: usize = 100;
const MAX_SAMPLES: usize = 20;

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
        reader.resampling = study.maybe("resample", |table| Resampling::read(table, first, years))?;
        let mut streams = Vec::new();

        let fleets = read_fleet_tables(study)?;
        let has_pieces =
            study.get("rule").is_some_and(|rules| rules.one_or_more().iter().any(|rule| rule.get("advice").is_some()));
        let may_pool = !has_pieces && study.get("stocks").is_none();
        let common = Common { first, years, all_fleets: fleets, may_pool };
        let (mut stocks, calendar) = read_stocks(study, common, &mut reader, &mut streams)?;
        let shared_fleets = SharedFleet::read_all(fleets, &stocks, &mut reader.notes)?;
        let correlation =
            table_or_empty(study, "recruitment").maybe("correlation", |given| Correlation::read(given, &stocks))?;

        let stock_names =
            stocks.iter().filter(|stock| !stock.name.is_empty()).map(|stock| stock.name.clone()).collect();
        let mut names = Names::new(fleets, stock_names, reader.classes.areas.clone())?;
        details::add_constants(&mut stocks, &mut names, study)?;
        for reference in study.named("reference")? {
            names.add_constant(reference.key.clone(), reference)?;
        }
        let links = || shared_fleets.iter().flat_map(|fleet| &fleet.links);
        let wanted = Wanted {
            shared_fleets: (0..stocks.len()).map(|stock| links().filter(|link| link.stock == stock).count()).collect(),
            has_dynamic_ssb0: reads_dynamic_ssb0(study),
            has_pieces,
            study,
        };
        let details = details::add_columns(&stocks, &wanted, &mut names)?;
        let mut columns = OwnColumns { names, quantities: Vec::new(), stocks: &mut stocks };
        columns.read_quantities(study, &mut reader)?;
        let references = Reference::read_all(study.named("reference")?, &columns.names, &calendar)?;
        let sampled = columns.read_sampled(study, &mut reader)?;
        let series = columns.read_series(study, &calendar, &mut reader, &mut streams)?;
        let mut samples = Vec::new();
        for (entry, sampled) in study.named("sample")?.iter().zip(sampled) {
            let mut section = reader.section(entry, format!("sample.{}", entry.key));
            samples.push(Sample::read(
                sampled,
                columns.stocks,
                &mut columns.names,
                &calendar,
                &mut section,
                &mut streams,
            )?);
        }
        let OwnColumns { names, quantities, .. } = columns;
        check_stream_names(study, &streams)?;
        reader.notes.extend(names.notes_on_letter_case());
        reader.notes.extend(reader.resampling.iter().flat_map(Resampling::notes));

        let of_stock = |setting: &&Setting| stocks.iter().any(|stock| stock_reads(setting.plain_path(), stock));
        let mut model = Self {
            name: name.to_owned(),
            levels: Vec::new(),
            unused_parameters: reader.unused_parameters(),
            stock_settings: reader.settings.iter().filter(of_stock).cloned().collect(),
            settings: reader.settings,
            distributions: reader.distributions,
            joint: reader.joint,
            advice_error: study.get(ADVICE_ERROR).map(|_| series.len() - 1),
            defaults: reader.defaults,
            notes_on_keys: reader.notes,
            supplied_past: None,
            has_dynamic_ssb0: wanted.has_dynamic_ssb0,
            weight,
            calendar,
            stocks,
            names,
            streams,
            series,
            samples,
            shared_fleets,
            correlation,
            details,
            quantities,
            references,
        };
        model.place_stocks();
        Ok(model)
    }
}

fn read_fleet_tables(study: &Entry) -> Result<&[Entry]> {
    let fleets = study.named("fleet")?;
    match study.get("fleet") {
        Some(table) if !(1..=MAX_FLEETS).contains(&fleets.len()) => {
            Err(table.key_error(format!("there are {} fleets", fleets.len())).help(format!("give 1 to {MAX_FLEETS}")))
        }
        _ => Ok(fleets),
    }
}

/// The study's one stock, or each of its several, and the years that they share.
fn read_stocks(
    study: &Entry,
    common: Common,
    reader: &mut SettingReader,
    streams: &mut Vec<Stream>,
) -> Result<(Vec<Population>, Calendar)> {
    // No area can have the name of a sex, whatever the kind of stock.
    let sexes = Classes { groups: vec![vec!["female", "male", "immature", "mature"]], ..Classes::default() };
    let areas = study.or("areas", Vec::new(), |areas| sexes.read_names(areas, "area", MAX_AREAS))?;
    let named = stock_tables::named_stocks(study, &Classes { areas: areas.clone(), ..sexes })?;
    let whole = Classes { areas, ..Classes::default() };
    reader.classes = whole.clone();
    if named.is_empty() {
        return Population::read(study, common, reader, streams).map(|(stock, calendar)| (vec![stock], calendar));
    }
    let mut read: Vec<(Population, Calendar)> = Vec::new();
    for stock in named {
        let own = stock_tables::study_of(&stock, study);
        let note = format!("for stock {}", stock.name);
        reader.classes = Classes { stock: Some(stock), ..whole.clone() };
        read.push(Population::read(&own, common, reader, streams).map_err(|error| error.note(note))?);
        check_alike(&read[0], &read[read.len() - 1], study)?;
    }
    reader.classes = whole;
    let calendar = read[0].1;
    Ok((read.into_iter().map(|(stock, _)| stock).collect(), calendar))
}

/// Stocks are stepped together, so they need the same years and seasons.
fn check_alike(first: &(Population, Calendar), other: &(Population, Calendar), study: &Entry) -> Result<()> {
    let counts = |(stock, calendar): &(Population, Calendar)| {
        [calendar.history_from as i64, stock.shape.seasons as i64, stock.fixed_tacs.len() as i64]
    };
    let differences = [
        ("history", "the first year of their history", "give one `from` under [history]"),
        ("stock", "their number of seasons", "give them the same `seasons`; a production or moult model has one"),
        ("management", "their number of years with a `first_tac`", "give one for each stock, or for none"),
    ];
    for ((a, b), (table, what, fix)) in counts(first).into_iter().zip(counts(other)).zip(differences) {
        if a != b {
            let message = format!("stocks `{}` and `{}` differ in {what}: {a} and {b}", first.0.name, other.0.name);
            return Err(study.get(table).unwrap_or(study).key_error(message).help(fix));
        }
    }
    Ok(())
}

/// Whether a formula of the study names the dynamic SSB0 or the depletion from it, and the name is not its own.
fn reads_dynamic_ssb0(study: &Entry) -> bool {
    fn texts<'e>(entry: &'e Entry, found: &mut Vec<&'e str>) {
        match &entry.value {
            Value::Text(text) => found.push(text),
            Value::List(items) | Value::Table(items) => {
                for item in items.iter().filter(|item| item.key != "description") {
                    texts(item, found);
                }
            }
            Value::Number(_) | Value::Flag(_) => {}
        }
    }
    let tables = || ["quantity", "index", "reference", "measures", "fit"].into_iter().filter_map(|key| study.get(key));
    let is_dynamic = |word: &str| DYNAMIC.iter().any(|name| word.starts_with(name));
    let columns = || tables().filter(|table| table.key != "measures").flat_map(Entry::entries);
    let mut found = Vec::new();
    for table in tables() {
        texts(table, &mut found);
    }
    let mut words = found.into_iter().flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_'));
    !columns().any(|column| DYNAMIC.contains(&column.key.as_str())) && words.any(is_dynamic)
}

/// The columns that the study adds to a year's record, while they are being read.
struct OwnColumns<'a> {
    names: Names,
    /// The study's quantities, and then those that its indices measure.
    quantities: Vec<Quantity>,
    stocks: &'a mut [Population],
}

impl OwnColumns<'_> {
    fn read_quantities(&mut self, study: &Entry, reader: &mut SettingReader) -> Result<()> {
        let (declared, indices) = (study.named("quantity")?, study.named("index")?);
        if let Some(extra) = declared.get(MAX_SERIES).or(indices.get(MAX_SERIES)) {
            return Err(extra.key_error(format!("a model can have {MAX_SERIES} quantities and {MAX_SERIES} indices")));
        }
        for item in declared {
            // The study's reference points may be made from quantities, so a quantity cannot read them.
            let scope = self.names.scope(self.names.first_reference);
            let mut section = reader.section(item, format!("quantity.{}", item.key));
            self.quantities.push(Quantity::read(&mut section, &[], scope, self.stocks, &self.names)?);
            self.names.add_column(item.key.clone(), item)?;
        }
        Ok(())
    }

    /// Has the stocks measure what each sample is taken from.
    fn read_sampled(&mut self, study: &Entry, reader: &mut SettingReader) -> Result<Vec<Sampled>> {
        let samples = study.named("sample")?;
        if let Some(extra) = samples.get(MAX_SAMPLES) {
            return Err(extra.key_error(format!("a model can have {MAX_SAMPLES} samples")).help("remove some"));
        }
        samples
            .iter()
            .map(|sample| Sampled::read(sample, self.stocks, &mut self.names, &mut self.quantities, reader))
            .collect()
    }

    /// The true value that an index follows. One that is measured on the stock gets a column with no name.
    fn read_followed(&mut self, Member { entry, path, .. }: &Member, reader: &mut SettingReader) -> Result<Follows> {
        let scope = self.names.scope(usize::MAX);
        let other_keys = [&ERROR_KEYS[..], &INDEX_KEYS].concat();
        match Quantity::read(&mut reader.section(entry, path), &other_keys, scope, self.stocks, &self.names)? {
            Quantity::Formula(formula) => Ok(Follows::Formula(formula)),
            measured => {
                self.quantities.push(measured);
                Ok(Follows::Column(self.names.add_column(String::new(), entry)?))
            }
        }
    }

    /// The reported catch, then each index, and last any error in the advice.
    fn read_series(
        &mut self,
        study: &Entry,
        calendar: &Calendar,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Vec<Series>> {
        let (mut members, earlier_defaults) = (Vec::new(), reader.defaults.len());
        for index in study.named("index")? {
            members.extend(by_age::members(index, self.stocks, &self.names)?);
        }
        members.extend(study.maybe(ADVICE_ERROR, advice_error_as_index)?);
        let followed = members.iter().map(|member| self.read_followed(member, reader)).collect::<Result<Vec<_>>>()?;

        let reported = table_or_empty(study, "reported_catch");
        let catch = self.subject(reported.only(&ERROR_KEYS)?, Follows::Column(Truth::Reportable as usize), None)?;
        let mut series =
            vec![Series::read(catch, calendar, &mut reader.section(&reported, "reported_catch"), streams)?];
        for (Member { entry, path, of_age }, follows) in members.iter().zip(followed) {
            let subject = self.subject(entry, follows, *of_age)?;
            if let (Some(fleet), [stock]) = (subject.fleet, &*self.stocks) {
                reader.notes.extend(note_on_catch_rate(entry, &subject.follows, &stock.fleets, fleet, &self.names));
            }
            let outer = reader.classes.clone();
            if let Some(of_age) = of_age {
                reader.classes = self.stocks[of_age.stock].classes.clone();
            }
            series.push(Series::read(subject, calendar, &mut reader.section(entry, path), streams)?);
            reader.classes = outer;
        }

        // Each age of an index has said the same, and the error in the advice has few of an index's keys.
        for assumed in reader.defaults.split_off(earlier_defaults) {
            let is_key = assumed.section != ADVICE_ERROR || ADVICE_ERROR_KEYS.contains(&assumed.key.as_str());
            if is_key && !reader.defaults.contains(&assumed) {
                reader.defaults.push(assumed);
            }
        }
        Ok(series)
    }

    /// Gives a series its two columns: as observed, and as expected.
    fn subject(&mut self, series: &Entry, follows: Follows, of_age: Option<OfAge>) -> Result<Subject> {
        let column = self.names.add_column(series.key.clone(), series)?;
        self.names.add_column(format!("true_{}", series.key), series)?;
        let fleet = self.names.fleet_of(series)?;
        Ok(Subject { column, follows, fleet, of_age })
    }
}

/// The error in the advice is an index of the number 1, which has no error in the history.
fn advice_error_as_index(table: &Entry) -> Result<Member> {
    let mut entry = table.only(&ADVICE_ERROR_KEYS)?.clone();
    for (key, text) in [("of", "1"), ("history", "model")] {
        entry.insert(Entry::keyed(key, table.replaced(Value::Text(text.into()))));
    }
    Ok(Member { entry, path: ADVICE_ERROR.into(), of_age: None })
}

/// Two streams of one name would have the same draws.
fn check_stream_names(study: &Entry, streams: &[Stream]) -> Result<()> {
    for (i, stream) in streams.iter().enumerate() {
        if streams[..i].iter().any(|earlier| earlier.name == stream.name) {
            let error = study.get("index").or(study.get("areas")).unwrap_or(study);
            let error = error.key_error(format!("two noise streams are named `{}`", stream.name));
            return Err(error.help("rename that index, area or stock"));
        }
    }
    Ok(())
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
fn stock_reads(path: &str, population: &Population) -> bool {
    // A fleet's, an index's or a quantity's path is SECTION.NAME.KEY.
    let section = path.split('.').next().unwrap_or("");
    let key = path.split('.').nth(2).unwrap_or("");
    match section {
        "stock" => !matches!(path, "stock.mortality_sd" | "stock.mortality_autocorrelation" | "stock.numbers"),
        "fleet" => population.stock.gear_keys().contains(&key),
        "index" | "quantity" | "sample" => population.stock.measurements().keys.contains(&key),
        _ => false,
    }
}
