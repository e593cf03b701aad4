//! Parquet files.

use std::fs::File;

use arrow::array::{Array, RecordBatchReader};
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};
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
    let titles: Vec<String> = reader.schema().fields().iter().map(|field| field.name().clone()).collect();
    let mut grid = Grid::new(name, Source::Records);
    grid.notes.push("Parquet".into());
    let (style, mut text) = (FormatOptions::new(), String::new());
    for batch in reader {
        let batch = batch.map_err(unreadable)?;
        let arrays: Vec<_> = batch.columns().iter().map(in_fixed_zone).collect::<Result<_>>()?;
        let formatters = arrays.iter().map(|array| ArrayFormatter::try_new(array, &style));
        let formatters: Vec<_> = formatters.collect::<Result<_, _>>().map_err(unreadable)?;
        for row in 0..batch.num_rows() {
            for (formatter, array) in formatters.iter().zip(&arrays) {
                text.clear();
                formatter.value(row).write(&mut text).map_err(unreadable)?;
                let typed = array.data_type().is_numeric();
                grid.push(text.strip_suffix(".0").filter(|_| typed).unwrap_or(&text), typed);
            }
            grid.end_row(grid.rows() as u32 + 1)?;
        }
        let zoned = batch.columns().iter().any(|array| matches!(array.data_type(), DataType::Timestamp(_, Some(_))));
        if zoned && grid.cautions.is_empty() {
            grid.cautions.push("times with a zone are read in UTC".into());
        }
    }
    if grid.rows() == 0 {
        return Err(Error::new("the table has no rows"));
    }
    Ok(Table::from_rows(grid, &titles, options))
}

/// Times in UTC: showing them in a named zone would need a database of zones.
fn in_fixed_zone(array: &arrow::array::ArrayRef) -> Result<arrow::array::ArrayRef> {
    let DataType::Timestamp(unit, Some(_)) = array.data_type() else { return Ok(array.clone()) };
    let data = array.to_data().into_builder().data_type(DataType::Timestamp(*unit, None)).build();
    Ok(arrow::array::make_array(data.map_err(unreadable)?))
}

/// `bytes` in the buffer that `parquet` reads from. It does not export that type, so its own method names it.
fn buffer<B: From<Vec<u8>>>(_: fn(&File, u64, usize) -> parquet::errors::Result<B>, bytes: &[u8]) -> B {
    bytes.to_vec().into()
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot read the Parquet file: {cause}"))
        .help("write it again, compressed with snappy, zstd or gzip")
}
