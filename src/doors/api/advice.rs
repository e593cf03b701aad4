//! Next year's advice from real data.

use std::path::PathBuf;

use arrow::array::RecordBatch;

use super::fits::{estimates, fitter, with_estimates};
use super::rows::Rows;
use super::{DataTable, Results, Study};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::advice::{self, Advised, Request, Rulebook, Timing};
use crate::model::estimator::Fitter;
use crate::store::Stored;

/// How to advise. Each method does what the flag of `creel advise` with its name does.
#[derive(Clone, Debug, Default)]
pub struct AdviceOptions {
    timing: Timing,
    model: Option<String>,
    table: Option<String>,
    run: Option<PathBuf>,
}

impl AdviceOptions {
    /// The year to advise on; later data are left out. By default it is the year after the data.
    pub fn year(mut self, year: i32) -> Self {
        self.timing.year = Some(year);
        self
    }

    /// How many years late a series reaches the rule, in place of the study's `lag`.
    pub fn lag(mut self, series: impl Into<String>, years: usize) -> Self {
        self.timing.lags.push((series.into(), years));
        self
    }

    /// The last year of the history, for rules that refer to it.
    pub fn history_end(mut self, year: i32) -> Self {
        self.timing.history_end = Some(year);
        self
    }

    /// The year at whose end the rule first gave advice.
    pub fn first_decision(mut self, year: i32) -> Self {
        self.timing.first_decision = Some(year);
        self
    }

    /// The operating model whose lags and TACs hold. By default it is the first.
    pub fn model(self, name: impl Into<String>) -> Self {
        Self { model: Some(name.into()), ..self }
    }

    /// Reads the data with the options of this one of the study's tables.
    pub fn table(self, name: impl Into<String>) -> Self {
        Self { table: Some(name.into()), ..self }
    }

    /// A finished run of the same rules: its lags and calendar hold, and the data are held against its futures.
    pub fn run(self, directory: impl Into<PathBuf>) -> Self {
        Self { run: Some(directory.into()), ..self }
    }
}

impl Study {
    /// Applies each candidate to real `data`, as `creel advise` does. For this, a file with only rules is study enough.
    ///
    /// The table has a `year` column and one for each series, `tac` among them if it is known. `watch` is told the
    /// warnings and notes, which the result keeps too.
    pub fn advise(&self, data: impl Into<DataTable>, options: &AdviceOptions, watch: &Watch) -> Result<Advice> {
        let document = self.document()?;
        let rulebook = Rulebook::read(&document, || self.load(), || self.tables_of(&document))?;
        Advice::new(&rulebook, None, &fitter(self.allows_commands), &data.into(), options, watch)
    }
}

impl Results {
    /// As [`Study::advise`], with this run's rules, and with this run unless `options` name another.
    pub fn advise(&self, data: impl Into<DataTable>, options: &AdviceOptions, watch: &Watch) -> Result<Advice> {
        let rulebook = Rulebook::of_study(self.0.plan()?.study)?;
        Advice::new(&rulebook, Some(&self.0), &self.0.fitter, &data.into(), options, watch)
    }
}

/// What each candidate advises, and why. Candidates are numbered from 1 through all rules, and a missing value is null.
///
/// If any rule gives several pieces of advice, each piece has its own rows, and each table has a `piece` after `rule`.
#[derive(Debug)]
pub struct Advice(pub(crate) Advised);

/// One of the things that belong to a candidate.
struct Of<'a, T> {
    advice: &'a advice::Advice,
    item: T,
}

impl Advice {
    fn new(
        rulebook: &Rulebook,
        own_run: Option<&Stored>,
        fitter: &Fitter,
        data: &DataTable,
        options: &AdviceOptions,
        watch: &Watch,
    ) -> Result<Self> {
        let named_run =
            options.run.as_deref().map(Stored::open).transpose()?.map(|run| run.with_fitter(fitter.clone()));
        let request = Request {
            rulebook,
            run: named_run.as_ref().or(own_run),
            data: data.input()?,
            model: options.model.as_deref(),
            table: options.table.as_deref(),
            timing: options.timing.clone(),
            fitter,
        };
        let advice = Self(advice::advise(request, watch)?);
        for warning in advice.warnings() {
            watch.warn(&warning);
        }
        for note in advice.notes() {
            watch.note(note);
        }
        Ok(advice)
    }

    /// The year that the advice is for.
    pub fn year(&self) -> i32 {
        self.0.year
    }

    /// An error if some candidate can give no advice, as its formula has no value and nothing can stand in for it.
    pub fn check(&self) -> Result<()> {
        self.0.check()
    }

    /// A row for each candidate: `candidate`, `rule`, `year`, `control` (`tac`, `harvest` or `effort`), `advice`, `last`
    /// (the advice in force), `proposed` (the formula's result), `bound_by` (the constraints that changed it, with
    /// commas between) and `exceptional` (null with no run).
    pub fn table(&self) -> RecordBatch {
        let rows = self.each(|advice| vec![advice]);
        by_candidate(&rows)
            .whole("year", |_| self.year())
            .text("control", |row| row.item.control.name())
            .number("advice", |row| row.item.decision.advice)
            .number("last", |row| row.item.decision.last)
            .number("proposed", |row| row.item.decision.proposed())
            .text("bound_by", |row| row.item.decision.bound_by.join(", "))
            .flag("exceptional", |row| row.item.is_exceptional())
            .batch()
    }

    /// A row for each number on the way to each candidate's advice: `candidate`, `rule`, `kind`, `name` and `value`.
    /// The kinds are `parameter`, `seen`, `line`, `stage` (the advice after each constraint) and `lever`.
    pub fn steps(&self) -> RecordBatch {
        let rows = self.each(|advice| advice.decision.steps(&advice.parameters));
        by_candidate(&rows)
            .text("kind", |row| row.item.kind)
            .text("name", |row| row.item.name)
            .number("value", |row| row.item.value)
            .batch()
    }

    /// A row for each estimate of each fit behind the advice: `candidate`, `rule`, `estimator`, whether it `converged`, the
    /// `last_year` that it covers, and the estimate's `name`, `value` and `se`.
    pub fn fits(&self) -> RecordBatch {
        let rows = self.each(|advice| estimates(&advice.decision));
        with_estimates(by_candidate(&rows), |row| &row.item).batch()
    }

    /// For a rule with a forecast, a row for each catch option: `candidate`, `rule`, `basis`, `f`, `landings`, `discards`,
    /// the `ssb` of the advice year, `ssb_after` it, and `ssb_change` and `tac_change` as fractions.
    pub fn options(&self) -> RecordBatch {
        let rows = self.each(|advice| advice.decision.options.iter().collect());
        by_candidate(&rows)
            .text("basis", |row| row.item.basis.as_str())
            .number("f", |row| row.item.f)
            .number("landings", |row| row.item.landings)
            .number("discards", |row| row.item.discards)
            .number("ssb", |row| row.item.ssb)
            .number("ssb_after", |row| row.item.ssb_after)
            .number("ssb_change", |row| row.item.ssb_change)
            .number("tac_change", |row| row.item.tac_change)
            .batch()
    }

    /// With a run, a row for each candidate and each observation in a projected year: `candidate`, `rule`, `series`,
    /// `year` and `value`; the `replicates` that had a value, with their `min`, `q05`, `q95` and `max`; and `outside`.
    pub fn observations(&self) -> RecordBatch {
        let rows = self.each(|advice| advice.observations.iter().flatten().collect());
        by_candidate(&rows)
            .text("series", |row| row.item.series.as_str())
            .whole("year", |row| row.item.year)
            .number("value", |row| row.item.value)
            .whole("replicates", |row| row.item.replicates as i32)
            .number("min", |row| row.item.min)
            .number("q05", |row| row.item.q05)
            .number("q95", |row| row.item.q95)
            .number("max", |row| row.item.max)
            .flag("outside", |row| Some(row.item.outside))
            .batch()
    }

    /// What to know before using the advice, such as a gap in the data. Each starts with its candidate and rule.
    pub fn warnings(&self) -> Vec<String> {
        let all = self.each(|advice| advice.warnings.iter().collect());
        all.iter()
            .map(|Of { advice, item }| format!("candidate {} ({}): {item}", advice.candidate, advice.name()))
            .collect()
    }

    /// How the table was read, and which of its columns were not.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// The `items` of all candidates.
    fn each<'a, T>(&'a self, items: impl Fn(&'a advice::Advice) -> Vec<T>) -> Vec<Of<'a, T>> {
        let mut all = Vec::new();
        for advice in &self.0.candidates {
            all.extend(items(advice).into_iter().map(|item| Of { advice, item }));
        }
        all
    }
}

/// The first columns of each table.
fn by_candidate<'r, 'a, T>(rows: &'r [Of<'a, T>]) -> Rows<'r, Of<'a, T>> {
    Rows::new(rows)
        .whole("candidate", |row| row.advice.candidate as i32)
        .text("rule", |row| &row.advice.rule)
        .text_if_any("piece", |row| row.advice.piece.as_deref())
}
