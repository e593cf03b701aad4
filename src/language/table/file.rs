//! Reading a file of data whole, within a limit on its size.

use std::io::Read;
use std::path::Path;

use crate::ground::error::{Error, Result};

/// The largest file that is read as a table, in bytes.
pub const MAX_BYTES: u64 = 2 << 30;

/// The content of a file, or none if it has over `limit` bytes.
pub fn read_within(path: &Path, limit: u64) -> std::io::Result<Option<Vec<u8>>> {
    let file = std::fs::File::open(path)?;
    let size = file.metadata()?.len();
    if size > limit {
        return Ok(None);
    }
    // A pipe states no size, so the limit is kept while reading too.
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}

/// The content of a table's file.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let content = read_within(path, MAX_BYTES).map_err(|cause| Error::file("read", path, cause))?;
    content.ok_or_else(|| too_large(path))
}

/// Refuses a file of `size` bytes that is too large to be a table.
pub fn check_file_size(path: &Path, size: u64) -> Result<()> {
    if size > MAX_BYTES { Err(too_large(path)) } else { Ok(()) }
}

fn too_large(path: &Path) -> Error {
    Error::file("read", path, "it is over the limit of 2 GB").help("keep only the columns you need")
}
