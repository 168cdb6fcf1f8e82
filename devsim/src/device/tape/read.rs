//! Reading a tape, and spacing over it.

use super::TapeUnit;
use crate::Result;
use crate::device::io::TapeIo;
use crate::image::{BlockBatch, Halt, Passed, TapePosition};

/// What a read met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// A block, whether data or a label.
    Block(&'a [u8]),
    /// A tape mark.
    Mark,
    /// The end of what is recorded; backward, the load point.
    End,
}

/// How spacing went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spaced {
    /// The blocks or files that were passed.
    pub count: u64,
    /// Why the tape stopped.
    pub halt: Halt,
}

impl TapeUnit {
    /// Reads the next block or tape mark.
    pub fn read(&mut self) -> Result<Event<'_>> {
        self.end_writes()?;
        Ok(match self.advance()? {
            Halt::Done => Event::Block(self.block()),
            Halt::Mark => Event::Mark,
            Halt::End => Event::End,
        })
    }

    /// Reads the block or tape mark before the head, and stops in front of it.
    pub fn read_backward(&mut self) -> Result<Event<'_>> {
        let start = self.inspect()?.here();
        self.drive()?;
        let halt = self.reader.back()?;
        let front = self.reader.here();
        if halt != Halt::Done {
            self.moved_from(start)?;
            return Ok(if halt == Halt::Mark { Event::Mark } else { Event::End });
        }
        // An image is read forward, whichever way the tape moves.
        self.reader.advance()?;
        self.behind.clear();
        self.behind.extend_from_slice(self.reader.block());
        self.reader.seek(front);
        let number = self.number_at(front);
        let io = TapeIo::ReadBackward { block: number, bytes: self.behind.len() as u64 };
        self.motion(&io).map(|()| Event::Block(&self.behind))
    }

    /// Moves over one block, which `block` then gives, or over a tape mark.
    pub(crate) fn advance(&mut self) -> Result<Halt> {
        let number = self.number_at(self.reader.here());
        let volser = self.volser;
        self.drive()?;
        let halt = self.reader.advance()?;
        if halt == Halt::Done {
            let length = self.block().len();
            self.drive()?.block(volser, number, length, false)?;
        }
        Ok(self.noted(halt))
    }

    pub(crate) fn block(&self) -> &[u8] {
        self.reader.block()
    }

    /// Where the tape stands, outside a run of writes.
    pub(crate) fn here(&self) -> TapePosition {
        self.reader.here()
    }

    fn noted(&mut self, halt: Halt) -> Halt {
        if halt == Halt::Mark {
            self.file_starts(self.reader.here());
        }
        halt
    }

    /// Exchanges `batch` for the next blocks, none of them beyond the tape's `until`th. Those before a
    /// faulty one are given first, and the next call fails.
    pub(crate) fn advance_batch(&mut self, batch: &mut BlockBatch, until: u64) -> Result<Halt> {
        self.require_no_failure()?;
        let first = self.number_at(self.reader.here());
        let volser = self.volser;
        let halt = self.reader.advance_batch(batch, until)?;
        if halt == Halt::Done {
            let drive = self.drive()?;
            let failed = (first..).zip(0..batch.len()).find_map(|(number, index)| {
                Some((index, drive.block(volser, number, batch.block(index).len(), false).err()?))
            });
            if let Some((index, failure)) = failed {
                batch.truncate(index);
                self.failure = Some(failure);
            }
        }
        Ok(self.noted(halt))
    }

    /// Fails if the last batch was cut short by a unit check.
    pub(crate) fn require_no_failure(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Spaces over `count` blocks, or as far as a tape mark, and adds them to `passed`. If a search has
    /// found a place among them, the host goes on from that `shortcut`.
    pub(crate) fn space_forward(
        &mut self,
        count: u64,
        shortcut: Option<(TapePosition, Passed)>,
        passed: &mut Passed,
    ) -> Result<Halt> {
        let start = self.reader.here();
        if let Some((to, saved)) = shortcut {
            self.reader.seek(to);
            *passed = saved;
        }
        let halt = self.reader.skip(count - passed.blocks, passed)?;
        let mut bytes = passed.bytes;
        if passed.packed {
            // Only unpacking shows a block's length, so the first stands for all.
            let end = self.reader.here();
            self.reader.seek(start);
            if let Ok(Halt::Done) = self.reader.advance() {
                bytes = bytes.max(passed.blocks * self.block().len() as u64);
            }
            self.reader.seek(end);
        }
        if passed.blocks > 0 {
            self.motion(&TapeIo::Space { blocks: passed.blocks, bytes })?;
        }
        Ok(self.noted(halt))
    }

    /// Spaces over blocks, backward if `count` is negative. It stops once it has passed a tape mark.
    pub fn space_blocks(&mut self, count: i64) -> Result<Spaced> {
        self.end_writes()?;
        let mut passed = Passed::default();
        if count >= 0 {
            let halt = self.space_forward(count.unsigned_abs(), None, &mut passed)?;
            return Ok(Spaced { count: passed.blocks, halt });
        }
        let start = self.reader.here();
        let mut halt = Halt::Done;
        while halt == Halt::Done && passed.blocks < count.unsigned_abs() {
            halt = self.reader.back()?;
            passed.blocks += u64::from(halt == Halt::Done);
        }
        self.moved_from(start).map(|()| Spaced { count: passed.blocks, halt })
    }

    /// Spaces over tape marks, backward if `count` is negative, and stops just past the last.
    pub fn space_files(&mut self, count: i64) -> Result<Spaced> {
        for done in 0..count.unsigned_abs() {
            if self.space_blocks(count.signum() * i64::MAX)?.halt == Halt::End {
                return Ok(Spaced { count: done, halt: Halt::End });
            }
        }
        Ok(Spaced { count: count.unsigned_abs(), halt: Halt::Done })
    }

    /// Goes back to the load point.
    pub fn rewind(&mut self) -> Result<()> {
        self.inspect()?.seek(TapePosition::default());
        if self.mounted.is_some() { self.motion(&TapeIo::Unload) } else { Ok(()) }
    }

    /// Goes to a position that this image gave, on this unit or another.
    pub fn locate(&mut self, position: TapePosition) -> Result<()> {
        let start = self.inspect()?.here();
        self.reader.seek(position);
        self.moved_from(start)
    }

    fn moved_from(&mut self, start: TapePosition) -> Result<()> {
        let here = self.reader.here();
        let blocks = here.blocks.abs_diff(start.blocks);
        let bytes = here.offset.abs_diff(start.offset);
        match here.offset.cmp(&start.offset) {
            std::cmp::Ordering::Less => self.motion(&TapeIo::Backspace { blocks, bytes }),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => self.motion(&TapeIo::Space { blocks, bytes }),
        }
    }
}
