//! The layout of Report.sso: sections under a keyword, which hold tables of words.

use std::path::Path;

use crate::ground::error::{Error, Result};

pub struct Report<'a> {
    path: &'a Path,
    lines: Vec<&'a str>,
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
        Self { path, lines: text.lines().collect() }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.path)
    }

    /// The table in section `keyword` whose header starts with `first`. It ends at a blank line.
    pub fn find(&self, keyword: &str, first: &str) -> Option<Table<'a>> {
        const PREAMBLE: usize = 15;
        // A keyword also stands in the list of contents, with no table after it.
        let starts = (0..self.lines.len()).rev().filter(|&i| self.lines[i].starts_with(keyword));
        let header = starts
            .flat_map(|start| start + 1..self.lines.len().min(start + PREAMBLE))
            .find(|&i| is_named(first_word(self.lines[i]), first))?;
        let rows = (header + 1..self.lines.len())
            .take_while(|&i| !self.lines[i].trim().is_empty())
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
        let lines = self.lines.iter().filter(|line| is_named(first_word(line), labels));
        lines.filter_map(|line| line.split_whitespace().nth(1)?.parse().ok()).find(|value: &f64| value.is_finite())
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
        self.header.iter().position(|word| is_named(word, names))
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

    /// The values under the numbered columns that end the header. A last `_` repeats the one before.
    pub fn values(&self) -> Result<Vec<f64>> {
        let header = &self.table.header;
        let start = header.iter().rposition(|word| word.parse::<f64>().is_err()).map_or(0, |last| last + 1);
        let mut values: Vec<f64> = Vec::new();
        for (column, title) in header.iter().enumerate().skip(start) {
            let text = self.words.get(column).copied().unwrap_or("");
            let repeated = values.last().copied().filter(|_| text == "_" && column + 1 == header.len());
            let value = repeated.or(text.parse().ok()).filter(|value| value.is_finite());
            values.push(value.ok_or_else(|| self.error(format!("`{text}` under `{title}` is not a number")))?);
        }
        Ok(values)
    }
}
