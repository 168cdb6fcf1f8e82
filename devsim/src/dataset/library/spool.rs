//! The blocks of a member that is in no library. Their TTRs only number them.

use std::collections::BTreeMap;
use std::io::{BufReader, Read, Seek, SeekFrom, Write};

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::copy::{EachBlock, MemberSource};
use crate::dataset::directory::MemberEntry;
use crate::records::Layout;
use crate::volume::Ttr;
use crate::{Error, Result};

/// The most bytes that wait in memory. A longer member waits in a temporary file.
const IN_MEMORY: usize = 4 << 20;
/// How many numbered blocks share one track number.
const RECORDS: usize = 255;

/// The TTR that stands for a member's block `index`, from 0.
pub(super) fn numbered(index: usize) -> Ttr {
    Ttr { track: (index / RECORDS) as u32, record: (index % RECORDS + 1) as u8 }
}

/// The index that a [`numbered`] TTR stands for.
pub(super) fn index_of(ttr: Ttr) -> usize {
    ttr.track as usize * RECORDS + usize::from(ttr.record.saturating_sub(1))
}

fn in_temporary_file(cause: std::io::Error) -> Error {
    Error::host(&std::env::temp_dir())(cause)
}

/// Blocks that wait for a place.
pub(super) struct Spool {
    bytes: Mutex<SpooledTempFile>,
    pub(super) lengths: Vec<u16>,
}

impl Default for Spool {
    fn default() -> Self {
        Spool { bytes: Mutex::new(SpooledTempFile::new(IN_MEMORY)), lengths: Vec::new() }
    }
}

/// The bytes in blocks of these lengths.
pub(super) fn total(lengths: &[u16]) -> u64 {
    lengths.iter().copied().map(u64::from).sum()
}

impl Spool {
    /// Adds a block that fits on a track.
    pub(super) fn push(&mut self, block: &[u8]) -> Result<()> {
        self.lengths.push(block.len() as u16);
        self.bytes.get_mut().write_all(block).map_err(in_temporary_file)
    }

    /// The blocks as a whole member without note lists.
    pub(super) fn as_member(&self, layout: Layout, entries: Vec<MemberEntry>) -> SpooledMember<'_> {
        SpooledMember { layout, entries, spool: self, first: 0, note_lists: NoteLists::new() }
    }

    /// Lends `each` the blocks from the one at `first`, with their indexes.
    pub(super) fn read(
        &self,
        first: usize,
        mut each: impl FnMut(usize, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let mut bytes = self.bytes.lock();
        bytes.seek(SeekFrom::Start(total(&self.lengths[..first]))).map_err(in_temporary_file)?;
        let mut bytes = BufReader::new(&mut *bytes);
        let mut block = Vec::new();
        for (index, &length) in self.lengths.iter().enumerate().skip(first) {
            block.resize(length.into(), 0);
            bytes.read_exact(&mut block).map_err(in_temporary_file)?;
            each(index, &mut block)?;
        }
        Ok(())
    }
}

/// By the index of each block that is a note list, the TTRs that it starts with.
pub(super) type NoteLists = BTreeMap<usize, Vec<u8>>;

/// Waiting blocks as one member, with the entries that name them.
pub(super) struct SpooledMember<'a> {
    pub(super) layout: Layout,
    pub(super) entries: Vec<MemberEntry>,
    pub(super) spool: &'a Spool,
    /// The index in the member of the first block that waits. An alias may lack the earlier ones.
    pub(super) first: usize,
    /// The TTRs for the note lists. They replace those in the blocks, which point into the library that the
    /// blocks came from.
    pub(super) note_lists: NoteLists,
}

impl MemberSource for SpooledMember<'_> {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn directory(&self) -> Vec<MemberEntry> {
        self.entries.clone()
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> Result<()> {
        let count = self.spool.lengths.len();
        let from = index_of(member.start()).checked_sub(self.first).filter(|&from| from <= count);
        let stray = || Error::Request(format!("{} starts outside its member", member.name()));
        self.spool.read(from.ok_or_else(stray)?, |index, block| {
            let notes = self.note_lists.get(&(self.first + index));
            block.iter_mut().zip(notes.into_iter().flatten()).for_each(|(byte, new)| *byte = *new);
            each(numbered(self.first + index), block)
        })?;
        each(numbered(self.first + count), &[])
    }
}
