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

/// Finds the data of members when they are wanted, so that a large library takes little memory.
pub(super) trait MemberFinder: Send + Sync {
    fn find(&self, member: &MemberEntry) -> Result<Arc<Stored>>;

    /// A number by which members are in the order in which they lie.
    fn order(&self, member: &MemberEntry) -> u64;

    /// Refuses a member that no partitioned data set can hold.
    fn require_portable(&self, member: &MemberEntry) -> Result<()>;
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
    /// What finds the data of the first entries, which `data` leaves out, and how many those are.
    finder: Option<Box<dyn MemberFinder>>,
    found_later: usize,
    /// Damage that may hide members, or that touches none.
    pub(super) faults: Vec<String>,
    /// What is unusual, and changes no member.
    pub(super) notes: Vec<String>,
}

impl MemberList {
    pub(super) fn new(format: ArchiveFormat, layout: Layout, faults: Vec<String>) -> Self {
        MemberList {
            format,
            layout,
            entries: Vec::new(),
            data: Vec::new(),
            finder: None,
            found_later: 0,
            faults,
            notes: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, mut entry: MemberEntry, data: Result<Arc<Stored>>) {
        entry.index = self.entries.len() as u32;
        self.entries.push(entry);
        self.data.push(data);
    }

    /// Fills a list that is empty with `entries`, whose data `finder` finds.
    pub(super) fn filled(
        self,
        mut entries: Vec<MemberEntry>,
        finder: impl MemberFinder + 'static,
    ) -> Self {
        entries.iter_mut().zip(0..).for_each(|(entry, index)| entry.index = index);
        MemberList { found_later: entries.len(), entries, finder: Some(Box::new(finder)), ..self }
    }

    fn finder_of(&self, member: &MemberEntry) -> Option<&dyn MemberFinder> {
        self.finder.as_deref().filter(|_| (member.index as usize) < self.found_later)
    }

    pub(super) fn into_library(mut self) -> Library {
        let entries = std::mem::take(&mut self.entries);
        Library::new(self.layout, entries, self)
    }
}

impl MemberHolder for MemberList {
    fn member(&self, member: &MemberEntry) -> Result<DataSetRef> {
        if let Some(finder) = self.finder_of(member) {
            return Ok(finder.find(member)?.dataset());
        }
        match self.data.get(member.index as usize - self.found_later) {
            Some(data) => data.as_ref().map(Stored::dataset).map_err(Error::clone),
            None => Err(Error::Request(format!("{} is of another library", member.title()))),
        }
    }

    fn compare(&self, a: &MemberEntry, b: &MemberEntry) -> Ordering {
        let place = |member: &MemberEntry| {
            if let Some(finder) = self.finder_of(member) {
                return Some((0, Offset { record: finder.order(member), byte: 0 }));
            }
            let stored = self.data[member.index as usize - self.found_later].as_ref().ok()?;
            Some((stored.input.depth, stored.start))
        };
        place(a).cmp(&place(b))
    }

    fn require_portable(&self, member: &MemberEntry) -> Result<()> {
        self.finder_of(member).map_or(Ok(()), |finder| finder.require_portable(member))
    }

    fn faults(&self) -> &[String] {
        &self.faults
    }

    fn notes(&self) -> &[String] {
        &self.notes
    }
}
