//! The bytes of an unload's header records, and of the header before each block.

use zerocopy::big_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::dataset::directory;

/// The bytes that identify the first record.
pub(super) const ID: [u8; 3] = [0xCA, 0x6D, 0x0F];
/// The bits of the first record's flags that say which format the rest is in.
pub(super) const FORMAT: u8 = 0xC0;
pub(super) const PDSE_FORMAT: u8 = 0x40;
pub(super) const INCOMPLETE: u8 = 0x80;
/// The bit of the first record's flags that says that the library was a PDSE, whose blocks have no addresses of
/// their own.
pub(super) const WAS_PDSE: u8 = 0x01;
/// The bit of a record format that says that a block may run on over several tracks.
pub(super) const TRACK_OVERFLOW: u8 = 0x20;
/// The bits in the first byte of a record that mark it as the copy of a note list that goes ahead of its
/// member. IEBCOPY leaves the next three bytes as it finds them.
pub(super) const NOTE_LIST: u8 = 0xE0;

/// The first record, COPYR1, as far as all releases write it.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Copyr1 {
    pub(super) flags: u8,
    pub(super) id: [u8; 3],
    pub(super) dsorg: U16,
    pub(super) blksize: U16,
    pub(super) lrecl: U16,
    pub(super) recfm: u8,
    pub(super) keylen: u8,
    pub(super) options: [u8; 2],
    /// The block size of the unload itself.
    pub(super) own_blksize: U16,
    /// From here on, what the DEVTYPE macro says of the library's disk.
    pub(super) device_type: U32,
    pub(super) longest_block: U32,
    pub(super) cylinders: U16,
    pub(super) heads: U16,
    pub(super) constants: [u8; 8],
}

/// One of the library's extents.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Extent {
    device: [u8; 5],
    pub(super) tracks_high: u8,
    pub(super) first: [u8; 4],
    pub(super) last: [u8; 4],
    pub(super) tracks: U16,
}

/// The second record, COPYR2.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Copyr2 {
    pub(super) extent_count: u8,
    rest: [u8; 15],
    pub(super) extents: [Extent; 16],
}

/// The header before each block. A block without data ends a member, or the directory.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct BlockHeader {
    pub(super) flags: u8,
    pub(super) extent: u8,
    pub(super) bin: [u8; 2],
    pub(super) cchh: [u8; 4],
    pub(super) record: u8,
    pub(super) keylen: u8,
    pub(super) datalen: U16,
}

pub(super) const HEADER: usize = size_of::<BlockHeader>();

impl BlockHeader {
    pub(super) fn span(&self) -> usize {
        HEADER + usize::from(self.keylen) + usize::from(self.datalen.get())
    }

    pub(super) fn is_of_directory(&self) -> bool {
        self.keylen == 8 && usize::from(self.datalen.get()) == directory::DATA
    }
}
