//! Standardised CPUE.

use super::{Average, EmptyCells, Family, Index, YearKind, calendar_setters, check_month};
use crate::doors::api::DataTable;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::abundance::cpue::{Formula, Settings, VESSEL};
use crate::jobs::abundance::{Job, Method};

/// Catch per unit effort, standardised with a generalised linear model.
///
/// Its tables are `index`, `models`, `coefficients`, `effects`, `residuals` and `dropped`.
#[derive(Clone, Debug)]
pub struct Cpue {
    records: DataTable,
    weights: Vec<DataTable>,
    settings: Settings,
}

impl Cpue {
    /// From logbook records, with `year` (or a date) and the columns of a formula such as
    /// `catch / effort ~ year + month * zone + log(depth)`.
    pub fn new(records: impl Into<DataTable>, formula: impl Into<String>) -> Self {
        let settings = Settings { formula: formula.into(), vessel: VESSEL.into(), ..Settings::default() };
        Self { records: records.into(), weights: Vec::new(), settings }
    }

    /// Sets the distribution of CPUE.
    pub fn family(mut self, family: Family) -> Self {
        self.settings.family = family;
        self
    }

    /// Starts from year, and adds the formula's best term for as long as that lowers AIC and explains at least
    /// `min_gain` percent of the null deviance. With 0, AIC alone decides.
    pub fn select(mut self, min_gain: f64) -> Self {
        self.settings.select = true;
        self.settings.min_gain = min_gain;
        self
    }

    /// Keeps only the vessels with records in at least this many years.
    pub fn min_years(mut self, years: usize) -> Self {
        self.settings.min_years = Some(years);
        self
    }

    /// Keeps only the vessels whose median annual catch is at least this.
    pub fn min_median_catch(mut self, catch: f64) -> Self {
        self.settings.min_median_catch = Some(catch);
        self
    }

    /// Names the column of vessels, if it is not `vessel`.
    pub fn vessel(mut self, column: impl Into<String>) -> Self {
        self.settings.vessel = column.into();
        self
    }

    /// Sets the mean to take over the factors that interact with year.
    pub fn average(mut self, average: Average) -> Self {
        self.settings.average = average;
        self
    }

    /// Adds a table of such a factor's levels and their `weight` or `area`. Without one its levels count equally.
    pub fn weights(mut self, table: impl Into<DataTable>) -> Self {
        self.weights.push(table.into());
        self
    }

    /// Says what to do about strata that have no records in some years.
    pub fn empty_cells(mut self, how: EmptyCells) -> Self {
        self.settings.empty_cells = how;
        self
    }

    calendar_setters!();

    /// Reads the records and fits the model.
    pub fn run(&self, watch: &Watch) -> Result<Index> {
        Index::of(self.job()?, watch)
    }

    pub(crate) fn job(&self) -> Result<Job> {
        check_month("first_month", self.settings.calendar.first_month)?;
        let formula = Formula::parse(&self.settings.formula)?;
        let weights = self.weights.iter().map(DataTable::input).collect::<Result<_>>()?;
        let settings = Settings { weights, ..self.settings.clone() };
        Ok(Job::new(Method::Cpue { records: self.records.input()?, formula, settings }))
    }
}
