//! Columns whose type is settled, and their spelling as text and as Arrow.

use std::sync::Arc;

use arrow::array::{ArrayRef, Date32Array, Float64Array, Int32Array, RecordBatch, StringArray};

use super::numbers::Readings;
use super::{Date, Kind, Table, csv_number};
use crate::ground::error::{Error, Result};

/// A column's values. A missing one is `None`, NaN or empty.
#[derive(Clone, Debug)]
pub enum Typed {
    Wholes(Vec<Option<i32>>),
    Numbers(Vec<f64>),
    Dates(Vec<Option<Date>>),
    Texts(Vec<String>),
}

impl Typed {
    pub fn rows(&self) -> usize {
        match self {
            Self::Wholes(values) => values.len(),
            Self::Numbers(values) => values.len(),
            Self::Dates(values) => values.len(),
            Self::Texts(values) => values.len(),
        }
    }

    /// The value in `row` as a number, unless the column holds dates or text.
    pub fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Wholes(values) => Some(values[row].map_or(f64::NAN, f64::from)),
            Self::Numbers(values) => Some(values[row]),
            Self::Dates(_) | Self::Texts(_) => None,
        }
    }

    /// The value in `row` in standard spelling: a decimal point, an ISO date, and nothing if it is missing.
    pub fn spelled(&self, row: usize) -> String {
        match self {
            Self::Wholes(values) => values[row].map(|value| value.to_string()).unwrap_or_default(),
            Self::Numbers(values) => csv_number(values[row]),
            Self::Dates(values) => values[row].map(|value| value.to_string()).unwrap_or_default(),
            Self::Texts(values) => values[row].clone(),
        }
    }

    /// Every row, as [`Self::spelled`] gives it.
    pub fn all_spelled(&self) -> Vec<String> {
        (0..self.rows()).map(|row| self.spelled(row)).collect()
    }

    /// A missing value becomes a null.
    fn array(&self) -> ArrayRef {
        match self {
            Self::Wholes(values) => Arc::new(Int32Array::from(values.clone())),
            Self::Numbers(values) => {
                Arc::new(values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect::<Float64Array>())
            }
            Self::Dates(values) => {
                Arc::new(values.iter().map(|date| date.map(Date::days_since_1970)).collect::<Date32Array>())
            }
            Self::Texts(values) => {
                Arc::new(values.iter().map(|text| (!text.is_empty()).then_some(text)).collect::<StringArray>())
            }
        }
    }
}

/// Named columns of equal length, as an Arrow batch.
pub fn batch_of<'a>(columns: impl IntoIterator<Item = (&'a str, &'a Typed)>) -> Result<RecordBatch> {
    let arrays = columns.into_iter().map(|(name, values)| (name, values.array(), true));
    RecordBatch::try_from_iter_with_nullable(arrays)
        .map_err(|cause| Error::new(format!("cannot make an Arrow table: {cause}")))
}

impl Table {
    /// The column as what it holds.
    pub fn typed(&self, column: usize) -> Result<Typed> {
        // 007 and very long numbers are codes, which a number would not keep.
        let is_code = |text: &str| {
            text.bytes().all(|b| b.is_ascii_digit()) && (text.len() > 15 || (text.len() > 1 && text.starts_with('0')))
        };
        let is_number = |text: &str| Readings::of(text).any().is_some();
        Ok(match self.kind(column) {
            Kind::Numbers | Kind::Text
                if self.names[column] == "year" && !self.cells(column).flatten().all(is_number) =>
            {
                Typed::Wholes(self.years_or_missing(column)?)
            }
            Kind::Numbers if self.columns[column].scale == 1.0 && self.cells(column).flatten().any(is_code) => {
                Typed::Texts(self.texts(column))
            }
            Kind::Numbers if self.names[column] == "year" => whole_if_possible(self.numbers(column)?),
            Kind::Numbers => Typed::Numbers(self.numbers(column)?),
            Kind::Years => Typed::Wholes(self.years_or_missing(column)?),
            Kind::Dates => Typed::Dates(self.dates(column)?),
            Kind::Text => Typed::Texts(self.texts(column)),
            Kind::Empty => Typed::Numbers(vec![f64::NAN; self.rows()]),
        })
    }
}

fn whole_if_possible(years: Vec<f64>) -> Typed {
    let is_year = |year: &f64| year.is_nan() || (year.fract() == 0.0 && (1.0..=9999.0).contains(year));
    if years.iter().all(is_year) {
        Typed::Wholes(years.iter().map(|&year| (!year.is_nan()).then_some(year as i32)).collect())
    } else {
        Typed::Numbers(years)
    }
}
