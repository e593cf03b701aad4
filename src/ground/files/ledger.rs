//! A folder's list of the files that creel wrote in it: a hidden file with a line of JSON for each.
//!
//! It only ever permits. If it is lost or damaged, or cannot be written, the worst that follows is that a later command
//! asks for `--force`; so no failure here is an error.

use std::fs::{File, OpenOptions};
use std::io::{Read, Seek, Write};
use std::path::{Component, Path};

use serde::{Deserialize, Serialize};

use super::Checksum;

pub const LEDGER: &str = ".creel-files";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// The path from the folder, with `/` between its parts.
    pub name: String,
    /// The command that wrote it.
    pub by: String,
    #[serde(flatten)]
    pub checksum: Checksum,
}

/// The entries of `folder`, oldest first.
pub fn read(folder: &Path) -> Vec<Entry> {
    let Ok(mut file) = File::open(folder.join(LEDGER)) else { return Vec::new() };
    let _ = file.lock_shared();
    entries(&mut file).unwrap_or_default()
}

/// Adds `entry` before its file is put in place. The entry before it stays, in case that step is never taken.
pub fn add(folder: &Path, entry: Entry) {
    let _ = update(folder, |entries| {
        let earlier = entries.iter().rfind(|known| known.name == entry.name && **known != entry).cloned();
        entries.retain(|known| known.name != entry.name);
        entries.extend(earlier);
        entries.push(entry);
    });
}

pub fn forget(folder: &Path, name: &str) {
    if folder.join(LEDGER).is_file() {
        let _ = update(folder, |entries| entries.retain(|known| known.name != name));
    }
}

/// Changes the ledger in place and under its lock, as several commands may be writing in one folder.
fn update(folder: &Path, change: impl FnOnce(&mut Vec<Entry>)) -> std::io::Result<()> {
    let path = folder.join(LEDGER);
    if path.is_symlink() {
        return Ok(());
    }
    let mut file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
    let _ = file.lock();
    let mut entries = entries(&mut file)?;
    change(&mut entries);
    let mut text = Vec::new();
    for entry in &entries {
        serde_json::to_writer(&mut text, entry)?;
        text.push(b'\n');
    }
    file.rewind()?;
    file.write_all(&text)?;
    file.set_len(text.len() as u64)
}

fn entries(file: &mut File) -> std::io::Result<Vec<Entry>> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    let lines = bytes.split(|&byte| byte == b'\n');
    let entries = lines.filter_map(|line| serde_json::from_slice::<Entry>(line).ok());
    Ok(entries.filter(|entry| is_inside(&entry.name)).collect())
}

/// A folder may come from someone else, and its ledger must not speak for files outside it.
fn is_inside(name: &str) -> bool {
    Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}
