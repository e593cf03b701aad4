//! Advice, explanations and reference points.

use std::sync::{Arc, Mutex};

use creel::arrow::array::{ArrayRef, AsArray, Float64Array, Int32Array, RecordBatch};
use creel::arrow::datatypes::Float64Type;
use creel::{AdviceOptions, CurveOptions, DataTable, Event, ExplainOptions, Results, Study, Watch};
use serde_json::Value;

use crate::common::{Scratch, assert_close};

const FISHERY: &str = r#"
format = 1
first_year = 2020
years = 6
replicates = 20
history = { from = 2014, catch = 300 }
stock = { type = "production", growth_rate = 0.4, capacity = 5000 }
fleet.boats = {}
index.survey = { of = "depletion", sd = 0.1, history = "model" }
"#;
const RULE: &str = "[[rule]]\nname = 'trend'\ntac = 'level = mean(survey, 2); scale * level'\n\
    params.scale = [200, 400]\nmax_change = 0.2\n";
const DATA: &str = "year,survey,tac\n2019,0.9,300\n2020,0.8,300\n";

fn folder() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("study.toml", format!("{FISHERY}{RULE}")).write("rules.toml", RULE).write("data.csv", DATA);
    scratch
}

fn numbers(batch: &RecordBatch, name: &str) -> Vec<f64> {
    batch[name].as_primitive::<Float64Type>().iter().map(|value| value.unwrap_or(f64::NAN)).collect()
}

fn texts<'a>(batch: &'a RecordBatch, name: &str) -> Vec<&'a str> {
    batch[name].as_string::<i32>().iter().flatten().collect()
}

/// The numbers of `column` in the rows where `key` is `value`.
fn numbers_where(batch: &RecordBatch, column: &str, key: &str, value: &str) -> Vec<f64> {
    let rows = texts(batch, key).into_iter().zip(numbers(batch, column));
    rows.filter(|(text, _)| *text == value).map(|(_, number)| number).collect()
}

/// The number at `pointer` in each of a JSON list.
fn each(list: &Value, pointer: &str) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).unwrap().as_f64().unwrap()).collect()
}

#[test]
fn advice_from_a_file_or_a_batch_is_the_commands() {
    let scratch = folder();
    let printed = scratch.json(&["advise", "rules.toml", "--data", "data.csv", "--json"]);
    let columns: [(&str, ArrayRef); 3] = [
        ("year", Arc::new(Int32Array::from(vec![2019, 2020]))),
        ("survey", Arc::new(Float64Array::from(vec![0.9, 0.8]))),
        ("tac", Arc::new(Float64Array::from(vec![300.0, 300.0]))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    for file in ["rules.toml", "study.toml"] {
        for data in [DataTable::file(scratch.path("data.csv")), batch.clone().into()] {
            let study = Study::from_file(scratch.path(file));
            let advice = study.advise(data, &AdviceOptions::default(), &Watch::default()).unwrap();
            advice.check().unwrap();
            let table = advice.table();
            assert_eq!(advice.year(), 2021);
            assert_close("advice", &numbers(&table, "advice"), &[240.0, 340.0], 1e-12);
            assert_close("as printed", &numbers(&table, "advice"), &each(&printed, "/tac"), 1e-15);
            assert_eq!(texts(&table, "bound_by"), ["max_change", ""]);
            assert_close("line", &numbers_where(&advice.steps(), "value", "kind", "line"), &[0.85, 0.85], 1e-12);
            assert_eq!(advice.observations().num_rows(), 0);
        }
    }
}

#[test]
fn advice_tells_its_warnings_and_refuses_bad_options() {
    let scratch = folder();
    let (rules, data) = (Study::from_file(scratch.path("rules.toml")), scratch.path("data.csv"));
    let told = Arc::new(Mutex::new(Vec::new()));
    let list = told.clone();
    let watch = Watch::new(move |event| {
        if let Event::Warning(warning) = event {
            list.lock().unwrap().push(warning.to_owned());
        }
    });
    let advice = rules.advise(&data, &AdviceOptions::default().lag("survey", 1), &watch).unwrap();
    assert_close("lagged", &numbers(&advice.table(), "proposed"), &[180.0, 360.0], 1e-12);
    assert!(advice.warnings().iter().any(|warning| warning.starts_with("candidate 2 (trend): `survey` has a lag")));
    assert_eq!(*told.lock().unwrap(), advice.warnings());

    let refusal = |options: AdviceOptions| rules.advise(&data, &options, &watch).unwrap_err().to_string();
    assert!(refusal(AdviceOptions::default().year(i32::MIN)).contains("is not a year"));
    assert!(refusal(AdviceOptions::default().lag("survey", usize::MAX)).contains("at most 200"));
    watch.cancel();
    assert!(refusal(AdviceOptions::default()).contains("cancelled"));

    scratch.write("data.csv", "year,survey,note\n2020,,lost\n");
    let advice = rules.advise(&data, &AdviceOptions::default(), &Watch::default()).unwrap();
    assert_eq!(advice.table()["advice"].null_count(), 2);
    assert!(advice.check().unwrap_err().to_string().contains("can give no advice for 2021"));
}

#[test]
fn a_changed_study_advises_with_its_changes() {
    let scratch = folder();
    scratch.write("other.toml", "[[rule]]\nname = 'other'\ntac = '100 * survey'");
    let study = Study::from_file(scratch.path("study.toml")).rules_file(scratch.path("other.toml"));
    let study = study.set("index.survey.lag", 1);
    let advice = study.advise(scratch.path("data.csv"), &AdviceOptions::default(), &Watch::default()).unwrap();
    assert_close("advice", &numbers(&advice.table(), "advice"), &[90.0], 1e-12);
}

#[test]
fn a_finished_run_advises_and_explains_as_the_commands_do() {
    let scratch = folder();
    scratch.run("study.toml", "cpu", "out", &[]);
    let (results, watch) = (Results::open(scratch.path("out")).unwrap(), Watch::default());

    let printed = scratch.json(&["advise", "study.toml", "--data", "data.csv", "--run", "out", "--json"]);
    let advice = results.advise(scratch.path("data.csv"), &AdviceOptions::default(), &watch).unwrap();
    assert_close("advice", &numbers(&advice.table(), "advice"), &each(&printed, "/tac"), 1e-15);
    assert_close("max", &numbers(&advice.observations(), "max"), &each(&printed, "/observations/0/max"), 1e-15);
    assert_eq!(advice.table()["exceptional"].null_count(), 0);

    let printed = scratch.json(&["explain", "out", "--candidate", "2", "--replicate", "7", "--json"]);
    let explanation = results.explain(&ExplainOptions::default().candidate(2).replicate(7), &watch).unwrap();
    assert_close("advice", &numbers(&explanation.table(), "advice"), &each(&printed, "/tac"), 1e-15);
    assert_close("ssb", &numbers(&explanation.table(), "ssb"), &each(&printed, "/true/ssb"), 1e-15);
    let levels = numbers_where(&explanation.steps(), "value", "name", "level");
    assert_close("line", &levels, &each(&printed, "/lines/level"), 1e-15);
    let absent = results.explain(&ExplainOptions::default().replicate(0), &watch).unwrap_err();
    assert!(absent.to_string().contains("from 1 to 20"), "{absent}");
}

#[test]
fn reference_points_are_the_commands_and_schaefers() {
    let scratch = folder();
    let (study, watch) = (Study::from_file(scratch.path("study.toml")), Watch::default());
    let found = study.reference_points(&CurveOptions::default().max_f(0.4).steps(4), &watch).unwrap();
    // MSY = r K / 4, and the yield at F is F K (1 − F / r).
    assert_close("msy", &numbers_where(&found.table(), "q50", "point", "msy"), &[500.0], 1e-6);
    let yields = numbers_where(&found.yield_curve(), "q50", "quantity", "yield");
    assert_close("yield", &yields[1..4], &[375.0, 500.0, 375.0], 1e-6);
    let printed = scratch.json(&["refpoints", "study.toml", "--max-f", "0.4", "--steps", "4", "--json"]);
    assert_close("as printed", &yields[1..4], &each(&printed[0]["yield_curve"], "/yield")[1..4], 1e-15);

    for bad in [CurveOptions::default().steps(0), CurveOptions::default().max_f(f64::NAN)] {
        assert!(study.reference_points(&bad, &watch).unwrap_err().to_string().contains("the yield curve cannot"));
    }
    watch.cancel();
    assert!(study.reference_points(&CurveOptions::default(), &watch).is_err());
}
