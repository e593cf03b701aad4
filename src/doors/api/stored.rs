//! What can be had from a finished run: its tables, their CSV files, its report and its size compositions.

use std::path::PathBuf;

use arrow::array::RecordBatch;

use super::Results;
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::ground::watch::Watch;
use crate::jobs::compositions::{self, Replicates, Request, Row, Summarised};
use crate::jobs::export;
use crate::store::parquet;
use crate::views::report;

impl Results {
    /// A table's rows, a batch at a time, as it may be larger than memory.
    ///
    /// `name` is `summary`, `counts` or `history`; `replicates` or `trajectories`, if the run kept them; `fits`, if it had estimators; `bands` or
    /// `futures`, after a report; or `evaluations`, after a tuning.
    pub fn table(&self, name: &str) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::read(&self.0.needed(name)?)
    }

    /// Writes tables as CSV, as `creel export` does, and returns the files' paths.
    pub fn export(&self, options: &ExportOptions, watch: &Watch) -> Result<Vec<PathBuf>> {
        export::export(&self.0, &options.0, watch)
    }

    /// The table of this `name`, or else the summary, as the text of a CSV file.
    pub(crate) fn table_as_text(&self, name: Option<&str>) -> Result<export::Source> {
        export::Source::one(&self.0, name)
    }

    /// Writes `report.html` beside the tables, as `creel report` does, and returns its path. If it is cancelled, the
    /// earlier report stays.
    pub fn report_with(&self, options: &ReportOptions, watch: &Watch) -> Result<PathBuf> {
        report::write_stored(&self.0, &options.0, watch)
    }

    /// The numbers at size in one candidate's stock and catch, as `creel compositions` gives them. The stock must be
    /// structured by size.
    pub fn compositions(&self, options: &CompositionOptions, watch: &Watch) -> Result<Compositions> {
        let mut file = None;
        if let Some(path) = &options.out {
            let (output, name) = Output::for_file("compositions", path, options.force)?;
            let output = output.reading(self.0.inputs());
            output.claim([&name])?;
            file = Some((output, name));
        }
        let found = Compositions(compositions::summarise(&self.0, &options.request, watch)?);
        if let Some((output, name)) = file {
            output.write_csv(&name, &found.0.header(), found.rows_as_text())?;
        }
        Ok(found)
    }
}

/// What [`Results::export`] writes. By default it is every table, in the run's own directory.
#[derive(Clone, Debug, Default)]
pub struct ExportOptions(export::Options);

impl ExportOptions {
    /// Writes only this table, named as for [`Results::table`].
    pub fn table(mut self, name: impl Into<String>) -> Self {
        self.0.table = Some(name.into());
        self
    }

    /// Writes in this directory. A path that ends in `.csv` is one file, of the summary unless a table is chosen.
    pub fn out(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.out = Some(path.into());
        self
    }

    /// Replaces a file even if it has been changed, or is no earlier export.
    pub fn force(mut self) -> Self {
        self.0.force = true;
        self
    }
}

/// What [`Results::report_with`] shows. By default, candidates that had detail in the last report keep it.
#[derive(Clone, Debug)]
pub struct ReportOptions(report::Options);

impl Default for ReportOptions {
    fn default() -> Self {
        Self(report::Options { keep_earlier: true, ..Default::default() })
    }
}

impl ReportOptions {
    /// Adds bands, single futures and box plots for these candidates, counted from 1.
    pub fn candidates(mut self, numbers: impl IntoIterator<Item = usize>) -> Self {
        self.0.candidates.extend(numbers);
        self
    }

    /// Drops the candidates that earlier reports added.
    pub fn reset(mut self) -> Self {
        self.0.keep_earlier = false;
        self
    }

    /// Takes bands from each operating model's first `count` replicates: at least one, and at most all.
    pub fn replicates(mut self, count: usize) -> Self {
        self.0.replicates = Some(count);
        self
    }

    /// Replaces the report even if it has been changed, or is not creel's.
    pub fn force(mut self) -> Self {
        self.0.force = true;
        self
    }
}

/// What [`Results::compositions`] summarises. By default it is every year, over up to 200 replicates of each
/// operating model, and no file is written.
#[derive(Clone, Debug)]
pub struct CompositionOptions {
    request: Request,
    out: Option<PathBuf>,
    force: bool,
}

impl CompositionOptions {
    /// For this candidate, counted from 1.
    pub fn new(candidate: usize) -> Self {
        let request = Request { candidate, replicates: Replicates::Usual, years: Vec::new(), proportions: false };
        Self { request, out: None, force: false }
    }

    /// Summarises each operating model's first `count` replicates, in place of any chosen before.
    pub fn replicates(mut self, count: usize) -> Self {
        self.request.replicates = Replicates::First(count);
        self
    }

    /// Gives this one replicate, counted from 1, in place of any chosen before.
    pub fn only_replicate(mut self, number: usize) -> Self {
        self.request.replicates = Replicates::Only(number);
        self
    }

    /// Gives only these years, of the history or the projection. An empty list gives all.
    pub fn years(mut self, years: impl IntoIterator<Item = i32>) -> Self {
        self.request.years = years.into_iter().collect();
        self
    }

    /// Gives shares that sum to 1 over sexes and sizes, in place of numbers.
    pub fn proportions(mut self) -> Self {
        self.request.proportions = true;
        self
    }

    /// Also writes the table to this CSV file.
    pub fn out(self, file: impl Into<PathBuf>) -> Self {
        Self { out: Some(file.into()), ..self }
    }

    /// Replaces that file even if it has been changed, or holds something else.
    pub fn force(self) -> Self {
        Self { force: true, ..self }
    }
}

/// The numbers at size in a stock and its catch, summarised over replicates.
#[derive(Debug)]
pub struct Compositions(pub(crate) Summarised);

impl Compositions {
    /// The columns are `operating_model`, `year`, `season`, `of` (`stock`, `landed` or `released`), `fleet`, `sex`,
    /// `size_from` and `size_to`, and then the `mean`, `q05`, `q50` and `q95` over replicates.
    pub fn table(&self) -> RecordBatch {
        self.0.batch()
    }

    pub(crate) fn rows_as_text(&self) -> impl Iterator<Item = Vec<String>> {
        self.0.rows.iter().map(Row::cells)
    }
}
