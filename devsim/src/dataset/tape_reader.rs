//! Reading one data set's part on one tape.

use super::search;
use super::search::Serials;
use super::source::BlockSource;
use crate::device::Event;
use crate::image::{BlockBatch, Halt, Passed, TapePosition};
use crate::model::Seal;
use crate::records::Layout;
use crate::volume::{TapeFile, TapeVolume};
use crate::{Error, Result};

/// The blocks of a file of a tape. At their end it checks the trailer labels and their count.
///
/// It keeps the drive, which suits a walk along one tape. For a data set on several, see [`DataSetRef`].
pub struct TapeFileReader {
    pub(super) tape: TapeVolume,
    file: TapeFile,
    /// Where the data ends, once that has been reached.
    end: Option<TapePosition>,
    /// A data set that is cut short ends there, without a fault.
    pub(super) open_ended: bool,
    /// Whether such a data set has ended inside a block.
    pub(super) is_torn: bool,
    pub(super) serials: Option<Serials>,
}

impl TapeFileReader {
    /// Starts to read `file`, which is among the [`contents`](TapeVolume::contents) of `tape`.
    pub fn new(mut tape: TapeVolume, file: &TapeFile) -> Result<TapeFileReader> {
        tape.inspect()?.seek(file.data);
        tape.file_starts(file.data);
        Ok(TapeFileReader {
            tape,
            file: file.clone(),
            end: None,
            open_ended: false,
            is_torn: false,
            serials: None,
        })
    }

    /// How many blocks have been read or skipped.
    pub fn position(&self) -> u64 {
        self.bookmark().blocks.saturating_sub(self.file.data.blocks)
    }

    /// After the end: whether the data set goes on on another volume.
    pub fn continues(&self) -> bool {
        self.file.continues
    }

    /// The same, with the seal that the next volume must start with.
    pub(super) fn next_seal(&self) -> Option<Seal> {
        self.file.trailer.as_ref().filter(|_| self.continues()).map(|trailer| trailer.seal)
    }

    /// The place of the next block, for [`seek`](Self::seek) on any reader of this file.
    pub fn bookmark(&self) -> TapePosition {
        self.end.unwrap_or(self.tape.here())
    }

    /// Goes on from a bookmark.
    pub fn seek(&mut self, bookmark: TapePosition) -> Result<()> {
        self.end = None;
        self.tape.locate(bookmark)
    }

    /// Reads the block before the head backward; `None` at the start of the file.
    pub(super) fn previous_block(&mut self) -> Result<Option<&[u8]>> {
        if self.position() == 0 {
            return Ok(None);
        }
        if let Some(end) = self.end {
            self.seek(end)?;
        }
        Ok(if let Event::Block(block) = self.tape.read_backward()? { Some(block) } else { None })
    }

    /// Gives the drive back.
    pub fn into_tape(self) -> TapeVolume {
        self.tape
    }

    /// Exchanges `batch` for the next blocks before number `until`, if there are any.
    pub(super) fn next_batch(&mut self, batch: &mut BlockBatch, until: u64) -> Result<bool> {
        let until = until.saturating_add(self.file.data.blocks);
        self.step(|tape| tape.advance_batch(batch, until))
    }

    /// Skips, by the blocks' serial numbers where they have them.
    pub(super) fn locate(&mut self, count: u64) -> Result<u64> {
        let serials = self.serials.as_ref().filter(|_| self.end.is_none());
        let found =
            serials.and_then(|it| search::shortcut(self.tape.image(), &self.file, it, count));
        self.space(count, found)
    }

    fn space(&mut self, count: u64, found: Option<(TapePosition, Passed)>) -> Result<u64> {
        let mut passed = Passed::default();
        self.step(|tape| tape.space_forward(count, found, &mut passed)).map(|_| passed.blocks)
    }

    #[inline]
    fn step(&mut self, motion: impl FnOnce(&mut TapeVolume) -> Result<Halt>) -> Result<bool> {
        if self.end.is_some() {
            return Ok(false);
        }
        let halt = motion(&mut self.tape);
        let image = self.tape.image();
        let end = match halt {
            Ok(Halt::Done) => return Ok(true),
            Err(check @ Error::UnitCheck(_)) => return Err(check),
            Ok(Halt::Mark) => image.before_mark,
            _ => image.here(),
        };
        self.is_torn = halt.is_err();
        match halt.and_then(|halt| self.file.close(image, halt)) {
            Err(error) if !(self.open_ended && image.cut) => {
                image.seek(end);
                Err(self.named(error))
            }
            _ => {
                self.end = Some(end);
                Ok(false)
            }
        }
    }

    fn named(&self, mut error: Error) -> Error {
        if let (Error::Damaged { place, .. }, Some(volser)) = (&mut error, self.tape.volser()) {
            *place = format!("tape {volser} in {place}");
        }
        error
    }
}

impl BlockSource for TapeFileReader {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.step(|tape| tape.advance())
    }

    fn block(&self) -> &[u8] {
        self.tape.block()
    }

    fn layout(&self) -> Layout {
        self.file.layout()
    }

    fn place(&self) -> String {
        format!("{}, block {}", self.file.title(), self.position())
    }

    fn is_excerpt(&self) -> bool {
        self.file.is_part()
    }

    fn skip(&mut self, blocks: u64) -> Result<u64> {
        self.space(blocks, None)
    }
}
