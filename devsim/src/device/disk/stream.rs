//! Tracks in a row, read in batches, and unpacked ahead by other threads.

use std::ops::Range;
use std::sync::Arc;

use super::DiskUnit;
use crate::Result;
use crate::model::{COUNT, runs};
use crate::workers::Workers;

/// The most bytes in a batch: few enough to stay in a core's cache.
const BATCH: usize = 480 << 10;

/// Some of the stream's tracks, and their slots.
#[derive(Default)]
struct TrackBatch {
    tracks: Range<u32>,
    slots: Vec<u8>,
}

impl TrackBatch {
    fn read(mut self, disk: &DiskUnit, extents: &[Range<u32>]) -> Result<Self> {
        let slot = disk.geometry.slot;
        self.slots.resize(self.tracks.len() * slot, 0);
        let mut rest = &mut self.slots[..];
        for run in runs::slice(extents, self.tracks.clone()) {
            let share = rest.split_off_mut(..run.len() * slot).expect("a slot for each track");
            disk.image.read(disk.geometry.offset(run.start), share)?;
        }
        Ok(self)
    }
}

/// Reads any track of some extents. The longer they are asked for in a row, the further it reads
/// ahead, so a short member costs no more than its own tracks.
pub(crate) struct TrackStream {
    disk: Arc<DiskUnit>,
    extents: Arc<[Range<u32>]>,
    tracks: u32,
    batch: TrackBatch,
    /// The tracks that have been asked for in a row.
    streak: u32,
    /// Unpacks the batches that follow `batch`.
    workers: Workers<Result<TrackBatch>>,
    /// The first track that the workers have not been given.
    ahead: u32,
}

impl TrackStream {
    pub(crate) fn new(disk: &DiskUnit, extents: &[Range<u32>]) -> Self {
        let disk = Arc::new(disk.clone());
        let tracks = runs::total(extents);
        TrackStream {
            disk,
            extents: extents.into(),
            tracks,
            batch: TrackBatch::default(),
            streak: 0,
            workers: Workers::default(),
            ahead: 0,
        }
    }

    pub(crate) fn tracks(&self) -> u32 {
        self.tracks
    }

    /// The volume's number for one of the stream's tracks.
    pub(crate) fn locate(&self, track: u32) -> u32 {
        runs::locate(&self.extents, track).expect("a track of the stream")
    }

    /// The slot of a track that has just been read.
    pub(crate) fn slot(&self, track: u32) -> &[u8] {
        let slot = self.disk.geometry.slot;
        &self.batch.slots[(track - self.batch.tracks.start) as usize * slot..][..slot]
    }

    /// Reads a track. It takes its time and meets its faults now, whenever the host has read it.
    pub(crate) fn read(&mut self, track: u32) -> Result<()> {
        let on_volume = self.locate(track);
        self.disk.transfer(on_volume..on_volume + 1, 0.0..1.0, self.disk.geometry.slot, false)?;
        self.peek(track)
    }

    /// Loads a track only to find a place beyond it. A disk would go straight there, so it takes no time.
    pub(crate) fn peek(&mut self, track: u32) -> Result<()> {
        if self.batch.tracks.contains(&track) {
            return Ok(());
        }
        if track != self.batch.tracks.end {
            self.end_streak();
        }
        self.batch = self.fetch(track).or_else(|_| {
            // The fault may be in a later track, which the caller may never reach.
            self.end_streak();
            TrackBatch { tracks: track..track + 1, slots: Vec::new() }
                .read(&self.disk, &self.extents)
        })?;
        self.streak += self.batch.tracks.len() as u32;
        Ok(())
    }

    fn end_streak(&mut self) {
        self.streak = 0;
        self.workers.clear();
    }

    /// The count field at an offset in a track. Like `peek`, it takes no time.
    pub(crate) fn peek_count(&self, track: u32, offset: usize) -> Result<[u8; COUNT]> {
        let start = self.disk.geometry.offset(self.locate(track));
        let mut count = [0; COUNT];
        self.disk.image.read(start + offset as u64, &mut count).map(|()| count)
    }

    fn fetch(&mut self, track: u32) -> Result<TrackBatch> {
        let most = (BATCH / self.disk.geometry.slot) as u32;
        let size = (self.streak / 2).clamp(1, most);
        let span = |first: u32| first..first.saturating_add(size).min(self.tracks);
        let mut spare = std::mem::take(&mut self.batch).slots;
        if !self.disk.format().is_compressed() || size < most {
            return TrackBatch { tracks: span(track), slots: spare }
                .read(&self.disk, &self.extents);
        }
        if self.workers.is_idle() {
            self.ahead = track;
        }
        while !self.workers.is_full() && self.ahead < self.tracks {
            let batch = TrackBatch { tracks: span(self.ahead), slots: std::mem::take(&mut spare) };
            self.ahead = batch.tracks.end;
            let disk = self.disk.clone();
            let extents = self.extents.clone();
            self.workers.give(move || batch.read(&disk, &extents));
        }
        self.workers.take().expect("the wanted track was given first")
    }
}
