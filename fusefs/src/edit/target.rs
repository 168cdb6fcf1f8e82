//! The data set or member that a path stands for, and the changes that are made to it on its disk.

mod keys;
mod library;

use std::sync::Arc;

use devsim::dataset::{BlockSource, DataSetPart, DataSetRef, ExtentWriter, Removed};
use devsim::records::{Blocker, Layout, MAX_BLKSIZE, Recfm};
use devsim::volume::{DiskVolume, Dsorg, NewDataSet, VtocEntry};
use devsim::{Access, Dsn, Member};
use engine::{Database, StreamCheck};
use keys::{BlockKeys, has_keys, would_lose_keys};
use nix::errno::Errno;

use super::attributes::Attributes;
use crate::content::Listed;
use crate::node::{Location, Node};
use crate::sources::Volume;
use crate::{Error, Result, Tree};

const BLANK: u8 = 0x40;

/// Receives each record of a file.
pub(super) type EachRecord<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Whether a data set has been given a layout. One that was only allocated may have none.
pub(super) fn is_stated(layout: &Layout) -> bool {
    layout.blksize > 0
}

/// Gives `write` the blocks of `layout` that are made of what `records` gives.
fn write_blocks(
    layout: Layout,
    records: impl FnOnce(Layout, EachRecord) -> Result<()>,
    mut write: impl FnMut(&[u8]) -> devsim::Result<()>,
) -> Result<()> {
    let mut blocker = Blocker::new(layout).map_err(Error::of_change)?;
    records(layout, &mut |record| blocker.push(record, &mut write).map_err(Error::of_change))?;
    blocker.flush(write).map_err(Error::of_change)
}

/// Refuses to write the data of `entry` to other tracks, if it must stay on its own.
fn require_movable(entry: Option<&VtocEntry>) -> Result<()> {
    let why =
        "it is unmovable (DSORG=PSU), and a change would move it: remove it first to replace it";
    let is_unmovable = entry.is_some_and(VtocEntry::is_unmovable);
    if is_unmovable { Err(Error::refused(Errno::EPERM, why)) } else { Ok(()) }
}

/// A data set, a library or a member on a disk, which may not be there yet.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) volume: Arc<Volume>,
    pub(super) dsn: Dsn,
    pub(super) member: Option<Member>,
    /// The layout that the data set or the member's library has now.
    pub(super) old: Option<Layout>,
    pub(super) exists: bool,
    /// The data set whose allocation and dates a new data set gets.
    pub(super) model: Option<VtocEntry>,
    /// The path to which the old data set has been renamed, if it is being made anew.
    pub(super) backup: Option<String>,
    /// The disk's entry for the target when it was looked up.
    pub(super) seen: Option<Listed>,
    /// What a member that is a copy has beside its records.
    pub(super) original: Option<library::CopiedMember>,
}

impl Target {
    /// A target that is not there yet.
    pub(super) fn new(volume: Arc<Volume>, dsn: Dsn, member: Option<Member>) -> Target {
        Target {
            volume,
            dsn,
            member,
            old: None,
            exists: false,
            model: None,
            backup: None,
            seen: None,
            original: None,
        }
    }

    /// The target for a node of the tree, if that lies on one disk.
    pub(super) fn of(node: &Node) -> Option<Target> {
        let Location { volume, dsn, member } = node.location.clone()?;
        let old = node.dataset.map(|(_, layout)| layout.effective()).filter(is_stated);
        let seen = node.source.as_ref().and_then(|source| source.parts.first().cloned());
        Some(Target { exists: true, old, seen, ..Target::new(volume, dsn, member) })
    }

    /// The error for a target that another writer has changed since it was looked up.
    fn changed_meanwhile(&self) -> Error {
        Error::Busy(format!("{} was changed by another program meanwhile", self.dsn))
    }

    /// Gives a new data set the allocation and the dates of `other`, unless that is a member.
    pub(super) fn sized_like(self, tree: &Tree, other: &Target) -> Target {
        let disk = tree.shared.disk(&other.volume).ok().filter(|_| other.member.is_none());
        Target { model: disk.and_then(|disk| disk.entry(other.dsn).ok()), ..self }
    }

    /// Why the target stays read-only, if it is a database's container or something that a utility
    /// wrote.
    pub(super) fn protection(&self, tree: &Tree) -> Result<Option<&'static str>> {
        let Some(layout) = self.old.filter(|_| self.member.is_none()) else { return Ok(None) };
        if layout.recfm == Recfm::F {
            // The rest of its database may be on a disk that is not mounted.
            let name = self.dsn.to_string();
            let last = name.rsplit('.').next().unwrap_or_default();
            let is_named_so = ["ASSOR", "DATAR", "WORKR"]
                .iter()
                .any(|stem| last.strip_prefix(stem).is_some_and(|rest| rest.parse::<u8>().is_ok()));
            let is_container = is_named_so
                || Database::having(&tree.shared.snapshot()?.site, &[self.dsn]).is_some();
            return Ok(is_container.then_some("it is a container of a database"));
        } else if layout.recfm.is_fixed() {
            return Ok(None);
        }
        let disk = tree.shared.disk(&self.volume)?;
        let first = || {
            let part = DataSetPart::on_disk(&disk, &disk.entry(self.dsn)?, None)?;
            let mut blocks = DataSetRef::excerpt(part).reader()?;
            blocks.next_block().map(|block| block.is_some_and(StreamCheck::knows))
        };
        Ok(first().unwrap_or(false).then_some("it is a save, a log or an unload of a database"))
    }

    /// Opens the disk for a change, and gives the entry of the data set or library. A protected or
    /// unexpired one is refused, but such a library takes new members.
    fn open(&self, tree: &Tree) -> Result<(Arc<DiskVolume>, Option<VtocEntry>)> {
        let opened = tree.shared.options.open_disk(&self.volume.path, Access::Write);
        let disk = opened.map_err(Error::of_change)?;
        let entry = disk.vtoc()?.and_then(|vtoc| vtoc.get(self.dsn).cloned());
        if let Some(entry) = entry.as_ref().filter(|_| self.exists) {
            entry.check_may_lose(false).map_err(Error::of_change)?;
            if entry.is_part() {
                return Err(Error::read_only("it lies on several volumes"));
            }
        }
        Ok((disk, entry))
    }

    /// Refuses a target that cannot be replaced or moved, whatever the new records are. A shell
    /// does not report a `close` that fails, so this is asked before a file is opened.
    pub(super) fn require_changeable(&self, tree: &Tree) -> Result<()> {
        if self.member.is_some() {
            return self.require_member_changeable(tree);
        }
        match self.open(tree)? {
            (disk, Some(entry)) if entry.dsorg() != Dsorg::Po && has_keys(&disk, &entry) => {
                Err(would_lose_keys())
            }
            (_, entry) => require_movable(entry.as_ref()),
        }
    }

    /// The layout in which the target will be stored. What neither the old layout nor `asked` says
    /// is as `put` has it.
    pub(super) fn layout(&self, tree: &Tree, asked: Attributes) -> Result<Layout> {
        let asked = if self.member.is_some() { Attributes::default() } else { asked };
        let device = tree.shared.disk(&self.volume)?.device();
        let longest = device.largest_record(1, 0).min(MAX_BLKSIZE);
        let layout =
            Layout::completed((asked.recfm, asked.lrecl, asked.blksize), self.old, longest)
                .map_err(Error::of_change)?;
        if asked.blksize.is_some() || Some(layout) == self.old {
            return Ok(layout);
        }
        Ok(Layout::fitted(layout.recfm, layout.lrecl, device.usual_block()))
    }

    /// Drops from `asked` a block size that the disk cannot take, as a copy from another kind of
    /// disk may bring.
    pub(super) fn suited(&self, tree: &Tree, asked: Attributes) -> Result<Attributes> {
        let longest = tree.shared.disk(&self.volume)?.device().largest_record(1, 0);
        Ok(Attributes { blksize: asked.blksize.filter(|&size| size <= longest), ..asked })
    }

    /// A data set that takes the place of the one with `entry`, if there is any.
    fn successor(&self, layout: Layout, entry: Option<&VtocEntry>) -> NewDataSet {
        let mut new = NewDataSet::new(self.dsn, layout);
        new.replace = self.exists;
        match entry.or(self.model.as_ref()) {
            Some(model) => new.sized_like(model),
            None => new,
        }
    }

    /// Replaces or makes the target, with the records that `records` gives for its layout.
    pub(super) fn store(
        &self,
        tree: &Tree,
        asked: Attributes,
        records: impl FnOnce(Layout, EachRecord) -> Result<()>,
    ) -> Result<()> {
        let layout = self.layout(tree, asked)?;
        if let Some(name) = self.member {
            return self.store_member(tree, (name, layout), records);
        }
        let (disk, entry) = self.open(tree)?;
        if entry.as_ref().is_some_and(|it| it.dsorg() == Dsorg::Po) {
            return Err(Error::IsDirectory);
        }
        require_movable(entry.as_ref())?;
        let new = self.successor(layout, entry.as_ref());
        let mut writer = ExtentWriter::create(&disk, &new).map_err(Error::of_change)?;
        // The writer has locked the name, so from here on nobody else can change the data set.
        if let Some(Listed::Disk(seen, _)) = &self.seen
            && disk.vtoc()?.is_none_or(|vtoc| vtoc.get(self.dsn) != Some(&**seen))
        {
            return Err(self.changed_meanwhile());
        }
        if let Some(model) = &self.model {
            writer.keep_dates(model);
        }
        writer.succeed()?;
        let mut keys =
            entry.as_ref().map_or(Ok(None), |entry| BlockKeys::of(&disk, entry, layout))?;
        write_blocks(layout, records, |block| {
            let key = keys.as_mut().and_then(|keys| keys.next(block));
            writer.write_keyed(&key.unwrap_or_default(), block)
        })?;
        keys.map_or(Ok(()), BlockKeys::finish)?;
        writer.finish(true).map_err(Error::of_change)
    }

    /// Replaces or makes the target with the records of `source`, whatever form the mount shows
    /// them in.
    pub(super) fn store_copy(&self, tree: &Tree, asked: Attributes, source: &Target) -> Result<()> {
        let disk = tree.shared.options.open_disk(&source.volume.path, Access::Read)?;
        let part = DataSetPart::held(&disk, source.dsn, source.member).map_err(Error::of_change)?;
        let is_itself = self.is_beside(source) && self.dsn == source.dsn;
        if !is_itself && part.entry().is_some_and(VtocEntry::has_user_labels) {
            return Err(Error::refused(Errno::EPERM, "it would lose its user labels"));
        }
        let target = self.for_copy_of(tree, source)?;
        target.store_records(tree, asked, (DataSetRef::excerpt(part), Vec::new()))
    }

    /// Replaces or makes the target with the records of a data set. As for text, blanks are added
    /// or dropped at the ends of records of another length. The parts in `held` keep that data set
    /// from changing, and are released before the new one enters the VTOC.
    pub(super) fn store_records(
        &self,
        tree: &Tree,
        asked: Attributes,
        held: (DataSetRef, Vec<DataSetPart>),
    ) -> Result<()> {
        self.store(tree, asked, move |layout, each| {
            let (dataset, _holds) = held;
            let was_fixed = dataset.volumes()[0].layout.recfm.is_fixed();
            let mut records = dataset.reader()?.records();
            let mut fitted = Vec::new();
            while let Some(record) = records.next_record()? {
                let trimmed = record.iter().rposition(|&byte| byte != BLANK).map_or(0, |at| at + 1);
                fitted.clear();
                fitted.extend_from_slice(record);
                match layout.recfm.is_fixed() {
                    true => fitted.resize(trimmed.max(layout.lrecl as usize), BLANK),
                    false if was_fixed => fitted.truncate(trimmed.max(1)),
                    false => {}
                }
                each(&fitted)?;
            }
            Ok(())
        })
    }

    /// Whether the target has the RECFM and LRECL that `put` chooses by default.
    fn has_defaults(&self) -> bool {
        self.old.is_none_or(|old| (old.recfm, old.lrecl) == (Recfm::FB, 80))
    }

    /// Gives the attribute in `latest` to a sequential data set, or to a library without members.
    /// `all` also has those that were set before. An attribute that contradicts only the defaults
    /// has no effect yet.
    pub(super) fn reshape(
        &self,
        tree: &Tree,
        latest: Attributes,
        mut all: Attributes,
    ) -> Result<()> {
        let has_members = self.has_members(tree)?;
        if has_members == Some(true) && self.suited(tree, latest)?.blksize != latest.blksize {
            // A library that was copied from another kind of disk keeps the block size that this
            // one can take.
            return Ok(());
        } else if has_members == Some(true) {
            let why = "a library's attributes can be set only while it is empty";
            return Err(Error::refused(Errno::ENOTEMPTY, why));
        } else if has_members.is_none() && latest.directory_blocks.is_some() {
            return Err(Error::refused(Errno::EINVAL, "only a library has a directory"));
        }
        // Attributes are set one at a time, so a length that was chosen before stays.
        if all.recfm.is_some_and(|recfm| recfm.is_fixed() || recfm.is_variable()) {
            let chosen = self.old.filter(|old| !self.has_defaults() && old.lrecl > 0);
            all.lrecl = all.lrecl.or(chosen.map(|old| old.lrecl));
        } else if latest.recfm.is_some() {
            all.lrecl = all.lrecl.filter(|&lrecl| lrecl == 0);
        }
        if latest.blksize.is_none() {
            all = self.suited(tree, all)?;
            all.blksize = all.blksize.filter(|_| self.layout(tree, all).is_ok());
        }
        let is_sound =
            self.layout(tree, all).is_ok() && self.suited(tree, all)?.blksize == all.blksize;
        if !is_sound && all.recfm.is_none() && self.has_defaults() {
            return Ok(());
        }
        match has_members {
            Some(_) => self.make_library(tree, all),
            None => self.store_copy(tree, all, self),
        }
    }

    /// What it would take to undo the target's removal.
    pub(super) fn before_removal(&self, tree: &Tree) -> Result<Removed> {
        Ok(Removed::note(&tree.shared.disk(&self.volume)?, self.dsn, self.member)?)
    }

    pub(super) fn restore(&self, tree: &Tree, removed: Removed) -> Result<()> {
        Ok(removed.restore(&self.open(tree)?.0)?)
    }

    pub(super) fn remove(&self, tree: &Tree) -> Result<()> {
        match self.member {
            Some(name) => self.update(tree, |library| library.remove(&[name])),
            None => self.open(tree)?.0.scratch(self.dsn).map_err(Error::of_change),
        }
    }

    /// Whether `other` is on the same disk, and in the same library or in none.
    pub(super) fn is_beside(&self, other: &Target) -> bool {
        let library = |target: &Target| target.member.map(|_| target.dsn);
        self.volume.path == other.volume.path && library(self) == library(other)
    }

    /// Gives the target the name of `to`, which is on the same disk and in the same library.
    pub(super) fn rename(&self, tree: &Tree, to: &Target) -> Result<()> {
        match self.member.zip(to.member) {
            Some((old, new)) => self.update(tree, |library| library.rename(old, new, to.exists)),
            None => self.open(tree)?.0.rename(self.dsn, to.dsn).map_err(Error::of_change),
        }
    }
}
