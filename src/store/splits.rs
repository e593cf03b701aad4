//! Summarises the candidates whose replicates were run in parts.

use std::path::{Path, PathBuf};

use super::{FIRST_REVISION, Piece, Segment, SegmentWriter, Setup, damaged};
use crate::engine::{Backend, Evaluated, Numbers, Plan, Values, summarise};
use crate::ground::error::{Error, Result};
use crate::ground::files::Workspace;
use crate::model::study::Keep;

/// Release 1 saved a column for each of its three yearly counts. Those that came later follow them, and stay at zero.
const FIRST_COUNT_COLUMNS: usize = 3;

/// A segment, and the folder that holds its files.
pub struct Located {
    pub folder: PathBuf,
    pub segment: Segment,
}

/// All segments in order, with a summarised one, written in `staging`, after the last part of each split candidate.
pub fn summarise_splits(plan: &Plan, pieces: &[Piece], staging: &Workspace) -> Result<Vec<Located>> {
    let setup = &pieces[0].checkpoint.setup;
    let pooled = plan.study.pooled() as u64;
    let mut all = Vec::new();
    let mut gathering = None;
    for Piece { folder, checkpoint } in pieces {
        for segment in &checkpoint.segments {
            all.push(Located { folder: folder.clone(), segment: segment.clone() });
            if !segment.split {
                continue;
            }
            let path = segment.path(folder, Segment::VALUES);
            let mut values = match gathering.take() {
                Some(values) => values,
                None => blank_values(plan, setup)?,
            };
            read_part(plan, setup, segment, &path, &mut values)?;
            if !segment.span.end.is_multiple_of(pooled) {
                gathering = Some(values);
                continue;
            }
            let start = segment.span.end - pooled;
            let (rule, position) =
                plan.locate((start / pooled) as usize).ok_or_else(|| damaged(&path, "it is of no candidate"))?;
            let summaries = summarise(plan, &values, plan.study.keep >= Keep::Models);
            let mut writer = SegmentWriter::new(plan, staging, setup.counted(), start, false);
            writer.write(&plan.batch(rule, position..position + 1), Evaluated { summaries, values: Some(values) })?;
            all.push(Located { folder: staging.folder().to_owned(), segment: writer.close()? });
        }
    }
    Ok(all)
}

/// Room for one candidate over all replicates, in the precision of the backend that ran it.
fn blank_values(plan: &Plan, setup: &Setup) -> Result<Values> {
    let columns = plan.columns.count(false);
    let replicates = plan.study.pooled();
    let numbers = match setup.backend == Backend::Reference.name() {
        true => Numbers::Double(zeros(columns * replicates)?),
        false => Numbers::Single(zeros(columns * replicates)?),
    };
    Ok(Values { candidates: 1, columns, replicates, numbers })
}

fn zeros<T: Clone + Default>(len: usize) -> Result<Vec<T>> {
    let mut numbers = Vec::new();
    numbers.try_reserve_exact(len).map_err(|_| {
        let megabytes = len * size_of::<T>() / 1_000_000;
        Error::new(format!("there is not enough memory for one candidate's measures, which take {megabytes} MB"))
            .help("close other programs, or finish the run on a machine with more memory")
    })?;
    numbers.resize(len, T::default());
    Ok(numbers)
}

/// Copies the replicates that `segment` saved at `path` to their places in `values`.
fn read_part(plan: &Plan, setup: &Setup, segment: &Segment, path: &Path, values: &mut Values) -> Result<()> {
    let bytes = std::fs::read(path).map_err(|cause| Error::file("read", path, cause))?;
    let offset = (segment.span.start % values.replicates as u64) as usize;
    let len = segment.span.end.saturating_sub(segment.span.start) as usize;
    let width = if matches!(values.numbers, Numbers::Double(_)) { 8 } else { 4 };
    let counts = &plan.columns.counts;
    let kept = if setup.revision == FIRST_REVISION { FIRST_COUNT_COLUMNS } else { counts.len() };
    let absent = counts.start + kept..counts.end;
    let stored: Vec<usize> = (0..values.columns).filter(|column| !absent.contains(column)).collect();
    if len == 0 || bytes.len() != stored.len() * len * width || offset + len > values.replicates {
        return Err(damaged(path, "it is not of the size that the study needs"));
    }
    for (column, bytes) in stored.into_iter().zip(bytes.chunks(len * width)) {
        let first = values.range(0, column).start + offset;
        match &mut values.numbers {
            Numbers::Single(numbers) => decode(bytes, f32::from_le_bytes, &mut numbers[first..]),
            Numbers::Double(numbers) => decode(bytes, f64::from_le_bytes, &mut numbers[first..]),
        }
    }
    Ok(())
}

fn decode<T, const WIDTH: usize>(bytes: &[u8], from_bytes: impl Fn([u8; WIDTH]) -> T, numbers: &mut [T]) {
    for (number, &bytes) in numbers.iter_mut().zip(bytes.as_chunks().0) {
        *number = from_bytes(bytes);
    }
}
