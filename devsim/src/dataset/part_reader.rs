//! Reading a data set's part on one volume.

use std::any::Any;

use super::holder::{PartSource, Position, ReadOptions, VolumeInfo};
use super::on_tape::TapeFileReader;
use super::part::DataSetPart;
use super::source::BlockSource;
use crate::image::TapeFormat;
use crate::model::Seal;
use crate::records::Layout;
use crate::volume::Ttr;
use crate::{Error, Result};

/// A data set's blocks on one volume, read in the caller's thread. At the end of a labelled tape's part, it
/// checks the trailer labels and their count.
pub struct PartReader {
    pub(super) source: Box<dyn PartSource>,
    info: VolumeInfo,
    /// What stands before the number of a block in a message.
    prefix: String,
    position: u64,
}

/// The reader within `source`, if that is a tape.
fn as_tape(source: &mut dyn PartSource) -> Option<&mut TapeFileReader> {
    (source as &mut dyn Any).downcast_mut()
}

impl PartReader {
    pub(super) fn open(part: &DataSetPart, options: &ReadOptions) -> Result<PartReader> {
        let info = part.info.clone();
        let prefix = match (&info.dsn, info.kind) {
            (Some(dsn), _) => format!("{dsn} on {info}"),
            (None, Some(_)) => info.to_string(),
            (None, None) => part.title.clone(),
        };
        Ok(PartReader { source: part.holder.open(&info, options)?, info, prefix, position: 0 })
    }

    fn tape(&self) -> Option<&TapeFileReader> {
        (&*self.source as &dyn Any).downcast_ref()
    }

    /// Passes over blocks, as [`skip`](BlockSource::skip) does. On a [numbered](super::DataSetRef::numbered) tape it
    /// searches for its place, and so may miss damage among the blocks that it passes.
    pub fn locate(&mut self, blocks: u64) -> Result<u64> {
        let Some(tape) = as_tape(&mut *self.source) else { return self.skip(blocks) };
        tape.locate(blocks).inspect(|skipped| self.position += skipped)
    }

    /// Reads the block before the next one with the tape moving backward, and stops in front of it. `None`
    /// at the start. Only a tape can be read so.
    pub fn previous_block(&mut self) -> Result<Option<&[u8]>> {
        let Some(tape) = as_tape(&mut *self.source) else {
            return Err(Error::Request(format!("{} cannot be read backward", self.info)));
        };
        let block = tape.previous_block()?;
        self.position -= u64::from(block.is_some());
        Ok(block)
    }

    /// The number of the next block, from 0.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The place of the next block in a tape's image, unless the image compresses its blocks.
    pub(super) fn offset(&self) -> Option<u64> {
        let reader = self.tape()?;
        (!matches!(reader.tape.format(), TapeFormat::Het(_))).then(|| reader.bookmark().offset())
    }

    /// After the end: whether the data set goes on on another volume.
    pub fn continues(&self) -> bool {
        self.next_seal().is_some()
    }

    /// After the end: the seal that the next volume must start with, if the data set goes on.
    pub(super) fn next_seal(&self) -> Option<Seal> {
        self.source.next_seal()
    }

    /// After the end of a data set that may lack one: whether its tape's image ends inside a block.
    pub fn is_torn(&self) -> bool {
        self.tape().is_some_and(|reader| reader.is_torn)
    }

    /// Takes a tape off its drive.
    pub(super) fn unload(&mut self) {
        if let Some(reader) = as_tape(&mut *self.source) {
            // A drive that has dropped out fails its next mount too.
            let _ = reader.tape.unload();
        }
    }

    /// Goes to the place `to`, which has so many `blocks` before it, and says whether it could. If not, a new
    /// reader can.
    pub(super) fn seek(&mut self, to: Option<Position>, blocks: u64) -> Result<bool> {
        if let Some(to) = to {
            self.source.seek(to, blocks)?;
            self.position = blocks;
        } else if blocks < self.position {
            return Ok(false);
        } else if blocks > self.position {
            self.skip(blocks - self.position)?;
        }
        Ok(true)
    }
}

impl BlockSource for PartReader {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let more = self.source.advance()?;
        self.position += u64::from(more);
        Ok(more)
    }

    #[inline]
    fn block(&self) -> &[u8] {
        self.source.block()
    }

    fn key(&self) -> &[u8] {
        self.source.key()
    }

    fn address(&self) -> Ttr {
        self.source.address()
    }

    fn layout(&self) -> Layout {
        self.info.layout
    }

    fn place(&self) -> String {
        format!("{}, block {}", self.prefix, self.position)
    }

    fn skip(&mut self, blocks: u64) -> Result<u64> {
        let start = self.position;
        match self.source.skip(blocks) {
            Some(skipped) => self.position += skipped?,
            None => while self.position - start < blocks && self.advance()? {},
        }
        Ok(self.position - start)
    }
}
