//! Puts the segments of one run, or of all its shards, together as its tables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use super::parquet::{Writer, checksum, join};
use super::record::{Timings, copy_inputs, write_json};
use super::work::remove;
use super::{Checkpoint, Directory, INPUTS, RECORD, Record, Rows, Segment, SegmentWriter, Table};
use crate::engine::{Backend, Evaluated, Numbers, Plan, Values};
use crate::error::{Error, Result};
use crate::statistics::{COUNTED, summarise};
use crate::study::Keep;

/// Files that are made from a run's tables, and would be stale beside another run's.
pub(super) const DERIVED: [&str; 5] =
    ["report.html", "bands.parquet", "futures.parquet", crate::tune::RECORD, crate::tune::EVALUATIONS];

/// A run or a shard whose work is all done, and the folder that holds it.
pub struct Piece {
    pub folder: PathBuf,
    pub checkpoint: Checkpoint,
}

/// Writes the run in `directory` from `pieces`, which are in order and cover all the work. Until
/// the record is written the pieces are left as they are, so this can be stopped and done again.
pub fn finish(plan: &Plan, directory: &Directory, pieces: &[Piece], prepare_seconds: f64) -> Result<Record> {
    let (started, staging) = (Instant::now(), directory.unfinished().join("tables"));
    remove(&staging)?;
    std::fs::create_dir_all(&staging).map_err(|cause| Error::file("write in", &staging, cause))?;
    let setup = pieces[0].checkpoint.setup.clone();
    let segments = summarise_splits(plan, pieces, &staging, setup.backend == Backend::Reference.name())?;

    let (mut tables, mut checksums) = (BTreeMap::new(), BTreeMap::new());
    for table in Table::ALL.into_iter().filter(|table| table.is_kept(plan.study.keep)) {
        let (file, path) = (table.file(), staging.join(table.file()));
        let holding = segments.iter().filter(|(_, segment)| segment.files.iter().any(|(kind, _)| *kind == file));
        match &holding.map(|(folder, segment)| segment.path(folder, &file)).collect::<Vec<_>>()[..] {
            _ if table == Table::History => {
                let rows = Rows::history(plan);
                Writer::create(&path, &rows.batch(), rows.results)?.close()?;
            }
            [only] if std::fs::hard_link(only, &path).is_ok() => {}
            parts => join(parts, &path)?,
        }
        checksums.insert(file.clone(), checksum(&path)?);
        tables.insert(file, std::fs::metadata(&path).map_err(|cause| Error::file("read", &path, cause))?.len());
    }
    copy_inputs(plan, &staging)?;

    // The old record goes first and the new one last, so that none ever describes other tables.
    let names = || Table::ALL.map(Table::file).into_iter().chain([INPUTS.to_owned()]);
    for name in [RECORD.to_owned()].into_iter().chain(names()).chain(DERIVED.map(String::from)) {
        remove(&directory.path.join(name))?;
    }
    for name in names().filter(|name| staging.join(name).exists()) {
        let path = directory.path.join(&name);
        std::fs::rename(staging.join(name), &path).map_err(|cause| Error::file("write", &path, cause))?;
    }
    let checkpoints = || pieces.iter().map(|piece| &piece.checkpoint);
    let mut adapters: Vec<&str> = checkpoints().filter_map(|checkpoint| checkpoint.adapter.as_deref()).collect();
    adapters.sort_unstable();
    adapters.dedup();
    let (simulate, finish) =
        (checkpoints().map(|checkpoint| checkpoint.seconds).sum(), started.elapsed().as_secs_f64());
    let impossible = plan.study.models.iter().zip(&plan.models).filter(|(_, own)| !own.impossible.is_empty());
    let record = Record {
        adapter: (!adapters.is_empty()).then(|| adapters.join("; ")),
        replicate_years: (plan.candidates() * plan.study.pooled()) as u64 * plan.columns.years as u64,
        finished_at: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs()),
        timings: Timings { prepare: prepare_seconds, simulate, finish, total: prepare_seconds + simulate + finish },
        bytes_read_back: checkpoints().map(|checkpoint| checkpoint.bytes_read_back).sum(),
        counts: (0..)
            .zip(COUNTED)
            .map(|(i, name)| (name.to_owned(), segments.iter().map(|(_, segment)| segment.counts[i]).sum()))
            .collect(),
        impossible_histories: impossible
            .map(|(model, own)| (model.name.clone(), own.impossible.iter().map(|(r, _)| r + 1).collect()))
            .collect(),
        warnings: plan.warnings(),
        setup,
        tables,
        checksums,
    };
    write_json(&directory.path.join(RECORD), &record)?;
    directory.discard_unfinished()?;
    Ok(record)
}

/// All segments in order, with a summarised one added after the last part of each split candidate.
fn summarise_splits(plan: &Plan, pieces: &[Piece], staging: &Path, double: bool) -> Result<Vec<(PathBuf, Segment)>> {
    let (pooled, columns) = (plan.study.pooled(), plan.columns.count(false));
    let mut all = Vec::new();
    let mut numbers: Vec<f64> = Vec::new();
    for (folder, segment) in
        pieces.iter().flat_map(|piece| piece.checkpoint.segments.iter().map(|segment| (&piece.folder, segment)))
    {
        all.push((folder.clone(), segment.clone()));
        if !segment.split {
            continue;
        }
        let (offset, len) =
            ((segment.span.start % pooled as u64) as usize, (segment.span.end - segment.span.start) as usize);
        let path = segment.path(folder, Segment::VALUES);
        let bytes = std::fs::read(&path).map_err(|cause| Error::file("read", &path, cause))?;
        let read: Vec<f64> = match double {
            true => bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
            false => bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect(),
        };
        if read.len() != columns * len || offset + len > pooled {
            return Err(Error::new(format!("{} is damaged", path.display())).help("run it again with --force"));
        }
        numbers.resize(columns * pooled, 0.0);
        numbers
            .chunks_mut(pooled)
            .zip(read.chunks(len))
            .for_each(|(column, part)| column[offset..offset + len].copy_from_slice(part));
        if offset + len < pooled {
            continue;
        }
        let start = segment.span.end - pooled as u64;
        let (rule, position) = plan
            .locate((start / pooled as u64) as usize)
            .ok_or_else(|| Error::new(format!("{} is of no candidate", path.display())))?;
        // Single-precision values are exact as doubles, and give the same statistics.
        let values = Values {
            candidates: 1,
            columns,
            replicates: pooled,
            numbers: Numbers::Double(std::mem::take(&mut numbers)),
        };
        let summaries = summarise(plan, &values, plan.study.keep >= Keep::Models);
        let mut writer = SegmentWriter::new(plan, staging.to_owned(), start, false);
        writer.write(&plan.batch(rule, position..position + 1), &Evaluated { summaries, values: Some(values) })?;
        all.push((staging.to_owned(), writer.close()?));
    }
    Ok(all)
}
