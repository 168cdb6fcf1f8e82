//! Blocks read from an image in one go, and left where the read put them.

use std::ops::Range;
use std::path::Path;

use super::chunk::{CHUNK_HEADER, ChunkHeader, MAX_CHUNK, TapePosition};
use super::medium::{ChunkFile, Window};
use crate::records::MAX_BLOCK;
use crate::{Compression, Error, Result};

/// The unpacked bytes after which a batch is ended early.
pub(crate) const PLAIN_LIMIT: usize = 1 << 20;

const CUT_SHORT: &str = "the end of a file that is cut short";

/// What follows a batch's last block.
#[derive(Default)]
pub(crate) enum BatchEnd {
    #[default]
    More,
    Mark,
    End,
    /// The image ends in the middle of something.
    Cut(Error),
    Fault(Error),
}

impl From<Error> for BatchEnd {
    fn from(error: Error) -> BatchEnd {
        BatchEnd::Fault(error)
    }
}

pub(crate) struct BlockSpan {
    pub(crate) at: TapePosition,
    /// Where the block's bytes are: in the window, or in `plain` once a packed block is unpacked.
    range: Range<usize>,
    how: Compression,
}

#[derive(Default)]
pub(crate) struct BlockBatch {
    window: Window,
    plain: Vec<u8>,
    pub(crate) entries: Vec<BlockSpan>,
    pub(crate) after: TapePosition,
    pub(crate) stop: BatchEnd,
    /// Whether unpacking gave up before the last block that was read.
    pub(crate) shortened: bool,
}

/// Judges the bytes at `offset`, which should be the header that follows `so_far` bytes of the
/// block at `at`.
pub(crate) fn header(
    bytes: &[u8],
    medium: &mut ChunkFile,
    at: TapePosition,
    so_far: usize,
) -> Result<ChunkHeader, BatchEnd> {
    let is_zeros = !bytes.is_empty() && bytes.iter().take(CHUNK_HEADER).all(|&byte| byte == 0);
    if so_far == 0 && is_zeros && is_padding(medium, at)? {
        return Err(BatchEnd::End);
    }
    let damaged = |expected, found: &str| at.damaged(medium.path(), expected, found);
    let Some(header) = ChunkHeader::parse(bytes) else {
        if bytes.is_empty() && so_far == 0 && !medium.is_cut() {
            return Err(BatchEnd::End);
        }
        return Err(BatchEnd::Cut(damaged("a chunk's header", CUT_SHORT)));
    };
    match header.flaw(so_far) {
        Some(expected) if header.is_hole() => Err(BatchEnd::Cut(damaged(expected, "zeros"))),
        Some(expected) => Err(BatchEnd::Fault(damaged(expected, &header.hex()))),
        None if header.is_mark() => Err(BatchEnd::Mark),
        None => Ok(header),
    }
}

/// Whether two tape marks lie before `at`, and only zeros from there on. A transfer in records of a fixed
/// length leaves those.
fn is_padding(medium: &mut ChunkFile, at: TapePosition) -> Result<bool> {
    /// More zeros than this count as damage.
    const LONGEST: usize = 16 << 20;
    let marks = 2 * CHUNK_HEADER;
    if at.previous != 0 || at.marks < 2 {
        return Ok(false);
    }
    let mut window = Window::default();
    window.restart(at.offset - marks as u64);
    let is_long = window.reach(medium, at.offset + LONGEST as u64, 0)?;
    let Some((before, rest)) = window.from(window.start).split_at_checked(marks) else {
        return Ok(false);
    };
    // The second mark has the length of the chunk before it, which only a mark has as 0.
    let is_second = |mark: ChunkHeader| mark.is_mark() && mark.previous() == 0;
    let has_marks = ChunkHeader::parse(before).is_some_and(ChunkHeader::is_mark)
        && ChunkHeader::parse(&before[CHUNK_HEADER..]).is_some_and(is_second);
    Ok(has_marks && !is_long && !medium.is_cut() && rest.iter().all(|&byte| byte == 0))
}

pub(crate) fn cut_chunk(medium: &ChunkFile, at: TapePosition, header: ChunkHeader) -> BatchEnd {
    let expected = format!("{} bytes", header.length());
    BatchEnd::Cut(at.damaged(medium.path(), expected, CUT_SHORT))
}

impl BlockBatch {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn block(&self, index: usize) -> &[u8] {
        let BlockSpan { range, how, .. } = &self.entries[index];
        let bytes = if *how == Compression::None { &self.window.bytes } else { &self.plain };
        &bytes[range.clone()]
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.entries.iter().map(|entry| entry.range.len() as u64).sum()
    }

    pub(crate) fn truncate(&mut self, count: usize) {
        if let Some(next) = self.entries.get(count) {
            self.after = next.at;
            self.stop = BatchEnd::More;
            self.entries.truncate(count);
        }
    }

    pub(crate) fn is_packed(&self) -> bool {
        self.entries.iter().any(|entry| entry.how != Compression::None)
    }

    pub(crate) fn clear(&mut self, at: TapePosition) {
        self.entries.clear();
        self.window.restart(at.offset);
        self.after = at;
        self.stop = BatchEnd::More;
        self.shortened = false;
    }

    /// Reads about `size` bytes of whole blocks, at most `most` of them, as far as a tape mark.
    pub(crate) fn fill(
        &mut self,
        medium: &mut ChunkFile,
        from: TapePosition,
        size: usize,
        most: usize,
    ) {
        self.clear(from);
        let mut ahead = size;
        while self.len() < most {
            if let Err(stop) = self.add_block(medium, std::mem::take(&mut ahead)) {
                self.stop = stop;
                return;
            }
            // A block that is longer than all that was to be read ahead may yet be spaced over.
            let next = ChunkHeader::parse(self.window.from(self.after.offset));
            if next.is_none_or(|header| usize::from(header.length()) > size) {
                return;
            }
        }
    }

    fn add_block(&mut self, medium: &mut ChunkFile, mut ahead: usize) -> Result<(), BatchEnd> {
        let at = self.after;
        let window = &mut self.window;
        let start = (at.offset - window.start) as usize + CHUNK_HEADER;
        let mut offset = at.offset;
        let mut length = 0;
        let mut how = None;
        loop {
            window.reach(medium, offset + CHUNK_HEADER as u64, ahead)?;
            let header = header(window.from(offset), medium, at, length)?;
            if header.is_unreadable() {
                let found = "one that is marked as unreadable";
                return Err(at.damaged(medium.path(), "a block", found).into());
            }
            let data = (offset - window.start) as usize + CHUNK_HEADER;
            let size = usize::from(header.length());
            offset += (CHUNK_HEADER + size) as u64;
            ahead = if header.ends() { 0 } else { MAX_CHUNK };
            if !window.reach(medium, offset, ahead)? {
                return Err(cut_chunk(medium, at, header));
            }
            if length > 0 {
                window.bytes.copy_within(data..data + size, start + length);
            }
            length += size;
            let how = *how.get_or_insert(header.compression());
            if header.ends() {
                self.entries.push(BlockSpan { at, range: start..start + length, how });
                let previous = header.length();
                self.after = TapePosition { offset, previous, blocks: at.blocks + 1, ..at };
                return Ok(());
            }
        }
    }

    pub(crate) fn unpack(&mut self, path: &Path) {
        let mut used = 0;
        for index in 0..self.len() {
            let entry = &mut self.entries[index];
            if entry.how == Compression::None {
                continue;
            }
            if self.plain.is_empty() {
                // Pages that are never written take no memory.
                self.plain = vec![0; PLAIN_LIMIT + MAX_BLOCK];
            }
            let Some(room) = self.plain.get_mut(used..used + MAX_BLOCK) else {
                self.truncate(index);
                self.shortened = true;
                return;
            };
            let found = match entry.how.unpack(&self.window.bytes[entry.range.clone()], room) {
                Ok(0) => "data that unpacks to nothing".to_owned(),
                Ok(length) => {
                    entry.range = used..used + length;
                    used += length;
                    continue;
                }
                Err(found) => found.to_string(),
            };
            let error = entry.at.damaged(path, "a packed block", found);
            self.truncate(index);
            self.stop = BatchEnd::Fault(error);
            return;
        }
    }
}
