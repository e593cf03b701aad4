//! Running, tuning, comparing and validating.

use std::sync::{Arc, OnceLock};

use creel::{Backend, Candidates, Event, Results, RunOptions, ValidateOptions, Watch};

use crate::common::Run;
use crate::studies::{frame, in_memory, on_disk};

const RANGE: &str = "[[rule]]\nname = \"rate\"\ntac = \"rate * survey\"\nparams.rate = { from = 20, to = 300 }\n";
const GOALS: &str = r#"{ maximise = "mean_catch", subject_to = { measure = "final_depletion", at_least = 0.6 }, evaluations = 40, batch = 8 }"#;

/// A watch that cancels the work once some of it is done.
fn impatient() -> Watch {
    let shared = Arc::new(OnceLock::<Watch>::new());
    let own = shared.clone();
    let watch = Watch::new(move |event| {
        if matches!(event, Event::Progress { done: 1.., .. }) {
            own.get().unwrap().cancel();
        }
    });
    shared.get_or_init(|| watch).clone()
}

#[test]
fn a_cancelled_run_is_resumed_to_the_same_tables() {
    let scratch = on_disk();
    let options = RunOptions::default().batch_size(10);
    let error = in_memory().run(scratch.path("out"), &options, &impatient()).unwrap_err();
    assert!(error.is_cancelled() && error.notes()[0].contains("is saved"), "{error}");
    assert!(!in_memory().run(scratch.path("out"), &options, &Watch::default()).unwrap_err().is_cancelled());
    in_memory().run(scratch.path("out"), &options.resume(), &Watch::default()).unwrap();
    let want = scratch.run("study.toml", "cpu", "whole", &[]);
    assert_eq!(Run(scratch.path("out")).table("summary"), want.table("summary"));
}

#[test]
fn shards_merge_into_the_whole_run() {
    let scratch = on_disk();
    let options = RunOptions::default();
    let watch = Watch::default();
    let mut prepared = in_memory().prepare(&watch).unwrap();
    let shards = ["1", "2", "3"].map(|name| scratch.path(name));
    for (index, shard) in (1..).zip(&shards) {
        prepared.run_shard(index, 3, shard, &options, &watch).unwrap();
    }
    assert!(prepared.run_shard(0, 3, scratch.path("0"), &options, &watch).unwrap_err().message().contains("no shard"));
    Results::merge(&shards, scratch.path("out"), &options.report(), &watch).unwrap();
    let want = scratch.run("study.toml", "cpu", "whole", &[]);
    assert_eq!(Run(scratch.path("out")).table("summary"), want.table("summary"));
    assert!(scratch.path("out/report.html").is_file());
}

#[test]
fn tuning_gives_the_commands_winners_with_or_without_a_directory() {
    let scratch = on_disk();
    scratch.write("range.toml", RANGE);
    let goals = format!("tune={GOALS}");
    scratch.ok(&["tune", "study.toml", "--rules", "range.toml", "--set", &goals, "--backend", "cpu", "--out", "want"]);
    let want = Run(scratch.path("want"));

    let watch = Watch::default();
    let mut prepared = in_memory().rules_text(RANGE).set("tune", GOALS).prepare(&watch).unwrap();
    let options = RunOptions::default().resume();
    assert!(prepared.tune_into(scratch.path("out"), &options, &impatient()).unwrap_err().is_cancelled());
    let resumed = prepared.tune_into(scratch.path("out"), &options, &watch).unwrap();
    let found_finished = prepared.tune_into(scratch.path("out"), &options, &watch).unwrap();
    let with_no_disk = prepared.tune(&watch).unwrap();
    assert!(resumed.results().is_some() && with_no_disk.results().is_none());
    assert_eq!(Run(scratch.path("out")).table("summary"), want.table("summary"));
    for tuning in [&resumed, &found_finished, &with_no_disk] {
        assert!(tuning.is_reached());
        assert_eq!(tuning.rules(), std::fs::read_to_string(scratch.path("want/rules.toml")).unwrap());
        assert_eq!(frame(&tuning.evaluations().unwrap()), want.table("evaluations"));
        assert_eq!(frame(&tuning.winners()).numbers("rate"), want.pooled("mean_catch", "rate"));
        assert_eq!(frame(&tuning.figures()).numbers("fresh_value")[..1], want.pooled("mean_catch", "mean"));
    }

    let mut tuned = in_memory().rules_text(with_no_disk.rules()).prepare(&watch).unwrap();
    let summary = frame(tuned.evaluate(&Candidates::all(), &watch).unwrap().summary());
    let mean = summary.filter("measure", "mean_catch").numbers("mean")[0];
    assert_eq!(mean, frame(&with_no_disk.figures()).numbers("value")[0]);
}

#[test]
fn a_comparison_is_the_commands() {
    let scratch = on_disk();
    let results = Results::open(scratch.run("study.toml", "cpu", "out", &[]).0).unwrap();
    let comparison = results.compare(1, 2, &Watch::default()).unwrap();
    assert_eq!(comparison.labels(), &["constant level=80", "constant level=120"]);
    let printed = scratch.json(&["compare", "out", "1", "2", "--json"]);
    for column in ["a", "b", "difference", "se", "a_higher"] {
        let want: Vec<f64> = printed.as_array().unwrap().iter().map(|row| row[column].as_f64().unwrap()).collect();
        assert_eq!(frame(&comparison.table()).numbers(column), want);
    }
    assert!(results.compare(0, 2, &Watch::default()).unwrap_err().message().contains("no candidate 0"));
}

#[test]
fn validation_counts_every_replicate_of_its_sample() {
    let options = ValidateOptions::default().candidates(3);
    let validation = in_memory().validate(&options, &Watch::default()).unwrap();
    assert!(validation.agrees() && validation.faults().is_empty());
    let counts = frame(&validation.replicates()).filter("backend", "cpu");
    let all: f64 = ["agree", "parted", "measure_parted"].iter().map(|verdict| counts.numbers(verdict)[0]).sum();
    assert_eq!(all, 3.0 * 24.0);
    let largest = frame(&validation.differences()).filter("quantity", "catch").numbers("largest")[0];
    assert!(largest > 0.0 && largest < 2e-4, "{largest}");
    assert!(in_memory().validate(&options, &impatient()).unwrap_err().is_cancelled());
    assert!(in_memory().backend(Backend::Reference).validate(&options, &Watch::default()).is_err());
}
