//! Updating records, and formatting tracks.

use super::command::Command;
use super::orient::{AtIndex, Fields, OVERFLOW, Orientation};
use super::{Ckd, Done, require};
use crate::channel::control::Ending;
use crate::channel::transfer::Transfer;
use crate::device::DiskSense;
use crate::model::{COUNT, END, HOME};

/// What the last commands allow to be written next, outside a domain.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Permit {
    #[default]
    Nothing,
    /// Record 0.
    AfterHomeAddress,
    /// The key and data of the record that was found, or the next record.
    AfterId,
    /// The data of the record that was found, or the next record.
    AfterKey,
    /// The next record.
    AfterRecord,
}

impl Permit {
    /// What is left of it after `command`. Reading or updating the record that was found keeps it.
    pub(super) fn after(self, command: Command) -> Permit {
        use Command::*;
        match (self, command) {
            (Permit::AfterId | Permit::AfterKey, ReadData | WriteData)
            | (Permit::AfterId, ReadKeyData | WriteKeyData) => self,
            _ => Permit::Nothing,
        }
    }

    fn allows(self, command: Command) -> bool {
        use Permit::*;
        match command {
            Command::WriteData => matches!(self, AfterId | AfterKey),
            Command::WriteKeyData => self == AfterId,
            Command::WriteRecordZero => self == AfterHomeAddress,
            Command::WriteHomeAddress => true,
            Command::WriteCkd | Command::WriteSpecialCkd | Command::Erase => {
                matches!(self, AfterId | AfterKey | AfterRecord)
            }
            _ => false,
        }
    }
}

impl Ckd {
    fn require_writable(&self, command: Command, permit: Permit) -> Done<()> {
        self.require_seek()?;
        let is_home = command == Command::WriteHomeAddress;
        require(!is_home || self.mask().allows_write(command), DiskSense::FileProtected)?;
        let is_in_order = self.chain.domain.is_some()
            || permit.allows(command)
            || command == Command::WriteRecordZero && self.chain.has_written_home;
        require(is_in_order, DiskSense::InvalidSequence)?;
        require(self.mask().allows_write(command), DiskSense::InvalidSequence)?;
        require(is_home || !self.tracks.is_protected(), DiskSense::WriteProtected)
    }

    /// Writes over a record's data, or its key and data. What the program lacks is zeros.
    pub(super) fn update(
        &mut self,
        command: Command,
        permit: Permit,
        transfer: &mut Transfer,
    ) -> Done {
        self.require_writable(command, permit)?;
        let has_key = matches!(command, Command::WriteKeyData | Command::WriteUpdateKeyData);
        let found = match self.orientation {
            Orientation::Count(record) => Some(record),
            Orientation::Key(record) if !has_key => Some(record),
            _ => None,
        };
        let goes_on = matches!(command, Command::WriteUpdateData | Command::WriteUpdateKeyData);
        let mut record = match found.filter(|it| !goes_on || !it.is_record_zero()) {
            None if goes_on => self.next_count(AtIndex::NextTrack, false)?,
            // Before the first count field, the lengths at hand are 0.
            found => found.or(self.orientation.record()).unwrap_or_default(),
        };
        let mut range = if has_key { record.key().start..record.data().end } else { record.data() };
        if let Some(length) = self.chain.domain.and_then(|domain| domain.length_of(&record)) {
            require(length == range.len(), DiskSense::InvalidTrackFormat)?;
        }
        if record.data().is_empty() {
            return Ok(Ending::UnitException);
        }
        require(goes_on || found.is_some(), DiskSense::InvalidSequence)?;
        loop {
            let mut bytes = vec![0; range.len()];
            transfer.take(&mut bytes);
            if transfer.is_broken() {
                return Ok(Ending::Normal);
            }
            self.tracks.disk.pass_heads(self.track, range.clone(), true)?;
            self.tracks.get_mut(self.track)?[range].copy_from_slice(&bytes);
            self.orientation = Orientation::Data(record);
            if !record.overflows {
                return Ok(Ending::Normal);
            }
            self.next_track()?;
            record = self.next_count(AtIndex::SameTrack, false)?;
            range = record.data();
        }
    }

    /// The commands that write a count field or a home address, and erase the rest of the track.
    pub(super) fn format(
        &mut self,
        command: Command,
        permit: Permit,
        transfer: &mut Transfer,
    ) -> Done {
        let is_special = command == Command::WriteSpecialCkd;
        self.require_writable(command, permit)?;
        require(!is_special || self.identity.has_overflow(), DiskSense::InvalidSequence)?;
        if command == Command::WriteHomeAddress {
            // An image has a fixed home address for each track, so the bytes go nowhere.
            transfer.take(&mut [0; HOME]);
            self.orientation = Orientation::HomeAddress;
            self.chain.has_written_home = true;
            return Ok(Ending::Normal);
        } else if command == Command::WriteCkdNextTrack {
            self.next_track()?;
            self.next_count(AtIndex::SameTrack, true)?;
        }
        let before = self.orientation.record().filter(|_| command != Command::WriteRecordZero);
        let mut record = Fields {
            count: [0; COUNT],
            offset: before.map_or(HOME, |it| it.data().end),
            overflows: is_special,
        };
        transfer.take(&mut record.count);
        require(command == Command::Erase || self.fits(&record)?, DiskSense::InvalidTrackFormat)?;
        let mut bytes = record.count.to_vec();
        bytes.resize(record.data().end - record.offset, 0);
        transfer.take(&mut bytes[COUNT..]);
        if transfer.is_broken() {
            return Ok(Ending::Normal);
        } else if command == Command::Erase {
            bytes.clear();
            self.orientation = before.map_or(Orientation::HomeAddress, Orientation::Data);
        } else {
            bytes[0] |= if is_special { OVERFLOW } else { 0 };
            self.orientation = Orientation::Data(record);
            if self.chain.domain.is_none() {
                self.chain.permit = Permit::AfterRecord;
            }
        }
        let end = record.offset + bytes.len();
        let passed = record.offset..end.max(record.offset + COUNT);
        self.tracks.disk.pass_heads(self.track, passed, true)?;
        let slot = self.tracks.get_mut(self.track)?;
        let old_end = crate::model::track::length(slot).unwrap_or(slot.len());
        slot[record.offset..old_end].fill(0);
        slot[record.offset..end].copy_from_slice(&bytes);
        slot[end..][..END.len()].copy_from_slice(&END);
        Ok(Ending::Normal)
    }

    /// Whether the track takes `record` after those before it: by the capacity formula, and in its slot.
    fn fits(&mut self, record: &Fields) -> Done<bool> {
        let capacity = &self.tracks.disk.device().capacity;
        let own = capacity.last_cost(record.key().len() as u32, record.data().len() as u32);
        let allowed = capacity.track() + if record.is_first() { capacity.cost(0, 8) } else { 0 };
        let has_room = record.data().end + END.len() <= self.tracks.disk.slot_len();
        // A count field of all ones would read as the end of the track.
        Ok(has_room && record.count != END && self.cost_before(record.offset)? + own <= allowed)
    }
}
