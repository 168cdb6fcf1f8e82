//! The reader for formats in which decoding can start at any block, and so can be resumed.
//!
//! A format supplies a function that decodes one batch: a block, or the several blocks that a long record fills.

use std::sync::Arc;

use super::input::{Cursor, Offset};
use super::stored::Decoder;
use crate::dataset::{PartSource, Position};
use crate::records::{Blocker, Layout, MAX_BLKSIZE, Recfm};
use crate::volume::Ttr;
use crate::{Refusal, Result};

/// What takes one record after another.
pub(super) type EachRecord<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// A layout in which records of the `stated` one can be blocked. It is the stated one if that makes sense.
pub(super) fn blockable(stated: Layout) -> Layout {
    let Layout { recfm, lrecl, .. } = stated;
    let spanned = Layout { recfm: Recfm::VBS, lrecl: 0, blksize: MAX_BLKSIZE };
    let undefined = Layout { recfm: Recfm::U, lrecl: 0, blksize: MAX_BLKSIZE };
    let last_resort = if recfm.is_variable() { spanned } else { undefined };
    let choices = [stated, Layout::fitted(recfm, lrecl, MAX_BLKSIZE)];
    choices.into_iter().find(|layout| layout.check().is_ok()).unwrap_or(last_resort)
}

/// The blocks that are being decoded, and the cursor that they come from.
pub(super) struct Batch {
    pub(super) cursor: Cursor,
    /// The records that lie before the cursor.
    records: u64,
    /// The key of the first block, and then the data of all.
    pub(super) bytes: Vec<u8>,
    /// Where each block ends in `bytes`.
    ends: Vec<usize>,
    pub(super) key_length: usize,
    /// Where the block, or the end-of-file record, was in its library.
    pub(super) address: Ttr,
}

/// The decoder that calls `fill` for each batch. A batch that is left without blocks ends the data.
pub(super) fn decoder(
    fill: impl Fn(&mut Batch) -> Result<()> + Clone + Send + Sync + 'static,
) -> Decoder {
    Arc::new(move |cursor| {
        let start = cursor.at;
        let batch = Batch {
            cursor,
            records: 0,
            bytes: Vec::new(),
            ends: Vec::new(),
            key_length: 0,
            address: Ttr::default(),
        };
        Box::new(BatchReader { fill: fill.clone(), batch, start, records_before: 0, taken: 0 })
    })
}

impl Batch {
    /// Makes one block of the bytes, if there are any.
    pub(super) fn end_block(&mut self) {
        if !self.bytes.is_empty() {
            self.ends.push(self.bytes.len());
        }
    }

    /// Gathers as many records as fit in a block of `layout`.
    ///
    /// `read` is told how many records came before. It appends the next, and says whether there was one. `split` gives
    /// the data set's records that are in one of those.
    pub(super) fn block_records(
        &mut self,
        layout: Layout,
        read: impl Fn(&mut Cursor, u64, &mut Vec<u8>) -> Result<bool>,
        split: impl Fn(&[u8], EachRecord) -> Result<()>,
    ) -> Result<()> {
        let word = if layout.recfm.is_variable() { 4 } else { 0 };
        let mut blocker = Blocker::new(layout)?;
        let mut keep = |block: &[u8]| {
            self.bytes.extend_from_slice(block);
            self.ends.push(self.bytes.len());
            Ok(())
        };
        let mut record = Vec::new();
        let mut used = word;
        while used == word || used + word + record.len().min(1) <= layout.blksize as usize {
            let before = self.cursor.at;
            let is_first = used == word;
            record.clear();
            let found = read(&mut self.cursor, self.records, &mut record);
            used += word + record.len();
            if !is_first && (found.is_err() || used > layout.blksize as usize) {
                self.cursor.at = before;
                break;
            } else if !found? {
                break;
            }
            match split(&record, &mut |record| blocker.push(record, &mut keep)) {
                Ok(()) => self.records += 1,
                Err(error) if error.refusal() != Some(Refusal::RecordLength) => return Err(error),
                Err(_) if is_first => {
                    self.records += 1;
                    let expected = format!("a record of {layout}");
                    let found = format!("one of {} bytes", record.len());
                    return Err(self.cursor.damaged(before, expected, found));
                }
                // The next batch starts with this record, and reports it.
                Err(_) => {
                    self.cursor.at = before;
                    break;
                }
            }
        }
        blocker.flush(keep)
    }
}

struct BatchReader<F> {
    fill: F,
    batch: Batch,
    /// Where the batch starts.
    start: Offset,
    records_before: u64,
    /// The blocks of the batch that have been passed.
    taken: usize,
}

impl<F: Fn(&mut Batch) -> Result<()>> BatchReader<F> {
    fn next_batch(&mut self) -> Result<()> {
        self.start = self.batch.cursor.at;
        self.records_before = self.batch.records;
        self.taken = 0;
        self.batch.bytes.clear();
        self.batch.ends.clear();
        self.batch.key_length = 0;
        (self.fill)(&mut self.batch)
    }
}

impl<F: Fn(&mut Batch) -> Result<()> + Send + Sync + 'static> PartSource for BatchReader<F> {
    fn advance(&mut self) -> Result<bool> {
        if self.taken == self.batch.ends.len() {
            self.next_batch()?;
        }
        let has_more = !self.batch.ends.is_empty();
        self.taken += usize::from(has_more);
        Ok(has_more)
    }

    fn block(&self) -> &[u8] {
        let Batch { bytes, ends, key_length, .. } = &self.batch;
        match ends[..self.taken] {
            [] => &[],
            [end] => &bytes[*key_length..end],
            [.., start, end] => &bytes[start..end],
        }
    }

    fn key(&self) -> &[u8] {
        &self.batch.bytes[..self.batch.key_length]
    }

    fn address(&self) -> Ttr {
        self.batch.address
    }

    fn position(&self) -> Option<Position> {
        let Batch { cursor, records, ends, .. } = &self.batch;
        Some(if self.taken < ends.len() {
            [self.start.record, self.start.byte as u64, self.records_before, self.taken as u64]
        } else {
            [cursor.at.record, cursor.at.byte as u64, *records, 0]
        })
    }

    fn seek(&mut self, [record, byte, records, taken]: Position, _: u64) -> Result<()> {
        self.batch.cursor.at = Offset { record, byte: byte as usize };
        self.batch.records = records;
        self.batch.ends.clear();
        if taken > 0 {
            self.next_batch()?;
        }
        self.taken = self.batch.ends.len().min(taken as usize);
        Ok(())
    }
}
