//! When a draft is stored: at `fsync`, at its last `close`, or else when its last writer is gone.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use devsim::Access;
use devsim::host::Advisory;

use super::draft::Progress;
use super::target::Target;
use super::{Draft, Editor};
use crate::tree::Digest;
use crate::{Error, Result};

/// How long a store waits for another command that is writing its data set.
const PATIENCE: Duration = Duration::from_secs(10);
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
pub(crate) enum Pending {
    Nothing,
    /// Nothing but another size, in place of contents that are worth keeping if the next write is refused.
    Emptying,
    Contents,
}

impl Draft {
    pub(crate) fn pending(&self) -> Pending {
        let progress = self.progress.lock();
        match (progress.is_changed, progress.is_written) {
            (false, _) => Pending::Nothing,
            (true, false) if progress.ground.is_some() => Pending::Emptying,
            (true, _) => Pending::Contents,
        }
    }
}

impl Editor {
    /// Stores a draft at `place`, where `check` finds that this loses no other writer's change.
    pub(super) fn store_checked(
        &self,
        (draft, progress): (&Draft, &mut Progress),
        (target, place): (&Target, &str),
        check: impl Fn(&mut Progress) -> Result<()>,
    ) -> Result<()> {
        // Mounts take turns. Any other writer makes the store fail as busy.
        let turn = Advisory::new(&target.volume.path, &format!("store {}", target.dsn))?;
        turn.lock(&(0..1), Access::Write, || false)?;
        let start = Instant::now();
        loop {
            let mut attempt = || {
                let now = self.target(place)?.ok_or(Error::NotFound)?;
                check(progress)?;
                self.store(draft, progress, &now, place)
            };
            match attempt() {
                Err(Error::Busy(_)) if start.elapsed() < PATIENCE => std::thread::sleep(PAUSE),
                stored => break stored?,
            }
        }
        let ground = self.ground(place).unwrap_or(Some(Digest::default()));
        if let Some(digest) = ground {
            self.overlay.lock().times.insert(place.into(), (digest, draft.modified()));
        }
        progress.settle(ground);
        Ok(())
    }

    /// When the file at `place` got this content, if that was in this mount.
    pub(crate) fn written_at(&self, place: &str, digest: Digest) -> Option<SystemTime> {
        self.overlay.lock().times.get(place).filter(|it| it.0 == digest).map(|it| it.1)
    }

    /// Stores the draft if it has changed, and says whether it has a place on a disk.
    pub(super) fn commit(&self, draft: &Arc<Draft>, progress: &mut Progress) -> Result<bool> {
        let Some(place) = progress.path.clone() else { return Ok(false) };
        let Some(target) = self.target(&place).transpose() else { return Ok(false) };
        progress.is_written = false;
        if progress.is_changed && progress.refusal.is_none() {
            let check = |progress: &mut Progress| self.catch_up(draft, progress);
            let stored =
                target.and_then(|it| self.store_checked((draft, progress), (&it, &place), check));
            progress.failure = stored.err().map(|why| self.rescue_if_sound(draft, &place, why));
        }
        progress.is_changed = false;
        progress.refusal.clone().or(progress.failure.clone()).map_or(Ok(true), Err)
    }

    /// The same, but one without a place is saved on the host, where it outlasts a mount that is killed.
    fn secure(&self, draft: &Arc<Draft>, progress: &mut Progress, syncs: bool) -> Result<()> {
        if !self.commit(draft, progress)? && progress.is_changed {
            progress.refusal.clone().map_or(Ok(()), Err)?;
            self.keep_copy(draft, progress, syncs)?;
        }
        Ok(())
    }

    /// Makes what has been written durable.
    pub(crate) fn sync(&self, draft: &Arc<Draft>) -> Result<()> {
        let _changing = self.changing.lock();
        self.secure(draft, &mut draft.progress.lock(), true)
    }

    /// One of a writer's descriptors has been closed. A shell closes a duplicate before anything is written, so
    /// where that cannot be told from the last, an empty file waits for [`release`](Self::release).
    pub(crate) fn close(&self, draft: &Arc<Draft>, closing: Closing) -> Result<()> {
        let _changing = self.changing.lock();
        let mut progress = draft.progress.lock();
        if closing == Closing::NotLast || closing == Closing::Unknown && !progress.is_written {
            return progress.refusal.clone().map_or(Ok(()), Err);
        }
        let secured = self.secure(draft, &mut progress, false);
        if progress.writers <= 1 {
            self.withdraw(draft, &progress);
        }
        secured
    }

    /// A writer is gone. Only a failure that nobody has been told of is given.
    pub(crate) fn release(&self, draft: &Arc<Draft>) -> Result<()> {
        let _changing = self.changing.lock();
        let mut progress = draft.progress.lock();
        progress.writers -= 1;
        if progress.writers > 0 {
            return Ok(());
        }
        let is_news = progress.is_changed && progress.refusal.is_none();
        let secured = if is_news { self.secure(draft, &mut progress, false) } else { Ok(()) };
        self.withdraw(draft, &progress);
        secured.inspect_err(|_| self.unsaved.lock().untold += 1)
    }

    /// Shows what the disk has in place of a draft, unless that has no place there.
    fn withdraw(&self, draft: &Arc<Draft>, progress: &Progress) {
        let is_shown = |path: &&String| self.draft(path).is_some();
        if progress
            .path
            .as_ref()
            .filter(is_shown)
            .is_some_and(|it| !matches!(self.place(it), Ok(None)))
        {
            self.detach(draft, progress);
        }
    }
}
