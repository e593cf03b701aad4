//! What earlier releases stored still opens. The files in `tests/data/format-1` are never rewritten.

use std::path::Path;

use crate::common::{Run, Scratch, assert_close, project};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

#[test]
fn a_study_results_and_a_checkpoint_of_format_1_open() {
    let scratch = Scratch::new();
    copy(Path::new(&project("tests/data/format-1")), &scratch.path(""));
    let stored = Run(scratch.path("finished"));
    scratch.ok(&["export", "finished"]);
    scratch.ok(&["report", "finished"]);
    scratch.ok(&["report", "tuned"]);
    assert!(std::fs::read_to_string(scratch.path("tuned/report.html")).unwrap().contains("The search of rate"));
    let explained = scratch.json(&["explain", "finished", "--json"]);
    assert_close(
        "replay",
        &[explained[0]["tac"].as_f64().unwrap()],
        &stored.table("trajectories").numbers("tac")[1..2],
        1e-9,
    );

    scratch.ok(&["run", "study.toml", "--backend", "reference", "--out", "stopped", "--resume", "--no-report"]);
    for run in [scratch.run("study.toml", "reference", "again", &[]), Run(scratch.path("stopped"))] {
        assert_eq!(run.table("summary").names, stored.table("summary").names);
        assert_close("summary", &run.table("summary").numbers("mean"), &stored.table("summary").numbers("mean"), 1e-6);
        assert_close(
            "catch",
            &run.table("trajectories").numbers("catch"),
            &stored.table("trajectories").numbers("catch"),
            1e-6,
        );
    }
}
