//! `creel fit` and `creel simulate-data`.

#[path = "../common/mod.rs"]
mod common;
mod examples;
mod known;
mod refusals;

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
}

#[track_caller]
fn near(what: &str, got: f64, want: f64, share: f64) {
    assert!((got - want).abs() <= share * want.abs(), "{what}: {got} against {want}");
}
