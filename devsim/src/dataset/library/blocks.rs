//! A directory as it lies in its blocks.
//!
//! A name is entered into the block where it belongs, and the later blocks stay as they are. A block that
//! overflows is split, and one that is left empty is dropped. Only when the blocks run out are they all
//! filled anew.

use std::ops::Range;
use std::sync::Arc;

use crate::dataset::directory::{self, DATA, KEY, LONGEST_ENTRY, MemberEntry, ROOM};
use crate::dataset::directory_reader::walk_directory;
use crate::dataset::source::BlockSource;
use crate::volume::{DiskVolume, Ttr, VtocEntry};
use crate::{Member, Result};

type Block = Arc<[MemberEntry]>;

/// The directory of a partitioned data set at one moment. A clone shares its entries.
#[derive(Clone)]
pub struct Directory {
    /// The data set, as the VTOC had it then.
    pub(super) library: VtocEntry,
    /// The blocks that are in use. The last has the entry that ends a directory.
    blocks: Vec<Block>,
    /// Whether its names are in order and each block has some, as a search needs.
    is_regular: bool,
    /// The track of each block of the directory, in use or not.
    tracks: Arc<[u32]>,
    /// The end-of-file record behind the directory's blocks.
    pub(super) end: Ttr,
    /// The last track of any member, once that has been looked up. The VTOC may name a later one.
    pub(super) last_track: Option<u32>,
}

fn size(entries: &[MemberEntry]) -> usize {
    entries.iter().map(MemberEntry::size).sum()
}

fn filled(entries: &[MemberEntry], room: usize) -> Vec<Block> {
    directory::divide(entries, room).map(Block::from).collect()
}

impl Directory {
    pub(super) fn read(disk: &Arc<DiskVolume>, library: &VtocEntry) -> Result<Self> {
        let mut blocks = Vec::<Block>::new();
        let mut tracks = Vec::new();
        let mut reader = walk_directory(disk, library, |mut entries, track, is_last| {
            entries.extend(is_last.then(MemberEntry::last));
            blocks.push(entries.into());
            tracks.push(track);
            true
        })?;
        while reader.next_block()?.is_some_and(|block| block.len() == DATA) {
            tracks.push(reader.position().passed.track);
        }
        let names = || blocks.iter().flat_map(|block| block.iter()).map(MemberEntry::name);
        let is_regular = blocks.iter().all(|block| (1..=ROOM).contains(&size(block)))
            && names().is_sorted_by(|a, b| a < b)
            && names().next_back() == Some(MemberEntry::last().name());
        Ok(Directory {
            library: library.clone(),
            blocks,
            is_regular,
            tracks: tracks.into(),
            end: reader.end_of_file(),
            last_track: None,
        })
    }

    /// The data set's entry in the VTOC.
    pub fn library(&self) -> &VtocEntry {
        &self.library
    }

    /// The members and aliases.
    pub fn entries(&self) -> impl Iterator<Item = &MemberEntry> + Clone {
        let last = MemberEntry::last().name();
        self.blocks.iter().flat_map(|block| block.iter()).filter(move |entry| entry.name() != last)
    }

    /// The entry called `name`.
    pub fn get(&self, name: Member) -> Option<&MemberEntry> {
        if !self.is_regular || name == MemberEntry::last().name() {
            return self.entries().find(|entry| entry.name() == name);
        }
        self.blocks[self.block_for(name)].iter().find(|entry| entry.name() == name)
    }

    fn block_for(&self, name: Member) -> usize {
        self.blocks.partition_point(|block| block[block.len() - 1].name() < name)
    }

    /// The number of blocks, in use or not.
    pub(super) fn capacity(&self) -> usize {
        self.tracks.len()
    }

    /// The number of blocks that the entries take.
    pub(super) fn used(&self) -> usize {
        self.blocks.len()
    }

    /// Puts all entries in order, with up to `room` bytes of them in each block.
    pub(super) fn refill(&mut self, room: usize) {
        let mut entries: Vec<_> = self.entries().cloned().collect();
        entries.sort_by_key(MemberEntry::name);
        entries.push(MemberEntry::last());
        self.blocks = filled(&entries, room);
        self.is_regular = entries.is_sorted_by(|a, b| a.name() < b.name());
    }

    /// A copy of the directory without the names that are `gone`, and with `entries` in place of any others of
    /// their names. The copy may need more blocks than there are.
    pub(super) fn changed(&self, gone: &[Member], entries: &[MemberEntry]) -> Directory {
        let mut new = self.clone();
        if !new.is_regular {
            new.refill(ROOM);
        }
        gone.iter().for_each(|&name| new.set(name, None));
        entries.iter().for_each(|entry| new.set(entry.name(), Some(entry)));
        if new.used() > new.capacity() {
            new.refill(ROOM);
        }
        new
    }

    fn set(&mut self, name: Member, entry: Option<&MemberEntry>) {
        // A damaged directory may have a name twice, in neighbouring blocks.
        let first = self.block_for(name);
        let more = self.blocks[first + 1..].iter().take_while(|block| block[0].name() == name);
        let touched = first..first + 1 + more.count();
        let mut entries = self.blocks[touched.clone()].concat();
        entries.retain(|other| other.name() != name);
        let at = entries.partition_point(|other| other.name() < name);
        entries.splice(at..at, entry.cloned());
        // Names that come in order leave full blocks behind them.
        let is_last = touched.end == self.used() && at + 2 == entries.len();
        let room = match size(&entries) {
            size if size <= ROOM || is_last => ROOM,
            size => ROOM.min((size + LONGEST_ENTRY) / 2),
        };
        self.blocks.splice(touched, filled(&entries, room));
    }

    /// The key and the data of a block.
    pub(super) fn block(&self, index: usize) -> [u8; KEY + DATA] {
        self.blocks.get(index).map_or([0; KEY + DATA], |entries| directory::block_of(entries))
    }

    /// The bytes that are used in the last block.
    pub(super) fn last_bytes(&self) -> usize {
        DATA - ROOM + self.blocks.last().map_or(0, |block| size(block))
    }

    /// The blocks on one of its tracks.
    pub(super) fn blocks_on(&self, track: u32) -> Range<usize> {
        self.tracks.partition_point(|&it| it < track)
            ..self.tracks.partition_point(|&it| it <= track)
    }

    /// The tracks from the first to the last on which the directory differs from `old`, which it was made from.
    pub(super) fn tracks_changed_from(&self, old: &Directory) -> Range<u32> {
        let differs = |&index: &usize| match self.blocks.get(index).zip(old.blocks.get(index)) {
            Some((new, old)) => !Arc::ptr_eq(new, old),
            None => true,
        };
        let blocks = 0..self.used().max(old.used());
        match blocks.clone().find(differs).zip(blocks.rev().find(differs)) {
            Some((first, last)) => self.tracks[first]..self.tracks[last] + 1,
            None => 0..0,
        }
    }
}
