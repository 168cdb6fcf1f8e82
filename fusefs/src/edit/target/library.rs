//! The changes that are made to a library and its members.

use devsim::dataset::{Library, MemberEntry, Reblocked};
use devsim::records::{Blocker, Layout};
use devsim::volume::{DiskVolume, Dsorg};
use devsim::{Access, Member};

use super::{Target, refused};
use crate::edit::EachRecord;
use crate::edit::wish::Wish;
use crate::{Result, Tree};

/// The description of the member that a copy is made from.
#[derive(Clone)]
pub(in crate::edit) struct Original;

impl Target {
    pub(super) fn require_member_changeable(&self, tree: &Tree) -> Result<()> {
        self.open(tree).map(drop)
    }

    /// Replaces or makes the member `name`, with the records that `records` gives for `layout`.
    pub(super) fn store_member(
        &self,
        tree: &Tree,
        (name, layout): (Member, Layout),
        records: impl FnOnce(Layout, EachRecord) -> Result<()>,
    ) -> Result<()> {
        let (disk, _) = self.open(tree)?;
        let mut writer = Library::write_member(&disk, self.dsn, name, true).map_err(refused)?;
        let mut blocker = Blocker::new(layout).map_err(refused)?;
        records(layout, &mut |record| {
            blocker.push(record, |block| writer.write_block(block)).map_err(refused)
        })?;
        blocker
            .flush(|block| writer.write_block(block))
            .and_then(|()| writer.finish(true))
            .map_err(refused)
    }

    /// The same, ready to become a copy of `source`.
    pub(super) fn for_copy_of(&self, _tree: &Tree, _source: &Target) -> Result<Target> {
        Ok(self.clone())
    }

    pub(super) fn remove_member(&self, tree: &Tree, name: Member) -> Result<()> {
        Library::remove_member(&self.open(tree)?.0, self.dsn, name).map_err(refused)
    }

    pub(super) fn rename_member(
        &self,
        tree: &Tree,
        names: (Member, Member),
        replace: bool,
    ) -> Result<()> {
        Library::rename_member(&self.open(tree)?.0, self.dsn, names, replace).map_err(refused)
    }

    /// Its entry in its library's directory.
    pub(in crate::edit) fn member_entry(&self, tree: &Tree) -> Result<Option<MemberEntry>> {
        let disk = tree.room.disk(&self.volume)?;
        let find = |member| Library::find(&disk, &disk.entry(self.dsn)?, member);
        self.member.map(find).transpose().map_err(refused)
    }

    pub(in crate::edit) fn make_library(&self, tree: &Tree, wish: Wish) -> Result<()> {
        let layout = self.layout(tree, wish)?;
        let (disk, entry) = self.open(tree)?;
        let old = || Library::directory_blocks(&disk, entry.as_ref()?).ok();
        let blocks = wish.directory_blocks.or_else(old).unwrap_or(Library::USUAL_DIRECTORY);
        Library::create(&disk, &self.successor(layout, entry.as_ref()), blocks).map_err(refused)
    }

    /// Whether it is a library; `Some(true)` if that has members.
    pub(in crate::edit) fn has_members(&self, tree: &Tree) -> Result<Option<bool>> {
        let disk = tree.room.disk(&self.volume)?;
        let entry = disk.entry(self.dsn).map_err(refused)?;
        let has_any = || Ok(!Library::of(&disk, &entry)?.members().is_empty());
        (entry.dsorg() == Dsorg::Po).then(has_any).transpose()
    }

    /// Whether it is a library that has neither members nor attributes that anybody chose.
    pub(in crate::edit) fn is_blank_library(&self, tree: &Tree) -> bool {
        self.has_defaults() && self.has_members(tree).is_ok_and(|has| has == Some(false))
    }

    /// The same member, once its library has taken the attributes in `wish`. Only a blank one does.
    pub(in crate::edit) fn in_library_for(&self, tree: &Tree, wish: Wish) -> Result<Target> {
        if self.member.is_none() || wish.is_met_by(self.old.unwrap_or_default()) {
            return Ok(self.clone());
        }
        let library = Target { member: None, exists: true, ..self.clone() };
        if !library.is_blank_library(tree) {
            return Ok(self.clone());
        }
        library.make_library(tree, wish)?;
        Ok(Target { old: Some(library.layout(tree, wish)?), ..self.clone() })
    }

    /// Makes it a copy of the library `source`.
    pub(in crate::edit) fn copy_library(&self, tree: &Tree, source: &Target) -> Result<()> {
        let from = DiskVolume::open(&source.volume.path, Access::Read, &tree.room.options.machine)?;
        let library = Library::open(&from, source.dsn).map_err(refused)?;
        let (disk, _) = self.open(tree)?;
        let layout = disk.suited(library.layout());
        let members = Reblocked::new(&library, layout.blksize).map_err(refused)?;
        Library::load(&disk, &self.successor(layout, library.entry()), None, &members)
            .map_err(refused)
    }
}
