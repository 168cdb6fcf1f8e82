//! The plan of BACKOUT.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::lineage::Lineage;
use super::members::{Member, Standing};
use super::timeline::Index;
use super::{Bounds, Course, Fate, Plan, Scene, Stopped, Use};
use crate::layout::{Departure, Effect, FileNumber, Origin, file_list};
use crate::plan::Review;
use crate::{Code, Error, Result};

struct Planner<'a> {
    scene: Scene<'a>,
    /// The changes after step `bottom`, up to step `top`, are taken back.
    bottom: usize,
    top: usize,
    plan: Plan,
}

pub(super) fn plan(scene: Scene, review: &mut Review) -> Result<Plan> {
    let Scene { request, facts, line, members, .. } = scene;
    let (to, bottom, top) = range(scene)?;
    if let Some((_, why)) = line.shortfall(facts).filter(|_| request.from.is_none()) {
        return Err(Code::Input.because(format_args!(
            "{why}, and those cannot be backed out. FROMCP starts at a checkpoint before that gap"
        )));
    }
    let mut planner = Planner { scene, bottom, top, plan: Plan::default() };
    let bases = Vec::from_iter(members.files.iter().filter(|it| it.base.is_none()));
    let numbers = Vec::from_iter(bases.iter().map(|it| planner.number(it)));
    let mut stop = None;
    let files = || bases.iter().zip(&numbers);
    while let Some(step) = files().filter_map(|(it, &file)| planner.obstacle(it, file)).max() {
        (planner.bottom, stop) = (step, Some(step));
    }
    for (member, &logged) in files() {
        let followed = planner.follow(member, logged, review);
        review.reasons.check(followed);
    }
    review.reasons.settle()?;
    planner.tell_what_stays(&numbers, review);
    let from = line.point(top + 1);
    review.report.add(Bounds { from, to: line.point(stop.unwrap_or(to)) });
    let mut plan = planner.plan;
    if let Some((step, checkpoint)) = stop.and_then(|it| Some((it, line.entry(it).checkpoint()?))) {
        let point = line.point(step);
        plan.epilogue.warn(8, format_args!(
            "BACKOUT has stopped at {point}: {}, cannot be undone. What lies before it needs a restore",
            checkpoint.describe()
        ));
        plan.epilogue.add(Stopped { stopped_at: point });
    }
    Ok(plan)
}

/// The step of TOCP, and those between which the changes lie. Of several checkpoints of one name, the last
/// is meant. What was noted before the first session began is no part of the range.
fn range(Scene { request, line, .. }: Scene) -> Result<(usize, usize, usize)> {
    let find = |sought, end, session| {
        line.find(sought, line.first..end, |step| {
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
        self.steps().any(|step| self.scene.line.entry(step).touches(file))
    }

    /// The number that the range has for `member`. A copy that stands in for its original has that one's.
    fn number(&self, member: &Member) -> FileNumber {
        let scene = self.scene;
        let original = member.as_original(scene.timeline).map(|(number, _)| number);
        let stands_in = |&it: &FileNumber| scene.request.files.is_some() || !scene.has_file(it);
        original.filter(stands_in).filter(|_| !self.touches(member.number)).unwrap_or(member.number)
    }

    /// The last step of the range that `member` has had.
    fn top_of(&self, member: &Member) -> usize {
        let step = |it: &Standing| self.scene.line.step_at(it.origin.position()?);
        member
            .standings
            .iter()
            .find_map(step)
            .map_or(self.top, |it| it.clamp(self.bottom, self.top))
    }

    /// The step of the utility in the range beyond which taking back transactions cannot bring `member`,
    /// which the range has as `file`.
    fn obstacle(&self, member: &Member, file: FileNumber) -> Option<usize> {
        let (scene, line, last) = (self.scene, self.scene.line, self.top_of(member));
        let renames =
            |step| matches!(line.entry(step).effect(), Some(Effect::Repeat { renames: true, .. }));
        let obstacles = (self.bottom + 1..=last).filter(|&step| {
            line.entry(step).touches(file) && (line.entry(step).is_utility() || renames(step))
        });
        let obstacles = Vec::from_iter(obstacles);
        let top = obstacles.last().map(|_| scene.lineage(file, last))?;
        let is_reached = |&step: &usize| {
            let then = scene.lineage(file, step);
            let kept = top.work.range(..=line.entries[step]).map(|(index, _)| index);
            (then.root, &then.marks, then.is_deleted) == (top.root, &top.marks, top.is_deleted)
                && then.work.keys().eq(kept)
                && !(step + 1..=last)
                    .any(|it| renames(it) && top.functions.contains_key(&line.entry(it).first))
        };
        [self.bottom].into_iter().chain(obstacles).find(is_reached).filter(|&it| it != self.bottom)
    }

    /// Enters what is taken back from `member`, which the range has as file `logged`.
    fn follow(&mut self, member: &Member, logged: FileNumber, review: &mut Review) -> Result<()> {
        let (scene, file) = (self.scene, member.fcb.number);
        let Scene { timeline, line, .. } = scene;
        let (bottom, top) = (line.entries[self.bottom], line.entries[self.top]);
        let is_inside = |index: &Index| (bottom + 1..=top).contains(index);
        let has_work = |step| line.entry(step).is_work() && line.entry(step).touches(logged);
        if !self.steps().any(has_work) {
            return Ok(());
        }
        let goal = scene.lineage(logged, self.bottom);
        let original = member.as_original(timeline).filter(|_| logged != member.number);
        let standings = original.map_or_else(|| member.standings.clone(), |(_, it)| vec![it]);
        let is_related = |it: &Lineage| {
            let mut inside = it.work.keys().filter(|it| is_inside(it)).peekable();
            it.root == goal.root
                && (inside.peek().is_some() || it.has_work_of(&goal))
                && inside.all(|index| line.step_of(*index).is_some())
        };
        let Standing { origin, lineage } = standings
            .iter()
            .rev()
            .filter(|it| is_related(&it.lineage))
            .max_by_key(|it| it.lineage.functions.len())
            .ok_or_else(|| self.objection(member, &standings))?;
        let Some(&last) = lineage.work.keys().rfind(|it| is_inside(it)) else { return Ok(()) };
        for (&index, numbers) in lineage.work.range(bottom + 1..) {
            if let Some(gap) = timeline.entries[index].checkpoint() {
                return Err(Code::Input.because(format_args!(
                    "the logs have a gap: {}, are on none, and may have changed the same records. A restore \
                     and REGENERATE with TOCP can reach what lies before that",
                    gap.describe()
                )));
            }
            let fate = if index > top { Fate::Kept } else { Fate::Replayed };
            let how = Use { logged: numbers.logged, own: file, fate };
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
            but: Departure::Without { after, until },
        };
        let origin = match *origin {
            _ if rest == goal => Origin::at(after).renumbered(logged, file),
            Origin::Logged { position, but: Departure::None, .. } if logged != file => {
                without(position).renumbered(logged, file)
            }
            Origin::Logged { position, but: Departure::None, original: None } => without(position),
            _ => without(scene.history().now),
        };
        let course = Course { number: Some(file), origin: Some(origin), changed: None, is_exact };
        if let Some(lob) = scene.members.files.iter().find(|it| it.base == Some(file)) {
            let number = lob.fcb.number;
            let original =
                origin.original().and(lob.fcb.recovery.origin.and_then(Origin::original));
            let origin =
                origin.renumbered(logged, logged).renumbered(original.unwrap_or(number), number);
            let own = Course { number: Some(number), origin: Some(origin), ..course };
            self.plan.courses.insert(number, own);
        }
        self.plan.courses.insert(file, course);
        self.plan.marked.insert(file);
        Ok(())
    }

    /// Why none of the `standings` of `member` has the changes of the range.
    fn objection(&self, member: &Member, standings: &[Standing]) -> Error {
        let (scene, file) = (self.scene, member.fcb.number);
        let history = scene.history();
        let top = scene.line.entry(self.top).position;
        let is_later = history.has(top) || history.has_forgotten(top.change);
        let is_on_logs = scene
            .members
            .own
            .is_some_and(|own| scene.timeline.entries[own].position == history.logged);
        let is_placed = member.fcb.recovery.origin.is_some_and(|it| match it {
            Origin::Logged { position, but: Departure::None, .. } => position.change <= top.change,
            Origin::Logged { .. } => false,
            Origin::Built { .. } => true,
        });
        Code::Input.because(match is_later && !is_on_logs && (!is_placed || standings.is_empty()) {
            true => format!(
                "file {file} has later work that is not on these logs, and that may have changed the same \
                 records. Give the later logs too, up to that of session {}, with the same cards",
                history.log_session
            ),
            false => format!("file {file} does not have the changes of this log, so they cannot be backed out"),
        })
    }

    /// Tells of the functions and the files that are not as they were at the start of the range.
    fn tell_what_stays(&self, numbers: &[FileNumber], review: &mut Review) {
        let scene = self.scene;
        let (request, line) = (scene.request, scene.line);
        let mut absent = BTreeSet::new();
        for step in self.steps() {
            let entry = line.entry(step);
            let is_absent = |it: &FileNumber| {
                !scene.has_file(*it) && !numbers.contains(it) && !request.excluded.contains(it)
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
