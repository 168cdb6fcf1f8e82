//! The estimate of SAVE, and the volumes of a save that is not written.

use std::ops::Range;

use devsim::Access;
use devsim::device::forecast::{Lane, Move, Stream, Work};
use devsim::site::Supply;

use super::disks::Disks;
use super::ground::{Base, Ground};
use super::streams::{self, Taken};
use crate::Result;
use crate::cards::Request;
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::{Fcb, Home, Moment};
use crate::nucleus::Usage;
use crate::plan::save::{Claimed, Facts, Save, plan};
use crate::plan::{FileList, Scope};
use crate::stream::Frame;
use crate::stream::save::{Schedule, Segment};

/// The used bytes of the files of `list` in the site's database, or of all.
pub(super) fn bytes_of(step: &mut Step, list: Option<&FileList>) -> Result<u64> {
    let mut ground = Ground::open(step, None, Access::Read)?;
    let files = ground.chosen(step, list, "")?;
    Ok(ground
        .inventory(&Scope::of(files.clone()))?
        .ready_fcbs(&files)?
        .iter()
        .map(Fcb::used_bytes)
        .sum())
}

pub(in crate::utility) fn save(step: &mut Step, request: &Save) -> Result<()> {
    if super::is_small(step, |step| bytes_of(step, request.list.as_ref())) {
        return request.run(step);
    }
    let mut refusals = Reasons::default();
    let layout = super::only_layout(step);
    let ground = refusals.check(Ground::open(step, layout, Access::Read));
    let mut outputs = Vec::new();
    for drive in 1..=request.drives.count {
        let twin = request.two_copies || step.has_dd(&format!("DDDUAL{drive}"));
        let names = ["SAVE", "DUAL"][..=twin.into()].iter().map(|kind| format!("DD{kind}{drive}"));
        outputs.push(Vec::from_iter(
            names.filter_map(|name| refusals.check(streams::output(step, &name, &name[2..]))),
        ));
    }
    let mut ground = refusals.given(ground)?;
    let files = refusals.need(ground.chosen(step, request.list.as_ref(), "saved"))?;
    let mut online = false;
    if let Base::Site(target) = &ground.base {
        online = target.claim.has_nucleus() && !request.stable;
        refusals.check(request.expect_restart(step, &target.db, &target.claim));
        refusals
            .check(request.list.as_ref().map_or_else(|| step.saves_all_of(&target.db), |_| Ok(())));
    }
    refusals.check(ground.claim(&files, if online { Usage::Online } else { Usage::Stable }));
    refusals.settle()?;
    if online {
        ground.ask(|claim| claim.begin_save(0, &files, request.list.is_none()).map(drop))?;
    }
    let database = ground.inventory(&Scope::of(files.iter().copied()))?;
    let size = outputs.iter().flatten().map(streams::frame_size).min().unwrap_or(0);
    let input = claimed(files, online, size, ground.homes());
    let schedule = step.accept(plan(request, &Facts { database, input, refusals }))?;
    let segments = segments(&schedule, size);
    let mut lanes = Vec::new();
    for (drive, copies) in outputs.into_iter().enumerate() {
        let frames = schedule.header.frames_of(drive);
        let share = within(&segments, &frames);
        let mut lane = Lane::default();
        for supply in copies {
            let stream = fill(supply, &schedule, &share, size, request.drives.bufno)?;
            step.report(taken(&stream, &schedule, &share, frames.start));
            lane.streams.push(stream);
        }
        lane.work.extend(lane.streams.iter().flat_map(streams::opening));
        // A drive mounts its first tape before the first block is read.
        let copies = 0..lane.streams.len();
        lane.work.extend(copies.map(|stream| Work::Position {
            stream,
            reel: 0,
            blocks: 0,
            bytes: 0,
        }));
        share.iter().for_each(|segment| copy_out(&mut lane, &ground.disks, segment));
        lane.work.extend(
            lane.streams.iter().enumerate().flat_map(|(n, stream)| streams::closing(n, stream)),
        );
        lanes.push(lane);
    }
    step.job.site.machine().forecast(&lanes);
    Ok(())
}

/// What a survey would settle of a save of `files`.
pub(super) fn claimed(
    files: Vec<crate::FileNumber>,
    online: bool,
    block_size: usize,
    homes: Vec<Home>,
) -> Claimed {
    Claimed { files, id: 0, created: Moment::now(), online, checkpoint: None, block_size, homes }
}

/// Those of the whole save, in order.
pub(super) fn segments(schedule: &Schedule, size: usize) -> Vec<Segment> {
    schedule.fcbs.iter().flat_map(|fcb| schedule.header.segments(fcb, size)).collect()
}

/// The parts among `frames` of `segments`, which ascend.
pub(super) fn within(segments: &[Segment], frames: &Range<u64>) -> Vec<Segment> {
    let first = segments.partition_point(|segment| segment.frames.end <= frames.start);
    segments[first..].iter().map_while(|segment| segment.within(frames)).collect()
}

/// A drive's `share` of a save, with its trailer, on the volumes of `supply`.
pub(super) fn fill(
    supply: Supply,
    schedule: &Schedule,
    share: &[Segment],
    size: usize,
    bufno: usize,
) -> Result<Stream> {
    let runs = share.iter().flat_map(Segment::runs).chain([(1, Frame::HEADER as u64)]);
    Ok(supply.fill(runs, schedule.header.lead(size), bufno)?)
}

/// The frames on each volume of a drive whose share starts with frame `first`.
pub(super) fn frames_by_reel(stream: &Stream, mut first: u64) -> impl Iterator<Item = Range<u64>> {
    stream.reels.iter().map(move |reel| {
        first += reel.blocks;
        first - reel.blocks..first
    })
}

fn taken(stream: &Stream, schedule: &Schedule, share: &[Segment], first: u64) -> Taken {
    let leads = stream.reels.len() as u64 * stream.lead.1;
    let bytes =
        share.iter().map(|segment| segment.bytes).sum::<u64>() + leads + Frame::HEADER as u64;
    let mut taken = Taken::of(stream, 0..stream.reels.len(), bytes);
    let end = share.last().map_or(first, |last| last.frames.end);
    for (volume, frames) in taken.volumes.iter_mut().zip(frames_by_reel(stream, first)) {
        volume.files = Some(
            schedule
                .contents(&(frames.start..frames.end.min(end)))
                .iter()
                .map(|it| it.file)
                .collect(),
        );
    }
    taken
}

/// Reads a segment's blocks, and writes its frames to every copy as they fill.
fn copy_out(lane: &mut Lane, disks: &Disks, segment: &Segment) {
    let copies = lane.streams.len();
    let written = |frames: Range<u64>| {
        let part = segment
            .within(&(segment.frames.start + frames.start..segment.frames.start + frames.end));
        let (blocks, bytes) = part.map_or((0, 0), |part| (part.count(), part.bytes));
        (0..copies).map(move |stream| Move::Stream { stream, blocks, bytes })
    };
    let Some(extent) = segment.blocks else {
        return lane.work.push(Work::Pass(written(0..segment.count()).collect()));
    };
    let mut frames = 0;
    for (read, done) in disks.reading(&extent) {
        let full =
            if done == extent.used { segment.count() } else { (done / segment.per_frame).into() };
        lane.work.push(Work::Pass([read].into_iter().chain(written(frames..full)).collect()));
        frames = full;
    }
}
