//! How a tree shows its sources.

use std::path::Path;
use std::sync::Arc;

use devsim::records::Form;
use devsim::volume::{DiskVolume, Shadows};
use devsim::{Access, CodePage, Machine};
use engine::record::Ddm;
use engine::{DbId, FileNumber, FileView};

/// How a tree shows its sources.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The form of data sets and members.
    pub form: Form,
    /// The code page for the form `text`.
    pub codepage: CodePage,
    /// Whether the tree keeps the volumes that it first found, in place of following changes.
    pub frozen: bool,
    /// What the volumes are opened on.
    pub machine: Machine,
    /// The shadow files that the disks are read through, beside those that are found among the sources.
    pub shadows: Shadows,
    /// Whether `.volume` has the volume's plain image and its tracks.
    pub raw: bool,
    /// The DDMs, each for the file with that number in every database and save. Of several for one
    /// number, the one that names the database counts, or else the first.
    pub ddms: Vec<(FileNumber, Ddm)>,
}

impl Options {
    /// A file of database `dbid`, as its DDM describes it, if it has one.
    pub(crate) fn describe<'a>(
        &self,
        dbid: DbId,
        file: FileView<'a>,
    ) -> engine::Result<FileView<'a>> {
        let number = file.report().file;
        let ddms = self.ddms.iter().filter(|(of, _)| *of == number).map(|(_, ddm)| ddm);
        match ddms.min_by_key(|ddm| ddm.dbid() != u32::from(dbid.0)) {
            Some(ddm) => file.described_by(ddm),
            None => Ok(file),
        }
    }
}

impl Options {
    pub(crate) fn open_disk(&self, path: &Path, access: Access) -> devsim::Result<Arc<DiskVolume>> {
        DiskVolume::open_through(path, access, &self.shadows, &self.machine)
    }
}

impl Default for Options {
    fn default() -> Self {
        Options {
            form: Form::Blocks,
            codepage: CodePage::CP037,
            frozen: false,
            machine: Machine::default(),
            shadows: Shadows::default(),
            raw: true,
            ddms: Vec::new(),
        }
    }
}
