//! The pages of a PDSE, by number.
//!
//! The pieces of its data records, end to end, are a *stream* of pages: a header, groups that each start with a
//! map of their pages, and the header again. One pass notes where pages lie in the stream, and where the stream
//! lies in the dump. No page is kept.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::body::{Body, RECORD_ZERO, number};
use super::dataset::unsupported;
use super::segments::{Place, Records};
use crate::archive::input::{Faults, Input, is_damage};
use crate::error::hex;
use crate::{Error, Flaw, Result};

pub(super) const PAGE: usize = 4096;
const PAGE_BYTES: u64 = PAGE as u64;
/// `IGWFDHR` and `IGWFMBAT`.
const HEADER_PAGE: &[u8] = b"\xC9\xC7\xE6\xC6\xC4\xC8\xD9";
const MAP_PAGE: &[u8] = b"\xC9\xC7\xE6\xC6\xD4\xC2\xC1\xE3";
const PIECE_HEADER: usize = 28;
const MAP_ENTRY: usize = 20;
/// The most marks that are kept. A larger PDSE has them further apart.
const MAX_MARKS: usize = 1 << 16;
/// The most runs that are kept, which are those of some 300 GB.
const MAX_RUNS: usize = 1 << 20;
const CHUNKS_KEPT: usize = 8;

/// Pages that follow each other both by number and in the stream.
#[derive(Clone, Copy)]
struct Run {
    first: u32,
    count: u32,
    offset: u64,
}

impl Run {
    fn end(&self) -> u64 {
        self.offset + u64::from(self.count) * PAGE_BYTES
    }
}

/// The data record that has the stream from `offset` on.
#[derive(Clone, Copy)]
struct Mark {
    offset: u64,
    place: Place,
}

/// The bytes that one data record adds to the stream.
struct Chunk {
    offset: u64,
    bytes: Vec<u8>,
    next: Mark,
}

/// The pieces of the next data record, joined; `None` if there is no such record.
fn next_chunk(records: &mut Records) -> Result<Option<Vec<u8>>> {
    let Some(Body { bytes, .. }) = Body::next(records)? else { return Ok(None) };
    let mut joined = Vec::with_capacity(bytes.len());
    let mut rest = &bytes[RECORD_ZERO..];
    while !rest.is_empty() {
        let piece = number(rest, 12, 4).and_then(|it| rest.split_off(..PIECE_HEADER + it as usize));
        let piece =
            piece.ok_or_else(|| records.damaged("a piece within its record", "a longer one"))?;
        joined.extend_from_slice(&piece[PIECE_HEADER..]);
    }
    Ok(Some(joined))
}

/// The pass over the stream, which follows the maps.
#[derive(Default)]
struct Scan {
    runs: Vec<Run>,
    /// The first of the runs of the present group.
    group: usize,
    /// Where the next header or map starts.
    due: u64,
    /// What has come of that page.
    page: Vec<u8>,
    /// Whether damage has hidden where the next map is, so that any page may be it.
    is_lost: bool,
    has_ended: bool,
}

impl Scan {
    /// Takes the `bytes` that lie at `offset` in the stream. Gives the first flaw in them.
    fn take(&mut self, offset: u64, bytes: &[u8]) -> Option<Flaw> {
        let mut flaw = None;
        while let Some(rest) = bytes.get((self.due + self.page.len() as u64 - offset) as usize..) {
            self.page.extend_from_slice(&rest[..rest.len().min(PAGE - self.page.len())]);
            if self.page.len() < PAGE {
                break;
            }
            let end = self.take_page().unwrap_or_else(|found| {
                if !std::mem::replace(&mut self.is_lost, true) {
                    flaw.get_or_insert(found);
                }
                self.due + PAGE_BYTES
            });
            self.due = end;
            self.page.clear();
        }
        flaw
    }

    /// Takes the page that was due, and says where the next is.
    fn take_page(&mut self) -> Result<u64, Flaw> {
        let mut end = self.due + PAGE_BYTES;
        if self.page.starts_with(HEADER_PAGE) && !self.has_ended {
            self.has_ended = self.due > 0 && !self.is_lost;
            return Ok(end);
        } else if !self.page.starts_with(MAP_PAGE) || self.has_ended {
            return Err(Flaw::new("the map of a group of pages", hex(&self.page[..8])));
        }
        let count = usize::from(u16::from_be_bytes([self.page[16], self.page[17]]));
        let entries = self.page.get(24..24 + MAP_ENTRY * count);
        let entries = entries.ok_or_else(|| Flaw::new("a map that fits its page", count))?;
        let mut runs: Vec<Run> = Vec::new();
        for entry in entries.chunks_exact(MAP_ENTRY) {
            let [offset, length, first] = [0, 4, 8].map(|at| number(entry, at, 4).unwrap_or(0));
            if offset == 0 {
                continue;
            } else if offset % PAGE_BYTES != 0 || length % PAGE_BYTES != 0 {
                return Err(Flaw::new("whole pages in a map", hex(entry)));
            }
            let count = (length / PAGE_BYTES) as u32;
            let run = Run { first: first as u32, count, offset: self.due + offset };
            end = end.max(run.end());
            match runs.last_mut() {
                Some(last)
                    if last.end() == run.offset
                        && last.first.checked_add(last.count) == Some(run.first) =>
                {
                    last.count += count;
                }
                _ => runs.push(run),
            }
        }
        self.group = self.runs.len();
        self.runs.extend(runs);
        self.is_lost = false;
        Ok(end)
    }

    /// Takes note that bytes of the stream are missing at `offset`.
    fn lose(&mut self, offset: u64) {
        for run in &mut self.runs[self.group..] {
            run.count =
                (offset.saturating_sub(run.offset) / PAGE_BYTES).min(run.count.into()) as u32;
        }
        self.group = self.runs.len();
        self.due = offset;
        self.page.clear();
        self.is_lost = true;
    }
}

/// The pages of one PDSE.
pub(super) struct Pages {
    input: Arc<Input>,
    /// What messages call the PDSE.
    pub(super) title: String,
    /// In the order of their first pages.
    runs: Vec<Run>,
    marks: Vec<Mark>,
    /// The chunks that were read last, newest first.
    recent: Mutex<VecDeque<Chunk>>,
}

impl Pages {
    /// Passes over the PDSE whose data records begin at `start`.
    pub(super) fn scan(
        input: &Arc<Input>,
        start: Place,
        title: String,
        faults: &mut Faults,
    ) -> Result<Pages> {
        let mut records = Records::new(input, start);
        let mut scan = Scan::default();
        let mut marks = Vec::new();
        let (mut offset, mut chunks, mut stride) = (0, 0u64, 1);
        loop {
            let place = records.place;
            let bytes = match next_chunk(&mut records) {
                Ok(Some(bytes)) => bytes,
                Ok(None) => break,
                Err(error) => {
                    faults.note(error)?;
                    scan.lose(offset);
                    continue;
                }
            };
            if marks.len() == MAX_MARKS {
                marks = marks.into_iter().step_by(2).collect();
                stride *= 2;
            }
            if chunks % stride == 0 {
                marks.push(Mark { offset, place });
            }
            if let Some(flaw) = scan.take(offset, &bytes) {
                faults.note(flaw.at(&title))?;
            }
            if scan.runs.len() > MAX_RUNS {
                return Err(unsupported(
                    title,
                    &format!("a PDSE in more than {MAX_RUNS} runs of pages"),
                ));
            }
            offset += bytes.len() as u64;
            chunks += 1;
        }
        if !scan.has_ended && !scan.is_lost {
            faults.note(Error::damaged(&title, "the page that ends a PDSE", "none"))?;
        }
        scan.lose(offset);
        let mut runs = scan.runs;
        runs.retain(|run| run.count > 0);
        runs.sort_unstable_by_key(|run| run.first);
        if let Some(pair) = runs.windows(2).find(|it| it[1].first - it[0].first < it[0].count) {
            let found = format_args!("page {} twice", pair[1].first);
            return Err(Error::damaged(title, "each page once", found));
        }
        Ok(Pages { input: input.clone(), title, runs, marks, recent: Mutex::default() })
    }

    /// Where `page` lies in the stream, if the dump has it.
    pub(super) fn offset(&self, page: u64) -> Option<u64> {
        let run =
            self.runs[..self.runs.partition_point(|it| u64::from(it.first) <= page)].last()?;
        let within = page - u64::from(run.first);
        (within < run.count.into()).then(|| run.offset + within * PAGE_BYTES)
    }

    /// Puts `page` into `out`, in place of what that held. A page that is missing is damage at `place`.
    pub(super) fn read(&self, page: u64, place: &str, out: &mut Vec<u8>) -> Result<()> {
        let missing = || Error::damaged(place, format_args!("page {page}"), "none in the dump");
        let start = self.offset(page).ok_or_else(missing)?;
        let mut recent = self.recent.lock();
        out.clear();
        while out.len() < PAGE {
            let offset = start + out.len() as u64;
            let holds = |chunk: &Chunk| (chunk.offset..chunk.next.offset).contains(&offset);
            let kept = recent.iter().position(holds).and_then(|index| recent.remove(index));
            let chunk = match kept {
                Some(chunk) => chunk,
                None => self.chunk(offset, recent.front())?.ok_or_else(missing)?,
            };
            let rest = &chunk.bytes[(offset - chunk.offset) as usize..];
            out.extend_from_slice(&rest[..rest.len().min(PAGE - out.len())]);
            recent.truncate(CHUNKS_KEPT - 1);
            recent.push_front(chunk);
        }
        Ok(())
    }

    /// Reads the chunk that holds `offset`, going on from the `last` if that is the shortest way.
    fn chunk(&self, offset: u64, last: Option<&Chunk>) -> Result<Option<Chunk>> {
        let mark = self.marks[self.marks.partition_point(|mark| mark.offset <= offset) - 1];
        let nearer =
            last.map(|it| it.next).filter(|it| (mark.offset + 1..=offset).contains(&it.offset));
        let Mark { offset: mut start, place } = nearer.unwrap_or(mark);
        let mut records = Records::new(&self.input, place);
        loop {
            match next_chunk(&mut records) {
                Ok(Some(bytes)) if start + bytes.len() as u64 > offset => {
                    let next = Mark { offset: start + bytes.len() as u64, place: records.place };
                    return Ok(Some(Chunk { offset: start, bytes, next }));
                }
                Ok(Some(bytes)) => start += bytes.len() as u64,
                Ok(None) => return Ok(None),
                // The pass has left this record out of the stream too.
                Err(error) if is_damage(&error) => {}
                Err(error) => return Err(error),
            }
        }
    }
}

/// The pages of an index or of a member, in order.
#[derive(Default)]
pub(super) struct PageList(Box<[Span]>);

/// Pages with consecutive numbers in a list.
struct Span {
    first: u64,
    /// How many pages the list has up to the end of these.
    end: u64,
}

impl PageList {
    /// The list in `bytes` that has its count at `count_at`, and entries of `size` bytes from `start`.
    pub(super) fn parse(
        bytes: &[u8],
        count_at: usize,
        start: usize,
        size: usize,
    ) -> Option<PageList> {
        let count = number(bytes, count_at, 2)? as usize;
        let mut end = 0;
        let span = |index| {
            let entry = number(bytes, start + size * index, 8)?;
            end += (entry & 0xFF) + 1;
            Some(Span { first: (entry >> 8).checked_sub(256)?, end })
        };
        (0..count).map(span).collect::<Option<_>>().map(PageList)
    }

    /// How many pages it has.
    pub(super) fn count(&self) -> u64 {
        self.0.last().map_or(0, |span| span.end)
    }

    /// The number in the PDSE of the list's page `index`.
    pub(super) fn get(&self, index: u64) -> Option<u64> {
        let (before, rest) = self.0.split_at(self.0.partition_point(|span| span.end <= index));
        Some(rest.first()?.first + index - before.last().map_or(0, |span| span.end))
    }
}
