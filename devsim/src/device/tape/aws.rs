//! Any tape as the bytes of a plain AWS image.

use super::TapeUnit;
use super::read::Event;
use crate::image::{TapePosition, push_chunks, push_mark};
use crate::{Compression, Result};

/// A place in the plain AWS form of a tape. The default is its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct AwsPosition {
    at: TapePosition,
    offset: u64,
    previous: u16,
}

impl AwsPosition {
    /// The bytes of the plain form that lie before it.
    pub fn offset(&self) -> u64 {
        self.offset
    }
}

impl TapeUnit {
    /// Appends the block or tape mark at `from` to `out` as a plain AWS image has it, and says
    /// where the next is; `None` at the end.
    #[doc(hidden)]
    pub fn read_as_aws(
        &mut self,
        from: AwsPosition,
        out: &mut Vec<u8>,
    ) -> Result<Option<AwsPosition>> {
        if self.position()? != from.at {
            self.locate(from.at)?;
        }
        let start = out.len();
        let previous = match self.read()? {
            Event::Block(block) => push_chunks(out, from.previous, block, Compression::None),
            Event::Mark => push_mark(out, from.previous),
            Event::End => return Ok(None),
        };
        let offset = from.offset + (out.len() - start) as u64;
        Ok(Some(AwsPosition { at: self.reader.here(), offset, previous }))
    }
}
