//! Taking the records out of blocks.

use std::fmt::Display;
use std::ops::Range;

use super::{Layout, MAX_RECORD, Recfm, WORD, block_length};
use crate::error::hex;
use crate::{Error, Flaw};

/// A drive pads a block that is shorter than this.
const SHORTEST_BLOCK: usize = 18;

/// A block that does not follow its record format.
#[derive(Debug, thiserror::Error)]
#[error("byte {offset}: {flaw}")]
pub struct Malformed {
    offset: usize,
    flaw: Flaw,
}

impl Malformed {
    fn new(offset: usize, expected: impl Display, found: impl Display) -> Self {
        Malformed { offset, flaw: Flaw::new(expected, found) }
    }

    /// The error for the block at `place`.
    pub fn at(self, place: impl Display) -> Error {
        self.flaw.at(format_args!("{place}, byte {}", self.offset))
    }
}

/// Where a record is.
pub(crate) enum Found {
    /// In this range of the block.
    Within(Range<usize>),
    /// In [`Deblocker::joined`].
    Joined,
}

/// Splits blocks into records, and joins spanned ones. A clone goes on from the same point.
#[derive(Clone, Debug, Default)]
pub struct Deblocker {
    layout: Layout,
    joined: Vec<u8>,
    spanning: bool,
    /// Whether the first segments may belong to a record that began elsewhere.
    midway: bool,
    /// Where the records of the current block end.
    end: usize,
    /// Where the last spanned record began in its block, until that is asked for.
    pub(crate) first_segment: Option<usize>,
    /// Where the next `split` starts in its block, which has been entered unless this is 0.
    pub(crate) resume_at: usize,
}

impl Deblocker {
    /// A deblocker for a data set of this layout, from its start.
    pub fn new(layout: Layout) -> Self {
        Deblocker { layout, ..Deblocker::default() }
    }

    /// A deblocker that starts at some later block, such as the first of a later volume. The rest of a record
    /// that began before it is left out.
    pub(crate) fn midway(layout: Layout) -> Self {
        Deblocker { midway: true, ..Deblocker::new(layout) }
    }

    /// Calls `each` with every record that ends in `block`, without its descriptor word.
    #[inline]
    pub fn split(&mut self, block: &[u8], mut each: impl FnMut(&[u8])) -> Result<(), Malformed> {
        let mut at = std::mem::take(&mut self.resume_at);
        while let Some(found) = self.step(block, &mut at)? {
            match found {
                Found::Within(range) => each(&block[range]),
                Found::Joined => each(&self.joined),
            }
        }
        self.joined.truncate(if self.spanning { usize::MAX } else { 0 });
        Ok(())
    }

    /// Prepares to go on at some record within `block`.
    pub(crate) fn enter(&mut self, block: &[u8]) -> Result<(), Malformed> {
        if self.recfm().is_variable() {
            self.end = described_length(block)?;
        }
        Ok(())
    }

    pub(super) fn recfm(&self) -> Recfm {
        self.layout.recfm
    }

    /// Whether no spanned record is half read.
    pub fn is_between_records(&self) -> bool {
        !self.spanning
    }

    /// Fails if the last block has left a spanned record unfinished.
    pub fn finish(&self) -> Result<(), Malformed> {
        if self.spanning {
            let expected = "the last segment of a spanned record";
            return Err(Malformed::new(self.end, expected, "the end of the data set"));
        }
        Ok(())
    }

    pub(crate) fn joined(&self) -> &[u8] {
        &self.joined
    }

    /// The next record of `block`. `at` starts at 0 for each block.
    #[inline]
    pub(crate) fn step(
        &mut self,
        block: &[u8],
        at: &mut usize,
    ) -> Result<Option<Found>, Malformed> {
        let Layout { recfm, lrecl, .. } = self.layout;
        if recfm.is_variable() {
            return self.step_variable(block, at);
        }
        if *at >= block.len() {
            return Ok(None);
        }
        let length = if recfm.is_fixed() && lrecl > 0 { lrecl as usize } else { block.len() };
        if block.len() - *at < length || *at == 0 && !block.len().is_multiple_of(length) {
            let expected = format_args!("whole records of {length} bytes");
            return Err(Malformed::new(0, expected, format_args!("a block of {}", block.len())));
        }
        *at += length;
        Ok(Some(Found::Within(*at - length..*at)))
    }

    fn step_variable(&mut self, block: &[u8], at: &mut usize) -> Result<Option<Found>, Malformed> {
        if *at == 0 {
            self.end = described_length(block)?;
            *at = WORD;
        }
        while *at < self.end {
            let start = *at;
            let rest = &block[*at..self.end];
            // A null segment says that the block holds no more.
            let is_null = matches!(*rest, [0x80, ..] if rest.len() < 0x8000)
                || matches!(*rest, [_, _, 0x80, 0, ..]);
            if is_null && self.layout.recfm.is_spanned() {
                *at = self.end;
                break;
            }
            let (length, code) = match *rest {
                [high, low, code @ 0..4, _, ..] => {
                    (usize::from(high) << 8 | usize::from(low), code)
                }
                _ => (0, 0),
            };
            if !(WORD..=rest.len()).contains(&length) {
                let expected = format_args!("a record descriptor for 4 to {} bytes", rest.len());
                return Err(Malformed::new(start, expected, shown(rest)));
            }
            *at += length;
            let first = code & 2 == 0;
            let last = code & 1 == 0;
            if self.midway && !first {
                self.midway = !last;
                continue;
            }
            if first == self.spanning {
                let names = ["a further segment of a spanned record", "the start of a record"];
                let found = usize::from(first);
                return Err(Malformed::new(start, names[1 - found], names[found]));
            }
            self.midway = false;
            if first && last {
                return Ok(Some(Found::Within(start + WORD..*at)));
            }
            if first {
                self.joined.clear();
                self.first_segment = Some(start);
            }
            if self.joined.len() + length - WORD > MAX_RECORD {
                let expected = format_args!("a record of at most {MAX_RECORD} bytes");
                return Err(Malformed::new(start, expected, "a longer one"));
            }
            self.joined.extend_from_slice(&rest[WORD..length]);
            self.spanning = !last;
            if last {
                return Ok(Some(Found::Joined));
            }
        }
        Ok(None)
    }
}

fn described_length(block: &[u8]) -> Result<usize, Malformed> {
    let length = block.first_chunk().and_then(|word| block_length(*word)).unwrap_or(0);
    let padded = length < block.len() && block.len() <= SHORTEST_BLOCK;
    if length >= WORD && (length == block.len() || padded) {
        return Ok(length);
    }
    let expected = format_args!("a block descriptor for {} bytes", block.len());
    Err(Malformed::new(0, expected, shown(block)))
}

/// The descriptor word at the start of `bytes`, for a message.
fn shown(bytes: &[u8]) -> String {
    hex(&bytes[..bytes.len().min(WORD)])
}
