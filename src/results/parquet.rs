//! Writing, joining and reading Parquet files.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;

use crate::contain::contain;
use crate::error::{Error, Result};

/// A row group is held in memory until it has this many bytes.
const GROUP_BYTES: usize = 32 << 20;

pub struct Writer {
    path: PathBuf,
    writer: ArrowWriter<File>,
}

impl Writer {
    /// Starts a file with `first`'s rows. The columns `varied` hold too many values for a dictionary.
    pub fn create(path: &Path, first: &RecordBatch, varied: std::ops::Range<usize>) -> Result<Self> {
        let mut settings = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk);
        for field in &first.schema().fields()[varied] {
            settings = settings.set_column_dictionary_enabled(field.name().as_str().into(), false);
        }
        let file = File::create(path).map_err(|cause| Error::file("write", path, cause))?;
        let writer = ArrowWriter::try_new(file, first.schema(), Some(settings.build()))
            .map_err(|cause| Error::file("write", path, cause))?;
        let mut writer = Self { path: path.to_owned(), writer };
        writer.write(first).map(|()| writer)
    }

    pub fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        let written = self
            .writer
            .write(rows)
            .and_then(|()| if self.writer.memory_size() > GROUP_BYTES { self.writer.flush() } else { Ok(()) });
        written.map_err(|cause| Error::file("write", &self.path, cause))
    }

    /// Returns once the file is on the disk.
    pub fn close(self) -> Result<()> {
        let closed = self.writer.into_inner().and_then(|file| Ok(file.sync_all()?));
        closed.map_err(|cause| Error::file("write", &self.path, cause))
    }
}

/// Writes the rows of all `parts`, which have one schema, to `path` without decoding them.
pub fn join(parts: &[PathBuf], path: &Path) -> Result<()> {
    let mut joined: Option<SerializedFileWriter<File>> = None;
    let unwritable = |cause: ParquetError| Error::file("write", path, cause);
    for part in parts {
        let file = File::open(part).map_err(|cause| Error::file("read", part, cause))?;
        let metadata =
            ParquetMetaDataReader::new().parse_and_finish(&file).map_err(|cause| Error::file("read", part, cause))?;
        let writer = match &mut joined {
            Some(writer) => writer,
            None => {
                let about = metadata.file_metadata();
                let settings =
                    WriterProperties::builder().set_key_value_metadata(about.key_value_metadata().cloned()).build();
                let out = File::create(path).map_err(|cause| Error::file("write", path, cause))?;
                joined.insert(
                    SerializedFileWriter::new(out, about.schema_descr().root_schema_ptr(), Arc::new(settings))
                        .map_err(unwritable)?,
                )
            }
        };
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
    joined.map_or(Ok(()), |writer| writer.into_inner().and_then(|file| Ok(file.sync_all()?)).map_err(unwritable))
}

/// A file's rows, a batch at a time; an empty file gives one empty batch.
pub fn read(path: &Path) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
    let file = File::open(path).map_err(|cause| Error::file("read", path, cause))?;
    let damaged = {
        let path = path.to_owned();
        move |cause: String| {
            Error::new(format!("{} is damaged: {cause}", path.display())).help("copy it again, or rerun with --force")
        }
    };
    let builder = decoded(|| ParquetRecordBatchReaderBuilder::try_new(file)).map_err(&damaged)?;
    let empty = (builder.metadata().file_metadata().num_rows() == 0)
        .then(|| Ok(RecordBatch::new_empty(builder.schema().clone())));
    let mut reader = decoded(|| builder.with_batch_size(1 << 16).build()).map_err(&damaged)?;
    let batches = std::iter::from_fn(move || decoded(|| reader.next().transpose()).map_err(&damaged).transpose());
    Ok(batches.chain(empty))
}

/// What `decode` gives, or in words why it cannot.
fn decoded<T, E: ToString>(decode: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    contain(decode).ok_or("it cannot be decoded")?.map_err(|cause| cause.to_string())
}

/// The file's CRC-32. Parquet itself reads a changed byte as another number.
pub fn checksum(path: &Path) -> Result<u32> {
    let sum = || -> std::io::Result<u32> {
        let (mut file, mut hasher) = (BufReader::with_capacity(1 << 18, File::open(path)?), crc32fast::Hasher::new());
        while let bytes @ [_, ..] = file.fill_buf()? {
            let length = bytes.len();
            hasher.update(bytes);
            file.consume(length);
        }
        Ok(hasher.finalize())
    };
    sum().map_err(|cause| Error::file("read", path, cause))
}
