//! Assessments that are refitted at each decision, to what a manager would see.
//!
//! A rule's procedure hands an estimator a *request* each year: that year's data, whether a fit is wanted, and any settings
//! that vary. It gets back an *answer*: whether a fit was tried, whether it converged, and its estimates.
//!
//! | File | Job |
//! |---|---|
//! | `reading`, `models` | read `[estimator.NAME]`, and the keys of the engine's own models |
//! | `numerics` | those models, and their search |
//! | `drive` | takes searches to their end, one at a time or side by side |
//! | `assessment`, `program` | the estimators that only the host can run: a model of `creel fit`, and the user's program |
//! | `desk` | keeps each replicate's data from one decision to the next |
//! | `fitter` | sends each fit to its estimator, unless it has been made already |
//! | `classes` | the ages or lengths of a sample, each of which is a series |
//! | `truth` | the true value that each estimate is of |

mod assessment;
mod classes;
mod desk;
mod drive;
mod fitter;
mod models;
pub mod numerics;
mod program;
mod reading;
mod truth;

pub use assessment::{Assessment, Fed};
pub use classes::{Class, SampleClasses};
pub use desk::{Desks, Wiring};
pub use drive::{estimates, fit_plainly};
pub use fitter::{Asked, Fitter, Fitting};
pub use program::pin;
pub use reading::Context;
pub use truth::Counterpart;

use std::sync::Arc;

use crate::language::document::Entry;
use crate::language::formula::{Formula, Name};
use crate::model::setting::{Assumed, Bounds};
use numerics::Likelihood;
use program::Program;

/// The most years that an estimator may be given.
pub const MAX_YEARS: usize = 500;

/// The places in an answer before its estimates: 1 if a fit was tried, 1 if it converged, and the last year that it covers,
/// which is missing or 0 if it could not be begun.
pub const TRIED: usize = 0;
pub const CONVERGED: usize = 1;
pub const YEAR: usize = 2;
pub const FIRST_ESTIMATE: usize = 3;

/// What a request may ask for. With 0 it only hands over the year's data.
pub const FIT: f64 = 1.0;
/// A fit is wanted, and has failed already, as a setting has no usable value.
pub const UNFIT: f64 = 2.0;

#[derive(Debug)]
pub enum Method {
    InEngine(Likelihood),
    Assessment(Box<Assessment>),
    Program(Program),
}

/// What a rule sees after a fit that did not converge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OnFailure {
    Missing,
    /// The estimates of the last fit that did.
    Last,
    /// Wherever the search ended.
    Use,
}

impl OnFailure {
    /// What becomes of a failed fit.
    pub fn words(self) -> &'static str {
        match self {
            Self::Missing => "its estimates are missing",
            Self::Last => "the rule has the estimates of the last good fit, if there was one",
            Self::Use => "the rule has the estimates at which it stopped",
        }
    }
}

/// A formula that the rule's procedure works out for an estimator.
#[derive(Debug)]
pub struct Term {
    /// What it is to the estimator, such as `catch` or `shape`.
    pub name: String,
    pub formula: Formula,
    /// For a setting by age: the age, and the cells of tables that it reads.
    pub numbers: Vec<(String, Name)>,
    pub bounds: Bounds,
}

#[derive(Debug)]
pub struct Estimator {
    pub name: String,
    /// With the rule's own keys laid over the study's.
    pub entry: Entry,
    pub method: Method,
    /// The series that it is fitted to. In the engine's own models the first is the catch, and the indices follow.
    pub data: Vec<Term>,
    /// Those of its settings that may differ between candidates or between fits.
    pub settings: Vec<Term>,
    /// The settings that are lists or ranges. Each is a parameter of the rule.
    pub swept: Vec<(Entry, Bounds)>,
    /// A condition for making a fit that is due, and the first year of the data that it uses.
    pub when: Option<Formula>,
    pub from: Option<i32>,
    pub on_failure: OnFailure,
    /// The names of the estimates in its answer.
    pub gives: Vec<String>,
    pub assumed: Vec<Assumed>,
    /// Equal for any two that give the same answers to the same requests.
    pub identity: String,
}

/// All that one fit follows from.
pub struct Case {
    pub first_year: i32,
    /// For each of the estimator's data, a value for each year up to that of the decision. One that has not arrived is missing.
    pub series: Vec<Vec<f64>>,
    pub settings: Vec<f64>,
    /// The replicate's last fit, if it converged.
    pub previous: Option<Arc<Outcome>>,
}

/// What a fit comes to.
#[derive(Debug, Default)]
pub struct Outcome {
    pub has_converged: bool,
    /// The last year that it covers, and a value for each name that the estimator gives.
    pub year: f64,
    pub estimates: Vec<f64>,
    /// Where the next fit is to start, in the estimator's own terms.
    pub start: Vec<f64>,
    /// Why it failed, if that is known.
    pub trouble: Option<String>,
    /// For showing it, if that was asked for: the years that it covers, and then named values in each.
    pub course: Vec<(String, Vec<f64>)>,
}

impl Case {
    pub fn years(&self) -> usize {
        self.series.first().map_or(0, Vec::len)
    }

    /// That of the decision.
    pub fn last_year(&self) -> i32 {
        self.first_year + self.years() as i32 - 1
    }

    /// The positions from the first year in which one of the first so many series, the `catches`, has a value, to the last in
    /// which any series has.
    pub fn span(&self, catches: usize) -> std::ops::Range<usize> {
        let has_value = |series: &[Vec<f64>], year: usize| series.iter().any(|values| values[year].is_finite());
        let first = (0..self.years()).find(|&year| has_value(&self.series[..catches], year));
        let last = (0..self.years()).rfind(|&year| has_value(&self.series, year));
        first.zip(last).map_or(0..0, |(first, last)| first..last + 1)
    }

    /// The first column of a course over `span`.
    pub fn years_of(&self, span: std::ops::Range<usize>) -> (String, Vec<f64>) {
        ("year".into(), span.map(|position| f64::from(self.first_year) + position as f64).collect())
    }

    /// A series of catches over `span`. A year with none has that of the year before.
    pub fn catches(&self, series: usize, span: std::ops::Range<usize>) -> Vec<f64> {
        let mut latest = 0.0;
        let filled = |&catch: &f64| {
            latest = if catch.is_finite() { catch.max(0.0) } else { latest };
            latest
        };
        self.series[series][span].iter().map(filled).collect()
    }
}

impl Outcome {
    /// A fit that could not be begun.
    pub fn failed(estimator: &Estimator, trouble: impl Into<String>) -> Self {
        let estimates = vec![f64::NAN; estimator.gives.len()];
        Self { year: f64::NAN, estimates, trouble: Some(trouble.into()), ..Self::default() }
    }
}

impl Estimator {
    pub fn likelihood(&self) -> Option<&Likelihood> {
        if let Method::InEngine(likelihood) = &self.method { Some(likelihood) } else { None }
    }

    /// The data, then what is asked for, then the settings.
    pub fn request_len(&self) -> usize {
        self.data.len() + 1 + self.settings.len()
    }

    pub fn answer_len(&self) -> usize {
        FIRST_ESTIMATE + self.gives.len()
    }

    /// What a formula can read of it, after its name and a dot, in the order of its answer.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        ["tried", "converged", "year"].into_iter().chain(self.gives.iter().map(String::as_str))
    }

    /// The value that a formula's `name` stands for, if it is one of this estimator's.
    pub fn value_named<'n>(&self, name: &'n str) -> Option<&'n str> {
        name.strip_prefix(&self.name)?.strip_prefix('.')
    }

    /// Its formulas, but for those by age, whose tables it has read itself.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let terms = self.data.iter().chain(&self.settings).filter(|term| term.numbers.is_empty());
        terms.map(|term| &term.formula).chain(&self.when)
    }

    /// The names that its formulas take from the rule.
    pub fn free_names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for Term { formula, numbers, .. } in self.data.iter().chain(&self.settings) {
            let is_free = |name: &&str| numbers.iter().all(|(known, _)| known != name);
            names.extend(formula.free_names().into_iter().map(|(name, _)| name).filter(is_free));
        }
        names.extend(self.when.iter().flat_map(Formula::free_names).map(|(name, _)| name));
        names
    }
}
