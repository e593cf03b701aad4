//! `creel bench`.

use std::time::Instant;

use include_dir::{Dir, include_dir};
use serde_json::json;

use super::{init, print};
use crate::doors::api::Study;
use crate::engine::{Backend, Batch, Engine, Plan, Want, cost};
use crate::ground::error::Result;
use crate::ground::files::Workspace;
use crate::ground::watch::Watch;
use crate::ground::words;

static GROUNDFISH: Dir = include_dir!("$CARGO_MANIFEST_DIR/benches/groundfish");

/// A study, and how it is changed.
struct Job {
    name: &'static str,
    /// The example that has it; without one, it is among the groundfish's files.
    example: Option<&'static str>,
    study: &'static str,
    /// A file of rules in place of the study's.
    rules: Option<&'static str>,
    replicates: usize,
    /// Whether each replicate's history and MSY are timed too, and its past years counted.
    counts_preparation: bool,
}

const EVERYDAY: Job = Job {
    name: "sweep, 30 ages, 3 fleets",
    example: None,
    study: "study.toml",
    rules: None,
    replicates: 1000,
    counts_preparation: false,
};
const LOBSTER: Job = Job {
    name: "sweep, 3 ages, 800 replicates",
    example: Some("torres-strait"),
    rules: Some("sweep.toml"),
    replicates: 200,
    ..EVERYDAY
};
const JOBS: [Job; 6] = [
    EVERYDAY,
    Job {
        name: "risk run, with histories and MSY",
        study: "risk.toml",
        replicates: 5000,
        counts_preparation: true,
        ..EVERYDAY
    },
    LOBSTER,
    Job { name: "1 candidate, 3 ages, fresh noise", replicates: 250_000, ..LOBSTER },
    Job { name: "sweep, continuous fishing, 2 fleets", example: Some("finfish"), replicates: 200, ..EVERYDAY },
    Job {
        name: "sweep, 93 size classes, 2 seasons",
        example: Some("cra4"),
        study: "sweep.toml",
        replicates: 400,
        ..EVERYDAY
    },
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
    let plans = JOBS.iter().map(|job| prepare(&examples, job)).collect::<Result<Vec<_>>>();
    drop(examples);
    let mut rows = Vec::new();
    let mut objects = Vec::new();
    let mut adapter = String::from("none");
    let mut costs = Vec::new();
    for (Job { name, counts_preparation, .. }, prepared @ Prepared { plan, .. }) in JOBS.iter().zip(&plans?) {
        let mut row = vec![(*name).to_owned()];
        for backend in [Backend::Gpu, Backend::Cpu, Backend::Reference] {
            let rate = match Engine::open(plan, backend, &args.adapters) {
                Ok(mut engine) => {
                    adapter = engine.gpu().map_or(adapter, |gpu| gpu.adapter.clone());
                    let rate = measure(&mut engine, args.seconds)?;
                    if *counts_preparation { prepared.rate_of_whole_run(rate) } else { rate }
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
    let cpu = processor();
    let version = env!("CARGO_PKG_VERSION");
    let threads = rayon::current_num_threads();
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

/// The processor's name where the system tells it, and else its architecture.
fn processor() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let line = info.lines().find(|line| line.starts_with("model name"));
    line.and_then(|line| line.split_once(':')).map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}

struct Prepared {
    plan: Plan,
    seconds: f64,
}

impl Prepared {
    /// Past and projected replicate-years a second for one candidate, given the `rate` of the projection alone.
    fn rate_of_whole_run(&self, rate: f64) -> f64 {
        let study = &self.plan.study;
        let projected = (study.pooled() * self.plan.columns.years) as f64;
        let past: usize = study.models.iter().map(|model| study.replicates * model.calendar.history_years()).sum();
        (past as f64 + projected) / (self.seconds + projected / rate)
    }
}

fn prepare(workspace: &Workspace, job: &Job) -> Result<Prepared> {
    let mut folder = workspace.folder().to_owned();
    if let Some(example) = job.example {
        folder.push(example);
        init::write_example(example, &folder, true)?;
    } else {
        for file in GROUNDFISH.files() {
            workspace.write(&file.path().to_string_lossy(), file.contents())?;
        }
    }
    let mut study = Study::from_file(folder.join(job.study)).replicates(job.replicates);
    if let Some(rules) = job.rules {
        study = study.rules_file(folder.join(rules));
    }
    let started = Instant::now();
    let plan = study.plan(&Watch::default())?;
    Ok(Prepared { plan, seconds: started.elapsed().as_secs_f64() })
}

/// The batches of one size that have been timed.
#[derive(Default)]
struct Timed {
    size: usize,
    replicate_years: f64,
    seconds: f64,
}

/// Replicate-years a second for the study's last rule. The batches grow to a run's size while there
/// is time, and the first, which compiles, is not counted.
fn measure(engine: &mut Engine, seconds: f64) -> Result<f64> {
    let plan = engine.plan();
    let rule = plan.study.rules.len() - 1;
    let design = &plan.study.rules[rule].design;
    let pooled = plan.study.pooled();
    let gpu_factor = if engine.backend() == Backend::Gpu && pooled <= 4096 { 16 } else { 1 };
    let most = (BYTES / 4 / plan.columns.count(false)).max(pooled) * gpu_factor;

    let started = Instant::now();
    let mut size = pooled.min(1000);
    let mut timed = Timed::default();
    for turn in 0.. {
        // A slow backend takes part of the replicates, and so leaves out their statistics.
        let candidates = (size / pooled).max(1);
        let parameters = (0..candidates).flat_map(|candidate| design.candidate(candidate % design.len())).collect();
        let batch = Batch { rule, candidates, parameters, replicates: 0..size.min(pooled) };
        let began = Instant::now();
        engine.evaluate(&batch, Want { summary: batch.replicates.len() == pooled, ..Want::default() })?;
        let took = began.elapsed().as_secs_f64();
        if turn == 0 {
            continue;
        }
        if timed.size != size {
            timed = Timed { size, ..Timed::default() };
        }
        timed.replicate_years += (candidates * batch.replicates.len() * plan.columns.years) as f64;
        timed.seconds += took;
        if started.elapsed().as_secs_f64() >= seconds {
            break;
        }
        if took < seconds / 8.0 {
            size = (size * 4).min(most);
        }
    }
    Ok(timed.replicate_years / timed.seconds)
}
