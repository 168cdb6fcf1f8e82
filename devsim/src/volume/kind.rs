//! Telling a disk from a tape.

use std::fmt;
use std::path::Path;

use super::tape::TapeVolume;
use crate::device::{DiskUnit, Machine};
use crate::image::{DiskFormat, Shadows, TapeFormat};
use crate::{Access, Error, Result};

/// The two kinds of volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A CKD or FBA disk.
    Disk,
    /// A tape.
    Tape,
}

impl Kind {
    /// What the file holds, by its content; by its extension where that says nothing. `None` if it
    /// is no image.
    pub fn of(path: &Path, machine: &Machine) -> Result<Option<Kind>> {
        if !machine.host().metadata(path).map_err(Error::host(path))?.is_file() {
            return Err(Error::Request(format!("{} is no regular file", path.display())));
        }
        Ok(if DiskUnit::is_image(path, machine)? {
            Some(Kind::Disk)
        } else if TapeVolume::is_image(path, machine) {
            Some(Kind::Tape)
        } else {
            Kind::of_name(path)
        })
    }

    /// Refuses if `path` is an image that no other file may replace: a program such as Hercules has it open
    /// for writing, or it has shadow files.
    #[doc(hidden)]
    pub fn require_replaceable(path: &Path, machine: &Machine) -> Result<()> {
        if !matches!(Kind::of(path, machine), Ok(Some(_))) {
            return Ok(());
        }
        machine.host().refuse_foreign_writer(path)?;
        Shadows::default().files(path, Access::Write, machine.host()).map(drop)
    }

    /// What a new file of this name would be.
    #[doc(hidden)]
    pub fn of_name(path: &Path) -> Option<Kind> {
        let tape = TapeFormat::of_name(path).map(|_| Kind::Tape);
        tape.or(DiskFormat::of_path(path).map(|_| Kind::Disk))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(if *self == Kind::Disk { "disk" } else { "tape" })
    }
}
