//! One data set or member in a table of contents.

use std::sync::Arc;

use jiff::civil::DateTime;
use serde::{Serialize, Serializer};

use super::tape::OnTape;
use super::{Contents, EntryPath, archived, holds_contents, starts_contents};
use crate::archive::{ArchiveEntry, ArchiveFormat};
use crate::dataset::{DataSetPart, DataSetRef, Library, MemberEntry};
use crate::records::Layout;
use crate::volume::{DiskVolume, Dsorg, TapeFile, VtocEntry};
use crate::{Dsn, Error, Refusal, Result};

/// A data set or a member in some [`Contents`]. It serialises as `ls --json` prints it.
#[derive(Clone)]
pub struct Entry {
    /// A name for a file that holds the entry. No other entry of its contents has this name: a second of one
    /// title is `NAME~2`, and on a tape the position comes first.
    pub name: String,
    /// What a listing calls the entry.
    pub title: String,
    /// What messages call the entry, with the disk or the libraries that it lies in.
    pub place: String,
    /// The name of a data set that has one.
    pub dsn: Option<Dsn>,
    /// The N of `#N`, on a tape and in an archive.
    pub position: Option<u32>,
    /// The organisation. A member has its library's.
    pub dsorg: Dsorg,
    /// How records lie in the blocks.
    pub layout: Layout,
    /// When the entry was made or last saved, if anything says so.
    pub changed: Option<DateTime>,
    /// About how many bytes the blocks hold, if the table of contents shows that.
    pub size: Option<u64>,
    pub(super) location: Location,
    /// What [`with_data`](Self::with_data) has given.
    pub(super) joined: Option<DataSetRef>,
}

/// Where an entry lies, with what its holder says of it.
#[derive(Clone)]
pub(super) enum Location {
    Disk(Arc<DiskVolume>, Arc<VtocEntry>),
    Tape(OnTape),
    Archive(ArchiveEntry),
    Library(Arc<Library>, MemberEntry),
}

impl Entry {
    /// An entry of which nothing is known but its title, its organisation and its layout.
    pub(super) fn new(location: Location, title: String, dsorg: Dsorg, layout: Layout) -> Entry {
        Entry {
            name: title.clone(),
            place: title.clone(),
            title,
            dsn: None,
            position: None,
            dsorg,
            layout,
            changed: None,
            size: None,
            location,
            joined: None,
        }
    }

    /// What the VTOC says of a data set on disk.
    pub fn vtoc_entry(&self) -> Option<&Arc<VtocEntry>> {
        if let Location::Disk(_, set) = &self.location { Some(set) } else { None }
    }

    /// What the labels say of a data set on tape.
    pub fn tape_file(&self) -> Option<&Arc<TapeFile>> {
        if let Location::Tape(on_tape) = &self.location { Some(&on_tape.file) } else { None }
    }

    /// The library of a member, and what its directory says of the member.
    pub fn member(&self) -> Option<(&Library, &MemberEntry)> {
        let Location::Library(library, member) = &self.location else { return None };
        Some((library, member))
    }

    /// The path that finds this entry in its own contents.
    #[doc(hidden)]
    pub fn path(&self) -> EntryPath {
        let dataset =
            self.position.filter(|&it| it > 0).map_or(self.name.clone(), |it| format!("#{it}"));
        EntryPath { dataset, members: None }
    }

    /// Whether the entry consists of members, and so shows as a directory.
    pub fn is_library(&self) -> bool {
        self.dsorg == Dsorg::Po && self.member().is_none()
    }

    /// Whether the entry is what the sender of an archive wrote with it.
    #[doc(hidden)]
    pub fn is_message(&self) -> bool {
        match self.member() {
            Some((_, member)) => member.layout().is_some() && self.title == "message",
            None => self.position == Some(0),
        }
    }

    /// The blocks that a library has for its directory, where that is known.
    #[doc(hidden)]
    pub fn directory_blocks(&self) -> Option<u32> {
        match &self.location {
            Location::Disk(disk, set) if self.is_library() => {
                Library::directory_blocks(disk, set).ok()
            }
            Location::Archive(entry) => entry.directory_blocks,
            _ => None,
        }
    }

    /// The entry's blocks. Of a data set on several volumes, these are the blocks on this one. While the result
    /// lives, they stay as they are.
    pub fn data(&self) -> Result<DataSetRef> {
        match (&self.joined, &self.location) {
            (Some(joined), _) => Ok(joined.clone()),
            (_, Location::Disk(..)) => self.part().map(DataSetRef::excerpt),
            (_, Location::Tape(on_tape)) => Ok(DataSetRef::excerpt(on_tape.part())),
            (_, Location::Archive(entry)) => entry.dataset(),
            (_, Location::Library(library, member)) => library.member(member),
        }
    }

    /// The entry's [`data`](Self::data), for a look at what they are. Fixed records on disk are not protected
    /// from writers, since they may be those of a database whose nucleus would have to wait.
    #[doc(hidden)]
    pub fn data_to_inspect(&self) -> Result<DataSetRef> {
        match &self.location {
            Location::Disk(disk, set) if self.layout.recfm.is_fixed() => {
                DataSetPart::on_disk(disk, set, None).map(DataSetRef::excerpt)
            }
            _ => self.data(),
        }
    }

    /// What a disk or a tape holds of the data set, to be [joined](crate::site::open_continued) with its parts
    /// on other volumes. While the result lives, no other process writes over the part or replaces its image.
    #[doc(hidden)]
    pub fn part(&self) -> Result<DataSetPart> {
        match &self.location {
            Location::Disk(disk, set) => DataSetPart::held(disk, set.name(), None),
            Location::Tape(on_tape) => on_tape.held_part(),
            _ => Err(Error::Request(format!("{} has no further volumes", self.place))),
        }
    }

    /// Makes `data` the entry's blocks, such as those of all its volumes.
    #[must_use]
    #[doc(hidden)]
    pub fn with_data(self, data: DataSetRef) -> Entry {
        Entry { joined: Some(data), ..self }
    }

    /// Whether there are contents [`inside`](Self::inside) the entry. This reads one block at most, and an entry
    /// whose first block cannot be read has none.
    #[doc(hidden)]
    pub fn has_inside(&self) -> bool {
        match self.member() {
            // Members that are read in this way share their tracks with their neighbours.
            Some((library, member)) => library
                .read_member(member, |blocks| Ok(blocks.advance()? && starts_contents(blocks)))
                .unwrap_or(false),
            None => self.is_library() || self.data().is_ok_and(|it| holds_contents(&it)),
        }
    }

    /// The members of a library, or what an archive holds. While the result lives, its entries can be read as
    /// they were.
    pub fn inside(&self) -> Result<Option<Contents>> {
        let library = match &self.location {
            Location::Disk(disk, set) if self.is_library() => {
                Some(Library::open(disk, set.name())?)
            }
            Location::Archive(entry) if self.is_library() => entry.library()?,
            _ => return Contents::within(&self.data()?, &self.place),
        };
        Ok(library.map(|it| Contents { dsn: self.dsn, ..Contents::of_library(it, &self.place) }))
    }

    /// The entry at the end of `path`, whose outermost name stands for this entry.
    pub fn find(&self, path: &EntryPath) -> Result<Entry> {
        match self.descend(path)? {
            Some((contents, name)) => contents.get(name),
            None => Ok(self.clone()),
        }
    }

    /// Follows `path`, whose outermost name stands for this entry, as far as the contents in which its last name
    /// is to be looked for. Gives them with that name; `None` if the path has only one name.
    #[doc(hidden)]
    pub fn descend<'a>(&self, path: &'a EntryPath) -> Result<Option<(Contents, &'a str)>> {
        let Some(mut rest) = path.members.as_deref() else { return Ok(None) };
        let mut contents = self.require_inside()?;
        while let Some((name, deeper)) = rest.split_once(")(")
            && contents.get(rest).is_err()
        {
            contents = contents.get(name)?.require_inside()?;
            rest = deeper;
        }
        Ok(Some((contents, rest)))
    }

    /// The contents [`inside`](Self::inside) an entry that has to have some.
    #[doc(hidden)]
    pub fn require_inside(&self) -> Result<Contents> {
        self.inside()?.ok_or_else(|| {
            Refusal::NotFound.because(format_args!(
                "{} has no members: it is not partitioned, and is no {}",
                self.place,
                ArchiveFormat::titles()
            ))
        })
    }

    /// Why a data set on tape cannot be read to its end. One that is being written has no end, and no fault.
    #[doc(hidden)]
    pub fn tape_fault(&self) -> Option<&str> {
        if let Location::Tape(on_tape) = &self.location { on_tape.fault() } else { None }
    }

    /// Whether the entry is a data set on tape that a job or a nucleus is still writing.
    #[doc(hidden)]
    pub fn is_being_written(&self) -> bool {
        matches!(&self.location, Location::Tape(on_tape) if on_tape.is_being_written())
    }
}

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.location {
            Location::Disk(_, set) => VtocEntry::serialize(set, serializer),
            Location::Tape(on_tape) => on_tape.row().serialize(serializer),
            Location::Archive(entry) => archived::row(entry).serialize(serializer),
            Location::Library(_, member) => member.serialize(serializer),
        }
    }
}
