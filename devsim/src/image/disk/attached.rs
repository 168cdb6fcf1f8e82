//! A read-only image that is no file, such as the dump of a volume on a tape.

use std::ops::Range;

use super::DiskImage;
use crate::model::{Geometry, Track, runs};
use crate::{Error, Result};

/// The tracks of a disk that lie somewhere else than in an image file. See
/// [`DiskVolume::attach`](crate::volume::DiskVolume::attach).
pub trait TrackSource: Send + Sync {
    /// The runs of tracks that it has, in any order. No other track is ever asked for.
    fn tracks(&self) -> Vec<Range<Track>>;

    /// Copies a track to the start of `slot`, which is all zeros: on CKD from its home address to its end
    /// marker, and on FBA a group of 120 sectors. Several threads may call it at once.
    fn read_track(&self, track: Track, slot: &mut [u8]) -> Result<()>;
}

/// A [`TrackSource`] as an image. To read a track that it lacks is an error.
pub(crate) struct Attached {
    source: Box<dyn TrackSource>,
    name: String,
    geometry: Geometry,
    /// The runs of tracks that the source lacks, in order.
    pub(crate) missing: Vec<Range<u32>>,
}

impl Attached {
    pub(crate) fn new(source: Box<dyn TrackSource>, geometry: Geometry, name: &str) -> Self {
        let held = source.tracks().into_iter().map(|run| run.start.0..run.end.0).collect();
        let missing = runs::gaps(0..geometry.tracks(), held);
        Attached { source, name: name.to_owned(), geometry, missing }
    }

    fn fill(&self, track: u32, slot: &mut [u8]) -> Result<()> {
        if runs::contains(&self.missing, track) {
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

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}
