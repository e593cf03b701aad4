//! Fits and simulated data.

use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use creel::arrow::array::{Array, ArrayRef, AsArray, Float64Array, RecordBatch};
use creel::arrow::datatypes::{DataType, Float64Type, Int32Type};
use creel::{Event, FitFolder, FitOptions, SimulateOptions, Study, Watch};

use crate::common::{Frame, Scratch, project};

const ALBACORE: &str = "configs/albacore/fit.toml";

fn albacore() -> Study {
    Study::from_file(project(ALBACORE))
}

#[track_caller]
fn assert_is_file(table: &RecordBatch, file: &Path) {
    let written = Frame::csv(file);
    let names: Vec<String> = table.schema().fields().iter().map(|field| field.name().clone()).collect();
    assert_eq!(names, written.names);
    assert_eq!(table.num_rows(), written.rows.len());
    assert!(table.num_rows() > 0);
    for (row, cells) in written.rows.iter().enumerate() {
        for (column, cell) in table.columns().iter().zip(cells) {
            match column.data_type() {
                _ if column.is_null(row) => assert_eq!(cell, ""),
                DataType::Utf8 => assert_eq!(column.as_string::<i32>().value(row), cell),
                DataType::Boolean => assert_eq!(column.as_boolean().value(row).to_string(), *cell),
                DataType::Int32 => assert_eq!(column.as_primitive::<Int32Type>().value(row).to_string(), *cell),
                _ => assert_eq!(column.as_primitive::<Float64Type>().value(row), cell.parse::<f64>().unwrap()),
            }
        }
    }
}

#[track_caller]
fn assert_same_files(scratch: &Scratch, names: &[&str]) {
    for name in names {
        let read = |folder: &str| std::fs::read(scratch.path(folder).join(name)).unwrap();
        assert!(read("library") == read("command"), "{name} differs");
    }
}

#[test]
fn a_fit_has_the_commands_tables_and_writes_its_files() {
    let scratch = Scratch::new();
    let flags = ["--bootstrap", "--draws", "20", "--retro", "2", "--profile", "stock.growth_rate=0.2:0.4"];
    scratch.ok(&[&["fit", &project(ALBACORE), "--out", "command"][..], &flags].concat());
    let options = FitOptions::default().bootstrap().draws(20).retro(2).profile_between("stock.growth_rate", 0.2, 0.4);
    let fit = albacore().fit(&options, &Watch::default()).unwrap();
    let tables = [
        ("estimates.csv", fit.estimates()),
        ("history.csv", fit.history()),
        ("yield.csv", fit.yield_curve()),
        ("likelihood.csv", fit.likelihood()),
        ("residuals.csv", fit.residuals()),
        ("retrospective.csv", fit.retrospective()),
        ("profile.csv", fit.profiles()),
        ("draws.csv", fit.draws().unwrap().remove(0).1),
    ];
    for (name, table) in &tables {
        assert_is_file(table, &scratch.path("command").join(name));
    }
    let record: serde_json::Value =
        serde_json::from_slice(&std::fs::read(scratch.path("command/fit.json")).unwrap()).unwrap();
    assert_eq!(fit.totals()["aic"].as_primitive::<Float64Type>().value(0), record["models"][0]["aic"]);
    let rho = fit.mohns_rho()["mohns_rho"].as_primitive::<Float64Type>().value(0);
    assert_eq!(rho, record["models"][0]["mohns_rho"]["ssb"]);

    let study = fit.write(&FitFolder::new(scratch.path("library")).report(), &Watch::default()).unwrap();
    assert_eq!(study, scratch.path("library/study.toml"));
    assert_same_files(&scratch, &tables.map(|(name, _)| name));
    assert_same_files(&scratch, &["study.toml", "report.html"]);
}

#[test]
fn a_study_in_memory_is_fitted_and_written_whole() {
    let scratch = Scratch::new();
    let history = std::fs::read_to_string(project("configs/albacore/history.csv")).unwrap();
    scratch.write("past.csv", &history[history.find("year,catch").unwrap()..]);
    let past = Frame::csv(scratch.path("past.csv"));
    let column = |name: &'static str| (name, Arc::new(Float64Array::from(past.numbers(name))) as ArrayRef);
    let table = RecordBatch::try_from_iter(["year", "catch", "cpue"].map(column)).unwrap();
    let text = std::fs::read_to_string(project("configs/albacore/study.toml")).unwrap();
    let fit = std::fs::read_to_string(project(ALBACORE)).unwrap();
    let study = Study::from_text(text + &fit[fit.find("[fit]").unwrap()..]).table("past", table);

    let options = FitOptions::default().point();
    let watch = Watch::default();
    let fit = study.fit(&options, &watch).unwrap();
    assert_eq!(fit.estimates(), albacore().fit(&options, &watch).unwrap().estimates());
    fit.write(&FitFolder::new(scratch.path("out")), &watch).unwrap();
    scratch.ok(&["check", "out/study.toml"]);
}

#[test]
fn a_refused_folder_loses_no_fit_and_empty_tables_keep_their_types() {
    let scratch = Scratch::new();
    scratch.write("taken/mine.txt", "mine");
    let watch = Watch::default();
    let fit = albacore().fit(&FitOptions::default().point(), &watch).unwrap();
    assert_eq!(fit.retrospective().num_rows(), 0);
    assert_eq!(fit.retrospective()["converged"].data_type(), &DataType::Boolean);
    assert_eq!(fit.residuals()["sex"].data_type(), &DataType::Utf8);

    let folder = FitFolder::new(scratch.path("taken"));
    assert!(fit.write(&folder, &watch).unwrap_err().to_string().contains("is not empty"));
    assert!(fit.write(&folder.force(), &watch).unwrap().exists());
    assert!(scratch.path("taken/mine.txt").exists() && !scratch.path("taken/report.html").exists());
}

#[test]
fn a_failed_fit_gives_its_tables_and_no_study() {
    let scratch = Scratch::new();
    let told = Arc::new(Mutex::new(Vec::new()));
    let heard = told.clone();
    let watch = Watch::new(move |event| {
        if let Event::Warning(text) = event {
            heard.lock().unwrap().push(text.to_owned());
        }
    });
    let fit = albacore().fit(&FitOptions::default().iterations(1), &watch).unwrap();
    assert!(!fit.is_usable());
    let failure = fit.failures().into_iter().find(|text| text.contains("did not converge")).unwrap();
    assert!(told.lock().unwrap().contains(&failure));
    assert!(fit.draws().unwrap_err().to_string().contains(&failure));
    let error = fit.write(&FitFolder::new(scratch.path("out")).report(), &watch).unwrap_err().to_string();
    assert!(error.contains("no study was written") && error.contains(&failure), "{error}");
    assert!(scratch.path("out/estimates.csv").exists() && !scratch.path("out/study.toml").exists());
}

#[test]
fn each_stage_tells_its_progress_and_can_be_cancelled() {
    let options = FitOptions::default();
    let stages = [
        ("sampling", options.clone().sample()),
        // Here the sampler stands in for a poor approximation.
        ("sampling", options.clone()),
        ("bootstrapping", options.clone().bootstrap()),
        ("peeling", options.clone().point().retro(3)),
        ("profiling", options.point().profile("stock.capacity")),
    ];
    for (wanted, options) in stages {
        let own: Arc<OnceLock<Watch>> = Arc::default();
        let handle = own.clone();
        let watch = own.get_or_init(|| {
            Watch::new(move |event| {
                if matches!(event, Event::Progress { stage, done: 2, .. } if stage == wanted) {
                    handle.get().unwrap().cancel();
                }
            })
        });
        let error = albacore().fit(&options, watch).unwrap_err().to_string();
        assert!(error.contains("cancelled"), "{wanted}: {error}");
    }
}

#[test]
fn options_that_are_out_of_range_or_idle_are_refused() {
    let options = FitOptions::default;
    let refused = [
        (options().sample().chains(0), "`chains` cannot be 0"),
        (options().sample().target_accept(f64::NAN), "give 0.5 to 0.999"),
        (options().sample().draws(20), "too few for 4 chains"),
        (options().draws(usize::MAX), "give 2 to 100000"),
        (options().retro(0), "`retro` cannot be 0"),
        (options().warmup(100), "belong to a sample"),
        (options().point().draws(10), "takes no draws"),
        (options().profile_between("stock.capacity", 3e5, 2e5), "the lower first"),
        (options().profile("stock.capcity"), "stock.capacity"),
        (options().model("other"), "no operating model `other`"),
    ];
    for (options, words) in refused {
        let error = albacore().fit(&options, &Watch::default()).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let plain = Study::from_file(project("configs/albacore/study.toml"));
    let of_fit = plain.fit(&options(), &Watch::default()).unwrap_err().to_string();
    assert!(of_fit.contains("`fit` is missing"), "{of_fit}");
    assert_eq!(plain.simulate_data(&SimulateOptions::default(), &Watch::default()).unwrap_err().to_string(), of_fit);
}

#[test]
fn simulated_data_are_the_commands() {
    let scratch = Scratch::new();
    let file = project("configs/torres-strait/fit.toml");
    scratch.ok(&["simulate-data", &file, "--model", "OM1", "--seed", "7", "--out", "command"]);
    let watch = Watch::default();
    let data = Study::from_file(file).seed(7).simulate_data(&SimulateOptions::default().model("OM1"), &watch).unwrap();
    assert_is_file(&data.truth(), &scratch.path("command/truth.csv"));
    let study = data.write(&FitFolder::new(scratch.path("library")), &watch).unwrap();
    assert_eq!(study, scratch.path("library/fit.toml"));
    assert_same_files(&scratch, &["truth.csv", "fit.toml"]);
    assert!(data.tables().len() > 1);
    for (name, table) in data.tables() {
        let file = format!("data-{name}.csv");
        assert_is_file(&table, &scratch.path("command").join(&file));
        assert_same_files(&scratch, &[&file]);
    }
}
