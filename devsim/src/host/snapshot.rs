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
pub(crate) struct Gate {
    holder: RangeLock,
    /// How many of those locks are held for each scope.
    passes: Mutex<HashMap<Scope, usize>>,
}

/// The lock of a change that is under way. While it lives, nobody starts a copy.
pub(crate) struct Pass {
    gate: Arc<Gate>,
    scope: Scope,
}

impl Gate {
    pub(crate) fn new(file: &dyn Storage) -> Result<Arc<Self>> {
        Ok(Arc::new(Gate { holder: RangeLock::on(file, Access::Read)?, passes: Mutex::default() }))
    }

    fn try_enter(self: &Arc<Self>, scope: Scope) -> Result<Option<Pass>> {
        let mut passes = self.passes.lock();
        let out = passes.entry(scope).or_default();
        if *out == 0 && !self.holder.is_private() {
            self.holder.take(&Lock::Changing(scope), Access::Read)?;
            if self.holder.is_held(&Lock::Still(scope))? {
                self.holder.release(&Lock::Changing(scope));
                return Ok(None);
            }
        }
        *out += 1;
        Ok(Some(Pass { gate: self.clone(), scope }))
    }

    /// Waits until nobody copies any of these. Meanwhile it keeps no reader waiting.
    pub(crate) fn enter_all(wanted: &[(&Arc<Gate>, Scope)]) -> Result<Vec<Pass>> {
        let mut passes = None;
        patiently(Duration::MAX, || {
            let each = wanted.iter().map(|(gate, scope)| gate.try_enter(*scope));
            passes = each.collect::<Result<Option<Vec<_>>>>()?;
            Ok(passes.is_some())
        })?;
        Ok(passes.unwrap_or_default())
    }

    pub(crate) fn enter(self: &Arc<Self>, scope: Scope) -> Result<Vec<Pass>> {
        Self::enter_all(&[(self, scope)])
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let mut passes = self.gate.passes.lock();
        let out = passes.entry(self.scope).or_default();
        *out -= 1;
        if *out == 0 {
            self.gate.holder.release(&Lock::Changing(self.scope));
        }
    }
}

/// The lock of a copy that is under way. While it lives, no change starts.
pub(crate) struct Still {
    _flag: RangeLock,
}

impl Still {
    /// Waits for the changes that are under way in `scope` of the image that `holder` locks.
    pub(crate) fn new(holder: RangeLock, scope: Scope) -> Result<Self> {
        holder.take(&Lock::Still(scope), Access::Read)?;
        if !patiently(PATIENCE, || Ok(!holder.is_held(&Lock::Changing(scope))?))? {
            return Err(Refusal::Busy.because(format_args!(
                "{} is in use: another program has been in the middle of a change for {} seconds",
                holder.path().display(),
                PATIENCE.as_secs()
            )));
        }
        Ok(Still { _flag: holder })
    }
}
