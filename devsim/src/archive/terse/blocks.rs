//! The blocks of the data set that a TERSE file holds.

use std::sync::Arc;

use super::symbols::{Survey, Symbols};
use super::table::{Code, MARK};
use crate::dataset::{PartSource, Position};
use crate::records::{Blocker, Layout};
use crate::{Error, Result};

/// The offset that follows the last record.
const PAST_END: u64 = u64::MAX;
/// The length of a descriptor word.
const WORD: usize = 4;

/// Cuts the symbols into records, and gathers those into batches: a block, or the several that a long record fills.
pub(super) struct Blocks {
    symbols: Symbols,
    layout: Layout,
    title: Arc<str>,
    /// The offsets among the symbols at which the batch starts and ends.
    start: u64,
    end: u64,
    bytes: Vec<u8>,
    /// Where each block of the batch ends in `bytes`.
    ends: Vec<usize>,
    /// The blocks of the batch that have been passed.
    taken: usize,
    record: Vec<u8>,
    /// The fault that follows the last block.
    surplus: Option<Error>,
}

fn append(symbols: &[Code], out: &mut Vec<u8>) {
    out.extend(symbols.iter().map(|symbol| symbol.wrapping_sub(1) as u8));
}

/// The damage of fixed records whose last has only `bytes`.
pub(super) fn short_record(title: &str, layout: Layout, bytes: u64) -> Error {
    let expected = format!("a last record of {} bytes", layout.lrecl);
    Error::damaged(title, expected, format!("one of {bytes}"))
}

impl Blocks {
    pub(super) fn new(survey: &Arc<Survey>, layout: Layout, title: Arc<str>) -> Blocks {
        Blocks {
            symbols: Symbols::new(survey),
            layout,
            title,
            start: 0,
            end: 0,
            bytes: Vec::new(),
            ends: Vec::new(),
            taken: 0,
            record: Vec::new(),
            surplus: survey.surplus.clone(),
        }
    }

    /// Reads the batch that starts at `end`. It stops before any damage, which the next batch reports.
    fn next_batch(&mut self) -> Result<()> {
        self.start = self.end;
        self.taken = 0;
        self.bytes.clear();
        self.ends.clear();
        if self.end == PAST_END {
            return Ok(());
        }
        self.symbols.seek(self.start)?;
        if self.layout.recfm.is_fixed() {
            return self.fixed();
        } else if self.layout.recfm.is_variable() {
            return self.variable();
        }
        while self.bytes.is_empty() && self.end != PAST_END {
            self.end = self.next_record()?;
            std::mem::swap(&mut self.bytes, &mut self.record);
        }
        self.ends.extend(Some(self.bytes.len()).filter(|&length| length > 0));
        Ok(())
    }

    fn fixed(&mut self) -> Result<()> {
        let Layout { lrecl, blksize, .. } = self.layout;
        let mut read = Ok(());
        while let room @ 1.. = blksize as usize - self.bytes.len() {
            let more = self.symbols.more().map_err(|error| read = Err(error)).unwrap_or_default();
            let count = more.len().min(room);
            if count == 0 {
                break;
            }
            append(&more[..count], &mut self.bytes);
            self.symbols.pass(count);
        }
        let odd = self.bytes.len() % lrecl as usize;
        let whole = self.bytes.len() - odd;
        if whole > 0 {
            self.ends.push(whole);
            self.end += whole as u64;
            return Ok(());
        }
        read?;
        if odd == 0 { Ok(()) } else { Err(short_record(&self.title, self.layout, odd as u64)) }
    }

    fn variable(&mut self) -> Result<()> {
        let mut blocker = Blocker::new(self.layout)?;
        let mut used = WORD;
        while self.end != PAST_END {
            let is_first = used == WORD;
            let next = self.next_record();
            used += WORD + self.record.len();
            if !is_first && (next.is_err() || used > self.layout.blksize as usize) {
                break;
            }
            self.end = next?;
            blocker.push(&self.record, |block| keep(block, &mut self.bytes, &mut self.ends))?;
        }
        blocker.flush(|block| keep(block, &mut self.bytes, &mut self.ends))
    }

    /// Reads up to the next mark or the end into `record`, and gives the offset of the record after it.
    fn next_record(&mut self) -> Result<u64> {
        let most = *self.layout.record_lengths().end();
        self.record.clear();
        loop {
            let more = self.symbols.more()?;
            let mark = more.iter().position(|&symbol| symbol == MARK);
            let count = mark.unwrap_or(more.len());
            if more.is_empty() {
                return Ok(PAST_END);
            } else if self.record.len() + count > most {
                let place = format!("{}, after {} unpacked bytes", self.title, self.end);
                let expected = format!("a record of at most {most} bytes");
                return Err(Error::damaged(place, expected, "a longer one"));
            }
            append(&more[..count], &mut self.record);
            self.symbols.pass(count + usize::from(mark.is_some()));
            if mark.is_some() {
                return Ok(self.symbols.offset());
            }
        }
    }
}

fn keep(block: &[u8], bytes: &mut Vec<u8>, ends: &mut Vec<usize>) -> Result<()> {
    bytes.extend_from_slice(block);
    ends.push(bytes.len());
    Ok(())
}

impl PartSource for Blocks {
    fn advance(&mut self) -> Result<bool> {
        if self.taken == self.ends.len() {
            self.next_batch()?;
        }
        let has_more = !self.ends.is_empty();
        if !has_more && let Some(surplus) = &self.surplus {
            return Err(surplus.clone());
        }
        self.taken += usize::from(has_more);
        Ok(has_more)
    }

    fn block(&self) -> &[u8] {
        match self.ends[..self.taken] {
            [] => &[],
            [end] => &self.bytes[..end],
            [.., start, end] => &self.bytes[start..end],
        }
    }

    fn position(&self) -> Option<Position> {
        let is_within = self.taken < self.ends.len();
        Some(if is_within { [self.start, self.taken as u64, 0, 0] } else { [self.end, 0, 0, 0] })
    }

    fn seek(&mut self, [offset, taken, ..]: Position, _: u64) -> Result<()> {
        self.end = offset;
        self.ends.clear();
        self.taken = 0;
        if taken > 0 {
            self.next_batch()?;
        }
        self.taken = self.ends.len().min(taken as usize);
        Ok(())
    }
}
