//! Which frames of a save hold what, by the extent and not by the frame.

use std::ops::Range;

use devsim::device::forecast::BlockStream;

use super::Header;
use super::format::HEADER_PREFIX;
use crate::layout::{Extent, Fcb, FileNumber, Kind, Span};
use crate::stream::{Frame, Run};

/// The order of a file's blocks: the records first, so that an unload need not pass the index.
pub(super) const RECORDS: [Kind; 3] = [Kind::Ds, Kind::Ac, Kind::Ac2];
const INDEX: [Kind; 2] = [Kind::Ni, Kind::Ui];

/// The frames of a file's control block, or of one of its extents.
#[derive(Clone)]
pub(crate) struct Segment {
    pub file: FileNumber,
    pub frames: Range<u64>,
    /// The bytes of those frames, with their headers.
    pub bytes: u64,
    /// The blocks in them, if any: an extent that is all used.
    pub blocks: Option<Extent>,
    pub per_frame: u32,
    /// How many used blocks of that kind come before them in the file.
    pub before: u32,
}

impl Segment {
    fn of(file: FileNumber, extent: Extent, first: u64, per_frame: u32, before: u32) -> Segment {
        let frames = u64::from(extent.used.div_ceil(per_frame));
        let bytes = frames * (Frame::HEADER + Run::HEADER) as u64 + extent.used_bytes();
        let blocks = Some(Extent { span: extent.used_span(), ..extent });
        Segment { file, frames: first..first + frames, bytes, blocks, per_frame, before }
    }

    /// The segments of a file that starts at frame `first`, in blocks of `size`.
    pub fn all(fcb: &Fcb, first: u64, size: usize) -> Vec<Segment> {
        let file = fcb.number;
        let room = size.saturating_sub(Frame::HEADER).max(1);
        let length = fcb.seal().len();
        let count = length.div_ceil(room);
        let bytes = (length + count * Frame::HEADER) as u64;
        let mut next = first + count as u64;
        let frames = first..next;
        let mut all = vec![Segment { file, frames, bytes, blocks: None, per_frame: 0, before: 0 }];
        for kind in RECORDS.into_iter().chain(INDEX) {
            let mut before = 0;
            for &extent in fcb.extents(kind).filter(|extent| extent.used > 0) {
                let per_frame = (room.saturating_sub(Run::HEADER) / extent.block_size()).max(1);
                let segment = Segment::of(file, extent, next, per_frame as u32, before);
                next = segment.frames.end;
                before += extent.used;
                all.push(segment);
            }
        }
        all
    }

    pub fn count(&self) -> u64 {
        self.frames.end - self.frames.start
    }

    /// The parts of `segments`, which ascend, that lie among `frames`.
    pub fn all_within(segments: &[Segment], frames: &Range<u64>) -> impl Iterator<Item = Segment> {
        let first = segments.partition_point(|segment| segment.frames.end <= frames.start);
        segments[first..].iter().map_while(|segment| segment.within(frames))
    }

    pub fn within(&self, frames: &Range<u64>) -> Option<Segment> {
        let start = self.frames.start.max(frames.start);
        let end = self.frames.end.min(frames.end);
        let count = end.checked_sub(start).filter(|&count| count > 0)?;
        let Some(extent) = self.blocks else {
            let bytes = self.bytes * count / self.count();
            return Some(Segment { frames: start..end, bytes, ..*self });
        };
        let passed = (start - self.frames.start) as u32 * self.per_frame;
        let used = (extent.used - passed).min((count as u32).saturating_mul(self.per_frame));
        let span = Span { first: extent.span.at(passed), blocks: used };
        let extent = Extent { span, used, ..extent };
        Some(Segment::of(self.file, extent, start, self.per_frame, self.before + passed))
    }

    /// The frames as runs, each of so many of one length.
    pub fn runs(&self) -> [(u64, u64); 2] {
        let full = match self.blocks {
            Some(extent) => {
                (Frame::HEADER + Run::HEADER + self.per_frame as usize * extent.block_size()) as u64
            }
            None => self.bytes / self.count(),
        };
        [(self.count() - 1, full), (1, self.bytes - (self.count() - 1) * full)]
    }
}

impl Header {
    /// The segments of the saved file that has this FCB, in frames of up to `size` bytes.
    pub(crate) fn segments(&self, fcb: &Fcb, size: usize) -> Vec<Segment> {
        self.entry(fcb.number).map_or(Vec::new(), |entry| Segment::all(fcb, entry.first, size))
    }

    /// The blocks of up to `size` that the header takes at the start of each volume, and their bytes.
    pub(super) fn lead(&self, size: usize) -> (u64, u64) {
        let length = Header::ENVELOPE.seal(self).len();
        let blocks = length.div_ceil(size - Frame::HEADER - HEADER_PREFIX);
        (blocks as u64, (length + blocks * (Frame::HEADER + HEADER_PREFIX)) as u64)
    }
}

/// The way of one drive to some frames of a save, as a forecast needs it.
pub(crate) struct Route {
    pub input: BlockStream,
    /// The longest frame.
    pub frame_size: usize,
    pub stops: Vec<Stop>,
    /// Whether the save is only described, so that nothing has opened or listed its volumes.
    pub is_described: bool,
}

/// Frames that lie in a row on one volume of a route.
pub(crate) struct Stop {
    /// The volume's place in the input.
    pub volume: usize,
    /// The blocks that come before the frames on that volume, and their bytes.
    pub blocks: u64,
    pub bytes: u64,
    pub frames: Range<u64>,
}
