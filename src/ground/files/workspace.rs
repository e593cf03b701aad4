//! A folder of working files, such as a run's saved batches.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Checksum, Draft, Inputs, draft, remove_empty_folders, remove_file};
use crate::ground::error::{Error, Result};

/// Working files are too many and too short-lived for the ledger. The work's own record, a checkpoint or a journal,
/// says which of them are creel's, and the caller must have read it. An input is still never replaced or removed.
pub struct Workspace {
    folder: PathBuf,
    inputs: Inputs,
    _temporary: Option<TempDir>,
}

impl Workspace {
    pub fn new(folder: PathBuf, inputs: Inputs) -> Self {
        Self { folder, inputs, _temporary: None }
    }

    /// A new folder that goes, with all that is in it, when this is dropped. The caller holds the lock of `parent`.
    pub fn temporary_in(parent: &Path) -> Result<Self> {
        Ok(Self::owning(draft::folder_in(parent)?))
    }

    /// The same, among the system's temporary files.
    pub fn temporary() -> Result<Self> {
        let made = tempfile::tempdir().map_err(|cause| Error::file("write in", &std::env::temp_dir(), cause))?;
        Ok(Self::owning(made))
    }

    fn owning(temporary: TempDir) -> Self {
        Self { folder: temporary.path().to_owned(), inputs: Inputs::default(), _temporary: Some(temporary) }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn draft(&self, name: &str) -> Result<Draft> {
        let path = self.folder.join(name);
        self.inputs.check_spared(&path)?;
        Draft::new(&path)
    }

    /// Puts a draft in its place.
    pub fn keep(&self, draft: Draft) -> Result<Checksum> {
        draft.seal()?.put_in_place()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Result<Checksum> {
        self.keep(self.draft(name)?.holding(bytes.as_ref())?)
    }

    /// Adds a line to a log, and returns once it is on the disk. A kill can cut the line short, so it should be stamped.
    pub fn append(&self, name: &str, line: impl std::fmt::Display) -> Result<()> {
        let path = self.folder.join(name);
        let append = || {
            let mut file = OpenOptions::new().append(true).create(true).open(&path)?;
            file.write_all(format!("{line}\n").as_bytes())?;
            file.sync_data()
        };
        append().map_err(|cause| Error::file("write", &path, cause))
    }

    /// Removes a file, unless it is an input, and the folders within this one that it leaves empty.
    pub fn remove(&self, name: &str) -> Result<()> {
        let path = self.folder.join(name);
        if !self.inputs.contains(&path) {
            remove_file(&path)?;
            remove_empty_folders(&self.folder, Path::new(name));
        }
        Ok(())
    }

    pub fn remove_if_empty(&self) {
        let _ = std::fs::remove_dir(&self.folder);
    }
}
