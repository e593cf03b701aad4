//! Each key of the engine's own estimators changes the fit, and a wrong one is refused with its remedy.

use crate::common::Scratch;
use crate::{AGES, BY_AGE, PRODUCTION, RULE, SCHAEFER, flags, run};

#[track_caller]
fn assert_each_matters(parts: &[&str], base: &[&str], changes: &[&str]) {
    let scratch = Scratch::new();
    scratch.write("ages.csv", format!("age,m\n{}", (1..=8).map(|age| format!("{age},0.2\n")).collect::<String>()));
    let advice = |change: &[&str]| {
        let all = [&["index.cpue.sd=0.15", "years=1"], base, change].concat();
        run(&scratch, "reference", parts, &all).table("trajectories").numbers("own_biomass")[0]
    };
    let usual = advice(&[]);
    for change in changes {
        let changed = advice(&[&format!("estimator.own.{change}")]);
        assert!((changed / usual - 1.0).abs() > 1e-4, "{change}: {changed} against {usual}");
    }
}

#[test]
fn each_key_of_a_production_model_matters() {
    let changes = [
        "shape=0.3",
        "from=2001",
        "catch=\"2 * catch\"",
        "index=[\"cpue\", \"cpue^2\"]",
        "index={ cpue = { catchability = 0.003 } }",
        "index={ cpue = { sd = 0.5 } }",
        "index_sd=0.5",
        "capacity=12000",
        "growth_rate=0.2",
        "msy={ distribution = \"lognormal\", median = 700, sdlog = 0.05 }",
        "initial_depletion=0.7",
    ];
    assert_each_matters(&[PRODUCTION, SCHAEFER, RULE], &[], &changes);
    assert_each_matters(
        &[PRODUCTION, SCHAEFER, RULE],
        &["estimator.own.type=state_space"],
        &[&changes[..], &["process_sd=0.02"]].concat(),
    );
}

#[test]
fn each_key_of_a_model_with_ages_matters() {
    let changes = [
        "first_age=2",
        "last_age=5",
        "steepness=0.5",
        "mortality=ages.m",
        "mass=age",
        "maturity=[0, 0, 0, 0.5, 1, 1, 1, 1]",
        "selectivity=1",
        "index={ cpue = { of = \"ssb\" } }",
        "index={ cpue = { selectivity = \"age > 5\" } }",
    ];
    assert_each_matters(&[AGES, BY_AGE, RULE], &["tables.ages=ages.csv"], &changes);
}

#[test]
fn wrong_keys_are_refused() {
    let scratch = Scratch::new();
    scratch.write("study.toml", [PRODUCTION, SCHAEFER, RULE].concat());
    let wrong: [(&str, &[&str]); 9] = [
        ("estimator.own.index=ssb", &["ssb", "true"]),
        ("estimator.own.index=cpeu", &["cpeu", "cpue"]),
        ("estimator.own.shape=-1", &["shape", "-1"]),
        ("estimator.own.shape=[1, -1]", &["-1"]),
        ("estimator.own.process_sd=0.1", &["process_sd"]),
        ("estimator.own.capacity={ distribution = \"between\", min = 5, max = 2 }", &["`min` below"]),
        ("estimator.own.when=\"own.biomass > 1\"", &["own.biomass"]),
        ("rule.share.tac=own.biomas", &["own.biomas", "own.biomass"]),
        ("years=600", &["the limit is 500"]),
    ];
    for (change, words) in wrong {
        scratch.refuses(&[&["check", "study.toml"][..], &flags(&[change])].concat(), words);
    }
}
