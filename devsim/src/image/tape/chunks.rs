//! Blocks and tape marks on their way to an image.

use zerocopy::IntoBytes;

use super::chunk::{CHUNK_HEADER, ChunkHeader, MAX_CHUNK};
use super::frames::FrameSummary;
use crate::Compression;

/// The bytes at which a load of chunks is full, and is passed on.
const FULL: usize = 512 << 10;

/// A load of blocks and tape marks, already in chunks.
#[derive(Default)]
pub(crate) struct Chunks {
    pub(crate) bytes: Vec<u8>,
    /// Room to pack `bytes` in.
    pub(crate) packed: Vec<u8>,
    pub(crate) blocks: u64,
    /// The bytes of those blocks.
    pub(crate) data: u64,
    pub(crate) marks: u64,
    /// The length of the last chunk.
    pub(crate) last: u16,
}

impl Chunks {
    /// The room that a block of `length` bytes takes in an AWS file, and so of a tape's capacity.
    pub(crate) fn cost(length: usize) -> u64 {
        (length + CHUNK_HEADER * length.div_ceil(MAX_CHUNK).max(1)) as u64
    }

    pub(crate) fn is_full(&self) -> bool {
        self.bytes.len() >= FULL
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.blocks = 0;
        self.data = 0;
        self.marks = 0;
        self.last = 0;
    }

    pub(crate) fn push_block(&mut self, block: &[u8]) {
        self.last = push_chunks(&mut self.bytes, self.last, block, Compression::None);
        self.blocks += 1;
        self.data += block.len() as u64;
    }

    pub(crate) fn push_mark(&mut self) {
        self.last = push_mark(&mut self.bytes, self.last);
        self.marks += 1;
    }

    /// Tells the first header the length of the chunk before it.
    pub(crate) fn follow(&mut self, previous: u16) {
        self.bytes[2..4].copy_from_slice(&previous.to_le_bytes());
    }

    pub(crate) fn run(&self) -> FrameSummary {
        let blocks = if self.marks == 0 { self.blocks as u32 } else { 0 };
        FrameSummary {
            blocks: blocks.into(),
            bytes: (self.data as u32).into(),
            last_chunk: self.last.into(),
        }
    }

    /// Packs each block, as HET does.
    pub(crate) fn pack_blocks(&mut self, how: Compression) {
        let mut joined = Vec::new();
        let mut packed = Vec::new();
        let mut rest = &self.bytes[..];
        let out = &mut self.packed;
        let mut last = 0;
        out.clear();
        while let Some(header) = ChunkHeader::parse(rest) {
            let chunk;
            (chunk, rest) = rest[CHUNK_HEADER..].split_at(header.length().into());
            if header.is_mark() {
                last = push_mark(out, last);
                continue;
            }
            let whole = header.starts() && header.ends();
            if !whole {
                joined.extend_from_slice(chunk);
            }
            if header.ends() {
                packed.clear();
                let how = how.pack(if whole { chunk } else { &joined }, &mut packed);
                last = push_chunks(out, last, &packed, how);
                joined.clear();
            }
        }
        self.last = last;
        std::mem::swap(&mut self.bytes, &mut self.packed);
    }
}

/// Appends a tape mark, and gives its length as a chunk, which is 0.
pub(crate) fn push_mark(out: &mut Vec<u8>, previous: u16) -> u16 {
    out.extend_from_slice(ChunkHeader::mark(previous).as_bytes());
    0
}

/// Appends `block` in chunks, and gives the length of the last.
pub(crate) fn push_chunks(
    out: &mut Vec<u8>,
    mut previous: u16,
    block: &[u8],
    how: Compression,
) -> u16 {
    let count = block.len().div_ceil(MAX_CHUNK);
    for (number, chunk) in block.chunks(MAX_CHUNK).enumerate() {
        let length = chunk.len() as u16;
        let header = ChunkHeader::data(length, previous, number == 0, number + 1 == count, how);
        out.extend_from_slice(header.as_bytes());
        out.extend_from_slice(chunk);
        previous = length;
    }
    previous
}
