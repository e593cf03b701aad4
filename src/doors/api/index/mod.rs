//! Abundance indices and series of effort, from raw records in a file or in memory.
//!
//! Each method of [`Cpue`], [`Effort`], [`Survey`] and [`Nowcast`] does what the flag of `creel index` with its name
//! does. Running one gives an [`Index`], and tells the watch how the records were read, as a note, and each warning.
//!
//! ```
//! use creel::Watch;
//! use creel::index::{Cpue, Family};
//!
//! # fn main() -> creel::Result<()> {
//! let cpue = Cpue::new("tests/tables/data/logbook.csv", "catch / effort ~ year + zone").family(Family::Gamma);
//! let by_year = cpue.run(&Watch::default())?.table("index")?;
//! assert!(by_year.column_by_name("se").is_some());
//! # Ok(())
//! # }
//! ```

mod cpue;
mod effort;
mod nowcast;
mod survey;

use std::fmt;
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
pub use cpue::Cpue;
pub use effort::Effort;
pub use nowcast::Nowcast;
pub use survey::Survey;

use super::{DataTable, Replace};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
pub use crate::jobs::abundance::calendar::YearKind;
use crate::jobs::abundance::cpue::REPORT;
pub use crate::jobs::abundance::cpue::{Average, EmptyCells, Family};
pub use crate::jobs::abundance::survey::Unsampled;
use crate::jobs::abundance::{Destination, Job, Outcome};
use crate::jobs::sheet::{self, Sheet};
use crate::language::table::Input;
use crate::views;

/// The methods that say when a fishing year starts, which every kind of index has.
macro_rules! calendar_setters {
    () => {
        /// Sets the month in which the fishing year starts, from 1 to 12. It is named after the year it starts in.
        pub fn first_month(mut self, month: u8) -> Self {
            self.settings.calendar.first_month = Some(month);
            self
        }

        /// Says what the `year` column holds, where the fishing year runs past December.
        pub fn years(mut self, kind: YearKind) -> Self {
            self.settings.calendar.years = Some(kind);
            self
        }
    };
}
use calendar_setters;

/// A series by year, with the tables behind it. It is held in memory until it is [written](Self::write).
pub struct Index {
    outcome: Outcome,
    destination: Destination,
}

impl Index {
    pub(crate) fn of(job: Job, watch: &Watch) -> Result<Self> {
        Ok(Self { outcome: job.run(watch)?, destination: job.destination })
    }

    /// The names that [`Self::table`] takes. The series itself is `index`, or `effort`.
    pub fn table_names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.sheets().iter().map(|sheet| sheet.name.as_str()).collect();
        if self.outcome.standardisation.is_some() {
            names.extend(["residuals", "dropped"]);
        }
        names
    }

    /// One of the tables, with the columns of the file `NAME.csv`. What is missing is null.
    pub fn table(&self, name: &str) -> Result<RecordBatch> {
        match (name, &self.outcome.standardisation) {
            ("residuals", Some(detail)) => detail.residuals_sheet().batch(),
            ("dropped", Some(detail)) => detail.dropped_sheet().batch(),
            _ => {
                let found = self.sheets().iter().find(|sheet| sheet.name == name);
                found.ok_or_else(|| sheet::unknown(name, &self.table_names()))?.batch()
            }
        }
    }

    /// All that was dropped, guessed or assumed.
    pub fn warnings(&self) -> &[String] {
        &self.outcome.output.notes
    }

    /// The report of a standardised CPUE, as a page of HTML. The other methods have none.
    pub fn report_html(&self) -> Option<String> {
        self.outcome.standardisation.as_ref().map(|detail| views::cpue::page(detail, self.warnings()))
    }

    /// Writes the files of `creel index` in `directory`, and returns their paths.
    ///
    /// They replace the same method's earlier results, and `watch` is warned of any that stay because they were
    /// edited. Another file is replaced only with [`Replace::AnyFiles`], and a file that was read never is.
    pub fn write(&self, directory: impl AsRef<Path>, replace: Replace, watch: &Watch) -> Result<Vec<PathBuf>> {
        let folder = self.destination.claim(directory.as_ref(), replace.is_forced())?;
        folder.claim(self.sheets().iter().map(Sheet::file))?;
        let mut written = Vec::new();
        for sheet in self.sheets() {
            written.push(sheet.write(&folder)?);
        }
        if let Some(detail) = &self.outcome.standardisation {
            written.push(detail.write_residuals(&folder)?);
            written.push(detail.dropped_sheet().write(&folder)?);
        }
        if let Some(page) = self.report_html() {
            written.push(folder.write(REPORT, page)?);
        }
        for note in folder.remove_stale()? {
            watch.warn(&note);
        }
        Ok(written)
    }

    pub(crate) fn sheets(&self) -> &[Sheet] {
        &self.outcome.output.sheets
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("tables", &self.table_names()).field("warnings", &self.warnings()).finish()
    }
}

fn input_of(table: Option<&DataTable>) -> Result<Option<Input>> {
    table.map(DataTable::input).transpose()
}

fn check_month(setting: &str, month: Option<u8>) -> Result<()> {
    match month {
        Some(month) if !(1..=12).contains(&month) => {
            Err(Error::new(format!("`{setting}` is {month}, which is not a month")).help("give one from 1 to 12"))
        }
        _ => Ok(()),
    }
}
