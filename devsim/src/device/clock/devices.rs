//! The devices as the clock sees them: each does one thing at a time.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Write};

use serde::Serialize;

use super::figures::{GivenFigures, SiteFigures};
use super::spindle::Spindle;
use super::trace::{Action, Span, Trace};
use super::transport::Transport;
use crate::Volser;
use crate::device::io::{DiskIo, TapeIo};
use crate::model::{Nanos, SECOND, TapeModel};

/// How long the work would take on the real hardware.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// The elapsed time, up to the end of the last rewind.
    pub seconds: f64,
    /// The devices used: the disks and then the tape drives, each by name.
    pub devices: Vec<DeviceTime>,
    /// The name of the device that was busy longest, and so bounds the job.
    pub bounded_by: Option<String>,
    /// A note for each kind of device that was timed with another's figures.
    pub notes: Vec<String>,
}

#[doc(hidden)]
impl Timing {
    /// The line of a listing that names the device which bounds the work.
    pub fn bound(&self) -> Option<String> {
        let device = self.devices.iter().find(|it| Some(&it.name) == self.bounded_by.as_ref())?;
        let percent = (100.0 * device.busy_seconds / self.seconds).min(100.0);
        Some(format!("Bounded by {}, which is busy {percent:.0}% of the time", device.name))
    }
}

/// One device's share of the work.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DeviceTime {
    /// The device's name, such as `disk VOL001` or `drive DDSAVE1`.
    pub name: String,
    /// The device type, such as `3390` or `3490E`.
    pub model: String,
    /// The time spent positioning and transferring.
    pub busy_seconds: f64,
    /// The chains of reads or writes.
    pub transfers: u64,
    /// The bytes read and written.
    pub bytes: u64,
}

/// A tape put on a drive.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Mount {
    /// When, in simulated seconds.
    pub seconds: f64,
    /// The DD name that the drive serves.
    pub drive: String,
    /// The tape's serial, if it has a label.
    pub volser: Option<Volser>,
}

/// What a DD statement asked for when it took a drive.
pub(crate) struct Attachment {
    pub(crate) id: u64,
    pub(crate) name: String,
    pub(crate) model: &'static TapeModel,
    pub(crate) buffers: usize,
}

/// What one device has done.
#[derive(Default)]
struct DeviceState {
    name: String,
    model: String,
    idle: Nanos,
    busy: Nanos,
    transfers: u64,
    bytes: u64,
    spindle: Spindle,
    /// A note, if another device's figures stand in for its own.
    stand_in: Option<String>,
}

#[derive(Default)]
pub(in crate::device) struct Devices {
    all: Vec<DeviceState>,
    disks: HashMap<(Option<Volser>, &'static str), usize>,
    drives: HashMap<String, usize>,
    transports: HashMap<u64, Transport>,
    /// The row for channel commands.
    channel: Option<usize>,
    pub(in crate::device) trace: Trace,
    pub(in crate::device) figures: Vec<SiteFigures>,
    /// Each `UNIT=` that names no drive that we know, by its DD name.
    pub(in crate::device) unknown_units: HashMap<String, String>,
    /// The scale model that is being played, if there is one.
    model: Option<ScaleModel>,
    pub(super) mounts: Vec<Mount>,
    /// When the present step began.
    epoch: Nanos,
}

/// A period of work of which only one part in `scale` is played.
struct ScaleModel {
    scale: u64,
    start: Nanos,
    /// How long each device had been busy by then.
    busy: Vec<Nanos>,
}

impl ScaleModel {
    /// The true time for a time of the model.
    fn enlarge(&self, time: Nanos) -> Nanos {
        time.min(self.start)
            + time.saturating_sub(self.start).saturating_mul(self.scale).min(Nanos::MAX / 4)
    }
}

fn seconds(time: Nanos) -> f64 {
    (time / 1000) as f64 / (SECOND / 1000) as f64
}

fn add(all: &mut Vec<DeviceState>, name: String, model: &str) -> usize {
    all.push(DeviceState { name, model: model.to_owned(), ..DeviceState::default() });
    all.len() - 1
}

impl Devices {
    fn disk_index(&mut self, io: &DiskIo) -> usize {
        *self.disks.entry((io.volser, io.device.name)).or_insert_with(|| {
            let volser = io.volser.map(|volser| volser.to_string()).unwrap_or_default();
            let index =
                add(&mut self.all, format!("disk {volser}").trim_end().to_owned(), io.device.name);
            let own = GivenFigures::of(&self.figures, false, &volser);
            let other = io.device.timed_as().filter(|_| own.rate.zip(own.latency).is_none());
            self.all[index].spindle.own = own;
            self.all[index].stand_in = other.map(|other| {
                format!("we have no figures for a {}, so it is timed as a {other}", io.device)
            });
            index
        })
    }

    fn drive_index(&mut self, unit: &Attachment) -> usize {
        if self.transports.contains_key(&unit.id)
            && let Some(&index) = self.drives.get(&unit.name)
        {
            return index;
        }
        let Attachment { id, name, model, buffers } = unit;
        let new = || add(&mut self.all, format!("drive {name}"), model.name());
        let index = *self.drives.entry(name.clone()).or_insert_with(new);
        let own = GivenFigures::of(&self.figures, true, name);
        let scale = self.model.as_ref().map_or(1, |model| model.scale);
        self.transports.insert(*id, Transport::new(model.timing, own, *buffers, scale));
        let is_stand_in = own.rate.is_none() && *model == TapeModel::usual();
        let asked = self.unknown_units.get(name).filter(|_| is_stand_in);
        self.all[index].model = model.name().to_owned();
        self.all[index].stand_in = asked.map(|asked| {
            format!("we have no figures for UNIT={asked}, so it is timed as a {}", model.name())
        });
        index
    }

    /// Counts `transfers` that end as `io` does, and that a scale model leaves out.
    pub(super) fn skip_disk(&mut self, io: &DiskIo, transfers: u64) {
        let index = self.disk_index(io);
        let disk = &mut self.all[index];
        disk.spindle.rest_after(io);
        disk.transfers += transfers;
        disk.bytes += io.bytes;
    }

    /// Counts blocks on tape that a scale model leaves out.
    pub(super) fn skip_tape(&mut self, unit: &Attachment, blocks: u64, bytes: u64) {
        let index = self.drive_index(unit);
        let drive = &mut self.all[index];
        drive.transfers += blocks;
        drive.bytes += bytes;
        self.transports.entry(unit.id).and_modify(|transport| transport.skip(blocks, bytes));
    }

    /// Starts a scale model at `now`, in which time passes `scale` times as fast as it should.
    pub(super) fn shrink(&mut self, now: Nanos, scale: u64) {
        let busy = self.all.iter().map(|device| device.busy).collect();
        let model = ScaleModel { scale, start: now, busy };
        for device in self.all.iter_mut().filter(|device| device.idle > now) {
            device.idle = now + (device.idle - now) / scale;
        }
        self.model = Some(model);
    }

    /// Ends the scale model, multiplies its times by the scale, and gives the true time for `now`.
    pub(super) fn enlarge(&mut self, now: Nanos) -> Nanos {
        let Some(model) = self.model.take() else { return now };
        for (index, device) in self.all.iter_mut().enumerate() {
            let before = model.busy.get(index).copied().unwrap_or(0);
            device.busy = before.saturating_add((device.busy - before).saturating_mul(model.scale));
            device.idle = model.enlarge(device.idle);
        }
        model.enlarge(now)
    }

    /// Does a disk transfer that is asked for at `now`, and says when it ends.
    pub(super) fn disk(&mut self, now: Nanos, io: &DiskIo, retries: u8) -> Nanos {
        let index = self.disk_index(io);
        let disk = &mut self.all[index];
        let start = now.max(disk.idle);
        let end = disk.spindle.transfer(start, io, retries.into());
        let action = match (io.bytes, io.write) {
            (0, _) => Action::Space,
            (_, true) => Action::Write,
            (_, false) => Action::Read,
        };
        let span = Span::new(index, start..end, action, io.volser);
        let first = io.tracks.start.into();
        self.occupy(Span { first, bytes: io.bytes, retries, ..span }, io.bytes > 0);
        end
    }

    /// Does a tape motion that is asked for at `now`, and says when the program goes on.
    pub(super) fn tape(
        &mut self,
        now: Nanos,
        unit: &Attachment,
        volser: Option<Volser>,
        io: &TapeIo,
        retries: u8,
    ) -> Nanos {
        let index = self.drive_index(unit);
        let transport = self.transports.get_mut(&unit.id).expect("a drive has its transport");
        let motion = transport.run(now, self.all[index].idle, io, retries.into());
        let (action, first, bytes) = match io {
            TapeIo::Read { blocks, bytes } => (Action::Read, blocks.start, Some(*bytes)),
            TapeIo::ReadBackward { block, bytes } => (Action::ReadBackward, *block, Some(*bytes)),
            TapeIo::Write { blocks, bytes } => (Action::Write, blocks.start, Some(*bytes)),
            TapeIo::Space { .. } | TapeIo::Backspace { .. } => (Action::Space, 0, None),
            TapeIo::Unload => (Action::Rewind, 0, None),
            TapeIo::Mount => {
                let start =
                    self.model.as_ref().map_or(motion.start, |model| model.enlarge(motion.start));
                let seconds = seconds(start.saturating_sub(self.epoch));
                self.mounts.push(Mount { seconds, drive: unit.name.clone(), volser });
                (Action::Mount, 0, None)
            }
        };
        let span = Span::new(index, motion.start..motion.end, action, volser);
        self.occupy(Span { first, bytes: bytes.unwrap_or(0), retries, ..span }, bytes.is_some());
        motion.resume
    }

    /// Shows a channel command on a row of its own. It lasts from the end of the one before until now.
    pub(super) fn command(&mut self, code: u8, name: &'static str) {
        let row = *self.channel.get_or_insert_with(|| add(&mut self.all, "channel".into(), "CCWs"));
        let end = self.all_idle();
        let start = std::mem::replace(&mut self.all[row].idle, end);
        let span = Span::new(row, start..end, Action::Command, None);
        self.trace.commands.insert(code.into(), name);
        self.trace.add(&Span { first: code.into(), ..span });
    }

    /// When a drive will have written all that it was given. A rewind is not waited for.
    pub(super) fn written(&self, unit: &Attachment) -> Nanos {
        self.transports.get(&unit.id).map_or(0, |transport| transport.written)
    }

    fn occupy(&mut self, span: Span, is_transfer: bool) {
        let device = &mut self.all[span.device as usize];
        device.idle = span.end;
        device.busy += span.end - span.start;
        device.transfers += u64::from(is_transfer);
        device.bytes += span.bytes;
        self.trace.add(&span);
    }

    /// When every device will be idle.
    pub(in crate::device) fn all_idle(&self) -> Nanos {
        self.all.iter().map(|device| device.idle).fold(self.epoch, Nanos::max)
    }

    /// Starts the tallies afresh, once every device is idle, and says when that is.
    pub(super) fn start_step(&mut self) -> Nanos {
        self.epoch = self.all_idle();
        for device in &mut self.all {
            device.busy = 0;
            device.transfers = 0;
            device.bytes = 0;
        }
        self.unknown_units.clear();
        self.epoch
    }

    pub(in crate::device) fn timing(&self) -> Timing {
        let time = |device: &DeviceState| DeviceTime {
            name: device.name.clone(),
            model: device.model.clone(),
            busy_seconds: seconds(device.busy),
            transfers: device.transfers,
            bytes: device.bytes,
        };
        let used = || self.all.iter().filter(|device| device.busy > 0 || device.bytes > 0);
        let mut devices: Vec<_> = used().map(time).collect();
        devices.sort_by(|a, b| a.name.cmp(&b.name));
        let busiest = devices.iter().rev().max_by(|a, b| a.busy_seconds.total_cmp(&b.busy_seconds));
        let bounded_by = busiest.map(|device| device.name.clone());
        let notes: BTreeSet<_> = used().filter_map(|device| device.stand_in.clone()).collect();
        let seconds = seconds(self.all_idle() - self.epoch);
        Timing { seconds, devices, bounded_by, notes: Vec::from_iter(notes) }
    }

    pub(in crate::device) fn write_trace(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let rows: Vec<_> = self.all.iter().map(|d| format!("{} ({})", d.name, d.model)).collect();
        self.trace.write(&rows, out)
    }
}
