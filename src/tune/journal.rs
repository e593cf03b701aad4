//! The evaluations of a search that is still going, saved a line for each batch.

use std::collections::VecDeque;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{RECORD, RULES};
use crate::error::{Error, Result};
use crate::results::{Directory, Setup, read_json, write_whole};
use crate::run::Options;

const JOURNAL: &str = "tuning.jsonl";

/// Rows of parameters, and their figures; a missing one is null.
#[derive(Serialize, Deserialize)]
struct Line(Vec<Vec<f64>>, Vec<Vec<Option<f64>>>);

#[derive(Deserialize)]
struct Finished {
    fingerprint: String,
}

pub struct Journal {
    path: PathBuf,
    file: File,
    /// What was done before, and is yet to be replayed.
    earlier: VecDeque<Line>,
}

impl Journal {
    /// The first line is the setup. A last line that was cut short is dropped.
    pub fn open(directory: &Directory, setup: &Setup, options: &Options) -> Result<Self> {
        let (path, place) = (directory.path.join(JOURNAL), directory.path.display());
        let text = std::fs::read(&path)
            .ok()
            .filter(|_| options.resume || !options.force)
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        let mut earlier = VecDeque::new();
        match &text {
            Some(text) if options.resume => {
                let mut lines = text.lines();
                let began: Option<Setup> = lines.next().and_then(|line| serde_json::from_str(line).ok());
                if let Some(difference) =
                    began.map_or(Some("its first line, which is damaged".into()), |began| setup.difference(&began))
                {
                    let error =
                        Error::new(format!("the tuning in {place} cannot be resumed, as it differs in {difference}"));
                    return Err(
                        error.help("give it the inputs that it had, or start again with --force in place of --resume")
                    );
                }
                earlier.extend(lines.map_while(|line| serde_json::from_str::<Line>(line).ok()));
            }
            Some(_) => {
                return Err(Error::new(format!("{place} holds an unfinished tuning"))
                    .help("add --resume to go on with it, or --force to start again"));
            }
            None if options.force => {}
            None if options.resume
                && read_json(&directory.path.join(RECORD))
                    .is_ok_and(|done: Finished| done.fingerprint == setup.fingerprint) => {}
            None => directory.check_free(&[RULES, crate::results::UNFINISHED])?,
        }
        let lines = [serde_json::json!(setup)].into_iter().chain(earlier.iter().map(|line| serde_json::json!(line)));
        write_whole(&path, lines.map(|line| format!("{line}\n")).collect::<String>().as_bytes())?;
        let file = OpenOptions::new().append(true).open(&path).map_err(|cause| Error::file("write", &path, cause))?;
        Ok(Self { path, file, earlier })
    }

    /// The figures of `rows`: those saved, or else what `evaluate` gives, which are then saved.
    pub fn recall_or(
        &mut self,
        rows: &[Vec<f64>],
        evaluate: impl FnOnce() -> Result<Vec<Vec<f64>>>,
    ) -> Result<Vec<Vec<f64>>> {
        if let Some(Line(_, values)) =
            self.earlier.pop_front().filter(|line| line.0 == rows && line.1.len() == rows.len())
        {
            return Ok(values
                .into_iter()
                .map(|row| row.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
                .collect());
        }
        let values = evaluate()?;
        let saved = self
            .file
            .write_all(format!("{}\n", serde_json::json!((rows, &values))).as_bytes())
            .and_then(|()| self.file.sync_data());
        saved.map_err(|cause| Error::file("write", &self.path, cause).help("make room, and add --resume to go on"))?;
        Ok(values)
    }

    pub fn discard(self) -> Result<()> {
        drop(self.file);
        std::fs::remove_file(&self.path).map_err(|cause| Error::file("remove", &self.path, cause))
    }
}
