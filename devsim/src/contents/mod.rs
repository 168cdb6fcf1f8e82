//! One table of contents for whatever holds data sets: a disk, a tape, an archive or a library.
//!
//! [`open`] gives the [`Contents`] of a file. Each [`Entry`] has its [data](Entry::data), and may have further
//! contents [inside](Entry::inside) it, to any depth. An [`EntryPath`] such as `MY.XMIT(TOOLS)(HELLO)` names one.
//! An entry that cannot be read says so when it is opened, and hides no other.
//!
//! ```
//! use devsim::Machine;
//! use devsim::contents::Contents;
//! use devsim::dataset::{BlockSource, ExtentWriter};
//! use devsim::model::Device;
//! use devsim::records::{Layout, Recfm};
//! use devsim::volume::{DiskVolume, NewDataSet, NewDisk};
//!
//! let new = NewDisk::new(Device::named("3390")?, "VOL001".parse()?, 10);
//! let disk = DiskVolume::create("vol001.ckd", &new, &Machine::in_memory())?;
//! let layout = Layout { recfm: Recfm::F, lrecl: 3, blksize: 3 };
//! let mut writer = ExtentWriter::create(&disk, &NewDataSet::new("MY.DATA".parse()?, layout))?;
//! writer.write_block(b"one")?;
//! writer.finish(true)?;
//!
//! let contents = Contents::of_disk(&disk);
//! assert_eq!(contents.names(), ["MY.DATA"]);
//! let entry = contents.find(&"my.data".parse()?)?;
//! assert_eq!(entry.data()?.reader()?.next_block()?, Some(&b"one"[..]));
//! # Ok::<(), devsim::Error>(())
//! ```

mod archived;
mod check;
mod disk;
mod entry;
mod kind;
mod members;
mod names;
mod tape;

use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use entry::Entry;
pub use names::EntryPath;
#[doc(hidden)]
pub use {
    check::{Inspector, check},
    disk::DiskTable,
    kind::FileKind,
    names::UniqueNames,
    tape::TapeTable,
};

use crate::archive::{self, Archive, ArchiveFormat};
use crate::dataset::{BlockSource, DataSetRef, Library, MemberEntry};
use crate::device::Machine;
use crate::volume::{DiskVolume, Kind, Shadows, TapeFile, TapeVolume};
use crate::{Access, Dsn, Member, Refusal, Result};

/// Reads the table of contents of a disk, a tape or an archive. A disk is read through `shadows`.
pub fn open(path: &Path, shadows: &Shadows, machine: &Machine) -> Result<Contents> {
    match archive::open_file(path, machine)? {
        Some(file) => Contents::of_archive(&file),
        None => Contents::of_image(path, kind::of_image(path, machine)?, shadows, machine),
    }
}

/// Whether the data set whose first block `blocks` has just given has contents [within](Contents::within) it.
#[doc(hidden)]
pub fn starts_contents(blocks: &dyn BlockSource) -> bool {
    ArchiveFormat::of_start(blocks).is_some()
}

/// Whether `dataset` has contents [within](Contents::within) it. One whose first block cannot be read has none.
#[doc(hidden)]
pub fn holds_contents(dataset: &DataSetRef) -> bool {
    ArchiveFormat::of(dataset).is_some()
}

/// What a table of contents was read from. It has all that only a VTOC, a label or a directory says.
#[doc(hidden)]
pub enum Table {
    /// A disk's VTOC.
    Disk(DiskTable),
    /// A tape's labels.
    Tape(TapeTable),
    /// An archive that is a file of the host, or a dump of data sets wherever it lies.
    Archive(Archive),
    /// The directory of a partitioned data set, or the members of an archive that lies within something else.
    Library(Arc<Library>),
}

/// The data sets or the members that something holds, as they were at one moment.
pub struct Contents {
    table: Table,
    /// What messages call the holder.
    title: String,
    /// The name of a library that has one.
    dsn: Option<Dsn>,
    names: OnceLock<Vec<String>>,
}

impl Contents {
    fn new(table: Table, title: impl ToString) -> Contents {
        Contents { table, title: title.to_string(), dsn: None, names: OnceLock::new() }
    }

    pub(crate) fn of_image(
        path: &Path,
        kind: Kind,
        shadows: &Shadows,
        machine: &Machine,
    ) -> Result<Contents> {
        match kind {
            Kind::Disk => DiskVolume::open_through(path, Access::Read, shadows, machine)
                .map(|disk| Contents::of_disk(&disk)),
            Kind::Tape => Contents::of_tape(TapeVolume::open(path, Access::Read, machine)?),
        }
    }

    /// The data sets of any disk, also of one that has no file. If its VTOC cannot be read it has none, and
    /// [`require_readable`](Self::require_readable) says why.
    pub fn of_disk(disk: &Arc<DiskVolume>) -> Contents {
        Contents::new(Table::Disk(DiskTable { volume: disk.clone(), vtoc: disk.vtoc() }), disk)
    }

    /// The data sets of a tape.
    pub fn of_tape(tape: TapeVolume) -> Result<Contents> {
        let title = tape.path().display().to_string();
        Ok(Contents::new(Table::Tape(TapeTable::read(tape)?), title))
    }

    /// The data sets and the message of `file`, which [`archive::open_file`] has given.
    #[doc(hidden)]
    pub fn of_archive(file: &DataSetRef) -> Result<Contents> {
        let changed = || Refusal::Busy.because("the file changed while it was read");
        let archive = Archive::open(file)?.ok_or_else(changed)?;
        if let Some(disk) = &archive.disk {
            return Ok(Contents::of_disk(disk));
        }
        Ok(Contents::new(Table::Archive(archive), &file.volumes()[0]))
    }

    /// The members and aliases of a library. Messages call it `title`.
    #[doc(hidden)]
    pub fn of_library(library: Library, title: impl ToString) -> Contents {
        Contents::new(Table::Library(Arc::new(library)), title)
    }

    /// What `dataset` holds, if it is an archive. That takes one pass over it. An archive of one library has
    /// that library's members, and so takes no level of its own in a name. Messages call it `title`.
    #[doc(hidden)]
    pub fn within(dataset: &DataSetRef, title: impl ToString) -> Result<Option<Contents>> {
        let Some(archive) = Archive::open(dataset)? else { return Ok(None) };
        if let Some(disk) = &archive.disk {
            return Ok(Some(Contents::of_disk(disk)));
        } else if archive.keeps_table {
            return Ok(Some(Contents::new(Table::Archive(archive), title)));
        }
        Ok(Some(Contents::of_library(archive.into_library()?, title)))
    }

    /// What the contents were read from.
    #[doc(hidden)]
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// What messages call the holder.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The name of the library whose members the entries are, if it has one.
    #[doc(hidden)]
    pub fn dsn(&self) -> Option<Dsn> {
        self.dsn
    }

    /// The library, if the entries are members.
    pub fn library(&self) -> Option<&Library> {
        if let Table::Library(library) = &self.table { Some(library) } else { None }
    }

    /// The format of the archive that holds the entries, if one does.
    #[doc(hidden)]
    pub fn archive_format(&self) -> Option<ArchiveFormat> {
        match &self.table {
            Table::Disk(_) | Table::Tape(_) => None,
            Table::Archive(archive) => Some(archive.format),
            Table::Library(library) => ArchiveFormat::of_library(library),
        }
    }

    /// Refuses if there are no entries because a VTOC cannot be read.
    #[doc(hidden)]
    pub fn require_readable(&self) -> Result<()> {
        match &self.table {
            Table::Disk(DiskTable { vtoc: Err(error), .. }) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// The damage that was met in the table. It may hide entries.
    pub fn faults(&self) -> Vec<String> {
        match &self.table {
            Table::Disk(disk) => disk.faults(),
            Table::Tape(tape) => tape.labels.faults.clone(),
            Table::Archive(archive) => archive.faults.clone(),
            Table::Library(library) => library.faults().to_vec(),
        }
    }

    /// Keeps other processes from writing or replacing a tape, for as long as the result lives. On a disk, the
    /// data of each entry protects itself.
    #[doc(hidden)]
    pub fn lock(&self) -> Result<impl Sized + use<>> {
        let Table::Tape(tape) = &self.table else { return Ok(None) };
        tape.volume.lock().hold().map(Some)
    }

    /// The [name](Entry::name) of each entry, in the order of the table.
    pub fn names(&self) -> &[String] {
        self.names.get_or_init(|| {
            let wanted: Vec<_> = match &self.table {
                Table::Disk(disk) => {
                    disk.datasets().iter().map(|it| it.name().to_string()).collect()
                }
                Table::Tape(tape) => tape.labels.datasets.iter().map(TapeFile::file_name).collect(),
                Table::Archive(archive) => {
                    archived::all(archive).map(|it| it.title.clone()).collect()
                }
                Table::Library(library) => {
                    library.members().iter().map(MemberEntry::title).collect()
                }
            };
            let mut names = UniqueNames::default();
            wanted.into_iter().map(|name| names.unique(name)).collect()
        })
    }

    /// The entry that has this index in [`names`](Self::names). It panics if there is none.
    #[doc(hidden)]
    pub fn entry(&self, index: usize) -> Entry {
        let entry = match &self.table {
            Table::Disk(disk) => Entry::on_disk(&disk.volume, &disk.datasets()[index]),
            Table::Tape(tape) => tape.entry(index),
            Table::Archive(archive) => archived::entry(archive, index),
            Table::Library(library) => {
                members::entry(library, &library.members()[index], &self.title)
            }
        };
        Entry { name: self.names()[index].clone(), ..entry }
    }

    /// All entries, in the order of the table.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.names().len()).map(|index| self.entry(index))
    }

    /// All entries, in the order that is fastest to read their data in.
    #[doc(hidden)]
    pub fn entries_as_stored(&self) -> impl Iterator<Item = Entry> {
        let as_listed = || (0..self.names().len()).collect();
        let order = self.library().map_or_else(as_listed, Library::stored_order);
        order.into_iter().map(|index| self.entry(index))
    }

    /// The first member that is called `name`. Unlike [`get`](Self::get), this looks at no other member.
    #[doc(hidden)]
    pub fn member(&self, name: Member) -> Option<Entry> {
        let Table::Library(library) = &self.table else { return None };
        Some(members::entry(library, library.get(name)?, &self.title))
    }

    /// The entry that a user means by `name`: as it is typed or in upper case, or on a tape and in an archive
    /// also as `#N`. The error says what there is instead.
    pub fn get(&self, name: &str) -> Result<Entry> {
        match &self.table {
            Table::Disk(disk) => disk.get(name),
            Table::Tape(tape) => tape.get(name, &self.title),
            Table::Archive(archive) => {
                archived::find(archive, name, &self.title).map(|index| self.entry(index))
            }
            Table::Library(library) => members::find(library, self.names(), name, &self.title)
                .map(|index| self.entry(index)),
        }
    }

    /// The entry at the end of `path`.
    pub fn find(&self, path: &EntryPath) -> Result<Entry> {
        self.get(path.dataset())?.find(path)
    }

    /// The data at the end of `path`, if that is a member of a partitioned data set of this disk. Unlike
    /// [`find`](Self::find), this reads the directory no further than the member's entry.
    #[doc(hidden)]
    pub fn member_data(&self, path: &EntryPath) -> Option<DataSetRef> {
        if let Table::Disk(disk) = &self.table { disk.member_data(path) } else { None }
    }
}
