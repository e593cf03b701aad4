//! `creel submit`: a Slurm job array of shards, and a job that merges them.

use std::path::Path;
use std::process::Command;

use super::run::{ResultsArgs, WritingArgs};
use super::study_args::StudyArgs;
use super::{print, terminal};
use crate::engine::Backend;
use crate::ground::error::{Error, Result};
use crate::ground::files::Inputs;
use crate::jobs::run::Size;
use crate::store::{Directory, JOURNAL, Setup};

const SHARDS: &str = "shards";

/// Run a study on a Slurm cluster, in shards that are then merged
#[derive(clap::Args)]
#[command(mut_arg("out", |arg| arg.help("The directory for the results, which every node must see [default: results/NAME]")))]
#[command(mut_arg("resume", |arg| arg.help("Submit again, keeping the shards' finished work")))]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The tasks of the job array
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    shards: u32,
    #[command(flatten)]
    results: ResultsArgs,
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
    #[command(flatten)]
    writing: WritingArgs,
    /// Throw away the shards' work, and submit nothing. The script starts with this under --force
    #[arg(long, hide = true)]
    clear_shards: bool,
}

pub fn run(args: Args) -> Result<()> {
    if let Some(out) = args.results.out.as_ref().filter(|_| args.clear_shards) {
        return clear_shards(&out.join(SHARDS));
    }
    let watch = terminal::watch();
    let plan = args.study.keeping(args.results.keep).plan(&watch)?;
    plan.check_runnable()?;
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

/// `--name=value`, if there is a value.
fn flag(name: &str, value: Option<impl std::fmt::Display>) -> Option<String> {
    value.map(|value| format!("--{name}={value}"))
}

/// Each job can be run again at any point: a shard resumes, and the merge starts over.
fn script(args: &Args, out: &str) -> Result<String> {
    let binary =
        std::env::current_exe().map_err(|cause| Error::new(format!("cannot find the creel binary: {cause}")))?;
    let jobs = Jobs { args, creel: absolute(&binary)?, out };
    if out.contains('\\') {
        let error = Error::new(format!("Slurm cannot write logs in {out}, as it has a backslash"));
        return Err(error.help("choose another --out"));
    }
    let mut array = vec![format!("--array=1-{}", args.shards)];
    array.extend(flag("gpus", args.gpus.as_ref()));
    let shards = jobs.sbatch("shard", "shard-%a", array, &jobs.run()?);
    let merge = jobs.sbatch("merge", "merge", vec!["--kill-on-invalid-dep=yes".into()], &jobs.merge());

    let mut script = String::from("#!/bin/sh\nset -eu\ncommand -v sbatch >/dev/null || exit 127\n");
    script += &format!("cd {}\n", quoted(&absolute(Path::new("."))?));
    if args.writing.force && !args.writing.resume {
        script += &format!("{}\n", jobs.clear()?);
    }
    script += &format!("mkdir -p {}\n", quoted(&jobs.logs()));
    script += &format!("shards=$({shards})\n");
    // On a federation of clusters the job's number is followed by the cluster's name.
    script += "shards=${shards%%;*}\n";
    script += &format!("merge=$({merge} --dependency=\"afterok:$shards\")\n");
    script += "printf 'Submitted shards as job %s, and their merge as job %s.\\nResults will be in %s\\n' ";
    script += &format!("\"$shards\" \"${{merge%%;*}}\" {}\n", quoted(out));
    Ok(script)
}

/// Words the commands of the script.
struct Jobs<'a> {
    args: &'a Args,
    /// Both paths are absolute.
    creel: String,
    out: &'a str,
}

impl Jobs<'_> {
    fn logs(&self) -> String {
        format!("{}/logs", self.out)
    }

    fn quoted_shards(&self) -> String {
        quoted(&format!("{}/{SHARDS}", self.out))
    }

    /// What each task of the array runs.
    fn run(&self) -> Result<String> {
        let args = self.args;
        // Every field is named, so that a new flag of `run` cannot be left behind.
        let StudyArgs { study, rules, replicates, seed, noise, set } = &args.study;
        let ResultsArgs { out: _, keep } = &args.results;
        let backend = match args.backend {
            Backend::Auto if args.gpus.is_some() => Backend::Gpu,
            Backend::Auto => Backend::Cpu,
            chosen => chosen,
        };
        let flags = [
            flag("rules", rules.as_deref().map(absolute).transpose()?),
            flag("noise", noise.as_deref().map(absolute).transpose()?),
            flag("replicates", *replicates),
            flag("seed", *seed),
            flag("keep", keep.map(|keep| keep.name())),
            flag("backend", Some(backend.name())),
            flag("threads", Some(args.cpus)),
        ];
        let mut run = vec![self.creel.clone(), "run".into(), absolute(study)?];
        run.extend(flags.into_iter().flatten());
        run.extend(set.iter().map(|change| format!("--set={change}")));
        let task = "\"$SLURM_ARRAY_TASK_ID\"";
        Ok(format!("exec {} --resume --shard {task}/{} --out {}/{task}", words(run), args.shards, self.quoted_shards()))
    }

    /// The shards are named by number, as their folder may hold other things.
    fn merge(&self) -> String {
        let report = if self.args.writing.no_report { " --no-report" } else { "" };
        format!(
            "cd {} && exec {} merge $(seq {}) --out {} --force{report}",
            self.quoted_shards(),
            quoted(&self.creel),
            self.args.shards,
            quoted(self.out)
        )
    }

    fn clear(&self) -> Result<String> {
        Ok(words([
            self.creel.clone(),
            "submit".into(),
            absolute(&self.args.study.study)?,
            format!("--shards={}", self.args.shards),
            format!("--out={}", self.out),
            "--clear-shards".into(),
        ]))
    }

    /// Submits `command` as the job `name`, with its `own` options beside the usual ones.
    fn sbatch(&self, name: &str, log: &str, own: Vec<String>, command: &str) -> String {
        let args = self.args;
        let mut options = vec![
            format!("--job-name=creel-{name}"),
            format!("--output={}/{log}.log", self.logs().replace('%', "%%")),
            format!("--cpus-per-task={}", args.cpus),
        ];
        options.extend(flag("partition", args.partition.as_ref()));
        options.extend(flag("time", args.time.as_ref()));
        options.extend(own);
        options.extend(args.sbatch.iter().cloned());
        format!("sbatch --parsable --requeue --open-mode=append {} \\\n    --wrap={}", words(options), quoted(command))
    }
}
