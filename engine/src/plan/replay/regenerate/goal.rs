//! Where REGENERATE is to take one file, and how far the logs can take it.

use std::collections::BTreeSet;

use crate::layout::{Effect, FileNumber, Halt, Origin, RunKind};
use crate::plan::replay::Context;
use crate::plan::replay::lineage::Lineage;
use crate::plan::replay::run_files::{FileState, RunFile};
use crate::{Code, Result};

/// The changes that take one file from its present state towards its goal.
#[derive(Clone)]
pub(super) struct Route {
    /// The file's present state.
    pub start: FileState,
    /// The number that the logs have for the file in that state. For a copy it is its original's.
    pub start_number: FileNumber,
    /// The route ends after `step`. There the file has `number` on the log, and the lineage `goal`.
    pub step: usize,
    pub number: FileNumber,
    pub goal: Lineage,
    /// The step of the checkpoint that keeps the file from going further, if one does.
    pub stop: Option<usize>,
    /// Whether the file is a copy that gets the changes of its original.
    pub is_copy: bool,
}

impl Route {
    /// Whether the file already has everything on the route.
    pub(super) fn is_idle(&self) -> bool {
        let start = &self.start.lineage;
        start.work.keys().eq(self.goal.work.keys())
            && self.goal.functions.keys().all(|index| start.functions.contains_key(index))
    }
}

/// The step at which the recovery of one file ends.
pub(super) struct Goal {
    pub step: usize,
    /// Whether an earlier recovery has left changes out there, as ACCEPTLOSS allows.
    pub is_short: bool,
}

impl Context<'_> {
    /// The longest route up to step `end` that starts from one of the `states` of `file`.
    pub(super) fn route(
        &self,
        file: FileNumber,
        states: &[FileState],
        end: usize,
    ) -> Option<Route> {
        let numbers = self.numbers_of(file);
        let mut best: Option<Route> = None;
        for route in states.iter().filter_map(|it| self.furthest(it, &numbers, end)) {
            if route.stop.is_none() {
                return Some(route);
            }
            best = best.filter(|best| best.step >= route.step).or(Some(route));
        }
        best
    }

    /// `file`, and the numbers that RENUMBER can have given it.
    fn numbers_of(&self, file: FileNumber) -> Vec<FileNumber> {
        let mut numbers = vec![file];
        let checkpoints = self.timeline.entries.iter().filter_map(|entry| entry.checkpoint());
        for [old, new] in checkpoints.filter_map(|it| it.renumbers()) {
            if numbers.contains(&old) && !numbers.contains(&new) {
                numbers.push(new);
            }
        }
        numbers
    }

    /// The longest route from `start`. A route can end at `end`, with the file's DELETE, or before
    /// a utility that changes the file.
    fn furthest(&self, start: &FileState, numbers: &[FileNumber], end: usize) -> Option<Route> {
        let line = self.line;
        let attempt = |step: usize, number: FileNumber| {
            let next = (step < end).then(|| line.entry(step + 1));
            let is_stopped = next.is_some_and(|it| it.is_utility() && it.touches(number));
            if step < end && !is_stopped && !self.deletes(step, number) {
                return None;
            }
            let goal = self.lineage(number, step);
            let stop = (step < end && !goal.is_deleted).then_some(step + 1);
            let route = |goal| Route {
                start: start.clone(),
                start_number: numbers[0],
                step,
                number,
                goal,
                stop,
                is_copy: false,
            };
            self.leads(start, &goal, step).then(|| route(goal))
        };
        (0..=end).rev().find_map(|step| numbers.iter().find_map(|&number| attempt(step, number)))
    }

    /// Whether the logs can turn `start` into `goal`, the file's lineage after `step`. Transactions
    /// that an earlier recovery on the line took out may be undone on the way.
    fn leads(&self, start: &FileState, goal: &Lineage, step: usize) -> bool {
        let is_given_up = |index| {
            let given = self.line.step_of(index).filter(|&it| it < step);
            given.is_some_and(|it| self.line.entry(it).checkpoint().is_none())
        };
        start.lineage.leads_to(goal, is_given_up)
    }

    /// Whether the utility of `step` was run on `file` because a REGENERATE had stopped for it.
    fn is_repeat(&self, step: usize, file: FileNumber) -> bool {
        let mut earlier = (1..step).rev().filter(|&it| self.line.entry(it).touches(file));
        let last = earlier.find(|&it| !self.deletes(it, file));
        !self.line.entry(step).is_work()
            && last.and_then(|it| self.run_kind(it)) == Some(RunKind::Stopped)
    }

    pub(super) fn deletes(&self, step: usize, file: FileNumber) -> bool {
        let entry = self.line.entry(step);
        entry.checkpoint().is_some_and(|it| it.deletes()) && entry.touches(file)
    }

    /// The kind of run whose checkpoint `step` is, if that has given files an origin.
    pub(super) fn run_kind(&self, step: usize) -> Option<RunKind> {
        match self.line.entry(step).effect()? {
            &Effect::Leave { run_kind, .. } => Some(run_kind),
            _ => None,
        }
    }

    /// Whether the logs are of this database, or of the one that it was restored from as a whole.
    pub(super) fn is_of_database(&self) -> bool {
        self.line.log.serial == self.facts.database.identity.serial as u32
    }

    /// Whether the database has had the change of `step` itself.
    pub(super) fn is_own(&self, step: usize) -> bool {
        self.run_files.own.is_some_and(|own| self.line.entries[step] <= own)
            && (self.history().has(self.line.entry(step).position)
                || self.history().has_forgotten(self.line.entry(step).position.change))
    }

    /// The step at which the recovery of `run_file` ends, in a run that ends at step `end`. `file` is
    /// its number on the log. The logs may hold the checkpoints of the present recovery, and of
    /// failed attempts just before it. The goal lies before those.
    pub(super) fn goal(&self, run_file: &RunFile, file: FileNumber, end: usize) -> Result<Goal> {
        let (line, history) = (self.line, self.history());
        let own = |change| {
            let step = (1..=end).find(|&step| line.entry(step).position.change == change);
            step.filter(|&step| self.is_own(step))
        };
        let recovery = run_file.fcb.recovery;
        // A load clears `since`, so a load that was repeated for a stopped REGENERATE is found by
        // its change.
        let repeat =
            recovery.changed.filter(|&it| own(it).is_some_and(|step| self.is_repeat(step, file)));
        let is_loaded =
            matches!(recovery.origin, Some(Origin::Built { .. })) && recovery.halt != Halt::Stopped;
        let Some(since) = recovery.since.or(repeat.filter(|_| is_loaded)) else {
            return Ok(Goal { step: end, is_short: false });
        };
        let begun = own(since);
        let is_backout =
            |step| self.run_kind(step) == Some(RunKind::Other) && !self.is_repeat(step, file);
        if begun.map_or(self.request.to.is_some(), is_backout) {
            return Ok(Goal { step: end, is_short: false });
        }
        let session = match begun {
            Some(step) => Some(line.point(step).plognum),
            None => (since > history.logged.change).then_some(history.log_session),
        };
        let is_recent = |step| Some(line.point(step).plognum) == session;
        let run_kind = |step| self.run_kind(step);
        let is_function =
            |step| matches!(line.entry(step).effect(), Some(Effect::Repeat { renames: false, .. }));
        let mut step = begun.map_or(end, |begun| begun - 1);
        let events =
            (1..=step).rev().filter(|&it| line.entry(it).touches(file) && !is_function(it));
        let mut events = events.take_while(|&it| self.is_own(it)).peekable();
        let is_attempt = |&it: &usize| {
            (matches!(run_kind(it), Some(RunKind::Restore | RunKind::Stopped))
                || self.is_repeat(it, file))
                && is_recent(it)
        };
        while let Some(attempt) = events.next_if(is_attempt) {
            step = attempt - 1;
        }
        // Only the user knows whether recoveries before those attempts were meant to leave changes
        // out.
        let is_unclear = |&it: &usize| match run_kind(it) {
            _ if self.is_repeat(it, file) => true,
            Some(RunKind::Restore | RunKind::Stopped | RunKind::Regenerate) => true,
            Some(RunKind::PointInTime) => is_recent(it),
            Some(RunKind::Other) => false,
            None => self.deletes(it, file),
        };
        let unclear = Vec::from_iter(events.take_while(is_unclear));
        let is_short = |&&first: &&usize| {
            let before = self.lineage(file, first - 1);
            let after = self.lineage(file, step);
            // A save from after that recovery has settled the question.
            let saved = recovery.origin.and_then(|it| self.timeline.place(it.position()?));
            let is_open = saved.is_none_or(|index| index < line.entries[first]);
            is_open
                && before.exists()
                && (before.root, before.is_unsure, &before.work)
                    != (after.root, after.is_unsure, &after.work)
        };
        match unclear.last().filter(is_short).map(|&first| line.point(first)) {
            Some(point) if !self.request.accepts_loss => {
                let only = self.request.only([run_file.fcb.number]);
                Err(Code::File.because(format_args!(
                    "file {} was recovered before, from {point} on, and that did not give it back as it was. {} gives it \
                     what it had before, and {} what that recovery made of it",
                    run_file.fcb.number,
                    only.until(&point),
                    only.accepting_loss(),
                )))
            }
            short => Ok(Goal { step, is_short: short.is_some() }),
        }
    }

    /// Shortens `route` to end before the DELETE of its file, if the deleted file is what the user
    /// wants back. Returns the step of the DELETE.
    pub(super) fn end_before_delete(
        &self,
        run_file: &RunFile,
        route: &mut Route,
        end: usize,
    ) -> Option<usize> {
        let is_deletion = |&step: &usize| self.deletes(step, route.number);
        let step = (1..=route.step).rfind(is_deletion).filter(|_| route.goal.is_deleted)?;
        let is_restored_since = run_file.fcb.recovery.since.is_some() && self.is_own(step);
        let goal = self.lineage(route.number, step - 1);
        let is_spared = self.request.files.is_some() || is_restored_since || route.is_copy;
        if !is_spared || !self.leads(&route.start, &goal, step - 1) {
            return None;
        }
        let is_reused =
            !route.is_copy && (step + 1..=end).any(|it| self.line.entry(it).touches(route.number));
        (route.step, route.goal, route.stop) = (step - 1, goal, is_reused.then_some(step));
        Some(step)
    }

    /// The file numbers that the line has up to step `end`.
    pub(super) fn numbers_until(&self, end: usize) -> BTreeSet<FileNumber> {
        (0..=end).flat_map(|step| self.line.entry(step).files()).collect()
    }

    /// The step of the utility that brought in the file which has this `number` after step `end`.
    pub(super) fn arrival(&self, mut number: FileNumber, end: usize) -> Option<usize> {
        let last = self.lineage(number, end);
        for step in (1..=end).rev() {
            let entry = self.line.entry(step);
            let Some(checkpoint) = entry.checkpoint().filter(|_| entry.touches(number)) else {
                continue;
            };
            match checkpoint.renumbers() {
                Some([old, new]) if new == number => number = old,
                _ if entry.is_utility() => {
                    let before = self.lineage(number, step - 1);
                    if !before.exists()
                        || (before.root, before.is_copy()) != (last.root, last.is_copy())
                    {
                        // The utilities just before it have to be run first.
                        let earlier =
                            (1..step).rev().filter(|&it| self.line.entry(it).touches(number));
                        let first =
                            earlier.take_while(|&it| self.line.entry(it).is_utility()).last();
                        return first.filter(|&it| !self.is_own(it)).or(Some(step));
                    }
                }
                _ => {}
            }
        }
        None
    }
}
