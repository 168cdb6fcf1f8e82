//! Work that is described and not done, for [`Machine::forecast`](crate::Machine::forecast) to time.
//!
//! A description is as long as the work has extents and volumes, however many bytes those hold.
//!
//! ```
//! use devsim::device::forecast::{BlockStream, Lane, Medium, Move, StreamVolume, Work};
//! use devsim::model::TapeModel;
//!
//! // Reading 9 GB from one cartridge.
//! let volume = StreamVolume::new(None, Medium::Tape(TapeModel::named("3590")?), 300_000);
//! let read = Move::Stream { stream: 0, blocks: 300_000, bytes: 9_000_000_000 };
//! let lane = Lane {
//!     streams: vec![BlockStream::new("IN", vec![volume], false)],
//!     work: vec![Work::Pass(vec![read]), Work::Close(0)],
//! };
//! let machine = devsim::Machine::for_estimates();
//! machine.forecast(&[lane]);
//! assert!((1000.0..1200.0).contains(&machine.timing().seconds));
//! # Ok::<(), devsim::Error>(())
//! ```

use std::ops::Range;
use std::sync::Arc;

use crate::Volser;
use crate::device::io::DiskIo;
use crate::model::{Device, Geometry, TapeModel};

/// A track of a disk, with what the clock needs to know of its volume.
#[derive(Clone, Copy, Debug)]
pub struct TrackAddress {
    /// The volume.
    pub volser: Option<Volser>,
    /// The volume's type.
    pub device: &'static Device,
    /// The volume's size, which says how far its arm travels.
    pub cylinders: u32,
    /// The track, numbered from the start of the volume.
    pub track: u32,
}

impl TrackAddress {
    /// The chain for `blocks`, which are counted from here, on tracks that have `per_track` each.
    pub(super) fn chain(
        &self,
        blocks: Range<u64>,
        per_track: u64,
        bytes: u64,
        write: bool,
    ) -> DiskIo {
        let track = |block: u64| self.track.saturating_add((block / per_track) as u32);
        let turn = |records: u64| records as f32 / per_track as f32;
        let last = blocks.end - 1;
        let tracks = track(blocks.start)..track(last) + 1;
        let turn = turn(blocks.start % per_track)..turn(last % per_track + 1);
        let (tracks, turn) = Geometry::new(self.device, self.cylinders).sweep(tracks, turn);
        self.io(tracks, turn, bytes, write)
    }

    /// A chain on this volume.
    pub(crate) fn io(
        &self,
        tracks: Range<u32>,
        turn: Range<f32>,
        bytes: u64,
        write: bool,
    ) -> DiskIo {
        let TrackAddress { volser, device, cylinders, .. } = *self;
        DiskIo { volser, device, cylinders, tracks, turn, bytes, write }
    }
}

/// Where the blocks of a data set lie, if all are of one size.
#[derive(Clone, Debug)]
pub struct BlockMap {
    size: u64,
    /// Where each extent starts, which of the data set's blocks it has, and how many of them a track has.
    extents: Vec<(TrackAddress, Range<u64>, u64)>,
}

impl BlockMap {
    /// A map with no blocks yet.
    pub fn new(block_size: usize) -> Self {
        BlockMap { size: block_size as u64, extents: Vec::new() }
    }

    /// Adds an extent of `blocks`.
    pub fn push(&mut self, start: TrackAddress, blocks: u64) {
        let first = self.extents.last().map_or(0, |(_, blocks, _)| blocks.end);
        let per_track = start.device.records_per_track(0, self.size as u32).max(1);
        self.extents.push((start, first..first + blocks, per_track.into()));
    }

    /// Where each extent starts.
    pub fn starts(&self) -> impl Iterator<Item = TrackAddress> {
        self.extents.iter().map(|(start, ..)| *start)
    }

    /// A chain for each extent that has some of `wanted`.
    pub(super) fn chains(&self, wanted: Range<u64>, write: bool) -> impl Iterator<Item = DiskIo> {
        let first = self.extents.partition_point(|(_, blocks, _)| blocks.end <= wanted.start);
        self.extents[first..].iter().map_while(move |(start, blocks, per_track)| {
            let from = wanted.start.max(blocks.start) - blocks.start;
            let to =
                wanted.end.min(blocks.end).checked_sub(blocks.start).filter(|&to| to > from)?;
            Some(start.chain(from..to, *per_track, (to - from) * self.size, write))
        })
    }
}

/// What a volume of a sequential data set is.
#[derive(Clone, Copy, Debug)]
pub enum Medium {
    /// A tape on this kind of drive.
    Tape(&'static TapeModel),
    /// Tracks from here on.
    Disk(TrackAddress),
    /// A file of the host, or a dummy, which takes no time.
    Host,
}

/// One volume of a sequential data set.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct StreamVolume {
    /// The volume's serial.
    pub volser: Option<Volser>,
    /// The kind of volume.
    pub medium: Medium,
    /// The blocks on it, less the stream's lead. The last volume takes any that are left over.
    pub blocks: u64,
}

impl StreamVolume {
    /// A volume with so many `blocks`.
    pub fn new(volser: Option<Volser>, medium: Medium, blocks: u64) -> Self {
        StreamVolume { volser, medium, blocks }
    }
}

/// A sequential data set that is read or written. Its volumes are mounted as they are needed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockStream {
    /// The DD name, which names its drive.
    pub name: String,
    /// The data set's volumes, in order.
    pub volumes: Vec<StreamVolume>,
    /// Whether it is an output.
    pub write: bool,
    /// The number of its drive's buffers.
    pub buffers: usize,
    /// The blocks, and their bytes, that start each volume. They are written, or spaced over.
    pub lead: (u64, u64),
}

impl BlockStream {
    /// A stream with one buffer and no lead.
    pub fn new(name: &str, volumes: Vec<StreamVolume>, write: bool) -> Self {
        BlockStream { name: name.to_owned(), volumes, write, buffers: 1, lead: (0, 0) }
    }
}

/// Transfers of one kind.
#[derive(Clone, Debug)]
pub enum Move {
    /// Blocks of a data set on disk, in order.
    Blocks {
        /// The data set.
        map: Arc<BlockMap>,
        /// Which of its blocks.
        blocks: Range<u64>,
        /// How many go in one chain.
        chain: u64,
        /// Whether they are written.
        write: bool,
    },
    /// Single blocks that are read from all over a part of such a data set.
    Scattered {
        /// The data set.
        map: Arc<BlockMap>,
        /// The part.
        among: Range<u64>,
        /// How many are read.
        reads: u64,
    },
    /// The next blocks of a stream, all about as long.
    Stream {
        /// The stream's index in its lane.
        stream: usize,
        /// The number of blocks.
        blocks: u64,
        /// The bytes in them all.
        bytes: u64,
    },
}

impl Move {
    /// The number of its chains on disk, or of its blocks in a stream.
    pub(super) fn units(&self) -> u64 {
        match self {
            Move::Blocks { blocks, chain, .. } => {
                (blocks.end - blocks.start).div_ceil((*chain).max(1))
            }
            Move::Scattered { reads, .. } => *reads,
            Move::Stream { blocks, .. } => *blocks,
        }
    }
}

/// One step of a lane.
#[derive(Clone, Debug)]
pub enum Work {
    /// Moves that take turns in this order, so that all end together.
    Pass(Vec<Move>),
    /// Takes an input forward to a place on one of its volumes.
    Position {
        /// The stream's index in its lane.
        stream: usize,
        /// The place of the volume among its own.
        volume: usize,
        /// The blocks before that place, less the lead.
        blocks: u64,
        /// The bytes in those blocks.
        bytes: u64,
    },
    /// Waits until the stream is written, and has its tape rewound.
    Close(usize),
}

/// What one task of the machine would do.
#[derive(Clone, Debug, Default)]
pub struct Lane {
    /// The sequential data sets that it uses.
    pub streams: Vec<BlockStream>,
    /// The steps, in order.
    pub work: Vec<Work>,
}
