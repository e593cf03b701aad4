//! Keeps two creels from writing in one folder.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};

use crate::ground::error::{Error, Result};

const LOCK: &str = ".lock";

/// Held until it is dropped, or the program ends in any way.
pub struct Lock {
    path: PathBuf,
    file: File,
    /// Some network file systems have no locks. That is no reason not to run, but the user should know.
    pub caution: Option<String>,
}

impl Lock {
    /// Makes `folder` if need be.
    pub fn take(folder: &Path) -> Result<Self> {
        let unwritable = |cause| Error::file("write in", folder, cause).help("choose another directory with --out");
        let path = folder.join(LOCK);
        std::fs::create_dir_all(folder).map_err(unwritable)?;
        // A file of this name that is the user's own keeps its content.
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(&path).map_err(unwritable)?;
        let caution = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                let error = Error::new(format!("another creel is writing in {}", folder.display()));
                return Err(error.help("wait for it, or choose another --out"));
            }
            Err(TryLockError::Error(cause)) => Some(format!(
                "{} cannot be locked ({cause}), so nothing stops a second creel from writing there at the same time",
                folder.display()
            )),
        };
        Ok(Self { path, file, caution })
    }

    /// Gives up the lock, and removes the folder if the lock was all that was left in it.
    pub fn remove_with_folder(self) {
        let Self { path, file, .. } = self;
        let is_empty = file.metadata().is_ok_and(|file| file.len() == 0);
        drop(file);
        if let Some(folder) = path.parent()
            && is_empty
            && std::fs::read_dir(folder).is_ok_and(|entries| entries.count() == 1)
        {
            let _ = std::fs::remove_file(&path).and_then(|()| std::fs::remove_dir(folder));
        }
    }
}
