//! `creel index`.

mod flags;

use std::path::PathBuf;

use super::print;
use super::table_flags::TableFlags;
use crate::doors::api::index::Index;
use crate::doors::api::{DataTable, Replace};
use crate::ground::error::{Error, Result};
use crate::ground::watch::{Event, Watch};
use crate::ground::words;
use crate::jobs::abundance::{self, Job};
use crate::jobs::sheet::Sheet;
use crate::language::table::Typed;
use flags::{CpueFlags, EffortFlags, NowcastFlags, SurveyFlags};

/// Make an abundance index, or a series of effort, from raw data
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    method: Method,
}

#[derive(clap::Subcommand)]
enum Method {
    /// Standardise catch per unit effort with a generalised linear model
    Cpue {
        /// Logbook records, with `year` (or a date) and the formula's columns
        table: PathBuf,
        #[command(flatten)]
        settings: CpueFlags,
        #[command(flatten)]
        files: Files,
    },
    /// Raise recorded effort for records without effort, and for unreported catch
    Effort {
        /// Records with `year` and `effort`, or totals that also have `records` and `records_with_effort`.
        /// With `catch` and a total catch, effort is raised again
        table: PathBuf,
        #[command(flatten)]
        settings: EffortFlags,
        #[command(flatten)]
        files: Files,
    },
    /// Find a survey's stratified mean and standard error in each year
    Survey {
        /// Transects with `year`, `stratum`, `count` and, if their sizes differ, `transect_area`
        table: PathBuf,
        #[command(flatten)]
        settings: SurveyFlags,
        #[command(flatten)]
        files: Files,
    },
    /// Predict a season's CPUE from the part of it fished so far
    Nowcast {
        /// Records or monthly totals with `year`, `month`, and `catch` and `effort` or `cumulative_cpue`
        #[arg(required_unless_present = "cpue")]
        table: Option<PathBuf>,
        /// With no table: one cumulative CPUE, to which --slope and --intercept are applied
        #[arg(long, requires_all = ["slope", "intercept"], conflicts_with_all = ["table", "nowcast"], value_parser = finite)]
        cpue: Option<f64>,
        /// The slope for the month of --cpue
        #[arg(long, requires = "cpue", conflicts_with = "table", allow_negative_numbers = true, value_parser = finite)]
        slope: Option<f64>,
        /// The intercept for the month of --cpue
        #[arg(long, requires = "cpue", conflicts_with = "table", allow_negative_numbers = true, value_parser = finite)]
        intercept: Option<f64>,
        #[command(flatten)]
        settings: NowcastFlags,
        #[command(flatten)]
        files: Files,
    },
}

#[derive(clap::Args)]
struct Files {
    /// The folder to write the results to; without it they are only printed
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace files in that folder which this command did not write, or which have been changed since
    #[arg(long, requires = "out")]
    force: bool,
    #[command(flatten)]
    read: TableFlags,
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| "it is not a number".into())
}

pub fn run(args: Args) -> Result<()> {
    match args.method {
        Method::Cpue { table, settings, files } => files.run(settings.request(files.table(table)).job()?),
        Method::Effort { table, settings, files } => files.run(settings.request(files.table(table)).job()?),
        Method::Survey { table, settings, files } => files.run(settings.request(files.table(table)).job()?),
        Method::Nowcast { table: Some(table), settings, files, .. } => {
            files.run(settings.request(files.table(table)).job()?)
        }
        Method::Nowcast {
            cpue: Some(cpue), slope: Some(slope), intercept: Some(intercept), settings, files, ..
        } => {
            let mut job = Job::new(abundance::Method::Line { slope, intercept, cpue });
            // They are not read, but a file that the user has named is not one to remove.
            job.destination.inputs = settings.files();
            files.run(job)
        }
        Method::Nowcast { .. } => Err(Error::new("give a table, or --cpue, --slope and --intercept")),
    }
}

impl Files {
    fn table(&self, path: PathBuf) -> DataTable {
        DataTable::file(path).with_options(self.read.options())
    }

    /// Prints the job's results and, if there is a folder for them, writes them.
    fn run(&self, job: Job) -> Result<()> {
        if let Some(folder) = &self.out {
            job.destination.claim(folder, self.force)?;
        }
        let watch = Watch::new(print_event);
        let index = Index::of(job, &watch)?;
        for sheet in index.sheets().iter().filter(|sheet| sheet.printed > 0) {
            print_sheet(sheet);
        }
        if let Some(folder) = &self.out {
            let written = index.write(folder, Replace::with_force(self.force), &watch)?;
            let names: Vec<_> =
                written.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect();
            print::line(format!("\nWrote {} in {}", names.join(", "), folder.display()));
        }
        Ok(())
    }
}

/// What was dropped or assumed is part of the result, so it goes to standard output with the rest.
fn print_event(event: Event) {
    match event {
        Event::Note(how_read) => print::line(how_read),
        Event::Warning(warning) => print::line(format!("  {}", warning.replace(char::is_control, " "))),
        Event::Progress { .. } => {}
    }
}

fn print_sheet(sheet: &Sheet) {
    let columns = &sheet.columns[..sheet.printed];
    let cell = |column: &Typed, row| column.number(row).map_or_else(|| column.spelled(row), words::number);
    let rows: Vec<Vec<String>> =
        (0..sheet.rows()).map(|row| columns.iter().map(|column| cell(column, row)).collect()).collect();
    let text_columns = columns.iter().take_while(|column| matches!(column, Typed::Texts(_))).count();
    print::line("");
    print::table(&sheet.header[..sheet.printed], &rows, text_columns);
}
