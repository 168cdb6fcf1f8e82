//! Libraries of members behind a directory, in partitioned data sets or anywhere else.

mod blocks;
mod chosen;
mod copy;
mod description;
mod grow;
mod holes;
mod member;
mod reblock;
mod spool;
mod switch;
mod update;

use std::any::Any;
use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

pub use blocks::Directory;
pub use chosen::Chosen;
pub use copy::{EachBlock, MemberSource};
pub(crate) use copy::{copy_members, sorted_directory};
pub use description::MemberDescription;
pub use member::NewMember;
use parking_lot::Mutex;
pub use reblock::Reblocked;
pub(crate) use update::stow;
pub use update::{LibraryUpdate, MemberWriter};

use super::directory::MemberEntry;
use super::directory_reader::{find_member, read_directory, records_before};
use super::extent_reader::ExtentReader;
use super::part::DataSetPart;
use super::reference::DataSetRef;
use super::source::BlockSource;
use crate::records::Layout;
use crate::volume::{DataSetLock, DiskVolume, VtocEntry};
use crate::{Access, Dsn, Member, Result};

/// A library, with its directory as it was at one moment. It is a partitioned data set, or lies in an
/// [archive](crate::archive).
pub struct Library {
    holder: Box<dyn MemberHolder>,
    layout: Layout,
    members: OnceLock<Vec<MemberEntry>>,
    /// The directory from which `members` is made when it is first wanted.
    directory: Option<Arc<Directory>>,
}

/// Where the members of a library lie.
pub(crate) trait MemberHolder: Any + Send + Sync {
    /// The blocks of one member.
    fn member(&self, member: &MemberEntry) -> Result<DataSetRef>;

    /// Compares two members by where their data lies.
    fn compare(&self, a: &MemberEntry, b: &MemberEntry) -> Ordering;

    /// Refuses a member that no partitioned data set can hold.
    fn require_portable(&self, _member: &MemberEntry) -> Result<()> {
        Ok(())
    }

    /// The damage that was met when the members were looked for.
    fn faults(&self) -> &[String] {
        &[]
    }

    /// What is unusual in the library, and changes no member.
    fn notes(&self) -> &[String] {
        &[]
    }
}

/// A partitioned data set as the holder of its members.
struct Partitioned {
    disk: Arc<DiskVolume>,
    entry: VtocEntry,
    lock: Option<Arc<DataSetLock>>,
    /// The last member's reader, which may have the next one's track.
    idle: Mutex<Option<ExtentReader>>,
}

impl MemberHolder for Partitioned {
    fn member(&self, member: &MemberEntry) -> Result<DataSetRef> {
        let mut part = DataSetPart::on_disk(&self.disk, &self.entry, Some(member))?;
        part.lock = self.lock.clone().map(|lock| lock as _);
        Ok(DataSetRef::excerpt(part))
    }

    fn compare(&self, a: &MemberEntry, b: &MemberEntry) -> Ordering {
        a.start().cmp(&b.start())
    }
}

impl Library {
    /// Reads the directory of the library `name`. While the result lives, its members can be read as they
    /// were, whatever others do to the library.
    pub fn open(disk: &Arc<DiskVolume>, name: Dsn) -> Result<Library> {
        let (entry, members, lock) = disk.hold(name, |entry| read_directory(disk, entry, None))?;
        Ok(Library::on_disk(disk, entry, members, Some(lock)))
    }

    /// Reads the directory of a library whose VTOC entry has been read. Nothing keeps others from changing it.
    pub fn of(disk: &Arc<DiskVolume>, entry: &VtocEntry) -> Result<Library> {
        let _lock = disk.lock_directory(entry.name(), Access::Read)?;
        let members = read_directory(disk, entry, None)?;
        Ok(Library::on_disk(disk, entry.clone(), members, None))
    }

    fn on_disk(
        disk: &Arc<DiskVolume>,
        entry: VtocEntry,
        members: Vec<MemberEntry>,
        lock: Option<DataSetLock>,
    ) -> Library {
        let layout = entry.layout();
        let lock = lock.map(Arc::new);
        let holder = Partitioned { disk: disk.clone(), entry, lock, idle: Mutex::default() };
        Library::new(layout, members, holder)
    }

    /// The library of the `members` that lie in `holder`.
    pub(crate) fn new(
        layout: Layout,
        members: Vec<MemberEntry>,
        holder: impl MemberHolder,
    ) -> Library {
        Library { holder: Box::new(holder), layout, members: members.into(), directory: None }
    }

    /// The holder of the members, if it is a `T`.
    pub(crate) fn holder_as<T: MemberHolder>(&self) -> Option<&T> {
        (&*self.holder as &dyn Any).downcast_ref()
    }

    /// The library that has `directory`, which is not read again. Nothing keeps others from changing it.
    #[doc(hidden)]
    pub fn with(disk: &Arc<DiskVolume>, directory: Arc<Directory>) -> Library {
        let library = Library::on_disk(disk, directory.library.clone(), Vec::new(), None);
        Library { members: OnceLock::new(), directory: Some(directory), ..library }
    }

    /// Finds one member, and reads the directory no further than that.
    #[doc(hidden)]
    pub fn find(disk: &Arc<DiskVolume>, entry: &VtocEntry, name: Member) -> Result<MemberEntry> {
        let _lock = disk.lock_directory(entry.name(), Access::Read)?;
        find_member(disk, entry, name)
    }

    /// The library's entry in the VTOC, if it is a partitioned data set.
    #[doc(hidden)]
    pub fn entry(&self) -> Option<&VtocEntry> {
        Some(&self.holder_as::<Partitioned>()?.entry)
    }

    /// The damage that was met in the archive that holds the library. It may hide members.
    pub fn faults(&self) -> &[String] {
        self.holder.faults()
    }

    /// What is unusual in the library, and changes no member.
    pub(crate) fn notes(&self) -> &[String] {
        self.holder.notes()
    }

    /// How records lie in the blocks of those members that have no [layout](MemberEntry::layout) of their own.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The members and aliases, in the directory's order.
    pub fn members(&self) -> &[MemberEntry] {
        self.members.get_or_init(|| self.entries().cloned().collect())
    }

    /// Goes through the members and aliases, without making a list of them.
    #[doc(hidden)]
    pub fn entries(&self) -> impl Iterator<Item = &MemberEntry> + Clone {
        let listed = self.members.get().filter(|_| self.directory.is_none());
        listed.into_iter().flatten().chain(self.directory.iter().flat_map(|it| it.entries()))
    }

    /// The first member or alias that is called `name`.
    pub fn get(&self, name: Member) -> Option<&MemberEntry> {
        if let Some(directory) = &self.directory {
            return directory.get(name);
        }
        // Only a damaged directory or an archive is out of order.
        let members = self.members();
        let is_it = |it: &&MemberEntry| it.name() == name;
        let sorted = members.get(members.partition_point(|it| it.name() < name));
        sorted.filter(is_it).or_else(|| members.iter().find(is_it))
    }

    /// Gives up the library for the list of its members and aliases.
    #[doc(hidden)]
    pub fn into_members(mut self) -> Vec<MemberEntry> {
        self.members.take().unwrap_or_else(|| self.entries().cloned().collect())
    }

    /// The indexes of the [members](Self::members), in the order in which their data lies. That is the fastest
    /// to read them in.
    #[doc(hidden)]
    pub fn stored_order(&self) -> Vec<usize> {
        let members = self.members();
        let mut order: Vec<_> = (0..members.len()).collect();
        order.sort_by(|&a, &b| self.holder.compare(&members[a], &members[b]));
        order
    }

    /// The blocks of one of its members.
    pub fn member(&self, member: &MemberEntry) -> Result<DataSetRef> {
        self.holder.member(member)
    }

    /// Refuses one of its members that no partitioned data set can hold, such as a program object.
    #[doc(hidden)]
    pub fn require_portable(&self, member: &MemberEntry) -> Result<()> {
        self.holder.require_portable(member)
    }

    /// Lends `read` a member's blocks. This is the way to read many: neighbours share their tracks.
    #[doc(hidden)]
    pub fn read_member<T>(
        &self,
        member: &MemberEntry,
        read: impl FnOnce(&mut dyn BlockSource) -> Result<T>,
    ) -> Result<T> {
        let Some(Partitioned { disk, entry, idle, .. }) = self.holder_as() else {
            return read(&mut self.member(member)?.part_reader(0)?);
        };
        let passed = records_before(entry, member)?;
        let kept = idle.lock().take();
        let mut reader = kept.map_or_else(|| ExtentReader::new(disk, entry, passed), Ok)?;
        reader.restart(passed);
        let result = read(&mut reader);
        *idle.lock() = Some(reader);
        result
    }

    /// Gives up the library's lock, so that it stands in no other job's way and may be kept for long.
    #[must_use]
    #[doc(hidden)]
    pub fn unprotected(mut self) -> Library {
        if let Some(partitioned) = (&mut *self.holder as &mut dyn Any).downcast_mut::<Partitioned>()
        {
            partitioned.lock = None;
        }
        self
    }

    /// Frees what was kept for reading the next member.
    #[doc(hidden)]
    pub fn rest(&self) {
        if let Some(partitioned) = self.holder_as::<Partitioned>() {
            partitioned.idle.lock().take();
        }
    }
}
