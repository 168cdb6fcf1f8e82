//! Names and tracks that a writer has taken, but that no VTOC shows yet.
//!
//! A claim is a lock. It excludes every other writer, in this process or another, and dies with its
//! holder, so a crash loses no space.

use std::ops::Range;
use std::sync::Arc;

use super::DiskVolume;
use super::extended::{FreeTracks, whole_units};
use super::vtoc::{Vtoc, VtocEntry};
use crate::host::{Lock, PATIENCE, RangeLock, patiently};
use crate::model::runs;
use crate::{Access, Dsn, Error, Refusal, Result};

/// The lock on the names and tracks that one writer has claimed on one volume.
pub(crate) struct AllocationLock {
    pub(crate) disk: Arc<DiskVolume>,
    holder: RangeLock,
    tracks: Vec<Range<u32>>,
}

impl AllocationLock {
    pub(crate) fn new(disk: &Arc<DiskVolume>) -> Result<Self> {
        disk.writable()?;
        let holder = disk.lock_holder(Access::Write)?;
        Ok(AllocationLock { disk: disk.clone(), holder, tracks: Vec::new() })
    }

    fn busy(&self, name: Dsn, how: &str) -> Error {
        let text = format_args!("{}: data set {name} is being {how} by another program", self.disk);
        Refusal::Busy.because(text)
    }

    /// Becomes the only writer of the data set `name`; if there is another, waits for it or refuses.
    pub(crate) fn name(&self, name: Dsn, wait: bool) -> Result<()> {
        if wait {
            return self.holder.take(&Lock::Name(name), Access::Write);
        }
        self.try_name(name, Access::Write)
    }

    /// Locks `name`, or refuses. `Access::Read` keeps the data set from being replaced or scratched, while others
    /// may update it in place.
    pub(crate) fn try_name(&self, name: Dsn, access: Access) -> Result<()> {
        match self.holder.try_take(&Lock::Name(name), access)? {
            true => Ok(()),
            false => Err(self.busy(name, "written")),
        }
    }

    /// Keeps readers from tracks of the data set `name` whose data is about to be written over, or
    /// refuses if another process reads them. A program may write over what it has open itself.
    pub(crate) fn shut_out_readers(&self, name: Dsn, extents: &[Range<u32>]) -> Result<()> {
        for run in extents {
            let take = || self.holder.try_take(&Lock::Read(run.clone()), Access::Write);
            if !patiently(PATIENCE, || Ok(take()? || !self.disk.is_shared()?))? {
                return Err(self.busy(name, "read"));
            }
        }
        Ok(())
    }

    /// Whether anybody is reading a track of these `extents`.
    pub(crate) fn is_read(&self, extents: &[Range<u32>]) -> Result<bool> {
        let is_read = |run: &Range<u32>| self.holder.is_held(&Lock::Read(run.clone()));
        extents.iter().try_fold(false, |any, run| Ok(any || is_read(run)?))
    }

    pub(crate) fn let_in_readers(&self) {
        self.holder.release(&Lock::Read(0..u32::MAX));
    }

    /// The space for `entry` that nobody has, claims or reads, if the data sets `gone` were scratched. The
    /// VTOC must stay locked until it is taken.
    pub(crate) fn room(&self, vtoc: &Vtoc, entry: &VtocEntry, gone: &[Dsn]) -> Result<FreeTracks> {
        if let Some(fault) = vtoc.faults().first() {
            return Err(Error::Request(format!(
                "no space is allocated while the VTOC is damaged: {fault}"
            )));
        }
        // Those that are to go are written over, and their readers were asked for before.
        let leaving = gone.iter().filter_map(|&name| vtoc.get(name)).flat_map(VtocEntry::extents);
        let leaving: Vec<_> = leaving.cloned().collect();
        let mut units = vtoc.free_units_without(gone);
        let is_barred = !entry.is_format_8() && !std::mem::take(&mut units).is_empty();
        Ok(FreeTracks {
            tracks: self.unclaimed(vtoc.free_tracks_without(gone), &leaving)?,
            units: whole_units(self.unclaimed(units, &leaving)?),
            is_barred,
        })
    }

    /// What nobody claims of `listed`, and nobody reads outside the runs `leaving`.
    fn unclaimed(
        &self,
        listed: Vec<Range<u32>>,
        leaving: &[Range<u32>],
    ) -> Result<Vec<Range<u32>>> {
        let outside_ours = |run| runs::gaps(run, self.tracks.clone());
        let mut unchecked: Vec<_> = listed.into_iter().flat_map(outside_ours).collect();
        let mut free = Vec::new();
        while let Some(run) = unchecked.pop() {
            let unread = runs::gaps(run.clone(), leaving.to_vec()).into_iter().map(Lock::Read);
            let mut taken = None;
            for lock in unread.chain([Lock::Claimed(run.clone())]) {
                let (Lock::Read(asked) | Lock::Claimed(asked)) = &lock else { continue };
                if let Some(part) = self.holder.conflict(&lock, Access::Write)? {
                    taken = Some(asked.start + part.start..asked.start + part.end);
                }
            }
            match taken {
                Some(taken) => unchecked.extend(runs::gaps(run, vec![taken])),
                None => free.push(run),
            }
        }
        free.sort_unstable_by_key(|run| run.start);
        Ok(free)
    }

    /// Lets go of all its tracks. Those that the VTOC shows by now stay its data set's.
    pub(crate) fn release_tracks(&mut self) {
        for run in self.tracks.drain(..) {
            self.holder.release(&Lock::Claimed(run));
        }
    }

    pub(crate) fn take(&mut self, runs: &[Range<u32>]) -> Result<()> {
        for run in runs {
            if !self.holder.try_take(&Lock::Claimed(run.clone()), Access::Write)? {
                let place = self.disk.place(run.start);
                return Err(Refusal::Busy
                    .because(format_args!("{place} was just taken by another program")));
            }
            self.tracks.push(run.clone());
        }
        Ok(())
    }
}
