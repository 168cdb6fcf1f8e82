//! The locks between the processes that share a database. They are taken on the first ASSO volume,
//! and end with their process. File latches are taken before the control latch, and in ascending
//! order.

use std::time::{Duration, Instant};

use devsim::{Access, Locks};

use super::Database;
use crate::layout::{DbId, FileNumber};
use crate::{Code, Result};

/// A thing to lock.
#[derive(Clone, Copy)]
pub(crate) enum Key {
    /// The journal and the control blocks: shared to read them, exclusive for a change.
    Control,
    /// Held exclusively by a nucleus for as long as it runs.
    Nucleus,
    /// Shared by all running utilities; a nucleus needs it exclusively while it starts.
    Utilities,
    /// A utility's hold on a file, for its whole run. Nobody waits for it.
    Use(FileNumber),
    /// A file's blocks: shared while they are read, exclusive while they change in place or are freed.
    Blocks(FileNumber),
    /// Held by a transaction from when it wants a file's blocks, so that new readers let it go first.
    Turn(FileNumber),
    /// A TEMP data set, while a utility uses it. This one hangs on that data set's first volume.
    Temp(devsim::Dsn),
    /// Shared by the utilities that save the whole database. It is only tested, and keeps nobody
    /// waiting.
    Saving,
    /// Shared by the utilities that change the database. It is only tested, and keeps nobody
    /// waiting.
    Changing,
}

impl From<Key> for u32 {
    fn from(key: Key) -> u32 {
        match key {
            Key::Control => 0,
            Key::Nucleus => 1,
            Key::Utilities => 2,
            Key::Saving => 0x100,
            Key::Changing => 0x101,
            Key::Use(file) => 0x1_0000 + u32::from(file.0),
            Key::Blocks(file) => 0x2_0000 + u32::from(file.0),
            Key::Turn(file) => 0x4_0000 + u32::from(file.0),
            Key::Temp(dsn) => 0x3_0000 + crc32fast::hash(dsn.to_string().as_bytes()) % 0x1_0000,
        }
    }
}

/// How long a utility waits for those who are reading a file that it is to replace.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long a reader lets a transaction go first. Not for ever: the reader that keeps the transaction
/// waiting may itself be waiting for this one, as in `cmp` of two exports.
const COURTESY: Duration = Duration::from_secs(5);

impl Database {
    /// The access with which a change takes its locks. A rehearsal only shares them, because others
    /// never see its changes.
    pub(crate) fn changing(&self) -> Access {
        if self.site().machine().is_rehearsal() { Access::Read } else { self.access() }
    }

    /// Waits for the locks on `keys`. They are held until the result is dropped.
    pub(crate) fn latch(&self, keys: impl IntoIterator<Item = Key>, how: Access) -> Result<Locks> {
        let locks = self.locks()?;
        let mut keys = Vec::from_iter(keys);
        let start = Instant::now();
        keys.sort_unstable_by_key(|&key| u32::from(key));
        for key in keys {
            while let Key::Blocks(file) = key
                && !locks.is_free(Key::Turn(file).into(), Access::Read)?
                // Once the transaction has the blocks, the reader waits for it as for any other
                // holder.
                && locks.is_free(key.into(), Access::Read)?
                && start.elapsed() < COURTESY
            {
                std::thread::sleep(Duration::from_millis(1));
            }
            locks.lock(key.into(), how)?;
        }
        Ok(locks)
    }

    /// Waits, but not for ever, until nobody reads `files`, and keeps readers out.
    pub(crate) fn shut_out_readers(&self, files: &[FileNumber]) -> Result<Locks> {
        let locks = self.locks()?;
        let start = Instant::now();
        let mut files = files.to_vec();
        files.sort_unstable();
        for file in files {
            while !locks.try_lock(Key::Blocks(file).into(), self.changing())? {
                if start.elapsed() > PATIENCE {
                    let text = format_args!("another program is still reading file {file}");
                    return Err(Code::Busy.because(text));
                }
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        Ok(locks)
    }

    /// Keeps every utility and any nucleus away, or fails if one is running.
    pub(crate) fn require_idle(&self) -> Result<Locks> {
        keep_idle(self.locks()?, self.id(), self.changing())
    }

    /// Whether a nucleus is running on this database.
    pub fn nucleus_is_active(&self) -> Result<bool> {
        Ok(!self.locks()?.is_free(Key::Nucleus.into(), Access::Read)?)
    }
}

/// Takes the locks that keep every utility and any nucleus away from database `dbid`, or fails if
/// one is running. `locks` are those of its first ASSO container. The rest of the database need not
/// exist.
pub(crate) fn keep_idle(locks: Locks, dbid: DbId, how: Access) -> Result<Locks> {
    let busy = |who| Err(Code::Busy.because(format!("{who} is running on database {dbid}")));
    if !locks.try_lock(Key::Utilities.into(), how)? {
        return busy("a utility");
    }
    if locks.is_free(Key::Nucleus.into(), Access::Read)? { Ok(locks) } else { busy("a nucleus") }
}
