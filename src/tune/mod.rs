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
use crate::error::{Error, Result};
use crate::results::{Directory, Setup, write_whole};
use crate::run::{Options, STOP};
use crate::study::{Entry, Source, Study, Value};
use journal::Journal;
use search::{Point, Search};

/// The tuned rules, both evaluations of them, and every candidate that was tried.
pub const RULES: &str = "rules.toml";
pub const RECORD: &str = "tune.json";
pub const EVALUATIONS: &str = "evaluations.parquet";
/// The column of the evaluations that is 1 for a candidate which meets every limit and target.
pub const WITHIN_LIMITS: &str = "within limits";
/// The values of the candidates that are simulated at once.
const BYTES: usize = 48 << 20;

/// Tunes every rule, and leaves in `out` a run of the winners on fresh noise, whose plan it returns.
/// `progress` is told how many evaluations are done, out of the most that there can be.
pub fn tune(
    engine: &mut Engine,
    adapters: &[usize],
    out: &Path,
    options: &Options,
    progress: &dyn Fn(u64, u64),
) -> Result<(Tuned, Plan)> {
    let plan = engine.plan();
    let goals = Goals::read(&plan.study)?;
    let directory = Directory::lock(out)?;
    let setup = Setup::new(plan, engine.backend().name());
    directory.check_spares(&setup, &[RULES])?;
    let mut journal = Journal::open(&directory, &setup, options)?;
    let mut tried: Vec<Vec<Point>> = Vec::new();
    for (r, rule) in plan.study.rules.iter().enumerate() {
        let mut search = Search::new(&rule.design, &goals, plan.study.seed, &rule.name);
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
                values.extend(journal.recall_or(rows, || evaluate(engine, &goals, r, rows))?);
            }
            search.accept(values);
            progress(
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

    let mut tuned = Tuned::new(engine, &goals, &tried)?;
    let text = tuned.rules_file(plan)?;
    write_whole(&out.join(RULES), text.as_bytes())?;
    drop(directory);
    let fresh = fresh_plan(plan, text, tuned.fresh_seed)?;
    let mut fresh_engine = Engine::open(&fresh, engine.backend(), adapters)?;
    crate::run::run(&mut fresh_engine, out, &Options { force: true, resume: false, ..options.clone() }, &|_, _| {})?;
    tuned.check_on(&mut fresh_engine, &goals)?;
    drop(fresh_engine);
    outcome::write_evaluations(plan, &goals, &tried, &out.join(EVALUATIONS))?;
    write_whole(&out.join(RECORD), format!("{:#}\n", serde_json::json!(tuned)).as_bytes())?;
    journal.discard().map(|()| (tuned, fresh))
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
    Plan::new(Study::from_document(document, plan.study.files.clone())?, None)
}
