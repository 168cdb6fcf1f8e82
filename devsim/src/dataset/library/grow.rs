//! Making room in a library: by more tracks, by compressing it, and by a larger directory.
//!
//! Members move in one of two ways. *Rebuilding* copies them all to other tracks, which then take the place of
//! the library's. Moving them *in place* needs little free space, but no reader may have the library open. It
//! takes several steps, each of which copies members to where nothing lives and then changes the directory.
//! So a crash leaves every member whole in both.

use std::collections::VecDeque;

use super::blocks::Directory;
use super::chosen::{Chosen, families};
use super::switch::TrackChange;
use super::update::{LibraryUpdate, lengths_of};
use crate::dataset::directory::{DATA, KEY, MemberEntry, ROOM};
use crate::dataset::extent_reader::ExtentReader;
use crate::dataset::extent_writer::tracks_for_library;
use crate::dataset::source::BlockSource;
use crate::host::Scope;
use crate::volume::Ttr;
use crate::{Access, Error, Member, Refusal, Result};

/// How many times the blocks that it needs a full directory grows to.
const DIRECTORY_GROWTH: usize = 3;

/// A member and its aliases, which are yet to be moved.
struct Family {
    /// The names, with the member's first.
    names: Vec<Member>,
    lengths: Vec<u16>,
    /// Whether the family has been moved to the end, to leave a hole for others.
    has_given_way: bool,
}

impl LibraryUpdate {
    fn full(&self, why: &str) -> Error {
        let place = self.entry().place();
        let tracks = self.entry().tracks();
        Refusal::Full.because(format_args!("{place} is out of space at {tracks} tracks: {why}"))
    }

    /// Whether a reader may have an older directory, and so may still read the space of removed members.
    fn is_read(&self) -> Result<bool> {
        self.writer.allocation.claims.is_read(self.directory.library.extents())
    }

    /// Where a member's end-of-file record is.
    fn end_of(&self, member: &MemberEntry) -> Result<Ttr> {
        let mut reader =
            ExtentReader::of_member(self.writer.allocation.disk(), self.entry(), member)?;
        reader.skip(u64::MAX).map(|_| reader.end_of_file())
    }

    /// Moves the writer behind all members.
    fn go_to_end(&mut self) -> Result<()> {
        // The entry in the VTOC may lag behind the directory.
        if self.directory.last_track.is_none() {
            let last = self.directory.entries().max_by_key(|member| member.start());
            let end = last.map_or(Ok(self.directory.end), |member| self.end_of(member))?;
            self.directory.last_track = Some(end.max(self.directory.end).track);
        }
        let track = self.entry().last_block().track.max(self.directory.last_track.unwrap_or(0));
        if track < self.entry().tracks() {
            return self.writer.start_member_after(Ttr { track, record: u8::MAX });
        }
        self.writer.start_on_track(self.entry().tracks());
        Ok(())
    }

    /// Takes tracks until records of these lengths fit where the writer is, and says whether they do. Enough
    /// must be left, in the library or on its volume, to change the directory safely. Or else a library that
    /// has filled its volume could lose no member.
    fn extend(&mut self, lengths: &[u16]) -> Result<bool> {
        let used = self.writer.last_track_for(lengths) + 1;
        let allocation = &mut self.writer.allocation;
        let needs_none =
            allocation.disk().format().is_compressed() || self.directory.capacity() == 1;
        let spare = if needs_none { 0 } else { self.directory.end.track + 1 };
        Ok(allocation.grow_to(used)?
            && (used + spare <= allocation.entry.tracks()
                || spare <= allocation.free_tracks()?
                || allocation.grow_to(used + spare)?))
    }

    /// Whether records of these lengths fit where the writer is, in the tracks that the library has.
    pub(super) fn fits(&mut self, lengths: &[u16]) -> Result<bool> {
        Ok(self.writer.last_track_for(lengths) < self.entry().tracks() && self.extend(lengths)?)
    }

    /// Moves the writer to where records of these lengths have room.
    pub(super) fn make_room(&mut self, lengths: &[u16]) -> Result<()> {
        self.go_to_end()?;
        let tracks = self.entry().tracks();
        if self.fits(lengths)?
            || !self.is_read()? && self.use_dead_space(lengths)?
            || self.entry().secondary().is_some() && self.extend(lengths)?
        {
            return Ok(());
        }
        let blocks = self.directory.capacity();
        let needed = self.tracks_if_compressed(blocks, lengths);
        // Compressing a library that is nearly full would soon be needed again.
        if !needed.as_ref().is_ok_and(|&needed| needed <= tracks - tracks / 8)
            && self.extend(lengths)?
        {
            return Ok(());
        }
        let needed = needed?;
        let most = self.entry().tracks() + self.writer.allocation.free_tracks()?;
        if needed <= most && !self.rebuild(blocks, needed)? && !self.is_read()? {
            self.compress_in_place()?;
        }
        self.go_to_end()?;
        match self.extend(lengths)? {
            true => Ok(()),
            false if needed <= most && self.is_read()? => Err(self.full(
                "the volume has too little free space to compress it while it is being read",
            )),
            false => Err(self.full("the volume has too little free space")),
        }
    }

    /// Enlarges the directory, if it has no room for this change.
    pub(super) fn make_room_in_directory(
        &mut self,
        gone: &[Member],
        entries: &[MemberEntry],
    ) -> Result<()> {
        let needed = self.directory.changed(gone, entries).used();
        let had = self.directory.capacity();
        if needed <= had {
            return Ok(());
        }
        let per_track =
            self.writer.allocation.disk().device().counted_records(KEY as u32, DATA as u32);
        for wanted in [DIRECTORY_GROWTH * needed, needed] {
            // The directory fills whole tracks, with its end-of-file record.
            let tracks = (wanted as u32 + 1).div_ceil(per_track);
            let size = (tracks, (tracks * per_track - 1) as usize);
            // MVS searches for a name only in the first extent.
            let stays_in_first = self.entry().extents()[0].len() >= tracks as usize;
            if stays_in_first && self.widen_directory(size)?
                || self.rebuild(size.1, self.tracks_if_compressed(size.1, &[])?)?
                || self.widen_directory(size)?
            {
                return Ok(());
            }
        }
        Err(self.full(&format!(
            "the directory is full, with {had} blocks, and the volume has too little free space for a larger one"
        )))
    }

    /// The tracks that so many directory blocks, all members and then records of these lengths would take.
    fn tracks_if_compressed(&self, blocks: usize, more: &[u16]) -> Result<u32> {
        self.require_movable()?;
        let entries = self.directory.entries().cloned().collect();
        let mut lengths = lengths_of(&Chosen { source: &self.reader(), entries })?;
        lengths.extend_from_slice(more);
        let directory = std::iter::repeat_n((KEY, DATA), blocks).chain([(0, 0)]);
        let records = directory.chain(lengths.into_iter().map(|length| (0, length.into())));
        Ok(tracks_for_library(self.writer.allocation.disk(), records))
    }

    fn require_movable(&self) -> Result<()> {
        let why = "its members must not be moved (DSORG=POU)";
        if self.entry().is_unmovable() { Err(self.full(why)) } else { Ok(()) }
    }

    /// Rebuilds the library with so many directory blocks, if the volume has the tracks that are `needed`.
    fn rebuild(&mut self, blocks: usize, needed: u32) -> Result<bool> {
        let old = self.reader();
        let disk = self.writer.allocation.disk().clone();
        if !self.writer.allocation.move_away(needed)? {
            return Ok(false);
        }
        let members = Chosen { source: &old, entries: self.directory.entries().cloned().collect() };
        self.writer.start_on_track(0);
        self.directory = self.writer.write_library(blocks, &members)?;
        let _change = disk.change_locks()?.take(Scope::Volume)?;
        let _lock = disk.lock_directory(self.entry().name(), Access::Write)?;
        self.writer.allocation.publish()?;
        self.writer.allocation.claims.release_tracks();
        Ok(true)
    }

    /// The families that start before `track`, in the order in which they lie.
    fn families_before(&self, track: u32) -> Result<VecDeque<Family>> {
        let source = &self.reader();
        let entries = self.directory.entries().cloned().collect();
        let family = |entries: Vec<MemberEntry>| {
            let names = entries.iter().map(MemberEntry::name).collect();
            let lengths = lengths_of(&Chosen { source, entries })?;
            Ok(Family { names, lengths, has_given_way: false })
        };
        let before = families(source, entries, |entry| entry.start().track < track);
        before.into_iter().map(family).collect()
    }

    fn head(&self, family: &Family) -> &MemberEntry {
        self.directory.get(family.names[0]).expect("moving keeps every name")
    }

    /// Copies `families` to where the writer is, and changes their entries. Gives their last record.
    fn move_here(&mut self, families: &[Family]) -> Result<Ttr> {
        let names = families.iter().flat_map(|family| &family.names);
        let entries = names.filter_map(|&name| self.directory.get(name)).cloned().collect();
        self.write_here(&Chosen { source: &self.reader(), entries })?;
        Ok(self.writer.last_record())
    }

    /// Moves `families` to the end, but not before `track`. Says whether there was room.
    fn move_to_end(&mut self, families: &[Family], track: u32) -> Result<bool> {
        self.go_to_end()?;
        if self.writer.last_record().track < track {
            self.writer.start_on_track(track);
        }
        let lengths: Vec<_> = families.iter().flat_map(|family| &family.lengths).copied().collect();
        let has_room = self.extend(&lengths)?;
        if has_room {
            self.move_here(families)?;
        }
        Ok(has_room)
    }

    /// Gives the directory the library's first `tracks`, with so many blocks. Says whether that could be done.
    fn widen_directory(&mut self, (tracks, blocks): (u32, usize)) -> Result<bool> {
        self.require_movable()?;
        if self.is_read()? {
            return Ok(false);
        }
        for is_compressed in [false, true] {
            let in_the_way = Vec::from(self.families_before(tracks)?);
            if in_the_way.is_empty() || self.move_to_end(&in_the_way, tracks)? {
                break;
            } else if is_compressed {
                return Ok(false);
            }
            self.compress_in_place()?;
        }
        // A reader who has come since may have the directory from before that move.
        if self.is_read()? || !self.writer.allocation.grow_to(tracks)? {
            return Ok(false);
        }
        let mut new = self.directory.clone();
        new.refill(if DIRECTORY_GROWTH * new.used() <= blocks { ROOM * 2 / 3 } else { ROOM });
        let allocation = &mut self.writer.allocation;
        if allocation.entry.last_block().track < tracks {
            let record = ((blocks + 1) / tracks as usize) as u8;
            allocation.entry.set_end(Ttr { track: tracks - 1, record }, 0);
        }
        allocation.entry.set_directory_bytes(new.last_bytes());
        TrackChange::of_directory(allocation, &new, (tracks, blocks))?
            .switch(allocation, &self.directory.library)?;
        allocation.claims.release_tracks();
        self.directory = Directory::read(allocation.disk(), &allocation.entry)?;
        Ok(true)
    }

    /// Moves the members towards the directory, as far as holes and free tracks allow and until a reader comes.
    fn compress_in_place(&mut self) -> Result<()> {
        let mut waiting = self.families_before(u32::MAX)?;
        let mut end = self.directory.end;
        while let Some(next) = waiting.front() {
            if self.is_read()? {
                return Ok(());
            }
            let start = self.head(next).start();
            self.writer.start_member_after(end)?;
            let records = waiting.iter().flat_map(|family| &family.lengths).copied();
            let fitting: Vec<_> =
                self.writer.tracks_for(records).take_while(|&track| track < start.track).collect();
            let ends = waiting.iter().scan(0, |records, family| {
                *records += family.lengths.len();
                Some(*records)
            });
            if let Some((last, records)) =
                ends.take_while(|&records| records <= fitting.len()).enumerate().last()
            {
                self.writer.clear_hole(end, fitting[records - 1])?;
                end = self.move_here(&Vec::from_iter(waiting.drain(..=last)))?;
                continue;
            }
            let follows = fitting.is_empty()
                && (start.record == 1
                    || start.track == end.track && start.record - 1 <= end.record);
            if !follows && !next.has_given_way {
                // Whatever starts on its track gives way with it, since only whole tracks make a hole.
                let shares_track = |it: &&Family| self.head(it).start().track == start.track;
                let count = waiting.iter().take_while(shares_track).count();
                if self.move_to_end(&waiting.make_contiguous()[..count], 0)? {
                    waiting.iter_mut().take(count).for_each(|family| family.has_given_way = true);
                    waiting.rotate_left(count);
                    continue;
                }
            }
            end = end.max(self.end_of(self.head(&waiting[0]))?);
            waiting.pop_front();
        }
        if self.is_read()? { Ok(()) } else { self.move_end_back(end) }
    }
}
