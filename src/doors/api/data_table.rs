//! A table of the user's data, in a file or in memory.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;

use crate::ground::error::{Error, Result};
use crate::language::table::{Content, Input, ReadOptions};

/// A table to be read: a file in any format that `creel table` reads, or an Arrow batch.
///
/// A path or a [`RecordBatch`] converts to one, so this type needs naming only to [`set`](Self::set) how it is read.
#[derive(Clone, Debug)]
pub struct DataTable {
    content: Content,
    /// Or the first mistake in them, which is reported when the table is read.
    options: Result<ReadOptions>,
}

impl DataTable {
    /// A CSV, TSV, xlsx or Parquet file, or draws from CmdStan, CODA or ADMB.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::stacked([path])
    }

    /// Several files with the same columns, such as chains of draws, one below another.
    pub fn stacked(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let paths: Vec<PathBuf> = paths.into_iter().map(Into::into).collect();
        let options =
            if paths.is_empty() { Err(Error::new("there are no files to stack")) } else { Ok(ReadOptions::default()) };
        Self { content: Content::Files(paths), options }
    }

    /// A table in memory. Errors and warnings call it `name`.
    pub fn arrow(name: impl Into<String>, batch: RecordBatch) -> Self {
        Self { content: Content::Batch { name: name.into(), batch }, options: Ok(ReadOptions::default()) }
    }

    /// Sets one of the keys that a study may give a table, as in `set("missing", -999)`, `set("only.zone", "North")`
    /// or `set("scale.catch", 0.001)`. The value is read as TOML, or failing that as text.
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        let options = self.options.and_then(|earlier| Ok(ReadOptions::of_key(key, &value.to_string())?.over(&earlier)));
        Self { options, ..self }
    }

    /// With all its settings at once, as the command line has them.
    pub(crate) fn with_options(self, options: ReadOptions) -> Self {
        Self { options: self.options.and(Ok(options)), ..self }
    }

    pub(crate) fn input(&self) -> Result<Input> {
        Ok(Input { content: self.content.clone(), options: self.options.clone()? })
    }
}

impl From<RecordBatch> for DataTable {
    fn from(batch: RecordBatch) -> Self {
        Self::arrow("the table in memory", batch)
    }
}

impl From<PathBuf> for DataTable {
    fn from(path: PathBuf) -> Self {
        Self::file(path)
    }
}

impl From<&PathBuf> for DataTable {
    fn from(path: &PathBuf) -> Self {
        Self::file(path)
    }
}

impl From<&Path> for DataTable {
    fn from(path: &Path) -> Self {
        Self::file(path)
    }
}

impl From<&str> for DataTable {
    fn from(path: &str) -> Self {
        Self::file(path)
    }
}
