//! Changing a directory on its disk, so that a loss of power leaves the old one or the new.

use std::ops::Range;

use super::blocks::Directory;
use crate::dataset::directory::{DATA, KEY};
use crate::host::Scope;
use crate::model::{COUNT, Track, runs, track};
use crate::volume::{Allocation, VtocEntry};
use crate::{Access, Error, Refusal, Result};

/// Some of a data set's tracks in a row: the slots that they have, and those that they are to get.
pub(super) struct TrackChange {
    relative: Range<u32>,
    old: Vec<u8>,
    pub(super) new: Vec<u8>,
}

impl TrackChange {
    /// Reads the tracks `relative`, with no change yet.
    fn read(allocation: &Allocation, relative: Range<u32>) -> Result<TrackChange> {
        let mut old = Vec::new();
        for track in runs::slice(allocation.entry.extents(), relative.clone()).flatten() {
            old.extend_from_slice(&allocation.disk().read_slot(Track(track))?);
        }
        Ok(TrackChange { relative, new: old.clone(), old })
    }

    /// The first `count` tracks, holding only `blocks` blocks of `directory` and an end-of-file record.
    pub(super) fn of_directory(
        allocation: &Allocation,
        directory: &Directory,
        (count, blocks): (u32, usize),
    ) -> Result<TrackChange> {
        let geometry = &allocation.disk().geometry;
        let mut tracks = TrackChange::read(allocation, 0..count)?;
        let blocks: Vec<_> = (0..blocks).map(|index| directory.block(index)).collect();
        let mut records =
            blocks.iter().map(|block| block.split_at(KEY)).chain([(&[][..], &[][..])]);
        let per_track = (blocks.len() + 1).div_ceil(count as usize);
        let on_volume = runs::slice(allocation.entry.extents(), 0..count).flatten();
        for (track, slot) in on_volume.zip(tracks.new.chunks_mut(geometry.slot)) {
            let bytes = track::build(geometry.cchh(track), records.by_ref().take(per_track));
            slot.fill(0);
            slot[..bytes.len()].copy_from_slice(&bytes);
        }
        Ok(tracks)
    }

    /// The tracks that change when the directory `old` becomes `new`.
    pub(super) fn between(
        allocation: &Allocation,
        old: &Directory,
        new: &Directory,
    ) -> Result<TrackChange> {
        let disk = allocation.disk();
        let mut tracks = TrackChange::read(allocation, new.tracks_changed_from(old))?;
        let on_volume = runs::slice(allocation.entry.extents(), tracks.relative.clone()).flatten();
        let slots =
            tracks.old.chunks(disk.geometry.slot).zip(tracks.new.chunks_mut(disk.geometry.slot));
        for ((relative, track), (old, slot)) in tracks.relative.clone().zip(on_volume).zip(slots) {
            let records =
                track::records(old, disk.geometry.cchh(track)).map_err(disk.flawed(track))?;
            for (record, index) in records.iter().zip(new.blocks_on(relative)) {
                if (record.key.len(), record.data.len()) != (KEY, DATA) {
                    let found = format!("record {} with other lengths", record.number);
                    return Err(Error::damaged(disk.place(track), "a directory block", found));
                }
                slot[record.offset + COUNT..record.end()].copy_from_slice(&new.block(index));
            }
        }
        Ok(tracks)
    }

    /// Writes the new slots to the same relative tracks of `extents`, with no care for a loss of power.
    pub(super) fn write_to(&self, allocation: &Allocation, extents: &[Range<u32>]) -> Result<()> {
        let disk = allocation.disk();
        let on_volume = |extents| runs::slice(extents, self.relative.clone()).flatten();
        let places = on_volume(allocation.entry.extents()).zip(on_volume(extents));
        for ((from, to), slot) in places.zip(self.new.chunks(disk.geometry.slot)) {
            let records =
                track::records(slot, disk.geometry.cchh(from)).map_err(disk.flawed(from))?;
            let fields = records.iter().map(|record| (record.key, record.data));
            disk.write_track(Track(to), track::build(disk.geometry.cchh(to), fields))?;
        }
        Ok(())
    }

    /// Writes the new slots all at once, durably, after all earlier writes and the entry of `allocation`.
    /// `published` is the entry that the VTOC has so far.
    pub(super) fn switch(&self, allocation: &mut Allocation, published: &VtocEntry) -> Result<()> {
        let disk = allocation.disk().clone();
        let _change = disk.change_locks()?.take(Scope::Volume)?;
        let _lock = disk.lock_directory(allocation.entry.name(), Access::Write)?;
        let changed = track::difference(&self.old, &self.new);
        let places: Vec<_> =
            runs::slice(allocation.entry.extents(), self.relative.clone()).collect();
        let offset = match &places[..] {
            _ if changed.is_empty() => None,
            [run]
                if disk.commits_together(run)
                    || disk.atomic_from(changed.start % disk.geometry.slot) >= changed.len() =>
            {
                Some(disk.geometry.offset(run.start) + changed.start as u64)
            }
            _ => return self.swap(allocation),
        };
        let write = || offset.map_or(Ok(()), |offset| disk.write_at(offset, &self.new[changed]));
        if allocation.entry != *published {
            return allocation.publish_before(write);
        } else if !allocation.entry.extents().iter().all(|run| disk.commits_together(&(0..run.end)))
        {
            disk.sync()?;
        }
        write().and_then(|()| disk.sync())
    }

    /// Changes tracks that no single write can. The new slots go to spare tracks, which then take the place of
    /// the old ones in the entry's extents. While nothing reads the old tracks, they get the same contents.
    /// After a crash in between, the data set is sound, with more extents.
    fn swap(&self, allocation: &mut Allocation) -> Result<()> {
        let Range { start, end } = self.relative;
        let home = allocation.entry.extents.clone();
        let mut kept = allocation.entry.tracks();
        let spare = if allocation.entry.used_tracks().max(end) + (end - start) <= kept {
            kept -= end - start;
            runs::slice(&home, kept..u32::MAX).collect()
        } else {
            allocation.borrow(end - start)?
        };
        let swapped: Vec<_> = runs::slice(&home, 0..start)
            .chain(spare)
            .chain(runs::slice(&home, end..kept))
            .collect();
        allocation.claims.take(&runs::slice(&home, start..end).collect::<Vec<_>>())?;
        self.write_to(allocation, &swapped)?;
        allocation.entry.extents = swapped;
        allocation.publish()?;
        allocation.entry.extents = home;
        self.write_to(allocation, allocation.entry.extents())?;
        allocation.publish()
    }
}

impl Directory {
    /// Replaces this directory by `new`, which was made from it, in memory and on the disk.
    pub(super) fn switch_to(&mut self, new: Directory, allocation: &mut Allocation) -> Result<()> {
        if new.used() > new.capacity() {
            return Err(Refusal::Full
                .because(format_args!("{}: the directory is full", allocation.entry.place())));
        }
        allocation.entry.set_directory_bytes(new.last_bytes());
        TrackChange::between(allocation, self, &new)?.switch(allocation, &self.library)?;
        allocation.claims.release_tracks();
        *self = new;
        self.library.clone_from(&allocation.entry);
        Ok(())
    }
}
