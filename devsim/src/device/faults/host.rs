//! A file system that passes every change through a machine's [`FileFaults`].

use std::ffi::OsString;
use std::fs::{File, Metadata};
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::files::FileFaults;
use crate::host::{FileId, Host, HostFs, LockFiles, Storage};
use crate::{Access, Result};

pub(super) struct FaultyFs {
    pub(super) host: Host,
    pub(super) faults: Arc<FileFaults>,
}

impl FaultyFs {
    fn wrap(&self, host: Arc<dyn Storage>) -> Arc<dyn Storage> {
        Arc::new(FaultyFile { host, faults: self.faults.clone() })
    }
}

impl HostFs for FaultyFs {
    fn open(&self, path: &Path, access: Access) -> Result<Arc<dyn Storage>> {
        self.faults.powered(path, || self.host.open(path, access)).map(|file| self.wrap(file))
    }

    fn create(&self, path: &Path) -> Result<Arc<dyn Storage>> {
        self.faults.change_name(path, || self.host.create(path)).map(|file| self.wrap(file))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.faults.change_name(to, || self.host.rename(from, to))
    }

    /// Tidying up comes through here too, so none follows a loss of power.
    fn remove(&self, path: &Path) -> Result<()> {
        self.faults.change_name(path, || self.host.remove(path))
    }

    fn make_directory(&self, path: &Path) -> Result<()> {
        self.host.make_directory(path)
    }

    fn refuse_foreign_writer(&self, path: &Path) -> Result<()> {
        self.host.refuse_foreign_writer(path)
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        self.host.metadata(path)
    }

    fn is_taken(&self, path: &Path) -> bool {
        self.host.is_taken(path)
    }

    fn names_in(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        self.host.names_in(directory)
    }

    fn may_create_in(&self, directory: &Path) -> io::Result<()> {
        self.host.may_create_in(directory)
    }

    fn is_private(&self) -> bool {
        self.host.is_private()
    }
}

struct FaultyFile {
    host: Arc<dyn Storage>,
    faults: Arc<FileFaults>,
}

impl Storage for FaultyFile {
    fn path(&self) -> &Path {
        self.host.path()
    }

    fn id(&self) -> Result<FileId> {
        self.host.id()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        self.faults.powered(self.path(), || self.host.read_at(offset, buffer))
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.faults.write_at(&*self.host, offset, bytes)
    }

    fn len(&self) -> Result<u64> {
        self.faults.powered(self.path(), || self.host.len())
    }

    fn resize(&self, length: u64) -> Result<()> {
        self.faults.resize(&*self.host, length)
    }

    fn sync(&self) -> Result<()> {
        self.faults.sync(&*self.host)
    }

    fn lock_files(&self, access: Access) -> Result<LockFiles> {
        self.host.lock_files(access)
    }

    fn start_writeback(&self, offset: u64, length: u64) {
        self.host.start_writeback(offset, length);
    }

    fn file(&self) -> Option<&File> {
        self.host.file()
    }
}
