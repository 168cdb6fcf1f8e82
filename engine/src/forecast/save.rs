//! The reading of a save, real or only described.

use std::ops::Range;

use devsim::device::forecast::{Lane, Move, Work};

use super::streams;
use crate::Result;
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::Moment;
use crate::plan::Drives;
use crate::plan::groups::chosen;
use crate::plan::save::{self, Claimed, Facts};
use crate::stream::FRAME_SIZE;
use crate::stream::save::{Header, Route, Save, Schedule, Segment, Selection, Stop};
use crate::synthetic::StandIn;

/// The plan of a save of all of `source`, in frames of up to `block_size` bytes.
pub(crate) fn schedule(
    source: &StandIn,
    drives: Drives,
    online: bool,
    block_size: usize,
) -> Result<Schedule> {
    let database = source.inventory();
    let input = Claimed {
        files: chosen(&database, None, "saved", &mut Default::default())?,
        id: 0,
        created: Moment::now(),
        online,
        checkpoint: None,
        block_size,
        placements: source.placements.clone(),
    };
    let request = save::Save { list: None, stable: false, two_copies: false, drives };
    save::plan(&request, &Facts { database, input, refusals: Reasons::default() }).plan
}

/// A save of all of `source`, written on a drive for each of the DD `names` that are to read it.
pub(crate) fn described(
    step: &mut Step,
    source: &StandIn,
    names: &[String],
    bufno: usize,
    online: bool,
) -> Result<Save> {
    let volumes = names.iter().map(|name| streams::described_volumes(step, name));
    let volumes = volumes.collect::<Result<Vec<_>>>()?;
    let size = volumes.iter().map(|it| it.block_size()).fold(FRAME_SIZE, usize::min);
    let schedule = schedule(source, Drives { count: names.len(), bufno }, online, size)?;
    let save = Save::described(schedule, volumes, bufno)?;
    step.line(format_args!("Input: a save of the layout of database {}", source.identity.dbid));
    if online {
        step.note("a layout has no protection log, so the time leaves that out");
    }
    Ok(save)
}

/// The drives' ways to some files of a save, and the segments of those files in order.
pub(crate) struct Reading {
    routes: Vec<Route>,
    segments: Vec<Segment>,
}

impl Reading {
    /// Finds the ways to `selection`. Lists the volumes on them if the save is only described.
    pub fn of(
        step: &mut Step,
        header: &Header,
        selection: &Selection,
        bufno: usize,
    ) -> Result<Self> {
        let routes = selection.located.routes(bufno)?;
        let size = routes.iter().map(|route| route.frame_size).fold(FRAME_SIZE, usize::min);
        let fcbs = selection.located.fcbs().iter();
        let mut segments: Vec<_> = fcbs.flat_map(|fcb| header.segments(fcb, size)).collect();
        segments.sort_by_key(|segment| segment.frames.start);
        for Route { input, stops, .. } in routes.iter().filter(|it| it.is_described) {
            let read = stops.iter().flat_map(|stop| Segment::all_within(&segments, &stop.frames));
            let volumes =
                stops.chunk_by(|a, b| a.volume == b.volume).map(|it| (it[0].volume, None));
            if !stops.is_empty() {
                step.report(streams::listed(input, volumes, read.map(|it| it.bytes).sum()));
            }
        }
        Ok(Reading { routes, segments })
    }

    /// A lane for each drive. `each` gives the work for a segment.
    pub fn lanes(self, mut each: impl FnMut(&Segment) -> Vec<Work>) -> Vec<Lane> {
        let lane = |Route { input, stops, is_described, .. }| {
            let mut work: Vec<_> = streams::opening(&input).filter(|_| is_described).collect();
            for Stop { volume, blocks, bytes, frames } in stops {
                work.push(Work::Position { stream: 0, volume, blocks, bytes });
                work.extend(Segment::all_within(&self.segments, &frames).flat_map(|it| each(&it)));
            }
            work.push(Work::Close(0));
            Lane { streams: vec![input], work }
        };
        self.routes.into_iter().map(lane).collect()
    }
}

/// The transfer of some `frames` of a segment, counted from its first, on the lane's stream `stream`.
pub(crate) fn frames(stream: usize, segment: &Segment, frames: Range<u64>) -> Move {
    let first = segment.frames.start;
    let part = segment.within(&(first + frames.start..first + frames.end));
    let (blocks, bytes) = part.map_or((0, 0), |part| (part.count(), part.bytes));
    Move::Stream { stream, blocks, bytes }
}
