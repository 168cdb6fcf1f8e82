//! The host's own files.

mod foreign;
mod processes;

use std::ffi::OsString;
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foreign::Watch;
use nix::unistd::{AccessFlags, access};

use super::{Access, FileId, HostFs, LockFiles, Storage, directory_of};
use crate::{Error, Refusal, Result};

/// The file system of the host.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RealFs {
    syncs: bool,
}

impl RealFs {
    /// The file system on which what is synced survives a loss of power.
    pub(crate) const DURABLE: RealFs = RealFs { syncs: true };
    /// The file system that never waits for the medium, which suits a copy that can be made again.
    pub(crate) const UNSYNCED: RealFs = RealFs { syncs: false };

    fn file(self, path: &Path, access: Access, is_new: bool) -> Result<Arc<dyn Storage>> {
        let open = || {
            let absolute = std::path::absolute(path)?;
            let file = options(access).create_new(is_new).open(path)?;
            Ok(RealFile { file, watch: None, path: path.to_owned(), absolute, fs: self })
        };
        let mut file = open().map_err(Error::host(path))?;
        file.watch = (access == Access::Write).then(|| Watch::on(&file)).transpose()?;
        Ok(Arc::new(file))
    }

    fn sync_name(self, path: &Path) -> Result<()> {
        if !self.syncs {
            return Ok(());
        }
        let directory = directory_of(path);
        match File::open(directory).and_then(|directory| directory.sync_all()) {
            // Some file systems cannot sync a directory, and keep their names safe by themselves.
            Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => Ok(()),
            // Nor can a directory be synced that its user may write but not read.
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            synced => synced.map_err(Error::host(directory)),
        }
    }
}

/// Makes a directory of the host, and those above it, durably.
#[doc(hidden)]
pub fn make_directory(path: &Path) -> Result<()> {
    RealFs::DURABLE.make_directory(path)
}

fn options(access: Access) -> OpenOptions {
    let mut options = File::options();
    options.read(true).write(access == Access::Write);
    options
}

/// Opens a file again through its descriptor, which works even if it has no name.
pub(super) fn reopen(file: &File, access: Access) -> io::Result<File> {
    options(access).open(format!("/proc/self/fd/{}", file.as_raw_fd()))
}

impl HostFs for RealFs {
    fn open(&self, path: &Path, access: Access) -> Result<Arc<dyn Storage>> {
        self.file(path, access, false)
    }

    fn create(&self, path: &Path) -> Result<Arc<dyn Storage>> {
        let file = self.file(path, Access::Write, true)?;
        self.sync_name(path).map(|()| file)
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        std::fs::rename(from, to).map_err(Error::host(to))?;
        self.sync_name(to)
    }

    fn remove(&self, path: &Path) -> Result<()> {
        std::fs::remove_file(path).map_err(Error::host(path))?;
        self.sync_name(path)
    }

    fn make_directory(&self, path: &Path) -> Result<()> {
        let is_missing = |it: &&Path| !it.as_os_str().is_empty() && !it.exists();
        let missing: Vec<_> = path.ancestors().take_while(is_missing).collect();
        std::fs::create_dir_all(path).map_err(Error::host(path))?;
        missing.into_iter().try_for_each(|made| self.sync_name(made))
    }

    fn refuse_foreign_writer(&self, path: &Path) -> Result<()> {
        foreign::refuse_writer(path)
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        path.metadata()
    }

    fn is_taken(&self, path: &Path) -> bool {
        path.symlink_metadata().is_ok()
    }

    fn names_in(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let names = std::fs::read_dir(directory)?.map(|entry| Ok(entry?.file_name()));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        names.sort_unstable();
        Ok(names)
    }

    fn may_create_in(&self, directory: &Path) -> io::Result<()> {
        Ok(access(directory, AccessFlags::W_OK)?)
    }

    fn is_private(&self) -> bool {
        false
    }
}

struct RealFile {
    file: File,
    /// The watch for foreign writers, if the file is open for writing. It ends after the file is closed.
    watch: Option<Watch>,
    path: PathBuf,
    /// The path for locks, which must not depend on the working directory.
    absolute: PathBuf,
    fs: RealFs,
}

impl RealFile {
    fn may_change(&self) -> Result<()> {
        self.watch.as_ref().map_or(Ok(()), |watch| watch.check(&self.path))
    }
}

/// Fills `buffer` as far as the file reaches, and says how far that is.
pub(super) fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() && offset <= i64::MAX as u64 - buffer.len() as u64 {
        match file.read_at(&mut buffer[filled..], offset + filled as u64) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    Ok(filled)
}

impl Storage for RealFile {
    fn path(&self) -> &Path {
        &self.path
    }

    fn id(&self) -> Result<FileId> {
        Ok(FileId::of(&self.file.metadata().map_err(Error::host(&self.path))?))
    }

    fn file(&self) -> Option<&File> {
        Some(&self.file)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        read_at(&self.file, offset, buffer).map_err(Error::host(&self.path))
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.may_change()?;
        self.file.write_all_at(bytes, offset).map_err(Error::host(&self.path))
    }

    fn len(&self) -> Result<u64> {
        Ok(self.file.metadata().map_err(Error::host(&self.path))?.len())
    }

    fn resize(&self, length: u64) -> Result<()> {
        self.may_change()?;
        self.file.set_len(length).map_err(Error::host(&self.path))
    }

    fn sync(&self) -> Result<()> {
        if self.fs.syncs { self.file.sync_data().map_err(Error::host(&self.path)) } else { Ok(()) }
    }

    /// Opens the file again by its name, which notices a file that another program has moved away or replaced. Whatever
    /// were written to it from then on would be lost. A reader just keeps the file that it has.
    fn lock_files(&self, access: Access) -> Result<LockFiles> {
        let failed = Error::host(&self.path);
        let is_named =
            self.absolute.metadata().is_ok_and(|it| Some(FileId::of(&it)) == self.id().ok());
        let again = match (is_named, access) {
            (false, Access::Read) => reopen(&self.file, access),
            _ => options(access).open(&self.absolute),
        };
        let again = again.map_err(&failed)?;
        if FileId::of(&again.metadata().map_err(&failed)?) != self.id()? {
            let path = self.path.display();
            let text = format_args!("{path} has been replaced while it was in use");
            return Err(Refusal::Busy.because(text));
        }
        Ok(LockFiles { own: again, public: None })
    }

    fn start_writeback(&self, offset: u64, length: u64) {
        if self.fs.syncs {
            let flags = libc::SYNC_FILE_RANGE_WRITE;
            // SAFETY: the call takes no memory, and the descriptor is open. It is a hint: a failure
            // to write shows in `sync`.
            unsafe {
                libc::sync_file_range(self.file.as_raw_fd(), offset as _, length as _, flags)
            };
        }
    }
}
