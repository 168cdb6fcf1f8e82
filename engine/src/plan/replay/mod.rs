//! The plans of REGENERATE and BACKOUT: which changes of the logs are applied to which files.
//!
//! The logs are joined into a tree of events, the [`timeline`]. The cards choose one line of
//! history in it, and a [`range`] of that line. Each of the run's [`run_files`] has a [`lineage`],
//! which lists the changes that it has had. A lineage can also be worked out for any file at any
//! place of the logs. A run applies the difference between what a file has and what it should have,
//! or refuses. [`lineage`] has a worked example.

mod backout;
mod context;
mod facts;
mod lineage;
mod range;
mod regenerate;
mod request;
mod run_files;
mod timeline;
mod work;

use context::Context;
pub(crate) use facts::{Facts, InDoubt, Input};
use range::HistoryLine;
pub(crate) use range::NO_SESSION;
pub(crate) use request::{CheckpointName, Replay};
use request::{LogAddress, bounds};
use run_files::RunFiles;
use timeline::Timeline;
pub(crate) use work::{FileResult, FileUse, LogSection, Plan, Treatment};

use super::Planned;
use super::report::Report;
use crate::layout::{Checkpoint, History};
use crate::stream::log::{Direction, Event, LogEvent};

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
fn waiting(history: &History) -> Vec<LogEvent> {
    let end = Checkpoint { position: history.logged, ..Checkpoint::mark("SYNC", "") };
    let mut after = history.logged.change;
    let event = |note: &Checkpoint| LogEvent {
        block: 0,
        after: std::mem::replace(&mut after, note.position.change),
        position: note.position,
        kind: Event::Checkpoint(note.clone()),
    };
    [&end].into_iter().chain(&history.notes).map(event).collect()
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
