//! The journal in WORK, which makes a change to many blocks one atomic, durable step.
//!
//! The journal holds one change at most. A change is written here and synced, written in place and
//! synced, and then cleared. A writer that finds a whole entry finishes the change, and a reader
//! sees the blocks as if it were finished. An entry that is not whole counts as a change that never
//! began.

use std::collections::BTreeMap;

use super::containers::Opened;
use crate::error::Remedy;
use crate::layout::{Component, Envelope, Rabn, wire_struct};
use crate::{Code, Error, Result};

/// New bytes for a part of a block. The rest is the same before and after, so a patch mends a block
/// even if writing it was torn.
#[derive(Clone)]
pub(super) struct Patch {
    component: Component,
    rabn: Rabn,
    offset: u16,
    bytes: Vec<u8>,
    /// The number of zeros that follow the bytes.
    zeros: u16,
}

wire_struct!(Patch { component, rabn, offset, bytes, zeros });

impl Patch {
    /// Blocks are compared in pieces of this many bytes.
    const PIECE: usize = 64;

    /// The patches that turn `old` into `new`.
    pub fn between((component, rabn): (Component, Rabn), old: &[u8], new: &[u8]) -> Vec<Patch> {
        // Each patch has three bounds: its start, the start of its zeros, and its end.
        let mut bounds: Vec<[usize; 3]> = Vec::new();
        let pairs = old.chunks(Self::PIECE).zip(new.chunks(Self::PIECE)).enumerate();
        for (n, (_, changed)) in pairs.filter(|(_, (old, new))| old != new) {
            let (start, end) = (n * Self::PIECE, n * Self::PIECE + changed.len());
            let is_zeros = changed.iter().all(|&byte| byte == 0);
            match bounds.last_mut().filter(|last| last[2] == start) {
                Some(last) if is_zeros => last[2] = end,
                Some(last) if last[1] == start => *last = [last[0], end, end],
                _ => bounds.push([start, if is_zeros { start } else { end }, end]),
            }
        }
        let patch = |[start, zeros, end]: [usize; 3]| Patch {
            component,
            rabn,
            offset: start as u16,
            bytes: new[start..zeros].to_vec(),
            zeros: (end - zeros) as u16,
        };
        bounds.into_iter().map(patch).collect()
    }

    fn end(&self) -> usize {
        usize::from(self.offset) + self.bytes.len() + usize::from(self.zeros)
    }

    pub fn apply(&self, block: &mut [u8]) -> Result<()> {
        let wrong = || Error::damaged("WORK", "a change within its block", "one that is longer");
        let part = block.get_mut(self.offset.into()..self.end()).ok_or_else(wrong)?;
        let (bytes, zeros) = part.split_at_mut(self.bytes.len());
        bytes.copy_from_slice(&self.bytes);
        zeros.fill(0);
        Ok(())
    }
}

/// A change that is committed, and may not be in place yet.
pub(super) type JournalPatches = BTreeMap<(Component, Rabn), Vec<Patch>>;

const ENVELOPE: Envelope = Envelope::new(*b"DWRK", "a journal entry", 1);
const SHELVED: Envelope = Envelope::new(*b"DDBT", "transactions in doubt", 1);
const START: Rabn = Rabn(1);

/// The bytes of the entry for changes to control blocks, each given as its old bytes and its new ones.
pub(crate) fn journal_entry_length(changes: impl Iterator<Item = (Vec<u8>, Vec<u8>)>) -> usize {
    let mut patches = Vec::new();
    for (mut old, new) in changes {
        old.resize(new.len(), 0);
        patches.extend(Patch::between((Component::Asso, START), &old, &new));
    }
    ENVELOPE.seal(&patches).len()
}

pub(super) struct Journal(pub Opened);

impl Journal {
    fn block_size(&self) -> usize {
        self.0.container.block_size()
    }

    fn capacity(&self) -> usize {
        self.0.container.span.blocks as usize * self.block_size()
    }

    /// The blocks of the entry for `patches`, if WORK has room for them.
    pub fn entry(&self, patches: &Vec<Patch>) -> Result<Vec<u8>> {
        let mut entry = ENVELOPE.seal(patches);
        entry.resize(entry.len().next_multiple_of(self.block_size()), 0);
        if entry.len() > self.capacity() {
            let needed = entry.len() / self.block_size();
            let blocks = self.0.container.span.blocks;
            let text = format!("the change needs {needed} blocks of WORK, and there are {blocks}");
            return Err(Code::Space.unless(Remedy::EnlargeWork, text));
        }
        Ok(entry)
    }

    /// Writes `entry` durably. From then on the change is committed.
    pub fn write(&self, entry: &[u8]) -> Result<()> {
        self.0.write(START, entry)?;
        Ok(self.0.file.sync()?)
    }

    /// Clears the entry. That need not be durable: finishing a change twice does no harm, and the
    /// next change replaces the entry before it touches any block. But it must have reached the
    /// image before the control latch is given up, or it could later wipe out another process's
    /// entry.
    pub fn strike_out(&self) -> Result<()> {
        self.0.write(START, &vec![0; self.block_size()])?;
        Ok(self.0.file.flush()?)
    }

    /// The second half of WORK, which only a long entry reaches.
    fn spare_half(&self) -> (Rabn, usize) {
        let blocks = self.0.container.span.blocks;
        (Rabn(blocks.div_ceil(2) + 1), (blocks / 2) as usize * self.block_size())
    }

    /// Saves `bytes` in the spare half of WORK, if there is room. They last until an entry needs
    /// their blocks.
    pub fn save_group(&self, bytes: &Vec<u8>) -> Result<()> {
        let (first, room) = self.spare_half();
        let mut sealed = SHELVED.seal(bytes);
        sealed.resize(sealed.len().next_multiple_of(self.block_size()), 0);
        if sealed.len() <= room {
            self.0.write(first, &sealed)?;
            self.0.file.sync()?;
        }
        Ok(())
    }

    /// The bytes that were saved in the spare half of WORK, if they are still whole.
    pub fn saved_group(&self) -> Result<Option<Vec<u8>>> {
        let (first, room) = self.spare_half();
        if room == 0 {
            return Ok(None);
        }
        Ok(SHELVED.open(&self.sealed(&SHELVED, first, room)?, "WORK").ok())
    }

    /// The blocks of the `envelope` at `first`, or no bytes if there is none that fits `room`.
    fn sealed(&self, envelope: &Envelope, first: Rabn, room: usize) -> Result<Vec<u8>> {
        let mut sealed = vec![0; self.block_size()];
        self.0.read(first, &mut sealed)?;
        let Some(length) = envelope.length(&sealed).filter(|&length| length <= room) else {
            return Ok(Vec::new());
        };
        sealed.resize(length.next_multiple_of(self.block_size()), 0);
        self.0.read(first, &mut sealed).map(|()| sealed)
    }

    pub fn read(&self) -> Result<JournalPatches> {
        let entry = self.sealed(&ENVELOPE, START, self.capacity())?;
        let mut pending = JournalPatches::new();
        let patches: Vec<Patch> = match ENVELOPE.open(&entry, "WORK") {
            Err(Error::Damaged { .. }) => Vec::new(),
            whole => whole?,
        };
        for patch in patches {
            pending.entry((patch.component, patch.rabn)).or_default().push(patch);
        }
        Ok(pending)
    }
}
