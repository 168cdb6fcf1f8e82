//! The interface to whatever holds a data set's blocks: a disk, a tape, a host file or another data set.
//!
//! A new kind of place implements [`Holder`] and [`PartSource`]. Records, forms, bookmarks and libraries then work
//! on it unchanged.

use std::any::Any;
use std::fmt;
use std::path::PathBuf;

use super::search::Serials;
use crate::device::Machine;
use crate::model::Seal;
use crate::records::Layout;
use crate::volume::{Kind, Ttr};
use crate::{Result, Volser};

/// One volume of a data set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VolumeInfo {
    /// The kind of volume; `None` for a file of the host, or records in a job.
    pub kind: Option<Kind>,
    /// The volume's serial.
    pub volser: Option<Volser>,
    /// The image, or the host file.
    pub path: PathBuf,
    /// The data set's name, as far as the volume knows it.
    pub dsn: Option<String>,
    /// The volume's place among the data set's volumes, from 1.
    pub sequence: u32,
    /// Which DD of a concatenation the volume belongs to, from 0.
    pub part: usize,
    /// How the records lie in the blocks.
    pub layout: Layout,
}

impl VolumeInfo {
    pub(crate) fn new(kind: Option<Kind>, path: impl Into<PathBuf>, layout: Layout) -> Self {
        VolumeInfo {
            kind,
            volser: None,
            path: path.into(),
            dsn: None,
            sequence: 1,
            part: 0,
            layout,
        }
    }
}

impl fmt::Display for VolumeInfo {
    /// Such as `tape SAV001`.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.kind, self.volser) {
            (Some(kind), Some(volser)) => write!(f, "{kind} {volser}"),
            (Some(kind), None) => write!(f, "{kind} {}", self.path.display()),
            (None, _) => write!(f, "{}", self.path.display()),
        }
    }
}

/// How the parts of a data set are read.
#[derive(Clone)]
pub(crate) struct ReadOptions {
    pub(super) machine: Machine,
    /// The DD's name, which the drive gets and which refusals start with. It may be empty.
    pub(super) ddname: String,
    pub(super) open_ended: bool,
    pub(super) serials: Option<Serials>,
    pub(super) least_buffers: usize,
}

impl ReadOptions {
    pub(super) fn on(machine: Machine) -> Self {
        ReadOptions {
            machine,
            ddname: String::new(),
            open_ended: false,
            serials: None,
            least_buffers: 0,
        }
    }
}

/// Where one part of a data set lies, with all that it takes to read that part any number of times.
pub(crate) trait Holder: Any + Send + Sync {
    /// Starts to read the part that `info` describes.
    fn open(&self, info: &VolumeInfo, options: &ReadOptions) -> Result<Box<dyn PartSource>>;

    /// Whether looking for the part again would find the same.
    fn is_current(&self, _info: &VolumeInfo) -> bool {
        true
    }
}

/// A place between two blocks, in numbers that only the [`PartSource`] that gave them understands.
pub(crate) type Position = [u64; 4];

/// The blocks of one part, in order. A [`PartReader`](super::PartReader) counts them and names their places.
pub(crate) trait PartSource: Any + Send + Sync {
    /// Moves over a block, if there is one.
    fn advance(&mut self) -> Result<bool>;

    /// The block that `advance` has just moved over.
    fn block(&self) -> &[u8];

    /// The key of that block.
    fn key(&self) -> &[u8] {
        &[]
    }

    /// For a member: the TTR of that block, or after the end that of its end-of-file record.
    fn address(&self) -> Ttr {
        Ttr::default()
    }

    /// Passes over at most `blocks` without reading them, and says how many there were. `None` if the source has
    /// no faster way than `advance`.
    fn skip(&mut self, _blocks: u64) -> Option<Result<u64>> {
        None
    }

    /// The place of the next block. A source that has none is opened anew and read up to the block that is wanted.
    fn position(&self) -> Option<Position> {
        None
    }

    /// Goes to a [`position`](Self::position) that has so many `blocks` before it.
    fn seek(&mut self, _to: Position, _blocks: u64) -> Result<()> {
        Ok(())
    }

    /// After the end: the seal that the next volume must start with, if the data set goes on.
    fn next_seal(&self) -> Option<Seal> {
        None
    }
}
