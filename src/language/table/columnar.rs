//! Parquet files, and Arrow batches in memory.

use std::fmt::Write;
use std::fs::File;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, RecordBatchReader};
use arrow::datatypes::{DataType, Float32Type, Float64Type, Int32Type, Int64Type, Schema};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::reader::ChunkReader;

use super::grid::{Grid, Source, check_shape};
use super::{ReadOptions, Table};
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};

pub fn read(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    contain(|| decode(name, bytes, options)).unwrap_or_else(|| Err(unreadable("it is damaged")))
}

fn decode(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(buffer(File::get_bytes, bytes)).map_err(unreadable)?;
    check_shape(builder.metadata().file_metadata().num_rows() as usize, builder.schema().fields().len())?;
    let mut chunks = builder.metadata().row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| {
        chunk.compressed_size().min(chunk.data_page_offset()).min(chunk.dictionary_page_offset().unwrap_or(0)) < 0
    }) {
        return Err(unreadable("it is damaged"));
    }
    let reader = builder.build().map_err(unreadable)?;
    let schema = reader.schema();
    let mut grid = Grid::new(name, Source::Records);
    grid.notes.push("Parquet".into());
    for batch in reader {
        append(&mut grid, &batch.map_err(unreadable)?, unreadable)?;
    }
    table_of(grid, &schema, options)
}

pub fn read_batch(name: &str, batch: &RecordBatch, options: &ReadOptions) -> Result<Table> {
    if options.sheet.is_some() {
        return Err(Error::new("a sheet is named, but the table is not a workbook").help("remove `sheet`"));
    }
    check_shape(batch.num_rows(), batch.num_columns())?;
    let mut grid = Grid::new(name, Source::Records);
    append(&mut grid, batch, unusable)?;
    table_of(grid, &batch.schema(), options)
}

/// `batch` as the content of a Parquet file, so that it can be hashed and kept with a run like any other table.
pub fn parquet_bytes(batch: &RecordBatch) -> Result<Vec<u8>> {
    let write = || {
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).map_err(unusable)?;
        writer.write(batch).map_err(unusable)?;
        writer.into_inner().map_err(unusable)
    };
    contain(write).unwrap_or_else(|| Err(unusable("Parquet cannot hold the type of one of its columns")))
}

/// Adds the rows of `batch` to `grid`, as text that reads back as the very same values.
fn append(grid: &mut Grid, batch: &RecordBatch, failed: fn(ArrowError) -> Error) -> Result<()> {
    let style = FormatOptions::new();
    let arrays: Vec<ArrayRef> = batch.columns().iter().map(in_fixed_zone).collect::<Result<_, _>>().map_err(failed)?;
    let formatters = arrays.iter().map(|array| ArrayFormatter::try_new(array, &style));
    let formatters: Vec<_> = formatters.collect::<Result<_, _>>().map_err(failed)?;
    let mut text = String::new();
    for row in 0..batch.num_rows() {
        for (formatter, array) in formatters.iter().zip(&arrays) {
            text.clear();
            if !write_common(array, row, &mut text) {
                formatter.value(row).write(&mut text).map_err(failed)?;
            }
            let typed = array.data_type().is_numeric();
            grid.push(text.strip_suffix(".0").filter(|_| typed).unwrap_or(&text), typed);
        }
        grid.end_row(grid.rows() as u32 + 1)?;
    }
    let zoned = batch.columns().iter().any(|array| matches!(array.data_type(), DataType::Timestamp(_, Some(_))));
    if zoned && grid.cautions.is_empty() {
        grid.cautions.push("times with a zone are read in UTC".into());
    }
    Ok(())
}

/// Writes a cell of one of the common types, and says whether it was one. Arrow's formatter knows every type, but is
/// built unoptimised, as optimising it would add half a minute to the first build.
fn write_common(array: &ArrayRef, row: usize, text: &mut String) -> bool {
    let written = match array.data_type() {
        _ if array.is_null(row) => Ok(()),
        DataType::Float64 => write!(text, "{:?}", array.as_primitive::<Float64Type>().value(row)),
        DataType::Float32 => write!(text, "{:?}", array.as_primitive::<Float32Type>().value(row)),
        DataType::Int64 => write!(text, "{}", array.as_primitive::<Int64Type>().value(row)),
        DataType::Int32 => write!(text, "{}", array.as_primitive::<Int32Type>().value(row)),
        DataType::Utf8 => text.write_str(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => text.write_str(array.as_string::<i64>().value(row)),
        _ => return false,
    };
    written.is_ok()
}

fn table_of(grid: Grid, schema: &Schema, options: &ReadOptions) -> Result<Table> {
    if grid.rows() == 0 {
        return Err(Error::new("the table has no rows"));
    }
    let titles: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
    Ok(Table::from_rows(grid, &titles, options))
}

/// Times in UTC: showing them in a named zone would need a database of zones.
fn in_fixed_zone(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let DataType::Timestamp(unit, Some(_)) = array.data_type() else { return Ok(array.clone()) };
    let data = array.to_data().into_builder().data_type(DataType::Timestamp(*unit, None)).build()?;
    Ok(arrow::array::make_array(data))
}

/// `bytes` in the buffer that `parquet` reads from. It does not export that type, so its own method names it.
fn buffer<B: From<Vec<u8>>>(_: fn(&File, u64, usize) -> parquet::errors::Result<B>, bytes: &[u8]) -> B {
    bytes.to_vec().into()
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot read the Parquet file: {cause}"))
        .help("write it again, compressed with snappy, zstd or gzip")
}

fn unusable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot read the Arrow table: {cause}")).help("give it columns of numbers, dates and text")
}
