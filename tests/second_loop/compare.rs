//! Holds the engine's results to the second loop's.

use std::collections::BTreeSet;

use crate::common::{Frame, Run};
use crate::draw::{Scenario, is_always_written};
use crate::model::closed_loop::{self, Replicate, Values};
use crate::model::statistics::{mean, quantile};
use crate::model::watch::Feature;
use crate::study::quantity_column;

/// How near a backend must come.
#[derive(Clone, Copy)]
pub struct Precision {
    /// The largest error, as a fraction of each value.
    pub tolerance: f64,
    /// A replicate is set aside from the year in which it comes this near a threshold.
    pub rounding: f64,
}

impl Precision {
    pub fn or_coarser(self, other: Self) -> Self {
        Self { tolerance: self.tolerance.max(other.tolerance), rounding: self.rounding.max(other.rounding) }
    }
}

/// What the second loop makes of a scenario.
pub struct Expected {
    /// For each candidate, its replicates.
    candidates: Vec<Vec<Replicate>>,
}

impl Expected {
    pub fn of(scenario: &Scenario) -> Self {
        let model = &scenario.model;
        let mut candidates = Vec::new();
        for rule in &scenario.rules {
            for &level in &rule.levels {
                let replicates = (0..model.replicates).map(|replicate| closed_loop::run(model, rule, level, replicate));
                candidates.push(replicates.collect());
            }
        }
        Self { candidates }
    }
}

/// A measure of the study. Those of the past show each replicate's history, where the results hold only a median.
pub enum Measure {
    Mean(String),
    Past { value: String, year: i32 },
}

impl Measure {
    pub fn all(scenario: &Scenario) -> Vec<Self> {
        let model = &scenario.model;
        let mut values = Vec::from(["ssb", "catch", "revenue", "effort"].map(String::from));
        for index in &model.indices {
            values.extend([index.name.clone(), format!("true_{}", index.name)]);
        }
        let mut measures: Vec<Self> = values.iter().cloned().map(Self::Mean).collect();
        for year in model.years.history().rev().step_by(3) {
            measures.extend(values.iter().map(|value| Self::Past { value: value.clone(), year }));
        }
        measures
    }

    pub fn name(&self) -> String {
        match self {
            Self::Mean(value) => format!("mean_{value}"),
            Self::Past { value, year } => format!("{value}_in_{year}"),
        }
    }

    pub fn formula(&self) -> String {
        match self {
            Self::Mean(value) => format!("mean({value})"),
            Self::Past { value, year } => format!("at({value}, {year})"),
        }
    }

    fn value(&self, scenario: &Scenario, replicate: &Replicate) -> Option<f64> {
        match self {
            Self::Mean(value) => {
                let years = scenario.model.years.projection();
                mean(&years.filter_map(|year| replicate.years[&year][value]).collect::<Vec<_>>())
            }
            Self::Past { value, year } => replicate.years[year][value],
        }
    }
}

/// What has been compared on one backend.
#[derive(Default)]
pub struct Tally {
    pub replicates: usize,
    pub set_aside: usize,
    pub values: usize,
    /// The largest error that passed, as a fraction of its value.
    pub largest_error: f64,
    /// The features that took effect in a replicate that was compared to its end.
    pub features: BTreeSet<Feature>,
}

/// One run against the second loop. Each method gives the first difference that it finds.
pub struct Comparison<'a> {
    pub scenario: &'a Scenario,
    pub expected: &'a Expected,
    pub precision: Precision,
    pub tally: &'a mut Tally,
}

/// The engine's value in a row of a table.
fn cell(table: &Frame, row: usize, column: &str) -> Result<Option<f64>, String> {
    let place = table.names.iter().position(|name| name == column).ok_or(format!("there is no column {column}"))?;
    Ok(table.rows[row][place].parse().ok())
}

/// For a value that is made by subtraction, the size below which its rounding error stops shrinking with it.
fn least_scale(name: &str, values: &Values) -> f64 {
    // A pulse's f is −ln(1 − Σv), and single precision holds a number near 1 to about 1e-7.
    const SMALL_F: f64 = 1e-3;
    match (name, values["f"]) {
        ("shortfall", _) => values["catch"].unwrap(),
        ("f", _) => SMALL_F,
        ("effort", Some(f)) if f > 0.0 => values["effort"].unwrap() * SMALL_F / f,
        _ => 0.0,
    }
}

/// Checks that a table has these many rows, which can then be found by counting.
fn has_rows(table: &Frame, rows: usize) -> Result<(), String> {
    if table.rows.len() == rows { Ok(()) } else { Err(format!("a table has {} rows, not {rows}", table.rows.len())) }
}

impl Comparison<'_> {
    pub fn all(&mut self, run: &Run, measures: &[Measure]) -> Result<(), String> {
        let drawn = &run.record()["streams_drawn"];
        if drawn.as_array().is_some_and(|streams| !streams.is_empty()) {
            return Err(format!("the engine made its own draws for {drawn}"));
        }
        if self.scenario.model.years.has_history() {
            self.history(&run.table("history"))?;
        }
        self.trajectories(&run.table("trajectories"))?;
        self.measures(&run.table("replicates"), measures)?;
        self.counts(&run.table("counts"), measures)
    }

    fn first_doubt(&self, replicate: &Replicate) -> Option<i32> {
        replicate.watch.first_doubt(self.precision.rounding)
    }

    /// The error may be a fraction of the value wanted, or of `scale` if that is larger.
    fn agree(&mut self, got: Option<f64>, want: Option<f64>, scale: f64) -> Result<(), String> {
        self.tally.values += 1;
        if got == want {
            return Ok(());
        }
        if let (Some(got), Some(want)) = (got, want) {
            let error = (got - want).abs() / want.abs().max(scale);
            if error <= self.precision.tolerance {
                self.tally.largest_error = self.tally.largest_error.max(error);
                return Ok(());
            }
        }
        Err(format!("the engine has {got:?}, and the second loop {want:?}"))
    }

    /// Compares a row of the history or the trajectories.
    fn year(&mut self, table: &Frame, row: usize, year: i32, values: &Values) -> Result<(), String> {
        if cell(table, row, "year")? != Some(f64::from(year)) {
            return Err(format!("row {row} is not that of {year}"));
        }
        let mut differences = String::new();
        for (name, &want) in values {
            let column = if is_always_written(&self.scenario.model, name) {
                name.clone()
            } else if self.scenario.quantities.contains(name) {
                quantity_column(name)
            } else {
                continue;
            };
            let scale = least_scale(name, values);
            if let Err(difference) = self.agree(cell(table, row, &column)?, want, scale) {
                differences += &format!("\n  {name}: {difference}");
            }
        }
        if differences.is_empty() { Ok(()) } else { Err(format!("in {year}:{differences}")) }
    }

    /// The history is the median over the replicates.
    fn history(&mut self, table: &Frame) -> Result<(), String> {
        let replicates = &self.expected.candidates[0];
        let years = self.scenario.model.years.history();
        has_rows(table, years.clone().count())?;
        for (row, year) in years.enumerate() {
            let mut medians = Values::new();
            for name in replicates[0].years[&year].keys() {
                let values: Vec<f64> = replicates.iter().filter_map(|replicate| replicate.years[&year][name]).collect();
                medians.insert(name.clone(), quantile(&values, 0.5));
            }
            self.year(table, row, year, &medians).map_err(|difference| format!("the history, {difference}"))?;
        }
        Ok(())
    }

    fn trajectories(&mut self, table: &Frame) -> Result<(), String> {
        let model = &self.scenario.model;
        has_rows(table, self.expected.candidates.len() * model.replicates * model.years.projection().count())?;
        let mut row = 0;
        for (candidate, replicates) in self.expected.candidates.iter().enumerate() {
            for (number, replicate) in replicates.iter().enumerate() {
                let place = format!("candidate {}, replicate {}", candidate + 1, number + 1);
                let doubt = self.first_doubt(replicate);
                for year in model.years.projection() {
                    if doubt.is_none_or(|doubt| year < doubt) {
                        let values = &replicate.years[&year];
                        self.year(table, row, year, values).map_err(|difference| format!("{place}, {difference}"))?;
                    }
                    row += 1;
                }
                self.tally.replicates += 1;
                match doubt {
                    Some(_) => self.tally.set_aside += 1,
                    None => self.tally.features.extend(&replicate.watch.features),
                }
            }
        }
        Ok(())
    }

    fn measures(&mut self, table: &Frame, measures: &[Measure]) -> Result<(), String> {
        has_rows(table, self.expected.candidates.len() * self.scenario.model.replicates)?;
        for (row, replicate) in self.expected.candidates.iter().flatten().enumerate() {
            if self.first_doubt(replicate).is_some() {
                continue;
            }
            for measure in measures {
                self.agree(cell(table, row, &measure.name())?, measure.value(self.scenario, replicate), 0.0).map_err(
                    |difference| format!("row {} of the replicates, {}: {difference}", row + 1, measure.name()),
                )?;
            }
        }
        Ok(())
    }

    /// A candidate's counts are over all its replicates, so they are compared only if none is set aside.
    fn counts(&mut self, table: &Frame, measures: &[Measure]) -> Result<(), String> {
        has_rows(table, self.expected.candidates.len())?;
        let scenario = self.scenario;
        for (row, replicates) in self.expected.candidates.iter().enumerate() {
            if replicates.iter().any(|replicate| self.first_doubt(replicate).is_some()) {
                continue;
            }
            for name in ["capped_catch", "closures", "missing_advice", "missing_condition", "non_finite"] {
                let want: usize = replicates.iter().map(|replicate| count(name, scenario, replicate, measures)).sum();
                let got = cell(table, row, name)?;
                if got != Some(want as f64) {
                    return Err(format!(
                        "candidate {}, {name}: the engine has {got:?}, and the second loop {want}",
                        row + 1
                    ));
                }
            }
        }
        Ok(())
    }
}

/// A replicate's part of a column of `counts.parquet`.
fn count(column: &str, scenario: &Scenario, replicate: &Replicate, measures: &[Measure]) -> usize {
    let projection = scenario.model.years.projection();
    match column {
        "capped_catch" => projection.filter(|year| replicate.years[year]["capped"] == Some(1.0)).count(),
        "closures" => projection.filter(|year| replicate.years[year]["closed"] == Some(1.0)).count(),
        "missing_advice" => replicate.counts.missing_advice,
        "missing_condition" => replicate.counts.missing_condition,
        "non_finite" => measures.iter().filter(|measure| measure.value(scenario, replicate).is_none()).count(),
        _ => panic!("{column} is no count"),
    }
}
