//! Making a volume, and giving a VTOC to one that has none.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::DiskVolume;
use super::extended::require_wide_format;
use super::label::DiskLabel;
use super::vtoc::{MAX_TRACKS, Vtoc, VtocLock, blank_vtoc};
use crate::device::{DiskUnit, Machine};
use crate::host::ImageWriteLock;
use crate::image::{DiskFormat, ImageOptions, NewImage};
use crate::model::{BASE_CYLINDERS, Device, Geometry, Track, track};
use crate::{Access, Error, Refusal, Remedy, Result, Volser};

/// A volume to be made.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NewDisk {
    /// The volume's type.
    pub device: &'static Device,
    /// The volume's serial.
    pub volser: Volser,
    /// Cylinders; on an FBA disk, sectors. A 3390 of more than 65,520 is an extended address volume,
    /// which needs a `.cckd64` image.
    pub size: u32,
    /// The size of its VTOC. By default that ends the first cylinder, or is 4 groups on FBA.
    pub vtoc_tracks: Option<u32>,
    /// How its image is written.
    pub image: ImageOptions,
    /// Whether its label says that it may [grow](DiskVolume::grow).
    pub(crate) grows: bool,
}

impl NewDisk {
    /// A volume of `size` cylinders, or sectors on FBA.
    pub fn new(device: &'static Device, volser: Volser, size: u32) -> Self {
        let image = ImageOptions::default();
        NewDisk { device, volser, size, vtoc_tracks: None, image, grows: false }
    }

    /// The smallest volume that has `tracks` free. As they are about to be filled, it is dense.
    pub(crate) fn holding(device: &'static Device, volser: Volser, tracks: u32) -> Self {
        let cylinders = tracks.saturating_add(1 + usual_vtoc(device)).div_ceil(device.heads);
        let size = cylinders.saturating_mul(device.size_per_cylinder());
        let image = ImageOptions { dense: true, ..ImageOptions::default() };
        NewDisk { image, ..Self::new(device, volser, size) }
    }
}

/// What an existing volume is given.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct InitOptions {
    /// A new serial, which a volume without a label needs.
    pub volser: Option<Volser>,
    /// The type of an FBA volume, which its image does not record.
    pub device: Option<&'static Device>,
    /// The size of the VTOC.
    pub vtoc_tracks: Option<u32>,
    /// Whether to go ahead although the volume has a VTOC or data, which is then lost.
    pub discard: bool,
}

/// Refuses a `size`, in cylinders or sectors, that a volume of this type cannot have.
pub(super) fn check_size(device: &Device, size: u32) -> Result<()> {
    // The label and the VTOC need a track each.
    let least = 2u32.div_ceil(device.heads) * device.size_per_cylinder();
    let most = BASE_CYLINDERS * device.size_per_cylinder();
    let extended = device.extended_model();
    if (least..=extended.map_or(most, |model| model.size)).contains(&size) {
        return Ok(());
    }
    let more = extended.map_or(String::new(), |model| {
        format!(", or up to {} on a {device}-{}", model.size, model.name)
    });
    let unit = device.size_unit();
    Err(Error::Request(format!("a volume of {size} {unit}: expected {least} to {most}{more}")))
}

/// The tracks of a VTOC whose size nobody has chosen: the rest of the label's cylinder, or 4 if that has no more.
fn usual_vtoc(device: &Device) -> u32 {
    if device.heads > 1 { device.heads - 1 } else { 4 }
}

/// The tracks of a new VTOC, which follow the label's.
fn vtoc_extent(geometry: &Geometry, cylinders: u32, tracks: Option<u32>) -> Result<Range<u32>> {
    let room = (cylinders * geometry.heads()).saturating_sub(1);
    let usual = usual_vtoc(geometry.device);
    let tracks = tracks.unwrap_or(if usual < room { usual } else { 1 });
    match (1..=room.min(MAX_TRACKS)).contains(&tracks) {
        true => Ok(1..1 + tracks),
        false => Err(Error::Request(format!(
            "a VTOC of {tracks} tracks: this volume has room for one of at most {}",
            room.min(MAX_TRACKS)
        ))),
    }
}

impl DiskVolume {
    /// Makes a labelled volume with an empty VTOC, in the format that the extension of `path` names,
    /// and opens it for writing.
    pub fn create(
        path: impl AsRef<Path>,
        new: &NewDisk,
        machine: &Machine,
    ) -> Result<Arc<DiskVolume>> {
        check_size(new.device, new.size)?;
        let geometry = Geometry::new(new.device, new.size);
        let cylinders = new.size / new.device.size_per_cylinder();
        if cylinders > BASE_CYLINDERS {
            require_wide_format(path.as_ref(), cylinders)?;
        }
        let extent = vtoc_extent(&geometry, cylinders, new.vtoc_tracks)?;
        let mut label = DiskLabel::new(new.volser, &geometry);
        label.point_at_vtoc(&geometry, extent.start);
        label.set_grows(new.grows);
        let mut output = NewImage::create(path.as_ref(), geometry, new.image, machine.host())?;
        output.write_track(0, label.first_track())?;
        for (track, bytes) in blank_vtoc(&geometry, extent, cylinders) {
            output.write_track(track, bytes)?;
        }
        DiskVolume::open(output.publish()?, Access::Write, machine)
    }

    /// Gives an empty VTOC to the volume at `path`, and opens it for writing. One that another
    /// process uses is refused.
    #[doc(hidden)]
    pub fn init(
        path: impl AsRef<Path>,
        options: &InitOptions,
        machine: &Machine,
    ) -> Result<Arc<DiskVolume>> {
        let path = path.as_ref();
        let disk = DiskVolume::open(path, Access::Write, machine)?;
        let writer = ImageWriteLock::new(&**machine.host(), disk.file()?)?;
        let lock = VtocLock::exclusive(&disk)?;
        let mut geometry = disk.geometry;
        match options.device {
            Some(device) if device.is_fba() && geometry.device.is_fba() => geometry.device = device,
            Some(device) if device != geometry.device => {
                let found = geometry.device;
                return Err(Error::Request(format!("{disk} is a {found}, not a {device}")));
            }
            _ => {}
        }
        let most = if geometry.is_extended() { geometry.size } else { BASE_CYLINDERS };
        let cylinders = geometry.primary_cylinders().min(most);
        let extent = vtoc_extent(&geometry, cylinders, options.vtoc_tracks)?;
        if !options.discard {
            disk.refuse_if_used(extent.clone())?;
        }
        let old = DiskLabel::read(&disk)
            .or_else(|error| if options.discard { Ok(None) } else { Err(error) })?;
        let mut label = match (&old, options.volser) {
            (Some(old), volser) => old.with_volser(volser.unwrap_or(old.volser())),
            (None, Some(volser)) => DiskLabel::new(volser, &geometry),
            (None, None) => {
                return Err(Refusal::NotFound
                    .because(format_args!("{disk} has no label"))
                    .unless(Remedy::GiveVolser));
            }
        };
        label.point_at_vtoc(&geometry, extent.start);
        // The VTOC is there once its first sector is, so that comes last.
        let mut tracks = blank_vtoc(&geometry, extent, cylinders);
        let (first, mut bytes) = tracks.next().expect("at least one track");
        bytes.resize(geometry.slot, 0);
        let (start, rest) = bytes.split_at(disk.atomic_from(0));
        disk.write_track(Track(first), track::build(geometry.cchh(first), []))?;
        disk.sync()?;
        disk.write_at(geometry.offset(first) + start.len() as u64, rest)?;
        tracks.try_for_each(|(track, bytes)| disk.write_track(Track(track), bytes))?;
        match old.is_some() || label.on_fba {
            true => disk.write_at(label.offset, label.bytes())?,
            false => disk.write_track(Track(0), label.first_track())?,
        }
        disk.sync()?;
        disk.write_at(geometry.offset(first), start)?;
        disk.sync()?;
        drop((lock, writer));
        DiskVolume::open(path, Access::Write, machine)
    }

    /// Removes an image that holds no data set and that no other process uses, and says whether it did.
    pub(crate) fn remove_if_empty(path: &Path, machine: &Machine) -> Result<bool> {
        let host = machine.host();
        let disk = DiskVolume::open(path, Access::Write, machine)?;
        let Some(_writer) = ImageWriteLock::try_new(&**host, disk.file()?)? else {
            return Ok(false);
        };
        if disk.is_shared()? || disk.vtoc()?.is_none_or(|vtoc| !vtoc.datasets().is_empty()) {
            return Ok(false);
        }
        host.refuse_foreign_writer(path)?;
        host.remove(path).map(|()| true)
    }

    /// Refuses a volume that has a VTOC or data. A torn track where the `vtoc` is to go is what an interrupted
    /// `init` leaves, and no data.
    fn refuse_if_used(self: &Arc<Self>, vtoc: Range<u32>) -> Result<()> {
        let refuse = |what: String| {
            Err(Refusal::Exists.because(format_args!("{self} {what}")).unless(Remedy::Discard))
        };
        if let Some(vtoc) = Vtoc::read(self)? {
            return refuse(format!("already has a VTOC, with {} data sets", vtoc.datasets().len()));
        }
        let can_tear = self.format() == DiskFormat::Ckd;
        let is_unused = move |disk: &DiskUnit, track: u32, slot: &mut [u8]| {
            let may_be_torn = can_tear && vtoc.contains(&track);
            Ok(track == 0 || has_no_data(disk, track, slot).unwrap_or(may_be_torn))
        };
        self.scan(is_unused, |scanned| {
            for (track, unused) in scanned.tracks.clone().zip(scanned.results.drain(..)) {
                if !unused? {
                    refuse(format!("has data at {}", self.geometry.spot(track)))?;
                }
            }
            Ok(true)
        })
    }
}

impl DiskUnit {
    /// Whether the first tracks of its cylinders, where a minidisk or any other use would show, hold no
    /// data. Only the first 256 cylinders are looked at.
    #[doc(hidden)]
    pub fn looks_unused(&self) -> bool {
        let disk = self.untimed();
        let starts =
            (1..self.cylinders().min(256)).map(|cylinder| cylinder * self.geometry.heads());
        let is_unused = |track| {
            disk.read_slot(Track(track))
                .is_ok_and(|slot| has_no_data(&disk, track, &slot) == Some(true))
        };
        (1..self.geometry.heads()).chain(starts).all(is_unused)
    }

    /// The refusal of a disk without a VTOC. It suggests `init` only if that would lose nothing.
    pub(crate) fn no_vtoc(&self) -> Error {
        let refusal = Refusal::NotFound.because(format_args!("{self} has no VTOC"));
        let remedy = Remedy::Initialise(self.path().to_owned());
        if self.file().is_ok() && self.looks_unused() { refusal.unless(remedy) } else { refusal }
    }
}

/// Whether the `slot` of a track has nothing but zeros in its records; `None` if it is no sound track.
fn has_no_data(disk: &DiskUnit, track: u32, slot: &[u8]) -> Option<bool> {
    if track::is_zeros(slot) && disk.geometry.check_track(track, slot).is_ok() {
        return Some(true);
    }
    let records = track::records(slot, disk.geometry.cchh(track)).ok()?;
    Some(records.iter().all(|record| track::is_zeros(record.data)))
}
