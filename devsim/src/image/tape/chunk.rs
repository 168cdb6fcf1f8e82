//! The chunks of an AWS or HET file, and places among them.

use std::fmt::Display;
use std::path::Path;

use zerocopy::little_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::error::hex;
use crate::records::MAX_BLOCK;
use crate::{Compression, Error};

pub(crate) const CHUNK_HEADER: usize = 6;
pub(crate) const MAX_CHUNK: usize = u16::MAX as usize;

const STARTS: u8 = 0x80;
const MARK: u8 = 0x40;
const ENDS: u8 = 0x20;
const ZLIB: u8 = 0x01;
const BZIP2: u8 = 0x02;
/// The second flag by which Bus-Tech's appliances mark a block that zlib has packed.
const BUS_TECH_ZLIB: u8 = 0x80;
/// The second flag for a block that the drive which copied a real tape could not read. No file of ours has it.
const UNREADABLE: u8 = 0x01;

/// What stands before each chunk. Unlike all that a mainframe writes, it is little-endian.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct ChunkHeader {
    length: U16,
    previous: U16,
    flags: u8,
    second_flags: u8,
}

const _: () = assert!(size_of::<ChunkHeader>() == CHUNK_HEADER);

impl ChunkHeader {
    pub(crate) fn parse(bytes: &[u8]) -> Option<ChunkHeader> {
        ChunkHeader::read_from_prefix(bytes).ok().map(|(header, _)| header)
    }

    pub(crate) fn mark(previous: u16) -> ChunkHeader {
        ChunkHeader { length: U16::ZERO, previous: previous.into(), flags: MARK, second_flags: 0 }
    }

    pub(crate) fn data(
        length: u16,
        previous: u16,
        first: bool,
        last: bool,
        how: Compression,
    ) -> Self {
        let packing = match how {
            Compression::None => 0,
            Compression::Zlib => ZLIB,
            Compression::Bzip2 => BZIP2,
        };
        let flags = packing | if first { STARTS } else { 0 } | if last { ENDS } else { 0 };
        ChunkHeader { length: length.into(), previous: previous.into(), flags, second_flags: 0 }
    }

    pub(crate) fn length(self) -> u16 {
        self.length.get()
    }

    pub(crate) fn previous(self) -> u16 {
        self.previous.get()
    }

    pub(crate) fn is_mark(self) -> bool {
        self.flags & MARK != 0
    }

    pub(crate) fn starts(self) -> bool {
        self.flags & STARTS != 0
    }

    pub(crate) fn ends(self) -> bool {
        self.flags & ENDS != 0
    }

    pub(crate) fn compression(self) -> Compression {
        match self.flags & (ZLIB | BZIP2) {
            ZLIB => Compression::Zlib,
            BZIP2 => Compression::Bzip2,
            _ if self.second_flags == BUS_TECH_ZLIB && !self.is_mark() => Compression::Zlib,
            _ => Compression::None,
        }
    }

    /// Marks the block whose chunks are `chunks` as one that can be spaced over, but not read.
    pub(crate) fn mark_unreadable(chunks: &mut [u8]) {
        chunks[CHUNK_HEADER - 1] = UNREADABLE;
    }

    pub(crate) fn is_unreadable(self) -> bool {
        self.second_flags == UNREADABLE
    }

    /// Whether this is what a file holds where a write never arrived.
    pub(crate) fn is_hole(self) -> bool {
        self.as_bytes() == [0; CHUNK_HEADER]
    }

    /// What was expected, if this cannot follow `so_far` bytes of a block.
    pub(crate) fn flaw(self, so_far: usize) -> Option<&'static str> {
        let length = usize::from(self.length());
        let known = matches!(self.second_flags, 0 | BUS_TECH_ZLIB | UNREADABLE)
            && self.flags & !(STARTS | MARK | ENDS | ZLIB | BZIP2) == 0
            && self.flags & (ZLIB | BZIP2) != ZLIB | BZIP2;
        if so_far == 0 {
            let fits = if self.is_mark() { length == 0 } else { self.starts() && length > 0 };
            (!known || !fits).then_some("the header of a block or a tape mark")
        } else if !known || self.is_mark() || self.starts() || length == 0 && !self.ends() {
            Some("the header of the block's next chunk")
        } else {
            (so_far + length > MAX_BLOCK).then_some("the end of a block of at most 2 MB")
        }
    }

    pub(crate) fn hex(self) -> String {
        hex(self.as_bytes())
    }
}

/// A place between two blocks, to come back to. The default is the load point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TapePosition {
    pub(crate) offset: u64,
    /// The length of the chunk before.
    pub(crate) previous: u16,
    pub(crate) blocks: u64,
    pub(crate) marks: u64,
}

impl TapePosition {
    /// How far into the image this is; in an `.aws.zst`, into the unpacked image.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The blocks before it, labels included.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    /// The tape marks before it.
    pub fn marks(&self) -> u64 {
        self.marks
    }

    pub(crate) fn past_mark(self) -> TapePosition {
        let offset = self.offset + CHUNK_HEADER as u64;
        TapePosition { offset, previous: 0, marks: self.marks + 1, ..self }
    }

    /// The error for the block that starts here.
    pub(crate) fn damaged(self, path: &Path, expected: impl Display, found: impl Display) -> Error {
        Error::damaged(self.place(path), expected, found)
    }

    pub(crate) fn place(self, path: &Path) -> String {
        format!("{}, block {} at offset {}", path.display(), self.blocks + 1, self.offset)
    }
}
