//! `creel tune`.

use std::path::PathBuf;

use super::print;
use super::run::{present, progress_bar, stop_at_once, stop_gently};
use super::study_args::{EngineArgs, StudyArgs, default_out};
use crate::error::{Error, Result};
use crate::run::Options;
use crate::study::Keep;
use crate::tune::{Estimate, RULES, Tuned, Winner, tune};

/// Search the rules' parameters for the best, a target or the Pareto set
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The directory for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How much to write of the winners' run [default: the study's `keep`, or models]
    #[arg(long, value_enum)]
    keep: Option<Keep>,
    #[command(flatten)]
    engine: EngineArgs,
    /// Replace what the directory holds
    #[arg(long)]
    force: bool,
    /// Go on with the unfinished tuning in the directory, if there is one
    #[arg(long)]
    resume: bool,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
}

pub fn run(args: Args) -> Result<()> {
    args.engine.start_threads()?;
    let plan = args.study.plan(args.keep)?;
    let out = args.out.unwrap_or_else(|| default_out(&plan.study.name));
    let mut engine = args.engine.open(&plan)?;
    stop_gently();
    let (bar, options) = (progress_bar(), Options { force: args.force, resume: args.resume, ..Options::default() });
    let ended = tune(&mut engine, &args.engine.adapters, &out, &options, &|done, all| {
        bar.set_length(all);
        bar.set_position(done);
    });
    bar.finish_and_clear();
    stop_at_once();
    let (tuned, fresh) = ended?;
    print_winners(&tuned);
    print::line("On fresh noise:");
    present(&fresh, &out, !args.no_report)?;
    print::line(format!("Rules:   {}", out.join(RULES).display()));
    let Some(missed) = tuned.winners.iter().find(|winner| !winner.reached) else { return Ok(()) };
    let nearest = missed.figures.iter().filter(|figure| !figure.tuned.met);
    let nearest: Vec<String> = nearest
        .map(|f| format!("the nearest {} is {}, against {}", f.figure, print::short(f.tuned.value), f.aim))
        .collect();
    let error = Error::new(format!(
        "the goal is unreachable for `{}` in {} tries: {}",
        missed.rule,
        missed.evaluations,
        nearest.join("; ")
    ));
    Err(error.help("widen the parameters' ranges, ease the goal or its tolerance, or raise `evaluations`"))
}

fn print_winners(tuned: &Tuned) {
    let estimate = |estimate: &Estimate| {
        format!(
            "{} ± {}{}",
            print::number(estimate.value),
            print::number(estimate.se),
            if estimate.met { " " } else { "*" }
        )
    };
    for Winner { name, parameters, reached, evaluations, flat, at_bounds, figures, .. } in &tuned.winners {
        let parameters: Vec<String> = parameters.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let kind = if *reached { "chosen" } else { "UNREACHABLE; the nearest" };
        print::line(format!(
            "{name}: {}  ({kind} of {} tried)",
            parameters.join(" "),
            print::count(*evaluations as u64)
        ));
        let rows = figures.iter().map(|f| {
            vec![
                format!("  {}", f.figure),
                f.aim.clone(),
                estimate(&f.tuned),
                f.fresh.as_ref().map_or(String::new(), estimate),
            ]
        });
        print::table(&["", "aim", "as tuned ", "on fresh noise "].map(String::from), &rows.collect::<Vec<_>>(), 2);
        if *flat {
            print::line("  Every candidate gave the same figures, so this choice is arbitrary.");
        } else if !at_bounds.is_empty() {
            print::line(format!("  At an end of its range: {}.", at_bounds.join(", ")));
        }
        print::line("");
    }
    print::line(
        "± is one Monte Carlo standard error, and * misses its aim. A winner on its limit misses it on about half of fresh runs.\n",
    );
}
