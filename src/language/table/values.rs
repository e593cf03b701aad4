//! A column's cells as numbers or text.

use super::dates;
use super::grid::{Source, UNSAVED};
use super::marks::{plus_group, without_footnote, without_symbols, year_without_footnote};
use super::names::is_one_of;
use super::numbers::{self, Readings};
use super::options::{DateOrder, Decimal, either, setting};
use super::{Table, excerpt};
use crate::ground::error::{Error, Result};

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
    text.len() <= 4
        && !text.as_bytes().first().is_some_and(u8::is_ascii_digit)
        && BLANKS.iter().any(|blank| text.eq_ignore_ascii_case(blank))
}

/// Whether `text` is a number, a split year or a date, with or without a footnote.
pub(super) fn is_value(text: &str) -> bool {
    let bare = year_without_footnote(text);
    loose_number(bare).is_some() || dates::split_year(bare).is_some() || dates::is_date(text) || text == UNSAVED
}

/// `text` as a number under either decimal mark, past any footnote or sign of a plus group.
pub(super) fn loose_number(text: &str) -> Option<f64> {
    let bare = without_footnote(text);
    Readings::of(plus_group(bare).unwrap_or(bare)).any()
}

pub(super) fn unsaved_formula() -> Error {
    Error::new("the cell holds a formula with no saved value")
        .help("open the workbook in a spreadsheet, have it recalculate, and save it")
}

/// A column's numbers before any scale, and the cautions that go with them.
pub(super) struct Parsed {
    pub values: Vec<f64>,
    pub cautions: Vec<String>,
}

/// What a column's cells show of its decimal mark.
#[derive(Clone, Copy, Default)]
struct Marks {
    /// That of the first cell which is a number under one mark only.
    proved: Option<Decimal>,
    /// Whether a cell has one, among those up to that first.
    has_point: bool,
    has_comma: bool,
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
    pub(super) fn present(&self, column: usize) -> impl Iterator<Item = (usize, &str)> {
        self.cells(column).enumerate().filter_map(|(row, text)| Some((row, text?)))
    }

    /// The column as text. A missing cell is empty.
    pub fn texts(&self, column: usize) -> Vec<String> {
        self.cells(column).map(|text| text.unwrap_or("").to_owned()).collect()
    }

    pub fn kind(&self, column: usize) -> Kind {
        if self.columns[column].joined.as_ref().is_some_and(|joined| joined.held_numbers) {
            return Kind::Numbers;
        }
        let sample: Vec<&str> = self.present(column).map(|(_, text)| without_symbols(text)).take(1000).collect();
        let count = |test: &dyn Fn(&str) -> bool| sample.iter().filter(|text| test(text)).count();
        let is_plus_group = |text: &str| plus_group(text).is_some() && self.holds_classes(column);
        let numbers = count(&|text| Readings::of(text).any().is_some() || text == UNSAVED || is_plus_group(text));
        let split = count(&|text| dates::split_year(year_without_footnote(text)).is_some());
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

    pub(super) fn fault(&self, row: usize, column: usize, text: &str, what: &str) -> Error {
        if text == UNSAVED && self.is_typed(row, column) {
            return unsaved_formula().at(self.place(row, column));
        }
        Error::new(format!("`{}` {what}", excerpt(text))).at(self.place(row, column))
    }

    /// Refuses a column that holds a formula with no saved value. Reading it as numbers, years or dates does so too.
    pub fn check_saved(&self, column: usize) -> Result<()> {
        match self.present(column).find(|&(row, text)| text == UNSAVED && self.is_typed(row, column)) {
            Some((row, _)) => Err(unsaved_formula().at(self.place(row, column))),
            None => Ok(()),
        }
    }

    /// Whether the column may hold ages or sizes, so that `4+` is a plus group and not "at least 4".
    fn holds_classes(&self, column: usize) -> bool {
        const CLASSES: &str = "age ages size sizes length lengths len class bin group from âge alder alter edad idade";
        column == 0 || self.names[column].split('_').any(|word| is_one_of(word, CLASSES))
    }

    /// Says how the first of `rows` was read, and how many more were read like it.
    pub(super) fn about_cells(
        &self,
        column: usize,
        rows: &[usize],
        reading: impl Fn(usize) -> String,
    ) -> Option<String> {
        let &first = rows.first()?;
        let cell = self.columns[column].cells[first];
        let origin = self.grid.row_of(cell).unwrap_or(self.origins[first] as usize);
        let (text, name) = (excerpt(self.grid.text(cell)), &self.names[column]);
        let said = self.grid.about_rows(&format!("`{text}` in `{name}` is read as {}", reading(first)), &[origin])?;
        Some(if rows.len() > 1 { format!("{said}, and {} more likewise", rows.len() - 1) } else { said })
    }

    pub(super) fn is_typed(&self, row: usize, column: usize) -> bool {
        self.grid.is_typed(self.columns[column].cells[row])
    }

    fn marks(&self, column: usize) -> Marks {
        let mut marks = Marks::default();
        for (row, text) in self.present(column) {
            if !text.bytes().any(|byte| matches!(byte, b'.' | b',')) || self.is_typed(row, column) {
                continue;
            }
            marks.has_point |= text.contains('.');
            marks.has_comma |= text.contains(',');
            marks.proved = Readings::of(without_footnote(text)).proves();
            if marks.proved.is_some() {
                break;
            }
        }
        marks
    }

    /// The column's decimal mark: as set, else as the column proves, else as all the other columns agree.
    pub(super) fn decimal(&self, column: usize) -> Option<Decimal> {
        self.options.decimal.or_else(|| self.decimal_of(self.marks(column)))
    }

    fn decimal_of(&self, marks: Marks) -> Option<Decimal> {
        if marks.proved.is_some() {
            return marks.proved;
        }
        if !marks.has_comma && !marks.has_point {
            return Some(Decimal::Point);
        }
        // Semicolons come from the countries where 1.234 is over a thousand.
        let usual = !marks.has_comma && !matches!(self.grid.source, Source::Text { delimiter: b';' });
        let proved = self.marks_proved.get_or_init(|| {
            let numeric = (0..self.columns.len()).filter(|&c| self.kind(c) == Kind::Numbers);
            numeric.filter_map(|c| self.marks(c).proved).collect()
        });
        match proved.first() {
            Some(&first) => proved.iter().all(|&other| other == first).then_some(first),
            None => usual.then_some(Decimal::Point),
        }
    }

    pub(super) fn parse_numbers(&self, column: usize) -> Result<Parsed> {
        let marks = match self.options.decimal {
            Some(decimal) => Marks { proved: Some(decimal), ..Marks::default() },
            None => self.marks(column),
        };
        let decimal = self.decimal_of(marks);
        let is_borrowed = marks.proved.is_none() && (marks.has_comma || marks.has_point);
        let holds_classes = self.holds_classes(column);
        let mut values = vec![f64::NAN; self.rows()];
        let mut footnoted = Vec::new();
        let mut plus_groups = Vec::new();
        let mut guessed = Vec::new();
        for (row, text) in self.present(column) {
            let is_typed = self.is_typed(row, column);
            let mut bare = without_footnote(text);
            if bare.len() < text.len() {
                footnoted.push(row);
            }
            if holds_classes && let Some(lowest) = plus_group(bare) {
                bare = lowest;
                plus_groups.push(row);
            }
            let value = match if is_typed { Some(Decimal::Point) } else { decimal } {
                Some(decimal) => numbers::parse(bare, decimal),
                None => Some(Readings::of(bare)).filter(|both| both.point == both.comma).and_then(Readings::any),
            };
            values[row] = value.ok_or_else(|| self.not_a_number(row, column, text))?;
            if is_borrowed
                && !is_typed
                && (bare.contains(',') || (decimal == Some(Decimal::Comma) && bare.contains('.')))
            {
                guessed.push(row);
            }
        }
        self.refuse_undeclared_code(column, &values)?;
        let cautions = [
            self.about_cells(column, &footnoted, |row| format!("{}, without its footnote", values[row])),
            self.about_cells(column, &plus_groups, |row| format!("{}, a plus group", values[row])),
            self.about_cells(column, &guessed, |row| format!("{}, by the other columns' decimal mark", values[row])),
        ];
        Ok(Parsed { values, cautions: cautions.into_iter().flatten().collect() })
    }

    /// The column as finite numbers, rescaled if the settings say so. NaN is missing.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        let earlier = match &self.columns[column].joined {
            Some(joined) => joined.cautions.clone()?,
            None => Vec::new(),
        };
        let Parsed { mut values, cautions } = self.parse_numbers(column)?;
        for caution in earlier.into_iter().chain(cautions) {
            self.caution(caution);
        }
        self.log().read.insert(column);
        // Dividing by 1000 gives the very number that a file in tonnes would hold; multiplying by 0.001 may not.
        let scale = self.columns[column].scale;
        let divisor = scale.recip().round();
        for value in &mut values {
            *value = if divisor.recip() == scale { *value / divisor } else { *value * scale };
        }
        match values.iter().position(|value| value.is_infinite()) {
            Some(row) => {
                Err(Error::new(format!("the value is too large once scaled by {scale:e}")).at(self.place(row, column)))
            }
            None => Ok(values),
        }
    }

    fn not_a_number(&self, row: usize, column: usize, text: &str) -> Error {
        match Readings::of(without_footnote(text)) {
            Readings { point: None, comma: None } if plus_group(text).is_some() => self
                .fault(row, column, text, "is not a number")
                .help("write the number alone; a plus group is read only in a column of ages or sizes"),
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
}
