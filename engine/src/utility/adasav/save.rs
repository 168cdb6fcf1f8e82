//! SAVE: a database or some of its files, offline or while the nucleus updates them.

use std::ops::Range;

use devsim::Access;
use devsim::device::forecast::{Lane, Work};
use devsim::site::{Closed, OutputPlan};

use crate::cards::{Call, Request, kw};
use crate::difference::Difference;
use crate::error::Reasons;
use crate::forecast::disks::Disks;
use crate::forecast::streams::{self, PlannedOutput};
use crate::job::{Job, Step};
use crate::layout::{Checkpoint, Fcb, Kind, Moment, Rabn, Role, file_list};
use crate::nucleus::Usage;
use crate::nucleus::security::system_file;
use crate::plan::report::Section;
use crate::plan::save::{self, Claimed, Facts, Save};
use crate::plan::sections::{files_or_none, written_with};
use crate::plan::{Drives, Scope};
use crate::store::{Blocks, Database};
use crate::stream::Frame;
use crate::stream::save::{DriveWriter, FilePart, Online, Schedule, Segment};
use crate::utility::target::Target;
use crate::{Code, Result, forecast};

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let list = call.has(kw::FILES).then(|| call.files(kw::FILES)).transpose()?;
    if list.as_ref().map_or(call.has(kw::UTYPE), |list| list.files.is_empty()) {
        return Err(
            Code::Card.because("a file save, and so UTYPE=EXU, needs FILES with the files to save")
        );
    }
    Ok(Box::new(Save {
        list,
        stable: call.has(kw::UTYPE),
        two_copies: call.has(kw::TWOCOPIES),
        drives: Drives::of(call),
    }))
}

/// A drive's outputs, each with its DD's name.
type Copies = Vec<(String, PlannedOutput)>;

/// What the survey leaves open for the ending.
struct Opened {
    target: Target,
    outputs: Vec<Copies>,
    /// Whether the nucleus is logging for this save, and waits to be told of its end.
    begun: bool,
}

impl Request for Save {
    fn run(&self, step: &mut Step) -> Result<()> {
        let (facts, opened) = survey(step, self)?;
        let schedule = step.accept(save::plan(self, &facts))?;
        if forecast::is_needed(step.job, schedule.fcbs.iter().map(Fcb::used_bytes).sum()) {
            forecast(step, &schedule, self.drives.bufno, opened)
        } else {
            execute(step, &schedule, self.drives.bufno, opened)
        }
    }
}

/// Notes, or refuses, a save of files after a crash that no nucleus has yet repaired.
fn expect_restart(step: &mut Step, target: &mut Target) -> Result<()> {
    if target.claim().has_nucleus() || !target.gcb().in_session {
        return Ok(());
    }
    let session = target.gcb().session;
    let dbid = target.identity().dbid;
    let found = format_args!(
        "session {session} has crashed, and no nucleus has started since (`dasdsim nucleus start --db {dbid}`)"
    );
    step.differs(Difference::PendingRestart, found)
}

/// Claims the files, and has a nucleus that goes on changing them begin to log them.
fn survey(step: &mut Step, request: &Save) -> Result<(Facts, Opened)> {
    let mut refusals = Reasons::default();
    let target = refusals.check(Target::open(step, Access::Read));
    let outputs = outputs(step, request, &mut refusals);
    let mut target = refusals.given(target)?;
    let whole = request.list.is_none();
    if whole && let Target::Site { db, .. } = &target {
        refusals.check(step.saves_all_of(db));
    }
    let files = refusals.need(target.chosen(step, request.list.as_ref(), "saved"))?;
    let online = target.claim().has_nucleus() && !request.stable;
    refusals
        .check(target.claim().files(&files, if online { Usage::Online } else { Usage::Stable }));
    if !whole {
        refusals.check(expect_restart(step, &mut target));
    }
    // A refused save must leave no checkpoint.
    refusals.settle()?;

    let id = fastrand::u64(..);
    let mark = if online { target.claim().begin_save(id, &files, whole)? } else { None };
    let checkpoint = mark.map(|mark| Online { session: mark.session, block: mark.block });
    // Whatever changes from the checkpoint on is on the log, so any later FCBs will do.
    let database = target.inventory(step.job, &Scope::of(files.iter().copied()))?;
    let sizes = outputs.iter().flatten().map(|(_, output)| output.block_size());
    let block_size = sizes.min().unwrap_or(0);
    let placements = target.placements();
    let input =
        Claimed { files, id, created: Moment::now(), online, checkpoint, block_size, placements };
    let opened = Opened { target, outputs, begun: checkpoint.is_some() };
    Ok((Facts { database, input, refusals }, opened))
}

fn outputs(step: &mut Step, request: &Save, reasons: &mut Reasons) -> Vec<Copies> {
    let mut drive = |drive: usize| {
        let twin = request.two_copies || step.has_dd(&format!("DDDUAL{drive}"));
        let mut output = |kind: &str| {
            let name = format!("DD{kind}{drive}");
            reasons.check(PlannedOutput::open(step, &name)).map(|output| (name, output))
        };
        [output("SAVE"), twin.then(|| output("DUAL")).flatten()].into_iter().flatten().collect()
    };
    (1..=request.drives.count).map(&mut drive).collect()
}

/// Lists the volumes that the save would take, and takes the time of [`write`].
fn forecast(step: &mut Step, schedule: &Schedule, bufno: usize, opened: Opened) -> Result<()> {
    let disks = opened.target.disks();
    let mut lanes = Vec::new();
    for (drive, copies) in opened.outputs.into_iter().enumerate() {
        let share = schedule.share(drive);
        let bytes = share.iter().map(|segment| segment.bytes).sum::<u64>() + Frame::HEADER as u64;
        let mut outputs = Vec::new();
        for (_, copy) in copies {
            let output = schedule.fill(drive, copy.into_volumes(), bufno)?;
            let leads = output.volumes.len() as u64 * output.lead.1;
            let files =
                |frames| Some(schedule.contents(&frames).iter().map(|it| it.file).collect());
            let volumes = schedule.frames_by_volume(drive, &output).map(files).enumerate();
            step.report(streams::listed(&output, volumes, bytes + leads));
            outputs.push(output);
        }
        let work = share.iter().flat_map(|it| copy_out(&disks, it, outputs.len())).collect();
        let mut lane = Lane { streams: Vec::new(), work };
        streams::add_outputs(&mut lane, outputs);
        lanes.push(lane);
    }
    step.job.site.machine().forecast(&lanes);
    Ok(())
}

/// The reading of a segment's blocks, and the writing of its frames to so many `copies` as they fill.
fn copy_out(disks: &Disks, segment: &Segment, copies: usize) -> Vec<Work> {
    let written = |frames: Range<u64>| {
        (0..copies).map(move |stream| forecast::save::frames(stream, segment, frames.clone()))
    };
    let Some(extent) = segment.blocks else {
        return vec![Work::Pass(written(0..segment.count()).collect())];
    };
    let mut work = Vec::new();
    let mut frames = 0;
    for (read, done) in disks.reading(&extent) {
        let full =
            if done == extent.used { segment.count() } else { (done / segment.per_frame).into() };
        work.push(Work::Pass([read].into_iter().chain(written(frames..full)).collect()));
        frames = full;
    }
    work
}

/// Writes the save, and then its checkpoints.
fn execute(step: &mut Step, schedule: &Schedule, bufno: usize, opened: Opened) -> Result<()> {
    let Opened { mut target, outputs, begun } = opened;
    let unzip =
        |copies: Copies| copies.into_iter().map(|(name, it)| (name, it.into_plan())).unzip();
    let (names, outputs): (Vec<Vec<_>>, Vec<Vec<_>>) = outputs.into_iter().map(unzip).unzip();
    let mut writers = write(step.job, target.database(), schedule, outputs, bufno)?;
    let ended = if begun { target.claim().end_save()? } else { None };
    let changed = ended.as_ref().map_or(&[][..], |mark| &mark.changed);
    writers.iter_mut().try_for_each(|writer| writer.close(changed))?;
    for flaw in writers.iter().flat_map(|writer| &writer.flaws) {
        step.warn(8, format_args!("saved as it is, but damaged: {flaw}"));
    }
    let finished = step.job.site.machine().lanes(writers, DriveWriter::finish);
    let copies = finished.into_iter().collect::<Result<Vec<_>>>()?;
    let (closed, frames): (Vec<_>, Vec<_>) = copies.into_iter().flatten().unzip();
    // The drives' shares make one save, so they replace an older one together.
    let written = Closed::publish_all(closed)?;

    let mut marks = Vec::new();
    for ((name, output), frames) in names.iter().flatten().zip(&written).zip(&frames) {
        let mut failures = Vec::new();
        step.report(written_with(name, output, |n, volume, blocks| {
            let contents = schedule.contents(&frames[n]);
            let files = describe(&contents);
            let text = format!("{volume}, volume {}, {blocks} blocks: {files}", volume.sequence);
            marks.push(Checkpoint::mark("SYNV", &text));
            failures
                .extend(target.claim().volume_checkpoint(schedule.header.id, text.clone()).err());
            (format!("SYNV {text}"), Some(contents.iter().map(|it| it.file).collect()))
        }));
        for cause in failures {
            let what = "the save is whole, but its SYNV checkpoint was not written";
            step.warn(4, format_args!("{what}: {}", cause.text()));
        }
    }
    if !target.claim().has_nucleus()
        && let Err(cause) = note_checkpoints(target.database(), marks)
    {
        step.note(format_args!(
            "the save is whole, but its SYNV checkpoints were not written: {}",
            cause.text()
        ));
    }
    if let Some((block, changed)) = ended.map(|mark| (mark.block, mark.changed)) {
        let name = if schedule.header.whole { "SYN2" } else { "SYN5" };
        let files = if changed.is_empty() { "none".into() } else { file_list(changed.clone()) };
        let line = format_args!(
            "{name} checkpoint: block {block}. Files changed during the save: {files}"
        );
        step.report(Section::of("changed", changed).line(line));
    }
    Ok(())
}

/// Writes the files, a thread for each drive.
fn write<'a>(
    job: &Job,
    db: &Database,
    schedule: &'a Schedule,
    outputs: Vec<Vec<OutputPlan>>,
    bufno: usize,
) -> Result<Vec<DriveWriter<'a>>> {
    let meter = job.meter(schedule.fcbs.iter().map(Fcb::used_bytes).sum());
    let lane = |(drive, outputs)| {
        let mut writer = DriveWriter::open(schedule, drive, outputs, bufno)?;
        let latched = Latched(db);
        let blocks: &dyn Blocks = if schedule.header.online.is_some() { &latched } else { db };
        writer.write_share(blocks, &meter)?;
        Ok(writer)
    };
    db.site().machine().lanes((0..).zip(outputs).collect(), lane).into_iter().collect()
}

/// Reads a file that the nucleus is updating, so that no block is caught half written.
struct Latched<'a>(&'a Database);

impl Blocks for Latched<'_> {
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        self.0.now()?.read(kind.component(), first, buffer)
    }
}

/// Leaves an offline save's checkpoints for the next nucleus to record. A database without a checkpoint file
/// is not written to.
fn note_checkpoints(db: &Database, marks: Vec<Checkpoint>) -> Result<()> {
    let first = db.gcb.containers[0].dsn;
    let volumes: Vec<_> =
        db.areas().filter(|area| area.dsn == first).map(|area| area.volser).collect();
    let open =
        |access| Database::open_at(&db.site().untimed(), Some(db.id()), first, &volumes, access);
    let mut seen = open(Access::Read)?;
    if seen.refresh(Access::Read).and_then(|_latch| system_file(&seen, Role::Checkpoint))?.is_none()
    {
        return Ok(());
    }
    let mut db = open(Access::Write)?;
    let mut change = db.change()?;
    marks.into_iter().for_each(|mark| change.gcb.history.note(mark));
    change.commit()
}

/// Says which files lie on a volume, for the listing and its SYNV checkpoint.
fn describe(contents: &[FilePart]) -> String {
    let show = |run: &[FilePart]| {
        let part = match (run[0].begins, run[0].ends) {
            (true, true) => "",
            (true, false) => " (start)",
            (false, false) => " (middle)",
            (false, true) => " (end)",
        };
        format!("{}{part}", file_list(run.iter().map(|it| it.file)))
    };
    let runs: Vec<_> =
        contents.chunk_by(|a, b| (a.begins, a.ends) == (b.begins, b.ends)).map(show).collect();

    files_or_none(runs.join(", "))
}
