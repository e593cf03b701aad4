//! `creel validate`.

use super::study_args::{EngineArgs, StudyArgs};
use super::{print, terminal};
use crate::doors::api::{ValidateOptions, Validated, Validation};
use crate::engine::Backend;
use crate::engine::agreement::{CLOSE_ADVICE, TOLERANCE};
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::jobs::validate::Comparison;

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
    let watch = terminal::watch();
    let mut options = ValidateOptions::default().candidates(args.candidates as usize);
    if args.study.replicates.is_some() {
        options = options.all_replicates();
    }
    let trial = args.engine.start(args.study.study())?.trial(&options, &watch)?;
    if args.engine.backend == Backend::Auto && trial.adapter.is_none() {
        match trial.plan.study.needs_host() {
            Some(why) => print::line(format!("Only the CPU is checked, because {why}.")),
            None => print::line("There is no GPU adapter, so only the CPU is checked."),
        }
    }
    print::line(format!("Candidates checked: {}", share(trial.candidates(), trial.plan.candidates())));
    let replicates = share(trial.plan.study.replicates, trial.all_replicates);
    print::line(format!("Replicates checked: {replicates} in each operating model"));
    if let Some(adapter) = &trial.adapter {
        print::line(format!("GPU: {adapter}"));
    }
    let validation = trial.run(&watch)?;
    print_differences(&validation);
    print_replicates(&validation);
    conclude(&validation)
}

fn share(some: usize, all: usize) -> String {
    let of = if some == all { "all".into() } else { format!("{} of", words::count(some as u64)) };
    format!("{of} {}", words::count(all as u64))
}

/// A row of a table that has a column for each backend.
fn row(validation: &Validation, name: &str, cell: impl Fn(&Validated) -> String) -> Vec<String> {
    std::iter::once(name.to_owned()).chain(validation.backends.iter().map(cell)).collect()
}

fn print_table(validation: &Validation, title: &str, rows: &[Vec<String>]) {
    print::line("");
    print::table(&row(validation, title, |backend| backend.name.to_owned()), rows, 1);
}

fn print_differences(validation: &Validation) {
    print::line("\nLargest difference from the reference among the replicates that agree, as a share of the");
    print::line(format!("quantity's largest value. The tolerance is {TOLERANCE:e}."));
    let mut outputs = Vec::new();
    let mut measures = Vec::new();
    for (q, quantity) in validation.quantities.iter().enumerate() {
        let largest = |Validated { found, .. }: &Validated| match found.largest[q] {
            _ if found.agree == 0 => "-".into(),
            0.0 => "0".into(),
            largest => format!("{largest:.1e}"),
        };
        let rows = if quantity.is_output { &mut outputs } else { &mut measures };
        rows.push(row(validation, &quantity.name, largest));
    }
    print_table(validation, "trajectory", &outputs);
    print_table(validation, "measure or count", &measures);
}

fn print_replicates(validation: &Validation) {
    let count = |name: &str, of: fn(&Comparison) -> usize| {
        row(validation, name, |backend| words::count(of(&backend.found) as u64))
    };
    let counts = [
        count("agree", |found| found.agree),
        count("parted at a threshold", |found| found.parted),
        count("parted in a measure alone", |found| found.measure_parted),
        count("disagree", |found| found.disagree),
    ];
    print_table(validation, "replicates that", &counts);
    if validation.backends.iter().any(|backend| backend.found.fits.compared > 0) {
        let close = format!("is within {CLOSE_ADVICE:e} of the reference");
        let counts = [
            count(&close, |found| found.fits.close),
            count("differs, as only one of the two converged", |found| found.fits.one_failed),
            count("differs otherwise", |found| found.fits.compared - found.fits.close - found.fits.one_failed),
        ];
        print_table(validation, "fits to the same data whose advice", &counts);
    }
    if validation.backends.iter().any(|backend| backend.found.first_parting.is_some()) {
        print::line("\nWhere a replicate parted, rounding alone moves the reference as far. The first:");
    }
    for Validated { name, found } in &validation.backends {
        if let Some(parting) = &found.first_parting {
            print::line(format!("  {name}: {}", parting.replace(char::is_control, " ")));
        }
    }
}

fn conclude(validation: &Validation) -> Result<()> {
    let mut sound = Vec::new();
    let mut faulty = Vec::new();
    for Validated { name, found } in &validation.backends {
        let names = if found.faults.is_empty() { &mut sound } else { &mut faulty };
        names.push(*name);
    }
    let phrase = |names: &[&str], verb: &str| {
        format!("{} {verb}{} with the reference", names.join(" and "), if names.len() == 1 { "s" } else { "" })
    };
    if !sound.is_empty() {
        print::line(format!("\n{}, and every measure keeps its distribution.", phrase(&sound, "agree")));
    }
    if validation.agrees() {
        return Ok(());
    }
    let mut error = Error::new(phrase(&faulty, "disagree"));
    for fault in validation.faults() {
        error = error.note(fault);
    }
    Err(error.help(format!(
        "run this study with --backend {}; if the cause is not in the study, please report it",
        sound.first().unwrap_or(&"reference")
    )))
}
