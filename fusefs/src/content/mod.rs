//! The bytes of files.

mod bytes;
mod shared;
mod source;
mod stream;

use std::io::{BufWriter, Write};
use std::sync::Arc;

pub(crate) use bytes::Bytes;
use memmap2::MmapOptions;
pub(crate) use shared::Shared;
pub(crate) use source::{Listed, Scope, Source};
pub(crate) use stream::RenderedFile;

use crate::sources::Volume;
use crate::{Error, Result};

/// The weight in a cache of anything that keeps a file open. It is high, so that few files stay open.
pub(crate) const OPEN_FILE: usize = 1 << 20;

/// A file's content, which never changes.
pub(crate) trait Content: Send + Sync {
    fn size(&self) -> u64;

    /// Reads `length` bytes at `offset`. They lie within the size.
    fn read(&self, offset: u64, length: usize) -> Result<Bytes>;

    /// The CRC-32 of its bytes, if it is made of a data set's blocks.
    fn checksum(&self) -> Option<u32> {
        None
    }

    /// About how much memory it holds.
    fn weight(&self) -> usize;
}

/// Content that is held whole.
impl<T: AsRef<[u8]> + Send + Sync> Content for T {
    fn size(&self) -> u64 {
        self.as_ref().len() as u64
    }

    fn read(&self, offset: u64, length: usize) -> Result<Bytes> {
        Ok(self.as_ref()[offset as usize..][..length].to_vec().into())
    }

    fn weight(&self) -> usize {
        self.as_ref().len()
    }
}

/// Content that is read straight from volumes, for as long as they do not change.
pub(crate) struct Direct<F> {
    pub(crate) size: u64,
    pub(crate) volumes: Vec<Arc<Volume>>,
    pub(crate) fill: F,
}

impl<F: Fn(u64, &mut [u8]) -> Result<()> + Send + Sync> Content for Direct<F> {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> Result<Bytes> {
        let mut bytes = vec![0; length];
        let filled = (self.fill)(offset, &mut bytes);
        self.volumes.iter().try_for_each(|volume| volume.require_unchanged())?;
        filled.map(|()| bytes.into())
    }

    fn weight(&self) -> usize {
        OPEN_FILE * self.volumes.len()
    }
}

/// Content in a temporary file without a name.
pub(crate) struct Spooled {
    file: std::fs::File,
    size: u64,
}

pub(crate) fn in_temporary_file(cause: std::io::Error) -> Error {
    Error::failed(format_args!("a temporary file in {}: {cause}", std::env::temp_dir().display()))
}

impl Spooled {
    /// The weight of so many bytes in a temporary file. It lets the cache keep at most 1.5 GB on the host's
    /// disk.
    pub(crate) fn weight_of(size: u64) -> usize {
        OPEN_FILE.max((size / 32) as usize)
    }

    pub(crate) fn of(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Self> {
        let mut out = BufWriter::new(tempfile::tempfile().map_err(in_temporary_file)?);
        write(&mut out)?;
        let file = out.into_inner().map_err(|error| in_temporary_file(error.into_error()))?;
        Ok(Spooled { size: file.metadata().map_err(in_temporary_file)?.len(), file })
    }
}

impl Content for Spooled {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> Result<Bytes> {
        // SAFETY: the file has no name, so no other process can shrink or change it, and we have finished writing it.
        let map =
            unsafe { MmapOptions::new().offset(offset).len(length).populate().map(&self.file) };
        Ok(map.map_err(in_temporary_file)?.into())
    }

    fn weight(&self) -> usize {
        Spooled::weight_of(self.size)
    }
}
