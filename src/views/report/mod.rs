//! The report of a run: one page that a working group can decide from.
//!
//! A `census` of the `summary` picks the candidates that the page holds. For a `shortlist` of them, the `projection`
//! of a `sample` of the replicates gives each one's `course` through the years. Those are the `findings`, which
//! `sections` lays out. `page` writes any report's page.

mod census;
mod checks;
mod comparisons;
mod course;
mod data;
mod estimates;
mod factors;
mod figure;
mod findings;
mod front;
mod heat;
pub mod page;
mod projection;
mod provenance;
pub mod recruitment;
mod sample;
mod sections;
mod shortlist;
mod summary;
mod thresholds;
mod tuning;

use std::collections::BTreeSet;
use std::path::PathBuf;

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;

use crate::engine::{Engine, Plan};
use crate::ground::error::{Error, Result};
use crate::ground::files::Inputs;
use crate::ground::watch::Watch;
use crate::store::parquet::{self, write_all};
use crate::store::{BANDS, Directory, FUTURES, REPORT, REPORT_FILES, Stored};
use findings::Findings;
use sample::SampleSize;

/// The most candidates that can be given detail.
const MOST_ASKED: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Candidates, counted from 1, to have detail beside the shortlist.
    pub candidates: Vec<usize>,
    /// Whether those that had detail in the last report keep it.
    pub keep_earlier: bool,
    /// For each operating model, the replicates that bands are taken from.
    pub replicates: Option<usize>,
    /// Whether to replace files that have been changed, or are not creel's.
    pub force: bool,
}

/// The finished run that a report is of.
#[derive(Clone, Copy)]
struct Subject<'a, 'p> {
    stored: &'a Stored,
    /// It may hold only the sample's replicates. The run's own number of them is in `size`.
    plan: &'p Plan,
    size: SampleSize,
}

/// Writes the report of the finished `run` as it now stands in its directory, and returns the page's path.
///
/// Only the replicates of the sample are prepared.
pub fn write_stored(run: &Stored, options: &Options, watch: &Watch) -> Result<PathBuf> {
    let path = &run.directory;
    // Opened before the lock, which would make the directory, and again under it, lest the run was replaced meanwhile.
    let inputs = Inputs::new(Stored::open(path)?.inputs());
    let directory = Directory::lock(path, options.force, inputs, &|note| watch.note(note))?;
    let stored = Stored::open(path)?.with_fitter(run.fitter.clone());
    let study = stored.study()?;
    let size = SampleSize::choose(&study, options.replicates)?;
    watch.go_on()?;
    let plan = stored.prepare_first(study, size.each)?;
    write_files(&directory, Subject { stored: &stored, plan: &plan, size }, None, options, watch)
}

/// Writes the report for a command that holds the run's directory and its plan, and perhaps its `engine` still.
pub fn write_after_run<'p>(
    directory: &Directory,
    stored: &Stored,
    plan: &'p Plan,
    engine: Option<&mut Engine<'p>>,
    watch: &Watch,
) -> Result<PathBuf> {
    let size = SampleSize::choose(&plan.study, None)?;
    write_files(directory, Subject { stored, plan, size }, engine, &Options::default(), watch)
}

fn write_files<'p>(
    directory: &Directory,
    run: Subject<'_, 'p>,
    engine: Option<&mut Engine<'p>>,
    options: &Options,
    watch: &Watch,
) -> Result<PathBuf> {
    let asked = asked_for(run, options)?;
    let output = directory.report_output(&run.stored.record);
    output.claim(REPORT_FILES)?;
    let findings = Findings::new(run, engine, &asked, watch)?;
    for warning in &findings.warnings {
        watch.note(warning);
    }
    let page = sections::lay_out(run, &findings)?.html();
    watch.go_on()?;

    let courses_and_history = findings.courses.iter().chain([&findings.history]);
    let bands = courses_and_history.map(|course| course.band_rows(run.plan, &findings.sample));
    let futures = findings.courses.iter().map(|course| course.future_rows(run.plan));
    let files = vec![
        output.stage(BANDS, |draft| write_all(draft, bands))?,
        output.stage(FUTURES, |draft| write_all(draft, futures))?,
        output.stage(REPORT, |draft| draft.holding(page.as_bytes()))?,
    ];
    output.replace_together(files, &[])?;
    Ok(output.path(REPORT))
}

/// The candidates, counted from 0, that are to have detail whether or not they make the shortlist.
fn asked_for(run: Subject, options: &Options) -> Result<Vec<usize>> {
    let numbers = 1..=run.plan.candidates();
    if let Some(unknown) = options.candidates.iter().find(|number| !numbers.contains(number)) {
        let error = Error::new(format!("the run in {} has no candidate {unknown}", run.stored.directory.display()));
        return Err(error.at("--candidates").help(format!("give numbers from 1 to {}", numbers.end())));
    }
    let mut asked = BTreeSet::from_iter(options.candidates.iter().copied());
    if options.keep_earlier {
        asked.extend(detailed_earlier(run.stored)?.into_iter().filter(|number| numbers.contains(number)));
    }
    if asked.len() > MOST_ASKED && !options.candidates.is_empty() {
        let error =
            Error::new(format!("{} candidates would have detail, and a report holds {MOST_ASKED}", asked.len()));
        return Err(error.at("--candidates").help("ask for fewer, or add --reset to drop those asked for earlier"));
    }
    Ok(asked.into_iter().map(|number| number - 1).collect())
}

/// The candidates, counted from 1, that have detail in the run's last report.
fn detailed_earlier(stored: &Stored) -> Result<BTreeSet<usize>> {
    let mut numbers = BTreeSet::new();
    let Some(path) = stored.added(FUTURES)? else { return Ok(numbers) };
    let damaged =
        |_| Error::new(format!("{} is damaged", path.display())).help("add --reset and --force to make it again");
    for batch in parquet::read(&path).map_err(damaged)? {
        let batch = batch.map_err(damaged)?;
        if let Some(column) =
            batch.column_by_name("candidate").and_then(|column| column.as_primitive_opt::<Int32Type>())
        {
            numbers.extend(column.iter().flatten().map(|number| number as usize));
        }
    }
    Ok(numbers)
}
