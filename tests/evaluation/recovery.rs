//! Runs that are killed, resumed, or split into shards end with the tables of an unbroken run.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::common::{Frame, Run, Scratch};
use crate::lobster;

const RULES: &str = "[[rule]]\nname = 'a'\ntac = 'w * pre1'\nparams.w = { from = 100, to = 400, steps = 40 }\n\
    [[rule]]\nname = 'b'\ntac = '700'\n[measures]\ncatch = 'mean(catch)'\nrisk = { formula = 'depletion < 0.5', worst_year = true, better = 'lower' }";

fn tables(run: &Run) -> Vec<Frame> {
    ["summary", "counts", "replicates", "trajectories", "history"].map(|table| run.table(table)).into()
}

fn arguments<'a>(study: &'a str, out: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    let usual = [
        "run",
        study,
        "--rules",
        "rules.toml",
        "--backend",
        "cpu",
        "--replicates",
        "10",
        "--set",
        "years=4",
        "--keep",
        "trajectories",
        "--no-report",
        "--out",
        out,
    ];
    [&usual, more].concat()
}

fn unbroken(scratch: &Scratch) -> Run {
    scratch.write("rules.toml", RULES).ok(&arguments(&lobster(), "whole", &[]));
    Run(scratch.path("whole"))
}

/// Small batches, each saved, so that a kill can land in any step of saving.
const SLOWLY: [&str; 5] = ["--batch-size", "15", "--save-every", "0.001", "--resume"];

fn saved_segments(scratch: &Scratch, out: &str) -> usize {
    let checkpoint = std::fs::read(scratch.path(&format!("{out}/unfinished/checkpoint.json"))).unwrap_or_default();
    let log = std::fs::read_to_string(scratch.path(&format!("{out}/unfinished/segments.jsonl"))).unwrap_or_default();
    let folded = serde_json::from_slice::<serde_json::Value>(&checkpoint)
        .map_or(0, |checkpoint| checkpoint["segments"].as_array().map_or(0, Vec::len));
    folded + log.lines().count()
}

/// Starts a run, and returns once it has saved `segments` or has ended.
fn started(scratch: &Scratch, out: &str, segments: usize) -> std::process::Child {
    let mut child = scratch
        .command(&arguments(&lobster(), out, &SLOWLY))
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let began = Instant::now();
    while saved_segments(scratch, out) < segments
        && child.try_wait().unwrap().is_none()
        && began.elapsed().as_secs() < 120
    {
        std::thread::sleep(Duration::from_micros(200));
    }
    child
}

#[test]
fn a_run_killed_at_twenty_moments_resumes_to_the_same_tables() {
    let scratch = Scratch::new();
    let (whole, mut unfinished) = (unbroken(&scratch), 0);
    for kill in 0..20u64 {
        // The run has 123 segments; the last kills fall while the tables are put together.
        let mut child = started(&scratch, "broken", (7 * kill as usize).min(123));
        std::thread::sleep(Duration::from_micros(kill * 7919 % 5000));
        child.kill().unwrap();
        child.wait().unwrap();
        if scratch.path("broken/run.json").exists() {
            assert_eq!(tables(&Run(scratch.path("broken"))), tables(&whole));
            std::fs::remove_dir_all(scratch.path("broken")).unwrap();
        } else {
            unfinished += 1;
        }
    }
    assert!(unfinished >= 10, "only {unfinished} kills fell within a run");
    scratch.ok(&arguments(&lobster(), "broken", &["--resume"]));
    assert_eq!(tables(&Run(scratch.path("broken"))), tables(&whole));
    assert_eq!(Run(scratch.path("broken")).record()["counts"], whole.record()["counts"]);
    assert!(!scratch.path("broken/unfinished").exists());
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_is_guarded_and_resumes() {
    let (scratch, study) = (Scratch::new(), lobster());
    let whole = unbroken(&scratch);
    let child = started(&scratch, "out", 2);
    let signal = |name: &str| {
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", child.id())])
                .status()
                .unwrap()
                .success()
        )
    };
    signal("STOP");
    scratch.refuses(&arguments(&study, "out", &["--resume"]), &["another creel is writing"]);
    signal("INT");
    signal("CONT");
    let output = child.wait_with_output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("--resume"));
    assert!(!scratch.path("out/summary.parquet").exists());
    scratch.refuses(&["export", "out"], &["no finished run", "--resume"]);
    scratch.refuses(&arguments(&study, "out", &[]), &["unfinished run", "--resume"]);
    scratch.refuses(&arguments(&study, "out", &["--resume", "--seed", "9"]), &["cannot be resumed", "`seed`"]);
    // A segment that the disk lost is done again.
    std::fs::write(scratch.path("out/unfinished/part-0.values"), "cut").unwrap();
    scratch.ok(&arguments(&study, "out", &["--resume"]));
    assert_eq!(tables(&Run(scratch.path("out"))), tables(&whole));
}

#[cfg(unix)]
#[test]
fn a_run_that_cannot_write_says_so_and_resumes() {
    let (scratch, study) = (Scratch::new(), lobster());
    let whole = unbroken(&scratch);
    // A limit on the size of files fails a write just as a full disk does.
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 100; exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_creel")]);
    let output = limited
        .args(arguments(&study, "out", &["--batch-size", "40", "--save-every", "0.001"]))
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        error.contains("cannot write") && error.contains("--resume") && saved_segments(&scratch, "out") > 0,
        "{error}"
    );
    scratch.ok(&arguments(&study, "out", &["--resume"]));
    assert_eq!(tables(&Run(scratch.path("out"))), tables(&whole));
}

#[test]
fn shards_merge_to_the_tables_of_one_run() {
    let (scratch, study) = (Scratch::new(), lobster());
    let whole = unbroken(&scratch);
    // Two shards split the candidates, and seven split replicates too.
    for count in [2, 7] {
        let names: Vec<String> = (1..=count).rev().map(|index| format!("{index} of {count}")).collect();
        names
            .iter()
            .for_each(|name| _ = scratch.ok(&arguments(&study, name, &["--shard", &name.replace(" of ", "/")])));
        scratch.ok(&[
            &["merge", "--out", "merged", "--force", "--no-report"],
            &names.iter().map(String::as_str).collect::<Vec<_>>()[..],
        ]
        .concat());
        assert_eq!(tables(&Run(scratch.path("merged"))), tables(&whole));
    }
    scratch.ok(&arguments(&study, "foreign", &["--shard", "2/2", "--seed", "5"]));
    scratch.refuses(&["merge", "1 of 2", "--out", "bad"], &["missing (1 in all): 2/2"]);
    scratch.refuses(&["merge", "1 of 2", "2 of 2", "1 of 2", "--out", "bad"], &["1/2 is given twice"]);
    scratch.refuses(&["merge", "1 of 2", "foreign", "--out", "bad"], &["foreign is of another run", "`seed`"]);
    assert!(!scratch.path("bad").exists());
}

#[test]
fn a_damaged_directory_is_named() {
    let scratch = Scratch::new();
    unbroken(&scratch);
    scratch.write(
        "whole/run-inputs/history/history.csv",
        std::fs::read_to_string(crate::common::project("configs/torres-strait/history.csv"))
            .unwrap()
            .replace("874", "875"),
    );
    scratch.refuses(&["explain", "whole"], &["have changed since the run"]);
    scratch.write("whole/summary.parquet", "cut").refuses(&["export", "whole"], &["summary.parquet is damaged"]);
}
