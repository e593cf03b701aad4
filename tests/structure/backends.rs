//! The single-precision backends against the reference, on studies that have all kinds of structure at once.

use crate::common::{Scratch, assert_says, project};

#[track_caller]
fn validate(study: &str, more: &[&str]) {
    let said = Scratch::new().ok(&[&["validate", &project(study), "--replicates", "2"], more].concat());
    assert_says(said, &["with the reference"]);
}

#[test]
fn an_age_stock_with_seasons_areas_and_growth_groups() {
    validate("tests/structure/data/age.toml", &[]);
}

#[test]
fn a_production_stock_in_areas() {
    validate("tests/structure/data/production.toml", &[]);
}

#[test]
fn a_length_stock_in_areas() {
    validate("tests/structure/data/length.toml", &[]);
}

#[test]
fn a_moult_stock_in_areas() {
    validate("tests/structure/data/moult.toml", &[]);
}

#[test]
fn the_mixed_fishery_example() {
    validate("configs/mixed-fishery/study.toml", &["--candidates", "3"]);
}

#[test]
fn the_tuna_example() {
    validate("configs/tuna-grid/study.toml", &["--candidates", "3"]);
}
