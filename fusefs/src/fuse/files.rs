//! The files that are open, and reading ahead in them.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::cache::{Cache, hash};
use crate::content::Bytes;
use crate::{File, Result};

/// The bytes that are kept of what was read ahead.
const AHEAD: usize = 8 << 20;

/// A file that is open for reading.
pub(super) struct OpenFile {
    handle: u64,
    pub(super) node: u64,
    /// The process that opened the file.
    opener: u32,
    pub(super) file: Mutex<File>,
    /// Whether the file has been locked since the last read, so that the next must show its newest
    /// version.
    pub(super) is_behind: AtomicBool,
    /// Whether the file has direct I/O, with which the kernel does not read ahead.
    is_direct: bool,
    /// Where the last read ended.
    next: AtomicU64,
}

pub(super) struct Files {
    open: Mutex<HashMap<u64, Arc<OpenFile>>>,
    ahead: Cache<Bytes>,
}

impl Default for Files {
    fn default() -> Self {
        Files {
            open: Mutex::default(),
            ahead: Cache::new(AHEAD, |bytes| bytes.weight.max(1 << 20)),
        }
    }
}

impl Files {
    pub(super) fn insert(&self, handle: u64, node: u64, opener: u32, file: File, is_direct: bool) {
        let open = OpenFile {
            handle,
            node,
            opener,
            file: Mutex::new(file),
            is_behind: AtomicBool::new(false),
            is_direct,
            next: AtomicU64::new(0),
        };
        self.open.lock().insert(handle, Arc::new(open));
    }

    pub(super) fn get(&self, handle: u64) -> Option<Arc<OpenFile>> {
        self.open.lock().get(&handle).cloned()
    }

    /// The open file that a process opened last.
    pub(super) fn latest_of(&self, pid: u32) -> Option<Arc<OpenFile>> {
        self.open.lock().values().filter(|it| it.opener == pid).max_by_key(|it| it.handle).cloned()
    }

    pub(super) fn remove(&self, handle: u64) {
        // Closing a large temporary file takes time, and must not hold the lock.
        let _file = self.open.lock().remove(&handle);
    }

    /// Gives `send` the bytes. If the file is read in order, the next bytes are then prepared while
    /// the reader is busy with these.
    pub(super) fn read(
        &self,
        open: &OpenFile,
        offset: u64,
        length: usize,
        send: impl FnOnce(&[u8]),
    ) -> Result<()> {
        let file = open.file.lock().clone();
        let next = offset + length as u64;
        if !open.is_direct || open.next.swap(next, Ordering::Relaxed) != offset {
            return file.read(offset, length, send);
        }
        let key = |offset| hash((open.handle, offset, length));
        let kept =
            |offset| self.ahead.get(key(offset), file.version(), || file.bytes(offset, length));
        send(&kept(offset)?);
        self.ahead.forget(key(offset));
        // A failure comes again when those bytes are asked for.
        let _ = kept(next);
        Ok(())
    }
}
