//! A tape as the holder of a data set's part.

use std::sync::Arc;

use super::holder::{Holder, PartSource, Position, ReadOptions, VolumeInfo};
use super::join::Link;
use super::part::DataSetPart;
use super::source::BlockSource;
use super::tape_reader::TapeFileReader;
use crate::Result;
use crate::device::{Cartridge, Machine};
use crate::host::open_committed;
use crate::image::TapePosition;
use crate::model::{Seal, TapeModel};
use crate::volume::{Kind, TapeFile, TapeVolume};

pub(super) struct OnTape {
    tape: Cartridge,
    file: TapeFile,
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
        DataSetPart { link, ..DataSetPart::new(info, Arc::new(on_tape)) }
    }

    /// Locks the part's `tape`. While the result lives, no other process starts to write or replace it.
    pub fn holding(self, tape: &TapeVolume) -> Result<DataSetPart> {
        Ok(DataSetPart { lock: Some(Arc::new(tape.hold()?)), ..self })
    }
}

impl OnTape {
    /// Loads the tape at the start of the file, but mounts it on no drive yet.
    pub(super) fn reader(&self, options: &ReadOptions) -> Result<TapeFileReader> {
        let tape = TapeVolume::load(&self.tape, &options.machine)?;
        let mut reader = TapeFileReader::new(tape, &self.file)?;
        reader.open_ended = options.open_ended;
        reader.serials = options.serials.clone();
        Ok(reader)
    }
}

impl Holder for OnTape {
    fn open(&self, _: &VolumeInfo, options: &ReadOptions) -> Result<Box<dyn PartSource>> {
        let mut reader = self.reader(options)?;
        if !options.ddname.is_empty() {
            reader.tape.mount_as(&options.ddname, self.model)?;
        }
        Ok(Box::new(TapeSource(reader)))
    }

    fn title(&self, info: &VolumeInfo) -> String {
        format!("{} on {info}", self.file.title())
    }

    fn is_part(&self) -> bool {
        self.file.is_part()
    }

    fn machine(&self) -> Machine {
        self.machine.clone()
    }

    fn is_current(&self, info: &VolumeInfo) -> bool {
        let now = open_committed(self.machine.host(), &info.path);
        now.and_then(|file| file.id()).ok() == self.tape.medium.storage.id().ok()
    }
}

pub(super) struct TapeSource(pub(super) TapeFileReader);

impl PartSource for TapeSource {
    fn advance(&mut self) -> Result<bool> {
        self.0.advance()
    }

    fn block(&self) -> &[u8] {
        self.0.block()
    }

    fn skip(&mut self, blocks: u64) -> Option<Result<u64>> {
        Some(self.0.skip(blocks))
    }

    fn position(&self) -> Option<Position> {
        let TapePosition { offset, previous, blocks, marks } = self.0.bookmark();
        Some([offset, previous.into(), blocks, marks])
    }

    fn seek(&mut self, [offset, previous, blocks, marks]: Position, _: u64) -> Result<()> {
        self.0.seek(TapePosition { offset, previous: previous as u16, blocks, marks })
    }

    fn next_seal(&self) -> Option<Seal> {
        self.0.next_seal()
    }
}
