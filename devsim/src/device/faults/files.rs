//! Faults of the files under the images: a torn write, a full host disk, a loss of power.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::{Mutex, RwLock};

use super::Armed;
use super::host::FaultyFs;
use super::spec::{Fault, FaultKind, Moment};
use super::unsynced::{SECTOR, Unsynced};
use crate::host::{Host, StagedFile, Storage};
use crate::{Error, Result};

/// Counts the writes and syncs of all a machine's files, and makes the chosen ones fail.
pub(crate) struct FileFaults {
    armed: Vec<Armed>,
    writes: AtomicU64,
    syncs: AtomicU64,
    bytes: AtomicU64,
    /// The unsynced changes, if a loss of power is armed. Locked for the whole of a change, so that the cut falls
    /// between two.
    unsynced: Option<Mutex<Option<Unsynced>>>,
    /// When the power went, in words. Held by readers, so that none sees the cut at work.
    lost: RwLock<Option<String>>,
}

impl FileFaults {
    pub(crate) fn new(faults: &[Fault]) -> Self {
        let armed = Armed::all(faults, true);
        let cuts = faults.iter().any(Fault::cuts_power);
        let [writes, syncs, bytes] = [0; 3].map(AtomicU64::new);
        let unsynced = cuts.then(Mutex::default);
        FileFaults { armed, writes, syncs, bytes, unsynced, lost: RwLock::default() }
    }

    pub(crate) fn unmet(&self) -> impl Iterator<Item = Fault> {
        self.armed.iter().filter_map(Armed::unmet)
    }

    pub(crate) fn writes(&self) -> u64 {
        self.writes.load(Relaxed)
    }

    pub(crate) fn syncs(&self) -> u64 {
        self.syncs.load(Relaxed)
    }

    /// Wraps `host`, so that its files meet these faults.
    pub(crate) fn wrap(self: &Arc<Self>, host: Host) -> Host {
        Arc::new(FaultyFs { host, faults: self.clone() })
    }

    /// Runs `work` on `path`, if there is still power.
    pub(super) fn powered<R>(&self, path: &Path, work: impl FnOnce() -> Result<R>) -> Result<R> {
        match &*self.lost.read_recursive() {
            Some(when) => Err(failure(path, format!("power was lost {when}"))),
            None => work(),
        }
    }

    /// Changes a directory by `work`, which counts as a sync.
    pub(super) fn change_name<R>(
        &self,
        path: &Path,
        work: impl FnOnce() -> Result<R>,
    ) -> Result<R> {
        self.tracking(path, |unsynced| {
            self.reach(Moment::Sync(next(&self.syncs)), path, unsynced)?;
            work()
        })
    }

    pub(super) fn write_at(&self, to: &dyn Storage, offset: u64, bytes: &[u8]) -> Result<()> {
        let path = to.path();
        self.tracking(path, |mut unsynced| {
            let nth = next(&self.writes);
            let (bytes, outcome) = match self.short_write(nth, offset, bytes.len() as u64, path) {
                Some((fits, error)) => {
                    let whole = ((offset + fits) / SECTOR * SECTOR).saturating_sub(offset);
                    (&bytes[..whole as usize], Err(error))
                }
                None => (bytes, Ok(())),
            };
            if let (Some(unsynced), Some(file)) = (&mut unsynced, to.file()) {
                unsynced.note_write(file, offset, bytes).map_err(Error::host(path))?;
            }
            to.write_at(offset, bytes)?;
            self.reach(Moment::Write(nth), path, unsynced).and(outcome)
        })
    }

    pub(super) fn resize(&self, storage: &dyn Storage, length: u64) -> Result<()> {
        let path = storage.path();
        self.tracking(path, |unsynced| {
            if let Some((unsynced, file)) = unsynced.zip(storage.file()) {
                unsynced.note_resize(file, length).map_err(Error::host(path))?;
            }
            storage.resize(length)
        })
    }

    pub(super) fn sync(&self, storage: &dyn Storage) -> Result<()> {
        let path = storage.path();
        self.tracking(path, |mut unsynced| {
            let nth = next(&self.syncs);
            self.reach(Moment::Sync(nth), path, unsynced.as_deref_mut())?;
            match unsynced.zip(storage.file()) {
                _ if self.meets(FaultKind::SkipSync(nth)) => Ok(()),
                Some((unsynced, file)) => unsynced.note_sync(file).map_err(Error::host(path)),
                None => storage.sync(),
            }
        })
    }

    pub(crate) fn cut_power(&self) -> Result<()> {
        let seed = self.find(|kind| match kind {
            FaultKind::PowerLoss { seed, .. } => Some(seed),
            _ => None,
        });
        let (Some(unsynced), Some(seed)) = (&self.unsynced, seed) else {
            return Err(Error::Request("the machine has no power-loss fault".to_owned()));
        };
        let cut = self.cut(unsynced.lock().as_mut(), seed, "at the end".to_owned());
        cut.map_err(Error::host(Path::new("the images")))
    }

    /// The first answer of `test`, whose fault is then met.
    fn find<T>(&self, test: impl Fn(FaultKind) -> Option<T>) -> Option<T> {
        self.armed.iter().find_map(|armed| test(armed.fault.kind).inspect(|_| armed.meet()))
    }

    fn meets(&self, wanted: FaultKind) -> bool {
        self.find(|kind| (kind == wanted).then_some(())).is_some()
    }

    /// Runs a change, with the record of unsynced changes if one is kept.
    fn tracking<R>(
        &self,
        path: &Path,
        change: impl FnOnce(Option<&mut Unsynced>) -> Result<R>,
    ) -> Result<R> {
        let Some(unsynced) = &self.unsynced else { return change(None) };
        let mut unsynced = unsynced.lock();
        self.powered(path, || Ok(()))?;
        if unsynced.is_none() {
            *unsynced = Some(Unsynced::new().map_err(Error::host(&std::env::temp_dir()))?);
        }
        change(unsynced.as_mut())
    }

    /// Cuts the power if `now` is the moment for it.
    fn reach(&self, now: Moment, path: &Path, unsynced: Option<&mut Unsynced>) -> Result<()> {
        let seed = self.find(|kind| match kind {
            FaultKind::PowerLoss { at, seed } if at == now => Some(seed),
            _ => None,
        });
        let Some(seed) = seed else { return Ok(()) };
        let when = match now {
            Moment::Write(n) => format!("at write {n}"),
            Moment::Sync(n) => format!("at sync {n}"),
        };
        self.cut(unsynced, seed, when).map_err(Error::host(path))?;
        self.powered(path, || Ok(()))
    }

    fn cut(&self, unsynced: Option<&mut Unsynced>, seed: u64, when: String) -> io::Result<()> {
        let mut lost = self.lost.write();
        lost.get_or_insert(when);
        // One seed gives each moment an outcome of its own.
        let mixed = seed ^ self.writes().rotate_left(24) ^ self.syncs().rotate_left(48);
        let rng = (seed != 0).then(|| fastrand::Rng::with_seed(mixed));
        unsynced.map_or(Ok(()), |unsynced| unsynced.cut(rng))
    }

    /// Where the `nth` write stops short, as a count of its bytes, and why.
    fn short_write(&self, nth: u64, offset: u64, length: u64, path: &Path) -> Option<(u64, Error)> {
        let before = self.bytes.fetch_add(length, Relaxed);
        let room = self.find(|kind| match kind {
            FaultKind::HostFull(after) if before + length > after => {
                Some(after.saturating_sub(before))
            }
            _ => None,
        });
        if let Some(room) = room {
            return Some((room, Error::host(path)(io::Error::from_raw_os_error(libc::ENOSPC))));
        }
        self.meets(FaultKind::TornWrite(nth)).then(|| {
            let write = format!("write {nth}, of {length} bytes at offset {offset}");
            (length / 2, failure(path, format!("equipment check: {write}, was torn")))
        })
    }
}

fn next(counter: &AtomicU64) -> u64 {
    counter.fetch_add(1, Relaxed) + 1
}

/// Blames the image, also while it is written under another name.
fn failure(path: &Path, what: String) -> Error {
    let place = format!("the volume in {}", StagedFile::target_of(path).display());
    Error::Device { place, what }
}
