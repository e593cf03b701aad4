//! The size-structured models, driven through the `creel` binary.

#[path = "../common/mod.rs"]
mod common;
mod examples;
mod golden;
mod properties;
mod refusals;
mod settings;

use common::{Frame, Run, Scratch, project};

/// A scratch directory whose `study.toml` extends the `example` under configs/ with `changes`.
fn extending(example: &str, changes: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("study.toml", format!("format = 1\nextends = {:?}\n{changes}", project(&format!("configs/{example}"))));
    scratch
}

/// Runs `study.toml` into the directory named for `backend`, keeping every year.
#[track_caller]
fn run(scratch: &Scratch, backend: &str, more: &[&str]) -> Run {
    scratch.run("study.toml", backend, backend, &[&["--keep", "trajectories"], more].concat())
}

/// A column in each past and projected year, for the first candidate and replicate of the base model.
fn all_years(run: &Run, column: &str) -> Vec<f64> {
    let projected = run.table("trajectories").filter("candidate", 1).filter("replicate", 1);
    [run.table("history"), projected]
        .iter()
        .flat_map(|table| table.filter("operating_model", "base").numbers(column))
        .collect()
}

#[track_caller]
fn compositions(scratch: &Scratch, directory: &str, more: &[&str]) -> Frame {
    scratch.ok(&[&["compositions", directory, "--out", "sizes.csv"], more].concat());
    Frame::csv(scratch.path("sizes.csv"))
}

/// Asserts that each value is within `tolerance` of its own `want`: relative, and absolute under 1e-3.
#[track_caller]
fn assert_each(what: &str, got: &[f64], want: &[f64], tolerance: f64) {
    assert!(!want.is_empty() && got.len() == want.len(), "{what}: {} values against {}", got.len(), want.len());
    for (i, (got, want)) in got.iter().zip(want).enumerate() {
        assert!((got - want).abs() <= tolerance * want.abs().max(1e-3), "{what}, value {i}: {got} against {want}");
    }
}

const LENGTH: &str = r#"type = "length"
maturation = "logistic(size, 150, 170)"
"#;
const MOULT: &str = r#"type = "moult"
years_since_moult = 6
intermoult = "1 + size / 100"
intermoult_cv = 0.3
maturity = "logistic(size, 150, 170)"
"#;

/// A small stock of either `kind`, with no history. Tests change it with `--set`.
fn small(kind: &str, growth: &str, more: &str) -> Scratch {
    let scratch = Scratch::new();
    let study = format!(
        r#"format = 1
first_year = 2000
years = 12
replicates = 3
{more}
[stock]
{kind}
bins = {{ from = 120, to = 270, width = 5 }}
mortality = 0.2
mass = "6e-10 * size^3"
recruit_sizes = "size < 135"
growth = {growth}
selectivity = {{ type = "logistic", l50 = 140, l95 = 160 }}
[recruitment]
curve = "constant"
unfished_recruits = 1e6
sd = 0.4
[management]
first_tac = 300
[fleet.pots]
[[rule]]
name = "fixed"
tac = "300"
"#
    );
    scratch.write("study.toml", study);
    scratch
}

const GROWTH: &str = r#"{ type = "von_bertalanffy", linf = 260, k = 0.15, cv = 0.3, min_sd = 2 }"#;

/// `--set` before each assignment.
fn set<S: AsRef<str>>(assignments: &[S]) -> Vec<&str> {
    assignments.iter().flat_map(|assignment| ["--set", assignment.as_ref()]).collect()
}
