//! The flags that every command which reads a study shares.

use std::path::{Path, PathBuf};

use crate::doors::api::{Results, Study};
use crate::engine::Backend;
use crate::ground::error::{Error, Result};
use crate::model::study::{Keep, MAX_REPLICATES, Overrides};

#[derive(clap::Args, Clone, Debug)]
pub struct StudyArgs {
    /// The study, a TOML or JSON file
    pub study: PathBuf,
    /// A file whose rules, and measures if it has any, replace the study's
    #[arg(long, value_name = "FILE")]
    pub rules: Option<PathBuf>,
    /// Replicates for each operating model
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_REPLICATES as u64))]
    pub replicates: Option<u64>,
    /// The seed of every random draw
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..1 << 53))]
    pub seed: Option<u64>,
    /// A table of draws to use, which also sets the number of replicates
    #[arg(long, value_name = "FILE")]
    pub noise: Option<PathBuf>,
    /// Change one key of the study, as in recruitment.sd=0.4; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl StudyArgs {
    /// The study with every flag applied.
    pub fn study(&self) -> Study {
        self.keeping(None)
    }

    /// The same, for a command that has `--keep`.
    pub fn keeping(&self, keep: Option<Keep>) -> Study {
        let mut study = Study::from_file(&self.study);
        study.overrides = self.overrides(keep);
        study.replicates_flag = self.replicates;
        match &self.noise {
            Some(noise) => study.noise_file(noise),
            None => study,
        }
    }

    fn overrides(&self, keep: Option<Keep>) -> Overrides {
        let mut assignments: Vec<_> = self.set.iter().map(|assignment| ("--set", assignment.clone())).collect();
        if let Some(count) = self.replicates {
            assignments.push(("--replicates", format!("replicates={count}")));
        }
        if let Some(seed) = self.seed {
            assignments.push(("--seed", format!("seed={seed}")));
        }
        if let Some(keep) = keep {
            assignments.push(("--keep", format!("keep={}", keep.name())));
        }
        Overrides { rules: self.rules.clone(), assignments }
    }
}

/// Where results go when no `--out` is given.
pub fn default_out(name: &str) -> PathBuf {
    let made_safe = |c: char| if c.is_alphanumeric() || "-_".contains(c) { c } else { '-' };
    let safe: String = name.chars().map(made_safe).take(100).collect();
    Path::new("results").join(if safe.is_empty() { "study" } else { &safe })
}

#[derive(clap::Args, Clone, Debug)]
pub struct EngineArgs {
    /// Where to simulate
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
    /// The GPUs to use, by their numbers in `creel devices` [default: the best one, or those that Slurm gave]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    pub adapters: Vec<usize>,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    #[command(flatten)]
    commands: CommandArgs,
}

/// The flag of every command that may have to fit an estimator.
#[derive(clap::Args, Clone, Debug)]
pub struct CommandArgs {
    /// Let the study's estimators run their commands, which can do all that you can
    #[arg(long)]
    pub allow_commands: bool,
}

impl CommandArgs {
    pub fn study(&self, study: Study) -> Study {
        if self.allow_commands { study.allow_commands() } else { study }
    }

    /// Opens the finished run in `directory`.
    pub fn open(&self, directory: &Path) -> Result<Results> {
        Results::open(directory).map(|results| if self.allow_commands { results.allow_commands() } else { results })
    }
}

/// Call before any other work, which would start the threads.
pub fn start_threads(threads: Option<u16>) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0).into()).build_global();
    pool.map_err(|cause| Error::new(format!("cannot start the threads: {cause}")).help("ask for fewer with --threads"))
}

impl EngineArgs {
    /// Starts the threads, and sets where `study` is simulated.
    pub fn start(&self, study: Study) -> Result<Study> {
        start_threads(self.threads)?;
        Ok(self.commands.study(study).backend(self.backend).adapters(&self.adapters))
    }
}
