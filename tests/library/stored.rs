//! What `Results` makes of a finished run, against `creel export`, `report` and `compositions`.

use std::fs;
use std::sync::{Arc, Mutex};

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Float64Type;
use creel::{CompositionOptions, Event, ExportOptions, ReportOptions, Results, Watch};

use crate::common::{Frame, Scratch, project};

/// A few replicates of an `example`, run into `out`.
fn finished(example: &str) -> (Scratch, Results) {
    let scratch = Scratch::new();
    let run = scratch.run(&project(&format!("configs/{example}/study.toml")), "cpu", "out", &["--replicates", "4"]);
    let results = Results::open(run.0).unwrap();
    (scratch, results)
}

fn numbers(batch: &RecordBatch, name: &str) -> Vec<f64> {
    batch.column_by_name(name).unwrap().as_primitive::<Float64Type>().values().to_vec()
}

fn cancelled() -> Watch {
    let watch = Watch::default();
    watch.cancel();
    watch
}

#[test]
fn a_table_comes_as_batches_or_says_why_not() {
    let (scratch, results) = finished("torres-strait");
    let means: Vec<f64> =
        results.table("summary").unwrap().flat_map(|batch| numbers(&batch.unwrap(), "mean")).collect();
    assert_eq!(means, Frame::parquet(&scratch.path("out/summary.parquet")).numbers("mean"));
    for (name, help) in [("sumary", "`summary`"), ("trajectories", "--keep trajectories"), ("bands", "creel report")] {
        let error = results.table(name).err().unwrap().to_string();
        assert!(error.contains(help), "{error}");
    }
}

#[test]
fn an_export_is_the_commands() {
    let (scratch, results) = finished("torres-strait");
    let options = ExportOptions::default().out(scratch.path("library"));
    assert!(results.export(&options, &cancelled()).is_err());
    assert!(!scratch.path("library/summary.csv").exists());

    let paths = results.export(&options, &Watch::default()).unwrap();
    assert_eq!(paths.len(), scratch.ok(&["export", "out"]).lines().count());
    for path in paths {
        assert!(fs::read(&path).unwrap() == fs::read(scratch.path("out").join(path.file_name().unwrap())).unwrap());
    }
    let one = ExportOptions::default().table("counts").out(scratch.path("one.csv"));
    let paths = results.export(&one, &Watch::default()).unwrap();
    assert_eq!(
        fs::read_to_string(&paths[0]).unwrap(),
        scratch.ok(&["export", "out", "--table", "counts", "--out", "-"])
    );
}

#[test]
fn a_report_is_the_commands_and_a_cancelled_one_replaces_nothing() {
    let (scratch, results) = finished("torres-strait");
    let options = ReportOptions::default().candidates([2]).replicates(3).reset();
    let page = results.report_with(&options, &Watch::default()).unwrap();
    let first = fs::read(&page).unwrap();
    scratch.ok(&["report", scratch.path("out").to_str().unwrap(), "--candidates", "2", "--replicates", "3", "--reset"]);
    assert!(first == fs::read(&page).unwrap());

    let error = results.report_with(&ReportOptions::default(), &cancelled()).unwrap_err();
    assert!(error.to_string().contains("cancelled"), "{error}");
    assert!(first == fs::read(&page).unwrap());
}

#[test]
fn a_report_tells_the_watch_its_notes() {
    let (scratch, results) = finished("torres-strait");
    let record = fs::read_to_string(scratch.path("out/run.json")).unwrap();
    let mut record: serde_json::Value = serde_json::from_str(&record).unwrap();
    record["version"] = "0.0.1".into();
    scratch.write("out/run.json", record.to_string());

    let notes = Arc::new(Mutex::new(String::new()));
    let heard = notes.clone();
    let watch = Watch::new(move |event| {
        if let Event::Note(note) = event {
            heard.lock().unwrap().push_str(note);
        }
    });
    results.report_with(&ReportOptions::default(), &watch).unwrap();
    assert!(notes.lock().unwrap().contains("The run was made by creel 0.0.1"));
}

#[test]
fn compositions_are_the_commands() {
    let (scratch, results) = finished("giant-crab");
    scratch.ok(&["compositions", "out", "--replicates", "3", "--out", "command.csv"]);
    let options = CompositionOptions::new(1).replicates(3).out(scratch.path("library.csv"));
    let table = results.compositions(&options, &Watch::default()).unwrap().table();
    let written = Frame::csv(scratch.path("command.csv"));
    assert!(written == Frame::csv(scratch.path("library.csv")));
    assert!(table.schema().fields().iter().map(|field| field.name()).eq(&written.names));
    for name in ["size_from", "size_to", "mean", "q05", "q50", "q95"] {
        assert!(numbers(&table, name) == written.numbers(name), "{name}");
    }

    assert!(results.compositions(&options, &cancelled()).is_err());
    for (options, words) in [
        (CompositionOptions::new(0), "no candidate 0"),
        (CompositionOptions::new(1).replicates(0), "choose from 1 to 4"),
        (CompositionOptions::new(1).only_replicate(0), "no replicate 0"),
    ] {
        let error = results.compositions(&options, &Watch::default()).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
