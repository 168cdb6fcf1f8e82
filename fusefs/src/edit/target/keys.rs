//! The keys of a data set's blocks, which no form shows.
//!
//! A key stays with the record in its place. That is right only if records are changed where they are, so an edit
//! that adds, removes or moves one is refused.

use std::collections::HashSet;
use std::sync::Arc;

use devsim::dataset::{BlockSource, ExtentReader};
use devsim::records::Layout;
use devsim::volume::{DiskVolume, VtocEntry};
use nix::errno::Errno;

use crate::cache::hash;
use crate::{Error, Result};

/// Whether the blocks of the sequential data set `entry` have keys. Its entry need not say so.
pub(super) fn has_keys(disk: &Arc<DiskVolume>, entry: &VtocEntry) -> bool {
    let first = || -> Result<bool> {
        let mut blocks = ExtentReader::open(disk, entry)?;
        Ok(blocks.advance()? && !blocks.key().is_empty())
    };
    entry.key_length() > 0 || first().unwrap_or(false)
}

pub(super) fn would_lose_keys() -> Error {
    let why = "its blocks have keys, which are kept only if a file is renamed onto it, as by sed -i, \
               and no record is added, removed or moved: remove it first to replace it";
    Error::refused(Errno::EPERM, why)
}

/// Gives the blocks of the new contents the keys of the old.
pub(super) struct BlockKeys {
    /// The keys that are left, each with the hash of its block.
    left: std::vec::IntoIter<(Vec<u8>, u64)>,
    has_run_out: bool,
    /// The hashes of the blocks that differ, before and after.
    before: HashSet<u64>,
    after: HashSet<u64>,
}

impl BlockKeys {
    /// Reads the keys of `entry`, if it has any, for blocks of `layout`.
    pub(super) fn of(
        disk: &Arc<DiskVolume>,
        entry: &VtocEntry,
        layout: Layout,
    ) -> Result<Option<BlockKeys>> {
        let regroups = |Layout { recfm, .. }| recfm.is_blocked() || recfm.is_spanned();
        if !has_keys(disk, entry) {
            return Ok(None);
        } else if regroups(entry.layout()) || regroups(layout) {
            let why = "its blocks have keys, and no record has a block and so a key of its own: \
                       remove it first to replace it";
            return Err(Error::refused(Errno::EPERM, why));
        }
        let mut blocks = ExtentReader::open(disk, entry)?;
        let mut keys = Vec::new();
        while blocks.advance()? {
            keys.push((blocks.key().to_vec(), hash(blocks.block())));
        }
        Ok(Some(BlockKeys {
            left: keys.into_iter(),
            has_run_out: false,
            before: HashSet::new(),
            after: HashSet::new(),
        }))
    }

    /// The key of the next block, unless that is one too many.
    pub(super) fn next(&mut self, block: &[u8]) -> Option<Vec<u8>> {
        self.has_run_out |= self.left.len() == 0;
        let (key, old) = self.left.next()?;
        let new = hash(block);
        if new != old {
            self.before.insert(old);
            self.after.insert(new);
        }
        Some(key)
    }

    /// Refuses if a record has come or gone, or stands in another's place.
    pub(super) fn finish(self) -> Result<()> {
        let is_in_place =
            !self.has_run_out && self.left.len() == 0 && self.before.is_disjoint(&self.after);
        if is_in_place { Ok(()) } else { Err(would_lose_keys()) }
    }
}
