//! The simulated clock.
//!
//! Each task of the simulated machine is a *lane*, whose operations arrive in program order. The
//! clock always runs the next operation of the lane that is earliest in simulated time, and stands
//! still while that lane has yet to say what it is. So the schedule does not depend on the order in
//! which the host ran the threads, and only the lead of one lane over another is held in memory.

mod devices;
mod figures;
pub mod forecast;
mod replay;
mod spindle;
#[cfg(test)]
pub(crate) mod tests;
mod trace;
mod transport;

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

pub(crate) use devices::Attachment;
use devices::Devices;
pub use devices::{DeviceTime, Mount, Timing};
pub use figures::SiteFigures;

use super::io::{DiskIo, TapeIo};
use crate::Volser;
use crate::model::Nanos;

/// The lane of every thread that `Machine::lanes` did not start.
pub(crate) const MAIN_LANE: u64 = 0;

const LOG_LINES: usize = 1000;

pub(crate) enum Operation {
    /// A chain on a disk, which the lane waits for.
    Disk { io: DiskIo, retries: u8 },
    /// A motion of a tape, which may go on beside the lane.
    Tape { unit: Arc<Attachment>, volser: Option<Volser>, io: TapeIo, retries: u8 },
    /// Waits until the drive has written all that it was given.
    Drain(Arc<Attachment>),
    /// A line about a passing fault.
    Log(String),
    /// A channel command, by its code and name, has ended.
    Command(u8, &'static str),
    /// Starts these lanes, and waits until each has come to its `End`.
    Fork(Range<u64>),
    /// The lane's last operation.
    End,
}

struct Lane {
    id: u64,
    parent: u64,
    now: Nanos,
    /// The lanes that this one waits for.
    children: u64,
}

pub(crate) struct Clock {
    /// The lanes, in the order in which the simulation started them, which settles ties.
    lanes: Vec<Lane>,
    queues: HashMap<u64, VecDeque<Operation>>,
    pub(super) devices: Devices,
    pub(super) log: Vec<String>,
}

impl Default for Clock {
    fn default() -> Self {
        let lanes = vec![Lane { id: MAIN_LANE, parent: MAIN_LANE, now: 0, children: 0 }];
        Clock { lanes, queues: HashMap::new(), devices: Devices::default(), log: Vec::new() }
    }
}

impl Clock {
    /// Adds to what `lane` does, and runs the simulation as far as is now certain.
    pub(crate) fn record(&mut self, lane: u64, operation: Operation) {
        self.queues.entry(lane).or_default().push_back(operation);
        while let Some((index, operation)) = self.next() {
            self.run(index, operation);
        }
    }

    fn next(&mut self) -> Option<(usize, Operation)> {
        let running = self.lanes.iter().enumerate().filter(|(_, lane)| lane.children == 0);
        let (index, lane) = running.min_by_key(|(_, lane)| lane.now)?;
        Some((index, self.queues.get_mut(&lane.id)?.pop_front()?))
    }

    fn run(&mut self, index: usize, operation: Operation) {
        let lane = &mut self.lanes[index];
        let now = lane.now;
        match operation {
            Operation::Disk { io, retries } => lane.now = self.devices.disk(now, &io, retries),
            Operation::Tape { unit, volser, io, retries } => {
                lane.now = self.devices.tape(now, &unit, volser, &io, retries);
            }
            Operation::Drain(unit) => lane.now = now.max(self.devices.written(&unit)),
            Operation::Log(line) => match self.log.len() {
                0..LOG_LINES => self.log.push(line),
                LOG_LINES => self.log.push("further retries are not listed".to_owned()),
                _ => {}
            },
            Operation::Command(code, name) => self.devices.command(code, name),
            Operation::Fork(ids) => {
                let parent = lane.id;
                lane.children = ids.end - ids.start;
                self.lanes.extend(ids.map(|id| Lane { id, parent, now, children: 0 }));
            }
            Operation::End => {
                let ended = self.lanes.remove(index);
                self.queues.remove(&ended.id);
                let parent = self.lanes.iter_mut().find(|lane| lane.id == ended.parent);
                let parent = parent.expect("a lane outlives those that it starts");
                parent.children -= 1;
                parent.now = parent.now.max(now);
            }
        }
    }

    /// Plays `lanes` at once, after what the main lane has done. Their streams are numbered from `ids`.
    pub(crate) fn forecast(&mut self, lanes: &[forecast::Lane], ids: u64) {
        let main = &mut self.lanes[0];
        main.now = replay::play(&mut self.devices, main.now, lanes, ids, replay::ROUNDS);
    }

    pub(crate) fn start_step(&mut self) {
        self.lanes[0].now = self.devices.start_step();
    }

    pub(crate) fn take_mounts(&mut self) -> Vec<Mount> {
        let mut mounts = std::mem::take(&mut self.devices.mounts);
        mounts.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        mounts
    }
}
