//! `creel explain`.

use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::json;

use super::{overview, print};
use crate::engine::{Backend, Batch, Engine, Plan, Replayed, Want, replay};
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::jobs::advice::{Decision, numbers};
use crate::model::fishery::Truth;
use crate::store::Stored;

/// Replay one replicate of a run, and show how the rule decided each year
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The candidate's number
    #[arg(long, value_name = "K", default_value_t = 1)]
    candidate: usize,
    /// The operating model's name [default: the first]
    #[arg(long, value_name = "M")]
    model: Option<String>,
    /// The replicate's number
    #[arg(long, value_name = "R", default_value_t = 1)]
    replicate: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let plan = stored.plan()?;
    for caution in stored.replay_cautions() {
        print::note(format!("warning: {caution}"));
    }
    let study = &plan.study;
    let absent = |what: &str, number: usize, count: usize| {
        Error::new(format!("the run has no {what} {number}")).help(format!("choose one from 1 to {count}"))
    };
    let located = args.candidate.checked_sub(1).and_then(|candidate| plan.locate(candidate));
    let (r, position) = located.ok_or_else(|| absent("candidate", args.candidate, plan.candidates()))?;
    let replicate = args.replicate.checked_sub(1).filter(|&replicate| replicate < study.replicates);
    let replicate = replicate.ok_or_else(|| absent("replicate", args.replicate, study.replicates))?;
    let name = args.model.as_deref().unwrap_or(&study.models[0].name);
    let m = (study.models.iter().position(|model| model.name == name)).ok_or_else(|| {
        Error::new(format!("the run has no operating model `{name}`"))
            .suggest(name, study.models.iter().map(|model| &model.name))
    })?;

    let (rule, model, parameters) = (&study.rules[r], &study.models[m], study.rules[r].design.candidate(position));
    let variant = plan.variant(r, &parameters)?;
    let years = replay(&plan, &variant, (m, replicate), &parameters)?;
    let pooled = m * study.replicates + replicate;
    let batch = Batch { rule: r, candidates: 1, parameters, replicates: pooled..pooled + 1 };
    if let Some(year) = parting_year(&plan, &stored.record.setup.backend, &batch, &years[1..])? {
        print::note(format!(
            "warning: from {year} the run's single precision fell on the other side of a threshold than this replay"
        ));
    }
    let decided = (model.calendar.first - 1..)
        .zip(&years)
        .filter(|(year, _)| (model.first_decision()..model.calendar.last()).contains(year));
    let decided =
        decided.map(|(year, replayed)| (year, replayed, Decision::new(&variant.procedures[m], &replayed.rule)));
    let truths = [("ssb", Truth::Ssb), ("catch", Truth::Catch), ("tac", Truth::Tac), ("capped", Truth::Capped)];
    let truth = |replayed: &Replayed| truths.map(|(name, column)| (name, replayed.record[column as usize]));

    if args.json {
        let objects = decided.map(|(year, replayed, decision)| {
            let mut object =
                serde_json::Map::from_iter([("year".into(), json!(year)), ("advice_for".into(), json!(year + 1))]);
            object
                .extend(decision.to_json(rule.control).into_iter().chain([("true".into(), numbers(&truth(replayed)))]));
            object
        });
        print::line(format!("{:#}", json!(objects.collect::<Vec<_>>())));
        return Ok(());
    }
    print::line(format!(
        "Candidate {} ({}), model {name}, replicate {}\n",
        args.candidate,
        overview::label(&plan, args.candidate - 1),
        args.replicate
    ));
    print::line(rule.formula.text.trim());
    print::line(format!(
        "\nEach row is the end of a year: the true SSB, what the rule saw, its lines, and next year's {}.\n",
        rule.control.name()
    ));
    for (year, replayed) in (model.calendar.first..).zip(&years[1..]).take(model.fixed_tac_years()) {
        let tac = words::short(replayed.record[Truth::Tac as usize]);
        print::line(format!("The TAC for {year} is fixed at {tac} by `first_tac`."));
    }
    let procedure = &variant.procedures[m];
    let names =
        procedure.reads.iter().chain(&procedure.lines).map(|(name, _)| name.as_str()).chain(["formula", "advice"]);
    let names = names.chain(procedure.levers.iter().map(|(name, _)| name.as_str()));
    let header: Vec<String> =
        ["year", "true ssb"].into_iter().chain(names).chain(["bound by"]).map(String::from).collect();
    let rows = decided.map(|(year, replayed, decision)| {
        let value = |(_, value): &(String, f64)| *value;
        let numbers =
            decision.seen.iter().chain(&decision.lines).map(value).chain([decision.stages[0].1, decision.advice]);
        let numbers =
            [replayed.record[Truth::Ssb as usize]].into_iter().chain(numbers).chain(decision.levers.iter().map(value));
        let capped = (replayed.record[Truth::Capped as usize] != 0.0).then_some("(this year's catch was capped)");
        let unknown = decision.missing_condition.then_some("(a closure's condition was missing)");
        let notes: Vec<&str> = decision.bound_by.iter().copied().chain(unknown).chain(capped).collect();
        [year.to_string()].into_iter().chain(numbers.map(words::number)).chain([notes.join(", ")]).collect()
    });
    print::table(&header, &rows.collect::<Vec<_>>(), 1);
    Ok(())
}

/// The first year in which the run's own backend, if it is here, catches otherwise than the replay.
fn parting_year(plan: &Plan, backend: &str, batch: &Batch, replayed: &[Replayed]) -> Result<Option<i32>> {
    let Some(mut engine) =
        Backend::from_str(backend, true).ok().and_then(|backend| Engine::open(plan, backend, &[]).ok())
    else {
        return Ok(None);
    };
    let values = engine.evaluate(batch, Want { trajectories: true, ..Want::default() })?.values.unwrap_or_default();
    let catch = |year: &Replayed| year.record[Truth::Catch as usize];
    let allowed = 1e-3 * replayed.iter().map(catch).fold(0.0, f64::max);
    let parted = replayed.iter().enumerate().position(|(y, year)| {
        (values.get(0, plan.columns.output(Truth::Catch as usize, y), 0) - catch(year)).abs() > allowed
    });
    Ok(parted.map(|y| plan.study.calendar().first + y as i32))
}
