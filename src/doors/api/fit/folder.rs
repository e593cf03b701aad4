//! Where a fit, or simulated data, are to be written.

use std::path::PathBuf;

use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::jobs::fit::{Command, claim};
use crate::model::study::Study;

/// A folder in which to write a fit or simulated data. It must be new or empty unless it is forced, and it may never
/// hold the study's own files.
#[derive(Clone, Debug)]
pub struct FitFolder {
    path: PathBuf,
    force: bool,
    pub(super) with_report: bool,
}

impl FitFolder {
    /// Nothing is touched until something is written.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), force: false, with_report: false }
    }

    /// Replaces what the folder holds.
    pub fn force(self) -> Self {
        Self { force: true, ..self }
    }

    /// Writes a fit's `report.html` too.
    pub fn report(self) -> Self {
        Self { with_report: true, ..self }
    }

    pub(super) fn claim(&self, command: Command, study: &Study) -> Result<Output> {
        claim(command, &self.path, study, self.force)
    }

    /// Where a person should look first at a fit.
    pub(crate) fn look(&self) -> PathBuf {
        if self.with_report { self.path.join("report.html") } else { self.path.clone() }
    }
}
