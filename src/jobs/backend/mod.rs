//! What `--backend auto` takes.
//!
//! Backends differ in their last digits, so the same command must make the same choice each time. It therefore rests on
//! the size of the job, and on speeds that are measured once for each adapter and kind of study and then remembered.

mod rate;
mod speeds;

use std::path::Path;

pub use rate::{most_at_once, rate};
pub use speeds::processor;

use crate::engine::{Backend, Engine, Plan, cost, gpu};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::ground::words;
use crate::jobs::tune::Goals;
use crate::model::rule::Rule;
use crate::store::{Checkpoint, JOURNAL, Stored, read_journal_setup};
use speeds::{Kind, Speeds};

/// Before anything is measured: the time of one of the CPU's instructions for one replicate, on the slow side, and
/// that of compiling one shader, on the fast side. A job that is small by these is surely small.
const SECONDS_PER_INSTRUCTION: f64 = 4e-10;
const SECONDS_PER_SHADER: f64 = 1.0;
/// The shaders that draw noise and reduce statistics.
const COMMON_SHADERS: f64 = 2.0;
/// The CPU keeps a job unless it would take this many times as long as the GPU.
const MARGIN: f64 = 1.25;
/// With no measured speeds, a discrete card takes a job that is this many times as long as its compilation.
const BLIND_MARGIN: f64 = 20.0;

/// What a plan is opened for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Run,
    /// A search for the goals of the study's `[tune]`; a run if it has none.
    Tune,
}

/// The size of a job.
struct Demand {
    /// The rule with the most candidates, and how many of those are simulated together.
    rule: usize,
    at_once: usize,
    replicate_years: f64,
    /// The CPU's, for a replicate-year of that rule.
    instructions: usize,
    /// The different structures among the operating models, and the closed loops that a GPU may have to compile.
    structures: Vec<String>,
    shaders: usize,
}

impl Demand {
    fn of(plan: &Plan, purpose: Purpose) -> Result<Self> {
        let study = &plan.study;
        let goals = Goals::read(study).ok().filter(|_| purpose == Purpose::Tune);
        let candidates = |rule: &Rule| match &goals {
            Some(goals) if rule.design.open_range().is_some() => goals.evaluations,
            Some(goals) => goals.evaluations.min(rule.design.len()),
            None => rule.design.len(),
        };
        let rule = (0..study.rules.len()).max_by_key(|&rule| candidates(&study.rules[rule])).unwrap_or(0);
        let mut variants = 0;
        for (r, rule) in study.rules.iter().enumerate() {
            let lengths = plan.variant(r, &rule.design.candidate(0))?.strategies[0].structural();
            variants += if lengths.is_empty() { 1 } else { rule.design.distinct(&lengths).count() };
        }
        let mut structures = Vec::new();
        for model in &study.models {
            let shapes = model.stocks.iter().map(|stock| &stock.shape);
            let stocks =
                shapes.map(|shape| format!("{} cells, {} gears, {} seasons", shape.cells, shape.gears, shape.seasons));
            structures.push(format!("{}, {} operations", stocks.collect::<Vec<_>>().join(" + "), model.work()));
        }
        structures.sort();
        structures.dedup();
        let shaders = variants * structures.len() + study.estimators().count();
        let fits = study.rules[rule].all_estimators().filter_map(|estimator| estimator.likelihood());
        let of_fits: usize = fits.map(|model| model.work(study.years_of_data())).sum();
        structures.extend((of_fits > 0).then(|| format!("fits of {of_fits} operations")));
        let all: f64 = study.rules.iter().map(|rule| candidates(rule) as f64).sum();
        Ok(Self {
            rule,
            at_once: candidates(&study.rules[rule]).min(goals.as_ref().map_or(usize::MAX, |goals| goals.batch)).max(1),
            replicate_years: all * (study.pooled() * plan.columns.years) as f64,
            instructions: cost(plan, rule)?.instructions + of_fits,
            shaders,
            structures,
        })
    }

    /// How many times as long the CPU would take as a GPU takes to compile, by the guesses above.
    fn repayment(&self, threads: usize) -> f64 {
        let on_cpu = self.replicate_years * self.instructions as f64 * SECONDS_PER_INSTRUCTION / threads as f64;
        on_cpu / ((COMMON_SHADERS + self.shaders as f64) * SECONDS_PER_SHADER)
    }

    /// Whether `speeds` give the job to the GPU, and why.
    fn weigh(&self, speeds: &Speeds) -> (bool, String) {
        let compiling = self.shaders as f64 * speeds.seconds_per_shader;
        let on_gpu = compiling + self.replicate_years / speeds.gpu_rate;
        let on_cpu = self.replicate_years / speeds.cpu_rate;
        let [gpu, cpu] = [on_gpu, on_cpu].map(|seconds| words::count(seconds.ceil() as u64));
        (
            on_cpu > MARGIN * on_gpu,
            format!("the job should take about {cpu} s on the CPU, and {gpu} s on the GPU with its compilation"),
        )
    }
}

/// Opens the backend that `auto` takes for `plan`. Its notes say why, if there was a GPU to choose.
pub fn choose<'p>(plan: &'p Plan, adapters: &[usize], purpose: Purpose, watch: &Watch) -> Result<Engine<'p>> {
    let open = |takes_gpu: bool| Engine::open(plan, if takes_gpu { Backend::Auto } else { Backend::Cpu }, adapters);
    if !adapters.is_empty() {
        return open(true);
    }
    if plan.study.rules.is_empty() || !(gpu::has_hardware() || gpu::is_allotted()) {
        return open(false);
    }
    if let Some(why) = plan.study.needs_host() {
        return Ok(explained(open(false)?, &why));
    }
    if gpu::is_withheld() {
        return Ok(explained(open(false)?, "Slurm gave this job no GPU"));
    }
    // Opening a GPU that cannot be had says why not.
    let Ok(cards) = gpu::choose(&[]) else { return open(true) };
    let demand = Demand::of(plan, purpose)?;
    let repayment = demand.repayment(rayon::current_num_threads());
    if repayment < 1.0 {
        return Ok(explained(open(false)?, "the job is too small to repay compiling it for the GPU"));
    }

    let names = cards.iter().map(|card| format!("{} ({})", card.name(), card.driver())).collect();
    let kind = Kind::new(plan, &demand, names);
    let mut measured_on = None;
    if kind.recall().is_none() && kind.can_be_remembered() {
        let mut engine = open(true)?;
        match engine.or_on_cpu(watch, |engine| Speeds::measure(engine, &demand, watch))? {
            Some(speeds) => kind.remember(&speeds),
            None => return Ok(engine),
        }
        measured_on = Some(engine);
    }
    // Even a new measurement is read back, as another run may have stored its own first.
    let (takes_gpu, why) = match kind.recall() {
        Some(speeds) => demand.weigh(&speeds),
        None => without_speeds(repayment, cards.iter().all(|card| card.is_discrete())),
    };
    let engine = match measured_on.filter(|_| takes_gpu) {
        Some(engine) => engine,
        None => open(takes_gpu)?,
    };
    Ok(explained(engine, &why))
}

/// The rule for a user with no cache directory.
fn without_speeds(repayment: f64, is_discrete: bool) -> (bool, String) {
    let takes_gpu = is_discrete && repayment >= BLIND_MARGIN;
    let job = if takes_gpu {
        "this is a long job, on a discrete card"
    } else {
        "only a long job on a discrete card is taken to gain"
    };
    (takes_gpu, format!("no speeds can be stored in the cache directory, and {job}"))
}

fn explained<'p>(mut engine: Engine<'p>, why: &str) -> Engine<'p> {
    if engine.fallback().is_none() {
        let place = engine.gpu().map_or("the CPU", |gpu| &gpu.adapter);
        engine.notes.insert(0, format!("running on {place}, because {why}"));
    }
    engine
}

/// The backend of the work in `directory` that `--resume` would take up, finished or not.
pub fn of_saved_work(directory: &Path, purpose: Purpose, takes_finished: bool) -> Option<Backend> {
    let unfinished = match purpose {
        Purpose::Run => Checkpoint::read(directory).ok().flatten().map(|checkpoint| checkpoint.setup),
        Purpose::Tune => std::fs::read(directory.join(JOURNAL))
            .ok()
            .and_then(|journal| read_journal_setup(journal.split(|&byte| byte == b'\n').next()?)),
    };
    match unfinished {
        Some(setup) => Backend::named(&setup.backend),
        None => Some(Stored::open(directory).ok().filter(|_| takes_finished)?.record.backend()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn demand(replicate_years: f64, shaders: usize) -> Demand {
        Demand { rule: 0, at_once: 100, replicate_years, instructions: 200, structures: Vec::new(), shaders }
    }

    #[test]
    fn the_gpu_must_be_faster_by_more_than_its_compilation() {
        let speeds = |gpu_rate| Speeds { gpu_rate, cpu_rate: 1e7, seconds_per_shader: 3.0 };
        let (takes_gpu, why) = demand(1e9, 2).weigh(&speeds(1e8));
        assert!(takes_gpu && why.contains("100 s on the CPU, and 16 s on the GPU"), "{why}");
        assert!(!demand(1e9, 40).weigh(&speeds(1e8)).0);
        assert!(!demand(5e7, 2).weigh(&speeds(1e10)).0);
        assert!(!demand(1e12, 2).weigh(&speeds(1.1e7)).0);
    }

    #[test]
    fn with_no_speeds_only_a_long_job_on_a_discrete_card_goes_there() {
        let [small, middling, long] = [1e6, 1e9, 1e11].map(|size| demand(size, 1).repayment(8));
        assert!(small < 1.0 && middling > 1.0);
        assert_eq!(
            [(middling, true), (long, false), (long, true)].map(|(size, kind)| without_speeds(size, kind).0),
            [false, false, true]
        );
    }
}
