//! Reading a data set's part on one disk, or a member, block by block.

use std::ops::Range;
use std::sync::Arc;

use zerocopy::{FromBytes, IntoBytes};

use super::directory::MemberEntry;
use super::directory_reader::records_before;
use super::source::BlockSource;
use crate::device::TrackStream;
use crate::error::hex;
use crate::model::{COUNT, Count, END, FIRST_RECORD, SECTOR, Track, TrackWalk, runs};
use crate::records::Layout;
use crate::volume::{DiskVolume, Dsorg, Ttr, VtocEntry};
use crate::{Dsn, Error, Flaw, Refusal, Result};

/// A place between two blocks, to come back to with [`ExtentReader::seek`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DiskPosition {
    /// The track, and the records of it that have been passed.
    pub(crate) passed: Ttr,
    pub(super) block: u64,
}

/// Reads the blocks in one disk's extents, up to an end-of-file record or the end of the last extent.
pub struct ExtentReader {
    disk: Arc<DiskVolume>,
    name: Dsn,
    stream: TrackStream,
    at: DiskPosition,
    /// How far the current track has been read, once it is loaded.
    walk: Option<TrackWalk>,
    /// The track whose time and faults have been met. Skipping loads a track without them.
    charged: Option<u32>,
    /// Where the last block lies in its track. It is empty when no block has just been read.
    data: Range<usize>,
    key_length: usize,
    layout: Layout,
    last_block: Ttr,
    block_size: usize,
    in_sectors: bool,
    ended: bool,
    /// Whether its data is one run of records, which no track interrupts.
    gapless: bool,
    /// What is wrong if the data goes on after the last track, and the data set's place.
    cut: Option<(Flaw, String)>,
    /// The entry of a sequential data set, to which another program may be adding.
    entry: Option<Box<VtocEntry>>,
}

impl ExtentReader {
    /// Reads this volume's part of a data set that is not partitioned.
    pub fn open(disk: &Arc<DiskVolume>, dataset: &VtocEntry) -> Result<Self> {
        if dataset.dsorg() == Dsorg::Po {
            let name = dataset.name();
            return Err(Error::Request(format!(
                "{} is partitioned: name a member, as in {name}(MEMBER)",
                dataset.place()
            )));
        }
        ExtentReader::new(disk, dataset, Ttr::default())
    }

    /// Reads a member.
    pub fn of_member(
        disk: &Arc<DiskVolume>,
        library: &VtocEntry,
        member: &MemberEntry,
    ) -> Result<Self> {
        ExtentReader::new(disk, library, records_before(library, member)?)
    }

    /// Reads `member`, or else this volume's part of the data set.
    pub(super) fn of_part(
        disk: &Arc<DiskVolume>,
        entry: &VtocEntry,
        member: Option<&MemberEntry>,
    ) -> Result<Self> {
        member.map_or_else(|| Self::open(disk, entry), |it| Self::of_member(disk, entry, it))
    }

    /// A reader that starts after the records `passed`.
    pub(crate) fn new(disk: &Arc<DiskVolume>, dataset: &VtocEntry, passed: Ttr) -> Result<Self> {
        let cut = dataset.start_reading()?.map(|flaw| (flaw, dataset.place().to_owned()));
        let block_size = dataset.layout().blksize as usize;
        let in_sectors = dataset.is_in_sectors();
        if in_sectors {
            disk.device().blocks_per_track(block_size)?;
        }
        Ok(ExtentReader {
            disk: disk.clone(),
            name: dataset.name(),
            stream: TrackStream::new(disk, dataset.extents()),
            at: DiskPosition { passed, block: 0 },
            walk: None,
            charged: None,
            data: 0..0,
            key_length: 0,
            layout: dataset.layout(),
            last_block: dataset.last_block(),
            block_size,
            in_sectors,
            ended: false,
            gapless: matches!(dataset.dsorg(), Dsorg::Ps | Dsorg::Po),
            cut,
            entry: (dataset.dsorg() == Dsorg::Ps).then(|| Box::new(dataset.clone())),
        })
    }

    /// Starts again, after the records `passed`.
    pub(crate) fn restart(&mut self, passed: Ttr) {
        self.seek(DiskPosition { passed, block: 0 });
    }

    /// The place of the next block.
    pub fn position(&self) -> DiskPosition {
        self.at
    }

    /// After the end: where the end-of-file record is.
    pub(crate) fn end_of_file(&self) -> Ttr {
        Ttr { record: self.at.passed.record.saturating_add(1), ..self.at.passed }
    }

    /// Where on the volume the last block was, in words: `cylinder 2 head 5 record 1`.
    pub fn spot(&self) -> String {
        let Ttr { track, record } = self.at.passed;
        if track >= self.stream.tracks() {
            return "the end of the last extent".into();
        }
        format!("{} record {record}", self.disk.spot(Track(self.stream.locate(track))))
    }

    /// Goes to where a reader of the same data set or member has been.
    pub fn seek(&mut self, position: DiskPosition) {
        self.at = position;
        self.walk = None;
        self.ended = false;
        self.charged = None;
        self.data = 0..0;
    }

    /// The blocks left on a track of a plain image that holds nothing unusual, from its count
    /// fields alone.
    fn count_track(&self) -> Option<u64> {
        let Ttr { track, record } = self.at.passed;
        let worthwhile = !self.disk.format().is_compressed() && self.block_size >= 4096;
        if !worthwhile || self.in_sectors || self.ended || track >= self.stream.tracks() {
            return None;
        }
        let geometry = &self.disk.geometry;
        let cchh = geometry.cchh(self.stream.locate(track));
        let mut offset = FIRST_RECORD;
        for number in 1..=32u8 {
            let bytes = self.stream.peek_count(track, offset).ok()?;
            if bytes == END {
                return (number > 1).then(|| (number - 1).saturating_sub(record).into());
            }
            let count = Count::read_from_bytes(&bytes).ok()?;
            offset += count.span();
            let usual = (count.cchh, count.record) == (cchh, number);
            if !usual || count.datalen.as_bytes() == [0; 2] || offset + COUNT > geometry.slot {
                break;
            }
        }
        None
    }

    /// Steps to the next block, and gives where its data lies in the current track.
    fn step(&mut self, timed: bool) -> Result<Option<Range<usize>>> {
        self.data = 0..0;
        while !self.ended && (self.at.passed.track < self.stream.tracks() || self.follow()?) {
            let found =
                if self.in_sectors { self.next_in_sectors(timed) } else { self.next_record(timed) };
            match found? {
                Some(data) if data.is_empty() => self.ended = true,
                Some(data) => {
                    self.at.passed.record += 1;
                    self.at.block += 1;
                    return Ok(Some(data));
                }
                // Space that was allocated and never written holds no end-of-file record.
                None if self.at.passed.record == 0 && self.at.passed >= self.last_block => {
                    self.ended = true
                }
                None if self.at.passed.record == 0 && self.gapless => {
                    let place = self.disk.place(self.stream.locate(self.at.passed.track));
                    let expected = format_args!("records of the data set {}", self.name);
                    return Err(Error::damaged(place, expected, "an empty track"));
                }
                None => {
                    self.at.passed = Ttr { track: self.at.passed.track + 1, record: 0 };
                    self.walk = None;
                }
            }
        }
        let cut = self.cut.as_ref().filter(|_| !self.ended);
        cut.map_or(Ok(None), |(flaw, place)| Err(flaw.at(place)))
    }

    /// At the end of the last extent, without an end-of-file record: goes on into the extents that the
    /// data set has been given since its entry was read, and says whether there are any.
    fn follow(&mut self) -> Result<bool> {
        let Some(old) = self.entry.take().filter(|old| !old.continues()) else { return Ok(false) };
        let Ok(now) = self.disk.untimed().entry(old.name()) else { return Ok(false) };
        if !runs::slice(now.extents(), 0..old.tracks()).eq(old.extents().iter().cloned()) {
            return Ok(false);
        } else if now.continues() {
            let text = format_args!("{} was extended while it was read", old.place());
            return Err(Refusal::Busy.because(text));
        }
        let has_grown = now.tracks() > old.tracks() && old.tracks() > 0;
        if has_grown {
            self.stream = TrackStream::new(&self.disk, now.extents());
            self.last_block = now.last_block();
            self.entry = Some(Box::new(now));
        }
        Ok(has_grown)
    }

    #[inline]
    fn loaded(&self, range: Range<usize>) -> &[u8] {
        if range.is_empty() { &[] } else { &self.stream.slot(self.at.passed.track)[range] }
    }

    /// Loads the current track, and gives the volume's number for it.
    fn load(&mut self, timed: bool) -> Result<u32> {
        let track = self.at.passed.track;
        if timed && self.charged != Some(track) {
            self.stream.read(track)?;
            self.charged = Some(track);
        } else {
            self.stream.peek(track)?;
        }
        Ok(self.stream.locate(track))
    }

    /// Where the next record's data lies. It is `None` at the end of the track, and empty at the end of the
    /// file.
    fn next_record(&mut self, timed: bool) -> Result<Option<Range<usize>>> {
        let Ttr { track, record: passed } = self.at.passed;
        let is_fresh = self.walk.is_none() || timed && self.charged != Some(track);
        let fresh = if is_fresh { Some(self.load(timed)?) } else { None };
        let slot = self.stream.slot(track);
        let flawed = |flaw: Flaw| flaw.at(self.disk.place(self.stream.locate(track)));
        if let Some(on_volume) = fresh {
            let mut walk =
                TrackWalk::start(slot, self.disk.geometry.cchh(on_volume)).map_err(flawed)?;
            while walk.records < passed {
                let missing = || Flaw::new(format_args!("record {passed}"), "the end of the track");
                walk.next(slot).and_then(|record| record.ok_or_else(missing)).map_err(flawed)?;
            }
            self.walk = Some(walk);
        }
        let mut walk = self.walk.expect("started above");
        let Some(record) = walk.next(slot).map_err(flawed)? else { return Ok(None) };
        if !record.data.is_empty() {
            // A length that was altered shows in what follows the record.
            let mut ahead = walk;
            ahead.next(slot).map_err(flawed)?;
        }
        if walk.overflows(&record) {
            let place = self.disk.place(self.stream.locate(track));
            // Newer disks have no track overflow, so there the flag is damage.
            if self.disk.device().has_track_overflow() {
                let what = "reading a record with track overflow".into();
                return Err(Error::Unsupported { place, what });
            }
            let expected = "a count field with the track's address";
            return Err(Error::damaged(place, expected, hex(&record.cchh)));
        }
        self.walk = Some(walk);
        self.key_length = record.key.len();
        Ok(Some(record.end() - record.data.len()..record.end()))
    }

    fn next_in_sectors(&mut self, timed: bool) -> Result<Option<Range<usize>>> {
        let stride = self.block_size.next_multiple_of(SECTOR);
        let record = self.at.passed.record;
        let start = usize::from(record) * stride;
        if self.at.passed >= self.last_block {
            return Ok(Some(0..0));
        } else if start + stride > self.disk.geometry.slot {
            return Ok(None);
        }
        self.load(timed)?;
        Ok(Some(start..start + self.block_size))
    }
}

impl BlockSource for ExtentReader {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        Ok(self.step(true)?.map(|data| self.data = data).is_some())
    }

    #[inline]
    fn block(&self) -> &[u8] {
        self.loaded(self.data.clone())
    }

    fn key(&self) -> &[u8] {
        self.loaded(self.data.start.saturating_sub(self.key_length)..self.data.start)
    }

    fn address(&self) -> Ttr {
        if self.data.is_empty() { self.end_of_file() } else { self.at.passed }
    }

    fn layout(&self) -> Layout {
        self.layout
    }

    fn place(&self) -> String {
        format!("{}, {}", self.disk, self.spot())
    }

    /// Passes over blocks in no simulated time, as a disk goes straight to a block.
    fn skip(&mut self, blocks: u64) -> Result<u64> {
        let start = self.at.block;
        let target = start.saturating_add(blocks);
        while self.at.block < target {
            match self.count_track().filter(|&count| self.at.block + count <= target) {
                Some(count) => {
                    let passed = Ttr { track: self.at.passed.track + 1, record: 0 };
                    self.seek(DiskPosition { passed, block: self.at.block + count });
                }
                None if self.step(false)?.is_none() => break,
                None => {}
            }
        }
        Ok(self.at.block - start)
    }
}
