//! The members of a library that lies in an archive.

use std::cmp::Ordering;
use std::sync::Arc;

use super::format::ArchiveFormat;
use super::stored::Stored;
use crate::dataset::{DataSetRef, Library, MemberEntry, MemberHolder};
use crate::records::Layout;
use crate::{Error, Result};

/// The members that a pass over an archive has found, and the holder of their data.
pub(super) struct MemberList {
    /// The format of the outermost archive that the members are listed for.
    pub(super) format: ArchiveFormat,
    /// The layout of the members that have none of their own.
    layout: Layout,
    entries: Vec<MemberEntry>,
    /// By each entry's index: where its data lies, or why that cannot be read.
    data: Vec<Result<Arc<Stored>>>,
    /// Damage that may hide members, or that touches none.
    pub(super) faults: Vec<String>,
}

impl MemberList {
    pub(super) fn new(format: ArchiveFormat, layout: Layout, faults: Vec<String>) -> Self {
        MemberList { format, layout, entries: Vec::new(), data: Vec::new(), faults }
    }

    pub(super) fn push(&mut self, mut entry: MemberEntry, data: Result<Arc<Stored>>) {
        entry.index = self.data.len() as u32;
        self.entries.push(entry);
        self.data.push(data);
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

    fn faults(&self) -> &[String] {
        &self.faults
    }
}
