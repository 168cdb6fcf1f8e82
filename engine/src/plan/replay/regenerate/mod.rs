//! The plan of REGENERATE.

mod goal;
mod refusal;
mod routes;

use std::collections::{BTreeMap, BTreeSet};

use goal::Route;

use super::lineage::{Lineage, Numbers};
use super::members::{Member, Standing};
use super::timeline::Index;
use super::{Bounds, Course, Fate, Plan, Replay, Scene, Stopped, Use};
use crate::layout::{Checkpoint, Effect, FileNumber, Maker, Origin};
use crate::plan::Review;
use crate::{Code, Result};

struct Planner<'a> {
    scene: Scene<'a>,
    review: &'a mut Review,
    /// The step of FROMCP, or else of the first session's start.
    start: usize,
    /// The last step that is applied.
    end: usize,
    /// The step of the checkpoint at which the run stops.
    stop: Option<usize>,
    /// By the files' present numbers.
    routes: BTreeMap<FileNumber, Route>,
    plan: Plan,
}

pub(super) fn plan(scene: Scene, review: &mut Review) -> Result<Plan> {
    let (start, end) = range(scene)?;
    let (routes, plan) = Default::default();
    let mut planner = Planner { scene, review, start, end, stop: None, routes, plan };
    planner.require_current_line()?;
    planner.choose_routes()?;
    planner.look_for_absent_files()?;
    planner.stop_together();
    for member in scene.members.files.iter().filter(|it| it.base.is_none()) {
        let followed = planner.follow(member);
        planner.review.reasons.check(followed);
    }
    planner.review.reasons.settle()?;
    planner.finish()
}

/// The step of FROMCP, and the last before TOCP. Of several checkpoints of one name, the first is meant
/// that the files have not passed.
fn range(scene: Scene) -> Result<(usize, usize)> {
    let Scene { request, line, members, .. } = scene;
    let step = |it: &Standing| line.step_at(it.origin.position()?);
    let steps = members.files.iter().filter_map(|it| it.standings.iter().find_map(step));
    let reached = steps.min().map_or(0, |step| line.entry(step).position.change);
    let find = |sought, first, session| {
        line.find(sought, first..line.entries.len(), |step| {
            (line.point(step).plognum != session, line.entry(step).after < reached, step)
        })
    };
    let sessions = &request.sessions;
    let from = request.from.as_ref().map(|it| find((it, true), line.first, *sessions.start()));
    let from = from.transpose()?;
    let first = from.map_or(line.first, |step| step + 1);
    let to = request.to.as_ref().map(|it| find((it, false), first, *sessions.end())).transpose()?;
    let start = from.unwrap_or(line.first);
    Ok((start, to.map_or(line.last(), |step| step.saturating_sub(1).max(start))))
}

impl Planner<'_> {
    fn lose(&mut self, text: impl std::fmt::Display) {
        self.review.report.warn(4, text);
        self.plan.falls_short = true;
    }

    fn require_current_line(&mut self) -> Result<()> {
        let Scene { request, facts, line, .. } = self.scene;
        match line.abandonment(request, facts, self.end) {
            Some(refusal) if !request.accepts_loss => return Err(refusal),
            Some(_) => self.lose("the run takes a line of history that a recovery had abandoned"),
            None => {}
        }
        Ok(())
    }

    /// Enters what `member` and its LOB file get on their way.
    fn follow(&mut self, member: &Member) -> Result<()> {
        let (scene, file) = (self.scene, member.fcb.number);
        let Some(route) = self.routes.get(&file).cloned() else { return Ok(()) };
        let (have, goal) = (&route.start.lineage, &route.goal);
        let before = scene.before(member, &route, self.start);
        let mut is_unsure = have.is_unsure && !goal.is_unsure;

        for (index, numbers) in self.lacking(member, &have.work, &goal.work) {
            let is_gap = scene.timeline.entries[index].checkpoint().is_some();
            if is_gap || before.work.contains_key(&index) {
                if !scene.request.accepts_loss {
                    return Err(scene.passed_over(file, index, self.start));
                }
                is_unsure = true;
                continue;
            }
            let own = if route.is_copy { file } else { numbers.own };
            let how = Use { logged: numbers.logged, own, fate: Fate::Replayed };
            self.plan.read(scene.timeline, index).push(how);
            self.plan.marked.insert(file);
        }
        // An interrupted run that has repeated a function has taken these out before.
        let given_up = have.work.iter().filter(|(index, _)| !goal.work.contains_key(index));
        for (&index, numbers) in given_up.filter(|_| member.fcb.recovery.progress.is_none()) {
            let how = Use { logged: numbers.logged, own: file, fate: Fate::GivenUp };
            self.plan.read(scene.timeline, index).push(how);
            self.plan.marked.insert(file);
        }
        if is_unsure {
            self.lose(format_args!(
                "file {file} may lack changes from before {}; to give it those, restore it again",
                scene.line.point(self.end + 1)
            ));
        }
        self.tell_what_follows(member, &route);
        self.repeat(member, &route);
        let kept = have.functions.keys().filter(|index| !goal.functions.contains_key(index));
        let kept = Vec::from_iter(kept.copied());
        for step in kept.iter().filter_map(|&index| scene.line.step_of(index)) {
            let text = scene.line.entry(step).checkpoint().map_or("", |it| &it.text);
            if step <= route.step || scene.request.to.is_some() {
                self.review.report.note(format_args!("file {file} keeps the result of {text}"));
            }
        }
        let touches = |&step: &usize| scene.line.entry(step).touches(route.number);
        let changed =
            (0..=route.step).rfind(touches).map(|it| scene.line.entry(it).position.change);
        let position = scene.line.entry(route.step).position;
        let origin = if is_unsure { Origin::near(position) } else { Origin::at(position) };
        let origin = self.as_last_left(&route).filter(|_| !is_unsure).unwrap_or(origin);
        let number = if route.is_copy { file } else { route.number };
        let course = Course {
            number: goal.exists().then_some(number),
            origin: Some(origin.renumbered(route.number, number)),
            changed,
            is_exact: !is_unsure && !have.is_unsure && kept.is_empty(),
        };
        self.enter(member, course.clone(), route.step);
        let lob = scene.members.files.iter().find(|it| it.base == Some(file));
        if let Some(lob) = lob {
            let original = lob.as_original(scene.timeline).filter(|_| route.is_copy);
            let own = match &original {
                Some((number, standing)) => {
                    scene.route(*number, std::slice::from_ref(standing), route.step)
                }
                None => scene.route(lob.number, &lob.standings, route.step),
            };
            let own = own.map(|it| Route { is_copy: route.is_copy, ..it });
            own.iter().for_each(|own| self.repeat(lob, own));
            let logged = own.map_or(lob.number, |it| it.number);
            let number = if route.is_copy { lob.fcb.number } else { logged };
            let origin = Some(origin.renumbered(logged, number));
            self.enter(
                lob,
                Course { number: course.number.and(Some(number)), origin, ..course },
                route.step,
            );
        }
        Ok(())
    }

    /// Tells what the database did with `member` between the end of the logs and the file's restore.
    fn tell_what_follows(&mut self, member: &Member, route: &Route) {
        let (scene, file) = (self.scene, member.fcb.number);
        let (history, last) = (scene.history(), scene.line.log.session.number);
        let Some(since) = member.fcb.recovery.since else { return };
        if route.step < scene.line.last() || route.is_idle() || !scene.is_own(route.step) {
            return;
        }
        let is_backout = |note: &&Checkpoint| {
            let is_left = matches!(
                note.effect,
                Effect::Leave { origin: Origin::Logged { .. }, maker: Maker::Other }
            );
            is_left && note.position.change < since && note.files.contains(&file)
        };
        if history.logged.change > scene.line.entry(route.step).position.change {
            self.review.report.note(format_args!(
                "the database went on after session {last}, so the later logs may have more for file {file}"
            ));
        } else if let Some(backout) = history.notes.iter().rfind(is_backout) {
            self.plan.epilogue.warn(4, format_args!(
                "file {file} has got back what {} took out after session {last}; run that again to be without it",
                backout.text
            ));
        }
    }

    /// The origin that a utility has just given the file of `route`, if the run stops for the next on the
    /// same log. That one may have to be repeated from logs that end before both.
    fn as_last_left(&self, route: &Route) -> Option<Origin> {
        let line = self.scene.line;
        let stop = line.entry(self.stop?);
        let last =
            (0..=route.step).map(|step| line.entry(step)).rfind(|it| it.touches(route.number))?;
        let &Effect::Leave { origin, .. } = last.effect()? else { return None };
        let is_awaited =
            matches!(stop.effect(), Some(Effect::Leave { .. })) && stop.touches(route.number);
        (is_awaited && last.log == stop.log && !route.is_copy).then_some(origin)
    }

    /// A file that stays as its database has it needs no origin, unless a utility is to run on it next.
    fn enter(&mut self, member: &Member, mut course: Course, step: usize) {
        let (file, scene) = (member.fcb.number, self.scene);
        let is_awaited = self.stop.is_some_and(|stop| scene.line.entry(stop).touches(file));
        if let Some(position) = member.settled {
            self.plan.settled.insert(file, position);
            if scene.facts.input.doubt.as_ref().is_some_and(|it| it.files.contains(&file)) {
                self.plan.marked.insert(file);
            }
        }
        let is_changed =
            [Some(file), member.base].iter().flatten().any(|it| self.plan.marked.contains(it));
        let is_own = scene.is_own(step) && member.fcb.recovery.origin.is_none();
        if is_own && !is_changed && !is_awaited && !member.resumes && member.settled.is_none() {
            course.origin = None;
        }
        self.plan.courses.insert(file, course);
    }

    /// Those of `wanted` that `member` has neither had, nor got from an interrupted run of this job.
    fn lacking(
        &self,
        member: &Member,
        had: &BTreeMap<Index, Numbers>,
        wanted: &BTreeMap<Index, Numbers>,
    ) -> Vec<(Index, Numbers)> {
        let progress = member.fcb.recovery.progress;
        let done = progress.and_then(|it| self.scene.timeline.place(it.done));
        let lacks = |(index, _): &(Index, Numbers)| !had.contains_key(index) && Some(*index) > done;
        wanted.iter().map(|(&index, &numbers)| (index, numbers)).filter(lacks).collect()
    }

    /// Enters the ADADBS functions on the way of `member`. Their cards do not fit a copy.
    fn repeat(&mut self, member: &Member, route: &Route) {
        let (scene, file) = (self.scene, member.fcb.number);
        let Lineage { functions: had, .. } = &route.start.lineage;
        for (index, numbers) in self.lacking(member, had, &route.goal.functions) {
            let Some(checkpoint) = scene.timeline.entries[index].checkpoint() else { continue };
            if !route.is_copy && numbers.logged == numbers.own {
                self.plan.functions.insert(index, checkpoint.clone());
                self.plan.marked.insert(file);
            } else if checkpoint.renumbers().is_none() {
                self.lose(format_args!(
                    "{} is not repeated on its copy, file {file}",
                    checkpoint.text
                ));
            }
        }
    }

    /// Fails if a function would change a file that the run does not regenerate.
    fn require_own_functions(&self) -> Result<()> {
        let scene = self.scene;
        for (&index, checkpoint) in &self.plan.functions {
            let is_left = |file: &&FileNumber| {
                scene.has_file(**file) && !self.plan.courses.contains_key(file)
            };
            if let Some(file) = checkpoint.files.iter().find(is_left) {
                let point = scene.timeline.point(index);
                return Err(Code::File.because(format_args!(
                    "{} at {point} changes file {file} too, which this run does not regenerate; {} ends before it",
                    checkpoint.text,
                    scene.request.until(&point),
                )));
            }
        }
        Ok(())
    }

    /// Enters the containers that the database has yet to get, and warns of logs that serve nothing.
    fn survey_logs(&mut self) {
        let Scene { request, facts, timeline, line, .. } = self.scene;
        let mut used = BTreeSet::from_iter(line.entries[..=self.end].iter().copied());
        for step in 0..=line.last() {
            if let Some(Effect::Leave { origin, .. }) = line.entry(step).effect()
                && let Some(index) = origin.position().and_then(|it| timeline.place(it))
                && line.step_of(index).is_none()
            {
                used.extend(timeline.line_to(index));
            }
        }
        for &index in used.iter().filter(|_| request.files.is_none()) {
            if let Some(checkpoint) = timeline.entries[index].checkpoint()
                && let Effect::Add { home } = &checkpoint.effect
                && let container = &home.container
                && facts
                    .database
                    .gcb
                    .container_at(container.component, container.span.first)
                    .is_none_or(|it| (it.span, it.device) != (container.span, container.device))
            {
                self.plan.functions.insert(index, checkpoint.clone());
            }
        }
        used.extend(&line.entries);
        let used =
            BTreeSet::from_iter(used.iter().filter_map(|&index| timeline.entries[index].log));
        for (n, log) in timeline.logs.iter().enumerate() {
            let session = log.session;
            if !used.contains(&n)
                && log.transactions > 0
                && request.sessions.contains(&session.number)
            {
                self.plan.epilogue.warn(4, format_args!(
                    "the log of session {} that was begun {} is not used: it is of a line of history that a \
                     recovery has abandoned",
                    session.number, session.started
                ));
            }
        }
    }

    fn finish(mut self) -> Result<Plan> {
        let Scene { request, facts, line, .. } = self.scene;
        self.require_own_functions()?;
        self.survey_logs();
        self.review
            .report
            .add(Bounds { from: line.point(self.start), to: line.point(self.end + 1) });
        let path = || (0..=self.end).map(|step| line.entry(step).position).collect();
        self.plan.path = self.goes_on().then(path);
        let rest = self.stop.map(|stop| self.rest(stop));
        let mut plan = self.plan;
        plan.session = line.point(self.end + 1).plognum;
        if let Some((stop, rest)) = self.stop.zip(rest)
            && let Some(checkpoint) = line.entry(stop).checkpoint()
        {
            let point = line.point(stop);
            // The utility is not to be repeated on the files that the run leaves out.
            let is_left = |file: &FileNumber| {
                request.excluded.contains(file)
                    || request.files.is_some()
                        && !plan.courses.values().any(|it| it.number == Some(*file))
            };
            let awaited =
                Vec::from_iter(checkpoint.files.iter().copied().filter(|it| !is_left(it)));
            plan.epilogue.warn(8, format_args!(
                "REGENERATE has stopped at {point}: {}, is not on the log and must be run again. Then go on with {rest}",
                Checkpoint { files: awaited.clone(), ..checkpoint.clone() }.describe(),
));
            plan.epilogue.add(Stopped { stopped_at: point });
            plan.stop = Some(awaited);
        } else if self.end == line.last() {
            // The next run needs the transactions in doubt even if they leave these files alone.
            if line.ends_in_doubt && line.entry(self.end).checkpoint().is_none() {
                plan.doubt = Some(line.entry(self.end).position);
                plan.read(line.timeline, line.entries[self.end]);
            }
            if let Some((code, text)) = line.shortfall(facts) {
                plan.epilogue.warn(code, text);
            }
        }
        Ok(plan)
    }

    /// The cards that go on after `stop`. They start there, unless a later recovery on the line goes back
    /// into an earlier log.
    fn rest(&self, stop: usize) -> Replay {
        let Scene { request, timeline, line, .. } = self.scene;
        let point = line.point(stop);
        let goes_back = |step: usize| match line.entry(step).effect() {
            Some(Effect::Leave { origin, .. }) => {
                let place = origin.position().and_then(|it| timeline.place(it));
                let log = place.and_then(|index| timeline.entries[index].log);
                log.is_some() && log < line.entry(stop).log
            }
            _ => false,
        };
        let is_recorded = line.entry(stop).effect() != Some(&Effect::Rerun);
        if is_recorded && (stop..=line.last()).any(goes_back) {
            return request.clone();
        }
        let last = *request.sessions.end();
        Replay { sessions: point.plognum.min(last)..=last, from: point.sought(), ..request.clone() }
    }

    /// Whether the whole database arrives at the end, and has logged nothing that does not lead there.
    fn goes_on(&self) -> bool {
        let Scene { request, facts, line, members, .. } = self.scene;
        let has_functions = self
            .scene
            .history()
            .notes
            .iter()
            .any(|note| matches!(note.effect, Effect::Repeat { .. } | Effect::Add { .. }));
        let end = line.entry(self.end).position;
        let arrives = |member: &Member| {
            let route = self.routes.get(&member.base.unwrap_or(member.fcb.number));
            route.is_some_and(|it| {
                !it.is_copy && (!it.goal.exists() || line.entry(it.step).position == end)
            })
        };
        facts.input.running.is_none()
            && request.files.is_none()
            && request.excluded.is_empty()
            && !has_functions
            && !self.plan.falls_short
            && members.own.is_some()
            && (0..=self.end).any(|step| line.entry(step).position == members.logged)
            && members.files.iter().all(arrives)
    }
}
