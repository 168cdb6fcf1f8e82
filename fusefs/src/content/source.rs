//! Where a file's bytes come from. A source keeps no image open, so that a listing may hold thousands.

use std::sync::Arc;

use devsim::archive;
use devsim::contents::{Entry, FileKind};
use devsim::dataset::{BlockSource, Bookmark, DataSetPart, DataSetRef, MemberEntry};
use devsim::records::Layout;
use devsim::volume::{TapeFile, VtocEntry};

use super::Shared;
use crate::sources::Volume;
use crate::{Error, Result};

/// The tracks from which a data set is worth measuring in two halves.
const LONG: u32 = 256;

/// What one volume holds of a file, as it was listed.
#[derive(Clone)]
pub(crate) enum Listed {
    Disk(Arc<VtocEntry>, Option<MemberEntry>),
    Tape(Arc<TapeFile>),
    /// All of an archive that is a file of the host.
    File,
    /// An entry of an archive at any depth, and the outermost archive as it was when it was looked into.
    InArchive(DataSetRef, Arc<Source>),
}

/// How much a file shows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    /// A data set or a member. It reads as far as the first volume that is missing, and fails there.
    Whole,
    /// What one volume holds of a data set, even if others hold more.
    OneVolume,
    /// The reels of a volume dump, which no labels need join.
    Reels,
    /// One tape, as a plain AWS image.
    AwsImage,
}

#[derive(Clone)]
pub(crate) struct Source {
    pub(crate) shared: Arc<Shared>,
    pub(crate) volumes: Vec<Arc<Volume>>,
    /// What each volume holds. An image has no parts.
    pub(crate) parts: Vec<Listed>,
    pub(crate) scope: Scope,
    pub(crate) layout: Layout,
}

fn overtaken(volume: &Volume) -> Error {
    Error::Busy(format!("{} was written while this file was opened", volume.path.display()))
}

impl Source {
    pub(crate) fn on_one(shared: &Arc<Shared>, volume: &Arc<Volume>, part: Listed) -> Source {
        let layout = match &part {
            Listed::Disk(entry, _) => entry.layout(),
            Listed::Tape(file) => file.layout(),
            Listed::File | Listed::InArchive(..) => Layout::default(),
        };
        Source {
            shared: shared.clone(),
            volumes: vec![volume.clone()],
            parts: vec![part],
            scope: Scope::OneVolume,
            layout,
        }
    }

    /// The source of an `entry` of `volume`, or of a member of one of its partitioned data sets.
    pub(crate) fn of_entry(shared: &Arc<Shared>, volume: &Arc<Volume>, entry: &Entry) -> Source {
        let part = match (entry.vtoc_entry(), entry.tape_file(), entry.member()) {
            (Some(set), ..) => Listed::Disk(set.clone(), None),
            (_, Some(file), _) => Listed::Tape(file.clone()),
            (.., member) => {
                let on_disk = member.and_then(|(library, member)| Some((library.entry()?, member)));
                let (library, member) = on_disk.expect("an entry that lies in no archive");
                Listed::Disk(Arc::new(library.clone()), Some(member.clone()))
            }
        };
        Source::on_one(shared, volume, part)
    }

    /// The source of `dataset`, which lies within this archive.
    pub(crate) fn inner(self: &Arc<Self>, dataset: DataSetRef) -> Source {
        let outermost =
            if let [Listed::InArchive(_, outermost)] = &self.parts[..] { outermost } else { self };
        Source {
            layout: dataset.volumes()[0].layout,
            parts: vec![Listed::InArchive(dataset, outermost.clone())],
            scope: Scope::Whole,
            ..Source::clone(self)
        }
    }

    /// Whether the source lies in an archive, and so keeps that open.
    pub(crate) fn is_in_archive(&self) -> bool {
        matches!(self.parts[..], [Listed::InArchive(..)])
    }

    /// Lets `look` see the data as the disks have it now, and keeps them so meanwhile.
    pub(crate) fn look_into<T>(
        &self,
        look: impl FnOnce(&DataSetRef) -> devsim::Result<Option<T>>,
    ) -> Result<(Arc<Source>, T)> {
        let (source, _holds) = self.clone().held()?;
        let found = look(&source.dataset()?);
        source.require_same_images()?;
        let found = found?.ok_or_else(|| overtaken(&self.volumes[0]))?;
        Ok((Arc::new(source), found))
    }

    /// Opens the volumes.
    pub(crate) fn dataset(&self) -> Result<DataSetRef> {
        let open = |(volume, part): (&Arc<Volume>, &Listed)| match part {
            Listed::Disk(entry, member) => {
                Ok(DataSetPart::on_disk(&self.shared.disk(volume)?, entry, member.as_ref())?)
            }
            Listed::Tape(file) => Ok(DataSetPart::on_tape(&self.shared.tape(volume)?.lock(), file)),
            Listed::File => {
                let file = archive::open_file(&volume.path, &self.shared.options.machine)?;
                Ok(file.ok_or_else(|| overtaken(volume))?.parts()[0].clone())
            }
            Listed::InArchive(dataset, _) => Ok(dataset.parts()[0].clone()),
        };
        let mut parts =
            self.volumes.iter().zip(&self.parts).map(open).collect::<Result<Vec<_>>>()?;
        match self.scope {
            Scope::OneVolume => Ok(DataSetRef::excerpt(parts.remove(0))),
            Scope::Reels => Ok(archive::VolumeDump::join(parts)?),
            _ => Ok(DataSetRef::join(parts)?),
        }
    }

    /// Whether the volumes are as they were when they were listed.
    pub(crate) fn is_unchanged(&self) -> Result<bool> {
        self.volumes.iter().try_fold(true, |all, volume| Ok(all && !volume.has_changed()?))
    }

    pub(super) fn require_same_images(&self) -> Result<()> {
        // No lock keeps an archive of the host from changing.
        let is_other = |volume: &&Arc<Volume>| {
            volume.is_replaced()
                || volume.kind == FileKind::Archive && volume.require_unchanged().is_err()
        };
        let replaced = self.volumes.iter().find(is_other);
        replaced.map_or(Ok(()), |volume| Err(overtaken(volume)))
    }

    /// This source as the disks have it now, with the parts whose locks keep it so.
    pub(crate) fn held(mut self) -> Result<(Source, Vec<DataSetPart>)> {
        self.require_same_images()?;
        if let [Listed::InArchive(_, outermost)] = &self.parts[..] {
            let (now, holds) = Source::clone(outermost).held()?;
            let has_moved = |pair: (&Listed, &Listed)| match pair {
                (Listed::Disk(entry, member), Listed::Disk(then, was)) => {
                    entry != then || member != was
                }
                _ => false,
            };
            if now.parts.iter().zip(&outermost.parts).any(has_moved) {
                return Err(overtaken(&self.volumes[0]));
            }
            return Ok((self, holds));
        }
        let mut holds = Vec::new();
        let is_alone = self.parts.len() == 1;
        for (volume, part) in self.volumes.iter().zip(&mut self.parts) {
            let Listed::Disk(entry, member) = part else { continue };
            let name = member.as_ref().map(MemberEntry::name);
            let held = DataSetPart::held(&self.shared.disk(volume)?, entry.name(), name)?;
            let now = held.entry().expect("it is on disk");
            // Parts that were listed together belong together. A newer one may not.
            let will_do =
                is_alone && now.layout() == entry.layout() && now.is_part() == entry.is_part();
            if !will_do && *now != **entry {
                return Err(overtaken(volume));
            }
            *part = Listed::Disk(Arc::new(now.clone()), held.member().cloned());
            holds.push(held);
        }
        Ok((self, holds))
    }

    /// A place about halfway, and the blocks before it, if two threads would be through sooner than one.
    /// Compressed images are unpacked by all cores anyway.
    pub(super) fn middle(&self) -> Option<(u64, Bookmark)> {
        let [Listed::Disk(entry, None)] = &self.parts[..] else { return None };
        let disk = self.shared.disk(&self.volumes[0]).ok()?;
        let tracks = entry.used_tracks();
        if tracks < LONG || disk.format().is_compressed() || self.layout.recfm.is_spanned() {
            return None;
        }
        let per_track = disk.device().records_per_track(0, self.layout.blksize);
        let blocks = u64::from(tracks / 2) * u64::from(per_track);
        let mut reader = self.dataset().ok()?.reader().ok()?;
        reader.skip(blocks).ok().filter(|&skipped| skipped == blocks && blocks > 0)?;
        Some((blocks, reader.bookmark()))
    }
}
