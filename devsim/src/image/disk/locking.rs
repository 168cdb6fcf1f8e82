//! An image whose writes wait while somebody copies it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::DiskImage;
use crate::Result;
use crate::host::{ChangeLocks, Scope};

pub(crate) struct LockingImage {
    image: Arc<dyn DiskImage>,
    locks: Arc<ChangeLocks>,
    /// Whether it keeps writes in memory until they are synced.
    defers: bool,
    is_written: AtomicBool,
}

impl LockingImage {
    pub(crate) fn new(image: Arc<dyn DiskImage>, locks: Arc<ChangeLocks>, defers: bool) -> Self {
        LockingImage { image, locks, defers, is_written: AtomicBool::new(false) }
    }
}

impl DiskImage for LockingImage {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.image.read(offset, buffer)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let _change = self.locks.take(Scope::Volume)?;
        self.is_written.store(true, Ordering::Relaxed);
        self.image.write(offset, bytes)
    }

    fn sync(&self) -> Result<()> {
        let may_write = self.defers && self.is_written.load(Ordering::Relaxed);
        let _change = may_write.then(|| self.locks.take(Scope::Volume)).transpose()?;
        self.image.sync()
    }
}

impl Drop for LockingImage {
    fn drop(&mut self) {
        if self.defers {
            // As with a file, writes that nobody synced are kept if they can be.
            let _ = self.sync();
        }
    }
}
