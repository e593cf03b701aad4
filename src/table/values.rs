//! A column's cells as numbers, years, dates or text.

use super::dates::{self, Date};
use super::grid::Source;
use super::numbers::{self, Readings};
use super::options::{DateOrder, Decimal, either, setting};
use super::{Table, excerpt};
use crate::error::{Error, Result};

/// What most of a column's cells hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Numbers,
    Years,
    Dates,
    Text,
    Empty,
}

/// Whether `text` is one of the usual ways to leave a value out.
pub(super) fn is_blank(text: &str) -> bool {
    const BLANKS: [&str; 14] =
        ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n", "-", "--", "\u{2013}", "\u{2014}", "."];
    text.len() <= 4 && BLANKS.iter().any(|blank| text.eq_ignore_ascii_case(blank))
}

/// Whether `text` is a number, a split year or a date.
pub(super) fn is_value(text: &str) -> bool {
    Readings::of(text).any().is_some() || dates::split_year(text).is_some() || dates::is_date(text)
}

impl Table {
    /// Each cell's text, or `None` where it is missing.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = Option<&str>> {
        let codes = &self.options.missing;
        let numeric: Vec<f64> = codes.iter().filter_map(|code| Readings::of(code).any()).collect();
        self.columns[column].cells.iter().map(move |&cell| {
            let text = self.grid.text(cell);
            // The code -999 also covers -999.0.
            let same_number = || Readings::of(text).any().is_some_and(|value| numeric.contains(&value));
            let coded =
                codes.iter().any(|code| code.eq_ignore_ascii_case(text)) || (!numeric.is_empty() && same_number());
            (!is_blank(text) && !coded).then_some(text)
        })
    }

    /// The row and text of each cell that is not missing.
    fn present(&self, column: usize) -> impl Iterator<Item = (usize, &str)> {
        self.cells(column).enumerate().filter_map(|(row, text)| Some((row, text?)))
    }

    /// The column as text. A missing cell is empty.
    pub fn texts(&self, column: usize) -> Vec<String> {
        self.cells(column).map(|text| text.unwrap_or("").to_owned()).collect()
    }

    pub fn kind(&self, column: usize) -> Kind {
        let sample: Vec<&str> = self.present(column).map(|(_, text)| text).take(1000).collect();
        let count = |test: &dyn Fn(&str) -> bool| sample.iter().filter(|text| test(text)).count();
        let (numbers, split) =
            (count(&|text| Readings::of(text).any().is_some()), count(&|text| dates::split_year(text).is_some()));
        let is_day = |text: &str| dates::is_date(text) || dates::parse(text, DateOrder::Excel).is_some();
        let named_date = self.names[column].split('_').any(|word| word == "date");
        // 27.4.12 is more often an area than a day.
        let is_code = |text: &str| text.contains('.') && text.split('.').all(|part| part.len() <= 2);
        if sample.is_empty() {
            Kind::Empty
        } else if split > 0 && (split + numbers == sample.len() || split * 2 > sample.len()) {
            Kind::Years
        } else if named_date && count(&is_day) == sample.len() {
            Kind::Dates
        } else if numbers * 2 > sample.len() {
            Kind::Numbers
        } else if count(&|text| dates::is_date(text) && (named_date || !is_code(text))) * 2 > sample.len() {
            Kind::Dates
        } else {
            Kind::Text
        }
    }

    fn fault(&self, row: usize, column: usize, text: &str, what: &str) -> Error {
        Error::new(format!("`{}` {what}", excerpt(text))).at(self.place(row, column))
    }

    fn is_typed(&self, row: usize, column: usize) -> bool {
        self.grid.is_typed(self.columns[column].cells[row])
    }

    /// The cells of `column` that are numbers under one decimal mark only.
    fn proofs(&self, column: usize) -> impl Iterator<Item = Decimal> {
        let marked = move |&(row, text): &(usize, &str)| text.contains(['.', ',']) && !self.is_typed(row, column);
        self.present(column).filter(marked).filter_map(|(_, text)| Readings::of(text).proves())
    }

    /// The column's decimal mark: as set, else as the column proves, else as all the other columns agree.
    pub(super) fn decimal(&self, column: usize) -> Option<Decimal> {
        if let Some(decimal) = self.options.decimal.or_else(|| self.proofs(column).next()) {
            return Some(decimal);
        }
        let has = |mark| self.present(column).any(|(row, text)| text.contains(mark) && !self.is_typed(row, column));
        let has_comma = has(',');
        if !has_comma && !has('.') {
            return Some(Decimal::Point);
        }
        // Semicolons come from the countries where 1.234 is over a thousand.
        let usual = !has_comma && !matches!(self.grid.source, Source::Text { delimiter: b';' });
        let proved = self.marks_proved.get_or_init(|| {
            let proof = |c| self.proofs(c).next().filter(|_| self.kind(c) == Kind::Numbers);
            (0..self.columns.len()).filter_map(proof).collect()
        });
        match proved.first() {
            Some(&first) => proved.iter().all(|&other| other == first).then_some(first),
            None => usual.then_some(Decimal::Point),
        }
    }

    /// The column as finite numbers, rescaled if the settings say so. NaN is missing.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        let decimal = self.decimal(column);
        let mut values = vec![f64::NAN; self.rows()];
        for (row, text) in self.present(column) {
            let decimal = if self.is_typed(row, column) { Some(Decimal::Point) } else { decimal };
            let value = match decimal {
                Some(decimal) => numbers::parse(text, decimal),
                None => Some(Readings::of(text)).filter(|both| both.point == both.comma).and_then(Readings::any),
            };
            values[row] = value.ok_or_else(|| self.not_a_number(row, column, text))?;
        }
        self.refuse_undeclared_code(column, &values)?;
        // Dividing by 1000 gives the very number that a file in tonnes would hold; multiplying by 0.001 may not.
        let scale = self.columns[column].scale;
        let divisor = scale.recip().round();
        values
            .iter_mut()
            .for_each(|value| *value = if divisor.recip() == scale { *value / divisor } else { *value * scale });
        match values.iter().position(|value| value.is_infinite()) {
            Some(row) => {
                Err(Error::new(format!("the value is too large once scaled by {scale:e}")).at(self.place(row, column)))
            }
            None => Ok(values),
        }
    }

    fn not_a_number(&self, row: usize, column: usize, text: &str) -> Error {
        match Readings::of(text) {
            Readings { point: Some(point), comma: Some(comma) } => self
                .fault(
                    row,
                    column,
                    text,
                    &format!("is ambiguous: {point} with a decimal point, {comma} with a decimal comma"),
                )
                .help(format!("{} (or `comma`)", setting("decimal", "point"))),
            Readings { point: None, comma: None } => {
                let code = excerpt(text);
                let declare = either(&format!("missing = \"{code}\""), &format!("missing \"{code}\""));
                self.fault(row, column, text, "is not a number")
                    .help(format!("correct it or, if it means \"missing\", {declare}"))
            }
            _ => self
                .fault(
                    row,
                    column,
                    text,
                    "does not have the decimal mark of this table's other numbers, or of its `decimal` setting",
                )
                .help("write all the numbers with one decimal mark"),
        }
    }

    /// A lone -999 among positive numbers is nearly always a code for "missing".
    fn refuse_undeclared_code(&self, column: usize, values: &[f64]) -> Result<()> {
        let is_code = |value: &f64| [-99.0, -999.0, -9999.0, -99999.0].contains(value);
        match values.iter().position(is_code) {
            Some(row) if self.options.missing.is_empty() && !values.iter().any(|v| *v < 0.0 && !is_code(v)) => {
                let code = values[row].to_string();
                let declare = either(&format!("missing = {code}"), &format!("missing {code}"));
                Err(self
                    .fault(row, column, &code, "looks like a code for a missing value")
                    .help(format!("{declare}. If it is a real value, set `missing` to NA")))
            }
            _ => Ok(()),
        }
    }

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
        for (row, text) in self.present(column) {
            let whole = |value: &f64| value.fract() == 0.0 && (0.0..=9999.0).contains(value);
            let Readings { point, comma } = Readings::of(text);
            // 2,000 is the year 2000 under either decimal mark.
            let number = point.into_iter().chain(comma).filter(whole).map(|year| year as i32).max();
            let year = number.or_else(|| dates::split_year(text)).or_else(|| dates::heading_year(text));
            let help = "write a year as 1995, 1995/96 or a date; start a row with # to leave it out";
            years[row] = Some(year.ok_or_else(|| self.fault(row, column, text, "is not a year").help(help))?);
        }
        Ok(years)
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
