//! Data sets of preformatted blocks, by name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::Site;
use super::catalog::{DiskEntry, Located};
use super::locks::NameLock;
use super::new_volumes::{MadeDisks, PlannedDisk};
use super::placement::{ChosenVolume, DiskChoice, VolumeSpace, require_device, with_slack};
use crate::dataset::{BlockFile, BlockRequest, Replacing, Reserved};
use crate::model::{Device, Space};
use crate::volume::{DiskVolume, Eattr, Kind};
use crate::{Access, Dsn, Expiry, Overwrite, Refusal, Remedy, Result, Volser};

/// A [`BlockFile`] for a site to make.
#[derive(Clone, Debug)]
pub struct NewBlockFile {
    /// The data set's name.
    pub dsn: Dsn,
    /// The type of its volumes.
    pub device: &'static Device,
    /// The bytes in a block.
    pub block_size: usize,
    /// The data set's size.
    pub space: Space,
    /// The volumes, which are filled in order. One that the site lacks is made, a little larger than it has
    /// to be, and grows when it is the last that a later request names.
    pub volumes: Vec<Volser>,
    /// The start of the serials of the new volumes that are made if `volumes` is empty.
    pub stem: String,
    /// The day from which the data set may be scratched or replaced.
    pub expires: Expiry,
}

#[doc(hidden)]
impl Site {
    /// Fills a data set that is already allocated with blocks of zeros. One that has data and has not
    /// expired needs `overwrite`.
    pub fn format_block_file(
        &self,
        dsn: Dsn,
        volumes: &[Volser],
        block_size: usize,
        overwrite: Overwrite,
    ) -> Result<BlockFile> {
        let disks = self.disks_of(dsn, volumes, Access::Write)?;
        let first = disks[0].entry(dsn)?;
        if first.used_tracks() > 0 {
            first.check_may_lose(overwrite.is_allowed())?;
            self.require_dispensable_on_disk(&disks[0], dsn)?;
        }
        self.refresh();
        let file = BlockFile::format(&disks, dsn, block_size)?;
        self.note_written(dsn, disks.iter().filter_map(|disk| disk.volser()));
        Ok(file)
    }

    /// Allocates a data set and fills it with zeros. With `overwrite`, it replaces one of its name. `eattr` says
    /// whether it may lie above cylinder 65,520 of an extended address volume. The site makes no such volume.
    pub fn create_block_file(
        &self,
        new: &NewBlockFile,
        eattr: Option<Eattr>,
        overwrite: Overwrite,
    ) -> Result<BlockFile> {
        let replacing = if overwrite.is_allowed() { Replacing::First } else { Replacing::Nothing };
        let staged = self.stage_block_files(std::slice::from_ref(new), &[], eattr, replacing)?;
        let file = staged.files()?.remove(0);
        staged.publish().map(|()| file)
    }

    /// Allocates data sets and fills them with zeros, all or none. The caller may write to them before they
    /// appear. For each data set that is to be divided among its volumes as it once was, `shares` has the
    /// most tracks on the first volumes.
    pub fn stage_block_files(
        &self,
        wanted: &[NewBlockFile],
        shares: &[Vec<u32>],
        eattr: Option<Eattr>,
        replacing: Replacing,
    ) -> Result<StagedBlockFiles> {
        let named: BTreeSet<_> = wanted.iter().flat_map(|new| &new.volumes).collect();
        let volumes = named.into_iter().map(|&it| self.locks.volume(it));
        let names = wanted.iter().map(|new| self.locks.dataset(new.dsn));
        let _locks = volumes.chain(names).collect::<Result<_>>()?;
        self.refresh();
        let mut old = self.disk_datasets();
        old.retain(|entry| wanted.iter().any(|new| new.dsn == entry.dsn));
        if let Some(DiskEntry { dsn, volumes, .. }) =
            old.first().filter(|_| replacing == Replacing::Nothing)
        {
            let text = format!("data set {dsn} exists on disk {}", volumes[0]);
            return Err(Refusal::Exists.because(text).unless(Remedy::Replace));
        }
        old.iter().try_for_each(|entry| self.require_dispensable(&Located::Disk(entry.clone())))?;
        let request = Request { site: self, wanted, shares, eattr, old, replacing };
        let keeps_old = replacing == Replacing::Last && !request.old.is_empty();
        let safe: &[_] = if keeps_old { &[Strategy::Beside, Strategy::OnNewVolumes] } else { &[] };
        let mut tries = safe.iter().map(|&strategy| request.place(strategy));
        let fit = tries.find(|it| !matches!(it, Err(why) if why.refusal() == Some(Refusal::Full)));
        let (placed, made, left) = fit.unwrap_or_else(|| request.place(Strategy::InPlace))?;
        let names = wanted.iter().map(|new| new.dsn).collect();
        let staged = StagedBlockFiles { site: self.clone(), names, placed, made, left, _locks };
        staged.placed.format().map(|_| staged)
    }
}

/// Data sets that are formatted, and that no VTOC shows yet. If this is dropped, they never appear.
pub struct StagedBlockFiles {
    site: Site,
    names: Vec<Dsn>,
    /// The claimed tracks. This field is dropped before `made`, and so lets go of the volumes.
    placed: Reserved,
    made: MadeDisks,
    /// The volumes that the site made for the old data sets, and that the new ones do not use.
    left: Vec<PathBuf>,
    _locks: Vec<NameLock>,
}

impl StagedBlockFiles {
    /// The data sets, in the order in which they were asked for.
    pub fn files(&self) -> Result<Vec<BlockFile>> {
        self.placed.files()
    }

    /// Lets all the data sets appear at once, in place of those that they replace. What was written must be
    /// synced.
    pub fn publish(mut self) -> Result<()> {
        self.placed.publish()?;
        self.made.keep();
        self.site.refresh();
        for entry in self.site.disk_datasets().into_iter().filter(|it| self.names.contains(&it.dsn))
        {
            self.site.note_written(entry.dsn, entry.volumes);
        }
        // A disk that cannot be removed stays as an empty volume.
        for path in &self.left {
            let _ = self.site.new_volumes.remove_empty_disk(path);
        }
        Ok(())
    }
}

/// Where new data sets go, as against those that they replace.
#[derive(Clone, Copy, PartialEq)]
enum Strategy {
    /// In the free space of the same volumes.
    Beside,
    /// On new volumes, in place of those that the site made for the old data sets.
    OnNewVolumes,
    /// On the same volumes, as if the old data sets were gone.
    InPlace,
}

/// Data sets for a site to make, and the `old` ones of their names.
struct Request<'a> {
    site: &'a Site,
    wanted: &'a [NewBlockFile],
    shares: &'a [Vec<u32>],
    eattr: Option<Eattr>,
    old: Vec<DiskEntry>,
    replacing: Replacing,
}

impl Request<'_> {
    /// Provides volumes, and claims the tracks. The last result is the volumes that the old data sets leave
    /// behind.
    fn place(&self, strategy: Strategy) -> Result<(Reserved, MadeDisks, Vec<PathBuf>)> {
        let Request { site, wanted, shares, eattr, ref old, replacing } = *self;
        let mut listed: Vec<_> = wanted.iter().map(|new| (new, volumes_to_try(new, old))).collect();
        let mut left = Vec::new();
        for (new, volumes) in listed.iter_mut().filter(|_| strategy == Strategy::OnNewVolumes) {
            let is_ours = |volser: &Volser| volser.to_string().starts_with(&new.stem);
            if new.volumes.is_empty() && volumes.iter().all(is_ours) {
                let paths = volumes.drain(..).map(|volser| site.require(volser, Kind::Disk));
                left.extend(paths.collect::<Result<Vec<_>>>()?);
            }
        }
        let gone = if strategy == Strategy::InPlace { &old[..] } else { &[] };
        let choice = DiskChoice::of(&listed, shares, &survey(site, &listed, gone)?, eattr)?;
        // The old data sets must not push the new ones on to further volumes.
        let is_pushed = |((_, volumes), chosen): (&(_, Vec<Volser>), &Vec<usize>)| {
            !volumes.is_empty() && chosen[1..].iter().any(|&it| choice.volumes[it].lacks > 0)
        };
        if strategy != Strategy::InPlace && listed.iter().zip(&choice.datasets).any(is_pushed) {
            return Err(Refusal::Full.because("no room for the new data sets beside the old"));
        }

        site.new_volumes.require_host_room(
            choice.volumes.iter().map(|it| (wanted[it.first_for].device, 0, it.lacks)),
        )?;
        let mut made = MadeDisks::new(&site.new_volumes);
        let disks =
            choice.volumes.iter().map(|it| provide(site, it, &wanted[it.first_for], &mut made));
        let disks = disks.collect::<Result<Vec<_>>>()?;
        let request = |(n, (new, volumes)): (usize, (&NewBlockFile, &Vec<usize>))| BlockRequest {
            shares: shares.get(n).cloned().unwrap_or_default(),
            dsn: new.dsn,
            block_size: new.block_size,
            space: new.space,
            expires: new.expires,
            eattr,
            disks: volumes.iter().map(|&index| disks[index].clone()).collect(),
        };
        let requests: Vec<_> =
            wanted.iter().zip(&choice.datasets).enumerate().map(request).collect();
        let old_paths: BTreeSet<_> = old.iter().flat_map(|entry| entry.paths.clone()).collect();
        let old_disks = site.open_disks(&Vec::from_iter(old_paths), Access::Write)?;
        let placed = match strategy {
            Strategy::InPlace => Reserved::of(&requests, replacing, &old_disks)?,
            Strategy::Beside | Strategy::OnNewVolumes => Reserved::beside(&requests, &old_disks)?,
        };
        Ok((placed, made, left))
    }
}

/// The volumes that `new` names, or else those of the data set that it replaces.
fn volumes_to_try(new: &NewBlockFile, old: &[DiskEntry]) -> Vec<Volser> {
    let replaced = old.iter().find(|entry| entry.dsn == new.dsn && entry.device == new.device);
    replaced.filter(|_| new.volumes.is_empty()).map_or(&new.volumes, |entry| &entry.volumes).clone()
}

/// The room on those of the `listed` volumes that the site has.
fn survey(
    site: &Site,
    listed: &[(&NewBlockFile, Vec<Volser>)],
    old: &[DiskEntry],
) -> Result<BTreeMap<Volser, VolumeSpace>> {
    let replaced: Vec<_> = old.iter().map(|entry| entry.dsn).collect();
    let mut there = BTreeMap::new();
    for (NewBlockFile { dsn, device, .. }, volumes) in listed {
        for &volser in volumes {
            let Some(path) = site.path_of(volser, Kind::Disk)? else { continue };
            let disk = site.untimed().open_disk(path, Access::Write)?;
            require_device(&disk, *dsn, device)?;
            there.insert(volser, VolumeSpace::of(&disk, &replaced)?.ok_or_else(|| disk.no_vtoc())?);
        }
    }
    Ok(there)
}

/// Opens a chosen volume, after making or enlarging it if need be. `new` is the first to go on it.
fn provide(
    site: &Site,
    chosen: &ChosenVolume,
    new: &NewBlockFile,
    made: &mut MadeDisks,
) -> Result<Arc<DiskVolume>> {
    let path = chosen.volser.map(|volser| site.path_of(volser, Kind::Disk)).transpose()?.flatten();
    let Some(path) = path else {
        let planned = PlannedDisk::new(&site.new_volumes, chosen.volser, &new.stem, new.device)?;
        let grows = new.volumes.contains(&planned.volser);
        return made.make(&PlannedDisk { tracks: chosen.lacks, grows, dense: true, ..planned });
    };
    let disk = site.open_disk(path, Access::Write)?;
    if chosen.lacks == 0 { Ok(disk) } else { disk.grow(with_slack(new.device, chosen.lacks), true) }
}
