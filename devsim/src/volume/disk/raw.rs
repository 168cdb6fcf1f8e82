//! Safe access to tracks whatever they belong to, as a channel program needs it.
//!
//! Wherever a change is cut short, each track is the old one or the new. A compressed image sees to that itself.
//! On a plain one, what lies beyond a track's old end marker is written first, since nothing leads there.
//! The rest is one [decided change](crate::host::commit), and last the bytes beyond the new marker are cleared.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::joint::VtocChange;
use super::vtoc::VtocLock;
use super::{DiskVolume, VolumeLock};
use crate::host::{ImageWriteLock, commit, patiently};
use crate::image::DiskFormat;
use crate::model::{Track, track};
use crate::{Access, Result};

/// The most tracks that are kept of each kind: those that were only read, and those that were changed.
/// The record of a change has to hold them, old and new.
const MOST_TRACKS: usize = 32;

/// A volume's tracks, as a control unit holds them between two syncs. Reading and changing them takes no
/// simulated time: the caller has the disk pass its heads over them.
pub(crate) struct RawTracks {
    pub(crate) disk: Arc<DiskVolume>,
    untimed: Arc<DiskVolume>,
    /// The right to write, unless the volume is write-protected.
    writer: Option<ImageWriteLock>,
    /// Keeps other writers off a write-protected volume from the first read until the next sync.
    frozen: Option<VolumeLock>,
    clean: BTreeMap<Track, Vec<u8>>,
    changed: BTreeMap<Track, Vec<u8>>,
}

impl RawTracks {
    /// Takes a disk, which is write-protected unless it was opened for writing. In that case it is refused if
    /// another process uses the image.
    pub(crate) fn new(disk: Arc<DiskVolume>) -> Result<RawTracks> {
        let untimed = disk.untimed();
        let mut writer = None;
        if disk.access() == Access::Write {
            writer = Some(ImageWriteLock::new(&**disk.machine().host(), disk.file()?)?);
            VtocLock::exclusive(&untimed)?;
        }
        let clean = BTreeMap::new();
        let changed = BTreeMap::new();
        Ok(RawTracks { disk, untimed, writer, frozen: None, clean, changed })
    }

    pub(crate) fn is_protected(&self) -> bool {
        self.writer.is_none()
    }

    /// A track's whole slot.
    pub(crate) fn get(&mut self, track: Track) -> Result<&[u8]> {
        if self.changed.contains_key(&track) {
            return Ok(&self.changed[&track]);
        } else if !self.clean.contains_key(&track) {
            if self.is_protected() && self.frozen.is_none() {
                self.frozen = Some(self.untimed.freeze()?);
            }
            let oldest =
                (self.clean.len() >= MOST_TRACKS).then(|| self.clean.pop_first()).flatten();
            let mut slot = oldest.map_or_else(|| vec![0; self.disk.slot_len()], |(_, slot)| slot);
            self.untimed.read_tracks(track, &mut slot)?;
            self.clean.insert(track, slot);
        }
        Ok(&self.clean[&track])
    }

    /// A track's whole slot, to be changed.
    pub(crate) fn get_mut(&mut self, track: Track) -> Result<&mut [u8]> {
        if !self.changed.contains_key(&track) {
            if self.changed.len() >= MOST_TRACKS {
                self.sync()?;
            }
            self.get(track)?;
            self.changed.extend(self.clean.remove_entry(&track));
        }
        Ok(self.changed.get_mut(&track).expect("it was put there above"))
    }

    /// Makes the changed tracks durable, and lets other processes at the volume.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.frozen = None;
        self.clean.clear();
        let changed = std::mem::take(&mut self.changed);
        if changed.is_empty() { Ok(()) } else { replace(&self.untimed, &changed) }
    }
}

/// Writes these whole slots durably, once no other process is reading the volume.
fn replace(disk: &DiskVolume, slots: &BTreeMap<Track, Vec<u8>>) -> Result<()> {
    let mut lock = None;
    patiently(Duration::MAX, || {
        // A reader raises its flag before it reads the VTOC, so one that is not seen here will wait.
        let taken = VtocLock::exclusive(disk)?;
        lock = (!disk.is_shared()?).then_some(taken);
        Ok(lock.is_some())
    })?;
    let offset = |track: &Track| disk.geometry.offset(track.0);
    if disk.format() != DiskFormat::Ckd {
        for (track, slot) in slots {
            disk.write_at(offset(track), &slot[..disk.geometry.slot_at(track.0)])?;
        }
        return disk.sync();
    }
    let mut lengths = Vec::new();
    for (track, slot) in slots {
        let old = track::length(&disk.read_slot(*track)?).unwrap_or(slot.len());
        let new = track::length(slot).unwrap_or(slot.len());
        if new > old {
            disk.write_at(offset(track) + old as u64, &slot[old..new])?;
        }
        lengths.push((old, new));
    }
    if lengths.iter().any(|(old, new)| new > old) {
        disk.sync()?;
    }
    let each = || slots.iter().zip(&lengths);
    let redo = disk.draft(|draft| {
        each().try_for_each(|((track, slot), &(old, new))| {
            draft.write_at(offset(track), &slot[..old.min(new)])
        })
    })?;
    let mut change =
        VtocChange::drafted(disk.on(disk.machine()), redo, lock.expect("it waited for that"));
    commit(disk.machine().host(), [&mut change as _])?;
    for ((track, slot), &(old, new)) in each().filter(|(_, (old, new))| new < old) {
        disk.write_at(offset(track) + new as u64, &slot[new..old])?;
    }
    Ok(())
}
