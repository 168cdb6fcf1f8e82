//! The last commit of a REGENERATE or a BACKOUT: the files are ready, and they and their database record
//! where they stand.

use std::collections::BTreeMap;

use crate::Result;
use crate::layout::{Checkpoint, Fcb, Gcb, Halt, Origin, Pending, Position, Recovery, RunKind};
use crate::plan::replay::{FileResult, Plan, Replay};
use crate::store::Database;
use crate::stream::log::Direction;

/// Makes the files ready. `in_doubt` is saved in WORK for the run that applies the next log. A run
/// that finds everything as it would leave it writes nothing.
pub(super) fn finish(
    db: &mut Database,
    request: &Replay,
    plan: &Plan,
    in_doubt: Option<Vec<u8>>,
) -> Result<()> {
    let mut change = db.change()?;
    if let Some(bytes) = &in_doubt {
        change.save_group(bytes)?;
    }
    let mut files = Vec::new();
    let kept = plan.marked.iter().filter(|it| !plan.results.contains_key(it));
    let numbered = plan.results.values().filter_map(|it| Some((it.number?, Some(it))));
    for (file, result) in numbered.chain(kept.map(|&file| (file, None))) {
        files.extend(change.fcb(file)?.map(|fcb| (fcb, result)));
    }
    let before = Vec::from_iter(files.iter().map(|(fcb, _)| fcb.recovery));
    match &plan.path {
        Some(path) => go_on(&mut change.gcb, &mut files, request, plan, path),
        None => stand_apart(&mut change.gcb, &mut files, request, plan),
    }
    if request.files.is_none() && request.direction == Direction::Forward {
        change.gcb.session = change.gcb.session.max(plan.session);
    }
    let mut is_changed = change.gcb != change.db().gcb;
    for ((mut fcb, _), before) in files.into_iter().zip(before) {
        fcb.recovery.pending = Pending::Nothing;
        fcb.recovery.progress = None;
        if fcb.recovery != before {
            change.put_file(&mut fcb)?;
            is_changed = true;
        }
    }
    if is_changed { change.commit() } else { Ok(()) }
}

fn describe(request: &Replay) -> String {
    let card = Replay { files: None, excluded: Vec::new(), ..request.clone() };
    format!("ADARES {card}")
}

/// Continues the database's own history from the end of `path`, where the run has put the whole
/// database.
fn go_on(
    gcb: &mut Gcb,
    files: &mut [(Fcb, Option<&FileResult>)],
    request: &Replay,
    plan: &Plan,
    path: &[Position],
) {
    let history = &mut gcb.history;
    let end = path[path.len() - 1];
    if history.now != end || history.log_session != plan.session || !plan.changes_nothing() {
        history.go_on_along(path, plan.session);
        history.note(Checkpoint::mark("SYNP", describe(request)));
    }
    for (fcb, result) in files {
        // What the logs before the path did to a file that has an origin is not known.
        let own = fcb.recovery.changed.map(|changed| changed.min(end.change));
        let earlier = own.max(fcb.recovery.origin.map(|_| path[0].change));
        let changed = result.and_then(|it| it.changed).or(earlier);
        // The origin may lie on logs that a run can be given without the later ones.
        let new = result.and_then(|it| it.origin).filter(|&it| it != Origin::at(end));
        let origin = new.or(fcb.recovery.origin.filter(|_| !fcb.is_replaying()));
        fcb.recovery = Recovery { changed, origin, halt: Halt::Stopped, ..Recovery::default() };
    }
}

/// Gives the files their origins, and enters those that have changed in the database's history.
fn stand_apart(
    gcb: &mut Gcb,
    files: &mut [(Fcb, Option<&FileResult>)],
    request: &Replay,
    plan: &Plan,
) {
    let is_chosen = request.direction == Direction::Backward || request.to.is_some();
    let is_chosen = is_chosen && (plan.stop.is_none() || request.direction == Direction::Backward);
    let run_kind = match request.direction {
        Direction::Backward => RunKind::Other,
        Direction::Forward if is_chosen => RunKind::PointInTime,
        Direction::Forward if plan.stop.is_some() => RunKind::Stopped,
        Direction::Forward => RunKind::Regenerate,
    };
    let mut left = BTreeMap::new();
    for (&file, result) in plan.results.iter().filter(|(file, _)| plan.marked.contains(file)) {
        // A number that a DELETE or a RENUMBER has freed is vacant at that origin too.
        let position = result.origin.and_then(Origin::position);
        left.extend(
            position.filter(|_| result.number != Some(file)).map(|it| (file, Origin::at(it))),
        );
    }
    for (fcb, result) in &*files {
        let Some(origin) = result.and_then(|it| it.origin) else { continue };
        let Recovery { since, halt, origin: earlier, .. } = fcb.recovery;
        let is_newly_chosen = is_chosen && !matches!(halt, Halt::Chosen { .. });
        let is_awaited =
            halt != Halt::Stopped && plan.stop.iter().any(|it| it.contains(&fcb.number));
        let is_moved =
            since.is_some() && (earlier != Some(origin) || is_newly_chosen || is_awaited);
        if fcb.is_replaying() || is_moved {
            left.insert(fcb.number, origin);
        }
    }
    let changes = gcb.history.leave(left, run_kind, &describe(request));
    for (fcb, result) in files {
        let Some(origin) = result.and_then(|it| it.origin) else { continue };
        let recovery = &mut fcb.recovery;
        if let Some(&change) = changes.get(&fcb.number) {
            recovery.changed = Some(change);
            // A BACKOUT ends the recovery that a restore has begun, unless that has stopped for it.
            let goes_on = run_kind != RunKind::Other || recovery.halt == Halt::Stopped;
            recovery.since = recovery.since.filter(|_| goes_on).or(Some(change));
        }
        recovery.halt = match recovery.halt {
            _ if plan.stop.is_some() => Halt::Stopped,
            halt @ Halt::Chosen { .. } if !changes.contains_key(&fcb.number) => halt,
            _ if is_chosen => Halt::Chosen { at: gcb.history.now.change },
            _ => Halt::Open,
        };
        recovery.origin = Some(origin);
    }
}
