//! Holds the engine to a plain second version of the closed loop, on scenarios that mix features at random.
//!
//! | Part | Job |
//! |---|---|
//! | `model` | The second loop. It is written from the docs, and shares no code with the engine |
//! | `draw` | Makes a scenario of a seed |
//! | `study` | Writes a scenario as a study, with the noise that both loops meet |
//! | `compare` | Compares the history, the trajectories, the measures and the counts |
//!
//! `CREEL_SCENARIOS=5000` tries more scenarios, and `CREEL_SEED=17` that one alone. A failure prints its seed and its
//! study, and keeps the study's files in a folder that it names.
//!
//! To add a feature, write it in `model` from its description in the docs, note a `Feature` where it takes effect, draw
//! it in `draw`, and give it its keys in `study`.

#[path = "../common/mod.rs"]
mod common;

mod compare;
mod draw;
mod model;
mod study;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use common::{Run, Scratch};
use compare::{Comparison, Expected, Measure, Precision, Tally};
use model::watch::FEATURES;

const DOUBLE: Precision = Precision { tolerance: 1e-9, rounding: 1e-9 };
const SINGLE: Precision = Precision { tolerance: 2e-4, rounding: 1e-4 };

/// For a scenario whose split of effort rests on the peak of a yield curve, which each loop finds by its own search.
const FOUND_BY_SEARCH: Precision = Precision { tolerance: 1e-5, rounding: 1e-5 };

const SCENARIOS: u64 = 120;

/// Each rule's shader takes seconds to compile, so the GPU is given one scenario for this many, and one of its rules.
const FEWER_ON_THE_GPU: u64 = 30;

/// The largest share of replicates that may be set aside as too near a threshold.
const MOST_SET_ASIDE: f64 = 0.02;

#[test]
fn the_reference_backend_agrees_with_the_second_loop() {
    let tally = hold_to_second_loop("reference", DOUBLE, seeds(1));
    assert_every_feature_took_effect(&tally);
}

#[test]
fn the_cpu_backend_agrees_with_the_second_loop() {
    let tally = hold_to_second_loop("cpu", SINGLE, seeds(1));
    assert_every_feature_took_effect(&tally);
}

#[test]
fn the_gpu_backend_agrees_with_the_second_loop() {
    if common::has_adapter() {
        hold_to_second_loop("gpu", SINGLE, seeds(FEWER_ON_THE_GPU));
    }
}

fn number_in(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} is {text:?}, and must be a whole number")))
}

fn seeds(fewer: u64) -> RangeInclusive<u64> {
    match number_in("CREEL_SEED") {
        Some(seed) => seed..=seed,
        None => 1..=number_in("CREEL_SCENARIOS").unwrap_or(0).max(SCENARIOS) / fewer,
    }
}

fn hold_to_second_loop(backend: &str, precision: Precision, seeds: RangeInclusive<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let mut scenario = draw::scenario(seed);
        if backend == "gpu" {
            let rule = scenario.rules.remove(seed as usize % scenario.rules.len());
            scenario.rules = vec![rule];
        }
        let expected = Expected::of(&scenario);
        let measures = Measure::all(&scenario);
        let files = study::files(&scenario, &measures);
        let scratch = Scratch::new();
        let precision =
            if scenario.model.effort_weights.is_empty() { precision } else { precision.or_coarser(FOUND_BY_SEARCH) };
        let mut comparison = Comparison { scenario: &scenario, expected: &expected, precision, tally: &mut tally };
        if let Err(difference) = run_engine(&scratch, &files, backend).and_then(|run| comparison.all(&run, &measures)) {
            fail(seed, backend, &files, &difference);
        }
    }
    let Tally { replicates, set_aside, values, largest_error, .. } = tally;
    println!("{backend}: {values} values within {largest_error:.1e}; {set_aside} of {replicates} replicates set aside");
    // Even a small sample may have one.
    let allowed = (MOST_SET_ASIDE * replicates as f64).ceil() as usize;
    assert!(set_aside <= allowed || number_in("CREEL_SEED").is_some(), "too many replicates were set aside");
    tally
}

fn run_engine(scratch: &Scratch, files: &BTreeMap<String, String>, backend: &str) -> Result<Run, String> {
    for (name, text) in files {
        scratch.write(name, text);
    }
    let output = scratch.output(&[
        "run",
        "study.toml",
        "--noise",
        "noise.csv",
        "--backend",
        backend,
        "--out",
        "out",
        "--no-report",
    ]);
    if !output.status.success() {
        return Err(format!("the run failed: {}", String::from_utf8_lossy(&output.stderr)));
    }
    Ok(Run(scratch.path("out")))
}

fn fail(seed: u64, backend: &str, files: &BTreeMap<String, String>, difference: &str) {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("second-loop-{backend}-{seed}"));
    std::fs::create_dir_all(&folder).unwrap();
    for (name, text) in files {
        std::fs::write(folder.join(name), text).unwrap();
    }
    panic!(
        "{}\nCREEL_SEED={seed}, on {backend}: {difference}\nThe study above is in {}, with its tables and noise.",
        files["study.toml"],
        folder.display()
    );
}

fn assert_every_feature_took_effect(tally: &Tally) {
    let unseen: Vec<_> = FEATURES.iter().filter(|feature| !tally.features.contains(feature)).collect();
    assert!(unseen.is_empty() || number_in("CREEL_SEED").is_some(), "these took effect in no scenario: {unseen:?}");
}
