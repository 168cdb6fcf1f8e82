//! Group commit: the ETs that come at about the same time share one write of the log and one commit.
//!
//! An ET joins a queue, and waits a moment for the other users who are at work. The thread of the last to
//! come commits for all.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use devsim::{Access, Locks};

use super::commit::Failure;
use super::connection::gone;
use super::holds::Id;
use super::server::Shared;
use super::state::State;
use super::transaction::Records;
use crate::Result;
use crate::layout::FileNumber;
use crate::store::locks::Key;

/// The longest that an ET waits for others.
const LONGEST_WAIT: Duration = Duration::from_millis(5);
/// A user counts as being at work for this long after a call or an ET.
const AT_WORK: Duration = Duration::from_millis(20);

/// The ETs that are under way.
#[derive(Default)]
pub(super) struct Queue {
    waiting: BTreeMap<Id, Records>,
    /// The outcomes of the ETs that another user's thread has committed or refused.
    outcomes: BTreeMap<Id, Result<()>>,
    /// How long the last commit took. Waiting for longer would cost more than a commit of one's own.
    last: Duration,
}

/// Makes the transaction of `id` durable.
pub(super) fn commit(shared: &Shared, id: Id, records: Records) -> Result<()> {
    let mut state = shared.lock()?;
    state.queue.waiting.insert(id, records);
    let deadline = Instant::now() + state.queue.last.min(LONGEST_WAIT);
    let mut latches = None;
    loop {
        if let Some(outcome) = state.queue.outcomes.remove(&id) {
            return outcome;
        }
        let left = deadline.saturating_duration_since(Instant::now());
        if latches.is_none() && !left.is_zero() && state.expects_more() {
            state = state.wait(left)?;
            continue;
        }
        state.commit_waiting(latches.take());
        state.wake_all();
        if state.queue.waiting.contains_key(&id) {
            // Whoever reads one of these files keeps this transaction waiting, and no other.
            let files = state.member(id).updating.clone();
            let own = state.db.locks().inspect_err(|_| state.queue.forget(id))?;
            drop(state);
            let taken = files.into_iter().try_for_each(|file| {
                own.lock(Key::Turn(file).into(), Access::Write)?;
                own.lock(Key::Blocks(file).into(), Access::Write)
            });
            state = shared.lock()?;
            match taken {
                Err(cause) if state.queue.waiting.remove(&id).is_some() => return Err(cause.into()),
                _ => latches = Some(own),
            }
        }
    }
}

impl Queue {
    pub fn forget(&mut self, id: Id) {
        self.waiting.remove(&id);
        self.outcomes.remove(&id);
    }
}

impl State {
    /// Whether another user's ET is likely to come soon.
    fn expects_more(&self) -> bool {
        self.members.iter().any(|(&id, member)| {
            member.last_work.is_some_and(|moment| moment.elapsed() < AT_WORK)
                && !self.queue.waiting.contains_key(&id)
                && !self.holds.is_waiting(id)
        })
    }

    /// Commits the waiting transactions whose files nobody is reading. `latches` has some of those already.
    fn commit_waiting(&mut self, latches: Option<Locks>) {
        let start = Instant::now();
        let latches = latches.map_or_else(|| self.db.locks(), Ok);
        let mut latched = BTreeSet::new();
        let mut group = Vec::new();
        for (id, records) in std::mem::take(&mut self.queue.waiting) {
            let member = self.member(id);
            let admitted = match &latches {
                _ if member.has_hung_up() => Err(gone()),
                Ok(latches) => try_latching(latches, &member.updating, &mut latched),
                Err(cause) => Err(cause.clone()),
            };
            match admitted {
                Ok(true) => group.push((id, records)),
                Ok(false) => drop(self.queue.waiting.insert(id, records)),
                Err(cause) => drop(self.queue.outcomes.insert(id, Err(cause))),
            }
        }
        if !group.is_empty() {
            self.commit_group(&group);
            drop(latches);
            self.queue.last = start.elapsed();
            self.record_checkpoints();
        }
    }

    fn commit_group(&mut self, group: &[(Id, Records)]) {
        let transactions: Vec<_> = group.iter().map(|(_, records)| records).collect();
        let outcome = match self.commit(&transactions, true) {
            // One transaction that is too large, or finds no space, must not take the others with it.
            Err(Failure::Refused(_)) if group.len() > 1 => {
                return group.chunks(1).for_each(|alone| self.commit_group(alone));
            }
            outcome => outcome.map_err(crate::Error::from),
        };
        for &(id, _) in group {
            self.member(id).last_work = Some(Instant::now());
            self.queue.outcomes.insert(id, outcome.clone());
        }
    }
}

/// Takes the blocks of `files` if that needs no waiting. `latched` are those that were taken before.
fn try_latching(
    latches: &Locks,
    files: &BTreeSet<FileNumber>,
    latched: &mut BTreeSet<FileNumber>,
) -> Result<bool> {
    for &file in files {
        if !latched.contains(&file) && !latches.try_lock(Key::Blocks(file).into(), Access::Write)? {
            return Ok(false);
        }
        latched.insert(file);
    }
    Ok(true)
}
