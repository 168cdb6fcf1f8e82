//! The files of a run, and where each stands on its logs.

use std::collections::BTreeSet;

use super::lineage::Lineage;
use super::timeline::{Index, Timeline, TimelineEntry};
use super::{Facts, Plan, Replay};
use crate::error::Reasons;
use crate::layout::{
    Effect, Fcb, FileNumber, Lob, Origin, Pending, Position, Role, Status, file_list,
};
use crate::record::Codec;
use crate::{Code, Result};

/// The present state of a file, as an origin and the lineage that follows from it.
#[derive(Clone)]
pub(super) struct FileState {
    pub origin: Origin,
    pub lineage: Lineage,
}

/// One file of a run.
pub(super) struct RunFile<'a> {
    pub fcb: &'a Fcb,
    /// The file's number before an interrupted run of this job renumbered it.
    pub number: FileNumber,
    /// The descriptions of the file's present state, the best first. They come from its own origin
    /// and from its database's history. There is none if the file was changed where these logs do
    /// not reach.
    pub states: Vec<FileState>,
    /// The file's position once its transactions in doubt are undone, if the logs show that those
    /// were never committed.
    pub settled: Option<Position>,
    /// Whether an interrupted run of this job has begun on the file.
    pub resumes: bool,
    /// The base file, if this is a LOB file that has one. A LOB file is recovered with its base
    /// file.
    pub base: Option<FileNumber>,
}

impl RunFile<'_> {
    /// The original's number, and the file's state as that original, if the file is a copy that
    /// NEWFILES has made and no user has updated.
    pub fn as_original(&self, timeline: &Timeline) -> Option<(FileNumber, FileState)> {
        let origin = self.fcb.recovery.origin.filter(|_| self.fcb.recovery.since.is_some())?;
        let original = origin.original()?;
        let origin = origin.renumbered(original, original);
        Some((original, FileState { origin, lineage: timeline.lineage_of(original, origin) }))
    }
}

pub(super) struct RunFiles<'a> {
    pub files: Vec<RunFile<'a>>,
    /// The last entry of the logs that the database itself has had.
    pub own: Option<Index>,
    /// Where the database's logs end, without transactions in doubt that were never committed.
    pub logged: Position,
    job: u32,
}

impl<'a> RunFiles<'a> {
    pub fn of(
        request: &Replay,
        facts: &'a Facts,
        timeline: &Timeline,
        reasons: &mut Reasons,
    ) -> Result<Self> {
        let (database, job) = (&facts.database, request.job());
        let history = &database.gcb.history;
        let is_ours = |entry: &TimelineEntry| {
            let serial = entry.log.map(|n| timeline.logs[n].serial);
            serial == Some(database.identity.serial as u32) && history.has(entry.position)
        };
        let own = timeline.entries.iter().rposition(is_ours);
        let own_positions = [Some(history.now), own.map(|index| timeline.entries[index].position)];
        let mut files = Vec::new();
        for fcb in chosen(request, facts, reasons)? {
            let recovery = fcb.recovery;
            let number = recovery.progress.map_or(fcb.number, |it| it.began_as);
            let is_unchanged = |it: &Position| recovery.last_change(history) <= it.change;
            let own = own_positions.into_iter().flatten().filter(is_unchanged);
            let elsewhere =
                off_the_logs(timeline, number).filter(|&it| history.has(it) && is_unchanged(&it));
            let mut origins = Vec::from_iter(own.map(Origin::at));
            let place = if recovery.since.is_some() { 0 } else { origins.len() };
            origins.splice(place..place, recovery.origin);
            origins.extend(elsewhere.map(Origin::at));
            origins.dedup();
            let settled = origins.iter().find_map(|it| settled(it.position()?, facts));
            if let Some(position) = settled {
                origins = vec![Origin::at(position)];
            }
            let state = |origin| FileState { origin, lineage: timeline.lineage_of(number, origin) };
            let is_lob = matches!(fcb.lob, Lob::Of { .. });
            files.push(RunFile {
                fcb,
                number,
                states: origins.into_iter().map(state).collect(),
                settled,
                resumes: recovery.pending == Pending::Replay { job },
                base: database.other_half(fcb)?.filter(|_| is_lob).map(|base| base.number),
            });
        }
        let logged = settled(history.logged, facts).unwrap_or(history.logged);
        let run_files = RunFiles { files, own, logged, job };
        run_files.require_own_logs(request, facts, timeline, reasons);
        Ok(run_files)
    }

    /// Refuses logs of another database, unless one of the files was restored from a position on
    /// them.
    fn require_own_logs(
        &self,
        request: &Replay,
        facts: &Facts,
        timeline: &Timeline,
        reasons: &mut Reasons,
    ) {
        let is_theirs = |position: Position| {
            let place = timeline.place(position).filter(|_| position != Position::default());
            place.is_some_and(|index| timeline.entries[index].log.is_some())
        };
        let mut positions = self.files.iter().filter_map(|it| it.fcb.recovery.origin?.position());
        let serial = facts.database.identity.serial as u32;
        let is_foreign = timeline.logs.iter().all(|log| log.serial != serial);
        if is_foreign && request.dbid.is_none() && !positions.any(is_theirs) {
            let dbid = facts.database.id();
            reasons.add(
                Code::Input,
                format_args!("the log is foreign: it is of another database with the ID {dbid}"),
            );
        }
    }

    /// Adds to the marked files those that change with them, and checks that all can be changed.
    pub fn complete(&self, plan: &mut Plan, facts: &Facts, reasons: &mut Reasons) -> Result<()> {
        let database = &facts.database;
        plan.marked.extend(self.files.iter().filter(|it| it.resumes).map(|it| it.fcb.number));
        plan.marked.retain(|&file| database.gcb.control(file).is_some());
        let mut waiting = Vec::from_iter(plan.marked.iter().copied());
        while let Some(file) = waiting.pop() {
            let Some(fcb) = reasons.check(database.ready_fcb(file)) else { continue };
            reasons.check(require_free(&fcb, self.job));
            if let Some(exit) = Codec::new(&fcb.fdt, &facts.input.exits).missing_exit() {
                let text = format_args!(
                    "file {file} has a hyperdescriptor: give its exit with ADARUN HEX{exit:02}=name"
                );
                reasons.add(Code::Card, text);
            }
            let half = database.other_half(&fcb)?.map(|half| half.number);
            waiting.extend(fcb.companions().chain(half).filter(|&other| plan.marked.insert(other)));
        }
        Ok(())
    }
}

/// The origins that the logs' utilities have given `file`, as far as they do not lie on these logs.
fn off_the_logs(timeline: &Timeline, file: FileNumber) -> impl Iterator<Item = Position> {
    let left = move |entry: &TimelineEntry| match entry.effect()? {
        Effect::Leave { origin, .. } if entry.touches(file) => origin.position(),
        _ => None,
    };
    timeline.entries.iter().filter_map(left).filter(|&it| timeline.place(it).is_none())
}

/// Fails if another run than `job` was interrupted on the file.
fn require_free(fcb: &Fcb, job: u32) -> Result<()> {
    if !fcb.is_replaying() || fcb.recovery.pending == (Pending::Replay { job }) {
        return Ok(());
    }
    Err(Code::File.because(format_args!(
        "file {} is restoring: a REGENERATE or BACKOUT with other cards was interrupted on it. Run that job \
         again, or restore the file",
        fcb.number
    )))
}

/// The position at which the next log begins, if that is just before the transactions in doubt and
/// `position` is just after them.
fn settled(position: Position, facts: &Facts) -> Option<Position> {
    let in_doubt = facts.input.in_doubt.as_ref().filter(|it| it.position == position)?;
    let next = facts.input.logs.iter().rfind(|it| it.session.previous == in_doubt.session)?.session;
    (next.base.change.checked_add(1) == Some(position.change)).then_some(next.base)
}

/// The files that the cards name, with their LOB files, or else all files. The checkpoint file is
/// left out, because no log has changes to it.
fn chosen<'a>(request: &Replay, facts: &'a Facts, reasons: &mut Reasons) -> Result<Vec<&'a Fcb>> {
    let database = &facts.database;
    let resumes = |fcb: &Fcb| fcb.recovery.pending == Pending::Replay { job: request.job() };
    let mut fcbs = database.fcbs()?;
    if let Some(list) = &request.files {
        // An interrupted run may have deleted or renumbered one.
        let is_rerun = fcbs.iter().any(|fcb| resumes(fcb));
        let mut named = Vec::from_iter(list.files.iter().filter(|&&file| !list.in_a_range(file)));
        if list.files.iter().all(|&file| database.gcb.control(file).is_none()) {
            named.extend(list.files.first());
        }
        for &file in named.into_iter().filter(|_| !is_rerun) {
            reasons.check(database.ready_fcb(file));
        }
        let is_named = |file| list.files.contains(&file);
        fcbs.retain(|fcb| {
            is_named(fcb.number) || fcb.lob.partner().is_some_and(is_named) || resumes(fcb)
        });
    }
    let is_excluded = |file| request.excluded.contains(&file);
    fcbs.retain(|fcb| {
        fcb.role != Role::Checkpoint
            && !is_excluded(fcb.number)
            && !fcb.lob.partner().is_some_and(is_excluded)
    });
    let numbers: BTreeSet<_> = fcbs.iter().map(|fcb| fcb.number).collect();
    for fcb in &fcbs {
        reasons.check(database.ready_fcb(fcb.number));
        reasons.check(require_free(fcb, request.job()));
        if database.other_half(fcb)?.is_some() {
            reasons.check(fcb.require_one_moment());
        }
        let missing =
            file_list(BTreeSet::from_iter(fcb.companions().filter(|it| !numbers.contains(it))));
        if fcb.status == Status::Ready && !missing.is_empty() {
            let text = format_args!(
                "inconsistent file list: file {} needs file {missing}, which is tied to it",
                fcb.number
            );
            reasons.add(Code::Group, text);
        }
    }
    Ok(fcbs)
}
