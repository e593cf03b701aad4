//! The ICES route: importing an age-based assessment, its model, the forecast and the rules, and `creel eqsim`.

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod eqsim;
mod import;
mod model;

use common::{Frame, Scratch, project};

const ASSESSMENT: &str = "configs/ices/assessment.csv";

/// The example's invented assessment, with a row for each year from 1985 to 2024 and each age from 1 to 8.
fn assessment() -> Frame {
    Frame::csv(project(ASSESSMENT))
}

/// Imports `path` into `stock`, and returns what was printed.
fn import(scratch: &Scratch, path: &str, flags: &[&str]) -> String {
    scratch.ok(&[&["import", "stock", path, "--out", "stock", "--force"], flags].concat())
}

/// The example's assessment, imported with a target F of 0.3.
fn imported() -> Scratch {
    let scratch = Scratch::new();
    import(&scratch, &project(ASSESSMENT), &["--mean-f-ages", "3-6", "--blim", "100000", "--target", "0.3"]);
    scratch
}

/// Runs a study that makes these `changes` to the imported one in `base`, and gives every replicate's years.
fn years(scratch: &Scratch, base: &str, changes: &str, backend: &str) -> Frame {
    scratch.write("stock/own.toml", format!("extends = '{base}'\nkeep = 'trajectories'\n{changes}"));
    scratch.ok(&["run", "stock/own.toml", "--backend", backend, "--out", "out", "--force", "--no-report"]);
    Frame::parquet(&scratch.path("out/trajectories.parquet"))
}

/// Σ `term` over the ages of each of the assessment's years.
fn summed(term: impl Fn(&dyn Fn(&str) -> f64) -> f64) -> Vec<f64> {
    let table = assessment();
    let of_row = |row: &Vec<String>| {
        term(&|name| row[table.names.iter().position(|known| known == name).unwrap()].parse().unwrap())
    };
    table.rows.chunks(8).map(|ages| ages.iter().map(of_row).sum()).collect()
}
