//! `creel run`.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::study_args::{EngineArgs, StudyArgs, default_out, start_threads};
use super::{check, interrupt, overview, print};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::jobs::run::{Finished, Options, Pace, STOP, Shard, Watch};
use crate::model::study::Keep;
use crate::store::{REPORT, REPORT_FILES, Stored};

/// The flags that `run` and `tune` share.
#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub study: StudyArgs,
    /// The directory for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// How much to write [default: the study's `keep`, or models]
    #[arg(long, value_enum)]
    pub keep: Option<Keep>,
    #[command(flatten)]
    pub engine: EngineArgs,
    /// Replace what the directory holds
    #[arg(long)]
    pub force: bool,
    /// Go on with the unfinished work in the directory, if there is one
    #[arg(long)]
    pub resume: bool,
    /// Do not write report.html
    #[arg(long)]
    pub no_report: bool,
}

/// Evaluate a study's rules, and write the results
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    run: RunArgs,
    /// Run only part I of N, for `creel merge` to put together
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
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

pub fn run(Args { run: args, shard, save_every, batch_size }: Args) -> Result<()> {
    let started = Instant::now();
    start_threads(args.engine.threads)?;
    let plan = args.study.plan(args.keep)?;
    plan.check_runnable()?;
    let shard_suffix = shard.map_or(String::new(), |shard| format!("-shard-{}-of-{}", shard.index, shard.count));
    let out = args.out.unwrap_or_else(|| default_out(&format!("{}{shard_suffix}", plan.study.name)));
    let mut engine = args.engine.open(&plan)?;
    let pace = Pace { save_seconds: save_every, batch_size: batch_size.map_or(usize::MAX, |size| size as usize) };
    let options = Options { force: args.force, resume: args.resume, shard, pace, prepare: started.elapsed() };

    if let Some(finished) = watched(|watch| crate::jobs::run::run(&mut engine, &out, &options, watch))? {
        return present(&plan, &finished, !args.no_report);
    }
    let Shard { index, count } = shard.unwrap_or(Shard::WHOLE);
    print::line(format!("Shard {index}/{count} is in {}. Put the shards together with `creel merge`.", out.display()));
    Ok(())
}

/// Prints a finished run, and writes its report if asked. One that was finished before keeps the report that it has.
pub fn present(plan: &Plan, Finished { directory, is_new }: &Finished, report: bool) -> Result<()> {
    let out = &directory.path;
    let stored = Stored::open(out)?;
    print::line(check::size_in_words(plan));
    overview::print(plan, &stored)?;
    print::line(format!("Results: {}", out.display()));
    if report {
        if *is_new || !REPORT_FILES.iter().all(|name| out.join(name).exists()) {
            crate::views::report::write_in(directory, &stored, plan, &Default::default(), &print::aside)?;
        }
        print::line(format!("Report:  {}", out.join(REPORT).display()));
    }
    Ok(())
}

/// Does `work` under a progress bar. Meanwhile Ctrl-C asks it to save and stop, and a second one stops it at once.
pub fn watched<T>(work: impl FnOnce(Watch) -> T) -> T {
    interrupt::listen(&Default::default());
    let bar = progress_bar();
    let progress = |done, all| {
        bar.set_length(all);
        bar.set_position(done);
    };
    let ended = work(Watch { progress: &progress, note: &|note| bar.suspend(|| print::aside(note)) });
    bar.finish_and_clear();
    // With nothing left to save, one Ctrl-C is enough again.
    STOP.store(true, Ordering::Relaxed);
    ended
}

/// A bar on standard error, hidden unless that is a terminal.
pub fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed} so far, {eta} to go");
    ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
