//! The buffers between a program and the thread that writes its tapes behind it.

use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::TapeUnit;
use super::drive::{MOST_BUFFERS, Meter, TapeDrive};
use crate::device::io::TapeIo;
use crate::image::Chunks;
use crate::{Error, Result, Volser};

/// What the thread owns: the tapes of one data set, of which one is mounted.
pub(crate) trait Tapes: Send + 'static {
    fn mounted(&mut self) -> &mut TapeUnit;
}

/// A tape that is to be mounted for writing.
pub(crate) struct NextTape {
    pub(crate) volser: Option<Volser>,
    pub(crate) capacity: u64,
    /// How much of that is taken before the first block.
    pub(crate) used: u64,
    /// The number of that block.
    pub(crate) number: u64,
}

type Order<T> = Box<dyn FnOnce(&mut T, &TapeDrive) -> Result<()> + Send>;

/// The program's end of the buffers. When it is dropped, so are the thread's tapes.
pub(crate) struct WriteBuffers<T> {
    drive: TapeDrive,
    meter: Meter,
    tape: Option<NextTape>,
    chunks: Chunks,
    orders: Option<Sender<Order<T>>>,
    spent: Sender<Chunks>,
    spare: Receiver<Chunks>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl<T: Tapes> WriteBuffers<T> {
    /// Gives `tapes` to a thread that is at most `bufno` buffers behind.
    pub(crate) fn start(drive: TapeDrive, bufno: usize, mut tapes: T) -> Self {
        let (orders, queue) = bounded::<Order<T>>(bufno.clamp(1, MOST_BUFFERS));
        let (spent, spare) = unbounded();
        let own = drive.clone();
        let thread =
            std::thread::spawn(move || queue.iter().try_for_each(|it| it(&mut tapes, &own)));
        WriteBuffers {
            drive,
            meter: Meter::default(),
            tape: None,
            chunks: Chunks::default(),
            orders: Some(orders),
            spent,
            spare,
            thread: Some(thread),
        }
    }

    /// Unloads the tape that is full, if there is one. The thread then does `work` to mount the next.
    pub(crate) fn mount(
        &mut self,
        mut tape: NextTape,
        work: impl FnOnce(&mut T) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        self.unload()?;
        let volser = tape.volser;
        tape.capacity = self.drive.machine.tape_capacity(volser, tape.capacity);
        self.tape = Some(tape);
        self.meter.motion(&self.drive, volser, &TapeIo::Mount);
        self.send(Box::new(move |tapes, drive| {
            drive.attempt(volser, &TapeIo::Mount).and_then(|()| work(tapes))
        }))
    }

    pub(crate) fn unload(&mut self) -> Result<()> {
        self.pass_on()?;
        if let Some(tape) = self.tape.take() {
            self.meter.motion(&self.drive, tape.volser, &TapeIo::Unload);
        }
        Ok(())
    }

    /// Whether a block of this length still goes on the mounted tape.
    pub(crate) fn fits(&self, length: usize) -> bool {
        let Some(tape) = &self.tape else { return false };
        let fits = Chunks::cost(length) <= tape.capacity.saturating_sub(tape.used);
        if !fits {
            self.drive.machine.tape_is_full(tape.volser, tape.capacity);
        }
        fits
    }

    /// Writes a block that fits.
    pub(crate) fn write_block(&mut self, block: &[u8]) -> Result<()> {
        let tape = self.tape.as_mut().expect("a block fits only a mounted tape");
        self.chunks.push_block(block);
        self.meter.block(&self.drive, tape.number, block.len(), true);
        tape.used += Chunks::cost(block.len());
        tape.number += 1;
        if self.chunks.is_full() { self.pass_on() } else { Ok(()) }
    }

    /// Waits, in simulated time too, until all is written. The thread then does `work`.
    pub(crate) fn drain<R: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        self.meter.flush(&self.drive);
        self.drive.drain();
        self.call(work)
    }

    /// Has the thread do `work`, and waits for that on the host alone.
    pub(crate) fn call<R: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        self.pass_on()?;
        let (done, answer) = bounded(1);
        self.send(Box::new(move |tapes, _| work(tapes).map(|result| drop(done.send(result)))))?;
        // An order that the thread never came to may outlive it, and so must not be waited for.
        loop {
            match answer.recv_timeout(std::time::Duration::from_millis(20)) {
                Ok(result) => return Ok(result),
                Err(cause) if cause.is_timeout() && !self.has_stopped() => {}
                Err(_) => return answer.try_recv().map_err(|_| self.failure()),
            }
        }
    }

    fn pass_on(&mut self) -> Result<()> {
        let Some(tape) = self.tape.as_ref().filter(|_| !self.chunks.is_empty()) else {
            return Ok(());
        };
        let chunks = std::mem::replace(&mut self.chunks, self.spare.try_recv().unwrap_or_default());
        let io = TapeIo::transfer(tape.number - chunks.blocks..tape.number, chunks.data, true);
        let volser = tape.volser;
        let spent = self.spent.clone();
        self.send(Box::new(move |tapes, drive| {
            drive.attempt(volser, &io)?;
            // Sending fails only when the program has gone, and then the orders end too.
            tapes.mounted().recorder().take(chunks).map(|empty| drop(spent.send(empty)))
        }))
    }

    fn send(&mut self, order: Order<T>) -> Result<()> {
        let sent = self.orders.as_ref().is_some_and(|orders| orders.send(order).is_ok());
        if sent { Ok(()) } else { Err(self.failure()) }
    }
}

impl<T> WriteBuffers<T> {
    fn has_stopped(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Ends the thread, and gives the reason why it had stopped.
    fn failure(&mut self) -> Error {
        self.orders = None;
        let error = self.thread.take().and_then(|thread| thread.join().ok()?.err());
        error.unwrap_or_else(|| Error::Request("the drive has stopped".into()))
    }
}

impl<T> Drop for WriteBuffers<T> {
    fn drop(&mut self) {
        self.failure();
    }
}
