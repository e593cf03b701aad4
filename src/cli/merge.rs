//! `creel merge`.

use std::path::PathBuf;

use crate::error::Result;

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
}

pub fn run(args: Args) -> Result<()> {
    let plan = crate::run::merge(&args.shards, &args.out, args.force)?;
    super::run::present(&plan, &args.out, !args.no_report)
}
