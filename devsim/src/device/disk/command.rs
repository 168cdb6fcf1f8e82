//! What a disk unit can be told to do.

use std::cell::RefCell;
use std::ops::Range;

use super::DiskUnit;
use super::pattern::Pattern;
use crate::device::io::DiskIo;
use crate::device::sense::disk_status;
use crate::error::{Address, Check, UnitCheck};
use crate::image::DiskFormat;
use crate::model::{COUNT, GROUP_SECTORS, Track, track};
use crate::{Error, Result};

thread_local! {
    /// A run of blocks as the image has them, with their count fields.
    static SPAN: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// One chain of reads or writes. What is written is durable, and sure to be seen by other processes,
/// only after [`Sync`](DiskCommand::Sync).
#[derive(Debug)]
#[non_exhaustive]
pub enum DiskCommand<'a> {
    /// Reads whole tracks in a row.
    ReadTracks {
        /// The first of them.
        first: Track,
        /// A [slot](DiskUnit::slot_len) for each.
        slots: &'a mut [u8],
    },
    /// Formats whole tracks in a row. On CKD each must have its own home address and an end marker.
    WriteTracks {
        /// The first of them.
        first: Track,
        /// A [slot](DiskUnit::slot_len) for each.
        slots: &'a [u8],
    },
    /// Reads from within a track's slot, and perhaps on through the slots after it.
    ReadPart {
        /// The track to start on.
        track: Track,
        /// Where in its slot.
        offset: usize,
        /// What to fill.
        bytes: &'a mut [u8],
    },
    /// Writes likewise. It is for the caller to leave the tracks sound.
    WritePart {
        /// The track to start on.
        track: Track,
        /// Where in its slot.
        offset: usize,
        /// What to write.
        bytes: &'a [u8],
    },
    /// Finds a record of a CKD track by its number, and reads it.
    ReadRecord {
        /// The track.
        track: Track,
        /// The number in the record's count field.
        record: u8,
        /// Is given its key and then its data.
        key_and_data: &'a mut Vec<u8>,
    },
    /// Finds a record likewise, and writes over it.
    UpdateRecord {
        /// The track.
        track: Track,
        /// The number in the record's count field.
        record: u8,
        /// Its new key and data, which must be as long as the old.
        key_and_data: &'a [u8],
    },
    /// Reads blocks of one size, from tracks that are full of them. On FBA each takes whole sectors, so
    /// blocks of 512 bytes are the sectors themselves.
    ReadBlocks {
        /// The bytes in a block.
        size: usize,
        /// The first block, numbered as if the whole volume were so filled.
        first: u64,
        /// Room for a whole number of blocks.
        data: &'a mut [u8],
    },
    /// Writes such blocks.
    WriteBlocks {
        /// The bytes in a block.
        size: usize,
        /// The first block, numbered as if the whole volume were so filled.
        first: u64,
        /// A whole number of blocks.
        data: &'a [u8],
    },
    /// Fills tracks with such blocks, all zeros.
    FormatBlocks {
        /// The bytes in a block.
        size: usize,
        /// The blocks, from the first of a track on.
        blocks: Range<u64>,
    },
    /// Makes all writes durable.
    Sync,
}

impl DiskUnit {
    /// Carries out a command, in the machine's simulated time and with its faults.
    pub fn execute(&self, command: DiskCommand) -> Result<()> {
        match command {
            DiskCommand::ReadTracks { first, slots } => {
                self.require(first, slots.len().is_multiple_of(self.geometry.slot), false)?;
                self.read_part(first, 0, slots)
            }
            DiskCommand::WriteTracks { first, slots } => {
                self.require(first, self.are_sound(first, slots), true)?;
                self.write_part(first, 0, slots)
            }
            DiskCommand::ReadPart { track, offset, bytes } => self.read_part(track, offset, bytes),
            DiskCommand::WritePart { track, offset, bytes } => {
                self.write_part(track, offset, bytes)
            }
            DiskCommand::ReadRecord { track, record, key_and_data } => {
                let fields = self.search(track, record, false)?;
                key_and_data.resize(fields.len(), 0);
                self.read_part(track, fields.start, key_and_data)
            }
            DiskCommand::UpdateRecord { track, record, key_and_data } => {
                let fields = self.search(track, record, true)?;
                self.require(track, fields.len() == key_and_data.len(), true)?;
                self.write_part(track, fields.start, key_and_data)
            }
            DiskCommand::ReadBlocks { size, first, data } => self.read_blocks(size, first, data),
            DiskCommand::WriteBlocks { size, first, data } => {
                self.write_blocks(size, first, data.len(), data)
            }
            DiskCommand::FormatBlocks { size, blocks } => {
                let length = size.saturating_mul(blocks.end.saturating_sub(blocks.start) as usize);
                self.write_blocks(size, blocks.start, length, &[])
            }
            DiskCommand::Sync => self.image.sync(),
        }
    }

    fn unit_check(&self, check: Check, Track(track): Track, is_write: bool) -> Error {
        let address = match self.format.is_fba() {
            true => Address::Sector(u64::from(track) * u64::from(GROUP_SECTORS)),
            false => Address::Track { number: track.into(), heads: self.geometry.heads() },
        };
        let volser = self.volser.map(|volser| volser.to_string());
        let status =
            Box::new(disk_status(check, is_write, self.device(), self.cylinders(), Track(track)));
        UnitCheck { check, drive: None, volser, address: Some(address), is_write, status }.into()
    }

    fn require(&self, track: Track, is_valid: bool, is_write: bool) -> Result<()> {
        if is_valid { Ok(()) } else { Err(self.unit_check(Check::CommandReject, track, is_write)) }
    }

    fn are_sound(&self, first: Track, slots: &[u8]) -> bool {
        let is_sound = |(slot, track): (&[u8], u32)| {
            track::check_home(slot, self.geometry.cchh(track)).and(track::length(slot)).is_ok()
        };
        let mut tracks = slots.chunks(self.geometry.slot).zip(first.0..self.tracks());
        slots.len().is_multiple_of(self.geometry.slot)
            && (self.format.is_fba() || tracks.all(is_sound))
    }

    /// Passes the heads over `length` bytes of the slots, and gives their offset in the image.
    fn pass_over(&self, track: Track, offset: usize, length: usize, write: bool) -> Result<u64> {
        let start = self.geometry.offset(track.0).saturating_add(offset as u64);
        let end = start.saturating_add(length as u64);
        self.require(track, end <= self.geometry.offset(self.tracks()), write)?;
        let tracks = self.geometry.tracks_of(start, length);
        let turn = |at: u64, track: u32| {
            at.saturating_sub(self.geometry.offset(track)) as f32 / self.geometry.slot as f32
        };
        let turn = turn(start, tracks.start)..turn(end, tracks.end.saturating_sub(1));
        self.transfer(tracks, turn, length, write).map(|()| start)
    }

    /// The time and the faults of a transfer, for a control unit that has the bytes already.
    pub(crate) fn pass_heads(&self, track: Track, bytes: Range<usize>, write: bool) -> Result<()> {
        self.pass_over(track, bytes.start, bytes.len(), write).map(drop)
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
        self.machine.disk_wait(DiskIo {
            volser: self.volser,
            device: self.device(),
            cylinders: self.cylinders(),
            tracks: track..track + 1,
            turn,
            bytes: 0,
            write: false,
        });
    }

    fn read_part(&self, track: Track, offset: usize, bytes: &mut [u8]) -> Result<()> {
        self.image.read(self.pass_over(track, offset, bytes.len(), false)?, bytes)
    }

    fn write_part(&self, track: Track, offset: usize, bytes: &[u8]) -> Result<()> {
        self.writable()?;
        self.image.write(self.pass_over(track, offset, bytes.len(), true)?, bytes)
    }

    /// Where a record's key and data lie in its slot. The wait for it is part of the transfer.
    fn search(&self, track: Track, number: u8, is_write: bool) -> Result<Range<usize>> {
        self.require(track, track.0 < self.tracks() && !self.format.is_fba(), is_write)?;
        let mut slot = vec![0; self.geometry.slot];
        self.image.read(self.geometry.offset(track.0), &mut slot)?;
        for record in self.records(track, &slot) {
            let record = record?;
            if record.number == number {
                return Ok(record.offset + COUNT..record.end());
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

    fn read_blocks(&self, size: usize, first: u64, data: &mut [u8]) -> Result<()> {
        let (pattern, blocks) = self.pass_blocks(size, first, data.len(), false)?;
        let span = pattern.span(&blocks);
        SPAN.with_borrow_mut(|bytes| {
            let length = (span.end - span.start) as usize;
            bytes.resize(bytes.len().max(length), 0);
            self.image.read_spread(span.start, &mut bytes[..length])?;
            let extracted = pattern.extract(blocks, bytes, data);
            extracted.map_err(|(track, flaw)| flaw.at(self.place(track)))
        })
    }

    /// With no `data`, the blocks are zeros.
    fn write_blocks(&self, size: usize, first: u64, length: usize, data: &[u8]) -> Result<()> {
        self.writable()?;
        let (pattern, blocks) = self.pass_blocks(size, first, length, true)?;
        SPAN.with_borrow_mut(|bytes| {
            let offset = pattern.compose(blocks, data, bytes);
            self.image.write(offset, bytes)
        })
    }

    // Short forms of the commands, for the layers above.

    pub(crate) fn slot(&self, track: u32) -> Result<Vec<u8>> {
        let mut slot = vec![0; self.geometry.slot];
        self.execute(DiskCommand::ReadTracks { first: Track(track), slots: &mut slot })?;
        Ok(slot)
    }

    /// Replaces a whole track, whose `bytes` may stop at its end marker.
    pub(crate) fn write_track(&self, track: u32, mut bytes: Vec<u8>) -> Result<()> {
        bytes.resize(self.geometry.slot, 0);
        self.execute(DiskCommand::WriteTracks { first: Track(track), slots: &bytes })
    }

    fn split(&self, offset: u64) -> (Track, usize) {
        let slot = self.geometry.slot as u64;
        (Track((offset / slot) as u32), (offset % slot) as usize)
    }

    /// Reads at an offset in the slots of all tracks, end to end.
    pub(crate) fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let (track, offset) = self.split(offset);
        self.execute(DiskCommand::ReadPart { track, offset, bytes })
    }

    pub(crate) fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let (track, offset) = self.split(offset);
        self.execute(DiskCommand::WritePart { track, offset, bytes })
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

    pub(crate) fn sync(&self) -> Result<()> {
        self.execute(DiskCommand::Sync)
    }
}
