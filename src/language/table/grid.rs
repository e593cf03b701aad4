//! A file's cells as text, packed into one string, with where each came from.

use unicode_normalization::UnicodeNormalization;

use crate::ground::error::{Error, Result};

pub type CellId = u32;

/// A cell that the file lacks, as at the end of a short row.
pub const ABSENT: CellId = CellId::MAX;

/// The text of a cell that holds a formula with no saved value.
pub const UNSAVED: &str = "=?";

const MAX_CELLS: usize = 200_000_000;
const MAX_TEXT: usize = 3_000_000_000;
const MAX_COLUMNS: usize = 100_000;

/// What a grid was read from, which decides how a place in it is written.
#[derive(Clone, Debug)]
pub enum Source {
    Text { delimiter: u8 },
    Sheet(String),
    Records,
}

/// A block of merged cells. Rows count from 1, as a sheet shows them, and columns from 0; both ends are included.
#[derive(Clone, Copy, Debug)]
pub struct Merge {
    pub top: u32,
    pub bottom: u32,
    pub left: usize,
    pub right: usize,
}

impl std::fmt::Display for Merge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}:{}{}", letters(self.left), self.top, letters(self.right), self.bottom)
    }
}

#[derive(Clone, Debug)]
pub struct Grid {
    pub file: String,
    pub source: Source,
    /// How the file was understood, where there is no doubt of it.
    pub notes: Vec<String>,
    /// What was skipped or guessed.
    pub cautions: Vec<String>,
    pub merges: Vec<Merge>,
    text: String,
    /// Where each cell starts in `text`, and where the last one ends.
    bounds: Vec<u32>,
    /// Whether each cell was stored as a number, so that its decimal mark is known to be a point.
    typed: Vec<bool>,
    /// Each row's first cell, and the end of the last row.
    starts: Vec<CellId>,
    lines: Vec<u32>,
}

impl Grid {
    pub fn new(file: &str, source: Source) -> Self {
        let (bounds, starts) = (vec![0], vec![0]);
        Self {
            file: file.into(),
            source,
            notes: vec![],
            cautions: vec![],
            merges: vec![],
            text: String::new(),
            bounds,
            typed: vec![],
            starts,
            lines: vec![],
        }
    }

    /// Adds a cell, without its padding, to the row being built. An accent is joined to its letter (Unicode's form
    /// NFC), so that text which looks the same is the same.
    pub fn push(&mut self, text: &str, typed: bool) -> CellId {
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
        if text.is_ascii() {
            self.text.push_str(text);
        } else if text.chars().all(|c| matches!(c, '０'..='９' | '．' | '，' | '－')) {
            // A number typed on a Chinese or Japanese keyboard.
            self.text.extend(text.nfkc());
        } else {
            self.text.extend(text.nfc());
        }
        self.bounds.push(self.text.len() as u32);
        self.typed.push(typed);
        (self.typed.len() - 1) as CellId
    }

    pub fn push_number(&mut self, value: f64) -> CellId {
        self.push(&super::csv_number(value), true)
    }

    /// The number of cells in the row being built.
    pub fn pending(&self) -> usize {
        self.typed.len() - self.starts[self.rows()] as usize
    }

    pub fn check_size(&self) -> Result<()> {
        if self.typed.len() > MAX_CELLS || self.text.len() > MAX_TEXT || self.pending() > MAX_COLUMNS {
            return Err(too_large());
        }
        Ok(())
    }

    /// Ends the row being built, which began on `line` of the file.
    pub fn end_row(&mut self, line: u32) -> Result<()> {
        self.check_size()?;
        self.starts.push(self.typed.len() as CellId);
        self.lines.push(line);
        Ok(())
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, row: usize) -> u32 {
        self.lines[row]
    }

    pub fn width(&self, row: usize) -> usize {
        (self.starts[row + 1] - self.starts[row]) as usize
    }

    pub fn id(&self, row: usize, column: usize) -> CellId {
        if column < self.width(row) { self.starts[row] + column as CellId } else { ABSENT }
    }

    pub fn text(&self, cell: CellId) -> &str {
        if cell == ABSENT {
            ""
        } else {
            &self.text[self.bounds[cell as usize] as usize..self.bounds[cell as usize + 1] as usize]
        }
    }

    pub fn is_typed(&self, cell: CellId) -> bool {
        cell != ABSENT && self.typed[cell as usize]
    }

    pub fn at(&self, row: usize, column: usize) -> &str {
        self.text(self.id(row, column))
    }

    /// The column and text of each cell of `row` that is not blank.
    pub fn filled(&self, row: usize) -> impl DoubleEndedIterator<Item = (usize, &str)> {
        (0..self.width(row)).map(move |c| (c, self.at(row, c))).filter(|(_, text)| !text.is_empty())
    }

    /// The number of cells in `row`, up to the last that is not blank.
    pub fn extent(&self, row: usize) -> usize {
        self.filled(row).next_back().map_or(0, |(c, _)| c + 1)
    }

    /// Where `cell` is in the file; nowhere if it is absent or was computed.
    pub fn place_of(&self, cell: CellId) -> Option<String> {
        self.row_of(cell).map(|row| self.place(row, Some((cell - self.starts[row]) as usize)))
    }

    /// The row of `cell`; none if it is absent or was computed.
    pub fn row_of(&self, cell: CellId) -> Option<usize> {
        Some(self.starts.partition_point(|&start| start <= cell) - 1).filter(|&row| row < self.rows())
    }

    pub fn place(&self, row: usize, column: Option<usize>) -> String {
        let (file, line) = (&self.file, self.lines[row]);
        match (&self.source, column) {
            (Source::Text { .. }, _) => format!("{file}:{line}"),
            (Source::Sheet(sheet), Some(column)) => format!("{file}, sheet `{sheet}`, cell {}{line}", letters(column)),
            (Source::Sheet(sheet), None) => format!("{file}, sheet `{sheet}`, row {line}"),
            (Source::Records, _) => format!("{file}, row {line}"),
        }
    }

    /// Says that `rows`, if there are any, were treated as `what` says.
    pub fn about_rows(&self, what: &str, rows: &[usize]) -> Option<String> {
        const LISTED: usize = 6;
        if rows.is_empty() {
            return None;
        }
        let unit = if matches!(self.source, Source::Text { .. }) { "line" } else { "row" };
        let lines: Vec<String> = rows.iter().take(LISTED).map(|&row| self.lines[row].to_string()).collect();
        let more = if rows.len() > LISTED { format!(" and {} more", rows.len() - LISTED) } else { String::new() };
        Some(format!("{what}: {unit}{} {}{more}", if rows.len() > 1 { "s" } else { "" }, lines.join(", ")))
    }

    pub fn note_rows(&mut self, what: &str, rows: &[usize]) {
        if !matches!(self.source, Source::Records) {
            self.notes.extend(self.about_rows(what, rows));
        }
    }

    pub fn caution_rows(&mut self, what: &str, rows: &[usize]) {
        self.cautions.extend(self.about_rows(what, rows));
    }
}

/// Refuses a table of `rows` by `columns` that is past the limits.
pub fn check_shape(rows: usize, columns: usize) -> Result<()> {
    if columns > MAX_COLUMNS || rows.saturating_mul(columns) > MAX_CELLS { Err(too_large()) } else { Ok(()) }
}

fn too_large() -> Error {
    Error::new("the table is over the limit of 200,000,000 cells, 100,000 columns or 3 GB of text")
        .help("keep only the rows and columns you need")
}

/// A spreadsheet's name for the column: A, B, ..., Z, AA.
fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.into() } else { format!("{}{last}", letters(column / 26 - 1)) }
}
