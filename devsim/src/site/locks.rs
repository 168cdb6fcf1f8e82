//! Names that a job is about to give to something new, and that no other job may take meanwhile.
//!
//! A reservation is a lock on the site's directory, so it ends with its process. A directory takes only
//! shared locks. So a job takes its own and then looks for another's, and steps back if there is one.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::Site;
use crate::host::{Lock, PATIENCE, RangeLock, patiently, real_path};
use crate::{Access, Dsn, Refusal, Result, Volser};

/// One site's reservations. Its own DDs never stand in each other's way.
#[derive(Default)]
pub(super) struct Reserved(Arc<Mutex<Keys>>);

#[derive(Default)]
struct Keys {
    /// The site's directory and the one above it, which carries the locks too as the first may not be there yet.
    /// All reservations share them, since a step may have more data sets than a process has files.
    directories: [Option<RangeLock>; 2],
    /// How many reservations each key has.
    counts: HashMap<String, usize>,
}

impl Keys {
    fn release(&mut self, key: &str) {
        self.counts.remove(key);
        self.directories.iter().flatten().for_each(|holder| holder.release(&Lock::Reserved(key)));
        if self.counts.is_empty() {
            self.directories = Default::default();
        }
    }
}

/// A name is reserved for as long as one of these lives.
pub struct Reservation {
    keys: Arc<Mutex<Keys>>,
    key: String,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut keys = self.keys.lock();
        match keys.counts.get_mut(&self.key) {
            Some(count @ 2..) => *count -= 1,
            _ => keys.release(&self.key),
        }
    }
}

impl Site {
    /// `None` if another job has the name.
    fn try_reserve(&self, name: &str) -> Result<Option<Reservation>> {
        let home = self.shared.home.as_deref().map(real_path).unwrap_or_default();
        let key = format!("{}/{name}", home.file_name().unwrap_or_default().display());
        let shared = &self.shared.reservations.0;
        let mut keys = shared.lock();
        if !keys.counts.contains_key(&key) {
            for (holder, directory) in keys.directories.iter_mut().zip(home.ancestors()) {
                *holder = holder.take().or_else(|| RangeLock::on_directory(directory).ok());
            }
            let taken = self.take_alone(&keys, &Lock::Reserved(&key));
            if !matches!(taken, Ok(true)) {
                keys.release(&key);
                return taken.map(|_| None);
            }
        }
        *keys.counts.entry(key.clone()).or_default() += 1;
        Ok(Some(Reservation { keys: shared.clone(), key }))
    }

    /// Takes `lock`, and says whether no other job has it.
    fn take_alone(&self, keys: &Keys, lock: &Lock) -> Result<bool> {
        for holder in keys.directories.iter().flatten() {
            // What a rehearsal makes, no other job sees.
            if !self.machine().is_rehearsal() {
                holder.take(lock, Access::Read)?;
            }
            if holder.is_held(lock)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Waits for the job that has `name`, for at most `patience`.
    fn reserve_name(&self, name: &str, patience: Duration) -> Result<Reservation> {
        let mut reservation = self.try_reserve(name)?;
        if reservation.is_none() {
            patiently(patience, || {
                reservation = self.try_reserve(name)?;
                Ok(reservation.is_some())
            })?;
            self.refresh();
        }
        reservation.ok_or_else(|| {
            Refusal::Busy.because(format_args!("{name} is being written by another job"))
        })
    }

    /// Keeps other jobs from making a data set called `dsn`. If one is doing so, this waits two seconds, and is
    /// then refused as [busy](Refusal::Busy).
    pub fn reserve_dataset(&self, dsn: Dsn) -> Result<Reservation> {
        self.reserve_dataset_within(dsn, PATIENCE)
    }

    /// The same, waiting for at most `patience`. The site then shows what other jobs have done with the name.
    pub fn reserve_dataset_within(&self, dsn: Dsn, patience: Duration) -> Result<Reservation> {
        let reservation = self.reserve_name(&format!("data set {dsn}"), patience)?;
        // Nothing can have happened to a name that was this site's already.
        if reservation.keys.lock().counts[&reservation.key] == 1 {
            self.refresh();
        }
        Ok(reservation)
    }

    /// Reserves those of `names` that are free, and looks at the volumes only once for all of them.
    pub fn reserve_free_datasets(&self, names: impl IntoIterator<Item = Dsn>) -> Vec<Reservation> {
        let each = |dsn| self.try_reserve(&format!("data set {dsn}")).ok().flatten();
        let reserved: Vec<_> = names.into_iter().filter_map(each).collect();
        if !reserved.is_empty() {
            self.refresh();
        }
        reserved
    }

    /// Waits for as long as another job is making the volume, or finding room on it.
    pub(super) fn reserve_volume(&self, volser: Volser) -> Result<Reservation> {
        self.reserve_name(&format!("volume {volser}"), Duration::MAX)
    }

    /// For a serial that the site chooses itself. `None` if another job has chosen it.
    pub(super) fn reserve_serial(&self, volser: Volser) -> Result<Option<Reservation>> {
        self.try_reserve(&format!("serial {volser}"))
    }
}
