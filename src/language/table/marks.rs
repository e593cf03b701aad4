//! Marks that people put on a number: footnotes, as in `90*`, and plus groups, as in `4+`.

/// The symbols that mark a footnote, before or after the text.
pub const SYMBOLS: [char; 5] = ['*', '†', '‡', '§', '^'];
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ᵃᵇᶜᵈᵉᶠᵖʳ";

/// Whether `c` can only be a footnote's mark.
pub fn is_mark(c: char) -> bool {
    SYMBOLS.contains(&c) || SUPERSCRIPTS.contains(c)
}

fn starts_and_ends_in_digits(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit()) && text.ends_with(|c: char| c.is_ascii_digit())
}

/// `text` without symbols and superscripts at its ends: `90*`, `*90`, `90¹` and `90¹)` are `90`.
pub fn without_symbols(text: &str) -> &str {
    if starts_and_ends_in_digits(text) {
        return text;
    }
    let unclosed = text.strip_suffix(')').filter(|rest| rest.ends_with(is_mark) && !rest.contains('('));
    let bare = unclosed.unwrap_or(text).trim_end_matches(is_mark).trim_start_matches(SYMBOLS).trim();
    // 10³ is a thousand.
    let is_power = bare == "10" && !text.contains(SYMBOLS);
    if is_power || bare.is_empty() { text } else { bare }
}

/// As [`without_symbols`], and also without a flag: `90 (a)`, `90 [1]`, `90 p` and `90 (provisional)` are `90`.
///
/// `90 (12)` stays, since the bracket may hold an error; so do `4a`, which may be an area, and `90 t`.
pub fn without_footnote(text: &str) -> &str {
    if starts_and_ends_in_digits(text) {
        return text;
    }
    let text = without_symbols(text);
    let Some(start) = text.rfind(['(', '[', ' ', '\u{a0}']) else { return text };
    let (bare, tail) = text.split_at(start);
    let flag = tail.trim_matches(|c: char| c.is_whitespace() || "()[].".contains(c)).to_lowercase();
    let is_letter = flag.len() == 1 && "abcdefpr*".contains(&flag);
    let is_word = flag == "est" || ["prov", "prel", "estim", "revis"].iter().any(|start| flag.starts_with(start));
    let is_numbered = flag.len() == 1 && flag.as_bytes()[0].is_ascii_digit() && tail.ends_with([']', ')']);
    if is_letter || is_word || (is_numbered && !tail.starts_with('(')) { bare.trim_end() } else { text }
}

/// As [`without_footnote`]. A year has no error and is no area, so `2019 (1)` and `2019a` are `2019` too.
pub fn year_without_footnote(text: &str) -> &str {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text;
    }
    let text = without_footnote(text);
    let numbered = text.split_once('(').filter(|(_, rest)| matches!(rest.as_bytes(), [b'1'..=b'9', b')']));
    let bare = match numbered {
        Some((bare, _)) => bare.trim_end(),
        None => text.strip_suffix(['a', 'b', 'c', 'd', 'e', 'f', 'p', 'r']).unwrap_or(text),
    };
    if bare.len() >= 4 && starts_and_ends_in_digits(bare) { bare } else { text }
}

/// The lowest age or size of a plus group: `4+`, `4 plus`, `>=4` and `≥4` give `4`.
pub fn plus_group(text: &str) -> Option<&str> {
    let suffixed = ["+", "plus", "Plus", "+gp"].iter().find_map(|suffix| text.strip_suffix(suffix));
    let prefixed = || [">=", "≥"].iter().find_map(|prefix| text.strip_prefix(prefix));
    suffixed.or_else(prefixed).map(str::trim).filter(|bare| starts_and_ends_in_digits(bare))
}
