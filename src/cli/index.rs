//! `creel index`.

use std::path::{Path, PathBuf};

use super::print;
use crate::abundance::{Cell, Output, cpue, effort, nowcast, survey};
use crate::error::{Error, Result};
use crate::table::{ReadOptions, Table};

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
    #[command(flatten)]
    read: ReadOptions,
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| "it is not a number".into())
}

pub fn run(args: Args) -> Result<()> {
    match args.method {
        Method::Cpue { table, settings, files } => {
            let formula = cpue::Formula::parse(&settings.formula)?;
            let table = files.read(&table, &settings.weights, "index models coefficients effects residuals dropped")?;
            let result = cpue::standardise(&table, &formula, &settings)?;
            files.finish(&result.output(), |folder| {
                let [residuals, dropped] = result.write_records(&table, folder)?;
                Ok(vec![residuals, dropped, result.write_page(table.file(), &settings.formula, folder)?])
            })
        }
        Method::Effort { table, settings, files } => {
            let table = files.read(&table, &settings.total_catch, "effort")?;
            files.finish(&effort::raise(&table, &settings)?, |_| Ok(Vec::new()))
        }
        Method::Survey { table, settings, files } => {
            let table = files.read(&table, &settings.strata, "index strata")?;
            files.finish(&survey::stratify(&table, &settings)?, |_| Ok(Vec::new()))
        }
        Method::Nowcast { table, cpue, slope, intercept, settings, files } => {
            let output = match (table, cpue, slope, intercept) {
                (Some(table), ..) => {
                    let others = settings.index.iter().chain(&settings.coefficients);
                    nowcast::predict(&files.read(&table, others, "index regression hindcast nowcast")?, &settings)?
                }
                (None, Some(cpue), Some(slope), Some(intercept)) => nowcast::apply(slope, intercept, cpue),
                _ => return Err(Error::new("give a table, or --cpue, --slope and --intercept")),
            };
            files.finish(&output, |_| Ok(Vec::new()))
        }
    }
}

impl Files {
    /// Reads the main table, once sure that none of the CSV files to be `written` is an input.
    fn read<'a>(
        &self,
        path: &'a PathBuf,
        others: impl IntoIterator<Item = &'a PathBuf>,
        written: &str,
    ) -> Result<Table> {
        if let Some(folder) = &self.out {
            if folder.is_file() || folder.extension().is_some_and(|extension| extension == "csv") {
                return Err(
                    Error::file("write to", folder, "--out names a folder, not a file").help("give it a folder's name")
                );
            }
            let outputs: Vec<PathBuf> = written.split(' ').map(|name| folder.join(format!("{name}.csv"))).collect();
            if let Some(input) = others
                .into_iter()
                .chain([path])
                .find(|input| outputs.iter().any(|output| crate::results::same_file(input, output)))
            {
                return Err(Error::file("write", input, "it is one of the inputs").help("give --out another folder"));
            }
        }
        let table = Table::read(path, &self.read)?;
        print::line(format!("{}: {} rows", table.file(), print::count(table.rows() as u64)));
        print_notes(table.notes());
        Ok(table)
    }

    /// Prints `output` and, if there is a folder, writes it and whatever `more` does.
    fn finish(&self, output: &Output, more: impl FnOnce(&Path) -> Result<Vec<&'static str>>) -> Result<()> {
        print_notes(&output.notes);
        for sheet in output.sheets.iter().filter(|sheet| sheet.printed > 0) {
            let text = |cell: &Cell| match cell {
                Cell::Text(text) => text.clone(),
                Cell::Number(value) => print::number(*value),
            };
            let rows: Vec<Vec<String>> =
                sheet.rows.iter().map(|row| row[..sheet.printed].iter().map(text).collect()).collect();
            let texts =
                sheet.rows.first().map_or(0, |row| row.iter().take_while(|cell| matches!(cell, Cell::Text(_))).count());
            print::line("");
            print::table(&sheet.header[..sheet.printed], &rows, texts);
        }
        if let Some(folder) = &self.out {
            output.sheets.iter().try_for_each(|sheet| sheet.write(folder))?;
            let names: Vec<&str> = output.sheets.iter().map(|sheet| sheet.file).chain(more(folder)?).collect();
            print::line(format!("\nWrote {} in {}", names.join(", "), folder.display()));
        }
        Ok(())
    }
}

fn print_notes(notes: &[String]) {
    notes.iter().for_each(|note| print::line(format!("  {}", note.replace(char::is_control, " "))));
}
