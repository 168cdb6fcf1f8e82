//! The sense bytes by which each kind of device says why it gave a unit check.

use crate::error::{Address, Check, Status};
use crate::model::{Cchh, Device, TapeModel, Track};

/// What a disk has to report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DiskSense {
    Nothing,
    InvalidCommand,
    InvalidSequence,
    CountTooSmall,
    InvalidParameter,
    IncompleteDomain,
    NoRecordFound,
    EndOfCylinder,
    InvalidTrackFormat,
    FileProtected,
    WriteProtected,
    /// A Locate Record asks for writing on a volume that is write-protected.
    LocateProtected,
    DataCheck,
    EquipmentCheck,
    NotReady,
}

impl DiskSense {
    /// Bytes 0, 1 and 7, and what they mean.
    fn facts(self) -> ([u8; 3], &'static str) {
        use DiskSense::*;
        const INHIBITED: &str = "write inhibited: the volume is write-protected";
        match self {
            Nothing => ([0, 0, 0], "nothing to report"),
            InvalidCommand => ([0x80, 0, 1], "command reject: the device has no such command"),
            InvalidSequence => (
                [0x80, 0, 2],
                "command reject: invalid sequence, or the file mask forbids the command",
            ),
            CountTooSmall => ([0x80, 0, 3], "command reject: the count is too small"),
            InvalidParameter => ([0x80, 0, 4], "command reject: invalid parameter"),
            IncompleteDomain => {
                ([0x81, 0, 0], "command reject: the chain ends within a Locate Record domain")
            }
            NoRecordFound => ([0, 0x08, 0], "no record found"),
            EndOfCylinder => ([0, 0x20, 0], "end of cylinder"),
            InvalidTrackFormat => (
                [0, 0x40, 0],
                "invalid track format: the record does not fit the track, or has another length",
            ),
            FileProtected => (
                [0, 0x04, 0],
                "file protected: the track is outside the extent, or the file mask forbids the seek",
            ),
            WriteProtected => ([0x10, 0x02, 0x10], INHIBITED),
            LocateProtected => ([0x10, 0x02, 0x04], INHIBITED),
            DataCheck => ([0x08, 0x80, 0x43], "permanent data check in a data field"),
            EquipmentCheck => ([0x10, 0, 0x10], "equipment check"),
            NotReady => ([0x40, 0, 0x10], "intervention required: the device is not ready"),
        }
    }

    pub(crate) fn meaning(self) -> &'static str {
        self.facts().1
    }

    /// The bytes from a `device` of so many `cylinders`, whose arm is `at` that track.
    pub(crate) fn bytes(self, device: &Device, cylinders: u32, at: Cchh) -> Vec<u8> {
        let mut sense = vec![0; 32];
        [sense[0], sense[1], sense[7]] = self.facts().0;
        if device.is_fba() {
            // It has no messages for a program's errors.
            sense[7] &= if sense[7] < 0x10 { 0 } else { 0xFF };
            sense.truncate(24);
            return sense;
        }
        sense[5] = at.cylinder as u8;
        sense[6] = (at.cylinder >> 8 << 4) as u8 | (at.head & 0x1F) as u8;
        let length = match device.name {
            "3390" | "9345" => 32,
            "2305" | "2311" | "2314" => 6,
            _ => 24,
        };
        match device.name {
            "3350" => sense[4] = 0x80,
            "3340" => [sense[2], sense[4]] = [if cylinders > 349 { 0x82 } else { 0x81 }, 0x80],
            "3330" => sense[4] = 0x38,
            "2311" => [sense[3], sense[5]] = [0xC8, 0],
            "2305" | "2314" => [sense[3], sense[5]] = [0x40, 0],
            _ if cylinders > 4095 => [sense[5], sense[6]] = [0xFF, 0xFF],
            _ => {}
        }
        sense[27] = 0x80;
        sense[29..].copy_from_slice(&[(at.cylinder >> 8) as u8, at.cylinder as u8, at.head as u8]);
        sense.truncate(length);
        sense
    }
}

impl From<Check> for DiskSense {
    fn from(check: Check) -> Self {
        match check {
            Check::DataCheck => DiskSense::DataCheck,
            Check::NotReady | Check::WrongVolume => DiskSense::NotReady,
            Check::CommandReject => DiskSense::InvalidParameter,
            Check::NoRecordFound => DiskSense::NoRecordFound,
        }
    }
}

/// What a tape drive has to report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TapeSense {
    Nothing,
    CommandReject,
    ReadDataCheck,
    WriteDataCheck,
    Unloaded,
    EquipmentCheck,
    FileProtected,
    EndOfData,
    PhysicalEnd,
    AtLoadPoint,
    NotReady,
    LocateFailed,
    Fenced,
}

/// How a drive stands.
#[derive(Clone, Copy, Default)]
pub(crate) struct DriveState {
    pub(crate) is_empty: bool,
    pub(crate) is_at_load_point: bool,
    pub(crate) is_protected: bool,
    /// The blocks and tape marks before the head, where that is reported.
    pub(crate) block: u64,
}

impl TapeSense {
    pub(crate) fn of(check: Check, is_write: bool) -> TapeSense {
        match check {
            Check::DataCheck if is_write => TapeSense::WriteDataCheck,
            Check::DataCheck => TapeSense::ReadDataCheck,
            Check::NotReady | Check::WrongVolume => TapeSense::NotReady,
            Check::CommandReject | Check::NoRecordFound => TapeSense::CommandReject,
        }
    }

    /// Byte 0, the error recovery action in byte 3, and what they mean.
    fn facts(self, model: &TapeModel) -> (u8, u8, &'static str) {
        use TapeSense::*;
        match self {
            Nothing => (0, 0, "nothing to report"),
            CommandReject => (0x80, 0x27, "command reject"),
            ReadDataCheck => (0x08, 0x23, "permanent data check on reading"),
            WriteDataCheck => (0x08, 0x25, "permanent data check on writing"),
            Unloaded => (0x40, 0x2B, "the tape has been unloaded"),
            EquipmentCheck => (0x10, 0x2C, "permanent equipment check"),
            FileProtected => (0x80, 0x30, "command reject: the tape is file-protected"),
            EndOfData if model.is_reel() => (0x10, 0, "the tape has run past all that is recorded"),
            EndOfData if model.name() != "3490E" => {
                (0x08, 0x31, "tape void: nothing is recorded here")
            }
            EndOfData => (0x08, 0x36, "end of data: nothing is recorded here"),
            PhysicalEnd => (0x10, 0x38, "physical end of tape"),
            AtLoadPoint => (0, 0x39, "backward motion at load point"),
            NotReady => (0x40, 0x43, "intervention required: the drive is not ready"),
            LocateFailed => (0x10, 0x44, "Locate Block did not find the block"),
            Fenced => {
                (0x12, 0x47, "the drive is fenced after a failed Locate Block, until a Rewind")
            }
        }
    }

    pub(crate) fn meaning(self, model: &TapeModel) -> &'static str {
        self.facts(model).2
    }

    pub(crate) fn bytes(self, model: &TapeModel, state: DriveState) -> Vec<u8> {
        let (first, action, _) = self.facts(model);
        let mut sense = vec![0; 32];
        sense[0] = first | if state.is_empty { 0x40 } else { 0 };
        sense[1] = if state.is_empty && model.is_reel() { 0x20 } else { 0x40 };
        sense[1] |= if state.is_at_load_point && !state.is_empty { 0x08 } else { 0 };
        sense[1] |= if state.is_protected || state.is_empty { 0x02 } else { 0 };
        if model.is_reel() {
            sense.truncate(24);
            sense[4] = u8::from(self == TapeSense::CommandReject);
            [sense[5], sense[6]] = [0xC0, 0x03];
            sense[7] = if self == TapeSense::EndOfData { 0x60 } else { 0 };
            sense[13..21].copy_from_slice(&[0x80, 0x01, 0, 0x01, 0, 0, 0xFF, 0xFF]);
            return sense;
        }
        [sense[2], sense[3]] = [0x20, action];
        sense[4..7].copy_from_slice(&state.block.to_be_bytes()[5..]);
        sense[7] = if self == TapeSense::Unloaded { 0x22 } else { 0x20 };
        if model.name() != "3480" {
            sense[25] = if self == TapeSense::Unloaded { 0 } else { 0x06 };
            [sense[27], sense[29]] = [0xEC, 0x10];
        }
        sense
    }
}

/// Where and how a disk reports a failed read or write at `number`, which is a track or on FBA a sector.
pub(super) fn disk_status(
    check: Check,
    is_write: bool,
    device: &Device,
    cylinders: u32,
    number: u64,
) -> (Address, Status) {
    let track = Address::Track { number, heads: device.heads };
    let (address, command, name) = match (device.is_fba(), is_write) {
        (true, false) => (Address::Sector(number), 0x42, "Read"),
        (true, true) => (Address::Sector(number), 0x41, "Write"),
        (false, false) => (track, 0x86, "Read Data"),
        (false, true) => (track, 0x85, "Write Update Data"),
    };
    let sense = DiskSense::from(check).bytes(device, cylinders, Track(number as u32).cchh(device));
    (address, Status { command, name, unit_status: 0x0E, sense })
}

/// What a tape drive says of a failed read or write.
pub(super) fn tape_status(check: Check, is_write: bool, model: &TapeModel) -> Status {
    let (command, name) = if is_write { (0x01, "Write") } else { (0x02, "Read") };
    let condition = TapeSense::of(check, is_write);
    let is_empty = condition == TapeSense::NotReady;
    let sense = condition.bytes(model, DriveState { is_empty, ..DriveState::default() });
    Status { command, name, unit_status: if is_empty { 0x02 } else { 0x0E }, sense }
}
