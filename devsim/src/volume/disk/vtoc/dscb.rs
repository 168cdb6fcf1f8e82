//! Data set control blocks, as laid out in IBM's *DFSMSdfp Advanced Services*, "Using the Volume
//! Table of Contents". Each layout runs through the key and the data.

use std::ops::Range;

use zerocopy::big_endian::{U16, U32};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::model::Geometry;
use crate::{Flaw, Result};

pub(crate) const KEY: usize = 44;
pub(crate) const DATA: usize = 96;

/// A DSCB of any format.
pub(super) type Dscb = [u8; KEY + DATA];

/// The format is the first byte of the data; an unused DSCB has 0.
pub(super) const FORMAT_1: u8 = 0xF1;
pub(super) const FORMAT_2: u8 = 0xF2;
pub(super) const FORMAT_3: u8 = 0xF3;
pub(super) const FORMAT_4: u8 = 0xF4;
pub(super) const FORMAT_5: u8 = 0xF5;
pub(super) const FORMAT_8: u8 = 0xF8;
pub(super) const FORMAT_9: u8 = 0xF9;

/// The address of a DSCB; all zeros for none.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable,
)]
#[repr(C)]
pub(super) struct Cchhr {
    pub(super) cchh: [u8; 4],
    pub(super) record: u8,
}

/// The next DSCB of a data set, which every format keeps in its last bytes.
pub(super) fn link(dscb: &Dscb) -> Option<Cchhr> {
    let (_, next) = Cchhr::read_from_suffix(dscb).expect("longer than an address");
    (next != Cchhr::default()).then_some(next)
}

#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Extent {
    pub(super) kind: u8,
    sequence: u8,
    first: [u8; 4],
    pub(super) last: [u8; 4],
}

impl Extent {
    pub(super) const UNUSED: u8 = 0;
    const DATA: u8 = 0x01;
    pub(super) const USER_LABELS: u8 = 0x40;
    /// Some heads of each cylinder, shared with other data sets.
    pub(super) const SPLIT_CYLINDERS: u8 = 0x80;
    const CYLINDERS: u8 = 0x81;

    pub(super) fn new(
        geometry: &Geometry,
        sequence: usize,
        run: &Range<u32>,
        by_cylinder: bool,
    ) -> Self {
        let aligned = [run.start, run.end].iter().all(|track| track % geometry.heads() == 0);
        Extent {
            kind: if by_cylinder && aligned { Self::CYLINDERS } else { Self::DATA },
            sequence: sequence as u8,
            first: geometry.cchh(run.start),
            last: geometry.cchh(run.end - 1),
        }
    }

    pub(super) fn tracks(&self, geometry: &Geometry) -> Result<Range<u32>, Flaw> {
        match (geometry.track(self.first), geometry.track(self.last)) {
            (Some(first), Some(last)) if first <= last => Ok(first..last + 1),
            _ => {
                let end = geometry.spot(geometry.tracks() - 1);
                let [from, to] = [self.first, self.last].map(|cchh| geometry.describe(cchh));
                let expected = format_args!("an extent within the volume, which ends at {end}");
                Err(Flaw::new(expected, format_args!("one from {from} to {to}")))
            }
        }
    }
}

/// Describes a data set. Format 8 has the same layout.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Format1 {
    pub(super) name: [u8; KEY],
    pub(super) format: u8,
    pub(super) first_volser: [u8; 6],
    pub(super) sequence: U16,
    pub(super) created: [u8; 3],
    pub(super) expires: [u8; 3],
    pub(super) extent_count: u8,
    /// The bytes used in the last directory block.
    pub(super) directory_bytes: u8,
    pub(super) flags: u8,
    pub(super) system: [u8; 13],
    pub(super) referenced: [u8; 3],
    pub(super) sms_flags: u8,
    pub(super) secondary_extension: [u8; 3],
    pub(super) dsorg: U16,
    pub(super) recfm: u8,
    pub(super) options: u8,
    pub(super) blksize: U16,
    pub(super) lrecl: U16,
    pub(super) keylen: u8,
    pub(super) key_position: U16,
    pub(super) indicators: u8,
    /// A unit, then a quantity in three bytes.
    pub(super) secondary: [u8; 4],
    pub(super) last_track: U16,
    pub(super) last_record: u8,
    pub(super) track_balance: U16,
    pub(super) reserved: u8,
    /// The high byte of `last_track`, which only a large data set has.
    pub(super) last_track_high: u8,
    pub(super) extents: [Extent; 3],
    pub(super) next: Cchhr,
}

impl Format1 {
    /// The bit of `flags` for a data set that may have more than 65,535 tracks.
    pub(super) const LARGE: u8 = 0x08;
    /// The bits of `flags` that hold what `EATTR=` said, if anything.
    pub(super) const EATTR: u8 = 0x03;
    pub(super) const EATTR_NO: u8 = 0x01;
    pub(super) const EATTR_OPT: u8 = 0x02;
    /// The bit of `dsorg` for a data set that must stay on its tracks.
    pub(super) const UNMOVABLE: u16 = 0x0100;
    /// The bits of `indicators`.
    pub(super) const RACF: u8 = 0x40;
    pub(super) const LAST_VOLUME: u8 = 0x80;
    pub(super) const PASSWORD: u8 = 0x10;
    /// The password is needed only for writing.
    pub(super) const READS_FREELY: u8 = 0x04;
    /// The bits of `sms_flags`.
    pub(super) const PDSE: u8 = 0x08;
    pub(super) const EXTENDED: u8 = 0x04;
    pub(super) const HFS: u8 = 0x02;
    /// The flags that say how the system manages it, and not what its tracks hold.
    pub(super) const MANAGEMENT: u8 = 0xF0;
    /// Our own bit of `options`, on FBA only: blocks lie in whole sectors, without count fields.
    pub(super) const IN_SECTORS: u8 = 0x01;
    /// The units of `secondary`.
    pub(super) const BY_CYLINDER: u8 = 0xC0;
    pub(super) const BY_TRACK: u8 = 0x80;
    pub(super) const BY_BLOCK: u8 = 0x40;
}

/// Holds a data set's further extents.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Format3 {
    key: [u8; 4],
    first: [Extent; 4],
    format: u8,
    more: [Extent; 9],
    next: Cchhr,
}

impl Format3 {
    pub(super) const EXTENTS: usize = 13;

    pub(super) fn new(extents: &[Extent], next: Cchhr) -> Self {
        let at = |n: usize| extents.get(n).copied().unwrap_or_default();
        let first = std::array::from_fn(at);
        let more = std::array::from_fn(|n| at(n + 4));
        Format3 { key: [3; 4], first, format: FORMAT_3, more, next }
    }

    pub(super) fn extents(self) -> impl Iterator<Item = Extent> {
        self.first.into_iter().chain(self.more)
    }
}

/// Follows a format 8, and leads to its format 3s.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Format9 {
    key: u8,
    subtype: u8,
    /// The format 9s that the data set has.
    count: u8,
    /// The job, the step and the time that made the data set, if a flag says so.
    creation: [u8; 41],
    format: u8,
    format_3_count: u8,
    format_3s: [Cchhr; 10],
    rest: [u8; 39],
    next: Cchhr,
}

impl Format9 {
    /// The only subtype that IBM defines.
    const SUBTYPE: u8 = 1;

    pub(super) fn new() -> Self {
        let blank = Self::new_zeroed();
        Format9 { key: 9, subtype: Self::SUBTYPE, count: 1, format: FORMAT_9, ..blank }
    }

    /// Whether we know its layout, and it is its data set's only one.
    pub(super) fn is_plain(&self) -> bool {
        self.subtype == Self::SUBTYPE && self.count <= 1
    }

    /// This format 9, made to list the format 3s at `addresses`, in order.
    pub(super) fn leading_to(self, addresses: &[Cchhr]) -> Self {
        let at = |n: usize| addresses.get(n).copied().unwrap_or_default();
        let format_3_count = addresses.len().min(self.format_3s.len()) as u8;
        Format9 { format_3_count, format_3s: std::array::from_fn(at), next: at(0), ..self }
    }

    /// Whether it lists the format 3s at `addresses`, as far as it has room.
    pub(super) fn lists(&self, addresses: &[Cchhr]) -> bool {
        let listed = self.format_3s.get(..self.format_3_count.into());
        listed == Some(&addresses[..addresses.len().min(self.format_3s.len())])
    }
}

/// Describes the volume and the VTOC, whose first record it is.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Format4 {
    pub(super) key: [u8; KEY],
    pub(super) format: u8,
    pub(super) last_format_1: Cchhr,
    pub(super) free_dscbs: U16,
    pub(super) next_alternate: [u8; 4],
    pub(super) alternates_left: U16,
    pub(super) flags: u8,
    pub(super) extent_count: u8,
    pub(super) sms_flags: u8,
    /// How many of the `cylinders` are alternates, if a flag among the `constants` says so.
    pub(super) alternate_cylinders: u8,
    pub(super) cylinders: U16,
    pub(super) heads: U16,
    pub(super) constants: [u8; 8],
    pub(super) dscbs_per_track: u8,
    pub(super) directory_blocks_per_track: u8,
    pub(super) vsam: [u8; 29],
    pub(super) extent: Extent,
    pub(super) free_space: [u8; 16],
    /// The cylinders in a unit of cylinder-managed space.
    pub(super) unit_cylinders: u8,
    /// Valid when `cylinders` is [`Self::MANY_CYLINDERS`].
    pub(super) all_cylinders: U32,
    /// Where cylinder-managed space starts, in steps of [`Self::STEP`] cylinders.
    pub(super) first_unit: U16,
    pub(super) device_flags: u8,
    pub(super) spare: u8,
}

impl Format4 {
    /// The format 5 is not to be trusted: MVS rebuilds it from the extents before it allocates.
    pub(super) const FREE_SPACE_UNKNOWN: u8 = 0x80;
    pub(super) const INDEX_DISABLED: u8 = 0x40;
    pub(super) const FORMAT_7_VALID: u8 = 0x20;
    pub(super) const INDEXED: u8 = 0x01;
    /// What `cylinders` holds on an extended address volume.
    pub(super) const MANY_CYLINDERS: u16 = 0xFFFE;
    pub(super) const STEP: u32 = 4095;
    /// The bits of `device_flags`.
    pub(super) const CYLINDER_MANAGED: u8 = 0x80;
    pub(super) const ALLOWS_FORMAT_8: u8 = 0x40;

    /// DS4DEVAC, where DS4DEVAV makes it valid.
    pub(super) fn alternate_cylinders(&self) -> u32 {
        if self.constants[5] & 0x10 != 0 { self.alternate_cylinders.into() } else { 0 }
    }
}

const _: () = assert!(
    size_of::<Format1>() == 140 && size_of::<Format3>() == 140 && size_of::<Format4>() == 140
);
const _: () = assert!(size_of::<Format9>() == 140);
