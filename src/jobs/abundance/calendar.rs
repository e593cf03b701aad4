//! The fishing year and the month of each record.

use super::required;
use crate::ground::error::{Error, Result};
use crate::language::table::{Kind, Table, month_named};

/// When a fishing year starts.
#[derive(Clone, Debug, Default)]
pub struct Calendar {
    /// From 1 to 12; January if none. The fishing year is named after the year it starts in.
    pub first_month: Option<u8>,
    pub years: Option<YearKind>,
}

/// What a table's `year` column holds, where a fishing year runs past December.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum YearKind {
    /// The calendar year of the record: with a fishing year from April, February 2020 has 2020.
    Calendar,
    /// The year in which the fishing year started: February 2020 then has 2019.
    Fishing,
}

/// A month's number from its number or its English name.
pub fn month(text: &str) -> Result<u8, String> {
    let number = text.parse::<f64>().ok().filter(|number| number.fract() == 0.0).map(|number| number as i32);
    let month = number.or_else(|| month_named(text.trim_end_matches('.'))).filter(|month| (1..=12).contains(month));
    month.map(|month| month as u8).ok_or_else(|| "write a month as 1 to 12, or by its English name".into())
}

/// The table's column of dates: the one named `date`, or the only one.
pub fn date_column(table: &Table) -> Option<usize> {
    table.find("date").or_else(|| {
        let mut dated = (0..table.names().len()).filter(|&c| table.kind(c) == Kind::Dates);
        dated.next().filter(|_| dated.next().is_none())
    })
}

/// Each record's month, from `month` or else from the dates.
pub fn months(table: &Table) -> Result<Vec<Option<u8>>> {
    let column = table.find("month").or_else(|| date_column(table)).map_or_else(|| required(table, "month"), Ok)?;
    if table.kind(column) == Kind::Dates {
        return months_of_dates(table, column);
    }
    let read = |(row, text): (usize, Option<&str>)| {
        let fault = |text, help| Error::new(format!("`{text}` is not a month")).at(table.place(row, column)).help(help);
        text.map(|text| month(text).map_err(|help| fault(text, help))).transpose()
    };
    table.cells(column).enumerate().map(read).collect()
}

pub fn months_of_dates(table: &Table, column: usize) -> Result<Vec<Option<u8>>> {
    Ok(table.dates(column)?.into_iter().map(|date| date.map(|date| date.month)).collect())
}

impl Calendar {
    pub fn first(&self) -> u8 {
        self.first_month.unwrap_or(1)
    }

    /// The column that gives the year: `year`, or else the dates.
    pub fn year_column(table: &Table) -> Result<usize> {
        table.find("year").or_else(|| date_column(table)).map_or_else(|| required(table, "year"), Ok)
    }

    /// Each record's fishing year.
    pub fn years(&self, table: &Table) -> Result<Vec<Option<i32>>> {
        let column = Self::year_column(table)?;
        let years = table.years_or_missing(column)?;
        let kind = table.kind(column);
        let is_dated = kind == Kind::Dates;
        let are_fishing_years = kind == Kind::Years || (!is_dated && self.years == Some(YearKind::Fishing));
        if self.first() == 1 || are_fishing_years {
            return Ok(years);
        }
        let months = if is_dated { months_of_dates(table, column)? } else { months(table)? };
        let is_early = |month: u8| month < self.first();
        if !is_dated
            && self.years.is_none()
            && let Some(row) = months.iter().position(|month| month.is_some_and(is_early))
        {
            return Err(Error::new("this month comes before the fishing year's first, so its year is ambiguous")
                .at(table.place(row, column))
                .help("pass `--years calendar` or `--years fishing`, to say what the column holds"));
        }
        Ok(years.into_iter().zip(months).map(|(year, month)| Some(year? - i32::from(is_early(month?)))).collect())
    }

    /// As [`Self::years`], where every record must have one.
    pub fn all_years(&self, table: &Table) -> Result<Vec<i32>> {
        let column = Self::year_column(table)?;
        let missing = |row| {
            Error::new("the row's year is not known")
                .at(table.place(row, column))
                .help("fill in its year or date, or remove the row")
        };
        self.years(table)?.into_iter().enumerate().map(|(row, year)| year.ok_or_else(|| missing(row))).collect()
    }
}
