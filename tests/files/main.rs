//! No file is lost, and none goes stale in silence.

mod columns;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod inputs;
mod runs;
#[cfg(target_os = "linux")]
mod system;
mod worst_year;
mod writers;

use std::collections::BTreeMap;
use std::path::Path;

use common::Scratch;

const FISHERY: &str = r#"
format = 1
first_year = 2025
years = 10
replicates = 20
stock = { type = "production", growth_rate = 0.4, capacity = 3000 }
recruitment.sd = 0.1
management.first_tac = 250
fleet.boats = {}
"#;
const MEASURES: &str = "measures.mean_catch = 'mean(catch)'\n";
const RULE: &str = "[[rule]]\nname = 'constant'\ntac = 'level'\nparams.level = [250, 350]\n";
const TUNING: &str = "format = 1\nextends = 'study.toml'\ntune = { maximise = 'mean_catch', evaluations = 50 }\n\
    [[rule]]\nname = 'constant'\ntac = 'level'\nparams.level = { from = 100, to = 400 }";

/// A scratch directory with `study.toml` and `tune.toml`.
fn studies() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("study.toml", [FISHERY, MEASURES, RULE].concat()).write("tune.toml", TUNING);
    scratch
}

/// A command's arguments, none of which has a space in it. Whatever simulates does so on the CPU.
fn words(command: &str) -> Vec<&str> {
    let mut words: Vec<&str> = command.split(' ').collect();
    if ["run", "tune"].contains(&words[0]) {
        words.extend(["--backend", "cpu"]);
    }
    words
}

/// What a command that must succeed says on standard error.
#[track_caller]
fn notes(scratch: &Scratch, command: &str) -> String {
    let output = scratch.output(&words(command));
    let notes = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{command}: {notes}");
    notes
}

fn read(scratch: &Scratch, name: &str) -> String {
    std::fs::read_to_string(scratch.path(name)).unwrap()
}

/// Every file under `folder` but the lock, with its content.
fn snapshot(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            files.extend(snapshot(&entry.path()));
        } else if entry.file_name() != ".lock" {
            files.insert(entry.path().display().to_string(), std::fs::read(entry.path()).unwrap());
        }
    }
    files
}

/// Runs a command that must be refused with all these words, and must change no file.
#[track_caller]
fn refuses_and_changes_nothing(scratch: &Scratch, command: &str, said: &[&str]) {
    let before = snapshot(&scratch.path(""));
    scratch.refuses(&words(command), said);
    assert!(before == snapshot(&scratch.path("")), "{command} changed a file");
}
