//! Each stock-recruitment curve against its published form, and how recruits are spread.

use serde_json::{Value, json};

use crate::common::statistics::{mean, sd};
use crate::common::{assert_close, assert_near, backends};
use crate::{Kind, Study, rounding};

const SSB0: f64 = 1e6;

/// The stock falls to a low level under `curve`. `expected` gives the recruits of some spawners, and of R₀.
#[track_caller]
fn follows(curve: Value, expected: impl Fn(f64, f64) -> f64) {
    let study = Study::of(Kind::Age).under(json!({ "effort": "0.9" })).with(json!({
        "stock.mass": "10 * age", "parameters.bend": 0.4, "quantity.young": "recruits",
        "fleet.nets.history": null, "fleet.nets.history_f": 0.3,
        "recruitment": curve, "recruitment.unfished_ssb": SSB0,
    }));
    let [recruits0, fmsy, msy, ssbmsy] = study.points(["r0", "fmsy", "msy", "ssbmsy"]);
    for backend in backends() {
        let ran = study.run(backend);
        let wanted: Vec<f64> = ran.years("ssb")[..11].iter().map(|&ssb| expected(ssb, recruits0)).collect();
        assert_close(backend, &ran.years("young")[1..], &wanted, rounding(backend));
    }
    // Just under Fmsy, as a segmented curve's is at the edge of collapse.
    let effort = (fmsy * (1.0 - 1e-6)).to_string();
    let steady = study.under(json!({ "effort": effort })).with(json!({ "years": 200 })).run("reference");
    let reached = ["catch", "ssb"].map(|column| steady.projected(column)[199]);
    assert_close("MSY and SSBmsy", &reached, &[msy, ssbmsy], 1e-5);
}

#[test]
fn segmented() {
    follows(json!({ "curve": "segmented", "breakpoint": 0.3 }), |ssb, r0| r0 * (ssb / (0.3 * SSB0)).min(1.0));
}

/// R = αS / (1 + (S / K)^γ), through (SSB₀, R₀) and (0.2 SSB₀, h R₀).
#[test]
fn shepherd() {
    let (h, shape) = (0.7, 1.6);
    follows(json!({ "curve": "shepherd", "steepness": h, "shape": shape }), |ssb, r0| {
        let crowding = (5.0 * h - 1.0) / (1.0 - 5.0 * h * 0.2f64.powf(shape));
        r0 / SSB0 * (1.0 + crowding) * ssb / (1.0 + crowding * (ssb / SSB0).powf(shape))
    });
}

/// Punt and Cope (2019).
#[test]
fn ricker_power() {
    follows(json!({ "curve": "ricker_power", "steepness": 0.6, "shape": 1.5 }), |ssb, r0| {
        let s = (ssb / SSB0).min(1.0);
        r0 * s * (3f64.ln() * (1.0 - s).powf(1.5) / 0.8f64.powf(1.5)).exp()
    });
}

/// Taylor et al. (2013).
#[test]
fn survival() {
    follows(json!({ "curve": "survival", "z_frac": 0.4, "shape": 2 }), |ssb, r0| {
        let z0 = -(r0 / SSB0).ln();
        let least = z0 * (1.0 - 0.4);
        ssb * (-z0 + (z0 - least) * (1.0 - (ssb / SSB0).powi(2))).exp()
    });
}

#[test]
fn a_formula() {
    follows(json!({ "curve": "formula", "recruits": "r0 * (ssb / ssb0)^bend" }), |ssb, r0| r0 * (ssb / SSB0).powf(0.4));
}

#[test]
fn segmented_by_slope_and_breakpoint() {
    let ran = Study::of(Kind::Age).under(json!({ "effort": "1.5" })).with(json!({
        "recruitment": { "curve": "segmented", "alpha": 400, "beta": 500 }, "quantity.young": "recruits",
    }));
    let ran = ran.run("reference");
    let ssb = ran.years("ssb");
    assert!(ssb[0] > 500.0 && ssb[10] < 500.0);
    let wanted: Vec<f64> = ssb[..11].iter().map(|ssb| 400.0 * ssb.min(500.0)).collect();
    assert_close("recruits", &ran.years("young")[1..], &wanted, 1e-12);
}

#[test]
fn recruits_settle_in_their_seasons() {
    let count = |season: &str| json!({ "of": "numbers", "ages": [1], "season": season });
    let study = Study::of(Kind::Age).with(json!({
        "stock.seasons": ["wet", "dry"], "stock.season_lengths": [0.25, 0.75], "stock.recruit_seasons": [0.6, 0.4],
        "recruitment": { "curve": "constant", "unfished_recruits": 1e6 }, "fleet.nets.selectivity": "age > 1",
        "quantity": { "early": count("wet"), "late": count("dry") },
    }));
    for backend in backends() {
        let ran = study.run(backend);
        assert_eq!(ran.results.record()["warnings"], json!([]));
        assert_close("wet", &ran.years("early"), &[6e5; 12], rounding(backend));
        assert_close("dry", &ran.years("late"), &[6e5 * (-0.3f64 * 0.25).exp() + 4e5; 12], rounding(backend));
    }
}

#[test]
fn deviations_between_areas_move_recruits_and_make_none() {
    let count = |area: &str| json!({ "of": "numbers", "ages": [1], "area": area });
    let ran = Study::in_two_areas(Kind::Age).with(json!({
        "replicates": 200, "quantity": { "first": count("north"), "second": count("south") },
        "recruitment": {
            "curve": "constant", "unfished_recruits": 1e6, "area_shares": { "north": 0.3, "south": 0.7 }, "area_sd": 0.4,
        },
    }));
    let ran = ran.run("cpu");
    let late = ran.results.table("trajectories");
    let (mut totals, mut log_ratios) = (Vec::new(), Vec::new());
    for year in (2021..2026).map(|year| late.filter("year", year)) {
        for (north, south) in year.numbers("first").into_iter().zip(year.numbers("second")) {
            totals.push(north + south);
            log_ratios.push((north / south).ln());
        }
    }
    assert_close("all recruits", &totals, &[1e6; 1000], rounding("cpu"));
    // Three standard errors of 1,000 draws.
    assert_near("log ratio", &[mean(&log_ratios), sd(&log_ratios)], &[(0.3f64 / 0.7).ln(), 0.4 * 2f64.sqrt()], 0.054);
}
