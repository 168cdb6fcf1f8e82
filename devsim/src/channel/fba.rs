//! The control unit of an FBA disk.

use std::ops::Range;

use super::control::{CheckStatus, ControlUnit, ENDED, Ending, Stop, UNIT_CHECK, require};
use super::transfer::Transfer;
use crate::Error;
use crate::device;
use crate::device::DiskSense::{self, InvalidParameter, InvalidSequence};
use crate::model::{Cchh, GROUP_SECTORS, SECTOR, Track};
use crate::volume::RawTracks;

type Done<T = ()> = Result<T, Stop<DiskSense>>;

/// An FBA type as Hercules 3.13 describes it: Sense ID, the type code, and the blocks in a cyclical group and
/// in an access position.
type Type = (&'static str, [u8; 7], u8, u32, u32);
const TYPES: [Type; 7] = [
    ("3310", [0xFF, 0x43, 0x31, 1, 0x33, 0x10, 1], 0x01, 32, 352),
    ("3370", [0xFF, 0x38, 0x80, 1, 0x33, 0x70, 0], 0x02, 62, 744),
    ("9332", [0xFF, 0x63, 0x10, 1, 0x93, 0x32, 0], 0x07, 73, 292),
    ("9335", [0xFF, 0x63, 0x10, 1, 0x93, 0x35, 1], 0x06, 71, 426),
    ("9336", [0xFF, 0x63, 0x10, 1, 0x93, 0x36, 0], 0x11, 63, 315),
    ("9313", [0xFF, 0x63, 0x10, 1, 0x93, 0x13, 0], 0x08, 96, 480),
    ("0671", [0xFF, 0x63, 0x10, 1, 0x06, 0x71, 8], 0x12, 63, 504),
];

fn word(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |all, &byte| all << 8 | u64::from(byte))
}

struct Extent {
    may_write: bool,
    /// Where on the device it starts.
    origin: u64,
    /// The extent's blocks, as the program numbers them.
    blocks: Range<u64>,
}

/// What a Locate has announced.
struct Located {
    writes: bool,
    sectors: Range<u64>,
}

pub(super) struct Fba {
    tracks: RawTracks,
    kind: Type,
    extent: Option<Extent>,
    located: Option<Located>,
    /// The code of the command before, in this chain.
    previous: Option<u8>,
    is_ready: bool,
}

impl Fba {
    pub(super) fn new(tracks: RawTracks, model: Option<&str>) -> crate::Result<Self> {
        let name = model.unwrap_or(tracks.disk.device().name());
        let kind = TYPES.into_iter().find(|row| row.0 == name).ok_or_else(|| {
            let names = TYPES.map(|row| row.0).join(", ");
            Error::Request(format!("expected an FBA type ({names}), found {name:?}"))
        })?;
        Ok(Fba { tracks, kind, extent: None, located: None, previous: None, is_ready: true })
    }

    fn sectors(&self) -> u64 {
        self.tracks.disk.sectors().unwrap_or(0).into()
    }

    fn sense(&self, condition: DiskSense) -> Vec<u8> {
        condition.bytes(self.tracks.disk.device(), 0, Cchh::default())
    }

    fn check(&self, condition: DiskSense) -> CheckStatus {
        let meaning = condition.meaning().into();
        CheckStatus { unit_status: ENDED | UNIT_CHECK, sense: self.sense(condition), meaning }
    }

    fn dispatch(&mut self, code: u8, transfer: &mut Transfer) -> Done {
        require(self.is_ready || matches!(code, 0x04 | 0xE4), DiskSense::NotReady)?;
        let (_, id, kind, group, position) = self.kind;
        let located = self.located.take();
        match code {
            0x03 => transfer.immediate(),
            0x04 => transfer.give(&self.sense(DiskSense::Nothing)),
            0xB4 | 0x94 | 0x14 => {
                let is_first =
                    if code == 0x14 { self.previous.is_none() } else { self.extent.is_none() };
                require(is_first, InvalidSequence)?;
                transfer.give(&self.sense(DiskSense::Nothing));
            }
            0xE4 => transfer.give(&id),
            0x64 => {
                let sizes = [group, position, self.sectors() as u32].map(u32::to_be_bytes);
                let start = [0x30, 0x08, 0x21, kind, 0x02, 0];
                transfer.give(&[&start, sizes.as_flattened(), &[0; 14]].concat());
            }
            0x63 => self.define_extent(transfer)?,
            0x43 => self.locate(transfer)?,
            0x02 => {
                require(self.previous.is_none_or(|code| code == 0x02), InvalidSequence)?;
                self.extent =
                    Some(Extent { may_write: true, origin: 0, blocks: 0..self.sectors() });
                self.move_sectors(Located { writes: false, sectors: 0..1 }, transfer)?;
            }
            0x41 | 0x42 => {
                let located = located.filter(|it| it.writes == (code == 0x41));
                self.move_sectors(located.ok_or(Stop::Check(InvalidSequence))?, transfer)?;
            }
            _ => return Err(Stop::Check(DiskSense::InvalidCommand)),
        }
        self.previous = Some(code);
        Ok(())
    }

    fn define_extent(&mut self, transfer: &mut Transfer) -> Done {
        let bytes = transfer.argument::<16>().ok_or(Stop::Check(DiskSense::CountTooSmall))?;
        require(self.extent.is_none(), InvalidSequence)?;
        let origin = word(&bytes[4..8]);
        let blocks = word(&bytes[8..12])..word(&bytes[12..]) + 1;
        let is_within =
            !blocks.is_empty() && origin + (blocks.end - blocks.start) <= self.sectors();
        require(is_within && bytes[0] & 0x3B == 0 && bytes[0] & 0xC0 != 0x80, InvalidParameter)?;
        self.extent = Some(Extent { may_write: bytes[0] & 0xC0 != 0x40, origin, blocks });
        Ok(())
    }

    fn locate(&mut self, transfer: &mut Transfer) -> Done {
        let bytes = transfer.argument::<8>().ok_or(Stop::Check(DiskSense::CountTooSmall))?;
        let extent = self.extent.as_ref().ok_or(Stop::Check(InvalidSequence))?;
        // 5 is a write that is checked, and 2 a read of data that is there several times over.
        require(matches!(bytes[0] & 0x0F, 1 | 5 | 2 | 6), InvalidParameter)?;
        let writes = matches!(bytes[0] & 0x0F, 1 | 5);
        require(!writes || extent.may_write, InvalidSequence)?;
        require(!writes || !self.tracks.is_protected(), DiskSense::WriteProtected)?;
        let first = word(&bytes[4..]);
        let count = word(&bytes[2..4]);
        let is_within =
            count > 0 && first >= extent.blocks.start && first + count <= extent.blocks.end;
        let copies = u64::from(bytes[1]);
        let is_replicated = copies > 0 && copies.is_multiple_of(count);
        require(is_within && (bytes[0] & 0x0F != 2 || is_replicated), InvalidParameter)?;
        let start = extent.origin + first - extent.blocks.start;
        self.located = Some(Located { writes, sectors: start..start + count });
        Ok(())
    }

    /// Reads or writes the sectors that were located. What the program lacks of a write is zeros.
    fn move_sectors(&mut self, located: Located, transfer: &mut Transfer) -> Done {
        let Located { writes, sectors } = located;
        let group = u64::from(GROUP_SECTORS);
        let mut next = sectors.start;
        while next < sectors.end {
            let track = Track((next / group) as u32);
            let count = (group - next % group).min(sectors.end - next);
            let range = (next % group) as usize * SECTOR..(next % group + count) as usize * SECTOR;
            self.tracks.disk.pass_heads(track, range.clone(), writes)?;
            if writes {
                let mut bytes = vec![0; range.len()];
                transfer.take(&mut bytes);
                if !transfer.is_broken() {
                    self.tracks.get_mut(track)?[range].copy_from_slice(&bytes);
                }
            } else {
                transfer.give(&self.tracks.get(track)?[range]);
            }
            next += count;
        }
        Ok(())
    }
}

impl ControlUnit for Fba {
    fn start_chain(&mut self) {
        self.extent = None;
        self.located = None;
        self.previous = None;
    }

    fn execute(&mut self, code: u8, transfer: &mut Transfer) -> Result<Ending, Stop> {
        let done = self.dispatch(code, transfer).map(|()| Ending::Normal);
        done.map_err(|stop| stop.map(|condition| self.check(condition)))
    }

    fn fault(&mut self, cause: Option<device::Check>) -> CheckStatus {
        self.is_ready &= cause != Some(device::Check::NotReady);
        self.check(cause.map_or(DiskSense::EquipmentCheck, DiskSense::from))
    }

    fn name(&self, code: u8) -> &'static str {
        match code {
            0x02 => "Read IPL",
            0x03 => "No-operation",
            0x04 => "Sense",
            0x14 => "Unconditional Reserve",
            0x41 => "Write",
            0x42 => "Read",
            0x43 => "Locate",
            0x63 => "Define Extent",
            0x64 => "Read Device Characteristics",
            0x94 => "Release",
            0xB4 => "Reserve",
            0xE4 => "Sense ID",
            _ => "unknown",
        }
    }

    fn sync(&mut self) -> crate::Result<()> {
        self.tracks.sync()
    }
}
