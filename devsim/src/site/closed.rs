//! Data sets that are written to their end, and bringing them in together.

use super::Site;
use super::locks::NameLock;
use super::output::Written;
use crate::dataset::VolumeInfo;
use crate::host::{Participant, StagedFile, commit};
use crate::volume::{VtocChange, VtocStep};
use crate::{Dsn, Result};

/// What is left to do for a data set whose blocks are all durable.
pub(super) struct PendingSteps {
    /// The volumes, each with the number of blocks that were written on it.
    pub(super) volumes: Vec<(VolumeInfo, u64)>,
    /// Tapes and host files, which are to take their names.
    pub(super) files: Vec<StagedFile>,
    /// What is to change in VTOCs.
    pub(super) steps: Vec<VtocStep>,
    /// Runs when the files and the VTOCs have changed. If it is dropped instead, it takes back what was made
    /// for them.
    pub(super) afterwards: Box<dyn FnOnce() -> Result<()> + Send>,
}

impl PendingSteps {
    pub(super) fn on(volumes: Vec<(VolumeInfo, u64)>) -> Self {
        PendingSteps {
            volumes,
            files: Vec::new(),
            steps: Vec::new(),
            afterwards: Box::new(|| Ok(())),
        }
    }

    /// Takes the last steps of all these data sets, or of none.
    pub(super) fn commit_all(site: &Site, pending: &mut [&mut PendingSteps]) -> Result<()> {
        // A file that replaces none harms nothing, and a reader could not find its intent.
        let files = pending.iter_mut().flat_map(|rest| &mut rest.files);
        files.filter(|file| !file.replaces()).try_for_each(StagedFile::publish)?;
        let mut disks = VtocChange::of(pending.iter().flat_map(|rest| &rest.steps))?;
        let files = pending.iter_mut().flat_map(|rest| &mut rest.files);
        let files = files.filter(|file| !file.is_published());
        let disks = disks.iter_mut().map(|disk| disk as &mut dyn Participant);
        let committed = commit(site.machine().host(), disks.chain(files.map(|file| file as _)));
        site.refresh();
        committed
    }

    /// Brings in this data set alone, and gives its volumes.
    pub(super) fn publish(mut self, site: &Site) -> Result<Vec<(VolumeInfo, u64)>> {
        PendingSteps::commit_all(site, &mut [&mut self])?;
        (self.afterwards)().map(|()| self.volumes)
    }
}

/// A data set that is whole and durable, but that no reader sees yet. If it is dropped, tapes and files
/// stay as they were, and no new data set appears on a disk.
pub struct Closed {
    pub(super) site: Site,
    pub(super) ddname: String,
    pub(super) dsn: Dsn,
    pub(super) bytes: u64,
    pub(super) rest: PendingSteps,
    pub(super) _name: Option<NameLock>,
}

impl Closed {
    /// Brings in data sets that belong together, such as the parts of one save. Wherever that is cut
    /// short, readers see all of them or none. Members of libraries follow the others, one by one.
    pub fn publish_all(mut all: Vec<Closed>) -> Result<Vec<Written>> {
        let Some(Closed { site, ddname, .. }) = all.first() else { return Ok(Vec::new()) };
        let site = site.clone();
        let ddname = if all.len() == 1 { ddname.clone() } else { String::new() };
        let mut pending: Vec<_> = all.iter_mut().map(|closed| &mut closed.rest).collect();
        PendingSteps::commit_all(&site, &mut pending).map_err(|error| error.about(&ddname))?;
        let finish = |closed: Closed| {
            let Closed { site, ddname, dsn, bytes, rest, _name } = closed;
            (rest.afterwards)().map_err(|error| error.about(&ddname))?;
            site.refresh();
            site.note_written(dsn, rest.volumes.iter().filter_map(|(volume, _)| volume.volser));
            Ok(Written { dsn, volumes: rest.volumes, bytes })
        };
        all.into_iter().map(finish).collect()
    }
}
