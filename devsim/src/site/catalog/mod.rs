//! The index of a site: which volumes there are, and which data sets they hold.

mod parts;
mod scratch;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parts::{Part, Parts};

use super::scan::Image;
use super::{Dd, Site, scan};
use crate::dataset::{Link, Mismatch};
use crate::model::Device;
use crate::records::Layout;
use crate::volume::{DataSetLabel, Dsorg, Kind, TapeFile, TapeVolume, VtocEntry};
use crate::{Access, Dsn, Error, Refusal, Result, Volser};

/// Each part is read when it is first needed.
#[derive(Default)]
pub(super) struct Index {
    images: Option<Arc<[Image]>>,
    disks: Option<Arc<Parts<DiskPart>>>,
    tapes: Option<Arc<Parts<TapeFile>>>,
}

/// A data set's entry in one VTOC, with the type of its disk.
type DiskPart = (&'static Device, VtocEntry);

/// A data set on the site's disks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiskEntry {
    /// Its name.
    pub dsn: Dsn,
    /// The volumes of it that the site has, in order.
    pub volumes: Vec<Volser>,
    /// Their files.
    pub paths: Vec<PathBuf>,
    /// Their type.
    pub device: &'static Device,
    /// Its organisation.
    pub dsorg: Dsorg,
    /// How its records lie in its blocks.
    pub layout: Layout,
}

/// A data set on the site's labelled tapes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TapeEntry {
    /// Its name, as far as the labels give it.
    pub dsn: Dsn,
    /// The volumes of it that the site has, in order.
    pub volumes: Vec<Volser>,
    /// Their files.
    pub paths: Vec<PathBuf>,
    /// Its part on each.
    pub parts: Vec<TapeFile>,
}

impl TapeEntry {
    pub(super) fn label(&self) -> &DataSetLabel {
        header(&self.parts[0])
    }

    /// Refuses unless it is certainly what `dd` names, so that `dd` may scratch it or write it. A name of 17
    /// characters is certain enough together with the volume.
    pub(super) fn require_named(&self, dd: &Dd) -> Result<()> {
        let (label, dsn) = (self.label(), dd.dsn.unwrap_or(self.dsn));
        if label.is_surely_named(dsn) || label.dsn() == dsn && !dd.volumes.is_empty() {
            return Ok(());
        }
        let paths: Vec<_> = self.paths.iter().map(|path| path.display().to_string()).collect();
        Err(Refusal::Protected.because(format_args!(
            "the labels of tape {} show only the last 17 characters of a name, {}, which need not be {dsn}. \
             If it is, `dasdsim rm {} '#{}'` removes it",
            self.volumes[0],
            self.dsn,
            paths.join(","),
            self.parts[0].number
        )))
    }
}

pub(super) fn header(part: &TapeFile) -> &DataSetLabel {
    part.header.as_ref().expect("the index has labelled tapes only")
}

/// A data set that was found.
#[derive(Clone, Debug)]
pub enum Located {
    /// On disk.
    Disk(DiskEntry),
    /// On tape.
    Tape(TapeEntry),
}

impl Located {
    /// Its volumes, in order.
    pub fn volumes(&self) -> &[Volser] {
        match self {
            Located::Disk(DiskEntry { volumes, .. }) | Located::Tape(TapeEntry { volumes, .. }) => {
                volumes
            }
        }
    }

    /// Their files.
    pub fn paths(&self) -> &[PathBuf] {
        match self {
            Located::Disk(DiskEntry { paths, .. }) | Located::Tape(TapeEntry { paths, .. }) => {
                paths
            }
        }
    }

    /// Whether it is on disk or on tape.
    pub fn kind(&self) -> Kind {
        if matches!(self, Located::Disk(_)) { Kind::Disk } else { Kind::Tape }
    }

    /// How its records lie in its blocks.
    pub fn layout(&self) -> Layout {
        match *self {
            Located::Disk(DiskEntry { layout, .. }) => layout,
            Located::Tape(ref entry) => entry.parts[0].layout(),
        }
    }
}

pub(super) fn twice(what: impl Display, one: &Path, other: &Path, remedy: &str) -> Error {
    let one = one.display();
    let other = other.display();
    Refusal::Ambiguous
        .because(format_args!("the site has {what} twice, in {one} and in {other}: {remedy}"))
}

impl Site {
    fn cached<T: ?Sized, R: Into<Arc<T>>>(
        &self,
        part: fn(&mut Index) -> &mut Option<Arc<T>>,
        read: impl FnOnce() -> R,
    ) -> Arc<T> {
        let known = part(&mut self.shared.index.lock()).clone();
        known.unwrap_or_else(|| {
            let fresh = read().into();
            part(&mut self.shared.index.lock()).insert(fresh).clone()
        })
    }

    /// Every file that is a disk or a tape.
    pub fn images(&self) -> Arc<[Image]> {
        self.cached(|index| &mut index.images, || scan::images(self))
    }

    fn labelled(&self, kind: Kind) -> Vec<(Volser, PathBuf)> {
        let images = self.images();
        let of_kind = images.iter().filter(|image| image.kind == kind);
        of_kind.filter_map(|image| Some((image.volser?, image.path.clone()))).collect()
    }

    /// The one volume that has this serial, if there is any.
    pub fn volume(&self, volser: Volser) -> Result<Option<Image>> {
        let images = self.images();
        match images.iter().filter(|image| image.volser == Some(volser)).collect::<Vec<_>>()[..] {
            [one, other, ..] => Err(twice(
                format_args!("volume {volser}"),
                &one.path,
                &other.path,
                "move one out of it",
            )),
            ref found => Ok(found.first().copied().cloned()),
        }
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
        let site = self
            .shared
            .sources
            .first()
            .map(|dir| format!(" {}", dir.display()))
            .unwrap_or_default();
        Refusal::NotFound
            .because(format_args!("{what} is missing from the site{site}{}", self.unread_hint()))
    }

    /// Words to follow a message that something is missing. They name the images that could not be
    /// read, where it may be. They are empty if there are none.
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

    /// The data sets on its disks. A volume that cannot be read has none.
    pub fn disk_datasets(&self) -> Vec<DiskEntry> {
        disk_entries(self.disk_parts().all())
    }

    /// The data sets on its labelled tapes.
    pub fn tape_datasets(&self) -> Vec<TapeEntry> {
        tape_entries(self.tape_parts().all())
    }

    /// The data sets on one kind of volume that the index has under this name.
    pub(super) fn listed_as(&self, dsn: Dsn, kind: Kind) -> Vec<Located> {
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
                Kind::Disk => {
                    let parts = self.read_vtoc(volser, path);
                    let disks = &mut self.shared.index.lock().disks;
                    disks.iter_mut().for_each(|all| Arc::make_mut(all).replace(path, &parts));
                }
                Kind::Tape => {
                    let parts = self.read_labels(volser, path);
                    let tapes = &mut self.shared.index.lock().tapes;
                    tapes.iter_mut().for_each(|all| Arc::make_mut(all).replace(path, &parts));
                }
            }
        }
    }

    fn disk_parts(&self) -> Arc<Parts<DiskPart>> {
        let read = || self.read_all(Kind::Disk, Site::read_vtoc);
        self.cached(|index| &mut index.disks, read)
    }

    fn tape_parts(&self) -> Arc<Parts<TapeFile>> {
        let read = || self.read_all(Kind::Tape, Site::read_labels);
        self.cached(|index| &mut index.tapes, read)
    }

    fn read_all<T: Clone>(
        &self,
        kind: Kind,
        read: fn(&Site, Volser, &Path) -> Vec<Part<T>>,
    ) -> Parts<T> {
        let mut parts = Parts::new();
        for (volser, path) in self.labelled(kind) {
            parts.replace(&path, &read(self, volser, &path));
        }
        parts
    }

    fn read_vtoc(&self, volser: Volser, path: &Path) -> Vec<Part<DiskPart>> {
        let Ok(disk) = self.untimed().open_disk(path, Access::Read) else {
            return Vec::new();
        };
        let Ok(Some(vtoc)) = disk.vtoc() else { return Vec::new() };
        let part = |set: &VtocEntry| Part {
            dsn: set.name(),
            sequence: set.sequence(),
            volser,
            path: path.to_owned(),
            set: (disk.device(), set.clone()),
        };
        vtoc.datasets().iter().map(part).collect()
    }

    fn read_labels(&self, volser: Volser, path: &Path) -> Vec<Part<TapeFile>> {
        let tape = TapeVolume::open(path, Access::Read, self.machine());
        let sets = tape.and_then(|mut tape| tape.contents()).map(|contents| contents.datasets);
        let part = |set: TapeFile| {
            let (dsn, sequence) = set.header.as_ref().map(|it| (it.dsn(), it.volume_sequence))?;
            Some(Part { dsn, sequence, volser, path: path.to_owned(), set })
        };
        sets.into_iter().flatten().filter_map(part).collect()
    }
}

/// The data sets that `parts` make up, which are in the order of their names and sequence numbers.
fn disk_entries<'a>(parts: impl Iterator<Item = &'a Part<DiskPart>>) -> Vec<DiskEntry> {
    let mut entries: Vec<(DiskEntry, Link)> = Vec::new();
    for &Part { dsn, volser, ref path, set: (device, ref set), .. } in parts {
        // A part after the last, or from another writing, stays with its data set. The reader says what is wrong.
        let link = Link::of_entry(set);
        let belongs = |last: &Link| {
            matches!(link.follows(last), Ok(()) | Err(Mismatch::AfterEnd | Mismatch::Apart))
        };
        let mut namesakes = entries.iter_mut().rev().take_while(|(entry, _)| entry.dsn == dsn);
        if let Some((entry, last)) =
            namesakes.find(|(it, last)| belongs(last) && !it.volumes.contains(&volser))
        {
            *last = link;
            entry.volumes.push(volser);
            entry.paths.push(path.clone());
            continue;
        }
        let layout = set.layout();
        let (volumes, paths, dsorg) = (vec![volser], vec![path.clone()], set.dsorg());
        entries.push((DiskEntry { dsn, volumes, paths, device, dsorg, layout }, link));
    }
    entries.into_iter().map(|(entry, _)| entry).collect()
}

/// The same for tapes. Volumes that follow the end of a data set come last.
fn tape_entries<'a>(parts: impl Iterator<Item = &'a Part<TapeFile>>) -> Vec<TapeEntry> {
    let mut entries = Vec::<TapeEntry>::new();
    let mut leftovers = Vec::new();
    for Part { dsn, volser, path, set, .. } in parts.cloned() {
        let link = Link::of_tape_file(&set);
        let fit = |entry: &TapeEntry| {
            link.follows(&Link::of_tape_file(&entry.parts[entry.parts.len() - 1]))
        };
        let start = entries.iter().rposition(|entry| entry.dsn != dsn).map_or(0, |at| at + 1);
        let namesakes = &mut entries[start..];
        let is_leftover = namesakes.iter().any(|entry| fit(entry) == Err(Mismatch::AfterEnd));
        let last_with = |outcome| namesakes.iter().rposition(|entry| fit(entry) == outcome);
        let found = last_with(Ok(())).or_else(|| last_with(Err(Mismatch::Apart)));
        match found.map(|at| &mut namesakes[at]) {
            Some(entry) => {
                entry.volumes.push(volser);
                entry.paths.push(path);
                entry.parts.push(set);
            }
            None => {
                let entry =
                    TapeEntry { dsn, volumes: vec![volser], paths: vec![path], parts: vec![set] };
                if is_leftover { leftovers.push(entry) } else { entries.push(entry) }
            }
        }
    }
    entries.extend(leftovers);
    entries
}
