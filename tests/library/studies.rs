//! A study from a file, or from text and tables in memory; its check, and its errors.

use std::sync::{Arc, Mutex};

use creel::arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int32Array, RecordBatch, StringArray};
use creel::arrow::datatypes::{Float64Type, Int32Type};
use creel::{Backend, Candidates, Event, Keep, RunOptions, Study, Watch};

use crate::common::{Frame, Run, Scratch};

pub const STUDY: &str = r#"format = 1
name = "small"
first_year = 2021
years = 6
replicates = 12
tables.past = "catch.csv"
history.catch = "past.catch"
stock = { type = "age", first_age = 1, last_age = 3, mortality = 0.4, mass = "age / 1000", maturity = [0, 1, 1] }
recruitment = { curve = "beverton_holt", unfished_ssb = 1000, steepness = 0.7, sd = 0.4 }
management.first_tac = 100
fleet.boats = { selectivity = [0.2, 1, 1], sd = 0.1 }
index.survey = { of = "biomass", catchability = 0.001, sd = 0.2, history = "model" }
model.base = {}
model.poor.recruitment.steepness = 0.5

[[rule]]
name = "constant"
tac = "level"
params.level = [80, 120]

[[rule]]
name = "rate"
tac = "doubled / 2 * mean(survey, span)"
params = { rate = [100, 150], span = [1, 3], doubled = "2 * rate" }
max_change = 0.3
where = "rate + span > 101"
"#;

/// A folder with the study as `study.toml`, and its table.
pub fn on_disk() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("study.toml", STUDY).write("catch.csv", "year,catch\n2018,90\n2019,110.1\n2020,100\n");
    scratch
}

/// The same study, with no file.
pub fn in_memory() -> Study {
    Study::from_text(STUDY).table("past", catches([Some(90.0), Some(110.1), Some(100.0)])).backend(Backend::Cpu)
}

fn catches(catches: [Option<f64>; 3]) -> RecordBatch {
    let years: ArrayRef = Arc::new(Int32Array::from(vec![2018, 2019, 2020]));
    RecordBatch::try_from_iter([("year", years), ("catch", Arc::new(Float64Array::from(catches.to_vec())))]).unwrap()
}

/// A batch as text that keeps every bit.
pub fn frame(batch: &RecordBatch) -> Frame {
    let cell = |column: &ArrayRef, row| {
        if column.is_null(row) {
            String::new()
        } else if let Some(texts) = column.as_string_opt::<i32>() {
            texts.value(row).to_owned()
        } else if let Some(wholes) = column.as_primitive_opt::<Int32Type>() {
            wholes.value(row).to_string()
        } else {
            column.as_primitive::<Float64Type>().value(row).to_string()
        }
    };
    Frame {
        names: batch.schema().fields().iter().map(|field| field.name().clone()).collect(),
        rows: (0..batch.num_rows()).map(|row| batch.columns().iter().map(|c| cell(c, row)).collect()).collect(),
    }
}

fn summary(study: &Study) -> Frame {
    let watch = Watch::default();
    frame(study.prepare(&watch).unwrap().evaluate(&Candidates::all(), &watch).unwrap().summary())
}

#[test]
fn text_and_a_table_in_memory_are_run_reported_and_replayed_as_files_are() {
    let scratch = on_disk();
    let want = scratch.run("study.toml", "cpu", "files", &["--set", "recruitment.sd=0.3", "--seed", "4"]);
    let study = in_memory().set("recruitment.sd", 0.3).seed(4);
    study.run(scratch.path("memory"), &RunOptions::default().report(), &Watch::default()).unwrap();
    for table in ["summary", "counts", "history"] {
        assert_eq!(Run(scratch.path("memory")).table(table), want.table(table));
    }
    assert!(scratch.path("memory/report.html").is_file());
    // Another process has only the run's copies to go by.
    assert_eq!(scratch.ok(&["compare", "memory", "1", "3"]), scratch.ok(&["compare", "files", "1", "3"]));
}

#[test]
fn a_table_in_memory_is_part_of_the_fingerprint() {
    let scratch = Scratch::new();
    let resume = |study: Study| study.run(scratch.path("out"), &RunOptions::default().resume(), &Watch::default());
    resume(in_memory()).unwrap();
    resume(in_memory()).unwrap();
    let error = resume(in_memory().table("past", catches([Some(90.0), Some(111.0), Some(100.0)]))).unwrap_err();
    assert!(error.message().contains("differs in the content of (memory)/past.parquet"), "{error}");
}

#[test]
fn json_text_is_the_same_study() {
    let json = serde_json::to_string(&toml::from_str::<serde_json::Value>(STUDY).unwrap()).unwrap();
    let study = Study::from_text(json).table("past", catches([Some(90.0), Some(110.1), Some(100.0)]));
    assert_eq!(summary(&study.backend(Backend::Cpu)), summary(&in_memory()));
}

#[test]
fn a_table_in_memory_takes_the_place_of_a_file_and_keeps_its_keys() {
    let scratch = on_disk();
    let other = catches([Some(45.0), Some(55.0), Some(50.0)]);
    let landings = RecordBatch::try_from_iter([("year", other.column(0).clone()), ("t", other.column(1).clone())]);
    let study = Study::from_file(scratch.path("study.toml"))
        .set("tables.past", r#"{ file = "catch.csv", columns = { catch = "t" } }"#)
        .table("past", landings.unwrap())
        .backend(Backend::Cpu);
    assert_eq!(summary(&study), summary(&in_memory().table("past", other)));
    assert_ne!(summary(&study), summary(&in_memory()));
}

#[test]
fn a_table_under_a_name_that_nothing_reads_is_warned_of() {
    let told = Arc::new(Mutex::new(Vec::new()));
    let heard = told.clone();
    let watch = Watch::new(move |event| {
        if let Event::Warning(warning) = event {
            heard.lock().unwrap().push(warning.to_owned());
        }
    });
    let checked = in_memory().table("psat", catches([Some(1.0); 3])).check(&watch).unwrap();
    assert!(checked.warnings().iter().any(|warning| warning.contains("psat")), "{:?}", checked.warnings());
    assert_eq!(checked.warnings(), *told.lock().unwrap());
}

#[test]
fn rules_come_from_text_as_from_a_file() {
    let rules = "[[rule]]\nname = \"low\"\ntac = \"50\"\n[measures]\ntotal = \"sum(catch)\"\n";
    let scratch = on_disk();
    scratch.write("rules.toml", rules);
    let want = scratch.run("study.toml", "cpu", "out", &["--rules", "rules.toml"]).table("summary");
    assert_eq!(summary(&in_memory().rules_text("not rules").rules_text(rules)), want);
    assert_eq!(summary(&in_memory().rules_text("not rules").rules_file(scratch.path("rules.toml"))), want);
}

#[test]
fn noise_comes_from_a_table_as_from_a_file() {
    let models = [["base"; 6], ["poor"; 6]].concat();
    let years: Vec<i32> = (2021..=2026).chain(2021..=2026).collect();
    let draws: Vec<f64> = years.iter().map(|&year| f64::from(year - 2023) / 4.0).collect();
    let mut text = String::from("operating_model,replicate,year,recruitment\n");
    for ((model, year), draw) in models.iter().zip(&years).zip(&draws) {
        text += &format!("{model},1,{year},{draw}\n");
    }
    let columns: [(&str, ArrayRef); 4] = [
        ("operating_model", Arc::new(StringArray::from(models))),
        ("replicate", Arc::new(Int32Array::from(vec![1; years.len()]))),
        ("year", Arc::new(Int32Array::from(years))),
        ("recruitment", Arc::new(Float64Array::from(draws))),
    ];
    let scratch = on_disk();
    scratch.write("noise.csv", text);
    let want = scratch.run("study.toml", "cpu", "files", &["--noise", "noise.csv"]).table("summary");
    let study = in_memory().noise_table(RecordBatch::try_from_iter(columns).unwrap());
    let results = study.run(scratch.path("memory"), &RunOptions::default(), &Watch::default()).unwrap();
    assert_eq!(Run(scratch.path("memory")).table("summary"), want);
    results.report().unwrap();
}

#[test]
fn a_check_gives_the_size_the_defaults_and_what_follows() {
    let checked = in_memory().keep(Keep::Summary).check(&Watch::default()).unwrap();
    assert_eq!((checked.name(), checked.operating_models()), ("small", vec!["base", "poor"]));
    assert_eq!((checked.candidates(), checked.replicates(), checked.years()), (5, 12, 6));
    assert!(checked.bytes() < in_memory().keep(Keep::Trajectories).check(&Watch::default()).unwrap().bytes());
    assert_eq!(frame(&checked.defaults()).filter("key", "seed").rows, [["all", "study", "seed", "1"]]);

    let printed = on_disk().ok(&["check", "study.toml"]);
    let defaults = frame(&checked.defaults()).filter("operating_model", "poor").texts("key");
    let derived = frame(&checked.derived().unwrap()).filter("operating_model", "poor").texts("name");
    assert!(!defaults.is_empty() && !derived.is_empty());
    for name in defaults.iter().chain(&derived) {
        assert!(printed.contains(&format!("{name} = ")), "{name} is not in {printed}");
    }
}

#[test]
fn an_error_gives_its_place_and_fix_as_data() {
    let check = |study: Study| study.check(&Watch::default()).unwrap_err();
    let error = check(Study::from_text(STUDY.replace("\nyears = 6", "\n  yeers = 6")));
    assert_eq!((error.file_name(), error.line(), error.column()), (Some("(memory)/study.toml"), Some(4), Some(3)));
    assert_eq!((error.place(), error.fix()), (Some("(memory)/study.toml:4:3"), Some("did you mean `years`?")));
    assert!(error.message().contains("yeers") && !error.message().contains('\n') && !error.is_cancelled());

    let error = check(in_memory().set("model.poor.recruitment.steepness", 7));
    assert!(error.notes().iter().any(|note| note.contains("operating model poor")), "{error}");
    assert_eq!(check(Study::from_file("no-such.toml")).file_name(), Some("no-such.toml"));

    let scratch = on_disk();
    scratch.write("catch.csv", "year,catch\n2018,90\n2019,lots\n2020,100\n");
    let error = check(Study::from_file(scratch.path("study.toml")));
    assert_eq!((error.file_name(), error.line()), (scratch.path("catch.csv").to_str(), Some(3)), "{error}");
}
