//! How many tracks a DD's `SPACE=` comes to, and the volumes that a site chooses, makes or grows for them.

use std::path::PathBuf;
use std::sync::Arc;

use super::catalog::{WORK, is_work};
use super::dd::{Dd, Source, SpaceUnit, UnitKind};
use super::disk_output::{DiskPlan, PlannedVolume};
use super::new_volumes::PlannedDisk;
use super::output_volumes::NextVolume;
use super::placement::{VolumeSpace, most_tracks, with_slack};
use crate::device::forecast::{Medium, StreamVolume, TrackAddress};
use crate::model::{Device, Space, runs};
use crate::records::Layout;
use crate::volume::{DiskVolume, MOST_BASIC_TRACKS, NewDataSet, VtocEntry};
use crate::{Access, Refusal, Result, Volser};

/// The cylinders that a work volume has for a data set without `SPACE=`.
const WORK_CYLINDERS: u32 = 50;

/// The most cylinders that a work volume has for secondary extents, and the least that it has in all.
const SPARE_CYLINDERS: u32 = 16;
const SECONDARY_EXTENTS: u32 = 15;

#[doc(hidden)]
impl Dd {
    /// The tracks that `SPACE=` asks for at first in `CYL` or `TRK`, if they are for a sequential data set on a
    /// CKD disk, and are more than the basic format has.
    pub fn tracks_beyond_basic(&self) -> Option<u32> {
        let device = match self.unit {
            Some(UnitKind::Tape(_)) => return None,
            Some(UnitKind::Disk(Some(device))) => device,
            _ => Device::named("3390").ok()?,
        };
        let is_library = self.dcb.partitioned || self.member.is_some();
        let space = self.space.filter(|it| it.directory == 0 && !is_library && !device.is_fba())?;
        let tracks = match space.unit {
            SpaceUnit::Cylinders => space.primary.saturating_mul(device.heads()),
            SpaceUnit::Tracks => space.primary,
            SpaceUnit::Blocks(_) => return None,
        };
        (tracks > MOST_BASIC_TRACKS).then_some(tracks)
    }
}

/// The tracks of a first extent and of all the secondary ones that may follow it.
fn all_extents(first: u32, further: u32) -> u32 {
    first.saturating_add(further.saturating_mul(SECONDARY_EXTENTS))
}

impl DiskPlan {
    pub(super) fn space(&self, amount: u32, layout: Layout) -> Option<Space> {
        let records = u64::from(self.dd.records.unwrap_or(0));
        Some(match self.dd.space.filter(|_| amount > 0)?.unit {
            SpaceUnit::Cylinders => Space::Cylinders(amount),
            SpaceUnit::Tracks => Space::Tracks(amount),
            SpaceUnit::Blocks(length) if records > 0 => {
                let length = if length == 0 { self.dd.dcb.lrecl.unwrap_or(1) } else { length };
                let bytes = u64::from(amount) * u64::from(length) * records;
                let block = self.dd.dcb.blksize.unwrap_or(self.device.usual_block());
                let per_track =
                    u64::from(block) * u64::from(self.device.records_per_track(0, block).max(1));
                Space::Tracks(u32::try_from(bytes.div_ceil(per_track)).unwrap_or(u32::MAX))
            }
            SpaceUnit::Blocks(_) if self.device.is_fba() && layout.blksize > 0 => {
                Space::Blocks(amount.into())
            }
            SpaceUnit::Blocks(length) => {
                // Without a length, the blocks are the data set's own.
                let length = if length == 0 { self.dd.dcb.blksize.unwrap_or(4096) } else { length };
                Space::Tracks(amount.div_ceil(self.device.records_per_track(0, length).max(1)))
            }
        })
    }

    fn tracks_of(&self, space: Option<Space>) -> u32 {
        match space {
            None => 0,
            Some(Space::Tracks(tracks)) => tracks,
            Some(space) => self.device.tracks_for(space, 512).unwrap_or(u32::MAX),
        }
    }

    /// The tracks of the first extent on the next volume, and of each further one. `None` without `SPACE=`.
    fn quantities(&self) -> Option<(u32, u32)> {
        let NewDataSet { primary, secondary, .. } = self.request(Layout::default());
        primary.map(|_| (self.tracks_of(primary), self.tracks_of(secondary)))
    }

    /// The tracks that a volume which the site makes or chooses has for the data set. A first one has few to
    /// spare, since most data sets never use their secondary extents; one that does goes on to another.
    fn wanted_tracks(&self) -> u32 {
        let heads = self.device.heads();
        let doubled = |cylinders: u32| (cylinders * heads) << (self.sequence - 1).min(10);
        let tracks = match self.quantities() {
            Some((first, further)) if self.site.new_volumes.are_compressed() => {
                all_extents(first, further)
            }
            Some((first, further)) => {
                all_extents(first, further).min(first.saturating_add(doubled(SPARE_CYLINDERS)))
            }
            None => doubled(WORK_CYLINDERS),
        };
        tracks.min(most_tracks(self.device))
    }

    pub(super) fn new_volume(&self, volser: Option<Volser>) -> Result<PlannedVolume> {
        let DiskPlan { dsn, device, .. } = *self;
        let most = most_tracks(device);
        if let Some((first, _)) = self.quantities().filter(|&(first, _)| first > most) {
            return Err(Refusal::Full.because(format_args!(
                "no room for data set {dsn}: it needs {first} tracks on one volume, and the \
                 largest {device} that is made has {most}"
            )));
        }
        let mut disk = PlannedDisk::new(&self.site.new_volumes, volser, WORK, device)?;
        disk.tracks = self.wanted_tracks().max(SPARE_CYLINDERS * device.heads());
        disk.grows = true;
        self.site.new_volumes.require_host_room([(device, disk.tracks, 0)])?;
        Ok(PlannedVolume::New(disk))
    }

    /// What a volume that the site made has to grow by, for the first extent of the data set to fit.
    pub(super) fn lacks(&self, disk: &Arc<DiskVolume>) -> Result<u32> {
        if !disk.grows() || self.stale.iter().any(|path| path == disk.path()) {
            return Ok(0);
        }
        let first = self.quantities().map_or(self.device.heads(), |(first, _)| first);
        let space = VolumeSpace::of(&disk.untimed(), &[])?;
        let fits = space.is_none_or(|space| space.can_take_in_one(self.device, first));
        let can_grow = first <= most_tracks(self.device).saturating_sub(disk.tracks());
        if fits || !can_grow {
            return Ok(0);
        }
        let wanted = self.wanted_tracks();
        self.site.new_volumes.require_host_room([(self.device, wanted, 0)]).map(|()| wanted)
    }

    /// Takes note that the data set has filled `tracks` on `disk`, and can have no more there. If that is only
    /// because the site made the volume small, it may go on to another.
    pub(super) fn filled(&mut self, disk: &DiskVolume, entry: &VtocEntry) {
        let further = self.tracks_of(entry.secondary());
        let first = self.quantities().map_or(0, |(first, _)| first);
        let all = self.allowance.get_or_insert(all_extents(first, further));
        *all = all.saturating_sub(entry.tracks());
        self.spills =
            disk.grows() && further > 0 && *all >= further && self.dd.source == Source::Site;
    }

    /// A volume that the site made earlier and that has room; failing that, a new one.
    pub(super) fn work_volume(&self) -> Result<PlannedVolume> {
        let wanted = self.wanted_tracks();
        let images = self.site.images();
        let roomy = |path: &PathBuf| {
            let disk = self.site.open_disk(path, Access::Write).ok()?;
            let space = VolumeSpace::of(&disk.untimed(), &[]).ok()??;
            space.can_take_in_one(self.device, wanted).then_some(disk)
        };
        let mut work = images.iter().filter(|image| image.volser.is_some_and(is_work));
        let found = work.find_map(|image| roomy(&image.path)).map(PlannedVolume::Work);
        found.map_or_else(|| self.new_volume(None), Ok)
    }

    /// Lets the next volume grow, if it has to.
    pub(super) fn grow_first(&mut self) -> Result<()> {
        let lacks = match self.volumes_left.front() {
            Some(PlannedVolume::There(disk)) if !self.has_library => self.lacks(disk)?,
            _ => 0,
        };
        if lacks > 0
            && let Some(PlannedVolume::There(disk)) = self.volumes_left.pop_front()
        {
            let grown = disk.grow(with_slack(self.device, lacks), false)?;
            self.volumes_left.push_front(PlannedVolume::There(grown));
        }
        Ok(())
    }

    /// The volumes that the data set would take, each with its room in tracks.
    pub(super) fn into_volumes(mut self) -> NextVolume {
        Box::new(move |_| {
            if !self.has_next() {
                let dsn = self.dsn;
                let text = format_args!(
                    "data set {dsn} is out of space, and no volume is left: give it more space or volumes"
                );
                return Err(Refusal::Full.because(text));
            }
            let volume = self.volumes_left.pop_front().map_or_else(|| self.new_volume(None), Ok)?;
            let (spot, free, is_ours) = match volume {
                PlannedVolume::There(disk) | PlannedVolume::Work(disk) => {
                    let space = VolumeSpace::of(&disk.untimed(), &[self.dsn])?;
                    let free = space.map(|it| it.free).unwrap_or_default();
                    let spot = disk.track_address(free.first().map_or(0, |run| run.start));
                    (spot, runs::total(&free), disk.grows())
                }
                PlannedVolume::New(PlannedDisk { volser, device, tracks, .. }) => {
                    let tracks = with_slack(device, tracks);
                    let cylinders = tracks.div_ceil(device.heads()) + 1;
                    let track = device.heads();
                    (TrackAddress { volser: Some(volser), device, cylinders, track }, tracks, true)
                }
            };
            // The site's own volumes grow, or are followed by others, for as much as SPACE allows.
            let all = self.quantities().map(|(first, further)| all_extents(first, further));
            let room = all.map_or(free, |all| if is_ours { all } else { all.min(free) });
            self.sequence += 1;
            Ok((StreamVolume::new(spot.volser, Medium::Disk(spot), 0), room.into()))
        })
    }
}
