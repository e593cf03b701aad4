//! Fits to other people's data that once went wrong, against answers from other software or from a grid.

use super::*;

fn folder(name: &str) -> String {
    common::shared(&format!("faults/fit/{name}"))
}

/// The mean of `measure` for the first candidate of the written study.
fn projected(scratch: &Scratch, measure: &str) -> f64 {
    scratch.run("fit/study.toml", "cpu", "run", &["--keep", "summary"]).pooled(measure, "mean")[0]
}

#[test]
#[ignore = "reads other people's files"]
fn shared_the_written_index_has_the_fits_error_catchability_and_bias_correction() {
    let scratch = Scratch::new();
    fit(&scratch, &folder("index-error-dropped"), "");
    near("AAV", projected(&scratch, "aav"), 0.339, 0.03);
    fit(&scratch, &folder("catchability-dropped"), "");
    near("depletion", projected(&scratch, "final_depletion"), 0.613, 0.03);
    fit(&scratch, &folder("bias-correction-dropped"), "--point");
    near("depletion", projected(&scratch, "final_depletion"), 0.557, 0.005);
}

#[test]
#[ignore = "reads other people's files"]
fn shared_draws_keep_to_a_curved_ridge_and_to_a_catch_cap() {
    let scratch = Scratch::new();
    let depletion = fit(&scratch, &folder("normal-draws"), "").table("draws").numbers("depletion_1990");
    near("5%", quantile(&depletion, 0.05), 0.132, 0.04);
    near("95%", quantile(&depletion, 0.95), 0.202, 0.04);
    assert!(projected(&scratch, "final_depletion") < 0.015);

    let capped = fit(&scratch, &folder("se-at-catch-cap"), "--set fit.msy=false");
    near("upper limit", capped.says(&["like a bound"]).value("depletion_2015", "upper"), 0.330, 0.04);
}

#[test]
#[ignore = "reads other people's files"]
fn shared_a_runaway_peel_is_left_out_and_an_improper_posterior_refused() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &folder("mohns-rho-runaway"), "--retro 5 --point");
    fitted.says(&["up to 1951 is left out of Mohn's rho"]);
    assert!(fitted.record()["mohns_rho"]["ssb"].as_f64().unwrap().abs() < 10.0);
    scratch.refuses(&arguments("fit", &folder("improper-prior"), "fit", "--sample"), &["improper", "stock.capacity"]);
}

#[test]
#[ignore = "reads other people's files"]
fn shared_samples_match_other_samplers() {
    let scratch = Scratch::new();
    let short = fit(&scratch, &folder("closed-form-sd"), "--sample --set fit.msy=false");
    for (column, want) in [("q05", 0.083), ("q50", 0.142), ("q95", 0.312)] {
        near(column, short.value("short.sd", column), want, 0.08);
    }
    let albacore = fit(&scratch, &folder("mode-shown-with-sample"), "--sample --set fit.msy=false");
    near("isigma2", albacore.value("parameters.isigma2", "estimate"), 383.0, 0.06);
    near("itau2", albacore.says(&["1967 has no effect"]).value("fit.parameters.itau2", "estimate"), 87.0, 0.06);
    // JABBA's medians. Its priors on the catchabilities and the added errors are not quite these.
    let swordfish = fit(&scratch, &folder("sampler-stalls"), "--sample");
    near("MSY", swordfish.value("msy", "estimate"), 13978.0, 0.03);
}

#[test]
#[ignore = "reads other people's files"]
fn shared_haddock_leaves_its_false_bounds() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &folder("false-bound"), "--point --set fit.msy=false");
    near("objective", fitted.record()["objective"].as_f64().unwrap(), 1173.0, 1e-3);
    for (age, want) in [(2, 0.471), (3, 0.858), (4, 0.834)] {
        near("selectivity", fitted.value(&format!("parameters.block2[{age}]"), "estimate"), want, 0.005);
    }
    fitted.says(&["upper bound of 1, and is held there"]);
}

#[test]
#[ignore = "reads other people's files"]
fn shared_haddocks_last_cohorts_are_random_and_its_bootstrap_says_what_it_lacks() {
    let scratch = Scratch::new();
    let more = "--draws 50 --set fit.msy=false --set fit.estimate.\"recruitment.deviations\".years=[1932,2016]";
    let fitted = fit(&scratch, &folder("last-cohorts-certain"), more);
    assert_eq!(fitted.study()["recruitment"]["random_from"].as_integer(), Some(2017));
    let bootstrap = fit(&scratch, &folder("bootstrap-too-narrow"), "--bootstrap --draws 2 --set fit.msy=false");
    bootstrap.says(&["too narrow", "catch_ages", "recruitment deviations"]);
}
