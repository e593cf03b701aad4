//! Finds the years without data that a rule reads. A statistic skips such a year, and so hides it.
//!
//! A year is read if a value for it would change the decision, so every form of window is covered alike.

use super::Decision;
use super::case::{Case, Series};
use crate::model::fishery::Procedure;

/// Of a series' gaps, this many of the latest are tried one by one.
const MAX_TRIED: usize = 50;
/// No window reaches this many years back, so a statistic that does covers all years, however few they are.
const BEYOND_ANY_WINDOW: i32 = 201;

/// Tries values in the years that one series of a case lacks.
pub struct Gaps<'a> {
    pub case: &'a Case<'a>,
    pub procedure: &'a Procedure,
    pub decision: &'a Decision,
    pub series: &'a Series<'a>,
}

impl Gaps<'_> {
    /// The years between the series' values that have none, though one was due and the rule reads it.
    pub fn inside(&self, is_due: impl Fn(i32) -> bool) -> Vec<i32> {
        let values = &self.series.values;
        let arrived = || values.range(..=self.case.year - self.series.lag as i32).map(|(&year, _)| year);
        let (Some(first), Some(last)) = (arrived().next(), arrived().next_back()) else { return Vec::new() };
        let blank: Vec<i32> = (first..last).filter(|&year| !values.contains_key(&year) && is_due(year)).collect();
        if self.feeds_a_costly_fit() {
            return blank;
        }
        if blank.is_empty() || !self.are_read(&blank) {
            return Vec::new();
        }
        let latest = &blank[blank.len().saturating_sub(MAX_TRIED)..];
        let read: Vec<i32> = latest.iter().copied().filter(|&year| self.are_read(&[year])).collect();
        // Several may matter together where none does alone, as in a median.
        if read.is_empty() { blank } else { read }
    }

    /// A model of `creel fit` or a program is not fitted again to try a value, and is taken to read every year.
    fn feeds_a_costly_fit(&self) -> bool {
        let costly = self.case.rule.all_estimators().filter(|estimator| estimator.likelihood().is_none());
        let mut names = costly.flat_map(|estimator| &estimator.data).flat_map(|term| term.formula.free_names());
        names.any(|(name, _)| name == self.series.name)
    }

    /// Whether a window of a set length covers `year`, which is before the series' first value.
    pub fn window_reaches(&self, year: i32) -> bool {
        self.are_read(&[year]) && !self.are_read(&[year - BEYOND_ANY_WINDOW])
    }

    /// Whether a low or a high value in each of `years`, which rise, changes the advice or the formula's result.
    fn are_read(&self, years: &[i32]) -> bool {
        let values = || self.series.values.values().copied();
        let low = 0.5 * values().fold(f64::INFINITY, f64::min);
        let high = 2.0 * values().fold(0.0, f64::max) + 1.0;
        let differs = |other: Decision| !other.agrees_with(self.decision) || !other.proposes_as(self.decision);
        [high, low].into_iter().any(|value| self.decide_with(years, value).is_some_and(differs))
    }

    fn decide_with(&self, years: &[i32], value: f64) -> Option<Decision> {
        let mut case = self.case.clone();
        let series = case.series.iter_mut().find(|series| series.name == self.series.name)?;
        series.values.extend(years.iter().map(|&year| (year, value)));
        if years[0] >= case.first_year {
            return case.decide(self.procedure);
        }
        case.what_if(|case| case.first_year = years[0])
    }
}
