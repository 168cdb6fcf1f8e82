//! What the units tell the machine about their work, for its clock and its faults.

use std::ops::Range;

use crate::Volser;
use crate::model::Device;

/// The bytes of tracks that a sequential data set gathers for one write.
pub(crate) const WRITE_BATCH: usize = 1 << 20;

/// One chain of reads or writes on a disk.
#[derive(Clone)]
pub(crate) struct DiskIo {
    pub(crate) volser: Option<Volser>,
    pub(crate) device: &'static Device,
    pub(crate) cylinders: u32,
    /// The tracks touched, numbered from the start of the volume; on an FBA disk, the sectors.
    pub(crate) tracks: Range<u32>,
    /// How far round the first track the transfer starts, and how far round the last it ends: 0 to
    /// 1 for whole tracks. With no bytes, an empty range is a seek alone.
    pub(crate) turn: Range<f32>,
    pub(crate) bytes: u64,
    pub(crate) write: bool,
}

/// One motion of a tape.
#[derive(Clone)]
pub(crate) enum TapeIo {
    /// Loads a tape, which then stands at its load point.
    Mount,
    /// Reads `blocks`, which are numbered from 0 at the start of the data set's part on this volume.
    Read { blocks: Range<u64>, bytes: u64 },
    /// Writes `blocks`, which are numbered as for `Read`.
    Write { blocks: Range<u64>, bytes: u64 },
    /// Reads the block before the head, and stops in front of it.
    ReadBackward { block: u64, bytes: u64 },
    /// Passes over blocks without transferring them.
    Space { blocks: u64, bytes: u64 },
    /// Passes over blocks backward.
    Backspace { blocks: u64, bytes: u64 },
    /// Rewinds, and perhaps unloads.
    Unload,
}

impl TapeIo {
    pub(super) fn transfer(blocks: Range<u64>, bytes: u64, write: bool) -> TapeIo {
        if write { TapeIo::Write { blocks, bytes } } else { TapeIo::Read { blocks, bytes } }
    }
}
