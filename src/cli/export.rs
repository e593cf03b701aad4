//! `creel export`.

use std::path::{Path, PathBuf};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int32Type};
use clap::builder::PossibleValuesParser;

use super::print;
use crate::error::{Error, Result};
use crate::results::{Stored, Table, parquet};
use crate::table::{csv_number, print_csv, write_csv};

/// The tables that a report or a tuning adds to a run's own.
const ADDED: [&str; 3] = ["bands", "futures", EVALUATIONS];
const EVALUATIONS: &str = "evaluations";

fn names() -> impl Iterator<Item = &'static str> {
    Table::ALL.map(Table::name).into_iter().chain(ADDED)
}

/// Write a run's tables as CSV
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The table to write [default: every table of the run]
    #[arg(long, value_parser = PossibleValuesParser::new(names()))]
    table: Option<String>,
    /// A directory for the files; with --table, a .csv file or - for standard output [default: DIR]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Replace a file even if it is not an earlier export of the table
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let out = args.out.unwrap_or(args.directory);
    let one_file =
        out == Path::new("-") || out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let chosen = args.table.as_deref().or(one_file.then_some("summary"));
    let is_there = |name: &str| own(name).map_or_else(|| added(&stored, name).is_file(), |table| stored.has(table));
    // Reading all through first keeps a damaged table from leaving CSV files that look whole.
    let mut tables = Vec::new();
    for name in names().filter(|&name| chosen.map_or(is_there(name), |chosen| chosen == name)) {
        let (source, mut header) = (source(&stored, name)?, Vec::new());
        for batch in parquet::read(&source)? {
            header = batch?.schema().fields().iter().map(|field| field.name().clone()).collect();
        }
        let target = if one_file { out.clone() } else { out.join(format!("{name}.csv")) };
        if !args.force && target.is_file() && !is_export(&target, &header) {
            let error = Error::new(format!("{} is already there, and is no earlier export", target.display()));
            return Err(error.help("choose another place with --out, or add --force to replace it"));
        }
        tables.push((source, header, target));
    }
    for (source, header, target) in tables {
        let rows = parquet::read(&source)?
            .flatten()
            .flat_map(|batch| (0..batch.num_rows()).map(move |row| cells(&batch, row)));
        if target == Path::new("-") {
            return print_csv(&header, rows);
        }
        write_csv(&target, &header, rows)?;
        print::line(target.display().to_string());
    }
    Ok(())
}

fn own(name: &str) -> Option<Table> {
    Table::ALL.into_iter().find(|table| table.name() == name)
}

fn added(stored: &Stored, name: &str) -> PathBuf {
    stored.directory.join(format!("{name}.parquet"))
}

fn source(stored: &Stored, name: &str) -> Result<PathBuf> {
    if let Some(table) = own(name) {
        return stored.checked(table);
    }
    Some(added(stored, name)).filter(|path| path.is_file()).ok_or_else(|| {
        let command = if name == EVALUATIONS { "creel tune" } else { "creel report" };
        Error::new(format!("{} has no {name}", stored.directory.display())).help(format!("`{command}` writes them"))
    })
}

/// Whether the file starts as the table's CSV would. A study's own `history.csv` does not.
fn is_export(path: &Path, header: &[String]) -> bool {
    let first = csv::Reader::from_path(path).and_then(|mut file| file.headers().cloned());
    first.is_ok_and(|first| first.iter().take(2).eq(header.iter().take(2)))
}

fn cells(batch: &RecordBatch, row: usize) -> Vec<String> {
    let cell = |column: &dyn Array| {
        let text = column.as_string_opt::<i32>().map(|texts| texts.value(row).to_owned());
        let whole = || column.as_primitive_opt::<Int32Type>().map(|numbers| numbers.value(row).to_string());
        let number = || column.as_primitive_opt::<Float64Type>().map(|numbers| csv_number(numbers.value(row)));
        text.or_else(whole).or_else(number).filter(|_| column.is_valid(row)).unwrap_or_default()
    };
    batch.columns().iter().map(|column| cell(column)).collect()
}
