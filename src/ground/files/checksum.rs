//! What shows that a file is as it was written.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::ground::error::{Error, Result};

/// A file's size and CRC-32. It catches damage and edits; it is no defence against forgery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    pub bytes: u64,
    pub crc32: u32,
}

impl Checksum {
    pub fn of_file(path: &Path) -> Result<Self> {
        let read = || -> std::io::Result<Self> {
            let mut file = BufReader::with_capacity(1 << 18, File::open(path)?);
            let mut hasher = crc32fast::Hasher::new();
            let mut bytes = 0;
            while let piece @ [_, ..] = file.fill_buf()? {
                let length = piece.len();
                hasher.update(piece);
                bytes += length as u64;
                file.consume(length);
            }
            Ok(Self { bytes, crc32: hasher.finalize() })
        };
        read().map_err(|cause| Error::file("read", path, cause))
    }

    /// Whether `path` is a file with this content. One of another size is not read.
    pub fn matches(self, path: &Path) -> bool {
        let has_size = std::fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() == self.bytes);
        has_size && Self::of_file(path).is_ok_and(|found| found == self)
    }
}
