//! Names and labels, and which column answers to a name.

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::{Table, excerpt, marks, options};
use crate::ground::error::{Error, Result};

/// `title` as a name that a formula can use.
pub fn normalise(title: &str) -> String {
    // An accent that is stored apart from its letter would otherwise split the word.
    let lower: String =
        if title.is_ascii() { title.to_ascii_lowercase() } else { title.to_lowercase().nfc().collect() };
    lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

/// What two spellings of one label share. It disregards letter case, Unicode form, the kinds of space, dash and
/// apostrophe, a footnote's symbol and a final full stop.
pub fn label_key(label: &str) -> String {
    let plain = if label.is_ascii() { label.to_owned() } else { in_plain_characters(label) };
    let spaced = plain.to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ");
    let bare = spaced.trim_matches(marks::SYMBOLS).trim_end_matches('.').trim();
    if bare.is_empty() { spaced } else { bare.to_owned() }
}

/// `label` with one kind of dash and of apostrophe, and nothing invisible.
fn in_plain_characters(label: &str) -> String {
    let mut plain = String::with_capacity(label.len());
    for c in label.nfkc() {
        match c {
            '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {}
            '\u{2010}'..='\u{2015}' | '\u{2212}' => plain.push('-'),
            '\u{2018}' | '\u{2019}' | '\u{2bc}' => plain.push('\''),
            c => plain.push(c),
        }
    }
    plain
}

/// Whether `word` is one of the space-separated `words`.
pub(super) fn is_one_of(word: &str, words: &str) -> bool {
    words.split_ascii_whitespace().any(|known| known == word)
}

/// Whether `text` is a unit and nothing else, as `t`, `'000 tonnes` and `kg/day` are.
pub(super) fn is_unit(text: &str) -> bool {
    const UNITS: &str = "t mt kt kg kgs g lb lbs pounds tonne tonnes ton tons metric day days hour hours hr hrs h \
        number numbers thousand thousands million millions billions 000 000s cm mm m km km2 km² m2 m² nm ha year years \
        yr yyyy unit units";
    const JOINS: &str = "in per x of 1000 1";
    let name = normalise(text.split('/').next().unwrap_or(""));
    name.split('_').any(|word| is_one_of(word, UNITS))
        && name.split('_').all(|word| is_one_of(word, UNITS) || is_one_of(word, JOINS))
}

/// Whether `text` says that a column describes another's values, as `CV` and `lower 95%` do, and does not hold them.
pub(super) fn is_statistic(text: &str) -> bool {
    const STATISTICS: &str = "cv cvs se sem sd std stdev stddev stderr rse pse sigma var variance error err deviation \
        ci cl lci uci lcl ucl confidence interval low lower lo lwr high upper hi upr min max minimum maximum quantile \
        percentile bound limit n sample samples ess log ln log10 residual residuals change diff difference flag";
    let name = normalise(&text.replace('.', ""));
    let is_percentile = text.contains('%') && text.contains(|c: char| c.is_ascii_digit());
    // `n/tow` is a unit.
    let is_rate = name.starts_with("n_per_") || text.to_lowercase().replace(' ', "").contains("n/");
    is_percentile || name.split('_').any(|word| is_one_of(word, STATISTICS) && !(word == "n" && is_rate))
}

/// A column whose heading is a wanted name and something more.
struct Near {
    column: usize,
    /// The rest of the heading.
    rest: String,
}

impl Table {
    /// The column with this name or heading. Failing that, the only one that is headed so but for a unit, a footnote
    /// or another row of the header; such a match becomes a caution, and so does one that is turned down.
    pub fn find(&self, name: &str) -> Option<usize> {
        let normal = normalise(name);
        if normal.is_empty() {
            return None;
        }
        let only = |test: &dyn Fn(&str) -> bool| {
            let mut found = (0..self.columns.len()).filter(|&c| test(&self.title(c)));
            found.next().filter(|_| found.next().is_none())
        };
        (self.names.iter().position(|known| *known == normal))
            // Headings such as `M` and `m` differ only as spelled.
            .or_else(|| only(&|title| title == name))
            .or_else(|| only(&|title| normalise(title) == normal))
            .or_else(|| self.find_loosely(&normal))
    }

    /// As [`Self::find`], for a column that says what each row is for. One that `columns` has renamed does not
    /// answer to its heading, so that a `Season` which is renamed `year` is not also the season.
    pub fn find_key(&self, key: &str) -> Option<usize> {
        self.find(key).filter(|&column| !self.columns[column].is_renamed || self.names[column] == key)
    }

    fn find_loosely(&self, name: &str) -> Option<usize> {
        let near: Vec<Near> = (0..self.columns.len()).filter_map(|column| self.near(column, name)).collect();
        let possible: Vec<&Near> = near.iter().filter(|near| !is_statistic(&near.rest)).collect();
        // `Survey (old)` is no likelier to be `survey` than `Survey index` is.
        let prefix = format!("{name}_");
        let is_rival = |c: usize| self.names[c].strip_prefix(&prefix).is_some_and(|rest| !is_statistic(rest));
        let has_rival = |own: usize| (0..self.names.len()).any(|c| c != own && is_rival(c));
        if let [only] = possible[..]
            && (only.rest.is_empty() || is_unit(&only.rest) || !has_rival(only.column))
        {
            self.caution(format!("the column headed `{}` is taken for `{name}`", excerpt(&self.title(only.column))));
            return Some(only.column);
        }
        if !near.is_empty() {
            let titles = super::listed(near.iter().map(|near| self.title(near.column)));
            self.caution(format!("no column is taken for `{name}`, as {titles} may hold something else"));
        }
        None
    }

    fn near(&self, column: usize, name: &str) -> Option<Near> {
        let own = &self.columns[column];
        let title = self.title(column);
        // `Mean` over `age` is no column of ages, and would change what each row is for.
        let is_key = is_one_of(name, "age size sex season replicate");
        let parts = if own.parts.len() > 1 && !is_key { &own.parts[..] } else { std::slice::from_ref(&title) };
        for (position, part) in parts.iter().enumerate() {
            let part = marks::without_symbols(part);
            let (stem, brackets) = part.split_at(part.find(['(', '[']).unwrap_or(part.len()));
            // `Catch (t) per day` is not the catch.
            let is_closed = brackets.is_empty() || brackets.ends_with([')', ']']);
            if is_closed && normalise(marks::without_symbols(stem.trim())) == name {
                let mut rest = vec![brackets];
                rest.extend(parts.iter().enumerate().filter(|(p, _)| *p != position).map(|(_, other)| other.as_str()));
                return Some(Near { column, rest: rest.join(" ").trim().to_owned() });
            }
        }
        None
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| {
            let name = normalise(name);
            let error = Error::new(format!("the table has no column `{name}`")).at(self.file());
            let word = format!("_{name}_");
            let mut likely: Vec<&str> =
                self.names.iter().filter(|known| format!("_{known}_").contains(&word)).map(String::as_str).collect();
            if name == "year" && likely.is_empty() {
                likely.extend(self.unnamed_years().map(|column| self.names[column].as_str()));
            }
            match likely[..] {
                [] => error.suggest(&name, &self.names),
                [first, ..] => error.help(format!(
                    "did you mean `{}`? To rename it, {}",
                    likely[..likely.len().min(5)].join("` or `"),
                    options::either(
                        &format!("columns = {{ {name} = \"{first}\" }}"),
                        &format!("column {name}={first}")
                    )
                )),
            }
        })
    }

    /// Each cell's [`label_key`], or `None` where it is missing. Spellings that share a key become a caution.
    pub fn labels(&self, column: usize) -> Result<Vec<Option<String>>> {
        self.check_saved(column)?;
        let mut keys = FxHashMap::<&str, String>::default();
        let mut first_spellings = FxHashMap::<String, &str>::default();
        let mut example = None;
        let mut labels = Vec::with_capacity(self.rows());
        for cell in self.cells(column) {
            let Some(text) = cell else {
                labels.push(None);
                continue;
            };
            if !keys.contains_key(text) {
                let key = label_key(text);
                let first = *first_spellings.entry(key.clone()).or_insert(text);
                if first != text {
                    example.get_or_insert([first, text]);
                }
                keys.insert(text, key);
            }
            labels.push(Some(keys[text].clone()));
        }
        if let Some(spellings) = example {
            let (name, spellings) = (&self.names[column], super::listed(spellings));
            self.caution(format!("labels in `{name}` that differ only as {spellings} do are taken as one"));
        }
        Ok(labels)
    }
}
