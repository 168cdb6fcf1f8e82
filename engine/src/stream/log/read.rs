//! Reading the transactions of an outlined log through its drive, forward or backward.

use std::fmt::Display;
use std::ops::Range;

use devsim::dataset::{BlockSource, DataSetRef, PartReader};

use super::entry::Gatherer;
use super::outline::Piece;
use super::{Group, SessionOutline};
use crate::layout::{Source, Version};
use crate::stream::messages::{ENDS_ENTRY, MESSAGES, place};
use crate::stream::{BUFNO, Frame, Stream};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// Blocks of one session's log. They begin with an entry.
pub(crate) struct LogBlocks<'a> {
    pub log: &'a SessionOutline,
    pub blocks: Range<u64>,
}

/// A function that is given each group, with the index of its range of blocks.
type Each<'a> = &'a mut dyn FnMut(usize, Group) -> Result<()>;

/// Gives the groups of transactions in `ranges`, which are in the order of their writing.
pub(crate) fn read_groups(
    input: &DataSetRef,
    ranges: &[LogBlocks],
    direction: Direction,
    each: Each,
) -> Result<()> {
    let input = input.clone().open_ended();
    let pieces = ranges.iter().enumerate().flat_map(|(n, range)| {
        range.log.pieces.iter().filter_map(move |piece| {
            let first = piece.frame.max(range.blocks.start);
            let end = (piece.frame + piece.count).min(range.blocks.end);
            let block = piece.block + (first - piece.frame);
            (first < end).then(|| (n, Piece { block, frame: first, count: end - first, ..*piece }))
        })
    });
    let pieces: Vec<_> = pieces.collect();
    match direction {
        Direction::Forward => forward(&input, ranges, &pieces, each),
        Direction::Backward => backward(&input, ranges, &pieces, each),
    }
}

/// The frame `number` of `log`, which was there when that was outlined.
fn frame<'a>(
    block: Option<&'a [u8]>,
    log: &SessionOutline,
    number: u64,
    place: &impl Display,
) -> Result<Frame<'a>> {
    let ended = || Error::damaged(place, "a block of the log", "the end of the volume");
    let frame = Frame::open(block.ok_or_else(ended)?, place)?;
    frame.require_of(Stream::Log, log.id(), place)?;
    frame.require_number(number, place).map(|()| frame)
}

fn forward(
    input: &DataSetRef,
    ranges: &[LogBlocks],
    pieces: &[(usize, Piece)],
    each: Each,
) -> Result<()> {
    let wanted = pieces.iter().map(|(_, it)| (it.volume, it.block..it.block + it.count));
    let mut drive = input.read_ranges(wanted.collect(), BUFNO)?;
    for session in pieces.chunk_by(|a, b| a.0 == b.0) {
        let mut gatherer = Gatherer::default();
        for &(range, piece) in session {
            for n in 0..piece.count {
                let place = place(input, piece.volume, piece.block + n);
                let frame = frame(drive.next_block()?, ranges[range].log, piece.frame + n, &place)?;
                if let Some(entry) = gatherer.feed(&frame)
                    && let Some(group) = Group::of(entry, &place)?
                {
                    each(range, group)?;
                }
            }
        }
    }
    // Lets the drive see its end, and unload.
    drive.next_block()?;
    Ok(())
}

fn backward(
    input: &DataSetRef,
    ranges: &[LogBlocks],
    pieces: &[(usize, Piece)],
    each: Each,
) -> Result<()> {
    let mut mounted: Option<(usize, PartReader)> = None;
    for session in pieces.chunk_by(|a, b| a.0 == b.0).rev() {
        let range = session[0].0;
        let mut entry = Reversed::default();
        for &(_, piece) in session.iter().rev() {
            mounted.take_if(|(volume, _)| *volume != piece.volume);
            let (_, reader) = match &mut mounted {
                Some(open) => open,
                none => none.insert((piece.volume, input.part_reader(piece.volume)?)),
            };
            let end = piece.block + piece.count;
            reader.skip(end.saturating_sub(reader.position()))?;
            while reader.position() > end && reader.previous_block()?.is_some() {}
            for n in (0..piece.count).rev() {
                let place = place(input, piece.volume, piece.block + n);
                let log = ranges[range].log;
                let frame = frame(reader.previous_block()?, log, piece.frame + n, &place)?;
                if frame.kind != MESSAGES {
                    entry.finish(&mut |group| each(range, group))?;
                }
                entry.take(&frame);
            }
        }
        entry.finish(&mut |group| each(range, group))?;
    }
    Ok(())
}

/// The frames of one entry, from its last to its first.
#[derive(Default)]
struct Reversed {
    bodies: Vec<Vec<u8>>,
    version: Option<Version>,
}

impl Reversed {
    /// Takes the next frame, going backward. Frames that come before any entry's last frame belong
    /// to an entry that was never finished, and are dropped.
    fn take(&mut self, frame: &Frame) {
        if frame.kind == ENDS_ENTRY {
            self.version = Some(frame.body.version);
        }
        if self.version.is_some() {
            self.bodies.push(frame.body.bytes.to_vec());
        }
    }

    fn finish(&mut self, each: &mut dyn FnMut(Group) -> Result<()>) -> Result<()> {
        let Reversed { mut bodies, version } = std::mem::take(self);
        let Some(version) = version else { return Ok(()) };
        bodies.reverse();
        Group::of(Source::new(&bodies.concat(), version), "the protection log")?
            .map_or(Ok(()), each)
    }
}
