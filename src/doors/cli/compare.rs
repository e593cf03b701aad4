//! `creel compare`.

use std::path::PathBuf;

use super::study_args::CommandArgs;
use super::{print, terminal};
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::tune::compare::Difference;
use crate::model::study::POOL;

/// Give the paired differences between two candidates of a run
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// One candidate's number
    a: usize,
    /// The other's
    b: usize,
    /// Show each operating model too
    #[arg(long)]
    by_model: bool,
    /// Print JSON, for the pool and each model
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    commands: CommandArgs,
}

pub fn run(args: Args) -> Result<()> {
    let comparison = args.commands.open(&args.directory)?.compare(args.a, args.b, &terminal::watch())?;
    if args.json {
        print::line(format!("{:#}", serde_json::json!(comparison.differences)));
        return Ok(());
    }
    let [label_a, label_b] = comparison.labels();
    print::line(format!("A: {} {label_a}\nB: {} {label_b}\n", args.a, args.b));
    let mut rows = Vec::new();
    for Difference { measure, operating_model, a, b, difference, se, a_higher } in comparison.differences {
        if args.by_model || operating_model == POOL {
            let mut row = vec![measure, operating_model];
            row.extend([a, b, difference, se, a_higher].map(words::number));
            row.push(if difference.abs() > 2.0 * se { "*" } else { "" }.into());
            rows.push(row);
        }
    }
    print::table(&["measure", "model", "A", "B", "A - B", "se", "share A > B", ""].map(String::from), &rows, 2);
    print::line("\n* is more than two standard errors from zero.");
    Ok(())
}
