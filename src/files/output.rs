//! What one command writes in one folder.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::ledger::{self, Entry};
use super::{Checksum, Draft, remove_empty_folders, remove_file};
use crate::error::{Error, Result};

/// A command's right to write in a folder. Files are named by their paths from it, with `/` between the parts.
pub struct Output {
    folder: PathBuf,
    /// As it is typed after `creel`. One command does not replace another's files.
    command: String,
    force: bool,
    /// What the command reads, with every link followed.
    inputs: Vec<PathBuf>,
    written: Mutex<BTreeSet<String>>,
}

/// What is at a name now.
#[derive(Debug, PartialEq)]
enum Found {
    Nothing,
    /// What this command wrote, as it wrote it.
    Own,
    /// What this command wrote, edited or made read-only since.
    Changed,
    /// What the command of this name wrote.
    Another(String),
    Unknown,
}

impl Output {
    /// Nothing is touched until a file is claimed or written.
    pub fn new(command: &str, folder: &Path, force: bool) -> Self {
        let written = Mutex::default();
        Self { folder: folder.to_owned(), command: command.to_owned(), force, inputs: Vec::new(), written }
    }

    /// For a command whose `--out` names one file: the output in that file's folder, and the file's name.
    pub fn for_file(command: &str, path: &Path, force: bool) -> Result<(Self, String)> {
        let Some(name) = path.file_name().and_then(|name| name.to_str()) else {
            return Err(Error::file("write", path, "it is not the name of a file").help("give --out a file's name"));
        };
        Ok((Self::new(command, path.parent().unwrap_or(Path::new("")), force), name.to_owned()))
    }

    /// Names files that the command reads, which are then never replaced or removed.
    pub fn reading(mut self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        self.inputs.extend(inputs.into_iter().filter_map(|input| input.as_ref().canonicalize().ok()));
        self
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Refuses now, before any long work, if one of `names` could not be written later.
    pub fn claim(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        for name in names {
            self.check_replaceable(name.as_ref())?;
        }
        self.check_writable()
    }

    /// As [`claim`](Self::claim), but even the command's own untouched files need `--force`. This is for what took long
    /// to make, and for what the user is meant to take over.
    pub fn claim_new(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let mut taken = None;
        for name in names {
            let path = self.path(name.as_ref());
            self.check_spared(&path)?;
            if taken.is_none() && !self.force && path.symlink_metadata().is_ok() {
                taken = Some(path);
            }
        }
        match taken {
            Some(path) => Err(Error::new(format!("{} is already there", path.display())).help(FORCE_IT)),
            None => self.check_writable(),
        }
    }

    /// Writes a file, and returns its path.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Result<PathBuf> {
        self.check_spared(&self.path(name))?;
        self.keep(name, Draft::holding(&self.path(name), bytes.as_ref())?)
    }

    /// Writes a file that is too large to hold in memory. `fill` is given an empty draft, and hands it back full.
    pub fn write_with(&self, name: &str, fill: impl FnOnce(Draft) -> Result<Draft>) -> Result<PathBuf> {
        self.check_spared(&self.path(name))?;
        self.keep(name, fill(Draft::new(&self.path(name))?)?)
    }

    /// Removes a file, if it is there, on the terms on which it would be replaced.
    pub fn remove(&self, name: &str) -> Result<()> {
        self.check_replaceable(name)?;
        self.delete(name)
    }

    /// Removes what this command wrote here before and has not written this time, lest it pass for part of the new
    /// results. A file that has been changed stays, even with `--force`, and a note on each is returned.
    pub fn remove_stale(&self) -> Result<Vec<String>> {
        let own = ledger::read(&self.folder).into_iter().filter(|entry| entry.by == self.command);
        let earlier: BTreeSet<String> = own.map(|entry| entry.name).collect();
        let written = self.written.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let mut notes = Vec::new();
        for name in earlier.difference(&written) {
            let path = self.path(name);
            match self.find(name) {
                Found::Own if !self.is_input(&path) => self.delete(name)?,
                Found::Changed => notes.push(format!(
                    "{} is from an earlier `creel {}`, and is left as it has been changed since",
                    path.display(),
                    self.command
                )),
                _ => {}
            }
        }
        Ok(notes)
    }

    fn keep(&self, name: &str, draft: Draft) -> Result<PathBuf> {
        let sealed = draft.seal()?;
        // Nothing is lost when a file is replaced by its like, whoever wrote it.
        if !sealed.checksum.matches(&sealed.path) {
            self.check_replaceable(name)?;
        }
        self.list(name, sealed.checksum);
        sealed.put_in_place()?;
        Ok(self.path(name))
    }

    fn list(&self, name: &str, checksum: Checksum) {
        ledger::add(&self.folder, Entry { name: name.to_owned(), by: self.command.clone(), checksum });
        self.written.lock().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned());
    }

    fn delete(&self, name: &str) -> Result<()> {
        remove_file(&self.path(name))?;
        remove_empty_folders(&self.folder, Path::new(name));
        ledger::forget(&self.folder, name);
        Ok(())
    }

    fn find(&self, name: &str) -> Found {
        let path = self.path(name);
        let Ok(file) = path.symlink_metadata() else { return Found::Nothing };
        let mut entries = ledger::read(&self.folder);
        entries.retain(|entry| entry.name == name);
        let is_plain = file.is_file() && !file.permissions().readonly();
        let intact = entries.iter().rfind(|entry| is_plain && entry.checksum.matches(&path));
        match intact.or(entries.last()) {
            None => Found::Unknown,
            Some(entry) if entry.by != self.command => Found::Another(entry.by.clone()),
            Some(_) if intact.is_some() => Found::Own,
            Some(_) => Found::Changed,
        }
    }

    fn is_input(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.inputs.contains(&path))
    }

    /// Refuses what not even `--force` replaces: an input, a folder or a device.
    fn check_spared(&self, path: &Path) -> Result<()> {
        if self.is_input(path) {
            let message = format!("the results would replace {}, which is one of the inputs", path.display());
            return Err(Error::new(message).help("choose another place with --out"));
        }
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            let what = if path.is_dir() { "it is a folder" } else { "it is not an ordinary file" };
            return Err(Error::file("write", path, what).help("choose another place with --out"));
        }
        Ok(())
    }

    fn check_replaceable(&self, name: &str) -> Result<()> {
        let path = self.path(name);
        self.check_spared(&path)?;
        if self.force {
            return Ok(());
        }
        let why = match self.find(name) {
            Found::Nothing | Found::Own => return Ok(()),
            Found::Changed => "has been changed since creel wrote it".to_owned(),
            Found::Another(command) => format!("is from `creel {command}`"),
            Found::Unknown => "creel has no record of writing it".to_owned(),
        };
        Err(Error::new(format!("{} is already there, and {why}", path.display())).help(FORCE_IT))
    }

    /// Tries a draft in the nearest folder that exists, so that a command which then fails leaves no empty folder.
    fn check_writable(&self) -> Result<()> {
        let nearest = self.folder.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
        let tried = tempfile::tempfile_in(nearest).map(drop);
        tried.map_err(|cause| {
            Error::file("write in", &self.folder, cause.kind()).help("choose another place with --out")
        })
    }
}

const FORCE_IT: &str = "add --force to replace it, or choose another place for the results";
