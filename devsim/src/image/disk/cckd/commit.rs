//! Changing a compressed image without ever overwriting what is in use.
//!
//! Writes gather in memory. A commit, under a lock on the file:
//!
//! 1. marks the header's totals as out of date and drops its list of free space, durably;
//! 2. writes the new tracks, and new copies of their level-2 tables, into free space, durably;
//! 3. points the level-1 table at the copies, durably. Each of its entries lies within a sector.
//!
//! Only then is the old space free. Entries that share a sector change in one write. A writer who finds the
//! file as it left it takes the first two steps at once, and keeps clear of the old list meanwhile. At a sync the list and the totals are written anew. We never
//! read them ourselves, so an image whose writer died needs no repair.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::layout::{CckdHeader, FREE_LIST, Level2Entry, NumberFormat, TABLE_TRACKS, Totals};
use super::lookup::Table;
use super::space::FileSpace;
use super::stored::{Codec, Stored};
use super::{Cckd, SPREAD_TRACKS};
use crate::host::Storage;
use crate::model::SECTOR;
use crate::workers::Workers;
use crate::{Access, Error, Flaw, Refusal, Result};

/// The bytes that gather before a commit that nobody asked for.
const PENDING_BYTES: usize = 8 << 20;
/// What a changed track counts for beside its bytes.
const TRACK_BYTES: usize = 256;
/// The tracks that a commit holds packed at once.
const COMMIT_TRACKS: usize = 64;

/// The changes to one track that the file does not have yet.
#[derive(Clone, Default)]
pub(super) struct Pending {
    /// What replaces the file's track.
    pub(super) whole: Option<Arc<Stored>>,
    /// Bytes to be laid over that, in order. They are applied to the track as it is at the commit,
    /// so that other writers' blocks on it are kept.
    pub(super) patches: Vec<(usize, Arc<[u8]>)>,
}

impl Pending {
    pub(super) fn patch(&self, slot: &mut [u8]) {
        for (offset, bytes) in &self.patches {
            slot[*offset..][..bytes.len()].copy_from_slice(bytes);
        }
    }

    /// The track `old` with the patches, as it is to be stored.
    fn merge(&self, codec: Codec, track: u32, old: Arc<Stored>) -> Result<Arc<Stored>, Flaw> {
        if self.patches.is_empty() {
            return Ok(old);
        }
        let mut slot = vec![0; codec.geometry.slot];
        codec.unpack(track, &old, &mut slot)?;
        self.patch(&mut slot);
        codec.pack(track, &slot).map(Arc::new)
    }
}

/// The header that we wrote last, and what is so as long as the file still has that header.
struct Known {
    summary: CckdHeader,
    space: FileSpace,
    /// The bytes that hold the list of free space, if that is in one piece.
    listed: Option<Range<u64>>,
}

/// The number of each level-2 table that has a new copy, and where that is.
type Switches = Vec<(u32, u64)>;

#[derive(Default)]
pub(super) struct State {
    pub(super) pending: BTreeMap<u32, Pending>,
    bytes: usize,
    known: Option<Known>,
    /// Whether we have committed since the last sync.
    unsettled: bool,
    /// Why writes were lost. No later sync may claim that all is well.
    pub(super) failure: Option<String>,
}

/// Joins writes that follow each other in the file.
pub(super) struct Appender {
    file: Arc<dyn Storage>,
    offset: u64,
    bytes: Vec<u8>,
}

impl Appender {
    pub(super) fn new(file: &Arc<dyn Storage>) -> Self {
        Appender { file: file.clone(), offset: 0, bytes: Vec::new() }
    }

    pub(super) fn write(&mut self, numbers: NumberFormat, offset: u64, bytes: &[u8]) -> Result<()> {
        if offset + bytes.len() as u64 >= numbers.all_ones() {
            return Err(Refusal::Full.because(format_args!(
                "{}: this format ends at 4 GB; a .cckd64 or .cfba64 image holds more",
                self.file.path().display()
            )));
        }
        if offset != self.offset + self.bytes.len() as u64 || self.bytes.len() >= 1 << 20 {
            self.flush()?;
            self.offset = offset;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// Writes a track at the offset that `place` finds for its length, and gives its entry.
    pub(super) fn store(
        &mut self,
        numbers: NumberFormat,
        stored: &Stored,
        place: impl FnOnce(u64) -> u64,
    ) -> Result<Level2Entry> {
        match stored {
            Stored::Null(format) => Ok(Level2Entry::null(*format)),
            Stored::Packed(bytes) => {
                let offset = place(bytes.len() as u64);
                let length = bytes.len() as u16;
                self.write(numbers, offset, bytes)?;
                Ok(Level2Entry { offset, length, room: length })
            }
        }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            self.file.write_at(self.offset, &self.bytes)?;
        }
        if self.bytes.len() >= 256 << 10 {
            self.file.start_writeback(self.offset, self.bytes.len() as u64);
        }
        self.bytes.clear();
        Ok(())
    }
}

impl Cckd {
    pub(super) fn add(&self, changes: Vec<(u32, Pending)>) -> Result<()> {
        let state = &mut *self.state.lock();
        for (track, change) in changes {
            state.bytes +=
                TRACK_BYTES + change.patches.iter().map(|(_, bytes)| bytes.len()).sum::<usize>();
            if let Some(Stored::Packed(bytes)) = change.whole.as_deref() {
                state.bytes += bytes.len();
            }
            let pending = state.pending.entry(track).or_default();
            if change.whole.is_some() {
                *pending = change;
                continue;
            }
            for (offset, bytes) in change.patches {
                // A block that is written again and again is kept once.
                pending.patches.retain(|(at, old)| (*at, old.len()) != (offset, bytes.len()));
                pending.patches.push((offset, bytes));
            }
        }
        if state.bytes >= PENDING_BYTES { self.flush(state, false) } else { Ok(()) }
    }

    /// Commits what is pending and, if `settle`, leaves the header up to date.
    pub(super) fn flush(&self, state: &mut State, settle: bool) -> Result<()> {
        let pending: Vec<_> = std::mem::take(&mut state.pending).into_iter().collect();
        state.bytes = 0;
        if let Some(failure) = &state.failure {
            let place = format!("the volume in {}", self.file.path().display());
            let what = format!("an earlier write was lost: {failure}");
            return Err(Error::Device { place, what });
        } else if pending.is_empty() && !state.unsettled {
            return Ok(());
        }
        let mut attempt = || {
            let _lock = self.lock(Access::Write)?;
            let (mut summary, mut space, old_list) =
                self.begin(state.known.take(), !pending.is_empty())?;
            let mut listed = None;
            if !pending.is_empty() {
                let (switches, freed) = self.write_tracks(&summary, &mut space, &pending)?;
                space.give(old_list);
                // What is free before the switch and after it can take the list at the same time.
                let unused: Vec<_> = space.gaps().collect();
                freed.into_iter().for_each(|bytes| space.give(bytes));
                if settle {
                    listed = self.write_list(summary.numbers, &space, &unused)?;
                }
                self.switch_tables(summary.numbers, &switches)?;
            }
            if settle {
                if listed.is_none() {
                    listed = self.list_free_space(summary.numbers, &space)?;
                }
                summary.set_totals(totals(&space, listed.as_ref()));
            }
            summary.write(&*self.file)?;
            if settle && self.file.len()? > space.end {
                self.file.resize(space.end)?;
            }
            state.known = Some(Known { summary, space, listed });
            state.unsettled = !settle;
            Ok(())
        };
        attempt().inspect_err(|error: &Error| state.failure = Some(error.to_string()))
    }

    /// Marks the header, and gives it with the free space. With them come the bytes of the old list, which are
    /// not free until the mark is durable. Only a caller who `will_sync` gets any.
    fn begin(
        &self,
        known: Option<Known>,
        will_sync: bool,
    ) -> Result<(CckdHeader, FileSpace, Range<u64>)> {
        let mut summary = CckdHeader::read(&*self.file, self.format)?;
        self.refuse_if_open(&summary)?;
        let known = known.filter(|known| known.summary == summary);
        let marked_by_us = known.is_some() && summary.totals().used == 0;
        let old_list = known.as_ref().and_then(|known| known.listed.clone()).filter(|_| will_sync);
        let mut space = match known {
            Some(known) => known.space,
            None => {
                let mut first = None;
                let space = self.survey(&summary, &mut |error| _ = first.get_or_insert(error))?;
                first.map_or(Ok(space), Err)?
            }
        };
        summary.set_totals(Totals { size: space.end, ..Totals::default() });
        summary.write(&*self.file)?;
        // This also makes durable the tables of a writer that died, before their old space is reused.
        if !marked_by_us && old_list.is_none() {
            self.file.sync()?;
        }
        let old_list = old_list.unwrap_or_default();
        space.reserve(old_list.clone());
        Ok((summary, space, old_list))
    }

    /// Writes tracks and copies of their tables, durably. Gives the copies, and the space that they will free.
    fn write_tracks(
        &self,
        summary: &CckdHeader,
        space: &mut FileSpace,
        pending: &[(u32, Pending)],
    ) -> Result<(Switches, Vec<Range<u64>>)> {
        let numbers = summary.numbers;
        let mut out = Appender::new(&self.file);
        let mut freed = Vec::<Range<u64>>::new();
        let mut switches = Vec::new();
        for changes in pending.chunk_by(|a, b| a.0 / TABLE_TRACKS == b.0 / TABLE_TRACKS) {
            let mut entries = match self.table_of(summary, changes[0].0)? {
                Table::Uniform(entry) => vec![entry; TABLE_TRACKS as usize],
                Table::At(old) => {
                    freed.push(old..old + numbers.table_length());
                    let entries = numbers.read_table(&*self.file, old)?;
                    entries.into_iter().map(|entry| self.resolve(numbers, entry)).collect()
                }
            };
            for changes in changes.chunks(COMMIT_TRACKS) {
                let mut merged = self.merge(summary, changes)?;
                for &(track, _) in changes {
                    let stored =
                        merged.take().expect("one for each").map_err(self.flawed(track))?;
                    let new = out.store(numbers, &stored, |length| space.take(length))?;
                    let old = std::mem::replace(&mut entries[(track % TABLE_TRACKS) as usize], new);
                    if old.offset != 0 {
                        freed.push(old.offset..old.offset + u64::from(old.room.max(old.length)));
                        space.embedded -= u64::from(old.room.saturating_sub(old.length));
                    }
                }
            }
            let table = space.take(numbers.table_length());
            out.write(numbers, table, &numbers.table(&entries))?;
            switches.push((changes[0].0 / TABLE_TRACKS, table));
        }
        out.flush()?;
        self.file.sync()?;
        Ok((switches, freed))
    }

    /// Points the level-1 table at the copies, durably.
    fn switch_tables(&self, numbers: NumberFormat, switches: &Switches) -> Result<()> {
        let sector = |number| numbers.level_1(number) / SECTOR as u64;
        for switches in switches.chunk_by(|a, b| sector(a.0) == sector(b.0)) {
            let first = switches[0].0;
            let last = switches[switches.len() - 1].0;
            let at = numbers.level_1(first);
            let mut tables = numbers.read_words(&*self.file, at, (last - first + 1) as usize)?;
            switches.iter().for_each(|&(number, table)| tables[(number - first) as usize] = table);
            self.file.write_at(at, &numbers.words(&tables))?;
        }
        self.file.sync()
    }

    /// Starts to work out how each changed track is to be stored.
    fn merge(
        &self,
        summary: &CckdHeader,
        changes: &[(u32, Pending)],
    ) -> Result<Workers<Result<Arc<Stored>, Flaw>>> {
        let patched = changes.iter().filter(|(_, change)| !change.patches.is_empty()).count();
        let codec = self.codec;
        let mut merged = Workers::default();
        for (track, change) in changes.iter().cloned() {
            let old = match change.whole.clone() {
                Some(whole) => whole,
                None => Arc::new(self.stored(summary, track)?.expect("no shadow file is written")),
            };
            merged.give_if(patched >= SPREAD_TRACKS, move || change.merge(codec, track, old));
        }
        Ok(merged)
    }

    /// Writes the list that Hercules allocates from into the first of the gaps `homes` that holds it, and says
    /// where. Without free space it takes no bytes.
    fn write_list(
        &self,
        numbers: NumberFormat,
        space: &FileSpace,
        homes: &[Range<u64>],
    ) -> Result<Option<Range<u64>>> {
        let gaps = space.listed_gaps();
        if gaps.is_empty() {
            return Ok(Some(0..0));
        }
        let mut list = FREE_LIST.to_vec();
        list.resize(numbers.entry_length(), 0);
        list.extend(numbers.words(gaps.as_flattened()));
        let holds =
            |gap: &&Range<u64>| gap.end <= space.end && gap.end - gap.start >= list.len() as u64;
        let Some(&Range { start, .. }) = homes.iter().find(holds) else { return Ok(None) };
        self.file.write_at(start, &list)?;
        Ok(Some(start..start + list.len() as u64))
    }

    /// Writes the list of free space into any gap, durably.
    fn list_free_space(
        &self,
        numbers: NumberFormat,
        space: &FileSpace,
    ) -> Result<Option<Range<u64>>> {
        let listed = self.write_list(numbers, space, &Vec::from_iter(space.gaps()))?;
        if listed.is_none() {
            // The older form, for when no gap holds the list: each gap leads to the next.
            let gaps = space.listed_gaps();
            for (index, &[start, length]) in gaps.iter().enumerate() {
                let next = gaps.get(index + 1).map_or(0, |gap| gap[0]);
                self.file.write_at(start, &numbers.words(&[next, length]))?;
            }
        }
        if listed != Some(0..0) {
            self.file.sync()?;
        }
        Ok(listed)
    }
}

/// The totals that go with the free space, whose list is in the bytes `listed` or else in the older form.
fn totals(space: &FileSpace, listed: Option<&Range<u64>>) -> Totals {
    let gaps = space.listed_gaps();
    let free = space.gaps().map(|gap| gap.end - gap.start).sum::<u64>() + space.embedded;
    Totals {
        size: space.end,
        used: space.end - free,
        first_free: listed.map(|list| list.start).or(gaps.first().map(|gap| gap[0])).unwrap_or(0),
        free,
        largest_free: gaps.iter().map(|gap| gap[1]).max().unwrap_or(0),
        free_count: gaps.len() as u64,
        embedded: space.embedded,
    }
}
