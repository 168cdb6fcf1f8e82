//! Refusing an image that a program which ignores our locks, such as Hercules, has open for writing.
//!
//! The host grants a read lease only on a file that nobody has open for writing, which settles most
//! cases in a few system calls. Where it does not, the [open files of all processes](super::processes)
//! tell dasdsim's writers from others.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::statfs::fstatfs;
use parking_lot::Mutex;

use super::RealFs;
use super::processes::{self, Writer};
use crate::host::{Access, FileId, HostFs, Lock, RangeLock, Storage, patiently};
use crate::{Refusal, Result};

/// The lock that all share who have the file open for writing through a [`RealFs`]. No data set starts on track 0.
const OPENED: Lock = Lock::Keyed { track: 0, key: Lock::KEYS - 1 };

/// How long a writer must stay to count. One of ours looks foreign between its `open` and its lock.
const PATIENCE: Duration = Duration::from_secs(1);

/// How long a look at the processes holds, in multiples of the time it took: before a file is opened, and while
/// it is written. That bounds the share of the time which goes into looking.
const BEFORE_OPENING: u32 = 10;
const WHILE_WRITING: u32 = 50;

/// How long after it was opened a file is written without another look.
const YOUNG: Duration = Duration::from_millis(50);

/// The last foreign writer that has stayed. It is not waited for again.
static STAYED: Mutex<Option<(FileId, u32)>> = Mutex::new(None);

/// The watch over a file that is open for writing. It shows other processes that this writer is one of ours,
/// and looks out for foreign ones who come later.
pub(super) struct Watch {
    _mark: Option<RangeLock>,
    id: FileId,
    since: Instant,
}

impl Watch {
    pub(super) fn on(file: &dyn Storage) -> Result<Watch> {
        // Where this lock cannot be had, the writer's own locks fail with a better message.
        let holder = RangeLock::on(file, Access::Read).ok();
        let _mark = holder.filter(|it| it.try_take(&OPENED, Access::Read).unwrap_or(false));
        Ok(Watch { _mark, id: file.id()?, since: Instant::now() })
    }

    /// Refuses a write to the file, which is called `path`, if a foreign writer has come.
    pub(super) fn check(&self, path: &Path) -> Result<()> {
        if self.since.elapsed() < YOUNG {
            return Ok(());
        }
        refuse_if_stays(path, self.id, WHILE_WRITING, |age| Ok(processes::writer_of(self.id, age)))
    }
}

/// Refuses the file `path` if it has a foreign writer. Whoever opens it finds out if it is missing.
pub(super) fn refuse_writer(path: &Path) -> Result<()> {
    let Some(Ok(file)) = path.is_file().then(|| RealFs::UNSYNCED.open(path, Access::Read)) else {
        return Ok(());
    };
    let id = file.id()?;
    refuse_if_stays(path, id, BEFORE_OPENING, |age| {
        Ok(match file.file().and_then(has_writer) {
            Some(false) => None,
            Some(true) if !RangeLock::on(&*file, Access::Read)?.is_held(&OPENED)? => {
                processes::writer_of(id, 0).or(Some(Writer::Foreign(None)))
            }
            _ => processes::writer_of(id, age),
        })
    })
}

/// Refuses if `look` keeps finding a foreign writer. It is told how old its knowledge may be, as for
/// [`processes::writer_of`].
fn refuse_if_stays(
    path: &Path,
    id: FileId,
    mut age: u32,
    look: impl Fn(u32) -> Result<Option<Writer>>,
) -> Result<()> {
    let mut foreign = None;
    let mut looks = 0;
    let start = Instant::now();
    patiently(Duration::MAX, || {
        foreign = look(std::mem::take(&mut age))?.and_then(Writer::foreign);
        looks += 1;
        let is_known = |pid| *STAYED.lock() == Some((id, pid));
        Ok(foreign.is_none_or(|pid| {
            looks > 2 && (pid.is_some_and(is_known) || start.elapsed() >= PATIENCE)
        }))
    })?;
    let Some(pid) = foreign else { return Ok(()) };
    *STAYED.lock() = pid.map(|pid| (id, pid));
    let path = path.display();
    let who = pid.map_or("another program".into(), processes::describe);
    Err(Refusal::Busy.because(format_args!(
        "{path} is in use: {who} has it open for writing; stop that program, or detach the image from it"
    )))
}

/// Whether any process has `file` open for writing; `None` if the host does not say. It tells only the
/// file's owner and root.
fn has_writer(file: &File) -> Option<bool> {
    /// Chooses the signal that tells a lease's holder of another's `open`.
    const F_SETSIG: libc::c_int = 10;
    /// NFS, CIFS and SMB2, which also refuse a lease that their server has not delegated.
    const REMOTE: [u32; 3] = [0x6969, 0xFF53_4D42, 0xFE53_4D42];
    let control = |command, argument: libc::c_int| {
        // SAFETY: these commands take a number and no memory, and the descriptor is open.
        Errno::result(unsafe { libc::fcntl(file.as_raw_fd(), command, argument) })
    };
    // The usual SIGIO would end this process, whereas SIGURG is ignored.
    control(F_SETSIG, libc::SIGURG).ok()?;
    match control(libc::F_SETLEASE, libc::F_RDLCK) {
        Ok(_) => control(libc::F_SETLEASE, libc::F_UNLCK).ok().map(|_| false),
        Err(Errno::EAGAIN) => {
            (!REMOTE.contains(&(fstatfs(file).ok()?.filesystem_type().0 as u32))).then_some(true)
        }
        Err(_) => None,
    }
}
