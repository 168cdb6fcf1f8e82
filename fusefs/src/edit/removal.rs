//! Removing a file, which some programs do only to make another of the same name.
//!
//! `install`, and `mv` from another file system, always go on to make the new file. So the old one
//! disappears only for that process, and stays on its disk until the new one replaces it. Of a
//! program such as `git` this is known only afterwards, and the removal is then undone. Either way
//! the new file inherits what an overwritten file would, such as its statistics.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use devsim::dataset::Removed;

use super::caller::Caller;
use super::target::Target;
use super::{Editor, OpenMode, split};
use crate::{Error, Result};

/// How long after a removal a new file counts as a replacement.
const REPLACEMENT_WINDOW: Duration = Duration::from_secs(5);
/// The programs that remove a file only to replace it.
const REPLACERS: [&str; 2] = ["install", "cp"];
/// The programs that remove a file to replace it, but may also remove one that they have read.
const MOVERS: [&str; 2] = ["mv", "tar"];
/// The programs that never make a file anew that they have removed.
const REMOVERS: [&str; 3] = ["rm", "find", "rsync"];

/// A data set or a member that a process has removed.
struct Removal {
    canonical: String,
    time: Instant,
    /// What undoes the removal; `None` if the file has never left its disk.
    undoing: Option<(Target, Removed)>,
}

#[derive(Default)]
pub(super) struct Removals {
    /// The last removal by each process.
    latest: HashMap<Caller, Removal>,
    /// The processes of the [`MOVERS`] that have opened a file for reading.
    readers: HashSet<Caller>,
}

impl Editor {
    /// Notes that a process has opened a file for reading.
    pub(crate) fn note_reader(&self, pid: u32) {
        if MOVERS.contains(&&*Caller(pid).program()) {
            let readers = &mut self.removals.lock().readers;
            readers.retain(|other| MOVERS.contains(&&*other.program()));
            readers.insert(Caller(pid));
        }
    }

    /// Whether the process has removed the file at `canonical` in order to replace it.
    pub(crate) fn is_gone_for(&self, canonical: &str, pid: u32) -> bool {
        let removals = self.removals.lock();
        removals.latest.get(&Caller(pid)).is_some_and(|it| {
            it.canonical == canonical
                && it.undoing.is_none()
                && it.time.elapsed() < REPLACEMENT_WINDOW
        })
    }

    /// Removes the file at `path`, which need not be canonical.
    pub(crate) fn remove(&self, path: &str, remover: u32) -> Result<()> {
        let _changing = self.changing.lock();
        let canonical = self.resolve(path);
        let remover = Caller(remover);
        let is_sent = self.overlay.lock().linux_names.is_sent_by(&canonical, remover);
        if is_sent && split(path).1 == split(&canonical).1 && remover.program() == "rsync" {
            // `rsync --delete-after` mistakes the stored name of a file that it has just sent for a
            // stray file.
            return Ok(());
        }
        match self.existing(&canonical) {
            _ if self.is_hidden(&canonical) => {}
            Ok(target) => self.remove_stored(&canonical, target, remover)?,
            Err(Error::NotFound) if self.draft(&canonical).is_some() => {}
            Err(error) => return Err(error),
        }
        self.discard(&canonical)
    }

    fn remove_stored(&self, canonical: &str, target: Target, remover: Caller) -> Result<()> {
        let program = remover.program();
        let only_brings =
            MOVERS.contains(&&*program) && !self.removals.lock().readers.contains(&remover);
        let undoing = if REPLACERS.contains(&&*program) || only_brings {
            target.require_changeable(&self.tree)?;
            None
        } else {
            // A file that cannot be read is still removed, but cannot be brought back.
            let may_return = !REMOVERS.contains(&&*program);
            let removed = may_return.then(|| target.before_removal(&self.tree).ok()).flatten();
            target.remove(&self.tree)?;
            self.overlay.lock().forget_removed(canonical);
            let Some(removed) = removed else { return Ok(()) };
            Some((target, removed))
        };
        let latest = &mut self.removals.lock().latest;
        latest.retain(|_, other| other.time.elapsed() < REPLACEMENT_WINDOW);
        let removal = Removal { canonical: canonical.into(), time: Instant::now(), undoing };
        latest.insert(remover, removal);
        Ok(())
    }

    /// Whether the file that is being made at `canonical` replaces one that its author has just
    /// removed. If so, the old file is on its disk again.
    pub(super) fn replaces_removed(&self, canonical: &str, mode: OpenMode) -> bool {
        let Some(author) = mode.author.map(Caller) else { return false };
        let mut removals = self.removals.lock();
        let is_meant =
            |it: &Removal| it.canonical == canonical && it.time.elapsed() < REPLACEMENT_WINDOW;
        if !removals.latest.get(&author).is_some_and(is_meant) {
            return false;
        }
        let undoing = removals.latest.remove(&author).and_then(|it| it.undoing);
        drop(removals);
        undoing.is_none_or(|(target, removed)| {
            mode.is_exclusive && target.restore(&self.tree, removed).is_ok()
        })
    }
}
