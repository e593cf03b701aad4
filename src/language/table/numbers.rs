//! Numbers as they are written in different countries.

use super::options::Decimal;

/// What a cell is worth if the decimal mark is a point, and if it is a comma.
#[derive(Clone, Copy, Debug)]
pub struct Readings {
    pub point: Option<f64>,
    pub comma: Option<f64>,
}

impl Readings {
    pub fn of(text: &str) -> Self {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let value = finite(text);
            return Self { point: value, comma: value };
        }
        Self { point: parse(text, Decimal::Point), comma: parse(text, Decimal::Comma) }
    }

    pub fn any(self) -> Option<f64> {
        self.point.or(self.comma)
    }

    /// The decimal mark, if the cell is a number under one only.
    pub fn proves(self) -> Option<Decimal> {
        match (self.point, self.comma) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        }
    }
}

fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

/// `text` as a finite number. Thousands may be marked, but only in proper groups; `12%` is 0.12.
pub fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if decimal == Decimal::Point
        && let Some(value) = finite(text)
    {
        return Some(value);
    }
    let (text, percent) = text.strip_suffix('%').map_or((text, false), |rest| (rest.trim_end(), true));
    let (sign, text) = match text.strip_prefix(['-', '\u{2212}', '\u{2013}']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    if !text.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
        return None;
    }
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(fraction) {
        return None;
    }
    // Thousands end in a group of three, so this settles most numbers that have the other mark, and cheaply.
    if whole.rsplit_once(other).is_some_and(|(_, last)| last.len() < 3) {
        return None;
    }
    let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}']).collect();
    let grouped = match groups[..] {
        [first, ref middle @ .., last] => {
            // India groups by twos above the thousands.
            let even = middle.iter().all(|group| group.len() == 3)
                || (first.len() < 3 && middle.iter().all(|group| group.len() == 2));
            (1..=3).contains(&first.len()) && !first.starts_with('0') && even && last.len() == 3
        }
        _ => true,
    };
    if !grouped || !groups.iter().all(|group| is_digits(group)) {
        return None;
    }
    let exponent = exponent.parse::<i32>().ok()?.saturating_sub(if percent { 2 } else { 0 });
    finite(&format!("{}.{fraction}e{exponent}", groups.concat())).map(|value| sign * value)
}
