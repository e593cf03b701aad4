//! The shell script that submits the jobs.

use std::path::Path;

use super::gpus::{self, Options};
use super::{Args, SHARDS};
use crate::doors::cli::run::ResultsArgs;
use crate::doors::cli::study_args::StudyArgs;
use crate::engine::Backend;
use crate::ground::error::{Error, Result};

/// Shards with no merge to follow, or only some of them, are of no use, so a refusal takes back what went before it.
const TAKE_BACK: &str = r#"jobs=
take_back() {
    [ -n "$jobs" ] || return 0
    # shellcheck disable=SC2086  # a word for each job
    if scancel $jobs; then
        echo "Cancelled the shards that were already submitted, as job$jobs. If any had begun, submit again with --resume." >&2
    else
        echo "Shards are still queued as job$jobs, with no merge to follow; cancel them with scancel." >&2
    fi
}
trap take_back EXIT
"#;

/// `text` as one word of the shell, whatever it holds.
fn quoted(text: &str) -> String {
    let plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_=./:,%".contains(c));
    if plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

fn words(words: impl IntoIterator<Item = String>) -> String {
    words.into_iter().map(|word| quoted(&word)).collect::<Vec<_>>().join(" ")
}

pub fn absolute(path: &Path) -> Result<String> {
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
pub fn script(args: &Args, out: &str) -> Result<String> {
    let binary =
        std::env::current_exe().map_err(|cause| Error::new(format!("cannot find the creel binary: {cause}")))?;
    let options = Options::split(&args.sbatch);
    let jobs = Jobs { args, creel: absolute(&binary)?, out, options };
    if out.contains('\\') {
        let error = Error::new(format!("Slurm cannot write logs in {out}, as it has a backslash"));
        return Err(error.help("choose another --out"));
    }

    let mut script = String::from("#!/bin/sh\nset -eu\ncommand -v sbatch >/dev/null || exit 127\n");
    script += &format!("cd {}\n", quoted(&absolute(Path::new("."))?));
    if args.writing.force && !args.writing.resume {
        script += &format!("{}\n", jobs.clear()?);
    }
    script += &format!("mkdir -p {}\n", quoted(&jobs.logs()));
    script += TAKE_BACK;
    for before in (0..args.shards).step_by(args.array_size as usize) {
        // A throttle holds within one array, so each waits for the one before.
        let after = if before > 0 && args.at_once.is_some() { " --dependency=\"afterany:$shards\"" } else { "" };
        script += &format!("shards=$({}{after})\n", jobs.submit_array(before)?);
        // On a federation of clusters the job's number is followed by the cluster's name.
        script += "shards=${shards%%;*}\njobs=\"$jobs $shards\"\n";
    }
    script += &format!("unset {}\n", gpus::VARIABLES.join(" "));
    script += &format!("merge=$({} --dependency=\"afterok$(echo \"$jobs\" | tr ' ' :)\")\n", jobs.submit_merge());
    script += "trap - EXIT\n";
    script += "printf 'Submitted shards as job%s, and their merge as job %s.\\nResults will be in %s\\n' ";
    script += &format!("\"$jobs\" \"${{merge%%;*}}\" {}\n", quoted(out));
    Ok(script)
}

/// Words the commands of the script.
struct Jobs<'a> {
    args: &'a Args,
    /// Both paths are absolute.
    creel: String,
    out: &'a str,
    options: Options,
}

impl Jobs<'_> {
    fn logs(&self) -> String {
        format!("{}/logs", self.out)
    }

    fn quoted_shards(&self) -> String {
        quoted(&format!("{}/{SHARDS}", self.out))
    }

    /// Submits the array that follows so many shards. Its tasks count from 1, as Slurm limits their numbers.
    fn submit_array(&self, before: u32) -> Result<String> {
        let args = self.args;
        let tasks = args.array_size.min(args.shards - before);
        let throttle = args.at_once.map_or(String::new(), |most| format!("%{most}"));
        // Slurm may otherwise meet a request for two GPUs with one on each of two nodes.
        let mut own = vec![format!("--array=1-{tasks}{throttle}"), "--nodes=1".into()];
        own.extend(flag("gpus", args.gpus.as_ref()));
        own.extend(args.sbatch.iter().cloned());
        let log = if before == 0 { "shard-%a".into() } else { format!("shard-{before}+%a") };
        Ok(self.sbatch("shard", &log, own, &self.run(before)?))
    }

    fn submit_merge(&self) -> String {
        let own = [&["--kill-on-invalid-dep=yes".to_owned()], &self.options.without_gpus[..], &self.args.merge_sbatch];
        self.sbatch("merge", "merge", own.concat(), &self.merge())
    }

    /// What each task runs, in the array that follows so many shards.
    fn run(&self, before: u32) -> Result<String> {
        let args = self.args;
        // Every field is named, so that a new flag of `run` cannot be left behind.
        let StudyArgs { study, rules, replicates, seed, noise, set } = &args.study;
        let ResultsArgs { out: _, keep } = &args.results;
        let has_gpus = args.gpus.as_deref().is_some_and(gpus::is_some)
            || self.options.ask_for_gpus
            || gpus::are_asked_by_variable();
        let backend = match args.backend {
            Backend::Auto if has_gpus => Backend::Gpu,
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
            args.commands.allow_commands.then(|| "--allow-commands".into()),
        ];
        let mut run = vec![self.creel.clone(), "run".into(), absolute(study)?];
        run.extend(flags.into_iter().flatten());
        run.extend(set.iter().map(|change| format!("--set={change}")));
        let task = if before == 0 {
            "\"$SLURM_ARRAY_TASK_ID\"".into()
        } else {
            format!("$(({before} + SLURM_ARRAY_TASK_ID))")
        };
        Ok(format!("exec {} --resume --shard {task}/{} --out {}/{task}", words(run), args.shards, self.quoted_shards()))
    }

    /// The shards are named by number, as their folder may hold other things.
    fn merge(&self) -> String {
        let report = if self.args.writing.no_report { " --no-report" } else { "" };
        let commands = if self.args.commands.allow_commands { " --allow-commands" } else { "" };
        format!(
            "cd {} && exec {} merge $(seq {}) --out {} --force{report}{commands}",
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
        format!("sbatch --parsable --requeue --open-mode=append {} \\\n    --wrap={}", words(options), quoted(command))
    }
}
