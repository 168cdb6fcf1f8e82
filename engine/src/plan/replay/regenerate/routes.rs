//! Chooses the route of each file of a REGENERATE, and the checkpoint at which the run has to stop.

use std::collections::BTreeSet;

use super::Planner;
use super::goal::Route;
use crate::layout::{Effect, FileNumber, Halt, Origin, file_list};
use crate::plan::replay::run_files::{FileState, RunFile};
use crate::plan::replay::{Context, Replay};
use crate::{Code, Result};

impl Planner<'_> {
    /// Finds the route of every file, or says which cards would work.
    pub(super) fn choose_routes(&mut self) -> Result<()> {
        let context = self.context;
        let mut is_refused = false;
        for run_file in context.run_files.files.iter().filter(|it| it.base.is_none()) {
            let route = self.route(run_file);
            match self.review.reasons.check(route) {
                Some(route) => _ = self.routes.insert(run_file.fcb.number, route),
                None => is_refused = true,
            }
        }
        let behind = self.routes.iter().filter(|(_, it)| !it.is_idle() || it.stop.is_some());
        let behind = Vec::from_iter(behind.map(|(&file, _)| file));
        if is_refused && !behind.is_empty() {
            let text = format_args!(
                "the run serves all of its files or none; {} serves those that it can",
                context.request.only(behind)
            );
            self.review.reasons.add(Code::File, text);
        }
        self.review.reasons.settle()
    }

    fn route(&mut self, run_file: &RunFile) -> Result<Route> {
        let (context, file) = (self.context, run_file.fcb.number);
        let Context { request, line, timeline, .. } = context;
        let as_logged = |end| context.route(run_file.number, &run_file.states, end);
        let original = run_file.as_original(timeline);
        if request.files.is_none() && (self.is_chosen(run_file) || original.is_some()) {
            // The logs may record the recovery that made the file, and then it needs nothing.
            if let Some(route) = as_logged(self.end).filter(|it| it.stop.is_none() && it.is_idle())
            {
                return Ok(route);
            }
        }
        let logged = original.as_ref().map_or(run_file.number, |(number, _)| *number);
        let goal = context.goal(run_file, logged, self.end)?;
        if goal.is_short {
            self.warn_of_loss(format_args!(
                "file {file} stays without what an earlier recovery has left out"
            ));
        }
        let as_copy = || {
            let (number, state) = original.clone()?;
            Some(Route { is_copy: true, ..context.route(number, &[state], goal.step)? })
        };
        let route = self.route_after_rerun(run_file, goal.step).or_else(|| as_logged(goal.step));
        let route = route.map(|route| self.extend_past_loss(run_file, route, goal.step));
        let route =
            route.or_else(as_copy).filter(|it| it.stop.is_none_or(|stop| stop > self.start));
        let mut route = match route {
            Some(route) => route,
            None => self
                .route_with_loss(run_file, logged, goal.step)
                .ok_or_else(|| context.refusal(run_file, logged, self.start, goal.step))?,
        };
        if let Some(step) = context
            .end_before_delete(run_file, &mut route, goal.step)
            .filter(|_| route.stop.is_none())
        {
            let point = line.point(step);
            self.review.report.line(format_args!("File {file} ends before its DELETE, at {point}"));
        }
        if route.is_idle() && !request.accepts_loss {
            context.require_nothing_given_up(run_file, &route, self.start)?;
        }
        if request.files.is_none() && !route.is_idle() {
            self.require_meant(run_file, &route)?;
        }
        Ok(route)
    }

    /// Fails if a run on the whole database would change a file that the user may want to keep as
    /// it is: a copy beside its original, or the result of an earlier recovery.
    fn require_meant(&self, run_file: &RunFile, route: &Route) -> Result<()> {
        let request = self.context.request;
        let file = run_file.fcb.number;
        let logged = route.start_number;
        let why = match route.is_copy && self.context.has_file(logged) {
            true => format!("is a copy of file {logged}"),
            false if self.is_chosen(run_file) => {
                "was put where it is by an earlier recovery, before another file was restored"
                    .into()
            }
            false => return Ok(()),
        };
        let excluded = [&request.excluded[..], &[file]].concat();
        Err(Code::File.because(format_args!(
            "file {file} {why}. {} leaves it as it is, and {} regenerates it",
            Replay { excluded, ..request.clone() },
            request.only([file]),
        )))
    }

    /// Whether `run_file` was put into its state on purpose before another file's recovery began: by
    /// TOCP or BACKOUT, or by a restore after which users worked until the end of a session.
    fn is_chosen(&self, run_file: &RunFile) -> bool {
        let (line, recovery) = (self.context.line, run_file.fcb.recovery);
        let worked = |since: u64| {
            let mut steps = (0..=self.end).filter(|&it| self.context.is_own(it));
            let work =
                steps.find(|&it| line.entry(it).is_work() && line.entry(it).after >= since)?;
            let last = line.timeline.log_of(line.entries[work]);
            last.ending.as_ref().map(|_| last.end().change)
        };
        let placed = match recovery.halt {
            Halt::Chosen { at } => Some(at),
            _ => recovery.since.and_then(worked),
        };
        let mut others = self.context.run_files.files.iter();
        !run_file.resumes
            && placed.is_some()
            && others.any(|other| other.fcb.recovery.since > placed)
    }

    /// The route from FROMCP on, if that checkpoint does not record its utilities' result, and a
    /// utility has run on `run_file` since REGENERATE stopped there.
    fn route_after_rerun(&mut self, run_file: &RunFile, end: usize) -> Option<Route> {
        let (entry, recovery) = (self.context.line.entry(self.start), run_file.fcb.recovery);
        let has_run = recovery.origin.is_some() && recovery.halt != Halt::Stopped;
        if entry.effect() != Some(&Effect::Rerun) || !entry.touches(run_file.number) || !has_run {
            return None;
        }
        let route = self.route_from(run_file.number, Origin::at(entry.position), end)?;
        let known = self.context.route(run_file.number, &run_file.states, end);
        if known.is_some_and(|known| known.step >= self.start) {
            return None;
        }
        self.review.report.warn(
            4,
            format_args!(
                "file {} is taken as the result of {}, which {} does not record",
                run_file.fcb.number,
                entry.checkpoint()?.text,
                self.context.line.point(self.start),
            ),
        );
        Some(route)
    }

    /// Extends `route` beyond the checkpoint of an earlier run with ACCEPTLOSS, if this run has
    /// ACCEPTLOSS too.
    fn extend_past_loss(&mut self, run_file: &RunFile, route: Route, end: usize) -> Route {
        if route.stop.is_none() || !self.context.request.accepts_loss {
            return route;
        }
        let mut start = route.start.clone();
        start.lineage.is_unsure = true;
        let further = self.context.route(run_file.number, &[start], end);
        let Some(further) = further.filter(|it| it.step > route.step) else { return route };
        self.warn_of_loss(format_args!(
            "file {} may lack other changes than it did after the earlier run with ACCEPTLOSS",
            run_file.fcb.number
        ));
        further
    }

    /// The route from the start of the range for a file that lacks earlier changes, if ACCEPTLOSS
    /// allows that.
    fn route_with_loss(&self, run_file: &RunFile, logged: FileNumber, end: usize) -> Option<Route> {
        let start = self.context.line.entry(self.start).position;
        let origin = run_file.states.first()?.origin;
        let is_short = origin.position().is_none_or(|it| it.change <= start.change);
        if !self.context.request.accepts_loss || !is_short {
            return None;
        }
        let route = self.route_from(logged, Origin::near(start), end)?;
        Some(Route { is_copy: logged != run_file.number, ..route })
    }

    fn route_from(&self, file: FileNumber, origin: Origin, end: usize) -> Option<Route> {
        let lineage = self.context.timeline.lineage_of(file, origin);
        self.context.route(file, &[FileState { origin, lineage }], end)
    }

    /// Stops before the utility that brings in a file which the database has yet to get, and warns of
    /// the files that it should have had by now.
    pub(super) fn look_for_absent_files(&mut self) -> Result<()> {
        let context = self.context;
        let Context { request, line, run_files, .. } = context;
        if request.files.is_some() {
            return Ok(());
        }
        let is_in_run =
            |file| run_files.files.iter().any(|it| it.fcb.number == file && it.base.is_none());
        let served = self.routes.values().filter(|it| it.goal.exists()).map(|it| it.number);
        let served = BTreeSet::from_iter(served);
        let mut absent = Vec::new();
        for file in context.numbers_until(self.end) {
            let is_elsewhere = context.has_file(file) && !is_in_run(file);
            if served.contains(&file) || is_elsewhere || request.excluded.contains(&file) {
                continue;
            }
            let lineage = context.lineage(file, self.end);
            let is_same =
                |route: &Route| route.start.lineage.root == lineage.root && !lineage.is_copy();
            let is_lob = |it: &RunFile| it.states.iter().any(|it| it.lineage.root == lineage.root);
            if !lineage.exists()
                || self.routes.values().any(|it| is_same(it) && it.goal.exists())
                || run_files.files.iter().any(|it| it.base.is_some() && is_lob(it))
            {
                continue;
            }
            let arrival = context.arrival(file, self.end);
            match arrival.filter(|&step| context.is_of_database() && !context.is_own(step)) {
                Some(step) if step > self.start => self.stop_at(step),
                Some(step) if !request.accepts_loss => {
                    self.review.reasons.check::<()>(Err(context.skipped(file, step)));
                }
                _ if (self.end + 1..=line.last())
                    .any(|it| context.deletes(it, file) && context.is_own(it)) =>
                {
                    let point = line.point(self.end + 1);
                    let text = format_args!(
                        "file {file} was deleted after {point}: restore it, or leave it out with EXCLUDE"
                    );
                    self.review.reasons.add(Code::File, text);
                }
                _ => absent.push(file),
            }
        }
        if !absent.is_empty() {
            self.warn_of_loss(format_args!(
                "the log has file {}, which the database lacks; EXCLUDE leaves it out without this warning",
                file_list(absent)
            ));
        }
        self.review.reasons.settle()
    }

    fn stop_at(&mut self, step: usize) {
        self.stop = Some(self.stop.map_or(step, |stop| stop.min(step)));
    }

    /// Ends every route before the first checkpoint that stops any of them. A file that is already
    /// beyond that checkpoint stays as it is.
    pub(super) fn stop_together(&mut self) {
        for stop in Vec::from_iter(self.routes.values().filter_map(|it| it.stop)) {
            self.stop_at(stop);
        }
        let Some(stop) = self.stop else { return };
        self.end = stop - 1;
        let (context, end) = (self.context, self.end);
        for run_file in &context.run_files.files {
            let Some(route) = self.routes.remove(&run_file.fcb.number) else { continue };
            let shorter =
                context.route(route.start_number, std::slice::from_ref(&route.start), end);
            let shorter =
                shorter.filter(|it| it.stop.is_none() && it.goal.exists() >= route.goal.exists());
            let shorter = shorter.map(|it| Route { is_copy: route.is_copy, ..it });
            let route = if route.step <= end { Some(route) } else { shorter };
            self.routes.extend(route.map(|it| (run_file.fcb.number, it)));
        }
    }
}
