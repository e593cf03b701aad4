//! Assessments that are refitted in the loop, and the samples that they and the rules can read.

#[path = "../common/mod.rs"]
mod common;

mod assessment;
mod backends;
mod failures;
mod jobs;
mod keys;
mod programs;
mod published;
mod recovery;
mod samples;

use common::{Run, Scratch};

/// A Schaefer stock that is fished down from 1995 and then let recover, so that its data tell r from K.
const PRODUCTION: &str = r#"
format = 1
first_year = 2020
years = 6
replicates = 1
history = { from = 1995, catch = "min(200 + 130 * (year - 1995), 1500 - 130 * max(year - 2008, 0) + 260 * max(year - 2016, 0))" }
stock = { type = "production", growth_rate = 0.4, capacity = 10000 }
fleet.boats = {}
index.cpue = { of = "biomass", catchability = 0.002, history = "simulated" }
"#;

/// Eight ages, fished likewise in a pulse at mid-year.
const AGES: &str = r#"
format = 1
first_year = 2020
years = 6
replicates = 1
history = { from = 1995, catch = "min(200 + 110 * (year - 1995), 1300 - 110 * max(year - 2008, 0) + 220 * max(year - 2016, 0))" }
recruitment = { curve = "beverton_holt", steepness = 0.7, unfished_ssb = 10000 }
fleet.boats = { selectivity = "1 / (1 + exp(2 * (3 - age)))" }
index.cpue = { of = "biomass", fleet = "boats", after_fishing = false, catchability = 0.002, history = "simulated" }

[stock]
type = "age"
first_age = 1
last_age = 8
mortality = 0.3
mass = "0.004 * (1 - exp(-0.3 * age))^3"
maturity = "age >= 3"
fishing = "pulse"
fishing_time = 0.5
"#;

/// An estimator that has the biology of [`AGES`].
const BY_AGE: &str = r#"
[estimator.own]
type = "age_production"
index = "cpue"
first_age = 1
last_age = 8
steepness = 0.7
mortality = 0.3
mass = "(1 - exp(-0.3 * age))^3"
maturity = "age >= 3"
selectivity = "1 / (1 + exp(2 * (3 - age)))"
"#;

const SCHAEFER: &str = r#"
[estimator.own]
type = "production"
index = "cpue"
growth_rate = { distribution = "lognormal", median = 0.3, sdlog = 0.5 }
"#;

const RULE: &str = r#"
[[rule]]
name = "share"
tac = "0.15 * own.biomass"
"#;

/// Changes that give either stock noise, and a few replicates.
const NOISY: [&str; 3] = ["index.cpue.sd=0.15", "recruitment.sd=0.08", "replicates=12"];

fn flags<'a>(changes: &[&'a str]) -> Vec<&'a str> {
    changes.iter().flat_map(|change| ["--set", change]).collect()
}

/// Runs the study that has these `parts` and `--set` changes, and keeps its trajectories in `out`.
#[track_caller]
fn run(scratch: &Scratch, backend: &str, parts: &[&str], changes: &[&str]) -> Run {
    scratch.write("study.toml", parts.concat());
    scratch.run(
        "study.toml",
        backend,
        "out",
        &[&flags(changes)[..], &["--keep", "trajectories", "--allow-commands"]].concat(),
    )
}

/// For each fit of the first replicate in `out`, one of its estimates and the true value.
fn estimates(scratch: &Scratch, name: &str) -> (Vec<f64>, Vec<f64>) {
    let years = scratch.json(&["explain", "out", "--json", "--allow-commands"]);
    let fits = years.as_array().unwrap().iter().map(|year| &year["fits"][0]).filter(|fit| fit["new"] == true);
    let number = |fit: &serde_json::Value, kind: &str| fit[kind][name].as_f64().unwrap_or(f64::NAN);
    fits.map(|fit| (number(fit, "estimates"), number(fit, "true"))).unzip()
}
