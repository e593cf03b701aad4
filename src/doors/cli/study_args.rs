//! The flags that every command which reads a study shares.

use std::path::{Path, PathBuf};

use crate::doors::api::Study;
use crate::engine::{Backend, Engine, Plan};
use crate::ground::error::{Error, Result};
use crate::model::study::{Keep, MAX_REPLICATES, Overrides};

use super::{print, terminal};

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
        let mut study = Study::from_file(&self.study);
        study.overrides = self.overrides(None);
        study.noise.clone_from(&self.noise);
        study.replicates_flag = self.replicates;
        study
    }

    pub fn overrides(&self, keep: Option<Keep>) -> Overrides {
        let sets = self.set.iter().map(|assignment| ("--set", assignment.clone()));
        let flags = [
            self.replicates.map(|count| ("--replicates", format!("replicates={count}"))),
            self.seed.map(|seed| ("--seed", format!("seed={seed}"))),
            keep.map(|keep| ("--keep", format!("keep={}", keep.name()))),
        ];
        Overrides { rules: self.rules.clone(), assignments: sets.chain(flags.into_iter().flatten()).collect() }
    }

    /// Reads and checks the study, and prints its warnings.
    pub fn plan(&self, keep: Option<Keep>) -> Result<Plan> {
        let mut study = self.study();
        study.overrides = self.overrides(keep);
        study.plan(&terminal::watch())
    }
}

/// Where results go when no `--out` is given.
pub fn default_out(name: &str) -> PathBuf {
    let safe = name.chars().map(|c| if c.is_alphanumeric() || "-_".contains(c) { c } else { '-' }).take(100);
    Path::new("results")
        .join(Some(safe.collect::<String>()).filter(|name| !name.is_empty()).unwrap_or_else(|| "study".into()))
}

#[derive(clap::Args, Clone, Debug)]
pub struct EngineArgs {
    /// Where to simulate
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
    /// The GPUs to use, by their numbers in `creel devices` [default: the best one]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    pub adapters: Vec<usize>,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

/// Call before any other work, which would start the threads.
pub fn start_threads(threads: Option<u16>) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0).into()).build_global();
    pool.map_err(|cause| Error::new(format!("cannot start the threads: {cause}")).help("ask for fewer with --threads"))
}

impl EngineArgs {
    pub fn open<'p>(&self, plan: &'p Plan) -> Result<Engine<'p>> {
        let engine = Engine::open(plan, self.backend, &self.adapters)?;
        engine.notes.iter().for_each(|note| print::note(format!("note: {note}")));
        Ok(engine)
    }
}
