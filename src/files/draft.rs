//! A file that is written under a name of its own, and takes its place in one step when it is whole.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::{CLOSE_IT, Checksum};
use crate::error::{Error, Result};

const PREFIX: &str = ".creel-";
const SUFFIX: &str = ".partial";

/// A file on its way to `path`. Dropped, it leaves nothing behind.
pub struct Draft {
    path: PathBuf,
    file: BufWriter<File>,
    temporary: TempPath,
    hasher: crc32fast::Hasher,
    bytes: u64,
}

/// A draft that is whole and on the disk.
pub(super) struct Sealed {
    pub path: PathBuf,
    pub checksum: Checksum,
    temporary: TempPath,
}

impl Draft {
    pub(super) fn new(path: &Path) -> Result<Self> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).map_err(|cause| Error::file("write in", folder, cause))?;
        // tempfile's own way of opening would make the result unreadable to the user's colleagues.
        let made =
            tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).make_in(folder, |name| File::create_new(name));
        let (file, temporary) = made.map_err(|cause| Error::file("write", path, cause))?.into_parts();
        Ok(Self {
            path: path.to_owned(),
            file: BufWriter::with_capacity(1 << 16, file),
            temporary,
            hasher: crc32fast::Hasher::new(),
            bytes: 0,
        })
    }

    /// Where it is going.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut draft = Self::new(path)?;
        draft.write_all(bytes).map_err(|cause| Error::file("write", path, cause))?;
        Ok(draft)
    }

    pub(super) fn seal(mut self) -> Result<Sealed> {
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_all());
        synced.map_err(|cause| Error::file("write", &self.path, cause))?;
        let checksum = Checksum { bytes: self.bytes, crc32: self.hasher.finalize() };
        Ok(Sealed { path: self.path, checksum, temporary: self.temporary })
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.file.flush()
    }
}

impl Sealed {
    /// Takes the place of whatever is at its path.
    pub fn put_in_place(self) -> Result<Checksum> {
        let moved = self.temporary.persist(&self.path);
        moved.map_err(|failure| Error::file("write", &self.path, failure.error).help(CLOSE_IT))?;
        Ok(self.checksum)
    }
}
