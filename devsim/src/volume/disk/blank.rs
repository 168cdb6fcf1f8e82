//! Telling a disk that was never used from one that has data and no VTOC.

use crate::device::DiskUnit;
use crate::model::{Track, track};
use crate::{Error, Refusal, Remedy};

impl DiskUnit {
    /// Whether the first tracks of its cylinders, where a minidisk or any other use would show, hold no
    /// data. Only the first 256 cylinders are looked at.
    #[doc(hidden)]
    pub fn looks_unused(&self) -> bool {
        let disk = self.untimed();
        let starts =
            (1..self.cylinders().min(256)).map(|cylinder| cylinder * self.geometry.heads());
        let is_unused = |track| {
            disk.read_slot(Track(track))
                .is_ok_and(|slot| has_no_data(&disk, track, &slot) == Some(true))
        };
        (1..self.geometry.heads()).chain(starts).all(is_unused)
    }

    /// The refusal of a disk without a VTOC. It suggests `init` only if that would lose nothing.
    pub(crate) fn no_vtoc(&self) -> Error {
        let refusal = Refusal::NotFound.because(format_args!("{self} has no VTOC"));
        let remedy = Remedy::Initialise(self.path().to_owned());
        if self.file().is_ok() && self.looks_unused() { refusal.unless(remedy) } else { refusal }
    }
}

/// Whether the `slot` of a track has nothing but zeros in its records; `None` if it is no sound track.
pub(super) fn has_no_data(disk: &DiskUnit, track: u32, slot: &[u8]) -> Option<bool> {
    if track::is_zeros(slot) && disk.geometry.check_track(track, slot).is_ok() {
        return Some(true);
    }
    let records = track::records(slot, disk.geometry.cchh(track)).ok()?;
    Some(records.iter().all(|record| track::is_zeros(record.data)))
}
