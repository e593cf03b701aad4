//! `creel simulate-data`.

use super::fit::{FitArgs, print_notes};
use super::print;
use crate::ground::error::Result;
use crate::jobs::fit::{Problem, Simulation, simulate, table_notes};

/// Simulate a fit's data from a known model, to test the fit on
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: FitArgs,
    /// Give the expected values, with no error
    #[arg(long)]
    exact: bool,
    /// Draw the true parameters from their priors, and the deviations from their penalty
    #[arg(long)]
    from_priors: bool,
}

pub fn run(args: Args) -> Result<()> {
    let study = args.study.load()?;
    let model = &study.models[0];
    let problem = Problem::read(&study, model, true).map_err(|error| model.blame(error))?;
    print_notes(table_notes(&study));
    for finding in &problem.findings {
        print::note(format!("{}: {}", finding.level.word(), finding.text));
    }
    if study.models.len() > 1 {
        print::note(format!("note: the data are simulated from {} alone; choose another with --model", model.name));
    }
    let out = args.study.claim("simulate-data", &study, &format!("{}-data", study.name))?;
    let impossible = simulate(&study, &problem, Simulation { exact: args.exact, draw: args.from_priors }, &out)?;
    print_notes(out.remove_stale()?);
    let rows: Vec<Vec<String>> =
        problem.data.iter().map(|set| vec![set.name.clone(), set.observations.len().to_string()]).collect();
    print::table(&["data", "observations"].map(String::from), &rows, 1);
    if let Some(year) = impossible.first() {
        print::note(format!("warning: the true stock cannot give the catch of {year}, so a fit may not recover it"));
    }
    print::line(format!(
        "The true values are in {}. To fit the data: creel fit {}",
        out.path("truth.csv").display(),
        out.path("fit.toml").display()
    ));
    Ok(())
}
