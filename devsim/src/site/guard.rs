//! Data sets that must stay, for a reason that only the programs above know. No `force` overrides that.

use std::path::Path;
use std::sync::Arc;

use super::Site;
use super::catalog::Located;
use super::dd::Dd;
use crate::dataset::{DataSetPart, DataSetRef};
use crate::volume::{DiskVolume, TapeFile, TapeVolume};
use crate::{Access, Dsn, Refusal, Result};

/// Says why a data set must be neither scratched nor written over. It is shown one volume's part at a time.
pub type Guard = Arc<dyn Fn(&DataSetRef) -> Option<String> + Send + Sync>;

impl Site {
    /// The same site, which asks `guard` before it scratches a data set or writes over one. Any guard that
    /// it has is asked too.
    pub fn guarded(self, guard: Guard) -> Site {
        let earlier = self.guard.clone();
        let both =
            move |dataset: &DataSetRef| guard(dataset).or_else(|| earlier.as_ref()?(dataset));
        Site { guard: Some(Arc::new(both)), ..self }
    }

    /// Refuses if the guard keeps this data set. One that cannot be read is never kept.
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

    /// The same for what one disk has of the data set `dsn`.
    pub fn require_dispensable_on_disk(&self, disk: &DiskVolume, dsn: Dsn) -> Result<()> {
        self.ask_guard(|| {
            let disk = disk.untimed();
            Ok(DataSetRef::excerpt(DataSetPart::on_disk(&disk, &disk.entry(dsn)?, None)?))
        })
    }

    /// The same for one of a tape's contents.
    pub fn require_dispensable_on_tape(&self, tape: &TapeVolume, file: &TapeFile) -> Result<()> {
        self.ask_guard(|| Ok(DataSetRef::excerpt(DataSetPart::on_tape(tape, file))))
    }

    /// The same for all that the tape `path` has from its data set number `first` on.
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

    /// The same for a file of the host.
    pub(super) fn require_dispensable_file(&self, path: &Path) -> Result<()> {
        self.ask_guard(|| self.untimed().open_input("", &[Dd::paths([path])]))
    }

    fn ask_guard(&self, open: impl FnOnce() -> Result<DataSetRef>) -> Result<()> {
        let Some((guard, dataset)) = self.guard.as_ref().and_then(|it| Some((it, open().ok()?)))
        else {
            return Ok(());
        };
        let Some(why) = guard(&dataset.untimed()) else { return Ok(()) };
        let volume = &dataset.volumes()[0];
        let name = volume.dsn.as_ref().map(|dsn| format!("{dsn} on ")).unwrap_or_default();
        Err(Refusal::Protected.because(format_args!("{name}{volume} {why}")))
    }
}
