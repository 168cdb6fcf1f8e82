//! Writing a tape: in its own file, or into a new one that is to take its place.

use std::sync::Arc;

use super::TapeUnit;
use crate::device::machine::Machine;
use crate::host::{ImageWriteLock, Storage};
use crate::image::{
    CHUNK_HEADER, ChunkFile, Chunks, Halt, Recorder, TapeFormat, TapePosition, TapeReader, Wrapping,
};
use crate::records::MAX_BLOCK;
use crate::{Error, Refusal, Result};

/// How close the end of the tape is after a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TapeEnd {
    /// There is enough tape to go on.
    Far,
    /// The end is near: time to write trailer labels.
    Near,
}

/// What lets a program write on a tape in its own file.
pub(super) struct Writing {
    _lock: ImageWriteLock,
    /// Writing must not start before this offset, for this reason.
    guard: Option<(u64, Error)>,
    capacity: u64,
    /// How far before that the warning comes, if not at a sixteenth.
    margin: Option<u64>,
    used: u64,
    /// The blocks and tape marks so far, during a run of writes.
    pub(super) block_id: u64,
    /// The number of the next block, during a run of writes.
    number: u64,
}

impl Writing {
    fn room(&self, used: u64) -> TapeEnd {
        let left = self.capacity.saturating_sub(used);
        if left < self.margin.unwrap_or(self.capacity / 16) { TapeEnd::Near } else { TapeEnd::Far }
    }
}

impl TapeUnit {
    /// Lets the program write, up to `capacity` and not before the `guard`'s offset.
    pub(crate) fn enable_writing(
        &mut self,
        _lock: ImageWriteLock,
        capacity: u64,
        guard: Option<(u64, Error)>,
    ) {
        let capacity = self.machine.tape_capacity(self.volser, capacity);
        self.writing =
            Some(Writing { _lock, guard, capacity, margin: None, used: 0, block_id: 0, number: 0 });
    }

    /// Whether the tape was opened for writing.
    pub(crate) fn may_write(&self) -> bool {
        self.writing.is_some()
    }

    /// Moves the end of the tape to `capacity` bytes, and the warning to `margin` bytes before it.
    #[doc(hidden)]
    pub fn set_end(&mut self, capacity: Option<u64>, margin: Option<u64>) {
        if let Some(writing) = &mut self.writing {
            writing.capacity =
                self.machine.tape_capacity(self.volser, capacity.unwrap_or(writing.capacity));
            writing.margin = margin.or(writing.margin);
        }
    }

    /// Whether the tape stands beyond the warning.
    pub(crate) fn room(&mut self) -> Result<TapeEnd> {
        let Some(Writing { capacity, .. }) = self.writing else { return Ok(TapeEnd::Far) };
        let here = self.inspect()?.here();
        let used = self.used(here, capacity)?;
        Ok(self.writing.as_ref().map_or(TapeEnd::Far, |writing| writing.room(used)))
    }

    /// Writes a block of 1 byte to 2 MB. One that would pass the tape's capacity is refused; the
    /// warning comes a sixteenth of the capacity before that.
    pub fn write_block(&mut self, block: &[u8]) -> Result<TapeEnd> {
        let length = block.len();
        if !(1..=MAX_BLOCK).contains(&length) {
            let text = format_args!("takes blocks of 1 to {MAX_BLOCK} bytes, not {length}");
            return Err(self.reject(text));
        }
        self.write(Some(block))
    }

    /// Writes a tape mark.
    pub fn write_mark(&mut self) -> Result<TapeEnd> {
        self.write(None)
    }

    /// Makes all that was written durable.
    pub fn sync(&mut self) -> Result<()> {
        self.end_writes()?;
        if self.writing.is_some() { self.storage().sync() } else { Ok(()) }
    }

    /// Writes a block, or else a tape mark.
    fn write(&mut self, block: Option<&[u8]>) -> Result<TapeEnd> {
        let Some(mut writing) = self.writing.take() else {
            return Err(self.refuse(Refusal::Protected, "is mounted for reading only"));
        };
        let done = self.write_with(&mut writing, block);
        let room = writing.room(writing.used);
        self.writing = Some(writing);
        done.map(|()| room)
    }

    fn write_with(&mut self, writing: &mut Writing, block: Option<&[u8]>) -> Result<()> {
        let here = self.reader.here();
        if self.recorder.is_none() {
            if let Some((_, why)) = writing.guard.as_ref().filter(|(end, _)| here.offset < *end) {
                return Err(Refusal::Protected.because(why));
            }
            writing.used = self.used(here, writing.capacity)?;
            writing.number = self.number_at(here);
            writing.block_id = here.blocks + here.marks;
        }
        let cost = block.map_or(CHUNK_HEADER as u64, |block| Chunks::cost(block.len()));
        if writing.used + cost > writing.capacity {
            self.machine.tape_is_full(self.volser, writing.capacity);
            let text = format_args!("is full: it holds {} bytes", writing.capacity);
            return Err(self.refuse(Refusal::Full, text));
        }
        if let Some(block) = block {
            let volser = self.volser;
            self.drive()?.block(volser, writing.number, block.len(), true)?;
        }
        writing.used += cost;
        writing.block_id += 1;
        writing.number = if block.is_some() { writing.number + 1 } else { 0 };
        if self.recorder.is_none() {
            let medium = &mut self.reader.medium;
            self.recorder =
                Some(Recorder::resume(medium.storage.clone(), self.format, medium, here)?);
            self.marks.retain(|&marks, _| marks <= here.marks);
        }
        match block {
            Some(block) => self.recorder().block(block),
            None => self.recorder().mark(),
        }
    }

    pub(super) fn end_writes(&mut self) -> Result<()> {
        if let Some(recorder) = self.recorder.take() {
            let end = recorder.close()?;
            self.reader = TapeReader::new(ChunkFile::open(self.storage().clone())?);
            self.reader.seek(end);
            if let Some(writing) = &self.writing {
                self.marks.insert(end.marks, end.blocks.saturating_sub(writing.number));
            }
        }
        Ok(())
    }

    /// How much of a tape of `capacity` lies before `at`. Leaves the tape there.
    pub(crate) fn used(&mut self, at: TapePosition, capacity: u64) -> Result<u64> {
        let mut used = at.offset;
        if matches!(self.format, TapeFormat::Het(_)) && capacity != u64::MAX {
            self.reader.seek(TapePosition::default());
            used = 0;
            while self.reader.here().offset < at.offset {
                used += match self.reader.advance()? {
                    Halt::Done => Chunks::cost(self.reader.block().len()),
                    Halt::Mark => CHUNK_HEADER as u64,
                    Halt::End => break,
                };
            }
        }
        self.reader.seek(at);
        Ok(used)
    }

    /// A unit that writes the empty `file`, which starts with what `kept`'s tape has before its position.
    pub(crate) fn recording(
        file: Arc<dyn Storage>,
        format: TapeFormat,
        kept: Option<(&mut TapeUnit, TapePosition)>,
    ) -> Result<TapeUnit> {
        let reader = TapeReader::new(ChunkFile::wrapped(file.clone(), Wrapping::None));
        let mut unit = TapeUnit::of(reader, format, &Machine::default());
        unit.recorder = Some(match kept {
            Some((old, at)) => Recorder::resume(file, format, &mut old.reader.medium, at)?,
            None => Recorder::new(file, format),
        });
        Ok(unit)
    }

    /// The end of the image, to add labels and tape marks to. As in `inspect`, that takes no time.
    pub(crate) fn recorder(&mut self) -> &mut Recorder {
        self.recorder.as_mut().expect("a run of writes has begun")
    }

    /// Makes a recording durable so far. One that is finished already is.
    pub(crate) fn sync_recording(&mut self) -> Result<()> {
        self.recorder.as_mut().map_or(Ok(()), Recorder::sync)
    }

    /// Completes a recording, durably.
    pub(crate) fn finish_recording(&mut self) -> Result<()> {
        self.recorder.take().map_or(Ok(()), Recorder::finish)
    }
}
