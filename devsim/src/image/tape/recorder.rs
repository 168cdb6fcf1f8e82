//! Adding to the end of an image, in any format.

use std::sync::Arc;

use super::chunk::TapePosition;
use super::chunks::Chunks;
use super::format::TapeFormat;
use super::frames::{self, Frame};
use super::medium::{ChunkFile, Window, Wrapping};
use crate::host::Storage;
use crate::workers::Workers;
use crate::{Error, Result};

const COPY: usize = 1 << 20;
const WRITEBACK: u64 = 2 << 20;
/// How much of a zstd stream is held in memory to write it again in the same file.
const MOST_HELD: u64 = 16 << 20;

pub(crate) struct Recorder {
    storage: Arc<dyn Storage>,
    format: TapeFormat,
    /// The end of the file, and of the part that is on its way to the medium.
    end: u64,
    started: u64,
    /// The end of the tape in the file.
    at: TapePosition,
    /// The length of the last chunk of the last load taken, before any packing.
    previous: u16,
    /// The blocks of the loads that have been passed on.
    blocks: u64,
    frames: Vec<Frame>,
    load: Chunks,
    spare: Option<Chunks>,
    /// Packs full loads while their writer goes on.
    workers: Workers<Chunks>,
}

impl Recorder {
    /// A recorder for an empty file.
    pub(crate) fn new(storage: Arc<dyn Storage>, format: TapeFormat) -> Recorder {
        Recorder {
            storage,
            format,
            end: 0,
            started: 0,
            at: TapePosition::default(),
            previous: 0,
            blocks: 0,
            frames: Vec::new(),
            load: Chunks::default(),
            spare: None,
            workers: Workers::default(),
        }
    }

    /// Makes `storage` hold what `old` holds before `at`. It may be `old`'s own file.
    pub(crate) fn resume(
        storage: Arc<dyn Storage>,
        format: TapeFormat,
        old: &mut ChunkFile,
        at: TapePosition,
    ) -> Result<Recorder> {
        let in_place = Arc::ptr_eq(&storage, &old.storage);
        let mut new = Recorder::new(storage, format);
        // Whole frames stay as they are; what is left of the next is packed again.
        let (kept, mut offset) = match &old.wrapping {
            Wrapping::None => (at.offset, at.offset),
            Wrapping::Stream(_) => (0, 0),
            Wrapping::Frames(frames) => {
                new.frames = frames.table[..frames.find(at.offset)].to_vec();
                new.frames.last().map_or((0, 0), |last| (last.packed.end, last.plain.end))
            }
        };
        let mut window = Window::default();
        if in_place {
            if at.offset - offset > MOST_HELD {
                let what = "writing far into a tape that has no seek table (convert it first)";
                let place = old.path().display().to_string();
                return Err(Error::Unsupported { place, what: what.into() });
            }
            window.show(old, offset, (at.offset - offset) as usize, 0)?;
            new.storage.resize(kept)?;
            new.end = kept;
            new.started = kept;
        }
        let mut buffer = Vec::new();
        while new.end < kept {
            buffer.resize((kept - new.end).min(COPY as u64) as usize, 0);
            old.storage.read_exact_at(new.end, &mut buffer)?;
            new.append(&buffer)?;
        }
        new.at.offset = offset;
        while offset < at.offset {
            let length = (at.offset - offset).min(COPY as u64) as usize;
            let bytes = window.show(old, offset, length, 0)?.get(..length);
            let bytes = bytes.ok_or_else(|| at.damaged(old.path(), "a tape", "a shorter one"))?;
            new.emit(pack(format, Chunks { bytes: bytes.to_vec(), ..Chunks::default() }))?;
            offset += length as u64;
        }
        new.at = at;
        new.previous = at.previous;
        new.blocks = at.blocks;
        Ok(new)
    }

    pub(crate) fn block(&mut self, block: &[u8]) -> Result<()> {
        self.load.push_block(block);
        if self.load.is_full() { self.pass_on() } else { Ok(()) }
    }

    pub(crate) fn mark(&mut self) -> Result<()> {
        self.load.push_mark();
        if self.load.is_full() { self.pass_on() } else { Ok(()) }
    }

    /// The blocks on the tape so far.
    pub(crate) fn blocks(&self) -> u64 {
        self.blocks + self.load.blocks
    }

    /// Takes a load that another has filled, and gives an empty one.
    pub(crate) fn take(&mut self, load: Chunks) -> Result<Chunks> {
        self.pass_on()?;
        let empty = std::mem::replace(&mut self.load, load);
        self.pass_on()?;
        Ok(empty)
    }

    /// Brings everything to the file, and gives the end of the tape.
    pub(crate) fn flush(&mut self) -> Result<TapePosition> {
        self.pass_on()?;
        while let Some(packed) = self.workers.take() {
            self.emit(packed)?;
        }
        Ok(self.at)
    }

    /// Makes everything durable. More may follow.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.flush()?;
        self.storage.sync()
    }

    /// Completes the file, and makes it durable.
    pub(crate) fn finish(self) -> Result<()> {
        let storage = self.storage.clone();
        self.close()?;
        storage.sync()
    }

    /// Completes the file, without making it durable.
    pub(crate) fn close(mut self) -> Result<TapePosition> {
        self.flush()?;
        if self.format == TapeFormat::AwsZst {
            self.append(&frames::trailer(&self.frames))?;
        }
        Ok(self.at)
    }

    fn pass_on(&mut self) -> Result<()> {
        if self.load.is_empty() {
            return Ok(());
        }
        let mut load = std::mem::take(&mut self.load);
        let format = self.format;
        self.blocks += load.blocks;
        load.follow(std::mem::replace(&mut self.previous, load.last));
        if format == TapeFormat::Aws || self.workers.is_idle() && !load.is_full() {
            self.emit(pack(format, load))?;
        } else {
            self.workers.give(move || pack(format, load));
            if self.workers.is_full()
                && let Some(packed) = self.workers.take()
            {
                self.emit(packed)?;
            }
        }
        self.load = self.spare.take().unwrap_or_default();
        Ok(())
    }

    fn emit(&mut self, mut load: Chunks) -> Result<()> {
        let plain = self.at.offset..self.at.offset + load.bytes.len() as u64;
        if self.format == TapeFormat::AwsZst {
            let packed = self.end..self.end + load.packed.len() as u64;
            self.append(&load.packed)?;
            self.frames.push(Frame { packed, plain: plain.clone(), run: load.run() });
        } else {
            load.follow(self.at.previous);
            self.append(&load.bytes)?;
        }
        let blocks = self.at.blocks + load.blocks;
        let marks = self.at.marks + load.marks;
        self.at = TapePosition { offset: plain.end, previous: load.last, blocks, marks };
        load.clear();
        self.spare = Some(load);
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.storage.write_at(self.end, bytes)?;
        self.end += bytes.len() as u64;
        // A page that is being written out would hold up the next write to it.
        let whole = self.end - self.end % WRITEBACK;
        if whole > self.started {
            self.storage.start_writeback(self.started, whole - self.started);
            self.started = whole;
        }
        Ok(())
    }
}

fn pack(format: TapeFormat, mut load: Chunks) -> Chunks {
    match format {
        TapeFormat::Aws => {}
        TapeFormat::Het(how) => load.pack_blocks(how),
        TapeFormat::AwsZst => frames::pack(&load.bytes, &mut load.packed),
    }
    load
}
