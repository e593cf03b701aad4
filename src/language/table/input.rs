//! A table that is yet to be read.

use std::path::PathBuf;

use arrow::array::RecordBatch;

use super::{ReadOptions, Table};
use crate::ground::error::Result;

/// Where a table is, and how to read it.
#[derive(Clone, Debug)]
pub struct Input {
    pub content: Content,
    pub options: ReadOptions,
}

#[derive(Clone, Debug)]
pub enum Content {
    /// One file, or several to be stacked.
    Files(Vec<PathBuf>),
    /// A table in memory, and what errors call it.
    Batch { name: String, batch: RecordBatch },
}

impl Input {
    pub fn read(&self) -> Result<Table> {
        match &self.content {
            Content::Files(paths) => Table::read_stacked(paths, &self.options),
            Content::Batch { name, batch } => Table::from_batch(name, batch, &self.options),
        }
    }

    /// The files that are named, which no output may replace.
    pub fn paths(&self) -> &[PathBuf] {
        match &self.content {
            Content::Files(paths) => paths,
            Content::Batch { .. } => &[],
        }
    }
}
