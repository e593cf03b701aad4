//! Text whose cells are separated by commas, semicolons, tabs, bars or spaces.
//!
//! The `csv` crate is not used to read, because it takes an unclosed quote to run to the end of the file, which
//! loses rows in silence, and it knows neither runs of spaces nor padding before a quote.

use super::ReadOptions;
use super::grid::{Grid, Source};
use super::options::setting;
use super::values::is_value;
use crate::ground::error::{Error, Result};

pub fn read(name: &str, text: &str, options: &ReadOptions) -> Result<Grid> {
    if options.header.is_none()
        && let Some(grid) = named_blocks(name, text)?
    {
        return Ok(grid);
    }
    // Excel's own way to declare the delimiter.
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let (declared, text, line) = match first.trim_matches('"').as_bytes() {
        [b's', b'e', b'p', b'=', mark, ..] if mark.is_ascii() => (Some(*mark), rest, 2),
        _ => (None, text, 1),
    };
    let delimiter = match options.delimiter.as_deref() {
        None => declared.unwrap_or_else(|| sniff(text)),
        Some("tab" | "\\t") => b'\t',
        Some("space") => b' ',
        Some(mark) if mark.len() == 1 && !matches!(mark, "\"" | "\n") => mark.as_bytes()[0],
        Some(other) => {
            return Err(
                Error::new(format!("`{other}` cannot be a delimiter")).help("use one character, `tab` or `space`")
            );
        }
    };
    let mut grid = split(name, text, delimiter, line, usize::MAX)?;
    grid.notes.push(match delimiter {
        b'\t' => "cells are separated by tabs".into(),
        b' ' => "cells are separated by spaces".into(),
        mark => format!("cells are separated by `{}`", mark as char),
    });
    Ok(grid)
}

/// Whether a row that starts with `text` is a comment. A spreadsheet's error codes are not.
pub fn is_comment(text: &str) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    text.starts_with("```") || (text.starts_with('#') && !ERRORS.iter().any(|code| text.starts_with(code)))
}

/// How well a delimiter splits the first rows of a text. A better split is greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// The cells that are numbers or dates.
    values: usize,
    /// The rows that have more than one cell.
    split_rows: usize,
    rows: usize,
}

impl Score {
    fn of(text: &str, delimiter: u8) -> Self {
        const ROWS: usize = 300;
        // A quote may be closed under one delimiter only; then the lines are judged one by one.
        let grids = split("", text, delimiter, 1, ROWS).map(|grid| vec![grid]).unwrap_or_else(|_| {
            text.lines().take(ROWS).filter_map(|line| split("", line, delimiter, 1, 1).ok()).collect()
        });
        let mut score = Self::default();
        for grid in &grids {
            for row in (0..grid.rows()).filter(|&row| !is_comment(grid.at(row, 0))) {
                score.values += grid.filled(row).filter(|(_, text)| is_value(text)).count();
                score.split_rows += usize::from(grid.width(row) > 1);
                score.rows += 1;
            }
        }
        score
    }
}

/// The delimiter that makes most cells into numbers or dates, and failing that splits most rows.
fn sniff(text: &str) -> u8 {
    let marks = [b',', b'|', b';', b'\t'].map(|mark| (Score::of(text, mark), mark));
    let splitting = marks.into_iter().filter(|(score, _)| score.split_rows > 0);
    let (best, mark) = splitting.max_by_key(|(score, _)| *score).unwrap_or(marks[0]);
    let spaced = Score::of(text, b' ');
    // Spaces also fall inside dates and large numbers, so they separate cells only where nothing else does.
    let is_stray_comma = mark == b',' && best.values * 2 < spaced.values && best.split_rows < spaced.split_rows;
    let is_unsplit = best.split_rows * 2 <= best.rows || is_stray_comma;
    if is_unsplit && spaced.split_rows * 2 > best.rows && spaced.values > best.values { b' ' } else { mark }
}

/// Splits up to `most` rows of `text`, which starts on `line`. Empty lines make no row.
fn split(name: &str, text: &str, delimiter: u8, mut line: u32, most: usize) -> Result<Grid> {
    let mut grid = Grid::new(name, Source::Text { delimiter });
    let bytes = text.as_bytes();
    let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
    let ends_cell = |byte: u8| byte == delimiter || byte == b'\n' || (delimiter == b' ' && byte == b'\t');
    let until = |from: usize, stop: &dyn Fn(u8) -> bool| {
        bytes[from..].iter().position(|&b| stop(b)).map_or(bytes.len(), |n| from + n)
    };
    let mut at = 0;
    while at < bytes.len() && grid.rows() < most {
        let first_line = line;
        at = until(at, &|byte| !is_padding(byte));
        let comment = is_comment(&text[at..]);
        while !(matches!(bytes.get(at), None | Some(b'\n')) && (grid.pending() == 0 || delimiter == b' ')) {
            let mut end = bytes[at..].iter().position(|&byte| ends_cell(byte)).map_or(bytes.len(), |n| at + n);
            // `="007"` is how a spreadsheet is told to keep leading zeros.
            let open = at + usize::from(text[at..].starts_with("=\""));
            // A comment's quotes need not be closed, but a row such as `#7,"Smith, J"` may prove to be data.
            let is_closed = || closing_quote(&bytes[..until(open, &|byte| byte == b'\n')], open).is_some();
            if bytes.get(open) == Some(&b'"') && (!comment || is_closed()) {
                let close = closing_quote(bytes, open).ok_or_else(|| unclosed(name, line))?;
                let inside = &text[open + 1..close];
                end = until(close + 1, &ends_cell);
                let (after, breaks) = (&text[close + 1..end], inside.matches('\n').count() as u32);
                if breaks > 0 && !after.trim().is_empty() {
                    return Err(unclosed(name, line));
                }
                line += breaks;
                grid.push(&(inside.replace("\"\"", "\"") + after), false);
            } else {
                grid.push(&text[at..end], false);
            }
            grid.check_size()?;
            at = end;
            if matches!(bytes.get(at), None | Some(b'\n')) {
                break;
            }
            at = until(at + 1, &|byte| !is_padding(byte));
        }
        if grid.pending() > 0 {
            grid.end_row(first_line)?;
        }
        (at, line) = (at + 1, line + 1);
    }
    Ok(grid)
}

fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += bytes[at..].iter().position(|&byte| byte == b'"')?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

fn unclosed(name: &str, line: u32) -> Error {
    Error::new("a quotation mark opens a cell and is not closed")
        .at(format!("{name}:{line}"))
        .help(format!("close or remove it. If the cells are split wrongly, {}", setting("delimiter", "tab")))
}

/// Lists of a name, a line of values and a blank line, as ICES scripts write them: a column for each name.
fn named_blocks(name: &str, text: &str) -> Result<Option<Grid>> {
    let mut blocks = Vec::new();
    for block in text.trim().split("\n\n") {
        let Some((title, values)) = block.split_once('\n') else { return Ok(None) };
        let is_name =
            title.starts_with(char::is_alphabetic) && title.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
        if !is_name || values.contains('\n') {
            return Ok(None);
        }
        blocks.push(std::iter::once(title).chain(values.split_whitespace()).collect::<Vec<_>>());
    }
    if blocks.len() < 2 {
        return Ok(None);
    }
    let mut grid = Grid::new(name, Source::Records);
    for row in 0..blocks.iter().map(Vec::len).max().unwrap_or(0) {
        for block in &blocks {
            grid.push(block.get(row).unwrap_or(&""), false);
        }
        grid.end_row(row as u32)?;
    }
    grid.notes.push("a list of names, each above its values: read as a column for each name".into());
    Ok(Some(grid))
}
