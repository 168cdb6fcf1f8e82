//! Channel programs: a disk or a tape drive, driven by CCWs as a mainframe drives it.
//!
//! The commands go to the same [units](crate::device) that all other I/O uses, so they take simulated time
//! and meet the machine's faults. A fault is an answer with unit check and sense bytes, and not an error.
//!
//! ```
//! use devsim::Machine;
//! use devsim::channel::{Ccw, Channel, Program};
//! use devsim::model::Device;
//! use devsim::volume::{DiskVolume, NewDisk};
//!
//! let new = NewDisk::new(Device::named("3390")?, "VOL001".parse()?, 2);
//! let mut channel = Channel::to_disk(DiskVolume::create("v.ckd", &new, &Machine::in_memory())?)?;
//! let label = Program::new(vec![
//!     Ccw::output(0x07, [0; 6]).chained(),          // Seek to cylinder 0 head 0
//!     Ccw::output(0x31, [0, 0, 0, 0, 3]).chained(), // Search for record 3
//!     Ccw::tic(1),                                  // Again, until it is found
//!     Ccw::input(0x06, 80),                         // Read its data
//! ])?;
//! let answer = channel.run(label)?;
//! assert_eq!(answer.unit_status, 0x0C);
//! assert_eq!(answer.data[3].as_ref().unwrap()[..4], [0xE5, 0xD6, 0xD3, 0xF1]); // VOL1
//! # Ok::<(), devsim::Error>(())
//! ```

mod ckd;
mod control;
mod fba;
mod program;
mod tape;
mod transfer;

use std::io::ErrorKind;
use std::sync::Arc;

use control::{ControlUnit, Ending, Stop};
pub use program::{Answer, Ccw, Program};
use transfer::Transfer;

use crate::device::Machine;
use crate::model::TapeModel;
use crate::volume::{DiskVolume, RawTracks, TapeVolume};
use crate::{Error, Result};

/// The number of commands after which a program is taken to be endless.
pub(crate) const MOST_COMMANDS: u32 = 1_000_000;

/// A channel with one device on it.
pub struct Channel {
    unit: Box<dyn ControlUnit>,
    machine: Machine,
    /// Whether the machine's trace shows each command.
    pub traces: bool,
}

impl Channel {
    /// A channel to `disk`, which is write-protected unless it was opened for writing. In that case it is
    /// refused if another process uses the image, and no other process writes it while this lives.
    pub fn to_disk(disk: Arc<DiskVolume>) -> Result<Channel> {
        Channel::to_disk_as(disk, None)
    }

    /// A channel to `disk`, with a `model` for what the image does not say: the type of an FBA disk, or for a 3390
    /// the control unit `3990-3` or `3990-6`. Those two also have Locate Record Extended.
    pub fn to_disk_as(disk: Arc<DiskVolume>, model: Option<&str>) -> Result<Channel> {
        let machine = disk.machine().clone();
        let is_fba = disk.device().is_fba();
        let tracks = RawTracks::new(disk)?;
        let unit: Box<dyn ControlUnit> = match is_fba {
            true => Box::new(fba::Fba::new(tracks, model)?),
            false => Box::new(ckd::Ckd::new(tracks, model)?),
        };
        Ok(Channel { unit, machine, traces: false })
    }

    /// A channel to a drive of this `model`, with `tape` on it. That is file-protected unless it was opened
    /// for writing.
    pub fn to_tape(tape: TapeVolume, model: &'static TapeModel) -> Channel {
        let machine = tape.machine().clone();
        Channel { unit: Box::new(tape::Drive::new(tape, model)), machine, traces: false }
    }

    /// Runs a program, and makes what it wrote durable. After a unit check, the answer has what a Sense
    /// command would give. It is an error if the image is damaged, or the program does not end.
    pub fn run(&mut self, program: Program) -> Result<Answer> {
        let mut answer = self.run_deferred(program)?;
        if let Err(error) = self.sync() {
            let check = self.unit_check(error)?;
            answer.fail(check);
        }
        Ok(answer)
    }

    /// Runs a program, whose writes are not durable before [`sync`](Self::sync). Until then, other
    /// processes that would write to a write-protected disk wait.
    pub fn run_deferred(&mut self, program: Program) -> Result<Answer> {
        let start = self.machine.elapsed();
        let mut transfer = Transfer::new(program);
        let mut ending = Ending::Normal;
        let mut check = None;
        let mut commands = 0;
        self.unit.start_chain();
        while let Some(code) = transfer.fetch_command(ending) {
            commands += 1;
            if commands > MOST_COMMANDS {
                let text = format!("the program has not ended after {MOST_COMMANDS} commands");
                return Err(Error::Request(text));
            }
            let outcome = self.unit.execute(code, &mut transfer);
            if self.traces {
                self.unit.settle_time();
                self.machine.trace_command(code, self.unit.name(code));
            }
            match outcome {
                Ok(status) => ending = status,
                Err(Stop::Check(refused)) => check = Some(refused),
                Err(Stop::Failed(error)) => check = Some(self.unit_check(error)?),
            }
            if check.is_some() || !transfer.end_command(ending) {
                break;
            }
        }
        self.unit.settle_time();
        let mut answer = transfer.into_answer(ending, self.machine.seconds_since(start));
        if let Some(check) = check {
            answer.fail(check);
        }
        Ok(answer)
    }

    /// Makes all that has been written durable, and lets other processes at the volume.
    pub fn sync(&mut self) -> Result<()> {
        self.unit.sync()
    }

    /// How the device reports a fault of the machine. Any other error is given back.
    fn unit_check(&mut self, error: Error) -> Result<control::CheckStatus> {
        let cause = match &error {
            Error::UnitCheck(check) => Some(check.check),
            Error::Device { .. } => None,
            Error::Host { cause, .. } if cause.kind() == ErrorKind::StorageFull => None,
            _ => return Err(error),
        };
        let mut check = self.unit.fault(cause);
        if cause.is_none() {
            check.meaning += &format!(": {error}");
        }
        Ok(check)
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // `sync` is the way to learn of a failure.
        let _ = self.sync();
    }
}
