//! Allocating data sets of fixed blocks, and formatting them with zeros.

use std::sync::Arc;

use super::{BlockExtent, BlockFile, Parts};

use crate::model::{Seal, Space, runs};
use crate::records::{Layout, Recfm};
use crate::volume::{
    AllocationLock, DiskVolume, Eattr, MAX_EXTENTS, Ttr, VtocEdit, VtocEntry, VtocStep,
};
use crate::{Dsn, Error, Expiry, Refusal, Result};

/// The volumes that one data set may have.
const MAX_VOLUMES: usize = 59;

/// A [`BlockFile`] to be made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockRequest {
    /// The data set's name.
    pub dsn: Dsn,
    /// The bytes in a block.
    pub block_size: usize,
    /// The data set's size.
    pub space: Space,
    /// Volumes of one type, which are filled in order as far as they are needed.
    pub disks: Vec<Arc<DiskVolume>>,
    /// From when the data set may be scratched or replaced.
    pub expires: Expiry,
    /// Whether the data set may lie above cylinder 65,520 of an extended address volume. It then has as many
    /// more blocks as fill its last unit of 21 cylinders.
    pub eattr: Option<Eattr>,
    /// The most tracks on each of the first `disks`. The others give what they have.
    pub(crate) shares: Vec<u32>,
}

impl BlockRequest {
    /// A request for a data set that may be scratched at any time.
    pub fn new(dsn: Dsn, block_size: usize, space: Space, disks: Vec<Arc<DiskVolume>>) -> Self {
        BlockRequest {
            dsn,
            block_size,
            space,
            disks,
            expires: Expiry::None,
            eattr: None,
            shares: Vec::new(),
        }
    }
}

/// What new data sets do to old ones of the same names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Replacing {
    /// The new ones are refused.
    #[default]
    Nothing,
    /// The old ones are scratched first, so that the new ones may take their space.
    First,
    /// The new ones take the place of the old when they are whole. Where there is no room for both, the old
    /// ones are written over, and fail to read as unfinished until then.
    Last,
}

/// New block files that have claimed their names and their tracks, but are not yet formatted or in a VTOC.
#[derive(Default)]
pub(crate) struct Reserved {
    /// The new data sets, each with its block size.
    datasets: Vec<(Parts, usize)>,
    /// What has been claimed on each volume, and the DSCBs that the new entries take there.
    volumes: Vec<(AllocationLock, usize)>,
    /// The names of the data sets that are to be replaced.
    replaced: Vec<Dsn>,
    /// The entries of the data sets that are to be replaced.
    old: Parts,
    replacing: Replacing,
    /// Whether the new data sets keep off the tracks of the old ones.
    is_beside: bool,
}

impl Reserved {
    /// Finds room for all that are `wanted`, and writes nothing. The old data sets may also have parts on the
    /// volumes `elsewhere`.
    pub(crate) fn of(
        wanted: &[BlockRequest],
        replacing: Replacing,
        elsewhere: &[Arc<DiskVolume>],
    ) -> Result<Reserved> {
        Reserved { replacing, ..Reserved::default() }.place(wanted, elsewhere)
    }

    /// Finds room beside the old data sets, which stay whole until the new ones take their place.
    pub(crate) fn beside(
        wanted: &[BlockRequest],
        elsewhere: &[Arc<DiskVolume>],
    ) -> Result<Reserved> {
        let placed =
            Reserved { replacing: Replacing::Last, is_beside: true, ..Reserved::default() };
        placed.place(wanted, elsewhere)
    }

    /// Gives up the old data sets that are in the way, and fills the new ones with zeros.
    pub(crate) fn format(&self) -> Result<Vec<BlockFile>> {
        let give_up = |(disk, mut old): (Arc<DiskVolume>, VtocEntry)| {
            if self.replacing == Replacing::First || old.changeable().is_err() {
                return VtocStep::scratch_claimed(&disk, old.name());
            }
            old.set_unfinished(true);
            VtocStep::store(&disk, &old, None)
        };
        let in_the_way = self.old.iter().filter(|_| !self.is_beside);
        VtocStep::take_all(&Vec::from_iter(in_the_way.cloned().map(give_up)))?;
        self.datasets.iter().map(|(parts, size)| BlockFile::zeroed(parts, *size)).collect()
    }

    /// Opens the new data sets once more, for another user.
    pub(crate) fn files(&self) -> Result<Vec<BlockFile>> {
        self.datasets.iter().map(|(parts, size)| BlockFile::of(parts, *size)).collect()
    }

    /// Enters the new data sets in the VTOCs, and takes the old ones out, all at once.
    pub(crate) fn publish(self) -> Result<()> {
        let old = self.old.iter().filter(|_| self.replacing == Replacing::Last);
        let scratches = old.map(|(disk, old)| VtocStep::scratch_claimed(disk, old.name()));
        let parts = self.datasets.iter().flat_map(|(parts, _)| parts);
        VtocStep::take_all(&Vec::from_iter(scratches.chain(parts.map(store))))
    }
}

impl BlockFile {
    /// The tracks that are formatted in one write.
    pub const FORMAT_TRACKS: u32 = 16;

    /// Allocates and formats several data sets. All is checked before the first write, and they enter
    /// the VTOCs together once all are formatted. With `replace`, data sets of these names are scratched
    /// first, together too.
    pub fn create(wanted: &[BlockRequest], replace: bool) -> Result<Vec<BlockFile>> {
        let replacing = if replace { Replacing::First } else { Replacing::Nothing };
        let placed = Reserved::of(wanted, replacing, &[])?;
        let files = placed.format()?;
        placed.publish().map(|()| files)
    }

    /// Formats all the space of a data set that is already allocated on `disks`.
    pub fn format(disks: &[Arc<DiskVolume>], dsn: Dsn, block_size: usize) -> Result<BlockFile> {
        let claims = disks.iter().map(AllocationLock::new).collect::<Result<Vec<_>>>()?;
        claims.iter().try_for_each(|claims| claims.name(dsn, false))?;
        let part = |disk: &Arc<DiskVolume>| Ok((disk.clone(), disk.entry(dsn)?));
        let mut parts = super::in_order(disks.iter().map(part).collect::<Result<_>>()?, dsn)?;
        parts.iter().try_for_each(|(_, part)| part.changeable())?;
        for claims in &claims {
            claims.shut_out_readers(dsn, claims.disk.entry(dsn)?.extents())?;
        }
        describe(&mut parts, block_size, u64::MAX)?;
        let file = Self::zeroed(&parts, block_size)?;
        VtocStep::take_all(&Vec::from_iter(parts.iter().map(store)))?;
        Ok(file)
    }

    fn zeroed(parts: &Parts, block_size: usize) -> Result<BlockFile> {
        let file = Self::of(parts, block_size)?;
        for BlockExtent { disk, per_track, blocks, base } in &file.pieces {
            let end = base + (blocks.end - blocks.start);
            let step = u64::from(Self::FORMAT_TRACKS) * per_track;
            for start in (*base..end).step_by(step as usize) {
                let blocks = start..end.min(start + step);
                disk.format_blocks(block_size, blocks)?;
            }
        }
        file.sync().map(|()| file)
    }
}

fn store((disk, part): &(Arc<DiskVolume>, VtocEntry)) -> VtocStep {
    VtocStep::store(disk, part, None)
}

/// Fills in the entries of a data set whose tracks are full, or on FBA hold at most `blocks`.
fn describe(parts: &mut Parts, block_size: usize, mut blocks: u64) -> Result<()> {
    let first = parts[0].0.volser();
    let count = parts.len() as u32;
    let layout = Layout { recfm: Recfm::F, lrecl: block_size as u32, blksize: block_size as u32 };
    let seals = Seal::chain(Seal::NONE, parts.len());
    for ((sequence, seals), (disk, part)) in (1..).zip(seals).zip(parts) {
        let device = disk.device();
        let per_track = u64::from(device.blocks_per_track(block_size)?);
        let room = u64::from(part.tracks()) * per_track;
        let in_sectors = device.is_fba();
        let here = if in_sectors { room.min(blocks) } else { room };
        blocks = blocks.saturating_sub(here);
        let track = here.saturating_sub(1) / per_track;
        let spent = per_track * device.capacity.cost(0, layout.blksize);
        let balance = device.capacity.track().saturating_sub(spent) * device.capacity.unit();
        let last = Ttr { track: track as u32, record: (here - track * per_track) as u8 };
        part.set_end(last, balance);
        part.set_layout(layout, false, in_sectors);
        part.set_volume(first, sequence);
        part.set_last_volume(sequence == count);
        part.set_seals(seals);
    }
    Ok(())
}

impl Reserved {
    fn place(mut self, wanted: &[BlockRequest], elsewhere: &[Arc<DiskVolume>]) -> Result<Reserved> {
        if self.replacing != Replacing::Nothing {
            self.replaced = wanted.iter().map(|request| request.dsn).collect();
        }
        let add = |request: &BlockRequest| Ok((self.add(request)?, request.block_size));
        self.datasets = wanted.iter().map(add).collect::<Result<_>>()?;
        elsewhere.iter().try_for_each(|disk| self.volume(disk).map(drop))?;
        self.old = self.claim_old()?;
        Ok(self)
    }

    /// The place of `disk` among the volumes, to which it is added if need be.
    fn volume(&mut self, disk: &Arc<DiskVolume>) -> Result<usize> {
        for (index, (claims, _)) in self.volumes.iter().enumerate() {
            if claims.disk.is_same(disk)? {
                return Ok(index);
            }
        }
        self.volumes.push((AllocationLock::new(disk)?, 0));
        Ok(self.volumes.len() - 1)
    }

    /// Keeps everybody else from the data sets that are to be replaced, and gives their entries.
    fn claim_old(&self) -> Result<Parts> {
        let mut parts = Vec::new();
        for (claims, _) in &self.volumes {
            let Some(vtoc) = claims.disk.vtoc()? else { continue };
            for old in self.replaced.iter().filter_map(|&dsn| vtoc.get(dsn)) {
                claims.name(old.name(), false)?;
                claims.shut_out_readers(old.name(), old.extents())?;
                parts.push((claims.disk.clone(), old.clone()));
            }
        }
        Ok(parts)
    }

    fn add(&mut self, request: &BlockRequest) -> Result<Parts> {
        let BlockRequest { dsn, block_size, space, ref disks, expires, eattr, ref shares } =
            *request;
        let Some(device) = disks.first().map(|disk| disk.device()) else {
            return Err(Error::Request(format!("no volume is given for data set {dsn}")));
        };
        device.blocks_per_track(block_size)?;
        let tracks = device.tracks_for(space, block_size)?;
        if tracks == 0 {
            return Err(Error::Request(format!("data set {dsn} needs a size above 0")));
        }
        let by_cylinder = matches!(space, Space::Cylinders(_));
        let mut parts = Parts::new();
        let mut left = tracks;
        let mut used = Vec::new();
        for (n, disk) in disks.iter().enumerate() {
            if disk.device() != device {
                let found = disk.device();
                return Err(Error::Request(format!(
                    "{disk} is a {found}, but data set {dsn} is for a {device}"
                )));
            }
            let index = self.volume(disk)?;
            let (claims, dscbs) = &mut self.volumes[index];
            claims.name(dsn, false)?;
            let edit = VtocEdit::begin(disk)?;
            if edit.vtoc.get(dsn).is_some() && self.replaced.is_empty() {
                return Err(disk.exists(dsn));
            }
            if used.contains(&index) || parts.len() == MAX_VOLUMES {
                continue;
            }
            let mut part = VtocEntry::new(disk, dsn);
            part.set_eattr(eattr, &edit.vtoc);
            let gone = if self.is_beside { &[][..] } else { &self.replaced };
            let room = claims.room(&edit.vtoc, &part, gone)?;
            let wanted = shares.get(n).map_or(left, |&share| left.min(share));
            let extents =
                room.choose(wanted, if by_cylinder { device.heads } else { 1 }, MAX_EXTENTS);
            if disks.len() == 1 && runs::total(&extents) < left {
                return Err(disk.no_room(dsn, tracks, &room));
            } else if extents.is_empty() {
                continue;
            }
            *dscbs += part.dscbs(extents.len());
            edit.has_room(*dscbs)?;
            claims.take(&extents)?;
            left = left.saturating_sub(runs::total(&extents));
            part.extents = extents;
            part.set_expiry(expires);
            part.set_secondary(if by_cylinder { Space::Cylinders(0) } else { Space::Tracks(0) });
            parts.push((disk.clone(), part));
            used.push(index);
        }
        if left > 0 {
            let volumes = disks.len();
            let found = tracks - left;
            return Err(Refusal::Full.because(format_args!(
                "no room for data set {dsn}: it needs {tracks} tracks, and its {volumes} volumes have {found} free"
            )));
        }
        let blocks = if let Space::Blocks(blocks) = space { blocks } else { u64::MAX };
        describe(&mut parts, block_size, blocks)?;
        Ok(parts)
    }
}
