//! A run's directory: its tables, its record, and the unfinished work that they are made from.

pub mod compositions;
mod finish;
pub mod parquet;
mod record;
mod rows;
mod work;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;

pub use finish::{Piece, finish};
pub use record::{Record, Setup, read_json, write_whole};
pub use rows::{Rows, Table};
pub use work::{Checkpoint, Directory, Segment, SegmentWriter};

use crate::engine::Plan;
use crate::error::{Error, Result};
use crate::study::{Entry, Overrides, Source, Study};

/// The record of a finished run, which is written last.
pub const RECORD: &str = "run.json";
/// Copies of the tables and noise that the run read.
const INPUTS: &str = "run-inputs";
/// Finished batches of a run, or a shard, that is not yet put together.
pub const UNFINISHED: &str = "unfinished";

/// A finished run on disk.
#[derive(Debug)]
pub struct Stored {
    pub directory: PathBuf,
    pub record: Record,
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
                let error = Error::new(format!(
                    "{} is damaged: it has {found} bytes, and the run wrote {bytes}",
                    path.display()
                ));
                return Err(error.help("copy it again, or rerun with --force"));
            }
        }
        Ok(Self { directory: directory.to_owned(), record, intact: Default::default() })
    }

    /// The plan that was run, from the copies of its inputs.
    pub fn plan(&self) -> Result<Plan> {
        self.record.setup.plan(&self.directory)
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
            return Err(error.help(format!("run it with --keep {}", table.name())));
        }
        let (path, intact) = (self.directory.join(table.file()), &self.intact[table as usize]);
        if let Some(&written) = self.record.checksums.get(&table.file())
            && !intact.load(Ordering::Relaxed)
            && parquet::checksum(&path)? != written
        {
            let error = Error::new(format!("{} is damaged: its content has changed since the run", path.display()));
            return Err(error.help("copy it again, or rerun with --force"));
        }
        intact.store(true, Ordering::Relaxed);
        Ok(path)
    }
}

impl Setup {
    /// The plan, given the directory that holds the copies of the inputs.
    pub fn plan(&self, directory: &Path) -> Result<Plan> {
        let name = format!("the study in {}", directory.join(RECORD).display());
        let document = Entry::parse(Source { name, folder: directory.to_owned(), text: format!("{:#}", self.study) })?;
        let study = Study::from_document(document, Vec::new())?;
        let plan = Plan::new(study, self.noise.as_ref().map(|file| directory.join(file)).as_deref())?;
        if self.fingerprint != Self::new(&plan, &self.backend).fingerprint {
            let error = Error::new(format!("the inputs stored in {} have changed since the run", directory.display()));
            return Err(error.help("copy the whole directory again, or rerun it"));
        }
        Ok(plan)
    }
}

/// `path` itself or, if it is a folder, its `study.toml`.
pub fn study_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join("study.toml") } else { path.to_owned() }
}

/// Whether both paths lead to one file or folder that is there.
pub fn same_file(a: impl AsRef<Path>, b: impl AsRef<Path>) -> bool {
    a.as_ref().canonicalize().is_ok_and(|a| b.as_ref().canonicalize().is_ok_and(|b| a == b))
}

pub fn plan_of(path: &Path, overrides: &Overrides, noise: Option<&Path>) -> Result<Plan> {
    Plan::new(Study::load(&study_file(path), overrides)?, noise)
}
