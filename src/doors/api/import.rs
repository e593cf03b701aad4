//! What other programs have written, as a study or a table.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;

use super::Replace;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::jobs::import::{Imported, openmse, ss3, stock};
use crate::jobs::sheet;

/// What the files of an age-based assessment do not say. Whatever is left out is assumed, and named in a warning.
#[derive(Clone, Debug, Default)]
pub struct StockOptions(pub(crate) stock::Options);

impl StockOptions {
    /// The first and last of the ages over which F is a mean.
    pub fn mean_f_ages(self, first: i32, last: i32) -> Self {
        Self(stock::Options { mean_f_ages: Some((first, last)), ..self.0 })
    }

    /// The limit SSB, in tonnes.
    pub fn blim(self, tonnes: f64) -> Self {
        Self(stock::Options { blim: Some(tonnes), ..self.0 })
    }

    /// The SSB under which the starter rule lowers F, in tonnes.
    pub fn btrigger(self, tonnes: f64) -> Self {
        Self(stock::Options { btrigger: Some(tonnes), ..self.0 })
    }

    /// The starter rule's target F.
    pub fn target(self, f: f64) -> Self {
        Self(stock::Options { target: Some(f), ..self.0 })
    }

    /// The age into which all older ones are gathered; or none, if the oldest age is no plus group.
    pub fn plus_group(self, age: Option<i32>) -> Self {
        Self(stock::Options { plus_group: age, no_plus_group: age.is_none(), ..self.0 })
    }

    /// The animals in one unit of the files' numbers, such as 1,000.
    pub fn numbers_unit(self, animals: f64) -> Self {
        Self(stock::Options { numbers_unit: Some(animals), ..self.0 })
    }

    /// The kg in one unit of the files' masses, such as 0.001 for grams.
    pub fn mass_unit(self, kg: f64) -> Self {
        Self(stock::Options { mass_unit: Some(kg), ..self.0 })
    }
}

/// What an import made. It is held in memory until it is [written](Self::write).
#[derive(Debug)]
pub struct Import(pub(crate) Imported);

impl Import {
    /// A study and its tables, from the `Report.sso` of Stock Synthesis 3.24 or 3.30, or the directory that holds it.
    /// A folder of reports gives a grid. The study is run and compared with the report: ask [`Self::check`] how that went.
    pub fn stock_synthesis(path: impl AsRef<Path>, watch: &Watch) -> Result<Self> {
        Ok(Self::announced(ss3::import(path.as_ref(), watch)?, watch))
    }

    /// A study and its tables, from an age-based assessment: one table, or a folder of Lowestoft, SAM or TAF files. The
    /// study is run and compared with them: ask [`Self::check`] how that went.
    pub fn stock(path: impl AsRef<Path>, options: &StockOptions, watch: &Watch) -> Result<Self> {
        Ok(Self::announced(stock::import(path.as_ref(), &options.0, watch)?, watch))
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
    /// SSB0, MSY or SSBmsy; or, from [`Self::stock`], by over 1% in SSB, mean F or catch. Its notes give the likely cause.
    pub fn check(&self) -> Result<()> {
        if self.0.mismatches.is_empty() {
            return Ok(());
        }
        let error = self.0.mismatches.iter().fold(Error::new("the study does not match the assessment"), Error::note);
        let mend = match self.0.second_study {
            Some(("forecast.toml", _)) => "mend the study by hand, and check it with forecast.toml",
            _ => "mend the files or the study",
        };
        Err(error.help(format!("{mend}; or use it as it is, with --accept")))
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
