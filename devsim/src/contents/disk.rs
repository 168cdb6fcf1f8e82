//! The entries of a disk.

use std::sync::Arc;

use super::entry::{Entry, Location};
use super::names::{self, EntryPath};
use crate::dataset::{DataSetPart, DataSetRef, Library, MemberEntry};
use crate::volume::{DiskVolume, Vtoc, VtocEntry};
use crate::{Error, Refusal, Result};

/// A disk, and its VTOC as it was read.
#[non_exhaustive]
pub struct DiskTable {
    /// The disk.
    pub volume: Arc<DiskVolume>,
    /// The VTOC, if the disk has one; or why it cannot be read.
    pub vtoc: Result<Option<Vtoc>>,
}

impl DiskTable {
    pub(super) fn datasets(&self) -> &[VtocEntry] {
        if let Ok(Some(vtoc)) = &self.vtoc { vtoc.datasets() } else { &[] }
    }

    /// The VTOC's damage. A VTOC of a kind that we cannot read is not damaged.
    pub(super) fn faults(&self) -> Vec<String> {
        match &self.vtoc {
            Ok(Some(vtoc)) => vtoc.faults(),
            Ok(None) | Err(Error::Unsupported { .. }) => Vec::new(),
            Err(error) => vec![error.to_string()],
        }
    }

    /// The data set that a user means by `name`.
    fn find(&self, name: &str) -> Result<&VtocEntry> {
        let [typed, upper] = names::spellings(name)?;
        let named = |dsn| match &self.vtoc {
            Ok(Some(vtoc)) => vtoc.require(&self.volume, dsn),
            Ok(None) => Err(self.volume.no_vtoc()),
            Err(error) => Err(error.clone()),
        };
        named(typed).or_else(|_| named(upper)).map_err(|error| match names::position(name) {
            Some(_) => Refusal::NotFound
                .because(format_args!("{}: only a tape's data sets are numbered", error.text())),
            None => error,
        })
    }

    pub(super) fn get(&self, name: &str) -> Result<Entry> {
        Ok(Entry::on_disk(&self.volume, self.find(name)?))
    }

    pub(super) fn member_data(&self, path: &EntryPath) -> Option<DataSetRef> {
        let library = self.find(&path.dataset).ok()?.name();
        let held = |member| DataSetPart::held(&self.volume, library, Some(member)).ok();
        let spellings = names::spellings(path.members.as_deref()?).ok()?;
        spellings.into_iter().find_map(held).map(DataSetRef::excerpt)
    }
}

#[doc(hidden)]
impl Entry {
    /// The entry for a data set of a VTOC that has been read.
    pub fn on_disk(disk: &Arc<DiskVolume>, set: &VtocEntry) -> Entry {
        let name = set.name();
        let layout = set.layout();
        let blocks = u64::from(set.used_tracks())
            * u64::from(disk.device().records_per_track(0, layout.blksize));
        let location = Location::Disk(disk.clone(), Arc::new(set.clone()));
        Entry {
            place: format!("{disk}, data set {name}"),
            dsn: Some(name),
            changed: set.created().map(Into::into),
            size: Some(blocks * u64::from(layout.blksize)),
            ..Entry::new(location, name.to_string(), set.dsorg(), layout)
        }
    }
}

#[doc(hidden)]
impl EntryPath {
    /// The VTOC's entry for the data set that the path starts with.
    pub fn dataset_on(&self, disk: &Arc<DiskVolume>) -> Result<VtocEntry> {
        DiskTable { volume: disk.clone(), vtoc: disk.vtoc() }.find(&self.dataset).cloned()
    }

    /// The directory entry for the path's member of `library`; `None` if the path names no member.
    pub fn member_on(
        &self,
        disk: &Arc<DiskVolume>,
        library: &VtocEntry,
    ) -> Result<Option<MemberEntry>> {
        let Some(name) = &self.members else { return Ok(None) };
        let [typed, upper] = names::spellings(name)?;
        Library::find(disk, library, typed)
            .or_else(|_| Library::find(disk, library, upper))
            .map(Some)
    }
}
