//! Moving over an image: reading blocks, and spacing by their headers alone.

use std::path::Path;

use super::batch;
use super::batch::{BatchEnd, BlockBatch, PLAIN_LIMIT};
use super::chunk::{CHUNK_HEADER, ChunkHeader, TapePosition};
use super::medium::{ChunkFile, Window, Wrapping};
use crate::workers::Workers;
use crate::{Compression, Result};

/// Reads start small, for labels, and grow while the reading goes on.
const FIRST_READ: usize = 512;
const LARGEST_READ: usize = 512 << 10;
const LARGEST_PACKED_READ: usize = 128 << 10;
const MOST_BLOCKS: usize = 4096;

/// Why a tape stopped moving.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The tape went as far as it was told to.
    Done,
    /// The tape passed a tape mark.
    Mark,
    /// The tape came to the end of what is recorded or, going backward, to the load point.
    End,
}

/// What spacing went over.
#[derive(Clone, Copy, Default)]
pub(crate) struct Passed {
    pub(crate) blocks: u64,
    /// The blocks' bytes, as they are stored.
    pub(crate) bytes: u64,
    /// Whether some blocks were packed, and hold more than was stored.
    pub(crate) packed: bool,
}

pub(crate) struct TapeReader {
    pub(crate) medium: ChunkFile,
    here: TapePosition,
    batch: BlockBatch,
    /// How many of the batch's blocks lie behind `here`.
    taken: usize,
    size: usize,
    most: usize,
    peek: Window,
    /// Unpacks the batches that have been read ahead.
    workers: Workers<BlockBatch>,
    /// Where reading ahead for the workers goes on, if it can.
    head: Option<TapePosition>,
    /// Whether the last error was that the image is cut short.
    pub(crate) cut: bool,
    /// The position just before the last tape mark that was passed.
    pub(crate) before_mark: TapePosition,
}

impl TapeReader {
    pub(crate) fn new(medium: ChunkFile) -> TapeReader {
        TapeReader {
            medium,
            here: TapePosition::default(),
            batch: BlockBatch::default(),
            taken: 0,
            size: FIRST_READ,
            most: MOST_BLOCKS,
            peek: Window::default(),
            workers: Workers::default(),
            head: None,
            cut: false,
            before_mark: TapePosition::default(),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.medium.path()
    }

    pub(crate) fn here(&self) -> TapePosition {
        self.here
    }

    pub(crate) fn seek(&mut self, to: TapePosition) {
        self.forget_ahead();
        self.batch.clear(to);
        self.here = to;
        self.taken = 0;
        self.size = FIRST_READ;
    }

    /// Moves over one block, which `block` then gives, or over a tape mark.
    pub(crate) fn advance(&mut self) -> Result<Halt> {
        while self.taken == self.batch.len() {
            match self.pass_stop()? {
                Halt::Done => self.fetch(u64::MAX),
                other => return Ok(other),
            }
        }
        self.taken += 1;
        self.here = self.batch.entries.get(self.taken).map_or(self.batch.after, |next| next.at);
        Ok(Halt::Done)
    }

    pub(crate) fn block(&self) -> &[u8] {
        self.taken.checked_sub(1).map_or(&[], |last| self.batch.block(last))
    }

    /// Exchanges `batch` for the next blocks, none of them beyond the tape's `until`th. Unless the
    /// answer is `Done`, there are none.
    pub(crate) fn advance_batch(&mut self, batch: &mut BlockBatch, until: u64) -> Result<Halt> {
        if self.taken < self.batch.len() {
            self.seek(self.here);
        }
        while self.taken == self.batch.len() {
            match self.pass_stop()? {
                Halt::Done => self.fetch(until),
                other => return Ok(other),
            }
        }
        std::mem::swap(batch, &mut self.batch);
        self.batch.clear(batch.after);
        self.batch.stop = std::mem::take(&mut batch.stop);
        self.here = batch.after;
        Ok(Halt::Done)
    }

    fn pass_stop(&mut self) -> Result<Halt> {
        let stop = std::mem::take(&mut self.batch.stop);
        self.obey(stop)
    }

    fn obey(&mut self, stop: BatchEnd) -> Result<Halt> {
        self.cut = matches!(stop, BatchEnd::Cut(_));
        match stop {
            BatchEnd::More => Ok(Halt::Done),
            BatchEnd::Mark => {
                self.before_mark = self.here;
                self.seek(self.here.past_mark());
                Ok(Halt::Mark)
            }
            BatchEnd::End => Ok(Halt::End),
            BatchEnd::Cut(error) | BatchEnd::Fault(error) => Err(error),
        }
    }

    fn forget_ahead(&mut self) {
        self.head = None;
        self.workers.clear();
    }

    /// Replaces the batch with the one that starts here.
    fn fetch(&mut self, until: u64) {
        let mut batch = std::mem::take(&mut self.batch);
        if let Some(ready) = self.workers.take() {
            let spare = std::mem::replace(&mut batch, ready);
            self.read_ahead(spare, until);
        } else {
            self.head = self.fill(&mut batch, self.here, until);
            if batch.is_packed() && self.size >= LARGEST_PACKED_READ {
                self.size = LARGEST_PACKED_READ;
                self.read_ahead(BlockBatch::default(), until);
            } else {
                self.size = LARGEST_READ.min(self.size * 4);
            }
            batch.unpack(self.medium.path());
        }
        if batch.shortened {
            self.most = batch.len().div_ceil(2);
        } else if batch.bytes() < PLAIN_LIMIT as u64 / 4 {
            self.most = MOST_BLOCKS.min(self.most * 2);
        }
        if batch.shortened || !matches!(batch.stop, BatchEnd::More) {
            self.forget_ahead();
        }
        self.batch = batch;
        self.taken = 0;
    }

    /// Fills `batch`, and says where the next one starts if there is more to read.
    fn fill(
        &mut self,
        batch: &mut BlockBatch,
        from: TapePosition,
        until: u64,
    ) -> Option<TapePosition> {
        let most = until.saturating_sub(from.blocks).clamp(1, self.most as u64);
        batch.fill(&mut self.medium, from, self.size, most as usize);
        (matches!(batch.stop, BatchEnd::More) && batch.after.blocks < until).then_some(batch.after)
    }

    fn read_ahead(&mut self, mut spare: BlockBatch, until: u64) {
        while let Some(from) = self.head
            && !self.workers.is_full()
        {
            let mut batch = std::mem::take(&mut spare);
            self.head = self.fill(&mut batch, from, until);
            let path = self.medium.path().to_owned();
            self.workers.give(move || {
                batch.unpack(&path);
                batch
            });
        }
    }

    /// Spaces over `count` blocks, or as far as a tape mark, adding them to `passed`.
    pub(crate) fn skip(&mut self, count: u64, passed: &mut Passed) -> Result<Halt> {
        if count == 0 {
            return Ok(Halt::Done);
        }
        let until = self.here.blocks.saturating_add(count);
        let mut stop = BatchEnd::More;
        while self.here.blocks < until && matches!(stop, BatchEnd::More) {
            if !self.skip_frame(until, passed) {
                stop = self.skip_block(passed).err().unwrap_or_default();
            }
        }
        self.seek(self.here);
        self.obey(stop)
    }

    fn skip_frame(&mut self, until: u64, passed: &mut Passed) -> bool {
        let Wrapping::Frames(frames) = &self.medium.wrapping else { return false };
        let Some(frame) = frames.run_at(self.here.offset) else { return false };
        let blocks = self.here.blocks + u64::from(frame.run.blocks);
        if blocks <= until {
            passed.blocks += u64::from(frame.run.blocks);
            passed.bytes += u64::from(frame.run.bytes);
            let offset = frame.plain.end;
            let previous = frame.run.last_chunk.get();
            self.here = TapePosition { offset, previous, blocks, ..self.here };
        }
        blocks <= until
    }

    fn skip_block(&mut self, passed: &mut Passed) -> Result<(), BatchEnd> {
        let at = self.here;
        let medium = &mut self.medium;
        let mut offset = at.offset;
        let mut length = 0;
        loop {
            let bytes = self.peek.show(medium, offset, CHUNK_HEADER, 0)?;
            let header = batch::header(bytes, medium, at, length)?;
            let size = usize::from(header.length());
            offset += (CHUNK_HEADER + size) as u64;
            length += size;
            // The chunk's last byte proves that it is all there, and the next header comes with it.
            // So does a short block among long ones, and much more where all are short.
            let ahead = if size.max(at.previous.into()) < 2048 { 32 << 10 } else { 512 };
            if self.peek.show(medium, offset - 1, 1, ahead)?.is_empty() {
                return Err(batch::cut_chunk(medium, at, header));
            }
            passed.packed |= header.compression() != Compression::None;
            if header.ends() {
                let previous = header.length();
                self.here = TapePosition { offset, previous, blocks: at.blocks + 1, ..at };
                passed.blocks += 1;
                passed.bytes += length as u64;
                return Ok(());
            }
        }
    }

    pub(crate) fn header_at(&mut self, offset: u64) -> Result<Option<ChunkHeader>> {
        Ok(ChunkHeader::parse(self.peek.show(&mut self.medium, offset, CHUNK_HEADER, 0)?))
    }

    /// How the first blocks are packed. A label that packing would not shrink is stored plain.
    pub(crate) fn compression(&mut self) -> Compression {
        let mut offset = 0;
        let headers = std::iter::from_fn(|| {
            let header = self.header_at(offset).ok()?.filter(|header| header.flaw(0).is_none())?;
            offset += CHUNK_HEADER as u64 + u64::from(header.length());
            Some(header.compression())
        });
        headers.take(8).find(|how| *how != Compression::None).unwrap_or(Compression::None)
    }

    /// Spaces backward over one block or tape mark.
    pub(crate) fn back(&mut self) -> Result<Halt> {
        let mut at = self.here;
        if at.offset == 0 {
            return Ok(Halt::End);
        }
        let header = loop {
            let before = at.offset.checked_sub(CHUNK_HEADER as u64 + u64::from(at.previous));
            let header = before.map(|offset| self.header_at(offset)).transpose()?.flatten();
            let Some((offset, header)) =
                before.zip(header).filter(|(_, h)| h.length() == at.previous)
            else {
                let expected = format!("a chunk of {} bytes before it", at.previous);
                return Err(at.damaged(self.path(), expected, "none"));
            };
            at.offset = offset;
            at.previous = header.previous();
            if header.is_mark() || header.starts() {
                break header;
            }
        };
        let count = if header.is_mark() { &mut at.marks } else { &mut at.blocks };
        *count = count.saturating_sub(1);
        self.seek(at);
        Ok(if header.is_mark() { Halt::Mark } else { Halt::Done })
    }

    /// Moves on to the next place that looks like a tape mark and a short block, whatever lies
    /// between. Says whether there is one.
    pub(crate) fn find_next_label(&mut self) -> bool {
        const SEEN: usize = 2 * CHUNK_HEADER;
        let mut offset = self.here.offset;
        // A small packed file can unpack to any length.
        let end = if self.medium.is_wrapped() { offset + (256 << 20) } else { u64::MAX };
        while let Ok(bytes) = self.peek.show(&mut self.medium, offset, SEEN, 64 << 10)
            && bytes.len() >= SEEN
            && offset < end
        {
            let found = bytes.windows(SEEN).position(|pair| {
                matches!(pair, [0, 0, _, _, 0x40, 0, 1..=80, 0, 0, 0, 0xA0..=0xA2, 0])
            });
            offset += found.unwrap_or(bytes.len() - SEEN + 1) as u64;
            if found.is_some() {
                self.seek(TapePosition { offset, ..self.here }.past_mark());
                return true;
            }
        }
        false
    }
}
