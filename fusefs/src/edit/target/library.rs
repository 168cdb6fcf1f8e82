//! The changes that are made to a library and its members.

use devsim::dataset::{
    Library, LibraryUpdate, MemberDescription, MemberEntry, NewMember, Reblocked,
};
use devsim::records::{Layout, MAX_BLKSIZE, Recfm};
use devsim::volume::Dsorg;
use devsim::{Access, Member};
use nix::errno::Errno;

use super::{EachRecord, Target, write_blocks};
use crate::content::Listed;
use crate::edit::attributes::Attributes;
use crate::{Error, Result, Tree};

/// The member that a copy is made from.
#[derive(Clone)]
pub(in crate::edit) struct CopiedMember {
    description: MemberDescription,
    brings_aliases: bool,
}

impl Target {
    /// Makes the target a copy of the member that `description` describes.
    pub(in crate::edit) fn copy_of(
        &self,
        description: MemberDescription,
        brings_aliases: bool,
    ) -> Result<Target> {
        if self.member.is_some() {
            let original = Some(CopiedMember { description, brings_aliases });
            return Ok(Target { original, ..self.clone() });
        } else if description.is_essential() {
            let why = "outside a library it would lose the user data in its directory entry, such as a load module's entry point";
            return Err(Error::refused(Errno::EPERM, why));
        }
        Ok(self.clone())
    }

    /// Whether the target is a copy of a member, such as a load module, whose description says
    /// where its blocks end.
    pub(in crate::edit) fn is_module(&self) -> bool {
        self.original.as_ref().is_some_and(|original| original.description.is_essential())
    }

    /// Readies the target to become a copy of `source`, with that member's description.
    pub(super) fn for_copy_of(&self, tree: &Tree, source: &Target) -> Result<Target> {
        let Some(name) = source.member.filter(|_| self.original.is_none()) else {
            return Ok(self.clone());
        };
        let library = tree.shared.library(&source.volume, source.dsn)?;
        let Some(member) = library.get(name).filter(|member| library.is_described(member)) else {
            return Ok(self.clone());
        };
        let description = library.describe(member).map_err(Error::of_change)?;
        let layout = description.is_essential().then(|| Attributes::for_layout(library.layout()));
        self.in_library_for(tree, self.suited(tree, layout.unwrap_or_default())?)?
            .copy_of(description, true)
    }

    pub(super) fn require_member_changeable(&self, tree: &Tree) -> Result<()> {
        let Some(library) = tree.shared.kept_library(&self.volume, self.dsn)? else {
            return self.open(tree).map(drop);
        };
        tree.shared.writer(&self.volume).map_err(Error::of_change)?;
        let entry = library.entry().filter(|_| self.exists);
        entry.map_or(Ok(()), |entry| entry.check_may_lose(false).map_err(Error::of_change))
    }

    /// Runs `change` on the member's library. A protected or unexpired library only takes new
    /// members.
    pub(super) fn update<T>(
        &self,
        tree: &Tree,
        change: impl FnOnce(&mut LibraryUpdate) -> devsim::Result<T>,
    ) -> Result<T> {
        let checked = |update: &mut LibraryUpdate| {
            if self.exists {
                update.directory().library().check_may_lose(false)?;
            }
            change(update)
        };
        tree.shared.update_library((&self.volume, self.dsn), checked).map_err(Error::of_change)
    }

    /// Replaces or makes the member `name`, with the records that `records` gives for `layout`.
    pub(super) fn store_member(
        &self,
        tree: &Tree,
        (name, layout): (Member, Layout),
        records: impl FnOnce(Layout, EachRecord) -> Result<()>,
    ) -> Result<()> {
        let mut member = NewMember::new(&*tree.shared.disk(&self.volume)?, name);
        if let Some(CopiedMember { description, brings_aliases }) = self.original.clone() {
            member = member.copy_of(description, brings_aliases);
        }
        write_blocks(layout, records, |block| member.write_block(block))?;
        let seen = if let Some(Listed::Disk(_, seen)) = &self.seen { seen.as_ref() } else { None };
        let is_stored = self.update(tree, |update| {
            let directory = update.directory();
            let is_as_seen = directory.get(name) == seen
                && self.old.is_none_or(|old| old.recfm == directory.library().layout().recfm);
            is_as_seen.then(|| update.stow(member)).transpose()
        })?;
        is_stored.ok_or_else(|| self.changed_meanwhile())
    }

    /// The member's entry in its library's directory; `None` for a data set.
    pub(in crate::edit) fn member_entry(&self, tree: &Tree) -> Result<Option<MemberEntry>> {
        let find = |name| {
            tree.shared.library(&self.volume, self.dsn)?.get(name).cloned().ok_or(Error::NotFound)
        };
        self.member.map(find).transpose()
    }

    pub(in crate::edit) fn make_library(&self, tree: &Tree, asked: Attributes) -> Result<()> {
        let mut layout = self.layout(tree, asked)?;
        let (disk, entry) = self.open(tree)?;
        if layout.recfm == Recfm::U && asked.blksize.is_none() && Some(layout) != self.old {
            layout = disk.suited_for_library(Layout { blksize: MAX_BLKSIZE, ..layout });
        }
        let old = || Library::directory_blocks(&disk, entry.as_ref()?).ok();
        let blocks = asked.directory_blocks.or_else(old).unwrap_or(Library::USUAL_DIRECTORY);
        Library::create(&disk, &self.successor(layout, entry.as_ref()), blocks)
            .map_err(Error::of_change)
    }

    /// Whether the library has members; `None` if the target is no library.
    pub(in crate::edit) fn has_members(&self, tree: &Tree) -> Result<Option<bool>> {
        if let Some(library) = tree.shared.kept_library(&self.volume, self.dsn)? {
            return Ok(Some(library.entries().next().is_some()));
        }
        let disk = tree.shared.disk(&self.volume)?;
        let entry = disk.entry(self.dsn).map_err(Error::of_change)?;
        let has_any = || Ok(!Library::of(&disk, &entry)?.members().is_empty());
        (entry.dsorg() == Dsorg::Po).then(has_any).transpose()
    }

    /// Whether the target is a library that has neither members nor attributes that anybody chose.
    pub(in crate::edit) fn is_blank_library(&self, tree: &Tree) -> bool {
        self.has_defaults() && self.has_members(tree).is_ok_and(|has| has == Some(false))
    }

    /// Gives the attributes in `asked` to the member's library if that is blank, and returns the
    /// target with the new layout.
    pub(in crate::edit) fn in_library_for(&self, tree: &Tree, asked: Attributes) -> Result<Target> {
        if self.member.is_none() || asked.is_met_by(self.old.unwrap_or_default()) {
            return Ok(self.clone());
        }
        let library = Target { member: None, exists: true, ..self.clone() };
        if !library.is_blank_library(tree) {
            return Ok(self.clone());
        }
        library.make_library(tree, asked)?;
        let layout = tree.shared.disk(&self.volume)?.entry(self.dsn)?.layout();
        Ok(Target { old: Some(layout), ..self.clone() })
    }

    /// Makes the target a copy of the library `source`.
    pub(in crate::edit) fn copy_library(&self, tree: &Tree, source: &Target) -> Result<()> {
        let from = tree.shared.options.open_disk(&source.volume.path, Access::Read)?;
        let library = Library::open(&from, source.dsn).map_err(Error::of_change)?;
        let (disk, _) = self.open(tree)?;
        let layout = disk.suited_for_library(library.layout());
        let members = Reblocked::new(&library, layout.blksize).map_err(Error::of_change)?;
        Library::load(&disk, &self.successor(layout, library.entry()), None, &members)
            .map_err(Error::of_change)
    }
}
