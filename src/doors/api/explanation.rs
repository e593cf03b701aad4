//! How a rule decided in one replicate of a finished run.

use arrow::array::RecordBatch;

use super::Results;
use super::fits::{estimates, with_estimates};
use super::rows::Rows;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::advice::Step;
use crate::jobs::explain::{Choice, DecidedYear, Explained, ExplainedPiece, explain};

/// Which replicate to explain. The default is the first, of the first candidate in the first operating model.
#[derive(Clone, Debug)]
pub struct ExplainOptions(Choice);

impl Default for ExplainOptions {
    fn default() -> Self {
        Self(Choice { candidate: 1, model: None, replicate: 1 })
    }
}

impl ExplainOptions {
    /// The candidate's number, from 1, as in the run's tables.
    pub fn candidate(self, candidate: usize) -> Self {
        Self(Choice { candidate, ..self.0 })
    }

    /// The operating model's name.
    pub fn model(self, name: impl Into<String>) -> Self {
        Self(Choice { model: Some(name.into()), ..self.0 })
    }

    /// The replicate's number, from 1.
    pub fn replicate(self, replicate: usize) -> Self {
        Self(Choice { replicate, ..self.0 })
    }
}

impl Results {
    /// Replays one replicate in double precision, whatever the run kept, as `creel explain` does.
    pub fn explain(&self, options: &ExplainOptions, watch: &Watch) -> Result<Explanation> {
        explain(&self.0, &options.0, watch).map(Explanation)
    }
}

/// A rule's decisions in one replicate. A missing value is null.
#[derive(Debug)]
pub struct Explanation(pub(crate) Explained);

impl Explanation {
    /// A row for the end of each `year` in which the rule decided: that year's true `ssb`, `catch`, `tac` and `capped`;
    /// then the `control` (`tac`, `harvest` or `effort`), next year's `advice`, the `last` advice, the formula's result
    /// as `proposed`, the constraints that it was `bound_by`, and whether a closure had a `missing_condition`.
    /// For a rule that gives several pieces of advice, each has its rows, and a last column `piece` names it.
    pub fn table(&self) -> RecordBatch {
        Rows::new(&self.years())
            .whole("year", |(_, row)| row.year)
            .number("ssb", |(_, row)| row.ssb)
            .number("catch", |(_, row)| row.catch)
            .number("tac", |(_, row)| row.tac)
            .number("capped", |(_, row)| row.capped)
            .text("control", |(piece, _)| piece.control.name())
            .number("advice", |(_, row)| row.decision.advice)
            .number("last", |(_, row)| row.decision.last)
            .number("proposed", |(_, row)| row.decision.proposed())
            .text("bound_by", |(_, row)| row.decision.bound_by.join(", "))
            .flag("missing_condition", |(_, row)| Some(row.decision.missing_condition))
            .text_if_any("piece", |(piece, _)| piece.name.as_deref())
            .batch()
    }

    /// A row for each number on the way to each year's advice: `year`, `kind`, `name`, `value` and any `piece`. The
    /// kinds are `seen`, `line`, `stage` (the advice after each constraint) and `lever`.
    pub fn steps(&self) -> RecordBatch {
        let mut rows: Vec<(&ExplainedPiece, i32, Step)> = Vec::new();
        for (piece, decided) in self.years() {
            rows.extend(decided.decision.steps(&[]).into_iter().map(|step| (piece, decided.year, step)));
        }
        Rows::new(&rows)
            .whole("year", |(_, year, _)| *year)
            .text("kind", |(.., step)| step.kind)
            .text("name", |(.., step)| step.name)
            .number("value", |(.., step)| step.value)
            .text_if_any("piece", |(piece, ..)| piece.name.as_deref())
            .batch()
    }

    /// A row for each estimate of each fit: the `year` of its decision, the columns of [`Advice::fits`](super::Advice::fits)
    /// from `estimator` on, the `true` value where there is one, and any `piece`.
    pub fn fits(&self) -> RecordBatch {
        let mut rows = Vec::new();
        for (piece, decided) in self.years() {
            let new = estimates(&decided.decision).into_iter().filter(|estimate| estimate.fit.is_new);
            rows.extend(new.map(|estimate| (piece, decided, estimate)));
        }
        with_estimates(Rows::new(&rows).whole("year", |(_, decided, _)| decided.year), |(.., estimate)| estimate)
            .number("true", |(_, decided, estimate)| decided.truth(estimate.fit, estimate.name))
            .text_if_any("piece", |(piece, ..)| piece.name.as_deref())
            .batch()
    }

    fn years(&self) -> Vec<(&ExplainedPiece, &DecidedYear)> {
        self.0.pieces.iter().flat_map(|piece| piece.years.iter().map(move |year| (piece, year))).collect()
    }

    /// Why the replay may differ from the run's tables, if it may.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}
