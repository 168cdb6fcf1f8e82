//! The table of contents of an archive, which is alike for all formats.

use std::sync::Arc;

use jiff::civil::DateTime;

use super::format::ArchiveFormat;
use super::stored::{MemberList, Stored};
use crate::dataset::DataSetRef;
use crate::records::Layout;
use crate::volume::{DiskVolume, Dsorg};
use crate::{Dsn, Error, Member, Result};

/// What an archive holds.
#[derive(Clone)]
#[non_exhaustive]
pub struct Archive {
    /// The archive's format.
    pub format: ArchiveFormat,
    /// The data sets or files, in order. An unload has one library without a name.
    pub entries: Vec<ArchiveEntry>,
    /// What the sender wrote with them.
    pub message: Option<ArchiveEntry>,
    /// What the format says of the whole archive, as phrases for a heading.
    pub details: Vec<String>,
    /// Who sent the archive.
    pub provenance: Provenance,
    /// The damage that was met when the entries were listed. It may hide some.
    pub faults: Vec<String>,
    /// The read-only disk that the dump of a volume is. Such an archive has no entries of its own.
    pub disk: Option<Arc<DiskVolume>>,
    /// Whether it lists as data sets, and not as members, also where it lies within something else.
    pub(crate) keeps_table: bool,
}

impl Archive {
    /// An archive that says nothing of itself.
    pub(super) fn new(
        format: ArchiveFormat,
        entries: Vec<ArchiveEntry>,
        faults: Vec<String>,
    ) -> Self {
        Archive {
            format,
            entries,
            message: None,
            details: Vec::new(),
            provenance: Provenance::default(),
            faults,
            disk: None,
            keeps_table: false,
        }
    }
}

/// Who sent an archive to whom, and when, as far as its format says.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The sender's system.
    pub from_node: Option<Member>,
    /// The sender.
    pub from_user: Option<Member>,
    /// The addressee's system.
    pub to_node: Option<Member>,
    /// The addressee.
    pub to_user: Option<Member>,
    /// When it was sent, in UTC.
    #[serde(serialize_with = "crate::dates::optional_text")]
    pub sent: Option<DateTime>,
}

/// A data set, a library or a file in an archive.
#[derive(Clone)]
pub struct ArchiveEntry {
    /// The place among the entries, from 1; 0 for the message.
    pub number: u32,
    /// The name of a data set, if the archive gives one.
    pub name: Option<Dsn>,
    /// What listings and host files call the entry. One without a name is called `0001` and so on, or `message`.
    pub title: String,
    /// Whether the entry is sequential or a library.
    pub dsorg: Dsorg,
    /// The layout of its records, or of its members'.
    pub layout: Layout,
    /// When the entry was last changed, or else when it was sent.
    pub changed: Option<DateTime>,
    /// The blocks that a library had for its directory, if the archive says so.
    pub directory_blocks: Option<u32>,
    /// Where the data lies, or why it cannot be read.
    pub(super) data: Result<Arc<Stored>>,
    /// Finds the members of a library that the format lays out in its own way. Without it, an entry has members if
    /// its data is an archive.
    pub(super) find_members: Option<fn(&Stored) -> Result<MemberList>>,
}

impl ArchiveEntry {
    /// A sequential data set without a date.
    pub(super) fn new(
        number: u32,
        name: Option<Dsn>,
        layout: Layout,
        data: Result<Arc<Stored>>,
    ) -> Self {
        ArchiveEntry {
            number,
            name,
            title: default_title(number, name),
            dsorg: Dsorg::Ps,
            layout,
            changed: None,
            directory_blocks: None,
            data,
            find_members: None,
        }
    }

    /// The entry's blocks. Those of a library are the records of its unload.
    pub fn dataset(&self) -> Result<DataSetRef> {
        self.data.as_ref().map(Stored::dataset).map_err(Error::clone)
    }
}

/// The title of an entry for which its format has none.
pub(super) fn default_title(number: u32, name: Option<Dsn>) -> String {
    match (number, name) {
        (0, _) => "message".into(),
        (_, Some(name)) => name.to_string(),
        (number, None) => format!("{number:04}"),
    }
}
