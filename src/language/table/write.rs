//! Clean CSV files.

use std::borrow::Cow;
use std::path::PathBuf;

use crate::ground::error::{Error, Result};
use crate::ground::files::{Draft, Output, Staged};

/// `text`, with an apostrophe before it if a spreadsheet would run it as a formula.
pub fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    let runs = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
    if runs && !text.parse::<f64>().is_ok_and(f64::is_finite) { format!("'{text}").into() } else { text.into() }
}

/// The shortest text that reads back as exactly `value`; empty if it is missing.
pub fn csv_number(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => String::new(),
        size if size == 0.0 || (1e-5..1e16).contains(&size) => value.to_string(),
        _ => format!("{value:e}"),
    }
}

impl Output {
    /// Writes a CSV file that is safe to open in a spreadsheet, and returns its path.
    pub fn write_csv<S: AsRef<str>>(
        &self,
        name: &str,
        header: &[S],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Result<PathBuf> {
        self.write_with(name, |draft| fill(draft, header, rows))
    }

    /// The same, for [`Output::replace_together`].
    pub fn stage_csv(
        &self,
        name: &str,
        header: &[String],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Result<Staged> {
        self.stage(name, |draft| fill(draft, header, rows))
    }
}

fn fill<S: AsRef<str>>(mut draft: Draft, header: &[S], rows: impl IntoIterator<Item = Vec<String>>) -> Result<Draft> {
    write_rows(&mut draft, header, rows).map_err(|cause| Error::file("write", draft.path(), cause))?;
    Ok(draft)
}

/// Writes CSV that is safe to open in a spreadsheet.
pub fn write_rows<S: AsRef<str>>(
    to: impl std::io::Write,
    header: &[S],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> csv::Result<()> {
    let mut file = csv::Writer::from_writer(to);
    for row in std::iter::once(header.iter().map(|name| name.as_ref().to_owned()).collect()).chain(rows) {
        for (c, cell) in row.iter().enumerate() {
            // A row that began with # would be read back as a comment.
            let guarded =
                if c == 0 && cell.starts_with('#') { format!("'{cell}").into() } else { spreadsheet_safe(cell) };
            file.write_field(guarded.as_bytes())?;
        }
        file.write_record(None::<&[u8]>)?;
    }
    Ok(file.flush()?)
}
