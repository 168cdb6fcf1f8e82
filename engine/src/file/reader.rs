//! Reading a file's records.

use super::{Blocks, TRANSFER};
use crate::layout::data::{MAX_PARTS, Stored};
use crate::layout::lob::Piece;
use crate::layout::{Fcb, Isn, Kind, Rabn, Span, block};
use crate::record::Codec;
use crate::{Code, Error, Result};

/// The blocks of one kind that were read last. The window grows while blocks are asked for in order.
#[derive(Default)]
struct Window {
    span: Span,
    block_size: usize,
    bytes: Vec<u8>,
}

/// The Data Storage block that was searched last: its checksum is right, and the next record in ISN
/// order probably starts at `next`.
#[derive(Clone, Copy, Default)]
struct Cursor {
    rabn: Rabn,
    next: usize,
    end: usize,
}

/// Reads one file, following no pointer that leads outside it.
pub(crate) struct Reader<'a> {
    blocks: &'a dyn Blocks,
    pub fcb: &'a Fcb,
    windows: [Window; 5],
    cursor: Cursor,
}

impl<'a> Reader<'a> {
    /// How many times longer each read is than the one before, while blocks are asked for in order.
    pub const GROWTH: u32 = 4;

    /// The number of blocks in the next read, if the last read had `blocks` and the ones after it are asked for.
    pub fn chain_after(blocks: u32, block_size: usize) -> u32 {
        (Self::GROWTH * blocks).min((TRANSFER / block_size) as u32)
    }

    pub fn new(blocks: &'a dyn Blocks, fcb: &'a Fcb) -> Self {
        Reader { blocks, fcb, windows: Default::default(), cursor: Cursor::default() }
    }

    /// One of the file's used blocks.
    #[inline]
    pub fn block(&mut self, kind: Kind, rabn: Rabn) -> Result<&[u8]> {
        let offset = match self.windows[kind as usize].span.offset_of(rabn) {
            Some(offset) => offset as usize,
            None => self.slide(kind, rabn).map(|()| 0)?,
        };
        let window = &self.windows[kind as usize];
        Ok(&window.bytes[offset * window.block_size..][..window.block_size])
    }

    fn slide(&mut self, kind: Kind, first: Rabn) -> Result<()> {
        let extent = self.fcb.extent_at(kind, first)?;
        let window = &mut self.windows[kind as usize];
        let size = extent.block_size();
        let last = std::mem::take(&mut window.span);
        let follows = last.end() == u64::from(first.0);
        let ahead = if follows { Self::chain_after(last.blocks, size) } else { 1 };
        let left = (extent.used_span().end() - u64::from(first.0)) as u32;
        let mut blocks = ahead.min(left);
        loop {
            window.bytes.resize(blocks as usize * size, 0);
            match self.blocks.read(kind, first, &mut window.bytes) {
                // Damage further on is no reason not to give this block.
                Err(_) if blocks > 1 => blocks = 1,
                done => break done?,
            }
        }
        window.span = Span { first, blocks };
        window.block_size = size;
        Ok(())
    }

    /// The block that converter `kind` has for `isn`.
    #[inline]
    pub fn locate(&mut self, kind: Kind, isn: Isn) -> Result<Option<Rabn>> {
        let Some(slot) = self.fcb.slot(kind, isn).filter(|slot| slot.written) else {
            return Ok(None);
        };
        let width = self.fcb.rabn_size;
        let rabn = Rabn(width.read(&self.block(kind, slot.rabn)?[slot.offset..]));
        Ok((rabn.0 != 0).then_some(rabn))
    }

    /// The lowest ISN above `after` that converter `kind` has a block for.
    pub fn next_isn(&mut self, kind: Kind, after: Isn) -> Result<Option<Isn>> {
        let after = after.max(self.fcb.base_isn(kind));
        for isn in (after.0..self.fcb.top(kind).0).map(|n| Isn(n + 1)) {
            if self.locate(kind, isn)?.is_some() {
                return Ok(Some(isn));
            }
        }
        Ok(None)
    }

    /// The record, or the part of one, that converter `kind` leads to.
    #[inline]
    pub fn stored(&mut self, kind: Kind, isn: Isn) -> Result<Option<Stored<'_>>> {
        let Some(rabn) = self.locate(kind, isn)? else { return Ok(None) };
        let fcb = self.fcb;
        let place = fcb.flaw_in(Kind::Ds, rabn);
        if self.cursor.rabn != rabn {
            let end =
                block::HEADER + block::contents(self.block(Kind::Ds, rabn)?).map_err(place)?.len();
            self.cursor = Cursor { rabn, next: block::HEADER, end };
        }
        let Cursor { next, end, .. } = self.cursor;
        let block = self.block(Kind::Ds, rabn)?;
        let mut found = None;
        'search: for range in [next..end, block::HEADER..next] {
            let mut rest = &block[range.clone()];
            while !rest.is_empty() {
                let start = range.end - rest.len();
                let stored = Stored::take(&mut rest).map_err(place)?;
                if stored.isn == isn && stored.converter() == kind {
                    found = Some(start..range.end - rest.len());
                    break 'search;
                }
            }
        }
        let found = found.ok_or_else(|| {
            let expected = format_args!("ISN {isn}, which the {kind} leads here");
            Error::damaged(fcb.place(Kind::Ds, rabn), expected, "no such record")
        })?;
        self.cursor.next = found.end;
        Ok(Some(Stored::take(&mut &self.block(Kind::Ds, rabn)?[found]).map_err(place)?))
    }

    /// Reads the record of `isn` into `record`, with its parts joined, and says whether there is one. Long
    /// values stay references.
    pub fn record(&mut self, isn: Isn, record: &mut Vec<u8>) -> Result<bool> {
        record.clear();
        let Some(Stored { data, part, .. }) = self.stored(Kind::Ac, isn)? else { return Ok(false) };
        record.extend_from_slice(data);
        if let Some(part) = part {
            self.secondaries(isn, part.next, |_, data| record.extend_from_slice(data))?;
        }
        Ok(true)
    }

    /// Gives each secondary part of record `isn`, starting at `next`, with its secondary ISN.
    pub fn secondaries(
        &mut self,
        isn: Isn,
        mut next: Isn,
        mut each: impl FnMut(Isn, &[u8]),
    ) -> Result<()> {
        let file = self.fcb.number;
        for number in 1.. {
            if next == Isn(0) {
                break;
            }
            let in_place = |stored: &Stored| {
                usize::from(number) < MAX_PARTS && stored.part.is_some_and(|it| it.number == number)
            };
            let stored = self.stored(Kind::Ac2, next)?.filter(in_place).ok_or_else(|| {
                let expected = format_args!("its part {number} under secondary ISN {next}");
                Error::damaged(format_args!("file {file}, ISN {isn}"), expected, "none")
            })?;
            each(next, stored.data);
            next = stored.part.map_or(Isn(0), |part| part.next);
        }
        Ok(())
    }

    /// Gives every record, in ISN order.
    pub fn by_isn(&mut self, mut each: impl FnMut(Isn, &[u8]) -> Result<()>) -> Result<()> {
        let mut isn = Isn(0);
        let mut record = Vec::new();
        while let Some(next) = self.next_isn(Kind::Ac, isn)? {
            isn = next;
            self.record(isn, &mut record)?;
            each(isn, &record)?;
        }
        Ok(())
    }

    /// In a LOB file, gives each piece of the long value of base record `owner` that starts at `next`.
    pub fn pieces(
        &mut self,
        owner: Isn,
        mut next: Isn,
        mut each: impl FnMut(Isn, &[u8]),
    ) -> Result<()> {
        let fcb = self.fcb;
        for _ in 0..fcb.records {
            let stored = self.stored(Kind::Ac, next)?;
            let piece = stored.and_then(|stored| Piece::of(stored.data).ok());
            let Some(piece) = piece.filter(|piece| piece.owner == owner) else { break };
            each(next, piece.data);
            next = piece.next;
            if next == Isn(0) {
                return Ok(());
            }
        }
        let place = format_args!("LOB file {}, ISN {next}", fcb.number);
        Err(Error::damaged(place, format_args!("a piece of a value of base ISN {owner}"), "none"))
    }

    /// Copies the record `stored` of the file `base` into `whole`, with its long values fetched from `lob`.
    pub fn inline(
        base: &Fcb,
        mut lob: Option<&mut Reader>,
        codec: &mut Codec,
        (isn, stored): (Isn, &[u8]),
        whole: &mut Vec<u8>,
    ) -> Result<()> {
        whole.clear();
        codec.internalize(stored, whole, |first, value| {
            let lob = lob.as_mut().ok_or_else(|| {
                Code::Group.because(format_args!(
                    "file {}, ISN {isn}: a value lies in the file's LOB file, which is not there",
                    base.number
                ))
            })?;
            lob.pieces(isn, Isn(first), |_, piece| value.extend_from_slice(piece))
        })
    }
}
