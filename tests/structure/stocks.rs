//! Several stocks: apart, caught together, and with recruits that vary together.

use serde_json::{Value, json};

use crate::common::{assert_close, assert_near, backends};
use crate::{Kind, Study, baranov, root, rounding};

const STOCKS: [&str; 2] = ["cod", "hake"];
const MORTALITY: [f64; 2] = [0.2, 0.4];
const CATCHABILITY: [f64; 2] = [0.5, 1.5];

/// Two stocks whose fish are all alike, so that the SSB is the biomass that the fleet meets.
pub fn two_stocks() -> Study {
    let study = Study::of(Kind::Age).with(json!({
        "stocks": STOCKS, "stock.mass": 0.001, "stock.maturity": 1, "stock.mortality": null,
        "stock.cod.mortality": MORTALITY[0], "stock.hake.mortality": MORTALITY[1],
        "fleet.nets.selectivity": 1,
        "fleet.nets.cod.catchability": CATCHABILITY[0], "fleet.nets.hake.catchability": CATCHABILITY[1],
    }));
    // The cod's quota is the first to run out until 2022, and the hake's after that.
    study.under(json!({ "advice": { "cod": { "tac": "20 + 50 * (year >= 2022)" }, "hake": { "tac": "100" } } }))
}

#[test]
fn a_fleet_stops_at_its_first_quota_or_its_last() {
    for backend in backends() {
        for stops_at in ["first", "last"] {
            let ran = two_stocks().with(json!({ "fleet.nets.stops_at": stops_at })).run(backend);
            let of_stocks = |column: &str| STOCKS.map(|stock| ran.projected(&format!("{column}_{stock}")));
            let (biomass, tac, catch, choke) =
                (of_stocks("ssb"), of_stocks("tac"), of_stocks("catch"), of_stocks("choke"));
            for year in 0..6 {
                let landed = |s: usize, effort: f64| biomass[s][year] * baranov(CATCHABILITY[s] * effort, MORTALITY[s]);
                let allowed = [0, 1].map(|s| root(0.0, 5.0, |effort| landed(s, effort) - tac[s][year]));
                let effort = if stops_at == "first" { allowed[0].min(allowed[1]) } else { allowed[0].max(allowed[1]) };
                let got = [catch[0][year], catch[1][year], ran.projected("effort_nets")[year]];
                assert_close(stops_at, &got, &[landed(0, effort), landed(1, effort), effort], rounding(backend));
                assert_eq!([choke[0][year], choke[1][year]], allowed.map(|own| f64::from(own == effort)));
            }
            assert!(choke[0][0] != choke[0][5], "one stock always stopped the fleet");
        }
    }
}

/// Each fleet's effort changes what the other's quotas allow, so here the efforts are found by trial.
#[test]
fn two_fleets_each_stop_at_their_own_first_quota() {
    let study = two_stocks().with(json!({
        "fleet.nets.share": 0.6,
        "fleet.lines": {
            "share": 0.4, "history": 10, "selectivity": 1, "cod": { "catchability": 2 }, "hake": { "catchability": 1 },
        },
        "quantity": {
            "a": "catch_nets_cod / tac_nets_cod", "b": "catch_nets_hake / tac_nets_hake",
            "c": "catch_lines_cod / tac_lines_cod", "d": "catch_lines_hake / tac_lines_hake",
            "nets_ratio": "f_nets_hake / f_nets_cod", "lines_ratio": "f_lines_hake / f_lines_cod",
        },
    }));
    for backend in backends() {
        let ran = study.run(backend);
        for (uptakes, ratio, wanted) in [(["a", "b"], "nets_ratio", 3.0), (["c", "d"], "lines_ratio", 0.5)] {
            let [cod, hake] = uptakes.map(|uptake| ran.projected(uptake));
            let fullest: Vec<f64> = cod.iter().zip(hake).map(|(cod, hake)| cod.max(hake)).collect();
            assert_close("the fullest quota", &fullest, &[1.0; 6], rounding(backend));
            assert_close(ratio, &ran.projected(ratio), &[wanted; 6], 1e-3);
        }
    }
}

#[test]
fn a_stock_with_no_advice_is_caught_with_the_effort_that_another_allows() {
    let ran = two_stocks().under(json!({ "advice": { "cod": { "tac": "30" } } })).run("reference");
    assert_close("cod", &ran.projected("catch_cod"), &[30.0; 6], 1e-9);
    let wanted: Vec<f64> = ran.projected("f_cod").iter().map(|f| 3.0 * f).collect();
    assert_close("hake", &ran.projected("f_hake"), &wanted, 1e-9);
}

#[test]
fn stocks_of_any_kinds_that_are_fished_apart_equal_separate_runs() {
    let names = ["cod", "shrimp", "crab"];
    let alone = [Kind::Age, Kind::Production, Kind::Moult].map(|kind| {
        let deviations = json!({ "2014": 0.1, "2017": -0.1 });
        Study::of(kind).with(json!({ "recruitment.deviations": deviations, "quantity.seen": { "of": "biomass" } }))
    });
    let of_each = |part: &dyn Fn(&Value) -> Value| -> Value {
        names.into_iter().zip(alone.iter().map(|study| part(&study.0))).collect()
    };
    let together = alone[0].with(json!({
        "stocks": names, "stock": of_each(&|study| study["stock"].clone()),
        "recruitment": of_each(&|study| study["recruitment"].clone()),
        "fleet.nets": of_each(&|study| study["fleet"]["nets"].clone()), "fleet.nets.stops_at": "each",
    }));
    let together = together.under(json!({ "tac": "50", "advice": of_each(&|_| json!({})) }));
    let separate = alone.each_ref().map(|study| study.run("reference"));
    for backend in backends() {
        let ran = together.run(backend);
        for (name, own) in names.into_iter().zip(&separate) {
            for column in ["ssb", "catch", "f"] {
                assert_close(name, &ran.years(&format!("{column}_{name}")), &own.years(column), rounding(backend));
            }
        }
        let mixed: Vec<f64> = (0..12).map(|year| separate.iter().map(|own| own.years("seen")[year]).sum()).collect();
        assert_close("a survey of all", &ran.years("seen"), &mixed, rounding(backend));
    }
    assert_eq!(together.points(["msy_cod", "msy_shrimp", "msy_crab"]), alone.map(|study| study.points(["msy"])[0]));
}

#[test]
fn correlated_recruits_mix_the_draws_of_independent_ones() {
    let apart = two_stocks().with(json!({
        "replicates": 4,
        "recruitment": { "curve": "constant", "unfished_recruits": 1e6, "bias_correction": false },
        "recruitment.cod.sd": 0.3, "recruitment.hake.sd": 0.6,
        "quantity": { "first": "log(new_recruits_cod / 1e6) / 0.3", "second": "log(new_recruits_hake / 1e6) / 0.6" },
    }));
    let independent = apart.run("reference");
    let (first, second) = (independent.projected("first"), independent.projected("second"));
    assert!(first.iter().zip(&second).all(|(a, b)| a != b));
    let mixed: Vec<f64> = first.iter().zip(&second).map(|(a, b)| -0.6 * a + 0.8 * b).collect();
    for backend in backends() {
        let ran = apart.with(json!({ "recruitment.correlation.hake.cod": -0.6 })).run(backend);
        assert_near("cod", &ran.projected("first"), &first, rounding(backend));
        assert_near("hake", &ran.projected("second"), &mixed, rounding(backend));
    }
}

#[test]
fn measures_can_be_of_one_stock_area_or_fleet() {
    let study = two_stocks().with(json!({
        "areas": ["north", "south"], "recruitment.area_shares": { "north": 0.25, "south": 0.75 },
        "measures": {
            "all": "mean(catch)",
            "of_cod": { "formula": "mean(catch)", "stock": "cod" },
            "of_hake": { "formula": "mean(catch)", "stock": "hake", "fleet": "nets" },
            "northern_cod": { "formula": "mean(catch)", "stock": "cod", "area": "north" },
            "status": { "formula": "last(ssb / ssb0)", "stock": "hake" },
        },
    }));
    let ran = study.run("reference");
    let [cod, hake] = ["catch_cod", "catch_hake"].map(|column| ran.projected(column).iter().sum::<f64>() / 6.0);
    let got = ["all", "of_cod", "of_hake", "northern_cod", "status"].map(|name| ran.measure(name));
    assert_close("measures", &got, &[cod + hake, cod, hake, 0.25 * cod, ran.projected("depletion_hake")[5]], 1e-9);
}

#[test]
fn effort_that_is_advised_for_a_shared_fleet_is_its_effort_on_all_stocks() {
    let study = two_stocks().with(json!({
        "fleet.nets.history": null, "fleet.nets.cod.history_f": 0.05, "fleet.nets.hake.history_f": 0.15,
    }));
    let study = study.under(json!({ "advice": { "nets": { "effort": "0.13", "max_change": 0.1 } } }));
    let efforts = [0.11, 0.121, 0.13, 0.13, 0.13, 0.13];
    for backend in backends() {
        let ran = study.run(backend);
        assert_close("effort", &ran.years("effort_nets"), &[[0.1; 6], efforts].concat(), rounding(backend));
        for (column, catchability) in ["f_cod", "f_hake"].into_iter().zip(CATCHABILITY) {
            assert_close(column, &ran.projected(column), &efforts.map(|e| e * catchability), rounding(backend));
        }
    }
}
