//! A directory of results while a command is writing in it: what may be replaced there, and what goes stale.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use super::setup::copies_in;
use super::{
    Checkpoint, INPUTS, JOURNAL, Note, RECORD, REPORT_FILES, RULES, Record, Setup, Stored, TUNING_FILES, Table,
    UNFINISHED, checkpoint, exportable, proof, read_journal_setup,
};
use crate::ground::error::{Error, Result};
use crate::ground::files::{Inputs, Lock, Output, Staged, Workspace, is_draft, names_in};

const FORCE_IT: &str = "add --force to replace it, or choose another --out";

/// No other creel can write here while this exists.
pub struct Directory {
    pub path: PathBuf,
    /// The folder of unfinished work.
    pub workspace: Workspace,
    force: bool,
    inputs: Inputs,
    lock: Lock,
}

/// Every file at the top of the directory that belongs to one run, and would be stale beside another.
fn run_files() -> Vec<String> {
    let others = REPORT_FILES.into_iter().chain(TUNING_FILES).map(String::from);
    [RECORD.to_owned()].into_iter().chain(Table::ALL.map(Table::file)).chain(others).collect()
}

/// The names that `creel export` gives its files.
fn export_files() -> Vec<String> {
    exportable().map(|table| format!("{table}.csv")).collect()
}

impl Directory {
    /// `inputs` are the files that the command reads.
    pub fn lock(path: &Path, force: bool, inputs: Inputs, note: Note) -> Result<Self> {
        let lock = Lock::take(path)?;
        if let Some(caution) = &lock.caution {
            note(caution);
        }
        let workspace = Workspace::new(path.join(UNFINISHED), inputs.clone());
        let directory = Self { path: path.to_owned(), workspace, force, inputs, lock };
        directory.clear_leftover()?;
        Ok(directory)
    }

    /// Locks the directory that a run of `setup` is to be written in, and refuses if that would replace an input.
    pub fn lock_for(setup: &Setup, path: &Path, force: bool, note: Note) -> Result<Self> {
        let inputs = Inputs::new(setup.inputs.iter().map(|input| &input.path));
        let directory = Self::lock(path, force, inputs, note)?;
        directory.check_spares(setup)?;
        Ok(directory)
    }

    /// Refuses, even with `--force`, if a run of `setup` would take the place of a file that it reads.
    pub fn check_spares(&self, setup: &Setup) -> Result<()> {
        for name in run_files() {
            self.inputs.check_spared(&self.path.join(name))?;
        }
        for copy in setup.inputs.iter().filter_map(|input| input.copy.as_ref()) {
            self.inputs.check_spared(&self.path.join(copy))?;
            self.inputs.check_spared(&self.workspace.folder().join(copy))?;
        }
        Ok(())
    }

    /// Refuses to start without `--force` if a run here would meet any file, even an earlier run's, or any of `also`.
    pub fn check_free(&self, also: &[&str]) -> Result<()> {
        if self.force {
            return Ok(());
        }
        let place = self.path.display();
        let mut names = run_files().into_iter().chain([INPUTS].iter().chain(also).map(|name| (*name).to_owned()));
        if let Some(name) = names.find(|name| self.path.join(name).symlink_metadata().is_ok()) {
            let holds = if name == RECORD { "a finished run".into() } else { name };
            return Err(Error::new(format!("{place} already holds {holds}")).help(FORCE_IT));
        }
        match Checkpoint::read(&self.path)? {
            Some(earlier) if earlier.segments.is_empty() => Ok(()),
            Some(_) => Err(Error::new(format!("{place} holds an unfinished run")).help(FORCE_IT)),
            None => match names_in(self.workspace.folder(), 3).into_iter().find(|name| !is_draft(name)) {
                None => Ok(()),
                Some(name) => {
                    let error = Error::new(format!(
                        "{} holds {name} and no checkpoint, so it is not creel's own folder of unfinished work",
                        self.workspace.folder().display()
                    ));
                    Err(error.help("choose another --out, or add --force to work beside its files"))
                }
            },
        }
    }

    /// Refuses now if, when the work is done, the run could not take the place of what is here.
    pub fn claim(&self) -> Result<()> {
        self.run_output().claim(run_files())?;
        self.sweep_drafts()
    }

    /// For `command` to write its own files here.
    pub fn output(&self, command: &str) -> Output {
        Output::new(command, &self.path, self.force).reading(self.inputs.paths())
    }

    pub fn report_output(&self, record: &Record) -> Output {
        let mut output = self.output("report");
        proof::vouch_for_report(&mut output, record);
        output
    }

    /// For a file of work in progress at the top of the directory.
    pub fn top_workspace(&self) -> Workspace {
        Workspace::new(self.path.clone(), self.inputs.clone())
    }

    fn run_output(&self) -> Output {
        let mut output = self.output("run").followed_by(&["report", "tune", "export"]);
        if let Ok(record) = Record::read(&self.path.join(RECORD)) {
            proof::vouch_for_run(&mut output, &record);
        }
        output
    }

    /// Puts a run's `files` in place of the earlier run's. What was derived from that run is removed if it is as creel
    /// wrote it, and is otherwise left with a note.
    pub(super) fn replace_run(&self, files: Vec<Staged>, is_tuning: bool, note: Note) -> Result<()> {
        let had_run = self.path.join(RECORD).exists();
        let exports = export_files();
        let mut stale = [run_files(), copies_in(&self.path)].concat();
        stale.retain(|name| !is_draft(name));
        if had_run {
            stale.extend(exports.iter().filter(|name| looks_exported(&self.path.join(name))).cloned());
        }
        let mut cleared = self.run_output().replace_together(files, &stale)?;

        // An abandoned tuning goes as an unfinished run does; resumed later, it would replace this run unasked.
        if self.force && !is_tuning && is_journal(&self.path.join(JOURNAL)) {
            self.top_workspace().remove(JOURNAL)?;
        }

        cleared.removed.retain(|name| exports.contains(name));
        if !cleared.removed.is_empty() {
            let names = cleared.removed.join(", ");
            note(&format!("removed the exports of the run that was replaced: {names}; `creel export` writes new ones"));
        }
        if had_run {
            // A name that the user chose may be a way to keep the old results, so these are never removed.
            cleared.left.extend(self.output("export").earlier_files());
            cleared.left.extend(self.output("compositions").earlier_files());
            if !is_tuning && self.output("tune").earlier_files().contains(RULES) {
                cleared.left.push(RULES.into());
            }
        }
        cleared.left.sort();
        cleared.left.dedup();
        if !cleared.left.is_empty() {
            let names = cleared.left.join(", ");
            note(&format!("left in {} from before, and no part of this run: {names}", self.path.display()));
        }
        Ok(())
    }

    /// Throws away the unfinished work, if it has a checkpoint or there is `--force`. Other files in its folder stay.
    pub fn discard_unfinished(&self) -> Result<()> {
        let checkpoint = Checkpoint::read(&self.path).ok().flatten();
        if checkpoint.is_some() || self.force {
            checkpoint::discard(&self.workspace, checkpoint.as_ref())?;
        }
        Ok(())
    }

    /// Removes the copies of its inputs that the unfinished work of `setup` made.
    pub fn discard_copies(&self, setup: &Setup) -> Result<()> {
        for name in setup.intact_copies(self.workspace.folder()) {
            self.workspace.remove(&name)?;
        }
        Ok(())
    }

    /// Throws away the unfinished work, and then the directory itself if nothing else is in it.
    pub fn abandon(self) -> Result<()> {
        self.discard_unfinished()?;
        self.lock.remove_with_folder();
        Ok(())
    }

    /// Removes the hidden files that a kill left while a run was being put in place.
    fn sweep_drafts(&self) -> Result<()> {
        let output = self.output("run");
        for name in [run_files(), export_files()].concat() {
            output.sweep(&name);
        }
        let top = self.top_workspace();
        for name in copies_in(&self.path).iter().filter(|name| is_draft(name)) {
            top.remove(name)?;
        }
        Ok(())
    }

    /// A kill just after a run's record is written leaves the work that it was made from.
    fn clear_leftover(&self) -> Result<()> {
        if !self.workspace.folder().is_dir() {
            return Ok(());
        }
        let Ok(finished) = Stored::open(&self.path) else { return Ok(()) };
        match Checkpoint::read(&self.path) {
            Ok(Some(left)) if left.work_id.is_some() && left.work_id == finished.record.work_id => {
                self.sweep_drafts()?;
                checkpoint::discard(&self.workspace, Some(&left))?;
            }
            _ => self.workspace.remove_if_empty(),
        }
        Ok(())
    }
}

fn first_line(path: &Path) -> Option<String> {
    std::io::BufReader::new(std::fs::File::open(path).ok()?).lines().next()?.ok()
}

fn is_journal(path: &Path) -> bool {
    first_line(path).is_some_and(|line| read_journal_setup(line.as_bytes()).is_some())
}

/// Whether a CSV file starts as some table of results does. A study's own `history.csv` does not.
fn looks_exported(path: &Path) -> bool {
    let header = first_line(path).unwrap_or_default();
    ["operating_model", "candidate", "tuning step"].iter().any(|column| header.contains(column))
}
