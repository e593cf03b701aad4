//! The open season's CPUE.

use super::{Index, YearKind, calendar_setters, check_month, input_of};
use crate::doors::api::DataTable;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::jobs::abundance::nowcast::{MIN_SEASONS, Settings};
use crate::jobs::abundance::{Job, Method};

/// A season's CPUE, predicted from the part of it fished so far.
///
/// Its tables are `index` and `nowcast` and, unless it is given its coefficients, `regression` and `hindcast`.
#[derive(Clone, Debug)]
pub struct Nowcast {
    records: DataTable,
    index: Option<DataTable>,
    coefficients: Option<DataTable>,
    settings: Settings,
}

impl Nowcast {
    /// From records or monthly totals with `year`, `month`, and `catch` and `effort` or `cumulative_cpue`.
    pub fn new(records: impl Into<DataTable>) -> Self {
        let settings = Settings { min_seasons: MIN_SEASONS.into(), ..Settings::default() };
        Self { records: records.into(), index: None, coefficients: None, settings }
    }

    /// Applies a known line to one cumulative CPUE, with no records. The result has one table, `nowcast`.
    pub fn by_line(cpue: f64, slope: f64, intercept: f64, watch: &Watch) -> Result<Index> {
        if ![cpue, slope, intercept].iter().all(|number| number.is_finite()) {
            let message = format!("the CPUE is {cpue}, the slope {slope} and the intercept {intercept}");
            return Err(Error::new(message).help("give three finite numbers"));
        }
        Index::of(Job::new(Method::Line { slope, intercept, cpue }), watch)
    }

    /// Gives a table of `year` and `index` to predict, in place of each season's catch over effort.
    pub fn index(mut self, table: impl Into<DataTable>) -> Self {
        self.index = Some(table.into());
        self
    }

    /// Gives a table of `month`, `slope` and `intercept` to apply, in place of fitting them.
    pub fn coefficients(mut self, table: impl Into<DataTable>) -> Self {
        self.coefficients = Some(table.into());
        self
    }

    /// Sets the last month of the season, from 1 to 12. Later records are left out.
    pub fn last_month(mut self, month: u8) -> Self {
        self.settings.last_month = Some(month);
        self
    }

    /// Sets the last month whose data are complete in the latest season, if it is not the last that has data.
    pub fn through(mut self, month: u8) -> Self {
        self.settings.through = Some(month);
        self
    }

    /// Says that catch and effort are already summed from the season's start.
    pub fn cumulative(mut self) -> Self {
        self.settings.cumulative = true;
        self
    }

    /// Sets the fewest earlier seasons from which the hindcast predicts one: 3 or more, and 5 by default.
    pub fn min_seasons(mut self, seasons: usize) -> Self {
        self.settings.min_seasons = seasons;
        self
    }

    calendar_setters!();

    /// Reads the records and predicts the latest season.
    pub fn run(&self, watch: &Watch) -> Result<Index> {
        Index::of(self.job()?, watch)
    }

    pub(crate) fn job(&self) -> Result<Job> {
        check_month("first_month", self.settings.calendar.first_month)?;
        check_month("last_month", self.settings.last_month)?;
        check_month("through", self.settings.through)?;
        if self.settings.min_seasons < 3 {
            let message = format!("`min_seasons` is {}, too few for a regression", self.settings.min_seasons);
            return Err(Error::new(message).help("give 3 or more"));
        }
        let index = input_of(self.index.as_ref())?;
        let coefficients = input_of(self.coefficients.as_ref())?;
        let settings = Settings { index, coefficients, ..self.settings.clone() };
        Ok(Job::new(Method::Nowcast { records: self.records.input()?, settings }))
    }
}
