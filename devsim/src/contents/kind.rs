//! Telling what a file of the host holds.

use std::path::Path;

use crate::device::Machine;
use crate::volume::Kind;
use crate::{Error, Result, archive};

/// The kinds of file that have [`Contents`](super::Contents).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileKind {
    /// The image of a disk or a tape.
    Image(Kind),
    /// An archive of any [format](archive::ArchiveFormat).
    Archive,
}

impl FileKind {
    /// The image of a disk.
    pub const DISK: FileKind = FileKind::Image(Kind::Disk);
    /// The image of a tape.
    pub const TAPE: FileKind = FileKind::Image(Kind::Tape);

    /// The kind of the file `path`; `None` if it holds no data sets.
    pub fn of(path: &Path, machine: &Machine) -> Result<Option<FileKind>> {
        match archive::open_file(path, machine)? {
            Some(_) => Ok(Some(FileKind::Archive)),
            None => Ok(Kind::of(path, machine)?.map(FileKind::Image)),
        }
    }
}

/// The kind of volume in a file that is no archive, and so has to be an image.
pub(super) fn of_image(path: &Path, machine: &Machine) -> Result<Kind> {
    let neither = || format!("{} is no disk or tape image: it starts like neither", path.display());
    Kind::of(path, machine)?.ok_or_else(|| Error::Request(neither()))
}
