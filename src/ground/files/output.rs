//! What one command writes in one folder.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::draft::{self, Sealed};
use super::ledger::{self, Entry};
use super::{Checksum, Draft, Inputs, Staged, remove_empty_folders, remove_file};
use crate::ground::error::{Error, Result};

/// A command's right to write in a folder. Files are named by their paths from it, with `/` between the parts.
pub struct Output {
    folder: PathBuf,
    /// As it is typed after `creel`. One command does not replace another's files.
    command: String,
    /// Other commands whose files go with this one's, as a report goes with its run.
    followers: &'static [&'static str],
    force: bool,
    pub(super) inputs: Inputs,
    /// Stands in for the ledger, for names that it lacks.
    vouched: Vec<Entry>,
    written: Mutex<BTreeSet<String>>,
}

/// What is at a name now.
#[derive(Debug, PartialEq)]
pub(super) enum Found {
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
        Self {
            folder: folder.to_owned(),
            command: command.to_owned(),
            followers: &[],
            force,
            inputs: Inputs::default(),
            vouched: Vec::new(),
            written: Mutex::default(),
        }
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
        self.inputs.extend(inputs);
        self
    }

    /// Lets this command treat the files of `commands` as its own.
    pub fn followed_by(mut self, commands: &'static [&'static str]) -> Self {
        self.followers = commands;
        self
    }

    /// Gives other proof than the ledger's that this command wrote a file, such as a checksum in a run's record.
    pub fn vouch(&mut self, name: &str, checksum: Checksum) {
        self.vouched.push(Entry { name: name.to_owned(), by: self.command.clone(), checksum });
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
            self.inputs.check_spared(&path)?;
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
        self.write_with(name, |draft| draft.holding(bytes.as_ref()))
    }

    /// Writes a file that is too large to hold in memory. `fill` is given an empty draft, and hands it back full.
    pub fn write_with(&self, name: &str, fill: impl FnOnce(Draft) -> Result<Draft>) -> Result<PathBuf> {
        let staged = self.stage(name, fill)?;
        self.check_staged(&staged)?;
        self.put_in_place(staged)
    }

    /// Makes a file ready for [`replace_together`](Self::replace_together), and replaces nothing yet.
    pub fn stage(&self, name: &str, fill: impl FnOnce(Draft) -> Result<Draft>) -> Result<Staged> {
        let path = self.path(name);
        self.inputs.check_spared(&path)?;
        draft::sweep(&path);
        Ok(self.staged(name, fill(Draft::new(&path)?)?.seal()?))
    }

    /// As [`stage`](Self::stage), with the file `original` under a second name; none if there can be no such link.
    pub fn stage_link(&self, name: &str, original: &Path, checksum: Checksum) -> Option<Staged> {
        draft::sweep(&self.path(name));
        Some(self.staged(name, Sealed::linked(original, &self.path(name), checksum)?))
    }

    /// Removes what a kill left behind while `name` was being written or replaced.
    pub fn sweep(&self, name: &str) {
        draft::sweep(&self.path(name));
    }

    /// The files that this command has written here and that are still there, changed or not.
    pub fn earlier_files(&self) -> BTreeSet<String> {
        let own = ledger::read(&self.folder).into_iter().filter(|entry| entry.by == self.command);
        own.map(|entry| entry.name).filter(|name| self.path(name).exists()).collect()
    }

    /// Whether this command wrote the file, and its content is no longer what was written.
    pub fn has_changed(&self, name: &str) -> bool {
        let entries = self.entries_of(name);
        entries.iter().any(|entry| entry.by == self.command)
            && !entries.iter().any(|entry| entry.checksum.matches(&self.path(name)))
    }

    /// Removes a file, if it is there, on the terms on which it would be replaced.
    pub fn remove(&self, name: &str) -> Result<()> {
        self.check_replaceable(name)?;
        self.delete(name)
    }

    /// Removes what this command wrote here before and has not written this time, lest it pass for part of the new
    /// results. A file that has been changed stays, even with `--force`, and a note on each is returned.
    pub fn remove_stale(&self) -> Result<Vec<String>> {
        let earlier = self.earlier_files();
        let written = self.written.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let mut notes = Vec::new();
        for name in earlier.difference(&written) {
            let path = self.path(name);
            match self.find(name) {
                Found::Own if !self.inputs.contains(&path) => self.delete(name)?,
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

    fn staged(&self, name: &str, sealed: Sealed) -> Staged {
        let entry = Entry { name: name.to_owned(), by: self.command.clone(), checksum: sealed.checksum };
        Staged { entry, sealed }
    }

    pub(super) fn check_staged(&self, staged: &Staged) -> Result<()> {
        let path = &staged.sealed.path;
        self.inputs.check_spared(path)?;
        // Nothing is lost when a file is replaced by its like, whoever wrote it.
        if self.force || staged.checksum().matches(path) { Ok(()) } else { self.check_replaceable(staged.name()) }
    }

    pub(super) fn put_in_place(&self, Staged { entry, sealed }: Staged) -> Result<PathBuf> {
        let path = sealed.path.clone();
        self.written.lock().unwrap_or_else(PoisonError::into_inner).insert(entry.name.clone());
        ledger::add(&self.folder, entry);
        sealed.put_in_place()?;
        Ok(path)
    }

    fn delete(&self, name: &str) -> Result<()> {
        remove_file(&self.path(name))?;
        remove_empty_folders(&self.folder, Path::new(name));
        ledger::forget(&self.folder, name);
        Ok(())
    }

    fn entries_of(&self, name: &str) -> Vec<Entry> {
        let mut entries = ledger::read(&self.folder);
        entries.retain(|entry| entry.name == name);
        if entries.is_empty() {
            entries.extend(self.vouched.iter().filter(|entry| entry.name == name).cloned());
        }
        entries
    }

    pub(super) fn find(&self, name: &str) -> Found {
        let path = self.path(name);
        let Ok(file) = path.symlink_metadata() else { return Found::Nothing };
        let entries = self.entries_of(name);
        let is_plain = file.is_file() && !file.permissions().readonly();
        let intact = entries.iter().rfind(|entry| is_plain && entry.checksum.matches(&path));
        match intact.or(entries.last()) {
            None => Found::Unknown,
            Some(entry) if entry.by != self.command && !self.followers.contains(&entry.by.as_str()) => {
                Found::Another(entry.by.clone())
            }
            Some(_) if intact.is_some() => Found::Own,
            Some(_) => Found::Changed,
        }
    }

    fn check_replaceable(&self, name: &str) -> Result<()> {
        let path = self.path(name);
        self.inputs.check_spared(&path)?;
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
