//! A data set or member that another carries, and reading its blocks.

use std::sync::Arc;

use super::carrier::{Carrier, Cursor, Spot};
use super::{cms, netdata, unload};
use crate::dataset::part::{DataSetPart, VolumeInfo};
use crate::dataset::reference::DataSetRef;
use crate::records::{Blocker, Layout, Recfm};
use crate::volume::Ttr;
use crate::{Error, Result};

/// The longest block that every mainframe program can read.
const USUAL_BLOCK: u32 = 32760;

/// How the data lies in its carrier.
#[derive(Clone)]
pub(super) enum Coding {
    /// As blocks, each behind its old address.
    Unload(Arc<unload::Origin>),
    /// As records in segments.
    Netdata(netdata::Records),
    /// As this many records, packed into tape blocks.
    Cms(u64),
    /// As the carrier's own records, each of which is a block.
    Verbatim,
}

/// Where a data set or member starts in its carrier, and how it is read from there.
#[derive(Clone)]
pub(in crate::dataset) struct Inner {
    pub(super) carrier: Arc<Carrier>,
    pub(super) start: Spot,
    pub(super) coding: Coding,
    pub(in crate::dataset) layout: Layout,
    /// How much all around it has grown by unpacking.
    pub(super) expansion: u64,
    /// What follows its carrier's title in messages, such as `(MEMBER)`.
    pub(super) suffix: Box<str>,
}

impl Inner {
    pub(in crate::dataset) fn title(&self) -> String {
        format!("{}{}", self.carrier.title, self.suffix)
    }

    pub(in crate::dataset) fn dataset(&self) -> DataSetRef {
        let info = VolumeInfo::new(None, &self.carrier.volume().path, self.layout);
        DataSetRef::excerpt(DataSetPart::inside(self.clone(), info))
    }

    /// Reading members in this order reads their carrier once.
    pub(in crate::dataset) fn order(&self) -> impl Ord + use<> {
        (self.carrier.depth, self.start)
    }
}

/// A layout in which records of `stated` can be blocked: that one, if it makes sense.
pub(super) fn blockable(stated: Layout) -> Layout {
    let Layout { recfm, lrecl, .. } = stated;
    let spanned = Layout { recfm: Recfm::VBS, lrecl: 0, blksize: USUAL_BLOCK };
    let undefined = Layout { recfm: Recfm::U, lrecl: 0, blksize: USUAL_BLOCK };
    let last_resort = if recfm.is_variable() { spanned } else { undefined };
    let choices = [stated, Layout::fitted(recfm, lrecl, USUAL_BLOCK)];
    choices.into_iter().find(|layout| layout.check().is_ok()).unwrap_or(last_resort)
}

/// A place between two blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::dataset) struct InnerPosition {
    /// Where the present batch of blocks starts, and the records before it.
    at: Spot,
    records: u64,
    /// The blocks of that batch that have been passed.
    taken: usize,
}

/// Reads in batches: one block, or the several that a long record fills.
pub(in crate::dataset) struct InnerReader {
    inner: Arc<Inner>,
    cursor: Cursor,
    /// The records before the cursor.
    records: u64,
    position: InnerPosition,
    bytes: Vec<u8>,
    /// Where each block of the batch ends in `bytes`.
    ends: Vec<usize>,
    key_length: usize,
    /// Where the last block, or the end-of-file record, was in the library that was unloaded.
    pub(in crate::dataset) address: Ttr,
}

impl InnerReader {
    pub(in crate::dataset) fn new(inner: &Arc<Inner>) -> Self {
        InnerReader {
            inner: inner.clone(),
            cursor: Cursor::new(&inner.carrier, inner.start),
            records: 0,
            position: InnerPosition { at: inner.start, records: 0, taken: 0 },
            bytes: Vec::new(),
            ends: Vec::new(),
            key_length: 0,
            address: Ttr::default(),
        }
    }

    pub(in crate::dataset) fn title(&self) -> String {
        self.inner.title()
    }

    pub(in crate::dataset) fn position(&self) -> InnerPosition {
        match self.position.taken < self.ends.len() {
            true => self.position,
            false => InnerPosition { at: self.cursor.at, records: self.records, taken: 0 },
        }
    }

    pub(in crate::dataset) fn seek(&mut self, to: InnerPosition) -> Result<()> {
        (self.cursor.at, self.records) = (to.at, to.records);
        self.ends.clear();
        if to.taken > 0 {
            self.fill()?;
        }
        self.position.taken = to.taken.min(self.ends.len());
        Ok(())
    }

    pub(in crate::dataset) fn advance(&mut self) -> Result<bool> {
        if self.position.taken == self.ends.len() {
            self.fill()?;
        }
        let has_more = !self.ends.is_empty();
        self.position.taken += usize::from(has_more);
        Ok(has_more)
    }

    pub(in crate::dataset) fn block(&self) -> &[u8] {
        match self.ends[..self.position.taken] {
            [] => &[],
            [end] => &self.bytes[self.key_length..end],
            [.., start, end] => &self.bytes[start..end],
        }
    }

    pub(in crate::dataset) fn key(&self) -> &[u8] {
        &self.bytes[..self.key_length]
    }

    /// Reads the next batch, which is empty at the end.
    fn fill(&mut self) -> Result<()> {
        self.position = InnerPosition { at: self.cursor.at, records: self.records, taken: 0 };
        self.bytes.clear();
        self.ends.clear();
        self.key_length = 0;
        match &self.inner.coding {
            Coding::Unload(origin) => {
                let block = origin.next_block(&mut self.cursor, &mut self.bytes)?;
                (self.address, self.key_length) = (block.address, block.key_length);
                self.ends.extend(Some(self.bytes.len()).filter(|&end| end > 0));
                Ok(())
            }
            Coding::Netdata(netdata::Records::AsBlocks) => {
                while self.bytes.is_empty()
                    && netdata::next_data(&mut self.cursor, &mut self.bytes)?
                {}
                self.ends.extend(Some(self.bytes.len()).filter(|&end| end > 0));
                Ok(())
            }
            Coding::Verbatim => {
                let Some(record) = self.cursor.more()? else { return Ok(()) };
                self.bytes.extend_from_slice(record);
                self.ends.push(record.len());
                self.cursor.next_record();
                Ok(())
            }
            _ => self.block_records(),
        }
    }

    /// Gathers as many records as fit in a block.
    fn block_records(&mut self) -> Result<()> {
        let layout = self.inner.layout;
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
            let (before, is_first) = (self.cursor.at, used == word);
            record.clear();
            let read = match self.inner.coding {
                Coding::Cms(count) if self.records == count => Ok(false),
                Coding::Cms(_) => {
                    cms::next_record(&mut self.cursor, layout, &mut record).map(|()| true)
                }
                _ => netdata::next_data(&mut self.cursor, &mut record),
            };
            used += word + record.len();
            if !is_first && (read.is_err() || used > layout.blksize as usize) {
                self.cursor.at = before;
                break;
            } else if !read? {
                break;
            }
            self.records += 1;
            let mut push = |record: &[u8]| blocker.push(record, &mut keep);
            let pushed = match self.inner.coding {
                Coding::Netdata(shape) => shape.split(&record, layout, &mut push),
                _ => push(&record),
            };
            match pushed {
                Ok(()) => {}
                Err(Error::Refused { why: crate::Refusal::RecordLength, .. }) if !is_first => {
                    (self.cursor.at, self.records) = (before, self.records - 1);
                    break;
                }
                Err(Error::Refused { why: crate::Refusal::RecordLength, .. }) => {
                    let found = format!("one of {} bytes", record.len());
                    return Err(self.cursor.damaged(
                        before,
                        format_args!("a record of {layout}"),
                        found,
                    ));
                }
                Err(other) => return Err(other),
            }
        }
        blocker.flush(keep)
    }
}
