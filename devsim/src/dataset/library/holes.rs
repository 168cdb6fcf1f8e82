//! Using again the space of members that were replaced or removed, without moving any other.
//!
//! If the library has no room at its end, the end is first moved back over dead members. Failing that, new
//! members go into a *hole*: the rest of a track behind a live member, and the dead tracks that follow.

use std::ops::Range;

use super::spool::total;
use super::update::LibraryUpdate;
use crate::Result;
use crate::dataset::directory_reader::records_before;
use crate::dataset::extent_reader::ExtentReader;
use crate::dataset::extent_writer::ExtentWriter;
use crate::dataset::source::BlockSource;
use crate::model::runs;
use crate::volume::Ttr;

impl LibraryUpdate {
    /// Moves the writer, which is at the end, to dead space that has room for records of these lengths. Says
    /// whether there is any. If not, the writer is at the end again.
    pub(super) fn use_dead_space(&mut self, lengths: &[u16]) -> Result<bool> {
        let mut holes = Holes::of(self)?;
        let mut end = self.writer.last_record();
        if let Some(last) = holes.last_live().filter(|last| *last < end) {
            self.move_end_back(last)?;
            end = last;
        }
        if self.fits(lengths)? {
            return Ok(true);
        }
        let writer = &mut self.writer;
        let least = (total(lengths) / writer.allocation.disk().slot_len() as u64) as u32;
        while let Some(hole) = holes.next(least) {
            writer.start_member_after(hole.start)?;
            let last = writer.last_track_for(lengths);
            if last < hole.end.track {
                return writer.clear_hole(hole.start, last).map(|()| true);
            }
        }
        writer.start_member_after(end).map(|()| false)
    }

    /// Makes the record `last` the library's last, durably, and goes on behind it.
    pub(super) fn move_end_back(&mut self, last: Ttr) -> Result<()> {
        self.writer.start_member_after(last)?;
        self.writer.set_end();
        self.writer.allocation.publish()?;
        self.directory.library.clone_from(&self.writer.allocation.entry);
        self.directory.last_track = Some(last.track);
        self.writer.cut_track()?;
        self.writer.allocation.disk().sync()
    }
}

/// Finds where a library's live records end. Next to a member that cannot be read, nothing is dead.
struct Holes {
    reader: ExtentReader,
    /// The end of the directory.
    first: Ttr,
    /// The records before each member, in order.
    starts: Vec<Ttr>,
    /// The member before which the next hole is looked for.
    next: usize,
}

impl Holes {
    fn of(LibraryUpdate { writer, directory }: &LibraryUpdate) -> Result<Holes> {
        let allocation = &writer.allocation;
        let entry = &writer.allocation.entry;
        let starts = directory.entries().map(|member| records_before(entry, member));
        let mut starts: Vec<_> = starts.flatten().collect();
        starts.sort_unstable();
        starts.dedup();
        let reader = ExtentReader::new(&allocation.disk().untimed(), entry, Ttr::default())?;
        Ok(Holes { reader, first: directory.end, starts, next: 0 })
    }

    /// The last live record that starts before the member `index`.
    fn end_before(&mut self, index: usize) -> Option<Ttr> {
        let Some(&start) = self.starts[..index].last() else { return Some(self.first) };
        self.reader.restart(start);
        self.reader.skip(u64::MAX).ok()?;
        Some(self.reader.end_of_file().max(self.first))
    }

    fn last_live(&mut self) -> Option<Ttr> {
        self.end_before(self.starts.len())
    }

    /// The next hole that touches more than `least` tracks, from the live record before it to the next.
    fn next(&mut self, least: u32) -> Option<Range<Ttr>> {
        while let Some(&end) = self.starts.get(self.next) {
            let before = self.starts[..self.next].last().map_or(0, |start| start.track);
            self.next += 1;
            if end.track - before > least
                && let Some(start) = self.end_before(self.next - 1)
                && end.track.saturating_sub(start.track) > least
            {
                return Some(start..end);
            }
        }
        None
    }
}

impl ExtentWriter {
    /// Empties the hole behind the record `start`, where the writer is, as far as the track `last`. Each track
    /// is cut short by a write within one sector, and later gets its records by another.
    pub(super) fn clear_hole(&mut self, start: Ttr, last: u32) -> Result<()> {
        self.cut_track()?;
        let disk = self.allocation.disk().clone();
        for track in
            runs::slice(self.allocation.entry.extents(), start.track + 1..last + 1).flatten()
        {
            let empty = crate::model::track::build(disk.geometry.cchh(track), []);
            disk.write_at(disk.geometry.offset(track), &empty)?;
        }
        self.fronts = Some(Vec::new());
        disk.sync()
    }
}
