//! Searching the rules' parameters for the goals in a study's `[tune]`.

use std::path::Path;

use arrow::array::RecordBatch;

use super::{Prepared, Results, RunOptions, Written};
use crate::engine::Backend;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::jobs::backend::Purpose;
use crate::jobs::run::{Options, join};
use crate::jobs::tune::{Achieved, Estimate, Outcome, Tuned, WITHIN_LIMITS, Winner, tune, tune_into};
use crate::store::Rows;

/// The winners of a search: one for each rule or, with several objectives, each rule's Pareto set.
#[derive(Debug)]
pub struct Tuning {
    pub(crate) tuned: Tuned,
    rules: String,
    evaluations: Vec<RecordBatch>,
    pub(crate) fresh: Prepared,
    results: Option<Results>,
}

impl Prepared {
    /// Tunes every rule, with no disk. A goal that cannot be met is no error: see [`Tuning::is_reached`].
    pub fn tune(&mut self, watch: &Watch) -> Result<Tuning> {
        let adapters = self.adapters.clone();
        let outcome = self.with_engine(|engine| tune(engine, &adapters, watch))?;
        self.tuning(outcome, watch)
    }

    /// Tunes as `creel tune` does: the search can be resumed, and `directory` ends with the tuned rules and their run
    /// on fresh noise.
    pub fn tune_into(&mut self, directory: impl AsRef<Path>, options: &RunOptions, watch: &Watch) -> Result<Tuning> {
        let (mut tuning, written) = self.write_tuning(directory.as_ref(), options, watch)?;
        tuning.results = Some(written.close(&mut tuning.fresh, options, watch)?);
        Ok(tuning)
    }

    pub(crate) fn write_tuning(
        &mut self,
        out: &Path,
        options: &RunOptions,
        watch: &Watch,
    ) -> Result<(Tuning, Written)> {
        self.open_for(Purpose::Tune, out, &options.job, watch)?;
        let adapters = self.adapters.clone();
        let options = Options { is_auto: self.backend == Backend::Auto, ..options.job.clone() };
        let (outcome, finished) = self.with_engine(|engine| tune_into(engine, &adapters, out, &options, watch))?;
        Ok((self.tuning(outcome, watch)?, Written::new(finished, &self.plan)?))
    }

    fn tuning(&self, Outcome { tuned, evaluations, fresh, worker }: Outcome, watch: &Watch) -> Result<Tuning> {
        let mut fresh = Prepared::of_plan(fresh, worker, self.backend());
        fresh.adapters.clone_from(&self.adapters);
        // The search's own were told as the study was prepared.
        let told = self.warnings();
        for warning in fresh.warnings() {
            if !told.contains(&warning) {
                watch.warn(&format!("on fresh noise, {warning}"));
            }
        }
        Ok(Tuning { rules: tuned.rules(&self.plan)?, tuned, evaluations, fresh, results: None })
    }
}

impl Tuning {
    /// Whether every winner meets its limits and its target. One that does not is the nearest that was found.
    pub fn is_reached(&self) -> bool {
        self.tuned.winners.iter().all(|winner| winner.reached)
    }

    /// The winners as text for [`Study::rules_text`](super::Study::rules_text).
    pub fn rules(&self) -> &str {
        &self.rules
    }

    /// A row for each winner: its `rule`, the rule that it was `tuned from`, its parameters, and 1 in `within limits`
    /// if it meets them all.
    pub fn winners(&self) -> RecordBatch {
        let winners = &self.tuned.winners;
        let mut rows = Rows::new(winners.len())
            .text("rule", |row| &winners[row].name)
            .text("tuned from", |row| &winners[row].rule);
        for name in self.fresh.plan.study.parameter_names() {
            let value = |row: usize| winners[row].parameters.get(name).and_then(|value| value.as_f64());
            rows = rows.number(name, |row| value(row).unwrap_or(f64::NAN));
        }
        rows.whole(WITHIN_LIMITS, |row| winners[row].reached.into()).batch()
    }

    /// A row for each winner's `rule` and each `figure` of the goals, with its `aim`. `value`, `se` and `met` are on the
    /// noise of the search; `fresh_value`, `fresh_se` and `fresh_met` are on noise that the search never saw.
    pub fn figures(&self) -> RecordBatch {
        let mut winners: Vec<&Winner> = Vec::new();
        let mut figures: Vec<&Achieved> = Vec::new();
        for winner in &self.tuned.winners {
            for figure in &winner.figures {
                winners.push(winner);
                figures.push(figure);
            }
        }
        let missing = Estimate { value: f64::NAN, se: f64::NAN, met: false };
        let fresh = |row: usize| figures[row].fresh.as_ref().unwrap_or(&missing);
        Rows::new(figures.len())
            .text("rule", |row| &winners[row].name)
            .text("figure", |row| &figures[row].figure)
            .text("aim", |row| &figures[row].aim)
            .number("value", |row| figures[row].tuned.value)
            .number("se", |row| figures[row].tuned.se)
            .whole("met", |row| figures[row].tuned.met.into())
            .number("fresh_value", |row| fresh(row).value)
            .number("fresh_se", |row| fresh(row).se)
            .whole("fresh_met", |row| fresh(row).met.into())
            .batch()
    }

    /// Every candidate that was tried, as in `evaluations.parquet`.
    pub fn evaluations(&self) -> Result<RecordBatch> {
        let lost = || Error::new("the tuning's evaluations are no longer in its directory").help("tune again");
        join(&self.evaluations)?.ok_or_else(lost)
    }

    /// The run of the winners on fresh noise, if the tuning was written in a directory.
    pub fn results(&self) -> Option<&Results> {
        self.results.as_ref()
    }
}
