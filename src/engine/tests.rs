//! Histories that are worked out side by side must be those of each replicate alone, to the last bit.

use std::path::Path;

use crate::model::fishery::{Extent, Histories};
use crate::model::study::{Overrides, Study};

/// A full block, and part of another.
const REPLICATES: usize = 35;

fn load(path: &str, assignments: &[&str]) -> Study {
    let assignments = assignments.iter().map(|&set| ("--set", set.to_owned())).collect();
    Study::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path), &Overrides { rules: None, assignments }).unwrap()
}

fn uniform(key: &str, min: f64, max: f64) -> String {
    format!("{key}={{ distribution = 'uniform', min = {min}, max = {max} }}")
}

/// Returns the errors of the replicates that have one.
#[track_caller]
fn assert_recorded_rightly(study: &Study, with_msy: bool) -> Vec<String> {
    let model = &study.models[0];
    let positions = (0..model.facts(study.seed, None, with_msy).unwrap().values.len()).collect();
    let histories = Histories::new(model, study.seed, Extent::Facts { with_msy }, positions, None, REPLICATES);
    assert!(model.is_uncertain() && histories.recorded_bytes().is_some(), "the history was not recorded");
    let mut errors = Vec::new();
    let rows = histories.rows(model, None, 0..REPLICATES);
    for (replicate, row) in rows.into_iter().enumerate().step_by(2) {
        match (row, model.facts(study.seed, Some(replicate), with_msy)) {
            (Ok(row), Ok(alone)) => {
                for (at, (got, want)) in row.into_iter().zip(alone.values).enumerate() {
                    let is_same = got == want || (got.is_nan() && want.is_nan());
                    assert!(is_same, "fact {at} of replicate {replicate}: {got} against {want}");
                }
            }
            (Err(error), Err(alone)) => {
                assert_eq!(error.to_string(), alone.to_string());
                errors.push(error.to_string());
            }
            _ => panic!("replicate {replicate} has an error by one way only"),
        }
    }
    errors
}

#[test]
fn age_structured_histories_and_msy() {
    let heavy = uniform("recruitment.unfished_recruits", 3e6, 1e7);
    let selectivity = uniform("parameters.half", 3.0, 5.0);
    for (path, assignments) in [
        ("benches/groundfish/study.toml", vec![]),
        ("benches/groundfish/risk.toml", vec![&heavy[..], "stock.last_age=12"]),
        ("benches/groundfish/risk.toml", vec![&selectivity, "fleet.trawl.selectivity='logistic(age, half, 6)'"]),
        ("benches/groundfish/risk.toml", vec!["management.fmsy_spr=0.4", "stock.last_age=8", "stock.fishing='pulse'"]),
        ("configs/finfish/study.toml", vec![]),
    ] {
        assert_eq!(assert_recorded_rightly(&load(path, &assignments), true), [""; 0]);
    }
}

#[test]
fn size_structured_histories() {
    let growth = uniform("stock.growth.cv", 0.4, 0.6);
    assert_eq!(assert_recorded_rightly(&load("configs/cra4/study.toml", &[&growth]), false), [""; 0]);
}

#[test]
fn a_bad_draw_gets_its_own_error_and_spoils_no_other() {
    let m = uniform("parameters.m", 0.0, 0.3);
    let study = load("benches/groundfish/risk.toml", &[&m, "stock.mortality='m - 0.06'", "stock.last_age=8"]);
    let errors = assert_recorded_rightly(&study, false);
    assert!((1..REPLICATES / 4).contains(&errors.len()), "{errors:?}");
    assert!(errors.iter().all(|error| error.contains("stock.mortality") && error.contains("in replicate")));
}
