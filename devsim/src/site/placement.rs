//! Choosing disks for new data sets. It reads and writes nothing: a site surveys its volumes before, and
//! makes or enlarges them afterwards.

use std::collections::BTreeMap;
use std::ops::Range;

use super::blocks::NewBlockFile;
use crate::model::{Device, runs};
use crate::volume::{DiskVolume, Eattr, MAX_EXTENTS, Vtoc, in_units, prefers_units};
use crate::{Dsn, Error, Refusal, Result, Volser};

/// The disks that one data set may have.
pub(super) const MOST_VOLUMES: u32 = 59;

/// The room on one disk.
#[derive(Clone, Debug)]
pub struct VolumeSpace {
    pub(super) device: &'static Device,
    /// The free tracks, with those of the data sets that are to be replaced.
    pub(super) free: Vec<Range<u32>>,
    /// The free tracks of cylinder-managed space, which only data sets with `EATTR=OPT` are given.
    pub(super) units: Vec<Range<u32>>,
    pub(super) grows: bool,
}

impl VolumeSpace {
    /// The room on `disk`, were the data sets `replaced` scratched; `None` if it has no VTOC.
    pub fn of(disk: &DiskVolume, replaced: &[Dsn]) -> Result<Option<VolumeSpace>> {
        let space = |vtoc: Vtoc| VolumeSpace {
            device: disk.device(),
            free: vtoc.free_tracks_without(replaced),
            units: vtoc.free_units_without(replaced),
            grows: disk.grows(),
        };
        Ok(disk.vtoc()?.map(space))
    }

    /// Whether it is a `device` with `tracks` free, in any number of pieces.
    pub fn can_take(&self, device: &Device, tracks: u32) -> bool {
        self.device == device && runs::total(&self.free) >= tracks
    }

    /// Whether the disk is a `device` with `tracks` free in one piece.
    pub(super) fn can_take_in_one(&self, device: &Device, tracks: u32) -> bool {
        self.device == device && self.free.iter().any(|run| run.end - run.start >= tracks)
    }

    /// The tracks of cylinder-managed space that one data set is sure to get.
    fn sure_units(&self) -> u32 {
        runs::total(&self.units[..self.units.len().min(MAX_EXTENTS)])
    }

    /// The tracks in whole cylinders that one data set is sure to get.
    fn sure_tracks(&self) -> u32 {
        let heads = self.device.heads();
        let cylinders =
            |run: &Range<u32>| (run.end / heads).saturating_sub(run.start.div_ceil(heads));
        self.free.iter().take(MAX_EXTENTS).map(cylinders).sum::<u32>() * heads
    }
}

pub(super) fn require_device(disk: &DiskVolume, dsn: Dsn, wanted: &Device) -> Result<()> {
    let found = disk.device();
    if found == wanted {
        return Ok(());
    }
    Err(Error::Request(format!("{disk} is a {found}, but data set {dsn} is for a {wanted}")))
}

/// The most tracks that a new volume has free.
pub(super) fn most_tracks(device: &Device) -> u32 {
    (device.max_cylinders() - 4) * device.heads()
}

/// What a volume is given when it has to take `tracks`.
pub(super) fn with_slack(device: &Device, tracks: u32) -> u32 {
    let slack = tracks / 10 + 2 * device.heads();
    most_tracks(device).min(tracks.saturating_add(slack))
}

/// A volume that some of the data sets go on.
#[derive(Debug, PartialEq)]
pub(super) struct ChosenVolume {
    /// The serial; `None` for a new volume whose serial the site is to choose.
    pub(super) volser: Option<Volser>,
    /// The first data set that goes on it.
    pub(super) first_for: usize,
    /// The tracks that it is sure to have left; `None` for one that is to be made.
    left: Option<u32>,
    /// The tracks that it has left in cylinder-managed space, if the data sets may go there.
    units_left: u32,
    /// The tracks that it has to be made with, or to grow by.
    pub(super) lacks: u32,
}

/// Where some data sets go.
#[derive(Debug, Default, PartialEq)]
pub(super) struct DiskChoice {
    pub(super) volumes: Vec<ChosenVolume>,
    /// For each data set, its volumes in order, as indexes into those.
    pub(super) datasets: Vec<Vec<usize>>,
}

impl DiskChoice {
    /// Chooses the volumes. Each data set comes with the volumes to try first, and `there` has those of them
    /// that exist.
    pub(super) fn of(
        wanted: &[(&NewBlockFile, Vec<Volser>)],
        shares: &[Vec<u32>],
        there: &BTreeMap<Volser, VolumeSpace>,
        eattr: Option<Eattr>,
    ) -> Result<Self> {
        let mut choice = DiskChoice::default();
        for (n, (new, volumes)) in wanted.iter().enumerate() {
            choice.add(new, volumes, shares.get(n).map_or(&[], Vec::as_slice), there, eattr)?;
        }
        Ok(choice)
    }

    fn add(
        &mut self,
        new: &NewBlockFile,
        listed: &[Volser],
        shares: &[u32],
        there: &BTreeMap<Volser, VolumeSpace>,
        eattr: Option<Eattr>,
    ) -> Result<()> {
        let NewBlockFile { dsn, device, .. } = *new;
        let needed = device.tracks_for(new.space, new.block_size)?;
        let mut left = needed;
        let mut indexes = Vec::new();
        while indexes.len() < listed.len() || left > 0 && new.volumes.is_empty() {
            if indexes.len() == MOST_VOLUMES as usize {
                return Err(Refusal::Full.because(format_args!(
                    "data set {dsn} needs {needed} tracks: more than {MOST_VOLUMES} volumes of a {device}"
                )));
            }
            let volser = listed.get(indexes.len()).copied();
            let space = volser.and_then(|volser| there.get(&volser));
            let known = self.volumes.iter().position(|it| volser.is_some() && it.volser == volser);
            let index = known.unwrap_or_else(|| {
                let left = space.map(VolumeSpace::sure_tracks);
                let extended = space.filter(|_| eattr == Some(Eattr::Opt));
                self.volumes.push(ChosenVolume {
                    volser,
                    first_for: self.datasets.len(),
                    left,
                    units_left: extended.map_or(0, VolumeSpace::sure_units),
                    lacks: 0,
                });
                self.volumes.len() - 1
            });
            // What is beyond this volume's share is left to the later ones.
            let later = shares.get(indexes.len()).map_or(0, |&share| left.saturating_sub(share));
            left -= later;
            indexes.push(index);
            let may_grow = indexes.len() == new.volumes.len() && space.is_some_and(|it| it.grows);
            let volume = &mut self.volumes[index];
            if prefers_units(left) || volume.left.is_some_and(|free| free < left) {
                let taken = in_units(left).min(volume.units_left);
                volume.units_left -= taken;
                left = left.saturating_sub(taken);
            }
            let share = left.next_multiple_of(device.heads());
            left -= left.min(match &mut volume.left {
                Some(free) if *free >= left || !may_grow => {
                    std::mem::replace(free, free.saturating_sub(share))
                }
                _ => {
                    let room = most_tracks(device).saturating_sub(volume.lacks);
                    volume.lacks += share.min(room);
                    room
                }
            });
            left += later;
        }
        // Volumes that are there give their own refusal. None should be made or grow in vain.
        if left > 0 && indexes.iter().any(|&index| self.volumes[index].lacks > 0) {
            return Err(Refusal::Full.because(format_args!(
                "no room for data set {dsn}: it needs {needed} tracks, and its {} volumes would \
                 lack {left} at their largest",
                indexes.len()
            )));
        }
        self.datasets.push(indexes);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Space;

    #[test]
    fn a_data_set_fills_its_volumes_in_order_and_the_last_grows_or_is_made() {
        let device = Device::named("3390").unwrap();
        let [a, b] = ["A", "B"].map(|name| Volser::new(name).unwrap());
        let new = NewBlockFile {
            dsn: "X".parse().unwrap(),
            device,
            block_size: 4096,
            space: Space::Cylinders(10),
            volumes: vec![a, b],
            stem: String::new(),
            expires: Default::default(),
        };
        let space = |cylinders: u32, grows| VolumeSpace {
            device,
            free: std::iter::once(15..15 + 15 * cylinders).collect(),
            units: Vec::new(),
            grows,
        };
        let lacks = |there: &[(Volser, VolumeSpace)]| {
            let choice =
                DiskChoice::of(&[(&new, vec![a, b])], &[], &there.iter().cloned().collect(), None);
            choice.unwrap().volumes.iter().map(|volume| volume.lacks).collect::<Vec<_>>()
        };
        assert_eq!(lacks(&[]), [150, 0]);
        assert_eq!(lacks(&[(a, space(4, true))]), [0, 90]);
        assert_eq!(lacks(&[(a, space(4, true)), (b, space(1, true))]), [0, 90]);
        assert_eq!(lacks(&[(a, space(4, true)), (b, space(1, false))]), [0, 0]);
    }
}
