//! Writing a data set or a member block by block.
//!
//! What a reader can reach is never overwritten in a way that a loss of power could tear. New
//! records go over the old end-of-file record or end marker. The rest of the sector that holds
//! those is the switch: it is written last, when all behind it is durable.

mod commit;
mod members;

use std::sync::Arc;

pub(super) use members::tracks_for_library;
use zerocopy::IntoBytes;

use super::extent_reader::ExtentReader;
use super::source::BlockSource;
use crate::device::WRITE_BATCH;
use crate::model::{COUNT, Count, END, FIRST_RECORD, Track, runs, track};
use crate::records::Layout;
use crate::volume::{Allocation, DiskVolume, Dsorg, NewDataSet, Ttr, VtocEntry};
use crate::{Dsn, Error, Refusal, Result};

/// The least that a switch must cover: an end-of-file record and the end marker.
const SWITCH: usize = COUNT + END.len();

/// Where the old data ends and the new begins.
struct Switch {
    track: u32,
    offset: usize,
    /// What belongs there, once that is known.
    bytes: Vec<u8>,
}

/// How full a track is.
#[derive(Clone, Copy)]
struct Fill {
    records: u8,
    /// Where the next count field goes.
    offset: usize,
    /// How much of its capacity the records take.
    spent: u64,
}

impl Fill {
    const EMPTY: Fill = Fill { records: 0, offset: FIRST_RECORD, spent: 0 };

    fn takes(self, disk: &DiskVolume, keylen: usize, datalen: usize) -> bool {
        let capacity = &disk.device().capacity;
        self.records < u8::MAX
            && self.offset + COUNT + keylen + datalen + END.len() < disk.geometry.slot
            && self.spent + capacity.last_cost(keylen as u32, datalen as u32) <= capacity.track()
    }
}

/// Writes the blocks of a data set on one volume, taking secondary extents as it needs them.
pub struct ExtentWriter {
    pub(super) allocation: Allocation,
    /// Whole slots that have not been written, then the start of the current track.
    batch: Vec<u8>,
    /// The current track, and the records on it.
    at: Ttr,
    /// How much of the current track's capacity its records take.
    spent: u64,
    /// The last block, and the bytes that were left on its track.
    last: (Ttr, u64),
    switch: Option<Switch>,
    /// Whether the data set still holds old data, to be dropped before the first write.
    stale: bool,
    /// In a hole of a library: the first sector of each further track, with its offset. These sectors are
    /// written last, as the switch is.
    pub(super) fronts: Option<Vec<(u64, Vec<u8>)>>,
}

impl ExtentWriter {
    /// Starts a new sequential data set. This only claims its name and space: the VTOC shows it
    /// after [`sync`](Self::sync) or [`finish`](Self::finish), and a writer dropped before leaves none.
    pub fn create(disk: &Arc<DiskVolume>, new: &NewDataSet) -> Result<Self> {
        Ok(ExtentWriter::new(Allocation::new(disk, new, false)?))
    }

    fn sequential(disk: &Arc<DiskVolume>, name: Dsn) -> Result<Allocation> {
        let allocation = Allocation::existing(disk, name, false)?;
        match allocation.entry.dsorg() {
            Dsorg::Ps | Dsorg::Unknown => Ok(allocation),
            other => Err(Error::Request(format!(
                "{} is not sequential: its DSORG is {other}",
                allocation.entry.place()
            ))),
        }
    }

    /// Writes a sequential data set anew in as much space as it has, as DISP=OLD does. Where the volume has
    /// room for both, it keeps its old data until the new is whole. Otherwise it is written in place: it
    /// fails to read as unfinished from its first track on, and is refused if another process reads it.
    #[doc(hidden)]
    pub fn rewrite(disk: &Arc<DiskVolume>, name: Dsn, layout: Layout) -> Result<ExtentWriter> {
        match Self::rewrite_beside(disk, name, layout)? {
            Some(writer) => Ok(writer),
            None => Self::rewrite_in_place(disk, name, layout),
        }
    }

    /// Starts to [rewrite](Self::rewrite) a data set beside its old data, if there is data to keep and room for
    /// both.
    pub(crate) fn rewrite_beside(
        disk: &Arc<DiskVolume>,
        name: Dsn,
        layout: Layout,
    ) -> Result<Option<ExtentWriter>> {
        disk.check_layout(layout)?;
        if !disk.untimed().entry(name)?.may_have_data() {
            return Ok(None);
        }
        Ok(Self::sequential(disk, name)?.moved_beside()?.map(|mut allocation| {
            allocation.entry.set_layout(layout, false, false);
            ExtentWriter::new(allocation)
        }))
    }

    /// Starts to [rewrite](Self::rewrite) a data set over its old data.
    pub(crate) fn rewrite_in_place(
        disk: &Arc<DiskVolume>,
        name: Dsn,
        layout: Layout,
    ) -> Result<ExtentWriter> {
        disk.check_layout(layout)?;
        let mut allocation = Self::sequential(disk, name)?;
        allocation.claims.shut_out_readers(name, allocation.entry.extents())?;
        allocation.entry.set_layout(layout, false, false);
        allocation.published = None;
        Ok(ExtentWriter { stale: true, ..ExtentWriter::new(allocation) })
    }

    /// Adds blocks to the end of a sequential data set, as DISP=MOD does.
    pub fn extend(disk: &Arc<DiskVolume>, name: Dsn) -> Result<ExtentWriter> {
        let allocation = Self::sequential(disk, name)?;
        if allocation.entry.is_in_sectors() {
            let what = "extending a preformatted data set".into();
            return Err(Error::Unsupported { place: allocation.entry.place().into(), what });
        }
        let mut reader = ExtentReader::open(disk, &allocation.entry)?;
        reader.skip(u64::MAX)?;
        let mut writer = ExtentWriter::new(allocation);
        writer.resume(reader.position().passed).map(|()| writer)
    }

    /// Keeps the data set from growing past what the basic format allows.
    pub(crate) fn stay_basic(&mut self) {
        self.allocation.stay_basic();
    }

    pub(crate) fn new(allocation: Allocation) -> Self {
        ExtentWriter {
            allocation,
            batch: Vec::new(),
            at: Ttr::default(),
            spent: 0,
            last: Default::default(),
            switch: None,
            stale: false,
            fronts: None,
        }
    }

    /// The writer's volume, and the data set's entry with the extents so far.
    pub(crate) fn place(&self) -> (&DiskVolume, &VtocEntry) {
        (self.disk(), &self.allocation.entry)
    }

    pub(crate) fn set_expiry(&mut self, expiry: crate::Expiry) {
        self.allocation.entry.set_expiry(expiry);
    }

    /// Goes on after the records `passed`. Nothing has been written yet.
    fn resume(&mut self, passed: Ttr) -> Result<()> {
        let disk = self.disk().clone();
        self.at = passed;
        self.spent = 0;
        self.switch = None;
        self.last = (self.allocation.entry.last_block(), 0);
        self.batch.clear();
        if let Some(track) = runs::locate(self.allocation.entry.extents(), passed.track) {
            let slot = disk.read_slot(Track(track))?;
            let records =
                track::records(&slot, disk.geometry.cchh(track)).map_err(disk.flawed(track))?;
            let kept = &records[..records.len().min(passed.record.into())];
            self.at.record = kept.len() as u8;
            let cost = |key: &[u8], data: &[u8]| {
                disk.device().capacity.cost(key.len() as u32, data.len() as u32)
            };
            self.spent = kept.iter().map(|record| cost(record.key, record.data)).sum();
            self.last.1 = self.balance();
            self.batch = kept.last().map_or(Vec::new(), |last| slot[..last.end()].to_vec());
            self.set_switch();
        }
        Ok(())
    }

    fn disk(&self) -> &Arc<DiskVolume> {
        self.allocation.disk()
    }

    /// Where the next count field goes in the current track.
    fn offset(&self) -> usize {
        (self.batch.len() % self.disk().geometry.slot).max(FIRST_RECORD)
    }

    fn set_switch(&mut self) {
        self.switch =
            Some(Switch { track: self.at.track, offset: self.offset(), bytes: Vec::new() });
    }

    fn balance(&self) -> u64 {
        let capacity = &self.disk().device().capacity;
        capacity.track().saturating_sub(self.spent) * capacity.unit()
    }

    fn fill(&self) -> Fill {
        Fill { records: self.at.record, offset: self.offset(), spent: self.spent }
    }

    fn fits_track(&self, keylen: usize, datalen: usize) -> bool {
        self.fill().takes(self.disk(), keylen, datalen)
    }

    /// Whether what is written next on this track could be switched in.
    fn can_switch(&self) -> bool {
        self.disk().atomic_from(self.offset()) >= SWITCH
    }

    /// Makes sure that the data set has `track`. The inner error says why it cannot.
    fn reach(&mut self, track: u32) -> Result<Result<(), &'static str>> {
        if track < self.allocation.entry.tracks() { Ok(Ok(())) } else { self.allocation.grow() }
    }

    /// Whether a block of this length still goes on this volume.
    pub fn fits(&mut self, length: usize) -> Result<bool> {
        Ok(self.reach(self.at.track + u32::from(!self.fits_track(0, length)))?.is_ok())
    }

    /// Refuses a length that no block on its disk can have.
    pub(super) fn check_block(&self, length: usize) -> Result<()> {
        let device = self.disk().device();
        if length == 0 || device.counted_records(0, length.min(1 << 16) as u32) == 0 {
            let place = self.allocation.entry.place();
            let most = device.largest_record(1, 0);
            return Err(Error::Request(format!(
                "{place}: a {device} takes blocks of 1 to {most} bytes, not {length}"
            )));
        }
        Ok(())
    }

    /// Writes a block, which must not be empty.
    pub fn write_block(&mut self, block: &[u8]) -> Result<()> {
        self.check_block(block.len())?;
        self.write_record(&[], block)
    }

    /// Writes a record, which may have a key. One without data is an end-of-file record.
    pub(crate) fn write_record(&mut self, key: &[u8], data: &[u8]) -> Result<()> {
        if !self.fits_track(key.len(), data.len()) {
            self.next_track()?;
        }
        if let Err(reason) = self.reach(self.at.track)? {
            let place = self.allocation.entry.place();
            let tracks = self.allocation.entry.tracks();
            return Err(Refusal::Full
                .because(format_args!("{place} is out of space at {tracks} tracks: {reason}")));
        }
        self.push(key, data);
        self.at.record += 1;
        self.spent += self.disk().device().capacity.cost(key.len() as u32, data.len() as u32);
        self.last = (self.at, self.balance());
        Ok(())
    }

    fn push(&mut self, key: &[u8], data: &[u8]) {
        let track = runs::locate(self.allocation.entry.extents(), self.at.track).expect("reached");
        let cchh = self.disk().geometry.cchh(track);
        if self.at.record == 0 {
            self.batch.extend_from_slice(&track::head(cchh));
        }
        let count = Count::new(cchh, self.at.record + 1, key.len(), data.len());
        for field in [count.as_bytes(), key, data] {
            self.batch.extend_from_slice(field);
        }
    }

    fn close_track(&mut self) {
        self.batch.extend_from_slice(&END);
        self.batch.resize(self.batch.len().next_multiple_of(self.disk().geometry.slot), 0);
    }

    /// Leaves the rest of the current track, which has a record, unused.
    fn next_track(&mut self) -> Result<()> {
        self.close_track();
        self.at = Ttr { track: self.at.track + 1, record: 0 };
        self.spent = 0;
        if self.batch.len() >= WRITE_BATCH { self.flush(self.at.track) } else { Ok(()) }
    }

    /// Writes the batch, whose whole slots end before track `end`, but for the switch.
    fn flush(&mut self, end: u32) -> Result<()> {
        let disk = self.disk().clone();
        if std::mem::take(&mut self.stale) {
            self.empty_out()?;
        }
        let slot = disk.geometry.slot;
        let first = end - (self.batch.len() / slot) as u32;
        let mut skip = 0;
        if let Some(switch) =
            self.switch.as_mut().filter(|switch| switch.track == first && first < end)
        {
            skip = switch.offset + disk.atomic_from(switch.offset);
            switch.bytes = self.batch[switch.offset..skip].to_vec();
        }
        let mut rest = &self.batch[..];
        if let Some(fronts) = &mut self.fronts {
            let tracks = runs::slice(self.allocation.entry.extents(), first..end).flatten();
            for (track, bytes) in tracks.zip(rest.chunks(slot)) {
                let offset = disk.geometry.offset(track);
                let mut skip = std::mem::take(&mut skip);
                // A compressed image takes a track whole or not at all.
                if skip == 0 && !disk.format().is_compressed() {
                    skip = disk.atomic_from(0);
                    fronts.push((offset, bytes[..skip].to_vec()));
                }
                disk.write_at(offset + skip as u64, &bytes[skip..])?;
            }
            self.batch.clear();
            return Ok(());
        }
        for run in runs::slice(self.allocation.entry.extents(), first..end) {
            let share = rest.split_off(..run.len() * slot).expect("a slot for each track");
            let skip = std::mem::take(&mut skip);
            disk.write_at(disk.geometry.offset(run.start) + skip as u64, &share[skip..])?;
        }
        self.batch.clear();
        Ok(())
    }

    /// Gives the new data set the dates of `original`.
    #[doc(hidden)]
    pub fn keep_dates(&mut self, original: &VtocEntry) {
        self.allocation.entry.keep_dates(original);
    }

    /// Makes the new data set the successor of the one that it replaces, if there is one. It keeps that one's
    /// dates, user labels and options.
    #[doc(hidden)]
    pub fn succeed(&mut self) -> Result<()> {
        let vtoc = self.disk().untimed().require_vtoc()?;
        let entry = &mut self.allocation.entry;
        if let Some(old) = vtoc.get(entry.name()) {
            entry.succeed(old);
        }
        Ok(())
    }

    /// Writes a block of a sequential data set behind its key, if that is not empty. The longest key becomes the
    /// data set's KEYLEN.
    pub fn write_keyed(&mut self, key: &[u8], block: &[u8]) -> Result<()> {
        if key.is_empty() {
            return self.write_block(block);
        }
        let device = self.disk().device();
        let entry = &mut self.allocation.entry;
        let fits = |&keylen: &u8| {
            let length = block.len().min(1 << 16) as u32;
            length > 0 && device.counted_records(keylen.into(), length) > 0
        };
        let Some(keylen) = u8::try_from(key.len()).ok().filter(fits) else {
            return Err(Error::Request(format!(
                "{} cannot take a block of {} bytes with a key of {} on a {device}",
                entry.place(),
                block.len(),
                key.len()
            )));
        };
        entry.set_key_length(entry.key_length().max(keylen));
        self.write_record(key, block)
    }
}
