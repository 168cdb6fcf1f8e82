//! Keeping a data set as it is while it is read.
//!
//! As with a file that is open, others may scratch or replace it meanwhile. Its tracks go to nobody else
//! until the reader is done, and nobody writes over them.

use super::DiskVolume;
use super::vtoc::{Vtoc, VtocEntry, VtocLock};
use crate::host::{ImageUseLock, Lock, PATIENCE, RangeLock, Scope, SnapshotLock, patiently};
use crate::{Access, Dsn, Refusal, Result};

/// The lock of a data set's reader. While it lives, the blocks stay as they were when the entry was read.
pub(crate) struct DataSetLock {
    _tracks: ImageUseLock,
    _snapshot: SnapshotLock,
}

/// The lock that keeps a volume as it is. While it lives, whoever would write to the volume waits.
#[doc(hidden)]
pub struct VolumeLock {
    _snapshot: SnapshotLock,
    _in_use: ImageUseLock,
}

impl DiskVolume {
    /// Finds the data set `name`, and keeps it as it is. Programs that update it in place, such as a
    /// database's nucleus, wait meanwhile. One that is being written over is refused. `directory` is
    /// given the entry while no library's directory changes.
    pub(crate) fn hold<T>(
        &self,
        name: Dsn,
        directory: impl FnOnce(&VtocEntry) -> Result<T>,
    ) -> Result<(VtocEntry, T, DataSetLock)> {
        let _snapshot = SnapshotLock::new(self.lock_holder(Access::Read)?, Scope::DataSet(name))?;
        let _directory = self.lock_directory(name, Access::Read)?;
        let (entry, _tracks) = self.hold_tracks(name)?;
        directory(&entry).map(|found| (entry, found, DataSetLock { _tracks, _snapshot }))
    }

    /// Finds the data set `name`, and keeps its tracks from going to another or being written anew.
    pub(crate) fn hold_tracks(&self, name: Dsn) -> Result<(VtocEntry, ImageUseLock)> {
        let mut found = None;
        patiently(PATIENCE, || {
            let in_use = ImageUseLock::beside_writer(self.lock_holder(Access::Read)?)?;
            let _vtoc = VtocLock::shared(self)?;
            let vtoc = Vtoc::read(self)?.ok_or_else(|| self.no_vtoc())?;
            let dataset = vtoc.require(self, name)?;
            for run in dataset.extents() {
                if !in_use.holder().try_take(&Lock::Read(run.clone()), Access::Read)? {
                    return Ok(false);
                }
            }
            found = Some((dataset.clone(), in_use));
            Ok(true)
        })?;
        found.ok_or_else(|| {
            Refusal::Busy.because(format_args!(
                "{self}: data set {name} is being written by another program"
            ))
        })
    }

    /// The data sets that some program has open in order to change them.
    #[doc(hidden)]
    pub fn datasets_in_update(&self) -> Result<Vec<Dsn>> {
        let holder = self.lock_holder(Access::Read)?;
        let mut names = Vec::new();
        for name in self.vtoc()?.iter().flat_map(Vtoc::datasets).map(VtocEntry::name) {
            names.extend(holder.is_held(&Lock::Name(name))?.then_some(name));
        }
        Ok(names)
    }

    /// Waits for the changes that are under way, and keeps all others from starting.
    #[doc(hidden)]
    pub fn freeze(&self) -> Result<VolumeLock> {
        let _in_use = ImageUseLock::beside_writer(self.lock_holder(Access::Read)?)?;
        let _snapshot = SnapshotLock::new(self.lock_holder(Access::Read)?, Scope::Volume)?;
        VtocLock::shared(self)?;
        Ok(VolumeLock { _snapshot, _in_use })
    }

    /// Waits until nobody else changes a library's directory (nor, with `Access::Write`, reads it).
    pub(crate) fn lock_directory(&self, library: Dsn, access: Access) -> Result<RangeLock> {
        let holder = self.lock_holder(access)?;
        holder.take(&Lock::Directory(library), access).map(|()| holder)
    }
}
