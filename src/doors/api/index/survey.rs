//! A stratified survey.

use super::{Index, Unsampled, YearKind, calendar_setters, check_month, input_of};
use crate::doors::api::DataTable;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::abundance::survey::Settings;
use crate::jobs::abundance::{Job, Method};

/// A survey's stratified mean and its standard error in each year. Its tables are `index` and `strata`.
#[derive(Clone, Debug)]
pub struct Survey {
    transects: DataTable,
    strata: Option<DataTable>,
    settings: Settings,
}

impl Survey {
    /// From transects with `year`, `stratum`, `count` and, if their sizes differ, `transect_area`.
    pub fn new(transects: impl Into<DataTable>) -> Self {
        Self { transects: transects.into(), strata: None, settings: Settings::default() }
    }

    /// Weights the strata by a table of `stratum` and `area`, in place of a column `stratum_area` or equal weights.
    pub fn strata(mut self, table: impl Into<DataTable>) -> Self {
        self.strata = Some(table.into());
        self.settings.equal_strata = false;
        self
    }

    /// Gives all strata the same weight, in place of their areas.
    pub fn equal_strata(mut self) -> Self {
        self.strata = None;
        self.settings.equal_strata = true;
        self
    }

    /// Says what to do about a stratum that has no transects in some year, which is otherwise an error.
    pub fn unsampled(mut self, how: Unsampled) -> Self {
        self.settings.unsampled = Some(how);
        self
    }

    /// Lowers the variance by the share of each stratum that was searched. It needs `transect_area` in the strata's
    /// unit.
    pub fn finite_population(mut self) -> Self {
        self.settings.finite_population = true;
        self
    }

    calendar_setters!();

    /// Reads the transects and finds each year's mean.
    pub fn run(&self, watch: &Watch) -> Result<Index> {
        Index::of(self.job()?, watch)
    }

    pub(crate) fn job(&self) -> Result<Job> {
        check_month("first_month", self.settings.calendar.first_month)?;
        let settings = Settings { strata: input_of(self.strata.as_ref())?, ..self.settings.clone() };
        Ok(Job::new(Method::Survey { transects: self.transects.input()?, settings }))
    }
}
