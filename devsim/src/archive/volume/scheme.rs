//! What each way of dumping a volume provides.

use zerocopy::FromBytes;

use crate::dataset::{BlockSource, DataSetReader};
use crate::model::{Geometry, track};
use crate::{Error, Flaw, Result};

/// How one program lays the tracks of a volume on a reel.
pub(super) struct Scheme {
    /// Whether a block is the first of a reel.
    pub(super) starts: fn(&[u8]) -> bool,
    /// Reads such a block. Messages call the reel by the given title.
    pub(super) header: fn(&[u8], &str) -> Result<ReelHeader>,
    /// Moves over what comes next, where the given track is due.
    pub(super) step: fn(&mut DataSetReader, &ReelHeader, u32, Slot) -> Result<Found>,
    /// What to call a dump none of whose first blocks is a track, if the program has layouts that we cannot read.
    pub(super) other_layout: Option<&'static str>,
}

/// Where a track is put together. Without one, the track's data is passed over unread.
pub(super) type Slot<'a> = Option<&'a mut [u8]>;

/// What the first block of a reel says.
#[derive(Clone)]
pub(super) struct ReelHeader {
    pub(super) geometry: Geometry,
    /// The bytes that are alike on all reels of a dump.
    pub(super) identity: Vec<u8>,
    /// The first track on this reel.
    pub(super) first: u32,
    /// The first track of the dump, if the reel gives it.
    pub(super) dump_start: Option<u32>,
    /// Whether the dump says that it is of a whole volume.
    pub(super) is_of_whole_volume: bool,
    /// The track after the last, if the dump is of a stated range.
    pub(super) range_end: Option<u32>,
    /// Whether the dump must have all tracks of each cylinder that it has one of.
    pub(super) has_whole_cylinders: bool,
}

/// What a step along a reel has met.
pub(super) enum Found {
    /// A track, with the bytes that it takes of its slot or why it cannot be read.
    Track(u32, Result<usize>),
    /// A block that belongs to no track.
    Stray(Error),
    End(Ending),
}

/// How a reel ends.
#[derive(Clone)]
pub(super) enum Ending {
    /// The dump ends with it.
    Last,
    /// Another reel goes on with this track.
    GoesOn(u32),
    /// It has no trailer, or cannot be read as far as that.
    Cut(Error),
}

impl Found {
    /// The end of a reel that has no trailer.
    pub(super) fn cut(blocks: &DataSetReader) -> Found {
        let found = "the end: the tape is cut short, or a further reel is missing";
        Found::End(Ending::Cut(Error::damaged(blocks.place(), "the rest of the dump", found)))
    }
}

/// Moves over a block; `None` at the end. The inner error is for a block that is damaged, and has been passed.
pub(super) fn advance(blocks: &mut DataSetReader) -> Result<Option<Result<()>>> {
    let before = blocks.bookmark();
    match blocks.advance() {
        Ok(more) => Ok(more.then_some(Ok(()))),
        Err(damage @ Error::Damaged { .. }) => {
            blocks.seek(before)?;
            if blocks.skip(1)? == 1 { Ok(Some(Err(damage))) } else { Err(damage) }
        }
        Err(error) => Err(error),
    }
}

/// Marks the record whose count field is at `offset` as one that goes on in the next track.
pub(super) fn mark_overflow(slot: &mut [u8], offset: usize) {
    slot[offset] |= 0x80;
}

/// Fails unless a track of `length` bytes, less its end marker, fits the device.
pub(super) fn require_room(geometry: &Geometry, length: usize) -> Result<(), Flaw> {
    let most = geometry.slot - track::END.len();
    if length <= most {
        return Ok(());
    }
    Err(Flaw::new(format_args!("at most {most} bytes on a track of a {}", geometry.device), length))
}

/// Ends the track that has `length` bytes so far, and gives its whole length.
pub(super) fn close(slot: &mut [u8], length: usize) -> usize {
    slot[length..][..track::END.len()].copy_from_slice(&track::END);
    length + track::END.len()
}

/// The big-endian number in the two bytes at `offset`.
pub(super) fn halfword(bytes: &[u8], offset: usize) -> usize {
    u16::from_be_bytes([bytes[offset], bytes[offset + 1]]).into()
}

/// The cylinder and head at `offset`.
pub(super) fn cchh(bytes: &[u8], offset: usize) -> [u8; 4] {
    bytes[offset..][..4].try_into().expect("four bytes")
}

/// The track whose address is at `offset`.
pub(super) fn track_at(geometry: &Geometry, bytes: &[u8], offset: usize) -> Result<u32, Flaw> {
    let address = cchh(bytes, offset);
    geometry.track(address).ok_or_else(|| {
        Flaw::new(format_args!("a track of a {}", geometry.device), geometry.describe(address))
    })
}

/// The length of the record that starts with the count field `count`.
pub(super) fn span(count: &[u8]) -> usize {
    track::Count::read_from_prefix(count).expect("a count field").0.span()
}
