//! A pass over every track of a volume, on all cores.

use std::ops::Range;
use std::sync::Arc;

use super::{DiskUnit, Mode};
use crate::Result;
use crate::model::runs;
use crate::workers::Workers;

/// The bytes of tracks that a worker takes at a time.
const BATCH: usize = 480 << 10;

/// Some tracks in a row: their slots, and what was made of each.
pub(crate) struct Scanned<T> {
    pub(crate) tracks: Range<u32>,
    pub(crate) slots: Vec<u8>,
    pub(crate) results: Vec<Result<T>>,
}

/// Cuts `run` into pieces of at most `step` tracks.
fn cut(run: Range<u32>, step: usize) -> impl Iterator<Item = Range<u32>> {
    run.clone().step_by(step).map(move |start| start..run.end.min(start + step as u32))
}

impl DiskUnit {
    /// The runs of tracks that the image has, less those that are known to be blank.
    fn written_runs(&self) -> impl Iterator<Item = Range<u32>> {
        let held = runs::gaps(0..self.tracks(), self.missing_tracks().to_vec());
        let pieces = held.into_iter().flat_map(|run| cut(run, 256));
        pieces.filter(|run| {
            let bytes = self.geometry.offset(run.start)..self.geometry.offset(run.end);
            matches!(&self.mode, Mode::Read(preview) if preview.redo.read().touches(bytes))
                || !self.stored.is_blank(run.clone())
        })
    }

    /// Reads `tracks` into the buffer `slots`, and runs `work` on each. A damaged one does not stop the others.
    fn scan_batch<T>(
        &self,
        tracks: Range<u32>,
        mut slots: Vec<u8>,
        work: impl Fn(&DiskUnit, u32, &mut [u8]) -> Result<T>,
    ) -> Scanned<T> {
        slots.resize(tracks.len() * self.geometry.slot, 0);
        let all_read = self.image.read(self.geometry.offset(tracks.start), &mut slots).is_ok();
        let one = |(track, slot): (u32, &mut [u8])| {
            if !all_read {
                self.image.read(self.geometry.offset(track), slot)?;
            }
            work(self, track, slot)
        };
        let results = tracks.clone().zip(slots.chunks_mut(self.geometry.slot)).map(one).collect();
        Scanned { tracks, slots, results }
    }

    /// Runs `work` on the slot of each track that may not be blank, and hands the results to `take`
    /// in order until that says `false`. Tracks that the image lacks are left out.
    pub(crate) fn scan<T: Send + 'static>(
        &self,
        work: impl Fn(&DiskUnit, u32, &mut [u8]) -> Result<T> + Send + Sync + 'static,
        mut take: impl FnMut(&mut Scanned<T>) -> Result<bool>,
    ) -> Result<()> {
        let disk = Arc::new(self.untimed());
        let work = Arc::new(work);
        let mut workers = Workers::default();
        let step = BATCH / self.geometry.slot;
        let mut batches = self.written_runs().flat_map(|run| cut(run, step));
        let mut spare = Vec::new();
        loop {
            while !workers.is_full()
                && let Some(tracks) = batches.next()
            {
                let disk = disk.clone();
                let work = work.clone();
                let slots = std::mem::take(&mut spare);
                workers.give(move || disk.scan_batch(tracks, slots, &*work));
            }
            let Some(mut scanned) = workers.take() else { return Ok(()) };
            self.transfer(scanned.tracks.clone(), 0.0..1.0, scanned.slots.len(), false)?;
            if !take(&mut scanned)? {
                return Ok(());
            }
            spare = scanned.slots;
        }
    }
}
