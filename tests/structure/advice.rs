//! Rules that give several pieces of advice: in a run, in `advise`, in `explain` and in `tune`.

use serde_json::{Value, json};

use crate::common::{Frame, assert_close, assert_says, backends};
use crate::{Kind, Study, rounding};

/// Each area has a survey, of which the southern is a year late, as is the catch.
fn surveyed() -> Study {
    let survey = |area, lag| json!({ "of": "biomass", "area": area, "sd": 0.2, "lag": lag, "history": "simulated" });
    Study::in_two_areas(Kind::Age).with(json!({
        "index": { "first": survey("north", 0), "second": survey("south", 1) }, "reported_catch.lag": 1,
        "recruitment.sd": 0.3,
    }))
}

fn by_area() -> Value {
    json!({
        "tac": "rate * mean(catch, 2) * latest(index) / mean(index)", "max_change": 0.1,
        "advice": {
            "north": { "index": "first", "params": { "rate": 1.2 } },
            "south": { "index": "second", "params": { "rate": 0.9 }, "max_change": 0.3, "interval": 2 },
        },
    })
}

#[test]
fn each_piece_has_its_own_limits() {
    let study = Study::in_two_areas(Kind::Age).with(json!({ "management.first_tac": 50 })).under(json!({
        "max_change": 0.1,
        "advice": {
            "north": { "tac": "100", "cap": 28 },
            "south": { "tac": "5", "max_change": 0.5, "close_when": "year == 2023", "reopen": 12 },
        },
    }));
    for backend in backends() {
        let ran = study.run(backend);
        let (north, south) = ([20.0, 22.0, 24.2, 26.62, 28.0, 28.0], [30.0, 15.0, 7.5, 5.0, 0.0, 12.0]);
        assert_close("north", &ran.projected("catch_north"), &north, rounding(backend));
        assert_close("south", &ran.projected("catch_south"), &south, rounding(backend));
        let total: Vec<f64> = north.iter().zip(south).map(|(north, south)| north + south).collect();
        assert_close("the whole TAC", &ran.projected("tac"), &total, rounding(backend));
    }
}

#[test]
fn one_fleet_has_a_tac_while_another_has_an_effort() {
    let study = Study::in_two_areas(Kind::Age).with(json!({
        "fleet.lines.area": null, "management.effort_catchability": 0.01, "quantity.rate": "f_lines",
    }));
    let study = study.under(json!({ "advice": { "nets": { "tac": "25" }, "lines": { "effort": "12" } } }));
    for backend in backends() {
        let ran = study.run(backend);
        assert_close("the TAC", &ran.projected("catch_nets"), &[25.0; 6], rounding(backend));
        assert_close("the effort", &ran.projected("rate"), &[0.12; 6], rounding(backend));
    }
}

#[test]
fn each_piece_reads_its_own_catch_with_the_lags() {
    let formula = |index: &str| json!({ "tac": format!("0.5 * latest(catch) + 0.01 * latest({index})") });
    let ran = surveyed().under(json!({ "advice": { "north": formula("first"), "south": formula("second") } }));
    let ran = ran.run("reference");
    for (area, index, lag) in [("north", "first", 0), ("south", "second", 1)] {
        let (catch, survey) = (ran.years(&format!("catch_{area}")), ran.years(index));
        let wanted: Vec<f64> = (6..12).map(|year| 0.5 * catch[year - 2] + 0.01 * survey[year - 1 - lag]).collect();
        assert_close(area, &catch[6..], &wanted, 1e-9);
    }
}

#[test]
fn a_piece_s_parameters_may_be_derived_or_listed() {
    let study = Study::in_two_areas(Kind::Age).under(json!({
        "tac": "level", "params": { "half": 4 },
        "candidates": [{ "south_level": 11 }, { "south_level": 13 }],
        "advice": { "north": { "params": { "half": 9, "level": "2 * half" } }, "south": { "floor": "3 * half" } },
    }));
    let first_year = study.run("reference").results.table("trajectories").filter("year", 2020);
    assert_close("north", &first_year.numbers("catch_north"), &[18.0, 18.0], 1e-9);
    assert_close("south", &first_year.numbers("catch_south"), &[12.0, 13.0], 1e-9);
}

/// The numbers under `key` anywhere in some JSON, in order.
fn all_under(value: &Value, key: &str) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(|item| all_under(item, key)).collect(),
        Value::Object(table) => match table.get(key).and_then(Value::as_f64) {
            Some(number) => vec![number],
            None => table.values().flat_map(|item| all_under(item, key)).collect(),
        },
        _ => Vec::new(),
    }
}

#[test]
fn advise_and_explain_give_each_piece_what_the_run_gave() {
    let ran = surveyed().under(by_area()).run("reference");
    let (north, south) = (ran.years("tac_nets"), ran.years("tac_lines"));
    let explained = ran.scratch.json(&["explain", "out", "--json"]);
    assert_close("explain", &all_under(&explained, "tac"), &[&north[6..], &south[6..]].concat(), 1e-12);
    assert_says(ran.scratch.ok(&["explain", "out"]), &["north", "south"]);

    let columns =
        ["first", "second", "catch_north", "catch_south", "tac_nets", "tac_lines"].map(|name| ran.years(name));
    let mut data = "year,first,second,catch_north,catch_south,tac_north,tac_south\n".to_owned();
    for (row, year) in (2014..2025).enumerate() {
        let cell = |column: &Vec<f64>| if column[row].is_nan() { ",".into() } else { format!(",{}", column[row]) };
        data += &format!("{year}{}\n", columns.iter().map(cell).collect::<String>());
        if year >= 2019 {
            let advised =
                ran.scratch.write("data.csv", &data).json(&["advise", "study.json", "--data", "data.csv", "--json"]);
            assert_eq!(all_under(&advised, "north_rate"), [1.2], "only its own piece lists a parameter");
            assert_close("advise", &all_under(&advised, "tac"), &[north[row + 1], south[row + 1]], 1e-12);
        }
    }
    let against_the_run = ran.scratch.ok(&["advise", "study.json", "--data", "data.csv", "--run", "out"]);
    assert_says(against_the_run, &["north", "south"]);
}

#[test]
fn tuned_pieces_are_written_back_and_give_the_same_numbers() {
    let mut rule = by_area();
    let range = |from: f64, to: f64| json!({ "from": from, "to": to });
    rule["max_change"] = range(0.05, 0.3);
    rule["advice"]["north"]["params"]["rate"] = range(0.8, 1.5);
    rule["advice"]["north"]["max_change"] = json!("0.2");
    rule["advice"]["south"] =
        json!({ "index": "second", "params": { "rate": range(0.8, 1.5) }, "cap": range(30.0, 60.0) });
    let study = surveyed().under(rule).with(json!({
        "replicates": 8, "keep": null, "tune": { "maximise": "landed", "evaluations": 40 },
    }));
    let scratch = study.written();
    scratch.ok(&["tune", "study.json", "--backend", "reference", "--out", "tuned", "--no-report"]);
    let record: Value = serde_json::from_slice(&std::fs::read(scratch.path("tuned/tune.json")).unwrap()).unwrap();
    let winner = &record["winners"][0];

    let again = scratch.run("study.json", "reference", "again", &["--rules", "tuned/rules.toml"]);
    let tuned = winner["figures"][0]["tuned"]["value"].as_f64().unwrap();
    assert_close("the tuned figure", &again.pooled("landed", "mean"), &[tuned], 1e-12);
    let summary: Frame = again.table("summary");
    for name in ["max_change", "north_rate", "south_rate", "south_cap"] {
        assert_close(name, &summary.numbers(name)[..1], &[winner["parameters"][name].as_f64().unwrap()], 1e-15);
    }
}
