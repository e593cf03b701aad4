//! `creel tune`.

use super::print;
use super::run::{RunArgs, present, watched};
use super::study_args::{default_out, start_threads};
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::jobs::run::Options;
use crate::jobs::tune::{Estimate, Outcome, Tuned, Winner, tune};
use crate::store::{RULES, warnings};

/// Search the rules' parameters for the best, a target or the Pareto set
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    run: RunArgs,
}

pub fn run(Args { run: args }: Args) -> Result<()> {
    start_threads(args.engine.threads)?;
    let plan = args.study.plan(args.keep)?;
    let out = args.out.unwrap_or_else(|| default_out(&plan.study.name));
    let mut engine = args.engine.open(&plan)?;
    let options = Options { force: args.force, resume: args.resume, ..Options::default() };
    let Outcome { tuned, fresh, run } =
        watched(|watch| tune(&mut engine, &args.engine.adapters, &out, &options, watch))?;
    // The search's own were printed as the study was read.
    let printed = warnings(&plan);
    for warning in warnings(&fresh).iter().filter(|warning| !printed.contains(warning)) {
        print::note(format!("warning: on fresh noise, {warning}"));
    }
    print_winners(&tuned);
    print::line("On fresh noise:");
    present(&fresh, &run, !args.no_report)?;
    print::line(format!("Rules:   {}", out.join(RULES).display()));
    let Some(missed) = tuned.winners.iter().find(|winner| !winner.reached) else { return Ok(()) };
    let nearest = missed.figures.iter().filter(|figure| !figure.tuned.met);
    let nearest: Vec<String> = nearest
        .map(|f| format!("the nearest {} is {}, against {}", f.figure, words::short(f.tuned.value), f.aim))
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
            words::number(estimate.value),
            words::number(estimate.se),
            if estimate.met { " " } else { "*" }
        )
    };
    for Winner { name, parameters, reached, evaluations, flat, at_bounds, figures, .. } in &tuned.winners {
        let parameters: Vec<String> = parameters.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let kind = if *reached { "chosen" } else { "UNREACHABLE; the nearest" };
        print::line(format!(
            "{name}: {}  ({kind} of {} tried)",
            parameters.join(" "),
            words::count(*evaluations as u64)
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
