//! The commands of a disk unit. Each is one chain of reads or writes, which takes the machine's simulated time
//! and meets its faults.

use std::cell::RefCell;
use std::ops::Range;

use super::DiskUnit;
use super::pattern::Pattern;
use crate::device::clock::Operation;
use crate::device::sense::disk_status;
use crate::error::{Check, UnitCheck};
use crate::image::{DiskFormat, SPREAD_TRACKS};
use crate::model::{COUNT, Track};
use crate::workers::Workers;
use crate::{Error, Result};

thread_local! {
    /// A run of blocks as the image has them, with their count fields.
    static SPAN: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

impl DiskUnit {
    /// Reads whole tracks in a row, from `first` on. `slots` has a [slot](Self::slot_len) for each.
    pub fn read_tracks(&self, first: Track, slots: &mut [u8]) -> Result<()> {
        self.require(first, slots.len().is_multiple_of(self.geometry.slot), false)?;
        self.read_at(self.geometry.offset(first.0), slots)
    }

    /// Formats whole tracks in a row, from `first` on. `slots` has a [slot](Self::slot_len) for each, which on
    /// CKD must have the track's own home address and an end marker.
    pub fn write_tracks(&self, first: Track, slots: &[u8]) -> Result<()> {
        self.require(first, self.are_sound(first, slots), true)?;
        self.write_at(self.geometry.offset(first.0), slots)
    }

    /// Finds a record of a CKD track by the number in its count field, and gives its key and then its data.
    pub fn read_record(&self, track: Track, record: u8) -> Result<Vec<u8>> {
        let fields = self.search(track, record, false)?;
        let mut bytes = vec![0; (fields.end - fields.start) as usize];
        self.read_at(fields.start, &mut bytes).map(|()| bytes)
    }

    /// Writes over a record of a CKD track. Its new key and data must be as long as the old.
    pub fn update_record(&self, track: Track, record: u8, key_and_data: &[u8]) -> Result<()> {
        let fields = self.search(track, record, true)?;
        self.require(track, fields.end - fields.start == key_and_data.len() as u64, true)?;
        self.write_at(fields.start, key_and_data)
    }

    /// Makes all writes durable. Only then are other processes sure to see them.
    pub fn sync(&self) -> Result<()> {
        self.image.sync()
    }

    pub(crate) fn read_slot(&self, track: Track) -> Result<Vec<u8>> {
        let mut slot = vec![0; self.geometry.slot];
        self.read_tracks(track, &mut slot).map(|()| slot)
    }

    /// Replaces one track, whose `bytes` may stop at its end marker.
    pub(crate) fn write_track(&self, track: Track, mut bytes: Vec<u8>) -> Result<()> {
        bytes.resize(self.geometry.slot, 0);
        self.write_tracks(track, &bytes)
    }

    /// Reads at an offset in the slots of all tracks, end to end.
    pub(crate) fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.pass_over(offset, bytes.len(), false)?;
        self.image.read(offset, bytes)
    }

    /// Writes at an offset in the slots of all tracks. It is for the caller to leave the tracks sound.
    pub(crate) fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.writable()?;
        self.pass_over(offset, bytes.len(), true)?;
        self.image.write(offset, bytes)
    }

    fn unit_check(&self, check: Check, Track(track): Track, is_write: bool) -> Error {
        let number = self.geometry.address(track);
        let (address, status) =
            disk_status(check, is_write, self.device(), self.cylinders(), number);
        let volser = self.volser.map(|volser| volser.to_string());
        let status = Box::new(status);
        UnitCheck { check, drive: None, volser, address: Some(address), is_write, status }.into()
    }

    fn require(&self, track: Track, is_valid: bool, is_write: bool) -> Result<()> {
        if is_valid { Ok(()) } else { Err(self.unit_check(Check::CommandReject, track, is_write)) }
    }

    fn are_sound(&self, first: Track, slots: &[u8]) -> bool {
        let is_sound = |(slot, track)| self.geometry.check_track(track, slot).is_ok();
        let mut tracks = slots.chunks(self.geometry.slot).zip(first.0..self.tracks());
        slots.len().is_multiple_of(self.geometry.slot) && tracks.all(is_sound)
    }

    /// Passes the heads over `length` bytes of the slots, from the offset `start` on.
    fn pass_over(&self, start: u64, length: usize, write: bool) -> Result<()> {
        let end = start + length as u64;
        let tracks = self.geometry.tracks_of(start, length);
        self.require(Track(tracks.start), end <= self.geometry.offset(self.tracks()), write)?;
        let turn = |at: u64, track: u32| {
            at.saturating_sub(self.geometry.offset(track)) as f32 / self.geometry.slot as f32
        };
        let turn = turn(start, tracks.start)..turn(end, tracks.end.saturating_sub(1));
        self.transfer(tracks, turn, length, write)
    }

    /// The time and the faults of a transfer, for a control unit that has the bytes already.
    pub(crate) fn pass_heads(&self, track: Track, bytes: Range<usize>, write: bool) -> Result<()> {
        self.pass_over(self.geometry.offset(track.0) + bytes.start as u64, bytes.len(), write)
    }

    /// Takes the time to move the arm.
    pub(crate) fn seek(&self, track: Track) {
        self.position(track, 0.0..0.0);
    }

    /// Takes the time until index next passes.
    pub(crate) fn wait_for_index(&self, track: Track) {
        self.position(track, 0.999..1.0);
    }

    fn position(&self, Track(track): Track, turn: Range<f32>) {
        let io = self.track_address(0).io(track..track + 1, turn, 0, false);
        self.machine.record(Operation::Disk { io, retries: 0 });
    }

    /// Where a record's key and data lie in the image. The wait for it is part of the transfer.
    fn search(&self, track: Track, number: u8, is_write: bool) -> Result<Range<u64>> {
        self.require(track, track.0 < self.tracks() && self.sectors().is_none(), is_write)?;
        let start = self.geometry.offset(track.0);
        let mut slot = vec![0; self.geometry.slot];
        self.image.read(start, &mut slot)?;
        for record in self.records(track, &slot) {
            let record = record?;
            if record.number == number {
                return Ok(start + (record.offset + COUNT) as u64..start + record.end() as u64);
            }
        }
        Err(self.unit_check(Check::NoRecordFound, track, is_write))
    }

    /// Passes the heads over the blocks that take `length` bytes from `first` on.
    fn pass_blocks(
        &self,
        size: usize,
        first: u64,
        length: usize,
        write: bool,
    ) -> Result<(Pattern, Range<u64>)> {
        let pattern = Pattern::new(self.geometry, size)?;
        let blocks = first..first.saturating_add((length / size) as u64);
        let is_within = blocks.end <= u64::from(self.tracks()) * pattern.per_track;
        let is_whole = length > 0 && length.is_multiple_of(size);
        self.require(Track(pattern.track(first)), is_within && is_whole, write)?;
        let (tracks, turn) = pattern.sweep(&blocks);
        self.transfer(tracks, turn, length, write).map(|()| (pattern, blocks))
    }

    /// Reads blocks of one `size`, from tracks that are full of them. `first` is numbered as if the whole volume
    /// were so filled. On FBA each block takes whole sectors.
    pub(crate) fn read_blocks(&self, size: usize, first: u64, data: &mut [u8]) -> Result<()> {
        let (pattern, blocks) = self.pass_blocks(size, first, data.len(), false)?;
        let span = pattern.span(&blocks);
        SPAN.with_borrow_mut(|bytes| {
            let length = (span.end - span.start) as usize;
            bytes.resize(bytes.len().max(length), 0);
            self.read_spread(span.start, &mut bytes[..length])?;
            let extracted = pattern.extract(blocks, bytes, data);
            extracted.map_err(|(track, flaw)| flaw.at(self.place(track)))
        })
    }

    /// Reads from the image, with the help of other threads if there are many tracks to unpack.
    fn read_spread(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let tracks = self.geometry.tracks_of(offset, bytes.len());
        if !self.format.is_compressed() || tracks.len() < SPREAD_TRACKS {
            return self.image.read(offset, bytes);
        }
        let mut workers = Workers::default();
        for (_, _, share) in self.geometry.shares(offset, bytes.len()) {
            let image = self.image.clone();
            workers.give(move || {
                let mut read = vec![0; share.len()];
                image.read(offset + share.start as u64, &mut read).map(|()| (share, read))
            });
        }
        while let Some((share, read)) = workers.take().transpose()? {
            bytes[share].copy_from_slice(&read);
        }
        Ok(())
    }

    /// Writes a whole number of blocks, which are numbered as for `read_blocks`.
    pub(crate) fn write_blocks(&self, size: usize, first: u64, data: &[u8]) -> Result<()> {
        self.fill_blocks(size, first, data.len(), data)
    }

    /// Fills tracks with `blocks` of zeros, which start with the first of a track.
    pub(crate) fn format_blocks(&self, size: usize, blocks: Range<u64>) -> Result<()> {
        self.fill_blocks(size, blocks.start, size * (blocks.end - blocks.start) as usize, &[])
    }

    /// Writes `length` bytes of blocks, which are zeros if there is no `data`.
    fn fill_blocks(&self, size: usize, first: u64, length: usize, data: &[u8]) -> Result<()> {
        self.writable()?;
        let (pattern, blocks) = self.pass_blocks(size, first, length, true)?;
        SPAN.with_borrow_mut(|bytes| {
            let offset = pattern.compose(blocks, data, bytes);
            self.image.write(offset, bytes)
        })
    }

    /// Whether what is written to these tracks becomes durable all together or in order, with no sync between.
    /// That is so where one sector of a compressed image's level-1 table leads to them all.
    pub(crate) fn commits_together(&self, tracks: &Range<u32>) -> bool {
        /// The tracks of 64 tables, whose entries share a sector in every format.
        const TOGETHER: u32 = 64 * 256;
        let together = match self.format {
            DiskFormat::Cckd | DiskFormat::Cfba => 2 * TOGETHER,
            _ => TOGETHER,
        };
        self.format.is_compressed()
            && tracks.start / together == tracks.end.saturating_sub(1) / together
    }
}
