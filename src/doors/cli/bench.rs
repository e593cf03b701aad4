//! `creel bench`.

use std::path::Path;
use std::time::Instant;

use serde_json::json;

use super::{init, print};
use crate::engine::{Backend, Batch, Engine, Plan, Want, cost};
use crate::ground::error::Result;
use crate::ground::files::Workspace;
use crate::ground::words;
use crate::model::study::Overrides;
use crate::store::plan_of;

/// A name, the example, its study, a file of rules in place of the study's, and the replicates.
const JOBS: [(&str, &str, &str, Option<&str>, usize); 4] = [
    ("sweep, 3 ages, 800 replicates", "torres-strait", "study.toml", Some("sweep.toml"), 200),
    ("1 candidate, 3 ages, fresh noise", "torres-strait", "study.toml", Some("sweep.toml"), 250_000),
    ("sweep, continuous fishing, 2 fleets", "finfish", "study.toml", None, 200),
    ("sweep, 93 size classes, 2 seasons", "cra4", "sweep.toml", None, 400),
];
/// The values of one batch.
const BYTES: usize = 12 << 20;

/// Measure this machine on every backend
#[derive(clap::Args)]
pub struct Args {
    /// How long to run each job on each backend
    #[arg(long, value_name = "SECONDS", default_value_t = 2.0, value_parser = super::run::seconds)]
    seconds: f64,
    /// The GPUs to use, by their numbers in `creel devices` [default: the best one]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    adapters: Vec<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let examples = Workspace::temporary()?;
    let plans = JOBS.iter().map(|job| plan(examples.folder(), job)).collect::<Result<Vec<_>>>();
    drop(examples);
    let (mut rows, mut objects, mut adapter) = (Vec::new(), Vec::new(), String::from("none"));
    let mut costs = Vec::new();
    for ((name, ..), plan) in JOBS.iter().zip(&plans?) {
        let mut row = vec![(*name).to_owned()];
        for backend in [Backend::Gpu, Backend::Cpu, Backend::Reference] {
            let rate = match Engine::open(plan, backend, &args.adapters) {
                Ok(mut engine) => {
                    adapter = engine.gpu().map_or(adapter, |gpu| gpu.adapter.clone());
                    measure(&mut engine, args.seconds)?
                }
                Err(error) => {
                    print::note(format!("note: {name} did not run on {}: {}", backend.name(), error.message()));
                    f64::NAN
                }
            };
            row.push(words::number(rate / 1e6));
            objects.push(json!({ "job": name, "backend": backend.name(), "replicate_years_per_second": rate }));
        }
        let cost = cost(plan, plan.study.rules.len() - 1)?;
        row.push(words::count(cost.operations as u64));
        costs.push(json!({ "job": name, "per_replicate_year": cost }));
        rows.push(row);
    }
    let cpu = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let cpu = cpu
        .lines()
        .find(|line| line.starts_with("model name"))
        .and_then(|line| line.split_once(':'))
        .map_or(std::env::consts::ARCH, |(_, name)| name.trim());
    let (version, threads) = (env!("CARGO_PKG_VERSION"), rayon::current_num_threads());
    if args.json {
        print::line(format!(
            "{:#}",
            json!({ "version": version, "os": std::env::consts::OS, "cpu": cpu, "threads": threads, "gpu": adapter, "results": objects, "costs": costs })
        ));
        return Ok(());
    }
    print::line(format!(
        "creel {version} on {}\nCPU: {cpu}, {threads} threads\nGPU: {adapter}\n",
        std::env::consts::OS
    ));
    print::table(
        &["million replicate-years a second", "gpu", "cpu", "reference", "operations in each"].map(String::from),
        &rows,
        1,
    );
    Ok(())
}

fn plan(
    folder: &Path,
    &(_, example, study, rules, replicates): &(&str, &str, &str, Option<&str>, usize),
) -> Result<Plan> {
    let folder = folder.join(example);
    init::write_example(example, &folder, true)?;
    let assignments = vec![("--replicates", format!("replicates={replicates}"))];
    plan_of(&folder.join(study), &Overrides { rules: rules.map(|rules| folder.join(rules)), assignments }, None)
}

/// Replicate-years a second for the study's last rule. The batches grow to a run's size while there
/// is time, and the first, which compiles, is not counted.
fn measure(engine: &mut Engine, seconds: f64) -> Result<f64> {
    let (plan, rule) = (engine.plan(), engine.plan().study.rules.len() - 1);
    let (pooled, design) = (plan.study.pooled(), &plan.study.rules[rule].design);
    let most = (BYTES / 4 / plan.columns.count(false)).max(pooled)
        * if engine.backend() == Backend::Gpu && pooled <= 4096 { 16 } else { 1 };
    let (started, mut size, mut last) = (Instant::now(), pooled.min(1000), None::<(usize, f64, f64)>);
    for turn in 0.. {
        // A slow backend takes part of the replicates, and so leaves out their statistics.
        let (candidates, replicates) = ((size / pooled).max(1), 0..size.min(pooled));
        let parameters = (0..candidates).flat_map(|candidate| design.candidate(candidate % design.len())).collect();
        let (batch, began) = (Batch { rule, candidates, parameters, replicates }, Instant::now());
        engine.evaluate(&batch, Want { summary: batch.replicates.len() == pooled, ..Want::default() })?;
        let (work, took) =
            ((candidates * batch.replicates.len() * plan.columns.years) as f64, began.elapsed().as_secs_f64());
        let (all_work, all_time) = last
            .filter(|&(earlier, ..)| earlier == size && turn > 1)
            .map_or((0.0, 0.0), |(_, work, time)| (work, time));
        last = Some((size, all_work + work, all_time + took));
        if turn > 0 && started.elapsed().as_secs_f64() >= seconds {
            break;
        }
        size = if turn > 0 && took < seconds / 8.0 { (size * 4).min(most) } else { size };
    }
    Ok(last.map_or(f64::NAN, |(_, work, time)| work / time))
}
