//! The finished batches of a run that is still going, kept so that nothing is lost if it stops.
//!
//! Work is counted along one line: each candidate's pooled replicates, then the next candidate's.
//! A *segment* is a stretch of that line whose files are on disk. It exists once the checkpoint,
//! which is replaced in one step, lists it.

use std::fs::{File, TryLockError};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::parquet::Writer;
use super::record::{copy_inputs, read_json, write_json, write_whole};
use super::{RECORD, Rows, Setup, Table, UNFINISHED};
use crate::engine::{Batch, Evaluated, Numbers, Plan, Values};
use crate::error::{Error, Result};
use crate::study::Keep;

const CHECKPOINT: &str = "checkpoint.json";
const LOCK: &str = ".lock";
/// Rows are built this many at a time.
const ROWS_AT_ONCE: usize = 1 << 17;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Segment {
    pub span: Range<u64>,
    /// Whether it holds only some replicates of one candidate: their values, not yet summarised.
    pub split: bool,
    pub counts: [u64; 4],
    /// The size of each of its files, by the end of its name.
    pub files: Vec<(String, u64)>,
}

impl Segment {
    pub const VALUES: &str = "values";

    pub fn path(&self, folder: &Path, kind: &str) -> PathBuf {
        folder.join(format!("{}-{}.{kind}", if self.split { "part" } else { "whole" }, self.span.start))
    }

    fn is_intact(&self, folder: &Path) -> bool {
        self.files
            .iter()
            .all(|(kind, bytes)| std::fs::metadata(self.path(folder, kind)).is_ok_and(|file| file.len() == *bytes))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    #[serde(flatten)]
    pub setup: Setup,
    /// Which of how many, from 1; and the stretch of work that this is.
    pub shard: (usize, usize),
    pub span: Range<u64>,
    pub segments: Vec<Segment>,
    pub adapter: Option<String>,
    pub seconds: f64,
    pub bytes_read_back: u64,
}

impl Checkpoint {
    /// Reads the checkpoint of `directory`, keeping its segments up to the first damaged one.
    pub fn read(directory: &Path) -> Result<Option<Self>> {
        let folder = directory.join(UNFINISHED);
        if !folder.join(CHECKPOINT).is_file() {
            return Ok(None);
        }
        let mut checkpoint: Self = read_json(&folder.join(CHECKPOINT))?;
        checkpoint
            .segments
            .truncate(checkpoint.segments.iter().take_while(|segment| segment.is_intact(&folder)).count());
        Ok(Some(checkpoint))
    }

    /// Where the work has got to.
    pub fn reached(&self) -> u64 {
        self.segments.last().map_or(self.span.start, |segment| segment.span.end)
    }
}

/// A directory of results, which no other creel can write while this exists.
pub struct Directory {
    pub path: PathBuf,
    _lock: File,
}

impl Directory {
    pub fn lock(path: &Path) -> Result<Self> {
        let unwritable = |cause| Error::file("write in", path, cause).help("choose another directory with --out");
        std::fs::create_dir_all(path).map_err(unwritable)?;
        let lock = File::create(path.join(LOCK)).map_err(unwritable)?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Error::new(format!("another creel is writing in {}", path.display()))
                .help("wait for it, or choose another --out")),
            // Some network file systems have no locks; that is no reason not to run.
            _ => Ok(Self { path: path.to_owned(), _lock: lock }),
        }
    }

    pub fn unfinished_in(directory: &Path) -> PathBuf {
        directory.join(UNFINISHED)
    }

    pub fn unfinished(&self) -> PathBuf {
        Self::unfinished_in(&self.path)
    }

    /// Refuses to go on if finishing a run here would replace files, or if any of `also` is here.
    pub fn check_free(&self, also: &[&str]) -> Result<()> {
        let names = [RECORD.to_owned(), super::INPUTS.to_owned()].into_iter().chain(Table::ALL.map(Table::file));
        match names.chain(also.iter().map(|name| (*name).to_owned())).find(|name| self.path.join(name).exists()) {
            None => Ok(()),
            Some(name) => {
                let holds = if name == RECORD { "a finished run".into() } else { name };
                Err(Error::new(format!("{} already holds {holds}", self.path.display()))
                    .help("add --force to replace it, or choose another --out"))
            }
        }
    }

    /// Refuses, even with `--force`, if a finished run or any of `also` would take the place of a file that it reads.
    pub fn check_spares(&self, setup: &Setup, also: &[&str]) -> Result<()> {
        let tables = Table::ALL.map(Table::file);
        let names = tables.iter().map(String::as_str).chain(super::finish::DERIVED).chain([RECORD]);
        let names = names.chain(also.iter().copied());
        let is_replaced = |path: &str| names.clone().any(|name| super::same_file(self.path.join(name), path));
        setup.inputs.iter().find(|input| is_replaced(&input.path)).map_or(Ok(()), |input| {
            Err(Error::new(format!("the results would replace {}, which the study reads", input.path))
                .help("choose another directory with --out"))
        })
    }

    /// Throws away any unfinished work and starts anew. A finished run stays until its successor is.
    pub fn begin(&self, plan: &Plan, checkpoint: &Checkpoint) -> Result<()> {
        self.discard_unfinished()?;
        copy_inputs(plan, &self.unfinished())?;
        self.save(checkpoint)
    }

    pub fn discard_unfinished(&self) -> Result<()> {
        // The checkpoint goes first, so that it never lists a file that is gone.
        remove(&self.unfinished().join(CHECKPOINT))?;
        remove(&self.unfinished())
    }

    pub fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        write_json(&self.unfinished().join(CHECKPOINT), checkpoint)
    }
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    let removed = if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) };
    removed.or_else(|cause| {
        if cause.kind() == std::io::ErrorKind::NotFound { Ok(()) } else { Err(Error::file("remove", path, cause)) }
    })
}

/// The files of one segment as they are written.
pub struct SegmentWriter<'a> {
    plan: &'a Plan,
    folder: PathBuf,
    segment: Segment,
    writers: Vec<(Table, Writer)>,
}

impl<'a> SegmentWriter<'a> {
    pub fn new(plan: &'a Plan, folder: PathBuf, start: u64, split: bool) -> Self {
        Self {
            plan,
            folder,
            segment: Segment { span: start..start, split, counts: [0; 4], files: Vec::new() },
            writers: Vec::new(),
        }
    }

    fn put(&mut self, table: Table, rows: Rows) -> Result<()> {
        match self.writers.iter_mut().find(|(known, _)| *known == table) {
            Some((_, writer)) => writer.write(&rows.batch()),
            None => {
                let writer = Writer::create(
                    &self.segment.path(&self.folder, &table.file()),
                    &rows.batch(),
                    rows.results.clone(),
                )?;
                self.writers.push((table, writer));
                Ok(())
            }
        }
    }

    /// Adds the next batch. A split segment takes one.
    pub fn write(&mut self, batch: &Batch, evaluated: &Evaluated) -> Result<()> {
        let (plan, summaries) = (self.plan, &evaluated.summaries);
        let (placed, size) = (
            ((self.segment.span.end / plan.study.pooled() as u64) as usize, batch),
            batch.candidates * batch.replicates.len(),
        );
        let spans = |each: usize| (0..size).step_by(each).map(move |start| start..size.min(start + each));
        if !summaries.is_empty() {
            self.put(Table::Summary, Rows::summary(plan, placed, summaries))?;
            self.put(Table::Counts, Rows::counts(plan, placed, summaries))?;
            summaries.iter().for_each(|summary| {
                self.segment.counts.iter_mut().zip(summary.counts).for_each(|(total, count)| *total += count)
            });
        }
        if let Some(values) = &evaluated.values {
            if self.segment.split {
                self.put_values(values)?;
            } else if plan.study.keep >= Keep::Replicates {
                spans(ROWS_AT_ONCE).try_for_each(|span| {
                    self.put(Table::Replicates, Rows::replicates(plan, placed, summaries, values, span))
                })?;
            }
            if values.columns > plan.columns.count(false) {
                let each = ROWS_AT_ONCE.div_ceil(plan.columns.years);
                spans(each).try_for_each(|span| {
                    self.put(Table::Trajectories, Rows::trajectories(plan, placed, values, span))
                })?;
            }
        }
        self.segment.span.end += size as u64;
        Ok(())
    }

    /// The columns of one candidate that its summary needs, as little-endian numbers.
    fn put_values(&mut self, values: &Values) -> Result<()> {
        let len = self.plan.columns.count(false) * values.replicates;
        let bytes: Vec<u8> = match &values.numbers {
            Numbers::Single(numbers) => numbers[..len].iter().flat_map(|number| number.to_le_bytes()).collect(),
            Numbers::Double(numbers) => numbers[..len].iter().flat_map(|number| number.to_le_bytes()).collect(),
        };
        self.segment.files.push((Segment::VALUES.into(), bytes.len() as u64));
        write_whole(&self.segment.path(&self.folder, Segment::VALUES), &bytes)
    }

    pub fn close(mut self) -> Result<Segment> {
        for (table, writer) in self.writers {
            writer.close()?;
            let path = self.segment.path(&self.folder, &table.file());
            self.segment.files.push((
                table.file(),
                std::fs::metadata(&path).map_err(|cause| Error::file("read", &path, cause))?.len(),
            ));
        }
        Ok(self.segment)
    }
}
