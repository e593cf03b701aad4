//! The files that a command reads, which nothing may replace.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::ground::error::{Error, Result};

/// Each is held with every link followed, so that another name for it is known too.
#[derive(Clone, Debug, Default)]
pub struct Inputs(BTreeSet<PathBuf>);

impl Inputs {
    pub fn new(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let mut inputs = Self::default();
        inputs.extend(paths);
        inputs
    }

    pub fn extend(&mut self, paths: impl IntoIterator<Item = impl AsRef<Path>>) {
        self.0.extend(paths.into_iter().filter_map(|path| path.as_ref().canonicalize().ok()));
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter()
    }

    pub(super) fn contains(&self, path: &Path) -> bool {
        resolved(path).is_some_and(|path| self.0.contains(&path))
    }

    /// Refuses what not even `--force` replaces: an input, a folder or a device.
    pub fn check_spared(&self, path: &Path) -> Result<()> {
        if self.contains(path) {
            let shown = path.strip_prefix(".").unwrap_or(path).display();
            let error = Error::new(format!("{shown} is already there, and is one of the inputs"));
            return Err(error.help(format!("choose another place with --out; not even --force would replace {shown}")));
        }
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            let what = if path.is_dir() { "it is a folder" } else { "it is not an ordinary file" };
            return Err(Error::file("write", path, what).help("choose another place with --out"));
        }
        Ok(())
    }
}

/// Where `path` leads, or will once its folders are made: `new/../catch.csv` is `catch.csv`.
fn resolved(path: &Path) -> Option<PathBuf> {
    if let Ok(found) = path.canonicalize() {
        return Some(found);
    }
    let parent = path.parent()?;
    let mut place = if parent.as_os_str().is_empty() { Path::new(".").canonicalize().ok()? } else { resolved(parent)? };
    match path.file_name() {
        Some(name) => place.push(name),
        None => _ = place.pop(),
    }
    Some(place.canonicalize().unwrap_or(place))
}
