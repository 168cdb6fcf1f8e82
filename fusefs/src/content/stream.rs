//! Files whose bytes are made by reading blocks in order.
//!
//! One pass finds the size, and notes where each chunk starts and its checksum. After that any chunk
//! can be made alone. If a volume has changed since, the checksum tells whether this file has.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

use devsim::Workers;
use devsim::dataset::{BlockSource, Bookmark, DataSetReader, FormBytes};
use devsim::device::AwsPosition;
use devsim::volume::TapeVolume;
use parking_lot::Mutex;

use super::bytes::buffer;
use super::source::{Scope, Source};
use super::{Bytes, Content, OPEN_FILE};
use crate::cache::{Cache, hash};
use crate::{Error, Result};

/// The least bytes in a chunk, the last of a pass aside.
const CHUNK: usize = 256 << 10;
/// The bytes of chunks that are kept.
const CHUNKS: usize = 12 << 20;
/// The cursors that are kept where they stopped, each with what it has read ahead.
const CURSORS: usize = 6;

/// What the streams of a tree share.
pub(crate) struct Readers {
    chunks: Cache<Bytes>,
    /// The idle cursors, each with its stream and the chunk that it has come to. The oldest is first.
    cursors: Mutex<VecDeque<(u64, usize, Cursor)>>,
    streams: AtomicU64,
}

impl Default for Readers {
    fn default() -> Self {
        Readers {
            chunks: Cache::new(CHUNKS, |bytes: &Bytes| bytes.weight),
            cursors: Mutex::default(),
            streams: AtomicU64::new(0),
        }
    }
}

struct Chunk {
    start: Mark,
    /// The offset in the file at which it ends.
    end: u64,
    checksum: u32,
}

/// The bytes of a file, which are rendered from its data set as they are read.
pub(crate) struct RenderedFile {
    id: u64,
    source: Source,
    chunks: Vec<Chunk>,
    /// What stopped the pass before the end.
    fault: Option<Error>,
    /// The lock under which chunks are made one at a time, so that requests that overlap share one cursor.
    making: Mutex<()>,
}

/// The chunks from `start` on, over at most `blocks` blocks, and the error that stopped the pass early, if any.
/// The `end` of each chunk holds only its length so far.
fn pass(source: &Source, start: Mark, mut blocks: u64) -> Result<(Vec<Chunk>, Option<Error>)> {
    let mut cursor = Cursor::at(source, start, None)?;
    let mut chunks = Vec::new();
    let mut bytes = Vec::new();
    loop {
        let start = if chunks.is_empty() { start } else { cursor.mark() };
        let mut length = 0;
        let mut checksum = crc32fast::Hasher::new();
        let more = loop {
            bytes.clear();
            match cursor.step(&mut bytes) {
                Ok(true) => blocks -= 1,
                other => break other,
            }
            checksum.update(&bytes);
            length += bytes.len();
            if length >= CHUNK || blocks == 0 {
                break Ok(blocks > 0);
            }
        };
        chunks.push(Chunk { start, end: length as u64, checksum: checksum.finalize() });
        if !matches!(more, Ok(true)) {
            return Ok((chunks, more.err()));
        }
    }
}

impl RenderedFile {
    pub(crate) fn measure(source: Source) -> Result<RenderedFile> {
        // Mostly nobody writes, and then the pass needs no locks.
        if source.is_unchanged()? {
            let stream = Self::pass_over(source.clone());
            if source.is_unchanged()? {
                return stream;
            }
        }
        let (source, _holds) = source.held()?;
        let stream = Self::pass_over(source.clone());
        source.require_same_images().and(stream)
    }

    fn pass_over(source: Source) -> Result<RenderedFile> {
        let mut second_half = Workers::default();
        let mut blocks = u64::MAX;
        if let Some((before, middle)) = source.middle() {
            let source = source.clone();
            second_half.give(move || pass(&source, Mark::DataSet(middle), u64::MAX));
            blocks = before;
        }
        let (mut chunks, mut fault) = pass(&source, Mark::default(), blocks)?;
        if fault.is_none()
            && let Some(rest) = second_half.take()
        {
            let (rest, last_fault) = rest?;
            chunks.extend(rest);
            fault = last_fault;
        }
        let mut end = 0;
        for chunk in &mut chunks {
            end += chunk.end;
            chunk.end = end;
        }
        chunks.shrink_to_fit();
        let id = source.shared.readers.streams.fetch_add(1, Ordering::Relaxed);
        Ok(RenderedFile { id, source, chunks, fault, making: Mutex::default() })
    }

    fn start_of(&self, index: usize) -> u64 {
        index.checked_sub(1).map_or(0, |before| self.chunks[before].end)
    }

    fn chunk(&self, index: usize) -> Result<Bytes> {
        self.kept(index, || {
            let mut bytes = Vec::new();
            self.append(index, &mut bytes).map(|()| bytes.into())
        })
    }

    fn kept(&self, index: usize, make: impl FnOnce() -> Result<Bytes>) -> Result<Bytes> {
        self.source.shared.readers.chunks.get(hash((self.id, index)), 0, make)
    }

    /// Appends a chunk as it was when the file was measured.
    fn append(&self, index: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let start = bytes.len();
        let made = self.make(index, bytes);
        let mut changed = None;
        for volume in &self.source.volumes {
            changed = changed.or(volume.has_changed()?.then_some(volume));
        }
        let is_same =
            || made.is_ok() && crc32fast::hash(&bytes[start..]) == self.chunks[index].checksum;
        match changed {
            Some(volume) if !is_same() => Err(volume.changed()),
            _ => made,
        }
    }

    fn make(&self, index: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let _making = self.making.lock();
        let cursors = &self.source.shared.readers.cursors;
        let length = (self.chunks[index].end - self.start_of(index)) as usize;
        let mut idle = cursors.lock();
        let ours: Vec<_> = (0..idle.len()).filter(|&n| idle[n].0 == self.id).collect();
        // One cursor that is elsewhere is left there, for whoever was reading in order.
        let chosen =
            ours.iter().find(|&&n| idle[n].1 == index).or(ours.first().filter(|_| ours.len() > 1));
        let found = chosen.and_then(|&n| idle.remove(n));
        drop(idle);
        let mut cursor = match found {
            Some((_, next, cursor)) if next == index => cursor,
            other => Cursor::at(&self.source, self.chunks[index].start, other.map(|it| it.2))?,
        };
        let end = bytes.len() + length;
        bytes.reserve_exact(length);
        while bytes.len() < end && cursor.step(bytes)? {}
        if bytes.len() != end {
            return Err(self.source.volumes[0].changed());
        }
        if index + 1 < self.chunks.len() {
            let mut idle = cursors.lock();
            let oldest = (idle.len() >= CURSORS).then(|| idle.pop_front());
            idle.push_back((self.id, index + 1, cursor));
            drop((idle, oldest));
        }
        Ok(())
    }
}

impl Content for RenderedFile {
    /// The size. A damaged file has one byte more than can be read, so that every reader meets the fault.
    fn size(&self) -> u64 {
        self.start_of(self.chunks.len()) + u64::from(self.fault.is_some())
    }

    fn read(&self, offset: u64, length: usize) -> Result<Bytes> {
        if let Some(fault) = self.fault.as_ref().filter(|_| offset + length as u64 >= self.size()) {
            return Err(fault.clone());
        }
        let index = self.chunks.partition_point(|chunk| chunk.end <= offset);
        let first = self.chunk(index)?;
        let within = (offset - self.start_of(index)) as usize;
        if within + length <= first.len() {
            return Ok(first.part(within..within + length));
        }
        let last = self.chunks.partition_point(|chunk| chunk.end < offset + length as u64);
        let mut bytes = buffer((self.chunks[last].end - offset) as usize);
        bytes.extend_from_slice(&first[within..]);
        // Short reads come several at a time, and share their chunks. A long one spares itself the
        // copy, and leaves nothing behind it.
        let is_long = length > 2 * CHUNK;
        if is_long {
            self.source.shared.readers.chunks.forget(hash((self.id, index)));
        }
        for index in index + 1..=last {
            match is_long {
                true => self.append(index, &mut bytes)?,
                false => bytes.extend_from_slice(&self.chunk(index)?),
            }
        }
        let bytes = Bytes::from(bytes);
        self.kept(last, || Ok(bytes.part((self.start_of(last) - offset) as usize..bytes.len())))?;
        Ok(bytes.part(0..length))
    }

    fn checksum(&self) -> Option<u32> {
        let mut all = crc32fast::Hasher::new();
        for (index, chunk) in self.chunks.iter().enumerate() {
            let length = chunk.end - self.start_of(index);
            all.combine(&crc32fast::Hasher::new_with_initial_len(chunk.checksum, length));
        }
        Some(all.finalize())
    }

    fn weight(&self) -> usize {
        let archive = if self.source.is_in_archive() { OPEN_FILE } else { 0 };
        512 + self.chunks.len() * size_of::<Chunk>() + archive
    }
}

/// A place in a file from which a cursor can go on.
#[derive(Clone, Copy, Default)]
enum Mark {
    #[default]
    Start,
    DataSet(Bookmark),
    Aws(AwsPosition),
}

/// Makes a file's bytes, one block at a time.
enum Cursor {
    DataSet(Box<FormBytes<DataSetReader>>),
    /// A tape that is shown as a plain AWS image, and the place in that image.
    Aws(Box<TapeVolume>, AwsPosition),
}

impl Cursor {
    /// A cursor at `mark`, which keeps the open volumes of `old`.
    fn at(source: &Source, mark: Mark, old: Option<Cursor>) -> Result<Cursor> {
        let options = &source.shared.options;
        let mut cursor = match (old.filter(|_| !matches!(mark, Mark::Start)), source.scope) {
            (Some(old), _) => old,
            (None, Scope::AwsImage) => {
                Cursor::Aws(Box::new(source.volumes[0].open_tape()?), AwsPosition::default())
            }
            (None, _) => {
                let blocks = source.dataset()?.reader()?;
                Cursor::DataSet(Box::new(blocks.bytes(options.form, options.codepage)))
            }
        };
        match (&mut cursor, mark) {
            (Cursor::DataSet(bytes), Mark::DataSet(to)) => bytes.seek(to)?,
            (Cursor::Aws(_, at), Mark::Aws(to)) => *at = to,
            _ => {}
        }
        Ok(cursor)
    }

    /// Where the bytes that come next start.
    fn mark(&self) -> Mark {
        match self {
            Cursor::DataSet(bytes) => Mark::DataSet(bytes.bookmark()),
            Cursor::Aws(_, at) => Mark::Aws(*at),
        }
    }

    /// Appends what the next block gives, and says whether there was one.
    fn step(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        match self {
            Cursor::DataSet(bytes) => Ok(bytes.render_block(out)?.is_some()),
            Cursor::Aws(tape, at) => {
                let next = tape.read_as_aws(*at, out)?;
                *at = next.unwrap_or(*at);
                Ok(next.is_some())
            }
        }
    }
}
