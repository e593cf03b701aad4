//! `creel fit`.

use std::path::PathBuf;

use super::study_args::{default_out, start_threads};
use super::{print, terminal};
use crate::doors::api::{Fit, FitFolder, FitOptions, Study};
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::fit::sheets::{self, Sheet};
use crate::jobs::fit::{GradientCheck, Wanted, draws_from};

/// A setting with more yearly parameters than this is left to the files.
const MAX_SHOWN: usize = 15;

/// The flags that `fit` and `simulate-data` share.
#[derive(clap::Args)]
pub struct FitArgs {
    /// A study with a [fit] table, or a folder that holds a fit.toml
    study: PathBuf,
    /// The directory to write in [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Use only this operating model; may be repeated
    #[arg(long, value_name = "NAME")]
    pub model: Vec<String>,
    /// The seed of every random draw
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..1 << 53))]
    seed: Option<u64>,
    /// Change one key of the study, as in fit.data.cpue.weight=0.5; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Replace what the directory holds
    #[arg(long)]
    force: bool,
}

impl FitArgs {
    pub fn study(&self) -> Study {
        let file = if self.study.is_dir() { self.study.join("fit.toml") } else { self.study.clone() };
        let mut study = Study::from_file(file);
        for assignment in &self.set {
            study = study.assign("--set", assignment.clone());
        }
        if let Some(seed) = self.seed {
            study = study.assign("--seed", format!("seed={seed}"));
        }
        study
    }

    /// Where to write. By default the folder has this `name`.
    pub fn folder(&self, name: &str) -> FitFolder {
        let folder = FitFolder::new(self.out.clone().unwrap_or_else(|| default_out(name)));
        if self.force { folder.force() } else { folder }
    }
}

/// Fit operating models to data, and write a study with their uncertainty
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: FitArgs,
    /// Take the draws from the posterior, with NUTS [default: from the normal approximation, if it holds]
    #[arg(long, group = "method")]
    sample: bool,
    /// Take the draws from refits to resampled index residuals
    #[arg(long, group = "method")]
    bootstrap: bool,
    /// Carry only the best fit into the written study
    #[arg(long, group = "method", conflicts_with = "draws")]
    point: bool,
    /// Draws for each operating model, over all chains [default: 1000; 4000 with --sample]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=100_000))]
    draws: Option<u32>,
    /// Chains, which run in parallel
    #[arg(long, value_name = "N", default_value_t = FitOptions::SAMPLING.chains as u32, requires = "sample", value_parser = clap::value_parser!(u32).range(1..=64))]
    chains: u32,
    /// Draws in each chain that tune the sampler and are not kept
    #[arg(long, value_name = "N", default_value_t = FitOptions::SAMPLING.warmup as u32, requires = "sample", value_parser = clap::value_parser!(u32).range(20..=100_000))]
    warmup: u32,
    /// The sampler's aim for acceptance; higher takes smaller steps
    #[arg(long, value_name = "SHARE", default_value_t = FitOptions::SAMPLING.target_accept, requires = "sample", value_parser = acceptance)]
    target_accept: f64,
    /// Refit N times, with one more year of data left out each time, and give Mohn's rho
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100))]
    retro: Option<u32>,
    /// Profile the likelihood over a parameter; may be repeated
    #[arg(long, value_name = "PARAMETER[=FROM:TO]")]
    profile: Vec<Wanted>,
    /// The most steps of the search in each phase
    #[arg(long, value_name = "N", default_value_t = FitOptions::ITERATIONS as u32, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    iterations: u32,
    /// Compare the gradient with finite differences, time both, and stop
    #[arg(long, conflicts_with_all = ["method", "retro", "profile", "draws"])]
    check_gradient: bool,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
}

fn acceptance(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.5..=0.999).contains(share)).ok_or("give 0.5 to 0.999")
}

impl Args {
    fn options(&self) -> FitOptions {
        let mut options = FitOptions::default().iterations(self.iterations as usize);
        for name in &self.study.model {
            options = options.model(name);
        }
        if self.sample {
            options = options.sample().chains(self.chains as usize).warmup(self.warmup as usize);
            options = options.target_accept(self.target_accept);
        } else if self.bootstrap {
            options = options.bootstrap();
        } else if self.point {
            options = options.point();
        }
        if let Some(draws) = self.draws {
            options = options.draws(draws as usize);
        }
        if let Some(peels) = self.retro {
            options = options.retro(peels as usize);
        }
        for wanted in &self.profile {
            options = match wanted.range {
                Some((from, to)) => options.profile_between(&wanted.name, from, to),
                None => options.profile(&wanted.name),
            };
        }
        options
    }
}

pub fn run(args: Args) -> Result<()> {
    start_threads(args.threads)?;
    let watch = terminal::watch();
    let ready = args.study.study().ready_to_fit(&args.options(), &watch)?;
    if args.check_gradient {
        for check in ready.gradient_checks() {
            show_gradient(&check);
            check.verdict?;
        }
        return Ok(());
    }
    let folder = args.study.folder(ready.name());
    let folder = if args.no_report { folder } else { folder.report() };
    let output = ready.claim(&folder)?;
    let fit = ready.run(&watch)?;
    show(&fit);
    let study = fit.write_claimed(&output, &folder, &watch)?;
    print::line(format!("See {}. To project from this fit: creel run {}", folder.look().display(), study.display()));
    Ok(())
}

/// Prints the main results, and then what is to be said of them.
fn show(fit: &Fit) {
    let models = &fit.models;
    let (title, hidden): (String, &[&str]) = if models.iter().any(|model| model.shown.is_of_sample) {
        ("Posterior medians, with standard deviations and quantiles".into(), &["lower", "upper", "q50"])
    } else if models.iter().any(|model| model.has_own_quantiles()) {
        (format!("Estimates, with quantiles from {}", draws_from(models)), &["lower", "upper"])
    } else {
        ("Estimates, with 90% intervals".into(), &["q05", "q50", "q95"])
    };
    let estimates = sheets::estimates(models, |model, position| !model.is_one_of_more_than(MAX_SHOWN, position));
    show_table(&title, estimates, &[hidden, &["kind", "q25", "q75", "ess_tail", "mode"]].concat());
    show_table("Likelihood", sheets::likelihood(models), &[]);
    show_table("Peaks of the quantiles of equilibrium yield", sheets::yield_peaks(models), &[]);
    show_table("Retrospective bias", sheets::mohn(models), &[]);
    show_table("In all", sheets::totals(models), &[]);
    for finding in fit.findings() {
        print::note(format!("{}: {}", finding.level.word(), finding.text));
    }
}

/// Prints `sheet` without its `dropped` columns, if it has any rows.
fn show_table(title: &str, sheet: Sheet, dropped: &[&str]) {
    let sheet = sheet.trimmed(dropped);
    let Some(first) = sheet.rows.first() else { return };
    let text_columns = first.iter().take_while(|cell| cell.is_string()).count();
    let header: Vec<String> = sheet.header().into_iter().map(String::from).collect();
    let rows: Vec<Vec<String>> = sheet.texts(words::number).collect();
    print::line(title);
    print::table(&header, &rows, text_columns);
    print::line("");
}

fn show_gradient(check: &GradientCheck) {
    let mut rows = Vec::new();
    for slope in &check.slopes {
        rows.push(vec![
            slope.parameter.clone(),
            format!("{:.6e}", slope.exact),
            format!("{:.6e}", slope.differenced),
            format!("{:.1e}", slope.error()),
        ]);
    }
    print::table(&["parameter", "gradient", "differences", "error"].map(String::from), &rows, 1);
    print::line(format!(
        "Microseconds: {:.1} for a plain evaluation, {:.1} for a recorded one, {:.1} for a gradient.",
        check.plain_seconds * 1e6,
        check.recorded_seconds * 1e6,
        check.gradient_seconds * 1e6
    ));
}
