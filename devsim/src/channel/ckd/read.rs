//! Searching and reading.

use std::cmp::Ordering;
use std::ops::Range;

use super::command::{Command, EQUAL, Field, HIGH, MULTITRACK};
use super::orient::{AtIndex, Fields, Orientation};
use super::write::Permit;
use super::{Ckd, Done, require};
use crate::channel::control::{Ending, Stop};
use crate::channel::transfer::Transfer;
use crate::device::DiskSense;
use crate::model::{END, HOME, Track};

impl Ckd {
    pub(super) fn search(&mut self, field: Field, code: u8, transfer: &mut Transfer) -> Done {
        self.require_seek()?;
        let at_index = AtIndex::of(code & MULTITRACK != 0);
        let range = match field {
            Field::HomeAddress => self.next_home_address(at_index).map(|_| 1..HOME)?,
            Field::Id => self.next_count(at_index, true).map(|it| it.offset..it.offset + 5)?,
            Field::Key => {
                let record = self.record_for_key(at_index)?;
                self.orientation = Orientation::Key(record);
                record.key()
            }
        };
        let mut argument = [0; 255];
        let length = transfer.take(&mut argument[..range.len()]);
        let order = match (field, self.orientation.record()) {
            (Field::Id, Some(record)) => record.count[..length].cmp(&argument[..length]),
            _ => self.tracks.get(self.track)?[range.start..][..length].cmp(&argument[..length]),
        };
        let is_satisfied = !range.is_empty()
            && (order == Ordering::Equal && code & EQUAL != 0
                || order == Ordering::Greater && code & HIGH != 0);
        if is_satisfied && code & HIGH == 0 && length == range.len() {
            self.chain.permit = match field {
                Field::HomeAddress => Permit::AfterHomeAddress,
                Field::Id => Permit::AfterId,
                Field::Key => Permit::AfterKey,
            };
        }
        let is_missed =
            field == Field::HomeAddress && !is_satisfied && at_index == AtIndex::SameTrack;
        let was_missed = std::mem::replace(&mut self.chain.has_missed_home, is_missed);
        let is_again = was_missed && self.chain.previous == self.chain.command;
        require(!is_missed || !is_again, DiskSense::NoRecordFound)?;
        Ok(if is_satisfied { Ending::StatusModifier } else { Ending::Normal })
    }

    fn record_for_key(&mut self, at_index: AtIndex) -> Done<Fields> {
        match self.orientation {
            Orientation::Count(record) => Ok(record),
            _ => self.next_count(at_index, false),
        }
    }

    /// Gives these bytes of the track, in their time and with their faults.
    fn give(&mut self, range: Range<usize>, transfer: &mut Transfer) -> Done<()> {
        self.tracks.disk.pass_heads(self.track, range.clone(), false)?;
        transfer.give(&self.tracks.get(self.track)?[range]);
        Ok(())
    }

    /// Gives a record from `start` on, and the data of the segments that it overflows into.
    fn give_record(&mut self, mut record: Fields, start: usize, transfer: &mut Transfer) -> Done {
        self.give(start..record.data().end, transfer)?;
        while record.overflows {
            self.next_track()?;
            record = self.next_count(AtIndex::SameTrack, false)?;
            self.give(record.data(), transfer)?;
        }
        self.orientation = Orientation::Data(record);
        Ok(Ending::exception_if(record.data().is_empty()))
    }

    pub(super) fn read(
        &mut self,
        command: Command,
        is_multitrack: bool,
        transfer: &mut Transfer,
    ) -> Done {
        self.require_seek()?;
        let at_index = AtIndex::of(is_multitrack);
        match command {
            Command::ReadHomeAddress => transfer.give(&self.next_home_address(at_index)?),
            Command::ReadCount => transfer.give(&self.next_count(at_index, false)?.count),
            Command::ReadData => {
                let record = match self.orientation {
                    Orientation::Key(record) => record,
                    _ => self.record_for_key(at_index)?,
                };
                return self.give_record(record, record.data().start, transfer);
            }
            Command::ReadKeyData => {
                let record = self.record_for_key(at_index)?;
                return self.give_record(record, record.key().start, transfer);
            }
            _ => {
                let is_zero = command == Command::ReadRecordZero;
                let is_at_home = matches!(self.orientation, Orientation::HomeAddress);
                if is_zero && (is_multitrack || !is_at_home) {
                    self.next_home_address(at_index)?;
                }
                let record = self.next_count(at_index, is_zero)?;
                transfer.give(&record.count);
                return self.give_record(record, record.key().start, transfer);
            }
        }
        Ok(Ending::Normal)
    }

    pub(super) fn read_ipl(&mut self, transfer: &mut Transfer) -> Done {
        require(self.chain.mask.is_none(), DiskSense::InvalidSequence)?;
        self.move_to(Track(0))?;
        self.chain.has_sought = true;
        self.chain.has_read_ipl = true;
        self.open_ipl_domain();
        let record = self.next_count(AtIndex::SameTrack, false)?;
        self.give_record(record, record.data().start, transfer)
    }

    /// Read Multiple CKD and Read Track.
    pub(super) fn read_rest(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        self.require_seek()?;
        let is_track = command == Command::ReadTrack;
        require(!is_track || self.chain.domain.is_some(), DiskSense::InvalidSequence)?;
        if matches!(self.orientation, Orientation::End) {
            match self.next_track() {
                // Read Multiple CKD just finds no more records.
                Err(Stop::Check(_)) if !is_track => return Ok(Ending::Normal),
                moved => moved?,
            }
        }
        let mut records = Vec::new();
        while let Some(record) = self.next_on_track(is_track)? {
            records.push(record);
        }
        if let Some((first, last)) = records.first().zip(records.last()) {
            self.tracks.disk.pass_heads(self.track, first.offset..last.data().end, false)?;
        }
        let slot = self.tracks.get(self.track)?;
        for record in records {
            transfer.give(&record.count);
            transfer.give(&slot[record.key().start..record.data().end]);
        }
        if is_track {
            transfer.give(&END);
        }
        Ok(Ending::Normal)
    }
}
