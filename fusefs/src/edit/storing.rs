//! When a draft is stored: at `fsync`, at its last `close`, or else when its last writer is gone.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use devsim::Access;
use devsim::host::AdvisoryLock;

use super::draft::DraftState;
use super::target::Target;
use super::{Draft, Editor};
use crate::tree::Digest;
use crate::{Error, Result};

/// How long a store waits for another command that is writing its data set.
const TIMEOUT: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(5);

/// Whether a descriptor that was closed was its file's last.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Closing {
    Last,
    NotLast,
    Unknown,
}

/// What closing a draft would store.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unstored {
    Nothing,
    /// Only a new size for a stored file, whose old contents are worth keeping if the next write is
    /// refused.
    Emptying,
    Contents,
}

impl Draft {
    pub(crate) fn unstored(&self) -> Unstored {
        let state = self.state.lock();
        match (state.is_changed, state.is_written) {
            (false, _) => Unstored::Nothing,
            (true, false) if state.base.is_some() => Unstored::Emptying,
            (true, _) => Unstored::Contents,
        }
    }
}

impl Editor {
    /// Stores a draft at `canonical`, once `check` finds that this loses no other writer's change.
    pub(super) fn store_checked(
        &self,
        (draft, state): (&Draft, &mut DraftState),
        (target, canonical): (&Target, &str),
        check: impl Fn(&mut DraftState) -> Result<()>,
    ) -> Result<()> {
        // Mounts take turns. Any other writer makes the store fail as busy.
        let turn = AdvisoryLock::new(&target.volume.path, &format!("store {}", target.dsn))?;
        turn.lock(&(0..1), Access::Write, || false)?;
        let start = Instant::now();
        loop {
            let mut attempt = || {
                let now = self.target(canonical)?.ok_or(Error::NotFound)?;
                check(state)?;
                self.store(draft, state, &now, canonical)
            };
            match attempt() {
                Err(Error::Busy(_)) if start.elapsed() < TIMEOUT => std::thread::sleep(PAUSE),
                stored => break stored?,
            }
        }
        let base = self.stored_digest(canonical).unwrap_or(Some(Digest::default()));
        if let Some(digest) = base {
            self.overlay.lock().times.insert(canonical.into(), (digest, draft.modified()));
        }
        state.rebase(base);
        Ok(())
    }

    /// When the file at `canonical` got these contents, if they were written in this mount.
    pub(crate) fn written_at(&self, canonical: &str, digest: Digest) -> Option<SystemTime> {
        self.overlay.lock().times.get(canonical).filter(|it| it.0 == digest).map(|it| it.1)
    }

    /// Stores the draft if it has changed, and says whether its name is one that a disk can store.
    pub(super) fn commit(&self, draft: &Arc<Draft>, state: &mut DraftState) -> Result<bool> {
        let Some(canonical) = state.path.clone() else { return Ok(false) };
        let Some(target) = self.target(&canonical).transpose() else { return Ok(false) };
        state.is_written = false;
        if state.is_changed && state.refusal.is_none() {
            let check = |state: &mut DraftState| self.catch_up(draft, state);
            let stored =
                target.and_then(|it| self.store_checked((draft, state), (&it, &canonical), check));
            state.failure = stored.err().map(|why| self.rescue_if_sound(draft, &canonical, why));
        }
        state.is_changed = false;
        state.refusal.clone().or(state.failure.clone()).map_or(Ok(true), Err)
    }

    /// Stores the draft, or, if it has a temporary name, saves a copy on the host that outlasts a
    /// mount which is killed.
    fn store_or_copy(&self, draft: &Arc<Draft>, state: &mut DraftState, syncs: bool) -> Result<()> {
        if !self.commit(draft, state)? && state.is_changed {
            state.refusal.clone().map_or(Ok(()), Err)?;
            self.keep_copy(draft, state, syncs)?;
        }
        Ok(())
    }

    /// Makes what has been written durable.
    pub(crate) fn sync(&self, draft: &Arc<Draft>) -> Result<()> {
        let _changing = self.changing.lock();
        self.store_or_copy(draft, &mut draft.state.lock(), true)
    }

    /// Handles the `close` of one of a writer's descriptors. A shell closes a duplicate before it
    /// writes anything, so where that cannot be told from the last `close`, an empty file waits for
    /// [`release`](Self::release).
    pub(crate) fn close(&self, draft: &Arc<Draft>, closing: Closing) -> Result<()> {
        let _changing = self.changing.lock();
        let mut state = draft.state.lock();
        if closing == Closing::NotLast || closing == Closing::Unknown && !state.is_written {
            return state.refusal.clone().map_or(Ok(()), Err);
        }
        let secured = self.store_or_copy(draft, &mut state, false);
        if state.writers <= 1 {
            self.withdraw(draft, &state);
        }
        secured
    }

    /// Handles the end of a writer's handle. Fails only with an error that no `close` has reported.
    pub(crate) fn release(&self, draft: &Arc<Draft>) -> Result<()> {
        let _changing = self.changing.lock();
        let mut state = draft.state.lock();
        state.writers -= 1;
        if state.writers > 0 {
            return Ok(());
        }
        let is_unreported = state.is_changed && state.refusal.is_none();
        let secured =
            if is_unreported { self.store_or_copy(draft, &mut state, false) } else { Ok(()) };
        self.withdraw(draft, &state);
        secured.inspect_err(|_| self.unsaved.lock().unreported += 1)
    }

    /// Shows the stored file again in place of a draft, unless the draft has a temporary name.
    fn withdraw(&self, draft: &Arc<Draft>, state: &DraftState) {
        let is_shown = |path: &&String| self.draft(path).is_some();
        let shown = state.path.as_ref().filter(is_shown);
        if shown.is_some_and(|it| !matches!(self.locate(it), Ok(None))) {
            self.detach(draft, state);
        }
    }
}
