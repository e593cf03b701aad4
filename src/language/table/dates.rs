//! Years, split years and dates in their common spellings.

use std::fmt;

use calamine::{ExcelDateTime, ExcelDateTimeType};

use super::options::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date {
    pub year: i32,
    pub month: u8,
    pub day: u8,
}

impl Date {
    fn new(year: i32, month: i32, day: i32) -> Option<Self> {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let days = match month {
            2 => 28 + i32::from(leap),
            4 | 6 | 9 | 11 => 30,
            1..=12 => 31,
            _ => return None,
        };
        (1..=days).contains(&day).then_some(Self { year, month: month as u8, day: day as u8 })
    }

    /// The count of days by which Arrow holds a date.
    pub fn days_since_1970(self) -> i32 {
        /// From 1 March of the year 0 to 1 January 1970.
        const DAYS_TO_1970: i32 = 719_468;
        // In years that start in March, the leap day comes last and five months always have 153 days.
        let year = self.year - i32::from(self.month < 3);
        let months = (i32::from(self.month) + 9) % 12;
        let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
        let day_of_year = (153 * months + 2) / 5 + i32::from(self.day) - 1;
        365 * year + leap_days + day_of_year - DAYS_TO_1970
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

fn digits(text: &str) -> Option<i32> {
    (text.len() <= 4 && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().ok())?
}

/// The first year of `1995/96`, `1995-1996` and the like.
pub fn split_year(text: &str) -> Option<i32> {
    let (first, second) = text.split_once(['/', '-', '\u{2013}', '_'])?;
    let (first, second) = (first.trim(), second.trim());
    let (year, next) = (digits(first)?, digits(second)?);
    (first.len() == 4 && (year + 1) % 10_i32.pow(second.len() as u32) == next).then_some(year)
}

/// The year that a heading such as `1995`, `1995/96`, `1995*` or R's `X1995` stands for.
pub fn heading_year(text: &str) -> Option<i32> {
    let text = super::marks::year_without_footnote(text).trim_start_matches(['X', 'x', 'Y', 'y']);
    digits(text).or_else(|| split_year(text)).filter(|year| (1800..=2200).contains(year))
}

/// The number, from 1, of an English month's name or its abbreviation.
pub fn month_named(text: &str) -> Option<i32> {
    let lower = text.to_lowercase();
    MONTHS.iter().position(|month| lower.len() >= 3 && month.starts_with(&lower)).map(|m| m as i32 + 1)
}

/// `text` as a date whose parts come in `order`, unless its spelling settles the order. The time of day is ignored,
/// and a month with no day is taken at its first. Years of two digits run from 1950 to 2049.
pub fn parse(text: &str, order: DateOrder) -> Option<Date> {
    if text.len() > 48 || !text.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    if let (DateOrder::Excel, Ok(days)) = (order, text.parse::<f64>()) {
        let days = Some(days.floor()).filter(|days| (1e4..1e5).contains(days))?;
        let (year, month, day, ..) = ExcelDateTime::new(days, ExcelDateTimeType::DateTime, false).to_ymd_hms_milli();
        return Date::new(year.into(), month.into(), day.into());
    }
    let text = text
        .find(':')
        .map_or(text, |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('T'));
    let is_weekday =
        |part: &str| ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].iter().any(|day| part.starts_with(day));
    let parts: Vec<&str> =
        text.split(['/', '-', '.', ' ', ',']).filter(|part| !part.is_empty() && !is_weekday(part)).collect();
    let year = |part: &str| match (digits(part)?, part.len()) {
        (year, 2) => Some(year + if year < 50 { 2000 } else { 1900 }),
        (year, 4) => Some(year),
        _ => None,
    };
    let month = |part: &str| digits(part).or_else(|| month_named(part));
    let day =
        |part: &str| digits(["st", "nd", "rd", "th"].iter().find_map(|end| part.strip_suffix(end)).unwrap_or(part));
    let is_long_year = |part: &str| part.len() == 4 && digits(part).is_some() && !part.starts_with('0');
    let (y, m, d) = match parts[..] {
        [a] if a.len() == 8 && a.is_ascii() && (a.starts_with("19") || a.starts_with("20")) => {
            (&a[..4], &a[4..6], &a[6..])
        }
        // SAS and Stata write 05jan2020.
        [a] if a.len() == 9 && a.is_ascii() && month_named(&a[2..5]).is_some() => (&a[5..], &a[2..5], &a[..2]),
        [a, b] if is_long_year(a) && !text.contains(['.', ',']) => (a, b, "1"),
        [a, b] if is_long_year(b) && (month_named(a).is_some() || !text.contains(['.', ',', ' '])) => (b, a, "1"),
        [a, b, c] if is_long_year(a) => (a, b, c),
        [a, b, c] if month_named(a).is_some() => (c, a, b),
        [a, b, c] if month_named(b).is_some() && (order != DateOrder::Ymd || is_long_year(c)) => (c, b, a),
        [a, b, c] => match order {
            DateOrder::Excel => return None,
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
            DateOrder::Ymd => (a, b, c),
        },
        _ => return None,
    };
    Date::new(year(y)?, month(m)?, day(d)?)
}

pub fn is_date(text: &str) -> bool {
    [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].into_iter().any(|order| parse(text, order).is_some())
}
