//! The records of a data set that carries others, by number.
//!
//! They are read in pages. A page is remembered by its bookmark, so that it can be read again alone, and
//! only the last few are kept.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{MAX_EXPANSION, MAX_NESTING, Packing, again, is_damage};
use crate::dataset::part::{Holder, VolumeInfo};
use crate::dataset::reader::{Bookmark, DataSetReader};
use crate::dataset::reference::DataSetRef;
use crate::dataset::source::BlockSource;
use crate::records::{Deblocker, Layout, Recfm};
use crate::{Error, Refusal, Result};

/// The least bytes in a page, the last aside.
const PAGE: usize = 64 << 10;
const PAGES_KEPT: usize = 12;
/// Takes apart any blocks that have descriptor words.
const DESCRIBED: Layout = Layout { recfm: Recfm::VBS, lrecl: 0, blksize: 0 };

/// A place in a carrier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Spot {
    record: u64,
    offset: usize,
}

#[derive(Default)]
struct Page {
    /// The number of its first record.
    first: u64,
    bytes: Vec<u8>,
    /// Where each record is in `bytes`. Damage stands for any number of them.
    records: Vec<std::result::Result<Range<usize>, Box<Error>>>,
}

impl Page {
    fn end(&self) -> u64 {
        self.first + self.records.len() as u64
    }

    fn holds(&self, record: u64) -> bool {
        (self.first..self.end()).contains(&record)
    }

    fn push(&mut self, record: &[u8]) {
        self.records.push(Ok(self.bytes.len()..self.bytes.len() + record.len()));
        self.bytes.extend_from_slice(record);
    }

    fn push_damage(&mut self, error: Error) {
        if !matches!(self.records.last(), Some(Err(_))) {
            self.records.push(Err(Box::new(error)));
        }
    }

    fn is_full(&self) -> bool {
        self.bytes.len() + self.records.len() * size_of::<Range<usize>>() >= PAGE
    }
}

#[derive(Clone, Copy, Default)]
struct PageStart {
    first: u64,
    at: Bookmark,
    /// The block there is read only for the spanned record that begins in it.
    replays: bool,
}

#[derive(Default)]
struct Pages {
    starts: Vec<PageStart>,
    /// How many records there are, once that is known.
    end: Option<u64>,
    reader: Option<DataSetReader>,
    /// The newest is first.
    recent: VecDeque<Arc<Page>>,
}

/// A data set that carries others. Where it has no descriptor words, each block counts as a record.
pub(super) struct Carrier {
    dataset: DataSetRef,
    is_described: bool,
    /// What messages call it.
    pub(super) title: Arc<str>,
    /// How many carriers it lies in, itself included.
    pub(super) depth: u8,
    /// How much those around it have grown by unpacking.
    expansion: u64,
    pages: Mutex<Pages>,
}

impl Carrier {
    /// `None` if `dataset` carries nothing.
    pub(super) fn open(dataset: &DataSetRef) -> Result<Option<(Packing, Arc<Carrier>)>> {
        let Some(part) = dataset.parts.first() else { return Ok(None) };
        let first = dataset.untimed().reader()?.next_block()?.and_then(Packing::framed);
        let Some((packing, is_described)) = first else { return Ok(None) };
        let title = part.title();
        let (depth, expansion) = match &part.holder {
            Holder::Inner(inner) => (inner.carrier.depth + 1, inner.expansion),
            _ => (1, 1),
        };
        if depth > MAX_NESTING {
            let what = format!("{packing} that lies within {MAX_NESTING} others");
            return Err(Error::Unsupported { place: title, what });
        }
        let pages = Mutex::new(Pages { starts: vec![PageStart::default()], ..Pages::default() });
        let dataset = dataset.clone();
        let title = title.into();
        let carrier = Carrier { dataset, is_described, title, depth, expansion, pages };
        Ok(Some((packing, Arc::new(carrier))))
    }

    /// The volume that it starts on.
    pub(super) fn volume(&self) -> &VolumeInfo {
        &self.dataset.volumes()[0]
    }

    /// How much its members have grown, if its `own` bytes unpack to `unpacked`. Too much is refused.
    pub(super) fn expansion(&self, own: u64, unpacked: u64) -> Result<u64> {
        let expansion = self.expansion.saturating_mul(unpacked.div_ceil(own.max(1)).max(1));
        if expansion > MAX_EXPANSION {
            let what = format!("unpacking to more than {MAX_EXPANSION} times the size");
            return Err(Error::Unsupported { place: self.title.to_string(), what });
        }
        Ok(expansion)
    }

    /// The page that holds `record`; `None` past the last.
    fn page(&self, record: u64) -> Result<Option<Arc<Page>>> {
        let mut pages = self.pages.lock();
        loop {
            if let Some(found) = pages.recent.iter().position(|page| page.holds(record)) {
                pages.recent.swap(0, found);
                return Ok(Some(pages.recent[0].clone()));
            } else if pages.end.is_some_and(|end| record >= end) {
                return Ok(None);
            }
            let index = pages.starts.partition_point(|start| start.first <= record) - 1;
            let mut reader = pages.reader.take().map_or_else(|| self.dataset.reader(), Ok)?;
            let (page, next) = self.read_page(&mut reader, pages.starts[index])?;
            pages.reader = Some(reader);
            match (pages.starts.get(index + 1).map(|next| next.first).or(pages.end), next) {
                (Some(end), _) if end != page.end() => {
                    let title = &self.title;
                    return Err(
                        Refusal::Busy.because(format_args!("{title} changed while it was read"))
                    );
                }
                (Some(_), _) => {}
                (None, Some(next)) => pages.starts.push(next),
                (None, None) => pages.end = Some(page.end()),
            }
            pages.recent.truncate(PAGES_KEPT - 1);
            pages.recent.push_front(Arc::new(page));
        }
    }

    /// Gives a page, and where the next starts.
    fn read_page(
        &self,
        reader: &mut DataSetReader,
        start: PageStart,
    ) -> Result<(Page, Option<PageStart>)> {
        if reader.bookmark() != start.at {
            reader.seek(start.at)?;
        }
        let mut page = Page { first: start.first, ..Page::default() };
        let mut deblocker = Deblocker::new(DESCRIBED);
        if start.replays && reader.advance()? {
            deblocker = Deblocker::midway(DESCRIBED);
            deblocker.split(reader.block(), |_| {}).map_err(|flaw| flaw.at(reader.place()))?;
        }
        loop {
            let before = reader.bookmark();
            let known = page.records.len();
            let damage = match reader.advance() {
                Ok(false) => {
                    deblocker.finish().unwrap_or_else(|it| page.push_damage(it.at(reader.place())));
                    return Ok((page, None));
                }
                Ok(true) if self.is_described => {
                    let split = deblocker.split(reader.block(), |record| page.push(record));
                    split.err().map(|flaw| flaw.at(reader.place()))
                }
                Ok(true) => {
                    page.push(reader.block());
                    None
                }
                Err(error) if !is_damage(&error) => return Err(error),
                // A reader that is stuck may still get past the block without reading it.
                Err(error) if reader.bookmark() != before || matches!(reader.skip(1), Ok(1)) => {
                    Some(error)
                }
                Err(error) => {
                    page.push_damage(error);
                    return Ok((page, None));
                }
            };
            if let Some(error) = damage {
                page.push_damage(error);
                deblocker = Deblocker::midway(DESCRIBED);
            } else if page.is_full() && page.records.len() > known {
                let replays = !deblocker.is_between_records();
                let at = if replays { before } else { reader.bookmark() };
                let next = PageStart { first: page.end(), at, replays };
                return Ok((page, Some(next)));
            }
        }
    }
}

/// Goes through a carrier's records, or through their bytes end to end.
pub(super) struct Cursor {
    pub(super) carrier: Arc<Carrier>,
    page: Arc<Page>,
    pub(super) at: Spot,
}

impl Cursor {
    pub(super) fn new(carrier: &Arc<Carrier>, at: Spot) -> Cursor {
        Cursor { carrier: carrier.clone(), page: Arc::default(), at }
    }

    /// What is left of the present record; `None` at the end. Damage is an error, and is passed.
    pub(super) fn rest(&mut self) -> Result<Option<&[u8]>> {
        if !self.page.holds(self.at.record) {
            let Some(page) = self.carrier.page(self.at.record)? else { return Ok(None) };
            self.page = page;
        }
        match &self.page.records[(self.at.record - self.page.first) as usize] {
            Ok(range) => {
                Ok(Some(self.page.bytes[range.clone()].get(self.at.offset..).unwrap_or_default()))
            }
            Err(error) => {
                self.at = Spot { record: self.at.record + 1, offset: 0 };
                Err(again(error))
            }
        }
    }

    /// The same, but a record that is used up is left for the next.
    pub(super) fn more(&mut self) -> Result<Option<&[u8]>> {
        while self.rest()?.is_some_and(<[u8]>::is_empty) {
            self.next_record();
        }
        self.rest()
    }

    pub(super) fn is_at_record_start(&self) -> bool {
        self.at.offset == 0
    }

    pub(super) fn pass(&mut self, bytes: usize) {
        self.at.offset += bytes;
    }

    pub(super) fn next_record(&mut self) {
        self.at = Spot { record: self.at.record + 1, offset: 0 };
    }

    /// Appends `length` bytes to `out`, whatever records they lie in, and says whether there were so many.
    pub(super) fn read(&mut self, mut length: usize, out: &mut Vec<u8>) -> Result<bool> {
        while length > 0 {
            let Some(rest) = self.more()? else { return Ok(false) };
            let count = rest.len().min(length);
            out.extend_from_slice(&rest[..count]);
            self.pass(count);
            length -= count;
        }
        Ok(true)
    }

    /// The error for what lies at `at`.
    pub(super) fn damaged(
        &self,
        at: Spot,
        expected: impl std::fmt::Display,
        found: impl std::fmt::Display,
    ) -> Error {
        let unit = if self.carrier.is_described { "record" } else { "block" };
        let place = format!("{}, {unit} {}, byte {}", self.carrier.title, at.record + 1, at.offset);
        Error::damaged(place, expected, found)
    }
}
