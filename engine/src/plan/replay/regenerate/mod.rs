//! The plan of REGENERATE.

mod goal;
mod refusal;
mod routes;

use std::collections::{BTreeMap, BTreeSet};

use goal::Route;

use super::lineage::{Lineage, Numbers};
use super::run_files::{FileState, RunFile};
use super::timeline::Index;
use super::{Context, FileResult, FileUse, Plan, Replay, Treatment, bounds};
use crate::layout::{Checkpoint, Effect, FileNumber, Origin, RunKind};
use crate::plan::Review;
use crate::plan::report::Section;
use crate::{Code, Result};

struct Planner<'a> {
    context: Context<'a>,
    review: &'a mut Review,
    /// The step of FROMCP, or else of the first session's start.
    start: usize,
    /// The last step that is applied.
    end: usize,
    /// The step of the checkpoint at which the run stops.
    stop: Option<usize>,
    /// The route of each file, by the file's present number.
    routes: BTreeMap<FileNumber, Route>,
    plan: Plan,
}

pub(super) fn plan(context: Context, review: &mut Review) -> Result<Plan> {
    let (start, end) = range(context)?;
    let mut planner = Planner {
        context,
        review,
        start,
        end,
        stop: None,
        routes: BTreeMap::new(),
        plan: Plan::default(),
    };
    planner.require_current_line()?;
    planner.choose_routes()?;
    planner.look_for_absent_files()?;
    planner.stop_together();
    for run_file in context.run_files.files.iter().filter(|it| it.base.is_none()) {
        let followed = planner.follow(run_file);
        planner.review.reasons.check(followed);
    }
    planner.review.reasons.settle()?;
    planner.finish()
}

/// The step of FROMCP, and the last step before TOCP. Of several checkpoints with one name, the
/// first that the files have not passed is meant.
fn range(context: Context) -> Result<(usize, usize)> {
    let Context { request, line, run_files, .. } = context;
    let step = |it: &FileState| line.step_at(it.origin.position()?);
    let steps = run_files.files.iter().filter_map(|it| it.states.iter().find_map(step));
    let reached = steps.min().map_or(0, |step| line.entry(step).position.change);
    let find = |named, first, session| {
        line.find(named, first..line.entries.len(), |step| {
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
    fn warn_of_loss(&mut self, text: impl std::fmt::Display) {
        self.review.report.warn(4, text);
        self.plan.falls_short = true;
    }

    fn require_current_line(&mut self) -> Result<()> {
        let Context { request, facts, line, .. } = self.context;
        match line.abandonment(request, facts, self.end) {
            Some(refusal) if !request.accepts_loss => return Err(refusal),
            Some(_) => {
                self.warn_of_loss("the run takes a line of history that a recovery had abandoned")
            }
            None => {}
        }
        Ok(())
    }

    /// Adds to the plan the updates and ADADBS functions on the route of `run_file` and of its LOB
    /// file.
    fn follow(&mut self, run_file: &RunFile) -> Result<()> {
        let (context, file) = (self.context, run_file.fcb.number);
        let Some(route) = self.routes.get(&file).cloned() else { return Ok(()) };
        let (have, goal) = (&route.start.lineage, &route.goal);
        let before = context.before(&route, self.start);
        let mut is_unsure = have.is_unsure && !goal.is_unsure;

        for (index, numbers) in self.lacking(run_file, &have.work, &goal.work) {
            let is_gap = context.timeline.entries[index].checkpoint().is_some();
            if is_gap || before.work.contains_key(&index) {
                if !context.request.accepts_loss {
                    return Err(context.passed_over(file, index, self.start));
                }
                is_unsure = true;
                continue;
            }
            let own = if route.is_copy { file } else { numbers.own };
            let how = FileUse { logged: numbers.logged, own, treatment: Treatment::Replayed };
            self.plan.read(context.timeline, index).push(how);
            self.plan.marked.insert(file);
        }
        // An interrupted run that got as far as an ADADBS function has already undone these.
        let given_up = have.work.iter().filter(|(index, _)| !goal.work.contains_key(index));
        for (&index, numbers) in given_up.filter(|_| run_file.fcb.recovery.progress.is_none()) {
            let how = FileUse { logged: numbers.logged, own: file, treatment: Treatment::GivenUp };
            self.plan.read(context.timeline, index).push(how);
            self.plan.marked.insert(file);
        }
        if is_unsure {
            self.warn_of_loss(format_args!(
                "file {file} may lack changes from before {}; to give it those, restore it again",
                context.line.point(self.end + 1)
            ));
        }
        self.report_what_follows(run_file, &route);
        self.repeat(run_file, &route);
        let kept = have.functions.keys().filter(|index| !goal.functions.contains_key(index));
        let kept = Vec::from_iter(kept.copied());
        for step in kept.iter().filter_map(|&index| context.line.step_of(index)) {
            let text = context.line.entry(step).checkpoint().map_or("", |it| &it.text);
            if step <= route.step || context.request.to.is_some() {
                self.review.report.note(format_args!("file {file} keeps the result of {text}"));
            }
        }
        let touches = |&step: &usize| context.line.entry(step).touches(route.number);
        let changed =
            (0..=route.step).rfind(touches).map(|it| context.line.entry(it).position.change);
        let position = context.line.entry(route.step).position;
        let origin = if is_unsure { Origin::near(position) } else { Origin::at(position) };
        let origin = self.as_last_left(&route).filter(|_| !is_unsure).unwrap_or(origin);
        let number = if route.is_copy { file } else { route.number };
        let result = FileResult {
            number: goal.exists().then_some(number),
            origin: Some(origin.renumbered(route.number, number)),
            changed,
            is_exact: !is_unsure && !have.is_unsure && kept.is_empty(),
        };
        self.enter(run_file, result.clone(), route.step);
        let lob = context.run_files.files.iter().find(|it| it.base == Some(file));
        if let Some(lob) = lob {
            let original = lob.as_original(context.timeline).filter(|_| route.is_copy);
            let own = match &original {
                Some((number, state)) => {
                    context.route(*number, std::slice::from_ref(state), route.step)
                }
                None => context.route(lob.number, &lob.states, route.step),
            };
            let own = own.map(|it| Route { is_copy: route.is_copy, ..it });
            if let Some(own) = &own {
                self.repeat(lob, own);
            }
            let logged = own.map_or(lob.number, |it| it.number);
            let number = if route.is_copy { lob.fcb.number } else { logged };
            let origin = Some(origin.renumbered(logged, number));
            self.enter(
                lob,
                FileResult { number: result.number.and(Some(number)), origin, ..result },
                route.step,
            );
        }
        Ok(())
    }

    /// Reports what happened to `run_file` between the end of the logs and its restore.
    fn report_what_follows(&mut self, run_file: &RunFile, route: &Route) {
        let (context, file) = (self.context, run_file.fcb.number);
        let (history, last) = (context.history(), context.line.log.session.number);
        let Some(since) = run_file.fcb.recovery.since else { return };
        if route.step < context.line.last() || route.is_idle() || !context.is_own(route.step) {
            return;
        }
        let is_backout = |note: &&Checkpoint| {
            let is_left = matches!(
                note.effect,
                Effect::Leave { origin: Origin::Logged { .. }, run_kind: RunKind::Other }
            );
            is_left && note.position.change < since && note.files.contains(&file)
        };
        if history.logged.change > context.line.entry(route.step).position.change {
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

    /// The origin that the last utility gave the file of `route`, if the run stops at the next
    /// utility on the same log. Repeating that next utility may need logs that end before both, so
    /// the file must keep this origin.
    fn as_last_left(&self, route: &Route) -> Option<Origin> {
        let line = self.context.line;
        let stop = line.entry(self.stop?);
        let last =
            (0..=route.step).map(|step| line.entry(step)).rfind(|it| it.touches(route.number))?;
        let &Effect::Leave { origin, .. } = last.effect()? else { return None };
        let is_awaited =
            matches!(stop.effect(), Some(Effect::Leave { .. })) && stop.touches(route.number);
        (is_awaited && last.log == stop.log && !route.is_copy).then_some(origin)
    }

    /// Adds the result for `run_file` to the plan. A file that stays in step with its database needs
    /// no origin, unless a utility is to run on it next.
    fn enter(&mut self, run_file: &RunFile, mut result: FileResult, step: usize) {
        let (file, context) = (run_file.fcb.number, self.context);
        let is_awaited = self.stop.is_some_and(|stop| context.line.entry(stop).touches(file));
        if let Some(position) = run_file.settled {
            self.plan.settled.insert(file, position);
            if context.facts.input.in_doubt.as_ref().is_some_and(|it| it.files.contains(&file)) {
                self.plan.marked.insert(file);
            }
        }
        let is_changed =
            [Some(file), run_file.base].iter().flatten().any(|it| self.plan.marked.contains(it));
        let is_own = context.is_own(step) && run_file.fcb.recovery.origin.is_none();
        if is_own && !is_changed && !is_awaited && !run_file.resumes && run_file.settled.is_none() {
            result.origin = None;
        }
        self.plan.results.insert(file, result);
    }

    /// The entries of `wanted` that `run_file` neither had, nor got from an interrupted run of this
    /// job.
    fn lacking(
        &self,
        run_file: &RunFile,
        had: &BTreeMap<Index, Numbers>,
        wanted: &BTreeMap<Index, Numbers>,
    ) -> Vec<(Index, Numbers)> {
        let progress = run_file.fcb.recovery.progress;
        let done = progress.and_then(|it| self.context.timeline.place(it.done));
        let lacks = |(index, _): &(Index, Numbers)| !had.contains_key(index) && Some(*index) > done;
        wanted.iter().map(|(&index, &numbers)| (index, numbers)).filter(lacks).collect()
    }

    /// Adds to the plan the ADADBS functions on the route of `run_file`. They are not repeated on a
    /// copy, because their cards name the original.
    fn repeat(&mut self, run_file: &RunFile, route: &Route) {
        let (context, file) = (self.context, run_file.fcb.number);
        let Lineage { functions: had, .. } = &route.start.lineage;
        for (index, numbers) in self.lacking(run_file, had, &route.goal.functions) {
            let Some(checkpoint) = context.timeline.entries[index].checkpoint() else { continue };
            if !route.is_copy && numbers.logged == numbers.own {
                self.plan.functions.insert(index, checkpoint.clone());
                self.plan.marked.insert(file);
            } else if checkpoint.renumbers().is_none() {
                self.warn_of_loss(format_args!(
                    "{} is not repeated on its copy, file {file}",
                    checkpoint.text
                ));
            }
        }
    }

    /// Fails if a function would change a file that the run does not regenerate.
    fn require_own_functions(&self) -> Result<()> {
        let context = self.context;
        for (&index, checkpoint) in &self.plan.functions {
            let is_left = |file: &&FileNumber| {
                context.has_file(**file) && !self.plan.results.contains_key(file)
            };
            if let Some(file) = checkpoint.files.iter().find(is_left) {
                let point = context.timeline.point(index);
                return Err(Code::File.because(format_args!(
                    "{} at {point} changes file {file} too, which this run does not regenerate; {} ends before it",
                    checkpoint.text,
                    context.request.until(&point),
                )));
            }
        }
        Ok(())
    }

    /// Adds to the plan the containers that the database has yet to get, and warns of logs that are
    /// not used.
    fn survey_logs(&mut self) {
        let Context { request, facts, timeline, line, .. } = self.context;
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
                && let Effect::Add { placement } = &checkpoint.effect
                && let container = &placement.container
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
        let Context { request, facts, line, .. } = self.context;
        self.require_own_functions()?;
        self.survey_logs();
        self.review.report.add(bounds(line.point(self.start), line.point(self.end + 1)));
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
                        && !plan.results.values().any(|it| it.number == Some(*file))
            };
            let awaited =
                Vec::from_iter(checkpoint.files.iter().copied().filter(|it| !is_left(it)));
            let utility = Checkpoint { files: awaited.clone(), ..checkpoint.clone() }.describe();
            let text = format!(
                "REGENERATE has stopped at {point}: {utility}, is not on the log and must be run \
                 again. Then go on with {rest}"
            );
            plan.epilogue.warn(8, text);
            plan.epilogue.add(Section::of("stopped_at", point));
            plan.stop = Some(awaited);
        } else if self.end == line.last() {
            // The next run needs the transactions in doubt even if they leave these files alone.
            if line.ends_in_doubt && line.entry(self.end).checkpoint().is_none() {
                plan.in_doubt = Some(line.entry(self.end).position);
                plan.read(line.timeline, line.entries[self.end]);
            }
            if let Some((code, text)) = line.shortfall(facts) {
                plan.epilogue.warn(code, text);
            }
        }
        Ok(plan)
    }

    /// The request that continues after `stop`. It starts there, unless a later recovery on the
    /// line goes back into an earlier log.
    fn rest(&self, stop: usize) -> Replay {
        let Context { request, timeline, line, .. } = self.context;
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
        Replay { sessions: point.plognum.min(last)..=last, from: point.named(), ..request.clone() }
    }

    /// Whether the whole database arrives at the end, and has logged nothing that does not lead there.
    fn goes_on(&self) -> bool {
        let Context { request, facts, line, run_files, .. } = self.context;
        let has_functions = self
            .context
            .history()
            .notes
            .iter()
            .any(|note| matches!(note.effect, Effect::Repeat { .. } | Effect::Add { .. }));
        let end = line.entry(self.end).position;
        let arrives = |run_file: &RunFile| {
            let route = self.routes.get(&run_file.base.unwrap_or(run_file.fcb.number));
            route.is_some_and(|it| {
                !it.is_copy && (!it.goal.exists() || line.entry(it.step).position == end)
            })
        };
        facts.input.running.is_none()
            && request.files.is_none()
            && request.excluded.is_empty()
            && !has_functions
            && !self.plan.falls_short
            && run_files.own.is_some()
            && (0..=self.end).any(|step| line.entry(step).position == run_files.logged)
            && run_files.files.iter().all(arrives)
    }
}
