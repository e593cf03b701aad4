//! Tables on standard output, for another program to read.

use crate::ground::error::{Error, Result};
use crate::language::table::write_rows;

/// Writes CSV to standard output. A closed pipe is not an error.
pub fn print_csv(header: &[String], rows: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
    write_rows(std::io::stdout().lock(), header, rows).or_else(|cause| match cause.kind() {
        csv::ErrorKind::Io(cause) if cause.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        _ => Err(Error::new(format!("cannot write the table to standard output: {cause}"))),
    })
}
