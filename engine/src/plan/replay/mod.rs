//! The plans of REGENERATE and BACKOUT: which changes of the logs are applied to which files.
//!
//! The logs form a [`timeline`], in which the cards choose a line and a [`range`]. Each of the run's
//! [`members`] has a [`lineage`], and so has each file number at each place of the logs. A run gives a file
//! the difference between the two, or refuses.

mod backout;
mod lineage;
mod members;
mod range;
mod regenerate;
mod request;
mod timeline;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use members::Members;
use range::Line;
pub(crate) use range::NO_SESSION;
pub(crate) use request::{Replay, Sought};
use serde::Serialize;
use timeline::{Index, Timeline};

use super::Planned;
use super::report::{Report, Section};
use crate::layout::{Checkpoint, FileNumber, History, Origin, Position};
use crate::record::Exits;
use crate::stream::log::{Direction, Event, KeptLog, Passage, SessionOutline};

/// The last group of transactions of a crashed session, which an earlier REGENERATE has applied. The
/// session's database may never have had it.
pub(crate) struct Doubt {
    pub session: u32,
    pub position: Position,
    pub files: BTreeSet<FileNumber>,
}

/// What is known of the logs.
pub(crate) struct Input {
    /// Those of the input that the cards name or that can help, each once, in the order of their starts.
    pub logs: Vec<SessionOutline>,
    /// The session numbers of all logs on the input.
    pub given: BTreeSet<u32>,
    /// The other logs of the site.
    pub kept: Vec<KeptLog>,
    /// The low half of the database's serial, and the session of the nucleus that is running on it.
    pub running: Option<(u32, u32)>,
    pub doubt: Option<Doubt>,
    pub exits: Exits,
}

impl Input {
    pub fn is_running(&self, log: &SessionOutline) -> bool {
        self.running == Some((log.serial, log.session.number))
    }
}

/// The database has all its FCBs, and shows those that a replay has marked as ready.
pub(crate) type Facts = super::Facts<Input>;

/// Where a run leaves one file.
#[derive(Clone)]
pub(crate) struct Course {
    /// Its number at the end, or `None` if it is deleted.
    pub number: Option<FileNumber>,
    /// Its origin from then on, or `None` if it keeps what it has.
    pub origin: Option<Origin>,
    /// Its last change on the way there, where that is on these logs.
    pub changed: Option<u64>,
    /// Whether it ends in a state that it once had, so that its unique values are unique.
    pub is_exact: bool,
}

/// What becomes of the updates that a stretch of a log has for one file.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    /// The file's number on the log, and in the database.
    pub logged: FileNumber,
    pub own: FileNumber,
    pub fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate {
    /// They are applied, or for BACKOUT taken out.
    Replayed,
    /// They are later work, which BACKOUT keeps and must not disturb.
    Kept,
    /// REGENERATE takes them out first, because their database did.
    GivenUp,
}

/// Transactions of one log that are read.
pub(crate) struct Reading {
    /// Its place among the run's readings and functions.
    pub order: usize,
    /// The changes before it.
    pub after: u64,
    pub blocks: Range<u64>,
    pub uses: Vec<Use>,
}

/// What a REGENERATE or a BACKOUT does.
#[derive(Default)]
pub(crate) struct Plan {
    /// By the files' present numbers.
    pub courses: BTreeMap<FileNumber, Course>,
    /// The files that change, with those that are tied to them. They are `restoring` meanwhile.
    pub marked: BTreeSet<FileNumber>,
    /// By the log's place in the input, and the last change that is read.
    pub readings: BTreeMap<(usize, u64), Reading>,
    /// The ADADBS functions to repeat, by their places among the readings.
    pub functions: BTreeMap<usize, Checkpoint>,
    /// The files that have transactions in doubt which were never committed, and where they stand without.
    pub settled: BTreeMap<FileNumber, Position>,
    /// The group that will be in doubt afterwards.
    pub doubt: Option<Position>,
    /// The last session that the files get changes of.
    pub session: u32,
    /// If the database then is as it was at that point, so that its history goes on from there: the
    /// positions that lead there.
    pub path: Option<Vec<Position>>,
    /// The files of the utility at whose checkpoint the run stops, if it does.
    pub stop: Option<Vec<FileNumber>>,
    /// Whether a file may lack changes that the range has for it.
    pub falls_short: bool,
    /// What is listed at the end of a run that succeeds.
    pub epilogue: Report,
}

impl Plan {
    /// The readings of which something has this `fate`.
    pub fn readings_with(
        &self,
        fate: impl Fn(Fate) -> bool,
    ) -> impl Iterator<Item = (usize, &Reading)> {
        let has_it = move |it: &Reading| {
            it.uses.is_empty() && fate(Fate::Replayed) || it.uses.iter().any(|it| fate(it.fate))
        };
        self.readings.iter().filter(move |(_, it)| has_it(it)).map(|(&(log, _), it)| (log, it))
    }

    /// Whether no record and no attribute changes.
    pub fn changes_nothing(&self) -> bool {
        self.marked.is_empty() && self.functions.is_empty()
    }

    /// Has the transactions of entry `index` read, and gives what they are used for.
    fn read(&mut self, timeline: &Timeline, index: Index) -> &mut Vec<Use> {
        let entry = &timeline.entries[index];
        let log = timeline.log_of(index);
        let reading = || {
            let start = entry.passage.block;
            let next = log.passages.get(log.passages.partition_point(|it| it.block <= start));
            let blocks = start..next.map_or(log.blocks + 1, |next| next.block);
            Reading { order: index, after: entry.after, blocks, uses: Vec::new() }
        };
        let key = (entry.log.unwrap_or_default(), entry.position.change);
        &mut self.readings.entry(key).or_insert_with(reading).uses
    }
}

/// What both plans start from.
#[derive(Clone, Copy)]
struct Scene<'a> {
    request: &'a Replay,
    facts: &'a Facts,
    timeline: &'a Timeline<'a>,
    line: &'a Line<'a>,
    members: &'a Members<'a>,
}

impl<'a> Scene<'a> {
    fn history(&self) -> &'a History {
        &self.facts.database.gcb.history
    }

    /// The lineage that the file with this `number` has after `step` of the line.
    fn lineage(&self, number: FileNumber, step: usize) -> lineage::Lineage {
        self.timeline.lineage(number, self.line.entries[step])
    }

    fn has_file(&self, file: FileNumber) -> bool {
        self.facts.database.gcb.control(file).is_some()
    }
}

/// Decides what the run does, or gives what is wrong with its logs, its checkpoints or its files.
pub(crate) fn plan(request: &Replay, facts: &Facts) -> Planned<Plan> {
    Planned::by(|review| {
        review.reasons.include(&facts.refusals);
        range::require_logs(request, facts, review)?;
        let waiting = waiting(&facts.database.gcb.history);
        let timeline = &Timeline::of(facts, &waiting);
        let line = &Line::of(request, facts, timeline, &mut review.report)?;
        let members = &Members::of(request, facts, timeline, &mut review.reasons)?;
        review.reasons.settle()?;
        if request.minds_open_transactions {
            review
                .report
                .note("the log has only transactions that have ended, so none is left to back out");
        }
        let scene = Scene { request, facts, timeline, line, members };
        let mut plan = match request.direction {
            Direction::Forward => regenerate::plan(scene, review),
            Direction::Backward => backout::plan(scene, review),
        }?;
        members.complete(&mut plan, facts, &mut review.reasons)?;
        warn_of_unused_logs(request, facts, &mut plan.epilogue);
        Ok(plan)
    })
}

/// The checkpoints that wait in the database, after one for where its logs end.
fn waiting(history: &History) -> Vec<Passage> {
    let end = Checkpoint { position: history.logged, ..Checkpoint::mark("SYNC", "") };
    let mut after = history.logged.change;
    let passage = |note: &Checkpoint| Passage {
        block: 0,
        after: std::mem::replace(&mut after, note.position.change),
        position: note.position,
        event: Event::Checkpoint(note.clone()),
    };
    [&end].into_iter().chain(&history.notes).map(passage).collect()
}

/// Warns of the logs that lie beyond the end of the range, in the direction of the run.
fn warn_of_unused_logs(request: &Replay, facts: &Facts, report: &mut Report) {
    let (first, last) = (*request.sessions.start(), *request.sessions.end());
    let given = &facts.input.given;
    let unused = Vec::from_iter(given.iter().copied().filter(|&session| match request.direction {
        Direction::Forward => session > last,
        Direction::Backward => session < first,
    }));
    let (Some(&lowest), Some(&highest)) = (unused.first(), unused.last()) else { return };
    let wider = Replay { sessions: first.min(lowest)..=last.max(highest), ..request.clone() };
    report.warn(
        4,
        format_args!(
            "the input has the log of session {}, which the cards leave out; {} takes it too",
            Vec::from_iter(unused.iter().map(u32::to_string)).join(", "),
            Replay { from: None, to: None, ..wider },
        ),
    );
}

/// A place in the logs.
#[derive(Serialize)]
struct Point {
    plognum: u32,
    block: u64,
    /// Of the checkpoint, if there is one.
    name: Option<String>,
}

impl Point {
    /// The checkpoint there, as the cards would name it.
    fn sought(&self) -> Option<Sought> {
        self.name.clone().map(|name| Sought { name, block: Some(self.block) })
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Point { plognum, block, name } = self;
        match name {
            Some(name) => write!(f, "checkpoint {name} in block {block} of session {plognum}"),
            None => write!(f, "the end of the log of session {plognum}"),
        }
    }
}

/// Where a run starts and ends.
#[derive(Serialize)]
struct Bounds {
    from: Point,
    to: Point,
}

impl Section for Bounds {
    fn lines(&self) -> Vec<String> {
        vec![format!("From {} to {}", self.from, self.to)]
    }
}

/// The checkpoint of a utility at which a run has to stop.
#[derive(Serialize)]
struct Stopped {
    stopped_at: Point,
}

impl Section for Stopped {}
