//! The layout of Report.sso: sections under a keyword, which hold tables of words.

use std::path::Path;

use crate::ground::error::{Error, Result};

/// A table's header is within this many lines of its keyword.
const PREAMBLE: usize = 15;

pub struct Report<'a> {
    path: &'a Path,
    lines: Vec<&'a str>,
    /// The lines that start with a letter.
    headings: Vec<usize>,
}

pub struct Table<'a> {
    path: &'a Path,
    header: Vec<&'a str>,
    /// Each row's line number and words.
    rows: Vec<(usize, Vec<&'a str>)>,
}

#[derive(Clone, Copy)]
pub struct Row<'t> {
    table: &'t Table<'t>,
    line: usize,
    pub words: &'t [&'t str],
}

/// Whether `word` is one of `names`, which are separated by `|` as the versions spell them differently.
fn is_named(word: &str, names: &str) -> bool {
    names.split('|').any(|name| name.eq_ignore_ascii_case(word))
}

fn first_word(line: &str) -> &str {
    line.split_whitespace().next().unwrap_or("")
}

impl<'a> Report<'a> {
    pub fn new(path: &'a Path, text: &'a str) -> Self {
        let lines: Vec<&str> = text.lines().map(str::trim_start).collect();
        let headings =
            (0..lines.len()).filter(|&i| lines[i].starts_with(|letter: char| letter.is_ascii_alphabetic())).collect();
        Self { path, lines, headings }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.path)
    }

    /// The table in section `keyword` whose header starts with `first`. It ends at a blank line, or at another such header.
    pub fn find(&self, keyword: &str, first: &str) -> Option<Table<'a>> {
        let starts_so = |word: &str| word.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword));
        self.find_where(starts_so, first, PREAMBLE)
    }

    /// The same, for a keyword that others start with.
    pub fn find_exactly(&self, keyword: &str, first: &str) -> Option<Table<'a>> {
        self.find_where(|word| word == keyword, first, PREAMBLE)
    }

    /// The same, in a section with much before its table.
    pub fn find_far(&self, keyword: &str, first: &str) -> Option<Table<'a>> {
        self.find_where(|word| word == keyword, first, 6 * PREAMBLE)
    }

    fn find_where(&self, is_keyword: impl Fn(&str) -> bool, first: &str, within: usize) -> Option<Table<'a>> {
        // A keyword also stands in the list of contents, with no table after it.
        let starts = self.headings.iter().rev().filter(|&&i| is_keyword(first_word(self.lines[i])));
        let header = starts
            .flat_map(|start| start + 1..self.lines.len().min(start + within))
            .find(|&i| is_named(first_word(self.lines[i]), first))?;
        let rows = (header + 1..self.lines.len())
            .take_while(|&i| !self.lines[i].trim().is_empty())
            .take_while(|&i| i == header + 1 || !is_named(first_word(self.lines[i]), first))
            .filter(|&i| !self.lines[i].starts_with('#'))
            .map(|i| (i + 1, self.lines[i].split_whitespace().collect()));
        Some(Table { path: self.path, header: self.lines[header].split_whitespace().collect(), rows: rows.collect() })
    }

    pub fn table(&self, keyword: &str, first: &str) -> Result<Table<'a>> {
        self.find(keyword, first).ok_or_else(|| {
            self.error(format!("there is no {keyword} table"))
                .help("give a whole Report.sso of Stock Synthesis 3.24 or 3.30, with detailed output set in starter.ss")
        })
    }

    /// The number after the first line that starts with one of `labels`.
    pub fn value(&self, labels: &str) -> Option<f64> {
        self.labelled(labels)
            .filter_map(|line| line.split_whitespace().nth(1)?.parse().ok())
            .find(|value: &f64| value.is_finite())
    }

    fn labelled(&self, labels: &str) -> impl Iterator<Item = &'a str> {
        self.headings.iter().map(|&i| self.lines[i]).filter(|line| is_named(first_word(line), labels))
    }

    /// All the numbers after it.
    pub fn numbers_after(&self, labels: &str) -> Option<Vec<f64>> {
        Some(self.labelled(labels).next()?.split_whitespace().skip(1).map_while(|word| word.parse().ok()).collect())
    }

    /// The number on a line such as `1 # label`.
    pub fn commented(&self, label: &str) -> Option<f64> {
        let before =
            self.lines.iter().filter_map(|line| line.split_once('#')).find(|(_, comment)| first_word(comment) == label);
        before?.0.trim().parse().ok()
    }

    /// What follows `label` on the first line that starts with it.
    pub fn rest_of_line(&self, label: &str) -> Option<&'a str> {
        self.lines.iter().find_map(|line| line.strip_prefix(label))
    }

    /// The code of the stock-recruit curve.
    pub fn curve(&self) -> Option<u32> {
        self.lines.iter().find_map(|line| {
            let code = line.split_once("# SR_Function").map(|(before, _)| before);
            first_word(code.or_else(|| Some(line.strip_prefix("SPAWN_RECRUIT")?.split_once("Function:")?.1))?)
                .parse()
                .ok()
        })
    }
}

impl<'a> Table<'a> {
    pub fn has(&self, names: &str) -> bool {
        self.position(names).is_some()
    }

    fn position(&self, names: &str) -> Option<usize> {
        names.split('|').find_map(|name| self.header.iter().position(|word| word.eq_ignore_ascii_case(name)))
    }

    pub fn header(&self) -> &[&'a str] {
        &self.header
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, words)| Row { table: self, line: *line, words })
    }

    /// The rows that start with a number, which leaves out remarks.
    pub fn records(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows().filter(|row| row.words[0].parse::<f64>().is_ok())
    }
}

impl<'t> Row<'t> {
    fn error(&self, message: String) -> Error {
        Error::new(message)
            .at(format!("{}:{}", self.table.path.display(), self.line))
            .help("check that the assessment ran to its end and that the report is unedited")
    }

    pub fn text(&self, names: &str) -> &'t str {
        self.table.position(names).and_then(|column| self.words.get(column).copied()).unwrap_or("")
    }

    pub fn number(&self, names: &str) -> Result<f64> {
        let text = self.text(names);
        (text.parse().ok().filter(|value: &f64| value.is_finite()))
            .ok_or_else(|| self.error(format!("`{text}` under `{}` is not a number", names.replace('|', "` or `"))))
    }

    pub fn whole(&self, names: &str) -> Result<i32> {
        Ok(self.number(names)?.clamp(-1e6, 1e6) as i32)
    }

    /// An area, a season or the like, counted from 0. It is 0 in a table with no such column.
    pub fn position(&self, names: &str) -> Result<usize> {
        if self.table.has(names) { Ok(self.whole(names)?.max(1) as usize - 1) } else { Ok(0) }
    }

    /// The values under the numbered columns that end the header. A last `_` repeats the one before, and what Stock
    /// Synthesis could not compute, such as the mean mass of no fish, is 0.
    pub fn values(&self) -> Result<Vec<f64>> {
        let header = &self.table.header;
        let titles = &header[header.iter().rposition(|word| word.parse::<f64>().is_err()).map_or(0, |last| last + 1)..];
        let mut start = header.len() - titles.len();
        // Some versions give the benchmark years two labels in the place of one.
        if self.words.contains(&"BENCH") && self.words.len() == header.len() + 1 {
            start += 1;
        }
        let mut values: Vec<f64> = Vec::with_capacity(titles.len());
        for (i, title) in titles.iter().enumerate() {
            let text = self.words.get(start + i).copied().unwrap_or("");
            let value = match text.parse::<f64>() {
                Ok(value) if value.is_finite() => Some(value),
                _ if is_undefined(text) => Some(0.0),
                _ => values.last().copied().filter(|_| text == "_" && i + 1 == titles.len()),
            };
            values.push(value.ok_or_else(|| self.error(format!("`{text}` under `{title}` is not a number")))?);
        }
        Ok(values)
    }
}

/// Whether `word` is how some compiler prints 0 / 0 or 1 / 0, as in `nan`, `-nan(ind)`, `inf` and `1.#IND`.
pub fn is_undefined(word: &str) -> bool {
    let word = word.trim_start_matches(['-', '+']).to_ascii_lowercase();
    ["nan", "inf", "1.#"].iter().any(|start| word.starts_with(start))
}
