//! The plan of BACKOUT.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::lineage::Lineage;
use super::run_files::{FileState, RunFile};
use super::timeline::Index;
use super::{Context, FileResult, FileUse, Plan, Treatment, bounds};
use crate::layout::{Deviation, Effect, FileNumber, Origin, file_list};
use crate::plan::Review;
use crate::plan::report::Section;
use crate::{Code, Error, Result};

struct Planner<'a> {
    context: Context<'a>,
    /// The changes after step `bottom`, up to step `top`, are taken back.
    bottom: usize,
    top: usize,
    plan: Plan,
}

pub(super) fn plan(context: Context, review: &mut Review) -> Result<Plan> {
    let Context { request, facts, line, run_files, .. } = context;
    let (to, bottom, top) = range(context)?;
    if let Some((_, why)) = line.shortfall(facts).filter(|_| request.from.is_none()) {
        return Err(Code::Input.because(format_args!(
            "{why}, and those cannot be backed out. FROMCP starts at a checkpoint before that gap"
        )));
    }
    let mut planner = Planner { context, bottom, top, plan: Plan::default() };
    let bases = Vec::from_iter(run_files.files.iter().filter(|it| it.base.is_none()));
    let numbers = Vec::from_iter(bases.iter().map(|it| planner.number(it)));
    let mut stop = None;
    let files = || bases.iter().zip(&numbers);
    while let Some(step) = files().filter_map(|(it, &file)| planner.obstacle(it, file)).max() {
        (planner.bottom, stop) = (step, Some(step));
    }
    for (run_file, &logged) in files() {
        let followed = planner.follow(run_file, logged, review);
        review.reasons.check(followed);
    }
    review.reasons.settle()?;
    planner.report_what_stays(&numbers, review);
    let from = line.point(top + 1);
    review.report.add(bounds(from, line.point(stop.unwrap_or(to))));
    let mut plan = planner.plan;
    if let Some((step, checkpoint)) = stop.and_then(|it| Some((it, line.entry(it).checkpoint()?))) {
        let point = line.point(step);
        plan.epilogue.warn(8, format_args!(
            "BACKOUT has stopped at {point}: {}, cannot be undone. What lies before it needs a restore",
            checkpoint.describe()
        ));
        plan.epilogue.add(Section::of("stopped_at", point));
    }
    Ok(plan)
}

/// The step of TOCP, and the two steps between which the changes to undo lie. Of several
/// checkpoints with one name, the last is meant. Checkpoints that were noted before the first
/// session began are outside the range.
fn range(Context { request, line, .. }: Context) -> Result<(usize, usize, usize)> {
    let find = |named, end, session| {
        line.find(named, line.first..end, |step| {
            (line.point(step).plognum != session, Reverse(step))
        })
    };
    let (sessions, count) = (&request.sessions, line.entries.len());
    let from = request.from.as_ref().map(|it| find((it, true), count, *sessions.end()));
    let end = from.transpose()?.unwrap_or(count);
    let to = request.to.as_ref().map(|it| find((it, false), end, *sessions.start()));
    let to = to.transpose()?.unwrap_or(line.first);
    let opening = line.timeline.log_of(line.entries[to]).session.notes as usize;
    let top = end.saturating_sub(1);
    Ok((to, (to + if to == line.first { opening } else { 0 }).min(top), top))
}

impl Planner<'_> {
    fn steps(&self) -> std::ops::RangeInclusive<usize> {
        self.bottom + 1..=self.top
    }

    fn touches(&self, file: FileNumber) -> bool {
        self.steps().any(|step| self.context.line.entry(step).touches(file))
    }

    /// The number that `run_file` has in the range of the logs. A copy that replaces its original has
    /// the original's number.
    fn number(&self, run_file: &RunFile) -> FileNumber {
        let context = self.context;
        let original = run_file.as_original(context.timeline).map(|(number, _)| number);
        let stands_in = |&it: &FileNumber| context.request.files.is_some() || !context.has_file(it);
        original
            .filter(stands_in)
            .filter(|_| !self.touches(run_file.number))
            .unwrap_or(run_file.number)
    }

    /// The last step of the range that `run_file` has had.
    fn top_of(&self, run_file: &RunFile) -> usize {
        let step = |it: &FileState| self.context.line.step_at(it.origin.position()?);
        run_file.states.iter().find_map(step).map_or(self.top, |it| it.clamp(self.bottom, self.top))
    }

    /// The step of the utility at which the BACKOUT of `run_file` has to stop, because undoing
    /// transactions cannot take the file to before it. `file` is its number in the range.
    fn obstacle(&self, run_file: &RunFile, file: FileNumber) -> Option<usize> {
        let (context, line, last) = (self.context, self.context.line, self.top_of(run_file));
        let renames =
            |step| matches!(line.entry(step).effect(), Some(Effect::Repeat { renames: true, .. }));
        let obstacles = (self.bottom + 1..=last).filter(|&step| {
            line.entry(step).touches(file) && (line.entry(step).is_utility() || renames(step))
        });
        let obstacles = Vec::from_iter(obstacles);
        let top = obstacles.last().map(|_| context.lineage(file, last))?;
        let is_reached = |&step: &usize| {
            let then = context.lineage(file, step);
            let kept = top.work.range(..=line.entries[step]).map(|(index, _)| index);
            (then.root, &then.distinctions, then.is_deleted)
                == (top.root, &top.distinctions, top.is_deleted)
                && then.work.keys().eq(kept)
                && !(step + 1..=last)
                    .any(|it| renames(it) && top.functions.contains_key(&line.entry(it).first))
        };
        [self.bottom].into_iter().chain(obstacles).find(is_reached).filter(|&it| it != self.bottom)
    }

    /// Adds to the plan the updates to undo in `run_file`, whose number in the range is `logged`.
    fn follow(
        &mut self,
        run_file: &RunFile,
        logged: FileNumber,
        review: &mut Review,
    ) -> Result<()> {
        let (context, file) = (self.context, run_file.fcb.number);
        let Context { timeline, line, .. } = context;
        let (bottom, top) = (line.entries[self.bottom], line.entries[self.top]);
        let is_inside = |index: &Index| (bottom + 1..=top).contains(index);
        let has_work = |step| line.entry(step).is_work() && line.entry(step).touches(logged);
        if !self.steps().any(has_work) {
            return Ok(());
        }
        let goal = context.lineage(logged, self.bottom);
        let original = run_file.as_original(timeline).filter(|_| logged != run_file.number);
        let states = original.map_or_else(|| run_file.states.clone(), |(_, it)| vec![it]);
        let is_related = |it: &Lineage| {
            let mut inside = it.work.keys().filter(|it| is_inside(it)).peekable();
            it.root == goal.root
                && (inside.peek().is_some() || it.has_work_of(&goal))
                && inside.all(|index| line.step_of(*index).is_some())
        };
        let FileState { origin, lineage } = states
            .iter()
            .rev()
            .filter(|it| is_related(&it.lineage))
            .max_by_key(|it| it.lineage.functions.len())
            .ok_or_else(|| self.refusal(run_file, &states))?;
        let Some(&last) = lineage.work.keys().rfind(|it| is_inside(it)) else { return Ok(()) };
        for (&index, numbers) in lineage.work.range(bottom + 1..) {
            if let Some(gap) = timeline.entries[index].checkpoint() {
                return Err(Code::Input.because(format_args!(
                    "the logs have a gap: {}, are on none, and may have changed the same records. A restore \
                     and REGENERATE with TOCP can reach what lies before that",
                    gap.describe()
                )));
            }
            let treatment = if index > top { Treatment::Kept } else { Treatment::Replayed };
            let how = FileUse { logged: numbers.logged, own: file, treatment };
            self.plan.read(timeline, index).push(how);
        }
        let mut rest = lineage.clone();
        rest.work.retain(|index, _| !is_inside(index));
        if rest.work.keys().any(|&index| index > top) {
            review.report.note(format_args!("file {file} keeps what was changed after the range"));
        }
        let is_exact = rest.work == goal.work && !rest.is_unsure;
        let (after, until) =
            (line.entry(self.bottom).position, timeline.entries[last].last_change(logged));
        let without = |position| Origin::Logged {
            position,
            original: None,
            but: Deviation::Without { after, until },
        };
        let origin = match *origin {
            _ if rest == goal => Origin::at(after).renumbered(logged, file),
            Origin::Logged { position, but: Deviation::None, .. } if logged != file => {
                without(position).renumbered(logged, file)
            }
            Origin::Logged { position, but: Deviation::None, original: None } => without(position),
            _ => without(context.history().now),
        };
        let result =
            FileResult { number: Some(file), origin: Some(origin), changed: None, is_exact };
        if let Some(lob) = context.run_files.files.iter().find(|it| it.base == Some(file)) {
            let number = lob.fcb.number;
            let original =
                origin.original().and(lob.fcb.recovery.origin.and_then(Origin::original));
            let origin =
                origin.renumbered(logged, logged).renumbered(original.unwrap_or(number), number);
            let own = FileResult { number: Some(number), origin: Some(origin), ..result };
            self.plan.results.insert(number, own);
        }
        self.plan.results.insert(file, result);
        self.plan.marked.insert(file);
        Ok(())
    }

    /// The refusal for `run_file`, none of whose `states` has the changes of the range.
    fn refusal(&self, run_file: &RunFile, states: &[FileState]) -> Error {
        let (context, file) = (self.context, run_file.fcb.number);
        let history = context.history();
        let top = context.line.entry(self.top).position;
        let is_later = history.has(top) || history.has_forgotten(top.change);
        let is_on_logs = context
            .run_files
            .own
            .is_some_and(|own| context.timeline.entries[own].position == history.logged);
        let is_placed = run_file.fcb.recovery.origin.is_some_and(|it| match it {
            Origin::Logged { position, but: Deviation::None, .. } => position.change <= top.change,
            Origin::Logged { .. } => false,
            Origin::Built { .. } => true,
        });
        Code::Input.because(match is_later && !is_on_logs && (!is_placed || states.is_empty()) {
            true => format!(
                "file {file} has later work that is not on these logs, and that may have changed the same \
                 records. Give the later logs too, up to that of session {}, with the same cards",
                history.log_session
            ),
            false => format!("file {file} does not have the changes of this log, so they cannot be backed out"),
        })
    }

    /// Reports the ADADBS functions that are not undone, and the changed files that the database no
    /// longer has.
    fn report_what_stays(&self, numbers: &[FileNumber], review: &mut Review) {
        let context = self.context;
        let (request, line) = (context.request, context.line);
        let mut absent = BTreeSet::new();
        for step in self.steps() {
            let entry = line.entry(step);
            let is_absent = |it: &FileNumber| {
                !context.has_file(*it) && !numbers.contains(it) && !request.excluded.contains(it)
            };
            absent.extend(
                entry.files().into_iter().filter(is_absent).filter(|_| request.files.is_none()),
            );
            let stays = match entry.effect() {
                Some(Effect::Repeat { .. } | Effect::Alter) => {
                    numbers.iter().any(|&it| entry.touches(it))
                }
                Some(Effect::Add { .. }) => request.files.is_none(),
                _ => false,
            };
            if let Some(checkpoint) = entry.checkpoint().filter(|_| stays) {
                review.report.note(format_args!(
                    "{} at {} is not undone",
                    checkpoint.text,
                    line.point(step)
                ));
            }
        }
        if !absent.is_empty() {
            let text = format_args!(
                "the log has changes of file {}, which the database no longer has",
                file_list(absent)
            );
            review.report.warn(4, text);
        }
    }
}
