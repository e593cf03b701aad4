//! Every stored piece has a checksum.

use crate::common::{Run, Scratch};
use crate::{notes, read, refuses_and_changes_nothing, snapshot, studies, words};

fn flip_a_bit(scratch: &Scratch, path: &str) {
    let mut bytes = std::fs::read(scratch.path(path)).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    scratch.write(path, bytes);
}

#[test]
fn one_changed_bit_in_any_file_of_a_shard_stops_the_merge_and_is_mended() {
    let scratch = studies();
    let run = "run study.toml --keep trajectories --no-report";
    // The first shard has a whole candidate and a part of the next.
    let first = format!("{run} --set rule.constant.params.level=[250,350,450] --shard 1/2 --out a --resume");
    notes(&scratch, &first);
    notes(&scratch, &format!("{run} --set rule.constant.params.level=[250,350,450] --shard 2/2 --out b"));
    notes(&scratch, "merge a b --out sound --no-report");

    let files = snapshot(&scratch.path("a/unfinished"));
    assert_eq!(files.len(), 8, "{:?}", files.keys());
    for (path, bytes) in &files {
        let name = path.rsplit(['/', '\\']).next().unwrap();
        flip_a_bit(&scratch, path);
        refuses_and_changes_nothing(&scratch, "merge a b --out merged", &[name]);
        if name == "checkpoint.json" {
            scratch.write(path, bytes);
        }
        notes(&scratch, &first);
        notes(&scratch, "merge a b --out merged --no-report");
        for table in ["summary", "counts", "replicates", "trajectories"] {
            assert_eq!(Run(scratch.path("merged")).table(table), Run(scratch.path("sound")).table(table), "{name}");
        }
        std::fs::remove_dir_all(scratch.path("merged")).unwrap();
    }
}

#[test]
fn a_changed_count_in_a_checkpoint_or_a_record_is_noticed() {
    let scratch = studies();
    notes(&scratch, "run study.toml --shard 1/1 --out shard");
    notes(&scratch, "merge shard --out out --no-report");
    let edit = |name: &str, pointer: &str| {
        let mut json: serde_json::Value = serde_json::from_str(&read(&scratch, name)).unwrap();
        *json.pointer_mut(pointer).unwrap() = 77.into();
        scratch.write(name, json.to_string());
    };
    edit("shard/unfinished/checkpoint.json", "/segments/0/counts/0");
    scratch.refuses(&words("merge shard --out other"), &["checkpoint.json is damaged"]);

    // Line ends are no change.
    scratch.write("out/run.json", read(&scratch, "out/run.json").replace('\n', "\r\n"));
    assert!(creel::Results::open(scratch.path("out")).unwrap().warnings().is_empty());
    edit("out/run.json", "/counts/closures");
    assert!(creel::Results::open(scratch.path("out")).unwrap().warnings()[0].contains("has been changed"));
}

#[test]
fn a_changed_table_of_a_report_or_a_tuning_is_not_exported() {
    let scratch = studies();
    notes(&scratch, "tune tune.toml --out out");
    for table in ["bands", "futures", "evaluations"] {
        flip_a_bit(&scratch, &format!("out/{table}.parquet"));
        scratch.refuses(&["export", "out", "--table", table, "--out", "-"], &[table, "damaged", "changed since"]);
    }
}

#[test]
fn a_changed_figure_in_a_tuning_journal_is_worked_out_again() {
    let scratch = Scratch::new();
    for name in ["study.toml", "tune.toml", "catch.csv"] {
        scratch.write(name, std::fs::read(crate::common::project(&format!("tests/data/format-1/{name}"))).unwrap());
    }
    let journal = std::fs::read_to_string(crate::common::project("tests/data/format-2/tuning/tuning.jsonl")).unwrap();
    let changed = journal.replacen("\"figures\":[[", "\"figures\":[[9", 1);
    assert_ne!(changed, journal);
    scratch.write("changed/tuning.jsonl", changed);
    for out in ["changed", "sound"] {
        scratch.ok(&[
            "tune",
            "tune.toml",
            "--set",
            "name='tuned'",
            "--backend",
            "reference",
            "--resume",
            "--no-report",
            "--out",
            out,
        ]);
    }
    assert_eq!(Run(scratch.path("changed")).table("evaluations"), Run(scratch.path("sound")).table("evaluations"));
}
