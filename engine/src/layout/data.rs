//! The records in a Data Storage block.

use devsim::Flaw;

use super::{Fcb, Isn, Kind, block};

/// A record's length (2) and ISN (4).
pub(crate) const RECORD_HEADER: usize = 6;
/// The header of a part of a spanned record: that of a record, and the part's place in the record.
const SPANNED_HEADER: usize = RECORD_HEADER + 5;
/// Marks the length of a part of a spanned record.
const SPANNED: u16 = 0x8000;
/// The most parts of a spanned record: a primary and four secondaries.
pub(crate) const MAX_PARTS: usize = 5;

/// The place of a part in its spanned record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    /// The part's number, which is 0 for the primary.
    pub number: u8,
    /// The secondary ISN of the next part; 0 in the last.
    pub next: Isn,
}

/// A record, or a part of one, as a block holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stored<'a> {
    /// The record's ISN, or for a secondary part its secondary ISN.
    pub isn: Isn,
    pub part: Option<Segment>,
    pub data: &'a [u8],
}

impl<'a> Stored<'a> {
    /// The address converter that points to this record or part.
    #[inline]
    pub fn converter(&self) -> Kind {
        if self.part.is_some_and(|part| part.number > 0) { Kind::Ac2 } else { Kind::Ac }
    }

    /// The bytes that the record takes in a block.
    #[inline]
    pub fn size(&self) -> usize {
        self.data.len() + if self.part.is_some() { SPANNED_HEADER } else { RECORD_HEADER }
    }

    #[inline]
    pub fn put(&self, out: &mut Vec<u8>) {
        let mark = if self.part.is_some() { SPANNED } else { 0 };
        out.extend_from_slice(&(self.size() as u16 | mark).to_be_bytes());
        out.extend_from_slice(&self.isn.0.to_be_bytes());
        if let Some(part) = self.part {
            out.push(part.number);
            out.extend_from_slice(&part.next.0.to_be_bytes());
        }
        out.extend_from_slice(self.data);
    }

    /// Takes one record off the front of a block's contents.
    #[inline]
    pub fn take(contents: &mut &'a [u8]) -> Result<Self, Flaw> {
        let left = contents.len();
        let mut take = || {
            let length = u16::from_be_bytes(*contents.first_chunk()?);
            let whole = contents.split_off(..usize::from(length & !SPANNED))?;
            let (isn, data) = whole.get(2..)?.split_first_chunk()?;
            let isn = Isn(u32::from_be_bytes(*isn));
            if length & SPANNED == 0 {
                return Some(Stored { isn, part: None, data });
            }
            let (&[number, next @ ..], data) = data.split_first_chunk::<5>()?;
            let next = Isn(u32::from_be_bytes(next));
            Some(Stored { isn, part: Some(Segment { number, next }), data })
        };
        let flaw = || Flaw::new("a record", format!("a wrong length {left} bytes from the end"));
        take().ok_or_else(flaw)
    }
}

/// The records in a block's contents. Stops after a flaw.
pub(crate) fn records(mut contents: &[u8]) -> impl Iterator<Item = Result<Stored<'_>, Flaw>> {
    std::iter::from_fn(move || {
        (!contents.is_empty()).then(|| Stored::take(&mut contents).inspect_err(|_| contents = &[]))
    })
}

impl Fcb {
    /// The longest record, with its length and ISN, that goes whole into a block of `block_size`.
    pub fn longest_record(&self, block_size: usize) -> usize {
        (block_size - block::HEADER).min(self.max_record.map_or(usize::MAX, usize::from))
    }

    /// The parts that `record` is stored in: one, unless it must span. The secondaries take the
    /// secondary ISNs that `next_secondary` gives, in order.
    pub fn parts<'a, F: FnMut() -> Isn>(
        &self,
        isn: Isn,
        record: &'a [u8],
        block_size: usize,
        mut next_secondary: F,
    ) -> Result<impl Iterator<Item = Stored<'a>> + use<'a, F>, TooLong> {
        let longest = self.longest_record(block_size);
        let whole = record.len() + RECORD_HEADER <= longest;
        let each = if whole { record.len() } else { longest.saturating_sub(SPANNED_HEADER) };
        let most =
            if self.spanned { longest.max(each * MAX_PARTS + RECORD_HEADER) } else { longest };
        if record.len() + RECORD_HEADER > most {
            let hint = if self.spanned { "" } else { "; with SPAN, records may be longer" };
            return Err(TooLong { isn, length: record.len() + RECORD_HEADER, most, hint });
        }
        let mut rest = record;
        let mut next = Some(isn);
        let mut number = 0;
        Ok(std::iter::from_fn(move || {
            let isn = next?;
            let data = rest.split_off(..each.min(rest.len()))?;
            next = (!rest.is_empty()).then(&mut next_secondary);
            let part = (!whole).then_some(Segment { number, next: next.unwrap_or_default() });
            number += 1;
            Some(Stored { isn, part, data })
        }))
    }
}

/// A record that a file cannot take.
#[derive(Debug, thiserror::Error)]
#[error(
    "the record of ISN {isn} has {length} bytes when compressed, and the file takes at most {most}{hint}"
)]
pub(crate) struct TooLong {
    isn: Isn,
    length: usize,
    most: usize,
    hint: &'static str,
}
