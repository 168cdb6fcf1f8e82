//! A tape as the holder of a data set's part, and reading that part.

use std::sync::Arc;

use super::holder::{Holder, PartSource, Position, ReadOptions, VolumeInfo};
use super::join::Link;
use super::part::DataSetPart;
use super::search::{self, Serials};
use crate::device::{Cartridge, Event, Machine};
use crate::host::open_committed;
use crate::image::{BlockBatch, Halt, Passed, TapePosition};
use crate::model::{Seal, TapeModel};
use crate::volume::{Kind, TapeFile, TapeVolume};
use crate::{Error, Result};

pub(super) struct OnTape {
    pub(super) tape: Cartridge,
    pub(super) file: TapeFile,
    pub(super) model: &'static TapeModel,
    machine: Machine,
}

impl DataSetPart {
    /// One of a tape's [`contents`](TapeVolume::contents). The part keeps the image's present bytes.
    pub fn on_tape(tape: &TapeVolume, file: &TapeFile) -> DataSetPart {
        DataSetPart::on_drive(tape, file, tape.model())
    }

    /// One of a tape's contents, to be read on a drive of this `model`.
    pub(crate) fn on_drive(
        tape: &TapeVolume,
        file: &TapeFile,
        model: &'static TapeModel,
    ) -> DataSetPart {
        let link = Link::of_tape_file(file);
        let info = VolumeInfo {
            volser: tape.volser(),
            dsn: file.header.as_ref().map(|header| header.dsn().to_string()),
            sequence: link.sequence,
            ..VolumeInfo::new(Some(Kind::Tape), tape.path(), file.layout())
        };
        let on_tape = OnTape {
            tape: tape.cartridge(),
            file: file.clone(),
            model,
            machine: tape.machine().clone(),
        };
        let title = format!("{} on {info}", file.title());
        let part = DataSetPart::new(info, Arc::new(on_tape), title);
        DataSetPart { link, is_part: file.is_part(), machine: tape.machine().clone(), ..part }
    }

    /// Locks the part's `tape`. While the result lives, no other process starts to write or replace it.
    pub fn holding(self, tape: &TapeVolume) -> Result<DataSetPart> {
        Ok(DataSetPart { lock: Some(Arc::new(tape.hold()?)), ..self })
    }
}

impl Holder for OnTape {
    fn open(&self, _: &VolumeInfo, options: &ReadOptions) -> Result<Box<dyn PartSource>> {
        let mut reader = TapeFileReader::open(self, options)?;
        if !options.ddname.is_empty() {
            reader.tape.mount_as(&options.ddname, self.model)?;
        }
        Ok(Box::new(reader))
    }

    fn is_current(&self, info: &VolumeInfo) -> bool {
        let now = open_committed(self.machine.host(), &info.path);
        now.and_then(|file| file.id()).ok() == self.tape.medium.storage.id().ok()
    }
}

/// The blocks of a file of a tape. At their end it checks the trailer labels and their count.
pub(super) struct TapeFileReader {
    pub(super) tape: TapeVolume,
    file: TapeFile,
    /// Where the data ends, once that has been reached.
    end: Option<TapePosition>,
    /// Whether a data set that is cut short ends there without a fault.
    open_ended: bool,
    /// Whether a data set that is cut short has ended inside a block.
    pub(super) is_torn: bool,
    serials: Option<Serials>,
}

impl TapeFileReader {
    /// Loads the tape at the start of the file, but mounts it on no drive yet.
    pub(super) fn open(OnTape { tape, file, .. }: &OnTape, options: &ReadOptions) -> Result<Self> {
        let mut tape = TapeVolume::load(tape, &options.machine)?;
        tape.go_to_file(file)?;
        Ok(TapeFileReader {
            tape,
            file: file.clone(),
            end: None,
            open_ended: options.open_ended,
            is_torn: false,
            serials: options.serials.clone(),
        })
    }

    /// How many blocks have been read or skipped.
    pub(super) fn blocks_passed(&self) -> u64 {
        self.bookmark().blocks.saturating_sub(self.file.data.blocks)
    }

    /// The place of the next block.
    pub(super) fn bookmark(&self) -> TapePosition {
        self.end.unwrap_or(self.tape.here())
    }

    /// Goes on from a bookmark.
    fn go_to(&mut self, bookmark: TapePosition) -> Result<()> {
        self.end = None;
        self.tape.locate(bookmark)
    }

    /// Reads the block before the head backward; `None` at the start of the file.
    pub(super) fn previous_block(&mut self) -> Result<Option<&[u8]>> {
        if self.blocks_passed() == 0 {
            return Ok(None);
        }
        if let Some(end) = self.end {
            self.go_to(end)?;
        }
        Ok(if let Event::Block(block) = self.tape.read_backward()? { Some(block) } else { None })
    }

    /// Exchanges `batch` for the next blocks before number `until`, if there are any.
    pub(super) fn next_batch(&mut self, batch: &mut BlockBatch, until: u64) -> Result<bool> {
        let until = until.saturating_add(self.file.data.blocks);
        self.step(|tape| tape.advance_batch(batch, until))
    }

    /// Passes over blocks, and finds its place by the blocks' serial numbers where they have them.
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

impl PartSource for TapeFileReader {
    fn advance(&mut self) -> Result<bool> {
        self.step(|tape| tape.advance())
    }

    fn block(&self) -> &[u8] {
        self.tape.block()
    }

    fn skip(&mut self, blocks: u64) -> Option<Result<u64>> {
        Some(self.space(blocks, None))
    }

    fn position(&self) -> Option<Position> {
        let TapePosition { offset, previous, blocks, marks } = self.bookmark();
        Some([offset, previous.into(), blocks, marks])
    }

    fn seek(&mut self, [offset, previous, blocks, marks]: Position, _: u64) -> Result<()> {
        self.go_to(TapePosition { offset, previous: previous as u16, blocks, marks })
    }

    fn next_seal(&self) -> Option<Seal> {
        self.file.trailer.as_ref().filter(|_| self.file.continues).map(|trailer| trailer.seal)
    }
}
