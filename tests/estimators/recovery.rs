//! With no noise and the right model, each estimator finds the truth.

use crate::common::{Scratch, assert_close, backends};
use crate::{AGES, BY_AGE, PRODUCTION, RULE, estimates, run};

const STATUS: [&str; 8] = ["biomass", "next_biomass", "depletion", "b0", "msy", "bmsy", "harvest", "b_bmsy"];

/// The reference's fits are held to the truth in all these, and every backend's in its biomass.
#[track_caller]
fn assert_recovers(parts: &[&str], changes: &[&str], lag: usize, tolerance: f64) {
    let scratch = Scratch::new();
    for backend in backends() {
        let years = run(&scratch, backend, parts, changes).table("trajectories");
        let (estimated, truth) = (years.numbers("own_biomass"), years.numbers("ssb"));
        assert_close(
            &format!("{backend}, {changes:?}"),
            &estimated[1 + lag..],
            &truth[..truth.len() - 1 - lag],
            tolerance,
        );
    }
    for name in STATUS {
        let (estimated, truth) = estimates(&scratch, name);
        assert_close(&format!("{name}, {changes:?}"), &estimated, &truth, tolerance);
    }
}

#[test]
fn a_production_model_of_any_shape() {
    let estimator = "[estimator.own]\ntype = \"production\"\nindex = \"cpue\"\n";
    for (shape, rate) in [(1.0, 0.4), (0.0, 0.25), (-0.16, 0.22), (2.5, 0.6)] {
        let changes = [
            format!("stock.shape={shape}"),
            format!("estimator.own.shape={shape}"),
            format!("stock.growth_rate={rate}"),
        ];
        assert_recovers(&[PRODUCTION, estimator, RULE], &changes.each_ref().map(String::as_str), 0, 2e-4);
    }
}

#[test]
fn a_production_model_with_two_indices_that_have_gaps_and_lags() {
    let parts = r#"
index.survey = { of = "biomass", interval = 3, from = 2004, lag = 2, history = "model" }
reported_catch.lag = 1

[estimator.own]
type = "production"
index = { cpue = {}, survey = { catchability = 1, sd = 0.2 } }
initial_depletion = { distribution = "between", min = 0.35, max = 1.4 }
"#;
    assert_recovers(
        &[PRODUCTION, parts, RULE],
        &["index.cpue.lag=1", "index.cpue.missing=0.3", "stock.initial_depletion=0.7"],
        1,
        2e-4,
    );
}

/// Laplace's method adds a term that does not vanish with the errors, but is small beside them when they are taken as small.
#[test]
fn a_state_space_model() {
    let estimator = r#"
[estimator.own]
type = "state_space"
index = "cpue"
index_sd = 0.005
process_sd = 0.005
"#;
    assert_recovers(&[PRODUCTION, estimator, RULE], &[], 0, 5e-3);
}

#[test]
fn an_age_structured_production_model() {
    assert_recovers(&[AGES, BY_AGE, RULE], &[], 0, 2e-4);
    let survey = [
        "index.survey={ of = \"biomass\", time = 0.75, history = \"model\" }",
        "estimator.own.index={ survey = { of = \"biomass\", time = 0.75 } }",
    ];
    assert_recovers(&[AGES, BY_AGE, RULE], &survey, 0, 2e-4);
}
