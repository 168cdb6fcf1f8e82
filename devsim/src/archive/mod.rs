//! Data sets that carry others: IEBCOPY unloads, XMIT files and CMS dumps.
//!
//! Each is read where it lies. One pass finds where its members start, and a member is then a
//! [`DataSetRef`] like any other, which may itself carry more.

mod carrier;
mod cms;
mod inner;
mod netdata;
mod pass;
mod tracks;
mod transmission;
mod unload;
mod write;

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use carrier::Carrier;
pub(super) use inner::{Inner, InnerPosition, InnerReader};
pub use transmission::{Envelope, Transmission, Transmitted};
pub use write::Unloading;

use super::library::MemberEntry;
use super::part::DataSetPart;
use super::reference::DataSetRef;
use super::source::BlockSource;
use crate::device::Machine;
use crate::host::{Storage, StorageReader, open_committed};
use crate::records::{Form, Layout, Recfm, block_length};
use crate::{Error, Result};

/// How many packings may lie within each other. An XMIT file of a library counts as two.
const MAX_NESTING: u8 = 16;
/// How many times its own size a data set may unpack to. Only aliases make it grow at all.
const MAX_EXPANSION: u64 = 1000;
/// The descriptor words of a block and of its first record.
const DESCRIPTORS: usize = 8;

/// A way in which a sequential data set carries others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Packing {
    /// A library as IEBCOPY unloads it.
    Unload,
    /// What TSO's TRANSMIT and CMS's NETDATA send.
    Xmit,
    /// CMS files, dumped by VMFPLC2 or by TAPE DUMP.
    Cms,
}

impl fmt::Display for Packing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Packing::Unload => "an IEBCOPY unload",
            Packing::Xmit => "an XMIT file",
            Packing::Cms => "a CMS dump",
        })
    }
}

impl Packing {
    /// What a data set carries, by its first block.
    pub fn of_block(block: &[u8]) -> Option<Packing> {
        Self::framed(block).map(|(packing, _)| packing)
    }

    /// What a data set carries. One whose first block cannot be read carries nothing.
    pub fn of(dataset: &DataSetRef) -> Option<Packing> {
        Self::of_block(dataset.untimed().reader().ok()?.next_block().ok()??)
    }

    /// With it, whether the records are behind descriptor words. A tape without labels does not say.
    fn framed(block: &[u8]) -> Option<(Packing, bool)> {
        let of_record = |record| match record {
            _ if unload::starts(record) => Some(Packing::Unload),
            _ if netdata::starts(record) => Some(Packing::Xmit),
            _ => cms::starts(record).then_some(Packing::Cms),
        };
        if let Some(packing) = of_record(block) {
            return Some((packing, false));
        }
        let is_described = block_length(*block.first_chunk()?) == Some(block.len());
        Some((of_record(block.get(DESCRIPTORS..).filter(|_| is_described)?)?, true))
    }
}

/// A member that has been looked for, or why it cannot be read.
pub(super) type Found = std::result::Result<Inner, Arc<Error>>;

/// What one pass over a carrier has found.
pub(super) struct Index {
    pub(super) packing: Packing,
    /// That of the members which have none of their own.
    pub(super) layout: Layout,
    pub(super) members: Vec<(MemberEntry, Found)>,
    /// Damage that may hide members, or that touches none.
    pub(super) faults: Vec<String>,
}

impl Index {
    /// `None` if `dataset` carries nothing.
    pub(super) fn of(dataset: &DataSetRef) -> Result<Option<Index>> {
        let Some((packing, carrier)) = Carrier::open(dataset)? else { return Ok(None) };
        Ok(Some(match packing {
            Packing::Unload => unload::index(&carrier)?,
            Packing::Xmit => Transmission::read(&carrier)?.into_index()?,
            Packing::Cms => cms::index(&carrier)?,
        }))
    }
}

/// The damage that a pass has met. Beyond a hundred faults, more say nothing new.
#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    const MOST: usize = 100;

    /// Notes damage, and passes any other failure on.
    fn note(&mut self, error: Error) -> Result<Arc<Error>> {
        if !is_damage(&error) {
            return Err(error);
        }
        let text = error.to_string();
        if self.0.len() < Self::MOST && !self.0.contains(&text) {
            self.0.push(text);
        }
        Ok(Arc::new(error))
    }
}

/// Whether the failure lies in the data, and would come again. A volume that is missing counts.
fn is_damage(error: &Error) -> bool {
    matches!(error, Error::Damaged { .. }) || error.refusal() == Some(crate::Refusal::NotFound)
}

/// A failure that has been kept, once more.
pub(super) fn again(error: &Error) -> Error {
    match error {
        Error::Damaged { place, expected, found } => Error::damaged(place, expected, found),
        Error::Unsupported { place, what } => {
            Error::Unsupported { place: place.clone(), what: what.clone() }
        }
        Error::Refused { why, text, .. } => why.because(text),
        other => Error::Request(other.to_string()),
    }
}

impl DataSetRef {
    /// A file of the host that is an XMIT file, or an IEBCOPY unload behind descriptor words. `None` if
    /// it is neither.
    pub fn of_packed_file(path: &Path, machine: &Machine) -> Result<Option<DataSetRef>> {
        if !machine.host().metadata(path).map_err(Error::host(path))?.is_file() {
            return Ok(None);
        }
        DataSetRef::of_packed_storage(path, open_committed(machine.host(), path)?)
    }

    /// The same for a file that is open. Messages call it `path`.
    pub fn of_packed_storage(path: &Path, file: Arc<dyn Storage>) -> Result<Option<DataSetRef>> {
        /// The pieces in which a file without records is read.
        const PIECE: u32 = 32000;
        let mut start = Vec::new();
        let read = StorageReader::new(file.clone()).take(128).read_to_end(&mut start);
        read.map_err(Error::host(path))?;
        // An unload's first record is short, and the word before it gives its length.
        let first = start.first_chunk().and_then(|&word| start.get(..block_length(word)?));
        let is_unload =
            |skipped| first.and_then(|it| it.get(skipped..)).is_some_and(unload::starts);
        let (form, recfm, blksize) = match () {
            _ if netdata::starts(&start) => (Form::Records, Recfm::U, PIECE),
            _ if is_unload(DESCRIPTORS) => (Form::Blocks, Recfm::VBS, 0),
            _ if is_unload(DESCRIPTORS / 2) => (Form::Rdw, Recfm::U, 0),
            _ => return Ok(None),
        };
        let part = DataSetPart::in_file(path, file, form, Layout { recfm, lrecl: 0, blksize });
        Ok(Some(DataSetRef::excerpt(part)))
    }
}
