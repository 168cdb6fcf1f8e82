//! Tracks whose writing was cut short, in space that no data reaches.
//!
//! A write to a plain image is not atomic, so an interrupted job may leave half of a track there. That is
//! no damage: nothing leads to the track, and the next data set writes it anew.

use std::ops::Range;

use zerocopy::FromBytes;

use super::DiskVolume;
use super::vtoc::Dsorg;
use crate::device::DiskUnit;
use crate::image::DiskFormat;
use crate::model::{Count, FIRST_RECORD, runs, track};

/// The tracks of a volume that no data reaches, in order.
pub(crate) struct UnusedTracks(Vec<Range<u32>>);

impl UnusedTracks {
    /// Finds those tracks on `disk`. A volume without a sound VTOC has none that are known.
    pub(crate) fn of(disk: &DiskVolume) -> Self {
        let is_plain_ckd = disk.format() == DiskFormat::Ckd;
        let vtoc = is_plain_ckd.then(|| disk.untimed().vtoc().ok().flatten()).flatten();
        let sound = vtoc.filter(|it| it.faults().is_empty());
        let Some(vtoc) = sound else { return UnusedTracks(Vec::new()) };
        let mut tracks = vtoc.free();
        let has_an_end = |dsorg| matches!(dsorg, Dsorg::Ps | Dsorg::Po);
        for set in vtoc.datasets().iter().filter(|set| set.is_ours() && has_an_end(set.dsorg())) {
            tracks.extend(runs::slice(set.extents(), set.used_tracks().max(1)..u32::MAX));
        }
        tracks.sort_unstable_by_key(|run| run.start);
        UnusedTracks(tracks)
    }

    /// Whether no data reaches `track`, and its `slot` starts as a written track does but does not end so.
    pub(crate) fn is_torn(&self, disk: &DiskUnit, track: u32, slot: &[u8]) -> bool {
        let cchh = disk.geometry.cchh(track);

        let has_begun = || {
            let first = Count::read_from_prefix(&slot[FIRST_RECORD..]);
            first.is_ok_and(|(count, _)| (count.cchh, count.record) == (cchh, 1))
        };
        runs::contains(&self.0, track)
            && slot.starts_with(&track::head(cchh))
            && has_begun()
            && track::records(slot, cchh).is_err()
    }
}
