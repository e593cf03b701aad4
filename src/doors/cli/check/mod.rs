//! `creel check`.

mod assumptions;

use std::collections::BTreeSet;

use super::study_args::StudyArgs;
use super::{print, terminal};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::run::Size;
use crate::model::estimator::Estimator;
use crate::model::study::{Keep, Study};

/// Check a study, and show its size, its defaults and what follows from it
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// How much a run would write
    #[arg(long, value_enum)]
    keep: Option<Keep>,
}

pub fn run(args: Args) -> Result<()> {
    let checked = args.study.keeping(args.keep).check(&terminal::watch())?;
    let plan = &checked.plan;
    let study = &plan.study;
    let calendar = study.calendar();
    let model = &study.models[0];

    print::line(size_in_words(plan));
    if calendar.history_years() == 0 {
        print_row("History", "none");
    } else {
        print_row("History", &format!("{} to {}", calendar.history_from, calendar.first - 1));
    }
    print_row("Projection", &format!("{} to {}", calendar.first, calendar.last()));
    if study.factors.is_empty() {
        print_list("Models", study.models.iter().map(|model| format!("{} (weight {})", model.name, model.weight)));
    } else {
        print_list(
            "Grid",
            study.factors.iter().map(|factor| format!("{} ({})", factor.name, factor.levels.join(", "))),
        );
    }
    let parts = [("Stocks", &model.names.stocks[..]), ("Areas", &model.names.areas), ("Seasons", model.seasons())];
    for (label, names) in parts.into_iter().filter(|(_, names)| !names.is_empty()) {
        print_list(label, names.iter().cloned());
    }
    print_list("Fleets", model.names.fleets.iter().cloned());
    print_list("Indices", model.series[1..].iter().map(|series| series.name.clone()));
    print_list(
        "Rules",
        study.rules.iter().map(|rule| format!("{} ({})", rule.name, words::count(rule.design.len() as u64))),
    );
    print_estimators(study);
    print_list("Measures", study.measures.iter().map(|measure| measure.name.clone()));
    print_row("Results", &format!("up to {} with --keep {}", words::bytes(Size::of(plan).bytes), study.keep.name()));
    if let Some(count) = checked.purpose.tuned {
        print_row("Tuning", &format!("up to {} candidates of each rule", words::count(count as u64)));
    }
    if let Some(count) = checked.purpose.estimated {
        print_row("Fit", &format!("{count} parameters"));
    }
    assumptions::print_all(study)?;
    match plan.warnings().len() {
        0 => print::line("\nThe study is in order."),
        count => print::line(format!("\nThe study is in order, but for the {} above.", counted(count, "warning"))),
    }
    Ok(())
}

/// Lists the estimators that the rules read, and shows every command, so that it can be read before it is allowed.
fn print_estimators(study: &Study) {
    let written = |estimator: &Estimator, key: &str| estimator.entry.get(key).map(|entry| entry.to_json());
    let named = |estimator: &Estimator| {
        format!("{} ({})", estimator.name, written(estimator, "type").unwrap_or_default().as_str().unwrap_or(""))
    };
    let names: BTreeSet<String> = study.estimators().map(named).collect();
    if !names.is_empty() {
        print_list("Estimators", names.into_iter());
    }
    let commands: BTreeSet<String> =
        study.estimators().filter_map(|own| Some(written(own, "command")?.to_string())).collect();
    for command in commands {
        print_row("Command", &format!("{command}, which runs only with --allow-commands"));
    }
}

fn print_row(label: &str, text: &str) {
    print::line(format!("  {label:<11}{text}"));
}

fn print_list(label: &str, names: impl Iterator<Item = String>) {
    let names: Vec<String> = names.collect();
    print_row(label, &if names.is_empty() { "none".into() } else { names.join(", ") });
}

fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", words::count(count as u64), if count == 1 { "" } else { "s" })
}

pub fn size_in_words(plan: &Plan) -> String {
    let study = &plan.study;
    let factors = [
        (plan.candidates(), "candidate"),
        (study.models.len(), "operating model"),
        (study.replicates, "replicate"),
        (plan.columns.years, "year"),
    ];
    let factors = factors.map(|(count, noun)| counted(count, noun));
    format!(
        "{}: {} = {} replicate-years",
        study.name,
        factors.join(" x "),
        words::count(Size::of(plan).replicate_years as u64)
    )
}
