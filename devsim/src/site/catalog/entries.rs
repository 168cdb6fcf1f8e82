//! The data sets of a catalog, and the rules by which their parts on several volumes are joined.

use std::path::PathBuf;

use super::parts::Part;
use crate::contents::{Contents, Entry, Table};
use crate::dataset::{Link, Mismatch};
use crate::model::Device;
use crate::records::Layout;
use crate::site::dd::Dd;
use crate::volume::{DataSetLabel, Dsorg, Kind, TapeFile, VtocEntry};
use crate::{Dsn, Refusal, Result, Volser};

/// A data set's entry in one VTOC, with the type of its disk.
pub(super) type DiskPart = (&'static Device, VtocEntry);

/// What the catalog keeps of a data set's part on one kind of volume.
pub(super) trait OnVolume: Clone {
    const KIND: Kind;

    /// The place of the volume among those of `entry`'s data set, and what is kept.
    fn of(contents: &Contents, entry: &Entry) -> Option<(u32, Self)>;
}

impl OnVolume for DiskPart {
    const KIND: Kind = Kind::Disk;

    fn of(contents: &Contents, entry: &Entry) -> Option<(u32, Self)> {
        let Table::Disk(disk) = contents.table() else { return None };
        let set = entry.vtoc_entry()?;
        Some((set.sequence(), (disk.volume.device(), VtocEntry::clone(set))))
    }
}

impl OnVolume for TapeFile {
    const KIND: Kind = Kind::Tape;

    fn of(_: &Contents, entry: &Entry) -> Option<(u32, Self)> {
        let file = entry.tape_file()?;
        Some((file.header.as_ref()?.volume_sequence, TapeFile::clone(file)))
    }
}

/// A data set on the site's disks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiskEntry {
    /// The data set's name.
    pub dsn: Dsn,
    /// The volumes that the site has of the data set, in order.
    pub volumes: Vec<Volser>,
    /// The volumes' image files.
    pub paths: Vec<PathBuf>,
    /// The volumes' device type.
    pub device: &'static Device,
    /// The data set's organisation.
    pub dsorg: Dsorg,
    /// How its records lie in its blocks.
    pub layout: Layout,
}

/// A data set on the site's labelled tapes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TapeEntry {
    /// The data set's name, as far as the labels give it.
    pub dsn: Dsn,
    /// The volumes that the site has of the data set, in order.
    pub volumes: Vec<Volser>,
    /// The volumes' image files.
    pub paths: Vec<PathBuf>,
    /// The data set's part on each volume.
    pub parts: Vec<TapeFile>,
}

impl TapeEntry {
    pub(crate) fn label(&self) -> &DataSetLabel {
        header(&self.parts[0])
    }

    /// Refuses unless this data set is certainly the one that `dd` names, so that `dd` may scratch or write
    /// it. A name of 17 characters is certain enough together with the volume.
    pub(crate) fn require_named(&self, dd: &Dd) -> Result<()> {
        let label = self.label();
        let dsn = dd.dsn.unwrap_or(self.dsn);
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

pub(crate) fn header(part: &TapeFile) -> &DataSetLabel {
    part.header.as_ref().expect("the index has labelled tapes only")
}

/// A data set that the catalog has found.
#[derive(Clone, Debug)]
pub enum Located {
    /// On disk.
    Disk(DiskEntry),
    /// On tape.
    Tape(TapeEntry),
}

impl Located {
    /// The data set's volumes, in order.
    pub fn volumes(&self) -> &[Volser] {
        match self {
            Located::Disk(entry) => &entry.volumes,
            Located::Tape(entry) => &entry.volumes,
        }
    }

    /// The volumes' image files.
    pub fn paths(&self) -> &[PathBuf] {
        match self {
            Located::Disk(entry) => &entry.paths,
            Located::Tape(entry) => &entry.paths,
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

/// The data sets that `parts` make up, which are in the order of their names and sequence numbers.
pub(super) fn disk_entries<'a>(parts: impl Iterator<Item = &'a Part<DiskPart>>) -> Vec<DiskEntry> {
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
        let volumes = vec![volser];
        let paths = vec![path.clone()];
        let entry =
            DiskEntry { dsn, volumes, paths, device, dsorg: set.dsorg(), layout: set.layout() };
        entries.push((entry, link));
    }
    entries.into_iter().map(|(entry, _)| entry).collect()
}

/// The data sets that `parts` on tapes make up. Volumes that follow the end of a data set come last.
pub(super) fn tape_entries<'a>(parts: impl Iterator<Item = &'a Part<TapeFile>>) -> Vec<TapeEntry> {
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
        if let Some(entry) = found.map(|at| &mut namesakes[at]) {
            entry.volumes.push(volser);
            entry.paths.push(path);
            entry.parts.push(set);
        } else {
            let entry =
                TapeEntry { dsn, volumes: vec![volser], paths: vec![path], parts: vec![set] };
            if is_leftover { leftovers.push(entry) } else { entries.push(entry) }
        }
    }
    entries.extend(leftovers);
    entries
}
