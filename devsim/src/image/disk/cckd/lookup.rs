//! Finding a track through the tables.
//!
//! They are read from the file for each access, so other processes' changes are seen at once.
//! Readers take no lock: a writer changes the header before and after it changes the tables, and a
//! read during which the header changed is done again.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Cckd;
use super::commit::Pending;
use super::layout::{CckdHeader, LEVEL_1, Level2Entry, NumberFormat, TABLE_TRACKS};
use super::stored::{END_OF_FILE, Stored};
use crate::{Access, Flaw, Result};

/// The unpacked tracks that are kept for reads of single blocks.
const CACHED_TRACKS: usize = 16;

/// Tracks as they were under one header.
#[derive(Default)]
pub(super) struct Cache {
    summary: Option<CckdHeader>,
    tracks: VecDeque<(u32, Arc<Vec<u8>>)>,
}

/// What a level-1 entry says of its tracks.
pub(super) enum Table {
    /// The offset of the tracks' level-2 table.
    At(u64),
    /// The entry that stands for each of the tracks, which have no table.
    Uniform(Level2Entry),
}

impl Cckd {
    /// Runs `read` on one state of the file.
    pub(super) fn consistently<T>(
        &self,
        mut read: impl FnMut(&CckdHeader) -> Result<T>,
    ) -> Result<T> {
        let summary = CckdHeader::read(&*self.file, self.format)?;
        if let Ok(done) = read(&summary)
            && CckdHeader::read(&*self.file, self.format)? == summary
        {
            return Ok(done);
        }
        // A file system without locks has no writers of ours either.
        let _lock = self.lock(Access::Read);
        read(&CckdHeader::read(&*self.file, self.format)?)
    }

    /// What `entry` means in this file. An offset of all ones leaves a track to the file below.
    /// A base image has none, and there Hercules reads a null track of format 0, whatever the
    /// entry's length and the header's null format are.
    pub(super) fn resolve(&self, numbers: NumberFormat, entry: Level2Entry) -> Level2Entry {
        match entry.offset == numbers.all_ones() && self.below.is_none() {
            true => Level2Entry::null(END_OF_FILE),
            false => entry,
        }
    }

    /// The level-2 table that `track` belongs to.
    pub(super) fn table_of(&self, summary: &CckdHeader, track: u32) -> Result<Table> {
        let numbers = summary.numbers;
        let at = numbers.level_1(track / TABLE_TRACKS);
        let word = self.fetch(track, "its level-1 entry", at, numbers.word)?;
        Ok(match numbers.get(&word) {
            0 => Table::Uniform(Level2Entry::null(summary.null_format())),
            offset if offset == numbers.all_ones() => {
                Table::Uniform(self.resolve(numbers, Level2Entry { offset, length: 0, room: 0 }))
            }
            offset => Table::At(offset),
        })
    }

    fn fetch(&self, track: u32, what: &str, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let found = if offset < LEVEL_1 {
            "the file's headers there".to_owned()
        } else if self.file.read_at(offset, &mut bytes)? < length {
            format!("the end of the file at {}", self.file.len()?)
        } else {
            return Ok(bytes);
        };
        let expected = format_args!("{what} of {length} bytes at offset {offset}");
        Err(self.flawed(track)(Flaw::new(expected, found)))
    }

    /// A track as the file has it; `None` if a shadow file leaves it to the file below.
    pub(super) fn stored(&self, summary: &CckdHeader, track: u32) -> Result<Option<Stored>> {
        let numbers = summary.numbers;
        let entry = match self.table_of(summary, track)? {
            Table::Uniform(entry) => entry,
            Table::At(table) => {
                let length = numbers.entry_length();
                let at = table.saturating_add(u64::from(track % TABLE_TRACKS) * length as u64);
                let bytes = self.fetch(track, "its level-2 entry", at, length)?;
                self.resolve(numbers, numbers.entry(&bytes))
            }
        };
        Ok(match entry.offset {
            0 => Some(Stored::Null(entry.length.min(255) as u8)),
            offset if offset == numbers.all_ones() => None,
            offset => {
                let bytes = self.fetch(track, "a stored track", offset, entry.length.into())?;
                Some(Stored::Packed(bytes))
            }
        })
    }

    /// Fills `slot` with a track, as it is after our own `pending` writes.
    pub(super) fn load(
        &self,
        summary: &CckdHeader,
        track: u32,
        pending: Option<&Pending>,
        slot: &mut [u8],
    ) -> Result<()> {
        let unpack = |stored: &Stored, slot: &mut [u8]| {
            self.codec.unpack(track, stored, slot).map_err(self.flawed(track))
        };
        match pending.and_then(|pending| pending.whole.as_deref()) {
            Some(whole) => unpack(whole, slot)?,
            None => match self.stored(summary, track)? {
                Some(stored) => unpack(&stored, slot)?,
                None => {
                    let below = self.below.as_ref().expect("a shadow");
                    below.read(self.codec.geometry.offset(track), slot)?;
                }
            },
        }
        if let Some(pending) = pending {
            pending.patch(slot);
        }
        Ok(())
    }

    /// Loads a track through the cache, for a read of a part of it, which others are likely to follow.
    pub(super) fn load_cached(
        &self,
        summary: &CckdHeader,
        track: u32,
        pending: Option<&Pending>,
    ) -> Result<Arc<Vec<u8>>> {
        // Hercules changes tracks without changing the header, and a shadow's header says nothing of the base.
        let cacheable = pending.is_none() && !summary.is_open() && self.below.is_none();
        let cache = self.cache.lock();
        let valid = cacheable && cache.summary.as_ref() == Some(summary);
        if let Some((_, slot)) = cache.tracks.iter().find(|cached| valid && cached.0 == track) {
            return Ok(slot.clone());
        }
        drop(cache);
        let mut slot = vec![0; self.codec.geometry.slot];
        self.load(summary, track, pending, &mut slot)?;
        let slot = Arc::new(slot);
        let mut cache = self.cache.lock();
        if cacheable {
            if cache.summary.as_ref() != Some(summary) {
                *cache = Cache { summary: Some(summary.clone()), tracks: VecDeque::new() };
            }
            cache.tracks.truncate(CACHED_TRACKS - 1);
            cache.tracks.push_front((track, slot.clone()));
        }
        Ok(slot)
    }
}
