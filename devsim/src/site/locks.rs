//! Locks on the names that a job is about to give to something new, and that no other job may take meanwhile.
//!
//! Each is a lock on the site's directory, so it ends with its process. A directory takes only shared locks.
//! So a job takes its own and then looks for another's, and steps back if there is one.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::catalog::Catalog;
use crate::host::{Lock, PATIENCE, RangeLock, patiently, real_path};
use crate::{Access, Dsn, Refusal, Result, Volser};

/// One site's locks on names. The site's own DDs never stand in each other's way.
#[derive(Clone)]
pub struct NameLocks {
    catalog: Catalog,
    directory: Option<PathBuf>,
    keys: Arc<Mutex<Keys>>,
}

#[derive(Default)]
struct Keys {
    /// The site's directory, and the one above it, which carries the locks too as the first may not be there
    /// yet. All locks share these handles, since a step may have more data sets than a process has files.
    directories: [Option<RangeLock>; 2],
    /// How many locks each key has.
    counts: HashMap<String, usize>,
}

impl Keys {
    fn release(&mut self, key: &str) {
        self.counts.remove(key);
        for holder in self.directories.iter().flatten() {
            holder.release(&Lock::Reserved(key));
        }
        if self.counts.is_empty() {
            self.directories = Default::default();
        }
    }
}

/// Keeps other jobs from giving a name to a new data set or volume, for as long as it lives.
pub struct NameLock {
    keys: Arc<Mutex<Keys>>,
    key: String,
}

impl Drop for NameLock {
    fn drop(&mut self) {
        let mut keys = self.keys.lock();
        match keys.counts.get_mut(&self.key) {
            Some(count @ 2..) => *count -= 1,
            _ => keys.release(&self.key),
        }
    }
}

impl NameLocks {
    pub(super) fn new(catalog: &Catalog, directory: Option<&Path>) -> NameLocks {
        let directory = directory.map(Path::to_owned);
        NameLocks { catalog: catalog.clone(), directory, keys: Arc::default() }
    }

    /// Locks `name`; `None` if another job has it.
    fn try_lock(&self, name: &str) -> Result<Option<NameLock>> {
        let site = self.directory.as_deref().map(real_path).unwrap_or_default();
        let key = format!("{}/{name}", site.file_name().unwrap_or_default().display());
        let mut keys = self.keys.lock();
        if !keys.counts.contains_key(&key) {
            for (holder, directory) in keys.directories.iter_mut().zip(site.ancestors()) {
                *holder = holder.take().or_else(|| RangeLock::on_directory(directory).ok());
            }
            let taken = self.take_alone(&keys, &Lock::Reserved(&key));
            if !matches!(taken, Ok(true)) {
                keys.release(&key);
                return taken.map(|_| None);
            }
        }
        *keys.counts.entry(key.clone()).or_default() += 1;
        Ok(Some(NameLock { keys: self.keys.clone(), key }))
    }

    /// Takes `lock`, and says whether no other job has it.
    fn take_alone(&self, keys: &Keys, lock: &Lock) -> Result<bool> {
        for holder in keys.directories.iter().flatten() {
            // What a rehearsal makes, no other job sees.
            if !self.catalog.machine().is_rehearsal() {
                holder.take(lock, Access::Read)?;
            }
            if holder.is_held(lock)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Waits for the job that has `name`, for at most `patience`.
    fn wait_for(&self, name: &str, patience: Duration) -> Result<NameLock> {
        let mut lock = self.try_lock(name)?;
        if lock.is_none() {
            patiently(patience, || {
                lock = self.try_lock(name)?;
                Ok(lock.is_some())
            })?;
            self.catalog.refresh();
        }
        lock.ok_or_else(|| {
            Refusal::Busy.because(format_args!("{name} is being written by another job"))
        })
    }

    /// Keeps other jobs from making a data set called `dsn`. If one is doing so, this waits two seconds, and is
    /// then refused as [busy](Refusal::Busy).
    pub fn dataset(&self, dsn: Dsn) -> Result<NameLock> {
        self.dataset_within(dsn, PATIENCE)
    }

    /// Locks the name `dsn`, and waits for at most `patience`. The catalog then shows what other jobs have
    /// done with the name.
    pub fn dataset_within(&self, dsn: Dsn, patience: Duration) -> Result<NameLock> {
        let lock = self.wait_for(&format!("data set {dsn}"), patience)?;
        // Nothing can have happened to a name that was this site's already.
        if lock.keys.lock().counts[&lock.key] == 1 {
            self.catalog.refresh();
        }
        Ok(lock)
    }

    /// Locks those of `names` that are free, and looks at the volumes only once for all of them.
    pub fn free_datasets(&self, names: impl IntoIterator<Item = Dsn>) -> Vec<NameLock> {
        let each = |dsn| self.try_lock(&format!("data set {dsn}")).ok().flatten();
        let locks: Vec<_> = names.into_iter().filter_map(each).collect();
        if !locks.is_empty() {
            self.catalog.refresh();
        }
        locks
    }

    /// Locks a volume, and waits for as long as another job is making it or finding room on it.
    pub(super) fn volume(&self, volser: Volser) -> Result<NameLock> {
        self.wait_for(&format!("volume {volser}"), Duration::MAX)
    }

    /// Locks a serial that the site chooses itself; `None` if another job has chosen it.
    pub(super) fn serial(&self, volser: Volser) -> Result<Option<NameLock>> {
        self.try_lock(&format!("serial {volser}"))
    }
}
