//! `creel index`.

use std::path::{Path, PathBuf};

use super::print;
use crate::ground::error::{Error, Result};
use crate::ground::files;
use crate::ground::words;
use crate::jobs::abundance::{Cell, Output, cpue, effort, nowcast, survey};
use crate::language::table::Table;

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
        settings: cpue::Settings,
        #[command(flatten)]
        files: Files,
    },
    /// Raise recorded effort for records without effort, and for unreported catch
    Effort {
        /// Records with `year` and `effort`, or totals that also have `records` and `records_with_effort`.
        /// With `catch` and a total catch, effort is raised again
        table: PathBuf,
        #[command(flatten)]
        settings: effort::Settings,
        #[command(flatten)]
        files: Files,
    },
    /// Find a survey's stratified mean and standard error in each year
    Survey {
        /// Transects with `year`, `stratum`, `count` and, if their sizes differ, `transect_area`
        table: PathBuf,
        #[command(flatten)]
        settings: survey::Settings,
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
        settings: nowcast::Settings,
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
    read: super::table_flags::TableFlags,
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| "it is not a number".into())
}

pub fn run(args: Args) -> Result<()> {
    match args.method {
        Method::Cpue { table, settings, files } => {
            const WRITTEN: &str =
                "index.csv models.csv coefficients.csv effects.csv residuals.csv dropped.csv report.html";
            let formula = cpue::Formula::parse(&settings.formula)?;
            let folder = files.claim("cpue", settings.weights.iter().chain([&table]), WRITTEN)?;
            let table = files.read(&table)?;
            let mut result =
                cpue::standardise(&table, &formula, &settings).map_err(|error| cautioned(error, &table))?;
            result.notes = [table.cautions(), result.notes].concat();
            finish(&result.output(), folder, |folder| {
                let [residuals, dropped] = result.write_records(&table, folder)?;
                Ok(vec![residuals, dropped, result.write_page(table.file(), &settings.formula, folder)?])
            })
        }
        Method::Effort { table, settings, files } => {
            let folder = files.claim("effort", settings.total_catch.iter().chain([&table]), "effort.csv")?;
            let output = files.analyse(&table, |table| effort::raise(table, &settings))?;
            finish(&output, folder, |_| Ok(Vec::new()))
        }
        Method::Survey { table, settings, files } => {
            let folder = files.claim("survey", settings.strata.iter().chain([&table]), "index.csv strata.csv")?;
            let output = files.analyse(&table, |table| survey::stratify(table, &settings))?;
            finish(&output, folder, |_| Ok(Vec::new()))
        }
        Method::Nowcast { table, cpue, slope, intercept, settings, files } => {
            let inputs = table.iter().chain(&settings.index).chain(&settings.coefficients);
            let folder = files.claim("nowcast", inputs, "nowcast.csv")?;
            let output = match (&table, cpue, slope, intercept) {
                (Some(table), ..) => files.analyse(table, |table| nowcast::predict(table, &settings))?,
                (None, Some(cpue), Some(slope), Some(intercept)) => nowcast::apply(slope, intercept, cpue),
                _ => return Err(Error::new("give a table, or --cpue, --slope and --intercept")),
            };
            finish(&output, folder, |_| Ok(Vec::new()))
        }
    }
}

impl Files {
    /// The folder for the results, if there is one, once sure that the files `written` may go there.
    fn claim<'a>(
        &self,
        method: &str,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
        written: &str,
    ) -> Result<Option<files::Output>> {
        let Some(path) = &self.out else { return Ok(None) };
        if path.is_file() || path.extension().is_some_and(|extension| extension == "csv") {
            return Err(
                Error::file("write to", path, "--out names a folder, not a file").help("give it a folder's name")
            );
        }
        let folder = files::Output::new(&format!("index {method}"), path, self.force).reading(inputs);
        folder.claim(written.split(' '))?;
        Ok(Some(folder))
    }

    fn read(&self, path: &Path) -> Result<Table> {
        let table = Table::read(path, &self.read.options())?;
        print::line(format!("{}: {} rows", table.file(), words::count(table.rows() as u64)));
        print_notes(table.notes());
        Ok(table)
    }

    /// What `method` makes of the table at `path`, with the table's cautions before its own notes.
    fn analyse(&self, path: &Path, method: impl FnOnce(&Table) -> Result<Output>) -> Result<Output> {
        let table = self.read(path)?;
        let Output { sheets, notes } = method(&table).map_err(|error| cautioned(error, &table))?;
        Ok(Output { sheets, notes: [table.cautions(), notes].concat() })
    }
}

/// What the reader guessed may be the cause of an error.
fn cautioned(error: Error, table: &Table) -> Error {
    table.cautions().into_iter().fold(error, Error::note)
}

/// Prints `output` and, if there is a folder, writes it and whatever `more` does.
fn finish(
    output: &Output,
    folder: Option<files::Output>,
    more: impl FnOnce(&files::Output) -> Result<Vec<&'static str>>,
) -> Result<()> {
    print_notes(&output.notes);
    for sheet in output.sheets.iter().filter(|sheet| sheet.printed > 0) {
        let text = |cell: &Cell| match cell {
            Cell::Text(text) => text.clone(),
            Cell::Number(value) => words::number(*value),
        };
        let rows: Vec<Vec<String>> =
            sheet.rows.iter().map(|row| row[..sheet.printed].iter().map(text).collect()).collect();
        let texts =
            sheet.rows.first().map_or(0, |row| row.iter().take_while(|cell| matches!(cell, Cell::Text(_))).count());
        print::line("");
        print::table(&sheet.header[..sheet.printed], &rows, texts);
    }
    let Some(folder) = folder else { return Ok(()) };
    let mut names: Vec<&str> = output.sheets.iter().map(|sheet| sheet.file).collect();
    folder.claim(&names)?;
    output.sheets.iter().try_for_each(|sheet| sheet.write(&folder))?;
    names.extend(more(&folder)?);
    print_notes(&folder.remove_stale()?);
    print::line(format!("\nWrote {} in {}", names.join(", "), folder.folder().display()));
    Ok(())
}

fn print_notes(notes: &[String]) {
    notes.iter().for_each(|note| print::line(format!("  {}", note.replace(char::is_control, " "))));
}
