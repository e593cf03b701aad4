//! `creel compositions`: numbers at size in the stock and the catch of a finished run.

use std::path::PathBuf;

use super::print;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::ground::words;
use crate::jobs::compositions::{HEADER, Request, rows};
use crate::language::table::print_csv;
use crate::store::Stored;

/// Replicates summarised unless more are asked for.
const USUAL_REPLICATES: usize = 200;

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
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let mut file = None;
    if let Some(path) = &args.out {
        let (output, name) = Output::for_file("compositions", path, args.force)?;
        let output = output.reading(stored.inputs());
        output.claim([&name])?;
        file = Some((output, name));
    }
    let plan = stored.plan()?;
    for caution in stored.replay_cautions() {
        print::note(format!("warning: {caution}"));
    }
    let all = plan.study.replicates;
    let end = args.replicate.or(args.replicates).map_or(all.min(USUAL_REPLICATES), |last| last as usize);
    if end > all {
        return Err(Error::new(format!("the run has no replicate {end}")).help(format!("choose from 1 to {all}")));
    }
    let replicates = if args.replicate.is_some() { end - 1..end } else { 0..end };
    let summarised = format!("candidate {}, over {} of {all} replicates", args.candidate, replicates.len());
    let request = Request {
        candidate: args.candidate as usize - 1,
        replicates,
        years: args.years,
        proportions: args.proportions,
    };
    let rows = rows(&plan, &request)?;
    print::note(format!("{} rows for {summarised}", words::count(rows.len() as u64)));
    match file {
        Some((output, name)) => output.write_csv(&name, &HEADER, rows).map(drop),
        None => print_csv(&HEADER.map(String::from), rows),
    }
}
