//! Reads `[forecast]`.

use std::sync::Arc;

use super::ages::Ages;
use super::biomass::Biomass;
use super::{Aim, Forecast, Intermediate, Stock};
use crate::ground::error::Result;
use crate::ground::statistics::mean;
use crate::language::document::{Entry, Value};
use crate::language::formula::{Formula, is_name};
use crate::model::setting::{Axes, Bounds, Case, Data, Point, SettingReader};
use crate::model::stock::read_age_span;

/// Those that are only for a stock with ages follow the first [`COMMON_KEYS`].
pub const KEYS: [&str; 21] = [
    "from",
    "f",
    "landings",
    "max_f",
    "options",
    "first_age",
    "last_age",
    "plus_group",
    "years",
    "mortality",
    "mass",
    "maturity",
    "spawning_mass",
    "spawning_time",
    "fished_before_spawning",
    "selectivity",
    "mean_f_ages",
    "retention",
    "landed_mass",
    "discard_mass",
    "recruits",
];
const COMMON_KEYS: usize = 5;
/// The keys that it takes from an `age_production` estimator, unless it has its own.
const OF_ESTIMATOR: [&str; 6] = ["first_age", "last_age", "mortality", "mass", "maturity", "selectivity"];
const MAX_AGE: usize = 100;
const MAX_YEARS: i32 = 100;
const MAX_OPTIONS: usize = 100;
/// By default the recruits are the geometric mean of the estimates of so many years.
const RECRUIT_YEARS: usize = 10;

impl Forecast {
    /// `estimator_named` gives the table of one of the rule's estimators.
    pub fn read(entry: &Entry, tables: &[Arc<Data>], estimator_named: impl Fn(&str) -> Option<Entry>) -> Result<Self> {
        let from = entry.only(&KEYS)?.need("from", "the name of an index of numbers by age, or of an estimator")?;
        let name = Some(from.text()?).filter(|name| is_name(name)).ok_or_else(|| from.wrong_kind("one name"))?;
        let formula = |text: String| from.replaced(Value::Text(text)).formula();
        let estimator = estimator_named(name);
        let kind = estimator.as_ref().and_then(|own| own.get("type")?.text().ok());

        let (stock, state, recruits) = if let (Some(own), Some("production" | "state_space")) = (&estimator, kind) {
            entry.without(&KEYS[COMMON_KEYS..], "on a production model")?;
            let shape = own.or("shape", 1.0, Entry::number);
            let shape = shape.map_err(|error| error.note("a forecast from this estimator needs one `shape`"))?;
            let stock = Stock::Biomass(Biomass { shape, max_harvest: read_max_f(entry, 0.9, 1.0)? });
            (stock, Vec::from(Biomass::STATE.map(|value| format!("{name}.{value}"))), "0".to_owned())
        } else {
            let mut assumed = entry.clone();
            let of_estimator = estimator.iter().filter(|_| kind == Some("age_production")).flat_map(Entry::entries);
            for key in
                of_estimator.filter(|key| OF_ESTIMATOR.contains(&key.key.as_str()) && entry.get(&key.key).is_none())
            {
                assumed.insert(key.clone());
            }
            let first = assumed.need("first_age", "the age of the recruits")?.count(0, MAX_AGE - 1)?;
            let last = assumed.need("last_age", "the oldest age")?.count(first + 1, MAX_AGE)?;
            let of_age =
                |age| if estimator.is_some() { format!("{name}.numbers_{age}") } else { format!("{name}_{age}") };
            let stock = Stock::Ages(Arc::new(Biology::new(&assumed, tables, first, last)?.ages()?));
            (stock, (first..=last).map(of_age).collect(), format!("exp(mean(log({}), {RECRUIT_YEARS}))", of_age(first)))
        };

        let intermediate = match entry.one_of(&["f", "landings"])? {
            None => Intermediate::AsAdvised,
            Some(given) if given.key == "f" => Intermediate::AtF(given.formula()?),
            Some(given) => Intermediate::Landings(given.formula()?),
        };
        Ok(Self {
            state: state.into_iter().map(formula).collect::<Result<Vec<Formula>>>()?,
            estimator: estimator.is_some().then_some((name.to_owned(), formula(format!("{name}.year"))?)),
            recruits: entry.or("recruits", formula(recruits)?, Entry::formula)?,
            catch: formula("catch".into())?,
            options: read_options(entry)?,
            entry: entry.clone(),
            stock,
            intermediate,
        })
    }
}

fn read_max_f(entry: &Entry, usual: f64, highest: f64) -> Result<f64> {
    entry.or("max_f", usual, |given| match given.number()? {
        f if f > 0.0 && f <= highest => Ok(f),
        _ => Err(given.wrong_kind(&format!("above 0 and at most {highest}"))),
    })
}

fn read_options(entry: &Entry) -> Result<Vec<(String, Aim, f64)>> {
    let listed = entry.or("options", &[][..], Entry::table)?;
    if let Some(extra) = listed.get(MAX_OPTIONS) {
        return Err(extra.key_error(format!("a forecast can have {MAX_OPTIONS} options")).help("remove some"));
    }
    let keys = Aim::ALL.map(|(key, _)| key);
    let read = |option: &Entry| {
        let none = || option.error("this option is empty").help(format!("give one of: {}", keys.join(", ")));
        let given = option.only(&keys)?.one_of(&keys)?.ok_or_else(none)?;
        let (_, aim) = Aim::ALL[keys.iter().position(|key| *key == given.key).unwrap_or(0)];
        let least = if matches!(aim, Aim::Change) { -1.0 } else { 0.0 };
        match given.number()? {
            value if value >= least => Ok((option.key.clone(), aim, value)),
            _ => Err(given.wrong_kind(&format!("{least} or more"))),
        }
    };
    listed.iter().map(read).collect()
}

/// What the manager assumes of each age, while it is being read.
struct Biology<'a> {
    entry: &'a Entry,
    reader: SettingReader<'a>,
    first_age: usize,
    last_age: usize,
    /// Those over which a value by year is averaged.
    years: Option<(i32, i32)>,
}

impl<'a> Biology<'a> {
    fn new(entry: &'a Entry, tables: &'a [Arc<Data>], first_age: usize, last_age: usize) -> Result<Self> {
        let mut reader = SettingReader::new(tables, &[]);
        reader.classes.count = last_age - first_age + 1;
        let years = entry.maybe("years", Entry::year_span)?;
        if years.is_some_and(|(first, last)| last - first >= MAX_YEARS) {
            return Err(entry
                .need("years", "")?
                .error(format!("these are over {MAX_YEARS} years"))
                .help("choose fewer"));
        }
        Ok(Self { entry, reader, first_age, last_age, years })
    }

    fn need(&mut self, key: &str, meaning: &str, bounds: Bounds) -> Result<Vec<f64>> {
        let given = self.entry.need(key, meaning)?;
        let setting = self.reader.setting(given, format!("forecast.{key}"), Axes::AGE | Axes::YEAR, bounds)?;
        if setting.varies_with(Axes::REPLICATE) {
            let error = given.error(format!("`forecast.{key}` cannot differ between replicates"));
            return Err(error.help("give the one value for each age that a manager would assume"));
        }
        if setting.varies_with(Axes::YEAR) {
            self.entry.need("years", &format!("the first and last of those over which to average `{key}`"))?;
        }
        let (case, (first, last)) = (Case::new(Some(0), Vec::new(), i32::MAX), self.years.unwrap_or_default());
        let of_age = |(class, age): (usize, usize)| {
            let in_year = |year| setting.at(Point { class, age: age as f64, ..Point::year(year) }, &case);
            mean(&Vec::from_iter((first..=last).map(in_year)))
        };
        let values = (self.first_age..=self.last_age).enumerate().map(of_age).collect();
        case.check().map(|()| values)
    }

    fn or(&mut self, key: &str, usual: &[f64], bounds: Bounds) -> Result<Vec<f64>> {
        if self.entry.get(key).is_some() { self.need(key, "", bounds) } else { Ok(usual.to_vec()) }
    }

    fn ages(mut self) -> Result<Ages> {
        let (entry, count) = (self.entry, self.reader.classes.count);
        let mortality = self.need("mortality", "natural mortality per year, by age", Bounds::RATE)?;
        let mass = self.need("mass", "tonnes per animal at each age", Bounds::NOT_NEGATIVE)?;
        let maturity = self.need("maturity", "the share mature at each age", Bounds::SHARE)?;
        let spawning_mass = self.or("spawning_mass", &mass, Bounds::NOT_NEGATIVE)?;
        let spawning_time = entry.or("spawning_time", 0.0, Entry::time_of_year)?;
        let fished_before_spawning = self.or("fished_before_spawning", &vec![spawning_time; count], Bounds::SHARE)?;
        let mut selectivity = self.need("selectivity", "the F at each age, for an F of 1", Bounds::RATE)?;
        let retention = self.or("retention", &vec![1.0; count], Bounds::SHARE)?;
        let landed_mass = self.or("landed_mass", &mass, Bounds::NOT_NEGATIVE)?;
        let discard_mass = self.or("discard_mass", &landed_mass, Bounds::NOT_NEGATIVE)?;
        if !self.reader.settings.iter().any(|setting| setting.varies_with(Axes::YEAR)) {
            entry.without(&["years"], "when none of the forecast's values is by year")?;
        }

        let mean_f_ages = entry.maybe("mean_f_ages", |ages| read_age_span(ages, self.first_age, self.last_age))?;
        let scale = mean_f_ages.map_or(1.0, |classes| mean(&selectivity[classes]));
        if scale == 0.0 || selectivity.iter().all(|&selected| selected == 0.0) {
            let error =
                entry.need("selectivity", "")?.error("the forecast's `selectivity` takes no fish of those ages");
            return Err(error.help("check it, and `mean_f_ages`"));
        }
        selectivity.iter_mut().for_each(|selected| *selected /= scale);
        let by_age = |value: &dyn Fn(usize) -> f64| (0..count).map(value).collect();
        Ok(Ages {
            plus_group: entry.or("plus_group", true, Entry::flag)?,
            max_f: read_max_f(entry, 3.0, 10.0)?,
            spawning: by_age(&|age| maturity[age] * spawning_mass[age] * (-mortality[age] * spawning_time).exp()),
            landed: by_age(&|age| retention[age] * landed_mass[age]),
            discarded: by_age(&|age| (1.0 - retention[age]) * discard_mass[age]),
            mortality,
            selectivity,
            mass,
            fished_before_spawning,
        })
    }
}
