//! Text for the terminal: aligned tables and readable numbers.

use std::io::{ErrorKind, Write};
use std::sync::OnceLock;

use crate::ground::error::{Error, Result};

/// The first failure to write to standard output. The command goes on, so that its files are still written.
static FAILURE: OnceLock<std::io::Error> = OnceLock::new();

/// Prints a line. If that fails, [`check_written`] says so when the command ends.
pub fn line(text: impl AsRef<str>) {
    super::terminal::clear_bar();
    remember_failure(writeln!(std::io::stdout(), "{}", text.as_ref()));
}

/// Takes the result of a write to standard output. A closed pipe, as in `creel rules | head`, is no failure.
pub(super) fn remember_failure(written: std::io::Result<()>) {
    if let Err(cause) = written
        && cause.kind() != ErrorKind::BrokenPipe
    {
        FAILURE.get_or_init(|| cause);
    }
}

/// An error if any of what was printed did not reach standard output.
pub(super) fn check_written() -> Result<()> {
    remember_failure(std::io::stdout().flush());
    match FAILURE.get() {
        None => Ok(()),
        Some(cause) => Err(Error::new(format!("cannot write to standard output: {cause}"))
            .help("what was printed is incomplete; make room, or send it elsewhere")),
    }
}

/// Prints a line on standard error, where it stays out of piped results.
pub fn note(text: impl AsRef<str>) {
    super::terminal::clear_bar();
    let _ = writeln!(std::io::stderr(), "{}", text.as_ref());
}

/// `value` to seven significant digits, for advice that is to be quoted.
pub fn precise(value: f64) -> String {
    format!("{value:.6e}")
        .parse::<f64>()
        .map_or_else(|_| crate::ground::words::number(value), crate::language::table::csv_number)
}

/// Prints `rows` under `header`: the first `text_columns` to the left, the rest to the right.
pub fn table(header: &[String], rows: &[Vec<String>], text_columns: usize) {
    let all = || std::iter::once(header).chain(rows.iter().map(Vec::as_slice));
    let width = |c: usize| all().filter_map(|row| row.get(c)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..header.len()).map(|c| width(c).unwrap_or(0)).collect();
    for row in all() {
        let cells: Vec<String> = (row.iter().zip(&widths).enumerate())
            .map(|(c, (cell, &width))| {
                let cell = cell.replace(char::is_control, " ");
                if c < text_columns { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
            })
            .collect();
        line(cells.join("  ").trim_end());
    }
}
