//! Locks that users' programs take on the things in an image, as they do on files.
//!
//! They bind only those who ask for them. The image is opened only for reading, so each is a shared lock
//! of the host, in one range for those who share and in another for those who exclude. Holders take turns
//! to look at both.

use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use super::{Access, Lock, RangeLock, patiently};
use crate::Result;

/// One holder's locks on the bytes of one named thing. Each `AdvisoryLock` excludes every other, in this
/// process or another. All are given up when it is dropped, or when the process dies.
///
/// `Access::Read` is a shared lock and `Access::Write` an exclusive one.
#[doc(hidden)]
pub struct AdvisoryLock {
    holder: RangeLock,
    name: String,
}

impl AdvisoryLock {
    /// A holder without locks, for what is called `name` in the image or the site at `path`.
    pub fn new(path: &Path, name: &str) -> Result<AdvisoryLock> {
        Ok(AdvisoryLock { holder: RangeLock::on_directory(path)?, name: name.into() })
    }

    fn flag(&self, access: Access, bytes: &Range<u32>) -> Lock<'_> {
        Lock::Advisory { name: &self.name, access: Some(access), bytes: bytes.clone() }
    }

    /// A lock of another holder that keeps these bytes from being locked so, as far as it covers them.
    pub fn obstacle(
        &self,
        bytes: &Range<u32>,
        access: Access,
    ) -> Result<Option<(Range<u32>, Access)>> {
        let shared = (access == Access::Write).then_some(Access::Read);
        for other in [Access::Write].into_iter().chain(shared) {
            if let Some(part) = self.holder.conflict(&self.flag(other, bytes), Access::Write)? {
                return Ok(Some((bytes.start + part.start..bytes.start + part.end, other)));
            }
        }
        Ok(None)
    }

    /// Locks the bytes, or changes its lock on them, if that needs no waiting. Says whether it did.
    pub fn try_lock(&self, bytes: &Range<u32>, access: Access) -> Result<bool> {
        let turn = Lock::Advisory { name: &self.name, access: None, bytes: 0..1 };
        patiently(Duration::MAX, || {
            self.holder.take(&turn, Access::Read)?;
            let is_ours = !self.holder.is_held(&turn)?;
            if !is_ours {
                self.holder.release(&turn);
            }
            Ok(is_ours)
        })?;
        let take = || {
            if self.obstacle(bytes, access)?.is_some() {
                return Ok(false);
            }
            self.unlock(bytes);
            self.holder.take(&self.flag(access, bytes), Access::Read).map(|()| true)
        };
        let taken = take();
        self.holder.release(&turn);
        taken
    }

    /// Waits for the lock until `is_cancelled` says so, and says whether it got it.
    pub fn lock(
        &self,
        bytes: &Range<u32>,
        access: Access,
        is_cancelled: impl Fn() -> bool,
    ) -> Result<bool> {
        let mut is_taken = false;
        patiently(Duration::MAX, || {
            is_taken = self.try_lock(bytes, access)?;
            Ok(is_taken || is_cancelled())
        })?;
        Ok(is_taken)
    }

    /// Gives up its locks on these bytes.
    pub fn unlock(&self, bytes: &Range<u32>) {
        self.holder.release(&self.flag(Access::Read, bytes));
        self.holder.release(&self.flag(Access::Write, bytes));
    }
}
