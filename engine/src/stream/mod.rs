//! The sequential data sets of the utilities. All are made of the same frames.

pub(crate) mod check;
mod frame;
pub(crate) mod log;
mod messages;
pub(crate) mod needed;
pub(crate) mod restructure;
pub(crate) mod save;
pub(crate) mod unload;

pub use frame::Stream;
pub(crate) use frame::{FRAME_SIZE, Frame};
pub(crate) use messages::{BUFNO, MessageReader, MessageWriter};

use crate::layout::{FileNumber, Kind, Rabn, Source, Unreadable, Wire};

/// Consecutive blocks of one extent of a file, where they lay when they were saved or logged.
pub(crate) struct Run<'a> {
    pub file: FileNumber,
    pub kind: Kind,
    pub first: Rabn,
    pub blocks: &'a [u8],
}

impl<'a> Run<'a> {
    /// File (2), kind (1) and RABN (4).
    pub const HEADER: usize = 7;

    pub fn header(file: FileNumber, kind: Kind, first: Rabn, out: &mut Vec<u8>) {
        file.put(out);
        kind.put(out);
        first.put(out);
    }

    pub fn of(mut input: Source<'a>) -> Result<Self, Unreadable> {
        let file = Wire::take(&mut input)?;
        let kind = Wire::take(&mut input)?;
        let first = Wire::take(&mut input)?;
        Ok(Run { file, kind, first, blocks: input.bytes })
    }
}
