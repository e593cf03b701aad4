//! Bad structure is refused with its place and a fix.

use serde_json::{Value, json};

use crate::stocks::two_stocks;
use crate::{KINDS, Kind, Study};

/// Each case is some changes to `study`, and words that its refusal must have.
#[track_caller]
fn refuses(study: &Study, cases: &[(Value, &str)]) {
    let mut faults = Vec::new();
    for (changes, words) in cases {
        let output = study.with(changes.clone()).written().output(&["check", "study.json"]);
        let said = String::from_utf8_lossy(&output.stderr);
        let has_fix = ["help: ", "must be", "can also read"].iter().any(|word| said.contains(word));
        if output.status.code() != Some(1) || !(said.contains(words) && said.contains("study.json:") && has_fix) {
            faults.push(format!("{:.200} should be refused with {words:?}: {said}", changes.to_string()));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn names(count: usize) -> Vec<String> {
    (0..count).map(|i| format!("n{i}")).collect()
}

fn each(count: usize, table: Value) -> Value {
    names(count).into_iter().map(|name| (name, table.clone())).collect()
}

fn advice(pieces: Value) -> Value {
    json!({ "rule": [{ "name": "rule", "tac": "10", "advice": pieces }] })
}

#[test]
fn bad_areas() {
    for kind in KINDS {
        let cases = [
            (json!({ "stock.movement.north.north": 0.7 }), "sum to 0.9"),
            (json!({ "stock.movement.north.north": { "2014": 0.8, "2023": 0.9 } }), "2023"),
            (json!({ "areas": ["north", "south", "bank"], "stock.movement.north.bank": 0.9 }), "sum to 1.1"),
            (json!({ "stock.movement.north.south": -0.1 }), "-0.1"),
            (json!({ "stock.movement.north.east": 0.1 }), "no area is named `east`"),
            (json!({ "stock.movement": 0.1 }), "movement.north.south"),
            (json!({ "stock.movement": null, "stock.movement_time": "before" }), "movement_time"),
            (json!({ "areas": null }), "needs two areas"),
            (json!({ "areas": ["north", "south", "north"] }), "north"),
            (json!({ "areas": ["north", "south", "male"] }), "male"),
            (json!({ "fleet.nets.area": "nroth" }), "nroth"),
            (json!({ "fleet.nets.area": [] }), "area"),
            (json!({ "index.survey": { "of": "biomass", "area": "east" } }), "east"),
            (json!({ "measures.landed": { "formula": "mean(catch)", "area": "east" } }), "east"),
            (json!({ "management.closed_east": 1 }), "closed_east"),
            (json!({ "management.closed_north": 2 }), "closed_north"),
            (json!({ "recruitment.area_shares": { "north": 0.5, "south": 0.6 } }), "area_shares"),
        ];
        refuses(&Study::in_two_areas(kind), &cases);
    }
}

#[test]
fn bad_seasons_groups_and_curves() {
    let curve = |mut keys: Value| {
        keys["unfished_ssb"] = json!(1000);
        json!({ "recruitment": keys })
    };
    let cases = [
        (json!({ "stock.season_lengths": [0.5, 0.6] }), "1.1"),
        (json!({ "stock.season_lengths": [0.5, 0.25, 0.25] }), "season_lengths"),
        (json!({ "stock.recruit_seasons": [0.5, 0.2] }), "0.7"),
        (json!({ "fleet.nets.season_shares": [0.5, 0.2] }), "0.7"),
        (json!({ "index.survey": { "of": "biomass", "season": "spring" } }), "spring"),
        (json!({ "index.survey": { "of": "biomass", "season": ["wet", "dry"] } }), "one season"),
        (json!({ "rule": [{ "name": "rule", "tac": "50 * dynamic_depletion" }] }), "declare an [index]"),
        (json!({ "recruitment.lag": 0, "stock.spawning_time": 0.75 }), "cannot give their recruits"),
        (json!({ "recruitment.growth_shares": 1 }), "growth_groups"),
        (json!({ "stock.growth_groups": ["a", "b"], "recruitment.growth_shares": { "a": 0.5, "b": 0.2 } }), "0.7"),
        (json!({ "recruitment.local": true }), "areas"),
        (json!({ "fleet.nets.history_f": 0.1 }), "history_f"),
        (json!({ "fleet.nets.stops_at": "last" }), "stocks"),
        (json!({ "management.benchmark_years": [2019, 2015] }), "benchmark_years"),
        (curve(json!({ "curve": "segmented" })), "breakpoint"),
        (curve(json!({ "curve": "survival", "z_frac": 0.5 })), "needs over 1"),
        (curve(json!({ "curve": "shepherd", "steepness": 2, "shape": 1 })), "no curve has"),
        (curve(json!({ "curve": "formula", "recruits": "2 * r0" })), "2.000000 times"),
        (curve(json!({ "curve": "formula", "recruits": "r0 * sbb / ssb0" })), "sbb"),
    ];
    refuses(&Study::of(Kind::Age).with(json!({ "stock.seasons": ["wet", "dry"] })), &cases);
}

#[test]
fn bad_pieces_of_advice() {
    let cases = [
        (advice(json!({ "north": {}, "south": {}, "east": {} })), "this advice has no fleet"),
        (advice(json!({ "north": {} })), "no advice for fleet `lines`"),
        (advice(json!({ "north": {}, "south": {}, "nets": {} })), "under both"),
        (advice(json!({ "north": { "fleet": "lines", "area": "north" }, "south": {} })), "no fleet to take it"),
        (advice(json!({ "north": { "cpa": 3 }, "south": {} })), "cpa"),
        (advice(json!({ "north": { "params": { "idle": 3 } }, "south": {} })), "idle"),
        (advice(json!({ "north": "10", "south": {} })), "advice.north.tac"),
        (advice(json!({})), "0 pieces"),
        (json!({ "rule": [{ "name": "rule", "advice": { "north": { "tac": "1" }, "south": {} } }] }), "`tac`"),
    ];
    refuses(&Study::in_two_areas(Kind::Age), &cases);
}

#[test]
fn bad_stocks() {
    let cases = [
        (json!({ "rule": [{ "name": "rule", "tac": "10" }] }), "one TAC cannot be for 2 stocks"),
        (json!({ "fleet.nets.hake.catchability": null }), "no `catchability` for `hake`"),
        (json!({ "fleet.nets.hake": null }), "no fleet catches `hake`"),
        (json!({ "fleet.nets.cod.stops_at": "last" }), "belongs to the fleet"),
        (json!({ "stock.cod.seasons": ["wet", "dry"] }), "number of seasons"),
        (json!({ "history.cod.from": 2010 }), "first year of their history"),
        (json!({ "management.cod.first_tac": 10 }), "first_tac"),
        (json!({ "stock.hake.mortality": null }), "for stock hake"),
        (json!({ "recruitment.correlation": 0.5 }), "fewer than two stocks"),
        (json!({ "recruitment.sd": 0.3, "recruitment.correlation": 1.5 }), "-1 to 1"),
        (json!({ "recruitment.sd": 0.3, "recruitment.correlation.cod.ling": 0.5 }), "ling"),
        (json!({ "index.survey": { "of": "biomass", "stock": "ling" } }), "ling"),
    ];
    refuses(&two_stocks(), &cases);
}

#[test]
fn bad_grids() {
    let factor = |values: Value| json!({ "key": "stock.mortality", "values": values });
    let cases = [
        (json!({ "grid.m": factor(json!([0.2, 0.2])) }), "given twice"),
        (json!({ "grid.m": factor(json!([])) }), "no levels"),
        (json!({ "grid.m": factor(json!([0.2, -1])) }), "m_-1"),
        (json!({ "grid.m": factor(json!([0.2, 0.3])), "grid.m.weights": [1] }), "1 weights for 2 values"),
        (json!({ "grid.m": factor(json!([0.2, 0.3])), "grid.m.weights": [1, -1] }), "-1"),
        (json!({ "grid.m": factor(json!([0.2, 0.3])), "grid.n": factor(json!([0.4, 0.5])) }), "both set"),
        (json!({ "grid.m": { "key": "stock.mortalty", "values": [0.2] } }), "mortalty"),
        (json!({ "grid.m": [0.2, 0.3] }), "a table for each level"),
    ];
    refuses(&Study::of(Kind::Age), &cases);
}

#[test]
fn each_limit_is_stated() {
    let cases = [
        (json!({ "stock.seasons": names(13) }), "12"),
        (json!({ "areas": names(33) }), "32"),
        (json!({ "stocks": names(17) }), "16"),
        (json!({ "stock.growth_groups": names(65) }), "64"),
        (json!({ "fleet": each(65, json!({})) }), "1 to 64"),
        (json!({ "areas": names(32), "stock.last_age": 200, "stock.growth_groups": ["a", "b", "c", "d"] }), "20000"),
        (advice(each(65, json!({}))), "1 to 64"),
        (json!({ "grid": each(21, json!({ "only": {} })) }), "1 to 20"),
        (json!({ "grid": each(4, each(9, json!({}))) }), "5000"),
    ];
    refuses(&Study::of(Kind::Age), &cases);
}

#[test]
fn a_study_at_each_limit_runs() {
    let one = Study::of(Kind::Age).with(json!({ "history.catch": 60, "fleet.nets.history": null }));
    let wanted = one.run("reference").years("ssb");
    let mut fleet = one.0["fleet"]["nets"].clone();
    fleet["share"] = json!(1.0 / 64.0);
    let by_fleet = json!([{ "name": "rule", "tac": "50 / 64", "advice": each(64, json!({})) }]);
    let by_stock = json!([{ "name": "rule", "tac": "50", "advice": each(16, json!({})) }]);
    let cases = [
        (json!({ "areas": names(32), "stock.movement.n0.n31": 0.5 }), "ssb"),
        (json!({ "stock.growth_groups": names(64) }), "ssb"),
        (json!({ "fleet": each(64, fleet), "rule": by_fleet }), "ssb"),
        (json!({ "stocks": names(16), "fleet.nets.stops_at": "each", "rule": by_stock }), "ssb_n15"),
    ];
    for (changes, column) in cases {
        for backend in ["reference", "cpu"] {
            let got = one.with(changes.clone()).run(backend).years(column);
            crate::common::assert_close(column, &got, &wanted, crate::rounding(backend));
        }
    }
}
