//! The plans of REGENERATE and BACKOUT: which changes of the logs are applied to which files.
//!
//! The logs are joined into a tree of events, the [`timeline`]. The cards choose one line of
//! history in it, and a [`range`] of that line. Each of the run's [`run_files`] has a [`lineage`],
//! which lists the changes that it has had. A lineage can also be worked out for any file at any
//! place of the logs. A run applies the difference between what a file has and what it should have,
//! or refuses. [`lineage`] has a worked example.

mod backout;
mod lineage;
mod range;
mod regenerate;
mod request;
mod run_files;
mod timeline;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use range::HistoryLine;
pub(crate) use range::NO_SESSION;
pub(crate) use request::{Replay, Sought};
use run_files::RunFiles;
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

/// What the survey has found out about the logs.
pub(crate) struct Input {
    /// The logs on the input that the cards name or that can help, each once, in the order of their
    /// starts.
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

/// The facts for the plan. They include every FCB, and a file on which a replay was interrupted
/// counts as ready.
pub(crate) type Facts = super::Facts<Input>;

/// The state in which a run leaves one file.
#[derive(Clone)]
pub(crate) struct Course {
    /// The file's number at the end, or `None` if it is deleted.
    pub number: Option<FileNumber>,
    /// The file's new origin, or `None` if it keeps the one that it has.
    pub origin: Option<Origin>,
    /// The last change that the file gets, if that is on these logs.
    pub changed: Option<u64>,
    /// Whether the file ends in a state that it once had, so that its unique descriptors need no
    /// check.
    pub is_exact: bool,
}

/// What a run does with the updates that a section of a log has for one file.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    /// The file's number on the log, and in the database.
    pub logged: FileNumber,
    pub own: FileNumber,
    pub fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate {
    /// REGENERATE applies the updates, and BACKOUT undoes them.
    Replayed,
    /// The updates are later than the range. BACKOUT keeps them, and must not change the same
    /// records.
    Kept,
    /// REGENERATE undoes the updates first, because an earlier recovery took them out of the
    /// database.
    GivenUp,
}

/// Consecutive transactions of one log, which the run has to read.
pub(crate) struct Reading {
    /// The section's place in the order of the run's sections and ADADBS functions.
    pub order: usize,
    /// The number of changes before the section.
    pub after: u64,
    pub blocks: Range<u64>,
    pub uses: Vec<Use>,
}

/// What a REGENERATE or a BACKOUT does.
#[derive(Default)]
pub(crate) struct Plan {
    /// The result for each file, by the file's present number.
    pub courses: BTreeMap<FileNumber, Course>,
    /// The files that change, with those that are tied to them. They are `restoring` meanwhile.
    pub marked: BTreeSet<FileNumber>,
    /// The sections to read, by their log's place in the input and their last change.
    pub readings: BTreeMap<(usize, u64), Reading>,
    /// The ADADBS functions to repeat, by their places in the order of the sections.
    pub functions: BTreeMap<usize, Checkpoint>,
    /// The files that have transactions in doubt which prove never to have been committed, each
    /// with its position once those are undone.
    pub settled: BTreeMap<FileNumber, Position>,
    /// The position of the group of transactions that is in doubt after the run, if one is.
    pub doubt: Option<Position>,
    /// The last session that the files get changes of.
    pub session: u32,
    /// The positions along which the database's own history moves, if the run leaves the whole
    /// database as it was at the last of them.
    pub path: Option<Vec<Position>>,
    /// The files of the utility at whose checkpoint the run stops, if it does.
    pub stop: Option<Vec<FileNumber>>,
    /// Whether a file may lack changes that the range has for it.
    pub falls_short: bool,
    /// What is listed at the end of a run that succeeds.
    pub epilogue: Report,
}

impl Plan {
    /// The sections in which the updates of some file get a `wanted` treatment, each with its log's
    /// place in the input.
    pub fn readings_with(
        &self,
        wanted: impl Fn(Fate) -> bool,
    ) -> impl Iterator<Item = (usize, &Reading)> {
        let has_it = move |it: &Reading| {
            it.uses.is_empty() && wanted(Fate::Replayed) || it.uses.iter().any(|it| wanted(it.fate))
        };
        self.readings.iter().filter(move |(_, it)| has_it(it)).map(|(&(log, _), it)| (log, it))
    }

    /// Whether no record and no attribute changes.
    pub fn changes_nothing(&self) -> bool {
        self.marked.is_empty() && self.functions.is_empty()
    }

    /// Adds the transactions of entry `index` to the sections to read, and returns that section's
    /// list of uses.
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

/// The inputs that the plans of REGENERATE and BACKOUT share.
#[derive(Clone, Copy)]
struct Context<'a> {
    request: &'a Replay,
    facts: &'a Facts,
    timeline: &'a Timeline<'a>,
    line: &'a HistoryLine<'a>,
    run_files: &'a RunFiles<'a>,
}

impl<'a> Context<'a> {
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
        let line = &HistoryLine::of(request, facts, timeline, &mut review.report)?;
        let run_files = &RunFiles::of(request, facts, timeline, &mut review.reasons)?;
        review.reasons.settle()?;
        if request.minds_open_transactions {
            review
                .report
                .note("the log has only transactions that have ended, so none is left to back out");
        }
        let context = Context { request, facts, timeline, line, run_files };
        let mut plan = match request.direction {
            Direction::Forward => regenerate::plan(context, review),
            Direction::Backward => backout::plan(context, review),
        }?;
        run_files.complete(&mut plan, facts, &mut review.reasons)?;
        warn_of_unused_logs(request, facts, &mut plan.epilogue);
        Ok(plan)
    })
}

/// The checkpoints that wait in the database for the next log. A checkpoint for the end of the logs
/// comes first.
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
struct LogAddress {
    plognum: u32,
    block: u64,
    /// The name of the checkpoint there, if there is one.
    name: Option<String>,
}

impl LogAddress {
    /// The checkpoint there, as the cards would name it.
    fn sought(&self) -> Option<Sought> {
        self.name.clone().map(|name| Sought { name, block: Some(self.block) })
    }
}

impl std::fmt::Display for LogAddress {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let LogAddress { plognum, block, name } = self;
        match name {
            Some(name) => write!(f, "checkpoint {name} in block {block} of session {plognum}"),
            None => write!(f, "the end of the log of session {plognum}"),
        }
    }
}

/// The section that says where a run starts and ends.
fn bounds(from: LogAddress, to: LogAddress) -> Section {
    Section::of("from", &from).field("to", &to).line(format_args!("From {from} to {to}"))
}
