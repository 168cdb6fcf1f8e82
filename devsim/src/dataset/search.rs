//! Finding a far block without passing those before it.
//!
//! An AWS or HET image has no index. But where blocks carry serial numbers, a look into the middle of
//! the file tells on which side the wanted one lies.

use std::sync::Arc;

use crate::Compression;

use crate::image::{
    BlockBatch, CHUNK_HEADER, ChunkHeader, Halt, MAX_CHUNK, Passed, TapePosition, TapeReader,
    Window,
};
use crate::volume::TapeFile;

/// The fewest blocks for which a search is faster than passing them.
const FAR: u64 = 1024;
/// How close to the block, in bytes, a search must come.
const NEAR: u64 = 256 << 10;
/// The most blocks without a serial number that may come first.
const UNNUMBERED: usize = 64;
/// The most places that one look tries as a block's start.
const TRIES: usize = 4;

/// Gives a block's serial number, if it has one.
pub(crate) type Serials = Arc<dyn Fn(&[u8]) -> Option<u64> + Send + Sync>;

/// The start of a block whose serial number is known.
#[derive(Clone, Copy)]
struct Landmark {
    at: TapePosition,
    serial: u64,
}

struct Search<'a> {
    reader: &'a mut TapeReader,
    serials: &'a Serials,
    window: Window,
    batch: BlockBatch,

    packed: bool,
}

/// A place among the next `count` blocks of `set`, nearly at their end, and what lies before it. `None`
/// where a search is not worth while or cannot be trusted. `reader` stays where it is.
pub(super) fn shortcut(
    reader: &mut TapeReader,
    set: &TapeFile,
    serials: &Serials,
    count: u64,
) -> Option<(TapePosition, Passed)> {
    if count < FAR || set.header.is_none() || reader.medium.is_wrapped() {
        return None;
    }
    let start = reader.here();
    let mut search = Search {
        reader,
        serials,
        window: Window::default(),
        batch: BlockBatch::default(),

        packed: false,
    };
    let end = search.nearest(set, start.blocks.saturating_add(count));
    let packed = search.packed;
    reader.seek(start);
    let end = end?;
    let blocks = end.blocks - start.blocks;
    let bytes =
        (end.offset - start.offset).saturating_sub(blocks.saturating_mul(CHUNK_HEADER as u64));
    Some((end, Passed { blocks, bytes, packed }))
}

impl Search<'_> {
    /// A place at or shortly before the tape's block `target`.
    fn nearest(&mut self, set: &TapeFile, target: u64) -> Option<TapePosition> {
        let first = self.first()?;
        let length = self.reader.medium.len()?;
        // Serial numbers count blocks only if they lead to the count in the trailer label.
        let last = self.bisect(first, length, u64::MAX);
        self.reader.seek(last.at);
        let halt = self.reader.skip(u64::MAX, &mut Passed::default()).ok()?;
        set.clone().close(self.reader, halt).ok()?;
        let is_before = target < last.at.blocks;
        Some(if is_before { self.bisect(first, last.at.offset, target).at } else { last.at })
    }

    fn first(&mut self) -> Option<Landmark> {
        for _ in 0..UNNUMBERED {
            let at = self.reader.here();
            self.reader.advance().ok().filter(|halt| *halt == Halt::Done)?;
            if let Some(serial) = (self.serials)(self.reader.block()) {
                return Some(Landmark { at, serial });
            }
        }
        None
    }

    /// Halves the range from `low` to `high` until it is near `target`. Whatever has no serial number, be it
    /// damage or another data set, counts as too far.
    fn bisect(&mut self, mut low: Landmark, mut high: u64, target: u64) -> Landmark {
        while high.saturating_sub(low.at.offset) > NEAR {
            let middle = low.at.offset.midpoint(high);
            match self.look(middle, low).filter(|found| found.at.blocks <= target) {
                Some(found) => low = found,
                None => high = middle,
            }
        }
        low
    }

    /// The first block after `offset`, if its serial number is past that of `before`.
    fn look(&mut self, offset: u64, before: Landmark) -> Option<Landmark> {
        let medium = &mut self.reader.medium;
        let length = 2 * (CHUNK_HEADER + MAX_CHUNK) + CHUNK_HEADER;
        let bytes = self.window.show(medium, offset, length, 0).ok()?;
        // A header is known by the one after it, which repeats its length.
        let start = |at: usize| {
            let header = ChunkHeader::parse(&bytes[at..])
                .filter(|it| it.starts() && it.flaw(0).is_none())?;
            let next =
                ChunkHeader::parse(bytes.get(at + CHUNK_HEADER + usize::from(header.length())..)?)?;
            (next.previous() == header.length()).then_some((offset + at as u64, header))
        };
        (0..bytes.len()).filter_map(start).take(TRIES).find_map(|(offset, header)| {
            let at = TapePosition { offset, previous: header.previous(), ..before.at };
            self.batch.fill(medium, at, 0, 1);
            self.batch.unpack(medium.path());
            let serial = (self.batch.len() == 1).then(|| (self.serials)(self.batch.block(0)))??;
            let between = serial.checked_sub(before.serial).filter(|&count| count > 0)?;
            // A block takes more room than its header, so a larger count is a lie.
            if between > (offset - before.at.offset) / CHUNK_HEADER as u64 {
                return None;
            }
            self.packed |= header.compression() != Compression::None;
            Some(Landmark { at: TapePosition { blocks: at.blocks + between, ..at }, serial })
        })
    }
}
