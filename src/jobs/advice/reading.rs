//! How to read the table of data: as a study reads the same table, unless a flag says otherwise.

use std::path::Path;
use std::sync::Arc;

use crate::ground::error::{Error, Result};
use crate::language::table::ReadOptions;
use crate::model::setting::Data;

pub struct Reading {
    pub options: ReadOptions,
    /// Says whose options were taken, if they change anything.
    pub note: Option<String>,
}

/// The options for the table at `path`. `tables` are the study's, `stored` a finished run's copies of its own, and
/// `named` the user's choice among them.
pub fn reading(
    path: &Path,
    flags: &ReadOptions,
    named: Option<&str>,
    tables: &[Arc<Data>],
    stored: &[Arc<Data>],
) -> Result<Reading> {
    let same = match named {
        Some(name) => {
            let all = || tables.iter().chain(stored);
            let unknown = || Error::new(format!("the study has no table `{name}`")).at("--table");
            let found = all().find(|data| data.name == name);
            Some(found.ok_or_else(|| unknown().suggest(name, all().map(|data| &data.name)))?)
        }
        None => same_table(path, flags, tables, stored)?,
    };
    let Some(data) = same else { return Ok(Reading { options: flags.clone(), note: None }) };
    let options = flags.clone().over(data.table.options());
    let note = (options != *flags)
        .then(|| format!("{} is read with the options of the study's table `{}`", path.display(), data.name));
    Ok(Reading { options, note })
}

fn same_table<'a>(
    path: &Path,
    flags: &ReadOptions,
    tables: &'a [Arc<Data>],
    stored: &'a [Arc<Data>],
) -> Result<Option<&'a Arc<Data>>> {
    let size = std::fs::metadata(path).map(|file| file.len()).ok();
    let has_same_bytes = |data: &&Arc<Data>| {
        size == Some(data.file.bytes.len() as u64) && std::fs::read(path).is_ok_and(|bytes| *bytes == *data.file.bytes)
    };
    let mut found: Vec<&Arc<Data>> = tables.iter().filter(has_same_bytes).collect();
    if found.is_empty() {
        // A run keeps a copy from before the newest years were added, so only the name can tell.
        let has_same_name = |data: &&Arc<Data>| data.file.path.file_name() == path.file_name();
        found = stored.iter().filter(|data| has_same_bytes(data) || has_same_name(data)).collect();
    }
    // One file can hold several tables. Those of another sheet or stock than the flags ask for are not this one.
    found.retain(|data| {
        let own = data.table.options();
        let same_sheet = flags.sheet.is_none() || own.sheet.is_none() || flags.sheet == own.sheet;
        data.table.find("year").is_some() && same_sheet
    });
    let options = |data: &Data| flags.clone().over(data.table.options());
    let Some(&first) = found.first() else { return Ok(None) };
    match found.iter().find(|data| options(data) != options(first)) {
        None => Ok(Some(first)),
        Some(other) => {
            let message = format!("the study reads this file in two ways, as `{}` and as `{}`", first.name, other.name);
            Err(Error::new(message).at(path).help(format!("say which is meant, as in --table {}", first.name)))
        }
    }
}
