//! What limits a chain: the file mask, the extent, and the domain of a Locate Record.

use super::command::Command;
use super::orient::{AtIndex, Fields, Orientation};
use super::{Ckd, Done, argument, require};
use crate::channel::control::{Ending, Stop};
use crate::channel::transfer::Transfer;
use crate::device::DiskSense::{self, InvalidParameter, InvalidSequence};
use crate::model::Track;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct FileMask(u8);

impl FileMask {
    fn new(byte: u8) -> Done<FileMask> {
        require(byte & 0x20 == 0, InvalidParameter).map(|()| FileMask(byte))
    }

    pub(super) fn allows_seek(self, command: Command) -> bool {
        let most = match command {
            Command::SeekHead => 0x10,
            Command::SeekCylinder => 0x08,
            _ => 0,
        };
        self.0 & 0x18 <= most
    }

    pub(super) fn allows_write(self, command: Command) -> bool {
        use Command::*;
        match self.0 & 0xC0 {
            0x00 => !matches!(command, WriteHomeAddress | WriteRecordZero),
            0x40 => false,
            0x80 => {
                matches!(command, WriteData | WriteKeyData | WriteUpdateData | WriteUpdateKeyData)
            }
            _ => true,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// The cylinder and head of its first and last track. The volume need not have such a head.
    first: (u32, u32),
    last: (u32, u32),
    attributes: u8,
    /// The length factor of a Locate Record that gives none.
    block_size: usize,
}

impl Extent {
    pub(super) fn has(self, address: (u32, u32)) -> bool {
        (self.first..=self.last).contains(&address)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    Orient,
    WriteData,
    FormatWrite,
    ReadData,
    WriteTrack,
    ReadTracks,
    Read,
}

/// The bits of Locate Record's first byte that say what it orients to.
const TO_COUNT: u8 = 0x00;
const TO_HOME_ADDRESS: u8 = 0x40;
const TO_DATA: u8 = 0x80;
const TO_INDEX: u8 = 0xC0;

impl Operation {
    /// The operation in this byte, if it goes with the orientation there.
    fn of(byte: u8) -> Option<Operation> {
        let (operation, orientations): (_, &[u8]) = match byte & 0x3F {
            0x00 => (Operation::Orient, &[TO_COUNT, TO_HOME_ADDRESS, TO_DATA]),
            0x01 => (Operation::WriteData, &[TO_COUNT, TO_DATA]),
            0x03 => (Operation::FormatWrite, &[TO_COUNT, TO_HOME_ADDRESS, TO_INDEX]),
            0x06 => (Operation::ReadData, &[TO_COUNT, TO_HOME_ADDRESS, TO_DATA]),
            0x0B => (Operation::WriteTrack, &[TO_COUNT]),
            0x0C => (Operation::ReadTracks, &[TO_COUNT, TO_HOME_ADDRESS]),
            0x16 => (Operation::Read, &[TO_COUNT, TO_HOME_ADDRESS, TO_DATA, TO_INDEX]),
            _ => return None,
        };
        orientations.contains(&(byte & 0xC0)).then_some(operation)
    }

    fn writes(self) -> bool {
        matches!(self, Operation::WriteData | Operation::FormatWrite | Operation::WriteTrack)
    }
}

/// The commands that a Locate Record has announced.
#[derive(Clone, Copy)]
pub(super) struct Domain {
    operation: Operation,
    orientation: u8,
    /// How many have yet to come.
    left: u8,
    ends_with_read_count: bool,
    /// What an update must be as long as.
    length: Option<usize>,
}

impl Domain {
    /// What is left of it after a command.
    pub(super) fn after_one(self) -> Option<Domain> {
        (self.left > 1).then_some(Domain { left: self.left - 1, ..self })
    }

    /// How long an update of `record` must be.
    pub(super) fn length_of(self, record: &Fields) -> Option<usize> {
        let is_zero = record.is_record_zero() && self.operation == Operation::WriteTrack;
        self.length.map(|length| if is_zero { 8 } else { length })
    }

    fn allows(self, command: Command, previous: Option<Command>) -> bool {
        use Command::*;
        match (self.operation, command) {
            (_, ReadCount) if self.ends_with_read_count && self.left == 1 => true,
            (_, NoOperation) => previous == Some(ReadIpl),
            (operation, WriteData | WriteKeyData) => operation.writes(),
            (
                Operation::ReadData | Operation::Read,
                ReadCount | ReadData | ReadKeyData | ReadCkd,
            ) => true,
            (Operation::ReadData, ReadRecordZero | ReadHomeAddress | WriteHomeAddress) => true,
            (Operation::Read, ReadRecordZero) => self.orientation & TO_HOME_ADDRESS != 0,
            (Operation::Read, ReadHomeAddress | WriteHomeAddress) => self.orientation == TO_INDEX,
            (Operation::ReadTracks, ReadTrack) => true,
            (Operation::WriteData, WriteUpdateData | WriteUpdateKeyData) => true,
            (Operation::FormatWrite, WriteCkd) => true,
            (Operation::FormatWrite, WriteCkdNextTrack) => {
                matches!(previous, Some(WriteCkd | WriteCkdNextTrack))
            }
            (Operation::FormatWrite, WriteRecordZero) => self.orientation & TO_HOME_ADDRESS != 0,
            (Operation::WriteTrack, WriteCkd | Erase) => true,
            _ => false,
        }
    }
}

impl Ckd {
    pub(super) fn mask(&self) -> FileMask {
        self.chain.mask.unwrap_or_default()
    }

    /// Refuses a command that the present domain has no place for.
    pub(super) fn admit(&self, command: Command) -> Done<()> {
        let allows = |domain: Domain| domain.allows(command, self.chain.previous);
        require(self.chain.domain.is_none_or(allows), InvalidSequence)
    }

    pub(super) fn set_file_mask(&mut self, transfer: &mut Transfer) -> Done {
        require(self.chain.mask.is_none(), InvalidSequence)?;
        let [byte] = argument(transfer)?;
        self.chain.mask = Some(FileMask::new(byte)?);
        Ok(Ending::Normal)
    }

    /// Carries out Define Extent. A second one in a chain may only narrow the extent.
    pub(super) fn define_extent(&mut self, transfer: &mut Transfer) -> Done {
        let bytes = argument::<16>(transfer)?;
        require(self.chain.domain.is_none(), InvalidSequence)?;
        let before = self.chain.extent;
        let is_mask_free = self.chain.mask.is_none() || before.is_some();
        require(is_mask_free && !self.chain.has_read_ipl, InvalidSequence)?;
        let attributes = bytes[1];
        let is_same = |it: Extent| self.mask().0 == bytes[0] && it.attributes == attributes;
        require(before.is_none_or(is_same), InvalidSequence)?;
        let mask = FileMask::new(bytes[0])?;
        require(attributes & 0xC0 == 0xC0, InvalidParameter)?;
        let largest = self.largest_block();
        let block_size = match usize::from(u16::from_be_bytes([bytes[2], bytes[3]])) {
            0 => largest,
            size => size,
        };
        require(before.is_none_or(|it| it.block_size == block_size), InvalidSequence)?;
        require(block_size <= largest && bytes[4..7] == [0; 3], InvalidParameter)?;
        let address = |at: usize| {
            self.tracks.disk.geometry.split(bytes[at..][..4].try_into().expect("four bytes"))
        };
        let [first, last] = [address(8), address(12)];
        require(first <= last, InvalidParameter)?;
        match before {
            Some(before) => require(before.first <= first && last <= before.last, InvalidSequence)?,
            None => require(last <= self.last_address(), InvalidParameter)?,
        }
        self.chain.mask = Some(mask);
        self.chain.extent = Some(Extent { first, last, attributes, block_size });
        Ok(Ending::Normal)
    }

    fn last_address(&self) -> (u32, u32) {
        (self.tracks.disk.cylinders() - 1, self.tracks.disk.device().heads() - 1)
    }

    /// Starts the domain of Read IPL, which acts as a Define Extent for the whole volume, and a Locate Record for one further read.
    pub(super) fn open_ipl_domain(&mut self) {
        // As in Hercules, that extent has no block size, so a later Locate Record can give no length factor.
        let block_size = 0;
        self.chain.mask = Some(FileMask::default());
        self.chain.extent =
            Some(Extent { first: (0, 0), last: self.last_address(), attributes: 0xC0, block_size });
        self.chain.domain = Some(Domain {
            operation: Operation::ReadData,
            orientation: TO_DATA,
            left: 1,
            ends_with_read_count: false,
            length: None,
        });
    }

    /// The longest record 0, with its count field.
    fn largest_block(&self) -> usize {
        let device = self.tracks.disk.device();
        self.identity.largest_record_zero().unwrap_or(device.largest_record(1, 0) as usize) + 8
    }

    pub(super) fn locate_record(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        let bytes = argument::<16>(transfer)?;
        require(self.chain.domain.is_none(), InvalidSequence)?;
        if command == Command::LocateRecordExtended {
            // Its own operations, which need a further parameter, are refused.
            require(argument::<4>(transfer)? == [0; 4], InvalidParameter)?;
        }
        let extent = self.chain.extent.ok_or(Stop::Check(InvalidSequence))?;
        let [first, auxiliary, spare, count, ..] = bytes;
        let operation = Operation::of(first).ok_or(Stop::Check(InvalidParameter))?;
        require(!operation.writes() || !self.tracks.is_protected(), DiskSense::LocateProtected)?;
        let ends_with_read_count = auxiliary & 0x01 != 0;
        let may_end_so = matches!(operation, Operation::WriteData | Operation::Read);
        require(auxiliary & 0x7E == 0 && spare == 0, InvalidParameter)?;
        require(!ends_with_read_count || may_end_so && count > 1, InvalidParameter)?;
        require((count == 0) == (operation == Operation::Orient), InvalidParameter)?;
        let track = self.tracks.disk.geometry.track(bytes[4..8].try_into().expect("four bytes"));
        let track = Track(track.ok_or(Stop::Check(InvalidParameter))?);
        let address = track.cchh(self.tracks.disk.device());
        require(extent.has((address.cylinder, address.head)), DiskSense::FileProtected)?;
        require(bytes[13] == 0xFF || bytes[13] < self.identity.sectors, InvalidParameter)?;
        let factor = usize::from(u16::from_be_bytes([bytes[14], bytes[15]]));
        let has_factor = auxiliary & 0x80 != 0;
        require(has_factor == (factor > 0) && factor <= extent.block_size, InvalidParameter)?;

        self.move_to(track)?;
        self.chain.has_sought = true;
        let orientation = first & 0xC0;
        self.find(orientation, &bytes[8..13])?;
        // In CKD conversion mode, the length of an update goes unchecked.
        let is_checked = extent.attributes & 0x20 == 0;
        let length = is_checked.then_some(if has_factor { factor } else { extent.block_size });
        let domain = Domain { operation, orientation, left: count, ends_with_read_count, length };
        self.chain.domain = (count > 0).then_some(domain);
        Ok(Ending::Normal)
    }

    /// Orients to the home address or the record `id` of this track.
    fn find(&mut self, orientation: u8, id: &[u8]) -> Done<()> {
        match orientation {
            TO_INDEX => {}
            TO_HOME_ADDRESS => {
                let home = self.next_home_address(AtIndex::SameTrack)?;
                require(home[1..] == id[..4], DiskSense::NoRecordFound)?;
            }
            _ => loop {
                let record = self.next_count(AtIndex::SameTrack, true)?;
                if record.count[..5] == *id {
                    if orientation == TO_DATA {
                        self.orientation = Orientation::Data(record);
                    }
                    break;
                }
            },
        }
        Ok(())
    }
}
