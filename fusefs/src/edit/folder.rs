//! The directories in which files can be made, and where a new name in one of them leads.

use std::sync::Arc;

use devsim::contents::FileKind;
use devsim::records::Layout;
use devsim::volume::Dsorg;
use devsim::{Dsn, Member, Name};
use nix::errno::Errno;

use super::target::{Target, is_stated};
use crate::names::visible;
use crate::node::{Location, Node};
use crate::sources::Volume;
use crate::{Error, Result, Tree};

/// A directory in which files can be made.
pub(super) enum Folder {
    Volume(Arc<Volume>),
    /// The directory `datasets`, with all the disks. A new data set can be made in it only if there
    /// is just one disk.
    DataSets(Vec<Arc<Volume>>),
    Library {
        location: Location,
        layout: Layout,
    },
}

/// Parses `name`, if `put` would store it unchanged.
fn storable<const N: usize>(name: &str) -> Option<Name<N>> {
    Name::new(name).ok().filter(|parsed| parsed.to_string() == name)
}

impl Folder {
    pub(super) fn at(tree: &Tree, path: &str) -> Result<Option<Folder>> {
        Ok(match path.split('/').collect::<Vec<_>>()[..] {
            ["disks", name] => Some(Folder::Volume(tree.shared.volume(FileKind::DISK, name)?)),
            ["datasets"] => {
                let snapshot = tree.shared.snapshot()?;
                let disks: Vec<_> =
                    snapshot.volumes().filter(|it| it.kind == FileKind::DISK).cloned().collect();
                (!disks.is_empty()).then_some(Folder::DataSets(disks))
            }
            ["disks", _, _] | ["datasets", _] => match tree.node(path)? {
                Node { location: Some(location), dataset: Some((Dsorg::Po, layout)), .. } => {
                    Some(Folder::Library { location, layout })
                }
                _ => None,
            },
            _ => None,
        })
    }

    pub(super) fn volumes(&self) -> &[Arc<Volume>] {
        match self {
            Folder::Volume(volume) | Folder::Library { location: Location { volume, .. }, .. } => {
                std::slice::from_ref(volume)
            }
            Folder::DataSets(disks) => disks,
        }
    }

    /// The bytes that the folder's disks hold, and those that are free.
    pub(super) fn space(&self, tree: &Tree) -> Result<(u64, u64)> {
        self.volumes().iter().try_fold((0, 0), |(all, free), volume| {
            let disk = tree.shared.disk(volume)?;
            let track = u64::from(disk.device().largest_record(1, 0));
            let unused: usize =
                disk.vtoc()?.iter().flat_map(|vtoc| vtoc.free()).map(|run| run.len()).sum();
            Ok((all + track * u64::from(disk.tracks()), free + track * unused as u64))
        })
    }

    /// The most bytes of a file that could be stored in the folder. A character takes up to three
    /// in UTF-8.
    pub(super) fn longest_file(&self, tree: &Tree) -> Result<u64> {
        let longest = |most: u64, volume: &Arc<Volume>| {
            Ok(most.max(3 * tree.shared.disk(volume)?.plain_len()))
        };
        self.volumes().iter().try_fold(0, longest)
    }

    /// The name under which `put` stores a file called `name` in this folder.
    pub(super) fn stored_name(&self, name: &str) -> devsim::Result<String> {
        match self {
            Folder::Library { .. } => Member::for_file(name).map(visible),
            _ => Dsn::new(name).map(visible),
        }
    }

    /// Where something new called `name` goes; `None` if no data set or member can have that name.
    pub(super) fn target_for(&self, name: &str) -> Result<Option<Target>> {
        Ok(match (self, self.volumes(), storable(name)) {
            (Folder::Library { location, layout }, ..) => {
                let member = Member::for_file(name).ok().filter(|it| visible(it) == name);
                let new = Target::new(location.volume.clone(), location.dsn, member);
                member.map(|_| Target { old: Some(*layout).filter(is_stated), ..new })
            }
            (.., None) => None,
            (_, [volume], Some(dsn)) => Some(Target::new(volume.clone(), dsn, None)),
            _ => {
                let why = "a new data set needs a volume: make it under disks/";
                return Err(Error::refused(Errno::EPERM, why));
            }
        })
    }
}
