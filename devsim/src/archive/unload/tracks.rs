//! How full the tracks of an unloaded library were.
//!
//! A mainframe starts a new track only for a block that does not fit on the last. So where a member leaves
//! a track that had room for its next block, the block that filled that room is lost.

use crate::dataset::directory;
use crate::model::Device;
use crate::volume::Ttr;

/// The lengths of a record's key and of its data.
type Lengths = (u32, u32);

const OF_DIRECTORY: Lengths = (8, directory::DATA as u32);
const OF_END: Lengths = (0, 0);
/// The room that an end-of-file record must have had. MVS 3.8 takes a new track for it while there is
/// still room for a record without a key.
const FOR_END: Lengths = (8, 1);

/// Follows the blocks of an unload over the tracks that they came from.
pub(super) struct TrackFill {
    device: &'static Device,
    /// The longest block that a member may have, including those that were not unloaded.
    longest: u32,
    /// The address of the last record.
    at: Ttr,
    /// How much of its track's capacity was taken at most, and how much by the blocks that were seen.
    most: u64,
    seen: u64,
    has_shared_track: bool,
    has_overfull_track: bool,
}

impl TrackFill {
    /// Starts behind a directory that had at least so many blocks.
    pub(super) fn new(device: &'static Device, blksize: u32, directory_blocks: u32) -> TrackFill {
        let (keylen, datalen) = OF_DIRECTORY;
        let per_track = device.records_per_track(keylen, datalen).max(1);
        let track = directory_blocks / per_track;
        let records = directory_blocks % per_track;
        TrackFill {
            device,
            longest: if blksize == 0 { device.largest_record(1, 0) } else { blksize },
            at: Ttr { track, record: records as u8 },
            most: u64::from(records) * device.capacity.cost(keylen, datalen),
            seen: 0,
            has_shared_track: false,
            has_overfull_track: false,
        }
    }

    fn cost(&self, (keylen, datalen): Lengths) -> u64 {
        self.device.capacity.cost(keylen, datalen)
    }

    /// Whether the record at `next` starts a track, although it surely fitted on the last.
    pub(super) fn leaves_room(&self, next: Ttr, lengths: Lengths) -> bool {
        let needed = self.cost(if lengths.1 == 0 { FOR_END } else { lengths });
        next == Ttr { track: self.at.track.wrapping_add(1), record: 1 }
            && self.most + needed <= self.device.capacity.track()
    }

    /// Takes the record at `next`. One that `starts_member` follows an end-of-file record.
    pub(super) fn enter(&mut self, next: Ttr, lengths: Lengths, starts_member: bool) {
        if next.track != self.at.track || next.record <= self.at.record {
            self.at.record = 0;
            self.most = 0;
            self.seen = 0;
        }
        self.longest = self.longest.max(lengths.1);
        let unseen = next.record.saturating_sub(self.at.record).saturating_sub(1);
        let ends = u8::from(starts_member && unseen > 0);
        let dearest = self.cost((lengths.0, self.longest)).max(self.cost(OF_DIRECTORY));
        self.most += u64::from(ends) * self.cost(OF_END) + u64::from(unseen - ends) * dearest;
        self.most += self.cost(lengths);

        let capacity = &self.device.capacity;
        let (keylen, datalen) = lengths;
        self.has_overfull_track |=
            datalen > 0 && self.seen + capacity.last_cost(keylen, datalen) > capacity.track();
        self.has_shared_track |= next.record > 1;
        self.seen += self.cost(lengths);
        self.at = next;
    }

    /// Whether the addresses look like those of a disk. Programs that make them up give each block a track
    /// of its own, or put more on one than it holds.
    pub(super) fn are_real(&self) -> bool {
        self.has_shared_track && !self.has_overfull_track
    }
}
