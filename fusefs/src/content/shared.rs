//! What all views of a tree share: its sources, and what has been read from them.
//!
//! That includes the directory of the library that was changed last on each disk, so that a change costs no more in
//! a large library than in a small one. A kept directory counts only while nobody else has written to the image.

use std::collections::HashMap;
use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use devsim::dataset::{Directory, Library, LibraryUpdate};
use devsim::volume::{DiskVolume, VtocEntry};
use devsim::{Access, Dsn};
use parking_lot::Mutex;

use super::stream::Readers;
use crate::sources::{Sources, Volume};
use crate::{Options, Result};

/// How long a disk stays open for further changes. Whoever would replace its image waits for longer.
const LINGERS: Duration = Duration::from_millis(100);

/// A volume as its last change left it, and the directory of the library that this changed.
type LastChanged = (Arc<Volume>, Arc<Directory>);

/// A tree's sources, with what has been read from them.
pub(crate) struct Shared {
    sources: Sources,
    pub(super) readers: Readers,
    /// By an image's path, the library that was changed last on it.
    directories: Mutex<HashMap<PathBuf, LastChanged>>,
    /// By an image's path, its disk while that stays open for further changes.
    writers: Arc<Mutex<HashMap<PathBuf, Arc<DiskVolume>>>>,
}

impl Deref for Shared {
    type Target = Sources;

    fn deref(&self) -> &Sources {
        &self.sources
    }
}

impl Shared {
    pub(crate) fn new(sources: &[PathBuf], options: Options) -> Result<Self> {
        Ok(Shared {
            sources: Sources::new(sources, options)?,
            readers: Readers::default(),
            directories: Mutex::default(),
            writers: Arc::default(),
        })
    }

    /// The directory that was changed last on `volume`, unless the image has changed since.
    fn kept_directory(&self, volume: &Volume) -> Option<Arc<Directory>> {
        let (left, directory) = self.directories.lock().get(&volume.path).cloned()?;
        left.require_unchanged().is_ok().then_some(directory)
    }

    /// The entry of the library that was changed last on `volume`, if that change left the volume in this state.
    pub(crate) fn kept_entry(&self, volume: &Volume) -> Option<VtocEntry> {
        let directories = self.directories.lock();
        let (left, directory) = directories.get(&volume.path)?;
        (left.state.version == volume.state.version).then(|| directory.library().clone())
    }

    /// The library `name`, if that takes no reading.
    pub(crate) fn kept_library(&self, volume: &Volume, name: Dsn) -> Result<Option<Library>> {
        let kept = self.kept_directory(volume).filter(|kept| kept.library().name() == name);
        kept.map(|directory| Ok(Library::with(&self.disk(volume)?, directory))).transpose()
    }

    /// The library `name` as it is now. Nothing keeps it so.
    pub(crate) fn library(&self, volume: &Volume, name: Dsn) -> Result<Library> {
        match self.kept_library(volume, name)? {
            Some(library) => Ok(library),
            None => Ok(Library::open(&self.disk(volume)?, name)?.unprotected()),
        }
    }

    /// A disk that is open for changes to its libraries.
    pub(crate) fn writer(&self, volume: &Volume) -> devsim::Result<Arc<DiskVolume>> {
        let open = self.writers.lock().get(&volume.path).cloned();
        match open.filter(|_| self.kept_directory(volume).is_some()) {
            Some(disk) => Ok(disk),
            None => self.options.open_disk(&volume.path, Access::Write),
        }
    }

    /// Lends `change` the library `name`, once no other writer has it.
    pub(crate) fn update_library<T>(
        &self,
        (volume, name): (&Volume, Dsn),
        change: impl FnOnce(&mut LibraryUpdate) -> devsim::Result<T>,
    ) -> devsim::Result<T> {
        let disk = self.writer(volume)?;
        let path = &volume.path;
        let kept = || {
            let kept = self.kept_directory(volume);
            self.directories.lock().remove(path);
            kept.map(Arc::unwrap_or_clone)
        };
        let mut update = LibraryUpdate::resume(&disk, name, kept)?;
        let done = change(&mut update)?;
        // The library is still ours, so the image's new time stands for this directory.
        if let Some(left) = self.stamp(volume, &disk) {
            let directory = Arc::new(update.directory().clone());
            self.directories.lock().insert(path.clone(), (left, directory));
            self.linger(path.clone(), disk);
        }
        Ok(done)
    }

    fn linger(&self, path: PathBuf, disk: Arc<DiskVolume>) {
        if self.writers.lock().insert(path.clone(), disk).is_none() {
            let writers = self.writers.clone();
            std::thread::spawn(move || {
                std::thread::sleep(LINGERS);
                let _closed = writers.lock().remove(&path);
            });
        }
    }
}
