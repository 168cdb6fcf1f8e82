//! Where the blocks of a preformatted data set lie in its tracks, and what lies between them.

use std::ops::Range;

use zerocopy::IntoBytes;

use crate::error::hex;
use crate::model::{COUNT, Count, END, FIRST_RECORD, Geometry, SECTOR, track};
use crate::{Flaw, Result};

/// The tracks of one volume, filled with blocks of one size. Blocks are numbered as if the whole
/// volume were so filled.
#[derive(Clone, Copy)]
pub(super) struct Pattern {
    geometry: Geometry,
    size: usize,
    pub(super) per_track: u64,
    /// Where a track's first block starts, how far each is from the next, and where its data starts.
    first: usize,
    stride: usize,
    count: usize,
}

impl Pattern {
    pub(super) fn new(geometry: Geometry, size: usize) -> Result<Self> {
        let per_track = geometry.device.blocks_per_track(size)?.into();
        let (first, stride, count) = match geometry.device.is_fba() {
            true => (0, size.next_multiple_of(SECTOR), 0),
            false => (FIRST_RECORD, COUNT + size, COUNT),
        };
        Ok(Pattern { geometry, size, per_track, first, stride, count })
    }

    pub(super) fn track(&self, block: u64) -> u32 {
        (block / self.per_track) as u32
    }

    fn start(&self, block: u64) -> u64 {
        let within = self.first + (block % self.per_track) as usize * self.stride;
        self.geometry.offset(self.track(block)) + within as u64
    }

    fn count(&self, block: u64) -> Count {
        let record = (block % self.per_track) as u8 + 1;
        Count::new(self.geometry.cchh(self.track(block)), record, 0, self.size)
    }

    /// The image's bytes from the first of `blocks` to the last.
    pub(super) fn span(&self, blocks: &Range<u64>) -> Range<u64> {
        self.start(blocks.start)..self.start(blocks.end - 1) + self.stride as u64
    }

    /// The tracks that `blocks` lie on, and how far round the first they start and the last they end.
    pub(super) fn sweep(&self, blocks: &Range<u64>) -> (Range<u32>, Range<f32>) {
        let tracks = self.track(blocks.start)..self.track(blocks.end - 1) + 1;
        let turn = |records: u64| records as f32 / self.per_track as f32;
        (tracks, turn(blocks.start % self.per_track)..turn((blocks.end - 1) % self.per_track + 1))
    }

    /// Copies `blocks` out of the bytes of their `span`. A flaw comes with its track.
    pub(super) fn extract(
        &self,
        blocks: Range<u64>,
        span: &[u8],
        out: &mut [u8],
    ) -> Result<(), (u32, Flaw)> {
        let base = self.start(blocks.start);
        for (block, data) in blocks.zip(out.chunks_exact_mut(self.size)) {
            let (found, rest) = span[(self.start(block) - base) as usize..].split_at(self.count);
            let count = self.count(block);
            if found != &count.as_bytes()[..self.count] {
                let expected =
                    format!("the count field of record {} with {} bytes", count.record, self.size);
                return Err((self.track(block), Flaw::new(expected, hex(found))));
            }
            data.copy_from_slice(&rest[..self.size]);
        }
        Ok(())
    }

    /// Lays out `blocks` with `data`, or zeros if that is empty, and gives where the bytes belong.
    /// A track that they fill is laid out whole, so that a compressed image need not read it first.
    pub(super) fn compose(&self, blocks: Range<u64>, data: &[u8], out: &mut Vec<u8>) -> u64 {
        let base = match blocks.start % self.per_track {
            0 => self.geometry.offset(self.track(blocks.start)),
            _ => self.start(blocks.start),
        };
        let mut data = data.chunks_exact(self.size);
        out.clear();
        for block in blocks {
            let track = self.track(block);
            let record = block % self.per_track;
            if record == 0 {
                out.extend_from_slice(&track::head(self.geometry.cchh(track))[..self.first]);
            }
            let end = out.len() + self.stride;
            out.extend_from_slice(&self.count(block).as_bytes()[..self.count]);
            out.extend_from_slice(data.next().unwrap_or_default());
            out.resize(end, 0);
            if record + 1 == self.per_track {
                out.extend_from_slice(&END[..self.count]);
                out.resize((self.geometry.offset(track + 1) - base) as usize, 0);
            }
        }
        base
    }
}
