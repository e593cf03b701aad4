//! Tables, indices and imports.

use std::path::Path;
use std::sync::{Arc, Mutex};

use creel::arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int32Array, RecordBatch, StringArray};
use creel::arrow::datatypes::{DataType, Date32Type, Float64Type, Int32Type};
use creel::index::{Cpue, Effort, Family, Index, Nowcast, Survey, Unsampled};
use creel::{DataTable, Event, Import, Replace, Watch};

use crate::common::{Frame, Scratch, project};
use crate::invented::PLAIN;

const FORMULA: &str = "catch / effort ~ year + zone + log(depth)";

fn quiet() -> Watch {
    Watch::default()
}

/// A column of numbers, whole or not, in which what is missing is NaN.
fn numbers(batch: &RecordBatch, name: &str) -> Vec<f64> {
    let column = batch.column_by_name(name).unwrap();
    match column.as_primitive_opt::<Int32Type>() {
        Some(wholes) => wholes.iter().map(|value| value.map_or(f64::NAN, f64::from)).collect(),
        None => column.as_primitive::<Float64Type>().iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
    }
}

#[track_caller]
fn assert_same_table(batch: &RecordBatch, file: &Path) {
    let written = Frame::csv(file);
    let names: Vec<String> = batch.schema().fields().iter().map(|field| field.name().clone()).collect();
    assert_eq!(names, written.names);
    for (name, column) in names.iter().zip(batch.columns()) {
        match column.as_string_opt::<i32>() {
            Some(texts) => assert_eq!(Vec::from_iter(texts.iter().map(Option::unwrap_or_default)), written.texts(name)),
            None => assert_eq!(format!("{:?}", numbers(batch, name)), format!("{:?}", written.numbers(name)), "{name}"),
        }
    }
}

#[track_caller]
fn assert_same_files(written: &[impl AsRef<Path>], folder: &Path) {
    assert!(!written.is_empty());
    for file in written.iter().map(AsRef::as_ref) {
        let twin = folder.join(file.file_name().unwrap());
        assert!(std::fs::read(file).unwrap() == std::fs::read(twin).unwrap(), "{} differs", file.display());
    }
}

/// Runs `creel index` with `arguments`, and asserts that it gives what `index` holds and writes.
#[track_caller]
fn assert_as_the_command(index: &Index, scratch: &Scratch, arguments: &[&str]) {
    let printed = scratch.ok(&[&["index"], arguments, &["--out", "command"]].concat());
    // The file of residuals has fewer digits.
    for name in index.table_names().into_iter().filter(|&name| name != "residuals") {
        assert_same_table(&index.table(name).unwrap(), &scratch.path(&format!("command/{name}.csv")));
    }
    for warning in index.warnings() {
        assert!(printed.contains(warning), "{warning}");
    }
    assert_same_files(
        &index.write(scratch.path("library"), Replace::OwnFiles, &quiet()).unwrap(),
        &scratch.path("command"),
    );
}

#[test]
fn cpue_is_that_of_the_command_from_a_file_or_from_memory() {
    let logbook = project("tests/tables/data/logbook.csv");
    let standardise = |records: DataTable| Cpue::new(records, FORMULA).family(Family::Gamma).select(0.5).run(&quiet());
    let index = standardise(DataTable::file(&logbook)).unwrap();
    let flags = ["cpue", &logbook, "--formula", FORMULA, "--family", "gamma", "--select", "--min-gain", "0.5"];
    let scratch = Scratch::new();
    assert_as_the_command(&index, &scratch, &flags);
    let fitted = numbers(&index.table("residuals").unwrap(), "fitted");
    crate::common::assert_close(
        "fitted",
        &fitted,
        &Frame::csv(scratch.path("command/residuals.csv")).numbers("fitted"),
        2e-7,
    );

    let batch = DataTable::file(&logbook).read(&quiet()).unwrap().batch().unwrap();
    let from_memory = standardise(batch.into()).unwrap();
    assert_eq!(from_memory.table("index").unwrap(), index.table("index").unwrap());
    assert!(from_memory.report_html().unwrap().contains("the table in memory"));
}

#[test]
fn a_survey_in_memory_has_its_stratified_mean() {
    let transects = RecordBatch::try_from_iter([
        ("year", Arc::new(Int32Array::from(vec![2020; 5])) as ArrayRef),
        ("stratum", Arc::new(StringArray::from(vec!["reef", "reef", "sand", "sand", "sand"]))),
        ("count", Arc::new(Float64Array::from(vec![Some(8.0), Some(12.0), Some(1.0), Some(3.0), None]))),
    ]);
    let areas = RecordBatch::try_from_iter([
        ("stratum", Arc::new(StringArray::from(vec!["reef", "sand"])) as ArrayRef),
        ("area", Arc::new(Float64Array::from(vec![100.0, 300.0]))),
    ]);
    let heard = Arc::new(Mutex::new(Vec::new()));
    let shared = heard.clone();
    let watch = Watch::new(move |event| {
        if let Event::Warning(warning) = event {
            shared.lock().unwrap().push(warning.to_owned());
        }
    });
    let index = Survey::new(DataTable::arrow("dives", transects.unwrap())).strata(areas.unwrap()).run(&watch).unwrap();
    let by_year = index.table("index").unwrap();
    // ¼ × 10 + ¾ × 2, and √(¼² × 8 / 2 + ¾² × 2 / 2).
    assert_eq!(numbers(&by_year, "index"), [4.0]);
    assert_eq!(numbers(&by_year, "se"), [0.8125_f64.sqrt()]);
    assert_eq!(by_year.column_by_name("year").unwrap().data_type(), &DataType::Int32);
    assert!(by_year.column_by_name("total").unwrap().is_null(0));
    assert_eq!(*heard.lock().unwrap(), index.warnings());
    assert!(index.warnings().iter().any(|warning| warning.contains("dives, row 5")), "{index:?}");
}

#[test]
fn a_survey_is_that_of_the_command() {
    let scratch = Scratch::new();
    scratch.write("dives.csv", "year,stratum,count\n2020,a,8\n2020,a,12\n2020,b,1\n2021,a,3\n2021,a,4\n");
    let survey = Survey::new(scratch.path("dives.csv")).equal_strata();
    assert!(survey.run(&quiet()).unwrap_err().to_string().contains("no transects in `b` 2021"));
    let index = survey.unsampled(Unsampled::Reweight).run(&quiet()).unwrap();
    assert_as_the_command(&index, &scratch, &["survey", "dives.csv", "--equal-strata", "--unsampled", "reweight"]);
}

#[test]
fn effort_is_that_of_the_command() {
    let scratch = Scratch::new();
    scratch.write("trips.csv", "year,Hours,catch\n2020,4,10\n2020,6,20\n2020,,10\n2020,99,10\n");
    scratch.write("landed.csv", "year,catch\n2020,75\n");
    let trips = DataTable::file(scratch.path("trips.csv")).set("columns.effort", "Hours");
    let index = Effort::new(trips).max_effort(12.0).total_catch(scratch.path("landed.csv")).run(&quiet()).unwrap();
    // 10 hours × 4 / 2 records × 75 / 50 tonnes.
    assert_eq!(numbers(&index.table("effort").unwrap(), "effort"), [30.0]);
    let flags =
        ["effort", "trips.csv", "--column", "effort=Hours", "--max-effort", "12", "--total-catch", "landed.csv"];
    assert_as_the_command(&index, &scratch, &flags);
}

#[test]
fn a_nowcast_is_that_of_the_command() {
    let mut monthly = String::from("year,month,catch,effort\n");
    for season in 0..8 {
        for month in 4..7 {
            monthly += &format!("{},{month},{},10\n", 2010 + season, 5 + season * month % 7 + season);
        }
    }
    let scratch = Scratch::new();
    scratch.write("monthly.csv", monthly);
    let index = Nowcast::new(scratch.path("monthly.csv")).first_month(4).through(5).run(&quiet()).unwrap();
    assert_eq!(numbers(&index.table("index").unwrap(), "predicted").last(), Some(&1.0));
    assert_as_the_command(&index, &scratch, &["nowcast", "monthly.csv", "--first-month", "April", "--through", "May"]);

    let by_line = Nowcast::by_line(2.0, 0.75, 0.25, &quiet()).unwrap();
    assert_as_the_command(
        &by_line,
        &Scratch::new(),
        &["nowcast", "--cpue", "2", "--slope", "0.75", "--intercept", "0.25"],
    );
}

#[test]
fn mistakes_are_named_and_work_can_be_cancelled() {
    let logbook = DataTable::file(project("tests/tables/data/logbook.csv"));
    let refusal = |result: creel::Result<Index>| result.unwrap_err().to_string();
    let nowcast = Nowcast::new(logbook.clone());
    assert!(refusal(nowcast.clone().first_month(0).run(&quiet())).contains("not a month"));
    assert!(refusal(nowcast.clone().through(255).run(&quiet())).contains("not a month"));
    assert!(refusal(nowcast.min_seasons(2).run(&quiet())).contains("3 or more"));
    assert!(refusal(Effort::new(logbook.clone().set("mising", -1)).run(&quiet())).contains("did you mean `missing`"));
    assert!(refusal(Effort::new(logbook.clone().set("repeats", "add")).run(&quiet())).contains("`repeats`"));
    let effort = Effort::new(logbook.clone()).run(&quiet()).unwrap();
    assert!(effort.table("efort").unwrap_err().to_string().contains("did you mean `effort`"));
    let cancelled = quiet();
    cancelled.cancel();
    assert!(refusal(Cpue::new(logbook, FORMULA).run(&cancelled)).contains("cancelled"));
}

#[test]
fn a_clean_table_has_types_and_is_that_of_the_command() {
    let scratch = Scratch::new();
    let text =
        "Year;Landed;Boat;Catch (kg)\n1969;31.12.1969;007;1500,5\n2000;29.02.2000;012;-1\n2020;25.03.2020;013;2\n";
    scratch.write("in.csv", text);
    let table = DataTable::file(scratch.path("in.csv")).set("missing", -1).set("scale.catch_kg", 0.001);
    let clean = table.read(&quiet()).unwrap();
    let batch = clean.batch().unwrap();
    assert_eq!(batch.column(0).as_primitive::<Int32Type>().values().to_vec(), [1969, 2000, 2020]);
    assert_eq!(batch.column(1).as_primitive::<Date32Type>().values().to_vec(), [-1, 11_016, 18_346]);
    assert_eq!(batch.column(2).as_string::<i32>().value(0), "007");
    assert_eq!(Vec::from_iter(batch.column(3).as_primitive::<Float64Type>()), [Some(1.5005), None, Some(0.002)]);

    scratch.ok(&["table", "in.csv", "--missing", "-1", "--scale", "catch_kg=0.001", "--out", "command/clean.csv"]);
    assert_same_files(&[clean.write(scratch.path("clean.csv"), Replace::OwnFiles).unwrap()], &scratch.path("command"));
    assert!(clean.write(scratch.path("in.csv"), Replace::AnyFiles).is_err());
    assert_eq!(DataTable::from(batch.clone()).read(&quiet()).unwrap().batch().unwrap(), batch);
}

#[test]
fn imports_are_those_of_the_command() {
    let scratch = Scratch::new();
    scratch.write("Report.sso", PLAIN.report());
    scratch.write("data.csv", "Year,2001,2002\nCatch,10.5,20\nAbundance index,NA,2\nM,0.2\n");
    let ss3 = Import::stock_synthesis(scratch.path("Report.sso"), &quiet()).unwrap();
    let openmse = Import::openmse(scratch.path("data.csv"), &quiet()).unwrap();
    assert_eq!(openmse.table_names(), ["data"]);
    assert_eq!(openmse.study_text(), None);
    for (import, kind, file) in [(&ss3, "ss3", "Report.sso"), (&openmse, "openmse", "data.csv")] {
        let printed = scratch.ok(&["import", kind, file, "--out", kind]);
        assert!(import.summary().iter().chain(import.warnings()).all(|line| printed.contains(line)));
        for name in import.table_names() {
            assert_same_table(&import.table(name).unwrap(), &scratch.path(&format!("{kind}/{name}.csv")));
        }
        let folder = scratch.path(&format!("library-{kind}"));
        assert_same_files(&import.write(&folder, Replace::OwnFiles).unwrap(), &scratch.path(kind));
        assert!(import.write(&folder, Replace::OwnFiles).is_err());
    }
    assert_eq!(ss3.study_text().unwrap(), std::fs::read_to_string(scratch.path("ss3/study.toml")).unwrap());
}
