//! The dumps of IEHDASDR and IBCDMPRS: a header, two blocks for each track, and a trailer.
//!
//! A track's first block is the channel program that would write it, and its second has the records. Neither gives
//! the track's address.

use super::scheme::{self, Ending, Found, ReelHeader, Scheme, Slot, halfword};
use crate::dataset::{BlockSource, DataSetReader};
use crate::error::hex;
use crate::model::{Device, Geometry, track};
use crate::{Error, Flaw, Result};

pub(super) const SCHEME: Scheme = Scheme { starts, header, step, other_layout: None };

/// The length of a header, of a trailer, and of the second block of an empty track.
const SHORT: usize = 24;
const IDENTIFIER: [u8; 8] = [0xF4, 0x70, 0x06, 0x01, 0x66, 0x63, 0xB2, 0x4D];
const WHOLE_VOLUME: u8 = 0xF0;
/// The bytes before the first CCW.
const PREAMBLE: usize = 16;
/// The length of the program for an empty track.
const LEAST_PROGRAM: usize = 88;
/// The address at which a channel program expects the second block.
const BUFFER: usize = 0x3E18;
const WRITE: u8 = 0x1D;
const WRITE_OVERFLOWING: u8 = 0x01;
const RECORD_0_DATA: usize = 8;
/// Records that all bear the address of a track this near have slipped from their place.
const NEAR: u32 = 8;

pub(super) fn starts(block: &[u8]) -> bool {
    block.len() == SHORT && block[12..20] == IDENTIFIER
}

/// Whether `block` is like the channel program of a track: that seeks, or writes a record from the buffer's start.
pub(super) fn is_inside(block: &[u8]) -> bool {
    let is_first_record = |write: &Write| write.address == BUFFER + RECORD_0_DATA;
    let seeks = |ccw: &[u8]| matches!(ccw, [0x07 | 0x0B | 0x1B, 0, _, _, 0x40 | 0x60, _, 0, 6]);
    block.len() >= LEAST_PROGRAM
        && writes(block).is_ok_and(|writes| match writes.first() {
            Some(first) => is_first_record(first),
            None => block[PREAMBLE..LEAST_PROGRAM].chunks_exact(8).any(seeks),
        })
}

fn header(block: &[u8], title: &str) -> Result<ReelHeader> {
    let is_of_whole_volume = block[20] == WHOLE_VOLUME;
    let cylinders = (halfword(block, 4) + usize::from(halfword(block, 6) > 0)) as u32;
    let name = match block[21] {
        0x02 => "2314-1",
        0x09 => "3330-1",
        0x0A if is_of_whole_volume && cylinders <= 349 => "3340-35",
        0x0A => "3340-70",
        0x0B => "3350-1",
        0x0D => "3330-11",
        code => {
            let what = format!("an IEHDASDR dump of the unknown device X'{code:02X}'");
            return Err(Error::Unsupported { place: title.into(), what });
        }
    };
    let (device, model) = Device::model(name)?;
    let geometry =
        Geometry::new(device, cylinders.clamp(model.size, model.size + model.alternates));
    let track = |offset| scheme::track_at(&geometry, block, offset).map_err(|flaw| flaw.at(title));
    let end = halfword(block, 4) as u32 * device.heads() + halfword(block, 6) as u32;
    Ok(ReelHeader {
        geometry,
        identity: [&block[..8], &block[20..22]].concat(),
        first: track(8)?,
        dump_start: Some(track(0)?),
        is_of_whole_volume,
        // The alternate cylinders are never dumped.
        range_end: (!is_of_whole_volume).then(|| end.min(model.size * device.heads())),
        has_whole_cylinders: false,
    })
}

fn step(blocks: &mut DataSetReader, header: &ReelHeader, due: u32, slot: Slot) -> Result<Found> {
    let geometry = &header.geometry;
    let Some(read) = scheme::advance(blocks)? else { return Ok(Found::cut(blocks)) };
    let cut = |expected, found| Ending::Cut(Error::damaged(blocks.place(), expected, found));
    if read.is_ok() && blocks.block().len() == SHORT {
        return Ok(Found::End(match i32::from_be_bytes(scheme::cchh(blocks.block(), 0)) {
            ..0 => Ending::Last,
            0 => cut("a channel program or a trailer", "the data of an empty track"),
            1.. => Ending::GoesOn(due),
        }));
    } else if due >= geometry.tracks() {
        return Ok(Found::End(cut("a trailer", "more tracks than the volume has")));
    }
    let Some(slot) = slot else {
        let is_there = blocks.skip(1)? == 1;
        return Ok(if is_there { Found::Track(due, Ok(0)) } else { Found::cut(blocks) });
    };
    let flawed = |blocks: &DataSetReader, flaw: Flaw| {
        flaw.at(format_args!("{}, {}", blocks.place(), geometry.spot(due)))
    };
    let writes = read.and_then(|()| writes(blocks.block()).map_err(|flaw| flawed(blocks, flaw)));
    let Some(read) = scheme::advance(blocks)? else { return Ok(Found::cut(blocks)) };
    let length = read.and(writes).and_then(|writes| {
        assemble(geometry, due, &writes, blocks.block(), slot).map_err(|flaw| flawed(blocks, flaw))
    });
    Ok(Found::Track(due, length))
}

/// A CCW that writes one record.
struct Write {
    address: usize,
    length: usize,
    overflows: bool,
}

fn writes(program: &[u8]) -> Result<Vec<Write>, Flaw> {
    if program.len() < SHORT || !program.len().is_multiple_of(8) {
        return Err(Flaw::new("a channel program", format_args!("{} bytes", program.len())));
    }
    let ccws = program[PREAMBLE..].chunks_exact(8);
    let write = |ccw: &[u8]| Write {
        address: usize::from(ccw[1]) << 16 | halfword(ccw, 2),
        length: halfword(ccw, 6),
        overflows: ccw[0] == WRITE_OVERFLOWING,
    };
    Ok(ccws.filter(|ccw| matches!(ccw[0], WRITE | WRITE_OVERFLOWING)).map(write).collect())
}

/// Puts into `slot` the track that `writes` make of `data`, and gives its length.
fn assemble(
    geometry: &Geometry,
    due: u32,
    writes: &[Write],
    data: &[u8],
    slot: &mut [u8],
) -> Result<usize, Flaw> {
    if data.len() < RECORD_0_DATA || writes.is_empty() && data.len() >= LEAST_PROGRAM {
        let expected = format_args!("the data of {} records", writes.len());
        return Err(Flaw::new(expected, format_args!("{} bytes", data.len())));
    }
    let mut end = track::FIRST_RECORD;
    slot[..end].copy_from_slice(&track::head(geometry.cchh(due)));
    slot[end - RECORD_0_DATA..end].copy_from_slice(&data[..RECORD_0_DATA]);
    let mut is_misplaced = !writes.is_empty();
    for &Write { address, length, overflows } in writes {
        let record = address.checked_sub(BUFFER).and_then(|at| data.get(at..at + length));
        let Some(record) = record.filter(|record| record.len() >= track::COUNT) else {
            let expected = format_args!("a record within the block's {} bytes", data.len());
            return Err(Flaw::new(expected, format_args!("{length} at address X'{address:X}'")));
        };
        if scheme::span(record) != length {
            let expected = format_args!("the count field of a record of {length} bytes");
            return Err(Flaw::new(expected, hex(&record[..track::COUNT])));
        }
        scheme::require_room(geometry, end + length)?;
        let named = geometry.track(scheme::cchh(record, 0));
        is_misplaced &= named.is_some_and(|named| (1..=NEAR).contains(&named.abs_diff(due)));
        slot[end..][..length].copy_from_slice(record);
        if overflows {
            scheme::mark_overflow(slot, end);
        }
        end += length;
    }
    if is_misplaced {
        let other = geometry.describe(scheme::cchh(data, writes[0].address - BUFFER));
        let found = format_args!("those of {other}: the tape has lost or doubled blocks");
        return Err(Flaw::new("this track's records", found));
    }
    Ok(scheme::close(slot, end))
}
