//! Reading the blocks of files that have been found on a save's volumes.

use std::ops::Range;

use devsim::dataset::VolumeInfo;

use super::format::{BLOCKS, CONTROL};
use super::read::Volume;
use super::{Fraction, Located, Route, Stop};
use crate::layout::Fcb;
use crate::stream::messages::place;
use crate::stream::{FRAME_SIZE, Frame, Run, Stream};
use crate::{Error, Result};

/// Blocks of one volume, and the frames that they must be.
pub(super) struct BlockRange {
    pub volume: Volume,
    pub blocks: Range<u64>,
    pub frames: Range<u64>,
}

impl BlockRange {
    /// The range's blocks at the places `wanted`, counted from 0, and the block after them, so that the step
    /// from one piece to the next is read too. A range with a header in it is not cut: its first piece is all.
    /// Reading a piece takes no simulated time.
    fn piece(&self, wanted: Range<u64>) -> Option<BlockRange> {
        let BlockRange { volume, blocks, frames } = self;
        let count = blocks.end - blocks.start;
        if wanted.start >= wanted.end.min(count) {
            return None;
        }
        let (blocks, frames) = if count == frames.end - frames.start {
            let within = |first: u64| first + wanted.start..first + count.min(wanted.end + 1);
            (within(blocks.start), within(frames.start))
        } else {
            (wanted.start == 0).then(|| (blocks.clone(), frames.clone()))?
        };
        let volume = Volume { input: volume.input.untimed(), ..volume.clone() };
        Some(BlockRange { volume, blocks, frames })
    }
}

/// Some files of the save `id`, and where their frames lie, ascending.
pub(super) struct Found {
    pub id: u64,
    pub fcbs: Vec<Fcb>,
    pub ranges: Vec<BlockRange>,
}

impl Found {
    /// Gives the blocks of `ranges`, which lie on one drive's input.
    fn read_ranges(
        &self,
        mut ranges: Vec<&BlockRange>,
        bufno: usize,
        each: &mut dyn FnMut(Run) -> Result<()>,
    ) -> Result<()> {
        ranges.sort_by_key(|range| (range.volume.index, range.blocks.start));
        let Some(input) = ranges.first().map(|range| &range.volume.input) else { return Ok(()) };
        let wanted = ranges.iter().map(|it| (it.volume.index, it.blocks.clone()));
        let mut drive = input.read_ranges(wanted.collect(), bufno)?;
        for range in ranges {
            let mut next = range.frames.start;
            for number in range.blocks.clone() {
                let place = place(input, range.volume.index, number);
                let ended =
                    || Error::damaged(&place, "a block of the save", "the end of the volume");
                let frame = Frame::open(drive.next_placed()?.ok_or_else(ended)?.data, &place)?;
                frame.require_of(Stream::Save, self.id, &place)?;
                frame.require_number(next, &place)?;
                next += u64::from(matches!(frame.kind, CONTROL | BLOCKS));
                if frame.kind == BLOCKS {
                    each(Run::of(frame.body).map_err(|why| why.at(&place, "blocks of a file"))?)?;
                }
            }
            if next != range.frames.end {
                let expected = "the blocks that were there before";
                return Err(Error::damaged(
                    range.volume.info(),
                    expected,
                    next - range.frames.start,
                ));
            }
        }
        // Lets the drive see its end, and unload.
        drive.next_placed()?;
        Ok(())
    }
}

impl Located for Found {
    fn fcbs(&self) -> &[Fcb] {
        &self.fcbs
    }

    fn routes(&self, bufno: usize) -> Result<Vec<Route>> {
        let mut ranges: Vec<_> = self.ranges.iter().collect();
        ranges.sort_by_key(|it| (it.volume.drive, it.volume.index, it.blocks.start));
        let mut routes = Vec::new();
        for on_drive in ranges.chunk_by(|a, b| a.volume.drive == b.volume.drive) {
            let first = &on_drive[0].volume;
            let mut input = first.input.as_stream(bufno);
            for volume in &mut input.volumes {
                volume.blocks = u64::MAX;
            }
            let mut stops = Vec::new();
            for on_volume in on_drive.chunk_by(|a, b| a.volume.index == b.volume.index) {
                let volume = on_volume[0].volume.index;
                let starts: Vec<_> = on_volume.iter().map(|it| it.blocks.start).collect();
                let places = first.input.measure(volume, &starts)?;
                for (range, (blocks, bytes)) in on_volume.iter().zip(places) {
                    stops.push(Stop { volume, blocks, bytes, frames: range.frames.clone() });
                }
            }
            let labelled = first.info().layout.blksize as usize;
            let frame_size = if labelled == 0 { FRAME_SIZE } else { labelled };
            routes.push(Route { input, frame_size, stops, is_described: false });
        }
        Ok(routes)
    }

    fn volumes(&self) -> Vec<VolumeInfo> {
        let volumes = self.ranges.chunk_by(|a, b| a.volume.start == b.volume.start);
        volumes.map(|ranges| ranges[0].volume.info().clone()).collect()
    }

    fn read(
        &self,
        drive: usize,
        bufno: usize,
        each: &mut dyn FnMut(Run) -> Result<()>,
    ) -> Result<()> {
        let ranges = self.ranges.iter().filter(|range| range.volume.drive == drive);
        self.read_ranges(ranges.collect(), bufno, each)
    }

    fn look_at(&self, share: Fraction, each: &mut dyn FnMut(Run) -> Result<()>) -> Result<()> {
        let count = |range: &BlockRange| range.blocks.end - range.blocks.start;
        let all: u64 = self.ranges.iter().map(count).sum();
        let border = |number: usize| all * number as u64 / share.of as u64;
        let mut start = border(share.number);
        let mut end = border(share.number + 1);
        let mut pieces = Vec::new();
        for range in &self.ranges {
            pieces.extend(range.piece(start..end));
            start = start.saturating_sub(count(range));
            end = end.saturating_sub(count(range));
        }
        pieces
            .chunk_by(|a, b| a.volume.drive == b.volume.drive)
            .try_for_each(|pieces| self.read_ranges(pieces.iter().collect(), 0, each))
    }
}
