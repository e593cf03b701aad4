//! Grids of operating models.

use serde_json::json;

use crate::common::{Run, assert_close, assert_says};
use crate::{Kind, Study};

const STEEPNESS: [(f64, f64); 3] = [(0.6, 1.0), (0.7, 2.0), (0.9, 1.0)];
const MORTALITY: [(&str, f64, f64); 2] = [("low", 0.2, 3.0), ("high", 0.4, 1.0)];

fn plain() -> Study {
    let study = Study::of(Kind::Age).with(json!({ "measures": { "left": "last(ssb)" }, "keep": null }));
    study.under(json!({ "tac": "level", "params": { "level": [40, 60, 80] } }))
}

fn grid() -> Study {
    let mut study = plain().with(json!({
        "grid.steepness": {
            "key": "recruitment.steepness", "values": STEEPNESS.map(|level| level.0), "weights": STEEPNESS.map(|level| level.1),
        },
    }));
    for (name, rate, weight) in MORTALITY {
        study.0["grid"]["mortality"][name] = json!({ "weight": weight, "stock": { "mortality": rate } });
    }
    study
}

#[test]
fn a_grid_is_its_models_run_apart_and_weighted() {
    let ran = grid().run("reference");
    let (summary, levels) = (ran.results.table("summary"), ran.results.table("levels"));
    // Each model's levels, weight and result for each candidate.
    let mut models = Vec::new();
    for (steepness, first_weight) in STEEPNESS {
        for (name, rate, second_weight) in MORTALITY {
            let alone = plain().with(json!({ "recruitment.steepness": steepness, "stock.mortality": rate }));
            let alone = alone.run("reference").results.pooled("left", "mean");
            let in_grid = summary.filter("operating_model", format!("steepness_{steepness}-mortality_{name}"));
            assert_close(name, &in_grid.filter("measure", "left").numbers("mean"), &alone, 1e-12);
            models.push(([steepness.to_string(), name.to_owned()], first_weight * second_weight, alone));
        }
    }
    let weighted = |level: Option<&str>| {
        let chosen = || models.iter().filter(|(own, ..)| level.is_none_or(|level| own.iter().any(|own| own == level)));
        let weight: f64 = chosen().map(|(_, weight, _)| weight).sum();
        (weight / 16.0, [0, 1, 2].map(|c| chosen().map(|(_, weight, left)| weight * left[c]).sum::<f64>() / weight))
    };
    assert_close("all", &ran.results.pooled("left", "mean"), &weighted(None).1, 1e-12);
    for level in ["0.6", "0.7", "0.9", "low", "high"] {
        let (rows, (weight, means)) = (levels.filter("level", level).filter("measure", "left"), weighted(Some(level)));
        assert_close(level, &rows.numbers("mean"), &means, 1e-12);
        assert_close(level, &rows.numbers("weight"), &[weight; 3], 1e-12);
    }
}

#[test]
fn shards_of_a_grid_merge_into_the_whole_run() {
    for keep in ["models", "replicates"] {
        let whole = grid().with(json!({ "replicates": 5, "recruitment.sd": 0.3, "keep": keep })).run("cpu");
        for (shard, out) in [("1/2", "first"), ("2/2", "second")] {
            whole.scratch.ok(&["run", "study.json", "--backend", "cpu", "--out", out, "--shard", shard]);
        }
        whole.scratch.ok(&["merge", "first", "second", "--out", "parts"]);
        for table in ["summary", "levels"] {
            assert_eq!(Run(whole.scratch.path("parts")).table(table), whole.results.table(table), "{table}");
        }
        assert!(whole.results.table("levels").numbers("se").iter().all(|&se| se > 0.0));
    }
}

#[test]
fn a_grid_is_crossed_with_the_study_s_own_models() {
    let study = grid().with(json!({ "model": { "usual": {}, "poached": { "fleet": { "nets": { "bias": 1.5 } } } } }));
    let ran = study.run("reference");
    let of_level = |level| ran.results.table("levels").filter("level", level).numbers("mean");
    assert_close("usual", &of_level("usual"), &grid().run("reference").results.pooled("left", "mean"), 1e-12);
    assert!(of_level("poached").iter().zip(of_level("usual")).all(|(poached, usual)| *poached < usual));
}

#[test]
fn weights_may_multiply_to_very_little() {
    let study = grid().with(json!({ "grid.steepness.weights": [1e-4, 1, 1], "grid.mortality.low.weight": 1000 }));
    let levels = study.run("reference").results.table("levels").filter("candidate", 1);
    assert_close("weight", &levels.filter("level", "0.6").numbers("weight"), &[1e-4 / 2.0001], 1e-9);
}

#[test]
fn a_change_that_every_model_replaces_is_named() {
    let scratch = grid().written();
    let warnings =
        |change| scratch.run("study.json", "reference", "out", &["--set", change]).record()["warnings"].clone();
    assert_says(warnings("stock.mortality=0.25"), &["setting `stock.mortality` has no effect"]);
    assert_eq!(warnings("stock.last_age=6"), json!([]));
}
