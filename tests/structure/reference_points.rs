//! Reference points, dynamic B0 and closed areas, against closed forms and long projections.

use serde_json::json;

use crate::common::{assert_close, assert_near, backends};
use crate::{KINDS, Kind, Study, baranov, rounding};

/// 1,000 t of recruits a year that never grow, all selected, with M = 0.3. Its steady biomass is 1000 / (1 − e^−Z).
fn flat() -> Study {
    Study::of(Kind::Age).with(json!({
        "stock.mass": 0.001, "stock.maturity": 1, "fleet.nets.selectivity": 1,
        "recruitment": { "curve": "constant", "unfished_recruits": 1e6 }, "management.fmsy_spr": 0.4,
    }))
}

/// The total mortality that leaves 40% of the unfished spawners of [`flat`].
fn z_at_40_percent() -> f64 {
    -(1.0 - (1.0 - (-0.3f64).exp()) / 0.4).ln()
}

#[test]
fn a_bycatch_fleet_keeps_its_own_f() {
    let study = flat().with(json!({ "fleet.shrimpers": { "f": 0.1, "history_f": 0.1, "selectivity": 1 } }));
    let z = z_at_40_percent();
    let f = z - 0.3 - 0.1;
    assert_close("Fmsy and MSY", &study.points(["fmsy", "msy"]), &[f, 1000.0 * f / z], 1e-9);
    for backend in backends() {
        let ran = study.under(json!({ "tac": "0" })).run(backend);
        let wanted: Vec<f64> = ran.projected("ssb").iter().map(|biomass| biomass * baranov(0.1, 0.3)).collect();
        assert_close("bycatch in a closure", &ran.projected("catch"), &wanted, rounding(backend));
    }
}

#[test]
fn dead_catch_counts_the_discards_that_die() {
    let study = flat().with(json!({
        "fleet.nets.retention": 0.6, "fleet.nets.discard_mortality": 0.5, "fleet.nets.discard_mass": 0.0005,
        "management.maximise": "dead_catch",
    }));
    let z = z_at_40_percent();
    let f = (z - 0.3) / (0.6 + 0.4 * 0.5);
    let wanted = [f, 1000.0 * 0.6 * f / z, (1000.0 * 0.6 + 500.0 * 0.4 * 0.5) * f / z];
    assert_close("Fmsy, MSY and the dead catch", &study.points(["fmsy", "msy", "msy_dead"]), &wanted, 1e-9);
}

#[test]
fn the_most_dead_catch_is_the_msy_of_a_fleet_that_lands_all() {
    let keeps_all = Study::of(Kind::Age);
    let discards = keeps_all.with(json!({ "fleet.nets.retention": "age > 2" }));
    let by_dead_catch =
        discards.with(json!({ "management.maximise": "dead_catch" })).points(["fmsy", "msy_dead", "msy"]);
    assert_close("Fmsy and the dead catch", &by_dead_catch[..2], &keeps_all.points(["fmsy", "msy"]), 1e-6);
    let [f, landings] = discards.points(["fmsy", "msy"]);
    assert!(f < 0.95 * by_dead_catch[0] && landings > by_dead_catch[2]);
}

#[test]
fn benchmark_years_give_the_points_of_their_mean_biology() {
    let names = ["msy", "fmsy", "ssbmsy"];
    let base =
        Study::of(Kind::Age).with(json!({ "recruitment.unfished_ssb": null, "recruitment.unfished_recruits": 2e5 }));
    let changing = base.with(json!({
        "stock.mortality": { "2014": 0.3, "2016": 0.2, "2017": 0.5, "2018": 0.25 },
        "fleet.nets.selectivity": { "2014": 1, "2016": "age > 1", "2017": "age > 3", "2018": 1 },
        "management.benchmark_years": [2016, 2017],
    }));
    let mean = base.with(json!({ "stock.mortality": 0.35, "fleet.nets.selectivity": [0, 0.5, 0.5, 1, 1] }));
    let rescaled = changing.with(json!({ "management.benchmark_curve": "rescaled" }));
    assert_close("with the curve made anew", &rescaled.points(names), &mean.points(names), 1e-6);
    // The curve is otherwise that of the first year.
    let later = mean.with(json!({ "stock.mortality": { "2014": 0.3, "2015": 0.35 } }));
    assert_close("with the same curve", &changing.points(names), &later.points(names), 1e-6);
}

#[test]
fn fishing_at_fmsy_in_areas_settles_at_msy() {
    for kind in KINDS {
        let mut studies = vec![Study::in_two_areas(kind)];
        if kind != Kind::Production {
            let local = json!({ "recruitment.local": true, "stock.movement_time": "before" });
            studies.push(studies[0].with(local));
        }
        if matches!(kind, Kind::Age | Kind::Length) {
            studies.push(
                studies[0].with(json!({ "stock.seasons": ["wet", "dry"], "fleet.nets.season_shares": [0.8, 0.2] })),
            );
        }
        for (s, study) in studies.iter().enumerate() {
            let [ssb0, fmsy, msy, ssbmsy] = study.points(["ssb0", "fmsy", "msy", "ssbmsy"]);
            let long = study.with(json!({ "years": 200, "fleet.nets.history": 0, "fleet.lines.history": 0 }));
            let ran = long.under(json!({ "effort": fmsy.to_string() })).run("reference");
            let what = format!("{kind:?}, study {s}");
            assert_close(&what, &ran.years("ssb")[..6], &[ssb0; 6], 1e-9);
            let reached = ["catch", "catch_nets", "ssb"].map(|column| ran.projected(column)[199]);
            assert_close(&what, &reached, &[msy, 0.4 * msy, ssbmsy], 1e-5);
        }
    }
}

#[test]
fn dynamic_ssb0_is_the_ssb_of_a_stock_that_was_never_fished() {
    for kind in KINDS {
        let study = Study::in_two_areas(kind).with(json!({
            "recruitment.sd": 0.2, "recruitment.autocorrelation": 0.5, "recruitment.random_from": 2016,
        }));
        let never =
            study.under(json!({ "tac": "0" })).with(json!({ "fleet.nets.history": 0, "fleet.lines.history": 0 }));
        let never = never.run("reference").years("ssb");
        let fished = study.under(json!({ "tac": "80 * latest(status)" }));
        let fished = fished.with(json!({ "index.status": { "of": "dynamic_depletion", "history": "model" } }));
        for backend in backends().into_iter().filter(|&backend| backend != "gpu" || kind == Kind::Age) {
            let ran = fished.run(backend);
            assert_close("dynamic SSB0", &ran.years("dynamic_ssb0"), &never, rounding(backend));
            let depletion: Vec<f64> = ran.years("ssb").iter().zip(&never).map(|(ssb, never)| ssb / never).collect();
            assert_close("dynamic depletion", &ran.years("dynamic_depletion"), &depletion, rounding(backend));
            let advised = 80.0 * ran.projected("dynamic_depletion")[0];
            assert_close("the TAC", &ran.projected("tac")[1..2], &[advised], rounding(backend));
        }
    }
}

#[test]
fn a_closed_area_gives_no_catch() {
    for kind in KINDS {
        let roaming = Study::in_two_areas(kind).with(json!({ "fleet.lines.area": null, "quantity.rate": "f_nets" }));
        let by_study = roaming.with(json!({ "management.closed_north": 1 }));
        let by_rule = roaming.under(json!({ "tac": "50", "levers": { "closed_north": 1 } }));
        for backend in backends().into_iter().filter(|&backend| backend != "gpu" || kind == Kind::Age) {
            for ran in [by_study.run(backend), by_rule.run(backend)] {
                // The fleet that fishes both areas takes all its share in the south, and the other stays in port.
                assert_near("north", &ran.projected("catch_north"), &[0.0; 6], 1e-9);
                assert_close("south", &ran.projected("catch_south"), &[30.0; 6], rounding(backend));
                assert_near("its F", &ran.projected("rate"), &[0.0; 6], 1e-9);
            }
        }
    }
}

#[test]
fn a_part_closure_spares_its_share_of_the_f() {
    let study = flat().with(json!({ "areas": ["north", "south"], "management.closed_north": 0.75 }));
    for backend in backends() {
        let ran = study.under(json!({ "effort": "0.4" })).run(backend);
        for (area, f) in [("north", 0.1), ("south", 0.4)] {
            let wanted: Vec<f64> = ran.projected(&format!("ssb_{area}")).iter().map(|b| b * baranov(f, 0.3)).collect();
            assert_close(area, &ran.projected(&format!("catch_{area}")), &wanted, rounding(backend));
        }
    }
}

/// Against 8,000 half steps of a plain year, where growth is slow or fast, and where a small area is flooded from a large one.
#[test]
fn a_production_stock_that_moves_has_the_yield_curve_of_its_own_years() {
    for (rate, northern, leaving) in [(0.05, 500.0, 0.3), (1.6, 500.0, 0.9), (0.5, 20000.0, 0.02)] {
        let study = Study::in_two_areas(Kind::Production).with(json!({
            "stock.growth_rate": rate, "stock.capacity": { "north": northern, "south": 500 },
            "stock.movement.north.south": leaving, "fleet": { "nets": { "history": 0 } },
        }));
        let steady = |harvest: f64| {
            let grown = |biomass: f64, capacity: f64| biomass * (1.0 + rate * (1.0 - biomass / capacity) - harvest);
            let (mut north, mut south) = (northern, 500.0);
            for _ in 0..8000 {
                let (in_north, in_south) = (grown(north, northern), grown(south, 500.0));
                let net = leaving * in_north - 0.1 * in_south;
                (north, south) = ((north + in_north - net) / 2.0, (south + in_south + net) / 2.0);
            }
            north + south
        };
        let [ssb0, fmsy, msy] = study.points(["ssb0", "fmsy", "msy"]);
        assert_close("SSB0 and MSY", &[ssb0, msy], &[steady(0.0), fmsy * steady(fmsy)], 1e-9);
        assert!([0.99 * fmsy, 1.01 * fmsy].iter().all(|&f| f * steady(f) < msy));
    }
}

/// Replicates that differ have their histories and their MSY worked out side by side, by other code than one alone.
#[test]
fn a_drawn_value_gives_what_the_same_value_gives_when_it_is_fixed() {
    for kind in KINDS {
        let mut study = Study::in_two_areas(kind).with(json!({
            "replicates": 40, "stock.movement.north.south": "leaving", "keep": "replicates",
            "measures": { "most": "msy", "unfished": "ssb0_north", "left": "last(ssb_south)" },
        }));
        if kind == Kind::Age {
            study = study.with(json!({
                "stock.seasons": ["wet", "dry"], "recruitment.local": true, "recruitment.curve": "formula",
                "recruitment.steepness": null, "recruitment.recruits": "r0 * (ssb / ssb0)^leaving",
            }));
        }
        let drawn = study.with(json!({ "parameters.leaving": { "distribution": "choice", "values": [0.2, 0.4] } }));
        let drawn = drawn.run("cpu");
        let fixed =
            [0.2, 0.4].map(|value| study.with(json!({ "replicates": 1, "parameters.leaving": value })).run("cpu"));
        for measure in ["most", "unfished", "left"] {
            let [a, b] = fixed.each_ref().map(|ran| ran.measure(measure));
            let ends = ["min", "max"].map(|statistic| drawn.results.pooled(measure, statistic)[0]);
            assert_close(&format!("{kind:?}: {measure}"), &ends, &[a.min(b), a.max(b)], 1e-6);
        }
    }
}
