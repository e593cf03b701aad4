//! `creel export`.

use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;

use super::pipe::print_csv;
use super::{print, terminal};
use crate::doors::api::{ExportOptions, Results};
use crate::ground::error::Result;
use crate::store::exportable;

/// Write a run's tables as CSV
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The table to write [default: every table of the run]
    #[arg(long, value_parser = PossibleValuesParser::new(exportable()))]
    table: Option<String>,
    /// A directory for the files; with --table, a .csv file or - for standard output [default: DIR]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Replace a file even if it has been changed, or is no earlier export
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let results = Results::open(&args.directory)?;
    if args.out.as_deref() == Some(Path::new("-")) {
        let table = results.table_as_text(args.table.as_deref())?;
        return print_csv(&table.header, table.rows()?);
    }
    let mut options = ExportOptions::default();
    if let Some(name) = args.table {
        options = options.table(name);
    }
    if let Some(path) = args.out {
        options = options.out(path);
    }
    if args.force {
        options = options.force();
    }
    for path in results.export(&options, &terminal::watch())? {
        print::line(path.display().to_string());
    }
    Ok(())
}
