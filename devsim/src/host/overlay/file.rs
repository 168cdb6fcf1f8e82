//! A file as an overlay has changed it.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use nix::sys::memfd::{MFdFlags, memfd_create};
use parking_lot::RwLock;
use rangemap::RangeSet;

use crate::host::real::{read_at, reopen};
use crate::host::{Access, FileId, LockFiles, Storage};
use crate::{Error, Result};

/// What all the handles of one file share.
#[derive(Default)]
pub(super) struct Overlay {
    /// The host's file; `None` for one that the overlay made.
    base: Option<PathBuf>,
    /// Whether the new bytes stay in memory.
    in_memory: bool,
    /// A nameless, sparse file with the new bytes, each at its own offset.
    scratch: OnceLock<File>,
    /// An empty file in memory, on which the overlay's own locks hang.
    locks: OnceLock<File>,
    /// What has been changed. While that is `None`, the host's file may grow, and that shows.
    changes: RwLock<Option<Changes>>,
}

struct Changes {
    /// How much of the host's file has not been cut off.
    kept: u64,
    written: RangeSet<u64>,
}

fn memory_file() -> io::Result<File> {
    Ok(memfd_create(c"dasdsim", MFdFlags::MFD_CLOEXEC)?.into())
}

fn made_once(place: &OnceLock<File>, make: fn() -> io::Result<File>) -> io::Result<&File> {
    match place.get() {
        Some(file) => Ok(file),
        None => make().map(|file| place.get_or_init(|| file)),
    }
}

impl Overlay {
    pub(super) fn new(base: Option<PathBuf>, in_memory: bool) -> Self {
        Overlay { base, in_memory, ..Overlay::default() }
    }

    fn scratch(&self) -> io::Result<&File> {
        made_once(&self.scratch, if self.in_memory { memory_file } else { tempfile::tempfile })
    }

    /// The metadata of the host's file, or else of the scratch file.
    pub(super) fn metadata(&self) -> io::Result<Metadata> {
        self.base.as_ref().map_or_else(|| self.scratch()?.metadata(), std::fs::metadata)
    }

    pub(super) fn open(self: Arc<Self>, path: &Path, access: Access) -> Result<Arc<dyn Storage>> {
        let base = self.base.as_ref().map(File::open).transpose().map_err(Error::host(path))?;
        Ok(Arc::new(Handle { overlay: self, base, path: path.to_owned(), access }))
    }
}

struct Handle {
    overlay: Arc<Overlay>,
    base: Option<File>,
    path: PathBuf,
    access: Access,
}

impl Handle {
    fn base_len(&self) -> io::Result<u64> {
        self.base.as_ref().map_or(Ok(0), |base| Ok(base.metadata()?.len()))
    }

    fn read_base(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.base.as_ref().map_or(Ok(0), |base| read_at(base, offset, buffer))
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let changes = self.overlay.changes.read();
        let Some(Changes { kept, written }) = &*changes else {
            return self.read_base(offset, buffer);
        };
        let count = read_at(self.overlay.scratch()?, offset, buffer)?;
        // The gaps between the written ranges show the host's file.
        let end = (offset + count as u64).min(*kept).max(offset);
        for gap in written.gaps(&(offset..end)) {
            let share = (gap.start - offset) as usize..(gap.end - offset) as usize;
            self.read_base(gap.start, &mut buffer[share])?;
        }
        Ok(count)
    }

    fn change(&self, work: impl FnOnce(&File, &mut Changes) -> io::Result<()>) -> Result<()> {
        if self.access == Access::Read {
            return Err(Error::host(&self.path)(io::Error::from_raw_os_error(libc::EBADF)));
        }
        let change = || {
            let scratch = self.overlay.scratch()?;
            match &mut *self.overlay.changes.write() {
                Some(changes) => work(scratch, changes),
                none => {
                    let kept = self.base_len()?;
                    scratch.set_len(kept)?;
                    work(scratch, none.insert(Changes { kept, written: RangeSet::new() }))
                }
            }
        };
        // It is the scratch file that fails, if anything does.
        change().map_err(Error::host(&std::env::temp_dir()))
    }
}

impl Storage for Handle {
    fn path(&self) -> &Path {
        &self.path
    }

    fn id(&self) -> Result<FileId> {
        let file = self.base.as_ref().map_or_else(|| self.overlay.scratch(), Ok);
        Ok(FileId::of(&file.and_then(File::metadata).map_err(Error::host(&self.path))?))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        self.read(offset, buffer).map_err(Error::host(&self.path))
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.change(|scratch, changes| {
            scratch.write_all_at(bytes, offset)?;
            if !bytes.is_empty() {
                changes.written.insert(offset..offset + bytes.len() as u64);
            }
            Ok(())
        })
    }

    fn len(&self) -> Result<u64> {
        let length = match *self.overlay.changes.read() {
            Some(_) => self.overlay.scratch().and_then(File::metadata).map(|file| file.len()),
            None => self.base_len(),
        };
        length.map_err(Error::host(&self.path))
    }

    fn resize(&self, length: u64) -> Result<()> {
        self.change(|scratch, changes| {
            changes.kept = changes.kept.min(length);
            scratch.set_len(length)
        })
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }

    fn lock_files(&self, access: Access) -> Result<LockFiles> {
        let open = || {
            let own = reopen(made_once(&self.overlay.locks, memory_file)?, access)?;
            let public = self.base.as_ref().map(|base| reopen(base, Access::Read)).transpose()?;
            Ok(LockFiles { own, public })
        };
        open().map_err(Error::host(&self.path))
    }
}
