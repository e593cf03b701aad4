//! Applies a rule to real data, with the very procedure that the simulation runs.

mod exceptional;

pub use exceptional::{Observation, compare_with_run};

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use crate::error::{Error, Result};
use crate::fishery::{Model, Procedure, Seen};
use crate::study::{Control, Rule};
use crate::table::Table;

const MAX_YEARS: i32 = 2000;

/// A table of yearly series. A year with no row is missing in all of them.
pub struct Data<'a> {
    table: &'a Table,
    file: String,
    /// The row of each year.
    rows: BTreeMap<i32, usize>,
}

/// What a rule needs to know of the calendar and of when data arrive.
#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// Both are the last year of the data unless given.
    pub history_end: Option<i32>,
    pub first_decision: Option<i32>,
    /// A later entry overrides an earlier one.
    pub lags: Vec<(String, usize)>,
}

impl Timing {
    pub fn of(model: &Model) -> Self {
        let lags = model.rule_series().into_iter().map(|(name, lag)| (name.to_owned(), lag)).collect();
        Self { history_end: Some(model.calendar.first - 1), first_decision: Some(model.first_decision()), lags }
    }

    fn lag(&self, series: &str) -> usize {
        self.lags.iter().rev().find(|(name, _)| name == series).map_or(0, |&(_, lag)| lag)
    }
}

/// How a rule came to one year's advice. Missing values are NaN.
#[derive(Clone, Debug)]
pub struct Decision {
    /// The series as the rule saw them, and its named lines.
    pub seen: Vec<(String, f64)>,
    pub lines: Vec<(String, f64)>,
    /// The formula's result, and the advice after each constraint.
    pub stages: Vec<(&'static str, f64)>,
    /// The constraints that changed it.
    pub bound_by: Vec<&'static str>,
    pub levers: Vec<(String, f64)>,
    pub advice: f64,
}

impl Decision {
    /// `values` are those of every node of `procedure` in the year of the decision.
    pub fn new(procedure: &Procedure, values: &[f64]) -> Self {
        let named =
            |list: &[(String, u32)]| list.iter().map(|(name, id)| (name.clone(), values[*id as usize])).collect();
        let stages: Vec<_> = procedure.stages.iter().map(|&(name, id)| (name, values[id as usize])).collect();
        let changed = stages.windows(2).filter(|pair| pair[0].1 != pair[1].1 && !pair[1].1.is_nan());
        Self {
            seen: named(&procedure.reads),
            lines: named(&procedure.lines),
            levers: named(&procedure.levers),
            bound_by: changed.map(|pair| pair[1].0).collect(),
            advice: values[procedure.advice as usize],
            stages,
        }
    }

    /// The advice goes under the name of its `control`; `tac` is always there, if only as null.
    pub fn to_json(&self, control: Control) -> Map<String, Value> {
        let mut object = Map::from_iter([("tac".to_owned(), Value::Null)]);
        object.insert(control.name().into(), json!(self.advice));
        object.insert("seen".into(), numbers(&self.seen));
        object.insert("lines".into(), numbers(&self.lines));
        object.insert("stages".into(), numbers(&self.stages));
        object.insert("bound_by".into(), json!(self.bound_by));
        object.extend((!self.levers.is_empty()).then(|| ("levers".into(), numbers(&self.levers))));
        object
    }
}

/// Named numbers as a JSON object, in which a missing one is null.
pub fn numbers(list: &[(impl AsRef<str>, f64)]) -> Value {
    list.iter().map(|(name, value)| (name.as_ref().to_owned(), json!(value))).collect()
}

impl<'a> Data<'a> {
    pub fn new(table: &'a Table, file: String) -> Result<Self> {
        let column = table.column("year")?;
        let mut rows = BTreeMap::new();
        for (row, year) in table.years(column)?.into_iter().enumerate() {
            if let Some(earlier) = rows.insert(year, row) {
                let error = Error::new(format!("{year} has two rows")).at(table.place(row, column));
                return Err(error
                    .note(format!("the first is at {}", table.place(earlier, column)))
                    .help("keep one, or pass --repeats"));
            }
        }
        // Rows made ready for years to come are not data.
        let others: Vec<Vec<bool>> = (0..table.names().len())
            .filter(|&c| c != column)
            .map(|c| table.cells(c).map(|cell| cell.is_some()).collect())
            .collect();
        while rows.last_key_value().is_some_and(|(_, &row)| !others.iter().any(|filled| filled[row])) {
            rows.pop_last();
        }
        match rows.keys().next().zip(rows.keys().next_back()) {
            Some((first, last)) if last - first < MAX_YEARS => Ok(Self { table, file, rows }),
            Some((first, last)) => {
                Err(Error::new(format!("the years run from {first} to {last}")).at(file).help("check them for a slip"))
            }
            None => Err(Error::new("the table has no data")
                .at(file)
                .help("give a row for each year, and a column for each series")),
        }
    }

    pub fn last_year(&self) -> i32 {
        self.rows.keys().next_back().copied().unwrap_or(0)
    }

    fn years(&self) -> std::ops::RangeInclusive<i32> {
        self.rows.keys().next().copied().unwrap_or(0)..=self.last_year()
    }

    pub fn has(&self, name: &str) -> bool {
        self.table.find(name).is_some()
    }

    /// The values of a series by year; none if the table has no such column.
    pub fn series(&self, name: &str) -> Result<BTreeMap<i32, f64>> {
        let Some(column) = self.table.find(name) else { return Ok(BTreeMap::new()) };
        let numbers = self.table.numbers(column)?;
        if let Some(&row) = self.rows.values().find(|&&row| numbers[row] < 0.0) {
            let error =
                Error::new(format!("`{name}` is {}, and a catch, a TAC or an index cannot be negative", numbers[row]));
            return Err(error
                .at(self.table.place(row, column))
                .help(format!("if that marks a missing value, pass --missing={}", numbers[row])));
        }
        Ok(self.rows.iter().map(|(&year, &row)| (year, numbers[row])).filter(|(_, value)| !value.is_nan()).collect())
    }

    /// The advice of one candidate for the year after the data, and any warnings.
    pub fn advise(&self, rule: &Rule, parameters: &[f64], timing: &Timing) -> Result<(Decision, Vec<String>)> {
        let is_own = |name: &str| {
            ["year", "tac", "advice"].contains(&name) || rule.design.parameters.iter().any(|p| p.name == name)
        };
        let mut names: Vec<&str> =
            rule.free_names().into_iter().filter(|name| self.has(name) && !is_own(name)).collect();
        names.sort_unstable();
        names.dedup();
        let lags: Vec<(&str, usize)> = names.iter().map(|&name| (name, timing.lag(name))).collect();
        let procedure = Procedure::new(rule, parameters, &lags, &[]).map_err(|error| {
            error.note(format!("the columns of {} are {}", self.file, self.table.names().join(", ")))
        })?;
        let series = names.iter().map(|name| self.series(name)).collect::<Result<Vec<_>>>()?;
        let (tac, catch) = (self.series("tac")?, self.series("catch")?);
        let in_force = if rule.control == Control::Tac { tac.clone() } else { self.series("advice")? };

        let (last, mut memory, mut values) = (self.last_year(), procedure.blank(), Vec::new());
        for year in self.years() {
            let at = |series: &BTreeMap<i32, f64>| series.get(&year).copied().unwrap_or(f64::NAN);
            let last_catch = catch.range(..=year).next_back().filter(|_| rule.control == Control::Tac);
            let seen = Seen {
                year: year.into(),
                history_end: timing.history_end.unwrap_or(last).into(),
                first_decision: timing.first_decision.unwrap_or(last).into(),
                status_quo: last_catch.map_or(f64::NAN, |(_, &catch)| catch),
                tac: at(&tac),
                advice: at(&in_force),
                parameters,
                series: &series.iter().map(at).collect::<Vec<_>>(),
            };
            procedure.step(&seen, &mut memory, &mut values);
        }

        let decision = Decision::new(&procedure, &values);
        let mut warnings = Vec::new();
        for ((name, lag), series) in lags.iter().zip(&series) {
            let (wanted, latest) = (last - *lag as i32, series.keys().next_back());
            if let Some(latest) = latest.filter(|&&latest| latest < wanted) {
                warnings.push(format!(
                    "`{name}` has no value for {wanted}; if it always arrives late, pass --lag {name}={}",
                    last - latest
                ));
            }
        }
        if !in_force.is_empty() && !in_force.contains_key(&last) {
            warnings.push(format!(
                "the {} in force in {last} is not given, so the last catch stands in for it",
                rule.control.name()
            ));
        }
        if !decision.stages[0].1.is_finite() {
            warnings.push(format!("the formula of `{}` has no value on these data", rule.name));
        }
        Ok((decision, warnings))
    }
}
