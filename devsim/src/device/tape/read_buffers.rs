//! The buffers between a program and the thread that reads tapes ahead of it.

use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::TapeUnit;
use super::drive::{MOST_BUFFERS, Meter, Mounted, TapeDrive, Timekeeper};
use crate::device::io::TapeIo;
use crate::image::BlockBatch;
use crate::model::Seal;
use crate::{Error, Result, Volser};

pub(super) enum Report {
    Motion(Option<Volser>, TapeIo),
    /// Blocks that have been read, and the number of the first.
    Blocks(u64, BlockBatch),
    Done(Option<Seal>),
    Fault(Error),
}

/// What the program finds next.
pub(crate) enum Delivery {
    /// The block of this number, which `block` gives.
    Block(u64),
    /// A run of blocks has ended. It has the seal of the next volume if its data set was seen to go on.
    End(Option<Seal>),
}

/// The program's end of the buffers.
pub(crate) struct ReadBuffers {
    drive: TapeDrive,
    meter: Meter,
    reports: Option<Receiver<Report>>,
    spent: Sender<BlockBatch>,
    thread: Option<JoinHandle<()>>,
    batch: BlockBatch,
    first: u64,
    taken: usize,
}

/// The reading thread's end of the buffers.
pub(crate) struct Feed {
    drive: TapeDrive,
    reports: Sender<Report>,
    spare: Receiver<BlockBatch>,
}

/// How the thread's work ends. `Err(None)` is that the program has stopped listening.
pub(crate) type Feeding = Result<(), Option<Error>>;

impl ReadBuffers {
    /// Runs `work` in a thread, at most `bufno` buffers ahead.
    pub(crate) fn start(
        drive: TapeDrive,
        bufno: usize,
        work: impl FnOnce(&Feed) -> Feeding + Send + 'static,
    ) -> Self {
        let (to_program, reports) = bounded(bufno.min(MOST_BUFFERS));
        let (spent, spare) = unbounded();
        let feed = Feed { drive: drive.clone(), reports: to_program, spare };
        let thread = std::thread::spawn(move || {
            if let Err(Some(error)) = work(&feed) {
                // Nobody listens when the program has stopped early.
                let _ = feed.reports.send(Report::Fault(error));
            }
        });
        ReadBuffers {
            drive,
            meter: Meter::default(),
            reports: Some(reports),
            spent,
            thread: Some(thread),
            batch: BlockBatch::default(),
            first: 0,
            taken: 0,
        }
    }

    pub(crate) fn take(&mut self) -> Result<Delivery> {
        while self.taken == self.batch.len() {
            let report = self.reports.as_ref().and_then(|reports| reports.recv().ok());
            match report.ok_or_else(|| Error::Request("the drive has stopped".into()))? {
                Report::Motion(volser, io) => self.meter.motion(&self.drive, volser, &io),
                Report::Blocks(first, batch) => {
                    // The thread may have read all that it has to.
                    let _ = self.spent.send(std::mem::replace(&mut self.batch, batch));
                    self.first = first;
                    self.taken = 0;
                }
                Report::Done(sequel) => return Ok(Delivery::End(sequel)),
                Report::Fault(error) => return Err(error),
            }
        }
        let number = self.first + self.taken as u64;
        self.meter.block(&self.drive, number, self.batch.block(self.taken).len(), false);
        self.taken += 1;
        Ok(Delivery::Block(number))
    }

    pub(crate) fn block(&self) -> &[u8] {
        self.batch.block(self.taken - 1)
    }
}

impl Drop for ReadBuffers {
    fn drop(&mut self) {
        self.meter.flush(&self.drive);
        self.reports = None;
        // A panic was reported by its thread, and by `take`.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Feed {
    pub(crate) fn mount(&self, unit: &mut TapeUnit) -> Result<()> {
        let timekeeper = Timekeeper::Program(self.reports.clone());
        unit.mount_on(Mounted { drive: self.drive.clone(), timekeeper })
    }

    pub(crate) fn buffer(&self) -> BlockBatch {
        self.spare.try_recv().unwrap_or_default()
    }

    pub(crate) fn deliver(&self, first: u64, batch: BlockBatch) -> Feeding {
        self.reports.send(Report::Blocks(first, batch)).map_err(|_| None)
    }

    pub(crate) fn end(&self, sequel: Option<Seal>) -> Feeding {
        self.reports.send(Report::Done(sequel)).map_err(|_| None)
    }
}
