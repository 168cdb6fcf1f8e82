//! A tape drive as the machine's clock and faults see it.
//!
//! A tape may be moved by a thread of its own, some buffers ahead of its program or behind it. That thread
//! meets the faults. But the time is the program's: it is charged as the program takes or fills a buffer,
//! block by block, so that it does not depend on how the host batched them.

use std::ops::Range;
use std::sync::Arc;

use crossbeam_channel::Sender;

use super::read_buffers::Report;
use crate::device::clock::{Attachment, Operation};
use crate::device::faults::Attempt;
use crate::device::io::TapeIo;
use crate::device::machine::Machine;
use crate::model::TapeModel;
use crate::{Result, Volser};

/// The most buffers that the host keeps for a drive. More would not make it faster.
pub(super) const MOST_BUFFERS: usize = 4;
/// The least bytes that are charged at a time, so that short blocks are charged together.
const CHARGED: u64 = 16 << 10;

/// A drive in use by one DD statement.
#[derive(Clone)]
pub(crate) struct TapeDrive {
    pub(super) machine: Machine,
    attachment: Arc<Attachment>,
}

impl TapeDrive {
    /// Attaches a drive with `buffers` buffers, for the DD named `name`.
    pub(crate) fn new(
        machine: &Machine,
        name: &str,
        model: &'static TapeModel,
        buffers: usize,
    ) -> Self {
        let id = machine.timed().map_or(0, |timed| timed.numbers(1));
        let attachment = Attachment { id, name: name.to_owned(), model, buffers };
        TapeDrive { machine: machine.clone(), attachment: Arc::new(attachment) }
    }

    /// Fails if a motion meets a permanent fault.
    pub(in crate::device) fn attempt(&self, volser: Option<Volser>, io: &TapeIo) -> Result<()> {
        let Some(timed) = self.machine.timed() else { return Ok(()) };
        timed.devices.attempt(&Attempt::tape(&self.attachment, volser, io))
    }

    /// Adds a motion, and the retries of its passing faults, to the present thread's lane.
    pub(in crate::device) fn charge(&self, volser: Option<Volser>, io: &TapeIo) {
        if let Some(timed) = self.machine.timed() {
            let unit = self.attachment.clone();
            let retries = timed.retry(&Attempt::tape(&unit, volser, io));
            timed.record(Operation::Tape { unit, volser, io: io.clone(), retries });
        }
    }

    /// Has the program wait, in simulated time, for the drive to finish all its writes.
    pub(in crate::device) fn drain(&self) {
        self.machine.record(Operation::Drain(self.attachment.clone()));
    }
}

impl Machine {
    /// The bytes that fit on a tape: `nominal`, unless a fault ends it early.
    pub(in crate::device) fn tape_capacity(&self, volser: Option<Volser>, nominal: u64) -> u64 {
        self.timed().map_or(nominal, |timed| timed.devices.tape_capacity(volser, nominal))
    }

    /// Says that a tape with this capacity has no room for the next block.
    pub(super) fn tape_is_full(&self, volser: Option<Volser>, capacity: u64) {
        if let Some(timed) = self.timed() {
            timed.devices.tape_is_full(volser, capacity);
        }
    }
}

/// Charges a drive's work in the program's thread.
#[derive(Default)]
pub(super) struct Meter {
    volser: Option<Volser>,
    /// The blocks that are not charged yet.
    blocks: Range<u64>,
    bytes: u64,
    write: bool,
}

impl Meter {
    #[inline]
    pub(super) fn block(&mut self, drive: &TapeDrive, number: u64, length: usize, write: bool) {
        if number != self.blocks.end || write != self.write {
            self.flush(drive);
        }
        let start = if self.blocks.is_empty() { number } else { self.blocks.start };
        self.blocks = start..number + 1;
        self.bytes += length as u64;
        self.write = write;
        if self.bytes >= CHARGED {
            self.flush(drive);
        }
    }

    pub(super) fn flush(&mut self, drive: &TapeDrive) {
        let blocks = std::mem::take(&mut self.blocks);
        let bytes = std::mem::take(&mut self.bytes);
        if !blocks.is_empty() {
            drive.charge(self.volser, &TapeIo::transfer(blocks, bytes, self.write));
        }
    }

    pub(super) fn motion(&mut self, drive: &TapeDrive, volser: Option<Volser>, io: &TapeIo) {
        self.flush(drive);
        self.volser = volser;
        drive.charge(volser, io);
    }
}

/// Who charges a unit's work.
pub(super) enum Timekeeper {
    /// The unit itself, which runs in the program's thread.
    Unit(Meter),
    /// The program, for which the unit reads ahead. It learns of motions from here, and of blocks as it
    /// takes them.
    Program(Sender<Report>),
}

/// The drive that a unit's tape is on.
pub(super) struct Mounted {
    pub(super) drive: TapeDrive,
    pub(super) timekeeper: Timekeeper,
}

impl Mounted {
    /// Charges the short blocks that were waiting for more.
    pub(super) fn settle_time(&mut self) {
        if let Timekeeper::Unit(meter) = &mut self.timekeeper {
            meter.flush(&self.drive);
        }
    }

    pub(super) fn motion(&mut self, volser: Option<Volser>, io: &TapeIo) -> Result<()> {
        self.settle_time();
        self.drive.attempt(volser, io)?;
        match &mut self.timekeeper {
            Timekeeper::Unit(meter) => meter.motion(&self.drive, volser, io),
            // Nobody listens when the program has stopped early.
            Timekeeper::Program(reports) => drop(reports.send(Report::Motion(volser, io.clone()))),
        }
        Ok(())
    }

    #[inline]
    pub(super) fn block(
        &mut self,
        volser: Option<Volser>,
        number: u64,
        length: usize,
        write: bool,
    ) -> Result<()> {
        self.drive.attempt(volser, &TapeIo::transfer(number..number + 1, length as u64, write))?;
        if let Timekeeper::Unit(meter) = &mut self.timekeeper {
            meter.block(&self.drive, number, length, write);
        }
        Ok(())
    }
}
