//! The names of files: finding, opening, making, renaming and removing them.

use std::ffi::OsString;
use std::fs::Metadata;
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Access, FileId, Storage};
use crate::Result;

/// A file system that images can lie in.
///
/// A change of a name is durable when its call returns.
pub(crate) trait HostFs: Send + Sync {
    fn open(&self, path: &Path, access: Access) -> Result<Arc<dyn Storage>>;

    /// Makes an empty file where there is none, and opens it for writing.
    fn create(&self, path: &Path) -> Result<Arc<dyn Storage>>;

    /// Gives a file another name, in one step that replaces any file of that name.
    fn rename(&self, from: &Path, to: &Path) -> Result<()>;

    fn remove(&self, path: &Path) -> Result<()>;

    /// Makes a directory, and those above it, if need be.
    fn make_directory(&self, path: &Path) -> Result<()>;

    /// Refuses a file that a program which ignores our locks has open for writing.
    fn refuse_foreign_writer(&self, _path: &Path) -> Result<()> {
        Ok(())
    }

    /// Describes the file or directory that `path` leads to.
    fn metadata(&self, path: &Path) -> io::Result<Metadata>;

    /// Whether the name is taken, even if only by a link that leads nowhere.
    fn is_taken(&self, path: &Path) -> bool;

    /// The names in a directory, in order.
    fn names_in(&self, directory: &Path) -> io::Result<Vec<OsString>>;

    /// Fails if no file could be made in `directory`.
    fn may_create_in(&self, directory: &Path) -> io::Result<()>;

    /// Whether its changes are hidden from other processes.
    fn is_private(&self) -> bool;
}

/// A file system that many holders share.
pub(crate) type Host = Arc<dyn HostFs>;

impl dyn HostFs {
    pub(crate) fn exists(&self, path: &Path) -> bool {
        self.metadata(path).is_ok()
    }

    /// Whether `file` still has the name that it was opened by.
    pub(crate) fn still_names(&self, file: &dyn Storage) -> Result<bool> {
        let opened = file.id()?;
        Ok(self.metadata(file.path()).is_ok_and(|named| FileId::of(&named) == opened))
    }
}

pub(crate) fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The absolute path without links, which is equal for all paths to one file, whether or not that exists yet.
#[doc(hidden)]
pub fn real_path(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or(path.to_owned());
    let by_parent = || Some(real_path(absolute.parent()?).join(absolute.file_name()?));
    absolute.canonicalize().ok().or_else(by_parent).unwrap_or(absolute)
}

/// The file that `path` is a link to, or else `path` itself.
pub(super) fn followed(path: &Path) -> PathBuf {
    if path.is_symlink() { real_path(path) } else { path.to_owned() }
}

/// The hidden name `.NAME.suffix` beside `path`. A name that would get too long is cut short, and
/// told from others by its hash.
pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    const LONGEST: usize = 240;
    let name = path.file_name().unwrap_or_default().as_bytes();
    let stem = match name.len() > LONGEST {
        true => [&name[..LONGEST - 16], format!("{:016x}", fnv(name)).as_bytes()].concat(),
        false => name.to_vec(),
    };
    path.with_file_name(OsString::from_vec([b".", &stem[..], suffix.as_bytes()].concat()))
}

/// FNV-1a. Other processes must get the same number, whichever version of the program they run.
pub(super) fn fnv(bytes: &[u8]) -> u64 {
    let mix = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    bytes.iter().fold(0xCBF2_9CE4_8422_2325, mix)
}
