//! A tape unit: a drive with an image mounted.

mod aws;
mod drive;
mod read;
mod read_buffers;
mod write;
mod write_buffers;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

pub use aws::AwsPosition;
pub(crate) use drive::TapeDrive;
use drive::{Mounted, Timekeeper};
pub use read::{Event, Spaced};
pub(crate) use read_buffers::{Delivery, Feed, Feeding, ReadBuffers};
pub use write::TapeEnd;
use write::Writing;
pub(crate) use write_buffers::{NextTape, Tapes, WriteBuffers};

use super::io::TapeIo;
use super::machine::Machine;
use crate::host::{ImageUseLock, RangeLock, Storage};
use crate::image::{ChunkFile, Recorder, Reopen, TapeFormat, TapePosition, TapeReader};
use crate::model::TapeModel;
use crate::{Access, Compression, Error, Refusal, Result, Volser};

/// A tape drive with its tape. It knows blocks and tape marks, and nothing of labels or data sets. Get
/// one by opening a [`TapeVolume`](crate::volume::TapeVolume).
///
/// The tape is mounted at its first motion, and unloaded when the unit is dropped. As on a real drive, a
/// write ends the tape: whatever lay beyond is gone.
pub struct TapeUnit {
    reader: TapeReader,
    /// The end of the image, during a run of writes.
    recorder: Option<Recorder>,
    /// The right to write and its limits, if the program itself may write.
    writing: Option<Writing>,
    format: TapeFormat,
    volser: Option<Volser>,
    model: &'static TapeModel,
    machine: Machine,
    /// The drive, once the tape is mounted.
    mounted: Option<Mounted>,
    /// The number of blocks before each tape mark that has been passed. Faults count blocks from there.
    marks: HashMap<u64, u64>,
    /// A unit check that waits behind blocks that were read together with it.
    failure: Option<Error>,
    /// The block that was last read backward.
    behind: Vec<u8>,
}

/// A tape that is off its drive. It keeps the image's bytes, even if another file takes its name.
#[derive(Clone)]
pub(crate) struct Cartridge {
    pub(crate) medium: Reopen,
    format: TapeFormat,
    volser: Option<Volser>,
    model: &'static TapeModel,
}

impl Cartridge {
    /// Puts it on a unit of its own, for reading.
    pub(crate) fn load(&self, machine: &Machine) -> Result<TapeUnit> {
        let mut unit = TapeUnit::of(TapeReader::new(self.medium.open()?), self.format, machine);
        unit.volser = self.volser;
        unit.model = self.model;
        Ok(unit)
    }
}

impl TapeUnit {
    /// The unit's tape, for other drives to load.
    pub(crate) fn cartridge(&self) -> Cartridge {
        let TapeUnit { format, volser, model, .. } = *self;
        Cartridge { medium: self.reader.medium.reopen(), format, volser, model }
    }

    /// Takes an open file for reading, at the load point.
    pub(crate) fn new(file: Arc<dyn Storage>, machine: &Machine) -> Result<TapeUnit> {
        let path = file.path();
        let mut reader = TapeReader::new(ChunkFile::open(file.clone())?);
        let first = reader.header_at(0)?;
        if first.is_none_or(|first| first.flaw(0).is_some() || first.previous() != 0) {
            let found = match first {
                Some(header) => format!("a file that starts with {}", header.hex()),
                None if file.len()? == 0 => "an empty file".into(),
                None => "a file that is cut short".into(),
            };
            let place = format_args!("{}, offset 0", path.display());
            return Err(Error::damaged(place, "a tape image", found));
        }
        let is_zstd = reader.medium.is_wrapped() && reader.medium.foreign_name().is_none();
        let format = match (reader.compression(), TapeFormat::of_name(path)) {
            _ if is_zstd => TapeFormat::AwsZst,
            (Compression::None, Some(het @ TapeFormat::Het(_))) => het,
            (Compression::None, _) => TapeFormat::Aws,
            (how, _) => TapeFormat::Het(how),
        };
        Ok(TapeUnit::of(reader, format, machine))
    }

    fn of(reader: TapeReader, format: TapeFormat, machine: &Machine) -> TapeUnit {
        TapeUnit {
            reader,
            recorder: None,
            writing: None,
            format,
            volser: None,
            model: TapeModel::usual(),
            machine: machine.clone(),
            mounted: None,
            marks: HashMap::new(),
            failure: None,
            behind: Vec::new(),
        }
    }

    /// Takes a file with no bytes, which is a tape that has never been written.
    pub(crate) fn blank(file: Arc<dyn Storage>, machine: &Machine) -> Result<TapeUnit> {
        let format = TapeFormat::of_name(file.path()).unwrap_or(TapeFormat::Aws);
        Ok(TapeUnit::of(TapeReader::new(ChunkFile::open(file)?), format, machine))
    }

    /// Chooses the drive that the tape will be mounted on.
    pub(crate) fn put_on(&mut self, model: &'static TapeModel) {
        self.model = model;
    }

    /// Tells the clock of all motion so far.
    pub(crate) fn settle_time(&mut self) {
        if let Some(mounted) = &mut self.mounted {
            mounted.settle_time();
        }
    }

    /// How many blocks and tape marks lie before the head.
    pub(crate) fn block_id(&self) -> u64 {
        match self.writing.as_ref().filter(|_| self.recorder.is_some()) {
            Some(writing) => writing.block_id,
            None => self.reader.here().blocks + self.reader.here().marks,
        }
    }

    /// Takes what only the label can tell.
    pub(crate) fn identify(&mut self, volser: Volser, model: Option<&'static TapeModel>) {
        self.volser = Some(volser);
        self.model = model.unwrap_or(self.model);
    }

    /// The machine that it is attached to.
    #[doc(hidden)]
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The image's file.
    pub fn path(&self) -> &Path {
        self.reader.path()
    }

    /// The image's format. One of a [foreign format](Self::foreign_format) counts as AWS.
    #[doc(hidden)]
    pub fn format(&self) -> TapeFormat {
        self.format
    }

    /// The usual extension of the image's format, if that is only read: `tap` for SIMH, `fkt` for
    /// FakeTape, and `aws.gz`, `tap.bz2` and so on.
    #[doc(hidden)]
    pub fn foreign_format(&self) -> Option<String> {
        self.reader.medium.foreign_name()
    }

    /// The serial in the label, if there is a label.
    pub fn volser(&self) -> Option<Volser> {
        self.volser
    }

    /// The kind of drive: the one that the label names, or else a 3490E.
    #[doc(hidden)]
    pub fn model(&self) -> &'static TapeModel {
        self.model
    }

    /// Takes a lock that keeps other processes from starting to write or replace the image.
    #[doc(hidden)]
    pub fn hold(&self) -> Result<ImageUseLock> {
        ImageUseLock::beside_writer(RangeLock::on(&**self.storage(), Access::Read)?)
    }

    /// The open file, which keeps its bytes when another takes its name.
    pub(crate) fn storage(&self) -> &Arc<dyn Storage> {
        &self.reader.medium.storage
    }

    /// Where the tape stands.
    pub fn position(&mut self) -> Result<TapePosition> {
        self.recorder.as_mut().map_or(Ok(self.reader.here()), Recorder::flush)
    }

    /// The image, to look at without moving the tape in simulated time. Labels are read so: their time
    /// is part of the mount's, and a fault's `block=N` counts data blocks only.
    pub(crate) fn inspect(&mut self) -> Result<&mut TapeReader> {
        self.end_writes()?;
        Ok(&mut self.reader)
    }

    /// The image, as `inspect` gives it, where nothing can have been written.
    pub(crate) fn image(&mut self) -> &mut TapeReader {
        &mut self.reader
    }

    /// Mounts the tape now, on the drive of the DD `name`.
    pub(crate) fn mount_as(&mut self, name: &str, model: &'static TapeModel) -> Result<()> {
        let drive = TapeDrive::new(&self.machine, name, model, 1);
        self.mount_on(Mounted { drive, timekeeper: Timekeeper::Unit(Default::default()) })
    }

    fn mount_on(&mut self, mut mounted: Mounted) -> Result<()> {
        mounted.motion(self.volser, &TapeIo::Mount)?;
        self.mounted = Some(mounted);
        Ok(())
    }

    /// The drive, on which the tape is mounted if need be. One that no DD has asked for is named after the tape.
    fn drive(&mut self) -> Result<&mut Mounted> {
        if self.mounted.is_none() {
            let name = self.volser.map_or("TAPE".into(), |volser| volser.to_string());
            self.mount_as(&name, self.model)?;
        }
        Ok(self.mounted.as_mut().expect("mounted above"))
    }

    fn motion(&mut self, io: &TapeIo) -> Result<()> {
        let volser = self.volser;
        self.drive()?.motion(volser, io)
    }

    /// Rewinds and unloads the tape.
    pub(crate) fn unload(&mut self) -> Result<()> {
        self.mounted.take().map_or(Ok(()), |mut it| it.motion(self.volser, &TapeIo::Unload))
    }

    /// The number of the block at `at`, from 0 after the tape mark before it.
    fn number_at(&self, at: TapePosition) -> u64 {
        at.blocks.saturating_sub(self.marks.get(&at.marks).copied().unwrap_or(0))
    }

    pub(crate) fn file_starts(&mut self, at: TapePosition) {
        self.marks.insert(at.marks, at.blocks);
    }

    pub(crate) fn title(&self) -> String {
        let path = self.path().display();
        self.volser.map_or(format!("tape {path}"), |volser| format!("tape {volser} in {path}"))
    }

    /// A refusal that starts with the tape's name.
    pub(crate) fn refuse(&self, why: Refusal, text: impl std::fmt::Display) -> Error {
        why.because(format_args!("{} {text}", self.title()))
    }

    /// The error for a request that makes no sense on this tape. It starts with the tape's name.
    pub(crate) fn reject(&self, text: impl std::fmt::Display) -> Error {
        Error::Request(format!("{} {text}", self.title()))
    }
}

impl Drop for TapeUnit {
    fn drop(&mut self) {
        // `sync` is the way to learn of a failure.
        if self.writing.is_some() {
            let _ = self.end_writes();
        }
        let _ = self.unload();
    }
}
