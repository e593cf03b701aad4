//! One parameter of a rule, and the values that it takes.

use std::sync::Arc;

use super::MAX_SAMPLE;
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, Value};
use crate::language::formula::Expression;
use crate::model::setting::{Bounds, Data};

#[derive(Clone, Debug)]
pub enum Values {
    /// An axis of the grid.
    Levels(Vec<f64>),
    /// Any value between two, for a sample or for tuning to choose.
    Range(f64, f64),
    /// A value for each row of the list of candidates, or of the sample.
    Listed(Arc<[f64]>),
    /// A formula of the other parameters.
    Derived(Expression),
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub values: Values,
    pub whole: bool,
    pub entry: Entry,
}

/// The numbers that a parameter can be.
#[derive(Clone, Copy)]
pub struct Allowed {
    bounds: Bounds,
    whole: bool,
}

impl Allowed {
    pub const fn any(bounds: Bounds) -> Self {
        Self { bounds, whole: false }
    }

    pub const fn whole(bounds: Bounds) -> Self {
        Self { bounds, whole: true }
    }
}

/// A parameter as the study wrote it.
pub struct Given {
    pub entry: Entry,
    pub allowed: Allowed,
    /// The piece of advice whose own it is, if any.
    pub piece: Option<String>,
}

/// Rounds away the dust of arithmetic, so that a step of a grid is the number that one would type.
pub fn tidy(value: f64) -> f64 {
    if value.abs() < 1e-15 { 0.0 } else { format!("{value:.13e}").parse().unwrap_or(value) }
}

impl Parameter {
    /// A number, a flag, a list of them, or a range.
    pub(super) fn read(given: &Given) -> Result<Self> {
        let entry = &given.entry;
        let bounds = given.allowed.bounds;
        let whole = given.allowed.whole || entry.or("whole", false, Entry::flag)?;
        let values = if let Value::Table(_) = entry.value {
            range(entry)?
        } else {
            let level = |item: &Entry| item.flag().map(f64::from).or_else(|_| item.number());
            Values::Levels(entry.one_or_more().iter().map(level).collect::<Result<_>>()?)
        };
        let checked: &[f64] = match &values {
            Values::Range(from, to) => &[*from, *to],
            Values::Levels(levels) if !levels.is_empty() => levels,
            _ => return Err(entry.error(format!("`{}` has no values", entry.key)).help("give at least one")),
        };
        if let Some(bad) = checked.iter().find(|value| !bounds.contain(**value) || (whole && value.fract() != 0.0)) {
            let help = if bounds.contain(*bad) { "a whole number" } else { bounds.words };
            return Err(entry.error(format!("`{}` cannot be {bad}", entry.key)).help(format!("it must be {help}")));
        }
        Ok(Self { name: entry.key.clone(), values, whole, entry: entry.clone() })
    }

    /// One column of the candidates in `list`.
    fn listed(name: &str, rows: Vec<f64>, list: &Entry) -> Self {
        Self { name: name.to_owned(), values: Values::Listed(rows.into()), whole: false, entry: list.clone() }
    }
}

/// `{ from, to }`; with `steps`, that many evenly spaced levels, both ends among them.
fn range(entry: &Entry) -> Result<Values> {
    entry.only(&["from", "to", "steps", "whole"])?;
    let from = entry.need("from", "an end of the range")?.number()?;
    let to = entry.need("to", "an end of the range")?.number()?;
    let fewest = if from == to { 1 } else { 2 };
    let Some(steps) = entry.maybe("steps", |steps| steps.count(fewest, MAX_SAMPLE))? else {
        return Ok(Values::Range(from.min(to), from.max(to)));
    };
    let intervals = (steps - 1).max(1) as f64;
    Ok(Values::Levels((0..steps).map(|i| tidy(from + (to - from) * i as f64 / intervals)).collect()))
}

/// The parameters of `candidates`: a list of tables with the same keys, or the name of a table.
pub fn listed(list: &Entry, tables: &[Arc<Data>]) -> Result<Vec<Parameter>> {
    if list.text().is_ok() { listed_in_table(list, tables) } else { listed_in_place(list) }
}

fn listed_in_table(list: &Entry, tables: &[Arc<Data>]) -> Result<Vec<Parameter>> {
    let by_name: Vec<_> = tables.iter().map(|data| (data.name.as_str(), data)).collect();
    let table = &list.choice(&by_name)?.table;
    let mut parameters = Vec::new();
    for (column, name) in table.names().iter().enumerate() {
        let rows = table.numbers(column)?;
        if let Some(row) = rows.iter().position(|value| !Bounds::ANY.contain(*value)) {
            return Err(Error::new(format!("`{name}` has no value")).at(table.place(row, column)).help("fill it in"));
        }
        if rows.is_empty() {
            return Err(no_candidates(list));
        }
        parameters.push(Parameter::listed(name, rows, list));
    }
    Ok(parameters)
}

fn listed_in_place(list: &Entry) -> Result<Vec<Parameter>> {
    let rows = list.list()?;
    let first = rows.first().ok_or_else(|| no_candidates(list))?;
    let names: Vec<&str> = first.table()?.iter().map(|cell| cell.key.as_str()).collect();
    let mut parameters = Vec::new();
    for name in &names {
        let mut values = Vec::new();
        for row in rows {
            values.push(row.only(&names)?.need(name, "every candidate needs the same parameters")?.number()?);
        }
        parameters.push(Parameter::listed(name, values, list));
    }
    Ok(parameters)
}

fn no_candidates(list: &Entry) -> Error {
    list.error("there are no candidates here").help("give a row of parameters for each")
}
