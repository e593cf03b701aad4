//! `creel validate`.

use super::print;
use super::run::progress_bar;
use super::study_args::{EngineArgs, StudyArgs, start_threads};
use crate::engine::{Backend, Engine, Plan, gpu};
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::jobs::validate::{Comparison, MOST_VALUES, TOLERANCE, quantities, sample, validate};

/// The replicates, over all operating models, that are checked unless `--replicates` says more.
const POOLED: usize = 800;

/// Check this machine's GPU and CPU backends against the reference
#[derive(clap::Args)]
#[command(mut_arg("backend", |arg| arg.help("The backend to check; auto checks the CPU, and the GPU if there is an adapter")))]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The most candidates to check, spread over the rules
    #[arg(long, value_name = "N", default_value_t = 24, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    candidates: u32,
    #[command(flatten)]
    engine: EngineArgs,
}

pub fn run(args: Args) -> Result<()> {
    start_threads(args.engine.threads)?;
    let mut plan = args.study.plan(None)?;
    plan.check_runnable()?;
    let (replicates, models) = (plan.study.replicates, plan.models.len());
    let wanted = if args.study.replicates.is_some() { replicates } else { replicates.min(POOLED.div_ceil(models)) };
    plan.study.set_replicates(wanted.min(MOST_VALUES / plan.columns.count(true) / models).max(1));
    let mut engines = open(&plan, &args.engine)?;

    let sample = sample(&plan, args.candidates as usize);
    let candidates = sample.iter().map(|(_, positions)| positions.len()).sum();
    let share = |some: usize, all: usize| match [some, all].map(|count| words::count(count as u64)) {
        [some, all] if some == all => format!("all {all}"),
        [some, all] => format!("{some} of {all}"),
    };
    print::line(format!("Candidates checked: {}", share(candidates, plan.candidates())));
    print::line(format!("Replicates checked: {} in each operating model", share(plan.study.replicates, replicates)));
    engines.iter().filter_map(Engine::gpu).for_each(|gpu| print::line(format!("GPU: {}", gpu.adapter)));
    let bar = progress_bar();
    bar.set_length(candidates as u64);
    let comparisons = validate(&plan, &mut engines, &sample, &|done| bar.inc(done as u64));
    bar.finish_and_clear();
    let results: Vec<(&str, Comparison)> =
        engines.iter().map(|engine| engine.backend().name()).zip(comparisons?).collect();
    present(&plan, &results);
    conclude(&results)
}

fn open<'p>(plan: &'p Plan, args: &EngineArgs) -> Result<Vec<Engine<'p>>> {
    let open = |backend| EngineArgs { backend, ..args.clone() }.open(plan);
    match args.backend {
        Backend::Reference => {
            Err(Error::new("the reference is what the others are checked against")
                .help("use --backend gpu, cpu or auto"))
        }
        Backend::Auto if args.adapters.is_empty() && gpu::adapters().is_empty() => {
            print::line("There is no GPU adapter, so only the CPU is checked.");
            Ok(vec![open(Backend::Cpu)?])
        }
        Backend::Auto => Ok(vec![open(Backend::Gpu)?, open(Backend::Cpu)?]),
        backend => Ok(vec![open(backend)?]),
    }
}

fn present(plan: &Plan, results: &[(&str, Comparison)]) {
    let row = |name: &str, cell: &dyn Fn(&(&str, Comparison)) -> String| -> Vec<String> {
        std::iter::once(name.to_owned()).chain(results.iter().map(cell)).collect()
    };
    let header = |name: &str| row(name, &|(backend, _)| (*backend).to_owned());
    print::line("\nLargest difference from the reference among the replicates that agree, as a share of the");
    print::line(format!("quantity's largest value. The tolerance is {TOLERANCE:e}."));
    let quantities = quantities(plan);
    for (title, outputs) in [("trajectory", true), ("measure or count", false)] {
        let rows =
            quantities.iter().enumerate().filter(|(_, quantity)| quantity.is_output == outputs).map(|(q, quantity)| {
                row(&quantity.name, &|(_, found)| match found.largest[q] {
                    _ if found.agree == 0 => "-".into(),
                    0.0 => "0".into(),
                    largest => format!("{largest:.1e}"),
                })
            });
        print::line("");
        print::table(&header(title), &rows.collect::<Vec<_>>(), 1);
    }
    let count = |name, of: fn(&Comparison) -> usize| row(name, &|(_, found)| words::count(of(found) as u64));
    let counts = [
        count("agree", |found| found.agree),
        count("parted at a threshold", |found| found.parted),
        count("parted in a measure alone", |found| found.measure_parted),
        count("disagree", |found| found.disagree),
    ];
    print::line("");
    print::table(&header("replicates that"), &counts, 1);
    let partings: Vec<_> =
        results.iter().filter_map(|(backend, found)| Some((backend, found.first_parting.as_ref()?))).collect();
    if !partings.is_empty() {
        print::line("\nWhere a replicate parted, rounding alone moves the reference as far. The first:");
        partings.iter().for_each(|(backend, parting)| {
            print::line(format!("  {backend}: {}", parting.replace(char::is_control, " ")))
        });
    }
}

fn conclude(results: &[(&str, Comparison)]) -> Result<()> {
    let names = |faulty: bool| {
        results.iter().filter(|(_, found)| found.faults.is_empty() != faulty).map(|(name, _)| *name).collect::<Vec<_>>()
    };
    let phrase = |names: &[&str], verb: &str| {
        format!("{} {verb}{} with the reference", names.join(" and "), if names.len() == 1 { "s" } else { "" })
    };
    let (sound, faulty) = (names(false), names(true));
    if !sound.is_empty() {
        print::line(format!("\n{}, and every measure keeps its distribution.", phrase(&sound, "agree")));
    }
    if faulty.is_empty() {
        return Ok(());
    }
    let faults =
        results.iter().flat_map(|(backend, found)| found.faults.iter().map(move |fault| format!("{backend}: {fault}")));
    let error = faults.fold(Error::new(phrase(&faulty, "disagree")), Error::note);
    Err(error.help(format!(
        "run this study with --backend {}; if the cause is not in the study, please report it",
        sound.first().unwrap_or(&"reference")
    )))
}
