//! Looking for faults in a file, and in all that it holds at any depth.

use std::collections::HashSet;
use std::path::Path;

use super::{Contents, Entry, Table, holds_contents, kind};
use crate::archive;
use crate::dataset::{BlockSource, DataSetRef, Findings, check_disk};
use crate::device::Machine;
use crate::volume::{Kind, Shadows, TapeVolume};
use crate::{Access, Refusal, Result};

/// What the caller of [`check`] adds to it.
pub trait Inspector {
    /// Is told how many bytes of a volume have been checked, and of how many.
    fn progress(&mut self, done: u64, total: Option<u64>);

    /// The faults in the `data` of a sequential data set on a volume. An archive is not shown to this.
    fn faults_in(&mut self, entry: &Entry, data: &DataSetRef) -> Vec<String>;

    /// An `entry` of the tape that is being checked, [with the data](Entry::with_data) of all its volumes if the
    /// caller has those. `None` if it is a later part of something that is checked with its first.
    fn joined(&mut self, entry: Entry) -> Option<Entry> {
        Some(entry)
    }
}

/// An inspector that adds nothing.
impl Inspector for () {
    fn progress(&mut self, _done: u64, _total: Option<u64>) {}

    fn faults_in(&mut self, _entry: &Entry, _data: &DataSetRef) -> Vec<String> {
        Vec::new()
    }
}

/// Reads all of a disk, a tape or an archive, and gives each fault with its place.
pub fn check(
    path: &Path,
    shadows: &Shadows,
    machine: &Machine,
    inspector: &mut dyn Inspector,
) -> Result<Findings> {
    let mut check = Check { findings: Findings::default(), inspector };
    if let Some(file) = archive::open_file(path, machine)? {
        check.within(&file);
    } else if kind::of_image(path, machine)? == Kind::Tape {
        check.tape(TapeVolume::open(path, Access::Read, machine)?)?;
    } else {
        check.contents(&Contents::of_image(path, Kind::Disk, shadows, machine)?);
    }
    Ok(check.findings)
}

struct Check<'a> {
    findings: Findings,
    inspector: &'a mut dyn Inspector,
}

impl Check<'_> {
    /// Checks a tape's blocks and labels, and then its contents if those can be listed.
    fn tape(&mut self, mut tape: TapeVolume) -> Result<()> {
        if tape.is_being_written()? {
            return Err(Refusal::Busy.because(format_args!(
                "{} is being written: check it when its job or nucleus has ended",
                tape.path().display()
            )));
        }
        self.findings.faults = tape.check(|done, total| self.inspector.progress(done, total))?;
        if let Ok(contents) = Contents::of_tape(tape) {
            self.contents(&contents);
        }
        Ok(())
    }

    /// Checks the holder itself, and then each entry. The recursion ends because archives limit their nesting.
    fn contents(&mut self, contents: &Contents) {
        match contents.table() {
            Table::Disk(disk) => {
                let found =
                    check_disk(&disk.volume, |done, total| self.inspector.progress(done, total));
                self.findings.add(found);
            }
            Table::Tape(tape) => {
                let labels = &tape.labels;
                if labels.label.as_ref().is_some_and(|label| label.model.is_some()) {
                    let notes = labels.datasets.iter().filter_map(|file| labels.oversize(file));
                    self.findings.notes.extend(notes);
                }
            }
            Table::Archive(_) | Table::Library(_) => {
                for fault in contents.faults() {
                    self.findings.fault(fault);
                }
                if let Some(library) = contents.library() {
                    self.findings.notes.extend_from_slice(library.notes());
                }
            }
        }
        let is_archive = contents.archive_format().is_some();
        let mut starts = HashSet::new();
        for entry in contents.entries_as_stored() {
            let is_alias_of_checked = entry.member().is_some_and(|(_, member)| {
                member.layout().is_none() && !starts.insert(member.start())
            });
            if is_alias_of_checked {
                continue;
            } else if is_archive {
                let checked = self.in_archive(&entry);
                self.findings.take(checked);
            } else if entry.tape_file().is_none() {
                self.on_volume(&entry);
            } else if let Some(entry) = self.inspector.joined(entry) {
                self.on_volume(&entry);
            }
        }
    }

    fn within(&mut self, data: &DataSetRef) {
        match Contents::within(data, &data.volumes()[0]) {
            Ok(Some(contents)) => self.contents(&contents),
            other => self.findings.take(other.map(drop)),
        }
    }

    /// Reads all records of an archive's entry, which nothing else has read.
    fn in_archive(&mut self, entry: &Entry) -> Result<()> {
        if entry.is_library() {
            self.contents(&entry.require_inside()?);
            return Ok(());
        }
        let data = entry.data()?;
        let mut records = data.reader()?.records();
        while !self.findings.is_full() && records.next_record()?.is_some() {}
        self.within(&data);
        Ok(())
    }

    /// Looks into a data set or a member of a volume. If that cannot be read, the volume's check has said why.
    fn on_volume(&mut self, entry: &Entry) {
        if entry.is_library() {
            if let Ok(Some(members)) = entry.inside() {
                self.contents(&members);
            }
        } else if (entry.member().is_none() || entry.has_inside())
            && let Ok(data) = entry.data_to_inspect()
        {
            // An archive can be checked only with all its volumes.
            if holds_contents(&data) && (data.parts().len() > 1 || !data.parts()[0].is_part()) {
                self.within(&data);
            } else {
                let faults = self.inspector.faults_in(entry, &data);
                self.findings.faults.extend(faults);
            }
        }
    }
}
