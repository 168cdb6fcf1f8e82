//! A disk volume: its label, its VTOC and its space.

mod allocate;
mod claims;
mod copy;
mod create;
mod extended;
mod hold;
mod joint;
mod label;
mod raw;
mod torn;
mod vtoc;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use allocate::NewDataSet;
pub(crate) use allocate::{Allocation, MOST_BASIC_TRACKS};
pub(crate) use claims::AllocationLock;
pub use create::{InitOptions, NewDisk};
pub use extended::Eattr;
use extended::{FreeTracks, MOST_TRACKS};
pub(crate) use extended::{in_units, prefers_units};
pub(crate) use hold::DataSetLock;
pub use hold::VolumeLock;
pub(crate) use joint::{VtocChange, VtocStep};
use label::DiskLabel;
pub(crate) use raw::RawTracks;
pub(crate) use torn::UnusedTracks;
use vtoc::VtocLock;
pub use vtoc::{Dsorg, Ttr, Vtoc, VtocEntry};
pub(crate) use vtoc::{MAX_EXTENTS, VtocEdit};

use crate::device::{DiskUnit, Machine};
use crate::host::ImageWriteLock;
use crate::image::{Shadows, TrackSource};
use crate::model::{Device, Geometry, runs};
use crate::records::{Layout, Recfm};
use crate::{Access, Dsn, Error, Refusal, Remedy, Result};

/// A disk, in an image of any format. It keeps no VTOC in memory, so it sees what other threads and
/// processes have synced.
pub struct DiskVolume {
    unit: DiskUnit,
}

impl std::ops::Deref for DiskVolume {
    type Target = DiskUnit;

    fn deref(&self) -> &DiskUnit {
        &self.unit
    }
}

impl DiskVolume {
    /// Opens an image, whose format is told by its content. Of a split volume, name the first file.
    /// A disk is refused if it has shadow files. While it is open for writing, no other process replaces,
    /// initialises or removes it.
    pub fn open(
        path: impl AsRef<Path>,
        access: Access,
        machine: &Machine,
    ) -> Result<Arc<DiskVolume>> {
        DiskVolume::open_through(path, access, &Shadows::default(), machine)
    }

    /// Opens an image as [`open`](Self::open) does, and reads it through the shadow files that `shadows` has for it.
    pub fn open_through(
        path: impl AsRef<Path>,
        access: Access,
        shadows: &Shadows,
        machine: &Machine,
    ) -> Result<Arc<DiskVolume>> {
        if access == Access::Write {
            ImageWriteLock::refuse_protected(&**machine.host(), path.as_ref())?;
        }
        DiskUnit::open(path.as_ref(), access, shadows, machine).map(DiskVolume::online)
    }

    /// A read-only disk whose tracks come from `source` and not from a file. It is a `device` of `size`
    /// cylinders, or sectors on FBA, and messages call it `name`.
    ///
    /// All that reads a disk works on it, and takes no lock. To read a track that the source lacks is an error.
    /// A [copy](Self::convert) leaves such a track empty if the VTOC shows that nothing uses it.
    pub fn attach(
        source: impl TrackSource + 'static,
        device: &'static Device,
        size: u32,
        name: &str,
        machine: &Machine,
    ) -> Result<Arc<DiskVolume>> {
        create::check_size(device, size)?;
        let unit = DiskUnit::attach(Box::new(source), Geometry::new(device, size), name, machine);
        Ok(DiskVolume::online(unit))
    }

    fn online(mut unit: DiskUnit) -> Arc<DiskVolume> {
        // The label was read when the disk came online. One that is damaged can still be dumped.
        if let Ok(Some(label)) = DiskLabel::read(&unit.untimed()) {
            unit.identify(label.volser(), label.fba_device());
        }
        Arc::new(DiskVolume { unit })
    }

    /// A handle for this volume that has the clock and the faults of `machine`.
    #[doc(hidden)]
    pub fn on(&self, machine: &Machine) -> Arc<DiskVolume> {
        Arc::new(DiskVolume { unit: self.unit.on(machine) })
    }

    /// A handle for this volume whose work [takes no simulated time](Machine::untimed).
    #[doc(hidden)]
    pub fn untimed(&self) -> Arc<DiskVolume> {
        self.on(&self.machine().untimed())
    }

    /// Whether it is an extended address volume: a 3390 that is larger than a model 54.
    #[doc(hidden)]
    pub fn is_extended(&self) -> bool {
        self.geometry.is_extended()
    }

    /// Reads the VTOC; `None` if the volume has none.
    pub fn vtoc(&self) -> Result<Option<Vtoc>> {
        let _lock = VtocLock::shared(self)?;
        Vtoc::read(self)
    }

    pub(crate) fn require_vtoc(&self) -> Result<Vtoc> {
        self.vtoc()?.ok_or_else(|| self.no_vtoc())
    }

    /// The VTOC's entry for the data set `name`, which must be there.
    pub fn entry(&self, name: Dsn) -> Result<VtocEntry> {
        self.require_vtoc()?.require(self, name).cloned()
    }

    /// Takes a data set out of the VTOC, which frees its tracks.
    pub fn scratch(self: &Arc<Self>, name: Dsn) -> Result<()> {
        DiskVolume::scratch_from_all(std::slice::from_ref(self), name)
    }

    /// Takes a data set off several volumes: all of them or none, wherever that is cut short.
    #[doc(hidden)]
    pub fn scratch_from_all(disks: &[Arc<DiskVolume>], name: Dsn) -> Result<()> {
        let scratch = |disk| {
            VtocStep::scratch(disk, name).and_then(|step| disk.untimed().entry(name).map(|_| step))
        };
        VtocStep::take_all(&disks.iter().map(scratch).collect::<Result<Vec<_>>>()?)
    }

    /// Gives a data set that lies on this one volume another name, which no data set there has.
    pub fn rename(self: &Arc<Self>, from: Dsn, to: Dsn) -> Result<()> {
        let mut old = Allocation::existing(self, from, true)?;
        old.claims.name(to, false)?;
        if old.entry.is_part() {
            let what = "renaming a data set on several volumes".into();
            return Err(Error::Unsupported { place: old.entry.place().into(), what });
        } else if self.untimed().require_vtoc()?.get(to).is_some() {
            return Err(self.exists(to));
        }
        old.entry.set_name(to);
        VtocStep::take_all(&[
            VtocStep::scratch_claimed(self, from),
            VtocStep::store(self, &old.entry, None),
        ])
    }

    pub(crate) fn check_layout(&self, layout: Layout) -> Result<()> {
        match layout.blksize {
            0 => Ok(()),
            size => self.device().blocks_per_track(size as usize).map(drop),
        }
    }

    /// Fits `layout` to this disk: a block size that does not fit on a track becomes the disk's usual one.
    #[doc(hidden)]
    pub fn suited(&self, layout: Layout) -> Layout {
        match self.check_layout(layout) {
            Ok(()) => layout,
            Err(_) => Layout::fitted(layout.recfm, layout.lrecl, self.device().usual_block()),
        }
    }

    /// Fits a library's `layout` to this disk. Members of RECFM=U keep their blocks, so they get all that a track
    /// takes.
    #[doc(hidden)]
    pub fn suited_for_library(&self, layout: Layout) -> Layout {
        if layout.recfm != Recfm::U {
            return self.suited(layout);
        }
        Layout { blksize: layout.blksize.min(self.device().largest_record(1, 0)), ..layout }
    }

    pub(crate) fn exists(&self, name: Dsn) -> Error {
        let text = format_args!("{self} already has a data set {name}");
        Refusal::Exists.because(text).unless(Remedy::Replace)
    }

    pub(crate) fn no_room(&self, name: Dsn, tracks: u32, room: &FreeTracks) -> Error {
        let free = [&room.tracks[..], &room.units].concat();
        let total = runs::total(&free);
        let obstacle = match total >= tracks {
            true if tracks > MOST_TRACKS => {
                format!(", but a data set has at most {MOST_TRACKS} on a volume")
            }
            true => format!(", but in {} pieces", free.len()),
            false => String::new(),
        };
        let barred =
            if room.is_barred { "; the space from cylinder 65520 on needs EATTR=OPT" } else { "" };
        Refusal::Full.because(format_args!(
            "{self} has no room for data set {name}: it needs {tracks} tracks, and {total} are free{obstacle}{barred}"
        ))
    }
}

impl fmt::Display for DiskVolume {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.unit.fmt(f)
    }
}

impl fmt::Debug for DiskVolume {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
