//! Keeping an image, or a data set in it, still while it is copied.
//!
//! Many may write at once, and many may copy at once, but never both. A reader has the file open only
//! for reading, and so can take no exclusive lock. Each side therefore raises a shared flag and then
//! looks for the other's. A writer steps back, and a reader waits for those that have begun.
//!
//! A writer raises its flag before it takes any lock that a reader needs, such as the VTOC's.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::{Access, Lock, RangeLock, Scope, Storage, patiently};
use crate::{Refusal, Result};

/// How long a reader waits for the changes that are under way.
const PATIENCE: Duration = Duration::from_secs(30);

/// Gives the threads of one writer their locks for changing an image.
pub(crate) struct ChangeLocks {
    holder: RangeLock,
    /// How many of those locks are held for each scope.
    held: Mutex<HashMap<Scope, usize>>,
}

/// The lock of a change that is under way. While it lives, nobody starts a copy.
pub(crate) struct ChangeLock {
    locks: Arc<ChangeLocks>,
    scope: Scope,
}

impl ChangeLocks {
    pub(crate) fn new(file: &dyn Storage) -> Result<Arc<Self>> {
        let holder = RangeLock::on(file, Access::Read)?;
        Ok(Arc::new(ChangeLocks { holder, held: Mutex::default() }))
    }

    fn try_take(self: &Arc<Self>, scope: Scope) -> Result<Option<ChangeLock>> {
        let mut held = self.held.lock();
        let count = held.entry(scope).or_default();
        if *count == 0 && !self.holder.is_private() {
            self.holder.take(&Lock::Changing(scope), Access::Read)?;
            if self.holder.is_held(&Lock::Snapshot(scope))? {
                self.holder.release(&Lock::Changing(scope));
                return Ok(None);
            }
        }
        *count += 1;
        Ok(Some(ChangeLock { locks: self.clone(), scope }))
    }

    /// Waits until nobody copies any of these. Meanwhile it keeps no reader waiting.
    pub(crate) fn take_all(wanted: &[(&Arc<ChangeLocks>, Scope)]) -> Result<Vec<ChangeLock>> {
        let mut held = None;
        patiently(Duration::MAX, || {
            let each = wanted.iter().map(|(locks, scope)| locks.try_take(*scope));
            held = each.collect::<Result<Option<Vec<_>>>>()?;
            Ok(held.is_some())
        })?;
        Ok(held.unwrap_or_default())
    }

    pub(crate) fn take(self: &Arc<Self>, scope: Scope) -> Result<Vec<ChangeLock>> {
        Self::take_all(&[(self, scope)])
    }
}

impl Drop for ChangeLock {
    fn drop(&mut self) {
        let mut held = self.locks.held.lock();
        let count = held.entry(self.scope).or_default();
        *count -= 1;
        if *count == 0 {
            self.locks.holder.release(&Lock::Changing(self.scope));
        }
    }
}

/// The lock of a copy that is under way. While it lives, no change starts.
pub(crate) struct SnapshotLock {
    _flag: RangeLock,
}

impl SnapshotLock {
    /// Waits for the changes that are under way in `scope` of the image that `holder` locks.
    pub(crate) fn new(holder: RangeLock, scope: Scope) -> Result<Self> {
        holder.take(&Lock::Snapshot(scope), Access::Read)?;
        if !patiently(PATIENCE, || Ok(!holder.is_held(&Lock::Changing(scope))?))? {
            return Err(Refusal::Busy.because(format_args!(
                "{} is in use: another program has been in the middle of a change for {} seconds",
                holder.path().display(),
                PATIENCE.as_secs()
            )));
        }
        Ok(SnapshotLock { _flag: holder })
    }
}
