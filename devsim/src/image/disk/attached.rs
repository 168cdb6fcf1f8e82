//! A read-only image that is no file, such as the dump of a volume on a tape.

use std::ops::Range;
use std::sync::OnceLock;

use super::DiskImage;
use crate::model::{Geometry, Track, runs};
use crate::{Error, Result};

/// The tracks of a disk that lie somewhere else than in an image file. See
/// [`DiskVolume::attach`](crate::volume::DiskVolume::attach).
pub trait TrackSource: Send + Sync {
    /// The runs of tracks that it has, in any order. No other track is ever asked for, unless the source
    /// [refuses](Self::refuses_lacking_tracks) those itself.
    fn tracks(&self) -> Vec<Range<Track>>;

    /// Copies a track to the start of `slot`, which is all zeros: on CKD from its home address to its end
    /// marker, and on FBA a group of 120 sectors. Several threads may call it at once.
    fn read_track(&self, track: Track, slot: &mut [u8]) -> Result<()>;

    /// Whether `read_track` fails for a track that the source lacks. Then `tracks` is called only for a pass over
    /// the whole disk, which suits a source that has to search for them.
    fn refuses_lacking_tracks(&self) -> bool {
        false
    }

    /// What is wrong with the source itself, its tracks aside.
    fn faults(&self) -> Vec<Error> {
        Vec::new()
    }
}

/// A [`TrackSource`] as an image. To read a track that it lacks is an error.
pub(crate) struct Attached {
    source: Box<dyn TrackSource>,
    name: String,
    geometry: Geometry,
    /// The runs of tracks that the source lacks, in order.
    missing: OnceLock<Vec<Range<u32>>>,
}

impl Attached {
    pub(crate) fn new(source: Box<dyn TrackSource>, geometry: Geometry, name: &str) -> Self {
        Attached { source, name: name.to_owned(), geometry, missing: OnceLock::new() }
    }

    pub(crate) fn missing(&self) -> &[Range<u32>] {
        self.missing.get_or_init(|| {
            let held = self.source.tracks().into_iter().map(|run| run.start.0..run.end.0).collect();
            runs::gaps(0..self.geometry.tracks(), held)
        })
    }

    fn fill(&self, track: u32, slot: &mut [u8]) -> Result<()> {
        if !self.source.refuses_lacking_tracks() && runs::contains(self.missing(), track) {
            let place = format_args!("{}, {}", self.name, self.geometry.spot(track));
            return Err(Error::damaged(place, "a track", "none, since the image lacks it"));
        }
        slot.fill(0);
        self.source.read_track(Track(track), slot)
    }
}

impl DiskImage for Attached {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        for (track, within, share) in self.geometry.shares(offset, buffer.len()) {
            let share = &mut buffer[share];
            if share.len() == self.geometry.slot {
                self.fill(track, share)?;
            } else {
                let mut slot = vec![0; self.geometry.slot];
                self.fill(track, &mut slot)?;
                share.copy_from_slice(&slot[within..][..share.len()]);
            }
        }
        Ok(())
    }

    fn write(&self, _offset: u64, _bytes: &[u8]) -> Result<()> {
        unreachable!("its unit refuses to write")
    }

    fn check(&self, report: &mut dyn FnMut(Error)) {
        self.source.faults().into_iter().for_each(report);
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}
