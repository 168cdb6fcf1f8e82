//! Scratching data sets by name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::Located;
use crate::site::{Dd, Site};
use crate::volume::{TapeVolume, VtocStep};
use crate::{Access, Dsn, Refusal, Result};

impl Site {
    /// Scratches the data set that `dd` names from all its volumes, and says whether there was one.
    /// One that has not expired stays: on disk, unless `force` is given. So does one on tape whose labels
    /// show only the end of that name.
    pub fn scratch(&self, dd: &Dd, force: bool) -> Result<bool> {
        self.scratch_together(&[dd], force).map(|count| count > 0)
    }

    /// The same for each of `dds`, which name different data sets. Those that share their volumes go in
    /// one change of these.
    pub fn scratch_each(&self, dds: &[Dd], force: bool) -> Vec<Result<bool>> {
        let mut outcomes = Vec::new();
        let mut batches = BTreeMap::<_, Vec<usize>>::new();
        for (index, dd) in dds.iter().enumerate() {
            let batch = |set: Located| batches.entry(set.paths().to_vec()).or_default().push(index);
            outcomes.push(self.find(dd).map(|found| found.map(batch).is_some()));
        }
        let mut batches: Vec<&[usize]> = batches.values().rev().map(Vec::as_slice).collect();
        while let Some(batch) = batches.pop() {
            let together: Vec<_> = batch.iter().map(|&index| &dds[index]).collect();
            match (self.scratch_together(&together, force), batch) {
                (outcome, &[only]) => outcomes[only] = outcome.map(|count| count > 0),
                (Ok(_), _) => {}
                // Nothing has changed, and halving finds the ones that have to stay.
                (Err(_), _) => batches.extend(batch.rchunks(batch.len().div_ceil(2))),
            }
        }
        outcomes
    }

    /// Scratches all or none of some data sets that have the same volumes, and counts those that were there.
    fn scratch_together(&self, dds: &[&Dd], force: bool) -> Result<usize> {
        // Another job may have changed the volumes since the index was made.
        self.find(dds[0])?.inspect(|set| self.reread(set));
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
        let (mut names, mut on_tape) = (BTreeSet::new(), Vec::new());
        for set in &sets {
            match set {
                Located::Disk(entry) => _ = names.insert(entry.dsn),
                Located::Tape(entry) => on_tape.push(&entry.parts),
            }
        }
        let done = if on_tape.is_empty() {
            self.scratch_from_disks(paths, names, force)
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
        force: bool,
    ) -> Result<()> {
        let first = self.open_disk(&paths[0], Access::Read)?;
        let vtoc = if force { first.untimed() } else { first }.require_vtoc()?;
        let mut entries = vtoc.datasets().iter().filter(|entry| names.contains(&entry.name()));
        entries.try_for_each(|entry| entry.check_may_lose(force))?;
        let disks = self.open_disks(paths, Access::Write)?;
        let steps = disks.iter().map(|disk| VtocStep::scratch_each(disk, names.clone()));
        VtocStep::take_all(&steps.collect::<Result<Vec<_>>>()?)
    }
}
