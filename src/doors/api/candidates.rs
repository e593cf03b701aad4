//! The candidates that a prepared study is asked to evaluate.

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Float64Type};

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::jobs::run::{Wanted, complete_rows};

/// A set of candidates for [`Prepared::evaluate`](super::Prepared::evaluate).
///
/// Values that are given must lie between the least and the greatest that the study has for their parameter, as in
/// `params.gain = { from = 0, to = 2 }`, and meet the rule's `where`. A parameter with only one value may be left out,
/// and one that is a formula of others is worked out.
#[derive(Clone, Debug)]
pub struct Candidates(Choice);

#[derive(Clone, Debug)]
enum Choice {
    All,
    Own { rule: String },
    Rows { rule: String, names: Vec<String>, rows: Vec<Vec<f64>> },
    Table { rule: String, table: RecordBatch },
}

impl Candidates {
    /// The study's own candidates of every rule, as a run has them.
    pub fn all() -> Self {
        Self(Choice::All)
    }

    /// The study's own candidates of one rule, with the numbers that they have in a run.
    pub fn of_rule(rule: &str) -> Self {
        Self(Choice::Own { rule: rule.to_owned() })
    }

    /// A candidate of `rule` for each row, which has a value for each of `names`. They are numbered from 1.
    pub fn from_rows(rule: &str, names: &[&str], rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Self {
        let names = names.iter().map(|&name| name.to_owned()).collect();
        let rows = rows.into_iter().map(|row| row.as_ref().to_vec()).collect();
        Self(Choice::Rows { rule: rule.to_owned(), names, rows })
    }

    /// A candidate of `rule` for each row of a table, whose columns are parameters. They are numbered from 1.
    pub fn from_table(rule: &str, table: RecordBatch) -> Self {
        Self(Choice::Table { rule: rule.to_owned(), table })
    }

    pub(super) fn wanted(&self, plan: &Plan) -> Result<Vec<Wanted>> {
        match &self.0 {
            Choice::All => {
                plan.check_runnable()?;
                (0..plan.study.rules.len()).map(|rule| own(plan, rule)).collect()
            }
            Choice::Own { rule } => Ok(vec![own(plan, find_rule(plan, rule)?)?]),
            Choice::Rows { rule, names, rows } => given(plan, rule, names, rows),
            Choice::Table { rule, table } => {
                let names: Vec<String> = table.schema_ref().fields().iter().map(|field| field.name().clone()).collect();
                given(plan, rule, &names, &rows_of(table)?)
            }
        }
    }
}

fn find_rule(plan: &Plan, name: &str) -> Result<usize> {
    let names = || plan.study.rules.iter().map(|rule| rule.name.as_str());
    let unknown = || Error::new(format!("the study has no rule `{name}`")).suggest(name, names()).help("add it");
    names().position(|known| known == name).ok_or_else(unknown)
}

fn own(plan: &Plan, rule: usize) -> Result<Wanted> {
    let rules = &plan.study.rules;
    if let Some(open) = rules[rule].design.open_range() {
        let error = open.entry.error(format!("`{}` is a range with no steps", open.name));
        return Err(error.help("add `steps` or a `sample`, or give the candidates' values as rows"));
    }
    let first = rules[..rule].iter().map(|earlier| earlier.design.len()).sum();
    Ok(Wanted { rule, first, rows: None })
}

fn given(plan: &Plan, rule: &str, names: &[String], rows: &[Vec<f64>]) -> Result<Vec<Wanted>> {
    let rule = find_rule(plan, rule)?;
    let rows = complete_rows(&plan.study.rules[rule], names, rows)?;
    Ok(vec![Wanted { rule, first: 0, rows: Some(rows) }])
}

/// A null becomes NaN, which no parameter can be.
fn rows_of(table: &RecordBatch) -> Result<Vec<Vec<f64>>> {
    let mut rows = vec![Vec::new(); table.num_rows()];
    for (field, column) in table.schema_ref().fields().iter().zip(table.columns()) {
        let kind = field.data_type();
        let numbers = match kind.is_numeric() || *kind == DataType::Boolean {
            true => arrow::compute::cast(column, &DataType::Float64).ok(),
            false => None,
        };
        let Some(numbers) = numbers else {
            let error = Error::new(format!("the candidates' column `{}` holds {kind}", field.name()));
            return Err(error.help("give only columns of numbers, each named for a parameter"));
        };
        for (row, value) in rows.iter_mut().zip(numbers.as_primitive::<Float64Type>()) {
            row.push(value.unwrap_or(f64::NAN));
        }
    }
    Ok(rows)
}
