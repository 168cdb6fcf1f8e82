//! A tape as the holder of a data set's part.

use std::sync::Arc;

use super::holder::{Holder, PartSource, ReadOptions, VolumeInfo};
use super::join::Link;
use super::part::DataSetPart;
use super::tape_reader::TapeFileReader;
use crate::Result;
use crate::device::{Cartridge, Machine};
use crate::host::open_committed;
use crate::model::TapeModel;
use crate::volume::{Kind, TapeFile, TapeVolume};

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
