//! `creel submit`: a Slurm job array of shards, and a job that merges them.

mod gpus;
mod script;

use std::path::Path;
use std::process::Command;

use super::run::{ResultsArgs, WritingArgs};
use super::study_args::{CommandArgs, StudyArgs};
use super::{print, terminal};
use crate::engine::Backend;
use crate::ground::error::{Error, Result};
use crate::ground::files::Inputs;
use crate::jobs::run::Size;
use crate::store::{Directory, JOURNAL, Setup};
use script::{absolute, script};

const SHARDS: &str = "shards";

/// Run a study on a Slurm cluster, in shards that are then merged
#[derive(clap::Args)]
#[command(mut_arg("out", |arg| arg.help("The directory for the results, which every node must see [default: results/NAME]")))]
#[command(mut_arg("resume", |arg| arg.help("Submit again, keeping the shards' finished work")))]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// How many shards to cut the run into
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    shards: u32,
    /// The most shards that run at one time [default: as many as Slurm allows]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    at_once: Option<u32>,
    /// The most shards in one job array, which must be under the cluster's MaxArraySize; more take several arrays
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    array_size: u32,
    #[command(flatten)]
    results: ResultsArgs,
    /// Where to simulate; auto is gpu if the shards ask for GPUs, and else cpu
    #[arg(long, value_enum, default_value_t)]
    backend: Backend,
    /// Slurm's partition
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The time limit of each job, as sbatch takes it
    #[arg(long, value_name = "TIME")]
    time: Option<String>,
    /// The GPUs of each shard, such as 1 or a100:1
    #[arg(long, value_name = "[TYPE:]N")]
    gpus: Option<String>,
    /// The cores of each job
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=4096))]
    cpus: u16,
    /// Any other option of sbatch, as in --sbatch=--mem=4G; may be repeated. Those about GPUs are for the shards alone
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// An option of sbatch for the merge alone, as in --merge-sbatch=--partition=short; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    merge_sbatch: Vec<String>,
    /// Print the script that would submit the jobs, and do nothing
    #[arg(long, visible_alias = "dry-run")]
    print: bool,
    #[command(flatten)]
    writing: WritingArgs,
    /// Throw away the shards' work, and submit nothing. The script starts with this under --force
    #[arg(long, hide = true)]
    clear_shards: bool,
    #[command(flatten)]
    commands: CommandArgs,
}

pub fn run(args: Args) -> Result<()> {
    if let Some(out) = args.results.out.as_ref().filter(|_| args.clear_shards) {
        return clear_shards(&out.join(SHARDS));
    }
    let watch = terminal::watch();
    let plan = args.commands.study(args.study.keeping(args.results.keep)).plan(&watch)?;
    plan.check_runnable()?;
    let takes_gpu = args.backend == Backend::Gpu || (args.backend == Backend::Auto && args.gpus.is_some());
    if let Some(why) = plan.study.needs_host().filter(|_| takes_gpu) {
        return Err(Error::new(why).help("use --backend cpu, and ask for no GPUs"));
    }
    let out = args.results.directory(&plan.study.name);
    let script = script(&args, &absolute(&out)?)?;
    if args.print {
        print::line(script.trim_end());
        return Ok(());
    }
    Size::of(&plan).check_disk(&out, 1.0, true)?;
    let setup = Setup::new(&plan, args.backend.name());
    let directory = Directory::lock_for(&setup, &out, args.writing.force, &|note| watch.note(note))?;
    directory
        .check_free(if args.writing.resume { &[JOURNAL] } else { &[JOURNAL, SHARDS] })
        .map_err(|error| error.note("--resume goes on with unfinished shards"))?;
    drop(directory);
    let ended = Command::new("sh").args(["-c", &script]).status();
    match ended.map_err(|cause| Error::new(format!("cannot start sh: {cause}")))?.code() {
        Some(0) => Ok(()),
        Some(127) => Err(Error::new("there is no sbatch here")
            .help("submit from the cluster's login node, or see the script with --print")),
        _ => {
            let mut error = Error::new("sbatch refused the jobs");
            if args.shards > 1 {
                let size = args.shards.min(args.array_size);
                error = error.note(format!("if it refused an array of {size}, give a smaller --array-size"));
            }
            Err(error.help("its message is above; --print shows what was asked"))
        }
    }
}

/// Removes creel's work from each numbered directory in `shards`, and leaves whatever else is there.
fn clear_shards(shards: &Path) -> Result<()> {
    for entry in std::fs::read_dir(shards).into_iter().flatten().flatten() {
        let is_numbered = entry.file_name().to_str().is_some_and(|name| name.parse::<u32>().is_ok());
        if is_numbered && entry.path().is_dir() {
            Directory::lock(&entry.path(), true, Inputs::default(), &|_| {})?.abandon()?;
        }
    }
    Ok(())
}
