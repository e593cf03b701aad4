//! Reads the numeric settings of one operating model in any of their forms.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::distribution::Distribution;
use super::tables::{Column, Data};
use super::{Axes, Bounds, Classes, JointDraw, Period, Resampling, Setting, Source};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::language::formula::{Expression, Formula, Name};

/// Parameters defined through other parameters.
const MAX_DEPTH: usize = 8;
const VARIABLES: [(&str, Axes); 5] =
    [("year", Axes::YEAR), ("age", Axes::AGE), ("size", Axes::SIZE), ("season", Axes::SEASON), ("time", Axes::TIME)];

/// A key that the study leaves out, and the value that it takes.
#[derive(Clone, Debug, PartialEq)]
pub struct Assumed {
    /// The table that the key belongs to, such as `fleet.trawl`.
    pub section: String,
    pub key: String,
    pub value: String,
}

pub struct SettingReader<'a> {
    tables: &'a [Arc<Data>],
    parameters: &'a [Entry],
    /// Set by the stock before any setting is read.
    pub classes: Classes,
    pub distributions: Vec<Distribution>,
    pub joint: Vec<Arc<dyn JointDraw>>,
    /// Set before any setting is read, if the model has `[resample]`.
    pub resampling: Option<Resampling>,
    /// Every setting read so far.
    pub settings: Vec<Setting>,
    /// Every default taken so far, for `creel check` to show.
    pub defaults: Vec<Assumed>,
    /// What the user should know of the keys read so far.
    pub notes: Vec<String>,
    /// Parameters and columns, by their name, the axes open to them, and the stock that reads them.
    named: FxHashMap<(String, Axes, Option<String>), Arc<Source>>,
    open: Vec<String>,
}

/// One table of the study, such as `fleet.trawl`, from which settings are read.
pub struct Section<'r, 'a> {
    pub entry: &'r Entry,
    pub path: String,
    pub reader: &'r mut SettingReader<'a>,
}

impl Section<'_, '_> {
    /// The setting `key`, which may vary with `axes`, if it is given.
    pub fn maybe(&mut self, key: &str, axes: Axes, bounds: Bounds) -> Result<Option<Setting>> {
        self.entry.maybe(key, |entry| self.reader.setting(entry, format!("{}.{key}", self.path), axes, bounds))
    }

    pub fn or(&mut self, key: &str, default: f64, axes: Axes, bounds: Bounds) -> Result<Setting> {
        self.assume(key, default);
        Ok(self.maybe(key, axes, bounds)?.unwrap_or_else(|| default.into()))
    }

    /// A key that is no numeric setting, such as a flag or a lag, as `read` takes it.
    pub fn plain<T: Display>(&mut self, key: &str, default: T, read: impl FnOnce(&Entry) -> Result<T>) -> Result<T> {
        self.assume(key, &default);
        self.entry.or(key, default, read)
    }

    /// A key whose text names one of `choices`.
    pub fn choice<T: Clone + PartialEq>(&mut self, key: &str, default: T, choices: &[(&str, T)]) -> Result<T> {
        if let Some((name, _)) = choices.iter().find(|(_, choice)| *choice == default) {
            self.assume(key, name);
        }
        self.entry.or(key, default, |entry| entry.choice(choices))
    }

    /// Records that `key` is taken to be `value`, unless the study gives it.
    pub fn assume(&mut self, key: &str, value: impl Display) {
        if self.entry.get(key).is_none() {
            let section = self.reader.classes.own_section(&self.path);
            let assumed = Assumed { section, key: key.to_owned(), value: value.to_string() };
            self.reader.defaults.push(assumed);
        }
    }

    /// Says that `keys`, which have been read, can have no effect `when`. Each that the study gives is
    /// noted, and the defaults of the others are not worth showing.
    pub fn idle(&mut self, keys: &[&str], when: &str) {
        let section = self.reader.classes.own_section(&self.path);
        for &key in keys {
            if self.entry.get(key).is_some() {
                self.reader.notes.push(format!("`{}` has no effect {when}", self.path_of(key)));
            }
            self.reader.defaults.retain(|assumed| assumed.section != section || assumed.key != key);
        }
    }

    /// The dotted name of `key`, as the study writes it.
    pub fn path_of(&self, key: &str) -> String {
        self.reader.classes.written_path(&format!("{}.{key}", self.path))
    }

    /// The setting `key`, which must be there; `meaning` says what to give.
    pub fn need(&mut self, key: &str, meaning: &str, axes: Axes, bounds: Bounds) -> Result<Setting> {
        self.reader.setting(self.entry.need(key, meaning)?, format!("{}.{key}", self.path), axes, bounds)
    }
}

impl<'a> SettingReader<'a> {
    pub fn new(tables: &'a [Arc<Data>], parameters: &'a [Entry]) -> Self {
        Self {
            tables,
            parameters,
            classes: Classes::default(),
            distributions: Vec::new(),
            joint: Vec::new(),
            resampling: None,
            settings: Vec::new(),
            defaults: Vec::new(),
            notes: Vec::new(),
            named: FxHashMap::default(),
            open: Vec::new(),
        }
    }

    pub fn section<'r>(&'r mut self, entry: &'r Entry, path: impl Into<String>) -> Section<'r, 'a> {
        Section { entry, path: path.into(), reader: self }
    }

    pub fn setting(&mut self, entry: &Entry, path: String, axes: Axes, bounds: Bounds) -> Result<Setting> {
        let axes = self.classes.open_axes(axes) | Axes::REPLICATE;
        let (plain_path, path) = (path.clone(), self.classes.written_path(&path));
        let source = self.source(entry, &path, axes, bounds)?;
        let stray = source.axes().without(axes);
        if stray != Axes::NONE {
            let error = entry.error(format!("`{path}` cannot vary with {stray}"));
            return Err(error.help(format!("it may vary with {axes} only; check the key columns of its table")));
        }
        let resampling = self.resampling.as_mut().filter(|_| source.axes().has(Axes::YEAR));
        let add = |draws| add_joint(&mut self.joint, Arc::new(draws));
        let resampled = resampling.and_then(|resampling| resampling.of(&plain_path, add));
        self.settings.push(Setting::new(source, bounds, plain_path, entry, &self.classes).resampled(resampled));
        Ok(self.settings[self.settings.len() - 1].clone())
    }

    /// Adds a joint draw to the model's, and returns the places of its numbers among theirs.
    pub fn add_joint(&mut self, draw: Arc<dyn JointDraw>) -> Range<usize> {
        add_joint(&mut self.joint, draw)
    }

    /// The setting that is the joint draw at one place; or, with a `first_year`, at one for each year from then.
    pub fn joint_setting(&self, entry: &Entry, path: &str, places: Range<usize>, first_year: Option<i32>) -> Setting {
        Setting::new(Arc::new(Source::Joint(places, first_year)), Bounds::ANY, path.to_owned(), entry, &self.classes)
    }

    /// The table that `entry` names.
    pub fn table(&self, entry: &Entry) -> Result<&'a Data> {
        let name = entry.text()?;
        self.tables.iter().find(|data| data.name == name).map(|data| &**data).ok_or_else(|| {
            let error = entry.error(format!("no table is named `{name}`"));
            let error = error.suggest(name, self.tables.iter().map(|data| &data.name));
            error.help("declare it under [tables], and give its name here")
        })
    }

    /// The parameters that no setting has read.
    pub fn unused_parameters(&self) -> Vec<Entry> {
        self.parameters
            .iter()
            .filter(|entry| !self.named.keys().any(|(name, ..)| *name == entry.key))
            .cloned()
            .collect()
    }

    fn source(&mut self, entry: &Entry, path: &str, axes: Axes, bounds: Bounds) -> Result<Arc<Source>> {
        let source = match &entry.value {
            Value::Number(value) if bounds.contain(*value) => Source::Number(*value),
            Value::Number(value) => {
                return Err(entry
                    .error(format!("`{path}` cannot be {value}"))
                    .help(format!("it must be {}", bounds.words)));
            }
            Value::Text(_) => return self.formula(&entry.formula()?, axes),
            Value::List(items) => self.list(entry, items, path, axes, bounds)?,
            Value::Table(_) if entry.get("distribution").is_some() => {
                let known = self.distributions.iter().position(|known| known.name == path);
                if known.is_none() {
                    self.distributions.push(Distribution::read(entry, path, bounds)?);
                }
                Source::Draw(known.unwrap_or(self.distributions.len() - 1))
            }
            Value::Table(items) if !items.is_empty() => self.keyed(entry, items, path, axes, bounds)?,
            _ => return Err(entry.wrong_kind("a number, a list, a formula or a distribution")),
        };
        Ok(Arc::new(source))
    }

    fn list(&mut self, entry: &Entry, items: &[Entry], path: &str, axes: Axes, bounds: Bounds) -> Result<Source> {
        // A list that could be by class or season is never by area, as a slip in its length would pass unseen.
        let by_place = usize::from(!axes.has(Axes::AGE | Axes::SIZE | Axes::SEASON));
        let lists = [
            (Axes::AGE, self.classes.count),
            (Axes::SIZE, self.classes.count),
            (Axes::SEASON, self.classes.seasons.len()),
            (Axes::GROWTH_GROUP, by_place * self.classes.growth_groups.len()),
            (Axes::AREA, by_place * usize::from(!axes.has(Axes::GROWTH_GROUP)) * self.classes.areas.len()),
        ];
        let mut lists = lists.into_iter().filter(|&(axis, length)| axes.has(axis) && length > 0);
        let Some((usual_axis, usual_length)) = lists.clone().next() else {
            let error = entry.error(format!("`{path}` cannot be a list"));
            return Err(
                error.help("give one value; by year, write { 2000 = 0.1, 2010 = 0.2 } or name a table's column")
            );
        };
        let Some((axis, _)) = lists.find(|&(_, length)| length == items.len()) else {
            let error = entry.error(format!("`{path}` has {} values", items.len()));
            return Err(error.help(format!("give {usual_length}, one for each {usual_axis}")));
        };
        let item = |(i, item)| self.source(item, &format!("{path}[{}]", i + 1), axes, bounds);
        Ok(Source::Each(axis, items.iter().enumerate().map(item).collect::<Result<_>>()?))
    }

    /// A table whose keys are years, sexes, seasons, areas or growth groups.
    fn keyed(&mut self, entry: &Entry, items: &[Entry], path: &str, axes: Axes, bounds: Bounds) -> Result<Source> {
        let classes = self.classes.clone();
        let labels = self.classes.labels();
        let mut part = |item: &Entry| self.source(item, &format!("{path}.{}", item.key), axes, bounds);
        let years: Option<Vec<i32>> = items.iter().map(|item| item.key.parse().ok()).collect();
        if let Some(years) = years {
            let mut periods = Vec::new();
            for (from, item) in years.into_iter().zip(items) {
                periods.push(Period { from, value: part(item)? });
            }
            periods.sort_by_key(|period| period.from);
            if let Some(pair) = periods.windows(2).find(|pair| pair[0].from == pair[1].from) {
                return Err(entry.error(format!("`{path}` has two values for {}", pair[0].from)).help("keep one"));
            }
            return Ok(Source::Periods(periods));
        }
        let named = classes.named_axes().into_iter().find(|(_, names)| names.contains(&items[0].key));
        let (axis, known, members): (_, &[String], Vec<Vec<&str>>) = match named {
            Some((axis, names)) => (axis, names, names.iter().map(|name| vec![name.as_str()]).collect()),
            None => (Axes::GROUP, &labels, classes.groups.clone()),
        };
        if let Some(stray) = items.iter().find(|item| !known.contains(&item.key)) {
            let mut error = stray.key_error(format!("unknown key `{}` in `{path}`", stray.key)).note(
                "a setting's own keys are years, the stock's sexes or seasons, its areas or growth groups, or those of \
                 a distribution",
            );
            if classes.stock.iter().any(|stock| stock.among.contains(&stray.key)) {
                error = error.help("give a stock's own settings in a table of its name, as in [fleet.trawl.cod]");
            }
            let names = labels.iter().chain(classes.named_axes().into_iter().flat_map(|(_, names)| names));
            return Err(error.suggest(&stray.key, names.map(String::as_str).chain(["distribution"])));
        }
        let every = if axis.has(Axes::GROUP | Axes::SEASON) { "sex or season".into() } else { axis.to_string() };
        let member = |labels: &Vec<&str>| match labels.iter().find_map(|label| entry.get(label)) {
            Some(item) => part(item),
            None => part(entry.need(labels[0], &format!("every {every} needs a value"))?),
        };
        let parts = members.iter().map(member).collect::<Result<_>>()?;
        // A wide label such as `female` gives way to exact ones, and may be left with no group.
        let chosen: Vec<&Entry> =
            members.iter().filter_map(|labels| labels.iter().find_map(|label| entry.get(label))).collect();
        for item in items.iter().filter(|item| !chosen.iter().any(|used| used.key == item.key)) {
            self.notes.push(format!("`{path}.{}` has no effect, as each of its groups has its own value", item.key));
        }
        Ok(Source::Each(axis, parts))
    }

    fn formula(&mut self, formula: &Formula, axes: Axes) -> Result<Arc<Source>> {
        let free = formula.free_names();
        let mut parts =
            free.iter().map(|&(name, at)| self.name(name, formula, at, axes)).collect::<Result<Vec<_>>>()?;
        if formula.is_one_name() {
            return Ok(parts.remove(0));
        }
        let names = free.iter().enumerate().map(|(i, (name, _))| ((*name).to_owned(), Name::Constant(i))).collect();
        Ok(Arc::new(Source::Formula(Expression::new(formula, names)?, parts)))
    }

    fn name(&mut self, name: &str, formula: &Formula, at: usize, axes: Axes) -> Result<Arc<Source>> {
        let stock = self.classes.stock.as_ref().map(|stock| stock.name.clone());
        let key = (name.to_owned(), if name.contains('.') { Axes::NONE } else { axes }, stock);
        if let Some(source) = self.named.get(&key) {
            return Ok(source.clone());
        }
        let variables = VARIABLES.into_iter().filter(|&(_, axis)| axes.has(axis));
        let source = if let Some((table, column)) = name.split_once('.') {
            let Some(data) = self.tables.iter().find(|data| data.name == table) else {
                let error = formula.error(at, format!("no table is named `{table}`"));
                let error = error.suggest(table, self.tables.iter().map(|data| &data.name));
                return Err(error.help(format!("declare it under [tables], as in {table} = \"{table}.csv\"")));
            };
            if data.table.find(column).is_none() {
                let error = formula.error(at, format!("{} has no column `{column}`", data.file.path.display()));
                return Err(error.suggest(column, data.table.names()));
            }
            Arc::new(Source::Column(Column::new(data, column, &self.classes)?))
        } else if let Some((_, axis)) = variables.clone().find(|&(variable, _)| variable == name) {
            Arc::new(Source::Variable(axis))
        } else if let Some(entry) = self.parameters.iter().find(|entry| entry.key == name) {
            if self.open.iter().any(|open| open == name) || self.open.len() == MAX_DEPTH {
                let message =
                    format!("`{name}` is defined through itself, or through more than {MAX_DEPTH} other parameters");
                return Err(formula.error(at, message).note(format!("by way of {}", self.open.join(", "))));
            }
            self.open.push(name.to_owned());
            let source = self.source(entry, &format!("parameters.{name}"), axes, Bounds::ANY)?;
            self.open.pop();
            source
        } else {
            let known = variables.map(|(name, _)| name).chain(self.parameters.iter().map(|entry| entry.key.as_str()));
            let error = formula.error(at, format!("unknown name `{name}`"));
            return Err(error.note("a column of a table is written table.column").suggest(name, known));
        };
        self.named.insert(key, source.clone());
        Ok(source)
    }
}

fn add_joint(all: &mut Vec<Arc<dyn JointDraw>>, draw: Arc<dyn JointDraw>) -> Range<usize> {
    let first = all.iter().map(|earlier| earlier.count()).sum();
    let places = first..first + draw.count();
    all.push(draw);
    places
}
