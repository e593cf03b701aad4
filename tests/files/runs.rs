//! What a run, a merge and a tuning replace in their directory, and what they leave.

use crate::common::{Run, project};
use crate::{FISHERY, MEASURES, RULE, notes, read, refuses_and_changes_nothing, snapshot, studies, words};

#[test]
fn a_file_of_the_users_stops_a_run_a_merge_and_a_tuning() {
    let taken =
        ["report.html", "tune.json", "bands.parquet", "summary.parquet", "unfinished/thesis.txt", "run-inputs/a"];
    for name in taken {
        let scratch = studies();
        notes(&scratch, "run study.toml --shard 1/1 --out shard");
        scratch.write(&format!("out/{name}"), "mine");
        for command in ["run study.toml", "run study.toml --resume", "merge shard", "tune tune.toml"] {
            let first = name.split('/').next().unwrap();
            refuses_and_changes_nothing(&scratch, &format!("{command} --out out --no-report"), &[first, "--force"]);
        }
    }
}

#[test]
fn force_removes_nothing_that_creel_did_not_write() {
    for command in ["run unfinished/draft.toml", "merge shard"] {
        let scratch = studies();
        notes(&scratch, "run study.toml --shard 1/1 --out shard");
        scratch.write("unfinished/draft.toml", [FISHERY, MEASURES, RULE].concat());
        let mine = ["unfinished/thesis.txt", "report.html", "tune.json", "run-inputs/notes.txt", ".lock"];
        for name in mine {
            scratch.write(name, "mine");
        }
        let said = notes(&scratch, &format!("{command} --out . --force --no-report"));
        assert!(said.contains("report.html") && said.contains("tune.json"), "{said}");
        assert_eq!(mine.map(|name| read(&scratch, name)), ["mine"; 5]);
        assert_eq!(std::fs::read_dir(scratch.path("unfinished")).unwrap().count(), 2);

        refuses_and_changes_nothing(&scratch, "report .", &["report.html", "--force"]);
        notes(&scratch, "report . --force");
        assert!(!read(&scratch, "report.html").contains("The search of"));
    }
}

#[test]
fn what_was_derived_from_a_replaced_run_is_removed_or_named() {
    let scratch = studies();
    notes(&scratch, "tune tune.toml --out out --keep trajectories");
    notes(&scratch, "export out");
    notes(&scratch, "export out --table summary --out out/before.csv");
    let edited = read(&scratch, "out/counts.csv") + "my own row\n";
    scratch.write("out/counts.csv", &edited);

    let said = notes(&scratch, "run study.toml --out out --force --no-report --set stock.capacity=1000");
    let (removed, left) = said.split_once("left in out").unwrap();
    assert!(removed.contains("summary.csv") && left.contains("before.csv, counts.csv, rules.toml"), "{said}");
    let mut names: Vec<_> = std::fs::read_dir(scratch.path("out")).unwrap().map(|e| e.unwrap().file_name()).collect();
    names.sort();
    let expected = ".creel-files .lock before.csv counts.csv counts.parquet history.parquet rules.toml run-inputs \
        run.json summary.parquet";
    assert_eq!(names, expected.split(' ').collect::<Vec<_>>());
    assert_eq!(read(&scratch, "out/counts.csv"), edited);
    assert_eq!(snapshot(&scratch.path("out/run-inputs")).len(), 1);
}

#[test]
fn resuming_what_is_finished_writes_nothing() {
    for command in ["run study.toml --out out", "tune tune.toml --out out"] {
        let scratch = studies();
        let first = scratch.ok(&words(command));
        scratch.write("out/rules.toml", "# my edit").write("out/report.html", "my edit");
        let before = snapshot(&scratch.path("out"));
        assert_eq!(scratch.ok(&words(&format!("{command} --resume"))), first);
        assert!(before == snapshot(&scratch.path("out")), "{command}");
    }
}

#[test]
fn a_resumed_run_replaces_the_run_before_it_only_if_that_is_unchanged() {
    let scratch = studies();
    notes(&scratch, "run study.toml --out out");
    notes(&scratch, "run study.toml --out out --force --shard 1/1 --seed 2");
    let page = read(&scratch, "out/report.html");
    scratch.write("out/report.html", page.clone() + "<p>My remarks</p>");
    let resume = "run study.toml --out out --resume --seed 2";
    refuses_and_changes_nothing(&scratch, resume, &["report.html", "changed since", "--force"]);
    scratch.write("out/report.html", page);
    notes(&scratch, resume);
    assert_eq!(Run(scratch.path("out")).record()["seed"], 2);
}

#[test]
fn work_that_a_kill_left_beside_its_finished_run_is_cleared() {
    let scratch = studies();
    notes(&scratch, "run study.toml --out out --shard 1/1");
    let work = snapshot(&scratch.path("out/unfinished"));
    notes(&scratch, "run study.toml --out out --resume --no-report");
    let record = read(&scratch, "out/run.json");
    for command in ["run study.toml --out out --resume --no-report", "report out"] {
        for (path, bytes) in &work {
            scratch.write(path, bytes);
        }
        notes(&scratch, command);
        assert!(!scratch.path("out/unfinished").exists() && read(&scratch, "out/run.json") == record, "{command}");
    }

    // The work of the run's successor is no leftover, though it is of the same study.
    notes(&scratch, "run study.toml --out out --shard 1/1 --force");
    notes(&scratch, "report out");
    assert!(scratch.path("out/unfinished/checkpoint.json").exists());
}

#[test]
fn every_command_that_writes_a_runs_files_takes_its_lock() {
    let scratch = studies();
    notes(&scratch, "run study.toml --shard 1/1 --out shard");
    notes(&scratch, "run study.toml --out out --no-report");
    let lock = std::fs::File::create(scratch.path("out/.lock")).unwrap();
    lock.lock().unwrap();
    for command in
        ["report", "run study.toml --force --out", "tune tune.toml --force --out", "merge shard --force --out"]
    {
        refuses_and_changes_nothing(&scratch, &format!("{command} out"), &["another creel is writing"]);
    }
}

#[test]
fn warnings_reach_the_record_and_the_report_of_a_run_a_merge_and_a_tuning() {
    let scratch = studies();
    let greedy = "history = { from = 2022, catch = 9000 }\n";
    scratch.write("study.toml", [FISHERY, MEASURES, greedy, RULE].concat());
    notes(&scratch, "run study.toml --shard 1/1 --out shard");
    for command in ["run study.toml", "merge shard", "tune tune.toml"] {
        let warning = "could not have given the historical catch";
        assert!(notes(&scratch, &format!("{command} --out out --force")).contains(warning), "{command}");
        assert_eq!(read(&scratch, "out/run.json").matches(warning).count(), 1, "{command}");
        assert!(read(&scratch, "out/report.html").contains(warning), "{command}");
    }
}

#[test]
fn a_copied_runs_bands_do_not_outlive_it() {
    let scratch = studies();
    notes(&scratch, "run study.toml --out out --keep trajectories");
    assert!(scratch.path("out/bands.parquet").exists());
    std::fs::remove_file(scratch.path("out/.creel-files")).unwrap();
    notes(&scratch, "run study.toml --out out --force --no-report --seed 2");
    assert!(!scratch.path("out/bands.parquet").exists());
}

#[test]
fn a_forced_run_takes_the_place_of_an_abandoned_tuning() {
    let journal = std::fs::read(project("tests/data/format-2/tuning/tuning.jsonl")).unwrap();
    for (content, stays) in [(journal.as_slice(), false), (b"mine", true)] {
        let scratch = studies();
        scratch.write("out/tuning.jsonl", content);
        notes(&scratch, "run study.toml --out out --force --no-report");
        assert_eq!(scratch.path("out/tuning.jsonl").exists(), stays);
    }
}
