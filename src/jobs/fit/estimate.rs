//! `[fit.estimate]`: which settings are estimated, and how the study is rewritten to read them.
//!
//! While fitting, each estimated number is a distribution whose draw the fit supplies. In the study
//! that a fit writes, it is a column of the draws table.

use std::ops::Range;

use super::finding::Finding;
use super::parameter::{Parameter, Prior};
use super::tree::{self, find, table, text};
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, Value};
use crate::model::fishery::{MODEL_KEYS, Model};
use crate::model::setting::{Axes, Bounds, Point, Setting};

/// The Hessian is dense.
const MAX_PARAMETERS: usize = 2000;
const KEYS: [&str; 8] = ["start", "min", "max", "prior", "phase", "years", "blocks", "after"];

/// What holds after the last of the estimated `years`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum After {
    Study,
    Last,
    Mean,
}

/// Where the last yearly parameter stops holding.
#[derive(Clone, Copy, Debug)]
struct End {
    /// The first year without it.
    year: i32,
    /// Whether the parameters' mean takes over, and not the study's own value.
    takes_mean: bool,
}

/// One number that the rewritten study reads.
pub struct Slot {
    pub name: String,
    /// It is the mean of these, of which there is usually one.
    pub parameters: Range<usize>,
}

/// One estimated setting.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// Its dotted name, such as `stock.mortality`.
    pub path: String,
    pub entry: Entry,
    /// The stock whose recruitment deviations these are, if they are such.
    pub deviations_of: Option<usize>,
    /// Their positions among the problem's.
    pub parameters: Range<usize>,
    /// The year from which each parameter holds; none if there is one for all years.
    pub years: Vec<i32>,
    /// The first year of the history, if it comes before those.
    before: Option<i32>,
    end: Option<End>,
}

/// The entries under `estimate` by their dotted names, whether or not those were written in quotes.
pub fn flatten(estimate: &Entry, prefix: &str, found: &mut Vec<Entry>) -> Result<()> {
    for entry in estimate.table()? {
        let path = format!("{prefix}{}", entry.key);
        if !entry.entries().is_empty() && entry.entries().iter().all(goes_on_with_the_name) {
            flatten(entry, &format!("{path}."), found)?;
            continue;
        }
        let entry = Entry::keyed(&path, entry.clone());
        match found.iter_mut().find(|known| known.key == path) {
            Some(known) => known.merge(&entry)?,
            None => found.push(entry),
        }
    }
    Ok(())
}

/// Whether `item` is the next part of a dotted name, and not a key of an estimate.
fn goes_on_with_the_name(item: &Entry) -> bool {
    matches!(item.value, Value::Table(_) | Value::Flag(_))
        && !KEYS.contains(&&*item.key)
        && item.get("distribution").is_none()
}

impl Estimate {
    /// Reads one of the flattened entries, and adds its `parameters`. `model` is the study's own.
    pub fn read(
        entry: &Entry,
        document: &Entry,
        model: &Model,
        seed: u64,
        parameters: &mut Vec<Parameter>,
    ) -> Result<Self> {
        let path = entry.key.clone();
        let entry = &if entry.flag().is_ok() { table(entry, []) } else { entry.clone() };
        entry.table().map_err(|error| error.help("write { start = 0.5, min = 0, max = 1 }, true or false"))?;
        entry.only(&KEYS)?;
        check_path(entry, &path)?;
        let calendar = model.calendar;
        if path == "recruitment.deviations" && model.stocks.len() > 1 {
            let error = entry.key_error("each stock has its own deviations");
            return Err(
                error.help(format!("name the stock, as in \"recruitment.{}.deviations\"", model.stocks[0].name))
            );
        }
        let deviations_of = model.stocks.iter().position(|stock| {
            path == "recruitment.deviations" || path == stock.classes.own_section("recruitment") + ".deviations"
        });
        let deviations = deviations_of.is_some();
        let past_end = calendar.first + deviations_of.map_or(0, |stock| model.stocks[stock].shape.recruits_lead);
        let (years, end) = read_years(entry, calendar.history_from..past_end, deviations)?;

        let no_prior = (Prior::Uniform, f64::NEG_INFINITY..=f64::INFINITY);
        let (prior, allowed) = entry.or("prior", no_prior, |prior| Prior::read(prior, &path))?;
        let low = entry.or("min", *allowed.start(), Entry::number)?.max(*allowed.start());
        let high = entry.or("max", *allowed.end(), Entry::number)?.min(*allowed.end());
        if low >= high {
            return Err(entry.error(format!("`{path}` cannot be from {low} to {high}")).help("put `min` under `max`"));
        }
        let case = model.case(seed, Some(0))?;
        let setting = model.setting(&path).filter(|setting| !varies_within_a_year(setting));
        // The study's own value: as it is written, or else as its formula or its table gives it.
        let given_value = |name: &str, year: i32| {
            let written = find(document, name).or(find(document, &path)).and_then(|entry| entry.number().ok());
            written.or_else(|| Some(setting?.datum(Point::year(year), &case))).unwrap_or(f64::NAN)
        };
        let first = parameters.len();
        let each_year = if years.is_empty() { vec![None] } else { years.iter().copied().map(Some).collect() };
        for year in each_year {
            let name = year.map_or(path.clone(), |year| format!("{path}.{year}"));
            let given = given_value(&name, year.unwrap_or(calendar.first - 1));
            let start = entry.or("start", if deviations { 0.0 } else { given }, Entry::number)?;
            if start.is_nan() {
                return Err(no_start(entry, document, &path, &name));
            }
            if !(low..=high).contains(&start) {
                let error = entry.error(format!("`{name}` starts at {start}, outside its bounds of {low} and {high}"));
                return Err(error.help("give a `start` within them"));
            }
            let unit = if start == 0.0 { 0.5 } else { start.abs().min(start.abs().sqrt()) / 4.0 };
            let phase = entry.or("phase", 1, |phase| phase.count(1, 100))?;
            parameters.push(Parameter { name, given, start, low, high, unit, prior, phase });
        }
        if parameters.len() > MAX_PARAMETERS {
            return Err(entry.error(format!("a fit can have {MAX_PARAMETERS} parameters")).help("use blocks of years"));
        }
        let before = years.first().filter(|&&year| year > calendar.history_from).map(|_| calendar.history_from);
        Ok(Self { deviations_of, path, entry: entry.clone(), parameters: first..parameters.len(), years, before, end })
    }

    /// Each number that the rewritten study reads.
    pub fn slots(&self, parameters: &[Parameter]) -> Vec<Slot> {
        let own = |i: usize| Slot { name: parameters[i].name.clone(), parameters: i..i + 1 };
        let mut slots: Vec<Slot> = self.parameters.clone().map(own).collect();
        if let Some(End { year, takes_mean: true }) = self.end {
            slots.push(Slot { name: format!("{}.{year}", self.path), parameters: self.parameters.clone() });
        }
        slots
    }

    /// The first year after the estimates stop holding, if they do.
    pub fn end_year(&self) -> Option<i32> {
        self.end.map(|end| end.year)
    }

    /// Says so if the estimate takes the place of more than one number of `model`, the study's own.
    pub fn replaced(&self, model: &Model) -> Option<Finding> {
        let path = &self.path;
        let setting = model.setting(path)?;
        let text = if varies_within_a_year(setting) {
            format!(
                "`{path}` differs by class or time of year in the study, and its estimate is one number for all; estimate a part of it, or a parameter that it uses"
            )
        } else if self.years.is_empty() && setting.varies_with(Axes::YEAR) {
            format!(
                "`{path}` differs by year in the study, and its estimate is one number for all years, the future's too; give `years` or `blocks`"
            )
        } else if self.years.is_empty() && setting.varies_with(Axes::REPLICATE) && self.entry.get("prior").is_none() {
            format!(
                "`{path}` is uncertain in the study, and its estimate takes no account of that; give the distribution as its `prior`"
            )
        } else {
            return None;
        };
        Some(Finding::warning(text))
    }

    /// Narrows the parameters' bounds to those of the setting itself.
    pub fn confine(&self, parameters: &mut [Parameter], bounds: Bounds) -> Result<()> {
        for key in ["min", "max"] {
            let beyond = |bound: &&Entry| bound.number().is_ok_and(|x| x < bounds.low - 1e-4 || x > bounds.high);
            if let Some(bound) = self.entry.get(key).filter(beyond) {
                return Err(bound
                    .error(format!("`{}` cannot reach this", self.path))
                    .help(format!("it must be {}", bounds.words)));
            }
        }
        if self.deviations_of.is_some() {
            return Ok(());
        }
        for parameter in &mut parameters[self.parameters.clone()] {
            if bounds.low > Bounds::ANY.low {
                parameter.low = parameter.low.max(bounds.low);
            }
            if bounds.high < Bounds::ANY.high {
                parameter.high = parameter.high.min(bounds.high);
            }
        }
        Ok(())
    }

    /// Puts what `slot` gives for each of [`Self::slots`] in place of the setting.
    pub fn rewrite(&self, document: &mut Entry, slot: impl Fn(&str) -> Entry) -> Result<()> {
        if self.years.is_empty() {
            return tree::put(document, &self.path, slot(&self.path), &self.entry);
        }
        let own = |year: i32| (year.to_string(), slot(&format!("{}.{year}", self.path)));
        let usual = |year: i32| match find(document, &self.path) {
            // A missing deviation leaves recruitment on its curve, or to chance.
            _ if self.deviations_of.is_some() => Ok((year.to_string(), text(&self.entry, "0 / 0"))),
            Some(usual) => Ok((year.to_string(), usual.clone())),
            None => Err(self
                .entry
                .error(format!("`{}` has no value in {year}", self.path))
                .help("give it one in the study; or start with the history, and set `after = \"last\"`")),
        };
        let mut periods = Vec::new();
        if let Some(year) = self.before {
            periods.push(usual(year)?);
        }
        periods.extend(self.years.iter().map(|&year| own(year)));
        if let Some(end) = self.end {
            periods.push(if end.takes_mean { own(end.year) } else { usual(end.year)? });
        }
        tree::put(document, &self.path, table(&self.entry, periods), &self.entry)
    }
}

fn varies_within_a_year(setting: &Setting) -> bool {
    setting
        .varies_with(Axes::AGE | Axes::SIZE | Axes::GROUP | Axes::SEASON | Axes::TIME | Axes::AREA | Axes::GROWTH_GROUP)
}

/// Refuses an `entry` whose name is not in a section of a model, or of `[fit]`.
fn check_path(entry: &Entry, path: &str) -> Result<()> {
    let sections = || MODEL_KEYS.into_iter().chain(["fit"]);
    if path.split_once('.').is_some_and(|(section, _)| sections().any(|known| known == section)) {
        return Ok(());
    }
    let error = entry.key_error(format!("`{path}` is not the dotted name of a setting"));
    Err(error.note("write it as in \"stock.mortality\"").suggest(path.split('.').next().unwrap_or(""), sections()))
}

/// The error for the parameter `name` of the setting at `path`, which has nothing to start from.
fn no_start(entry: &Entry, document: &Entry, path: &str, name: &str) -> Error {
    let parent = path.rsplit_once('.').and_then(|(parent, _)| find(document, parent));
    let beside: Vec<&str> = parent.map_or(&[][..], Entry::entries).iter().map(|item| item.key.as_str()).collect();
    let error = entry.key_error(format!("the study has no one number for `{name}` to start from"));
    error.note(format!("beside it are: {}", beside.join(", "))).help("check the name, or give a `start`")
}

/// The first year of each parameter, and how the last ends. All must lie in `past`.
fn read_years(entry: &Entry, past: Range<i32>, deviations: bool) -> Result<(Vec<i32>, Option<End>)> {
    if deviations {
        entry.need("years", "the first and last years to have a deviation, as in [1985, 2015]")?;
        entry.without(&["prior"], "on deviations, whose penalty comes from `recruitment.sd`")?;
    }
    if entry.get("years").is_none() {
        entry.without(&["after"], "without `years`")?;
    }
    let Some(given) = entry.one_of(&["years", "blocks"])? else { return Ok((Vec::new(), None)) };
    let years: Vec<i32> = if given.key == "years" {
        given.year_span().map(|(from, to)| (from..=to).collect())?
    } else {
        given.list()?.iter().map(Entry::year).collect::<Result<_>>()?
    };
    if years.is_empty() || !years.is_sorted_by(|a, b| a < b) || !years.iter().all(|year| past.contains(year)) {
        let error = given.error(format!("these are not years of the history of `{}`", entry.key));
        return Err(error.help(format!("give years from {} to {}, in order", past.start, past.end - 1)));
    }
    let afters = [("study", After::Study), ("last", After::Last), ("mean", After::Mean)];
    let usual = if given.key == "years" { After::Study } else { After::Last };
    let next = years[years.len() - 1] + 1;
    let allowed: Vec<_> = afters.into_iter().filter(|(_, after)| !(deviations && *after == After::Mean)).collect();
    let end = match entry.or("after", usual, |after| after.choice(&allowed))? {
        After::Last => deviations.then_some(End { year: past.end, takes_mean: false }),
        after => Some(End { year: next, takes_mean: after == After::Mean }),
    };
    Ok((years, end))
}
