//! Replacing several files that belong together: all of them, or none.

use std::path::Path;

use super::draft::{Aside, Sealed};
use super::ledger::{self, Entry};
use super::output::Found;
use super::{Checksum, Output, remove_empty_folders};
use crate::ground::error::Result;

/// A file that is whole, and waits to be put in place.
pub struct Staged {
    pub(super) entry: Entry,
    pub(super) sealed: Sealed,
}

impl Staged {
    pub fn name(&self) -> &str {
        &self.entry.name
    }

    pub fn checksum(&self) -> Checksum {
        self.entry.checksum
    }
}

/// What became of the files that the new ones made stale.
#[derive(Debug, Default)]
pub struct Cleared {
    pub removed: Vec<String>,
    /// Those that are inputs, or that cannot be shown to be creel's and unchanged.
    pub left: Vec<String>,
}

impl Output {
    /// Puts `files` in place, in order, and removes those of `stale` that are provably creel's.
    ///
    /// The last of `files` may be a record of the others. The old one goes after what is stale and before the rest, and
    /// the new one is the last to come, so that even after a kill none describes other files than its own. If any old
    /// file cannot be moved, as on Windows when R has it open, all are put back as they were.
    pub fn replace_together(&self, files: Vec<Staged>, stale: &[String]) -> Result<Cleared> {
        for file in &files {
            self.check_staged(file)?;
        }
        let mut cleared = Cleared::default();
        for name in stale.iter().filter(|&name| files.iter().all(|file| file.name() != name)) {
            match self.find(name) {
                Found::Nothing => {}
                Found::Own if !self.inputs.contains(&self.path(name)) => cleared.removed.push(name.clone()),
                _ => cleared.left.push(name.clone()),
            }
        }

        let mut old = Vec::new();
        let replaced = cleared.removed.iter().map(String::as_str).chain(files.iter().rev().map(Staged::name));
        for path in replaced.map(|name| self.path(name)).filter(|path| path.symlink_metadata().is_ok()) {
            match Aside::new(&path) {
                Ok(aside) => old.push(aside),
                Err(error) => {
                    put_back(old);
                    return Err(error);
                }
            }
        }
        let mut placed = Vec::new();
        for file in files {
            match self.put_in_place(file) {
                Ok(path) => placed.push(path),
                Err(error) => {
                    for path in placed {
                        let _ = std::fs::remove_file(path);
                    }
                    put_back(old);
                    return Err(error);
                }
            }
        }
        drop(old);
        for name in &cleared.removed {
            remove_empty_folders(self.folder(), Path::new(name));
            ledger::forget(self.folder(), name);
        }
        Ok(cleared)
    }
}

fn put_back(old: Vec<Aside>) {
    for aside in old.into_iter().rev() {
        aside.put_back();
    }
}
