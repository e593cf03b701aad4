//! `creel run`.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::study_args::{EngineArgs, StudyArgs, default_out};
use super::{check, overview, print};
use crate::engine::Plan;
use crate::error::Result;
use crate::results::Stored;
use crate::run::{Ended, Options, Pace, STOP, Shard};
use crate::study::Keep;

/// Evaluate a study's rules, and write the results
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The directory for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How much to write [default: the study's `keep`, or models]
    #[arg(long, value_enum)]
    keep: Option<Keep>,
    #[command(flatten)]
    engine: EngineArgs,
    /// Replace what the directory holds
    #[arg(long)]
    force: bool,
    /// Go on with the unfinished run in the directory, if there is one
    #[arg(long)]
    resume: bool,
    /// Run only part I of N, for `creel merge` to put together
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
    /// How often finished work is saved
    #[arg(long, value_name = "SECONDS", default_value_t = Pace::default().save_seconds, value_parser = seconds)]
    save_every: f64,
    /// The most replicates, over all its candidates, in one batch; results do not depend on it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    batch_size: Option<u64>,
}

pub fn seconds(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|seconds| (0.001..=3600.0).contains(seconds)).ok_or("give 0.001 to 3600 seconds".into())
}

pub fn run(args: Args) -> Result<()> {
    let started = Instant::now();
    args.engine.start_threads()?;
    let plan = args.study.plan(args.keep)?;
    plan.check_runnable()?;
    let shard_suffix = args.shard.map_or(String::new(), |shard| format!("-shard-{}-of-{}", shard.index, shard.count));
    let out = args.out.unwrap_or_else(|| default_out(&format!("{}{shard_suffix}", plan.study.name)));
    let mut engine = args.engine.open(&plan)?;
    let pace =
        Pace { save_seconds: args.save_every, batch_size: args.batch_size.map_or(usize::MAX, |size| size as usize) };
    let options =
        Options { force: args.force, resume: args.resume, shard: args.shard, pace, prepare: started.elapsed() };

    stop_gently();
    let bar = progress_bar();
    let ended = crate::run::run(&mut engine, &out, &options, &|done, all| {
        bar.set_length(all);
        bar.set_position(done);
    });
    bar.finish_and_clear();
    stop_at_once();
    if let (Ended::Shard, Some(shard)) = (ended?, args.shard) {
        print::line(format!(
            "Shard {}/{} is in {}. Put the shards together with `creel merge`.",
            shard.index,
            shard.count,
            out.display()
        ));
        return Ok(());
    }
    present(&plan, &out, !args.no_report)
}

/// Prints a finished run, and writes its report if asked.
pub fn present(plan: &Plan, out: &Path, report: bool) -> Result<()> {
    let stored = Stored::open(out)?;
    print::line(check::size_in_words(plan));
    overview::print(plan, &stored)?;
    print::line(format!("Results: {}", out.display()));
    if report {
        print::line(format!("Report:  {}", crate::report::write(&stored, plan)?.display()));
    }
    Ok(())
}

/// From now on Ctrl-C asks the run to save its work and stop; a second one stops it at once.
pub fn stop_gently() {
    let _ = ctrlc::set_handler(|| {
        if STOP.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}

/// With nothing left to save, one Ctrl-C is enough again.
pub fn stop_at_once() {
    STOP.store(true, Ordering::Relaxed);
}

/// A bar on standard error, hidden unless that is a terminal.
pub fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed} so far, {eta} to go");
    ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
