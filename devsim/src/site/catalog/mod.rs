//! The catalog of a site: which volumes there are, and which data sets they hold.

mod dumps;
mod entries;
mod find;
mod input;
mod parts;
mod scan;

use std::collections::HashSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use dumps::DumpEntry;
pub use entries::{DiskEntry, Located, TapeEntry};
use entries::{DiskPart, OnVolume, disk_entries, tape_entries};
pub(super) use find::{WORK, is_work};
pub use input::open_continued;
use parking_lot::Mutex;
use parts::{Part, Parts};
pub use scan::Image;
pub(super) use scan::probe;

use crate::archive;
use crate::contents::{Contents, Entry};
use crate::device::Machine;
use crate::volume::{DiskVolume, Kind, Shadows, TapeFile};
use crate::{Access, Dsn, Error, Refusal, Result, Volser};

/// Finds volumes by their serials and data sets by their names, and opens them. Nothing of it is stored: it is
/// read from the VTOCs and the labels when it is first needed. Clones share what has been read.
#[derive(Clone)]
pub struct Catalog {
    /// Directories and single images.
    sources: Arc<[PathBuf]>,
    /// The disks that have no file. Each is known by its name, as if that were its path.
    pub(super) attached: Arc<[Arc<DiskVolume>]>,
    index: Arc<Mutex<Index>>,
    machine: Machine,
    pub(super) shadows: Shadows,
}

/// What has been read of the volumes. Each field is filled when it is first needed.
#[derive(Default)]
struct Index {
    images: Option<Arc<[Image]>>,
    disks: Option<Arc<Parts<DiskPart>>>,
    tapes: Option<Arc<Parts<TapeFile>>>,
}

fn twice(what: impl Display, one: &Path, other: &Path, remedy: &str) -> Error {
    let one = one.display();
    let other = other.display();
    Refusal::Ambiguous
        .because(format_args!("the site has {what} twice, in {one} and in {other}: {remedy}"))
}

impl Catalog {
    pub(super) fn new(sources: &[PathBuf], machine: &Machine) -> Catalog {
        Catalog {
            sources: sources.into(),
            attached: Arc::default(),
            index: Arc::default(),
            machine: machine.clone(),
            shadows: Shadows::default(),
        }
    }

    /// The machine that the site's devices are attached to.
    #[doc(hidden)]
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// A handle on this catalog whose reading takes no simulated time.
    pub(super) fn untimed(&self) -> Catalog {
        Catalog { machine: self.machine.untimed(), ..self.clone() }
    }

    /// Forgets what has been read, so as to see what others have changed.
    pub fn refresh(&self) {
        *self.index.lock() = Index::default();
    }

    /// The files that are, or may be, the site's images, as they are now. None is opened.
    #[doc(hidden)]
    pub fn files(&self) -> Vec<(PathBuf, std::fs::Metadata)> {
        scan::files(&self.sources, &self.machine)
    }

    /// Goes through the site's files one by one, with the empty ones and with what cannot be reached.
    #[doc(hidden)]
    pub fn walk(&self) -> impl Iterator<Item = (PathBuf, Result<std::fs::Metadata>)> {
        scan::walk(&self.sources, &self.machine)
    }

    /// Opens a disk on the site's machine, through the shadow files that the site has for it.
    pub fn open_disk(&self, path: impl AsRef<Path>, access: Access) -> Result<Arc<DiskVolume>> {
        if let Some(disk) = self.attached.iter().find(|disk| disk.path() == path.as_ref()) {
            if access == Access::Write {
                disk.writable()?;
            }
            return Ok(disk.on(&self.machine));
        }
        DiskVolume::open_through(path, access, &self.shadows, &self.machine)
    }

    /// The table of contents of one of the site's [`images`](Self::images).
    #[doc(hidden)]
    pub fn contents_of(&self, image: &Image) -> Result<Contents> {
        self.contents_at(&image.path, image.kind)
    }

    fn contents_at(&self, path: &Path, kind: Kind) -> Result<Contents> {
        match kind {
            Kind::Disk => Ok(Contents::of_disk(&self.open_disk(path, Access::Read)?)),
            Kind::Tape => Contents::of_image(path, kind, &self.shadows, &self.machine),
        }
    }

    /// The site's files that are archives, each with its table of contents, which is read when its turn comes.
    #[doc(hidden)]
    pub fn archives(&self) -> impl Iterator<Item = (PathBuf, Result<Contents>)> {
        let images: HashSet<_> = self.images().iter().map(|image| image.path.clone()).collect();
        let others = self.files().into_iter().filter(move |(path, _)| !images.contains(path));
        others.filter_map(|(path, _)| {
            let file = archive::open_file(&path, &self.machine).ok()??;
            Some((path, Contents::of_archive(&file)))
        })
    }

    fn cached<T: ?Sized, R: Into<Arc<T>>>(
        &self,
        part: fn(&mut Index) -> &mut Option<Arc<T>>,
        read: impl FnOnce() -> R,
    ) -> Arc<T> {
        let known = part(&mut self.index.lock()).clone();
        known.unwrap_or_else(|| {
            let fresh = read().into();
            part(&mut self.index.lock()).insert(fresh).clone()
        })
    }

    /// Every file that is a disk or a tape.
    #[doc(hidden)]
    pub fn images(&self) -> Arc<[Image]> {
        let of_attached = |disk: &Arc<DiskVolume>| Image {
            path: disk.path().into(),
            kind: Kind::Disk,
            volser: disk.volser(),
            fault: None,
            is_damaged: false,
            shadows: Vec::new(),
        };
        let all = || {
            Vec::from_iter(
                scan::images(self).into_iter().chain(self.attached.iter().map(of_attached)),
            )
        };
        self.cached(|index| &mut index.images, all)
    }

    /// The one volume that has this serial, if there is any.
    #[doc(hidden)]
    pub fn volume(&self, volser: Volser) -> Result<Option<Image>> {
        let images = self.images();
        let mut found = images.iter().filter(|image| image.volser == Some(volser));
        let Some(one) = found.next() else { return Ok(None) };
        let Some(other) = found.next() else { return Ok(Some(one.clone())) };
        Err(twice(format_args!("volume {volser}"), &one.path, &other.path, "move one out of it"))
    }

    /// The file of a volume that must be of `kind` if it is there.
    pub(super) fn path_of(&self, volser: Volser, kind: Kind) -> Result<Option<PathBuf>> {
        match self.volume(volser)? {
            Some(other) if other.kind != kind => {
                let path = other.path.display();
                let found = other.kind;
                Err(Refusal::Unsuitable
                    .because(format_args!("volume {volser} ({path}) is a {found}, not a {kind}")))
            }
            found => Ok(found.map(|image| image.path)),
        }
    }

    pub(super) fn require(&self, volser: Volser, kind: Kind) -> Result<PathBuf> {
        self.path_of(volser, kind)?.ok_or_else(|| self.lacks(format_args!("volume {volser}")))
    }

    pub(super) fn lacks(&self, what: impl Display) -> Error {
        let site =
            self.sources.first().map(|dir| format!(" {}", dir.display())).unwrap_or_default();
        Refusal::NotFound
            .because(format_args!("{what} is missing from the site{site}{}", self.unread_hint()))
    }

    /// Words to follow a message that something is missing. They name the images that could not be
    /// read, where it may be. They are empty if there are none.
    #[doc(hidden)]
    pub fn unread_hint(&self) -> String {
        const SHOWN: usize = 3;
        let images = self.images();
        let mut unread: Vec<_> = images.iter().filter(|image| image.fault.is_some()).collect();
        unread.sort_by_key(|image| !image.is_damaged);
        let faults: Vec<_> =
            unread.iter().take(SHOWN).filter_map(|it| it.fault.as_deref()).collect();
        let faults = faults.join("; ");
        match unread.len() {
            0 => String::new(),
            1 => format!(" (a file that it could not read: {faults})"),
            2..=SHOWN => format!(" (files that it could not read: {faults})"),
            all => format!(" ({all} files that it could not read, among them: {faults})"),
        }
    }

    /// The data sets on the site's disks. A volume that cannot be read has none.
    #[doc(hidden)]
    pub fn disk_datasets(&self) -> Vec<DiskEntry> {
        disk_entries(self.disk_parts().all())
    }

    /// The data sets on the site's labelled tapes.
    #[doc(hidden)]
    pub fn tape_datasets(&self) -> Vec<TapeEntry> {
        tape_entries(self.tape_parts().all())
    }

    /// The data sets on one kind of volume that the index has under this name.
    fn listed_as(&self, dsn: Dsn, kind: Kind) -> Vec<Located> {
        match kind {
            Kind::Disk => {
                disk_entries(self.disk_parts().named(dsn)).into_iter().map(Located::Disk).collect()
            }
            Kind::Tape => {
                tape_entries(self.tape_parts().named(dsn)).into_iter().map(Located::Tape).collect()
            }
        }
    }

    /// Brings the index up to date for the volumes of `set`, and reads no others.
    pub(super) fn reread(&self, set: &Located) {
        for (&volser, path) in set.volumes().iter().zip(set.paths()) {
            match set.kind() {
                Kind::Disk => self.reread_volume(volser, path, |index| &mut index.disks),
                Kind::Tape => self.reread_volume(volser, path, |index| &mut index.tapes),
            }
        }
    }

    fn reread_volume<T: OnVolume>(
        &self,
        volser: Volser,
        path: &Path,
        field: fn(&mut Index) -> &mut Option<Arc<Parts<T>>>,
    ) {
        let parts = self.read_volume(volser, path);
        if let Some(all) = field(&mut self.index.lock()) {
            Arc::make_mut(all).replace(path, &parts);
        }
    }

    fn disk_parts(&self) -> Arc<Parts<DiskPart>> {
        self.cached(|index| &mut index.disks, || self.read_all::<DiskPart>())
    }

    fn tape_parts(&self) -> Arc<Parts<TapeFile>> {
        self.cached(|index| &mut index.tapes, || self.read_all::<TapeFile>())
    }

    fn read_all<T: OnVolume>(&self) -> Parts<T> {
        let mut parts = Parts::new();
        for image in self.images().iter().filter(|image| image.kind == T::KIND) {
            if let Some(volser) = image.volser {
                parts.replace(&image.path, &self.read_volume(volser, &image.path));
            }
        }
        parts
    }

    /// The data sets that have names on one volume. A volume that cannot be read has none.
    fn read_volume<T: OnVolume>(&self, volser: Volser, path: &Path) -> Vec<Part<T>> {
        let contents = self.untimed().contents_at(path, T::KIND);
        let Ok(contents) = contents else { return Vec::new() };
        let part = |entry: Entry| {
            let (sequence, set) = T::of(&contents, &entry)?;
            Some(Part { dsn: entry.dsn?, sequence, volser, path: path.to_owned(), set })
        };
        contents.entries().filter_map(part).collect()
    }
}
