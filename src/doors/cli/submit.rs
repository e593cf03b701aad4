//! `creel submit`: a Slurm job array of shards, and a job that merges them.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::print;
use super::study_args::{StudyArgs, default_out};
use crate::engine::Backend;
use crate::ground::error::{Error, Result};
use crate::ground::files::Inputs;
use crate::jobs::run::Size;
use crate::model::study::Keep;
use crate::store::{Directory, JOURNAL, Setup};

const SHARDS: &str = "shards";

/// Run a study on a Slurm cluster, in shards that are then merged
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The tasks of the job array
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    shards: u32,
    /// The directory for the results, which every node must see [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How much to write [default: the study's `keep`, or models]
    #[arg(long, value_enum)]
    keep: Option<Keep>,
    /// Where to simulate; auto is gpu with --gpus, and else cpu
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
    /// Any other option for both calls of sbatch, as in --sbatch=--mem=4G; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Print the script that would submit the jobs, and do nothing
    #[arg(long, visible_alias = "dry-run")]
    print: bool,
    /// Replace what the directory holds
    #[arg(long)]
    force: bool,
    /// Submit again, keeping the shards' finished work
    #[arg(long)]
    resume: bool,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
    /// Throw away the shards' work, and submit nothing. The script starts with this under --force
    #[arg(long, hide = true)]
    clear_shards: bool,
}

pub fn run(args: Args) -> Result<()> {
    if let Some(out) = args.out.as_ref().filter(|_| args.clear_shards) {
        return clear_shards(&out.join(SHARDS));
    }
    let plan = args.study.plan(args.keep)?;
    plan.check_runnable()?;
    let out = args.out.clone().unwrap_or_else(|| default_out(&plan.study.name));
    let script = script(&args, &absolute(&out)?)?;
    if args.print {
        print::line(script.trim_end());
        return Ok(());
    }
    Size::of(&plan).check_disk(&out, 1.0, true)?;
    let setup = Setup::new(&plan, args.backend.name());
    let directory = Directory::lock_for(&setup, &out, args.force, &print::aside)?;
    directory
        .check_free(if args.resume { &[JOURNAL] } else { &[JOURNAL, SHARDS] })
        .map_err(|error| error.note("--resume goes on with unfinished shards"))?;
    drop(directory);
    match Command::new("sh")
        .args(["-c", &script])
        .status()
        .map_err(|cause| Error::new(format!("cannot start sh: {cause}")))?
        .code()
    {
        Some(0) => Ok(()),
        Some(127) => Err(Error::new("there is no sbatch here")
            .help("submit from the cluster's login node, or see the script with --print")),
        _ => Err(Error::new("sbatch refused the jobs").help("its message is above; --print shows what was asked")),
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

/// `text` as one word of the shell, whatever it holds.
fn quoted(text: &str) -> String {
    let plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_=./:,%".contains(c));
    if plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

fn words(words: impl IntoIterator<Item = String>) -> String {
    words.into_iter().map(|word| quoted(&word)).collect::<Vec<_>>().join(" ")
}

fn absolute(path: &Path) -> Result<String> {
    let full = std::path::absolute(path).map_err(|cause| Error::file("find", path, cause))?;
    full.into_os_string()
        .into_string()
        .map_err(|_| Error::new(format!("{} is not valid Unicode", path.display())).help("rename it"))
}

/// Each job can be run again at any point: a shard resumes, and the merge starts over.
fn script(args: &Args, out: &str) -> Result<String> {
    let creel = absolute(
        &std::env::current_exe().map_err(|cause| Error::new(format!("cannot find the creel binary: {cause}")))?,
    )?;
    let (study, shards, logs) = (&args.study, format!("{out}/{SHARDS}"), format!("{out}/logs"));
    if out.contains('\\') {
        return Err(
            Error::new(format!("Slurm cannot write logs in {out}, as it has a backslash")).help("choose another --out")
        );
    }
    let backend = match args.backend {
        Backend::Auto if args.gpus.is_some() => Backend::Gpu,
        Backend::Auto => Backend::Cpu,
        chosen => chosen,
    };
    let option = |flag: &str, value: Option<String>| value.map(|value| format!("--{flag}={value}"));
    let flags = [
        option("rules", study.rules.as_deref().map(absolute).transpose()?),
        option("noise", study.noise.as_deref().map(absolute).transpose()?),
        option("replicates", study.replicates.map(|count| count.to_string())),
        option("seed", study.seed.map(|seed| seed.to_string())),
        option("keep", args.keep.map(|keep| keep.name().into())),
        option("backend", Some(backend.name().into())),
        option("threads", Some(args.cpus.to_string())),
    ];
    let flags = flags.into_iter().flatten().chain(study.set.iter().map(|change| format!("--set={change}")));
    let run = words([creel.clone(), "run".into(), absolute(&study.study)?].into_iter().chain(flags));
    let run = format!(
        "exec {run} --resume --shard \"$SLURM_ARRAY_TASK_ID\"/{} --out {}/\"$SLURM_ARRAY_TASK_ID\"",
        args.shards,
        quoted(&shards)
    );
    let report = if args.no_report { " --no-report" } else { "" };
    // By number, as the folder may hold other things.
    let merge = format!(
        "cd {} && exec {} merge $(seq {}) --out {} --force{report}",
        quoted(&shards),
        quoted(&creel),
        args.shards,
        quoted(out)
    );
    let clear = words([
        creel.clone(),
        "submit".into(),
        absolute(&study.study)?,
        format!("--shards={}", args.shards),
        format!("--out={out}"),
        "--clear-shards".into(),
    ]);

    let sbatch = |name: &str, log: &str, own: Vec<String>, command: &str| {
        let usual = [
            option("job-name", Some(format!("creel-{name}"))),
            option("output", Some(format!("{}/{log}.log", logs.replace('%', "%%")))),
            option("cpus-per-task", Some(args.cpus.to_string())),
            option("partition", args.partition.clone()),
            option("time", args.time.clone()),
        ];
        let options = words(usual.into_iter().flatten().chain(own).chain(args.sbatch.iter().cloned()));
        format!("sbatch --parsable --requeue --open-mode=append {options} \\\n    --wrap={}", quoted(command))
    };
    let array =
        [Some(format!("--array=1-{}", args.shards)), option("gpus", args.gpus.clone())].into_iter().flatten().collect();
    let lines = [
        "#!/bin/sh\nset -eu\ncommand -v sbatch >/dev/null || exit 127".into(),
        format!("cd {}", quoted(&absolute(Path::new("."))?)),
        if args.force && !args.resume { clear } else { String::new() },
        format!("mkdir -p {}", quoted(&logs)),
        format!("shards=$({})", sbatch("shard", "shard-%a", array, &run)),
        // On a federation of clusters the job's number is followed by the cluster's name.
        "shards=${shards%%;*}".into(),
        format!(
            "merge=$({} --dependency=\"afterok:$shards\")",
            sbatch("merge", "merge", vec!["--kill-on-invalid-dep=yes".into()], &merge)
        ),
        format!(
            "printf 'Submitted shards as job %s, and their merge as job %s.\\nResults will be in %s\\n' \"$shards\" \"${{merge%%;*}}\" {}",
            quoted(out)
        ),
    ];
    Ok(lines.into_iter().filter(|line| !line.is_empty()).map(|line| line + "\n").collect())
}
