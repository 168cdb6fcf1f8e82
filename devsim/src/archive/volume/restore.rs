//! Restoring a dump to a new image, in one pass over its reels.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::VolumeDump;
use super::reels::Reels;
use crate::archive::input::{Faults, is_damage};
use crate::dataset::DataSetRef;
use crate::image::{ImageOptions, NewImage};
use crate::model::{Geometry, Track, runs};
use crate::volume::{DiskVolume, Dsorg};
use crate::workers::Workers;
use crate::{Dsn, Error, Result};

/// The bytes of tracks that are written together.
const BATCH: usize = 480 << 10;

/// What to do with a dump that has lost a reel, its end, or a track.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfIncomplete {
    /// Fail, and make no image.
    Refuse,
    /// Make the image, in which the lost tracks are empty.
    Restore,
}

/// What a restore has made.
#[non_exhaustive]
pub struct Restored {
    /// The image's first file.
    pub path: PathBuf,
    /// The tracks that came from the dump.
    pub tracks: u32,
    /// What an incomplete dump has lost.
    pub faults: Vec<String>,
    /// The data sets whose data has tracks that did not come from the dump.
    pub lacking: Vec<Dsn>,
}

/// Tracks in a row.
#[derive(Default)]
struct Batch {
    tracks: Range<u32>,
    slots: Vec<u8>,
}

/// A pass over the reels.
struct Pass<'a> {
    reels: Reels,
    /// The volume, whose clock and faults the writes meet.
    disk: &'a DiskVolume,
    if_incomplete: IfIncomplete,
    faults: Faults,
    restored: Vec<Range<u32>>,
}

impl VolumeDump {
    /// Makes a disk image of the dump, in the format that the extension of `to` names. The image appears only when
    /// it is whole and durable. The drive and the disk take their time and meet their faults. `progress` is told
    /// how many bytes are done, and of how many.
    pub fn restore(
        &self,
        to: &Path,
        options: ImageOptions,
        if_incomplete: IfIncomplete,
        progress: impl FnMut(u64, Option<u64>),
    ) -> Result<Restored> {
        let disk = self.disk()?;
        let geometry = disk.geometry;
        let output = NewImage::create(to, geometry, options, disk.machine().host())?;
        let reels = Reels::open(&self.data, self.scheme, DataSetRef::clone)?;
        let faults = Faults::default();
        let mut pass = Pass { reels, disk: &disk, if_incomplete, faults, restored: Vec::new() };
        let (full, batches) = bounded(2);
        let (emptied, spares) = unbounded();
        let (read, output) = std::thread::scope(|scope| {
            let writer = scope.spawn(move || write(output, geometry, &batches, &emptied));
            let read = pass.read(full, &spares, progress);
            (read, writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let output = read.and(output)?;
        let lacking = pass.finish()?;
        let tracks = runs::total(&pass.restored);
        Ok(Restored { path: output.publish()?, tracks, faults: pass.faults.0, lacking })
    }
}

impl Pass<'_> {
    fn lose(&mut self, error: Error) -> Result<()> {
        match self.if_incomplete {
            IfIncomplete::Restore if is_damage(&error) => self.faults.note(error).map(drop),
            _ => Err(error),
        }
    }

    /// Sends the dump's tracks in rising order, for as long as they are taken.
    fn read(
        &mut self,
        full: Sender<Batch>,
        spares: &Receiver<Vec<u8>>,
        mut progress: impl FnMut(u64, Option<u64>),
    ) -> Result<()> {
        let geometry = self.disk.geometry;
        let total = geometry.tracks();
        let most = BATCH / geometry.slot;
        let mut slots = Vec::new();
        let mut next = 0;
        while next < total {
            slots.resize(most * geometry.slot, 0);
            let mut tracks = next..next;
            for slot in slots.chunks_mut(geometry.slot).take((total - next) as usize) {
                next += 1;
                let read = self.reels.read(tracks.end, slot);
                let Some(length) = read.or_else(|error| self.lose(error).map(|()| None))? else {
                    break;
                };
                slot[length..].fill(0);
                self.disk.pass_heads(Track(tracks.end), 0..geometry.slot, true)?;
                tracks.end += 1;
            }
            if tracks.is_empty() {
                continue;
            }
            progress(geometry.offset(next), Some(geometry.offset(total)));
            self.restored.push(tracks.clone());
            if full.send(Batch { tracks, slots }).is_err() {
                break;
            }
            slots = spares.try_recv().unwrap_or_default();
        }
        Ok(())
    }

    /// Looks at how the reels have ended, and gives the data sets that lack tracks in use.
    fn finish(&mut self) -> Result<Vec<Dsn>> {
        for fault in self.reels.faults() {
            self.lose(fault)?;
        }
        let gaps = runs::gaps(0..self.disk.tracks(), self.restored.clone());
        let is_lacking =
            |run: &Range<u32>| gaps.iter().any(|gap| gap.start < run.end && run.start < gap.end);
        let vtoc = if gaps.is_empty() { None } else { self.disk.untimed().vtoc().ok().flatten() };
        let datasets = vtoc.iter().flat_map(|vtoc| vtoc.datasets());
        let cut: Vec<_> = datasets.filter(|set| set.extents().iter().any(is_lacking)).collect();
        let lacking = cut.iter().filter(|set| match set.dsorg() {
            Dsorg::Ps | Dsorg::Po | Dsorg::Unknown => {
                let used = runs::slice(set.extents(), 0..set.used_tracks());
                Vec::from_iter(used).iter().any(is_lacking)
            }
            // The VTOC does not say which tracks of the others are in use.
            _ => true,
        });
        let lacking: Vec<_> = lacking.map(|set| set.name()).collect();
        if let Some(name) = cut.first().map(|set| set.name())
            && self.reels.all[0].header.is_of_whole_volume
            && self.faults.0.is_empty()
        {
            let found = format_args!("a dump that lacks tracks of {name}");
            self.lose(Error::damaged(self.disk, "all of the volume", found))?;
        }
        Ok(lacking)
    }
}

/// Writes the `batches`, which all cores pack, and gives their buffers back.
fn write(
    mut output: NewImage,
    geometry: Geometry,
    batches: &Receiver<Batch>,
    emptied: &Sender<Vec<u8>>,
) -> Result<NewImage> {
    let preparer = output.preparer();
    let mut workers = Workers::default();
    loop {
        while !workers.is_full()
            && let Some(mut batch) =
                if workers.is_idle() { batches.recv().ok() } else { batches.try_recv().ok() }
        {
            workers.give(move || {
                let slots = batch.tracks.clone().zip(batch.slots.chunks_mut(geometry.slot));
                let prepare = |(track, slot): (u32, &mut [u8])| {
                    preparer.prepare(track, slot).map_err(|flaw| flaw.at(geometry.spot(track)))
                };
                let prepared: Result<Vec<_>> = slots.map(prepare).collect();
                (batch, prepared)
            });
        }
        let Some((batch, prepared)) = workers.take() else { return Ok(output) };
        output.write(batch.tracks.start, &batch.slots, &prepared?)?;
        // The reader may have ended, and needs no more buffers then.
        let _ = emptied.send(batch.slots);
    }
}
