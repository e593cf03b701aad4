//! The table reader and the index commands, driven through the `creel` binary.

#[path = "../common/mod.rs"]
mod common;

mod cpue;
mod draws;
mod indices;
mod misreading;
mod reading;
mod shared;
mod studies;

use std::path::{Path, PathBuf};
use std::process::Command;

use common::assert_says;

/// A folder to run commands in.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    /// Runs the words of `command`, then `more`, which may hold spaces. Gives what was printed, or the error.
    fn attempt(&self, command: &str, more: &[&str]) -> Result<String, String> {
        let mut creel = Command::new(env!("CARGO_BIN_EXE_creel"));
        let output = creel.current_dir(self.0.path()).args(command.split_whitespace()).args(more).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        match output.status.code() {
            Some(0) => Ok(text(output.stdout)),
            Some(1 | 2) => Err(text(output.stderr)),
            _ => panic!("`{command}` crashed: {}", text(output.stderr)),
        }
    }

    fn run(&self, command: &str, more: &[&str]) -> String {
        self.attempt(command, more).unwrap_or_else(|error| panic!("`{command}` {more:?} failed: {error}"))
    }

    /// What a command that succeeds prints on standard error.
    fn notes(&self, command: &str) -> String {
        let mut creel = Command::new(env!("CARGO_BIN_EXE_creel"));
        let output = creel.current_dir(self.0.path()).args(command.split_whitespace()).output().unwrap();
        let notes = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "`{command}` failed: {notes}");
        notes
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    #[track_caller]
    fn refuses(&self, command: &str, more: &[&str], parts: &[&str]) {
        assert_says(self.attempt(command, more).expect_err(command), parts);
    }

    fn csv(&self, name: &str) -> Csv {
        Csv::read(&self.0.path().join(name))
    }
}

/// Checks each value to within `tolerance` of the one expected, as a fraction of it. Missing matches only missing,
/// and at least one value must be a number.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    common::assert_close("values", found, expected, tolerance);
}

fn data(name: &str) -> String {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/tables/data").join(name).display().to_string()
}

/// A clean CSV file, read without creel.
struct Csv {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Csv {
    fn read(path: &Path) -> Self {
        let mut reader = csv::Reader::from_path(path).unwrap();
        let header = reader.headers().unwrap().iter().map(String::from).collect();
        Self { header, rows: reader.records().map(|row| row.unwrap().iter().map(String::from).collect()).collect() }
    }

    fn position(&self, name: &str) -> usize {
        self.header.iter().position(|known| known == name).unwrap_or_else(|| panic!("no `{name}` in {:?}", self.header))
    }

    fn texts(&self, name: &str) -> Vec<&str> {
        self.rows.iter().map(|row| row[self.position(name)].as_str()).collect()
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        self.texts(name).iter().map(|text| if text.is_empty() { f64::NAN } else { text.parse().unwrap() }).collect()
    }

    fn last(&self, name: &str) -> [f64; 1] {
        [*self.numbers(name).last().unwrap()]
    }

    fn only(&self, name: &str, value: &str) -> Self {
        let rows = self.rows.iter().filter(|row| row[self.position(name)] == value).cloned().collect();
        Self { header: self.header.clone(), rows }
    }
}
