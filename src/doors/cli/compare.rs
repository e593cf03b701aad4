//! `creel compare`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::{overview, print};
use crate::engine::{Backend, Engine};
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::tune::compare::{Difference, compare};
use crate::model::study::POOL;
use crate::store::Stored;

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
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let plan = stored.plan()?;
    for caution in stored.replay_cautions() {
        print::note(format!("warning: {caution}"));
    }
    let backend = Backend::from_str(&stored.record.setup.backend, true).unwrap_or(Backend::Cpu);
    let mut engine = Engine::open(&plan, backend, &[]).or_else(|error| {
        print::note(format!("note: running on the CPU, because {}", error.message()));
        Engine::open(&plan, Backend::Cpu, &[])
    })?;
    let differences = compare(&mut engine, [args.a, args.b])?;
    if args.json {
        print::line(format!("{:#}", serde_json::json!(differences)));
        return Ok(());
    }
    print::line(format!(
        "A: {} {}\nB: {} {}\n",
        args.a,
        overview::label(&plan, args.a - 1),
        args.b,
        overview::label(&plan, args.b - 1)
    ));
    let row = |Difference { measure, operating_model, a, b, difference, se, a_higher }: Difference| {
        let clear = if difference.abs() > 2.0 * se { "*" } else { "" };
        [measure, operating_model]
            .into_iter()
            .chain([a, b, difference, se, a_higher].map(words::number))
            .chain([clear.into()])
            .collect()
    };
    let rows: Vec<_> = differences
        .into_iter()
        .filter(|difference| args.by_model || difference.operating_model == POOL)
        .map(row)
        .collect();
    print::table(&["measure", "model", "A", "B", "A - B", "se", "share A > B", ""].map(String::from), &rows, 2);
    print::line("\n* is more than two standard errors from zero.");
    Ok(())
}
