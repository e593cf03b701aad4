//! `creel report`: the tables behind its figures, what it chooses to show, and what it refuses.
//!
//! `scripts/test-browser` tests the page itself.

mod bands;
mod choice;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod kept;

use common::{Run, Scratch};
use serde_json::Value;

/// Two models of unequal weight, with a past.
const FISHERY: &str = r#"
format = 1
first_year = 2020
years = 6
replicates = 30
seed = 4
history = { from = 2016, catch = { 2016 = 50, 2019 = 80 } }
stock = { type = "age", first_age = 1, last_age = 8, mortality = 0.3, mass = "age", maturity = "age > 2" }
recruitment = { curve = "beverton_holt", unfished_ssb = 1000, steepness = 0.6, sd = 0.6 }
fleet.boats = { selectivity = "age > 1" }
index.survey = { of = "ssb", sd = 0.2, history = "model" }
reference.blim = "0.4 * ssb0"
model.usual = { weight = 3 }
model.poor = { recruitment.steepness = 0.4 }

[measures]
mean_catch = { use = "mean_catch" }
final_depletion = { use = "final_depletion", at_least = 0.5 }
low = "mean(depletion < 0.6)"
Prob1 = { use = "Prob1" }
Prob3 = { use = "Prob3" }
"#;

/// The fishery, with `count` shares of its survey as candidates.
fn study(count: usize) -> Scratch {
    let scratch = Scratch::new();
    let rule =
        format!("name = 'share'\ntac = 'share * survey'\nparams.share = {{ from = 0.05, to = 0.3, steps = {count} }}");
    scratch.write("study.toml", format!("{FISHERY}\n[[rule]]\n{rule}"));
    scratch
}

/// Runs the study into `out`, and reports on it.
fn reported(scratch: &Scratch, backend: &str, more: &[&str]) -> Run {
    let run = scratch.run("study.toml", backend, "out", more);
    scratch.ok(&["report", "out"]);
    run
}

/// The JSON that the page holds as `id`: "blocks" or "data".
fn embedded(run: &Run, id: &str) -> Value {
    let page = std::fs::read_to_string(run.0.join("report.html")).unwrap();
    let (_, rest) = page.split_once(&format!(r#"<script id="{id}" type="application/json">"#)).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn a_run_writes_the_page_that_report_does_unless_told_not_to() {
    let scratch = study(3);
    scratch.ok(&["run", "study.toml", "--out", "out", "--backend", "cpu"]);
    let page = || std::fs::read(scratch.path("out/report.html")).unwrap();
    let first = page();
    // The directory holds all that a report needs.
    std::fs::rename(scratch.path("study.toml"), scratch.path("moved.toml")).unwrap();
    scratch.ok(&["report", "out"]);
    assert!(first == page());
    scratch.run("moved.toml", "cpu", "out", &[]);
    assert!(
        ["report.html", "bands.parquet", "futures.parquet"].iter().all(|file| !scratch.path("out").join(file).exists())
    );
}
