//! A report that reads the run's trajectories, against one that simulates them again.

use std::fs;

use crate::common::{Run, Scratch, backends};
use crate::{embedded, study};

/// All that a report works out: its two tables' bytes, its figures' data, and its tables but that of the run itself.
fn findings(run: &Run) -> (Vec<Vec<u8>>, serde_json::Value, Vec<serde_json::Value>) {
    let files = ["bands.parquet", "futures.parquet"].map(|file| fs::read(run.0.join(file)).unwrap());
    let mut tables = embedded(run, "blocks").as_array().unwrap().clone();
    tables.retain(|block| block["kind"] == "table" && block["text"] != "The run");
    assert!(tables.iter().any(|table| table["text"] == "The best two on each measure"));
    (files.into(), embedded(run, "data"), tables)
}

/// The fishery with uncertain mortality, and an output and a measure that are infinite in some replicates.
fn uncertain_study(candidates: usize, worst_year: bool) -> Scratch {
    let scratch = study(candidates);
    let text = fs::read_to_string(scratch.path("study.toml")).unwrap();
    let text = text.replace("mortality = 0.3", "mortality = { distribution = 'uniform', min = 0.2, max = 0.4 }");
    let text = text.replace("[measures]", "quantity.odd = '1 / (depletion < 0.6)'\n[measures]\nodd_mean = 'mean(odd)'");
    scratch.write("study.toml", if worst_year { text } else { text.replace("Prob3 = { use = \"Prob3\" }", "") });
    scratch
}

#[test]
fn kept_trajectories_give_the_report_that_simulating_does() {
    for backend in backends() {
        for worst_year in [false, true] {
            let scratch = uncertain_study(3, worst_year);
            let [simulated, read] = ["replicates", "trajectories"].map(|keep| {
                // Small batches, saved at once, spread a candidate over several row groups.
                let more = ["--keep", keep, "--batch-size", "25", "--save-every", "0.001"];
                let run = scratch.run("study.toml", backend, "out", &more);
                ["30", "7"].map(|replicates| {
                    scratch.ok(&["report", "out", "--replicates", replicates]);
                    findings(&run)
                })
            });
            assert!(simulated == read, "{backend}, worst year: {worst_year}");
        }
    }
}

#[test]
fn a_shortlist_is_read_from_the_middle_of_the_table() {
    let scratch = uncertain_study(40, true);
    let [simulated, read] = ["models", "trajectories"].map(|keep| {
        scratch.ok(&["run", "study.toml", "--out", "out", "--backend", "cpu", "--force", "--keep", keep]);
        let run = Run(scratch.path("out"));
        assert_eq!(embedded(&run, "blocks").to_string().contains("were run again"), keep == "models");
        findings(&run)
    });
    assert!(simulated == read);
}

/// With another seed's trajectories in their place, the futures are that seed's.
#[test]
fn kept_trajectories_are_not_simulated_again() {
    let scratch = study(2);
    let run = scratch.run("study.toml", "cpu", "out", &["--keep", "trajectories"]);
    let other = scratch.run("study.toml", "cpu", "other", &["--keep", "trajectories", "--seed", "5"]);
    scratch.ok(&["report", "out"]);
    scratch.ok(&["report", "other"]);
    assert!(run.table("futures") != other.table("futures"));

    let file = "trajectories.parquet";
    fs::copy(other.0.join(file), run.0.join(file)).unwrap();
    let mut record = run.record();
    for list in ["tables", "checksums"] {
        record[list][file] = other.record()[list][file].clone();
    }
    scratch.write("out/run.json", record.to_string());
    scratch.ok(&["report", "out"]);
    assert!(run.table("futures") == other.table("futures"));
}

#[test]
fn damaged_trajectories_are_simulated_again_with_a_note() {
    let scratch = study(2);
    let run = scratch.run("study.toml", "cpu", "out", &["--keep", "trajectories"]);
    scratch.ok(&["report", "out"]);
    let whole = findings(&run);
    let mut bytes = fs::read(run.0.join("trajectories.parquet")).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 4;
    scratch.write("out/trajectories.parquet", bytes);
    let output = scratch.output(&["report", "out"]);
    let notes = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && notes.contains("trajectories.parquet is damaged"), "{notes}");
    assert!(whole == findings(&run));
}

/// `creel run` has prepared every replicate, and `creel report` prepares only the sample's.
#[test]
fn preparing_only_the_sample_changes_nothing_in_the_page() {
    let scratch = uncertain_study(2, true);
    scratch.ok(&["run", "study.toml", "--out", "out", "--backend", "cpu", "--replicates", "2100"]);
    let files = || ["report.html", "bands.parquet"].map(|file| fs::read(scratch.path("out").join(file)).unwrap());
    let first = files();
    scratch.ok(&["report", "out"]);
    assert!(first == files());
    let blocks = embedded(&Run(scratch.path("out")), "blocks").to_string();
    assert!(blocks.contains("in 2,100 replicates") && blocks.contains("has 4,200 replicates in all"));
}
