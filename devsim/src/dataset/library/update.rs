//! Making a partitioned data set, and adding, replacing and removing members.

use std::collections::HashSet;
use std::sync::Arc;

use super::Library;
use super::blocks::Directory;
use super::chosen::Chosen;
use super::copy::{MemberSource, copy_members, sorted_directory};
use super::description::depend_on_blocks;
use super::member::NewMember;
use super::reblock::Reblocked;
use crate::dataset::directory::MemberEntry;
use crate::dataset::directory_reader::no_member;
use crate::dataset::extent_writer::ExtentWriter;
use crate::volume::{Allocation, DiskVolume, NewDataSet, Ttr, VtocEntry};
use crate::{Dsn, Error, Member, Refusal, Remedy, Result};

/// A partitioned data set in the hands of its one writer. Each change is durable when it returns, and whole or
/// absent if it is cut short. After a failure, begin again.
///
/// The library takes more tracks, is compressed or gets a larger directory as a change needs, while its volume
/// has room.
pub struct LibraryUpdate {
    pub(super) writer: ExtentWriter,
    pub(super) directory: Directory,
}

/// The length of each block of `source`, with 0 for each end-of-file record. It fails where a copy would.
pub(super) fn lengths_of(source: &dyn MemberSource) -> Result<Vec<u16>> {
    let mut lengths = Vec::new();
    copy_members(source, &mut |block| {
        lengths.push(u16::try_from(block.len()).unwrap_or(u16::MAX));
        Ok(Ttr { track: 0, record: 1 })
    })?;
    Ok(lengths)
}

/// Enters members whose blocks are durable, all at once.
pub(crate) fn stow(allocation: &mut Allocation, entries: Vec<MemberEntry>) -> Result<()> {
    let mut directory = Directory::read(allocation.disk(), &allocation.entry)?;
    directory.switch_to(directory.changed(&[], &entries), allocation)
}

impl LibraryUpdate {
    /// Starts an update, once no other writer has the library.
    pub fn begin(disk: &Arc<DiskVolume>, library: Dsn) -> Result<Self> {
        Self::resume(disk, library, || None)
    }

    /// Starts an update without reading the [directory](Self::directory), if the caller has kept that of an
    /// earlier one. `kept` is called when no other writer has the library, and must give it only if nobody has
    /// changed that since.
    pub fn resume(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        kept: impl FnOnce() -> Option<Directory>,
    ) -> Result<Self> {
        let mut directory = None;
        let allocation = Allocation::existing_as(disk, library, true, || {
            directory = kept().filter(|kept| kept.library.name() == library);
            directory.as_ref().map(|kept| kept.library.clone())
        })?;
        let directory = directory.map_or_else(|| Directory::read(disk, &allocation.entry), Ok)?;
        Ok(LibraryUpdate { writer: ExtentWriter::new(allocation), directory })
    }

    /// The library's present directory.
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    pub(super) fn entry(&self) -> &VtocEntry {
        &self.writer.allocation.entry
    }

    /// A `Library` that reads members from where they lie at present. Its list of members is empty.
    pub(super) fn reader(&self) -> Library {
        Library::on_disk(self.writer.allocation.disk(), self.entry().clone(), Vec::new(), None)
    }

    /// Refuses a name that no member can have, or one that is taken unless `replace` says so.
    fn check_name(&self, name: Member, replace: bool) -> Result<()> {
        if name == MemberEntry::last().name() {
            return Err(Error::Request(format!("member name {name}: that ends a directory")));
        } else if !replace && self.directory.get(name).is_some() {
            return Err(Refusal::Exists
                .because(format_args!("{} already has a member {name}", self.entry().place()))
                .unless(Remedy::Replace));
        }
        Ok(())
    }

    /// Adds all the members and aliases of `source` at once, each with its user data. Their records are blocked
    /// anew if the library's blocks are of another size. A name that is taken is refused, unless `replace`.
    ///
    /// A member that is replaced leaves to the new one any aliases that `source` lacks. Those of a load module
    /// are refused, since they give places in the old one.
    pub fn receive(&mut self, source: &dyn MemberSource, replace: bool) -> Result<()> {
        source.directory().iter().try_for_each(|entry| self.check_name(entry.name(), replace))?;
        if self.entry().layout().blksize == 0 && self.directory.entries().next().is_none() {
            let layout = self.writer.allocation.disk().suited_for_library(source.layout());
            self.writer.allocation.entry.set_layout(layout, true, false);
        }
        let place = self.entry().place().to_owned();
        self.receive_as_it_is(&Reblocked::for_library(source, self.entry().layout(), &place)?)
    }

    /// Adds members whose blocks already suit this library.
    pub(super) fn receive_as_it_is(&mut self, source: &dyn MemberSource) -> Result<()> {
        let mut entries = sorted_directory(source)?;
        let layout = source.layout();
        let names: HashSet<_> = entries.iter().map(MemberEntry::name).collect();
        let is_left = |entry: &MemberEntry| entry.is_alias() && !names.contains(&entry.name());
        let replaces = names.iter().any(|&name| self.directory.get(name).is_some());
        let mut heirs = Vec::new();
        if replaces && self.directory.entries().any(is_left) {
            let library = self.reader();
            for new in &entries {
                let Some(old) = self.directory.get(new.name()).filter(|old| !old.is_alias()) else {
                    continue;
                };
                let family = Chosen::around(&library, self.directory.entries(), old).entries;
                for alias in family.iter().filter(|entry| is_left(entry)) {
                    let heir = alias.clone().starting_as(new);
                    if depend_on_blocks(&family, layout)
                        || depend_on_blocks(std::slice::from_ref(new), layout)
                    {
                        return Err(Error::Request(format!(
                            "{}({}) has the alias {}, which the new member lacks: remove the alias first",
                            self.entry().place(),
                            old.name(),
                            alias.name()
                        )));
                    }
                    heirs.push(heir);
                }
            }
        }
        entries.append(&mut heirs);
        self.enter(&Chosen { source, entries })
    }

    /// Writes the members of `source`, and enters them in place of any others of their names.
    pub(super) fn enter(&mut self, source: &dyn MemberSource) -> Result<()> {
        let entries = source.directory();
        let lengths = lengths_of(source)?;
        entries.iter().try_for_each(|entry| self.check_name(entry.name(), true))?;
        let Some(&longest) = lengths.iter().max() else { return Ok(()) };
        if longest > 0 {
            self.writer.check_block(longest.into())?;
        }
        self.make_room_in_directory(&[], &entries)?;
        self.make_room(&lengths)?;
        self.write_here(source)
    }

    /// Writes the members of `source` where the writer is, and enters them. Room for the blocks and the entries
    /// has been made.
    pub(super) fn write_here(&mut self, source: &dyn MemberSource) -> Result<()> {
        let entries = self.writer.write_members(source)?;
        self.writer.end_members()?;
        self.directory.switch_to(self.directory.changed(&[], &entries), &mut self.writer.allocation)
    }

    /// Takes out the names that are `gone`, and enters names for blocks that the library has.
    pub(super) fn change_directory(
        &mut self,
        gone: &[Member],
        entries: &[MemberEntry],
    ) -> Result<()> {
        entries.iter().try_for_each(|entry| self.check_name(entry.name(), true))?;
        self.directory.switch_to(self.directory.changed(gone, entries), &mut self.writer.allocation)
    }

    /// Gives a member or an alias another name, with its user data. One that has that name is lost if
    /// `replace` says so.
    pub fn rename(&mut self, from: Member, to: Member, replace: bool) -> Result<()> {
        let renamed = |this: &Self| {
            let entry = this.directory.get(from).ok_or_else(|| no_member(this.entry(), from))?;
            Ok::<_, Error>([entry.clone().renamed(to)])
        };
        let entry = renamed(self)?;
        self.check_name(to, replace || from == to)?;
        // Enlarging the directory may move the member.
        self.make_room_in_directory(&[from], &entry)?;
        self.change_directory(&[from], &renamed(self)?)
    }

    /// Takes members or aliases out of the directory, all at once. A member's aliases stay, with its contents.
    pub fn remove(&mut self, names: &[Member]) -> Result<()> {
        match names.iter().find(|&&name| self.directory.get(name).is_none()) {
            Some(&name) => Err(no_member(self.entry(), name)),
            None if names.is_empty() => Ok(()),
            None => self.change_directory(names, &[]),
        }
    }
}

/// Writes one member block by block, as the library's only writer. A writer that is dropped leaves no member.
pub struct MemberWriter {
    update: LibraryUpdate,
    member: NewMember,
}

impl MemberWriter {
    /// Adds a block, which must not be empty.
    pub fn write_block(&mut self, block: &[u8]) -> Result<()> {
        self.update.writer.check_block(block.len())?;
        self.member.write_block(block)
    }

    /// [Enters](LibraryUpdate::stow) the member in its library.
    pub fn finish(mut self) -> Result<()> {
        self.update.stow(self.member)
    }
}

impl Library {
    /// Makes a partitioned data set without members. A directory block holds 21 names, or 6 with
    /// ISPF's statistics.
    pub fn create(disk: &Arc<DiskVolume>, new: &NewDataSet, directory_blocks: u32) -> Result<()> {
        if directory_blocks == 0 {
            let text = format!("library {} needs at least one directory block", new.name);
            return Err(Error::Request(text));
        }
        let mut writer = ExtentWriter::new(Allocation::new(disk, new, true)?);
        writer.write_empty_directory(directory_blocks as usize)?;
        writer.commit(false, new.release)
    }

    /// The blocks that a partitioned data set has for its directory, used or not.
    #[doc(hidden)]
    pub fn directory_blocks(disk: &Arc<DiskVolume>, library: &VtocEntry) -> Result<u32> {
        Ok(Directory::read(disk, library)?.capacity() as u32)
    }

    /// Starts a member, once no other writer has the library. A name that is taken is refused, unless
    /// `replace`.
    pub fn write_member(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        name: Member,
        replace: bool,
    ) -> Result<MemberWriter> {
        let update = LibraryUpdate::begin(disk, library)?;
        update.check_name(name, replace)?;
        update.require_no_alias(name)?;
        Ok(MemberWriter { update, member: NewMember::new(disk, name) })
    }

    /// [Adds](LibraryUpdate::receive) all the members of `source` to a library that exists.
    #[doc(hidden)]
    pub fn receive(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        source: &dyn MemberSource,
        replace: bool,
    ) -> Result<()> {
        LibraryUpdate::begin(disk, library)?.receive(source, replace)
    }

    /// Takes a member or an alias out of the directory. A member's aliases stay, with its contents.
    pub fn remove_member(disk: &Arc<DiskVolume>, library: Dsn, name: Member) -> Result<()> {
        LibraryUpdate::begin(disk, library)?.remove(&[name])
    }

    /// Takes all the members and aliases that are `chosen` out of the directory at once, and names them.
    #[doc(hidden)]
    pub fn remove_members(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        chosen: impl Fn(Member) -> bool,
    ) -> Result<Vec<Member>> {
        let mut update = LibraryUpdate::begin(disk, library)?;
        let names = update.directory.entries().map(MemberEntry::name);
        let gone: Vec<_> = names.filter(|&name| chosen(name)).collect();
        update.remove(&gone).map(|()| gone)
    }
}
