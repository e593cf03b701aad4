//! Rules, their constraints and `creel advise`, through the `creel` binary.

#[path = "../common/mod.rs"]
mod common;

mod advise;
mod agreement;
mod constraints;
mod designs;
mod keys;
mod notes;
mod windows;

use common::{Run, Scratch, assert_close, assert_says, backends};

/// A lightly fished stock with a history from 2014 to 2019, and eight projected years.
const STUDY: &str = r#"
format = 1
first_year = 2020
years = 8
replicates = 1
history = { from = 2014, catch = 300 }
stock = { type = "production", growth_rate = 0.4, capacity = 5000 }
fleet.boats = {}
index.survey = { of = "depletion", history = "model" }
index.cpue = { of = "depletion", fleet = "boats", history = "model" }
"#;

fn set<'a>(changes: &[&'a str]) -> Vec<&'a str> {
    changes.iter().flat_map(|change| ["--set", change]).collect()
}

/// A `[[rule]]` for each of `rules`, named by its position.
fn numbered<'a>(rules: impl IntoIterator<Item = &'a str>) -> String {
    rules.into_iter().enumerate().map(|(i, rule)| format!("[[rule]]\nname = '{i}'\n{rule}\n")).collect()
}

/// Runs [`STUDY`] with `more` after it and these `--set` changes, and keeps everything.
#[track_caller]
fn run(scratch: &Scratch, backend: &str, more: &str, changes: &[&str]) -> Run {
    scratch.write("study.toml", format!("{STUDY}\n{more}"));
    scratch.run("study.toml", backend, "out", &[set(changes), vec!["--keep", "trajectories"]].concat())
}

/// Asserts, on every backend, the TACs from 2020 to 2027 under each of several rules.
#[track_caller]
fn check_tacs(changes: &[&str], cases: &[(&str, [f64; 8])]) {
    let scratch = Scratch::new();
    let rules = numbered(cases.iter().map(|(rule, _)| *rule));
    for backend in backends() {
        let years = run(&scratch, backend, &rules, changes).table("trajectories");
        for (i, (rule, want)) in cases.iter().enumerate() {
            assert_close(&format!("{backend}: {rule}"), &years.filter("rule", i).numbers("tac"), want, 1e-5);
        }
    }
}
