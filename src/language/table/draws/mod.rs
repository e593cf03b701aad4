//! Parameter draws from CmdStan, CODA (JAGS, BUGS) and ADMB: a row for each draw and a column for each parameter.

pub mod admb;
mod coda;
mod stack;
mod stan;

use std::path::{Path, PathBuf};

pub use stack::stack;

use super::{ReadOptions, Table, decode_text, read_file};
use crate::ground::error::Result;

fn read_text(path: &Path) -> Result<String> {
    decode_text(&path.display().to_string(), &read_file(path)?)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The files beside `path` whose names, in lower case, pass `test`, in the order of their numbers.
fn beside(path: &Path, test: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| file_name(&entry.path())).filter(|name| test(&name.to_lowercase())).collect();
    names.sort_by_key(|name| (name.len(), name.clone()));
    names.into_iter().map(|name| path.with_file_name(name)).collect()
}

/// The other files that are read with `path`.
pub fn companions(path: &Path) -> Vec<PathBuf> {
    let name = file_name(path).to_lowercase();
    if let Some(stem) = name.strip_suffix(".psv") {
        let with = |extension| beside(path, |other| other == format!("{stem}.{extension}")).pop();
        return with("std").or_else(|| with("par")).into_iter().collect();
    }
    match coda::Part::of(&name) {
        Some(part) => beside(path, |other| coda::Part::of(other) == Some(part.partner())),
        None => Vec::new(),
    }
}

/// The draws in `text`, if it is a CmdStan or a CODA file.
pub fn from_text(name: &str, text: &str, options: &ReadOptions) -> Result<Option<Table>> {
    let first_line = text.lines().find(|line| !line.starts_with('#') && !line.trim().is_empty()).unwrap_or("");
    if stan::is_stan(text, first_line) {
        stan::read(name, text, options).map(Some)
    } else {
        coda::read_if_coda(name, first_line, options)
    }
}
