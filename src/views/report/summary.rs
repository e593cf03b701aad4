//! Reads a run's summary and counts, without holding a large sweep's in memory.

use std::fs::File;
use std::ops::Range;

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReaderBuilder, RowSelection};

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{STATISTICS, Statistic, Statistics};
use crate::model::study::Keep;
use crate::store::parquet::numbers;
use crate::store::{Stored, Table, damaged};

/// The most candidates, and the most rows, that are read at once.
const BLOCK_CANDIDATES: usize = 4096;
const BLOCK_ROWS: usize = 1 << 19;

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

    /// Gives `take` all candidates in order, a block at a time.
    pub fn scan(&self, mut take: impl FnMut(&Block) -> Result<()>) -> Result<()> {
        let rows_each = self.rows_each(Table::Summary);
        // The pool's rows come first among each candidate's.
        let pooled = |column: &[f64]| -> Vec<Vec<f64>> {
            (0..self.measures).map(|m| column[m..].iter().step_by(rows_each).copied().collect()).collect()
        };
        self.read_all(Table::Summary, &[Statistic::Mean.name(), Statistic::Se.name()], |candidates, columns| {
            take(&Block { candidates, means: pooled(&columns[0]), errors: pooled(&columns[1]) })
        })
    }

    /// Gives `take` each candidate and those of its counts that are `counted`.
    pub fn counts(&self, counted: &[&str], mut take: impl FnMut(usize, &[u64])) -> Result<()> {
        let mut counts = Vec::new();
        self.read_all(Table::Counts, counted, |candidates, columns| {
            for (row, candidate) in candidates.enumerate() {
                counts.clear();
                counts.extend(columns.iter().map(|column| column[row] as u64));
                take(candidate, &counts);
            }
            Ok(())
        })
    }

    /// For each of the ascending `candidates`, the statistics of its first `groups`, each of which has every measure.
    pub fn statistics(&self, candidates: &[usize], groups: usize) -> Result<Vec<Vec<Statistics>>> {
        let rows_each = self.rows_each(Table::Summary);
        let wanted_each = groups * self.measures;
        let ranges = candidates.iter().map(|candidate| candidate * rows_each..candidate * rows_each + wanted_each);
        let selection = RowSelection::from_consecutive_ranges(ranges, self.candidates * rows_each);
        let mut rows: Vec<Statistics> = Vec::new();
        self.read(Table::Summary, &STATISTICS, Some(selection), |numbers, columns| {
            for (row, &number) in numbers.iter().enumerate() {
                if !candidates.get(rows.len() / wanted_each).is_some_and(|&expected| is_candidate(number, expected)) {
                    return Err(self.out_of_order(Table::Summary));
                }
                rows.push(std::array::from_fn(|statistic| columns[statistic][row]));
            }
            Ok(())
        })?;
        if rows.len() != candidates.len() * wanted_each {
            return Err(damaged(&self.stored.directory.join(Table::Summary.file()), "some rows are missing"));
        }
        Ok(rows.chunks(wanted_each).map(<[Statistics]>::to_vec).collect())
    }

    /// How many rows a candidate has in the summary or in the counts.
    fn rows_each(&self, table: Table) -> usize {
        if table == Table::Summary { self.groups * self.measures } else { 1 }
    }

    fn out_of_order(&self, table: Table) -> Error {
        damaged(&self.stored.directory.join(table.file()), "its candidates are out of order")
    }

    /// Gives `take` each block of candidates, with their rows of the columns `names`.
    fn read_all(
        &self,
        table: Table,
        names: &[&str],
        mut take: impl FnMut(Range<usize>, &[Vec<f64>]) -> Result<()>,
    ) -> Result<()> {
        let rows_each = self.rows_each(table);
        let mut next = 0;
        self.read(table, names, None, |numbers, columns| {
            let candidates = next..next + numbers.len() / rows_each;
            next = candidates.end;
            let mut by_candidate = numbers.chunks(rows_each).zip(candidates.clone());
            let in_order = by_candidate.all(|(rows, candidate)| rows.iter().all(|&row| is_candidate(row, candidate)));
            if !in_order || !numbers.len().is_multiple_of(rows_each) {
                return Err(self.out_of_order(table));
            }
            take(candidates, columns)
        })
    }

    /// Gives `take` the candidates' numbers and the columns `names`, a batch of rows at a time.
    fn read(
        &self,
        table: Table,
        names: &[&str],
        selection: Option<RowSelection>,
        mut take: impl FnMut(&[i32], &[Vec<f64>]) -> Result<()>,
    ) -> Result<()> {
        let path = self.stored.checked(table)?;
        let file = File::open(&path).map_err(|cause| Error::file("read", &path, cause))?;
        let mut builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(|cause| damaged(&path, cause))?;
        let rows_each = self.rows_each(table);
        let rows = builder.metadata().file_metadata().num_rows();
        let expected = self.candidates * rows_each;
        if rows != expected as i64 {
            return Err(damaged(&path, format!("it has {rows} rows, and the run's study needs {expected}")));
        }
        let columns = ProjectionMask::columns(builder.parquet_schema(), names.iter().copied().chain(["candidate"]));
        if let Some(selection) = selection {
            builder = builder.with_row_selection(selection);
        }
        let batch_rows = rows_each * (BLOCK_ROWS / rows_each).clamp(1, BLOCK_CANDIDATES);
        let reader = builder.with_projection(columns).with_batch_size(batch_rows).build();
        let lacks = |name: &str| damaged(&path, format!("it has no column `{name}` of numbers"));
        for batch in reader.map_err(|cause| damaged(&path, cause))? {
            let batch = batch.map_err(|cause| damaged(&path, cause))?;
            let mut columns = Vec::new();
            for name in names {
                columns.push(batch.column_by_name(name).and_then(numbers).ok_or_else(|| lacks(name))?);
            }
            let candidates =
                batch.column_by_name("candidate").and_then(|column| column.as_primitive_opt::<Int32Type>());
            take(candidates.ok_or_else(|| lacks("candidate"))?.values(), &columns)?;
        }
        Ok(())
    }
}

/// Candidates count from 1 in files, and from 0 here.
fn is_candidate(number: i32, candidate: usize) -> bool {
    i64::from(number) == candidate as i64 + 1
}
