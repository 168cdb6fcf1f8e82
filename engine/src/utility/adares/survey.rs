//! What REGENERATE and BACKOUT find out before they plan: the files, the logs, and the site's other logs.

use std::collections::BTreeSet;

use devsim::Access;
use devsim::dataset::DataSetRef;
use devsim::site::Site;

use crate::Result;
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::Role;
use crate::nucleus::{Usage, UtilityLock};
use crate::plan::Scope;
use crate::plan::replay::{Facts, InDoubt, Input, Replay};
use crate::store::Database;
use crate::stream::log::{Direction, Group, Outline, SessionOutline, SiteLog};
use crate::utility::target::inventory;

/// What the survey leaves open for the execution.
pub(super) struct Opened {
    pub claim: UtilityLock,
    pub db: Database,
    pub input: DataSetRef,
    /// The transactions in doubt that an earlier run has saved in WORK: a session's number, and its
    /// last group.
    pub saved_group: Vec<u8>,
}

pub(super) fn parse_group(saved_group: &[u8]) -> Option<(u32, Group<'_>)> {
    let (session, group) = saved_group.split_first_chunk()?;
    Some((u32::from_be_bytes(*session), Group::from_bytes(group)?))
}

/// Claims the files, so that a log which is still being written gets no more of them, and outlines the logs.
pub(super) fn survey(step: &mut Step, request: &Replay) -> Result<(Facts, Opened)> {
    let mut refusals = Reasons::default();
    let db = refusals.check(step.database(Access::Write));
    let dd = if request.direction == Direction::Forward { "DDSIIN" } else { "DDBACK" };
    let input = refusals.need(step.input(dd))?;
    let mut db = refusals.given(db)?;
    db.replays = true;
    let mut claim = UtilityLock::begin(&db)?;
    let before = inventory(&mut db, &Scope::all())?;
    let mut files = before.fcbs()?;
    let is_named = |file| request.files.as_ref().is_none_or(|list| list.files.contains(&file));
    files.retain(|fcb| fcb.role != Role::Checkpoint && !request.excluded.contains(&fcb.number));
    files.retain(|fcb| is_named(fcb.number) || fcb.lob.partner().is_some_and(is_named));
    refusals
        .check(claim.files(&Vec::from_iter(files.iter().map(|fcb| fcb.number)), Usage::Exclusive));
    if request.alone {
        refusals.check(claim.alone());
    }
    // The nucleus may log more meanwhile, but not less than the database says that it has.
    let database = inventory(&mut db, &Scope::all())?;
    let running = claim.session()?.map(|session| (database.identity.serial as u32, session));
    let (mut logs, given) = refusals.need(outline(&input.untimed(), request))?;
    logs.retain(|log| {
        let is_running = running == Some((log.serial, log.session.number));
        request.sessions.contains(&log.session.number)
            || request.require_usable(log, db.id(), is_running).is_ok()
    });
    for log in &logs {
        let (session, dbid) = (log.session.number, log.session.dbid);
        step.line(format_args!(
            "Input: the log of session {session} of database {dbid}, begun {}: {} blocks, {} transactions",
            log.session.started, log.blocks, log.transactions
        ));
    }
    let saved_group =
        db.refresh(Access::Read).and_then(|_latch| db.saved_group())?.unwrap_or_default();
    let in_doubt = parse_group(&saved_group).map(|(session, group)| InDoubt {
        session,
        position: group.position,
        files: group.updates().flatten().map(|update| update.file).collect(),
    });
    let kept = other_logs(&step.job.site, &logs);
    let found = Input { logs, given, kept, running, in_doubt, exits: step.job.exits.clone() };
    Ok((Facts { database, input: found, refusals }, Opened { claim, db, input, saved_group }))
}

/// The logs on `input` in the order of their starts, and the numbers of their sessions. Damage outside the
/// sessions that the cards name only keeps the others from helping.
fn outline(input: &DataSetRef, request: &Replay) -> Result<(Vec<SessionOutline>, BTreeSet<u32>)> {
    let named = |_| Outline::read(input, |session| request.sessions.contains(&session));
    let Outline { sessions: mut logs, others } = Outline::read(input, |_| true).or_else(named)?;
    let given = BTreeSet::from_iter(logs.iter().map(|log| log.session.number).chain(others));
    // Of a crashed log and its closed copy, the copy is used.
    logs.sort_by_key(|log| (log.session.order(), log.ending.is_none(), u64::MAX - log.blocks));
    logs.dedup_by_key(|log| (log.serial, log.session.order()));
    if logs.len() <= given.len() {
        // Where no number is used twice, the numbers are a safer order than the host's clock.
        logs.sort_by_key(|log| log.session.number);
    }
    Ok((logs, given))
}

/// The site's other logs of the database of `logs`. Those that begin in the midst of `logs` are outlined,
/// and so are those that follow a session without updates.
fn other_logs(site: &Site, logs: &[SessionOutline]) -> Vec<SiteLog> {
    let Some(last) = logs.last() else { return Vec::new() };
    let mut kept = SiteLog::all(site);
    kept.retain(|it| {
        (it.serial, it.session.dbid) == (last.serial, last.session.dbid)
            && logs.iter().all(|log| log.session.order() != it.session.order())
    });
    kept.sort_by_key(|it| it.session.order());
    let mut ends =
        Vec::from_iter(logs.iter().filter(|it| it.transactions == 0).map(SessionOutline::end));
    for other in &mut kept {
        let (base, order) = (other.session.base, other.session.order());
        let forks = |log: &SessionOutline| {
            log.session.order() < order && log.has(base) && log.end() != base
        };
        if logs.iter().any(forks) || ends.contains(&base) {
            other.read(site);
            ends.extend(
                other.outline.iter().filter(|it| it.transactions == 0).map(SessionOutline::end),
            );
        }
    }
    kept
}
