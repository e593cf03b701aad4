//! One method applied to one table: reading the table, and where the results may be written.

use std::path::{Path, PathBuf};

use super::cpue::{self, Formula, Standardisation};
use super::{Output, effort, nowcast, survey};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::ground::{files, words};
use crate::language::table::{Input, Table};

#[allow(clippy::large_enum_variant, reason = "a job has one, so its size does not matter")]
pub enum Method {
    Cpue {
        records: Input,
        formula: Formula,
        settings: cpue::Settings,
    },
    Effort {
        records: Input,
        settings: effort::Settings,
    },
    Survey {
        transects: Input,
        settings: survey::Settings,
    },
    Nowcast {
        records: Input,
        settings: nowcast::Settings,
    },
    /// One month's published coefficients, applied to one cumulative CPUE.
    Line {
        slope: f64,
        intercept: f64,
        cpue: f64,
    },
}

pub struct Job {
    method: Method,
    pub destination: Destination,
}

/// What is known, before any work, of the files that a job may write.
#[derive(Clone, Debug)]
pub struct Destination {
    command: &'static str,
    /// The files that are sure to be written.
    files: &'static [&'static str],
    /// The files that are read, and so are never replaced.
    pub inputs: Vec<PathBuf>,
}

/// All that a job found.
pub struct Outcome {
    pub output: Output,
    /// The detail behind an index of CPUE.
    pub standardisation: Option<Standardisation>,
}

impl Destination {
    fn new<'a>(
        command: &'static str,
        files: &'static [&'static str],
        inputs: impl IntoIterator<Item = &'a Input>,
    ) -> Self {
        Self { command, files, inputs: inputs.into_iter().flat_map(Input::paths).cloned().collect() }
    }

    /// The folder at `path`, once sure that the results may go there.
    pub fn claim(&self, path: &Path, force: bool) -> Result<files::Output> {
        if path.is_file() || path.extension().is_some_and(|extension| extension == "csv") {
            let error = Error::file("write to", path, "--out names a folder, not a file");
            return Err(error.help("give it a folder's name"));
        }
        let folder = files::Output::new(self.command, path, force).reading(&self.inputs);
        folder.claim(self.files)?;
        Ok(folder)
    }
}

impl Job {
    pub fn new(method: Method) -> Self {
        let destination = match &method {
            Method::Cpue { records, settings, .. } => {
                Destination::new("index cpue", cpue::FILES, settings.weights.iter().chain([records]))
            }
            Method::Effort { records, settings } => {
                Destination::new("index effort", &["effort.csv"], settings.total_catch.iter().chain([records]))
            }
            Method::Survey { transects, settings } => {
                let inputs = settings.strata.iter().chain([transects]);
                Destination::new("index survey", &["index.csv", "strata.csv"], inputs)
            }
            Method::Nowcast { records, settings } => {
                let inputs = std::iter::once(records).chain(&settings.index).chain(&settings.coefficients);
                Destination::new("index nowcast", &["nowcast.csv"], inputs)
            }
            Method::Line { .. } => Destination::new("index nowcast", &["nowcast.csv"], std::iter::empty()),
        };
        Self { method, destination }
    }

    /// Tells `watch` how the table was read, as a note, and then each of the output's notes, as a warning.
    pub fn run(&self, watch: &Watch) -> Result<Outcome> {
        let mut standardisation = None;
        let output = match &self.method {
            Method::Cpue { records, formula, settings } => analyse(records, watch, |table| {
                let found = standardisation.insert(cpue::standardise(table, formula, settings, watch)?);
                Ok(Output { sheets: found.sheets(), notes: found.notes.clone() })
            })?,
            Method::Effort { records, settings } => analyse(records, watch, |table| effort::raise(table, settings))?,
            Method::Survey { transects, settings } => {
                analyse(transects, watch, |table| survey::stratify(table, settings))?
            }
            Method::Nowcast { records, settings } => {
                analyse(records, watch, |table| nowcast::predict(table, settings))?
            }
            Method::Line { slope, intercept, cpue } => nowcast::apply(*slope, *intercept, *cpue),
        };
        for note in &output.notes {
            watch.warn(note);
        }
        Ok(Outcome { output, standardisation })
    }
}

/// What `method` makes of a table, with the table's cautions before its own notes.
fn analyse(input: &Input, watch: &Watch, method: impl FnOnce(&Table) -> Result<Output>) -> Result<Output> {
    watch.go_on()?;
    let table = input.read()?;
    watch.note(&how_read(&table));
    watch.go_on()?;
    // What the reader guessed may be the cause of an error.
    let with_cautions = |error| table.cautions().into_iter().fold(error, Error::note);
    let Output { sheets, notes } = method(&table).map_err(with_cautions)?;
    Ok(Output { sheets, notes: [table.cautions(), notes].concat() })
}

/// The table's name and size, and below them a line for each thing that the reader found.
fn how_read(table: &Table) -> String {
    let mut text = format!("{}: {} rows", table.file(), words::count(table.rows() as u64));
    for note in table.notes() {
        text += &format!("\n  {}", note.replace(char::is_control, " "));
    }
    text
}
