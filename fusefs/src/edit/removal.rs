//! Removing a file, which some programs do only to make another of its name.
//!
//! `install`, and `mv` from another file system, always go on to do that. So the file is gone for them
//! alone, and stays on its disk until the new one replaces it. Of a program such as `git` it is known only
//! afterwards, and the removal is then undone. Either way the file keeps what replacing it keeps.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use devsim::dataset::Removed;

use super::caller::Caller;
use super::target::Target;
use super::{Editor, Opening, split};
use crate::{Error, Result};

/// How long after a removal a new file counts as a replacement.
const MOMENT: Duration = Duration::from_secs(5);
/// The programs that remove a file only to replace it.
const REPLACERS: [&str; 2] = ["install", "cp"];
/// Those that may also remove what they have read.
const MOVERS: [&str; 2] = ["mv", "tar"];
/// Those that never make what they have removed.
const REMOVERS: [&str; 3] = ["rm", "find", "rsync"];

/// A data set or a member that a process has removed.
struct Removal {
    place: String,
    time: Instant,
    /// What brings it back, unless it has never left its disk.
    undoing: Option<(Target, Removed)>,
}

#[derive(Default)]
pub(super) struct Removals {
    /// The last of each process.
    latest: HashMap<Caller, Removal>,
    /// The movers that have opened a file for reading.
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

    /// Whether the process has removed the file at `place` in order to replace it.
    pub(crate) fn is_gone_for(&self, place: &str, pid: u32) -> bool {
        let removals = self.removals.lock();
        removals.latest.get(&Caller(pid)).is_some_and(|it| {
            it.place == place && it.undoing.is_none() && it.time.elapsed() < MOMENT
        })
    }

    /// Removes the file at `path`, which need not be a place.
    pub(crate) fn remove(&self, path: &str, remover: u32) -> Result<()> {
        let _changing = self.changing.lock();
        let (place, remover) = (self.resolve(path), Caller(remover));
        let is_sent = self.overlay.lock().spellings.is_sent_by(&place, remover);
        if is_sent && split(path).1 == split(&place).1 && remover.program() == "rsync" {
            // `--delete-after` takes the name that it is stored under for another file.
            return Ok(());
        }
        match self.existing(&place) {
            _ if self.is_hidden(&place) => {}
            Ok(target) => self.remove_stored(&place, target, remover)?,
            Err(Error::NotFound) if self.draft(&place).is_some() => {}
            Err(error) => return Err(error),
        }
        self.discard(&place)
    }

    fn remove_stored(&self, place: &str, target: Target, remover: Caller) -> Result<()> {
        let program = remover.program();
        let only_brings =
            MOVERS.contains(&&*program) && !self.removals.lock().readers.contains(&remover);
        let undoing = if REPLACERS.contains(&&*program) || only_brings {
            target.require_changeable(&self.tree)?;
            None
        } else {
            // What cannot be read is still removed, though for good.
            let may_return = !REMOVERS.contains(&&*program);
            let removed = may_return.then(|| target.before_removal(&self.tree).ok()).flatten();
            target.remove(&self.tree)?;
            let mut overlay = self.overlay.lock();
            overlay.renew(place);
            overlay.spellings.forget(place);
            overlay.times.remove(place);
            let Some(removed) = removed else { return Ok(()) };
            Some((target, removed))
        };
        let latest = &mut self.removals.lock().latest;
        latest.retain(|_, other| other.time.elapsed() < MOMENT);
        latest.insert(remover, Removal { place: place.into(), time: Instant::now(), undoing });
        Ok(())
    }

    /// Whether the file that is being made at `place` replaces one that its author has just removed. That is
    /// then on its disk.
    pub(super) fn takes_place_of_removed(&self, place: &str, opening: Opening) -> bool {
        let Some(author) = opening.author.map(Caller) else { return false };
        let mut removals = self.removals.lock();
        let is_meant = |it: &Removal| it.place == place && it.time.elapsed() < MOMENT;
        if !removals.latest.get(&author).is_some_and(is_meant) {
            return false;
        }
        let undoing = removals.latest.remove(&author).and_then(|it| it.undoing);
        drop(removals);
        undoing.is_none_or(|(target, removed)| {
            opening.is_exclusive && target.restore(&self.tree, removed).is_ok()
        })
    }
}
