//! Every setting of an operating model does what the manual says, or is named in a note.

#[path = "../common/mod.rs"]
mod common;

mod fleets;
mod keys;
mod notes;
mod recruits;
mod size_keys;
mod structure;
mod walk;

use common::{Run, Scratch};

/// Four ages with constant recruitment, fished at 300 t a year from 2015 and projected from 2020.
/// A test adds its fleets, rules and measures.
const STOCK: &str = r#"
format = 1
first_year = 2020
years = 4
replicates = 1
history = { from = 2015, catch = 300 }
recruitment = { curve = "constant", unfished_recruits = 500000 }

[stock]
type = "age"
first_age = 1
last_age = 4
mortality = 0.3
mass = [0.001, 0.002, 0.003, 0.004]
maturity = [0, 0.5, 1, 1]
"#;

const ONE_FLEET: &str = r#"
[fleet.boats]
selectivity = [0, 1, 1, 1]

[[rule]]
name = "fixed"
tac = "300"
"#;

fn flags<'a>(changes: &[&'a str]) -> Vec<&'a str> {
    changes.iter().flat_map(|change| ["--set", change]).collect()
}

/// Runs [`STOCK`] with the `rest` of a study and these `--set` changes.
#[track_caller]
fn run(scratch: &Scratch, backend: &str, rest: &str, changes: &[&str]) -> Run {
    scratch.write("study.toml", format!("{STOCK}\n{rest}"));
    scratch.run("study.toml", backend, "out", &[&flags(changes)[..], &["--keep", "trajectories"]].concat())
}

fn warnings(run: &Run) -> Vec<String> {
    serde_json::from_value(run.record()["warnings"].clone()).unwrap()
}

#[track_caller]
fn assert_warns(run: &Run, words: &[&str]) {
    let warnings = warnings(run);
    let found = warnings.iter().any(|warning| words.iter().all(|word| warning.contains(word)));
    assert!(found, "no warning has {words:?}: {warnings:#?}");
}
