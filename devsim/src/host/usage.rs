//! Keeping an image from being replaced, initialised or removed while another process uses it.
//!
//! A user raises its flag and then looks for a writer; a writer takes its lock and then looks for
//! flags. So at least one of two who start at once sees the other.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use super::{Access, Host, HostFs, Lock, RangeLock, Storage, patiently};
use crate::{Error, Refusal, Result};

/// How long a writer waits for an image's users. Most uses of an image are over sooner.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

/// How long a new user waits for an image that is being replaced.
const REPLACING: Duration = Duration::from_secs(10);

/// The number of the first of this process's two flags. They do not bind the process itself, so a program may
/// replace an image that it still has open.
static OURS: LazyLock<u32> = LazyLock::new(|| 2 * fastrand::u32(1..Lock::KEYS / 2 - 1));

/// The flag that every user in this process raises.
fn raised() -> Lock<'static> {
    Lock::Users(*OURS..*OURS + 1)
}

/// The flag of those who then saw no writer, and whom a later writer is therefore sure to see.
fn admitted() -> Lock<'static> {
    Lock::Users(*OURS + 1..*OURS + 2)
}

/// The lock of an image's user. While it lives, no other process starts to replace the image.
#[doc(hidden)]
pub struct ImageUseLock(RangeLock);

impl ImageUseLock {
    /// Takes the lock for a reader, even if a writer has begun. The reader keeps the file open, and so its old bytes.
    pub(crate) fn beside_writer(holder: RangeLock) -> Result<Self> {
        holder.take(&raised(), Access::Read)?;
        Ok(ImageUseLock(holder))
    }

    /// Opens an image for a user who must have its newest file. Waits a while if that is being replaced.
    pub(crate) fn open(host: &Host, path: &Path) -> Result<(Arc<dyn Storage>, Self)> {
        host.refuse_foreign_writer(path)?;
        let mut opened = None;
        patiently(REPLACING, || {
            let file = host.open(path, Access::Write)?;
            let holder = RangeLock::on(&*file, Access::Read);
            let admitted =
                holder.and_then(Self::beside_writer).and_then(ImageUseLock::admit).transpose();
            // A writer may also have come and gone since the file was opened.
            if let Some(in_use) = admitted
                && host.still_names(&*file)?
            {
                opened = Some((file, in_use?));
            }
            Ok(opened.is_some())
        })?;
        opened.ok_or_else(|| being_written(path))
    }

    /// Keeps the lock unless a writer has begun. A writer that waits for this process keeps none of its users out.
    fn admit(self) -> Result<Option<Self>> {
        if !self.0.is_free(&Lock::Writer, Access::Read)? && !self.0.is_held(&admitted())? {
            return Ok(None);
        }
        self.0.take(&admitted(), Access::Read).map(|()| Some(self))
    }

    /// The holder, which can take further locks that end with this one.
    pub(crate) fn holder(&self) -> &RangeLock {
        &self.0
    }

    /// Whether another process uses the image too.
    pub(crate) fn is_shared(&self) -> Result<bool> {
        is_used(&self.0)
    }
}

/// The lock that gives the sole right to write a tape, or to replace, initialise or remove any image.
pub(crate) struct ImageWriteLock(RangeLock);

impl ImageWriteLock {
    /// Takes the lock; `None` if another has it. It does not look for users.
    pub(crate) fn try_new(fs: &(dyn HostFs + 'static), file: &dyn Storage) -> Result<Option<Self>> {
        let holder = match RangeLock::on(file, Access::Write) {
            Err(_) if !fs.still_names(file)? => return Ok(None),
            holder => holder?,
        };
        let is_ours = holder.try_take(&Lock::Writer, Access::Write)? && fs.still_names(file)?;
        Ok(is_ours.then_some(ImageWriteLock(holder)))
    }

    /// Takes the lock. It is refused if another has it, or if other processes go on using the image.
    pub(crate) fn new(fs: &(dyn HostFs + 'static), file: &dyn Storage) -> Result<Self> {
        let writer = Self::try_new(fs, file)?.ok_or_else(|| being_written(file.path()))?;
        await_users(&writer.0, file.path()).map(|()| writer)
    }

    pub(crate) fn exists(file: &dyn Storage) -> Result<bool> {
        RangeLock::on(file, Access::Read)?.is_held(&Lock::Writer)
    }

    /// Refuses what `new` would refuse, and takes nothing.
    pub(crate) fn check(file: &dyn Storage) -> Result<()> {
        if Self::exists(file)? {
            return Err(being_written(file.path()));
        }
        await_users(&RangeLock::on(file, Access::Read)?, file.path())
    }

    /// Whether this process uses the image too.
    pub(crate) fn is_used_here(&self) -> Result<bool> {
        self.0.is_held(&raised())
    }

    /// Refuses a file that nobody may write. That stands for a tape whose protect switch is set, for root too.
    pub(crate) fn refuse_protected(fs: &dyn HostFs, path: &Path) -> Result<()> {
        match fs.metadata(path) {
            Ok(file) if file.permissions().mode() & 0o222 == 0 => Err(Refusal::Protected.because(
                format_args!("{} is write-protected: the file is read-only", path.display()),
            )),
            _ => Ok(()),
        }
    }
}

fn is_used(holder: &RangeLock) -> Result<bool> {
    Ok(holder.is_held(&Lock::Users(0..*OURS))?
        || holder.is_held(&Lock::Users(*OURS + 2..Lock::KEYS))?)
}

pub(super) fn being_written(path: &Path) -> Error {
    Refusal::Busy
        .because(format_args!("{} is in use: another DD or job is writing it", path.display()))
}

/// Waits a while for other processes to stop using the image `path`, and refuses if they go on.
fn await_users(holder: &RangeLock, path: &Path) -> Result<()> {
    if patiently(PATIENCE, || Ok(!is_used(holder)?))? {
        return Ok(());
    }
    let text =
        format_args!("{} is in use: a nucleus or another command has it open", path.display());
    Err(Refusal::Busy.because(text))
}
