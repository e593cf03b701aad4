//! `creel fit` and `creel simulate-data`.

#[path = "../common/mod.rs"]
mod common;
mod draws;
mod examples;
mod keys;
mod known;
mod mixes;
mod refusals;
mod shared;
mod written;

use common::statistics::{mean, quantile, sd};
use common::{Frame, Scratch, project};

/// A directory that `creel fit` wrote.
struct Fitted(std::path::PathBuf);

/// The arguments of `command` on `study` into `out`. `more` is split at spaces.
fn arguments<'a>(command: &'a str, study: &'a str, out: &'a str, more: &'a str) -> Vec<&'a str> {
    [command, study, "--out", out, "--force"].into_iter().chain(more.split_whitespace()).collect()
}

#[track_caller]
fn fit(scratch: &Scratch, study: &str, more: &str) -> Fitted {
    scratch.ok(&arguments("fit", study, "fit", &format!("--no-report {more}")));
    Fitted(scratch.path("fit"))
}

/// Simulates the data of `study` into the directory `data`, and returns the true values.
#[track_caller]
fn simulate(scratch: &Scratch, study: &str, more: &str) -> Frame {
    scratch.ok(&arguments("simulate-data", &project(study), "data", more));
    Frame::csv(scratch.path("data/truth.csv"))
}

impl Fitted {
    fn table(&self, name: &str) -> Frame {
        Frame::csv(self.0.join(format!("{name}.csv")))
    }

    #[track_caller]
    fn value(&self, name: &str, column: &str) -> f64 {
        self.table("estimates").filter("name", name).numbers(column)[0]
    }

    /// What fit.json says of the first operating model.
    fn record(&self) -> serde_json::Value {
        let record: serde_json::Value =
            serde_json::from_slice(&std::fs::read(self.0.join("fit.json")).unwrap()).unwrap();
        record["models"][0].clone()
    }

    /// Its notes, warnings and failures, a line each.
    fn findings(&self) -> String {
        let findings = self.record()["findings"].as_array().unwrap().clone();
        findings.iter().map(|finding| format!("{}\n", finding["text"].as_str().unwrap())).collect()
    }

    #[track_caller]
    fn says(&self, words: &[&str]) -> &Self {
        let findings = self.findings();
        for word in words {
            assert!(findings.contains(word), "the fit did not say {word:?}:\n{findings}");
        }
        self
    }

    fn study(&self) -> toml::Table {
        std::fs::read_to_string(self.0.join("study.toml")).unwrap().parse().unwrap()
    }
}

#[track_caller]
fn near(what: &str, got: f64, want: f64, share: f64) {
    assert!((got - want).abs() <= share * want.abs(), "{what}: {got} against {want}");
}

/// A fixed sequence with mean 0 and sd 1, for invented data.
fn wobble(step: usize) -> f64 {
    std::f64::consts::SQRT_2 * (1.0 + 2.4 * step as f64 + 0.37 * (step * step) as f64).sin()
}
