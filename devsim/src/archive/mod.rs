//! Archives: data sets that hold others, such as IEBCOPY unloads, XMIT files and CMS dumps.
//!
//! An archive is read where it lies. One pass finds where its entries start. An entry or a member is then a
//! [`DataSetRef`] like any other, and may itself be an archive. Damage costs only what it touches.
//!
//! | To | Use |
//! |---|---|
//! | Tell what a data set is | [`ArchiveFormat::of`] |
//! | List and read what it holds | [`Archive::open`], or [`library_in`] to see it all as members |
//! | Read an archive that is a file of the host | [`open_file`] |
//! | Read or restore the dump of a volume | [`VolumeDump`] |
//! | Write one | [`UnloadWriter`] and [`write_xmit`] |

// To add a format, write a module that defines its `ArchiveFormat`, and add that to `FORMATS`. The module reads
// the archive through a `Cursor`, and gives each entry a `Stored`, which says where its data starts and how to
// decode it. `Input` applies the limits on nesting and expansion to all formats.

mod batch;

mod cms;
mod dss;
mod entry;
mod format;
mod iebupdte;
mod input;
mod stored;
mod terse;
mod unload;
mod volume;
mod xmit;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

pub use entry::{Archive, ArchiveEntry, Provenance};
pub use format::ArchiveFormat;
use input::Input;
pub use input::is_damage;
use stored::MemberList;
#[doc(hidden)]
pub use terse::untersed;
pub use unload::UnloadWriter;
pub use volume::{IfIncomplete, Restored, VolumeDump};
pub use xmit::write_xmit;

use crate::dataset::{BlockSource, DataSetPart, DataSetRef, Library, MemberEntry};
use crate::device::Machine;
use crate::host::{Storage, StorageReader, open_committed};
use crate::records::block_length;
use crate::volume::Dsorg;
use crate::{Error, Result};

/// Every format, in the order in which they are tried.
const FORMATS: &[ArchiveFormat] = &[
    ArchiveFormat::UNLOAD,
    ArchiveFormat::XMIT,
    ArchiveFormat::CMS,
    ArchiveFormat::DASDR,
    ArchiveFormat::DDR,
    ArchiveFormat::DSS,
    ArchiveFormat::TERSE,
    ArchiveFormat::IEBUPDTE,
];

/// The bytes of a host file by which its format is told.
const FILE_START: u64 = 128;

impl ArchiveFormat {
    /// The format of `dataset`, if it is an archive. One whose first block cannot be read is none.
    pub fn of(dataset: &DataSetRef) -> Option<ArchiveFormat> {
        let mut blocks = dataset.untimed().reader().ok()?;
        blocks.next_block().ok()??;
        Self::of_start(&blocks)
    }

    /// The format of the data set whose first block `blocks` has just given, if it is an archive.
    #[doc(hidden)]
    pub fn of_start(blocks: &dyn BlockSource) -> Option<ArchiveFormat> {
        Self::of_block(blocks.block()).filter(|format| format.allows(blocks.layout()))
    }

    /// The format of the archive whose first block this is.
    pub fn of_block(block: &[u8]) -> Option<ArchiveFormat> {
        recognise(block).map(|(format, _)| format)
    }

    /// The format of the archive that `library` lies in, if it lies in one.
    pub fn of_library(library: &Library) -> Option<ArchiveFormat> {
        Some(library.holder_as::<MemberList>()?.format)
    }

    /// All formats in words, such as `IEBCOPY unload, XMIT file or CMS dump`.
    pub fn titles() -> String {
        let titles: Vec<_> = FORMATS.iter().map(|format| format.title()).collect();
        let (last, others) = titles.split_last().expect("there are formats");
        format!("{} or {last}", others.join(", "))
    }
}

/// The format of the archive that starts with `block`, and whether its records are behind descriptor words. The
/// block must tell that, since a tape without labels does not.
fn recognise(block: &[u8]) -> Option<(ArchiveFormat, bool)> {
    let of_record = |record| FORMATS.iter().copied().find(|format| (format.starts)(record));
    if let Some(format) = of_record(block) {
        return Some((format, false));
    }
    let &[b0, b1, b2, b3, r0, r1, ..] = block else { return None };
    let is_described = block_length([b0, b1, b2, b3]) == Some(block.len());
    let end =
        (format::DESCRIPTORS / 2 + usize::from(u16::from_be_bytes([r0, r1]))).min(block.len());
    Some((of_record(block.get(format::DESCRIPTORS..end).filter(|_| is_described)?)?, true))
}

impl Archive {
    /// Lists the entries of `dataset`, which takes at most one pass over it. `None` if it is no archive.
    pub fn open(dataset: &DataSetRef) -> Result<Option<Archive>> {
        let first = dataset.untimed().reader()?.next_block()?.and_then(recognise);
        let first = first.filter(|(format, _)| format.allows(dataset.volumes()[0].layout));
        let Some((format, is_described)) = first else { return Ok(None) };
        (format.read)(&Input::open(dataset, format, is_described)?).map(Some)
    }

    /// The whole archive as one library. If its only data set is a library, it has the members of that. The message
    /// and any other entry are members too, each with a [layout](MemberEntry::layout) of its own.
    pub fn into_library(self) -> Result<Library> {
        Ok(self.into_members()?.into_library())
    }

    fn into_members(self) -> Result<MemberList> {
        let Archive { format, mut entries, message, mut faults, .. } = self;
        let layout = entries.first().map(|first| first.layout).unwrap_or_default();
        let mut list = MemberList::new(format, layout, Vec::new());
        if let [only] = &entries[..]
            && only.dsorg == Dsorg::Po
            && only.data.is_ok()
            && let Some(members) = only.members()?
        {
            list = members;
            list.format = format;
            entries.clear();
        }
        for ArchiveEntry { title, layout, changed, data, .. } in entries.into_iter().chain(message)
        {
            let layout = data.as_ref().map_or(layout, |stored| stored.layout);
            list.push(MemberEntry::of_file(title, layout, changed), data);
        }
        faults.retain(|fault| !list.faults.contains(fault));
        list.faults.extend(faults);
        Ok(list)
    }
}

impl ArchiveEntry {
    /// The members of an entry that is a library or an archive.
    pub fn library(&self) -> Result<Option<Library>> {
        match (self.members()?, &self.data) {
            (Some(list), _) => Ok(Some(list.into_library())),
            (None, Ok(stored)) if self.dsorg == Dsorg::Po => {
                Err(Error::damaged(stored.title(), ArchiveFormat::UNLOAD, "other records"))
            }
            (None, _) => Ok(None),
        }
    }

    fn members(&self) -> Result<Option<MemberList>> {
        let stored = self.data.as_ref().map_err(Error::clone)?;
        match self.find_members {
            Some(find_members) => find_members(stored).map(Some),
            None => Archive::open(&stored.dataset())?.map(Archive::into_members).transpose(),
        }
    }
}

/// The archive `dataset` as [one library](Archive::into_library). `None` if it is no archive.
pub fn library_in(dataset: &DataSetRef) -> Result<Option<Library>> {
    Archive::open(dataset)?.map(Archive::into_library).transpose()
}

/// The host file at `path` as a data set, if it is an archive.
pub fn open_file(path: &Path, machine: &Machine) -> Result<Option<DataSetRef>> {
    if !machine.host().metadata(path).map_err(Error::host(path))?.is_file() {
        return Ok(None);
    }
    open_storage(path, open_committed(machine.host(), path)?)
}

/// The host's file `copy` as a data set, if it is an archive. Messages call it `original`.
#[doc(hidden)]
pub fn open_copy(original: &Path, copy: &Path) -> Result<Option<DataSetRef>> {
    open_storage(original, Machine::default().host().open(copy, crate::Access::Read)?)
}

/// An open host file as a data set, if it is an archive. Messages call it `path`.
fn open_storage(path: &Path, file: Arc<dyn Storage>) -> Result<Option<DataSetRef>> {
    let mut start = Vec::new();
    let read = StorageReader::new(file.clone()).take(FILE_START).read_to_end(&mut start);
    read.map_err(Error::host(path))?;
    let found = FORMATS.iter().find_map(|format| (format.starts_file)(&start));
    let part = found.map(|(form, layout)| DataSetPart::in_file(path, file, form, layout));
    Ok(part.map(DataSetRef::excerpt))
}
