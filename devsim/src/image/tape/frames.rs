//! A zstd file in the seekable format: frames, then a table of their lengths in a skippable frame.
//!
//! Before the table stands a second skippable frame, of our own design, that says how many blocks
//! each frame holds. With it a drive spaces over frames without unpacking them.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};
use zstd::bulk::{Compressor, Decompressor};

use crate::host::Storage;
use crate::workers::Workers;
use crate::{Error, Result};

const TABLE_MAGIC: u32 = 0x184D_2A5E;
const FOOTER_MAGIC: u32 = 0x8F92_EAB1;
const FOOTER: usize = 9;
const INDEX_MAGIC: u32 = 0x184D_2A5D;
/// The index's name and version. It is only a shortcut, so another version is passed over.
const INDEX_NAME: &[u8; 8] = b"DASDSIM1";
/// A file with larger frames, or more of them, is read as a stream.
const MAX_FRAME: u32 = 8 << 20;
const MAX_FRAMES: usize = 1 << 20;

/// What a frame of whole blocks and no tape marks holds. Any other frame has zeros.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct FrameSummary {
    pub(crate) blocks: U32,
    pub(crate) bytes: U32,
    pub(crate) last_chunk: U16,
}

#[derive(Clone)]
pub(crate) struct Frame {
    pub(crate) packed: Range<u64>,
    pub(crate) plain: Range<u64>,
    pub(crate) run: FrameSummary,
}

fn length(range: &Range<u64>) -> usize {
    (range.end - range.start) as usize
}

thread_local! {
    static COMPRESSOR: RefCell<Compressor<'static>> = {
        let mut compressor = Compressor::new(1).expect("a level of zstd");
        compressor.include_checksum(true).expect("a parameter of zstd");
        RefCell::new(compressor)
    };
    /// A decompressor, and a buffer for the frame that it reads.
    static DECOMPRESSOR: RefCell<(Decompressor<'static>, Vec<u8>)> = RefCell::default();
}

/// Replaces the bytes in `frame` by a zstd frame that holds `plain`.
pub(crate) fn pack(plain: &[u8], frame: &mut Vec<u8>) {
    frame.clear();
    frame.reserve(zstd::zstd_safe::compress_bound(plain.len()));
    let packed = COMPRESSOR.with_borrow_mut(|zstd| zstd.compress_to_buffer(plain, frame));
    packed.expect("room for the worst case");
}

/// What follows the last frame: the index and the seek table.
pub(crate) fn trailer(frames: &[Frame]) -> Vec<u8> {
    let skippable = |magic: u32, body: &[u8]| {
        [&magic.to_le_bytes()[..], &(body.len() as u32).to_le_bytes(), body].concat()
    };
    let runs: Vec<FrameSummary> = frames.iter().map(|frame| frame.run).collect();
    let mut packed = Vec::new();
    pack(runs.as_bytes(), &mut packed);
    let index = skippable(INDEX_MAGIC, &[&INDEX_NAME[..], &packed].concat());
    let lengths = frames.iter().flat_map(|frame| [length(&frame.packed), length(&frame.plain)]);
    let numbers = lengths.chain([index.len(), 0, frames.len() + 1]);
    let mut table: Vec<u8> = numbers.flat_map(|number| (number as u32).to_le_bytes()).collect();
    table.push(0);
    table.extend(FOOTER_MAGIC.to_le_bytes());
    [index, skippable(TABLE_MAGIC, &table)].concat()
}

/// A zstd file that can be unpacked from any of its frames.
pub(crate) struct Frames {
    storage: Arc<dyn Storage>,
    pub(crate) table: Vec<Frame>,
    /// The two frames last used, the newest first.
    recent: [(Option<usize>, Vec<u8>); 2],
    /// How many frames were asked for in a row, and which are being unpacked ahead.
    in_a_row: usize,
    ahead: Range<usize>,
    workers: Workers<Result<Vec<u8>>>,
}

impl Frames {
    /// Reads a file's seek table; `None` if it has none that can be used.
    pub(crate) fn open(storage: &Arc<dyn Storage>) -> Result<Option<Frames>> {
        let Some(mut table) = read_table(&**storage)? else { return Ok(None) };
        if let Some(index) = table.pop_if(|last| last.plain.is_empty()) {
            let mut bytes = vec![0; length(&index.packed)];
            storage.read_exact_at(index.packed.start, &mut bytes)?;
            let packed = bytes.get(8..).and_then(|body| body.strip_prefix(INDEX_NAME));
            let size = table.len() * size_of::<FrameSummary>();
            let runs = packed.and_then(|packed| zstd::bulk::decompress(packed, size).ok());
            if let Ok(runs) =
                <[FrameSummary]>::ref_from_bytes_with_elems(&runs.unwrap_or_default(), table.len())
            {
                table.iter_mut().zip(runs).for_each(|(frame, run)| frame.run = *run);
            }
        }
        Ok(Some(Frames {
            storage: storage.clone(),
            table,
            recent: Default::default(),
            in_a_row: 0,
            ahead: 0..0,
            workers: Workers::default(),
        }))
    }

    pub(crate) fn plain_length(&self) -> u64 {
        self.table.last().map_or(0, |last| last.plain.end)
    }

    /// The number of the frame that holds `offset`.
    pub(crate) fn find(&self, offset: u64) -> usize {
        self.table.partition_point(|frame| frame.plain.end <= offset)
    }

    /// The frame of whole blocks that starts at `offset`.
    pub(crate) fn run_at(&self, offset: u64) -> Option<&Frame> {
        let frame = self.table.get(self.find(offset))?;
        (frame.plain.start == offset && frame.run.blocks > 0).then_some(frame)
    }

    /// The bytes from `offset` to the end of their frame.
    pub(crate) fn from(&mut self, offset: u64) -> Result<&[u8]> {
        let number = self.find(offset);
        let Some(start) = self.table.get(number).map(|frame| frame.plain.start) else {
            return Ok(&[]);
        };
        if self.recent[0].0 != Some(number) {
            self.recent.swap(0, 1);
        }
        if self.recent[0].0 != Some(number) {
            let follows = self.recent[1].0.is_some_and(|last| last + 1 == number);
            self.in_a_row = if follows { self.in_a_row + 1 } else { 0 };
            let (_, spare) = std::mem::take(&mut self.recent[0]);
            self.recent[0] = (Some(number), self.fetch(number, spare)?);
        }
        Ok(&self.recent[0].1[(offset - start) as usize..])
    }

    fn fetch(&mut self, number: usize, mut spare: Vec<u8>) -> Result<Vec<u8>> {
        if self.in_a_row < 3 {
            return unpack(&*self.storage, &self.table[number], spare);
        }
        if self.ahead.start != number {
            self.workers.clear();
            self.ahead = number..number;
        }
        while !self.workers.is_full()
            && let Some(frame) = self.table.get(self.ahead.end).cloned()
        {
            let storage = self.storage.clone();
            let buffer = std::mem::take(&mut spare);
            self.workers.give(move || unpack(&*storage, &frame, buffer));
            self.ahead.end += 1;
        }
        self.ahead.start += 1;
        self.workers.take().expect("the frame was given")
    }
}

fn read_table(storage: &dyn Storage) -> Result<Option<Vec<Frame>>> {
    let word =
        |bytes: &[u8], at: usize| U32::read_from_bytes(&bytes[at..at + 4]).map_or(0, U32::get);
    let size = storage.len()?;
    let mut footer = [0; FOOTER];
    storage.read_at(size.saturating_sub(FOOTER as u64), &mut footer)?;
    let count = word(&footer, 0) as usize;
    let width = if footer[4] & 0x80 == 0 { 8 } else { 12 };
    if word(&footer, 5) != FOOTER_MAGIC || count > MAX_FRAMES {
        return Ok(None);
    }
    let mut bytes = vec![0; 8 + count * width];
    let Some(start) = size.checked_sub((bytes.len() + FOOTER) as u64) else { return Ok(None) };
    storage.read_exact_at(start, &mut bytes)?;
    let mut packed = 0..0;
    let mut plain = 0..0;
    let mut table = Vec::with_capacity(count);
    for entry in bytes[8..].chunks(width) {
        if word(entry, 0).max(word(entry, 4)) > MAX_FRAME {
            return Ok(None);
        }
        packed = packed.end..packed.end + u64::from(word(entry, 0));
        plain = plain.end..plain.end + u64::from(word(entry, 4));
        let run = FrameSummary::default();
        table.push(Frame { packed: packed.clone(), plain: plain.clone(), run });
    }
    Ok((word(&bytes, 0) == TABLE_MAGIC && packed.end == start).then_some(table))
}

/// Reads a frame, and unpacks it into the buffer `plain`.
fn unpack(storage: &dyn Storage, frame: &Frame, mut plain: Vec<u8>) -> Result<Vec<u8>> {
    let wanted = length(&frame.plain);
    plain.clear();
    plain.reserve_exact(wanted);
    let unpacked = DECOMPRESSOR.with_borrow_mut(|(zstd, packed)| {
        packed.resize(length(&frame.packed), 0);
        let read = storage.read_exact_at(frame.packed.start, packed);
        read.map(|()| zstd.decompress_to_buffer(packed, &mut plain))
    });
    let found = match unpacked? {
        Ok(count) if count == wanted => return Ok(plain),
        Ok(count) => format!("one of {count}"),
        Err(cause) => format!("data that does not unpack ({cause})"),
    };
    let place = format!("{}, offset {}", storage.path().display(), frame.packed.start);
    Err(Error::damaged(place, format_args!("a zstd frame of {wanted} bytes"), found))
}
