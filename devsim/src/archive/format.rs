//! What each archive format provides.

use std::fmt;
use std::sync::Arc;

use super::entry::Archive;
use super::input::Input;
use crate::Result;
use crate::records::{Form, Layout, Recfm};

/// The bytes of the descriptor words of a block and of its first record.
pub(super) const DESCRIPTORS: usize = 8;
/// The layout of blocks of which nothing is known.
pub(super) const UNDEFINED: Layout = Layout { recfm: Recfm::U, lrecl: 0, blksize: 0 };
/// A layout that takes apart any blocks that have descriptor words.
pub(super) const DESCRIBED: Layout = Layout { recfm: Recfm::VBS, lrecl: 0, blksize: 0 };

/// A way in which a sequential data set holds others. It is shown as `an XMIT file`, and serialized as `xmit`.
#[derive(Clone, Copy, Debug)]
pub struct ArchiveFormat {
    /// The name in JSON.
    pub(super) name: &'static str,
    pub(super) abbreviation: &'static str,
    /// What a message calls an archive of this format, with `a` or `an`.
    pub(super) description: &'static str,
    /// Whether an archive of this format starts with the given record.
    pub(super) starts: fn(&[u8]) -> bool,
    /// How to read the host file that starts with the given bytes, if it is of this format.
    pub(super) starts_file: fn(&[u8]) -> Option<(Form, Layout)>,
    /// Lists the entries.
    pub(super) read: fn(&Arc<Input>) -> Result<Archive>,
}

impl ArchiveFormat {
    /// What a heading calls the format, such as `XMIT file`.
    pub fn title(self) -> &'static str {
        self.description.split_once(' ').map_or("", |(_, title)| title)
    }

    /// At most four letters for a column of a table.
    pub fn abbreviation(self) -> &'static str {
        self.abbreviation
    }
}

impl PartialEq for ArchiveFormat {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Display for ArchiveFormat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.description)
    }
}

impl serde::Serialize for ArchiveFormat {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}
