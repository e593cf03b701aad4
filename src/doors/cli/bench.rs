//! `creel bench`.

use std::time::Instant;

use include_dir::{Dir, include_dir};
use serde_json::{Value, json};

use super::{init, print};
use crate::doors::api::{Study, ValidateOptions};
use crate::engine::{Backend, Engine, Plan, cost, gpu};
use crate::ground::error::Result;
use crate::ground::files::Workspace;
use crate::ground::watch::Watch;
use crate::ground::words;
use crate::jobs::backend::{most_at_once, processor, rate};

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
    /// Keys of the study, and their values.
    changes: &'static [(&'static str, &'static str)],
    /// Whether each replicate's history and MSY are timed too, and its past years counted.
    counts_preparation: bool,
}

const EVERYDAY: Job = Job {
    name: "sweep, 30 ages, 3 fleets",
    example: None,
    study: "study.toml",
    rules: None,
    replicates: 1000,
    changes: &[],
    counts_preparation: false,
};
const LOBSTER: Job = Job {
    name: "sweep, 3 ages, 800 replicates",
    example: Some("torres-strait"),
    rules: Some("sweep.toml"),
    replicates: 200,
    ..EVERYDAY
};
/// Each replicate-year is one fit. They have 35 to 55 years of data, and the first starts from no earlier one.
const REFITS: Job = Job {
    name: "state-space refits on 45 years",
    example: Some("model-based"),
    study: "tuna.toml",
    rules: Some("iotc.toml"),
    replicates: 200,
    changes: &[
        ("history.from", "1990"),
        ("recruitment.random_from", "1990"),
        ("years", "21"),
        ("rule.iotc_bigeye.interval", "1"),
        ("rule.iotc_bigeye.estimator.bigeye.when", "\"1\""),
    ],
    ..EVERYDAY
};
const JOBS: [Job; 8] = [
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
    Job {
        name: "sweep, moulting crab, size limits",
        example: Some("giant-crab"),
        study: "sweep.toml",
        replicates: 200,
        ..EVERYDAY
    },
    REFITS,
];
/// A GPU is validated on so many of a job's candidates, and so many replicates of each operating model.
const VALIDATED_CANDIDATES: usize = 2;
const VALIDATED_REPLICATES: usize = 32;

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
    let mut rows = Vec::new();
    let mut results = Vec::new();
    let mut costs = Vec::new();
    let mut refits_a_cpu_second = f64::NAN;
    for job in &JOBS {
        let prepared = prepare(&examples, job)?;
        let [on_gpu, on_cpu, on_reference] = [Backend::Gpu, Backend::Cpu, Backend::Reference].map(|backend| {
            let timed = prepared.time(job, backend, &args);
            timed.inspect_err(|error| {
                print::note(format!("note: {} did not run on {}: {}", job.name, backend.name(), error.message()))
            })
        });
        let rates = [&on_gpu, &on_cpu, &on_reference].map(|timed| timed.as_ref().map_or(f64::NAN, |timed| timed.rate));
        let compile_seconds = on_gpu.as_ref().map_or(f64::NAN, |timed| timed.compile_seconds);
        let validation = if on_gpu.is_ok() { prepared.validate(&args.adapters) } else { Value::Null };
        let cost = cost(&prepared.plan, prepared.plan.study.rules.len() - 1)?;

        let mut row = vec![job.name.to_owned()];
        row.extend(rates.map(|rate| words::number(rate / 1e6)));
        row.extend([words::count(cost.operations as u64), words::number(compile_seconds)]);
        row.push(validation["agrees"].as_bool().map_or("-", |agrees| if agrees { "yes" } else { "NO" }).into());
        rows.push(row);

        let [gpu_rate, cpu_rate, reference_rate] = rates;
        if job.name == REFITS.name {
            refits_a_cpu_second = prepared.rate_on_one_thread(job, &args)?;
        }
        results.push(json!({
            "job": job.name,
            "backend": "gpu",
            "replicate_years_per_second": gpu_rate,
            "times_cpu": gpu_rate / cpu_rate,
            "compile_seconds": compile_seconds,
            "validation": validation,
            "error": on_gpu.as_ref().err().map(|error| error.message()),
        }));
        for (backend, rate) in [("cpu", cpu_rate), ("reference", reference_rate)] {
            results.push(json!({ "job": job.name, "backend": backend, "replicate_years_per_second": rate }));
        }
        costs.push(json!({ "job": job.name, "per_replicate_year": cost }));
    }

    let adapters = gpu::choose(&args.adapters).unwrap_or_default();
    let listed = |each: Vec<String>| if each.is_empty() { "none".into() } else { each.join(" + ") };
    let adapter = listed(adapters.iter().map(|adapter| adapter.name()).collect());
    let driver = listed(adapters.iter().map(|adapter| adapter.driver()).collect());
    let kind = listed(adapters.iter().map(|adapter| adapter.kind().to_owned()).collect());
    let cpu = processor();
    let version = env!("CARGO_PKG_VERSION");
    let os = std::env::consts::OS;
    let threads = rayon::current_num_threads();
    if args.json {
        let all = json!({
            "version": version,
            "os": os,
            "cpu": cpu,
            "threads": threads,
            "gpu": adapter,
            "gpu_kind": kind,
            "driver": driver,
            "results": results,
            "costs": costs,
            "refits_per_cpu_second": refits_a_cpu_second,
        });
        print::line(format!("{all:#}"));
        return Ok(());
    }
    print::line(format!("creel {version} on {os}\nCPU: {cpu}, {threads} threads\nGPU: {adapter}\nDriver: {driver}\n"));
    let header = [
        "million replicate-years a second",
        "gpu",
        "cpu",
        "reference",
        "operations in each",
        "compiling, s",
        "gpu agrees",
    ];
    print::table(&header.map(String::from), &rows, 1);
    print::line(format!(
        "\nOn cpu, that is {} state-space refits a CPU-second.",
        words::count(refits_a_cpu_second as u64)
    ));
    Ok(())
}

/// One job on one backend.
struct Timed {
    /// Replicate-years a second.
    rate: f64,
    compile_seconds: f64,
}

struct Prepared {
    study: Study,
    plan: Plan,
    seconds: f64,
}

impl Prepared {
    /// Times the study's last rule.
    fn time(&self, job: &Job, backend: Backend, args: &Args) -> Result<Timed> {
        let mut engine = Engine::open(&self.plan, backend, &args.adapters)?.unchecked();
        let most = most_at_once(&engine);
        let rate = rate(&mut engine, self.plan.study.rules.len() - 1, most, args.seconds)?;
        Ok(Timed {
            rate: if job.counts_preparation { self.rate_of_whole_run(rate) } else { rate },
            compile_seconds: engine.gpu().map_or(0.0, |gpu| gpu.compile_seconds),
        })
    }

    /// Replicate-years a CPU-second on `cpu`. A small batch leaves some threads idle, so their number cannot tell it.
    fn rate_on_one_thread(&self, job: &Job, args: &Args) -> Result<f64> {
        match rayon::ThreadPoolBuilder::new().num_threads(1).build() {
            Ok(pool) => pool.install(|| Ok(self.time(job, Backend::Cpu, args)?.rate)),
            Err(_) => Ok(f64::NAN),
        }
    }

    /// What `creel validate` finds of the GPU, on a little of the study.
    fn validate(&self, adapters: &[usize]) -> Value {
        let study = self.study.clone().replicates(VALIDATED_REPLICATES).backend(Backend::Gpu).adapters(adapters);
        let validation =
            match study.validate(&ValidateOptions::default().candidates(VALIDATED_CANDIDATES), &Watch::default()) {
                Ok(validation) => validation,
                Err(error) => return json!({ "agrees": false, "faults": [error.message()] }),
            };
        let found = &validation.backends[0].found;
        json!({
            "agrees": validation.agrees(),
            "agree": found.agree,
            "parted": found.parted,
            "measure_parted": found.measure_parted,
            "disagree": found.disagree,
            "largest_difference": found.largest.iter().copied().fold(0.0, f64::max),
            "faults": found.faults,
        })
    }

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
    for (key, value) in job.changes {
        study = study.set(key, value);
    }
    let started = Instant::now();
    let plan = study.plan(&Watch::default())?;
    Ok(Prepared { study, plan, seconds: started.elapsed().as_secs_f64() })
}
