//! Reads a run's summary and counts, without holding a large sweep's in memory.

use std::fs::File;
use std::ops::Range;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{Float64Type, Int32Type};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReaderBuilder, RowSelection};

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{STATISTICS, Statistics};
use crate::model::study::Keep;
use crate::store::{Stored, Table, damaged};

/// Candidates are read this many at a time, unless that is over the second number of rows.
const BLOCK: (usize, usize) = (4096, 1 << 19);

/// The pooled results of consecutive candidates: for each measure, a value for each candidate.
pub struct Block {
    pub candidates: Range<usize>,
    pub means: Vec<Vec<f64>>,
    pub errors: Vec<Vec<f64>>,
}

pub struct Summary<'a> {
    stored: &'a Stored,
    candidates: usize,
    measures: usize,
    /// The pool, and each operating model if they were kept.
    pub groups: usize,
}

impl<'a> Summary<'a> {
    pub fn new(stored: &'a Stored, plan: &Plan) -> Self {
        let groups = 1 + if plan.study.keep >= Keep::Models { plan.study.models.len() } else { 0 };
        Self { stored, candidates: plan.candidates(), measures: plan.study.measures.len(), groups }
    }

    pub fn scan(&self, mut take: impl FnMut(&Block)) -> Result<()> {
        let each = self.groups * self.measures;
        self.read_all(Table::Summary, each, &STATISTICS[..2], |candidates, columns| {
            let pooled = |column: &[f64]| {
                Vec::from_iter((0..self.measures).map(|m| column[m..].iter().step_by(each).copied().collect()))
            };
            take(&Block { candidates, means: pooled(&columns[0]), errors: pooled(&columns[1]) });
        })
    }

    /// Gives `take` each candidate and those of its counts that are `counted`.
    pub fn counts(&self, counted: &[&str], mut take: impl FnMut(usize, &[u64])) -> Result<()> {
        let mut counts = Vec::new();
        self.read_all(Table::Counts, 1, counted, |candidates, columns| {
            for (row, candidate) in candidates.enumerate() {
                counts.clear();
                counts.extend(columns.iter().map(|column| column[row] as u64));
                take(candidate, &counts);
            }
        })
    }

    /// For each of the ascending `candidates`, the statistics of its first `groups`, each of which has every measure.
    pub fn statistics(&self, candidates: &[usize], groups: usize) -> Result<Vec<Vec<Statistics>>> {
        let (each, wanted) = (self.groups * self.measures, groups * self.measures);
        let ranges = candidates.iter().map(|candidate| candidate * each..candidate * each + wanted);
        let selection = RowSelection::from_consecutive_ranges(ranges, self.candidates * each);
        let mut rows: Vec<Statistics> = Vec::new();
        self.read(Table::Summary, each, &STATISTICS, Some(selection), |found, columns| {
            let expected = (rows.len()..).map(|row| candidates.get(row / wanted));
            let in_order = found.iter().zip(expected).all(|(&found, expected)| is_candidate(found, expected.copied()));
            rows.extend((0..found.len()).map(|row| std::array::from_fn(|statistic| columns[statistic][row])));
            in_order
        })?;
        if rows.len() != candidates.len() * wanted {
            return Err(damaged(&self.stored.directory.join(Table::Summary.file()), "some rows are missing"));
        }
        Ok(rows.chunks(wanted).map(<[Statistics]>::to_vec).collect())
    }

    fn read_all(
        &self,
        table: Table,
        each: usize,
        names: &[&str],
        mut take: impl FnMut(Range<usize>, &[Vec<f64>]),
    ) -> Result<()> {
        let mut first = 0;
        self.read(table, each, names, None, |found, columns| {
            let in_order = found.len().is_multiple_of(each)
                && found.chunks(each).zip(first..).all(|(rows, c)| rows.iter().all(|&row| is_candidate(row, Some(c))));
            if in_order {
                take(first..first + found.len() / each, columns);
                first += found.len() / each;
            }
            in_order
        })
    }

    /// Gives `take` the column of candidates and the columns `names`, of a table with `each` rows for a candidate.
    /// It answers whether they are the candidates that it expected.
    fn read(
        &self,
        table: Table,
        each: usize,
        names: &[&str],
        selection: Option<RowSelection>,
        mut take: impl FnMut(&[i32], &[Vec<f64>]) -> bool,
    ) -> Result<()> {
        let path = self.stored.checked(table)?;
        let file = File::open(&path).map_err(|cause| Error::file("read", &path, cause))?;
        let mut builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(|cause| damaged(&path, cause))?;
        let (rows, expected) = (builder.metadata().file_metadata().num_rows(), self.candidates * each);
        if rows != expected as i64 {
            return Err(damaged(&path, format!("it has {rows} rows, and the run's study needs {expected}")));
        }
        let columns = ProjectionMask::columns(builder.parquet_schema(), names.iter().copied().chain(["candidate"]));
        if let Some(selection) = selection {
            builder = builder.with_row_selection(selection);
        }
        let reader =
            builder.with_projection(columns).with_batch_size(each * (BLOCK.1 / each).clamp(1, BLOCK.0)).build();
        for batch in reader.map_err(|cause| damaged(&path, cause))? {
            let batch = batch.map_err(|cause| damaged(&path, cause))?;
            let lacks = |name: &str| damaged(&path, format!("it has no column `{name}` of numbers"));
            let numbers = |name: &&str| {
                let column = batch.column_by_name(name).and_then(|column| column.as_primitive_opt::<Float64Type>());
                column.ok_or_else(|| lacks(name)).map(|column| match column.null_count() {
                    0 => column.values().to_vec(),
                    _ => column.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
                })
            };
            let found = batch.column_by_name("candidate").and_then(|column| column.as_primitive_opt::<Int32Type>());
            let columns = names.iter().map(numbers).collect::<Result<Vec<_>>>()?;
            if !take(found.ok_or_else(|| lacks("candidate"))?.values(), &columns) {
                return Err(damaged(&path, "its candidates are out of order"));
            }
        }
        Ok(())
    }
}

/// Candidates count from 1 in files, and from 0 here.
fn is_candidate(found: i32, expected: Option<usize>) -> bool {
    expected.is_some_and(|expected| i64::from(found) == expected as i64 + 1)
}
