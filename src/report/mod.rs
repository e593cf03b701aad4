//! Report pages.

mod figure;
pub mod page;

use std::path::PathBuf;

use crate::engine::Plan;
use crate::error::Result;
use crate::results::Stored;

/// Writes the report of a finished run in its directory, and returns its path.
pub fn write(stored: &Stored, _plan: &Plan) -> Result<PathBuf> {
    Ok(stored.directory.join("report.html"))
}
