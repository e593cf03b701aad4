//! The columns of the study's tables that a rule's or a measure's formulas look values up in.

use std::sync::Arc;

use crate::ground::error::{Error, Result};
use crate::language::formula::{Formula, Name};
use crate::model::setting::{Bounds, Data};

/// What each name of the form `table.column` in `formulas` stands for.
pub fn read<'a>(formulas: impl Iterator<Item = &'a Formula>, tables: &[Arc<Data>]) -> Result<Vec<(String, Name)>> {
    let mut columns: Vec<(String, Name)> = Vec::new();
    for formula in formulas {
        for (name, at) in formula.free_names() {
            let Some((table, column)) = name.split_once('.') else { continue };
            let Some(data) = tables.iter().find(|data| data.name == table) else { continue };
            if columns.iter().any(|(known, _)| known == name) {
                continue;
            }
            if data.table.find(column).is_none() {
                let error = formula.error(at, format!("table `{table}` has no column `{column}`"));
                return Err(error.suggest(column, data.table.names()));
            }
            columns.push((name.to_owned(), Name::Column(values(data, column)?.into())));
        }
    }
    Ok(columns)
}

/// A column down to its last value, so that one table can hold lookups of different lengths.
fn values(data: &Data, name: &str) -> Result<Vec<f64>> {
    let column = data.table.column(name)?;
    let mut values = data.table.numbers(column)?;
    while values.last().is_some_and(|value| value.is_nan()) {
        values.pop();
    }
    match values.iter().position(|value| !Bounds::ANY.contain(*value)) {
        Some(row) => Err(Error::new(format!("a lookup needs a value of `{name}` here"))
            .at(data.table.place(row, column))
            .help("fill it in, or remove the row")),
        None => Ok(values),
    }
}
