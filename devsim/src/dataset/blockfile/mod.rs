//! Data sets of preformatted blocks, read and written by number.

mod create;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use create::Reserved;
pub use create::{BlockRequest, Replacing};

use super::join::Link;

use crate::device::forecast::BlockMap;
use crate::host::{ChangeLock, ChangeLocks, ImageUseLock, Scope};
use crate::model::Device;
use crate::volume::{AllocationLock, DiskVolume, Dsorg, VtocEntry};
use crate::{Access, Dsn, Error, Locks, Refusal, Result, Volser};

/// The most tracks in one transfer of the host.
const RUN_TRACKS: u64 = 32;

/// A data set's entry on each of its volumes.
type Parts = Vec<(Arc<DiskVolume>, VtocEntry)>;

#[derive(Clone)]
struct BlockExtent {
    disk: Arc<DiskVolume>,
    per_track: u64,
    /// The file's blocks in this extent. `base` is the volume's number for the first.
    blocks: Range<u64>,
    base: u64,
}

/// A sequential data set of fixed blocks on one or more volumes, read and written by block number,
/// from 0. Every allocated track is full of blocks; none is kept for an end-of-file record.
///
/// Threads and processes may write different blocks at once, even of one track. Others see a write
/// once [`BlockFile::sync`] has returned. A loss of power may lose or tear the blocks written since
/// then, and harms no others.
pub struct BlockFile {
    dsn: Dsn,
    block_size: usize,
    pieces: Vec<BlockExtent>,
    _claims: Vec<AllocationLock>,
    _tracks: Vec<ImageUseLock>,
}

/// The lock on writes to block files that belong together. While it lives, nobody starts to copy those or their
/// volumes.
pub struct UpdateLock {
    _changes: Vec<ChangeLock>,
}

impl BlockFile {
    /// Opens the data set `dsn`, whose volumes are `disks`, in any order. If they are open for
    /// writing, nobody can scratch or replace it meanwhile. If not, its tracks go to no other data set.
    pub fn open(disks: &[Arc<DiskVolume>], dsn: Dsn) -> Result<BlockFile> {
        let writable = disks.iter().filter(|disk| disk.access() == Access::Write);
        let claims = writable.map(AllocationLock::new).collect::<Result<Vec<_>>>()?;
        claims.iter().try_for_each(|claims| claims.try_name(dsn, Access::Read))?;
        let hold = |disk: &Arc<DiskVolume>| {
            disk.hold_tracks(dsn).map(|(part, hold)| ((disk.clone(), part), hold))
        };
        let (parts, _tracks) = disks.iter().map(hold).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let parts = in_order(parts, dsn)?;
        let layout = parts[0].1.layout();
        for (_, part) in &parts {
            let fixed = part.layout() == layout && layout.recfm.is_fixed() && layout.blksize > 0;
            let usable = matches!(part.dsorg(), Dsorg::Ps | Dsorg::Da);
            if !fixed || !usable || !part.suits_block_file() {
                return Err(Refusal::Unsuitable
                    .because(format_args!("{} is not formatted with fixed blocks", part.place())));
            }
        }
        let (disk, last) = parts.last().expect("at least one");
        if !last.is_last_volume() {
            let volume = last.sequence() + 1;
            return Err(Refusal::NotFound.because(format_args!(
                "data set {dsn} goes on after {disk}: its volume {volume} is missing"
            )));
        }
        for (_, part) in &parts {
            let used = part.used_tracks();
            let tracks = part.tracks();
            if used < tracks {
                let place = part.place();
                return Err(Refusal::Unsuitable.because(format_args!(
                    "{place} is not formatted: {used} of its {tracks} tracks have blocks"
                )));
            }
        }
        Ok(BlockFile { _claims: claims, _tracks, ..Self::of(&parts, layout.blksize as usize)? })
    }

    fn of(parts: &[(Arc<DiskVolume>, VtocEntry)], block_size: usize) -> Result<BlockFile> {
        let mut pieces = Vec::new();
        let mut next = 0;
        for (disk, part) in parts {
            let per_track = u64::from(disk.device().blocks_per_track(block_size)?);
            let last = part.last_block();
            // An FBA data set has just the blocks that were asked for.
            let end = match part.is_in_sectors() {
                true => next + u64::from(last.track) * per_track + u64::from(last.record),
                false => u64::MAX,
            };
            for run in part.extents() {
                let blocks = next..end.min(next + run.len() as u64 * per_track);
                next = blocks.end;
                let base = u64::from(run.start) * per_track;
                pieces.push(BlockExtent { disk: disk.clone(), per_track, blocks, base });
            }
        }
        let (_, first) = &parts[0];
        if next == 0 {
            return Err(Refusal::Unsuitable.because(format_args!("{} has no space", first.place())));
        }
        let dsn = first.name();
        Ok(BlockFile { dsn, block_size, pieces, _claims: Vec::new(), _tracks: Vec::new() })
    }

    /// A handle to the same blocks, for reading that [takes no simulated time](crate::Machine::untimed). It
    /// holds no locks of its own.
    pub fn untimed(&self) -> BlockFile {
        let mut pieces = self.pieces.clone();
        for volume in pieces.chunk_by_mut(|a, b| Arc::ptr_eq(&a.disk, &b.disk)) {
            let disk = volume[0].disk.untimed();
            volume.iter_mut().for_each(|piece| piece.disk = disk.clone());
        }
        BlockFile { pieces, _claims: Vec::new(), _tracks: Vec::new(), ..*self }
    }

    /// The data set's name.
    pub fn dsn(&self) -> Dsn {
        self.dsn
    }

    /// The type of its volumes.
    pub fn device(&self) -> &'static Device {
        self.pieces[0].disk.device()
    }

    /// The bytes in a block.
    pub fn block_size(&self) -> usize {
        self.block_size
    }

    /// The number of blocks.
    pub fn blocks(&self) -> u64 {
        self.pieces.last().map_or(0, |piece| piece.blocks.end)
    }

    /// Where the blocks lie, for a forecast.
    pub fn map(&self) -> BlockMap {
        let mut map = BlockMap::new(self.block_size);
        for BlockExtent { disk, per_track, blocks, base } in &self.pieces {
            map.push(disk.track_address((base / per_track) as u32), blocks.end - blocks.start);
        }
        map
    }

    /// Which blocks lie on which volume.
    pub fn volumes(&self) -> Vec<(Volser, Range<u64>)> {
        let volume = |pieces: &[BlockExtent]| {
            let volser = pieces[0].disk.volser().expect("a volume with a VTOC has a label");
            (volser, pieces[0].blocks.start..pieces[pieces.len() - 1].blocks.end)
        };
        self.pieces.chunk_by(|a, b| Arc::ptr_eq(&a.disk, &b.disk)).map(volume).collect()
    }

    /// Fills `buffer`, a whole number of blocks, from block `first` on.
    pub fn read(&self, first: u64, buffer: &mut [u8]) -> Result<()> {
        for (piece, blocks, share) in self.runs(first, buffer.len())? {
            piece.disk.read_blocks(self.block_size, blocks.start, &mut buffer[share])?;
        }
        Ok(())
    }

    /// Writes a whole number of blocks, from block `first` on.
    pub fn write(&self, first: u64, blocks: &[u8]) -> Result<()> {
        let _update = Self::update([self])?;
        for (piece, run, share) in self.runs(first, blocks.len())? {
            piece.disk.write_blocks(self.block_size, run.start, &blocks[share])?;
        }
        Ok(())
    }

    /// Makes what was written durable, and visible to other processes.
    pub fn sync(&self) -> Result<()> {
        let _update = self.defers().then(|| Self::update([self])).transpose()?;
        self.pieces.iter().try_for_each(|piece| piece.disk.sync())
    }

    /// Makes what was written visible to other processes, which may cost less than making it durable.
    pub fn flush(&self) -> Result<()> {
        if self.defers() { self.sync() } else { Ok(()) }
    }

    /// Whether a write may stay in this process's memory until it is synced.
    fn defers(&self) -> bool {
        self.disks().any(|disk| disk.format().is_compressed() && disk.access() == Access::Write)
    }

    fn disks(&self) -> impl Iterator<Item = &Arc<DiskVolume>> {
        self.pieces.chunk_by(|a, b| Arc::ptr_eq(&a.disk, &b.disk)).map(|pieces| &pieces[0].disk)
    }

    /// Starts writes to `files` that belong together. It waits for those who are copying them or their
    /// volumes, and later copies wait for it. So no copy has only some of the writes.
    pub fn update<'a>(files: impl IntoIterator<Item = &'a BlockFile>) -> Result<UpdateLock> {
        let mut wanted = Vec::new();
        for file in files {
            for disk in file.disks() {
                let locks = disk.change_locks()?;
                wanted.extend([(locks, Scope::Volume), (locks, Scope::DataSet(file.dsn))]);
            }
        }
        Ok(UpdateLock { _changes: ChangeLocks::take_all(&wanted)? })
    }

    /// A new holder of this data set's locks, which hang on its first volume's image.
    pub fn locks(&self) -> Result<Locks> {
        let BlockExtent { disk, per_track, base, .. } = &self.pieces[0];
        Ok(Locks::new(disk.lock_holder(disk.access())?, (base / per_track) as u32))
    }

    /// Cuts a transfer into runs within one extent: the volume's blocks, and their share of the bytes.
    fn runs(
        &self,
        first: u64,
        length: usize,
    ) -> Result<impl Iterator<Item = (&BlockExtent, Range<u64>, Range<usize>)>> {
        let end = first.saturating_add((length / self.block_size) as u64);
        if !length.is_multiple_of(self.block_size) || end > self.blocks() {
            let dsn = self.dsn;
            let blocks = self.blocks();
            let size = self.block_size;
            return Err(Error::Request(format!(
                "data set {dsn} has {blocks} blocks of {size} bytes: {length} bytes from block {first} are not among them"
            )));
        }
        let mut next = first;
        Ok(std::iter::from_fn(move || {
            let piece =
                self.pieces.get(self.pieces.partition_point(|piece| piece.blocks.end <= next))?;
            let start = piece.base + (next - piece.blocks.start);
            let most = RUN_TRACKS * piece.per_track - start % piece.per_track;
            let count = most.min(end.min(piece.blocks.end) - next);
            let from = (next - first) as usize * self.block_size;
            next += count;
            (count > 0).then(|| {
                (piece, start..start + count, from..from + count as usize * self.block_size)
            })
        }))
    }
}

/// Puts the entries of `dsn` in the data set's order, with none missing before the last.
fn in_order(mut parts: Parts, dsn: Dsn) -> Result<Parts> {
    parts.sort_by_key(|(_, part)| part.sequence());
    let Some((first_disk, _)) = parts.first() else {
        return Err(Error::Request(format!("no volume is given for data set {dsn}")));
    };
    let mut before = None;
    for (disk, part) in &parts {
        part.readable()?;
        let link = Link::of_entry(part);
        let problem = if before.as_ref().is_some_and(|before| link.follows(before).is_err()) {
            format!("belongs to another data set of that name than {first_disk} does")
        } else if let Some(due) = link.gap_after(before.as_ref()) {
            format!("is its volume {}, and volume {due} is missing", link.sequence)
        } else if disk.device() != first_disk.device() {
            format!("is on a {}, but starts on a {}", disk.device(), first_disk.device())
        } else {
            before = Some(link);
            continue;
        };
        return Err(Refusal::WrongVolume.because(format_args!("{} {problem}", part.place())));
    }
    Ok(parts)
}
