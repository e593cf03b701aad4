//! `creel simulate-data`.

use super::fit::FitArgs;
use super::{print, terminal};
use crate::doors::api::SimulateOptions;
use crate::ground::error::Result;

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

impl Args {
    fn options(&self) -> SimulateOptions {
        let mut options = SimulateOptions::default();
        for name in &self.study.model {
            options = options.model(name);
        }
        if self.exact {
            options = options.exact();
        }
        if self.from_priors {
            options = options.from_priors();
        }
        options
    }
}

pub fn run(args: Args) -> Result<()> {
    let watch = terminal::watch();
    let ready = args.study.study().ready_to_simulate(&args.options(), &watch)?;
    let output = ready.claim(&args.study.folder(&format!("{}-data", ready.name())))?;
    let data = ready.run(&watch)?;
    let study = data.write_claimed(&output, &watch)?;
    let rows: Vec<Vec<String>> =
        data.tables().into_iter().map(|(name, table)| vec![name, table.num_rows().to_string()]).collect();
    print::table(&["data", "observations"].map(String::from), &rows, 1);
    if let Some(warning) = data.impossible_catch() {
        print::note(format!("warning: {warning}"));
    }
    print::line(format!(
        "The true values are in {}. To fit the data: creel fit {}",
        output.path("truth.csv").display(),
        study.display()
    ));
    Ok(())
}
