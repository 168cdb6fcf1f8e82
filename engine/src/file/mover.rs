//! Moving a file's blocks to other extents, and translating every pointer on the way.

use devsim::Flaw;
use parking_lot::Mutex;

use super::TRANSFER;
use crate::layout::{Extent, Fcb, Kind, Rabn, Span, Spares, block, index};
use crate::store::Database;
use crate::{Error, Result};

/// Consecutive blocks that stay together. The first block of `from` moves to `to`.
#[derive(Clone, Copy)]
struct Shift {
    from: Span,
    to: Rabn,
}

/// The move of a file from one set of extents to another. The nth used block of a kind stays the nth.
pub(crate) struct Move {
    pub source: Fcb,
    pub target: Fcb,
    /// The shifts of each kind of block, in the order of their old RABNs.
    shifts: [Vec<Shift>; 5],
    /// The lock that is held while a converter block is filled in parts.
    merging: Mutex<()>,
}

impl Move {
    /// Plans a move, and sets the pointers in the FCB `target`. That must have its extents already, with as many
    /// used index and data blocks as `source`, on the same device types.
    pub fn new(source: Fcb, mut target: Fcb) -> Result<Self> {
        target.fit_converter(Kind::Ac);
        target.fit_converter(Kind::Ac2);
        let shifts = Kind::ALL.map(|kind| shifts(&source, &target, kind));
        let mut it = Move { source, target, shifts, merging: Mutex::new(()) };
        let in_file = |flaw| Error::flawed(format_args!("file {}", it.source.number), flaw);
        let moved = |kind, rabn| it.pointer(kind, rabn).map_err(in_file);
        let Spares { normal, upper } = it.source.spares;
        let spares = Spares { normal: moved(Kind::Ni, normal)?, upper: moved(Kind::Ui, upper)? };
        it.target.index_root = moved(Kind::Ui, it.source.index_root)?;
        it.target.spares = spares;
        Ok(it)
    }

    /// The size of `blocks`, which lay at `first` and must be used blocks of one extent.
    fn block_size(&self, kind: Kind, first: Rabn, blocks: &[u8]) -> Result<usize> {
        let extent = self.source.extent_at(kind, first)?;
        let size = extent.block_size();
        let span = Span { first, blocks: (blocks.len() / size) as u32 };
        if !blocks.len().is_multiple_of(size) || !extent.used_span().covers(span) {
            let flaw = Flaw::new("blocks of its extent", format_args!("{} bytes", blocks.len()));
            return Err(Error::flawed(self.source.place(kind, first), flaw));
        }
        Ok(size)
    }

    /// Fails unless blocks for [`Mover::put`] match their checksums, and point only into the file.
    pub fn verify(&self, kind: Kind, first: Rabn, blocks: &[u8]) -> Result<()> {
        let size = self.block_size(kind, first, blocks)?;
        let width = self.source.rabn_size;
        let moved = |to: Option<Kind>, rabn| self.pointer(to.unwrap_or(kind), rabn);
        let mut copy = Vec::new();
        let mut verify = |bytes: &[u8]| match kind {
            Kind::Ac | Kind::Ac2 => {
                // Neighbours mostly point to one block.
                let mut known = 0;
                for rabn in bytes.chunks_exact(width.bytes()).map(|entry| width.read(entry)) {
                    if std::mem::replace(&mut known, rabn) != rabn {
                        self.pointer(Kind::Ds, Rabn(rabn))?;
                    }
                }
                Ok(())
            }
            Kind::Ds => block::contents(bytes).map(drop),
            Kind::Ni | Kind::Ui => {
                block::contents(bytes)?;
                bytes.clone_into(&mut copy);
                index::repoint(&mut copy, self.source.index_style(), moved)
            }
        };
        blocks.chunks(size).zip(first.0..).try_for_each(|(bytes, rabn)| {
            verify(bytes).map_err(self.source.flaw_in(kind, Rabn(rabn)))
        })
    }

    /// The new place of `rabn` and of the blocks after it that stay together with it.
    #[inline]
    fn onward(&self, kind: Kind, rabn: Rabn) -> Result<Span, Flaw> {
        let shifts = &self.shifts[kind as usize];
        let at = shifts.partition_point(|shift| shift.from.end() <= u64::from(rabn.0));
        let found = shifts.get(at).and_then(|shift| Some((shift, shift.from.offset_of(rabn)?)));
        let (shift, offset) = found.ok_or_else(|| {
            Flaw::new("a pointer to one of the file's used blocks", format!("{kind} RABN {rabn}"))
        })?;
        Ok(Span { first: Rabn(shift.to.0 + offset), blocks: shift.from.blocks - offset })
    }

    #[inline]
    fn pointer(&self, kind: Kind, rabn: Rabn) -> Result<Rabn, Flaw> {
        if rabn == Rabn(0) { Ok(rabn) } else { self.onward(kind, rabn).map(|span| span.first) }
    }
}

fn shifts(source: &Fcb, target: &Fcb, kind: Kind) -> Vec<Shift> {
    let mut rooms = target.extents(kind).map(|extent| extent.used_span());
    let mut shifts = Vec::new();
    let mut room = Span::default();
    for mut rest in source.extents(kind).map(|extent| extent.used_span()) {
        while rest.blocks > 0 {
            if room.blocks == 0 {
                let Some(next) = rooms.next() else { break };
                room = next;
                continue;
            }
            let from = Span { first: rest.first, blocks: rest.blocks.min(room.blocks) };
            shifts.push(Shift { from, to: room.first });
            rest = Span::between(from.end(), rest.end());
            room = Span::between(room.start() + u64::from(from.blocks), room.end());
        }
    }
    shifts.sort_unstable_by_key(|shift| shift.from);
    shifts
}

/// Writes moved blocks to a database, joining neighbours into large transfers. Each thread needs its own.
pub(crate) struct Mover<'a> {
    db: &'a Database,
    kind: Kind,
    /// The blocks that `buffer` holds.
    run: Span,
    /// The end of the extent, past which `run` cannot grow.
    limit: u64,
    buffer: Vec<u8>,
}

impl<'a> Mover<'a> {
    pub fn new(db: &'a Database) -> Self {
        Mover { db, kind: Kind::Ds, run: Span::default(), limit: 0, buffer: Vec::new() }
    }

    /// The number of blocks of `extent` that are written at once, if `put` is given `each` blocks at a time. A
    /// converter's blocks are queued singly.
    pub fn chain(extent: &Extent, each: u32) -> u32 {
        let each = if extent.kind.is_converter() { 1 } else { each.max(1) };
        (TRANSFER.div_ceil(extent.block_size()) as u32).next_multiple_of(each)
    }

    /// Clears the converter blocks that will be filled in parts. Call it once for a file, and flush, before any
    /// `put`.
    pub fn prepare(&mut self, file: &Move) -> Result<()> {
        if file.source.rabn_size == file.target.rabn_size {
            return Ok(());
        }
        for extent in file.target.extents.iter().filter(|extent| extent.kind.is_converter()) {
            let zeros = vec![0; extent.block_size()];
            for n in 0..extent.used {
                self.append(&file.target, extent.kind, extent.span.at(n), &zeros)?;
            }
        }
        Ok(())
    }

    /// Moves consecutive blocks of one extent, which lay at `first`.
    pub fn put(
        &mut self,
        file: &Move,
        kind: Kind,
        mut first: Rabn,
        mut blocks: &[u8],
    ) -> Result<()> {
        let size = file.block_size(kind, first, blocks)?;
        if kind.is_converter() {
            return self.put_converter(file, kind, first, blocks, size);
        }
        while !blocks.is_empty() {
            let place = file.source.flaw_in(kind, first);
            let to = file.onward(kind, first).map_err(place)?;
            let (now, later) = blocks.split_at(blocks.len().min(to.blocks as usize * size));
            let written = self.append(&file.target, kind, to.first, now)?;
            if kind != Kind::Ds {
                let moved = |to: Option<Kind>, rabn| file.pointer(to.unwrap_or(kind), rabn);
                for block in written.chunks_mut(size) {
                    index::repoint(block, file.source.index_style(), moved).map_err(place)?;
                }
            }
            first.0 += (now.len() / size) as u32;
            blocks = later;
        }
        Ok(())
    }

    /// Moves converter blocks entry by entry, since the size of an entry may change.
    fn put_converter(
        &mut self,
        file: &Move,
        kind: Kind,
        first: Rabn,
        blocks: &[u8],
        size: usize,
    ) -> Result<()> {
        let from = file.source.rabn_size;
        let to = file.target.rabn_size;
        let place = file.source.flaw_in(kind, first);
        let mut entries = blocks.chunks(size).flat_map(|block| block.chunks_exact(from.bytes()));
        let mut left = blocks.len() / size * (size / from.bytes());
        let mut isn = file.source.first_isn_in(kind, first).expect("a block of an extent");
        let mut block = Vec::new();
        while left > 0 {
            let slot =
                u32::try_from(isn).ok().and_then(|isn| file.target.slot(kind, crate::Isn(isn)));
            let Some(slot) = slot.filter(|slot| slot.written) else { break };
            let count = left.min((slot.block_size - slot.offset) / to.bytes());
            let whole = count == slot.block_size / to.bytes();
            block.clear();
            block.resize(slot.block_size, 0);
            let merging = (!whole).then(|| file.merging.lock());
            if merging.is_some() {
                self.flush()?;
                self.db.read_blocks(kind.component(), slot.rabn, &mut block)?;
            }
            for (new, old) in
                block[slot.offset..].chunks_exact_mut(to.bytes()).take(count).zip(&mut entries)
            {
                to.write(file.pointer(Kind::Ds, Rabn(from.read(old))).map_err(place)?.0, new);
            }
            match merging {
                Some(_) => self.db.write_blocks(kind.component(), slot.rabn, &block)?,
                None => drop(self.append(&file.target, kind, slot.rabn, &block)?),
            }
            isn += count as u64;
            left -= count;
        }
        Ok(())
    }

    /// Queues blocks of one extent, and gives their copy.
    fn append(
        &mut self,
        target: &Fcb,
        kind: Kind,
        first: Rabn,
        blocks: &[u8],
    ) -> Result<&mut [u8]> {
        let follows = kind == self.kind
            && self.run.end() == u64::from(first.0)
            && self.run.end() < self.limit;
        let extent = target.extent_at(kind, first)?;
        if !follows || self.run.blocks >= Self::chain(extent, 1) {
            self.flush()?;
            self.kind = kind;
            self.run.first = first;
            self.limit = extent.span.end();
        }
        let start = self.buffer.len();
        self.buffer.extend_from_slice(blocks);
        self.run.blocks += (blocks.len() / extent.block_size()) as u32;
        Ok(&mut self.buffer[start..])
    }

    /// Writes what is queued. Call it at the end: dropping a mover does not.
    pub fn flush(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            self.db.write_blocks(self.kind.component(), self.run.first, &self.buffer)?;
        }
        self.buffer.clear();
        self.run = Span::default();
        Ok(())
    }
}
