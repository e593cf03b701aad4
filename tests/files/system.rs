//! Hang-ups, full devices and short memory, as Linux gives them.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output, Stdio};

use crate::common::Scratch;
use crate::{notes, read, studies, words};

/// creel with the arguments of `command`, in a shell that has first done `setting`.
fn in_shell(scratch: &Scratch, setting: &str, command: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{setting}; exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_creel")]);
    shell.args(words(command)).current_dir(scratch.path(""));
    shell
}

/// Sends `signal` to a run once it has begun to save.
fn signalled(setting: &str, signal: &str) -> Output {
    let scratch = studies();
    let run = "run study.toml --out out --no-report --replicates 200 --batch-size 1";
    let mut child = in_shell(&scratch, setting, run).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    while !scratch.path("out/unfinished/part-0.values").exists() {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it was signalled");
        std::thread::yield_now();
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap().success());
    child.wait_with_output().unwrap()
}

#[test]
fn a_hang_up_saves_and_stops_a_run_unless_it_is_ignored() {
    let under_nohup = signalled("trap '' HUP", "HUP");
    assert!(under_nohup.status.success(), "{under_nohup:?}");

    // These tests may themselves be running under nohup.
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
    let hears_hang_ups = u64::from_str_radix(ignored.trim(), 16).unwrap() & 1 == 0;
    for signal in ["TERM"].into_iter().chain(hears_hang_ups.then_some("HUP")) {
        let stopped = signalled(":", signal);
        let error = String::from_utf8_lossy(&stopped.stderr);
        assert!(stopped.status.code() == Some(1) && error.contains("--resume"), "{signal}: {stopped:?}");
    }
}

#[test]
fn a_failed_write_to_standard_output_is_an_error_and_a_closed_pipe_is_not() {
    let scratch = studies();
    scratch.write("data.csv", "year,catch\n2023,100\n2024,120\n");
    let commands = [
        "run study.toml --out out --force --no-report",
        "advise study.toml --data data.csv --json",
        "check study.toml",
        "compare out 1 2",
        "explain out",
        "export out --out -",
        "table data.csv",
        "rules",
        "--help",
        "--version",
    ];
    for command in commands {
        let full = in_shell(&scratch, "exec >/dev/full", command).output().unwrap();
        let error = String::from_utf8_lossy(&full.stderr);
        assert!(full.status.code() == Some(1) && error.contains("standard output"), "{command}: {error}");

        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let closed = scratch.command(&words(command)).stdout(writer).output().unwrap();
        assert!(closed.status.success(), "{command}: {closed:?}");
    }
}

#[test]
fn a_run_that_would_run_out_of_memory_is_refused_at_once() {
    let scratch = studies();
    let run = "run study.toml --out out --threads 1 --replicates 100000000";
    let output = in_shell(&scratch, "ulimit -v 2000000", run).output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && error.contains("GB of memory"), "{error}");
    assert!(!scratch.path("out").exists());
}

#[test]
fn submitting_again_with_force_throws_away_only_the_shards_work() {
    let scratch = studies();
    // Stands in for Slurm, and starts nothing.
    scratch.write("bin/sbatch", "#!/bin/sh\necho 7\n");
    std::fs::set_permissions(scratch.path("bin/sbatch"), PermissionsExt::from_mode(0o755)).unwrap();
    for shard in ["1", "2"] {
        notes(&scratch, &format!("run study.toml --shard {shard}/2 --out out/shards/{shard}"));
    }
    scratch.write("out/shards/notes.txt", "mine").write("out/shards/1/unfinished/notes.txt", "mine");
    let path = format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap());
    let output = scratch.command(&words("submit study.toml --shards 2 --out out --force")).env("PATH", path).output();
    assert!(output.as_ref().unwrap().status.success(), "{output:?}");
    assert_eq!(crate::snapshot(&scratch.path("out/shards")).len(), 2);
    assert_eq!(read(&scratch, "out/shards/1/unfinished/notes.txt"), "mine");
    assert!(!scratch.path("out/shards/2").exists());
}
