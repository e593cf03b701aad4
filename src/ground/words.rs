//! Numbers and lists as a person reads them, for messages, tables and reports.

/// `value` to four significant digits; a dash when it is missing.
pub fn number(value: f64) -> String {
    let size = value.abs();
    if value.is_nan() {
        "-".into()
    } else if value == value.trunc() && size < 1e9 {
        format!("{}", value as i64)
    } else if !(1e-4..1e9).contains(&size) {
        format!("{value:.3e}")
    } else {
        let decimals = (3 - size.log10().floor() as i32).clamp(0, 6) as usize;
        format!("{value:.decimals$}")
    }
}

/// `value` as [`number`] gives it, without trailing zeros.
pub fn short(value: f64) -> String {
    let text = number(value);
    if text.contains('.') && !text.contains('e') {
        text.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        text
    }
}

/// A size in the largest unit that fits.
pub fn bytes(bytes: f64) -> String {
    let power = (bytes.max(1e3).log10() / 3.0).floor().min(5.0);
    format!("{:.1} {}B", bytes / 1e3f64.powf(power), ["k", "M", "G", "T", "P"][power as usize - 1])
}

/// `count` with commas between thousands.
pub fn count(count: u64) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (i, digit) in digits.chars().enumerate() {
        if i > 0 && (digits.len() - i).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// The first few of `items`, as in "a, b, c and 4 more".
pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    first_of(8, items.into_iter().map(|item| item.to_string()))
}

/// The same, with so many `shown`.
pub fn first_of(shown: usize, mut items: impl Iterator<Item = String>) -> String {
    let first = items.by_ref().take(shown).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}
