//! Makes an Arrow batch of a list of rows, a column at a time.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int32Array, RecordBatch, StringArray};

pub(super) struct Rows<'a, R> {
    rows: &'a [R],
    /// Each column's name, its values, and whether it can have nulls.
    columns: Vec<(&'static str, ArrayRef, bool)>,
}

impl<'a, R> Rows<'a, R> {
    pub fn new(rows: &'a [R]) -> Self {
        Self { rows, columns: Vec::new() }
    }

    pub fn whole(self, name: &'static str, value: impl Fn(&R) -> i32) -> Self {
        let values = Int32Array::from_iter_values(self.rows.iter().map(value));
        self.with(name, Arc::new(values), false)
    }

    /// A NaN becomes a null.
    pub fn number(self, name: &'static str, value: impl Fn(&R) -> f64) -> Self {
        let values: Float64Array = self.rows.iter().map(|row| Some(value(row)).filter(|x| !x.is_nan())).collect();
        self.with(name, Arc::new(values), true)
    }

    pub fn flag(self, name: &'static str, value: impl Fn(&R) -> Option<bool>) -> Self {
        let values: BooleanArray = self.rows.iter().map(value).collect();
        self.with(name, Arc::new(values), true)
    }

    pub fn text<T: AsRef<str>>(self, name: &'static str, value: impl Fn(&'a R) -> T) -> Self {
        let values = StringArray::from_iter_values(self.rows.iter().map(value));
        self.with(name, Arc::new(values), false)
    }

    /// Adds no column unless some row has a value.
    pub fn text_if_any(self, name: &'static str, value: impl Fn(&'a R) -> Option<&'a str>) -> Self {
        let values: Vec<Option<&str>> = self.rows.iter().map(value).collect();
        if values.iter().all(Option::is_none) {
            self
        } else {
            self.with(name, Arc::new(StringArray::from(values)), true)
        }
    }

    fn with(mut self, name: &'static str, values: ArrayRef, can_be_null: bool) -> Self {
        self.columns.push((name, values, can_be_null));
        self
    }

    pub fn batch(self) -> RecordBatch {
        RecordBatch::try_from_iter_with_nullable(self.columns).expect("every column has a value for each row")
    }
}
