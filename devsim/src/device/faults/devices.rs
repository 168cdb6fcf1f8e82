//! Faults of disks and tape drives.

use std::collections::HashMap;
use std::ops::Range;

use parking_lot::Mutex;

use super::Armed;
use super::spec::{Fault, FaultKind, Severity, Trigger};
use crate::device::clock::Attachment;
use crate::device::io::{DiskIo, TapeIo};
use crate::device::sense::{disk_status, tape_status};
use crate::error::{Address, Check, UnitCheck};
use crate::{Result, Volser};

pub(crate) struct DeviceFaults {
    armed: Vec<Armed>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The transfers so far, and where the Nth began, for each fault that is placed by `io=N`.
    counted: HashMap<usize, (u64, Option<FaultyBlock>)>,
    /// The devices that have dropped out.
    gone: Vec<String>,
}

#[derive(PartialEq)]
struct FaultyBlock {
    device: String,
    volser: Option<Volser>,
    number: u64,
}

/// The passing faults of one I/O.
#[derive(Default)]
pub(crate) struct Retries {
    pub(crate) count: u8,
    pub(crate) log: Vec<String>,
}

/// An I/O, as far as a fault cares.
pub(crate) struct Attempt<'a> {
    volser: Option<Volser>,
    on: On<'a>,
    /// The tracks or blocks transferred.
    range: Range<u64>,
    write: bool,
    mount: bool,
}

enum On<'a> {
    Disk(&'a DiskIo),
    Drive(&'a Attachment),
}

impl<'a> Attempt<'a> {
    pub(crate) fn disk(io: &'a DiskIo) -> Self {
        let range = io.tracks.start.into()..io.tracks.end.into();
        Attempt { volser: io.volser, on: On::Disk(io), range, write: io.write, mount: false }
    }

    pub(crate) fn tape(drive: &'a Attachment, volser: Option<Volser>, io: &TapeIo) -> Self {
        let (range, write) = match io {
            TapeIo::Read { blocks, .. } => (blocks.clone(), false),
            TapeIo::Write { blocks, .. } => (blocks.clone(), true),
            TapeIo::ReadBackward { block, .. } => (*block..block + 1, false),
            _ => (0..0, false),
        };
        Attempt { volser, on: On::Drive(drive), range, write, mount: matches!(io, TapeIo::Mount) }
    }

    fn concerns(&self, fault: &Fault) -> bool {
        let on_drive =
            |wanted: &String| matches!(self.on, On::Drive(drive) if drive.name == *wanted);
        fault.volume.is_none_or(|volume| self.volser == Some(volume))
            && fault.drive.as_ref().is_none_or(on_drive)
    }

    fn volume(&self) -> String {
        self.volser.map_or("(no label)".to_owned(), |volser| volser.to_string())
    }

    fn device(&self) -> String {
        match self.on {
            On::Disk(_) => format!("disk {}", self.volume()),
            On::Drive(drive) => format!("drive {}", drive.name),
        }
    }

    fn spot(&self, number: u64) -> FaultyBlock {
        FaultyBlock { device: self.device(), volser: self.volser, number }
    }

    fn unit_check(&self, check: Check, number: Option<u64>) -> UnitCheck {
        let at = number.unwrap_or(0);
        let (address, status) = match self.on {
            On::Disk(io) => disk_status(check, self.write, io.device, io.cylinders, at),
            On::Drive(drive) => (Address::Block(at), tape_status(check, self.write, drive.model)),
        };
        UnitCheck {
            check,
            drive: if let On::Drive(drive) = self.on { Some(drive.name.clone()) } else { None },
            volser: self.volser.map(|volser| volser.to_string()),
            address: number.map(|_| address),
            is_write: self.write,
            status: Box::new(status),
        }
    }
}

impl DeviceFaults {
    pub(crate) fn new(faults: &[Fault]) -> Self {
        DeviceFaults { armed: Armed::all(faults, false), state: Mutex::default() }
    }

    pub(crate) fn unmet(&self) -> impl Iterator<Item = Fault> {
        self.armed.iter().filter_map(Armed::unmet)
    }

    /// The faults that end a tape early, each with the bytes after which it does.
    fn early_ends(&self, volser: Option<Volser>) -> impl Iterator<Item = (&Armed, u64)> {
        self.armed.iter().filter_map(move |armed| match armed.fault.kind {
            FaultKind::EndOfTape(after) if armed.fault.volume.is_none_or(|v| Some(v) == volser) => {
                Some((armed, after))
            }
            _ => None,
        })
    }

    pub(crate) fn tape_capacity(&self, volser: Option<Volser>, nominal: u64) -> u64 {
        self.early_ends(volser).map(|(_, after)| after).fold(nominal, u64::min)
    }

    pub(crate) fn tape_is_full(&self, volser: Option<Volser>, capacity: u64) {
        self.early_ends(volser)
            .filter(|(_, after)| *after == capacity)
            .for_each(|(armed, _)| armed.meet());
    }

    fn concerned(&self, event: &Attempt) -> impl Iterator<Item = (usize, &Armed)> {
        self.armed.iter().enumerate().filter(|(_, armed)| event.concerns(&armed.fault))
    }

    /// Fails if an I/O meets a permanent fault.
    pub(crate) fn attempt(&self, event: &Attempt) -> Result<()> {
        if self.armed.is_empty() {
            return Ok(());
        }
        let fail = |number, check| Err(event.unit_check(check, number).into());
        let mut state = self.state.lock();
        if state.gone.contains(&event.device()) {
            return fail(event.range.clone().next(), Check::NotReady);
        }
        for (index, armed) in self.concerned(event) {
            match armed.fault.kind {
                FaultKind::DataCheck(place, Severity::Permanent) => {
                    let Some(number) = state.meets(index, place, event) else { continue };
                    armed.meet();
                    return fail(Some(number), Check::DataCheck);
                }
                FaultKind::DropOut(place) => {
                    let Some(number) = state.meets(index, place, event) else { continue };
                    armed.meet();
                    state.gone.push(event.device());
                    return fail(Some(number), Check::NotReady);
                }
                FaultKind::WrongVolume(Severity::Permanent) if event.mount => {
                    armed.meet();
                    return fail(None, Check::WrongVolume);
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn retries(&self, event: &Attempt) -> Retries {
        let mut all = Retries::default();
        for (index, armed) in self.concerned(event) {
            let (retries, number, what) = match armed.fault.kind {
                FaultKind::DataCheck(place, Severity::Passing { retries }) => {
                    let Some(number) = self.state.lock().meets(index, place, event) else {
                        continue;
                    };
                    let what =
                        if event.write { "data check on writing" } else { "data check on reading" };
                    (retries, Some(number), what)
                }
                FaultKind::WrongVolume(Severity::Passing { retries }) if event.mount => {
                    (retries, None, "a wrong volume was mounted")
                }
                _ => continue,
            };
            armed.meet();
            all.count = all.count.saturating_add(retries);
            let noun = if retries == 1 { "retry" } else { "retries" };
            let place = event.unit_check(Check::DataCheck, number).place();
            all.log.push(format!("{place}: {what}; put right by {retries} {noun}"));
        }
        all
    }
}

impl State {
    /// The faulty track or block, if `event` passes over it. Asked once for each event.
    fn meets(&mut self, fault: usize, place: Trigger, event: &Attempt) -> Option<u64> {
        let number = match (place, &event.on) {
            (Trigger::Track(track), On::Disk(_)) => track,
            (Trigger::Block(block), On::Drive(_)) => block,
            (Trigger::Transfer(nth), _) if !event.range.is_empty() => {
                let (seen, spot) = self.counted.entry(fault).or_default();
                *seen += 1;
                if *seen == nth {
                    *spot = Some(event.spot(event.range.start));
                }
                let spot = spot.as_ref()?;
                (*spot == event.spot(spot.number)).then_some(spot.number)?
            }
            _ => return None,
        };
        event.range.contains(&number).then_some(number)
    }
}
