//! The candidates of one rule: a grid, a space-filling sample or a list of parameter values.
//!
//! Candidates are computed from their position when asked for, so a large grid takes no memory.

mod grid;

use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;
use rustc_hash::FxHashSet;

use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, Value};
use crate::language::formula::{Expression, Name};
use crate::language::noise::Key;
use crate::model::setting::{Bounds, Data};
use grid::{Chosen, Grid};

const MAX_CANDIDATES: usize = 1_000_000_000;
const MAX_SAMPLE: usize = 10_000_000;
const MAX_PARAMETERS: usize = 100;
/// A parameter is a column of summary.parquet, beside these.
const COLUMNS: [&str; 13] =
    ["candidate", "rule", "operating_model", "measure", "mean", "se", "min", "q05", "q25", "q50", "q75", "q95", "max"];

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

#[derive(Clone, Debug)]
pub struct Design {
    pub parameters: Vec<Parameter>,
    /// The names that derived parameters and the condition read.
    pub names_read: Vec<String>,
    condition: Option<Expression>,
    /// Its first axis is the rows of the list or the sample. The parameters with levels follow, in order.
    grid: Grid,
}

impl Design {
    /// `settings` are the rule's parameters, each with its bounds and whether it is a whole number.
    pub fn read(rule: &Entry, settings: &[(Entry, Bounds, bool)], tables: &[Arc<Data>]) -> Result<Self> {
        let mut parameters = rule
            .one_of(&["candidates", "sample"])?
            .filter(|given| given.key == "candidates")
            .map_or(Ok(Vec::new()), |list| listed(list, tables))?;
        let listed_count = parameters.len();
        let mut derived = Vec::new();
        for (entry, bounds, whole) in settings {
            match parameters.iter().position(|known| known.name == entry.key) {
                // A built-in rule's default gives way to a column of candidates.
                Some(i) if i < listed_count && entry.source.name.starts_with("built-in") => {}
                Some(_) => {
                    return Err(entry
                        .key_error(format!("the parameter `{}` is given twice", entry.key))
                        .help("keep one, or rename it"));
                }
                None if entry.text().is_ok() => derived.push(entry),
                None => parameters.push(Parameter::read(entry, *bounds, *whole)?),
            }
        }
        let mut names_read = Vec::new();
        let mut expression = |entry: &Entry, parameters: &[Parameter]| {
            let formula = entry.formula()?;
            names_read.extend(formula.free_names().into_iter().map(|(name, _)| name.to_owned()));
            Expression::new(
                &formula,
                parameters.iter().enumerate().map(|(i, p)| (p.name.clone(), Name::Constant(i))).collect(),
            )
        };
        for entry in derived {
            let values = Values::Derived(expression(entry, &parameters)?);
            parameters.push(Parameter { name: entry.key.clone(), values, whole: false, entry: entry.clone() });
        }
        let condition = rule.maybe("where", |condition| expression(condition, &parameters))?;
        if let Some(bad) =
            parameters.iter().find(|p| COLUMNS.contains(&p.name.as_str())).or(parameters.get(MAX_PARAMETERS))
        {
            let error = bad.entry.key_error(format!("`{}` cannot be a parameter", bad.name));
            return Err(error.help(format!(
                "a rule can have {MAX_PARAMETERS}, named unlike the results' columns: {}",
                COLUMNS.join(", ")
            )));
        }
        rule.maybe("sample", |sample| draw_sample(sample, &mut parameters))?;
        let rows =
            parameters.iter().find_map(|p| if let Values::Listed(rows) = &p.values { Some(rows.len()) } else { None });
        let mut levels = vec![rows.unwrap_or(1)];
        for parameter in &parameters {
            if let Values::Levels(values) = &parameter.values {
                levels.push(values.len());
            }
        }
        let size: f64 = levels.iter().map(|&count| count as f64).product();
        if size > MAX_CANDIDATES as f64 {
            let error = rule.key_error(format!("this rule has {size:.3e} candidates; the limit is {MAX_CANDIDATES}"));
            return Err(error.help("use fewer steps, a `sample`, or `creel tune`"));
        }
        let mut design = Self { parameters, names_read, condition, grid: Grid::new(&levels) };
        if design.open_range().is_none() {
            design.apply_condition(rule)?;
            design.check_derived()?;
        }
        Ok(design)
    }

    fn apply_condition(&mut self, rule: &Entry) -> Result<()> {
        let Some(condition) = &self.condition else { return Ok(()) };
        let read: Vec<usize> = (0..self.parameters.len()).filter(|&i| condition.reads(i)).collect();
        let mut values = vec![0.0; self.parameters.len()];
        self.grid = self.grid.filtered(self.axes_of(&read), |position| self.fill(position, &mut values));
        if self.len() == 0 {
            let error = rule.need("where", "")?.error("no candidate meets this condition");
            return Err(error.help("widen it, or the parameters"));
        }
        Ok(())
    }

    /// Refuses a derived parameter that has no value in some candidate.
    fn check_derived(&self) -> Result<()> {
        let mut walked: Vec<Chosen> = Vec::new();
        let mut values = vec![0.0; self.parameters.len()];
        for (derived, parameter) in self.parameters.iter().enumerate().rev() {
            let axes = self.axes_of(&[derived]);
            let covers = |earlier: &Chosen| earlier.iter().zip(&axes).all(|(earlier, wanted)| earlier >= wanted);
            if !matches!(parameter.values, Values::Derived(_)) || walked.iter().any(covers) {
                continue;
            }
            for position in self.grid.walk(&axes) {
                self.fill(position, &mut values);
                if let Some(i) = values.iter().position(|value| !Bounds::ANY.contain(*value)) {
                    let Parameter { name, entry, .. } = &self.parameters[i];
                    let error = entry.error(format!("`{name}` has no value for the parameters {values:?}"));
                    return Err(error.help("leave those candidates out with `where`"));
                }
            }
            walked.push(axes);
        }
        Ok(())
    }

    /// For each parameter, whether it is one of `wanted` or one that they are derived from.
    pub fn sources(&self, wanted: &[usize]) -> Vec<bool> {
        let mut sources: Vec<bool> = (0..self.parameters.len()).map(|i| wanted.contains(&i)).collect();
        // A derived parameter reads only those before it.
        for (i, parameter) in self.parameters.iter().enumerate().rev() {
            if let (true, Values::Derived(formula)) = (sources[i], &parameter.values) {
                for (earlier, is_source) in sources[..i].iter_mut().enumerate() {
                    *is_source |= formula.reads(earlier);
                }
            }
        }
        sources
    }

    /// The axes of the grid that decide these parameters.
    fn axes_of(&self, parameters: &[usize]) -> Chosen {
        let mut axes = vec![false];
        for (parameter, is_source) in self.parameters.iter().zip(self.sources(parameters)) {
            match parameter.values {
                Values::Levels(_) => axes.push(is_source),
                Values::Listed(_) => axes[0] |= is_source,
                Values::Range(..) | Values::Derived(_) => {}
            }
        }
        axes
    }

    /// One candidate for each combination of values that these `parameters` take. The time taken follows the axes
    /// that decide them, and not the number of candidates.
    pub fn distinct<'a>(&'a self, parameters: &'a [usize]) -> impl Iterator<Item = Vec<f64>> + 'a {
        let mut seen = FxHashSet::default();
        self.grid.walk(&self.axes_of(parameters)).filter_map(move |position| {
            let mut values = vec![0.0; self.parameters.len()];
            self.fill(position, &mut values);
            let combination: Vec<u64> = parameters.iter().map(|&i| values[i].to_bits()).collect();
            seen.insert(combination).then_some(values)
        })
    }

    /// Some of a candidate's `values` in words, such as `a = 0.9, b = 2`.
    pub fn describe(&self, parameters: &[usize], values: &[f64]) -> String {
        let each = parameters.iter().map(|&i| format!("{} = {}", self.parameters[i].name, values[i]));
        each.collect::<Vec<_>>().join(", ")
    }

    /// The parameters to blame if no candidate has these `values`: those whose value none has, or else, as only the
    /// combination is new, all of them. There are none if a candidate has them.
    pub fn departures(&self, values: &[f64]) -> Vec<usize> {
        let same = |a: f64, b: f64| (a - b).abs() <= 1e-9 * a.abs();
        let mut completed = values.to_vec();
        let meets_condition = self.complete(&mut completed);
        let mut unknown = Vec::new();
        let mut columns = Vec::new();
        for (i, (parameter, &value)) in self.parameters.iter().zip(values).enumerate() {
            let is_known = match &parameter.values {
                Values::Levels(levels) => levels.iter().any(|&level| same(level, value)),
                Values::Listed(rows) => {
                    columns.push((rows, value));
                    rows.iter().any(|&listed| same(listed, value))
                }
                Values::Range(from, to) => (*from..=*to).contains(&value),
                Values::Derived(_) => same(completed[i], value),
            };
            if !is_known {
                unknown.push(i);
            }
        }
        let row_matches = |row: usize| columns.iter().all(|(rows, value)| same(rows[row], *value));
        let is_listed = columns.first().is_none_or(|(rows, _)| (0..rows.len()).any(row_matches));
        if unknown.is_empty() && !(is_listed && meets_condition) { (0..values.len()).collect() } else { unknown }
    }

    /// A parameter that is a range with no steps, so that the rule can only be tuned.
    pub fn open_range(&self) -> Option<&Parameter> {
        self.parameters.iter().find(|parameter| matches!(parameter.values, Values::Range(..)))
    }

    pub fn len(&self) -> usize {
        self.grid.len()
    }

    /// Puts the parameters of candidate `index` in `values`. The last parameter changes fastest,
    /// and a range with no steps takes its lower end.
    pub fn values(&self, index: usize, values: &mut [f64]) {
        self.fill(self.grid.position(index), values);
    }

    pub fn candidate(&self, index: usize) -> Vec<f64> {
        let mut values = vec![0.0; self.parameters.len()];
        self.values(index, &mut values);
        values
    }

    fn fill(&self, position: usize, values: &mut [f64]) -> bool {
        let mut axis = self.grid.axes();
        for (parameter, value) in self.parameters.iter().zip(values.iter_mut()).rev() {
            match &parameter.values {
                Values::Levels(levels) => {
                    axis -= 1;
                    *value = levels[self.grid.level(position, axis)];
                }
                Values::Listed(rows) => *value = rows[self.grid.level(position, 0)],
                Values::Range(from, _) => *value = *from,
                Values::Derived(_) => {}
            }
        }
        self.complete(values)
    }

    /// Works out the derived parameters from the others, and says whether they meet the condition.
    pub fn complete(&self, values: &mut [f64]) -> bool {
        for (i, parameter) in self.parameters.iter().enumerate() {
            if let Values::Derived(formula) = &parameter.values {
                values[i] = tidy(formula.value(|input| values[input]));
            }
        }
        self.condition.as_ref().is_none_or(|condition| condition.value(|input| values[input]).abs() > 0.0)
    }
}

/// Rounds away the dust of arithmetic, so that a step of a grid is the number that one would type.
fn tidy(value: f64) -> f64 {
    if value.abs() < 1e-15 { 0.0 } else { format!("{value:.13e}").parse().unwrap_or(value) }
}

impl Parameter {
    fn read(entry: &Entry, bounds: Bounds, whole: bool) -> Result<Self> {
        let whole = whole || entry.or("whole", false, Entry::flag)?;
        let values = match &entry.value {
            Value::Table(_) => {
                let end =
                    |key| entry.only(&["from", "to", "steps", "whole"])?.need(key, "an end of the range")?.number();
                let (from, to) = (end("from")?, end("to")?);
                match entry.maybe("steps", |steps| steps.count(if from == to { 1 } else { 2 }, MAX_SAMPLE))? {
                    Some(steps) => Values::Levels(
                        (0..steps).map(|i| tidy(from + (to - from) * i as f64 / (steps - 1).max(1) as f64)).collect(),
                    ),
                    None => Values::Range(from.min(to), from.max(to)),
                }
            }
            Value::Flag(flag) => Values::Levels(vec![f64::from(*flag)]),
            _ => Values::Levels(
                entry
                    .one_or_more()
                    .iter()
                    .map(|item| item.flag().map(f64::from).or_else(|_| item.number()))
                    .collect::<Result<_>>()?,
            ),
        };
        let checked = match &values {
            Values::Range(from, to) => &vec![*from, *to],
            Values::Levels(levels) if !levels.is_empty() => levels,
            _ => return Err(entry.error(format!("`{}` has no values", entry.key)).help("give at least one")),
        };
        if let Some(bad) = checked.iter().find(|value| !bounds.contain(**value) || (whole && value.fract() != 0.0)) {
            let help = if bounds.contain(*bad) { "a whole number" } else { bounds.words };
            return Err(entry.error(format!("`{}` cannot be {bad}", entry.key)).help(format!("it must be {help}")));
        }
        Ok(Self { name: entry.key.clone(), values, whole, entry: entry.clone() })
    }
}

/// The parameters of `candidates`: a list of tables with the same keys, or the name of a table.
fn listed(list: &Entry, tables: &[Arc<Data>]) -> Result<Vec<Parameter>> {
    let parameter = |name: &str, rows: Vec<f64>| Parameter {
        name: name.to_owned(),
        values: Values::Listed(rows.into()),
        whole: false,
        entry: list.clone(),
    };
    let empty = || list.error("there are no candidates here").help("give a row of parameters for each");
    if list.text().is_ok() {
        let table = &list.choice(&tables.iter().map(|data| (data.name.as_str(), data)).collect::<Vec<_>>())?.table;
        let column = |(column, name): (usize, &String)| {
            let rows = table.numbers(column)?;
            match rows.iter().position(|value| !Bounds::ANY.contain(*value)) {
                Some(row) => {
                    Err(Error::new(format!("`{name}` has no value")).at(table.place(row, column)).help("fill it in"))
                }
                None if rows.is_empty() => Err(empty()),
                None => Ok(parameter(name, rows)),
            }
        };
        return table.names().iter().enumerate().map(column).collect();
    }
    let rows = list.list()?;
    let names: Vec<&str> = rows.first().ok_or_else(empty)?.table()?.iter().map(|cell| cell.key.as_str()).collect();
    let cell = |row: &Entry, name| row.only(&names)?.need(name, "every candidate needs the same parameters")?.number();
    names
        .iter()
        .map(|name| Ok(parameter(name, rows.iter().map(|row| cell(row, name)).collect::<Result<_>>()?)))
        .collect()
}

/// Fills the ranges that have no steps with a Sobol sequence or a Latin hypercube.
fn draw_sample(sample: &Entry, parameters: &mut [Parameter]) -> Result<()> {
    sample.only(&["method", "count", "seed"])?;
    let sobol = sample.or("method", true, |method| method.choice(&[("sobol", true), ("latin_hypercube", false)]))?;
    let count = sample.need("count", "how many candidates to draw")?.count(1, MAX_SAMPLE)?;
    let seed = sample.or("seed", 1, |seed| seed.whole(0, u32::MAX.into()))? as u32;
    let mut ranges = parameters.iter_mut().filter(|parameter| matches!(parameter.values, Values::Range(..))).peekable();
    if ranges.peek().is_none() {
        return Err(sample
            .key_error("there is nothing to sample")
            .help("give a parameter as { from = ..., to = ... }, with no steps"));
    }
    for (dimension, parameter) in ranges.enumerate() {
        let Values::Range(from, to) = parameter.values else { continue };
        let shares: Vec<f64> = if sobol {
            // The sequence has 2¹⁶ points; each further 2¹⁶ are another scrambling of them.
            let point = |i: u32| {
                sobol_burley::sample(
                    i & 0xffff,
                    dimension as u32,
                    seed.wrapping_add((i >> 16).wrapping_mul(0x9e37_79b9)),
                )
            };
            (0..count as u32).map(|i| point(i).into()).collect()
        } else {
            let mut rng = Key::new(seed.into(), "latin_hypercube", &parameter.name).rng(0);
            let mut strata: Vec<usize> = (0..count).collect();
            strata.shuffle(&mut rng);
            strata.into_iter().map(|stratum| (stratum as f64 + rng.random::<f64>()) / count as f64).collect()
        };
        let value = |share: f64| {
            if parameter.whole {
                (from + share * (to - from + 1.0)).floor().min(to)
            } else {
                from + share * (to - from)
            }
        };
        parameter.values = Values::Listed(shares.into_iter().map(value).collect());
    }
    Ok(())
}
