//! A file as it was read, with the hash that a run's record keeps of it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::ground::error::{Error, Result};
use crate::language::table;

/// A file that a study was read from.
#[derive(Clone, Debug)]
pub struct InputFile {
    pub path: PathBuf,
    pub sha256: String,
    pub bytes: Arc<[u8]>,
}

impl InputFile {
    pub fn read(path: &Path, limit: u64) -> Result<Self> {
        let size = std::fs::metadata(path).map_err(|error| missing_file(path, error))?.len();
        if size > limit {
            let message = format!("{} has {} MB; the limit is {} MB", path.display(), size >> 20, limit >> 20);
            return Err(Error::new(message).help("check that this is the file you meant"));
        }
        let bytes = std::fs::read(path).map_err(|error| Error::file("read", path, error))?;
        Ok(Self { path: path.to_owned(), sha256: sha256(&bytes), bytes: bytes.into() })
    }

    /// Reads a table's file, within the limit that every command has.
    pub fn read_table(path: &Path) -> Result<Self> {
        table::check_file_size(path, std::fs::metadata(path).map_or(0, |file| file.len()))?;
        Self::read(path, table::MAX_BYTES)
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn missing_file(path: &Path, cause: std::io::Error) -> Error {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let beside = std::fs::read_dir(folder).into_iter().flatten().flatten().take(1000);
    let names = beside.filter(|entry| entry.path().extension() == path.extension());
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    Error::file("read", path, cause).suggest(&name, names.map(|entry| entry.file_name().to_string_lossy().into_owned()))
}
