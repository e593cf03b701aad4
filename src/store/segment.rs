//! The finished batches of a run that is still going.
//!
//! Work is counted along one line: each candidate's pooled replicates, then the next candidate's.
//! A *segment* is a stretch of that line whose files are on disk. It exists once the checkpoint lists it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::parquet::Writer;
use super::rows::Summarised;
use super::{Maker, Rows, Table};
use crate::engine::{Batch, Evaluated, Numbers, Plan, Values};
use crate::ground::error::Result;
use crate::ground::files::{Checksum, Workspace};
use crate::model::study::Keep;

/// Rows of replicates and of trajectories are built this many at a time.
const ROWS_AT_ONCE: usize = 1 << 17;
/// Summaries wait until they make this many rows. Each write visits every column, and a study of many small rules has
/// both many columns and many small batches.
const SUMMARY_ROWS: usize = 2048;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Segment {
    pub span: Range<u64>,
    /// Whether it holds only some replicates of one candidate: their values, not yet summarised.
    pub split: bool,
    /// The total of each of the setup's counts.
    pub counts: Vec<u64>,
    /// The size of each of its files, by the end of its name.
    pub files: Vec<(String, u64)>,
    /// The CRC-32 of each. Release 1 kept none.
    #[serde(default)]
    pub checksums: BTreeMap<String, u32>,
    /// What simulated it. With none, that is the checkpoint's backend.
    #[serde(default)]
    pub maker: Option<Maker>,
}

impl Segment {
    pub const VALUES: &str = "values";

    fn name(&self, kind: &str) -> String {
        format!("{}-{}.{kind}", if self.split { "part" } else { "whole" }, self.span.start)
    }

    /// Whether some segment's file would have this name.
    pub(super) fn is_name(name: &str) -> bool {
        let numbered = name.strip_prefix("part-").or(name.strip_prefix("whole-"));
        let Some((start, kind)) = numbered.and_then(|rest| rest.split_once('.')) else { return false };
        start.parse::<u64>().is_ok() && (kind == Self::VALUES || Table::ALL.iter().any(|table| table.file() == kind))
    }

    pub fn path(&self, folder: &Path, kind: &str) -> PathBuf {
        folder.join(self.name(kind))
    }

    pub(super) fn has(&self, kind: &str) -> bool {
        self.files.iter().any(|(known, _)| known == kind)
    }

    pub(super) fn checksum(&self, kind: &str) -> Option<Checksum> {
        let &(_, bytes) = self.files.iter().find(|(known, _)| known == kind)?;
        Some(Checksum { bytes, crc32: *self.checksums.get(kind)? })
    }

    /// The first of its files that is missing, or is not as it was written.
    pub(super) fn damaged_file(&self, folder: &Path) -> Option<PathBuf> {
        for (kind, bytes) in &self.files {
            let path = self.path(folder, kind);
            let is_intact = match self.checksum(kind) {
                Some(checksum) => checksum.matches(&path),
                None => std::fs::metadata(&path).is_ok_and(|file| file.len() == *bytes),
            };
            if !is_intact {
                return Some(path);
            }
        }
        None
    }

    fn list(&mut self, kind: String, checksum: Checksum) {
        self.checksums.insert(kind.clone(), checksum.crc32);
        self.files.push((kind, checksum.bytes));
    }
}

/// The files of one segment as they are written.
pub struct SegmentWriter<'a> {
    plan: &'a Plan,
    workspace: &'a Workspace,
    counted: &'a [&'a str],
    segment: Segment,
    waiting: Vec<Summarised>,
    writers: Vec<(Table, Writer)>,
}

impl<'a> SegmentWriter<'a> {
    pub fn new(plan: &'a Plan, workspace: &'a Workspace, counted: &'a [&'a str], start: u64, split: bool) -> Self {
        let counts = vec![0; counted.len()];
        let segment =
            Segment { span: start..start, split, counts, files: Vec::new(), checksums: BTreeMap::new(), maker: None };
        Self { plan, workspace, counted, segment, waiting: Vec::new(), writers: Vec::new() }
    }

    /// Adds the next batch. A split segment takes one.
    pub fn write(&mut self, batch: &Batch, Evaluated { summaries, values }: Evaluated) -> Result<()> {
        let plan = self.plan;
        let first = (self.segment.span.end / plan.study.pooled() as u64) as usize;
        let size = batch.candidates * batch.replicates.len();
        let spans = |each: usize| (0..size).step_by(each).map(move |start| start..size.min(start + each));
        if let Some(values) = &values {
            if self.segment.split {
                self.put_values(values)?;
            } else if plan.study.keep >= Keep::Replicates {
                for span in spans(ROWS_AT_ONCE) {
                    self.put(Table::Replicates, Rows::replicates(plan, first, batch, &summaries, values, span))?;
                }
            }
            if values.columns > plan.columns.count(false) {
                for span in spans(ROWS_AT_ONCE.div_ceil(plan.columns.years)) {
                    self.put(Table::Trajectories, Rows::trajectories(plan, first, batch, values, span))?;
                }
            }
        }
        let rows_each = summaries.first().map_or(0, |summary| summary.statistics.len());
        for (position, summary) in summaries.into_iter().enumerate() {
            for (total, count) in self.segment.counts.iter_mut().zip(summary.counts) {
                *total += count;
            }
            let parameters = batch.row(position).to_vec();
            self.waiting.push(Summarised { candidate: first + position, rule: batch.rule, parameters, summary });
        }
        if self.waiting.len() * rows_each >= SUMMARY_ROWS {
            self.put_summaries()?;
        }
        self.segment.span.end += size as u64;
        Ok(())
    }

    pub fn close(mut self) -> Result<Segment> {
        self.put_summaries()?;
        for (table, writer) in self.writers {
            let checksum = self.workspace.keep(writer.close()?)?;
            self.segment.list(table.file(), checksum);
        }
        Ok(self.segment)
    }

    fn put(&mut self, table: Table, rows: Rows) -> Result<()> {
        if let Some((_, writer)) = self.writers.iter_mut().find(|(known, _)| *known == table) {
            return writer.write(&rows);
        }
        let draft = self.workspace.draft(&self.segment.name(&table.file()))?;
        self.writers.push((table, Writer::create(draft, &rows)?));
        Ok(())
    }

    fn put_summaries(&mut self) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        if waiting.is_empty() {
            return Ok(());
        }
        self.put(Table::Summary, Rows::summary(self.plan, &waiting))?;
        if Table::Fits.is_kept(&self.plan.study) {
            self.put(Table::Fits, Rows::fits(self.plan, &waiting))?;
        }
        self.put(Table::Counts, Rows::counts(self.plan, self.counted, &waiting))
    }

    /// The columns of one candidate that its summary needs, as little-endian numbers.
    fn put_values(&mut self, values: &Values) -> Result<()> {
        let len = self.plan.columns.count(false) * values.replicates;
        let bytes: Vec<u8> = match &values.numbers {
            Numbers::Single(numbers) => numbers[..len].iter().flat_map(|number| number.to_le_bytes()).collect(),
            Numbers::Double(numbers) => numbers[..len].iter().flat_map(|number| number.to_le_bytes()).collect(),
        };
        let checksum = self.workspace.write(&self.segment.name(Segment::VALUES), bytes)?;
        self.segment.list(Segment::VALUES.into(), checksum);
        Ok(())
    }
}
