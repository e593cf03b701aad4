//! `creel export`.

use std::path::{Path, PathBuf};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int32Type};

use super::print;
use crate::error::Result;
use crate::results::{Stored, Table};
use crate::table::{csv_number, print_csv, write_csv};

/// Write a run's tables as CSV
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The table to write [default: every table of the run]
    #[arg(long, value_enum)]
    table: Option<Table>,
    /// A directory for the files; with --table, a .csv file or - for standard output [default: DIR]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let out = args.out.unwrap_or(args.directory);
    let one_file =
        out == Path::new("-") || out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let chosen = args.table.or(one_file.then_some(Table::Summary));
    for table in Table::ALL.into_iter().filter(|&table| chosen.map_or(stored.has(table), |chosen| chosen == table)) {
        // Reading it through first keeps a damaged table from leaving a CSV file that looks whole.
        let mut header = Vec::new();
        for batch in stored.read(table)? {
            header = batch?.schema().fields().iter().map(|field| field.name().clone()).collect();
        }
        let rows =
            stored.read(table)?.flatten().flat_map(|batch| (0..batch.num_rows()).map(move |row| cells(&batch, row)));
        if out == Path::new("-") {
            return print_csv(&header, rows);
        }
        let path = if one_file { out.clone() } else { out.join(format!("{}.csv", table.name())) };
        write_csv(&path, &header, rows)?;
        print::line(path.display().to_string());
    }
    Ok(())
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
