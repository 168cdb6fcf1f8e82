//! The dumps of VM's DDR, not compacted: a `VHR ` block, the tracks, and an `EOJ ` or `EOV ` block.
//!
//! A track is one run of bytes in blocks of 4,096: a header, all count fields, and then the keys and the data.

use super::scheme::{self, Ending, Found, ReelHeader, Scheme, Slot, halfword};
use crate::dataset::{BlockSource, DataSetReader};
use crate::error::hex;
use crate::model::{COUNT, Device, Geometry, HOME, track};
use crate::{Error, Flaw, Result};

pub(super) const SCHEME: Scheme = Scheme {
    starts,
    header,
    step,
    other_layout: Some("a compacted DDR dump, or one in the layout of a later release of VM,"),
};

const VHR: [u8; 4] = [0xE5, 0xC8, 0xD9, 0x40];
const THR: [u8; 4] = [0xE3, 0xC8, 0xD9, 0x40];
const EOJ: [u8; 4] = [0xC5, 0xD6, 0xD1, 0x40];
const EOV: [u8; 4] = [0xC5, 0xD6, 0xE5, 0x40];
/// The length of a reel's first and last block, and the least of any.
const LEAST_BLOCK: usize = 80;
const FULL_BLOCK: usize = 4096;
/// Where a reel's first and last block have a track's address.
const ADDRESS: usize = 6;
/// Where a track's header has the count and data of record 0.
const RECORD_0: usize = 16;
/// Where the count fields start.
const COUNTS: usize = 32;
/// The flag of a track whose last record goes on in the next.
const OVERFLOWS: u8 = 0x01;

pub(super) fn starts(block: &[u8]) -> bool {
    block.len() == LEAST_BLOCK && block.starts_with(&VHR) && block[4..ADDRESS] == [0, 0]
}

/// Whether `block` starts a track, or ends a dump.
pub(super) fn is_inside(block: &[u8]) -> bool {
    // A card may start with the same words, but has no small number after them.
    block.len() >= LEAST_BLOCK
        && (block.starts_with(&THR) || block.starts_with(&EOJ))
        && block[4] < 2
}

fn header(block: &[u8], title: &str) -> Result<ReelHeader> {
    let [cylinders, heads] = [26, 28].map(|offset| halfword(block, offset) as u32 + 1);
    let fits = |device: &&Device| {
        let mut models = device.models().iter();
        !device.is_fba()
            && device.heads() == heads
            && models.any(|it| (it.size..=it.size + it.alternates).contains(&cylinders))
    };
    let Some(device) = Device::all().iter().find(fits) else {
        let what =
            format!("a DDR dump of an unknown device ({cylinders} cylinders, {heads} heads)");
        return Err(Error::Unsupported { place: title.into(), what });
    };
    let geometry = Geometry::new(device, cylinders);
    Ok(ReelHeader {
        geometry,
        // The time of the dump, the device's shape and the volume's serial.
        identity: block[16..36].to_vec(),
        first: scheme::track_at(&geometry, block, ADDRESS).map_err(|flaw| flaw.at(title))?,
        dump_start: None,
        is_of_whole_volume: false,
        range_end: None,
        has_whole_cylinders: true,
    })
}

fn step(blocks: &mut DataSetReader, header: &ReelHeader, due: u32, slot: Slot) -> Result<Found> {
    let geometry = &header.geometry;
    match scheme::advance(blocks)? {
        None => return Ok(Found::cut(blocks)),
        Some(Err(damage)) => return Ok(Found::Stray(damage)),
        Some(Ok(())) => {}
    }
    let block = blocks.block();
    if block.len() == LEAST_BLOCK && block.starts_with(&EOJ) {
        return Ok(Found::End(Ending::Last));
    } else if block.len() == LEAST_BLOCK && block.starts_with(&EOV) {
        let next = scheme::track_at(geometry, block, ADDRESS).unwrap_or(due);
        return Ok(Found::End(Ending::GoesOn(next)));
    }
    let shape = match Shape::read(geometry, block) {
        Ok(shape) => shape,
        Err(flaw) => return Ok(Found::Stray(flaw.at(blocks.place()))),
    };
    let Some(slot) = slot else {
        let rest = shape.blocks() as u64 - 1;
        let is_there = rest == 0 || blocks.skip(rest)? == rest;
        return Ok(if is_there { Found::Track(shape.track, Ok(0)) } else { Found::cut(blocks) });
    };
    let mut fields = Fields::lay_out(geometry, &shape, block, slot);
    fields.fill(&block[COUNTS + COUNT * shape.records..], slot);
    let mut length = Ok(fields.length);
    for index in 1..shape.blocks() {
        let Some(read) = scheme::advance(blocks)? else { return Ok(Found::cut(blocks)) };
        let expected = shape.block_length(index);
        match read.map(|()| blocks.block()) {
            Ok(block) if block.len() == expected => fields.fill(block, slot),
            Ok(block) => {
                let place = format_args!("{}, {}", blocks.place(), geometry.spot(shape.track));
                let flaw = Flaw::new(format_args!("a block of {expected} bytes"), block.len());
                length = length.and(Err(flaw.at(place)));
            }
            Err(damage) => length = length.and(Err(damage)),
        }
    }
    Ok(Found::Track(shape.track, length))
}

/// What the first block of a track says of it.
struct Shape {
    track: u32,
    /// The records after record 0.
    records: usize,
    /// The length of the track's run of bytes.
    bytes: usize,
}

impl Shape {
    fn read(geometry: &Geometry, block: &[u8]) -> Result<Shape, Flaw> {
        let unlike = || {
            let start = hex(&block[..block.len().min(COUNTS)]);
            Flaw::new("the header of a track that is not compacted", start)
        };
        if block.len() < LEAST_BLOCK || !block.starts_with(&THR) || block[10] & !OVERFLOWS != 0 {
            return Err(unlike());
        }
        let records = halfword(block, 4);
        let counts = block.get(COUNTS..COUNTS + COUNT * records).ok_or_else(unlike)?;
        let spans: usize = counts.chunks_exact(COUNT).map(scheme::span).sum();
        let track = scheme::track_at(geometry, block, 12)?;
        let shape = Shape { track, records, bytes: COUNTS + spans };
        let full = shape.bytes / FULL_BLOCK;
        let short = if full < shape.blocks() { shape.block_length(full) } else { 0 };
        let stated = (halfword(block, 6), halfword(block, 8), block.len());
        if stated != (full, short, shape.block_length(0))
            || scheme::span(&block[RECORD_0..]) != COUNTS - RECORD_0
        {
            return Err(unlike());
        }
        scheme::require_room(geometry, track::FIRST_RECORD + spans).map(|()| shape)
    }

    fn blocks(&self) -> usize {
        self.bytes.div_ceil(FULL_BLOCK)
    }

    fn block_length(&self, index: usize) -> usize {
        (self.bytes - index * FULL_BLOCK).clamp(LEAST_BLOCK, FULL_BLOCK)
    }
}

/// The keys and data of a track that is being put together.
struct Fields {
    /// The parts of the slot that are still to be filled, the next one last.
    unfilled: Vec<std::ops::Range<usize>>,
    /// The length of the track.
    length: usize,
}

impl Fields {
    /// Puts all of a track into `slot` but its keys and data. `block` is the track's first.
    fn lay_out(geometry: &Geometry, shape: &Shape, block: &[u8], slot: &mut [u8]) -> Fields {
        let mut end = track::FIRST_RECORD;
        slot[..end].copy_from_slice(&track::head(geometry.cchh(shape.track)));
        slot[HOME..end].copy_from_slice(&block[RECORD_0..COUNTS]);
        let mut unfilled = Vec::with_capacity(shape.records);
        for count in block[COUNTS..].chunks_exact(COUNT).take(shape.records) {
            slot[end..][..COUNT].copy_from_slice(count);
            unfilled.push(end + COUNT..end + scheme::span(count));
            end += scheme::span(count);
        }
        if let Some(last) = unfilled.last().filter(|_| block[10] == OVERFLOWS) {
            scheme::mark_overflow(slot, last.start - COUNT);
        }
        unfilled.reverse();
        Fields { unfilled, length: scheme::close(slot, end) }
    }

    /// Takes the next `bytes` of the run. Those past its end are padding.
    fn fill(&mut self, mut bytes: &[u8], slot: &mut [u8]) {
        while let Some(field) = self.unfilled.last_mut() {
            let (share, rest) = bytes.split_at(field.len().min(bytes.len()));
            slot[field.start..][..share.len()].copy_from_slice(share);
            field.start += share.len();
            if field.start < field.end {
                return;
            }
            self.unfilled.pop();
            bytes = rest;
        }
    }
}
