//! A model of `creel fit` as an estimator.

use crate::common::{Scratch, assert_close, assert_says, project};
use crate::{AGES, NOISY, PRODUCTION, RULE, estimates, flags, run};

/// The model of [`AGES`], with its size, its selectivity and its recruits to be found.
const FIT: &str = r#"
extends = "stock.toml"
parameters.age_50 = 3.6
fleet.boats.selectivity = "1 / (1 + exp(2 * (age_50 - age)))"
recruitment = { unfished_ssb = 14000, sd = 2, bias_correction = false, deviations = "0 / 0" }

[fit.estimate]
"recruitment.unfished_ssb" = { min = 3000, max = 100000 }
"parameters.age_50" = true
"recruitment.deviations" = { years = [2010, 2018], phase = 2 }

[fit.data]
cpue = { sd = 0.005, catchability = "analytic" }
ages = { type = "ages", fleet = "boats", likelihood = "multinomial", effective_size = "whole" }
"#;

const REFITTED: &str = r#"
[sample.ages]
of = "ages"
fleet = "boats"
size = 100000
error = "none"
history = "model"

[estimator.own]
type = "fit"
study = "fit.toml"
data = ["cpue", "ages"]
gives = ["parameters.age_50", "recruits"]
"#;

fn with_model() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("stock.toml", AGES).write("fit.toml", format!("format = 1\n{FIT}"));
    scratch
}

#[test]
fn it_recovers_the_stock_and_its_recruits_from_an_index_and_ages() {
    let scratch = with_model();
    let waves = [
        "recruitment.deviations=\"if(year >= 2010 and year <= 2018, 0.3 * (year - 2 * floor(year / 2) - 0.5), 0)\"",
        "years=4",
    ];
    let run = run(&scratch, "cpu", &[AGES, REFITTED, RULE], &waves);
    assert_eq!(run.table("fits").numbers("failed_fits"), [0.0; 4]);
    for name in ["biomass", "depletion", "b0", "msy", "f", "f_fmsy"] {
        let (estimated, truth) = estimates(&scratch, name);
        assert_close(name, &estimated, &truth, 1e-3);
    }
    assert_close("selectivity", &estimates(&scratch, "parameters_age_50").0, &[3.0; 4], 1e-3);
    // The run's own directory is all that a replay needs.
    std::fs::remove_file(scratch.path("fit.toml")).unwrap();
    assert_says(scratch.ok(&["explain", "out", "--fit", "2021"]), &["up to 2021 converged", "fitted_cpue"]);
}

/// The two share no code but the stock's equation, and have their own searches and their own derivatives.
#[test]
fn it_agrees_with_the_engines_own_production_model() {
    let scratch = Scratch::new();
    let both = r#"
[estimator.engine]
type = "production"
index = "cpue"
index_sd = 0.15

[estimator.own]
type = "fit"
data = "cpue"
settings.fit.data.cpue.sd = [0.15]

[estimator.own.model]
stock = { type = "production", growth_rate = 0.3, capacity = 15000 }
fleet.boats = {}
fit = { estimate = { "stock.growth_rate" = true, "stock.capacity" = true }, data.cpue = { of = "ssb", sd = 1 } }

[[rule]]
name = "both"
tac = "0.1 * own.biomass + 0 * (own.msy + own.msy_se + engine.msy + engine.msy_se)"
"#;
    let years = run(
        &scratch,
        "reference",
        &[PRODUCTION, both],
        &["index.cpue.sd=0.15", "index.cpue.missing=0.2", "replicates=3"],
    )
    .table("trajectories");
    for (name, tolerance) in [("biomass", 1e-4), ("msy", 1e-4), ("msy_se", 1e-2)] {
        assert_close(
            name,
            &years.numbers(&format!("own_{name}")),
            &years.numbers(&format!("engine_{name}")),
            tolerance,
        );
    }
}

#[test]
fn a_model_that_cannot_be_fitted_is_refused_before_the_run() {
    let scratch = with_model();
    scratch.write("study.toml", [AGES, REFITTED, RULE].concat());
    let refuses = |change: &str, words: &[&str]| {
        scratch.refuses(&[&["check", "study.toml"][..], &flags(&[change])].concat(), words)
    };
    refuses("estimator.own.model.stock.mortalty=0.2", &["mortalty", "mortality", "estimator `own`"]);
    refuses("estimator.own.settings.stock.mortalty=[0.2, 0.3]", &["mortalty", "mortality"]);
    refuses("estimator.own.gives=[\"recruit\"]", &["no value `recruit`", "recruits"]);
    refuses("estimator.own.data=[\"cpeu\"]", &["no data set `cpeu`"]);
    refuses("estimator.own.data={ ages = \"cpue\" }", &["a [sample] of ages"]);
}

#[test]
fn a_fit_that_ends_on_a_bound_has_failed() {
    let scratch = with_model();
    let narrow = "estimator.own.model={ fit.estimate = { \"recruitment.unfished_ssb\" = { min = 13000 } } }";
    let run = run(&scratch, "cpu", &[AGES, REFITTED, RULE], &[&NOISY[..1], &[narrow, "years=1"]].concat());
    assert_eq!(run.table("fits").numbers("failed_fits"), [1.0]);
    assert_says(scratch.ok(&["explain", "out"]), &["FAILED", "recruitment.unfished_ssb is on its lower bound"]);
}

#[test]
fn the_example_follows_its_stock() {
    let scratch = Scratch::new();
    scratch.run(&project("configs/model-based/by-age.toml"), "cpu", "out", &["--replicates", "1", "--set", "years=4"]);
    let (estimated, truth) = estimates(&scratch, "depletion");
    assert_close("depletion", &estimated, &truth, 0.2);
}
