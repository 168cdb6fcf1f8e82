//! An archive as the holder of a data set, a member or a library.

use std::any::Any;
use std::cmp::Ordering;
use std::sync::Arc;

use super::format::ArchiveFormat;
use super::input::{Cursor, Input, Offset};
use crate::dataset::{
    DataSetPart, DataSetRef, Holder, Library, MemberEntry, MemberHolder, PartSource, ReadOptions,
    VolumeInfo,
};
use crate::records::Layout;
use crate::{Error, Result};

/// Makes the reader of the blocks that start at a cursor.
pub(super) type Decoder = Arc<dyn Fn(Cursor) -> Box<dyn PartSource> + Send + Sync>;

/// Where a data set or a member starts in its archive, and how it is read from there.
pub(super) struct Stored {
    pub(super) input: Arc<Input>,
    pub(super) start: Offset,
    pub(super) decoder: Decoder,
    /// The layout of the blocks that the decoder gives.
    pub(super) layout: Layout,
    /// How many times this archive and those around it have grown by unpacking.
    pub(super) expansion: u64,
    /// What follows the archive's title in messages, such as `(MEMBER)`.
    pub(super) suffix: Box<str>,
    /// What the format has learnt of a library, and needs again to find its members.
    pub(super) particulars: Option<Arc<dyn Any + Send + Sync>>,
}

impl Stored {
    /// Data that grows by nothing when it is unpacked.
    pub(super) fn new(
        input: &Arc<Input>,
        start: Offset,
        decoder: Decoder,
        layout: Layout,
        suffix: &str,
    ) -> Stored {
        let expansion = input.expansion;
        Stored {
            input: input.clone(),
            start,
            decoder,
            layout,
            expansion,
            suffix: suffix.into(),
            particulars: None,
        }
    }

    pub(super) fn title(&self) -> String {
        format!("{}{}", self.input.title, self.suffix)
    }

    pub(super) fn dataset(self: &Arc<Self>) -> DataSetRef {
        let info = VolumeInfo::new(None, self.input.path(), self.layout);
        DataSetRef::excerpt(DataSetPart::new(info, self.clone(), self.title()))
    }
}

impl Holder for Stored {
    fn open(&self, _: &VolumeInfo, _: &ReadOptions) -> Result<Box<dyn PartSource>> {
        Ok((self.decoder)(Cursor::new(&self.input, self.start)))
    }
}

/// The members that a pass over an archive has found, and the holder of their data.
pub(super) struct MemberList {
    /// The format of the outermost archive that the members are listed for.
    pub(super) format: ArchiveFormat,
    /// The layout of the members that have none of their own.
    layout: Layout,
    entries: Vec<MemberEntry>,
    /// By each entry's index: where its data lies, or why that cannot be read.
    data: Vec<Result<Arc<Stored>>>,
    /// The members that no ordinary library can take, by index and in order, each with the reason.
    barred: Vec<(u32, &'static str)>,
    /// Damage that may hide members, or that touches none.
    pub(super) faults: Vec<String>,
}

impl MemberList {
    pub(super) fn new(format: ArchiveFormat, layout: Layout, faults: Vec<String>) -> Self {
        MemberList {
            format,
            layout,
            entries: Vec::new(),
            data: Vec::new(),
            barred: Vec::new(),
            faults,
        }
    }

    pub(super) fn push(&mut self, mut entry: MemberEntry, data: Result<Arc<Stored>>) {
        entry.index = self.data.len() as u32;
        self.entries.push(entry);
        self.data.push(data);
    }

    /// Keeps the last member out of copies of the library. In a message, `reason` follows its name.
    pub(super) fn bar_last(&mut self, reason: &'static str) {
        self.barred.push((self.data.len() as u32 - 1, reason));
    }

    pub(super) fn into_library(mut self) -> Library {
        let entries = std::mem::take(&mut self.entries);
        Library::new(self.layout, entries, self)
    }
}

impl MemberHolder for MemberList {
    fn member(&self, member: &MemberEntry) -> Result<DataSetRef> {
        match self.data.get(member.index as usize) {
            Some(data) => data.as_ref().map(Stored::dataset).map_err(Error::clone),
            None => Err(Error::Request(format!("{} is of another library", member.title()))),
        }
    }

    fn compare(&self, a: &MemberEntry, b: &MemberEntry) -> Ordering {
        let place = |member: &MemberEntry| {
            let stored = self.data[member.index as usize].as_ref().ok()?;
            Some((stored.input.depth, stored.start))
        };
        place(a).cmp(&place(b))
    }

    fn require_portable(&self, member: &MemberEntry) -> Result<()> {
        let Ok(found) = self.barred.binary_search_by_key(&member.index, |&(index, _)| index) else {
            return Ok(());
        };
        let stored = self.data[member.index as usize].as_ref().map_err(Error::clone)?;
        Err(Error::Request(format!("{} {}", stored.title(), self.barred[found].1)))
    }

    fn faults(&self) -> &[String] {
        &self.faults
    }
}
