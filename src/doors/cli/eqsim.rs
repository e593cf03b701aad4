//! `creel eqsim`.

use std::path::PathBuf;

use super::study_args::{EngineArgs, StudyArgs, default_out};
use super::{print, terminal};
use crate::doors::api::{Eqsim, EqsimOptions, Replace};
use crate::ground::error::Result;
use crate::ground::words::number;
use crate::jobs::eqsim::{ModelPoints, Options};

/// Simulate ICES's reference points: Fmsy, Fp05, Flim and MSY Btrigger
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The limit SSB [default: `blim` under [reference]]
    #[arg(long, value_name = "TONNES")]
    blim: Option<f64>,
    /// The precautionary SSB [default: `bpa` under [reference], or 1.4 times Blim]
    #[arg(long, value_name = "TONNES")]
    bpa: Option<f64>,
    /// The SSB under which F falls [default: the MSY Btrigger that is found]
    #[arg(long, value_name = "TONNES")]
    btrigger: Option<f64>,
    /// EqSim's Fcv: the sd of each year's new error in log F
    #[arg(long, value_name = "CV", default_value_t = Options::default().f_cv)]
    f_cv: f64,
    /// EqSim's Fphi: the autocorrelation of that error
    #[arg(long, value_name = "PHI", default_value_t = Options::default().f_phi, allow_negative_numbers = true)]
    f_phi: f64,
    /// EqSim's SSBcv: the sd of the error in the log SSB that is held against the trigger
    #[arg(long, value_name = "CV", default_value_t = Options::default().ssb_cv)]
    ssb_cv: f64,
    /// The highest target F
    #[arg(long, value_name = "F", default_value_t = Options::default().max_f)]
    max_f: f64,
    /// How many targets, from 0 to there
    #[arg(long, value_name = "N", default_value_t = Options::default().values)]
    values: usize,
    /// The years for which each is fished
    #[arg(long, value_name = "N", default_value_t = Options::default().years)]
    years: usize,
    /// How many of the last of them are pooled
    #[arg(long, value_name = "N", default_value_t = Options::default().pooled_years)]
    pooled_years: usize,
    /// The directory to write [default: results/NAME-eqsim]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace files that have been changed, or are not creel's
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    engine: EngineArgs,
}

pub fn run(args: Args) -> Result<()> {
    let Args { blim, bpa, btrigger, f_cv, f_phi, ssb_cv, max_f, values, years, pooled_years, .. } = args;
    let options =
        EqsimOptions(Options { blim, bpa, btrigger, f_cv, f_phi, ssb_cv, max_f, values, years, pooled_years });
    let study = args.engine.start(args.study.study())?;
    let loaded = study.load()?;
    let out = args.out.unwrap_or_else(|| default_out(&format!("{}-eqsim", loaded.name)));
    let replace = Replace::with_force(args.force);
    Eqsim::claim(&out, replace)?;
    let eqsim = study.eqsim_of(&loaded, &options, &terminal::watch())?;
    eqsim.found.models.iter().for_each(print_model);
    for file in eqsim.write(&out, replace)? {
        print::line(file.display().to_string());
    }
    Ok(())
}

fn print_model(model: &ModelPoints) {
    print::line(format!("Operating model {}\n", model.name));
    let shown = |value: f64| if value.is_nan() { "-".to_owned() } else { number(value) };
    let rows = model
        .points
        .iter()
        .map(|point| vec![point.name.into(), point.meaning.into(), shown(point.value), shown(point.se)]);
    print::table(&["point", "meaning", "value", "se"].map(String::from), &Vec::from_iter(rows), 2);
    for note in &model.notes {
        print::line(format!("{note}."));
    }
    print::line("");
}
