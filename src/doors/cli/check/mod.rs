//! `creel check`.

mod assumptions;

use super::print;
use super::study_args::StudyArgs;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::run::Size;
use crate::model::study::Keep;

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
    let plan = args.study.plan(args.keep)?;
    let study = &plan.study;
    let goals = study.document.get("tune").map(|_| crate::jobs::tune::Goals::read(study)).transpose()?;
    let estimated = study.document.get("fit").map(|_| crate::jobs::fit::check(study)).transpose()?;
    if goals.is_none() && estimated.is_none() {
        plan.check_runnable()?;
    }
    print::line(size_in_words(&plan));
    let (calendar, model) = (study.calendar(), &study.models[0]);
    let list = |names: Vec<String>| if names.is_empty() { "none".into() } else { names.join(", ") };
    let history = if calendar.history_years() == 0 {
        "none".into()
    } else {
        format!("{} to {}", calendar.history_from, calendar.first - 1)
    };
    let rows = [
        ("History", history),
        ("Projection", format!("{} to {}", calendar.first, calendar.last())),
        (
            "Models",
            list(study.models.iter().map(|model| format!("{} (weight {})", model.name, model.weight)).collect()),
        ),
        ("Fleets", list(model.fleets.fleets.iter().map(|fleet| fleet.name.clone()).collect())),
        ("Indices", list(model.series[1..].iter().map(|series| series.name.clone()).collect())),
        (
            "Rules",
            list(
                study
                    .rules
                    .iter()
                    .map(|rule| format!("{} ({})", rule.name, words::count(rule.design.len() as u64)))
                    .collect(),
            ),
        ),
        ("Measures", list(study.measures.iter().map(|measure| measure.name.clone()).collect())),
        ("Results", format!("up to {} with --keep {}", words::bytes(Size::of(&plan).bytes), study.keep.name())),
    ];
    let tuning = goals
        .map(|goals| ("Tuning", format!("up to {} candidates of each rule", words::count(goals.evaluations as u64))));
    let fit = estimated.map(|count| ("Fit", format!("{count} parameters")));
    rows.into_iter().chain(tuning).chain(fit).for_each(|(label, text)| print::line(format!("  {label:<11}{text}")));
    assumptions::print_all(&plan)?;
    match plan.warnings().len() {
        0 => print::line("\nThe study is in order."),
        count => print::line(format!("\nThe study is in order, but for the {} above.", counted(count, "warning"))),
    }
    Ok(())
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
