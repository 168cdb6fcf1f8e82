//! New volumes of a site: their serials, their files, and making disks.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::catalog::{Catalog, probe};
use super::locks::{NameLock, NameLocks};
use super::placement::with_slack;
use crate::host::real_path;
use crate::image::{DiskFormat, TapeFormat};
use crate::model::Device;
use crate::volume::{DiskVolume, NewDisk};
use crate::{Access, Error, Refusal, Result, Volser};

/// The cylinders that a new compressed volume has to spare.
const AMPLE_CYLINDERS: u32 = 1000;

/// `stem`, cut short if need be, and then `number` in at least `width` digits.
fn numbered(stem: &str, number: u32, width: usize) -> Result<Volser> {
    let digits = format!("{number:0width$}");
    let room = 6usize.saturating_sub(digits.len());
    Volser::new(&format!("{stem:.room$}{digits}"))
}

/// Chooses serials and files for a site's new volumes, and makes its disks.
#[derive(Clone)]
pub(super) struct NewVolumes {
    pub(super) catalog: Catalog,
    locks: NameLocks,
    /// Where new volumes go.
    directory: Option<PathBuf>,
    /// The format of new CKD volumes.
    pub(super) format: DiskFormat,
    serials: Arc<Mutex<Serials>>,
}

/// The serials that a site has given out.
#[derive(Default)]
struct Serials {
    /// The serials that DDs have been given, and their files.
    given: HashMap<Volser, PathBuf>,
    /// These keep other jobs from the serials that the site chose.
    locks: Vec<NameLock>,
    /// For each stem of such serials, the last number that was tried.
    last_tried: HashMap<String, u32>,
}

impl NewVolumes {
    pub(super) fn new(catalog: &Catalog, locks: &NameLocks, directory: Option<&Path>) -> Self {
        NewVolumes {
            catalog: catalog.clone(),
            locks: locks.clone(),
            directory: directory.map(Path::to_owned),
            format: DiskFormat::Ckd,
            serials: Arc::default(),
        }
    }

    pub(super) fn are_compressed(&self) -> bool {
        self.format.is_compressed()
    }

    /// Notes that a DD has the volume `volser`, in `path`.
    pub(super) fn reserve(&self, volser: Volser, path: &Path) {
        self.serials.lock().given.entry(volser).or_insert_with(|| real_path(path));
    }

    /// The serial for a new tape, from its file's name: of a long one, the start and the digits at
    /// the end. It differs from those of other DDs' tapes.
    pub(super) fn serial_for(&self, path: &Path) -> Volser {
        let name = TapeFormat::split(path).map(|(stem, _)| stem).unwrap_or_default();
        let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && !"$#@-".contains(c), "");
        let (stem, digits) =
            name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let digits = &digits[digits.len().saturating_sub(6)..];
        let room = 6 - digits.len();
        let plain = Volser::new(&format!("{stem:.room$}{digits}"));
        let others =
            (1..).map(|number| numbered(if name.is_empty() { "T" } else { &name }, number, 2));
        let real = real_path(path);
        let given = &self.serials.lock().given;
        let free = |volser: &Volser| given.get(volser).is_none_or(|holder| *holder == real);
        std::iter::once(plain).chain(others).flatten().find(free).expect("a serial is free")
    }

    /// A serial that starts with `stem` and that nothing has, with a file's name for it.
    pub(super) fn unused(&self, stem: &str, extension: &str) -> Result<(PathBuf, Volser)> {
        let images = self.catalog.images();
        let Serials { given, locks, last_tried } = &mut *self.serials.lock();
        // Those before the last one chosen are taken, which spares a job of many tapes from trying them all again.
        let count = last_tried.entry(stem.to_owned()).or_insert(0);
        for number in *count + 1..1_000_000 {
            *count = number;
            let volser = numbered(stem, number, 6usize.saturating_sub(stem.len()).max(2))?;
            let path = self.directory()?.join(format!("{volser}.{extension}"));
            let taken = images.iter().any(|image| image.volser == Some(volser));
            if taken || given.contains_key(&volser) {
                continue;
            }
            // A job that had the serial and has ended has left its file, so that is looked for last.
            if let Some(lock) = self.locks.serial(volser)?
                && !self.catalog.machine().host().is_taken(&path)
            {
                // A rehearsal keeps no other job away, and may choose thousands.
                locks.extend((!self.catalog.machine().is_rehearsal()).then_some(lock));
                given.insert(volser, real_path(&path));
                return Ok((path, volser));
            }
        }
        Err(Refusal::Full.because(format_args!("no serial that starts with {stem} is left")))
    }

    /// The file for a new volume whose serial is given.
    pub(super) fn new_path(&self, volser: Volser, extension: &str) -> Result<PathBuf> {
        let path = self.directory()?.join(format!("{volser}.{extension}"));
        // Another job may have made the volume since the site was looked through.
        let is_other =
            || probe(path.clone(), &self.catalog).is_none_or(|it| it.volser != Some(volser));
        let host = self.catalog.machine().host();
        if host.metadata(&path).is_ok_and(|file| file.len() > 0) && is_other() {
            let path = path.display();
            let hint = self.catalog.unread_hint();
            return Err(Refusal::Exists
                .because(format_args!("{path} is in the way: it is not volume {volser}{hint}")));
        }
        self.reserve(volser, &path);
        Ok(path)
    }

    fn directory(&self) -> Result<&Path> {
        let none = || Error::Request("no new volume can be made: the site has no directory".into());
        self.directory.as_deref().ok_or_else(none)
    }

    /// Removes a disk that holds no data set, unless another job has come to use it. Says whether it did.
    pub(super) fn remove_empty_disk(&self, path: &Path) -> Result<bool> {
        let removed = DiskVolume::remove_if_empty(path, &self.catalog.machine().untimed());
        self.catalog.refresh();
        removed
    }

    /// Refuses if the host lacks the room for new plain volumes. Each comes with its type, its tracks that
    /// stay empty for now, and those that are filled at once.
    pub(super) fn require_host_room(
        &self,
        volumes: impl IntoIterator<Item = (&'static Device, u32, u32)>,
    ) -> Result<()> {
        let site = self.directory.as_deref().map(real_path).unwrap_or_default();
        let host =
            site.ancestors().find_map(|directory| nix::sys::statvfs::statvfs(directory).ok());
        // Some file systems do not say how large they are.
        let Some(host) = host.filter(|host| host.blocks() > 0 && !self.are_compressed()) else {
            return Ok(());
        };
        let block = host.fragment_size();
        let bytes = |(device, empty, filled): (&Device, u32, u32)| {
            u64::from(empty) * block.min(device.slot.into())
                + u64::from(filled) * u64::from(device.slot)
        };
        let needed = volumes.into_iter().map(bytes).sum::<u64>();
        let free = host.blocks_available() * block;
        if needed <= free {
            return Ok(());
        }
        Err(Refusal::Full.because(format_args!(
            "the new volumes need {} MB of the host, and {} has {} MB free; compressed ones would \
             need less",
            needed >> 20,
            site.display(),
            free >> 20
        )))
    }

    /// Makes the site's directory, which must be done before a volume is made in it.
    pub(super) fn make_directory(&self) -> Result<()> {
        self.catalog.machine().host().make_directory(self.directory()?)
    }
}

/// A disk that the site is to get.
#[derive(Clone)]
pub(super) struct PlannedDisk {
    pub(super) path: PathBuf,
    pub(super) volser: Volser,
    pub(super) device: &'static Device,
    /// The tracks that it must have free.
    pub(super) tracks: u32,
    /// Whether it is to grow when later block files need more.
    pub(super) grows: bool,
    /// Whether it is about to be filled, so that holes would only cut its file into pieces.
    pub(super) dense: bool,
}

impl PlannedDisk {
    /// Plans a disk with the serial `volser`, or else with an unused one that starts with `stem`.
    pub(super) fn new(
        volumes: &NewVolumes,
        volser: Option<Volser>,
        stem: &str,
        device: &'static Device,
    ) -> Result<PlannedDisk> {
        let extension = volumes.format.for_device(device).extension();
        let (path, volser) = match volser {
            Some(volser) => (volumes.new_path(volser, extension)?, volser),
            None => volumes.unused(stem, extension)?,
        };
        Ok(PlannedDisk { path, volser, device, tracks: 0, grows: false, dense: false })
    }
}

/// Disks that were made for some work, and go again unless it succeeds.
pub(super) struct MadeDisks {
    volumes: NewVolumes,
    paths: Vec<PathBuf>,
}

impl MadeDisks {
    pub(super) fn new(volumes: &NewVolumes) -> Self {
        MadeDisks { volumes: volumes.clone(), paths: Vec::new() }
    }

    pub(super) fn make(&mut self, new: &PlannedDisk) -> Result<Arc<DiskVolume>> {
        let machine = self.volumes.catalog.machine();
        let _volume = self.volumes.locks.volume(new.volser)?;
        let image = probe(new.path.clone(), &self.volumes.catalog);
        if image.is_some_and(|image| image.volser == Some(new.volser)) {
            // Another DD or job has made it meanwhile.
            return self.volumes.catalog.open_disk(&new.path, Access::Write);
        }
        // A compressed volume cannot grow, and its empty tracks cost nothing.
        let is_ample = new.grows && self.volumes.are_compressed();
        let ample = if is_ample { AMPLE_CYLINDERS * new.device.heads() } else { 0 };
        let tracks = with_slack(new.device, new.tracks.saturating_add(ample));
        self.volumes.make_directory()?;
        let mut disk =
            NewDisk { grows: new.grows, ..NewDisk::holding(new.device, new.volser, tracks) };
        disk.image.dense = new.dense;
        // An empty file has nothing to lose.
        disk.image.overwrite =
            machine.host().metadata(&new.path).is_ok_and(|file| file.len() == 0).into();
        let disk = DiskVolume::create(&new.path, &disk, machine)?;
        self.paths.push(new.path.clone());
        Ok(disk)
    }

    pub(super) fn keep(&mut self) {
        self.paths.clear();
        self.volumes.catalog.refresh();
    }
}

impl Drop for MadeDisks {
    fn drop(&mut self) {
        for path in &self.paths {
            // A disk that cannot be removed stays as an empty volume.
            let _ = self.volumes.remove_empty_disk(path);
        }
        self.volumes.catalog.refresh();
    }
}
