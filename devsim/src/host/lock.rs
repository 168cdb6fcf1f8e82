//! The one kind of lock, and the table of what is locked.
//!
//! A lock is an open file description lock on some bytes of an image, far beyond its end. So it
//! needs no file of its own, excludes other holders in this process as well as in others, and ends
//! with its process: a crash leaves nothing to clear away.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};

use super::fs::fnv;
use super::{Access, FileId, LockFiles, Storage};
use crate::{Dsn, Error, Result};

/// A whole volume, or one data set on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    Volume,
    DataSet(Dsn),
}

/// Everything that is locked. `docs/safety.md` says what the user sees of it.
#[derive(Clone)]
pub(crate) enum Lock<'a> {
    /// The whole image: exclusive for the one who writes a tape, or who replaces, initialises or removes any image.
    Writer,
    /// The use of the image: shared by its users. Each process has its own number in this range.
    Users(Range<u32>),
    /// The VTOC: shared while it is read, and exclusive while it changes.
    Vtoc,
    /// The tables of a compressed image: shared while they are read, and exclusive while they change.
    Tables,
    /// A library's directory: shared while it is read, and exclusive while it changes.
    Directory(Dsn),
    /// A data set's name: exclusive for its one writer, and shared by those who update it as a block file.
    Name(Dsn),
    /// Tracks that the VTOC may not show yet: exclusive for the writer who has taken them.
    Claimed(Range<u32>),
    /// Tracks with data: shared while they are read, and exclusive while they are written over.
    Read(Range<u32>),
    /// A change that is under way: shared by each writer who is in the middle of one.
    Changing(Scope),
    /// A copy that is under way: shared by each reader who needs that no change starts.
    Snapshot(Scope),
    /// A name in a site's directory: shared by a job that is about to give it to something new.
    Reserved(&'a str),
    /// A key that another crate defines, in the space of the data set that starts on a track.
    Keyed { track: u32, key: u32 },
    /// Bytes of `name`: shared by a user's program that has locked them with this `access`; without one, by a program
    /// whose turn it is to look at those locks.
    Advisory { name: &'a str, access: Option<Access>, bytes: Range<u32> },
}

impl Lock<'_> {
    /// The numbers in a space.
    pub(crate) const KEYS: u32 = 1 << 24;

    /// The bytes of the file that stand for this lock. Released versions use the same for the locks that they know.
    fn bytes(&self) -> Range<i64> {
        let one = |at: i64| at..at + 1;
        let run =
            |base: i64, run: &Range<u32>| base + i64::from(run.start)..base + i64::from(run.end);
        let space = |number: u32| (1 << 60) + (i64::from(number) << 24);
        let key = |name: &Dsn| 1 + (fnv(name.ebcdic()) % u64::from(Self::KEYS - 1)) as i64;
        let scope = |scope: &Scope| if let Scope::DataSet(name) = scope { key(name) } else { 0 };
        match self {
            Lock::Writer => one(space(0)),
            Lock::Keyed { track, key } => one(space(*track) + i64::from(*key)),
            Lock::Advisory { name, access, bytes } => {
                let way = access.map_or(0, |it| 1 + i64::from(it == Access::Write));
                let start = (1 << 59) + ((fnv(name.as_bytes()) % (1 << 25)) << 34) as i64;
                run(start + (way << 32), bytes)
            }
            Lock::Vtoc => one(space(u32::MAX)),
            Lock::Tables => one(space(u32::MAX - 1)),
            Lock::Users(numbers) => run(space(u32::MAX - 2), numbers),
            Lock::Directory(name) => one(space(u32::MAX - 3) + key(name)),
            Lock::Changing(what) => one(space(u32::MAX - 4) + scope(what)),
            Lock::Snapshot(what) => one(space(u32::MAX - 5) + scope(what)),
            Lock::Claimed(tracks) => run(1 << 61, tracks),
            Lock::Read(tracks) => run((1 << 61) + (1 << 32), tracks),
            Lock::Name(name) => one((1 << 62) + (fnv(name.ebcdic()) >> 4) as i64),
            Lock::Reserved(name) => one((1 << 62) + (fnv(name.as_bytes()) >> 4) as i64),
        }
    }
}

/// One holder's locks on one file. All are given up when it is dropped.
///
/// `Access::Read` is a shared lock and `Access::Write` an exclusive one. On a private overlay the
/// holder respects the locks of other processes, but never takes more than a shared one there.
pub(crate) struct RangeLock {
    /// The file that is locked. An image without one has `None`: every lock is granted, and none is taken.
    own: Option<File>,
    /// The host's file under a private overlay.
    public: Option<File>,
    path: PathBuf,
}

fn request(bytes: Range<i64>, access: Option<Access>) -> libc::flock {
    let kind = match access {
        Some(Access::Read) => libc::F_RDLCK,
        Some(Access::Write) => libc::F_WRLCK,
        None => libc::F_UNLCK,
    };
    libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: bytes.start,
        l_len: bytes.end - bytes.start,
        l_pid: 0,
    }
}

/// Whether `errno` says that the file system has no locks. We write nothing there, so readers need none.
fn has_no_locks(errno: Errno) -> bool {
    matches!(errno, Errno::ENOLCK | Errno::EOPNOTSUPP | Errno::ENOSYS)
}

impl RangeLock {
    /// A new holder, with no locks yet. Exclusive ones need `Access::Write`.
    pub(crate) fn on(file: &dyn Storage, access: Access) -> Result<Self> {
        let LockFiles { own, public } = file.lock_files(access)?;
        Ok(RangeLock { own: Some(own), public, path: file.path().to_owned() })
    }

    /// A new holder on a directory or a file of the host, on which it takes shared locks only.
    pub(crate) fn on_directory(path: &Path) -> Result<Self> {
        let directory = File::open(path).map_err(Error::host(path))?;
        Ok(RangeLock { own: Some(directory), public: None, path: path.to_owned() })
    }

    /// A holder for the image called `name`, which has no file and never changes.
    pub(crate) fn without_file(name: &Path) -> Self {
        RangeLock { own: None, public: None, path: name.to_owned() }
    }

    /// The file that is locked, for messages.
    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Whether what this holder changes is hidden from other processes.
    pub(crate) fn is_private(&self) -> bool {
        self.public.is_some()
    }

    fn failed(&self, errno: Errno) -> Error {
        Error::host(&self.path)(errno.into())
    }

    fn set(&self, file: &File, lock: &Lock, access: Access, wait: bool) -> Result<bool> {
        // To the host a length of 0 means all that follows.
        if lock.bytes().is_empty() {
            return Ok(true);
        }
        let wanted = request(lock.bytes(), Some(access));
        loop {
            let call = if wait { FcntlArg::F_OFD_SETLKW } else { FcntlArg::F_OFD_SETLK };
            return match fcntl(file, call(&wanted)) {
                Ok(_) => Ok(true),
                Err(Errno::EINTR) => continue,
                Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
                Err(errno) if has_no_locks(errno) && access == Access::Read => Ok(true),
                Err(errno) => Err(self.failed(errno)),
            };
        }
    }

    fn conflict_on(&self, file: &File, lock: &Lock, access: Access) -> Result<Option<Range<u32>>> {
        let bytes = lock.bytes();
        if bytes.is_empty() {
            return Ok(None);
        }
        let mut other = request(bytes.clone(), Some(access));
        match fcntl(file, FcntlArg::F_OFD_GETLK(&mut other)) {
            Err(errno) if has_no_locks(errno) => return Ok(None),
            asked => asked.map_err(|errno| self.failed(errno))?,
        };
        let end =
            if other.l_len == 0 { i64::MAX } else { other.l_start.saturating_add(other.l_len) };
        let within = |at: i64| (at.clamp(bytes.start, bytes.end) - bytes.start) as u32;
        let kind = libc::c_int::from(other.l_type);
        Ok((kind != libc::F_UNLCK).then(|| within(other.l_start)..within(end)))
    }

    /// Waits for a lock.
    pub(crate) fn take(&self, lock: &Lock, access: Access) -> Result<()> {
        if let Some(own) = &self.own {
            self.set(own, lock, access, true)?;
        }
        if let Some(public) = &self.public {
            self.set(public, lock, Access::Read, true)?;
        }
        Ok(())
    }

    /// Takes a lock if that needs no waiting, and says whether it did.
    pub(crate) fn try_take(&self, lock: &Lock, access: Access) -> Result<bool> {
        let Some(own) = &self.own else { return Ok(true) };
        let allowed = match (&self.public, access) {
            (None, _) => true,
            (Some(public), Access::Read) => self.set(public, lock, access, false)?,
            // What an overlay changes is nobody else's concern, so it keeps nobody else out.
            (Some(public), Access::Write) => self.conflict_on(public, lock, access)?.is_none(),
        };
        Ok(allowed && self.set(own, lock, access, false)?)
    }

    /// What one of the locks that would keep `try_take` from succeeding covers of `lock`, counted from
    /// its start. Takes nothing, and works on a file that is only read.
    pub(crate) fn conflict(&self, lock: &Lock, access: Access) -> Result<Option<Range<u32>>> {
        let mut files = self.public.iter().chain(&self.own);
        files.find_map(|file| self.conflict_on(file, lock, access).transpose()).transpose()
    }

    /// Whether `try_take` would succeed.
    pub(crate) fn is_free(&self, lock: &Lock, access: Access) -> Result<bool> {
        Ok(self.conflict(lock, access)?.is_none())
    }

    /// Whether another holder has this lock, in either way.
    pub(crate) fn is_held(&self, lock: &Lock) -> Result<bool> {
        Ok(!self.is_free(lock, Access::Write)?)
    }

    pub(crate) fn release(&self, lock: &Lock) {
        if !lock.bytes().is_empty() {
            self.unlock(lock.bytes());
        }
    }

    fn unlock(&self, bytes: Range<i64>) {
        for file in self.public.iter().chain(&self.own) {
            // Unlocking an open file cannot be refused.
            let _ = fcntl(file, FcntlArg::F_OFD_SETLK(&request(bytes.clone(), None)));
        }
    }

    /// The file whose locks other processes see. An image without a file is told by its name.
    pub(crate) fn file_id(&self) -> Result<FileId> {
        let Some(file) = self.public.as_ref().or(self.own.as_ref()) else {
            return Ok(FileId { device: 0, inode: fnv(self.path.as_os_str().as_encoded_bytes()) });
        };
        Ok(FileId::of(&file.metadata().map_err(Error::host(&self.path))?))
    }
}

impl Drop for RangeLock {
    /// Closing the file is not enough: a child that another thread is starting shares it for a moment.
    fn drop(&mut self) {
        self.unlock(0..i64::MAX);
    }
}

/// Tries again and again until `attempt` succeeds, for at most `patience`, and says whether it did.
/// The pauses differ, so that two who step back for each other do not meet again.
pub(crate) fn patiently(
    patience: Duration,
    mut attempt: impl FnMut() -> Result<bool>,
) -> Result<bool> {
    let start = Instant::now();
    while !attempt()? {
        if start.elapsed() >= patience {
            return Ok(false);
        }
        std::thread::sleep(Duration::from_micros(fastrand::u64(500..3000)));
    }
    Ok(true)
}
