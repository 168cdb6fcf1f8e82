//! Files and directories that only one process sees.

mod file;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use file::Overlay;
use parking_lot::Mutex;

use super::{Access, HostFs, RealFs, Storage, directory_of, real_path};
use crate::{Error, Result};

/// A file system whose changes never reach the host, and end with it.
#[derive(Default)]
pub(crate) struct OverlayFs {
    /// Whether the host's files show through.
    shows_host: bool,
    /// Whether what is written stays in memory.
    in_memory: bool,
    /// The files that it knows, by their real paths. `None` is a file that has been removed.
    files: Mutex<HashMap<PathBuf, Option<Arc<Overlay>>>>,
    /// The directories that it has made.
    directories: Mutex<HashSet<PathBuf>>,
}

fn absent() -> io::Error {
    io::Error::from_raw_os_error(libc::ENOENT)
}

impl OverlayFs {
    /// An overlay that starts as the host's file system is. What is written goes to nameless temporary files.
    pub(crate) fn over_host() -> Self {
        OverlayFs { shows_host: true, ..OverlayFs::default() }
    }

    /// An overlay of the host's file system that keeps in memory what is written.
    pub(crate) fn over_host_in_memory() -> Self {
        OverlayFs { in_memory: true, ..Self::over_host() }
    }

    /// A file system that starts with an empty working directory, and keeps all its files in memory.
    pub(crate) fn in_memory() -> Self {
        let directories = Mutex::new([real_path(Path::new("."))].into());
        OverlayFs { in_memory: true, directories, ..OverlayFs::default() }
    }

    fn overlay(&self, path: &Path) -> Result<Arc<Overlay>> {
        let real = real_path(path);
        let mut files = self.files.lock();
        if !files.contains_key(&real) && self.shows_host {
            path.metadata().map_err(Error::host(path))?;
            let overlay = Overlay::new(Some(real.clone()), self.in_memory);
            files.insert(real.clone(), Some(Arc::new(overlay)));
        }
        files.get(&real).cloned().flatten().ok_or_else(|| Error::host(path)(absent()))
    }

    fn has_made(&self, directory: &Path) -> bool {
        self.directories.lock().contains(directory)
    }
}

impl HostFs for OverlayFs {
    fn open(&self, path: &Path, access: Access) -> Result<Arc<dyn Storage>> {
        self.overlay(path)?.open(path, access)
    }

    fn create(&self, path: &Path) -> Result<Arc<dyn Storage>> {
        if self.is_taken(path) {
            return Err(Error::host(path)(io::Error::from_raw_os_error(libc::EEXIST)));
        }
        self.may_create_in(directory_of(path)).map_err(Error::host(path))?;
        let overlay = Arc::new(Overlay::new(None, self.in_memory));
        overlay.metadata().map_err(Error::host(&std::env::temp_dir()))?;
        self.files.lock().insert(real_path(path), Some(overlay.clone()));
        overlay.open(path, Access::Write)
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        let overlay = self.overlay(from)?;
        self.files.lock().extend([(real_path(from), None), (real_path(to), Some(overlay))]);
        Ok(())
    }

    fn remove(&self, path: &Path) -> Result<()> {
        self.overlay(path)?;
        self.files.lock().insert(real_path(path), None);
        Ok(())
    }

    fn make_directory(&self, path: &Path) -> Result<()> {
        let real = real_path(path);
        let missing: Vec<_> =
            real.ancestors().take_while(|it| self.metadata(it).is_err()).collect();
        self.directories.lock().extend(missing.into_iter().map(Path::to_owned));
        Ok(())
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        let real = real_path(path);
        match self.files.lock().get(&real) {
            Some(Some(overlay)) => overlay.metadata(),
            Some(None) => Err(absent()),
            // Only the host can describe a directory, so one of its own stands for ours.
            None if self.has_made(&real) => std::fs::metadata("/proc/self/fd"),
            None if self.shows_host => path.metadata(),
            None => Err(absent()),
        }
    }

    fn is_taken(&self, path: &Path) -> bool {
        let is_ours = || self.files.lock().contains_key(&real_path(path));
        self.metadata(path).is_ok() || self.shows_host && path.is_symlink() && !is_ours()
    }

    fn names_in(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let real = real_path(directory);
        let mut names = match self.has_made(&real) {
            true => Vec::new(),
            false if self.shows_host => RealFs::DURABLE.names_in(directory)?,
            false => return Err(absent()),
        };
        let name_here =
            |path: &Path| path.file_name().filter(|_| path.parent() == Some(&real)).map(Into::into);
        for (path, overlay) in self.files.lock().iter() {
            if let Some(name) = name_here(path) {
                names.retain(|other| *other != name);
                names.extend(overlay.as_ref().map(|_| name));
            }
        }
        names.extend(self.directories.lock().iter().filter_map(|path| name_here(path)));
        names.sort_unstable();
        Ok(names)
    }

    fn may_create_in(&self, directory: &Path) -> io::Result<()> {
        let is_directory = self.metadata(directory)?.is_dir();
        if is_directory { Ok(()) } else { Err(io::ErrorKind::NotADirectory.into()) }
    }

    fn is_private(&self) -> bool {
        true
    }
}
