//! The members of a library in blocks of another size.

use super::copy::{EachBlock, MemberSource};
use crate::dataset::directory::MemberEntry;
use crate::records::{Blocker, Deblocker, Layout};
use crate::{Error, Result};

/// A library with another block size. Fixed and variable records are blocked anew. Blocks of RECFM=U, and those
/// that a directory entry points to, stay as they are, and so must fit.
pub struct Reblocked<'a> {
    source: &'a dyn MemberSource,
    layout: Layout,
}

impl<'a> Reblocked<'a> {
    /// Gives the members of `source` blocks of `blksize`. Refuses a size that does not suit the records of
    /// `source`.
    pub fn new(source: &'a dyn MemberSource, blksize: u32) -> Result<Self> {
        let layout = Layout { blksize, ..source.layout() };
        if layout != source.layout() {
            layout.check()?;
        }
        Ok(Reblocked { source, layout })
    }

    /// The members as they would be in the library at `place`, which has `layout`. Refuses records of another kind.
    pub(super) fn for_library(
        source: &'a dyn MemberSource,
        layout: Layout,
        place: &str,
    ) -> Result<Self> {
        /// The bits of a RECFM that name the control characters.
        const CONTROL: u8 = 0x06;
        let records = |Layout { recfm, lrecl, .. }: Layout| {
            (recfm.is_fixed().then_some(lrecl), recfm.is_variable(), recfm.byte() & CONTROL)
        };
        if records(source.layout()) != records(layout) {
            return Err(Error::Request(format!(
                "{place} has {layout}, and the members have {}: copy them into a new library",
                source.layout()
            )));
        }
        Ok(Reblocked { source, layout })
    }

    fn copy_blocks(&self, member: &MemberEntry, each: EachBlock) -> Result<()> {
        self.source.copy(member, &mut |at, block| {
            if block.len() > self.layout.blksize as usize {
                return Err(Error::Request(format!(
                    "member {} has a block of {} bytes that cannot be divided, and so does not fit {}",
                    member.name(),
                    block.len(),
                    self.layout
                )));
            }
            each(at, block)
        })
    }

    fn copy_records(&self, member: &MemberEntry, each: EachBlock) -> Result<()> {
        let mut deblocker = Deblocker::new(self.source.layout());
        let mut blocker = Blocker::new(self.layout)?;
        let mut emit = |block: &[u8]| each(member.start(), block);
        let place = format!("member {}", member.name());
        self.source.copy(member, &mut |_, block| {
            if block.is_empty() {
                return deblocker.finish().map_err(|flaw| flaw.at(&place));
            }
            let mut pushed = Ok(());
            let split = deblocker.split(block, |record| {
                if pushed.is_ok() {
                    pushed = blocker.push(record, &mut emit);
                }
            });
            pushed.and(split.map_err(|flaw| flaw.at(&place)))
        })?;
        blocker.flush(&mut emit)?;
        emit(&[])
    }
}

impl MemberSource for Reblocked<'_> {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn directory(&self) -> Vec<MemberEntry> {
        self.source.directory()
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> Result<()> {
        let recfm = self.layout.recfm;
        if self.layout == self.source.layout() {
            self.source.copy(member, each)
        } else if (recfm.is_fixed() || recfm.is_variable()) && !member.has_pointers() {
            self.copy_records(member, each)
        } else {
            self.copy_blocks(member, each)
        }
    }
}
