//! Choosing the way of each file of a REGENERATE, and the checkpoint at which the run has to stop.

use std::collections::BTreeSet;

use super::Planner;
use super::goal::Route;
use crate::layout::{Effect, FileNumber, Halt, Origin, file_list};
use crate::plan::replay::members::{Member, Standing};
use crate::plan::replay::{Replay, Scene};
use crate::{Code, Result};

impl Planner<'_> {
    /// Finds the way of every file, or says what would work.
    pub(super) fn choose_routes(&mut self) -> Result<()> {
        let scene = self.scene;
        let mut is_refused = false;
        for member in scene.members.files.iter().filter(|it| it.base.is_none()) {
            let route = self.route(member);
            match self.review.reasons.check(route) {
                Some(route) => _ = self.routes.insert(member.fcb.number, route),
                None => is_refused = true,
            }
        }
        let behind = self.routes.iter().filter(|(_, it)| !it.is_idle() || it.stop.is_some());
        let behind = Vec::from_iter(behind.map(|(&file, _)| file));
        if is_refused && !behind.is_empty() {
            let text = format_args!(
                "the run serves all of its files or none; {} serves those that it can",
                scene.request.only(behind)
            );
            self.review.reasons.add(Code::File, text);
        }
        self.review.reasons.settle()
    }

    fn route(&mut self, member: &Member) -> Result<Route> {
        let (scene, file) = (self.scene, member.fcb.number);
        let Scene { request, line, timeline, .. } = scene;
        let as_logged = |end| scene.route(member.number, &member.standings, end);
        let original = member.as_original(timeline);
        let is_chosen = self.is_chosen(member);
        if request.files.is_none() && (is_chosen || original.is_some()) {
            // The logs may have the checkpoints of what it is meant to be.
            if let Some(route) = as_logged(self.end).filter(|it| it.stop.is_none() && it.is_idle())
            {
                return Ok(route);
            }
        }
        let logged = original.as_ref().map_or(member.number, |(number, _)| *number);
        let goal = scene.goal(member, logged, self.end)?;
        if goal.is_short {
            self.lose(format_args!(
                "file {file} stays without what an earlier recovery has left out"
            ));
        }
        let as_copy = || {
            let (number, standing) = original.clone()?;
            Some(Route { is_copy: true, ..scene.route(number, &[standing], goal.step)? })
        };
        let route = self.as_rerun(member, goal.step).or_else(|| as_logged(goal.step));
        let route = route.map(|route| self.past_a_loss(member, route, goal.step));
        let route =
            route.or_else(as_copy).filter(|it| it.stop.is_none_or(|stop| stop > self.start));
        let mut route = match route {
            Some(route) => route,
            None => self
                .at_a_loss(member, logged, goal.step)
                .ok_or_else(|| scene.objection(member, logged, self.start, goal.step))?,
        };
        if let Some(step) =
            scene.spare(member, &mut route, goal.step).filter(|_| route.stop.is_none())
        {
            let point = line.point(step);
            self.review.report.line(format_args!("File {file} ends before its DELETE, at {point}"));
        }
        if route.is_idle() && !request.accepts_loss {
            scene.require_nothing_given_up(member, &route, self.start)?;
        }
        let why = match route.is_copy && scene.has_file(logged) {
            true => format!("is a copy of file {logged}"),
            false if is_chosen => {
                "was put where it is by an earlier recovery, before another file was restored"
                    .into()
            }
            false => return Ok(route),
        };
        if request.files.is_some() || route.is_idle() {
            return Ok(route);
        }
        let excluded = [&request.excluded[..], &[file]].concat();
        Err(Code::File.because(format_args!(
            "file {file} {why}. {} leaves it as it is, and {} regenerates it",
            Replay { excluded, ..request.clone() },
            request.only([file]),
        )))
    }

    /// Whether an earlier recovery than that of another file has placed `member`: by TOCP or BACKOUT, or by
    /// a restore with which users have worked until the end of a session.
    fn is_chosen(&self, member: &Member) -> bool {
        let (line, recovery) = (self.scene.line, member.fcb.recovery);
        let worked = |since: u64| {
            let mut steps = (0..=self.end).filter(|&it| self.scene.is_own(it));
            let work =
                steps.find(|&it| line.entry(it).is_work() && line.entry(it).after >= since)?;
            let last = line.timeline.log_of(line.entries[work]);
            last.ending.as_ref().map(|_| last.end().change)
        };
        let placed = match recovery.halt {
            Halt::Chosen { at } => Some(at),
            _ => recovery.since.and_then(worked),
        };
        let mut others = self.scene.members.files.iter();
        !member.resumes && placed.is_some() && others.any(|other| other.fcb.recovery.since > placed)
    }

    /// The way on from FROMCP, if that is the checkpoint of utilities whose result it does not record, and
    /// a utility has run on `member` since the stop there.
    fn as_rerun(&mut self, member: &Member, end: usize) -> Option<Route> {
        let (entry, recovery) = (self.scene.line.entry(self.start), member.fcb.recovery);
        let has_run = recovery.origin.is_some() && recovery.halt != Halt::Stopped;
        if entry.effect() != Some(&Effect::Rerun) || !entry.touches(member.number) || !has_run {
            return None;
        }
        let route = self.route_from(member.number, Origin::at(entry.position), end)?;
        let known = self.scene.route(member.number, &member.standings, end);
        if known.is_some_and(|known| known.step >= self.start) {
            return None;
        }
        self.review.report.warn(
            4,
            format_args!(
                "file {} is taken as the result of {}, which {} does not record",
                member.fcb.number,
                entry.checkpoint()?.text,
                self.scene.line.point(self.start),
            ),
        );
        Some(route)
    }

    /// With ACCEPTLOSS, `route` beyond the checkpoint of an earlier run that had ACCEPTLOSS too.
    fn past_a_loss(&mut self, member: &Member, route: Route, end: usize) -> Route {
        if route.stop.is_none() || !self.scene.request.accepts_loss {
            return route;
        }
        let mut start = route.start.clone();
        start.lineage.is_unsure = true;
        let further = self.scene.route(member.number, &[start], end);
        let Some(further) = further.filter(|it| it.step > route.step) else { return route };
        self.lose(format_args!(
            "file {} may lack other changes than it did after the earlier run with ACCEPTLOSS",
            member.fcb.number
        ));
        further
    }

    /// With ACCEPTLOSS, the way on from the start for a file that is short of there.
    fn at_a_loss(&self, member: &Member, logged: FileNumber, end: usize) -> Option<Route> {
        let start = self.scene.line.entry(self.start).position;
        let origin = member.standings.first()?.origin;
        let is_short = origin.position().is_none_or(|it| it.change <= start.change);
        let route = self.route_from(logged, Origin::near(start), end)?;
        let is_copy = logged != member.number;
        (self.scene.request.accepts_loss && is_short).then_some(Route { is_copy, ..route })
    }

    fn route_from(&self, file: FileNumber, origin: Origin, end: usize) -> Option<Route> {
        let lineage = self.scene.timeline.lineage_of(file, origin);
        self.scene.route(file, &[Standing { origin, lineage }], end)
    }

    /// Stops before the utility that brings in a file which the database has yet to get, and warns of
    /// the files that it should have had by now.
    pub(super) fn look_for_absent_files(&mut self) -> Result<()> {
        let scene = self.scene;
        let Scene { request, line, members, .. } = scene;
        if request.files.is_some() {
            return Ok(());
        }
        let is_member =
            |file| members.files.iter().any(|it| it.fcb.number == file && it.base.is_none());
        let served = self.routes.values().filter(|it| it.goal.exists()).map(|it| it.number);
        let served = BTreeSet::from_iter(served);
        let mut absent = Vec::new();
        for file in scene.numbers_until(self.end) {
            let is_elsewhere = scene.has_file(file) && !is_member(file);
            if served.contains(&file) || is_elsewhere || request.excluded.contains(&file) {
                continue;
            }
            let lineage = scene.lineage(file, self.end);
            let is_same =
                |route: &Route| route.start.lineage.root == lineage.root && !lineage.is_copy();
            let is_lob =
                |it: &Member| it.standings.iter().any(|it| it.lineage.root == lineage.root);
            if !lineage.exists()
                || self.routes.values().any(|it| is_same(it) && it.goal.exists())
                || members.files.iter().any(|it| it.base.is_some() && is_lob(it))
            {
                continue;
            }
            let arrival = scene.arrival(file, self.end);
            match arrival.filter(|&step| scene.is_of_database() && !scene.is_own(step)) {
                Some(step) if step > self.start => self.stop_at(step),
                Some(step) if !request.accepts_loss => {
                    self.review.reasons.check::<()>(Err(scene.skipped(file, step)));
                }
                _ if (self.end + 1..=line.last())
                    .any(|it| scene.deletes(it, file) && scene.is_own(it)) =>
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
            self.lose(format_args!(
                "the log has file {}, which the database lacks; EXCLUDE leaves it out without this warning",
                file_list(absent)
            ));
        }
        self.review.reasons.settle()
    }

    fn stop_at(&mut self, step: usize) {
        self.stop = Some(self.stop.map_or(step, |stop| stop.min(step)));
    }

    /// Ends every way before the first checkpoint that stops one. A file that is beyond it stays there.
    pub(super) fn stop_together(&mut self) {
        for stop in Vec::from_iter(self.routes.values().filter_map(|it| it.stop)) {
            self.stop_at(stop);
        }
        let Some(stop) = self.stop else { return };
        self.end = stop - 1;
        let (scene, end) = (self.scene, self.end);
        for member in &scene.members.files {
            let Some(route) = self.routes.remove(&member.fcb.number) else { continue };
            let logged = member.fcb.recovery.origin.and_then(Origin::original);
            let logged = logged.filter(|_| route.is_copy).unwrap_or(member.number);
            let shorter = || scene.route(logged, std::slice::from_ref(&route.start), end);
            let shorter =
                shorter().filter(|it| it.stop.is_none() && it.goal.exists() >= route.goal.exists());
            let shorter = shorter.map(|it| Route { is_copy: route.is_copy, ..it });
            let route = if route.step <= end { Some(route) } else { shorter };
            self.routes.extend(route.map(|it| (member.fcb.number, it)));
        }
    }
}
