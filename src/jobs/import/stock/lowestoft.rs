//! One file of the Lowestoft VPA format (Darby and Flatman 1994).
//!
//! A title is followed by lines for the sex and the kind of file, the first and last years, the first and last ages, and the
//! layout: 1 for a row for each year, 2 for one row that holds in all years, 3 for one number, or 5 for one for each year.

use super::slots::{Cell, MAX_AGE, MAX_YEARS};
use crate::ground::error::{Error, Result};
use crate::language::table::listed;

/// The lines between the title and the values.
const HEADER: usize = 4;

struct Line<'t> {
    number: u32,
    words: Vec<&'t str>,
}

impl Line<'_> {
    /// Its first `N` words, if they are whole numbers. Remarks may follow them.
    fn wholes<const N: usize>(&self) -> Option<[i32; N]> {
        let numbers: Option<Vec<i32>> = self.words.iter().take(N).map(|word| word.parse().ok()).collect();
        numbers?.try_into().ok()
    }
}

fn lines(text: &str) -> Vec<Line<'_>> {
    // Commas stand between values, unless spaces or semicolons already do.
    let has_decimal_commas =
        |line: &str| line.contains([' ', '\t', ';']) && !line.contains(['.']) && !line.contains(", ");
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or("").trim_matches([' ', '\t', '\u{1a}']);
        let keeps_commas = has_decimal_commas(line);
        let is_gap = |c: char| c.is_whitespace() || c == ';' || (c == ',' && !keeps_commas);
        let words: Vec<&str> =
            line.split(is_gap).map(|word| word.trim_matches('"')).filter(|word| !word.is_empty()).collect();
        if !words.is_empty() {
            lines.push(Line { number, words });
        }
    }
    lines
}

/// Where the lines of the header start. Some programs write no title, and some several lines of it.
fn header_start(lines: &[Line]) -> Option<usize> {
    let is_header = |four: &[Line]| {
        let has_years = four[1].wholes().is_some_and(|[first, last]| first >= 1000 && last >= 1000);
        four[0].wholes::<1>().is_some() && has_years && four[2].wholes().is_some_and(|[first, _]| first < 1000)
    };
    lines.windows(HEADER).take(20).position(is_header)
}

pub fn is_lowestoft(text: &str) -> bool {
    header_start(&lines(text)).is_some()
}

pub fn read(file: &str, text: &str) -> Result<Vec<Cell>> {
    let lines = lines(text);
    let fault = |line: &Line, what: String| Error::new(what).at(format!("{file}, line {}", line.number));
    let start = header_start(&lines).ok_or_else(|| {
        let help =
            "after the title, give lines for the sex and kind, the first and last years, the ages, and the layout";
        Error::new("this file does not start as a Lowestoft file does").at(file).help(help)
    })?;
    let (header, rows) = lines[start..].split_at(HEADER);
    let ([first_year, last_year], [first_age, last_age]) =
        (header[1].wholes().unwrap_or_default(), header[2].wholes().unwrap_or_default());
    if !(0..MAX_YEARS).contains(&(last_year - first_year)) {
        let error = fault(&header[1], format!("the years are {first_year} to {last_year}"));
        return Err(error.help(format!("give the first and then the last, at most {MAX_YEARS} years in all")));
    }
    if !(0 <= first_age && first_age <= last_age && last_age <= MAX_AGE) {
        let error = fault(&header[2], format!("the ages are {first_age} to {last_age}"));
        return Err(error.help(format!("give the first and then the last, from 0 to {MAX_AGE}")));
    }
    let (by_year, by_age) = match header[3].wholes() {
        Some([1]) => (true, true),
        Some([2]) => (false, true),
        Some([3]) => (false, false),
        Some([5]) => (true, false),
        _ => {
            return Err(
                fault(&header[3], format!("the layout is {}", listed(&header[3].words))).help("give 1, 2, 3 or 5")
            );
        }
    };
    let height = if by_year { (last_year - first_year + 1) as usize } else { 1 };
    let width = if by_age { (last_age - first_age + 1) as usize } else { 1 };

    let mut values: Vec<(f64, u32)> = Vec::new();
    for row in rows {
        for word in &row.words {
            let value = match word.to_ascii_uppercase().as_str() {
                "NA" | "NAN" => Some(f64::NAN),
                number => {
                    number.replace(',', ".").replace('D', "E").parse().ok().filter(|value: &f64| value.is_finite())
                }
            };
            let unread = || fault(row, format!("{} is not a number", listed([word]))).help("correct it, or write NA");
            // The format marks a missing value with a negative whole number.
            let is_code = |value: f64| value < 0.0 && value.fract() == 0.0;
            values.push((
                value.map(|value| if is_code(value) { f64::NAN } else { value }).ok_or_else(unread)?,
                row.number,
            ));
        }
    }
    // A long row may be wrapped, but then every row is.
    let is_wrapped = rows.len() > height && rows.len() % height == 0 && values.len() == height * width;
    if let Some(odd) = rows.iter().find(|row| row.words.len() != width).filter(|_| !is_wrapped && by_age) {
        let message =
            format!("this row has {} values, and the ages {first_age} to {last_age} need {width}", odd.words.len());
        return Err(fault(odd, message).help(format!("correct the row, or the ages on line {}", header[2].number)));
    }
    if values.len() != height * width {
        let needed =
            if by_year { format!("the years {first_year} to {last_year} need") } else { "its layout needs".into() };
        let error =
            fault(&header[1], format!("the file has {} rows of values, and {needed} {height}", values.len() / width));
        return Err(error.help("correct the header, or the rows"));
    }

    let mut cells = Vec::new();
    for (y, year) in (first_year..=last_year).enumerate() {
        for (a, age) in (first_age..=last_age).enumerate() {
            let (value, line) = values[y.min(height - 1) * width + a.min(width - 1)];
            cells.push(Cell { iteration: 0, year, age, value, line });
        }
    }
    Ok(cells)
}
