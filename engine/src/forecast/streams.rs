//! The sequential data sets of an estimate: real ones that are measured, and those that are only described.

use devsim::dataset::DataSetRef;
use devsim::device::forecast::{BlockStream, Lane, Medium, Move, TrackAddress, Work};
use devsim::site::{Dd, OutputPlan, OutputVolumes, Source, UnitKind};

use super::disks::vtoc;
use crate::job::{Job, Step};
use crate::layout::FileNumber;
use crate::plan::report::Section;
use crate::plan::sections;
use crate::stream::{BUFNO, FRAME_SIZE, Frame};
use crate::{Code, Result};

/// The output of a function that has an estimate.
pub(crate) enum PlannedOutput {
    Real(Box<OutputPlan>),
    /// An output that has no DD, in an estimate from a layout.
    Described(OutputVolumes),
}

impl PlannedOutput {
    /// Checks the output `name`, and writes nothing yet.
    pub fn open(step: &mut Step, name: &str) -> Result<PlannedOutput> {
        if super::has_layout(step.job) && step.dds(name).is_empty() {
            return described_volumes(step, name).map(PlannedOutput::Described);
        }
        Ok(PlannedOutput::Real(step.output(name, &name[2..])?.into()))
    }

    /// The longest frame that it takes.
    pub fn block_size(&self) -> usize {
        match self {
            PlannedOutput::Real(plan) => plan.block_size(),
            PlannedOutput::Described(volumes) => volumes.block_size().min(FRAME_SIZE),
        }
    }

    /// The data set, for an execution.
    pub fn into_plan(self) -> OutputPlan {
        match self {
            PlannedOutput::Real(plan) => *plan,
            PlannedOutput::Described(_) => unreachable!("work with a layout is forecast"),
        }
    }

    /// The volumes that it would take, for a forecast.
    pub fn into_volumes(self) -> OutputVolumes {
        match self {
            PlannedOutput::Real(plan) => plan.into_volumes(),
            PlannedOutput::Described(volumes) => volumes,
        }
    }
}

/// The volumes of a data set that is not there. Its DD, if it has one, says what kind they are.
pub(super) fn described_volumes(step: &mut Step, name: &str) -> Result<OutputVolumes> {
    let dd = step.dds(name).into_iter().next().unwrap_or_default();
    if dd.source != Source::Site {
        return Err(Code::Dd.because(format_args!(
            "{name}: --source-layout takes the place of this input, so its DD may only describe it, as {name}=UNIT=3590 does"
        )));
    }
    let capacity = step.job.tape_capacity;
    match dd.unit {
        Some(UnitKind::Disk(_)) => {
            let mut new = Dd::default();
            new.unit = dd.unit;
            new.space = dd.space;
            new.dcb = dd.dcb;
            return Ok(step.output_to(name, &new, &name[2..])?.into_volumes());
        }
        None if capacity.is_none() => {
            let note = "where no DD gives a UNIT, a tape is a 3490E's that never ends; --tape-capacity ends it";
            if !step.outcome.notes.iter().any(|said| said == note) {
                step.note(note);
            }
        }
        _ => {}
    }
    Ok(OutputVolumes::imagined_tapes(&step.job.site, name, &dd, capacity))
}

/// A stream of messages that is not read or written, and how it is cut into frames.
pub(crate) struct Messages {
    pub(super) stream: BlockStream,
    frames: u64,
    /// The stream's length, with the frames' headers.
    pub bytes: u64,
    /// Whether the stream is not on the site, so that nothing has opened it.
    pub is_described: bool,
}

impl Messages {
    /// An output of so many `bytes` of messages. Lists its volumes.
    pub(super) fn output(step: &mut Step, output: PlannedOutput, bytes: u64) -> Result<Messages> {
        let size = output.block_size() as u64;
        let header = Frame::HEADER as u64;
        let full = bytes / (size - header);
        let last = header + bytes % (size - header);
        let stream = output.into_volumes().fill([(full, size), (1, last)], (0, 0), BUFNO)?;
        let bytes = full * size + last;
        step.report(listed(&stream, (0..stream.volumes.len()).map(|n| (n, None)), bytes));
        Ok(Messages { stream, frames: full + 1, bytes, is_described: true })
    }

    /// The input `name` that a layout stands in for, with so many `bytes` of messages. `require_size` is
    /// the check of its block size that its writer would have made.
    pub fn described(
        step: &mut Step,
        name: &str,
        bytes: u64,
        require_size: fn(usize) -> Result<()>,
    ) -> Result<Messages> {
        let output = PlannedOutput::Described(described_volumes(step, name)?);
        require_size(output.block_size())?;
        let mut input = Messages::output(step, output, bytes)?;
        input.stream.write = false;
        Ok(input)
    }

    /// A real input, if the job is an estimate and the input is too large for it to read. One that cannot
    /// be measured is left to be read, which shows what is wrong with it.
    pub fn if_large(job: &Job, input: &DataSetRef) -> Option<Messages> {
        job.estimate()?;
        input.require_no_gaps().ok()?;
        let stream = input.as_stream(BUFNO);
        let mut messages = Messages { stream, frames: 0, bytes: 0, is_described: false };
        for (index, volume) in messages.stream.volumes.iter_mut().enumerate() {
            let (blocks, bytes) = input.measure(index, &[u64::MAX]).ok()?[0];
            volume.blocks = blocks;
            messages.frames += blocks;
            messages.bytes += bytes;
        }
        input.require_whole().ok()?;
        (messages.bytes > super::SAMPLE).then_some(messages)
    }

    /// The frames from one fraction of the whole to another, on the lane's stream `stream`.
    pub(super) fn between(&self, stream: usize, from: f64, to: f64) -> Move {
        let before = |fraction: f64| (self.frames as f64 * fraction.min(1.0)) as u64;
        let blocks = before(to) - before(from.min(to));
        Move::Stream { stream, blocks, bytes: blocks * (self.bytes / self.frames.max(1)) }
    }

    /// Takes the time of reading this fraction of an input. A run that stops short does not wait for a rewind.
    pub fn read(&self, job: &Job, until: f64) {
        let mut work: Vec<_> = opening(&self.stream).filter(|_| self.is_described).collect();
        work.push(Work::Pass(vec![self.between(0, 0.0, until)]));
        if until >= 1.0 {
            work.push(Work::Close(0));
        }
        job.site.machine().forecast(&[Lane { streams: vec![self.stream.clone()], work }]);
    }
}

fn disks(stream: &BlockStream) -> impl Iterator<Item = TrackAddress> {
    let media = stream.volumes.iter().map(|volume| volume.medium);
    media.filter_map(|it| if let Medium::Disk(at) = it { Some(at) } else { None })
}

/// What a data set on disk costs in its VTOCs when it is opened.
pub(super) fn opening(stream: &BlockStream) -> impl Iterator<Item = Work> {
    disks(stream).map(|at| vtoc(at, false))
}

/// Adds `outputs` to the streams of a lane whose work writes them. They are opened and mounted before that
/// work, and closed after it, which on disk enters them in the VTOCs.
pub(crate) fn add_outputs(lane: &mut Lane, outputs: impl IntoIterator<Item = BlockStream>) {
    let mut start = Vec::new();
    for output in outputs {
        let stream = lane.streams.len();
        start.extend(opening(&output));
        start.push(Work::Position { stream, volume: 0, blocks: 0, bytes: 0 });
        lane.work.push(Work::Close(stream));
        for at in disks(&output) {
            lane.work.extend([false, true, true, true].map(|write| vtoc(at, write)));
        }
        lane.streams.push(output);
    }
    lane.work.splice(..0, start);
}

/// The section for some `volumes` of `stream`, on which so many `bytes` would be written or read. Each comes
/// with any files that it would have parts of.
pub(crate) fn listed(
    stream: &BlockStream,
    volumes: impl Iterator<Item = (usize, Option<Vec<FileNumber>>)>,
    bytes: u64,
) -> Section {
    let volume = |(index, files): (usize, _)| {
        let volume = stream.volumes[index];
        let blocks = volume.blocks + stream.lead.0;
        sections::Volume { dd: &stream.name, volser: volume.volser, blocks, files }
    };
    let volumes: Vec<_> = volumes.map(volume).collect();
    let count = volumes.len();
    let plural = if count == 1 { "" } else { "s" };
    let on = match stream.volumes.first().map(|volume| volume.medium) {
        Some(Medium::Tape(model)) => format!(" on {count} tape{plural} ({})", model.name()),
        Some(Medium::Disk(at)) => format!(" on {count} disk{plural} ({})", at.device),
        _ => String::new(),
    };
    let serials: Vec<_> = volumes.iter().filter_map(|it| Some(it.volser?.to_string())).collect();
    let serials = match &serials[..] {
        [] => String::new(),
        [first, .., last] if serials.len() > 8 => format!(": {first} to {last}"),
        _ => format!(": {}", serials.join(", ")),
    };
    Section::of("volumes", volumes)
        .line(format_args!("{}: {bytes} bytes{on}{serials}", stream.name))
}
