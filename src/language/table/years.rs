//! A column's cells as years or dates.

use super::dates::{self, Date};
use super::marks::year_without_footnote;
use super::names::is_one_of;
use super::numbers::Readings;
use super::options::{DateOrder, setting};
use super::{Kind, Table};
use crate::ground::error::{Error, Result};

/// The year that a cell names: `1995`, `1995.0`, `1995/96` or `1995*`.
fn year_in(text: &str) -> Option<i32> {
    if text.len() == 4 && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.parse().ok();
    }
    let text = year_without_footnote(text);
    let whole = |value: &f64| value.fract() == 0.0 && (0.0..=9999.0).contains(value);
    let Readings { point, comma } = Readings::of(text);
    // 2,000 is the year 2000 under either decimal mark.
    let number = point.into_iter().chain(comma).filter(whole).map(|year| year as i32).max();
    number.or_else(|| dates::split_year(text)).or_else(|| dates::heading_year(text))
}

impl Table {
    /// The column as years. A split year such as 1995/96 is its first, and a date is its calendar year.
    pub fn years(&self, column: usize) -> Result<Vec<i32>> {
        let missing =
            |row| Error::new("the year is missing").at(self.place(row, column)).help("fill it in, or remove the row");
        self.years_or_missing(column)?
            .into_iter()
            .enumerate()
            .map(|(row, year)| year.ok_or_else(|| missing(row)))
            .collect()
    }

    /// As [`Self::years`], where a year may be missing.
    pub fn years_or_missing(&self, column: usize) -> Result<Vec<Option<i32>>> {
        if self.kind(column) == Kind::Dates {
            return self.read_dates(column, |date| date.year);
        }
        let mut years = vec![None; self.rows()];
        let mut footnoted = Vec::new();
        for (row, text) in self.present(column) {
            let help = "write a year as 1995, 1995/96 or a date; start a row with # to leave it out";
            years[row] = Some(year_in(text).ok_or_else(|| self.fault(row, column, text, "is not a year").help(help))?);
            if year_without_footnote(text) != text {
                footnoted.push(row);
            }
        }
        let reading = |row: usize| format!("{}, without its footnote", years[row].unwrap_or_default());
        if let Some(caution) = self.about_cells(column, &footnoted, reading) {
            self.caution(caution);
        }
        Ok(years)
    }

    /// A column that seems to hold the years, for a table that has no column `year`.
    pub fn unnamed_years(&self) -> Option<usize> {
        const YEARS: &str = "yr yrs years yy yyyy fishing_year fishyear fyear year_1 año ano anio année annee jahr jaar \
            år aar ár anno vuosi rok год 年 年度";
        const COUNTERS: &str = "replicate iteration iter draw sample sim";
        let is_named = |&column: &usize| is_one_of(&self.names[column], YEARS);
        let is_series = |&column: &usize| !is_one_of(&self.names[column], COUNTERS) && self.runs_as_years(column);
        (0..self.columns.len()).find(is_named).or_else(|| (0..self.columns.len()).find(is_series))
    }

    /// Whether the column holds dates or split years, or years that are mostly in order and close together.
    fn runs_as_years(&self, column: usize) -> bool {
        const LONGEST_STEP: i32 = 5;
        let year = |(_, text): (usize, &str)| year_in(text).filter(|year| (1800..=2200).contains(year));
        let Some(years) = self.present(column).map(year).collect::<Option<Vec<i32>>>() else {
            return self.present(column).all(|(_, text)| dates::is_date(text) && Readings::of(text).any().is_none());
        };
        let steps: Vec<i32> = years.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step != 0).collect();
        let short = |sign: i32| steps.iter().filter(|&&step| (1..=LONGEST_STEP).contains(&(sign * step))).count();
        let mut sorted = years.clone();
        sorted.sort_unstable();
        let is_each_year_once = sorted.len() > 1 && sorted.windows(2).all(|pair| pair[1] == pair[0] + 1);
        let is_in_order = steps.len() > 1 && short(1).max(short(-1)) * 3 >= steps.len() * 2;
        is_each_year_once || is_in_order || self.kind(column) == Kind::Years
    }

    pub fn dates(&self, column: usize) -> Result<Vec<Option<Date>>> {
        self.read_dates(column, |date| date)
    }

    /// One `part` of each date. Day and month may come in either order so long as that part does not depend on it.
    fn read_dates<T: PartialEq + Clone>(&self, column: usize, part: fn(Date) -> T) -> Result<Vec<Option<T>>> {
        let read = |order| {
            let mut parts = vec![None; self.rows()];
            for (row, text) in self.present(column) {
                parts[row] = Some(part(dates::parse(text, order).ok_or((row, text))?));
            }
            Ok::<_, (usize, &str)>(parts)
        };
        let (first, second) = match self.options.dates {
            Some(order) => (read(order), Err((0, ""))),
            None => (read(DateOrder::Dmy), read(DateOrder::Mdy)),
        };
        let help = format!("{} (day first), or `mdy` or `ymd`", setting("dates", "dmy"));
        match (first, second) {
            (Ok(first), Ok(second)) => match self.present(column).find(|&(row, _)| first[row] != second[row]) {
                Some((row, text)) => {
                    Err(self.fault(row, column, text, "is ambiguous: the day or the month may come first").help(help))
                }
                None => Ok(first),
            },
            (Ok(parts), Err(_)) | (Err(_), Ok(parts)) => Ok(parts),
            (Err(first), Err(second)) => {
                let (row, text) = first.max(second);
                Err(if dates::is_date(text) {
                    self.fault(row, column, text, "does not fit the order of this column's dates")
                        .help(format!("correct it, or {help}"))
                } else if dates::parse(text, DateOrder::Excel).is_some() {
                    let help = format!("if it counts days as a spreadsheet does, {}", setting("dates", "excel"));
                    self.fault(row, column, text, "is a number, not a date").help(help)
                } else {
                    self.fault(row, column, text, "is not a date").help("write it as 2020-03-25")
                })
            }
        }
    }
}
