//! `creel merge`.

use std::path::PathBuf;

use super::study_args::CommandArgs;
use super::terminal;
use crate::doors::api::{Results, RunOptions};
use crate::ground::error::Result;

/// Put the shards of a run together
#[derive(clap::Args)]
pub struct Args {
    /// The directory of every shard, in any order
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// The directory for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace what that directory holds
    #[arg(long)]
    force: bool,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    commands: CommandArgs,
}

pub fn run(args: Args) -> Result<()> {
    let options = if args.force { RunOptions::default().force() } else { RunOptions::default() };
    let (mut prepared, written) =
        Results::write_merged(&args.shards, &args.out, &options, args.commands.allow_commands, &terminal::watch())?;
    super::run::present(&mut prepared, &written, !args.no_report)
}
