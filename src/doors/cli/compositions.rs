//! `creel compositions`: numbers at size in the stock and the catch of a finished run.

use std::path::PathBuf;

use super::pipe::print_csv;
use super::study_args::CommandArgs;
use super::{print, terminal};
use crate::doors::api::CompositionOptions;
use crate::ground::error::Result;
use crate::ground::words;

/// Write the size compositions of one candidate's stock and catch.
#[derive(clap::Args)]
pub struct Args {
    /// The directory that `creel run` wrote.
    directory: PathBuf,
    /// The candidate, as numbered in the results.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    candidate: u32,
    /// Summarise the first N replicates of each operating model [default: up to 200].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    replicates: Option<u32>,
    /// Give this one replicate.
    #[arg(long, conflicts_with = "replicates", value_parser = clap::value_parser!(u32).range(1..))]
    replicate: Option<u32>,
    /// Only these years, as in 2005,2015 [default: the history and the projection].
    #[arg(long, value_delimiter = ',')]
    years: Vec<i32>,
    /// Shares that sum to 1 over sexes and sizes, in place of numbers.
    #[arg(long)]
    proportions: bool,
    /// The CSV file to write [default: standard output].
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file even if it has been changed, or is not from this command.
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    commands: CommandArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = CompositionOptions::new(args.candidate as usize).years(args.years);
    if let Some(count) = args.replicates {
        options = options.replicates(count as usize);
    }
    if let Some(number) = args.replicate {
        options = options.only_replicate(number as usize);
    }
    if args.proportions {
        options = options.proportions();
    }
    if let Some(path) = &args.out {
        options = options.out(path);
    }
    if args.force {
        options = options.force();
    }
    let found = args.commands.open(&args.directory)?.compositions(&options, &terminal::watch())?;
    print::note(format!(
        "{} rows for candidate {}, over {} of {} replicates",
        words::count(found.0.rows.len() as u64),
        args.candidate,
        found.0.replicates,
        found.0.replicates_in_run
    ));
    if args.out.is_none() {
        print_csv(&found.0.header(), found.rows_as_text())?;
    }
    Ok(())
}
