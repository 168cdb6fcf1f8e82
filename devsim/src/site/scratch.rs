//! Scratching data sets by name, and the guard that keeps some for a reason that only the programs above know.
//! No option overrides the guard.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Site;
use super::catalog::Located;
use super::dd::Dd;
use crate::dataset::{DataSetPart, DataSetRef};
use crate::volume::{DiskVolume, TapeFile, TapeVolume, VtocStep};
use crate::{Access, Dsn, Refusal, Result};

/// Says why a data set must be neither scratched nor written over. It is shown one volume's part at a time.
pub type Guard = Arc<dyn Fn(&DataSetRef) -> Option<String> + Send + Sync>;

impl Site {
    /// Makes the site ask `guard` before it scratches a data set or writes over one. Any guard that it has is
    /// asked too.
    #[doc(hidden)]
    pub fn guarded(self, guard: Guard) -> Site {
        let earlier = self.guard.clone();
        let both =
            move |dataset: &DataSetRef| guard(dataset).or_else(|| earlier.as_ref()?(dataset));
        Site { guard: Some(Arc::new(both)), ..self }
    }

    /// Refuses if the guard keeps this data set. One that cannot be read is never kept.
    #[doc(hidden)]
    pub fn require_dispensable(&self, found: &Located) -> Result<()> {
        let path = &found.paths()[0];
        let machine = self.machine().untimed();
        match found {
            _ if self.guard.is_none() => Ok(()),
            Located::Disk(entry) => self
                .untimed()
                .open_disk(path, Access::Read)
                .map_or(Ok(()), |disk| self.require_dispensable_on_disk(&disk, entry.dsn)),
            Located::Tape(entry) => TapeVolume::open(path, Access::Read, &machine)
                .map_or(Ok(()), |tape| self.require_dispensable_on_tape(&tape, &entry.parts[0])),
        }
    }

    /// Refuses if the guard keeps what one disk has of the data set `dsn`.
    #[doc(hidden)]
    pub fn require_dispensable_on_disk(&self, disk: &DiskVolume, dsn: Dsn) -> Result<()> {
        self.ask_guard(|| {
            let disk = disk.untimed();
            Ok(DataSetRef::excerpt(DataSetPart::on_disk(&disk, &disk.entry(dsn)?, None)?))
        })
    }

    /// Refuses if the guard keeps a data set of a tape.
    #[doc(hidden)]
    pub fn require_dispensable_on_tape(&self, tape: &TapeVolume, file: &TapeFile) -> Result<()> {
        self.ask_guard(|| Ok(DataSetRef::excerpt(DataSetPart::on_tape(tape, file))))
    }

    /// Refuses if the guard keeps anything that the tape `path` has from its data set number `first` on.
    pub(super) fn require_dispensable_from(&self, path: &Path, first: u32) -> Result<()> {
        let read = || {
            let mut tape = TapeVolume::open(path, Access::Read, &self.machine().untimed()).ok()?;
            Some((tape.contents().ok()?, tape))
        };
        let Some((contents, tape)) = self.guard.as_ref().and_then(|_| read()) else {
            return Ok(());
        };
        let number =
            |set: &TapeFile| set.header.as_ref().map_or(set.number, |label| label.sequence);
        let mut lost = contents.datasets.iter().filter(|set| number(set) >= first);
        lost.try_for_each(|set| self.require_dispensable_on_tape(&tape, set))
    }

    /// Refuses if the guard keeps a file of the host.
    pub(super) fn require_dispensable_file(&self, path: &Path) -> Result<()> {
        self.ask_guard(|| self.untimed().open_input("", &[Dd::paths([path])]))
    }

    fn ask_guard(&self, open: impl FnOnce() -> Result<DataSetRef>) -> Result<()> {
        let Some(guard) = &self.guard else { return Ok(()) };
        let Ok(dataset) = open() else { return Ok(()) };
        let Some(why) = guard(&dataset.untimed()) else { return Ok(()) };
        let volume = &dataset.volumes()[0];
        let name = volume.dsn.as_ref().map(|dsn| format!("{dsn} on ")).unwrap_or_default();
        Err(Refusal::Protected.because(format_args!("{name}{volume} {why}")))
    }

    /// Scratches the data set that `dd` names from all its volumes, and says whether there was one.
    /// One that has not expired stays: on disk, unless `ignore_expiry` is given. So does one on tape whose labels
    /// show only the end of that name.
    pub fn scratch(&self, dd: &Dd, ignore_expiry: bool) -> Result<bool> {
        self.scratch_together(&[dd], ignore_expiry).map(|count| count > 0)
    }

    /// [Scratches](Self::scratch) the data set of each of `dds`, which all differ. Data sets that share their
    /// volumes go in one change of those volumes.
    #[doc(hidden)]
    pub fn scratch_each(&self, dds: &[Dd], ignore_expiry: bool) -> Vec<Result<bool>> {
        let mut outcomes = Vec::new();
        let mut batches = BTreeMap::<_, Vec<usize>>::new();
        for (index, dd) in dds.iter().enumerate() {
            let batch = |set: Located| batches.entry(set.paths().to_vec()).or_default().push(index);
            outcomes.push(self.find(dd).map(|found| found.map(batch).is_some()));
        }
        let mut batches: Vec<&[usize]> = batches.values().rev().map(Vec::as_slice).collect();
        while let Some(batch) = batches.pop() {
            let together: Vec<_> = batch.iter().map(|&index| &dds[index]).collect();
            match (self.scratch_together(&together, ignore_expiry), batch) {
                (outcome, &[only]) => outcomes[only] = outcome.map(|count| count > 0),
                (Ok(_), _) => {}
                // Nothing has changed, and halving finds the ones that have to stay.
                (Err(_), _) => batches.extend(batch.rchunks(batch.len().div_ceil(2))),
            }
        }
        outcomes
    }

    /// Scratches all or none of some data sets that have the same volumes, and counts those that were there.
    fn scratch_together(&self, dds: &[&Dd], ignore_expiry: bool) -> Result<usize> {
        // Another job may have changed the volumes since the index was made.
        if let Some(set) = self.find(dds[0])? {
            self.reread(&set);
        }
        let mut sets = Vec::new();
        for dd in dds {
            let Some(set) = self.find(dd)? else { continue };
            if let Located::Tape(entry) = &set {
                entry.require_named(dd)?;
            }
            self.require_dispensable(&set)?;
            sets.push(set);
        }
        let Some(first) = sets.first() else { return Ok(0) };
        let paths = first.paths();
        if sets.iter().any(|set| set.paths() != paths) {
            return Err(Refusal::Busy.because("another job has just moved a data set"));
        }
        let mut names = BTreeSet::new();
        let mut on_tape = Vec::new();
        for set in &sets {
            match set {
                Located::Disk(entry) => _ = names.insert(entry.dsn),
                Located::Tape(entry) => on_tape.push(&entry.parts),
            }
        }
        let done = if on_tape.is_empty() {
            self.scratch_from_disks(paths, names, ignore_expiry)
        } else {
            let share = |(index, path): (usize, &PathBuf)| {
                let tape = TapeVolume::open(path, Access::Read, self.machine())?;
                Ok((tape, on_tape.iter().map(|parts| &parts[index]).collect()))
            };
            let shares = paths.iter().enumerate().map(share).collect::<Result<Vec<_>>>();
            shares.and_then(TapeVolume::scratch_together)
        };
        self.reread(first);
        done.map(|()| sets.len())
    }

    fn scratch_from_disks(
        &self,
        paths: &[PathBuf],
        names: BTreeSet<Dsn>,
        ignore_expiry: bool,
    ) -> Result<()> {
        let first = self.open_disk(&paths[0], Access::Read)?;
        let vtoc = if ignore_expiry { first.untimed() } else { first }.require_vtoc()?;
        let mut entries = vtoc.datasets().iter().filter(|entry| names.contains(&entry.name()));
        entries.try_for_each(|entry| entry.check_may_lose(ignore_expiry))?;
        let disks = self.open_disks(paths, Access::Write)?;
        let steps = disks.iter().map(|disk| VtocStep::scratch_each(disk, names.clone()));
        VtocStep::take_all(&steps.collect::<Result<Vec<_>>>()?)
    }
}
