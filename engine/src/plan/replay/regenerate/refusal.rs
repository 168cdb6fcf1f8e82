//! The refusals of REGENERATE, each with the cards that would work.

use super::goal::Route;
use crate::layout::{Deviation, FileNumber, Halt, Origin, RunKind};
use crate::plan::replay::lineage::{Lineage, Root};
use crate::plan::replay::run_files::RunFile;
use crate::plan::replay::timeline::Index;
use crate::plan::replay::{Context, Replay};
use crate::{Code, Error, Result};

impl Context<'_> {
    /// The lineage that the file of `route` would have at step `start`.
    pub(super) fn before(&self, route: &Route, start: usize) -> Lineage {
        let start = start.min(route.step);
        let there = self.route(route.start_number, std::slice::from_ref(&route.start), start);
        there.map_or_else(|| route.start.lineage.clone(), |it| it.goal)
    }

    /// This run's card, from the beginning of `session` on.
    fn card_from(&self, session: u32) -> Replay {
        let (first, last) = (*self.request.sessions.start(), *self.request.sessions.end());
        Replay { sessions: session.min(first)..=last, from: None, ..self.request.clone() }
    }

    /// The refusal to leave `file` without the transactions of entry `index`.
    pub(super) fn passed_over(&self, file: FileNumber, index: Index, start: usize) -> Error {
        let (point, request) = (self.timeline.point(index), self.request);
        Code::Input.because(match self.timeline.entries[index].checkpoint() {
            Some(gap) => format!(
                "the logs have a gap: {}, are on none, as {point} says. {} ends there, and {} does without them",
                gap.describe(),
                Replay { from: None, ..request.until(&point) },
                request.accepting_loss(),
            ),
            None => format!(
                "file {file} lacks changes of session {} from before {}. {} gives it those too, and {} does \
                 without them",
                point.plognum,
                self.line.point(start),
                self.card_from(point.plognum),
                request.accepting_loss(),
            ),
        })
    }

    /// The refusal to start after the utility of `step`, whose result `file` lacks.
    pub(super) fn skipped(&self, file: FileNumber, step: usize) -> Error {
        let point = self.line.point(step);
        let utility =
            self.line.entry(step).checkpoint().map(|it| it.describe()).unwrap_or_default();
        Code::File.because(format_args!(
            "file {file} lacks the result of {utility}, at {point}: run that utility again as it ran then, \
             and then these cards. {} brings the file as far as there",
            self.card_from(point.plognum),
        ))
    }

    /// Fails if `run_file` is at the end of its `route` only because its own restore or BACKOUT after step
    /// `start` took changes away, and the run may well be meant to bring those back.
    pub(super) fn require_nothing_given_up(
        &self,
        run_file: &RunFile,
        route: &Route,
        start: usize,
    ) -> Result<()> {
        let (file, recovery) = (run_file.fcb.number, run_file.fcb.recovery);
        let is_updated = recovery.origin.is_none() && recovery.halt != Halt::Stopped;
        let is_backed_out = |step| {
            self.run_kind(step) == Some(RunKind::Other)
                && recovery.since == Some(self.line.entry(step).position.change)
        };
        if !is_updated && !(start + 1..=route.step).any(is_backed_out) {
            return Ok(());
        }
        let is_open = |step: &usize| match self.run_kind(*step) {
            Some(RunKind::Restore | RunKind::Stopped | RunKind::Regenerate) => true,
            Some(_) => self.request.files.is_some(),
            None => false,
        };
        let events = (start + 1..=route.step).rev().filter(|&it| self.line.entry(it).touches(file));
        let recovery = events.skip_while(|&it| self.run_kind(it).is_none()).take_while(is_open);
        let is_short = |&first: &usize| {
            let before = self.lineage(file, first - 1);
            before.root == route.goal.root && !route.goal.has_work_of(&before)
        };
        let Some(point) = recovery.last().filter(is_short).map(|it| self.line.point(it)) else {
            return Ok(());
        };
        let card = self.request.only([file]).until(&point);
        Err(Code::File.because(match is_updated {
            true => format!(
                "file {file} was updated after its restore or BACKOUT at {point}, and lacks changes from before \
                 that. To have those in place of the updates, restore it again and run {card}"
            ),
            false => format!("file {file} was backed out, as the log says. {card} undoes that, at {point}"),
        }))
    }

    /// The refusal for `run_file`, which no route takes to step `end`. `logged` is its number on the
    /// log.
    pub(super) fn refusal(
        &self,
        run_file: &RunFile,
        logged: FileNumber,
        start: usize,
        end: usize,
    ) -> Error {
        let (file, recovery, line) = (run_file.fcb.number, run_file.fcb.recovery, self.line);
        let original = run_file.as_original(self.timeline).map(|(_, it)| vec![it]);
        let states = original.as_ref().unwrap_or(&run_file.states);
        if let Some(stop) = self.route(logged, states, end).and_then(|it| it.stop) {
            return self.skipped(file, stop);
        }
        let goal = self.lineage(logged, end);
        let point = line.point(end + 1);
        let is_beyond = states.iter().any(|it| goal.leads_to(&it.lineage, |_| false));
        let first = self.timeline.log_of(line.entries[0]).session;
        let outside = states.iter().find_map(|it| match it.lineage.root {
            Root::Start(position, _) if line.step_at(position).is_none() => Some(position),
            _ => None,
        });
        let is_older = match (outside, states.first().map(|it| it.lineage.root)) {
            (Some(position), _) => position.change < first.base.change,
            (None, Some(Root::Built(..) | Root::Unknown(..))) => {
                recovery.last_change(self.history()) <= first.base.change
            }
            _ => false,
        };
        let is_rebuilt =
            |&step: &usize| line.entry(step).is_utility() && line.entry(step).touches(logged);
        let rerun = (1..=end).rfind(|it| *it <= start && is_rebuilt(it) && !self.is_own(*it));
        let text = match (recovery.origin, rerun) {
            _ if is_beyond => format!(
                "file {file} is already beyond {point}: restore it from an earlier save, or use BACKOUT"
            ),
            (Some(_), Some(step)) if self.is_of_database() && recovery.halt != Halt::Stopped => {
                format!(
                    "file {file} is not what the utility of {} made of it: run that utility again as it ran then. \
                 {} takes the file as it is",
                    line.point(step),
                    self.request.accepting_loss(),
                )
            }
            _ if is_older && first.previous > 0 => {
                let kept =
                    self.facts.input.kept.iter().rfind(|it| it.session.number == first.previous);
                format!(
                    "the log of session {} is missing: file {file} lacks changes from before session {}. With \
                     that log{}, run {}",
                    first.previous,
                    first.number,
                    kept.map(|it| format!(", which is on {}", it.place)).unwrap_or_default(),
                    self.card_from(first.previous),
                )
            }
            (
                Some(Origin::Logged { but: Deviation::None | Deviation::Unsure, position, .. }),
                _,
            ) if self
                .timeline
                .place(position)
                .is_some_and(|it| self.timeline.entries[it].log.is_some()) =>
            {
                format!(
                    "file {file} has changes that its database had given up by {point}: restore it again, from a \
                     save that lacks them"
                )
            }
            (Some(_), _) if recovery.since.is_some() || !self.is_own(end) => format!(
                "the log does not go on from file {file} as it was restored: the file is from after the log, or \
                 from a line of history that a recovery has abandoned, or from another copy of the database. \
                 Give the earlier and later logs too, or restore it again"
            ),
            _ if self.is_own(end) && states.iter().all(|it| it.lineage.root != goal.root) => {
                format!(
                    "file {file} has not been restored, and was changed after {point}: restore it, leave it out, or give the later logs too"
                )
            }
            _ => format!(
                "file {file} was updated after its restore or BACKOUT, and lacks changes of this log from before \
                 that; restore it again"
            ),
        };
        Code::File.because(text)
    }
}
