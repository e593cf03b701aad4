//! `creel fit`.

use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::print;
use super::study_args::{default_out, start_threads};
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::jobs::fit::{self, Fit, GradientCheck, Method, Options, Problem, Sampling, Wanted};
use crate::model::study::{Overrides, Study};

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
    model: Vec<String>,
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
    pub fn load(&self) -> Result<Study> {
        let sets = self.set.iter().map(|assignment| ("--set", assignment.clone()));
        let assignments = sets.chain(self.seed.map(|seed| ("--seed", format!("seed={seed}")))).collect();
        let path = if self.study.is_dir() { &self.study.join("fit.toml") } else { &self.study };
        let mut study = Study::load(path, &Overrides { rules: None, assignments })?;
        if !self.model.is_empty() {
            fit::keep_models(&mut study, &self.model).map_err(|error| error.at("--model"))?;
        }
        Ok(study)
    }

    /// Where `command` is to write, once that is known to be free. By default the directory has this `name`.
    pub fn claim(&self, command: &str, study: &Study, name: &str) -> Result<Output> {
        fit::claim(command, &self.out.clone().unwrap_or_else(|| default_out(name)), study, self.force)
    }
}

pub fn print_notes(notes: Vec<String>) {
    for note in notes {
        print::note(format!("note: {note}"));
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
    #[arg(long, value_name = "N", default_value_t = 4, requires = "sample", value_parser = clap::value_parser!(u32).range(1..=64))]
    chains: u32,
    /// Draws in each chain that tune the sampler and are not kept
    #[arg(long, value_name = "N", default_value_t = 300, requires = "sample", value_parser = clap::value_parser!(u32).range(20..=100_000))]
    warmup: u32,
    /// The sampler's aim for acceptance; higher takes smaller steps
    #[arg(long, value_name = "SHARE", default_value_t = 0.8, requires = "sample", value_parser = acceptance)]
    target_accept: f64,
    /// Refit N times, with one more year of data left out each time, and give Mohn's rho
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100))]
    retro: Option<u32>,
    /// Profile the likelihood over a parameter; may be repeated
    #[arg(long, value_name = "PARAMETER[=FROM:TO]")]
    profile: Vec<Wanted>,
    /// The most steps of the search in each phase
    #[arg(long, value_name = "N", default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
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
    fn options(&self) -> Result<Options> {
        let sampling =
            Sampling { chains: self.chains as usize, warmup: self.warmup as usize, target_accept: self.target_accept };
        let chosen = [
            (self.sample, Method::Posterior(sampling)),
            (self.bootstrap, Method::Bootstrap),
            (self.point, Method::Point),
        ];
        let draws = self.draws.unwrap_or(if self.sample { 4000 } else { 1000 }) as usize;
        if self.sample && draws < 10 * sampling.chains {
            let error = Error::new(format!("{draws} draws are too few for {} chains", sampling.chains));
            return Err(error.at("--draws").help("give 10 or more for each chain; hundreds are usual"));
        }
        Ok(Options {
            method: chosen.into_iter().find_map(|(on, method)| on.then_some(method)).unwrap_or(Method::Normal),
            draws,
            iterations: self.iterations as usize,
            retro: self.retro.unwrap_or(0) as usize,
            profiles: self.profile.clone(),
        })
    }
}

pub fn run(args: Args) -> Result<()> {
    start_threads(args.threads)?;
    let (options, study) = (args.options()?, args.study.load()?);
    let problems = fit::read(&study, &options)?;
    print_notes(fit::table_notes(&study));
    if args.check_gradient {
        return problems.iter().try_for_each(check_gradient);
    }
    let output = args.study.claim("fit", &study, &study.name)?;
    let fits = fit::run(problems, &options, study.seed, &progress)?;
    fit::show(&fits);
    for fit in &fits {
        let whose = if fits.len() > 1 { format!("in {}, ", fit.name()) } else { String::new() };
        for finding in &fit.findings {
            print::note(format!("{}: {whose}{}", finding.level.word(), finding.text));
        }
    }
    fit::write(&output, &study, &fits, !args.no_report)?;
    print_notes(output.remove_stale()?);
    conclude(&fits, output.folder(), !args.no_report)
}

fn conclude(fits: &[Fit], out: &Path, with_report: bool) -> Result<()> {
    let look = if with_report { out.join("report.html") } else { out.to_owned() };
    if !fits.iter().all(Fit::is_usable) {
        let error = Error::new("this fit should not be used, so no study was written");
        return Err(error.help(format!("mend what failed above; {} shows how far it got", look.display())));
    }
    print::line(format!(
        "See {}. To project from this fit: creel run {}",
        look.display(),
        out.join("study.toml").display()
    ));
    Ok(())
}

fn progress(task: &'static str, steps: usize) -> Box<dyn Fn() + Sync> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(steps as u64).with_style(style).with_message(task).with_finish(ProgressFinish::AndClear);
    Box::new(move || bar.inc(1))
}

fn check_gradient(problem: &Problem) -> Result<()> {
    const TOLERANCE: f64 = 1e-4;
    let check = GradientCheck::at_start(problem);
    let named = || problem.parameters.iter().map(|parameter| &parameter.name).zip(check.slopes.iter().copied());
    let row = |(name, slopes): (&String, [f64; 2])| {
        vec![
            name.clone(),
            format!("{:.6e}", slopes[0]),
            format!("{:.6e}", slopes[1]),
            format!("{:.1e}", GradientCheck::error(slopes)),
        ]
    };
    print::table(
        &["parameter", "gradient", "differences", "error"].map(String::from),
        &named().map(row).collect::<Vec<_>>(),
        1,
    );
    let [plain, value, gradient] = check.seconds.map(|seconds| seconds * 1e6);
    print::line(format!(
        "Microseconds: {plain:.1} for a plain evaluation, {value:.1} for a recorded one, {gradient:.1} for a gradient."
    ));
    match named().find(|&(_, slopes)| GradientCheck::error(slopes) > TOLERANCE) {
        None => Ok(()),
        Some((name, _)) => Err(problem.model.blame(
            Error::new(format!("the gradient by `{name}` differs from finite differences"))
                .help("the objective has a step or a corner near the start; try another start, or a smooth formula"),
        )),
    }
}
