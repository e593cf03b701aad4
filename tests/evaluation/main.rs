//! Runs studies through the `creel` binary, and holds them to other people's answers.

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod bad_input;
mod commands;
mod formulas;
mod invariance;
mod management;
mod peers;
mod recovery;
mod stocks;
mod stored;
mod torres_strait;

use common::{Frame, Run, Scratch, project};

fn lobster() -> String {
    project("configs/torres-strait/study.toml")
}

/// A stock of one age whose biomass is its recruitment: 1000 t a year, times any multiplier. The
/// history is 2001 to 2010, and ten years are projected.
const PLAIN: &str = r#"
format = 1
first_year = 2011
years = 10
replicates = 1
history = { from = 2001, catch = 100 }
stock = { type = "age", first_age = 1, last_age = 1, mortality = 0, mass = 1, maturity = 1, fishing = "pulse" }
recruitment = { curve = "constant", unfished_ssb = 1000 }
management.first_tac = 100
fleet.boats.selectivity = 1
index.survey = { of = "ssb", catchability = 0.001, history = "model" }
index.cpue = { of = "exploitable", fleet = "boats", catchability = 0.001, history = "model" }
"#;

/// Runs [`PLAIN`] with these `rules` and `--set` changes.
#[track_caller]
fn plain(scratch: &Scratch, backend: &str, rules: &str, changes: &[&str]) -> Run {
    scratch.write("plain.toml", format!("{PLAIN}\n{rules}"));
    let flags: Vec<&str> =
        changes.iter().flat_map(|change| ["--set", change]).chain(["--keep", "trajectories"]).collect();
    scratch.run("plain.toml", backend, "out", &flags)
}

/// The rows of a table without the candidates' numbers.
fn unnumbered(table: &Frame) -> Vec<&[String]> {
    table.rows.iter().map(|row| &row[1..]).collect()
}
