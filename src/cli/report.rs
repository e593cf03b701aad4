//! `creel report`.

use std::path::PathBuf;

use super::print;
use crate::error::Result;
use crate::report::{Options, write_with};
use crate::results::Stored;

/// Write a run's report, as one page that opens offline
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Add bands, single futures and box plots for these candidates
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    candidates: Vec<usize>,
    /// Drop the candidates that were added earlier
    #[arg(long)]
    reset: bool,
    /// The replicates of each operating model that bands are taken from [default: up to 4,000 over all models]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    replicates: Option<u32>,
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let replicates = args.replicates.map(|count| count as usize);
    let options = Options { candidates: args.candidates, keep_earlier: !args.reset, replicates };
    print::line(format!("Report: {}", write_with(&stored, &stored.plan()?, &options)?.display()));
    Ok(())
}
