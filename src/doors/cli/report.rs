//! `creel report`.

use std::path::PathBuf;

use super::study_args::CommandArgs;
use super::{print, terminal};
use crate::doors::api::ReportOptions;
use crate::ground::error::Result;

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
    /// Replace the report even if it has been changed, or is not creel's
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    commands: CommandArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = ReportOptions::default().candidates(args.candidates);
    if let Some(count) = args.replicates {
        options = options.replicates(count as usize);
    }
    if args.reset {
        options = options.reset();
    }
    if args.force {
        options = options.force();
    }
    let page = args.commands.open(&args.directory)?.report_with(&options, &terminal::watch())?;
    print::line(format!("Report: {}", page.display()));
    Ok(())
}
