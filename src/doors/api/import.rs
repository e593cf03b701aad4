//! What other programs have written, as a study or a table.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;

use super::Replace;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::jobs::import::{Imported, openmse, ss3};
use crate::jobs::sheet;

/// What an import made. It is held in memory until it is [written](Self::write).
#[derive(Debug)]
pub struct Import(pub(crate) Imported);

impl Import {
    /// A study and its tables, from the `Report.sso` of Stock Synthesis 3.24 or 3.30, or the directory that holds it.
    /// A folder of reports gives a grid. The study is run and compared with the report: ask [`Self::check`] how that went.
    pub fn stock_synthesis(path: impl AsRef<Path>, watch: &Watch) -> Result<Self> {
        Ok(Self::announced(ss3::import(path.as_ref(), watch)?, watch))
    }

    /// The catch and indices of an openMSE Data file that is saved as CSV, as the table `data`.
    pub fn openmse(file: impl AsRef<Path>, watch: &Watch) -> Result<Self> {
        watch.go_on()?;
        Ok(Self::announced(openmse::import(file.as_ref())?, watch))
    }

    fn announced(imported: Imported, watch: &Watch) -> Self {
        for mismatch in &imported.mismatches {
            watch.warn(&format!("the study does not match the assessment: {mismatch}"));
        }
        for note in &imported.notes {
            watch.warn(note);
        }
        Self(imported)
    }

    /// An error if the study differs from the assessment: by over 1% in past spawning biomass, or 2% in the forecast's,
    /// SSB0, MSY or SSBmsy. Its notes give the likely cause.
    pub fn check(&self) -> Result<()> {
        if self.0.mismatches.is_empty() {
            return Ok(());
        }
        let error = self.0.mismatches.iter().fold(Error::new("the study does not match the assessment"), Error::note);
        Err(error.help("mend the study by hand, and check it with forecast.toml; or use it as it is, with --accept"))
    }

    /// A few lines on what was found, such as the years and the fleets, and the study's results beside the report's.
    pub fn summary(&self) -> &[String] {
        &self.0.summary
    }

    /// What was left out, approximated or assumed.
    pub fn warnings(&self) -> &[String] {
        &self.0.notes
    }

    /// The study as TOML, if the import made one. It knows the table `NAME` as the file `NAME.csv`.
    pub fn study_text(&self) -> Option<&str> {
        self.0.study.as_deref()
    }

    /// The names that [`Self::table`] takes, such as `history` and `biology`.
    pub fn table_names(&self) -> Vec<&str> {
        self.0.sheets.iter().map(|sheet| sheet.name.as_str()).collect()
    }

    /// One of the tables, with the columns of the file `NAME.csv`.
    pub fn table(&self, name: &str) -> Result<RecordBatch> {
        let found = self.0.sheets.iter().find(|sheet| sheet.name == name);
        found.ok_or_else(|| sheet::unknown(name, &self.table_names()))?.batch()
    }

    /// Writes the files of `creel import` in `directory`, and returns their paths. No file is replaced without
    /// [`Replace::AnyFiles`], and a file that was read never is.
    pub fn write(&self, directory: impl AsRef<Path>, replace: Replace) -> Result<Vec<PathBuf>> {
        self.0.write(directory.as_ref(), replace.is_forced())
    }
}
