//! The body of a data record, with its displaced bytes put back and its compression undone.

use zerocopy::big_endian::U16;
use zerocopy::{FromBytes, Immutable};

use super::segments::{DATA, Record, Records};
use crate::{Flaw, Result};

const HEADER: usize = size_of::<Header>();
/// The flag of a segment that lacks its first bytes, and how many those are.
const DISPLACED: u8 = 0x80;
const PIECE: usize = 16;
/// The flags of a data record.
const READ_ERROR: u8 = 0x80;
const OVERFLOW: u8 = 0x40;
const COMPRESSED: u8 = 0x20;
const BAD_TRACK: u8 = 0x08;
/// More than any body expands to. A track has at most 64 KB.
const LONGEST: usize = 128 << 10;
/// How many times its size a compressed body can expand to.
pub(super) const MOST_EXPANSION: u64 = 34;
/// The bytes that each body starts with, which on a track are the data of record 0.
pub(super) const RECORD_ZERO: usize = 8;

/// What a data record starts with.
#[derive(Clone, Copy, FromBytes, Immutable)]
#[repr(C)]
pub(super) struct Header {
    length: U16,
    flags: u8,
    cchh: [u8; 4],
    rest: [u8; 9],
}

impl Header {
    /// The header of the data record `record`.
    pub(super) fn of(records: &mut Records, record: &Record) -> Result<Header> {
        let bytes = records.joined(record, HEADER)?;
        let header = Header::read_from_bytes(&bytes).ok();
        header
            .filter(|_| record.0[0].data_length() >= HEADER)
            .ok_or_else(|| records.damaged("the header of a data record", "a shorter segment"))
    }

    pub(super) fn is_compressed(&self) -> bool {
        self.flags & COMPRESSED != 0
    }

    /// What `record`, whose header this is, has that we cannot read.
    pub(super) fn unknown(&self, record: &Record) -> Option<String> {
        let others = self.flags & !(READ_ERROR | OVERFLOW | COMPRESSED | BAD_TRACK);
        let of_segments = record.0.iter().fold(0, |all, it| all | it.prefix.flags) & !DISPLACED;
        if self.flags & OVERFLOW != 0 {
            Some("a data set with track overflow".into())
        } else if others != 0 {
            Some(format!("a data record with the unknown flags X'{others:02X}'"))
        } else {
            (of_segments != 0)
                .then(|| format!("a segment with the unknown flags X'{of_segments:02X}'"))
        }
    }
}

/// A track, or a run of a PDSE's pages.
pub(super) struct Body {
    pub(super) cchh: [u8; 4],
    pub(super) bytes: Vec<u8>,
}

impl Body {
    /// The body of the next record; `None` if that is no data record.
    pub(super) fn next(records: &mut Records) -> Result<Option<Body>> {
        let Some(record) = records.next()?.filter(|it| it.kind() == DATA) else { return Ok(None) };
        let header = Header::of(records, &record)?;
        if let Some(what) = header.unknown(&record) {
            return Err(records.input().unsupported(format!("reading {what}")));
        } else if header.flags & (READ_ERROR | BAD_TRACK) != 0 {
            return Err(records.damaged("a track", "one that DFSMSdss marked as unreadable"));
        }
        let length = usize::from(header.length.get());
        let pieces =
            displaced(&record, length).map_err(|it| records.damaged(it.expected, it.found))?;
        let mut bytes = records.joined(&record, HEADER + length)?;
        bytes.drain(..HEADER);
        // The last piece goes back first, since it may have been taken from among the others.
        for &start in pieces.iter().rev() {
            bytes[start..].rotate_right(PIECE);
        }
        if header.is_compressed() {
            bytes = expand(&bytes).map_err(|it| records.damaged(it.expected, it.found))?;
        }
        if bytes.len() < RECORD_ZERO {
            return Err(records.damaged("a body of at least 8 bytes", bytes.len()));
        }
        Ok(Some(Body { cchh: header.cchh, bytes }))
    }
}

/// Where bytes are missing in the joined segments of `record`, whose body has `length` bytes.
fn displaced(record: &Record, length: usize) -> Result<Vec<usize>, Flaw> {
    let joined = record.data_length() - HEADER;
    let mut segments = &record.0[..];
    // A last segment that is too short is padded and flagged, and nothing is displaced from it.
    if let [before @ .., last] = segments
        && last.prefix.flags & DISPLACED != 0
        && last.data_length() == PIECE
        && (length + 1..=length + PIECE).contains(&joined)
    {
        segments = before;
    } else if joined != length {
        return Err(Flaw::new(format_args!("a data record of {length} bytes"), joined));
    }
    let mut starts = Vec::new();
    let mut at = 0usize;
    for segment in segments {
        if segment.prefix.flags & DISPLACED != 0 {
            starts.push(at.saturating_sub(HEADER));
        }
        at += segment.data_length();
    }
    if starts.last().is_some_and(|last| last + PIECE > length) {
        return Err(Flaw::new("the displaced bytes at the end of a data record", "too few"));
    }
    Ok(starts)
}

/// Undoes COMPRESS.
fn expand(mut packed: &[u8]) -> Result<Vec<u8>, Flaw> {
    let cut = || Flaw::new("the rest of a compressed run", "the end of its record");
    let mut out = Vec::with_capacity(LONGEST / 2);
    while let [control, rest @ ..] = packed {
        packed = rest;
        let (byte, count) = match *control {
            0x00..=0x7F => {
                out.extend_from_slice(packed.split_off(..=usize::from(*control)).ok_or_else(cut)?);
                (0, 0)
            }
            0x80..=0xBF => (packed.split_off(..1).ok_or_else(cut)?[0], control - 0x80 + 3),
            0xC0..=0xDF => (0x00, control - 0xC0 + 3),
            0xE0..=0xFF => (0x40, control - 0xE0 + 3),
        };
        out.resize(out.len() + usize::from(count), byte);
        if out.len() > LONGEST {
            return Err(Flaw::new("a record that expands to a track", "a longer one"));
        }
    }
    Ok(out)
}

/// The number in the `length` bytes at `offset`, of which there are at most 8.
pub(super) fn number(bytes: &[u8], offset: usize, length: usize) -> Option<u64> {
    let field = bytes.get(offset..offset + length)?;
    Some(field.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}
