//! A fit's tables as Arrow batches.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int32Array, RecordBatch, StringArray};
use serde_json::Value;

use crate::jobs::fit::DrawsTable;
use crate::jobs::fit::sheets::{Column, Sheet};

/// A column has the same type whatever its rows hold, and if there are none.
pub fn of_sheet(sheet: &Sheet) -> RecordBatch {
    let mut columns = Vec::new();
    for (position, column) in sheet.columns.iter().enumerate() {
        let cells = sheet.rows.iter().map(|row| &row[position]);
        let values: ArrayRef = match column {
            Column::Text(_) => Arc::new(StringArray::from_iter(cells.map(Value::as_str))),
            Column::Whole(_) => Arc::new(Int32Array::from_iter(cells.map(|cell| number(cell).map(|x| x as i32)))),
            Column::Number(_) => Arc::new(Float64Array::from_iter(cells.map(number))),
            Column::Flag(_) => Arc::new(BooleanArray::from_iter(cells.map(Value::as_bool))),
        };
        columns.push((column.name(), values));
    }
    batch(columns)
}

pub fn of_draws(table: &DrawsTable) -> RecordBatch {
    let rows = || table.rows.iter();
    let mut columns: Vec<(&str, ArrayRef)> = vec![
        ("replicate", Arc::new(Int32Array::from_iter_values(rows().map(|draw| draw.replicate as i32)))),
        ("chain", Arc::new(Int32Array::from_iter_values(rows().map(|draw| draw.chain as i32)))),
    ];
    for (position, heading) in table.headings.iter().enumerate() {
        let values = rows().map(|draw| Some(draw.values[position]).filter(|value| !value.is_nan()));
        columns.push((heading, Arc::new(Float64Array::from_iter(values))));
    }
    batch(columns)
}

/// A cell's number, which it may hold as text.
fn number(cell: &Value) -> Option<f64> {
    cell.as_f64().or_else(|| cell.as_str()?.parse().ok())
}

fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let nullable = columns.into_iter().map(|(name, values)| (name, values, true));
    RecordBatch::try_from_iter_with_nullable(nullable).expect("every column has a value for each row")
}
