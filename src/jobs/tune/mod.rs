//! Searches each rule's parameters for the best candidate, a target, or the Pareto set.

pub mod compare;
mod goals;
mod journal;
mod outcome;
mod ranking;
mod search;
mod space;

use std::path::Path;
use std::sync::atomic::Ordering;

pub use goals::Goals;
pub use outcome::{Achieved, Estimate, Tuned, Winner};

use crate::engine::{Batch, Engine, Plan, Want};
use crate::ground::error::{Error, Result};
use crate::jobs::run::{Finished, Options, STOP, Size, Watch, finished_earlier, run_winners};
use crate::language::document::{Entry, Source, Value};
use crate::model::study::Study;
use crate::store::{Directory, EVALUATIONS, JOURNAL, RULES, Setup, Stored, TUNED, check_columns, read_json, warnings};
use journal::Journal;
use search::{Point, Search};

/// The column of the evaluations that is 1 for a candidate which meets every limit and target.
pub const WITHIN_LIMITS: &str = "within limits";
/// The values of the candidates that are simulated at once.
const BYTES: usize = 48 << 20;

/// A tuning that is over.
pub struct Outcome {
    pub tuned: Tuned,
    /// The plan of its winners on fresh noise, and their run.
    pub fresh: Plan,
    pub run: Finished,
}

/// Tunes every rule, and leaves in `out` a run of the winners on fresh noise. The progress is in evaluations, out of the
/// most that there can be.
pub fn tune(engine: &mut Engine, adapters: &[usize], out: &Path, options: &Options, watch: Watch) -> Result<Outcome> {
    let plan = engine.plan();
    let backend = engine.backend();
    let goals = Goals::read(&plan.study)?;
    check_columns(&plan.study)?;
    let idle_keys = goals.idle_keys(&plan.study);
    for warning in &idle_keys {
        (watch.note)(warning);
    }
    // The search's engine and the winners' each hold a candidate.
    Size::check_memory(plan, backend.name(), 2)?;
    let setup = Setup::new(plan, backend.name());
    let directory = Directory::lock_for(&setup, out, options.force, watch.note)?;
    if options.resume
        && !options.force
        && let Some((tuned, stored)) = finished_tuning(plan, &setup, out)?
    {
        finished_earlier(out, &stored.record.setup, watch.note);
        return Ok(Outcome { tuned, fresh: stored.plan()?, run: Finished { directory, is_new: false } });
    }
    let mut journal = Journal::open(&directory, plan, &setup, options, watch.note)?;
    let tried = search(engine, &goals, &mut journal, out, watch)?;

    let mut tuned = Tuned::new(engine, &goals, &tried, setup.fingerprint.clone())?;
    let rules = tuned.rules_file(plan, &setup)?;
    // The rules are written at once, so that they are there even if their fresh run fails.
    let output = directory.output("tune");
    output.write(RULES, &rules)?;
    let fresh = fresh_plan(plan, rules, tuned.fresh_seed)?;
    let mut fresh_engine = Engine::open(&fresh, backend, adapters)?;
    tuned.check_on(&mut fresh_engine, &goals)?;
    let record = format!("{:#}\n", serde_json::json!(tuned));
    let files = vec![
        output.stage(EVALUATIONS, |draft| outcome::write_evaluations(plan, &goals, &tried, draft))?,
        output.stage(TUNED, |draft| draft.holding(record.as_bytes()))?,
    ];
    run_winners(&mut fresh_engine, &directory, files, [warnings(plan), idle_keys].concat(), options, watch.note)?;
    drop(fresh_engine);
    journal.discard()?;
    Ok(Outcome { tuned, fresh, run: Finished { directory, is_new: true } })
}

/// The tuning of `plan` in `out` and the run of its winners, if it is over.
fn finished_tuning(plan: &Plan, setup: &Setup, out: &Path) -> Result<Option<(Tuned, Stored)>> {
    let Some(stored) = Stored::open(out).ok().filter(|_| !out.join(JOURNAL).exists()) else { return Ok(None) };
    let Some(path) = stored.added(TUNED)? else { return Ok(None) };
    let tuned: Tuned = read_json(&path)?;
    let is_same = tuned.fingerprint == Setup::as_of(plan, &setup.backend, stored.record.setup.revision).fingerprint;
    Ok(is_same.then_some((tuned, stored)))
}

/// For each rule, every candidate that its search tried.
fn search(
    engine: &mut Engine,
    goals: &Goals,
    journal: &mut Journal,
    out: &Path,
    watch: Watch,
) -> Result<Vec<Vec<Point>>> {
    let plan = engine.plan();
    let mut tried: Vec<Vec<Point>> = Vec::new();
    for (r, rule) in plan.study.rules.iter().enumerate() {
        let mut search = Search::new(&rule.design, goals, plan.study.seed, &rule.name);
        while let Some(rows) = search.propose() {
            let together = (BYTES / (4 * plan.columns.count(false) * plan.study.pooled())).max(1);
            let mut values = Vec::new();
            for rows in rows.chunks(together) {
                if STOP.load(Ordering::Relaxed) {
                    return Err(Error::new("tuning was stopped").note(format!(
                        "what was done is saved in {}; add --resume to go on from there",
                        out.display()
                    )));
                }
                values.extend(journal.recall_or(rows, || evaluate(engine, goals, r, rows))?);
            }
            search.accept(values);
            (watch.progress)(
                (r * goals.evaluations + search.tried.len()) as u64,
                (plan.study.rules.len() * goals.evaluations) as u64,
            );
        }
        if search.tried.is_empty() {
            return Err(rule
                .entry
                .error(format!("no candidate of `{}` was found that meets its `where`", rule.name))
                .help("widen it"));
        }
        tried.push(search.tried);
    }
    Ok(tried)
}

/// For each row of parameters, the value of each of the goals' figures.
fn evaluate(engine: &mut Engine, goals: &Goals, rule: usize, rows: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
    let batch =
        Batch { rule, candidates: rows.len(), parameters: rows.concat(), replicates: 0..engine.plan().study.pooled() };
    let evaluated =
        engine.evaluate(&batch, Want { summary: true, by_model: goals.needs_models(), ..Want::default() })?;
    let measures = engine.plan().study.measures.len();
    Ok(evaluated
        .summaries
        .iter()
        .map(|summary| goals.figures.iter().map(|figure| figure.read(summary, measures).1).collect())
        .collect())
}

/// The study with the tuned `rules` in place of its own, under another seed.
fn fresh_plan(plan: &Plan, rules: String, seed: u64) -> Result<Plan> {
    let rules = Entry::parse(Source { name: RULES.into(), folder: Default::default(), text: rules })?;
    let mut document = plan.study.document.clone();
    document.remove("tune");
    document.insert(rules.need("rule", "")?.clone());
    document.insert(Entry::keyed("seed", document.replaced(Value::Number(seed as f64))));
    Plan::new(Study::from_document(document, plan.study.files.clone())?)
}
