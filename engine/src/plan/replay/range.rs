//! The line of history that the cards choose among the logs, and what is wrong with those logs.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::timeline::{Index, Timeline};
use super::{CheckpointName, Facts, LogAddress, Replay};
use crate::layout::{Checkpoint, Effect, Origin, Position};
use crate::plan::Review;
use crate::plan::report::Report;
use crate::stream::log::{Ending, LogEvent, Session, SessionOutline};
use crate::{Code, Error, Result};

pub(crate) const NO_SESSION: Code = Code::Vendor(121);
const NO_START: Code = Code::Vendor(122);
const NO_END_BLOCK: Code = Code::Vendor(123);

/// One line of history: the entries that lead to the end of the last log that the cards name. A
/// *step* is an index into them.
pub(super) struct HistoryLine<'a> {
    pub timeline: &'a Timeline<'a>,
    pub entries: Vec<Index>,
    /// The step at which the first of the named logs begins.
    pub first: usize,
    /// The last of the named logs.
    pub log: &'a SessionOutline,
    /// Whether the last transactions of `log` may never have been committed.
    pub ends_in_doubt: bool,
}

/// Fails unless the logs that the cards name are there, are this database's, and are whole.
pub(super) fn require_logs(request: &Replay, facts: &Facts, review: &mut Review) -> Result<()> {
    let (input, reasons) = (&facts.input, &mut review.reasons);
    for wanted in [*request.sessions.start(), *request.sessions.end()] {
        if input.logs.iter().all(|log| log.session.number != wanted) {
            let numbers = Vec::from_iter(input.given.iter().map(u32::to_string)).join(", ");
            let text =
                format!("the input has no log of session {wanted}; it has session {numbers}");
            reasons.add(NO_SESSION, text);
        }
    }
    for log in &input.logs {
        reasons.check(request.require_usable(log, facts.database.id(), input.is_running(log)));
    }
    reasons.settle()
}

impl Replay {
    /// Fails unless `log` can serve this run on the database `own`.
    pub(crate) fn require_usable(
        &self,
        log: &SessionOutline,
        own: crate::DbId,
        is_running: bool,
    ) -> Result<()> {
        let (session, found) = (log.session.number, log.session.dbid);
        let expected = self.dbid.unwrap_or(own);
        Err(Code::Input.because(if found != expected {
            format!(
                "the log of session {session} is foreign: expected database {expected}, found {found}, \
                 which needs PLOGDBID={found}"
            )
        } else if !log.is_complete {
            format!(
                "an earlier dasdsim wrote the log of session {session}, without the utilities' checkpoints and \
                 the long values: it serves RESTONL, and not {}",
                self.name()
            )
        } else if log.ending.is_none() && !is_running {
            let flaw = log.flaw.as_ref().map(|flaw| format!(" ({flaw})")).unwrap_or_default();
            format!(
                "the log of session {session} stops after block {} without an end{flaw}: a volume is missing, or \
                 the session crashed, and then ADARES COPY has to close its log first",
                log.blocks
            )
        } else {
            return Ok(());
        }))
    }
}

impl<'a> HistoryLine<'a> {
    /// Finds the line that the cards choose. If two logs have the last session's number, the later
    /// one is meant.
    pub fn of(
        request: &Replay,
        facts: &Facts,
        timeline: &'a Timeline,
        report: &mut Report,
    ) -> Result<Self> {
        let (lowest, highest) = (*request.sessions.start(), *request.sessions.end());
        let logs = timeline.logs;
        let n = logs.iter().rposition(|log| log.session.number == highest).expect("it is required");
        let log = &logs[n];
        let is_unsure = log.ending.as_ref().is_some_and(Ending::is_in_doubt);
        // A session of the site that was only started for a recovery says nothing of the crash.
        let kept = facts.input.kept.iter().filter_map(|it| it.outline.as_ref());
        let later = logs[n + 1..].iter().chain(kept.filter(|it| begins_with_updates(it)));
        let next = later
            .map(|it| it.session)
            .filter(|next| next.previous == highest && next.order() > log.session.order());
        let next = next
            .max_by_key(Session::order)
            .filter(|next| log.has(next.base) && is_all_but_the_doubt(log, next.base));
        let kept = next.filter(|_| is_unsure).map(|next| next.base);
        let kept = kept.or(log.ending.as_ref().and_then(Ending::reached));
        let mut entries = timeline.line_to(timeline.end_of(n));
        let is_kept = |&index: &Index| Some(timeline.entries[index].position) == kept;
        if let Some(step) = entries.iter().rposition(is_kept) {
            entries.truncate(step + 1);
        }
        let first = entries.iter().position(|&index| timeline.session_of(index) >= lowest);
        let first = first.unwrap_or(entries.len() - 1);
        let line = HistoryLine {
            timeline,
            entries,
            first,
            log,
            ends_in_doubt: is_unsure && kept.is_none(),
        };
        line.require_start(request)?;
        line.report_cuts(report);
        Ok(line)
    }

    /// Fails if the line breaks off after the first session that the cards name.
    fn require_start(&self, request: &Replay) -> Result<()> {
        let root = self.timeline.log_of(self.entries[0]).session;
        let (after, before) = (root.number, root.previous);
        if after <= *request.sessions.start() {
            return Ok(());
        }
        let is_given = self.timeline.logs.iter().any(|log| log.session.number == before);
        Err(match is_given || !request.sessions.contains(&before) {
            true => Code::Input.because(format_args!(
                "the log of session {after} does not go on from the logs before it: they are of a line of \
                 history that a recovery has abandoned, or of another copy of the database, or the last of \
                 them is not whole"
            )),
            false => NO_SESSION.because(format_args!(
                "the log of session {before} is missing, which comes before that of session {after}"
            )),
        })
    }

    /// Notes the logs that the line leaves before their ends.
    fn report_cuts(&self, report: &mut Report) {
        let log = |&index: &Index| self.timeline.entries[index].log;
        for part in self.entries[self.first..].chunk_by(|a, b| log(a) == log(b)) {
            let last = part[part.len() - 1];
            if self.timeline.entries[last].position != self.timeline.log_of(last).end() {
                report.note(format_args!(
                    "the log of session {} ends with changes that its database did not keep, and those are passed over",
                    self.timeline.session_of(last)
                ));
            }
        }
    }

    pub fn last(&self) -> usize {
        self.entries.len() - 1
    }

    pub fn entry(&self, step: usize) -> &'a super::timeline::TimelineEntry<'a> {
        &self.timeline.entries[self.entries[step]]
    }

    /// The step of entry `index`, if the line has it.
    pub fn step_of(&self, index: Index) -> Option<usize> {
        self.entries.binary_search(&index).ok()
    }

    /// The last step at which the database was at `position`.
    pub fn step_at(&self, position: Position) -> Option<usize> {
        (0..=self.last()).rfind(|&step| self.entry(step).position == position)
    }

    /// The session and block of `step`, or the end of the last log for a step beyond the line.
    pub fn point(&self, step: usize) -> LogAddress {
        let end =
            || LogAddress { plognum: self.log.session.number, block: self.log.blocks, name: None };
        self.entries.get(step).map_or_else(end, |&index| self.timeline.point(index))
    }

    /// Finds among `steps` the checkpoint that the cards name as the run's start or end. If several
    /// fit, the one with the least `rank` is meant.
    pub fn find<R: Ord>(
        &self,
        (named, is_start): (&CheckpointName, bool),
        steps: std::ops::Range<usize>,
        rank: impl Fn(usize) -> R,
    ) -> Result<usize> {
        let name = |step: usize| self.entry(step).checkpoint().map(|it| &*it.name);
        let is_sought = |&step: &usize| {
            name(step) == Some(&named.name)
                && named.block.is_none_or(|block| block == self.entry(step).event.block)
        };
        steps.clone().filter(is_sought).min_by_key(|&step| rank(step)).ok_or_else(|| {
            let mut known: Vec<_> = steps.filter_map(name).collect();
            known.sort_unstable();
            known.dedup();
            let more = if known.len() > 12 { " and more" } else { "" };
            known.truncate(12);
            let known = if known.is_empty() { "none".into() } else { known.join(", ") + more };
            let (keyword, code) = match (is_start, named.block) {
                (true, _) => ("FROMCP", NO_START),
                (false, Some(_)) => ("TOCP", NO_END_BLOCK),
                (false, None) => ("TOCP", Code::Input),
            };
            let block = named.block.map(|block| format!(" in block {block}")).unwrap_or_default();
            code.because(format_args!(
                "{keyword}: within the range, the log has no checkpoint {}{block}; it has {known}, which ADAREP CPLIST lists",
                named.name.escape_debug()
            ))
        })
    }

    /// A condition code and a warning, if the line's last log may lack confirmed transactions at
    /// its end.
    pub fn shortfall(&self, facts: &Facts) -> Option<(u8, String)> {
        let (log, end) = (self.log, self.log.end());
        let (session, block) = (log.session.number, log.blocks.saturating_sub(1));
        let is_next =
            |next: &Session| next.previous == session && next.order() > log.session.order();
        let bases = Vec::from_iter(sessions(facts, log).filter(is_next).map(|next| next.base));
        let own = facts.database.gcb.history.reach(end.line);
        let goes_on = bases.iter().any(|base| base.line == end.line && base.change > end.change)
            || own > Some(end.change) && log.transactions > 0;
        match log.ending.as_ref()? {
            Ending::Failed { .. } => Some((
                8,
                format!(
                    "the log of session {session} failed after block {block}, and the session went on: its later \
                 transactions are on no log"
                ),
            )),
            Ending::Crashed | Ending::Cut if goes_on => Some((
                4,
                format!(
                    "the log of session {session} is cut off after block {block}: its session had more transactions"
                ),
            )),
            Ending::Cut if !bases.iter().any(|&base| log.has(base)) => Some((
                4,
                format!(
                    "the log of session {session} is cut off after block {block}, so confirmed transactions may be missing"
                ),
            )),
            _ => None,
        }
    }

    /// The refusal to go on to step `end`, if a later session has left this line before there.
    pub fn abandonment(&self, request: &Replay, facts: &'a Facts, end: usize) -> Option<Error> {
        let kept =
            facts.input.kept.iter().filter_map(|it| Some((it.outline.as_ref()?, &*it.place)));
        let mut others =
            Vec::from_iter(self.timeline.logs.iter().map(|log| (log, "the input")).chain(kept));
        others.sort_by_key(|(log, _)| log.session.order());
        let sessions = Vec::from_iter(sessions(facts, self.log));
        let current = ancestry(&sessions);
        let is_current = |log: &SessionOutline| current.contains(&log.session.order());
        // The sessions from `first` up to the first one in which users updated anything.
        let until_work = |first: &'a SessionOutline| {
            let next = |last: &&SessionOutline| {
                let follows = |it: &&SessionOutline| {
                    it.session.base == last.end() && it.session.order() > last.session.order()
                };
                let is_apart = last.transactions == 0 && self.step_at(last.end()).is_none();
                others.iter().map(|it| it.0).rfind(follows).filter(|_| is_apart)
            };
            Vec::from_iter(std::iter::successors(Some(first), next))
        };
        let (log, place, fork) = others
            .iter()
            .copied()
            .filter(|(log, _)| log.serial == self.log.serial)
            .filter(|(log, _)| log.session.order() > self.log.session.order())
            .filter(|(log, _)| is_current(log) || !is_current(self.log))
            .filter_map(|(log, place)| Some((log, place, self.step_at(log.session.base)?)))
            .filter(|&(log, _, fork)| self.is_given_up(&until_work(log), fork + 1..=end))
            .max_by_key(|(log, ..)| log.session.order())?;
        let (session, started) = (log.session.number, log.session.started);
        let sessions = (*request.sessions.start()).min(session)..=session;
        Some(Code::Input.because(format_args!(
            "these logs go on in a line of history that a recovery has abandoned: the database left it in \
             session {}, and went on with the log of session {session} on {place}, begun {started}. With that \
             log, {} follows the database. {} takes the abandoned line",
            self.point(fork).plognum,
            Replay { sessions, to: None, ..request.clone() },
            request.accepting_loss(),
        )))
    }

    /// Whether users made updates in `logs` while the database lacked one of the changes in
    /// `steps`. The logs begin before those steps, but ADARES may have applied the changes before
    /// the first update.
    fn is_given_up(&self, logs: &[&SessionOutline], mut steps: RangeInclusive<usize>) -> bool {
        if logs.iter().all(|log| log.transactions == 0) {
            return false;
        }
        let mut reached = BTreeMap::new();
        for checkpoint in logs.iter().flat_map(|log| &log.events).map_while(LogEvent::checkpoint) {
            if let Effect::Leave { origin, .. } = checkpoint.effect
                && self.step_at(checkpoint.position).is_none()
            {
                let step = origin.position().map_or(0, |it| self.step_at(it).unwrap_or(usize::MAX));
                reached.extend(checkpoint.files.iter().map(|&file| (file, step)));
            }
        }
        steps.any(|step| {
            let entry = self.entry(step);
            !logs[0].has(entry.position)
                && entry.files().iter().any(|file| reached.get(file).is_none_or(|&it| it < step))
        })
    }
}

/// Whether users have updated the database in the session of `log` before any recovery in it.
fn begins_with_updates(log: &SessionOutline) -> bool {
    let own = log.events.iter().skip(1 + log.session.notes as usize);
    let is_recovery =
        |it: &Checkpoint| matches!(it.effect, Effect::Leave { origin: Origin::Logged { .. }, .. });
    log.transactions > 0 && !own.map_while(LogEvent::checkpoint).any(is_recovery)
}

/// Whether `position` is at the end of `log`, or just before its last transactions or checkpoints.
fn is_all_but_the_doubt(log: &SessionOutline, position: Position) -> bool {
    let is_lost = |event: &&LogEvent| event.position.change > position.change;
    let work = log.events.iter().filter(is_lost).filter(|it| it.checkpoint().is_none());
    work.map(|it| it.position.change - it.after.max(position.change)).sum::<u64>() <= 1
}

/// The sessions of the database of `log` whose logs are on the input or in the site.
fn sessions<'a>(facts: &'a Facts, log: &'a SessionOutline) -> impl Iterator<Item = Session> + 'a {
    let given = facts.input.logs.iter().map(|it| (it.serial, it.session));
    let kept = facts.input.kept.iter().map(|it| (it.serial, it.session));
    let is_ours = |it: &(u32, Session)| (it.0, it.1.dbid) == (log.serial, log.session.dbid);
    given.chain(kept).filter(is_ours).map(|(_, session)| session)
}

/// The sort keys of the latest of `sessions`, and of the sessions that lead to it.
fn ancestry(sessions: &[Session]) -> Vec<(i64, u32, u32)> {
    let before = |later: &Session| {
        let leads = |it: &&Session| it.number == later.previous && it.order() < later.order();
        sessions.iter().filter(leads).max_by_key(|it| it.order()).copied()
    };
    let latest = sessions.iter().max_by_key(|it| it.order()).copied();
    std::iter::successors(latest, before).map(|it| it.order()).collect()
}
