//! Where on its track the control unit is, and how it gets to the next field.

use std::ops::Range;

use super::command::{Command, Field};
use super::{Ckd, Done, require};
use crate::channel::control::Stop;
use crate::device::DiskSense;
use crate::model::{COUNT, HOME, Track, track};

/// An image marks a record that goes on on the next track by this bit of its count field's first byte.
pub(super) const OVERFLOW: u8 = 0x80;

/// Where a record lies in its track's slot.
#[derive(Clone, Copy, Default)]
pub(super) struct Fields {
    /// The count field, without the mark of overflow.
    pub(super) count: [u8; COUNT],
    pub(super) offset: usize,
    pub(super) overflows: bool,
}

impl Fields {
    pub(super) fn key(&self) -> Range<usize> {
        let start = self.offset + COUNT;
        start..start + usize::from(self.count[5])
    }

    pub(super) fn data(&self) -> Range<usize> {
        let start = self.key().end;
        start..start + usize::from(u16::from_be_bytes([self.count[6], self.count[7]]))
    }

    /// Whether it comes right after the home address, as record 0 should.
    pub(super) fn is_first(&self) -> bool {
        self.offset == HOME
    }

    pub(super) fn is_record_zero(&self) -> bool {
        self.count[4] == 0
    }
}

/// The field that has just passed the head.
#[derive(Clone, Copy)]
pub(super) enum Orientation {
    Index,
    HomeAddress,
    Count(Fields),
    Key(Fields),
    Data(Fields),
    /// The last record of the track.
    End,
}

impl Orientation {
    pub(super) fn record(self) -> Option<Fields> {
        match self {
            Orientation::Count(it) | Orientation::Key(it) | Orientation::Data(it) => Some(it),
            _ => None,
        }
    }
}

/// What to do at the end of a track.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AtIndex {
    /// Go round, but not twice.
    SameTrack,
    NextTrack,
}

impl AtIndex {
    pub(super) fn of(is_multitrack: bool) -> AtIndex {
        if is_multitrack { AtIndex::NextTrack } else { AtIndex::SameTrack }
    }
}

impl Ckd {
    /// Moves the arm, within the extent if there is one.
    pub(super) fn move_to(&mut self, track: Track) -> Done<()> {
        let address = (track.0 / self.heads(), track.0 % self.heads());
        let is_within = self.chain.extent.is_none_or(|extent| extent.has(address));
        require(is_within, DiskSense::FileProtected)?;
        if track.0 / self.heads() != self.track.0 / self.heads() {
            self.tracks.disk.seek(track);
        }
        self.track = track;
        self.orientation = Orientation::Index;
        Ok(())
    }

    fn heads(&self) -> u32 {
        self.tracks.disk.device().heads()
    }

    /// Selects the next head. Within a domain, that may be the first of the next cylinder.
    pub(super) fn next_track(&mut self) -> Done<()> {
        let next = Track(self.track.0 + 1);
        if self.chain.domain.is_none() {
            require(self.mask().allows_seek(Command::SeekHead), DiskSense::FileProtected)?;
            require(!next.0.is_multiple_of(self.heads()), DiskSense::EndOfCylinder)?;
        }
        require(next.0 < self.tracks.disk.tracks(), DiskSense::FileProtected)?;
        self.move_to(next)
    }

    /// The record whose count field is at `offset`; `None` at the end of the track.
    pub(super) fn record_at(&mut self, offset: usize) -> Done<Option<Fields>> {
        let may_overflow = self.tracks.disk.cylinders() < 32768;
        let slot = self.tracks.get(self.track)?;
        let record = track::record_at(slot, offset)
            .map_err(|_| Stop::Check(DiskSense::InvalidTrackFormat))?;
        Ok(record.map(|_| {
            let mut count: [u8; COUNT] = slot[offset..][..COUNT].try_into().expect("a count field");
            let overflows = may_overflow && count[0] & OVERFLOW != 0;
            count[0] &= if overflows { !OVERFLOW } else { 0xFF };
            Fields { count, offset, overflows }
        }))
    }

    /// Passes the next count field of this track, if it has another.
    pub(super) fn next_on_track(&mut self, with_zero: bool) -> Done<Option<Fields>> {
        loop {
            let found = match self.orientation {
                Orientation::End => None,
                passed => self.record_at(passed.record().map_or(HOME, |it| it.data().end))?,
            };
            self.orientation = found.map_or(Orientation::End, Orientation::Count);
            if with_zero || !found.is_some_and(|it| it.is_record_zero()) {
                return Ok(found);
            }
        }
    }

    /// Passes the next count field, which is that of record 0 only `with_zero`.
    pub(super) fn next_count(&mut self, at_index: AtIndex, with_zero: bool) -> Done<Fields> {
        if matches!(self.orientation, Orientation::End) {
            self.next_track()?;
        }
        loop {
            if let Some(found) = self.next_on_track(with_zero)? {
                return Ok(found);
            }
            self.tracks.disk.wait_for_index(self.track);
            let is_search = matches!(self.chain.command, Some(Command::Search(_)));
            let is_for_id = self.chain.command == Some(Command::Search(Field::Id));
            let is_multitrack = at_index == AtIndex::NextTrack;
            // Outside a domain, a multitrack read or search for a key may pass index any number of times.
            let goes_on = is_multitrack && self.chain.domain.is_none() && !is_for_id;
            require(goes_on || !self.chain.has_passed_index, DiskSense::NoRecordFound)?;
            self.chain.has_passed_index |= !(is_multitrack && is_search);
            if is_multitrack {
                self.next_track()?;
            } else {
                self.orientation = Orientation::Index;
            }
        }
    }

    /// Passes a home address. Outside a domain, a multitrack command takes the next track's.
    pub(super) fn next_home_address(&mut self, at_index: AtIndex) -> Done<[u8; HOME]> {
        if !matches!(self.orientation, Orientation::Index) {
            self.tracks.disk.wait_for_index(self.track);
        }
        if at_index == AtIndex::NextTrack && self.chain.domain.is_none() {
            self.next_track()?;
        }
        self.orientation = Orientation::HomeAddress;
        Ok(self.tracks.get(self.track)?[..HOME].try_into().expect("a home address"))
    }

    /// What the records from record 1 up to `end` cost, by the capacity formula, with others after them. A
    /// record 0 that is longer than the standard one costs the difference.
    pub(super) fn cost_before(&mut self, end: usize) -> Done<u64> {
        let capacity = &self.tracks.disk.device().capacity;
        let mut cost = 0;
        let mut offset = HOME;
        while offset < end
            && let Some(record) = self.record_at(offset)?
        {
            let own = capacity.cost(record.key().len() as u32, record.data().len() as u32);
            cost += own.saturating_sub(if record.is_first() { capacity.cost(0, 8) } else { 0 });
            offset = record.data().end;
        }
        Ok(cost)
    }

    /// The sector in which the last record starts, in proportion to the space before it.
    pub(super) fn sector_of_last_record(&mut self) -> Done<u8> {
        let Some(record) = self.orientation.record().filter(|it| !it.is_first()) else {
            return Ok(0);
        };
        let capacity = &self.tracks.disk.device().capacity;
        let start = capacity.cost(0, 8);
        let before = start + self.cost_before(record.offset)?;
        let sectors = u64::from(self.identity.sectors);
        Ok((before * sectors / (start + capacity.track())).min(sectors.saturating_sub(1)) as u8)
    }
}
