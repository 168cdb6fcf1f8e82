//! `flock` and `fcntl` locks. They are kept on the image, so they hold under every path and in every mount.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use devsim::Access;
use devsim::contents::FileKind;
use devsim::host::AdvisoryLock;
use fuser::{Errno, FileHandle, INodeNo, LockOwner, ReplyEmpty, ReplyLock, RequestId};
use nix::libc::{F_RDLCK, F_UNLCK, F_WRLCK};
use parking_lot::Mutex;

use super::Answer;
use super::adapter::Adapter;
use crate::cache::hash;
use crate::node::Location;

/// How long a non-blocking request waits for a lock. The kernel tells the mount that the holder has
/// closed the file only after that `close` has returned.
const GRACE: Duration = Duration::from_millis(100);

/// A request for a lock, or to give one up.
pub(super) struct LockRequest {
    pub(super) node: INodeNo,
    pub(super) handle: FileHandle,
    pub(super) owner: LockOwner,
    /// The first byte and the last, or `None` for `flock`.
    pub(super) bytes: Option<(u64, u64)>,
    pub(super) kind: i32,
}

/// A file as all mounts know it: the path of an image or a site, and a name within it.
type LockedFile = (PathBuf, String);

/// An owner, and whether its locks are those of `flock`.
type Owner = (u64, bool);

/// An owner's locks on one file, and the handle through which it asked last.
type Held = (Arc<AdvisoryLock>, FileHandle);

#[derive(Default)]
pub(super) struct FileLocks {
    held: Mutex<HashMap<LockedFile, HashMap<Owner, Held>>>,
    /// The file of each handle that has been used to lock it.
    files: Mutex<HashMap<u64, LockedFile>>,
    /// The requests that wait, each with whether it has been interrupted.
    waiting: Arc<Mutex<HashMap<RequestId, Arc<AtomicBool>>>>,
}

impl FileLocks {
    fn drop_holders(&self, locked_file: &LockedFile, is_over: impl Fn(&Owner, &Held) -> bool) {
        let mut held = self.held.lock();
        let Some(owners) = held.get_mut(locked_file) else { return };
        owners.retain(|owner, held| !is_over(owner, held));
        if owners.is_empty() {
            held.remove(locked_file);
        }
    }

    /// Ends the wait of a request. If the request is not waiting yet, `EAGAIN` makes the kernel ask
    /// again.
    pub(super) fn interrupt(&self, id: RequestId) -> Answer<()> {
        let waiting = self.waiting.lock();
        waiting.get(&id).map(|it| it.store(true, Ordering::Relaxed)).ok_or(Errno::EAGAIN)
    }
}

impl LockRequest {
    fn access(&self) -> Option<Access> {
        match self.kind {
            F_RDLCK => Some(Access::Read),
            F_WRLCK => Some(Access::Write),
            _ => None,
        }
    }

    fn range(&self, (_, name): &LockedFile) -> Range<u32> {
        // `flock` locks a single byte, whose offset is a hash of the name.
        let (first, last) = self.bytes.unwrap_or((hash(name) >> 33, hash(name) >> 33));
        let within = |at: u64| at.min(u64::from(u32::MAX - 1)) as u32;
        within(first)..within(last) + 1
    }
}

impl Adapter {
    fn locked_file(&self, node: INodeNo, handle: FileHandle) -> Answer<LockedFile> {
        if let Some(known) = self.locks.files.lock().get(&handle.0) {
            return Ok(known.clone());
        }
        let canonical = self.canonical(&self.inode(node)?.path);
        if let Some(Location { volume, dsn, member }) =
            self.tree.node(&canonical).ok().and_then(|it| it.location)
        {
            let name = member.map_or_else(|| dsn.to_string(), |member| format!("{dsn}/{member}"));
            return Ok((volume.path.clone(), name));
        }
        self.attempt(&canonical, || {
            match canonical.strip_prefix("disks/").and_then(|it| it.split_once('/')) {
                Some((volume, name)) => {
                    Ok((self.tree.shared.volume(FileKind::DISK, volume)?.path.clone(), name.into()))
                }
                None => Ok((self.tree.sources()[0].clone(), canonical.clone())),
            }
        })
    }

    fn holder(&self, wanted: &LockRequest) -> Answer<(Arc<AdvisoryLock>, Range<u32>)> {
        let locked_file = self.locked_file(wanted.node, wanted.handle)?;
        self.locks.files.lock().insert(wanted.handle.0, locked_file.clone());
        let owner = (wanted.owner.0, wanted.bytes.is_none());
        let mut held = self.locks.held.lock();
        let owners = held.entry(locked_file.clone()).or_default();
        let holder = match owners.get(&owner) {
            Some((holder, _)) => holder.clone(),
            None => {
                let name = format!("{} {}", if owner.1 { "flock" } else { "fcntl" }, locked_file.1);
                Arc::new(
                    self.attempt(&locked_file.1, || Ok(AdvisoryLock::new(&locked_file.0, &name)?))?,
                )
            }
        };
        owners.insert(owner, (holder.clone(), wanted.handle));
        Ok((holder, wanted.range(&locked_file)))
    }

    pub(super) fn test_lock(&self, wanted: &LockRequest, reply: ReplyLock) {
        let (holder, bytes) = or_reply!(reply, self.holder(wanted));
        let found = holder.obstacle(&bytes, wanted.access().unwrap_or(Access::Read));
        let Some((bytes, access)) = or_reply!(reply, found.or(Err(Errno::ENOLCK))) else {
            return reply.locked(0, 0, F_UNLCK, 0);
        };
        let last = if bytes.end == u32::MAX { i64::MAX as u64 } else { u64::from(bytes.end - 1) };
        let kind = if access == Access::Write { F_WRLCK } else { F_RDLCK };
        reply.locked(bytes.start.into(), last, kind, 0);
    }

    /// Takes a lock or gives one up. What was written under a lock is stored first, for its next
    /// holder to read.
    pub(super) fn set_lock(
        &self,
        id: RequestId,
        wanted: &LockRequest,
        waits: bool,
        reply: ReplyEmpty,
    ) {
        let (holder, bytes) = or_reply!(reply, self.holder(wanted));
        let Some(access) = wanted.access() else {
            let stored = self.store_changes(wanted.node, wanted.handle);
            holder.unlock(&bytes);
            or_reply!(reply, stored);
            return reply.ok();
        };
        let renew = self.after_lock(wanted.handle);
        let is_flock = wanted.bytes.is_none();
        let start = Instant::now();
        let interrupted = Arc::new(AtomicBool::new(false));
        let waiting = self.locks.waiting.clone();
        waiting.lock().insert(id, interrupted.clone());
        // Waiting gets a thread of its own, so that the mount's threads stay free for the lock's
        // holder.
        std::thread::spawn(move || {
            let is_over =
                || interrupted.load(Ordering::Relaxed) || !waits && start.elapsed() > GRACE;
            // `flock` gives up a lock that it cannot convert at once, so two such requests cannot
            // deadlock.
            if is_flock && holder.obstacle(&bytes, access).is_ok_and(|it| it.is_some()) {
                holder.unlock(&bytes);
            }
            let taken = holder.lock(&bytes, access, is_over);
            drop(holder);
            if matches!(taken, Ok(true)) {
                renew();
            }
            waiting.lock().remove(&id);
            match taken {
                Ok(true) => reply.ok(),
                Ok(false) => reply.error(if waits { Errno::EINTR } else { Errno::EAGAIN }),
                Err(_) => reply.error(Errno::ENOLCK),
            }
        });
    }

    /// Ends a process's `fcntl` locks on a file, as it closes any descriptor of that file.
    pub(super) fn unlock_owner(&self, node: INodeNo, handle: FileHandle, owner: LockOwner) {
        let owner = (owner.0, false);
        if !self.locks.held.lock().is_empty()
            && let Ok(locked_file) = self.locked_file(node, handle)
            && self.locks.held.lock().get(&locked_file).is_some_and(|it| it.contains_key(&owner))
        {
            let _ = self.store_changes(node, handle);
            self.locks.drop_holders(&locked_file, |other, _| *other == owner);
        }
    }

    /// Ends the locks that were taken through a handle, as that is released.
    pub(super) fn unlock_handle(&self, node: INodeNo, handle: FileHandle) {
        let Some(locked_file) = self.locks.files.lock().remove(&handle.0) else { return };
        let _ = self.store_changes(node, handle);
        self.locks.drop_holders(&locked_file, |_, (_, through)| *through == handle);
    }
}
