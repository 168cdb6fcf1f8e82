//! Writing the records of a library: its directory, and members at its end or in a hole.

use super::{ExtentWriter, Fill, Switch};
use crate::Result;
use crate::model::{END, runs};
use crate::volume::{DiskVolume, Ttr};

/// The track on which each record would lie, by the lengths of its key and data, behind `fill` of `track`.
fn tracks_behind(
    disk: &DiskVolume,
    start: (u32, Fill),
    records: impl Iterator<Item = (usize, usize)>,
) -> impl Iterator<Item = u32> {
    records.scan(start, |(track, fill), (keylen, datalen)| {
        if !fill.takes(disk, keylen, datalen) {
            (*track, *fill) = (*track + 1, Fill::EMPTY);
        }
        fill.records += 1;
        fill.offset += crate::model::COUNT + keylen + datalen;
        fill.spent += disk.device().capacity.cost(keylen as u32, datalen as u32);
        Some(*track)
    })
}

/// The tracks that a library takes with keys and data of these lengths.
pub(in crate::dataset) fn tracks_for_library(
    disk: &DiskVolume,
    records: impl Iterator<Item = (usize, usize)>,
) -> u32 {
    tracks_behind(disk, (0, Fill::EMPTY), records).last().map_or(0, |last| last + 1)
}

impl ExtentWriter {
    /// Goes on after the records `passed`, or on the next track if a member could not be switched in there.
    pub(in crate::dataset) fn start_member_after(&mut self, passed: Ttr) -> Result<()> {
        self.resume(passed)?;
        let last = (self.at, self.last.1);
        // The switch of a member replaces only the end marker.
        if self.disk().atomic_from(self.offset()) < END.len() {
            self.start_on_track(self.at.track + 1);
        }
        self.last = last;
        Ok(())
    }

    /// Goes on at the start of a track that nothing leads to.
    pub(in crate::dataset) fn start_on_track(&mut self, track: u32) {
        self.at = Ttr { track, record: 0 };
        self.spent = 0;
        self.switch = None;
        self.batch = Vec::new();
        self.last = (self.at, 0);
    }

    /// The record that was written last, or behind which the writer started.
    pub(in crate::dataset) fn last_record(&self) -> Ttr {
        self.last.0
    }

    /// Makes the [last record](Self::last_record) the end of the data set in its entry.
    pub(in crate::dataset) fn set_end(&mut self) {
        self.allocation.entry.set_end(self.last.0, self.last.1);
    }

    /// Drops the records behind the one at which the writer started from that track. If it started on a new
    /// track, nothing is dropped.
    pub(in crate::dataset) fn cut_track(&mut self) -> Result<()> {
        let disk = self.disk().clone();
        let Some(Switch { track, offset, .. }) = self.switch else { return Ok(()) };
        let track = runs::locate(self.allocation.entry.extents(), track).expect("read before");
        disk.write_at(disk.geometry.offset(track) + offset as u64, &END)
    }

    /// The track on which each record of these lengths would lie.
    pub(in crate::dataset) fn tracks_for(
        &self,
        lengths: impl Iterator<Item = u16>,
    ) -> impl Iterator<Item = u32> {
        let records = lengths.map(|length| (0, length.into()));
        tracks_behind(self.disk(), (self.at.track, self.fill()), records)
    }

    /// The track on which the last record of these lengths would lie.
    pub(in crate::dataset) fn last_track_for(&self, lengths: &[u16]) -> u32 {
        self.tracks_for(lengths.iter().copied()).last().unwrap_or(self.at.track)
    }

    /// Writes what is left of members. They are whole on the disk after its next sync, and the entry is to be
    /// published after that. Behind a hole, the library's end stays where it is.
    pub(in crate::dataset) fn end_members(&mut self) -> Result<()> {
        let switch = self.write_out(false, false)?;
        let fronts = self.fronts.take();
        if fronts.is_none() {
            self.set_end();
        }
        // A compressed image takes a track whole or not at all.
        if !self.disk().format().is_compressed() {
            self.disk().sync()?;
        }
        let mut switches = fronts.into_iter().flatten().chain(switch);
        switches.try_for_each(|(offset, bytes)| self.disk().write_at(offset, &bytes))
    }
}
