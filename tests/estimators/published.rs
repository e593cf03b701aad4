//! The procedure for Indian Ocean bigeye, against the answers of the commission's own model in TMB.
//!
//! `data/series.csv` is invented. `data/answers.csv` has TMB's fits to it, and is blank where TMB did not converge.

use serde_json::Value;

use crate::common::{Frame, Scratch, assert_close, assert_says, project, shared};

const FIGURES: [&str; 6] = ["msy", "capacity", "process_sd", "biomass", "biomass_se", "unlimited_tac"];

fn advise(scratch: &Scratch, data: &str, more: &[&str]) -> Value {
    scratch.write("rules.toml", "[[rule]]\nuse = \"iotc_bigeye\"\nindex = \"cpue\"\n");
    scratch.json(&[&["advise", "rules.toml", "--data", data, "--json"], more].concat())[0].clone()
}

#[track_caller]
fn assert_matches(what: &str, advice: &Value, answer: &Frame) {
    let (fit, estimates) = (&advice["fits"][0], &advice["fits"][0]["estimates"]);
    let of_fit = ["msy", "b0", "process_sd", "biomass"].map(|name| &estimates[name]);
    let got = of_fit.into_iter().chain([&fit["standard_errors"]["biomass"], &advice["stages"]["formula"]]);
    let got: Vec<f64> = got.map(|value| value.as_f64().unwrap_or(f64::NAN)).collect();
    assert_close(what, &got, &FIGURES.map(|name| answer.numbers(name)[0]), 1e-4);
}

#[test]
fn invented_series_have_tmbs_answers_or_a_failure_that_is_told() {
    let scratch = Scratch::new();
    let [series, answers] =
        ["series", "answers"].map(|name| Frame::csv(project(&format!("tests/estimators/data/{name}.csv"))));
    let mut matched = 0;
    for case in answers.texts("case") {
        let rows: Vec<String> = series.filter("case", &case).rows.iter().map(|row| row[1..].join(",")).collect();
        scratch.write("data.csv", format!("year,catch,cpue\n{}\n", rows.join("\n")));
        let (advice, answer) = (advise(&scratch, "data.csv", &[]), answers.filter("case", &case));
        if !answer.numbers("msy")[0].is_nan() {
            assert_matches(&case, &advice, &answer);
            matched += 1;
        } else if advice["fits"][0]["converged"] == false {
            assert_says(&advice["warnings"], &["FAILED"]);
            assert!(advice["stages"]["formula"].is_null(), "{advice}");
        } else {
            assert!(
                advice["fits"][0]["standard_errors"]["biomass"].as_f64().is_some_and(|error| error > 0.0),
                "{advice}"
            );
        }
    }
    assert_eq!(matched, 18);
}

#[test]
fn a_collapsed_index_gives_the_largest_cut_with_no_fit() {
    let scratch = Scratch::new();
    let rows: String =
        (2000..2020).map(|year| format!("{year},500,{},400\n", if year < 2018 { 1.0 } else { 0.09 })).collect();
    scratch.write("data.csv", format!("year,catch,cpue,tac\n{rows}"));
    let advice = advise(&scratch, "data.csv", &[]);
    assert!(advice["tac"] == 340.0 && advice["fits"].is_null(), "{advice}");
}

#[test]
#[ignore = "reads other people's files"]
fn shared_bigeye_series_gives_the_commissions_advice() {
    let scratch = Scratch::new();
    let data = shared("files/procedures/iotc_bet_mp_data.csv");
    assert_eq!(advise(&scratch, &data, &[])["tac"].as_f64().unwrap().round(), 80_583.0);
    let answers = Frame::csv(shared("peers/state-space/bigeye_answers.csv"));
    for last in answers.numbers("last_year") {
        let advice = advise(&scratch, &data, &["--year", &(last + 1.0).to_string()]);
        assert_matches(&last.to_string(), &advice, &answers.filter("last_year", last));
    }
}
