//! Libraries of members behind a directory: partitioned data sets, and those that other data sets carry.

mod blocks;
mod chosen;
mod copy;
mod description;
mod directory;
mod grow;
mod holes;
mod member;
mod reblock;
mod spool;
mod statistics;
mod switch;
mod update;

use std::sync::{Arc, OnceLock};

pub use blocks::Directory;
pub use chosen::Chosen;
pub use copy::{EachBlock, MemberSource};
pub(super) use copy::{copy_members, sorted_directory};
pub use description::Description;
pub use directory::MemberEntry;
pub(super) use directory::{
    DATA as DIRECTORY_BLOCK, pack as pack_directory, parse as parse_directory,
};
pub use member::NewMember;
use parking_lot::Mutex;
pub use reblock::Reblocked;
pub use statistics::Statistics;
pub use update::LibraryUpdate;
pub(crate) use update::stow;

use super::extent_reader::ExtentReader;
use super::packed::{Found, Index, Packing, again};
use super::part::DataSetPart;
use super::reference::DataSetRef;
use super::source::BlockSource;
use crate::records::Layout;
use crate::volume::{DiskVolume, Dsorg, Hold, Ttr, VtocEntry};
use crate::{Access, Dsn, Error, Member, Refusal, Result};

/// The most members that we read of one directory.
pub(super) const MAX_MEMBERS: usize = 1_000_000;

/// A library, with its directory as it was at one moment. It is a partitioned data set, or lies
/// [within](Self::within) a sequential one.
pub struct Library {
    shelf: Shelf,
    layout: Layout,
    members: OnceLock<Vec<MemberEntry>>,
    /// If this is there, the list is made from it when it is first wanted.
    directory: Option<Arc<Directory>>,
}

/// Where the members are.
enum Shelf {
    Disk(Box<Partitioned>),
    Packed { packing: Packing, found: Vec<Found>, faults: Vec<String> },
}

struct Partitioned {
    disk: Arc<DiskVolume>,
    entry: VtocEntry,
    hold: Option<Arc<Hold>>,
    /// The last member's reader, which may have the next one's track.
    idle: Mutex<Option<ExtentReader>>,
}

impl Partitioned {
    fn read<T>(
        &self,
        member: &MemberEntry,
        read: impl FnOnce(&mut ExtentReader) -> Result<T>,
    ) -> Result<T> {
        let passed = records_before(&self.entry, member)?;
        let idle = self.idle.lock().take();
        let mut reader =
            idle.map_or_else(|| ExtentReader::new(&self.disk, &self.entry, passed), Ok)?;
        reader.restart(passed);
        let result = read(&mut reader);
        *self.idle.lock() = Some(reader);
        result
    }
}

impl Library {
    /// Reads the directory of the library `name`. While the result lives, its members can be read as they
    /// were, whatever others do to the library.
    pub fn open(disk: &Arc<DiskVolume>, name: Dsn) -> Result<Library> {
        let (entry, members, hold) = disk.hold(name, |entry| read_directory(disk, entry, None))?;
        Ok(Library::on_disk(disk, entry, members, Some(hold)))
    }

    /// The same for an entry of a VTOC that has been read. Nothing keeps others from changing it.
    pub fn of(disk: &Arc<DiskVolume>, entry: &VtocEntry) -> Result<Library> {
        let _lock = disk.lock_directory(entry.name(), Access::Read)?;
        let members = read_directory(disk, entry, None)?;
        Ok(Library::on_disk(disk, entry.clone(), members, None))
    }

    fn on_disk(
        disk: &Arc<DiskVolume>,
        entry: VtocEntry,
        members: Vec<MemberEntry>,
        hold: Option<Hold>,
    ) -> Library {
        let layout = entry.layout();
        let hold = hold.map(Arc::new);
        let shelf = Partitioned { disk: disk.clone(), entry, hold, idle: Mutex::default() };
        Library {
            shelf: Shelf::Disk(Box::new(shelf)),
            layout,
            members: members.into(),
            directory: None,
        }
    }

    /// The library that has `directory`, which is not read again. Nothing keeps others from changing it.
    pub fn with(disk: &Arc<DiskVolume>, directory: Arc<Directory>) -> Library {
        let library = Library::on_disk(disk, directory.library.clone(), Vec::new(), None);
        Library { members: OnceLock::new(), directory: Some(directory), ..library }
    }

    /// The library that `dataset` carries, if it is an IEBCOPY unload, an XMIT file or a CMS dump. That
    /// takes one pass over it. Damage costs only the members that it touches.
    ///
    /// An XMIT file has the members of the library in it. Its message and any other data set are members too.
    pub fn within(dataset: &DataSetRef) -> Result<Option<Library>> {
        let Some(Index { packing, layout, members, faults }) = Index::of(dataset)? else {
            return Ok(None);
        };
        let (mut members, found): (Vec<MemberEntry>, _) = members.into_iter().unzip();
        members.iter_mut().zip(0..).for_each(|(member, index)| member.index = index);
        let shelf = Shelf::Packed { packing, found, faults };
        Ok(Some(Library { shelf, layout, members: members.into(), directory: None }))
    }

    /// Finds one member, and reads the directory no further than that.
    pub fn find(disk: &Arc<DiskVolume>, entry: &VtocEntry, name: Member) -> Result<MemberEntry> {
        let _lock = disk.lock_directory(entry.name(), Access::Read)?;
        find_member(disk, entry, name)
    }

    /// Its entry in the VTOC, if it is a partitioned data set.
    pub fn entry(&self) -> Option<&VtocEntry> {
        if let Shelf::Disk(shelf) = &self.shelf { Some(&shelf.entry) } else { None }
    }

    /// How it is packed, if it lies within another data set.
    pub fn packing(&self) -> Option<Packing> {
        if let Shelf::Packed { packing, .. } = self.shelf { Some(packing) } else { None }
    }

    /// The damage that was met in that data set. It may hide members.
    pub fn faults(&self) -> &[String] {
        if let Shelf::Packed { faults, .. } = &self.shelf { faults } else { &[] }
    }

    /// How records lie in the blocks of those members that have no [layout](MemberEntry::layout) of their own.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Its members and aliases, in the directory's order.
    pub fn members(&self) -> &[MemberEntry] {
        self.members.get_or_init(|| self.entries().cloned().collect())
    }

    /// The same, without making a list of them.
    pub fn entries(&self) -> impl Iterator<Item = &MemberEntry> + Clone {
        let listed = self.members.get().filter(|_| self.directory.is_none());
        listed.into_iter().flatten().chain(self.directory.iter().flat_map(|it| it.entries()))
    }

    /// The first member or alias that is called `name`.
    pub fn get(&self, name: Member) -> Option<&MemberEntry> {
        if let Some(directory) = &self.directory {
            return directory.get(name);
        }
        // Only a damaged directory or a packed library is out of order.
        let (members, is_it) = (self.members(), |it: &&MemberEntry| it.name() == name);
        let sorted = members.get(members.partition_point(|it| it.name() < name));
        sorted.filter(is_it).or_else(|| members.iter().find(is_it))
    }

    /// The same, as a list of its own.
    pub fn into_members(mut self) -> Vec<MemberEntry> {
        self.members.take().unwrap_or_else(|| self.entries().cloned().collect())
    }

    /// Their places in that list, in the order in which their data lies. That is the fastest to read them in.
    pub fn stored_order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.members().len()).collect();
        match &self.shelf {
            Shelf::Disk(_) => order.sort_by_key(|&index| self.members()[index].start()),
            Shelf::Packed { found, .. } => {
                order.sort_by_key(|&index| found[index].as_ref().ok().map(|it| it.order()))
            }
        }
        order
    }

    /// One of its members, to be read.
    pub fn member(&self, member: &MemberEntry) -> Result<DataSetRef> {
        match &self.shelf {
            Shelf::Disk(shelf) => {
                let mut part = DataSetPart::on_disk(&shelf.disk, &shelf.entry, Some(member))?;
                part.hold = shelf.hold.clone().map(|hold| hold as _);
                Ok(DataSetRef::excerpt(part))
            }
            Shelf::Packed { found, .. } => match found.get(member.index as usize) {
                Some(Ok(inner)) => Ok(inner.dataset()),
                Some(Err(error)) => Err(again(error)),
                None => Err(Error::Request(format!("{} is of another library", member.title()))),
            },
        }
    }

    /// Lends `read` a member's blocks. This is the way to read many: neighbours share their tracks.
    pub fn read_member<T>(
        &self,
        member: &MemberEntry,
        read: impl FnOnce(&mut dyn BlockSource) -> Result<T>,
    ) -> Result<T> {
        match &self.shelf {
            Shelf::Disk(shelf) => shelf.read(member, |reader| read(reader)),
            Shelf::Packed { .. } => read(&mut self.member(member)?.part_reader(0)?),
        }
    }

    /// The same, but it stands in no other job's way, and so may be kept for long.
    #[must_use]
    pub fn unprotected(mut self) -> Library {
        if let Shelf::Disk(shelf) = &mut self.shelf {
            shelf.hold = None;
        }
        self
    }

    /// Frees what was kept for reading the next member.
    pub fn rest(&self) {
        if let Shelf::Disk(shelf) = &self.shelf {
            shelf.idle.lock().take();
        }
    }
}

/// Gives `each` the entries of each block that is in use, its track, and whether the directory ends in it,
/// for as long as that says so. Leaves a reader behind that block.
fn walk_directory(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    mut each: impl FnMut(Vec<MemberEntry>, u32, bool) -> bool,
) -> Result<ExtentReader> {
    let mut reader = ExtentReader::new(disk, library, Ttr::default())?;
    if library.dsorg() != Dsorg::Po {
        return Err(Refusal::NotFound.because(format_args!(
            "{} is not partitioned, so it has no members",
            library.place()
        )));
    }
    let mut count = 0;
    // A directory that was never written to may end without its last entry.
    while let Some(block) = reader.next_block()? {
        let mut entries = Vec::new();
        let ended = directory::parse(block, &mut entries);
        let ended = ended
            .map_err(|flaw| flaw.at(format_args!("{}, {}", library.place(), reader.spot())))?;
        count += entries.len();
        if !each(entries, reader.position().passed.track, ended) || ended {
            break;
        } else if count > MAX_MEMBERS {
            let what = format!("a directory of more than {MAX_MEMBERS} members");
            return Err(Error::Unsupported { place: library.place().into(), what });
        }
    }
    Ok(reader)
}

/// Reads the entries, if need be only as far as `wanted`.
fn read_directory(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    wanted: Option<Member>,
) -> Result<Vec<MemberEntry>> {
    let mut all = Vec::new();
    walk_directory(disk, library, |entries, _, _| {
        let goes_on = entries.iter().all(|entry| Some(entry.name()) != wanted);
        all.extend(entries);
        goes_on
    })?;
    Ok(all)
}

pub(crate) fn find_member(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    name: Member,
) -> Result<MemberEntry> {
    let entries = read_directory(disk, library, Some(name))?;
    entries.into_iter().find(|entry| entry.name() == name).ok_or_else(|| no_member(library, name))
}

pub(super) fn no_member(library: &VtocEntry, name: Member) -> Error {
    Refusal::NotFound.because(format_args!("{} has no member {name}", library.place()))
}

/// The records that come before a member.
pub(crate) fn records_before(library: &VtocEntry, member: &MemberEntry) -> Result<Ttr> {
    let Ttr { track, record } = member.start();
    if record == 0 || track >= library.tracks() {
        return Err(Error::damaged(
            format_args!("{}({})", library.place(), member.name()),
            format_args!("a start within the data set's {} tracks", library.tracks()),
            format_args!("track {track} record {record}"),
        ));
    }
    Ok(Ttr { track, record: record - 1 })
}
