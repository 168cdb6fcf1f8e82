//! A tape in a drive, and the buffers between it and the program.

use std::collections::VecDeque;

use super::figures::GivenFigures;
use crate::device::io::TapeIo;
use crate::model::{Nanos, TapeFigures, at_rate};

/// What a buffer holds, unless one transfer is longer: an assumption of the model.
const BUFFER: u64 = 512 << 10;

pub(super) struct Transport {
    figures: TapeFigures,
    /// The time of every rewind, where the site gives one.
    rewind: Option<Nanos>,
    /// Motions that transfer nothing are so many times shorter: see `replay`.
    scale: u64,
    buffers: usize,
    /// When the room of each transfer in the buffers comes free, and its bytes; oldest first.
    free: VecDeque<(Nanos, u64)>,
    held: u64,
    /// Bytes from the load point, gaps included.
    position: u64,
    /// When the last write so far ends.
    pub(super) written: Nanos,
}

/// When one motion took place.
pub(super) struct Motion {
    pub(super) start: Nanos,
    pub(super) end: Nanos,
    /// When the program goes on.
    pub(super) resume: Nanos,
}

impl Transport {
    pub(super) fn new(
        published: &TapeFigures,
        own: GivenFigures,
        buffers: usize,
        scale: u64,
    ) -> Self {
        Transport {
            figures: own.over(published),
            rewind: own.rewind,
            scale,
            // A few are enough to let tape and disk overlap, at any scale.
            buffers: (buffers / scale as usize).max(buffers.clamp(1, 4)),
            free: VecDeque::new(),
            held: 0,
            position: 0,
            written: 0,
        }
    }

    /// Moves the tape on, in no time.
    pub(super) fn skip(&mut self, blocks: u64, bytes: u64) {
        self.position += bytes + blocks * self.figures.gap;
    }

    /// Schedules what the program asks for at `now`, on a drive that is busy until `idle`.
    pub(super) fn run(&mut self, now: Nanos, idle: Nanos, io: &TapeIo, retries: u32) -> Motion {
        let transfers = matches!(io, TapeIo::Read { .. } | TapeIo::Write { .. });
        let duration = self.duration(io, retries.into()) / if transfers { 1 } else { self.scale };
        let from = |earliest: Nanos| (earliest.max(idle), earliest.max(idle) + duration);
        match io {
            // Asking for a buffer gives back the one before. The drive began to fill this one as
            // soon as it was given back.
            TapeIo::Read { bytes, .. } => {
                let oldest = self.free.front().map_or(now, |(time, _)| *time);
                let given_back = self.cycle(now, *bytes).unwrap_or(oldest);
                let (start, end) = from(given_back);
                Motion { start, end, resume: end.max(now) }
            }
            // The program goes on as soon as it has an empty buffer.
            TapeIo::Write { bytes, .. } => {
                let (start, end) = from(now);
                self.written = end;
                Motion { start, end, resume: self.cycle(end, *bytes).unwrap_or(now).max(now) }
            }
            _ => {
                let (start, end) = from(now);
                Motion { start, end, resume: now }
            }
        }
    }

    /// Notes that room for `bytes` comes free at `time`. Once the buffers beside the program's own
    /// are full, says when they have room again.
    fn cycle(&mut self, time: Nanos, bytes: u64) -> Option<Nanos> {
        self.free.push_back((time, bytes));
        self.held += bytes;
        let mut room_at = None;
        while self.free.len() >= self.buffers && self.held >= (self.buffers as u64 - 1) * BUFFER {
            let (time, bytes) = self.free.pop_front()?;
            room_at = Some(time);
            self.held -= bytes;
        }
        room_at
    }

    fn duration(&mut self, io: &TapeIo, retries: u64) -> Nanos {
        let figures = self.figures;
        let (blocks, bytes) = match io {
            // A wrong volume is loaded and put away again.
            TapeIo::Mount => {
                self.position = 0;
                return figures.mount * (1 + retries);
            }
            TapeIo::Unload => {
                let position = std::mem::take(&mut self.position);
                return self.rewind.unwrap_or_else(|| figures.rewind(position));
            }
            TapeIo::Read { blocks, bytes } | TapeIo::Write { blocks, bytes } => {
                (blocks.end - blocks.start, *bytes)
            }
            TapeIo::ReadBackward { bytes, .. } => (1, *bytes),
            TapeIo::Space { blocks, bytes } | TapeIo::Backspace { blocks, bytes } => {
                (*blocks, *bytes)
            }
        };
        let length = bytes + blocks * figures.gap;
        self.position = match io {
            TapeIo::Backspace { .. } | TapeIo::ReadBackward { .. } => {
                self.position.saturating_sub(length)
            }
            _ => self.position + length,
        };
        // A retry backs over one block and passes it again.
        at_rate(length + retries * 2 * (length / blocks.max(1)), figures.rate)
    }
}
