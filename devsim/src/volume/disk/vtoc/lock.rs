//! Locking a VTOC, and catching up with a change of several images that was cut short.

use crate::device::DiskUnit;
use crate::host::{ChangeLock, Intent, IntentFile, Lock, RangeLock, Scope};
use crate::{Access, Result};

/// The lock on a volume's VTOC. While it lives, nobody else changes that.
pub(crate) struct VtocLock {
    _holder: RangeLock,
    _change: Vec<ChangeLock>,
}

fn intent_of(disk: &DiskUnit) -> IntentFile {
    IntentFile::of(disk.machine().host(), disk.path())
}

impl VtocLock {
    /// Waits until nobody else reads or changes the VTOC, and finishes a change that was cut short.
    pub(crate) fn exclusive(disk: &DiskUnit) -> Result<Self> {
        let _change = disk.change_locks()?.take(Scope::Volume)?;
        let _holder = disk.lock_holder(Access::Write)?;
        _holder.take(&Lock::Vtoc, Access::Write)?;
        intent_of(disk).settle(|intent| disk.catch_up(intent.step()))?;
        Ok(VtocLock { _holder, _change })
    }

    /// Waits until nobody changes the VTOC. From then on the volume reads as the last decided change
    /// leaves it.
    pub(crate) fn shared(disk: &DiskUnit) -> Result<Self> {
        loop {
            let _holder = disk.lock_holder(Access::Read)?;
            _holder.take(&Lock::Vtoc, Access::Read)?;
            // An image without a file has no directory that could hold an intent.
            let intent = if disk.file().is_ok() { intent_of(disk).decided()? } else { None };
            if intent.is_none() || disk.access() == Access::Read {
                disk.catch_up(intent.and_then(Intent::step))?;
                return Ok(VtocLock { _holder, _change: Vec::new() });
            }
            drop(_holder);
            VtocLock::exclusive(disk)?;
        }
    }
}
