//! What `creel advise` takes from a study, and what it warns of.

use serde_json::Value;

use crate::common::{Scratch, assert_close};
use crate::{STUDY, assert_says, numbered};

const COMMAND: [&str; 4] = ["advise", "rules.toml", "--data", "data.csv"];

/// The first candidate's advice.
#[track_caller]
fn advise(scratch: &Scratch, flags: &[&str]) -> Value {
    scratch.json(&[&COMMAND[..], &["--json"], flags].concat())[0].clone()
}

/// A directory with one `rule` and these `data`; with any `study`, the rule stands in it.
fn folder(study: &str, rule: &str, data: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rules.toml", format!("{study}\n{}", numbered([rule]))).write("data.csv", data);
    scratch
}

#[track_caller]
fn assert_advice(advice: &Value, key: &str, want: f64, warnings: &[&str]) {
    assert_close(&advice.to_string(), &[advice[key].as_f64().unwrap()], &[want], 1e-9);
    assert_says(&advice["warnings"], warnings);
    assert!(!warnings.is_empty() || advice["warnings"] == serde_json::json!([]), "{advice}");
}

#[test]
fn forty_ten_ramps_the_catch() {
    let rule = "use = 'forty_ten'\nbind = { biomass = 'b', status = 'd' }\nparams.rate = 0.2";
    for (biomass, status, want) in
        [(1000, 0.25, 160.0), (1600, 0.4, 320.0), (2000, 0.5, 400.0), (400, 0.1, 0.0), (0, 0.0, 0.0)]
    {
        let scratch = folder("", rule, &format!("year,b,d\n2024,{biomass},{status}\n"));
        assert_advice(&advise(&scratch, &[]), "tac", want, &[]);
    }
}

#[test]
fn a_default_or_a_lag_that_decides_the_advice_is_warned_of() {
    let rows: String = (2010..2018).map(|year| format!("{year},0.8,10000\n")).collect();
    let data = format!("year,index,tac\n{rows}2018,1.2,10000\n2019,1.4,10000\n");
    let smoother = "tac = 'smooth = 0.3 * index + 0.7 * previous(smooth, index); 10000 * smooth'";
    let scratch = folder("", smoother, &data);
    assert_advice(&advise(&scratch, &[]), "tac", 14000.0, &["--first-decision", "10640"]);
    assert_advice(&advise(&scratch, &["--first-decision", "2010"]), "tac", 10640.0, &[]);
    assert_advice(&advise(&scratch, &["--first-decision", "2005"]), "tac", 10640.0, &["the data start in 2010"]);
    assert_advice(&advise(&scratch, &["--lag", "index=2"]), "tac", 8000.0, &["2018 to 2019", "14000"]);
    assert_advice(
        &advise(&scratch, &["--year", "2019", "--first-decision", "2010"]),
        "tac",
        9200.0,
        &["2019 are left out"],
    );
    assert_says(scratch.ok(&COMMAND), &["warning: by default"]);
    scratch.refuses(&[&COMMAND[..], &["--first-decision", "2030"]].concat(), &["2030 is after 2019", "--year"]);
    scratch.refuses(&[&COMMAND[..], &["--year", "2010"]].concat(), &["start in 2010"]);

    assert_advice(&advise(&folder("", &format!("{smoother}\nwarm_up = true"), &data), &[]), "tac", 10640.0, &[]);
    let scratch = folder("", "tac = 'index'\ninterval = 2", &data);
    assert_advice(&advise(&scratch, &[]), "tac", 1.4, &["--first-decision", "10000"]);
    assert_advice(
        &advise(&folder("", "tac = 'index'\ninterval = 2\ninterval_from = 2011", &data), &[]),
        "tac",
        1e4,
        &[],
    );
    let scratch = folder("", "tac = 'mean(index, -9999, history_end)'", &data);
    assert_advice(&advise(&scratch, &[]), "tac", 0.9, &["--history-end"]);
    assert_advice(&advise(&scratch, &["--history-end", "2015"]), "tac", 0.8, &[]);
}

#[test]
fn the_study_gives_its_lags_and_its_past_and_fixed_tacs() {
    let recent = "tac = 'mean(catch, 2)'\nmax_change = 0.1";
    let lagged = format!("{STUDY}reported_catch.lag = 1");
    for last_row in ["2019,,not in yet\n", "2019,,\n", "2019,100,\n", ""] {
        let scratch = folder(&lagged, recent, &format!("year,catch,note\n2017,300,\n2018,300,\n{last_row}"));
        let advice = advise(&scratch, &[]);
        assert_advice(&advice, "tac", 300.0, &["the last catch, 300 in 2018"]);
        assert_eq!(advice["year"], 2020);
    }

    let fixed = format!("{STUDY}management.first_tac = [123, 150]");
    let scratch = folder(&fixed, recent, "year,catch\n2018,300\n2019,100\n2020,120\n2021,140\n");
    assert_advice(&advise(&scratch, &["--year", "2020"]), "tac", 123.0, &["`first_tac` fixes"]);
    assert_advice(&advise(&scratch, &["--year", "2021"]), "tac", 150.0, &["`first_tac` fixes"]);
    assert_advice(&advise(&scratch, &[]), "tac", 135.0, &[]);

    let past = STUDY.replace("catch = 300", "catch = 200, tac = 300");
    let scratch = folder(&past, "tac = 'open_advice'", "year,catch\n2018,200\n2019,200\n");
    assert_advice(&advise(&scratch, &[]), "tac", 300.0, &[]);
    scratch.write("data.csv", "year,tac\n2019,280\n");
    assert_advice(&advise(&scratch, &[]), "tac", 280.0, &["280 in the table and 300 in the study"]);

    let scratch = folder(STUDY, "use = 'AvC'", "year,catch\n2019,150\n");
    assert_advice(&advise(&scratch, &[]), "tac", 150.0, &["the table starts in 2019", "275"]);

    let scratch = folder(
        &format!("{STUDY}model.a = {{}}\nmodel.b.reported_catch.lag = 1"),
        "tac = 'catch'",
        "year,catch\n2018,250\n2019,350\n",
    );
    assert_advice(&advise(&scratch, &[]), "tac", 350.0, &["--model"]);
    assert_advice(&advise(&scratch, &["--model", "b"]), "tac", 250.0, &["lag of 1"]);
}

#[test]
fn advice_in_force_that_is_not_given_is_warned_of() {
    let scratch = folder(STUDY, "effort = '0.5'\nmax_change = 0.1", "year,catch\n2018,300\n2019,300\n");
    assert_advice(&advise(&scratch, &[]), "effort", 0.5, &["effort in force in 2019", "unknown", "do not bind"]);
    scratch.write("data.csv", "year,effort\n2019,0.1\n");
    assert_advice(&advise(&scratch, &[]), "effort", 0.11, &["the last effort, 0.1 in 2019"]);
    scratch.write("data.csv", "year,advice\n2019,0.2\n");
    assert_advice(&advise(&scratch, &[]), "effort", 0.22, &[]);

    let scratch = folder("", "tac = 'open_advice'", "year,catch,Agreed TAC\n2019,200,300\n");
    let advice = advise(&scratch, &[]);
    assert_advice(&advice, "tac", 200.0, &["--column tac=agreed_tac"]);
    assert_says(&advice["notes"], &["no rule reads", "agreed_tac"]);
    assert_advice(&advise(&scratch, &["--column", "tac=agreed_tac"]), "tac", 300.0, &[]);
}

#[test]
fn the_table_is_read_as_the_study_reads_it() {
    let study = STUDY.replace("catch = 300", "catch = 'past.catch'")
        + "tables.past = { file = 'data.csv', columns = { catch = 'Landings' }, scale = { catch = 0.001 } }";
    let rows: String = (2014..2020).map(|year| format!("{year},300000\n")).collect();
    let scratch = folder(&study, "tac = 'mean(catch, 2)'", &format!("year,Landings\n{rows}"));
    assert_advice(&advise(&scratch, &[]), "tac", 300.0, &[]);
    assert_advice(&advise(&scratch, &["--scale", "catch=0.002"]), "tac", 600.0, &[]);

    scratch.run("rules.toml", "cpu", "out", &[]);
    scratch.write("new.csv", format!("year,Landings\n{rows}2020,100000\n"));
    let on_new =
        |flags: &[&str]| scratch.json(&[&["advise", "rules.toml", "--data", "new.csv", "--json"], flags].concat());
    assert_advice(&on_new(&["--table", "past"])[0], "tac", 200.0, &[]);
    assert_advice(&on_new(&["--column", "catch=Landings"])[0], "tac", 200_000.0, &["1000 times", "--scale"]);

    // The run's copy of the table is a year behind.
    scratch.write("rules.toml", numbered(["tac = 'mean(catch, 2)'"]));
    scratch.write("data.csv", format!("year,Landings\n{rows}2020,100000\n"));
    assert_advice(&advise(&scratch, &["--run", "out"]), "tac", 200.0, &[]);
}

#[test]
fn blank_years_are_noted_and_no_advice_is_an_error() {
    let scratch = folder("", "tac = '100 * survey'", "year,survey\n2019,1\n2020,\n2021,\n");
    assert_advice(&advise(&scratch, &[]), "tac", 100.0, &["blank in 2020 to 2021", "--year"]);
    let late = [&COMMAND[..], &["--year", "2021"]].concat();
    scratch.refuses(&late, &["no advice for 2021", "if_missing"]);
    let output = scratch.output(&[&late[..], &["--json"]].concat());
    assert!(!output.status.success());
    assert!(serde_json::from_slice::<Value>(&output.stdout).unwrap()[0]["tac"].is_null());

    let scratch = folder("", "tac = '100'\nclose_when = 'survey < 0.5'", "year,survey,tac\n2019,0.2,100\n2020,,0\n");
    assert_advice(&advise(&scratch, &[]), "tac", 0.0, &["`missing_condition` decides"]);
}

#[test]
fn a_reported_catch_is_compared_with_the_simulated_reported_catch() {
    let study = STUDY.replace("replicates = 1", "replicates = 200")
        + "fleet.unreported = { catch = 100, reported = false }\nreported_catch = { sd = 0.02, bias = 0.5 }";
    let scratch = folder(&study.replace("boats = {}", "boats.share = 1"), "tac = '300'", "");
    scratch.run("rules.toml", "cpu", "out", &[]);
    for (catch, exceptional) in [(150, false), (154, false), (300, true), (400, true)] {
        scratch.write("data.csv", format!("year,catch\n2020,{catch}\n"));
        let advice = advise(&scratch, &["--run", "out"]);
        assert_eq!(advice["exceptional"], exceptional, "{advice}");
        let range = ["q05", "q95"].map(|key| advice["observations"][0][key].as_f64().unwrap());
        assert_close("range", &range, &[-1.645f64, 1.645].map(|z| 150.0 * (0.02 * z).exp()), 0.01);
    }
    scratch.write("rules.toml", numbered(["tac = '300'\ncap = '200'"]));
    scratch.refuses(&[&COMMAND[..], &["--run", "out"]].concat(), &["did not test the rule"]);
}

#[test]
fn a_lever_keeps_its_value_while_its_formula_is_missing() {
    let rule = "tac = 'is_low = survey < 0.5; 100'\nlevers.min_size_male = 'if(is_low, 160, 140)'";
    let scratch = folder("", rule, "year,survey,tac\n2018,0.9,100\n2019,0.2,100\n2020,,100\n");
    assert_eq!(advise(&scratch, &["--history-end", "2018"])["levers"]["min_size_male"], 160.0);
    assert_says(&advise(&scratch, &[])["warnings"], &["--history-end", "min_size_male 160"]);
}

#[test]
fn a_year_without_data_inside_a_window_is_warned_of() {
    let rule = "tac = '300 * mean(s, 3)'";
    for gap in ["2018,\n", ""] {
        let scratch = folder("", rule, &format!("year,s\n2014,1\n2016,1\n2017,1\n{gap}2019,0.4\n"));
        assert_advice(&advise(&scratch, &[]), "tac", 210.0, &["`s` has no value for 2018, which"]);
    }
    let gap_before_the_window = "year,s\n2015,1\n2017,1\n2018,1\n2019,0.4\n";
    assert_advice(&advise(&folder("", rule, gap_before_the_window), &[]), "tac", 240.0, &[]);
    let capped = folder("", &format!("{rule}\ncap = 50"), "year,s\n2017,1\n2019,0.4\n");
    assert_advice(&advise(&capped, &[]), "tac", 50.0, &["no value for 2018"]);

    let short = "year,s\n2018,1\n2019,0.4\n";
    assert_advice(&advise(&folder("", rule, short), &[]), "tac", 210.0, &["`s` starts in 2018"]);
    assert_advice(&advise(&folder("", "tac = '300 * mean(s)'", short), &[]), "tac", 210.0, &[]);
}

#[test]
fn a_survey_is_missed_only_in_the_years_when_it_is_due() {
    let study = STUDY.replace("index.survey = { ", "index.survey = { interval = 2, ");
    let rule = "tac = '300 * mean(survey, 4)'";
    let scratch = folder(&study, rule, "year,survey,tac\n2014,1,\n2016,1,\n2018,1,\n2020,0.5,300\n2021,,300\n");
    assert_advice(&advise(&scratch, &[]), "tac", 225.0, &[]);
    scratch.write("data.csv", "year,survey,tac\n2014,1,\n2016,1,\n2018,1,\n2020,,300\n2021,,300\n");
    assert_advice(&advise(&scratch, &[]), "tac", 300.0, &["`survey` has no value for 2020;"]);
}

#[test]
fn parameters_that_the_run_did_not_test_are_warned_of() {
    let rule = |settings: &str| format!("tac = 'level'\n{settings}");
    let tested = "params.level = [200, 300]\nmax_change = [0.2, 0.5]\nwhere = 'level * max_change < 150'";
    let scratch = folder(STUDY, &rule(tested), "year,tac\n2019,300\n");
    scratch.run("rules.toml", "cpu", "out", &[]);
    let cases: [(&str, f64, &[&str]); 3] = [
        ("params.level = 200\nmax_change = 0.5", 200.0, &[]),
        ("params.level = 200\nmax_change = 0.05", 285.0, &["did not test this rule with max_change = 0.05,"]),
        ("params.level = 300\nmax_change = 0.5", 300.0, &["with level = 300, max_change = 0.5,"]),
    ];
    for (settings, want, warnings) in cases {
        scratch.write("rules.toml", numbered([&*rule(settings)]));
        assert_advice(&advise(&scratch, &["--run", "out"]), "tac", want, warnings);
    }
}

#[test]
fn a_scale_is_not_borrowed_for_a_file_of_the_same_name_in_other_units() {
    let study = STUDY.replace("catch = 300", "catch = 'past.catch'")
        + "tables.past = { file = 'data.csv', scale = { catch = 0.001 } }";
    let table =
        |catch: i32| (2014..2020).fold("year,catch\n".to_owned(), |all, year| all + &format!("{year},{catch}\n"));
    let scratch = folder(&study, "tac = 'mean(catch, 2)'", &table(300_000));
    scratch.run("rules.toml", "cpu", "out", &[]);
    scratch.write("rules.toml", numbered(["tac = 'mean(catch, 2)'"])).write("data.csv", table(300) + "2020,100\n");
    scratch.refuses(
        &[&COMMAND[..], &["--run", "out"]].concat(),
        &["data.csv", "300 as it stands and 0.3 with", "--scale catch=1", "--table past"],
    );
    assert_advice(&advise(&scratch, &["--run", "out", "--scale", "catch=1"]), "tac", 200.0, &[]);
    assert_advice(&advise(&scratch, &["--run", "out", "--table", "past"]), "tac", 0.2, &["0.001 times"]);
}
