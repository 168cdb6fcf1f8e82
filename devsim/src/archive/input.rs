//! The records of an archive, by number, and the limits that hold for every format.
//!
//! The records are read in pages. A page is remembered by its bookmark, so that it can be read again alone, and
//! only the last few are kept.

use std::collections::VecDeque;
use std::fmt::Display;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::format::{ArchiveFormat, DESCRIBED, UNDEFINED};
use super::stored::Stored;
use crate::dataset::{BlockSource, Bookmark, DataSetReader, DataSetRef, Records};
use crate::{Error, Refusal, Result};

/// How many archives may lie within each other. An XMIT file of a library counts as two.
const MAX_NESTING: u8 = 16;
/// How many times its own size a data set may unpack to, over all levels.
const MAX_EXPANSION: u64 = 1000;
/// The least bytes in a page, the last aside.
const PAGE: usize = 64 << 10;
const PAGES_KEPT: usize = 12;

/// A place in an archive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Offset {
    pub(super) record: u64,
    pub(super) byte: usize,
}

#[derive(Default)]
struct Page {
    /// The number of its first record.
    first: u64,
    bytes: Vec<u8>,
    /// Where each record is in `bytes`. An error stands for any number of damaged records.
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
    /// The number of the page's first record.
    first: u64,
    at: Bookmark,
}

#[derive(Default)]
struct Pages {
    starts: Vec<PageStart>,
    /// How many records there are, once that is known.
    end: Option<u64>,
    reader: Option<Records<DataSetReader>>,
    /// The pages that are kept, newest first.
    recent: VecDeque<Arc<Page>>,
}

/// The data set that is an archive. Where it has no descriptor words, each block counts as a record.
pub(super) struct Input {
    pub(super) dataset: DataSetRef,
    pub(super) format: ArchiveFormat,
    is_described: bool,
    /// What messages call the archive.
    pub(super) title: String,
    /// How many archives it lies in, itself included.
    pub(super) depth: u8,
    /// How many times the archives around it have grown by unpacking.
    pub(super) expansion: u64,
    pages: Mutex<Pages>,
}

impl Input {
    /// Prepares to read `dataset`, which has a first block. An archive that lies too deep is refused.
    pub(super) fn open(
        dataset: &DataSetRef,
        format: ArchiveFormat,
        is_described: bool,
    ) -> Result<Arc<Input>> {
        let part = &dataset.parts()[0];
        let outer = part.holder_as::<Stored>();
        let input = Input {
            dataset: dataset.clone(),
            format,
            is_described,
            title: part.title.clone(),
            depth: outer.map_or(1, |outer| outer.input.depth + 1),
            expansion: outer.map_or(1, |outer| outer.expansion),
            pages: Mutex::new(Pages { starts: vec![PageStart::default()], ..Pages::default() }),
        };
        if input.depth > MAX_NESTING {
            let what = format!("{format} that lies within {MAX_NESTING} others");
            return Err(input.unsupported(what));
        }
        Ok(Arc::new(input))
    }

    /// The file of the volume that the archive starts on.
    pub(super) fn path(&self) -> &Path {
        &self.dataset.volumes()[0].path
    }

    /// The error for something in the archive that we cannot read.
    pub(super) fn unsupported(&self, what: impl Into<String>) -> Error {
        Error::Unsupported { place: self.title.clone(), what: what.into() }
    }

    /// The expansion of the archive's members, if its `own` bytes unpack to `unpacked`. Too much is refused.
    pub(super) fn expanded(&self, own: u64, unpacked: u64) -> Result<u64> {
        let expansion = self.expansion.saturating_mul(unpacked.div_ceil(own.max(1)).max(1));
        if expansion > MAX_EXPANSION {
            let what = format!("unpacking to more than {MAX_EXPANSION} times the size");
            return Err(self.unsupported(what));
        }
        Ok(expansion)
    }

    fn records(&self) -> Result<Records<DataSetReader>> {
        let layout = if self.is_described { DESCRIBED } else { UNDEFINED };
        Ok(self.dataset.reader()?.records().with_layout(layout))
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
            let mut reader = pages.reader.take().map_or_else(|| self.records(), Ok)?;
            let (page, next) = read_page(&mut reader, pages.starts[index])?;
            pages.reader = Some(reader);
            match (pages.starts.get(index + 1).map(|next| next.first).or(pages.end), next) {
                (Some(end), _) if end != page.end() => {
                    let text = format_args!("{} changed while it was read", self.title);
                    return Err(Refusal::Busy.because(text));
                }
                (Some(_), _) => {}
                (None, Some(next)) => pages.starts.push(next),
                (None, None) => pages.end = Some(page.end()),
            }
            pages.recent.truncate(PAGES_KEPT - 1);
            pages.recent.push_front(Arc::new(page));
        }
    }
}

/// Reads the page at `start`, and says where the next starts.
fn read_page(
    records: &mut Records<DataSetReader>,
    start: PageStart,
) -> Result<(Page, Option<PageStart>)> {
    if records.bookmark() != start.at {
        records.seek(start.at)?;
    }
    let mut page = Page { first: start.first, ..Page::default() };
    loop {
        match records.next_record() {
            Ok(Some(record)) => {
                page.push(record);
                if page.is_full() {
                    let next = PageStart { first: page.end(), at: records.bookmark() };
                    return Ok((page, Some(next)));
                }
            }
            Ok(None) => return Ok((page, None)),
            Err(error) if is_damage(&error) => {
                page.push_damage(error);
                if !records.pass_damage() {
                    return Ok((page, None));
                }
            }
            Err(error) => return Err(error),
        }
    }
}

/// Goes through an archive's records, or through their bytes end to end.
pub(super) struct Cursor {
    pub(super) input: Arc<Input>,
    page: Arc<Page>,
    pub(super) at: Offset,
}

impl Cursor {
    pub(super) fn new(input: &Arc<Input>, at: Offset) -> Cursor {
        Cursor { input: input.clone(), page: Arc::default(), at }
    }

    /// What is left of the present record; `None` at the end. Damage is an error, and is passed.
    pub(super) fn rest(&mut self) -> Result<Option<&[u8]>> {
        if !self.page.holds(self.at.record) {
            let Some(page) = self.input.page(self.at.record)? else { return Ok(None) };
            self.page = page;
        }
        match &self.page.records[(self.at.record - self.page.first) as usize] {
            Ok(range) => {
                Ok(Some(self.page.bytes[range.clone()].get(self.at.byte..).unwrap_or_default()))
            }
            Err(error) => {
                self.at = Offset { record: self.at.record + 1, byte: 0 };
                Err(Error::clone(error))
            }
        }
    }

    /// The bytes that come next, up to the end of their record. A record that is used up is left for the next.
    pub(super) fn more(&mut self) -> Result<Option<&[u8]>> {
        while self.rest()?.is_some_and(<[u8]>::is_empty) {
            self.next_record();
        }
        self.rest()
    }

    pub(super) fn is_at_record_start(&self) -> bool {
        self.at.byte == 0
    }

    pub(super) fn pass(&mut self, bytes: usize) {
        self.at.byte += bytes;
    }

    pub(super) fn next_record(&mut self) {
        self.at = Offset { record: self.at.record + 1, byte: 0 };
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

    pub(super) fn damaged(&self, at: Offset, expected: impl Display, found: impl Display) -> Error {
        let unit = if self.input.is_described { "record" } else { "block" };
        let place = format!("{}, {unit} {}, byte {}", self.input.title, at.record + 1, at.byte);
        Error::damaged(place, expected, found)
    }
}

/// The faults that are kept. More would say nothing new.
const MAX_FAULTS: usize = 100;

/// The messages for the damage that has been met, each once.
#[derive(Default)]
pub(super) struct Faults(pub(super) Vec<String>);

impl Faults {
    /// Notes `error` and gives it back if it is damage. Any other failure ends the pass.
    pub(super) fn note(&mut self, error: Error) -> Result<Error> {
        if !is_damage(&error) {
            return Err(error);
        }
        self.add(&error);
        Ok(error)
    }

    /// Notes `error`, whatever its kind.
    pub(super) fn add(&mut self, error: &Error) {
        let text = error.to_string();
        if self.0.len() < MAX_FAULTS && !self.0.contains(&text) {
            self.0.push(text);
        }
    }
}

/// Whether the failure lies in the data, and would come again. A volume that is missing counts.
pub fn is_damage(error: &Error) -> bool {
    matches!(error, Error::Damaged { .. }) || error.refusal() == Some(Refusal::NotFound)
}
