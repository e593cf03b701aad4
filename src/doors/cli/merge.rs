//! `creel merge`.

use std::path::PathBuf;

use super::print;
use crate::ground::error::Result;
use crate::jobs::run::Finished;
use crate::store::Stored;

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
    let (plan, directory) = crate::jobs::run::merge(&args.shards, &args.out, args.force, &print::aside)?;
    for warning in Stored::open(&args.out)?.record.warnings {
        print::note(format!("warning: {warning}"));
    }
    super::run::present(&plan, &Finished { directory, is_new: true }, !args.no_report)
}
