//! The machine that devices are attached to: its files, its clock and its faults.

use std::cell::Cell;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::clock::{Clock, MAIN_LANE, Mount, Operation, SiteFigures, Timing, forecast};
use super::faults::{Attempt, DeviceFaults, Fault, FileFaults};
use super::io::DiskIo;
use crate::host::{Host, HostFs, OverlayFs, RealFs};
use crate::model::{Nanos, SECOND};
use crate::{Error, Result};

/// What a job's devices share. Clones are the same machine.
///
/// The default machine has no faults and keeps no time, which suits work that has no end.
#[derive(Clone)]
pub struct Machine {
    files: Host,
    /// The `files`, seen through the faults that writes and syncs may meet.
    host: Host,
    timed: Option<Arc<Timed>>,
}

pub(super) struct Timed {
    clock: Mutex<Clock>,
    pub(super) devices: DeviceFaults,
    files: Arc<FileFaults>,
    /// The next number for a lane or a tape unit.
    numbers: AtomicU64,
}

thread_local! {
    /// The address of the `Timed` whose lane this thread is, and that lane. A lane belongs to a thread and not
    /// to a handle, since the threads of several drives share one open disk.
    static LANE: Cell<Option<(usize, u64)>> = const { Cell::new(None) };
}

/// Ends the present thread's lane when it is dropped, by a panic too.
struct LaneEnd<'a>(&'a Timed);

impl Drop for LaneEnd<'_> {
    fn drop(&mut self) {
        self.0.record(Operation::End);
    }
}

impl Timed {
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// The first of `count` numbers in a row that nothing else has.
    pub(super) fn numbers(&self, count: usize) -> u64 {
        self.numbers.fetch_add(count as u64, Ordering::Relaxed)
    }

    /// Logs the retries of an I/O, and says how many they are.
    pub(super) fn retry(&self, attempt: &Attempt) -> u8 {
        let retries = self.devices.retries(attempt);
        for line in retries.log {
            self.record(Operation::Log(line));
        }
        retries.count
    }

    /// Adds to what the present thread's lane does.
    pub(super) fn record(&self, operation: Operation) {
        let own = LANE.get().filter(|(machine, _)| *machine == self.address());
        self.clock.lock().record(own.map_or(MAIN_LANE, |(_, lane)| lane), operation);
    }
}

impl Default for Machine {
    fn default() -> Self {
        Machine::on(RealFs::DURABLE)
    }
}

impl Machine {
    /// A machine that keeps simulated time, and on which `faults` will happen.
    pub fn new(faults: impl IntoIterator<Item = Fault>) -> Self {
        let faults: Vec<_> = faults.into_iter().collect();
        // Where the power is to be cut, the simulation decides what is durable.
        let cuts = faults.iter().any(Fault::cuts_power);
        Machine::on(if cuts { RealFs::UNSYNCED } else { RealFs::DURABLE }).with_faults(faults)
    }

    /// A machine that keeps time and changes no file of the host. All work is really done, and what it writes,
    /// makes or removes is seen by this machine alone. The bytes go to nameless temporary files.
    pub fn rehearsal(faults: impl IntoIterator<Item = Fault>) -> Self {
        Machine::on(OverlayFs::over_host()).with_faults(faults)
    }

    /// A rehearsal for work that is [forecast](Self::forecast) and not done. The little that it does write
    /// stays in memory, and it keeps no trace, so it needs no temporary file.
    #[doc(hidden)]
    pub fn for_estimates() -> Self {
        let machine = Machine::on(OverlayFs::over_host_in_memory()).with_faults([]);
        machine.with_clock(|clock| clock.devices.trace.switch_off());
        machine
    }

    /// Gives these figures to the devices that the machine has yet to use.
    #[doc(hidden)]
    pub fn with_figures(self, figures: impl IntoIterator<Item = SiteFigures>) -> Self {
        self.with_clock(|clock| clock.devices.figures.extend(figures));
        self
    }

    /// Adds to the clock what `lanes` would take, if they ran at once from now. No byte moves, and no fault
    /// is met. It is not for a thread of [`lanes`](Self::lanes).
    #[doc(hidden)]
    pub fn forecast(&self, lanes: &[forecast::Lane]) {
        if let Some(timed) = self.timed() {
            let ids = timed.numbers(lanes.iter().map(|lane| lane.streams.len()).sum());
            timed.clock.lock().forecast(lanes, ids);
        }
    }

    /// Says that the DD `ddname` asks for a kind of drive that we have no figures for.
    pub(crate) fn name_unknown_unit(&self, ddname: &str, unit: &str) {
        self.with_clock(|clock| clock.devices.unknown_units.insert(ddname.into(), unit.into()));
    }

    /// A machine that keeps simulated time, and whose images are all in memory. It starts with none.
    pub fn in_memory() -> Self {
        Machine::on(OverlayFs::in_memory()).with_faults([])
    }

    /// A machine whose images lie in `files`. It keeps no time until it is [armed](Self::with_faults).
    fn on(files: impl HostFs + 'static) -> Self {
        let files: Host = Arc::new(files);
        Machine { host: files.clone(), files, timed: None }
    }

    /// Another machine with the same images. Its clock starts at 0, and `faults` will happen to the
    /// volumes that are opened on it.
    pub fn with_faults(&self, faults: impl IntoIterator<Item = Fault>) -> Self {
        let faults: Vec<_> = faults.into_iter().collect();
        let timed = Timed {
            clock: Mutex::default(),
            devices: DeviceFaults::new(&faults),
            files: Arc::new(FileFaults::new(&faults)),
            numbers: AtomicU64::new(MAIN_LANE + 1),
        };
        let host = timed.files.wrap(self.files.clone());
        Machine { host, timed: Some(Arc::new(timed)), ..self.clone() }
    }

    /// A handle for work that only looks ahead. What is opened on the result takes no simulated
    /// time and meets no fault of a device.
    pub fn untimed(&self) -> Machine {
        Machine { timed: None, ..self.clone() }
    }

    pub(crate) fn host(&self) -> &Host {
        &self.host
    }

    /// Whether what is written stays within this machine, and no file of the host changes.
    #[doc(hidden)]
    pub fn is_rehearsal(&self) -> bool {
        self.host.is_private()
    }

    /// Runs `work` on each item at once, as that many tasks of the simulated machine, and gives the
    /// results in order.
    #[doc(hidden)]
    pub fn lanes<T: Send, R: Send>(&self, items: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
        let fork = self.timed.as_deref().map(|timed| {
            let first = timed.numbers(items.len());
            timed.record(Operation::Fork(first..first + items.len() as u64));
            (timed, first)
        });
        let lane = |item, index: u64| {
            let _end = fork.map(|(timed, first)| {
                LANE.set(Some((timed.address(), first + index)));
                LaneEnd(timed)
            });
            work(item)
        };
        std::thread::scope(|scope| {
            let lane = &lane;
            let start = |(item, index)| scope.spawn(move || lane(item, index));
            let threads: Vec<_> = items.into_iter().zip(0..).map(start).collect();
            let join = |thread: std::thread::ScopedJoinHandle<R>| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            threads.into_iter().map(join).collect()
        })
    }

    /// The clock and the faults, unless this handle is untimed.
    pub(super) fn timed(&self) -> Option<&Timed> {
        self.timed.as_deref()
    }

    /// Lets a disk transfer take its time and meet its faults. The program's own thread calls it first.
    pub(super) fn disk_io(&self, io: &DiskIo) -> Result<()> {
        if let Some(timed) = self.timed() {
            let attempt = Attempt::disk(io);
            timed.devices.attempt(&attempt)?;
            let retries = timed.retry(&attempt);
            timed.record(Operation::Disk { io: io.clone(), retries });
        }
        Ok(())
    }

    /// Adds what meets no fault to the present thread's lane, unless this handle is untimed.
    pub(super) fn record(&self, operation: Operation) {
        if let Some(timed) = self.timed() {
            timed.record(operation);
        }
    }

    /// Adds to the trace a channel command that has just ended.
    pub(crate) fn trace_command(&self, code: u8, name: &'static str) {
        self.record(Operation::Command(code, name));
    }

    /// How long the work so far, or since `start_step`, would take on the real hardware.
    pub fn timing(&self) -> Timing {
        self.with_clock(|clock| clock.devices.timing())
    }

    /// The simulated time at which every device will be idle.
    pub(crate) fn elapsed(&self) -> Nanos {
        self.with_clock(|clock| clock.devices.all_idle())
    }

    pub(crate) fn seconds_since(&self, start: Nanos) -> f64 {
        (self.elapsed() - start) as f64 / SECOND as f64
    }

    /// Lets every device finish, and starts `timing` afresh. The trace runs on.
    #[doc(hidden)]
    pub fn start_step(&self) {
        self.with_clock(Clock::start_step);
    }

    /// The tapes mounted since the last call, in order of simulated time.
    #[doc(hidden)]
    pub fn take_mounts(&self) -> Vec<Mount> {
        self.with_clock(Clock::take_mounts)
    }

    /// A line for each passing fault that was retried since the last call.
    #[doc(hidden)]
    pub fn take_log(&self) -> Vec<String> {
        self.with_clock(|clock| std::mem::take(&mut clock.log))
    }

    /// Writes each I/O so far in Chrome's trace format, one row for each device.
    pub fn write_trace(&self, mut out: impl Write) -> std::io::Result<()> {
        self.with_clock(|clock| clock.devices.write_trace(&mut out))
    }

    /// The faults that nothing has met so far.
    #[doc(hidden)]
    pub fn unmet_faults(&self) -> Vec<Fault> {
        let unmet = |timed: &Timed| timed.devices.unmet().chain(timed.files.unmet()).collect();
        self.timed.as_deref().map(unmet).unwrap_or_default()
    }

    /// The writes to images so far, as a fault's `write=N` counts them.
    pub fn writes(&self) -> u64 {
        self.timed.as_ref().map_or(0, |timed| timed.files.writes())
    }

    /// The syncs so far, as a fault's `sync=N` counts them. Making, renaming or removing an image
    /// is one too.
    pub fn syncs(&self) -> u64 {
        self.timed.as_ref().map_or(0, |timed| timed.files.syncs())
    }

    /// Makes the machine's `power-loss` fault happen now, if it has not yet: after work that claims
    /// to be durable, say.
    pub fn cut_power(&self) -> Result<()> {
        let untimed = || Error::Request("the machine has no faults".to_owned());
        self.timed.as_ref().ok_or_else(untimed)?.files.cut_power()
    }

    fn with_clock<R>(&self, work: impl FnOnce(&mut Clock) -> R) -> R {
        match &self.timed {
            Some(timed) => work(&mut timed.clock.lock()),
            None => work(&mut Clock::default()),
        }
    }
}
