//! The bytes under an image. Track and label code reaches a file through this trait alone.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use crate::{Error, Result};

/// Whether something is opened to be changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Nothing is ever written.
    Read,
    /// Reading and writing.
    Write,
}

/// Tells a file from every other on the host, whatever its names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(hidden)]
pub struct FileId {
    pub(super) device: u64,
    pub(super) inode: u64,
}

impl FileId {
    /// The ID of the file that `metadata` describes.
    pub fn of(metadata: &Metadata) -> Self {
        FileId { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// The open files on which one holder takes the locks of a [`Storage`].
pub(crate) struct LockFiles {
    /// A file that is newly opened, since locks belong to one opening of a file.
    pub(super) own: File,
    /// The file on which other processes take their locks, if `own` is private to this one.
    pub(super) public: Option<File>,
}

/// A run of bytes that can be read and written anywhere, from any thread.
///
/// A write is sure to survive a loss of power only after `sync`. Until then it may be lost, or torn
/// at any sector, but it leaves the bytes around it alone.
pub(crate) trait Storage: Send + Sync {
    /// The name that it was opened by.
    fn path(&self) -> &Path;

    fn id(&self) -> Result<FileId>;

    /// Fills `buffer` as far as the bytes reach, and says how far that is.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize>;

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()>;

    fn len(&self) -> Result<u64>;

    fn resize(&self, length: u64) -> Result<()>;

    /// Makes all writes durable.
    fn sync(&self) -> Result<()>;

    /// Opens the files for a new holder of its locks. Exclusive locks need `Access::Write`.
    fn lock_files(&self, access: Access) -> Result<LockFiles>;

    /// Starts writing a range to the medium, so that a later `sync` has less to wait for.
    fn start_writeback(&self, _offset: u64, _length: u64) {}

    /// The host's file, if there is one that holds the bytes as they are.
    fn file(&self) -> Option<&File> {
        None
    }

    /// Fills `buffer`; a file that ends sooner is damaged.
    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match self.read_at(offset, buffer)? {
            all if all == buffer.len() => Ok(()),
            some => Err(Error::damaged(
                format_args!("{}, offset {offset}", self.path().display()),
                format_args!("{} bytes", buffer.len()),
                format_args!("the end of the file after {some}"),
            )),
        }
    }
}

/// Reads a [`Storage`] from its start.
pub(crate) struct StorageReader {
    storage: Arc<dyn Storage>,
    offset: u64,
}

impl StorageReader {
    pub(crate) fn new(storage: Arc<dyn Storage>) -> Self {
        StorageReader { storage, offset: 0 }
    }

    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }
}

impl io::Seek for StorageReader {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        let offset = match to {
            io::SeekFrom::Start(offset) => Some(offset),
            io::SeekFrom::Current(by) => self.offset.checked_add_signed(by),
            io::SeekFrom::End(by) => self.storage.len()?.checked_add_signed(by),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}

impl io::Read for StorageReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.storage.read_at(self.offset, buffer).map_err(|error| match error {
            Error::Host { cause, .. } => Arc::try_unwrap(cause).unwrap_or_else(io::Error::other),
            other => io::Error::other(other),
        })?;
        self.offset += count as u64;
        Ok(count)
    }
}
