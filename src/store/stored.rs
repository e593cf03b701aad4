//! A finished run on disk, whose files are checked before they are read.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;

use super::setup::copies_in;
use super::{
    EVALUATIONS, FIRST_REVISION, RECORD, REPORT_FILES, REVISION, Record, TUNING_FILES, Table, UNFINISHED, damaged,
    exportable, parquet,
};
use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::files::{Checksum, Output};
use crate::model::estimator::Fitter;
use crate::model::study::Study;

const CHANGED: &str = "its content has changed since the run";

#[derive(Debug)]
pub struct Stored {
    pub directory: PathBuf,
    pub record: Record,
    /// For simulating any of it again.
    pub fitter: Fitter,
    /// Whether each table has been found to match its checksum.
    intact: [AtomicBool; Table::ALL.len()],
}

impl Stored {
    pub fn open(directory: &Path) -> Result<Self> {
        let path = directory.join(RECORD);
        if !path.is_file() {
            let error = Error::new(format!("{} holds no finished run: it has no {RECORD}", directory.display()));
            return Err(error.help(match directory.join(UNFINISHED).is_dir() {
                true => "finish it with `creel run ... --resume`, or put shards together with `creel merge`",
                false => "give the directory that `creel run` wrote",
            }));
        }
        let record = Record::read(&path)?;
        for (file, &bytes) in &record.tables {
            let path = directory.join(file);
            let found = std::fs::metadata(&path)
                .map_err(|cause| Error::file("read", &path, cause).help("copy the whole directory again, or rerun it"))?
                .len();
            if found != bytes {
                return Err(damaged(&path, format!("it has {found} bytes, and the run wrote {bytes}")));
            }
        }
        Ok(Self { directory: directory.to_owned(), record, fitter: Fitter::default(), intact: Default::default() })
    }

    pub fn with_fitter(self, fitter: Fitter) -> Self {
        Self { fitter, ..self }
    }

    /// The plan that was run, from the copies of its inputs.
    pub fn plan(&self) -> Result<Plan> {
        self.record.setup.prepare(self.study()?)
    }

    /// The study that was run, with no history run yet.
    pub fn study(&self) -> Result<Study> {
        self.record.setup.read_study(&self.directory, &self.fitter)
    }

    /// A plan of the run's [`study`](Self::study) that has only each operating model's first `replicates`.
    ///
    /// They come out as they did in the run, as a replicate's noise and parameters depend on its number alone.
    pub fn prepare_first(&self, mut study: Study, replicates: usize) -> Result<Plan> {
        study.set_replicates(replicates);
        self.record.setup.prepare(study)
    }

    /// What to tell the user before showing anything that is simulated again from this run.
    pub fn replay_cautions(&self) -> Vec<String> {
        let setup = &self.record.setup;
        let mut cautions = Vec::new();
        if setup.revision != REVISION {
            cautions.push(format!(
                "the run in {} was made by {}, and is replayed here by revision {REVISION}, which gives some studies \
                 other results; what is replayed may not match the run's tables until the study is run again",
                self.directory.display(),
                setup.maker()
            ));
        }
        cautions
    }

    /// The run's own files and those that it was made from, which nothing that is derived from it may replace.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let record = &self.record;
        let names = record.tables.keys().chain(record.tuning.keys()).cloned();
        let names = names.chain([RECORD.to_owned()]).chain(copies_in(&self.directory));
        names.map(|name| self.directory.join(name)).chain(record.setup.originals(&self.directory)).collect()
    }

    pub fn has(&self, table: Table) -> bool {
        self.record.tables.contains_key(&table.file())
    }

    /// A table's rows, a batch at a time.
    pub fn read(&self, table: Table) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::read(&self.checked(table)?)
    }

    /// The path of a table, if it is as the run wrote it.
    pub fn checked(&self, table: Table) -> Result<PathBuf> {
        if !self.has(table) {
            let error =
                Error::new(format!("the run in {} did not keep its {}", self.directory.display(), table.name()));
            return Err(error.help(match table {
                Table::Levels => "they need a study with a [grid], and --keep models or more".into(),
                _ => format!("run it with --keep {}", table.name()),
            }));
        }
        let path = self.directory.join(table.file());
        let intact = &self.intact[table as usize];
        if let Some(&written) = self.record.checksums.get(&table.file())
            && !intact.load(Ordering::Relaxed)
            && Checksum::of_file(&path)?.crc32 != written
        {
            return Err(damaged(&path, CHANGED));
        }
        intact.store(true, Ordering::Relaxed);
        Ok(path)
    }

    /// The path of one of the [`exportable`] tables, if the run has it.
    pub fn named(&self, name: &str) -> Result<Option<PathBuf>> {
        match Table::named(name) {
            Some(table) if self.has(table) => self.checked(table).map(Some),
            Some(_) => Ok(None),
            None if exportable().any(|known| known == name) => self.added(&format!("{name}.parquet")),
            None => Err(Error::new(format!("no run has a table `{name}`")).suggest(name, exportable())),
        }
    }

    /// The same, where it is an error for the run to lack the table.
    pub fn needed(&self, name: &str) -> Result<PathBuf> {
        if let Some(table) = Table::named(name) {
            return self.checked(table);
        }
        self.named(name)?.ok_or_else(|| {
            let command = if format!("{name}.parquet") == EVALUATIONS { "creel tune" } else { "creel report" };
            Error::new(format!("{} has no {name}", self.directory.display())).help(format!("`{command}` writes them"))
        })
    }

    /// The path of a file that a report or a tuning adds, if the run has it. One that has changed is an error.
    pub fn added(&self, name: &str) -> Result<Option<PathBuf>> {
        let path = self.directory.join(name);
        if !path.is_file() {
            return Ok(None);
        }
        if REPORT_FILES.contains(&name) && Output::new("report", &self.directory, false).has_changed(name) {
            let error = Error::new(format!("{} is damaged: it has changed since the report", path.display()));
            return Err(error.help("make it again with `creel report --reset --force`"));
        }
        // Release 1 did not record whether a run was a tuning's.
        if TUNING_FILES.contains(&name) && self.record.setup.revision > FIRST_REVISION {
            let Some(checksum) = self.record.tuning.get(name) else { return Ok(None) };
            if !checksum.matches(&path) {
                return Err(damaged(&path, CHANGED));
            }
        }
        Ok(Some(path))
    }
}
