//! Total effort.

use super::{Index, YearKind, calendar_setters, check_month, input_of};
use crate::doors::api::DataTable;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::abundance::effort::Settings;
use crate::jobs::abundance::{Job, Method};

/// Recorded effort, raised for records without effort and for unreported catch. Its table is `effort`.
#[derive(Clone, Debug)]
pub struct Effort {
    records: DataTable,
    total_catch: Option<DataTable>,
    settings: Settings,
}

impl Effort {
    /// From records with `year` and `effort`, or totals that also have `records` and `records_with_effort`.
    pub fn new(records: impl Into<DataTable>) -> Self {
        Self { records: records.into(), total_catch: None, settings: Settings::default() }
    }

    /// Gives a table of `year` and `catch` (or `total_catch`): all that was landed, in the records' unit.
    pub fn total_catch(mut self, table: impl Into<DataTable>) -> Self {
        self.total_catch = Some(table.into());
        self
    }

    /// Names the column that says how many records, each with the row's effort, a row stands for.
    pub fn count(mut self, column: impl Into<String>) -> Self {
        self.settings.count = Some(column.into());
        self
    }

    /// Counts a record's effort below this as not recorded.
    pub fn min_effort(mut self, effort: f64) -> Self {
        self.settings.min_effort = Some(effort);
        self
    }

    /// Counts a record's effort above this as not recorded.
    pub fn max_effort(mut self, effort: f64) -> Self {
        self.settings.max_effort = Some(effort);
        self
    }

    calendar_setters!();

    /// Reads the records and raises their effort.
    pub fn run(&self, watch: &Watch) -> Result<Index> {
        Index::of(self.job()?, watch)
    }

    pub(crate) fn job(&self) -> Result<Job> {
        check_month("first_month", self.settings.calendar.first_month)?;
        let settings = Settings { total_catch: input_of(self.total_catch.as_ref())?, ..self.settings.clone() };
        Ok(Job::new(Method::Effort { records: self.records.input()?, settings }))
    }
}
