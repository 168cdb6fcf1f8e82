//! The members of a library that lies in an archive.

use std::cmp::Ordering;
use std::sync::Arc;

use super::format::ArchiveFormat;
use super::stored::Stored;
use crate::dataset::{DataSetRef, Library, MemberEntry, MemberHolder};
use crate::records::Layout;
use crate::{Error, Result};

/// The members that a pass has found.
pub(super) struct MemberList {
    /// The layout of the members that have none of their own.
    pub(super) layout: Layout,
    /// Each member with where its data lies, or why that cannot be read.
    pub(super) members: Vec<(MemberEntry, Result<Arc<Stored>>)>,
    /// Damage that may hide members, or that touches none.
    pub(super) faults: Vec<String>,
}

impl MemberList {
    pub(super) fn new(layout: Layout) -> Self {
        MemberList { layout, members: Vec::new(), faults: Vec::new() }
    }

    pub(super) fn into_library(self, format: ArchiveFormat) -> Library {
        let (mut entries, data): (Vec<MemberEntry>, _) = self.members.into_iter().unzip();
        for (entry, index) in entries.iter_mut().zip(0..) {
            entry.index = index;
        }
        Library::new(MemberData { format, data, faults: self.faults }, self.layout, entries)
    }
}

/// An archive as the holder of a library's members.
pub(super) struct MemberData {
    pub(super) format: ArchiveFormat,
    /// The data of each member, by its index.
    data: Vec<Result<Arc<Stored>>>,
    faults: Vec<String>,
}

impl MemberHolder for MemberData {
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
