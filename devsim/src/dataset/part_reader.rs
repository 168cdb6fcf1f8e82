//! Reading a data set's part on one volume.

use std::io::{BufReader, Seek, SeekFrom};

use super::extent_reader::{DiskPosition, ExtentReader};
use super::packed::{InnerPosition, InnerReader};
use super::part::{DataSetPart, Holder, VolumeInfo};
use super::search::Serials;
use super::source::BlockSource;
use super::tape_reader::TapeFileReader;
use crate::device::Machine;
use crate::host::StorageReader;
use crate::image::{TapeFormat, TapePosition};
use crate::model::Seal;
use crate::records::{HostRecords, Layout};
use crate::volume::Ttr;
use crate::{CodePage, Error, Result};

/// How the parts of a data set are read.
#[derive(Clone)]
pub(super) struct ReadOptions {
    pub(super) machine: Machine,
    /// Names the drive, and starts refusals. It may be empty.
    pub(super) ddname: String,
    pub(super) open_ended: bool,
    pub(super) serials: Option<Serials>,
    pub(super) least_buffers: usize,
}

impl ReadOptions {
    pub(super) fn on(machine: Machine) -> Self {
        ReadOptions {
            machine,
            ddname: String::new(),
            open_ended: false,
            serials: None,
            least_buffers: 0,
        }
    }
}

/// A place between two blocks of a part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum PartPosition {
    #[default]
    Start,
    Disk(DiskPosition),
    Tape(TapePosition),
    /// At an offset in a file of the host, and after so many blocks.
    Host(u64, u64),
    /// With the blocks before it.
    Inner(InnerPosition, u64),
    /// After this many blocks.
    Counted(u64),
}

enum Opened {
    Disk(Box<ExtentReader>),
    Tape(Box<TapeFileReader>),
    /// With block descriptors a file gives its blocks; without, each record is one.
    Host(Box<HostRecords<BufReader<StorageReader>>>, Vec<u8>),
    InStream(std::sync::Arc<[Vec<u8>]>),
    Inner(Box<InnerReader>),
}

/// A data set's blocks on one volume, read in the caller's thread. At the end of a labelled tape's, it
/// checks the trailer labels and their count.
pub struct PartReader {
    opened: Opened,
    info: VolumeInfo,
    /// On disk, the seal of the volume that follows.
    sequel: Option<Seal>,
    position: u64,
}

impl PartReader {
    pub(super) fn open(part: &DataSetPart, options: &ReadOptions) -> Result<PartReader> {
        let mut sequel = None;
        let opened = match &part.holder {
            Holder::Disk(on_disk) => {
                let continues = on_disk.member.is_none() && on_disk.entry.continues();
                sequel = continues.then(|| on_disk.entry.seals()[1]);
                Opened::Disk(Box::new(on_disk.open(&on_disk.disk.on(&options.machine))?))
            }
            Holder::Tape(on_tape) => {
                let mut reader = on_tape.open(options)?;
                if !options.ddname.is_empty() {
                    reader.tape.mount_as(&options.ddname, on_tape.model)?;
                }
                Opened::Tape(Box::new(reader))
            }
            Holder::Host(file, form) => {
                let file = BufReader::with_capacity(1 << 16, StorageReader::new(file.clone()));
                let VolumeInfo { path, layout, .. } = &part.info;
                let records = HostRecords::new(file, path, *layout, *form, CodePage::CP037)?;
                Opened::Host(Box::new(records), Vec::new())
            }
            Holder::InStream(records) => Opened::InStream(records.clone()),
            Holder::Inner(inner) => Opened::Inner(Box::new(InnerReader::new(inner))),
        };
        Ok(PartReader { opened, info: part.info.clone(), sequel, position: 0 })
    }

    /// Like [`skip`](BlockSource::skip), but on a [numbered](DataSetRef::numbered) tape it searches for its
    /// place, and so may miss damage among the blocks that it passes.
    pub fn locate(&mut self, blocks: u64) -> Result<u64> {
        let Opened::Tape(reader) = &mut self.opened else { return self.skip(blocks) };
        reader.locate(blocks).inspect(|skipped| self.position += skipped)
    }

    /// Reads the block before the next one with the tape moving backward, and stops in front of it. `None`
    /// at the start. Only a tape can be read so.
    pub fn previous_block(&mut self) -> Result<Option<&[u8]>> {
        let Opened::Tape(reader) = &mut self.opened else {
            return Err(Error::Request(format!("{} cannot be read backward", self.info)));
        };
        let block = reader.previous_block()?;
        self.position -= u64::from(block.is_some());
        Ok(block)
    }

    /// The number of the next block, from 0.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The place of the next block in a tape's image, unless that packs its blocks.
    pub(super) fn offset(&self) -> Option<u64> {
        let Opened::Tape(reader) = &self.opened else { return None };
        (!matches!(reader.tape.format(), TapeFormat::Het(_))).then(|| reader.bookmark().offset())
    }

    /// After the end: whether the data set goes on on another volume.
    pub fn continues(&self) -> bool {
        self.sequel().is_some()
    }

    /// The same, with the seal that the next volume must start with.
    pub(super) fn sequel(&self) -> Option<Seal> {
        if let Opened::Tape(reader) = &self.opened { reader.sequel() } else { self.sequel }
    }

    /// After the end of a data set that may lack one: whether its tape's image ends inside a block.
    pub fn is_torn(&self) -> bool {
        matches!(&self.opened, Opened::Tape(reader) if reader.is_torn)
    }

    /// Where the last block, or the end-of-file record, lay in the library that an unload was made of.
    pub(super) fn address(&self) -> Ttr {
        if let Opened::Inner(reader) = &self.opened { reader.address } else { Ttr::default() }
    }

    pub(super) fn unload(&mut self) {
        if let Opened::Tape(reader) = &mut self.opened {
            // A drive that has dropped out fails its next mount too.
            let _ = reader.tape.unload();
        }
    }

    pub(super) fn bookmark(&self) -> PartPosition {
        match &self.opened {
            Opened::Disk(reader) => PartPosition::Disk(reader.position()),
            Opened::Tape(reader) => PartPosition::Tape(reader.bookmark()),
            Opened::Host(records, _) => {
                let file = records.file();
                PartPosition::Host(
                    file.get_ref().offset() - file.buffer().len() as u64,
                    self.position,
                )
            }
            Opened::Inner(reader) => PartPosition::Inner(reader.position(), self.position),
            Opened::InStream(_) => PartPosition::Counted(self.position),
        }
    }

    /// Says whether it could. If not, a new reader can.
    pub(super) fn seek(&mut self, to: PartPosition) -> Result<bool> {
        match (&mut self.opened, to) {
            (Opened::Disk(reader), PartPosition::Disk(at)) => {
                reader.seek(at);
                self.position = at.block();
            }
            (Opened::Tape(reader), PartPosition::Tape(at)) => {
                reader.seek(at)?;
                self.position = reader.position();
            }
            (Opened::Host(records, _), PartPosition::Host(offset, blocks)) => {
                let moved = records.resume(blocks).seek(SeekFrom::Start(offset));
                moved.map_err(crate::Error::host(&self.info.path))?;
                self.position = blocks;
            }
            (Opened::Inner(reader), PartPosition::Inner(at, blocks)) => {
                reader.seek(at)?;
                self.position = blocks;
            }
            (_, PartPosition::Counted(blocks)) if blocks >= self.position => {
                self.skip(blocks - self.position)?;
            }
            _ => return Ok(to == PartPosition::Start && self.position == 0),
        }
        Ok(true)
    }
}

impl BlockSource for PartReader {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let more = match &mut self.opened {
            Opened::Disk(reader) => reader.advance()?,
            Opened::Tape(reader) => reader.advance()?,
            Opened::Host(records, block) => {
                block.clear();
                records.next_unit()?.map(|unit| block.extend_from_slice(unit)).is_some()
            }
            Opened::InStream(records) => self.position < records.len() as u64,
            Opened::Inner(reader) => reader.advance()?,
        };
        self.position += u64::from(more);
        Ok(more)
    }

    #[inline]
    fn block(&self) -> &[u8] {
        match &self.opened {
            Opened::Disk(reader) => reader.block(),
            Opened::Tape(reader) => reader.block(),
            Opened::Host(_, block) => block,
            Opened::Inner(reader) => reader.block(),
            Opened::InStream(records) => {
                self.position.checked_sub(1).map_or(&[], |last| &records[last as usize])
            }
        }
    }

    fn key(&self) -> &[u8] {
        match &self.opened {
            Opened::Disk(reader) => reader.key(),
            Opened::Inner(reader) => reader.key(),
            _ => &[],
        }
    }

    fn layout(&self) -> Layout {
        self.info.layout
    }

    fn place(&self) -> String {
        if let Opened::Inner(reader) = &self.opened {
            return format!("{}, block {}", reader.title(), self.position);
        }
        let dsn = self.info.dsn.as_ref().map(|dsn| format!("{dsn} on ")).unwrap_or_default();
        format!("{dsn}{}, block {}", self.info, self.position)
    }

    fn skip(&mut self, blocks: u64) -> Result<u64> {
        let start = self.position;
        match &mut self.opened {
            Opened::Disk(reader) => self.position += reader.skip(blocks)?,
            Opened::Tape(reader) => self.position += reader.skip(blocks)?,
            _ => while self.position - start < blocks && self.advance()? {},
        }
        Ok(self.position - start)
    }
}
