//! Dumps of whole volumes, by IEHDASDR, IBCDMPRS and DDR. Each is a read-only disk that is read where it lies.

mod dasdr;
mod ddr;
mod reel;
mod reels;
mod restore;
mod scheme;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use reel::Reel;
use reels::Reels;
pub use restore::{IfIncomplete, Restored};
use scheme::{Ending, Scheme};

use super::entry::Archive;
use super::format::ArchiveFormat;
use super::input::Input;
use crate::dataset::{BlockSource, DataSetPart, DataSetRef};
use crate::image::TrackSource;
use crate::model::Track;
use crate::volume::DiskVolume;
use crate::{Error, Result};

impl ArchiveFormat {
    /// A volume that IEHDASDR or IBCDMPRS has dumped.
    pub const DASDR: ArchiveFormat = ArchiveFormat {
        name: "iehdasdr",
        abbreviation: "DUMP",
        description: "an IEHDASDR volume dump",
        starts: dasdr::starts,
        starts_file: |_| None,
        read,
    };

    /// A volume that VM's DDR has dumped.
    pub const DDR: ArchiveFormat = ArchiveFormat {
        name: "ddr",
        abbreviation: "DDR",
        description: "a DDR volume dump",
        starts: ddr::starts,
        ..ArchiveFormat::DASDR
    };
}

fn read(input: &Arc<Input>) -> Result<Archive> {
    let unblocked = || input.unsupported("a volume dump whose blocks have become records");
    let disk = VolumeDump::of(&input.dataset).ok_or_else(unblocked)?.disk()?;
    Ok(Archive { disk: Some(disk), ..Archive::new(input.format, Vec::new(), Vec::new()) })
}

/// The dump of a volume, on one reel or several.
#[derive(Clone)]
pub struct VolumeDump {
    data: DataSetRef,
    scheme: &'static Scheme,
}

impl VolumeDump {
    /// The dump that `data` is, with a reel on each of its volumes. One whose first block cannot be read is none.
    pub fn of(data: &DataSetRef) -> Option<VolumeDump> {
        let mut blocks = data.untimed().reader().ok()?;
        let first = blocks.next_block().ok()??;
        let scheme = [&dasdr::SCHEME, &ddr::SCHEME].into_iter().find(|it| (it.starts)(first))?;
        Some(VolumeDump { data: data.clone(), scheme })
    }

    /// Whether `data`, which is one volume of a data set, looks like a piece of a dump. Labelled reels may share
    /// the header that the first has.
    #[doc(hidden)]
    pub fn is_reel(data: &DataSetRef) -> bool {
        /// The most blocks that a track takes.
        const TRACK_BLOCKS: usize = 16;
        let Ok(mut blocks) = DataSetRef::excerpt(data.parts()[0].clone()).untimed().reader() else {
            return false;
        };
        let signs = [dasdr::starts, ddr::starts, dasdr::is_inside, ddr::is_inside];
        let is_sign = |block: &[u8]| signs.iter().any(|sign| sign(block));
        (0..TRACK_BLOCKS).map_while(|_| blocks.next_block().ok()?.map(is_sign)).any(|it| it)
    }

    /// The `reels` of a dump as one data set. Unless their labels join them, each is a data set of its own.
    #[doc(hidden)]
    pub fn join(mut reels: Vec<DataSetPart>) -> Result<DataSetRef> {
        if reels.len() == 1 {
            return Ok(DataSetRef::excerpt(reels.remove(0)));
        }
        if !reels.iter().any(DataSetPart::is_part)
            && let Some(first) = reels.first()
        {
            let machine = first.machine.clone();
            return Ok(DataSetRef::concatenate(
                reels.into_iter().map(|reel| vec![reel]).collect(),
                "",
                0,
                &machine,
            ));
        }
        DataSetRef::join(reels)
    }

    /// The volume as a read-only disk. To read a track that the dump lacks is an error.
    pub fn disk(&self) -> Result<Arc<DiskVolume>> {
        let reels = Reels::open(&self.data, self.scheme, DataSetRef::untimed)?;
        let geometry = reels.geometry;
        let name = format!("dump {}", reels.all[0].title);
        let last = LastTrack { bytes: vec![0; geometry.slot], held: None };
        let tracks = Tracks { name: name.clone(), state: Mutex::new((reels, last)) };
        let machine = &self.data.parts()[0].machine;
        DiskVolume::attach(tracks, geometry.device, geometry.size, &name, machine)
    }

    /// Sorts single `reels` into dumps, each as the indexes of its reels in order. One reel follows another only
    /// where no other could take the place of either.
    #[doc(hidden)]
    pub fn chains(reels: &[VolumeDump]) -> Vec<Vec<usize>> {
        let open = |dump: &VolumeDump| Reel::open(dump.data.untimed(), dump.scheme).ok().flatten();
        // The reels that start at each track of a dump, and those that ask for that track.
        let mut joints = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
        let headers: Vec<_> = reels.iter().map(|it| open(it).map(|reel| reel.header)).collect();
        for (index, header) in headers.iter().enumerate() {
            let Some(header) = header else { continue };
            joints.entry((&header.identity, header.first)).or_default().0.push(index);
            let mut others = headers.iter().flatten();
            if others.any(|it| it.identity == header.identity && it.first > header.first)
                && let Some(Ok(Ending::GoesOn(next))) =
                    open(&reels[index]).map(|mut it| it.ending())
                && next > header.first
            {
                joints.entry((&header.identity, next)).or_default().1.push(index);
            }
        }
        let mut next = vec![None; reels.len()];
        for (starting, asking) in joints.values() {
            if let (&[after], &[before]) = (&starting[..], &asking[..]) {
                next[before] = Some(after);
            }
        }
        let firsts = (0..reels.len()).filter(|&index| !next.contains(&Some(index)));
        firsts.map(|first| std::iter::successors(Some(first), |&it| next[it]).collect()).collect()
    }
}

/// The track that was last read. A database asks for it again for each of its blocks.
struct LastTrack {
    bytes: Vec<u8>,
    /// Its number and its length.
    held: Option<(u32, usize)>,
}

/// The tracks of a dump, for a disk.
struct Tracks {
    name: String,
    state: Mutex<(Reels, LastTrack)>,
}

impl TrackSource for Tracks {
    fn tracks(&self) -> Vec<Range<Track>> {
        let (reels, _) = &mut *self.state.lock();
        // A reel that cannot be read to its end shows among the faults.
        reels.faults();
        reels
            .all
            .iter()
            .flat_map(Reel::tracks)
            .map(|run| Track(run.start)..Track(run.end))
            .collect()
    }

    fn read_track(&self, Track(track): Track, slot: &mut [u8]) -> Result<()> {
        let (reels, last) = &mut *self.state.lock();
        let length = match last.held.take() {
            Some((held, length)) if held == track => Some(length),
            _ => reels.read(track, &mut last.bytes)?,
        };
        let Some(length) = length else {
            let found = format!("none, since {}", reels.why_lacking(track)?);
            let place = format_args!("{}, {}", self.name, reels.geometry.spot(track));
            return Err(Error::damaged(place, "a track", found));
        };
        last.held = Some((track, length));
        slot[..length].copy_from_slice(&last.bytes[..length]);
        Ok(())
    }

    fn refuses_lacking_tracks(&self) -> bool {
        true
    }

    fn faults(&self) -> Vec<Error> {
        self.state.lock().0.faults()
    }
}
