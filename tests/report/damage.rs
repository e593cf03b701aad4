//! Directories that are incomplete or damaged, and a run from another machine.

use std::fs;

use crate::{embedded, reported, study};

#[test]
fn a_damaged_directory_is_refused_and_its_report_is_left() {
    let scratch = study(3);
    scratch.refuses(&["report", "nowhere"], &["nowhere holds no finished run"]);
    scratch.ok(&["run", "study.toml", "--out", "part", "--backend", "cpu", "--shard", "1/2"]);
    scratch.refuses(&["report", "part"], &["no finished run", "creel merge"]);

    reported(&scratch, "cpu", &[]);
    let page = fs::read(scratch.path("out/report.html")).unwrap();
    for file in ["run.json", "summary.parquet", "counts.parquet", "futures.parquet"] {
        let path = scratch.path("out").join(file);
        let whole = fs::read(&path).unwrap();
        let (start, end) = whole.split_at(whole.len() / 2);
        for damaged in [start.to_vec(), [start, &vec![0; end.len()]].concat(), [&vec![0xff; start.len()], end].concat()]
        {
            fs::write(&path, damaged).unwrap();
            scratch.refuses(&["report", "out"], &[file, "damaged", "help:"]);
        }
        fs::write(&path, whole).unwrap();
    }
    fs::remove_file(scratch.path("out/summary.parquet")).unwrap();
    scratch.refuses(&["report", "out"], &["summary.parquet", "copy the whole directory"]);
    assert!(page == fs::read(scratch.path("out/report.html")).unwrap());
}

#[test]
fn one_changed_bit_in_a_table_is_refused() {
    let scratch = study(3);
    let path = scratch.run("study.toml", "cpu", "out", &[]).0.join("summary.parquet");
    let whole = fs::read(&path).unwrap();
    for at in (0..whole.len()).step_by(whole.len() / 12) {
        let mut changed = whole.clone();
        changed[at] ^= 4;
        fs::write(&path, changed).unwrap();
        for command in ["report", "export"] {
            scratch.refuses(&[command, "out"], &["summary.parquet is damaged", "changed since the run"]);
        }
    }
}

#[test]
fn the_summary_of_another_run_is_refused() {
    let (scratch, other) = (study(3), study(4));
    let run = scratch.run("study.toml", "cpu", "out", &[]);
    let foreign = other.run("study.toml", "cpu", "out", &[]).0.join("summary.parquet");
    let mut record = run.record();
    record["tables"]["summary.parquet"] = fs::copy(foreign, run.0.join("summary.parquet")).unwrap().into();
    record["checksums"] = serde_json::json!({});
    scratch.write("out/run.json", record.to_string());
    scratch.refuses(&["report", "out"], &["summary.parquet is damaged", "60 rows", "needs 45"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_gpu_run_is_reported_on_the_cpu_where_there_is_no_adapter() {
    if !crate::common::has_adapter() {
        return;
    }
    let scratch = study(2);
    let run = scratch.run("study.toml", "gpu", "out", &[]);
    let no_drivers = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].map(|name| (name, scratch.path("none.json")));
    let output = scratch.command(&["report", "out"]).envs(no_drivers).output().unwrap();
    let words = "simulated on the CPU";
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains(words), "{output:?}");
    assert!(embedded(&run, "blocks").to_string().contains(words));
}
