//! How a disk or a tape drive says that it did not carry out a command.

use std::fmt;

/// A command failed at the device.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {}", self.place(), self.what())]
#[non_exhaustive]
pub struct UnitCheck {
    /// What went wrong.
    pub check: Check,
    /// The name of the tape drive; `None` on a disk.
    pub drive: Option<String>,
    /// The volume's serial, if it has a label.
    pub volser: Option<String>,
    /// Where on the volume, if the command had got so far.
    pub address: Option<Address>,
    /// Whether the command writes.
    pub is_write: bool,
    /// What the hardware would say.
    pub status: Box<Status>,
}

/// A unit check as an operator's message shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The code of the CCW with which an access method would make this transfer.
    pub command: u8,
    /// The name of that command.
    pub name: &'static str,
    /// The unit status byte.
    pub unit_status: u8,
    /// The sense bytes.
    pub sense: Vec<u8>,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Status { command, name, unit_status, sense } = self;
        write!(f, "command {command:02X} ({name}), unit status {unit_status:02X}, sense ")?;
        sense.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

/// A kind of unit check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// The data could not be read or written, however often the unit tried.
    DataCheck,
    /// The unit has dropped out.
    NotReady,
    /// The tape that was asked for was not mounted.
    WrongVolume,
    /// The command names a place that the volume lacks, or does not suit this kind of unit.
    CommandReject,
    /// The track has no record of that number.
    NoRecordFound,
}

/// A position on a volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// A track of a CKD disk.
    Track {
        /// The track's number from the start of the volume.
        number: u64,
        /// The tracks in a cylinder.
        heads: u32,
    },
    /// A sector of an FBA disk.
    Sector(u64),
    /// A block of a tape, counted from 0 after the tape mark before it.
    Block(u64),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Address::Track { number, heads } => {
                let heads = u64::from(heads.max(1));
                write!(f, "track {number} (cylinder {}, head {})", number / heads, number % heads)
            }
            Address::Sector(number) => write!(f, "sector {number}"),
            Address::Block(number) => write!(f, "block {number}"),
        }
    }
}

impl UnitCheck {
    /// The device and the address, as a message starts with them.
    pub(crate) fn place(&self) -> String {
        let volume = self.volser.as_deref().unwrap_or("(no label)");
        let device = match &self.drive {
            Some(drive) => format!("drive {drive}, tape {volume}"),
            None => format!("disk {volume}"),
        };
        self.address.map_or(device.clone(), |address| format!("{device}, {address}"))
    }

    fn what(&self) -> String {
        let words = match self.check {
            Check::DataCheck if self.is_write => "permanent data check on writing",
            Check::DataCheck => "permanent data check on reading",
            Check::NotReady => "the drive has dropped out and is not ready",
            Check::WrongVolume => "a wrong volume was mounted, and this one was not found",
            Check::CommandReject => "the unit rejects the command",
            Check::NoRecordFound => "no record found",
        };
        format!("{words}; {}", self.status)
    }
}
