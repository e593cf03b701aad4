//! The only place where creel writes or removes a file.
//!
//! A command writes through an [`Output`], which holds every command to one policy:
//!
//! - A file appears whole or not at all.
//! - A file is replaced or removed only if the folder's `ledger` proves that the same command wrote it and that nobody
//!   has changed it since. Anything else needs `--force`.
//! - A file that the command reads is never replaced, even with `--force`.

#![allow(clippy::disallowed_methods, reason = "this is the module that `clippy.toml` sends everyone else to")]

mod checksum;
mod draft;
mod ledger;
mod output;

use std::path::Path;

pub use checksum::Checksum;
pub use draft::Draft;
pub use output::Output;

use crate::error::{Error, Result};

/// Whether both paths lead to one file or folder that is there.
pub fn same_file(a: impl AsRef<Path>, b: impl AsRef<Path>) -> bool {
    a.as_ref().canonicalize().is_ok_and(|a| b.as_ref().canonicalize().is_ok_and(|b| a == b))
}

/// Removes a file, if it is there.
fn remove_file(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
            Err(Error::file("remove", path, cause).help(CLOSE_IT))
        }
        _ => Ok(()),
    }
}

/// Removes the folders between `root` and the file `name` in it that have nothing left in them.
fn remove_empty_folders(root: &Path, name: &Path) {
    for folder in name.ancestors().skip(1) {
        if folder.as_os_str().is_empty() || std::fs::remove_dir(root.join(folder)).is_err() {
            break;
        }
    }
}

/// Windows will not move or remove a file that a program such as R or Excel has open.
const CLOSE_IT: &str = "if another program has it open, close it there and try again";
