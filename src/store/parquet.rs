//! Writing, joining and reading Parquet files.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Float64Type};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReaderBuilder, RowSelection};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;

use super::{Rows, damaged};
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};
use crate::ground::files::Draft;

/// A row group is held in memory until it has this many bytes.
const GROUP_BYTES: usize = 32 << 20;
/// A table of more columns than this has no dictionaries for its numbers, as each takes memory even when it is empty.
const WIDE: usize = 128;
/// The most rows, and the most cells, that are read at once.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_CELLS: usize = 1 << 22;

pub struct Writer {
    path: PathBuf,
    writer: ArrowWriter<Draft>,
}

impl Writer {
    /// Starts a file with its `first` rows.
    pub fn create(draft: Draft, first: &Rows) -> Result<Self> {
        let schema = first.batch().schema();
        let mut settings = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk);
        for (column, field) in schema.fields().iter().enumerate() {
            // Results hold too many different values for a dictionary.
            let is_wide = schema.fields().len() > WIDE && *field.data_type() == DataType::Float64;
            if is_wide || first.results.contains(&column) {
                settings = settings.set_column_dictionary_enabled(field.name().as_str().into(), false);
            }
        }
        let path = draft.path().to_owned();
        let writer = ArrowWriter::try_new(draft, schema, Some(settings.build()))
            .map_err(|cause| Error::file("write", &path, cause))?;
        let mut writer = Self { path, writer };
        writer.write(first)?;
        Ok(writer)
    }

    pub fn write(&mut self, rows: &Rows) -> Result<()> {
        let written = self
            .writer
            .write(&rows.batch())
            .and_then(|()| if self.writer.memory_size() > GROUP_BYTES { self.writer.flush() } else { Ok(()) });
        written.map_err(|cause| Error::file("write", &self.path, cause))
    }

    pub fn close(self) -> Result<Draft> {
        self.writer.into_inner().map_err(|cause| Error::file("write", &self.path, cause))
    }
}

/// Fills `draft` with a table, of which there must be at least one part.
pub fn write_all(draft: Draft, parts: impl IntoIterator<Item = Rows>) -> Result<Draft> {
    let mut parts = parts.into_iter();
    let first = parts.next().ok_or_else(|| Error::file("write", draft.path(), "there are no rows"))?;
    let mut writer = Writer::create(draft, &first)?;
    for rows in parts {
        writer.write(&rows)?;
    }
    writer.close()
}

/// Fills `draft` with the rows of all `parts`, which have one schema, without decoding them.
pub fn join(parts: &[PathBuf], draft: Draft) -> Result<Draft> {
    let path = draft.path().to_owned();
    let unwritable = |cause: ParquetError| Error::file("write", &path, cause);
    let open = |part: &Path| -> Result<_> {
        let file = File::open(part).map_err(|cause| Error::file("read", part, cause))?;
        let metadata =
            decoded(|| ParquetMetaDataReader::new().parse_and_finish(&file)).map_err(|cause| damaged(part, cause))?;
        Ok((file, metadata))
    };
    let (_, first) = open(parts.first().ok_or_else(|| Error::file("write", &path, "there are no rows"))?)?;
    let about = first.file_metadata();
    let settings = WriterProperties::builder().set_key_value_metadata(about.key_value_metadata().cloned()).build();
    let mut writer = SerializedFileWriter::new(draft, about.schema_descr().root_schema_ptr(), Arc::new(settings))
        .map_err(unwritable)?;
    for part in parts {
        let (file, metadata) = open(part)?;
        for group in metadata.row_groups() {
            let mut out = writer.next_row_group().map_err(unwritable)?;
            for column in group.columns() {
                let (bytes_written, rows_written) = (column.compressed_size() as u64, group.num_rows() as u64);
                let chunk = ColumnCloseResult {
                    bytes_written,
                    rows_written,
                    metadata: column.clone(),
                    bloom_filter: None,
                    column_index: None,
                    offset_index: None,
                };
                out.append_column(&file, chunk).map_err(unwritable)?;
            }
            out.close().map_err(unwritable)?;
        }
    }
    writer.into_inner().map_err(unwritable)
}

fn open(path: &Path) -> Result<ParquetRecordBatchReaderBuilder<File>> {
    let file = File::open(path).map_err(|cause| Error::file("read", path, cause))?;
    decoded(|| ParquetRecordBatchReaderBuilder::try_new(file)).map_err(|cause| damaged(path, cause))
}

pub fn column_names(path: &Path) -> Result<Vec<String>> {
    Ok(open(path)?.schema().fields().iter().map(|field| field.name().clone()).collect())
}

/// A file's rows, a batch at a time; an empty file gives one empty batch.
pub fn read(path: &Path) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
    let builder = open(path)?;
    let empty = (builder.metadata().file_metadata().num_rows() == 0)
        .then(|| Ok(RecordBatch::new_empty(builder.schema().clone())));
    Ok(batches(path, builder)?.chain(empty))
}

/// The `columns`, by position, of the rows in the ascending `ranges`. Row groups that hold none of them are not read.
pub fn read_ranges(
    path: &Path,
    ranges: &[Range<usize>],
    columns: impl IntoIterator<Item = usize>,
) -> Result<Vec<RecordBatch>> {
    let builder = open(path)?;
    let mut groups = Vec::new();
    // A selection counts only the rows of the groups that are read.
    let mut selected = Vec::new();
    let mut rows_read = 0;
    let mut rows_skipped = 0;
    for (position, group) in builder.metadata().row_groups().iter().enumerate() {
        let rows = group.num_rows() as usize;
        let first = rows_read + rows_skipped;
        let overlaps = ranges.iter().map(|range| range.start.max(first)..range.end.min(first + rows));
        let overlaps: Vec<Range<usize>> = overlaps.filter(|overlap| !overlap.is_empty()).collect();
        if overlaps.is_empty() {
            rows_skipped += rows;
        } else {
            groups.push(position);
            selected.extend(overlaps.iter().map(|overlap| overlap.start - rows_skipped..overlap.end - rows_skipped));
            rows_read += rows;
        }
    }
    let selection = RowSelection::from_consecutive_ranges(selected.into_iter(), rows_read);
    let columns = ProjectionMask::roots(builder.parquet_schema(), columns);
    batches(path, builder.with_row_groups(groups).with_row_selection(selection).with_projection(columns))?.collect()
}

/// A column's numbers, with NaN for those that are missing; none if it is not of numbers.
pub fn numbers(column: &ArrayRef) -> Option<Vec<f64>> {
    let column = column.as_primitive_opt::<Float64Type>()?;
    Some(match column.null_count() {
        0 => column.values().to_vec(),
        _ => column.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
    })
}

fn batches(
    path: &Path,
    builder: ParquetRecordBatchReaderBuilder<File>,
) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
    let rows = (BATCH_CELLS / builder.schema().fields().len().max(1)).clamp(1, BATCH_ROWS);
    let mut reader = decoded(|| builder.with_batch_size(rows).build()).map_err(|cause| damaged(path, cause))?;
    let path = path.to_owned();
    Ok(std::iter::from_fn(move || {
        decoded(|| reader.next().transpose()).map_err(|cause| damaged(&path, cause)).transpose()
    }))
}

/// What `decode` gives, or in words why it cannot.
fn decoded<T, E: ToString>(decode: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    contain(decode).ok_or("it cannot be decoded")?.map_err(|cause| cause.to_string())
}
